"""Seeks shorter circuits for a stack of runs: in closed form, and then by fits.

A search that may fail is tried on a few runs of each shape, and on the others only if one succeeds.
"""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np

from cirq_qudit_synth.ir.gate_list import GateList
from cirq_qudit_synth.linalg.arrays import Array, Dims, group_indices
from cirq_qudit_synth.linalg.selects import hidden_selects
from cirq_qudit_synth.linalg.structure import operator_schmidt_values
from cirq_qudit_synth.synthesis.diagonals.diagonal import diagonal_cost
from cirq_qudit_synth.synthesis.lower_bound import parameter_bound
from cirq_qudit_synth.synthesis.lowering import structured_lists, unitary_lists
from cirq_qudit_synth.synthesis.numerical.ansatz import Link
from cirq_qudit_synth.synthesis.numerical.batches import (
    fitted_lists,
    largest_fitted_size,
    schmidt_goals,
)
from cirq_qudit_synth.synthesis.numerical.search import Goal
from cirq_qudit_synth.synthesis.settings import Settings
from cirq_qudit_synth.synthesis.unitaries.recursion import shannon_lists
from cirq_qudit_synth.synthesis.unitaries.shannon import shannon_cost
from cirq_qudit_synth.synthesis.unitaries.two_qubit import needs_three_cnot

# How many runs of one shape must fail before the rest are left alone, at levels 2 and 3.
_PROBES = (3, 8)
# Level 2 risks a search that may fail only if it could save this share of the list's gates.
_LEAST_SHARE = 4e-4


@cache
def generic_bound(dims: Dims) -> int:
    """The fewest CINC for a generic unitary."""
    return parameter_bound(dims, math.prod(dims))


def shorter_lists(
    stack: Array,
    dims: Dims,
    links: tuple[Link, ...],
    limits: Sequence[int],
    shares: Sequence[float],
    settings: Settings,
    adapt: Callable[[GateList], GateList],
) -> dict[int, GateList]:
    """Lists below their limit for those unitaries, by index, for which one was found.

    `shares` says how often each occurs, for each gate of the whole list. `adapt` puts a list of
    CINC on the links.
    """
    if dims == (2, 2) and links[0][1].matrix is None:
        adapted = {i: adapt(g) for i, g in _qubit_pairs(stack, links, limits, settings).items()}
        return {index: gates for index, gates in adapted.items() if gates.count < limits[index]}
    goals = schmidt_goals(stack, dims, links, limits)
    search = _Search(stack, dims, links, goals, shares, settings, adapt)
    found = search.closed_forms()
    if math.prod(dims) > largest_fitted_size(settings):
        return found
    for index, gates in found.items():
        goals[index] = goals[index]._replace(limit=gates.count)
    return found | search.fits()


def _qubit_pairs(
    stack: Array, links: tuple[Link, ...], limits: Sequence[int], settings: Settings
) -> dict[int, GateList]:
    """On two qubits the closed form is the best there is."""
    dims = (2, 2)
    hopeful = np.flatnonzero(~needs_three_cnot(stack) | np.greater(limits, 3)).tolist()
    if not hopeful:
        return {}
    goals = schmidt_goals(stack[hopeful], dims, links, [limits[index] for index in hopeful])
    # Only a product and a single CNOT need to be recognised.
    simple = [index for index, goal in zip(hopeful, goals) if goal.floor < min(2, goal.limit)]
    others = [index for index, goal in zip(hopeful, goals) if 2 <= goal.floor < goal.limit]
    found: dict[int, GateList] = {}
    for indices, synthesize in ((simple, unitary_lists), (others, shannon_lists)):
        if indices:
            found.update(zip(indices, synthesize(stack[indices], dims, settings)))  # type: ignore[operator]
    return {index: gates for index, gates in found.items() if gates.count < limits[index]}


