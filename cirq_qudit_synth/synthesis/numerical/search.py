"""Which entangler counts to try, and from how many starts. The effort is bounded and seeded."""

from __future__ import annotations

import math
from collections.abc import Generator
from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

import networkx as nx
import numpy as np
from scipy.linalg import lapack

from cirq_qudit_synth.linalg.arrays import Array, Dims, group_indices
from cirq_qudit_synth.synthesis.lower_bound import parameter_bound, parameters_added
from cirq_qudit_synth.synthesis.numerical.ansatz import (
    Ansatz,
    Inputs,
    Link,
    Point,
    ansatz_for,
    matrices_key,
)
from cirq_qudit_synth.synthesis.numerical.blas_threads import single_threaded
from cirq_qudit_synth.synthesis.numerical.fit import fit
from cirq_qudit_synth.synthesis.numerical.large_fit import is_large, large_fit
from cirq_qudit_synth.synthesis.settings import Settings

# Yields (count, starts) and is told whether a start succeeded.
_Strategy: TypeAlias = Generator[tuple[int, int], bool, None]

# Fits above this size may take seconds, so each has a bar of its own, of a usual number of steps.
_LARGEST_QUICK_SIZE, _USUAL_STEPS = 30, 20

_generic_counts: dict[object, int | None] = {}


class Goal(NamedTuple):
    """What is known about one target.

    Attributes:
        limit: Only circuits with fewer entanglers than this are wanted.
        floor: No circuit has fewer than this.
        low_rank: Its operator Schmidt rank is not full, so a very short circuit may exist.
        symmetric: Its operator Schmidt values repeat, so it may need less than a generic one.
    """

    limit: int
    floor: int = 0
    low_rank: bool = False
    symmetric: bool = False


@dataclass(frozen=True)
class Search:
    """A search for circuits on some links. It holds only arrays and numbers, so it can be sent.

    Attributes:
        generic: The count at which a generic target can be reached.
        tolerance: The Frobenius error that counts as success.
        approximate: Whether that error is large enough for every count to be worth a try.
        inputs: The basis states that the targets' columns belong to.
        progress: As in `Settings`, for the bar inside a long fit.
        thorough: Whether to spend many starts on each count below the first success.
    """

    dims: Dims
    links: tuple[Link, ...]
    generic: int
    tolerance: float
    level: int
    seed: int
    approximate: bool = False
    inputs: Inputs = None
    progress: bool | None = False
    thorough: bool = False

    def is_hopeful(self, goal: Goal) -> bool:
        """Whether any fit would be tried."""
        return next(self._strategy(goal, 1), None) is not None

    def run(self, targets: Array, goals: list[Goal]) -> dict[int, tuple[int, Point]]:
        """The count and the gates of the best circuit for each target, by index, that has one."""
        size, columns = targets.shape[1:]
        strategies = [self._strategy(goal, size * columns) for goal in goals]
        requests = {index: next(strategy, None) for index, strategy in enumerate(strategies)}
        used = dict.fromkeys(requests, 0)
        best = {}
        with single_threaded():
            while waiting := [(index, request) for index, request in requests.items() if request]:
                for count, members in group_indices(request[0] for _, request in waiting).items():
                    tries = [
                        (index, used[index] + start)
                        for index, (_, starts) in (waiting[member] for member in members)
                        for start in range(starts)
                    ]
                    solved = self._attempt(count, targets, tries)
                    for index, (_, starts) in (waiting[member] for member in members):
                        used[index] += starts
                        if index in solved:
                            best[index] = count, solved[index]
                        try:
                            requests[index] = strategies[index].send(index in solved)
                        except StopIteration:
                            requests[index] = None
        return best

    def _attempt(
        self, count: int, targets: Array, tries: list[tuple[int, int]]
    ) -> dict[int, Point]:
        """Fits each (target, start number), and returns the best success of each target."""
        ansatz = ansatz_for(self.dims, self.links, count, targets.shape[2], self.inputs)
        point = [
            np.concatenate(slot)
            for slot in zip(*(ansatz.start(self.seed, number) for _, number in tries))
        ]
        patience = 12 if count >= self.generic else 5
        fitter = self._watched_fit if ansatz.size > _LARGEST_QUICK_SIZE else fit
        point, errors = fitter(ansatz, targets[[index for index, _ in tries]], point, patience)
        return {
            tries[place][0]: [gates[place] for gates in point]
            for place in np.argsort(-errors, kind="stable")
            if errors[place] <= self.tolerance
        }

    def _watched_fit(
        self, ansatz: Ansatz, targets: Array, start: Point, patience: int
    ) -> tuple[Point, Array]:
        title = f"Fitting {ansatz.count} entanglers on {self.dims}"
        with Settings(progress=self.progress).progress_bar(title, _USUAL_STEPS, "step") as bar:

            def report(error: float) -> None:
                if not bar.disable:
                    bar.total = max(bar.total, bar.n + 2)
                    bar.set_postfix_str(f"error {error:.0e}", refresh=False)
                    bar.update()

            if not is_large(ansatz):
                return fit(ansatz, targets, start, patience, report)
            aim = self.tolerance if ansatz.count >= self.generic else math.inf
            points, errors = zip(
                *(
                    large_fit(ansatz, targets[[i]], [g[[i]] for g in start], patience, report, aim)
                    for i in range(len(targets))
                )
            )
        return [np.concatenate(slot) for slot in zip(*points)], np.concatenate(errors)

    def _strategy(self, goal: Goal, equations: int) -> _Strategy:
        effort = (4 if self.level > 2 else 1) * min(1.0, 81 / equations)
        if self.approximate:
            low, high = 0, goal.limit
            while low < high:
                middle = (low + high) // 2
                success = yield middle, math.ceil(8 * effort)
                low, high = (low, middle) if success else (middle + 1, high)
            return
        best, tried = goal.limit, goal.floor - 1
        if goal.low_rank:
            # Short circuits have many local minima, but each start is cheap.
            for tried in range(goal.floor, min(goal.floor + 2, self.generic, best)):
                for _ in range(2):
                    if (yield tried, max(4, math.ceil(8 * effort))):
                        return
        # A weak entangler needs many more gates than its parameters suggest.
        for extra in (0, 1, 2, 4, 8, 16, 32, 48, 64, 96, 128, 192, 256):
            rounds = (1, 1) if extra else (1, 1, 1, 1, math.ceil(4 * effort))
            for starts in rounds if self.generic + extra < best else ():
                if (yield self.generic + extra, starts):
                    best = self.generic + extra
                    break
        if self.thorough and best <= self.generic + 4:
            yield from _thorough_descent(goal, best, min(1.0, 81 / equations))
        elif goal.symmetric and best <= self.generic:
            while best - 1 > tried and (yield best - 1, math.ceil(6 * effort)):
                best -= 1


