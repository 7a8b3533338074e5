"""A gate under a few controls as controlled reflections, for devices whose entangler is one.

A rotation in some planes is (S·R)², for two reflections R and S in those planes. With R under
some of the controls and S under the others, it acts only where all of them fire.
"""

import math

import numpy as np

from cirq_qudit_synth.ir.gate_list import GateList
from cirq_qudit_synth.linalg.arrays import Array, dagger, wrapped
from cirq_qudit_synth.linalg.elementary import givens, identity
from cirq_qudit_synth.synthesis.controls.ancilla_ladder import Flags
from cirq_qudit_synth.synthesis.controls.controlled import add_rotation

_Planes = list[tuple[int, int]]


def add_by_reflections(
    gates: GateList, flags: Flags, target: int, angles: Array, tolerance: float
) -> float:
    """Adds diag(e^{i·angles}) under the flags, but for a phase on them, which it returns."""
    form = _as_rotation(angles, tolerance) if len(flags) > 1 else None
    if form is None:
        add_rotation(gates, flags, target, angles - angles.mean())
        return float(angles.mean())
    centre, planes = form
    signs = np.zeros(len(angles))
    signs[[k for _, k in planes]] = math.pi
    reflections = []
    for group, share in ((flags[: len(flags) // 2], 0.0), (flags[len(flags) // 2 :], 0.5)):
        basis = identity(len(angles))
        for j, k in planes:
            azimuth = share * (angles[j] - centre) - math.pi / 2
            basis = basis @ givens(len(angles), j, k, math.pi / 4, azimuth)
        reflection = gates.blank()
        reflection.local(target, dagger(basis))
        # The phase that this leaves out is undone with it.
        add_by_reflections(reflection, group, target, signs, tolerance)
        reflection.local(target, basis)
        reflections.append(reflection)
    for part in reflections + [reflection.inverse() for reflection in reflections]:
        gates.extend(part)
    return centre


def _as_rotation(angles: Array, tolerance: float) -> tuple[float, _Planes] | None:
    """A centre, zero if possible, about which the other angles are opposite in the fewest pairs."""
    midpoints = (angles[0] + angles) / 2
    forms = [
        (centre, planes)
        for centre in wrapped(np.concatenate([midpoints, midpoints + math.pi])).tolist()
        if (planes := _opposite_pairs(angles - centre, tolerance)) is not None
    ]
    return min(forms, key=lambda form: (abs(form[0]) > tolerance, len(form[1])), default=None)


def _opposite_pairs(angles: Array, tolerance: float) -> _Planes | None:
    left = np.flatnonzero(np.abs(wrapped(angles)) > tolerance).tolist()
    pairs = []
    while left:
        j = left.pop()
        k = next((k for k in left if abs(wrapped(angles[j] + angles[k])) <= tolerance), None)
        if k is None:
            return None
        left.remove(k)
        pairs.append((j, k))
    return pairs
