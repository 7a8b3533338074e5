"""Finds the structure of a matrix whose entries were rounded, as far as `atol` allows."""

from dataclasses import replace

import numpy as np

from cirq_qudit_synth.ir.gate_list import GateList
from cirq_qudit_synth.linalg.arrays import Array, Dims
from cirq_qudit_synth.linalg.factorizations import polar_factor
from cirq_qudit_synth.synthesis.lowering import structured_lists
from cirq_qudit_synth.synthesis.settings import Settings
from cirq_qudit_synth.synthesis.states.isometries import isometry_list

# Tolerances to try, in units of atol. Tests for structure lose accuracy in different measure.
_LOOSENESS = (0.03, 0.15, 0.7, 3.0, 12.0)
# The rest of atol is left for the passes.
_SHARE = 0.9
_MOST_WORK = 3e8


def rounded_list(
    columns: Array, dims: Dims, settings: Settings, sharers: int, best: GateList
) -> GateList:
    """A circuit cheaper than `best` that is checked to be within `atol`; or else `best`.

    If several blocks are `sharers` of that error, each gets its part in the operator norm.
    """
    atol, (size, count) = 100 * settings.tolerance, columns.shape
    for looseness in _LOOSENESS:
        loose = replace(settings, tolerance=looseness * atol / sharers)
        try:
            with np.errstate(all="ignore"):
                if count == size:
                    rough = structured_lists(columns[None], dims, loose).get(0)
                else:
                    rough = isometry_list(columns, dims, loose)
        except (np.linalg.LinAlgError, ValueError):
            # What is not quite unitary may break a factorisation. That is no finding.
            continue
        if rough is None or len(rough) * columns.size > _MOST_WORK:
            continue
        if settings.price(rough) < settings.price(best):
            gates = _with_unitary_gates(rough)
            if gates is None:
                continue
            error = gates.apply(np.eye(size, count)) - columns
            distance = np.abs(error).max() if sharers == 1 else sharers * np.linalg.norm(error, 2)
            if distance <= _SHARE * atol:
                best = gates
    return best


def _with_unitary_gates(rough: GateList) -> GateList | None:
    gates = rough.blank()
    gates.phase = rough.phase
    for wires, action in rough:
        if isinstance(action, np.ndarray):
            if not np.isfinite(action).all():
                return None
            action = polar_factor(action)
        gates.append(wires, action)
    return gates