@dataclass
class _Search:
    stack: Array
    dims: Dims
    links: tuple[Link, ...]
    goals: list[Goal]
    shares: Sequence[float]
    settings: Settings
    adapt: Callable[[GateList], GateList]

    def closed_forms(self) -> dict[int, GateList]:
        """The decomposition for runs that are longer than it, and structure for the others."""
        dims, goals, is_device = self.dims, self.goals, self.links[0][1].matrix is not None
        # The floor of two is for a fixed entangler, and a device's may have a free angle.
        hopeful = [
            i for i, g in enumerate(goals) if g.floor < g.limit or (g.limit == 2 and is_device)
        ]
        long = [i for i in hopeful if goals[i].limit > shannon_cost(dims) or dims == (2, 2)]
        found = (
            self._shorter(zip(long, unitary_lists(self.stack[long], dims, self.settings)))
            if long
            else {}
        )
        # A wide run no longer than a diagonal is seldom beaten, unless it hardly entangles.
        least = diagonal_cost(dims) if len(dims) > 2 and self.settings.level < 3 else 0
        short = sorted(set(hopeful).difference(long))
        short = [i for i in short if goals[i].limit > least or goals[i].floor < 2]
        if len(dims) == 2 and max(dims) < min(dims) ** 2:
            # On such a pair every structure shows in the Schmidt values.
            short = [i for i in short if goals[i].low_rank or goals[i].symmetric]

        def saving(index: int) -> float:
            is_promising = len(dims) == 2 or goals[index].floor < 2
            return math.inf if is_promising else goals[index].limit - least

        return found | self._by_shape(short, self._structured, saving)

    def fits(self) -> dict[int, GateList]:
        """Fits for runs that are longer than a generic one, and for those that look special."""
        uses_cinc = self.links[0][1].matrix is None
        sure, doubtful = [], []
        for index, goal in enumerate(self.goals):
            if goal.floor >= goal.limit:
                continue
            # Below the generic count fits seldom beat a short closed form, or guess a wide layout.
            if self.settings.level < 3 and (len(self.dims) > 2 or (uses_cinc and goal.limit <= 3)):
                goal = self.goals[index] = Goal(goal.limit)
            is_special = goal.low_rank or goal.symmetric
            if goal.limit > generic_bound(self.dims) or not (uses_cinc or is_special):
                sure.append(index)
            elif is_special:
                doubtful.append(index)
        found = self._fitted(sure) if sure else {}
        return found | self._by_shape(doubtful, self._fitted, lambda _: 1)

    def _shorter(self, closed: Iterable[tuple[int, GateList]]) -> dict[int, GateList]:
        adapted = ((index, self.adapt(gates)) for index, gates in closed)
        return {index: gates for index, gates in adapted if gates.count < self.goals[index].limit}

    def _structured(self, indices: list[int]) -> dict[int, GateList]:
        lists = structured_lists(self.stack[indices], self.dims, self.settings)
        return self._shorter((indices[place], gates) for place, gates in lists.items())

    def _fitted(self, indices: list[int]) -> dict[int, GateList]:
        goals = [self.goals[index] for index in indices]
        lists = fitted_lists(self.stack[indices], self.dims, self.links, goals, self.settings)
        return {indices[place]: gates for place, gates in lists.items()}

    def _by_shape(
        self,
        indices: list[int],
        attempt: Callable[[list[int]], dict[int, GateList]],
        saving: Callable[[int], float],
    ) -> dict[int, GateList]:
        """What `attempt` finds on the shapes where a `saving` for each run would be worth it."""
        is_thorough = self.settings.level > 2
        probes = _PROBES[is_thorough]

        def is_worth(group: list[int], saving: Callable[[int], float] = saving) -> bool:
            return is_thorough or sum(self.shares[i] * saving(i) for i in group) >= _LEAST_SHARE

        groups = [indices] if indices and is_worth(indices) else []
        if groups and len(indices) > probes:
            limits = (self.goals[index].limit for index in indices)
            places = group_indices(zip(limits, _shapes(self.stack[indices], self.dims))).values()
            groups = list(filter(is_worth, ([indices[p] for p in group] for group in places)))
        # A shape that is a tiny part of the list gets one try.
        first = [i for g in groups for i in g[: probes if is_worth(g, lambda _: 1) else 1]]
        found = attempt(first) if first else {}
        hopeful = {i for group in groups if not found.keys().isdisjoint(group) for i in group}
        rest = sorted(hopeful.difference(first))
        return found | attempt(rest) if rest else found


def _shapes(stack: Array, dims: Dims) -> list[bytes]:
    """What one-qudit gates cannot change: which Schmidt values vanish or repeat, and selects."""
    wires = range(1 if len(dims) == 2 else len(dims))
    values = np.hstack([operator_schmidt_values(stack, dims, wire) for wire in wires])
    marks = [values > 1e-11, np.abs(np.diff(values)) < 1e-9]
    if len(dims) == 2:
        marks.append(hidden_selects(stack, dims))
    return [row.tobytes() for row in np.hstack(marks)]
