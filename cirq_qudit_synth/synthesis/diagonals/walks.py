"""Multiplexed diagonals by Gray-code walks: one CINC for each setting of the controls.

Each control sorts its levels into r classes and has a counter s, meaning that the classes below s
have fired a step on the target. The walk visits every tuple of counters, one step a move, and puts
a diagonal gate on the target at each. The angles of those gates solve a linear system that an FFT
over the target turns into Kronecker products of small matrices.
"""

import math
from collections.abc import Sequence
from functools import cache, lru_cache
from typing import NamedTuple

import numpy as np

from cirq_qudit_synth.ir.gate_list import GateList, step_cost
from cirq_qudit_synth.linalg.arrays import Array, Dims, read_only
from cirq_qudit_synth.linalg.elementary import increment


class Selector(NamedTuple):
    """A control wire, with all its levels sorted into classes that the angles do not tell apart."""

    wire: int
    classes: tuple[tuple[int, ...], ...]

    @classmethod
    def of(cls, wire: int, levels: int, special: Sequence[tuple[int, ...]]) -> "Selector":
        """The given disjoint classes, followed by one for the remaining levels, if any."""
        rest = tuple(sorted(set(range(levels)).difference(*special)))
        return cls(wire, (*special, rest) if rest else tuple(special))

    @classmethod
    def full(cls, wire: int, levels: int) -> "Selector":
        """A class for each level."""
        return cls(wire, tuple((level,) for level in range(levels)))

    @property
    def costs(self) -> tuple[int, ...]:
        """The CINC count of a step on each class."""
        levels = sum(map(len, self.classes))
        return tuple(step_cost(values, levels) for values in self.classes)


def running_sum(angles: Array) -> Array:
    """The zero-mean e with e[t+1] - e[t] = angles[t] cyclically, for zero-mean angles."""
    sums = np.cumsum(angles, axis=-1) - angles
    return sums - sums.mean(axis=-1, keepdims=True)


def add_open_walk(
    gates: GateList, selectors: Sequence[Selector], target: int, table: Array
) -> Array:
    """Adds the phases table[..., c₁…c_k, t], of zero mean in t, and leaves the target shifted.

    Returns the shift for each setting of the classes. The cost is Π r - 1 steps.
    """
    counters = _walk(gates, selectors, target, table, (False,) * len(selectors))
    classes = np.indices([len(selector.classes) for selector in selectors], sparse=True)
    return sum((index < counter for index, counter in zip(classes, counters)), np.array(0))


def add_closed_walk(
    gates: GateList, selectors: Sequence[Selector], target: int, table: Array
) -> None:
    """Adds the phases table[..., c₁…c_k, t], of zero mean in t, in `closed_walk_cost` CINC."""
    order, cyclic, _ = _closed_route(tuple(selector.costs for selector in selectors))
    first = table.ndim - 1 - len(selectors)
    table = table.transpose(*range(first), *(first + i for i in order), -1)
    selectors = [selectors[i] for i in order]
    for selector, counter in zip(selectors, _walk(gates, selectors, target, table, cyclic)):
        gates.step(selector.wire, sum(selector.classes[:counter], ()), target, -1)


def closed_walk_cost(costs: Sequence[tuple[int, ...]]) -> int:
    """The CINC count of a closed walk, given `Selector.costs` of each control."""
    return _closed_route(tuple(costs))[2]


@lru_cache(maxsize=4096)
def _closed_route(costs: tuple[tuple[int, ...], ...]) -> tuple[Dims, tuple[bool, ...], int]:
    """The order of the counters, slowest first, which of them cycle, and the total cost."""
    # Dear steps move least. An even radix next brings all faster counters back to zero for free.
    order = sorted(range(len(costs)), key=lambda i: (-max(costs[i][:-1]), len(costs[i]) % 2))
    cyclic, total, sweeps = [], 0, 1
    for steps in (costs[i] for i in order):
        cycles = sweeps % 2 == 1 and sweeps % len(steps) == 0 and max(steps) == 1
        total += sweeps * sum(steps[:-1]) + (0 if cycles else sweeps % 2 * steps[-1])
        cyclic.append(cycles)
        sweeps *= len(steps)
    return tuple(order), tuple(cyclic), total


def _walk(
    gates: GateList,
    selectors: Sequence[Selector],
    target: int,
    table: Array,
    cyclic: Sequence[bool],
) -> list[int]:
    """Visits every tuple of counters, each reflecting or cycling, and returns the last tuple."""
    radices = [len(selector.classes) for selector in selectors]
    counter_axes = range(-1 - len(radices), -1)
    angles = np.moveaxis(_solve(table, radices), counter_axes, range(len(radices)))
    counters, directions, moves = [0] * len(radices), [1] * len(radices), [0] * len(radices)
    gates.phases(target, angles[tuple(counters)])
    for _ in range(math.prod(radices) - 1):
        digit = len(radices) - 1
        while moves[digit] == radices[digit] - 1:
            moves[digit] = 0
            directions[digit] *= 1 if cyclic[digit] else -1
            digit -= 1
        moves[digit] += 1
        wire, classes = selectors[digit]
        before, after = counters[digit], counters[digit] + directions[digit]
        gates.step(wire, classes[min(before, after)], target, directions[digit])
        if after == radices[digit]:
            # Every class has now fired, which is a plain INC.
            gates.local(target, increment(gates.dims[target], -1))
        counters[digit] = after % radices[digit]
        gates.phases(target, angles[tuple(counters)])
    return counters


def _solve(table: Array, radices: Sequence[int]) -> Array:
    """The e with table[c, t] = Σ_s e[s, t + Σ_i [c_i < s_i]]."""
    if not radices:
        return table
    dimension = table.shape[-1]
    spectrum = np.fft.rfft(table)
    for axis, radix in enumerate(radices, -1 - len(radices)):
        moved = np.moveaxis(spectrum, axis, -1)
        solved = np.einsum("msc,...mc->...ms", _inverse_kernels(radix, dimension), moved)
        spectrum = np.moveaxis(solved, -1, axis)
    return np.fft.irfft(spectrum, dimension)


@cache
def _inverse_kernels(radix: int, dimension: int) -> Array:
    """The inverse of B[c, s] = ω^{m·[c < s]} for each frequency m, and zero for m = 0."""
    frequencies = np.arange(1, dimension // 2 + 1)[:, None, None]
    kernels = np.exp(2j * np.pi / dimension * frequencies * np.triu(np.ones((radix, radix)), 1))
    return read_only(np.concatenate([np.zeros((1, radix, radix)), np.linalg.inv(kernels)]))
