"""Levels 2 and 3 for a circuit of which only the first columns matter."""

import numpy as np

from cirq_qudit_synth.ir.gate_list import GateList, cheapest
from cirq_qudit_synth.linalg.arrays import Array, Dims
from cirq_qudit_synth.passes.coupling import Coupling
from cirq_qudit_synth.passes.resynthesis import resynthesize
from cirq_qudit_synth.synthesis.numerical.batches import fitted_lists, is_fittable
from cirq_qudit_synth.synthesis.numerical.search import Goal
from cirq_qudit_synth.synthesis.settings import Settings
from cirq_qudit_synth.synthesis.states.isometries import fittable_rival


def resynthesize_columns(
    gates: GateList, columns: Array, settings: Settings, coupling: Coupling
) -> GateList:
    """One level's work: a fit of the whole, its runs, and a closed form with more to fit."""
    fitted = fitted_columns(gates, columns, settings, coupling, 0.0)
    # A fit that is shorter than the closed form has no runs to gain from.
    if fitted is not gates:
        return fitted
    gates = resynthesize(gates, settings, coupling)
    if (found := fittable_rival(columns, gates.dims, settings, gates.count)) is None:
        return gates
    rival, expected = found
    adapted = coupling.adapt(rival, tuple(range(len(gates.dims))))
    # A device's entangler may be better than CINC, but fits seldom remove its detours.
    if expected + (adapted.count - rival.count) // 2 >= gates.count:
        return gates
    return cheapest([gates, resynthesize(adapted, settings, coupling)])


def fitted_columns(
    gates: GateList, columns: Array, settings: Settings, coupling: Coupling, distance: float
) -> GateList:
    """A shorter circuit for the columns, within `distance` of them; otherwise the same list."""
    dims = gates.dims
    if not gates.count or not is_fittable(dims, columns.shape[1], settings.level):
        return gates
    if not (links := coupling.links(tuple(range(len(dims))), dims)):
        return gates
    is_state = columns.shape[1] == 1
    goal = Goal(
        gates.count, floor=len(dims) - 1, symmetric=is_state and _is_symmetric(columns, dims)
    )
    return fitted_lists(columns[None], dims, links, [goal], settings, distance).get(0, gates)


def _is_symmetric(columns: Array, dims: Dims) -> bool:
    """Whether the Schmidt values across some wire repeat, as they do in a GHZ state."""
    tensor = columns.reshape(*dims, -1)
    for wire, dimension in enumerate(dims):
        values = np.linalg.svd(
            np.moveaxis(tensor, wire, 0).reshape(dimension, -1), compute_uv=False
        )
        if (-np.diff(values) < 1e-9).any():
            return True
    return False
