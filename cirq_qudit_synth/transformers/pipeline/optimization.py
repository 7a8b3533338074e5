"""What each optimisation level does to a gate list."""

from __future__ import annotations

from dataclasses import replace

from cirq_qudit_synth.ir.gate_list import GateList
from cirq_qudit_synth.linalg.arrays import Array
from cirq_qudit_synth.passes.cancellation import cancel_steps
from cirq_qudit_synth.passes.column_fits import fitted_columns, resynthesize_columns
from cirq_qudit_synth.passes.coupling import Coupling
from cirq_qudit_synth.passes.resynthesis import approximate, distance_for, resynthesize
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
    fit_level = options.method.fit_levels[settings.level]
    for level in range(2, fit_level + 1):
        at_level = replace(settings, level=level)
        if columns is None:
            gates = resynthesize(gates, at_level, coupling)
        else:
            gates = resynthesize_columns(gates, columns, at_level, coupling)
    if not settings.max_infidelity:
        return gates
    settings = replace(settings, level=fit_level)
    if columns is None:
        return approximate(gates, settings, coupling)
    return fitted_columns(gates, columns, settings, coupling, distance_for(settings.max_infidelity))
