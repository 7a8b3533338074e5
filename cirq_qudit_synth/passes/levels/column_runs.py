"""Synthesises runs of gates anew for the states that they can meet, which are few columns."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Callable, Hashable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from typing import NamedTuple, TypeAlias

import numpy as np

from cirq_qudit_synth.ir.gate_list import Entry, GateList, apply_action
from cirq_qudit_synth.linalg.arrays import Array, Dims, Wires
from cirq_qudit_synth.passes.columns import Preparer
from cirq_qudit_synth.passes.coupling import Coupling
from cirq_qudit_synth.passes.levels.tracker import basis_of
from cirq_qudit_synth.passes.runs import Run, find_runs, with_replacements
from cirq_qudit_synth.synthesis.numerical.batches import is_fittable
from cirq_qudit_synth.synthesis.numerical.search import generic_count
from cirq_qudit_synth.synthesis.settings import Settings, TooLargeError
from cirq_qudit_synth.synthesis.states.costs import isometry_cost

Spans: TypeAlias = dict[tuple[int, int], Array]

# The size of the largest run, and the most entries of its columns.
_LARGEST_RUN, _LARGEST_COLUMNS = 3**8, 2**15
# A run that is no dearer than generic columns is searched for structure up to this many entries.
_LARGEST_DOUBTFUL = 1024
# The share of all entanglers that an attempt must promise to save, at levels 1, 2 and 3.
_LEAST_SHARE = {1: 2e-3, 2: 1e-2, 3: 1e-3}
# A shape of run is given up once it has failed this much more often than it has gained.
_PROBES = 3


class _Task(NamedTuple):
    """What some runs do to a product of subspaces of dimensions `ranks`, on wires like these."""

    wires: Wires
    inputs: Array
    columns: Array
    ranks: Dims
    runs: list[Run]


@dataclass(frozen=True)
class ColumnRuns:
    """One level's work. `supports` finds the subspace of each wire before each entry."""

    settings: Settings
    coupling: Coupling
    supports: Callable[[Sequence[Entry]], Spans]
    _state_costs: dict[Dims, int] = field(default_factory=dict, init=False)

    def shortened(self, gates: GateList) -> GateList:
        """A list with the same action on the allowed inputs, and no more entanglers."""
        spans, tried = None, set[Wires]()
        for width in dict.fromkeys([len(gates.dims), min(3, len(gates.dims)), 2]):
            entries, least = list(gates), _LEAST_SHARE[self.settings.level] * gates.count
            runs = find_runs(entries, lambda w: math.prod(gates.dims_of(w)) <= _LARGEST_RUN, width)  # noqa: B023
            if all(run.count <= least for run in runs):
                break
            runs = [
                run
                for run in runs
                if least < 1 or run.count - self._state_cost(gates.dims_of(run.wires)) > least
                if tuple(run.members) not in tried
            ]
            if not runs:
                continue
            tried.update(tuple(run.members) for run in runs)
            spans = self.supports(entries) if spans is None else spans
            replacements: dict[Run, GateList] = {}
            failures: Counter[Hashable] = Counter()
            for task in self._tasks(entries, runs, spans, gates.dims):
                dims = gates.dims_of(task.wires)
                shape = dims, task.ranks, task.runs[0].count
                if failures[shape] < _PROBES and self._gain(task, dims) * len(task.runs) > least:
                    new = self._prepared(task, gates.dims, self.settings.shared_by(len(runs)))
                    won = {r: new for r in task.runs if new is not None and new.count < r.count}
                    failures[shape] += -1 if won else 1
                    replacements |= won
            if replacements:
                gates = with_replacements(gates, entries, replacements)
                spans, tried = None, set()
        return gates

    def approximated(self, gates: GateList) -> GateList | None:
        """A list within `max_infidelity`, if the whole circuit is one run that can be fitted."""
        entries = list(gates)
        runs = find_runs(entries, lambda wires: math.prod(gates.dims_of(wires)) <= _LARGEST_RUN)
        if len(runs) != 1:
            return None
        for task in self._tasks(entries, runs, self.supports(entries), gates.dims):
            if is_fittable(gates.dims_of(task.wires), task.inputs.shape[1], self.settings):
                new = self._prepared(task, gates.dims, self.settings)
                if new is None or new.count >= gates.count:
                    return gates
                return with_replacements(gates, entries, {runs[0]: new})
        return None

    def _state_cost(self, dims: Dims) -> int:
        """Even a single column takes this much, unless it has structure."""
        if (key := tuple(sorted(dims))) not in self._state_costs:
            self._state_costs[key] = isometry_cost(key, 1, self.settings)
        return self._state_costs[key]

    def _tasks(
        self, entries: Sequence[Entry], runs: Sequence[Run], spans: Spans, wire_dims: Dims
    ) -> Iterator[_Task]:
        tasks: dict[Hashable, _Task] = {}
        for run in runs:
            wires = tuple(sorted(run.wires))
            first = {wire: i for i in reversed(run.members) for wire in entries[i][0]}
            known, dims = (
                [spans.get((first[w], w)) for w in wires],
                tuple(wire_dims[w] for w in wires),
            )
            ranks = tuple(d if span is None else span.shape[1] for span, d in zip(known, dims))
            count = math.prod(ranks)
            if count == (size := math.prod(dims)) or count * size > _LARGEST_COLUMNS:
                continue
            if count * size > _LARGEST_DOUBTFUL and isometry_cost(dims, count) >= 2 * run.count:
                continue
            columns = inputs = basis_of(known, dims, self.settings.tolerance / 100)
            for touched, action in map(entries.__getitem__, run.members):
                columns = apply_action(action, columns, dims, tuple(map(wires.index, touched)))
            graph = self.coupling.restricted(wires).graph
            data = (array.round(13) + 0.0 for array in (inputs, columns))
            key = dims, graph and tuple(graph.edges), *(array.tobytes() for array in data)
            tasks.setdefault(key, _Task(wires, inputs, columns, ranks, [])).runs.append(run)
        yield from tasks.values()

    def _gain(self, task: _Task, dims: Dims) -> int:
        """How many entanglers an attempt is expected to save in one run."""
        count, columns = max(run.count for run in task.runs), task.inputs.shape[1]
        generic = isometry_cost(dims, columns, self.settings)
        if is_fittable(dims, columns, self.settings) and generic < count:
            links = self.coupling.links(task.wires, dims)
            generic = (links and generic_count(dims, links, columns)) or count
        if generic < count or self.settings.level == 2 or task.inputs.size > _LARGEST_DOUBTFUL:
            return count - generic
        # Closed forms may find structure. A fit below the generic count is for level 3 to risk.
        is_near = columns == max(task.ranks) or 2 * generic < 3 * count
        return int(is_near and count >= max(1, _entangled_wires(task, dims)))

    def _prepared(self, task: _Task, wire_dims: Dims, settings: Settings) -> GateList | None:
        dims = tuple(wire_dims[wire] for wire in task.wires)
        preparer = Preparer(dims, settings, self.coupling.restricted(task.wires))
        with suppress(TooLargeError):
            return preparer.columns(task.columns, tuple(range(len(dims))), task.inputs)
        return None


def _entangled_wires(task: _Task, dims: Dims) -> int:
    """How many wires are no tensor factor. Joining n wires takes n - 1 entanglers."""
    tensor = task.columns.reshape(*dims, *task.ranks)
    unfolded = (
        np.moveaxis(tensor, (wire, len(dims) + wire), (0, 1)).reshape(size * rank, -1)
        for wire, (size, rank) in enumerate(zip(dims, task.ranks))
    )
    return sum(int(np.linalg.matrix_rank(matrix, 1e-11) > 1) for matrix in unfolded)
