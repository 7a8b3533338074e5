"""What each optimisation level does to a gate list."""

from __future__ import annotations

from dataclasses import replace

from cirq_qudit_synth.linalg.arrays import Array
from cirq_qudit_synth.synthesis.cancellation import cancel_steps
from cirq_qudit_synth.synthesis.coupling import Coupling
from cirq_qudit_synth.synthesis.gate_list import GateList
from cirq_qudit_synth.synthesis.numerical.batches import fitted_lists, is_fittable
from cirq_qudit_synth.synthesis.numerical.search import Goal
from cirq_qudit_synth.synthesis.resynthesis import approximate, distance_for, resynthesize
from cirq_qudit_synth.synthesis.settings import Settings
from cirq_qudit_synth.transformers.options import Options


def optimized(
    gates: GateList,
    options: Options,
    columns: Array | None = None,
    coupling: Coupling | None = None,
) -> GateList:
    """Each level starts from the result of the one before, so it is never dearer.

    With `columns`, only the list's first columns matter, and these are what they must be.
    """
    settings, coupling = options.settings, coupling or Coupling()
    if settings.level:
        gates = cancel_steps(gates, settings.tolerance)
    for level in range(2, options.method.fit_levels[settings.level] + 1):
        at_level = replace(settings, level=level)
        if columns is not None:
            gates = _fitted_columns(gates, columns, at_level, coupling, 0.0)
        gates = resynthesize(gates, at_level, coupling)
    if settings.max_infidelity and columns is None:
        gates = approximate(gates, at_level, coupling)
    elif settings.max_infidelity and columns is not None:
        gates = _fitted_columns(
            gates, columns, at_level, coupling, distance_for(settings.max_infidelity)
        )
    return gates


def _fitted_columns(
    gates: GateList, columns: Array, settings: Settings, coupling: Coupling, distance: float
) -> GateList:
    if not gates.count or not is_fittable(gates.dims, columns.shape[1], settings.level):
        return gates
    links = coupling.links(tuple(range(len(gates.dims))), gates.dims)
    if not links:
        return gates
    return fitted_lists(
        columns[None], gates.dims, links, [Goal(gates.count)], settings, distance
    ).get(0, gates)
