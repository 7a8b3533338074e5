"""Three ways to hold a path on qudits, each with its circuit for one crossing."""

from __future__ import annotations

import abc
import itertools
from collections.abc import Iterator
from typing import Any, NamedTuple

import cirq
import numpy as np

from cirq_qudit_synth.applications.jones.path_model import (
    Path,
    bracket_variable,
    crossing_block,
    heights_at,
)
from cirq_qudit_synth.gates import MultiplexorGate, UnitaryGate
from cirq_qudit_synth.linalg.arrays import Array
from cirq_qudit_synth.linalg.validation import as_integer


class Piece(NamedTuple):
    """The frame, the body, and the frame's inverse. A control need only act on the body."""

    frame: list[cirq.Operation]
    body: list[cirq.Operation]


class Encoding(abc.ABC):
    """The qudits, in sorted order, that hold the paths of some strands for one k."""

    def __init__(self, strands: int, k: int) -> None:
        self.strands, self.k = strands, k
        self.qudits = self._layout()

    @abc.abstractmethod
    def _layout(self) -> list[cirq.Qid]:
        """The qudits."""

    @abc.abstractmethod
    def levels(self, path: Path) -> list[int]:
        """The level of each qudit in the basis state of a path."""

    @abc.abstractmethod
    def crossing(self, j: int, sign: int) -> Iterator[Piece]:
        """The generator j, or its inverse. It changes only the height after j steps."""


class CounterEncoding(Encoding):
    """A qubit for each step, one if it rises, and a binary counter for the height less one."""

    def _layout(self) -> list[cirq.Qid]:
        return list(cirq.LineQubit.range(self.strands + (2 * self.k - 1).bit_length()))

    def levels(self, path: Path) -> list[int]:
        steps = [int(after > before) for before, after in itertools.pairwise(path)]
        return steps + [0] * (len(self.qudits) - self.strands)

    def crossing(self, j: int, sign: int) -> Iterator[Piece]:
        *earlier, first, second = self.qudits[: j + 1]
        counter = self.qudits[self.strands :]
        # A rise carries through ones, and a fall borrows through zeros.
        frame = [
            _when(cirq.X(bit), dict.fromkeys([step, *counter[place + 1 :]], rises))
            for step in earlier
            for rises in (0, 1)
            for place, bit in enumerate(counter)
        ]
        straight = bracket_variable(self.k) ** sign
        body: list[cirq.Operation] = [cirq.global_phase_operation(straight)]
        for height in heights_at(j - 1, self.k):
            bits = cirq.big_endian_int_to_bits(height - 1, bit_count=len(counter))
            turn = _gate(crossing_block(height, self.k, sign) / straight, first)
            body.append(_when(turn, {second: 1, **dict(zip(counter, bits))}))
        yield Piece([*frame, cirq.CNOT(first, second)], body)


class GridEncoding(Encoding):
    """A qubit at (column, height) for each point that a path can visit, one if it does."""

    def _layout(self) -> list[cirq.Qid]:
        columns = range(self.strands + 1)
        return [cirq.GridQubit(c, height) for c in columns for height in heights_at(c, self.k)]

    def levels(self, path: Path) -> list[int]:
        visited = set(itertools.starmap(cirq.GridQubit, enumerate(path)))
        return [int(qubit in visited) for qubit in self.qudits]

    def crossing(self, j: int, sign: int) -> Iterator[Piece]:
        straight = np.diag([1, bracket_variable(self.k) ** sign])
        for height in heights_at(j - 1, self.k):
            before, after = cirq.GridQubit(j - 1, height), cirq.GridQubit(j + 1, height)
            below, above = cirq.GridQubit(j, height - 1), cirq.GridQubit(j, height + 1)
            block = crossing_block(height, self.k, sign)
            if 1 < height < self.k - 1:
                # After the CNOT, the upper qubit says whether the path visits either.
                frame, middle = [cirq.CNOT(below, above)], above
                turn = _when(_gate(block[::-1, ::-1], below), {above: 1})
            else:
                side = int(height == 1)
                frame, middle = [], (below, above)[side]
                turn = _gate(np.diag([1, block[side, side]]), middle)
            passing = _when(_gate(straight, middle), {before: 1, after: 0})
            yield Piece(frame, [passing, _when(turn, {before: 1, after: 1})])


class QuditEncoding(Encoding):
    """A qudit of k - 1 levels for each height, which it holds less one."""

    def _layout(self) -> list[cirq.Qid]:
        return list(cirq.LineQid.range(self.strands + 1, dimension=self.k - 1))

    def levels(self, path: Path) -> list[int]:
        return [height - 1 for height in path]

    def crossing(self, j: int, sign: int) -> Iterator[Piece]:
        size = self.k - 1
        blocks = np.zeros((size, size, 1, 1)) + bracket_variable(self.k) ** sign * np.eye(size)
        for height in heights_at(j - 1, self.k):
            ways = [way for way in (0, 1) if 0 < height - 1 + 2 * way < self.k]
            middles = [height - 2 + 2 * way for way in ways]
            block = crossing_block(height, self.k, sign)[np.ix_(ways, ways)]
            blocks[height - 1, height - 1][np.ix_(middles, middles)] = block
        gate = MultiplexorGate(blocks.reshape(-1, size, size), (size, size), (size,))
        before, middle, after = self.qudits[j - 1 : j + 2]
        yield Piece([], [gate.on(before, after, middle)])


_ENCODINGS: dict[str, type[Encoding]] = {
    "counter": CounterEncoding,
    "grid": GridEncoding,
    "qudit": QuditEncoding,
}


def as_encoding(name: Any, strands: Any, k: Any) -> Encoding:
    """The encoding of that name."""
    if not isinstance(name, str) or name not in _ENCODINGS:
        raise ValueError(f"encoding must be one of {tuple(_ENCODINGS)}, not {name!r}.")
    return _ENCODINGS[name](as_integer(strands, "strands", 1), as_integer(k, "k", 3))


def _gate(matrix: Array, qubit: cirq.Qid) -> cirq.Operation:
    return UnitaryGate(matrix, (2,)).on(qubit)


def _when(operation: cirq.Operation, values: dict[cirq.Qid, int]) -> cirq.Operation:
    return operation.controlled_by(*values, control_values=list(values.values()))
