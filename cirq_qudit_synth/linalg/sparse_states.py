"""States held as a table of digits, and the searches in such a table that shorten a circuit."""

import math
from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple, TypeAlias

import numpy as np

from cirq_qudit_synth.linalg.arrays import Array, Dims
from cirq_qudit_synth.linalg.elementary import normalized
from cirq_qudit_synth.linalg.modular import row_reduce

# A wire, and terms (control, level, amount) whose sum is its digit, up to a constant.
Sum: TypeAlias = tuple[int, list[tuple[int, int, int]]]

# A table with up to this many digits is searched in several orders of its wires for each sum.
_SMALL_TABLE = 300
_ORDERS = 12
# A merge is chosen among so many rows, their closest pairs, and wires on which a pair differs.
_ROWS, _PAIRS, _PIVOTS = 40, 4, 3


class SparseState(NamedTuple):
    """A normalised state, with one distinct row of digits for each non-zero amplitude."""

    digits: Array
    amplitudes: Array

    @classmethod
    def of(cls, vector: Array, dims: Dims, weight: float = 0.0) -> "SparseState":
        """A dense vector, less its smallest amplitudes up to this total weight."""
        places = _largest_places(vector, weight)
        return cls(np.stack(np.unravel_index(places, dims), axis=1), normalized(vector[places]))

    def without(self, weight: float) -> "SparseState":
        """The state less its smallest amplitudes. The infidelity is the weight that goes."""
        places = _largest_places(self.amplitudes, weight)
        return SparseState(self.digits[places], normalized(self.amplitudes[places]))

    def column(self, dims: Dims) -> Array:
        """The dense vector, as one column."""
        tensor = np.zeros(dims, dtype=complex)
        tensor[tuple(self.digits.T)] = self.amplitudes
        return tensor.reshape(-1, 1)


def _largest_places(amplitudes: Array, weight: float) -> Array:
    weights = np.abs(amplitudes) ** 2
    places = np.flatnonzero(weights)
    places = places[np.argsort(weights[places], kind="stable")]
    lost = np.searchsorted(np.cumsum(weights[places[:-1]]), weight, side="right")
    return np.sort(places[lost:])


def short_sums(digits: Array, dims: Dims, rng: np.random.Generator) -> list[Sum]:
    """Wires that can be cleared, in this order, by adding indicators of other wires' levels.

    A small table gives only the shortest sum found, since the rest may then find shorter ones.
    """
    wires = np.arange(len(dims))
    if digits.size > _SMALL_TABLE:
        return _sums_of_earlier_wires(digits, dims, wires) or _sums_of_earlier_wires(
            digits, dims, wires[::-1]
        )
    orders = [wires, *(rng.permutation(wires) for _ in range(_ORDERS - 1))]
    sums = [found for order in orders for found in _sums_of_earlier_wires(digits, dims, order)]
    return sorted(sums, key=lambda found: len(found[1]))[:1]


def _sums_of_earlier_wires(digits: Array, dims: Dims, order: Array) -> list[Sum]:
    """Every wire whose digit is a sum over the wires before it, the last one first."""
    features = [(wire, level) for wire in order.tolist() for level in range(1, dims[wire])]
    wires, levels = np.array(features).T
    table = np.hstack([np.ones((len(digits), 1), dtype=np.int64), digits[:, wires] == levels])
    present = [np.flatnonzero(np.bincount(column)).tolist() for column in digits.T]
    starts = np.cumsum([1, *(dims[wire] - 1 for wire in order)]).tolist()
    reduced = {modulus: row_reduce(table, modulus) for modulus in set(dims)}
    sums = []
    for wire, start in zip(order.tolist(), starts):
        modulus = dims[wire]
        rows, pivots = reduced[modulus]
        weights = rows[:, start : start + modulus - 1] @ np.arange(1, modulus) % modulus
        if weights[np.searchsorted(pivots, start) :].any():
            continue
        amounts: dict[int, Counter[int]] = {}
        for row in np.flatnonzero(weights[1:]).tolist():
            control, level = features[pivots[row + 1] - 1]
            amounts.setdefault(control, Counter())[level] = int(weights[row + 1])
        terms = []
        for control, by_level in amounts.items():
            # A constant is free, so the most usual amount needs no gate.
            ((usual, _),) = Counter(by_level[level] for level in present[control]).most_common(1)
            terms += [
                (control, level, (by_level[level] - usual) % modulus)
                for level in present[control]
                if by_level[level] != usual
            ]
        sums.append((wire, terms))
    return sums[::-1]


class Merge(NamedTuple):
    """How to bring other rows onto one.

    After the `shifts` of the rows that hold `level` on the `pivot`, all rows that agree with row
    `kept` on the `controls` differ from it on the pivot alone, and there is at least one.
    """

    kept: int
    pivot: int
    level: int
    shifts: Array
    controls: list[int]


def best_merge(digits: Array, dims: Dims) -> Merge:
    """A cheap merge in a table of two or more rows."""

    def cost(merge: Merge) -> int:
        controls = len(merge.controls)
        return int(np.count_nonzero(merge.shifts)) + (2**controls if controls > 1 else controls)

    return min(_merges(digits, np.array(dims)), key=cost)


def _merges(digits: Array, dims: Array) -> Iterator[Merge]:
    rows = _outliers(digits, int(dims.max()))
    first, second = rows[np.array(np.triu_indices(len(rows), 1))]
    differs = digits[first] != digits[second]
    for pair in np.argsort(differs.sum(axis=1), kind="stable")[:_PAIRS]:
        for place, pivot in enumerate(np.flatnonzero(differs[pair])[:_PIVOTS].tolist()):
            kept, moved = (first[pair], second[pair])[:: -1 if place % 2 else 1]
            level, shifts = int(digits[moved, pivot]), (digits[kept] - digits[moved]) % dims
            shifts[pivot] = 0
            agrees = digits == np.where(digits[:, [pivot]] == level, digits[moved], digits[kept])
            agrees[:, pivot] = True
            others, controls = agrees[~agrees.all(axis=1)], []
            while len(others):
                controls.append(int(others.sum(axis=0).argmin()))
                others = others[others[:, controls[-1]]]
            yield Merge(int(kept), pivot, level, shifts, controls)


def _outliers(digits: Array, levels: int) -> Array:
    """A few rows that share rare digits, so that few controls tell them from the others."""
    rows = np.arange(len(digits))
    while len(rows) > _ROWS:
        counts = np.stack([(digits[rows] == level).sum(axis=0) for level in range(levels)])
        sizes = np.where((counts > 1) & (counts < len(rows)), counts, math.inf)
        if np.isinf(sizes.min()):
            return rows[:_ROWS]
        level, wire = np.unravel_index(sizes.argmin(), sizes.shape)
        rows = rows[digits[rows, wire] == level]
    return rows
