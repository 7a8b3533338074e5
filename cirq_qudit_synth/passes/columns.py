"""States and isometries from start to finish: closed forms, their place on a device, then fits.

Each level starts from the circuit of the one below, so it is never dearer.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import TypeAlias

import networkx as nx
import numpy as np

from cirq_qudit_synth.ir.gate_list import GateList, cheapest
from cirq_qudit_synth.linalg.arrays import Array, Dims, Wires
from cirq_qudit_synth.linalg.factorizations import complete_isometry
from cirq_qudit_synth.linalg.isometry_parts import (
    extended_columns,
    framed_inputs,
    independent_parts,
    reordered_rows,
)
from cirq_qudit_synth.linalg.sparse_states import SparseState
from cirq_qudit_synth.passes.cancellation import cancel_steps
from cirq_qudit_synth.passes.column_fits import Job, fitted, improved
from cirq_qudit_synth.passes.coupling import Coupling
from cirq_qudit_synth.passes.resynthesis import distance_for
from cirq_qudit_synth.passes.routing.dense import coupled_shannon_lists, state_path
from cirq_qudit_synth.synthesis.lower_bound import parameter_bound
from cirq_qudit_synth.synthesis.numerical.batches import is_fittable
from cirq_qudit_synth.synthesis.rounded import rounded_list
from cirq_qudit_synth.synthesis.settings import DEFAULT_ATOL, Settings
from cirq_qudit_synth.synthesis.states.inputs import input_ways
from cirq_qudit_synth.synthesis.states.isometries import (
    closed_forms,
    column_ways,
    isometry_list,
    sparse_ways,
    tensor_ways,
)
from cirq_qudit_synth.synthesis.states.ways import Piece, Solve, Way, best_of
from cirq_qudit_synth.synthesis.unitaries.shannon import shannon_cost

# Up to this size a whole unitary along the graph always competes.
_TRY_EVERYTHING = 36

# The constructions of a job, given the graph on its wires where that matters.
_Ways: TypeAlias = Callable[[nx.Graph | None, Settings], list[Way]]


@dataclass(frozen=True)
class Preparer:
    """Makes circuits on all the wires of a coupling, for states and isometries on some of them.

    Attributes:
        fit_levels: For each optimisation level, the level whose fits are made.
    """

    dims: Dims
    settings: Settings
    coupling: Coupling = field(default_factory=Coupling)
    fit_levels: Sequence[int] = (0, 1, 2, 3)

    def columns(self, columns: Array, wires: Wires, inputs: Array | None = None) -> GateList:
        """Takes |j⟩, or column j of `inputs`, to column j."""
        if inputs is not None:
            return self._from_inputs(columns, wires, inputs)
        settings, gates = self.settings, GateList(self.dims)
        parts = list(independent_parts(columns, self._shape(wires), settings.tolerance))
        # Fidelities of tensor factors multiply, and a part on one wire is exact.
        entangled = max(1, sum(len(part) > 1 for part, _, _ in parts))
        share = replace(settings, max_infidelity=settings.max_infidelity / entangled)
        for part, shape, factor in parts:
            ways = partial(_dense_ways, factor, shape, len(parts))
            piece = Piece(tuple(wires[i] for i in part), shape, factor)
            gates.extend(replace(self, settings=share)._prepared(piece.wires, ways, piece))
        return gates

    def tensors(self, tensors: Sequence[Array], wires: Wires) -> GateList:
        """Prepares a state in left-canonical form."""
        shape = self._shape(wires)
        return self._described(wires, lambda _, settings: tensor_ways(tensors, shape, settings))

    def sparse(self, state: SparseState, wires: Wires) -> GateList:
        """Prepares a table of amplitudes."""
        shape = self._shape(wires)

        def ways(graph: nx.Graph | None, settings: Settings) -> list[Way]:
            if graph is None or nx.is_path(graph, range(len(shape))):
                return sparse_ways(state, shape, settings)
            return sparse_ways(state, shape, settings, state_path(shape, graph))

        return self._described(wires, ways)

    def _shape(self, wires: Wires) -> Dims:
        return tuple(self.dims[wire] for wire in wires)

    def _described(self, wires: Wires, ways: _Ways) -> GateList:
        """Structure that is given needs no recognising, so level 0 does what level 1 does."""
        settings = replace(self.settings, level=max(1, self.settings.level))
        return replace(self, settings=settings)._prepared(wires, ways)

    def _from_inputs(self, columns: Array, wires: Wires, inputs: Array) -> GateList:
        shape, tolerance = self._shape(wires), self.settings.tolerance
        frames, order, inputs = framed_inputs(inputs, shape, tolerance)
        gates = GateList(self.dims)
        for wire, frame in zip(wires, frames):
            gates.local(wire, frame)
        columns, wires = reordered_rows(columns, shape, order), tuple(wires[i] for i in order)
        shape, rows = self._shape(wires), np.flatnonzero(np.abs(inputs).max(axis=1) > tolerance)
        if len(inputs) == inputs.shape[1]:
            gates.extend(self.columns(extended_columns(columns, inputs), wires))
            return gates
        piece = None
        if len(rows) == inputs.shape[1] or len(columns) <= _TRY_EVERYTHING:
            piece = Piece(wires, shape, extended_columns(columns, inputs[rows]))
        # A distance on more columns than were asked for bounds the one on those only loosely.
        infidelity = self.settings.max_infidelity * (len(rows) == inputs.shape[1])
        preparer = replace(self, settings=replace(self.settings, max_infidelity=infidelity))

        def ways(_: nx.Graph | None, settings: Settings) -> list[Way]:
            return input_ways(columns, inputs, shape, settings)

        gates.extend(preparer._prepared(wires, ways, piece, tuple(rows.tolist())))
        return gates

    def _prepared(
        self, wires: Wires, ways: _Ways, piece: Piece | None = None, inputs: Wires | None = None
    ) -> GateList:
        """A job keeps to its own wires, unless they are not connected among themselves."""
        block = self.coupling.restricted(wires)
        is_special = inputs is not None or (piece is not None and _is_special(piece, block))
        if not block.is_connected():
            whole = piece if inputs is None else None
            job = Job(self.dims, self.coupling, partial(self._spread, ways, wires, whole))
            return self._through_levels(job, is_special)
        graph = block.graph
        if graph is not None and (len(wires) < 3 or nx.density(graph) == 1):
            graph = None
        job = Job(self._shape(wires), block, partial(ways, graph), piece, inputs)
        return self._through_levels(job, is_special).on(wires, self.dims)

    def _spread(
        self, ways: _Ways, wires: Wires, piece: Piece | None, settings: Settings
    ) -> list[Way]:
        """Constructions on some wires, as constructions on all. A fit of the whole is one."""

        def build(way: Way, solve: Solve, limit: float) -> GateList | None:
            def solve_there(pieces: Sequence[Piece], settings: Settings) -> list[GateList]:
                moved = [p._replace(wires=tuple(wires[i] for i in p.wires)) for p in pieces]
                return solve(moved, settings)

            built = way.build(solve_there, limit)
            return None if built is None else built.on(wires, self.dims)

        spread = [way._replace(build=partial(build, way)) for way in ways(None, settings)]
        if piece and is_fittable(piece.dims, piece.columns.shape[1], settings):
            cost = parameter_bound(piece.dims, piece.columns.shape[1])
            spread.append(
                Way(cost, cost, lambda solve, _: solve([piece], settings)[0].on(wires, self.dims))
            )
        return spread

    def _through_levels(self, job: Job, is_special: bool) -> GateList:
        """On special columns, recognising structure may lose to level 0, which then competes."""
        level, always_fits = self.settings.level, self.fit_levels[0] > 1
        if not level and not always_fits:
            return self._closed_form(job, 0)
        plain = [self._closed_form(job, 0)] if is_special else []
        closed = cheapest([self._closed_form(job, 1), *plain])
        # A method that fits at level 0 does the same work at every level.
        starts = dict.fromkeys([closed, *plain * always_fits])
        return cheapest(self._fitted(job, gates) for gates in starts)

    def _closed_form(self, job: Job, level: int) -> GateList:
        settings = replace(self.settings, level=level)

        def finish(built: GateList) -> GateList:
            placed = job.coupling.placed(built)
            if placed is built or not level:
                return placed
            # Fewer CINC may still be more entanglers.
            cancelled = cancel_steps(built, settings.tolerance)
            return (
                placed if cancelled is built else cheapest([placed, job.coupling.placed(cancelled)])
            )

        ways = job.ways(settings)
        least = min(way.cost for way in ways)
        settings.check_size(3 * int(least), f"Preparation on {len(job.dims)} qudits")
        gates = best_of(ways, closed_forms, lambda candidate: candidate.count, finish)
        return cancel_steps(gates, settings.tolerance) if level else gates

    def _fitted(self, job: Job, gates: GateList) -> GateList:
        for level in range(2, self.fit_levels[self.settings.level] + 1):
            settings = replace(self.settings, level=level)
            (gates,) = improved([job], [gates], settings)
            if settings.max_infidelity:
                (gates,) = fitted([job], [gates], settings, distance_for(settings.max_infidelity))
        return gates


def _dense_ways(
    columns: Array, dims: Dims, parts: int, graph: nx.Graph | None, settings: Settings
) -> list[Way]:
    """The constructions for one of some tensor factors."""
    size, count = columns.shape
    path = state_path(dims, graph) if graph is not None and count == 1 else ()
    ways = column_ways(columns, dims, settings, path)

    def along_graph(*_: object) -> GateList:
        return coupled_shannon_lists(complete_isometry(columns)[None], dims, graph, settings)[0]

    def within_atol(*_: object) -> GateList:
        return rounded_list(columns, dims, settings, parts, isometry_list(columns, dims, settings))

    if graph is not None and count > 1 and settings.level < 2:
        cost = shannon_cost(dims)
        ways.append(Way(cost, 1 if size <= _TRY_EVERYTHING else cost / 4, along_graph))
    if settings.level == 1 and 100 * settings.tolerance > 2 * DEFAULT_ATOL:
        ways.append(Way(math.inf, 0, within_atol))
    return ways


def _is_special(piece: Piece, block: Coupling) -> bool:
    """Whether level 0 may win: on a graph, or with zero or repeated magnitudes.

    For a state it is one of level 1's constructions anyway.
    """
    if piece.columns.shape[1] == 1:
        return False
    gaps = np.diff(np.sort(np.abs(piece.columns), axis=None), prepend=0)
    return block.graph is not None or bool((gaps < 1e-13).any())
