"""The two-qudit gates from which constructions on empty levels are put together."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Sequence
from dataclasses import replace

import numpy as np

from cirq_qudit_synth.ir.factors import Conjugated, Controlled, Dense, Phases, inverse_factors
from cirq_qudit_synth.ir.steps import Block, Step
from cirq_qudit_synth.linalg.arrays import Array, dagger
from cirq_qudit_synth.linalg.elementary import identity, increment_basis, root_angles
from cirq_qudit_synth.passes.levels.completions import Completer, padded
from cirq_qudit_synth.passes.levels.slots import Levels, Room, Term


class Pieces:
    """Two-qudit blocks that are right on occupied levels, each made and priced once."""

    def __init__(self, prices: Callable[[list[Block]], list[float]], counts_cinc: bool) -> None:
        self.completer = Completer(lambda block: prices([block])[0], counts_cinc)
        self.price = self.completer.price
        self._blocks: dict[Hashable, Block] = {}
        self._inverses: dict[Block, Block] = {}

    def controlled(
        self, control: Room, firing: Levels, target: Room, basis: Array, angles: Array
    ) -> Block:
        """Phases `angles`, on the columns of `basis` that `target` names, where `control` fires."""
        table = np.outer(np.isin(control.occupied, firing), angles)
        diagonal = self.completer.block((control, target), table)
        if (key := (diagonal, basis.tobytes())) not in self._blocks:
            factors = [Conjugated([Dense((1,), dagger(basis))], diagonal.factors())]
            self._blocks[key] = Block(diagonal.dims, describe=lambda: factors, selects=(0,))
        return self._blocks[key]

    def flip(self, control: Room, firing: Levels, target: Room, j: int, k: int) -> Block:
        """Exchanges two levels of the target where the control fires."""
        reached, basis = _exchange(target, j, k)
        angles = np.pi * np.equal(reached.occupied, k)
        return self.controlled(control, firing, reached, basis, angles)

    def move(self, control: Room, firing: Levels, target: Room, old: int, new: int) -> Block:
        """Where the control fires, takes the target's level `old`, and no other, to `new`."""
        if (key := (control, firing, target, old, new)) not in self._blocks:
            size = target.dimension
            cycle = [*(x for x in target.occupied if x != old), old, new]
            cycle += [x for x in range(size) if x not in cycle]
            full, shifts = Room(size, tuple(range(size))), increment_basis(size)[np.argsort(cycle)]
            reached, basis = _exchange(target, old, new)
            # Undoing the move removes its phases, so it may have determinant one.
            turn = (
                np.pi
                / 2
                * (np.equal(reached.occupied, new) - 1.0 * np.equal(reached.occupied, old))
            )
            ways = [
                self.flip(control, firing, target, old, new),
                self.controlled(control, firing, full, shifts, root_angles(size)),
                self.controlled(control, firing, reached, basis, turn),
            ]
            self._blocks[key] = min(ways, key=self.price)
        return self._blocks[key]

    def ordinary(self, term: Term, rooms: Sequence[Room]) -> Block:
        """A term, on its own wires in their order, left to the usual constructions."""
        count, phases = len(term.condition), term.phases
        condition = tuple(enumerate(levels for _, levels in term.condition))
        angles = padded(np.asarray(phases.angles), rooms[count:])
        dims, wires = tuple(room.dimension for room in rooms), tuple(range(len(rooms)))
        if (key := (dims, condition, angles.tobytes(), phases.variables)) not in self._blocks:
            factors = [Controlled([condition], [Phases(wires[count:], angles, phases.variables)])]
            self._blocks[key] = Block(dims, describe=lambda: factors, selects=wires)
        return self._blocks[key]

    def undone(self, steps: Sequence[Step]) -> list[Step]:
        """The inverse of some steps."""
        for _, block, _ in steps:
            if block not in self._inverses:
                factors = inverse_factors(block.factors())
                inverse = replace(block, describe=factors.copy, matrix=None, angles=None)
                self._inverses |= {block: inverse, inverse: block}
        return [Step(wires, self._inverses[block]) for wires, block, _ in reversed(steps)]

    def cancelled(self, steps: Sequence[Step]) -> list[Step]:
        """The steps without those that meet what `undone` made of them."""
        kept: dict[int, Step] = {}
        stacks: dict[int, list[int]] = {}
        for index, step in enumerate(steps):
            tops = [stacks.setdefault(wire, [-1]) for wire in step.wires]
            if (inverse := self._inverses.get(step.block)) is not None:
                last = tops[0][-1]
                is_next = last >= 0 and all(top[-1] == last for top in tops)
                if is_next and kept[last][:2] == (step.wires, inverse):
                    del kept[last]
                    for top in tops:
                        top.pop()
                    continue
            kept[index] = step
            for top in tops:
                top.append(index)
        return list(kept.values())


def _exchange(room: Room, j: int, k: int) -> tuple[Room, Array]:
    """The room with two more levels, and a basis whose column k changes sign if they swap."""
    basis = identity(room.dimension).copy()
    basis[np.ix_((j, k), (j, k))] = increment_basis(2).real
    return room._replace(occupied=tuple(sorted({*room.occupied, j, k}))), basis
