"""A circuit as it is read: steps, each a use of one distinct operation on some wires."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from cirq_qudit_synth.ir.factors import Dense, Factor, Phases
from cirq_qudit_synth.ir.gate_list import Action, Tags
from cirq_qudit_synth.linalg.arrays import Array, Dims, Wires, diagonal_matrix

# Diagonal blocks up to this size carry their matrix too.
_SMALL = 81


@dataclass(eq=False, slots=True)
class Block:
    """An operation on the wires 0, 1, …, shared by all its uses so that it is lowered once.

    One with no `describe`, `matrix` or `angles` is kept: it comes out as its label.

    Attributes:
        dims: The dimension of each wire.
        label: The operation that was read, on whichever qudits it stood first. Passes leave it
            unread, and the blocks that they make have none.
        describe: Gives the factors, if they say more than the matrix or the angles.
        matrix: The unitary, if it is small or bare and has no symbol. For a state or an isometry,
            its first columns.
        angles: The phases, with an axis for each wire, if it is diagonal and has no symbol.
        selects: Wires whose levels it is known to leave alone.
        action: Its entry in a gate list, if it is a one-qudit gate or CINC.
        task: For a bare matrix, what the method must solve: "unitary", "state" or "isometry".
        is_rounded: Whether the matrix had to be repaired.
    """

    dims: Dims
    label: Any = None
    describe: Callable[[], Sequence[Factor]] | None = None
    matrix: Array | None = None
    angles: Array | None = None
    selects: Wires = ()
    action: Action | None = None
    task: str | None = None
    is_rounded: bool = False

    @property
    def is_kept(self) -> bool:
        """Whether no pass may look into it: a measurement, a channel, a barrier or the like."""
        return self.describe is None and self.matrix is None and self.angles is None

    def factors(self) -> Sequence[Factor]:
        """The factors of a unitary block."""
        wires = tuple(range(len(self.dims)))
        if self.describe is not None:
            return self.describe()
        if self.angles is not None and self.task is None:
            return [Phases(wires, self.angles)]
        assert self.matrix is not None
        return [Dense(wires, self.matrix)]


class Step(NamedTuple):
    """A block on some wires of a circuit, with the tags that its gates inherit."""

    wires: Wires
    block: Block
    tags: Tags = ()


def local_block(matrix: Array) -> Block:
    """The block of a one-qudit gate."""
    return Block((len(matrix),), matrix=matrix, action=matrix)


def phase_block(dims: Dims, phases: Phases) -> Block:
    """The block of a diagonal gate on all its wires, in order."""
    if phases.variables:
        return Block(dims, describe=lambda: [phases], selects=phases.wires)
    block = Block(dims, angles=np.asarray(phases.angles), selects=phases.wires)
    if np.size(phases.angles) <= _SMALL or len(dims) == 1:
        block.matrix = diagonal_matrix(np.exp(1j * np.ravel(phases.angles)))
        block.action = block.matrix if len(dims) == 1 else None
    return block
