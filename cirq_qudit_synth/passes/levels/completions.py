"""Fills in the phases that a two-qudit diagonal gate has on empty levels, which are free."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Hashable, Sequence
from functools import cache
from typing import Any

import numpy as np

from cirq_qudit_synth.ir.factors import Phases
from cirq_qudit_synth.ir.steps import Block, phase_block
from cirq_qudit_synth.linalg.arrays import Array, wrapped
from cirq_qudit_synth.passes.levels.slots import Room, entries_at

_ROUNDING = 1e-13


class Completer:
    """Finds the completion of least `price`, once for each shape of table."""

    def __init__(self, price: Callable[[Block], float], counts_cinc: bool) -> None:
        self._price, self._counts_cinc = price, counts_cinc
        self._prices: dict[Block, float] = {}
        self._winners: dict[Hashable, tuple[float, int]] = {}
        self._blocks: dict[Hashable, Block] = {}

    def price(self, block: Block) -> float:
        """The price of any block. One that was made here has that of the first of its shape."""
        if block not in self._prices:
            self._prices[block] = self._price(block)
        return self._prices[block]

    def block(self, rooms: Sequence[Room], table: Array, variables: tuple[Any, ...] = ()) -> Block:
        """A diagonal gate on one or two wires with these phases on their occupied levels."""
        key = *rooms, (table + 0.0).tobytes(), variables
        if key not in self._blocks:
            self._blocks[key] = self._cheapest(rooms, table, variables)
        return self._blocks[key]

    def _cheapest(self, rooms: Sequence[Room], table: Array, variables: tuple[Any, ...]) -> Block:
        dims = tuple(room.dimension for room in rooms)
        if len(rooms) < 2:
            return phase_block(
                dims, Phases(tuple(range(len(dims))), padded(table, rooms), variables)
            )
        local = table[..., :1] + table[..., :1, :] - table[..., :1, :1]
        rest = table - local if variables else wrapped(table - local)
        rest[np.abs(rest) < _ROUNDING] = 0
        tables, local = _completions(rest, rooms), padded(local, rooms)

        def completed(index: int) -> Block:
            return phase_block(dims, Phases((0, 1), tables[index] + local, variables))

        # Angles that are special to some entangler make a shape of their own.
        steps = rest * math.lcm(*dims) / np.pi
        whole = np.round(steps)
        pattern = np.where(np.abs(steps - whole) <= 1e-12 * np.abs(whole), whole + 0.0, 0.5)
        shape = *rooms, pattern.tobytes(), bool(variables)
        if shape in self._winners:
            price, index = self._winners[shape]
            self._prices[block := completed(index)] = price
            return block
        # One CINC makes only roots of unity.
        least = 2 if self._counts_cinc and (pattern % 2).any() else 1
        tried: list[tuple[float, int, Block]] = []
        for index in range(len(tables)):
            block = completed(index)
            tried.append((self.price(block), index, block))
            if tried[-1][0] <= least:
                break
        self._winners[shape] = min(tried)[:2]
        return min(tried)[2]


def padded(table: Array, rooms: Sequence[Room]) -> Array:
    """A table on occupied levels, with each empty level a copy of the first occupied one."""
    places = [
        [room.occupied.index(x) if x in room.occupied else 0 for x in range(room.dimension)]
        for room in rooms
    ]
    return entries_at(table, np.ix_(*places))


def _completions(table: Array, rooms: Sequence[Room]) -> list[Array]:
    """Tables that agree, on occupied levels, with one whose first row and column vanish."""
    rows, columns = map(_extensions, rooms)
    pairs = sorted(itertools.product(range(len(rows)), range(len(columns))), key=max)
    tables = [rows[i] @ table @ columns[j].T for i, j in pairs if i == j or min(i, j) < 1]
    if table.shape[-2:] == (2, 2):
        # One phase on all pairs of equal levels, as a light shift makes it.
        first, second = (np.argsort(room.occupied + room.spare) for room in rooms)
        equal = np.equal.outer(first, second) + 1.0
        equal -= np.add.outer(first == 0, 1.0 * (second == 0))
        tables.append(table[..., 1:, 1:] * equal / 2)
    return tables


@cache
def _extensions(room: Room) -> list[Array]:
    """Matrices that give each level's row as a mixture of the occupied levels' rows.

    A copy suits gates that single out a level, the mean those with a fixed determinant, and an
    arithmetic progression those that add or multiply levels.
    """
    count, spare = len(room.occupied), len(room.spare)
    own = np.eye(count)
    rules = [own[0], own[-1], own.mean(axis=0)] if spare else [own[0]]
    if spare and count == 2:
        rules.append(np.outer(np.arange(2, 2 + spare), own[1] - own[0]) + own[0])
    order = np.argsort(room.occupied + room.spare)
    return [np.vstack([own, np.broadcast_to(rule, (spare, count))])[order] for rule in rules]
