"""Reads sequences of CINC on two wires as multiplexors, for a stack of sequences at once."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from cirq_qudit_synth.ir.gate_list import Entangler, Entry, VariablePhases
from cirq_qudit_synth.linalg.arrays import (
    Array,
    Dims,
    dagger,
    diagonal_of,
    distance_from_phase,
    fixed_probe,
    off_diagonal_size,
)
from cirq_qudit_synth.linalg.elementary import identity, increment
from cirq_qudit_synth.linalg.factorizations import diagonalize_normal
from cirq_qudit_synth.passes.entanglers.tables import TOLERANCE, Tables
from cirq_qudit_synth.synthesis.numerical.frames import Frames

_ROUNDING = 2e-14


class Prefix(NamedTuple):
    """The first entries of some sequences, as stacks.

    They apply the `variables`' tables, then blocks[a] to the target when the control holds a, and
    then a gate to each wire.

    Attributes:
        members: The sequences that begin in this way.
        length: The number of entries.
        steps: How many of them are CINC.
    """

    members: Array
    length: int
    steps: int
    variables: dict[Any, Array]
    blocks: Array
    after: tuple[Array, Array]

    def diagonal_forms(self, places: Array) -> tuple[Array, Tables, Frames] | None:
        """Those of some places in the stack that are tables between frames, with both."""
        blocks, levels = self.blocks[places], self.blocks.shape[1]
        relative = dagger(blocks[:, :1]) @ blocks
        if self.variables:
            return self._symbolic_form(places, relative[0])
        weights = fixed_probe(0, levels) / np.linalg.norm(fixed_probe(0, levels))
        bases = diagonalize_normal(np.einsum("a,saij->sij", weights, relative))[1]
        turned = dagger(bases)[:, None] @ relative @ bases[:, None]
        if not (exact := off_diagonal_size(turned).max(axis=1) <= TOLERANCE).any():
            return None
        tables, bases = _in_lean_basis(np.angle(diagonal_of(turned[exact])), bases[exact])
        control, target = (gates[places[exact]] for gates in self.after)
        after = control, target @ blocks[exact, 0] @ bases
        return places[exact], Tables(tables), Frames((identity(levels), dagger(bases)), after)

    def _symbolic_form(self, places: Array, relative: Array) -> tuple[Array, Tables, Frames] | None:
        if distance_from_phase(relative).max() > TOLERANCE:
            return None
        tables = Tables(np.array(list(self.variables.values())), tuple(self.variables))
        after = self.after[0][0] * relative[:, 0, 0], self.after[1][0] @ self.blocks[0, 0]
        return places, tables, Frames(tuple(map(identity, self.blocks.shape[1:3])), after)


def prefixes(sequences: Sequence[Sequence[Entry]], dims: Dims) -> Iterator[Prefix]:
    """Each prefix that ends in a CINC, for sequences of one layout that begin with one.

    A sequence with variables must be alone.
    """
    members, pair, steps = np.arange(len(sequences)), sequences[0][0][0], 0
    after = [np.tile(identity(size), (len(members), 1, 1)) for size in dims]
    blocks = np.tile(identity(dims[1]), (len(members), dims[0], 1, 1))
    variables: dict[Any, Array] = {}
    for index, (wires, action) in enumerate(sequences[0]):
        role = int(wires[0] != pair[0])
        if isinstance(action, np.ndarray):
            after[role] = np.array([sequences[m][index][1] for m in members.tolist()]) @ after[role]
        elif isinstance(action, VariablePhases):
            # For each level of the control, which level each input of this wire has become.
            images = np.abs(after[1] @ blocks[0] if role else after[0][0].T[..., None])
            if ((images > _ROUNDING).sum(axis=1) > 1).any():
                return
            tables = np.tensordot(action.angles, images.round(), (1, 1)) + np.zeros(dims)
            added = zip(action.variables, tables)
            variables = variables | {v: variables.get(v, 0) + table for v, table in added}
        elif isinstance(action, Entangler) and wires == pair:
            fires = np.abs(after[0][:, -1]) > _ROUNDING
            if not (goes_on := fires.sum(axis=1) == 1).any():
                return
            members, blocks, steps = members[goes_on], blocks[goes_on], steps + 1
            after = [gates[goes_on] for gates in after]
            fired = fires[goes_on]
            blocks[fired] = dagger(after[1]) @ increment(dims[1]) @ after[1] @ blocks[fired]
            yield Prefix(members, index + 1, steps, variables, blocks, (after[0], after[1]))
        else:
            return


def _in_lean_basis(tables: Array, bases: Array) -> tuple[Array, Array]:
    """Fixes the order and the phases of eigenvectors, which are free, so as to spare pulses.

    Phases of the first column become a gate on the control, so the least go there. With a real
    first row, a Fourier basis cancels against the entangler's own.
    """
    size, first = bases.shape[-1], np.abs(tables).sum(axis=1).round(9).argmin(axis=1)
    orders = (first[:, None, None] + np.arange(size)) % size
    bases = bases * np.exp(-1j * np.angle(bases[:, :1]))
    return np.take_along_axis(tables, orders, 2), np.take_along_axis(bases, orders, 2)
