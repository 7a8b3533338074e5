"""Structured qutrit circuits, written as a user would write them."""

import itertools

import cirq
import numpy as np
from scipy.linalg import expm

import cirq_qudit_synth as cqs

_LEVELS = np.arange(3)


def _qutrits(count: int) -> list[cirq.LineQid]:
    return cirq.LineQid.range(count, dimension=3)


def fourier_transform(count: int) -> cirq.Circuit:
    return cirq.Circuit(cqs.QftGate((3,) * count).on(*_qutrits(count)))


def trotter_step(count: int) -> cirq.Circuit:
    """One first-order step of the spin-1 Heisenberg chain with single-ion anisotropy."""
    raising, z = np.sqrt(2) * np.eye(3, k=1), np.diag([1.0, 0.0, -1.0])
    exchange = np.kron(z, z) + (np.kron(raising, raising.T) + np.kron(raising.T, raising)) / 2
    bond = cqs.UnitaryGate(expm(-0.3j * exchange), (3, 3))
    pairs = list(itertools.pairwise(_qutrits(count)))
    site = cqs.DiagonalGate([-0.15, 0, -0.15], (3,))
    return cirq.Circuit(
        (bond.on(*pair) for pair in pairs[::2] + pairs[1::2]), site.on_each(_qutrits(count))
    )


def adder(count: int) -> cirq.Circuit:
    """|a, b⟩ → |a, a + b⟩ on two registers of count/2 trits, by phases in the Fourier basis."""
    digits = count // 2
    first, second = _qutrits(count)[:digits], _qutrits(count)[digits:]
    transform = cqs.QftGate((3,) * digits, without_reverse=True).on(*second)
    phases = (
        cqs.DiagonalGate(2 * np.pi * np.outer(_LEVELS, _LEVELS) / 3 ** (i - j + 1), (3, 3)).on(
            first[i], second[j]
        )
        for j, i in itertools.combinations_with_replacement(range(digits), 2)
    )
    return cirq.Circuit(transform, phases, transform**-1)


def grover_iteration(count: int) -> cirq.Circuit:
    *controls, last = qutrits = _qutrits(count)

    def reflection(level: int) -> cirq.Operation:
        sign = cqs.DiagonalGate(np.pi * (level == _LEVELS), (3,))
        return sign.on(last).controlled_by(*controls, control_values=[level] * len(controls))

    spread = cqs.FourierGate(3).on_each(qutrits)
    return cirq.Circuit(reflection(2), cirq.inverse(spread), reflection(0), spread)


def qaoa(count: int) -> cirq.Circuit:
    """Two rounds of three-colouring a ring."""
    qutrits = _qutrits(count)
    edges = {tuple(sorted((qutrits[i - 1], qutrits[i]))) for i in range(count)}
    return cirq.Circuit(
        (
            [cqs.DiagonalGate(gamma * np.eye(3), (3, 3)).on(*edge) for edge in sorted(edges)],
            cqs.UnitaryGate(expm(-1j * beta * (1 - np.eye(3))), (3,)).on_each(qutrits),
        )
        for gamma, beta in ((0.7, 0.4), (1.1, 0.2))
    )


WORKLOADS = {
    "QFT": fourier_transform,
    "Trotter step, spin-1 chain": trotter_step,
    "Adder": adder,
    "Grover iteration": grover_iteration,
    "QAOA, two rounds": qaoa,
}
