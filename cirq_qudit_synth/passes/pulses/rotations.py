"""Pulses on two levels that take amplitudes (a, b), of length one, to (a', 0).

Each function works on a stack, and returns pairs (θ, φ) in time order. A θ of zero is no pulse.
"""

from typing import TypeAlias

import numpy as np

from cirq_qudit_synth.linalg.arrays import Array, wrapped

Rotations: TypeAlias = list[tuple[Array, Array]]

_QUARTER = np.pi / 2


def zeroing_pulses(a: Array, b: Array, fixes_phase: bool, tolerance: float) -> Rotations:
    """One pulse about any axis of the equator. To make a' = 1 takes two, unless a is real."""
    turn = np.where(np.abs(a) > tolerance, np.angle(a), 0.0)
    theta, phi = np.arctan2(np.abs(b), np.abs(a)), _QUARTER - np.angle(b)
    if not fixes_phase:
        return [(theta, phi + turn)]
    is_real = np.abs(a.imag) <= tolerance
    # R(θ, φ - t)·diag(e^{-it}, e^{it}) = R(θ - π/2, φ - t)·R(π/2, φ)
    return [
        (np.where(is_real, np.arctan2(np.abs(b), a.real), _QUARTER), phi),
        (np.where(is_real, 0.0, theta - _QUARTER), phi - turn),
    ]


def zeroing_xy_pulses(a: Array, b: Array, fixes_phase: bool, tolerance: float) -> Rotations:
    """Two pulses, about x and y. To make a' = 1 takes the three Euler angles."""
    about_x, about_y = np.zeros(len(a)), np.full(len(a), -_QUARTER)
    if not fixes_phase:
        overlap = 2 * a.conj() * b
        x, y, z = overlap.real, overlap.imag, np.abs(a) ** 2 - np.abs(b) ** 2
        # The first pulse turns the Bloch vector into the xz plane, and the second to the pole.
        first = np.arctan2(y, z)
        first = np.where(np.abs(x) <= tolerance, first, _modulo_pi(first))
        first[(np.abs(y) <= tolerance) & (np.abs(x) > tolerance)] = 0
        second = np.arctan2(-x, y * np.sin(first) + z * np.cos(first))
        return [(first / 2, about_x), (second / 2, about_y)]
    # X(α) Y(β) X(γ) has along = cos β e^{i(α + γ)} and across = sin β e^{i(α - γ)}.
    along, across = a.real + 1j * b.imag, -b.real + 1j * a.imag
    total, difference = _modulo_pi(np.angle(along)), _modulo_pi(np.angle(across))
    # The angle of the smaller is uncertain. If it can be ± the other's, a pulse vanishes.
    for sign in (-1, 1):
        fits = np.abs((across * np.exp(-1j * sign * total)).imag) <= tolerance
        difference = np.where(fits & (np.abs(across) <= np.abs(along)), sign * total, difference)
        fits = np.abs((along * np.exp(-1j * sign * difference)).imag) <= tolerance
        total = np.where(fits & (np.abs(across) > np.abs(along)), sign * difference, total)
    only_x = np.abs(across) <= tolerance
    total[only_x] = difference[only_x] = np.angle(along[only_x])
    middle = np.arctan2(
        (across * np.exp(-1j * difference)).real, (along * np.exp(-1j * total)).real
    )
    return [
        ((total - difference) / 2, about_x),
        (middle, about_y),
        ((total + difference) / 2, about_x),
    ]


def _modulo_pi(angles: Array) -> Array:
    return wrapped(2 * angles) / 2