def _thorough_descent(goal: Goal, best: int, effort: float) -> _Strategy:
    """Tries ever lower counts, and for a special target goes on past one that fails."""
    is_special = goal.symmetric or goal.low_rank
    for count in range(best - 1, goal.floor - 1, -1):
        if best - count > 1 + is_special:
            return
        for _ in range(math.ceil(6 * effort**2) if is_special else 1):
            if (yield count, math.ceil(12 * effort)):
                best = count
                break


def generic_count(
    dims: Dims, links: tuple[Link, ...], columns: int, inputs: Inputs = None
) -> int | None:
    """The least count at which the Jacobian has full rank, or None if it never has."""
    if _reaches_the_bound(dims, links, columns):
        return parameter_bound(dims, columns)
    key = dims, matrices_key(links), columns, inputs
    if key not in _generic_counts:
        with single_threaded():
            _generic_counts[key] = _count_by_rank(dims, links, columns, inputs)
    return _generic_counts[key]


def _reaches_the_bound(dims: Dims, links: tuple[Link, ...], columns: int) -> bool:
    """For a unitary on equal qudits, every CINC of a cycle through a tree adds all it can.

    That is observed, not proved. Were it wrong, the search would go on to higher counts.
    """
    if columns < math.prod(dims) or len(set(dims)) > 1:
        return False
    if any(entangler.matrix is not None for _, entangler in links):
        return False
    return len(links) == len(dims) - 1 and nx.is_forest(nx.MultiGraph([pair for pair, _ in links]))


def _count_by_rank(dims: Dims, links: tuple[Link, ...], columns: int, inputs: Inputs) -> int | None:
    wanted = 2 * math.prod(dims) * columns - columns**2
    gain = max(
        parameters_added(dims[c], dims[t])
        if entangler.matrix is None
        else dims[c] ** 2 + dims[t] ** 2 - 2
        for (c, t), entangler in links
    )
    count, rank, last_rise = 0, sum(d * d - 1 for d in dims) + 1, 0
    while True:
        count += max(1, -((rank - wanted) // gain))
        ansatz = ansatz_for(dims, links, count, columns, inputs)
        jacobian = ansatz.empty_jacobian(1, np.float64)
        ansatz.write_jacobian(ansatz.evaluate(ansatz.start(0, 0)), jacobian)
        reached = lapack.dpstrf((jacobian[0].T @ jacobian[0]).T, tol=1e-10, lower=True)[2]
        if reached >= wanted:
            return count
        if reached > rank or not last_rise:
            last_rise = count
        elif count - last_rise > 2 * len(links):
            return None
        rank = reached
