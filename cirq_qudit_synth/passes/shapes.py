"""Learns from a few runs of one shape whether the others are worth a search."""

from collections.abc import Callable, Hashable, Sequence

import numpy as np

from cirq_qudit_synth.ir.gate_list import GateList
from cirq_qudit_synth.linalg.arrays import Array, Dims, group_indices
from cirq_qudit_synth.linalg.selects import hidden_selects
from cirq_qudit_synth.linalg.structure import operator_schmidt_values


def shapes_of(stack: Array, dims: Dims) -> list[bytes]:
    """What one-qudit gates cannot change: which Schmidt values vanish or repeat, and selects."""
    wires = range(1 if len(dims) == 2 else len(dims))
    values = np.hstack([operator_schmidt_values(stack, dims, wire) for wire in wires])
    marks = [values > 1e-11, np.abs(np.diff(values)) < 1e-9]
    if len(dims) == 2:
        marks.append(hidden_selects(stack, dims))
    return [row.tobytes() for row in np.hstack(marks)]


def tried_by_shape(
    indices: Sequence[int],
    shapes_for: Callable[[Sequence[int]], Sequence[Hashable]],
    attempt: Callable[[list[int]], dict[int, GateList]],
    probes: int,
    is_worth: Callable[[list[int]], bool] = bool,
) -> dict[int, GateList]:
    """What `attempt` finds. A shape is given up if its first `probes` members all fail."""
    if not is_worth(list(indices)) or not indices:
        return {}
    if len(indices) <= probes:
        return attempt(list(indices))
    groups = [[indices[m] for m in group] for group in group_indices(shapes_for(indices)).values()]
    if not (groups := list(filter(is_worth, groups))):
        return {}
    found = attempt([index for group in groups for index in group[:probes]])
    rest = [i for group in groups if not found.keys().isdisjoint(group) for i in group[probes:]]
    return found | attempt(rest) if rest else found
