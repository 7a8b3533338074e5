"""Finds the one-qudit gates of a list that are only a phase."""

import cmath
from collections.abc import Sequence

import numpy as np

from cirq_qudit_synth.ir.gate_list import Entry
from cirq_qudit_synth.linalg.arrays import distance_from_phase, group_indices

_ROUNDING = 2e-14


def without_identities(entries: Sequence[Entry]) -> tuple[list[Entry], float]:
    """The other entries, and the global phase that the dropped ones add up to."""
    suspects = [
        (index, action)
        for index, (_, action) in enumerate(entries)
        if isinstance(action, np.ndarray) and abs(action.item(0) - action.item(-1)) <= _ROUNDING
    ]
    dropped: set[int] = set()
    factor = 1 + 0j
    for members in group_indices([len(matrix) for _, matrix in suspects]).values():
        matrices = np.array([suspects[member][1] for member in members])
        trivial = distance_from_phase(matrices) <= _ROUNDING
        dropped.update(suspects[member][0] for member in np.compress(trivial, members))
        factor *= matrices[trivial, 0, 0].prod()
    return [entry for index, entry in enumerate(entries) if index not in dropped], cmath.phase(
        factor
    )
