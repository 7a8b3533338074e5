"""Where the wires of a small operator live on larger qudits."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from cirq_qudit_synth.ir.conditions import Condition
from cirq_qudit_synth.ir.factors import Phases
from cirq_qudit_synth.linalg.arrays import Array
from cirq_qudit_synth.linalg.elementary import identity

Levels = tuple[int, ...]


class Room(NamedTuple):
    """A qudit's dimension, and the sorted levels that it can hold."""

    dimension: int
    occupied: Levels

    @property
    def spare(self) -> Levels:
        """The empty levels."""
        return tuple(level for level in range(self.dimension) if level not in self.occupied)


class Slot(NamedTuple):
    """A small wire, whose value x is any of the `levels[x]` of a real `wire`.

    Two slots share a wire if they are digits of its level. Position i of each `levels[x]` then
    stands for the same values of the other digits.
    """

    wire: int
    dimension: int
    levels: tuple[Levels, ...]

    @property
    def room(self) -> Room:
        """The real wire's levels."""
        return Room(self.dimension, tuple(sorted(sum(self.levels, ()))))

    def padded(self, matrices: Array) -> Array:
        """Gates on the small wire as gates on the real one, which leave its empty levels alone."""
        full = np.tile(identity(self.dimension), (*matrices.shape[:-2], 1, 1))
        rows = np.array(self.levels)
        full[..., rows[:, None], rows] = matrices[..., None]
        return full

    def values(self) -> Array:
        """The small wire's value at each occupied level."""
        return np.argsort(np.ravel(self.levels)) // len(self.levels[0])


class Term(NamedTuple):
    """Phases where a condition holds. On real wires their axes run over the occupied levels."""

    condition: Condition
    phases: Phases

    @property
    def wires(self) -> tuple[int, ...]:
        """The controls, and then the wires of the phases."""
        return (*(wire for wire, _ in self.condition), *self.phases.wires)


def entries_at(angles: Array, indices: Sequence[Array]) -> Array:
    """Indexes the last axes of some angles, and leaves that of any variables."""
    index: Any = (..., *indices)
    return np.asarray(angles)[index]


def placed_term(term: Term, slots: Sequence[Slot]) -> Term:
    """A term on small wires as one on real wires, in which no control has phases too."""
    body = [slots[wire] for wire in term.phases.wires]
    rooms = {slot.wire: slot.room for slot in body}
    axes = dict(zip(rooms, np.ix_(*(range(len(room.occupied)) for room in rooms.values()))))
    angles = entries_at(term.phases.angles, [s.values()[axes[s.wire]] for s in body])
    controls: dict[int, set[int]] = {}
    for wire, values in term.condition:
        slot = slots[wire]
        if slot.wire in axes:
            angles = angles * np.isin(slot.values(), values)[axes[slot.wire]]
        else:
            firing = {level for value in values for level in slot.levels[value]}
            controls[slot.wire] = controls.get(slot.wire, firing) & firing
    condition = tuple(sorted((wire, tuple(sorted(levels))) for wire, levels in controls.items()))
    return Term(condition, Phases(tuple(rooms), angles, term.phases.variables))


def term_table(term: Term, rooms: Sequence[Room]) -> Array:
    """The phases of a term on real wires, with an axis for each of them. `rooms` are theirs."""
    angles, stacked = term.phases.angles, bool(term.phases.variables)
    for (_, levels), room in reversed(list(zip(term.condition, rooms))):
        fires = np.isin(room.occupied, levels)
        angles = np.moveaxis(np.multiply.outer(fires, angles), 0, int(stacked))
    return angles


def padded_operators(operators: Array, slots: Sequence[Slot]) -> Array:
    """Kraus operators on some slots as those on their wires, the first one on empty levels."""
    rooms = {slot.wire: slot.room for slot in slots}
    dims = [room.dimension for room in rooms.values()]
    places = np.indices([len(room.occupied) for room in rooms.values()]).reshape(len(dims), -1)
    levels = {w: np.take(room.occupied, at) for (w, room), at in zip(rooms.items(), places)}
    states = np.ravel_multi_index(tuple(levels.values()), dims)
    small, others = np.zeros_like(states), dict(levels)
    for slot in slots:
        values = slot.values()[places[list(rooms).index(slot.wire)]]
        small = small * len(slot.levels) + values
        # What is left of a level when this slot's value is set to zero.
        cleared = np.arange(slot.dimension)
        cleared[np.array(slot.levels)] = slot.levels[0]
        others[slot.wire] = cleared[others[slot.wire]]
    rest = np.ravel_multi_index(tuple(others.values()), dims)
    full = np.zeros((len(operators), np.prod(dims), np.prod(dims)), dtype=complex)
    full[0] = identity(len(full[0]))
    full[:, states[:, None], states] = operators[:, small[:, None], small] * (rest[:, None] == rest)
    return full
