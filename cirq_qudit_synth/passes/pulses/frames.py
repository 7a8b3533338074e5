"""The pulses of a stack of slots, with whatever commutes with the next entry carried forward.

A stretch is a wire's slots between two entries that do not commute with its diagonal gates.
Within a stretch the diagonal that a gate leaves, its frame, only shifts the phases of later pulses.
It is paid once: as a virtual Z gate at the end, or else by one gate of the stretch, its payer.
A stretch that starts in a known level need not pay at all.

An entangler that treats several levels alike, as CINC does all but one of its control's, commutes
with every gate on those. That part of a gate is not driven but multiplied into the next one.
"""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from cirq_qudit_synth.linalg.arrays import (
    Array,
    dagger,
    diagonal_matrix,
    diagonal_of,
    group_indices,
    off_diagonal_size,
)
from cirq_qudit_synth.passes.pulses.elimination import has_zeros
from cirq_qudit_synth.passes.pulses.level_graph import LevelGraph
from cirq_qudit_synth.passes.pulses.partial_gates import (
    exact_pulses,
    levelled,
    loose_pulses,
    occupied,
)
from cirq_qudit_synth.passes.pulses.slots import Slots
from cirq_qudit_synth.passes.pulses.trains import (
    PulseTrains,
    driven,
    improved,
    joined,
    no_pulses,
)

# A gate must wait for what the one before hands it. Cutting such chains keeps the stacks large.
_LONGEST_CHAIN = 32


@dataclass(frozen=True)
class Planner:
    """Plans the pulses on one level graph. The rest of each slot is a frame change or a phase."""

    graph: LevelGraph
    virtual_z: bool
    xy_only: bool
    tolerance: float

    def cautious(self, slots: Slots) -> PulseTrains:
        """Carries only frames, and only to where they cost nothing: a virtual Z or a dense gate."""
        hands_on = np.zeros(len(slots.end), dtype=bool)
        if self.virtual_z or self.xy_only:
            return self._planned(slots, slots.passes_phases & self.virtual_z, hands_on)
        is_dense = ~has_zeros(slots.matrices, self.tolerance)
        return self._planned(slots, _before_last(is_dense, slots.passes_phases), hands_on)

    def best(self, slots: Slots) -> PulseTrains:
        """Carries all it can, except in the stretches of sparse gates where caution is as cheap."""
        has_blocks = (slots.blocks != np.arange(self.graph.dimension)).any(axis=1)
        if self.virtual_z and not has_blocks.any():
            return self.cautious(slots)
        stretches = _runs(slots.passes_phases | (has_blocks & self.virtual_z))
        is_sparse = has_zeros(slots.matrices, self.tolerance)
        if slots.supports is not None:
            is_sparse |= ~occupied(slots.supports, self.tolerance).all(axis=1)
        is_gate = off_diagonal_size(slots.matrices) > self.tolerance
        if self.virtual_z:
            hands_on = _cut(_before_last(is_gate, has_blocks))
            trains = self._planned(slots, slots.passes_phases, hands_on)
        else:
            carries = _before_last(is_gate, slots.passes_phases)
            hands_on = _cut(carries & (has_blocks | self.xy_only))
            folded = _with_last_diagonals_folded(slots, carries)
            trains = self._planned(folded, hands_on if self.xy_only else carries, hands_on)
        places = np.flatnonzero(np.bincount(stretches, is_sparse)[stretches])
        if not len(places):
            return trains
        return improved(trains, places, self.cautious(slots.only(places)), self.graph, stretches)

    def _planned(self, slots: Slots, carries: Array, hands_on: Array) -> PulseTrains:
        """`carries` marks the slots that pass on their frame, and `hands_on` their blocks."""
        if hands_on.any():
            # A copy, for the gates that are handed on.
            slots = slots.only(np.arange(len(carries)))
        origins = self._origins(slots, hands_on)
        is_free = origins >= 0
        carries = np.where(is_free, slots.passes_phases, carries)
        is_loose = carries | is_free | self.virtual_z
        trains = self._loose(slots, is_loose, hands_on)
        before, after = _running_products(diagonal_of(trains.rest), carries)
        if is_free.any():
            # The last frame goes back through the stretch, and on one level it is a global phase.
            last = after[np.flatnonzero(~carries)[_runs(carries)]][is_free]
            before[is_free] *= last.conj()
            after[is_free] = np.take_along_axis(last, origins[is_free, None], axis=1)
        if self.virtual_z and slots.supports is not None:
            reached = driven(trains, slots.supports, self.tolerance)[1]
            after = levelled(after, reached, self.tolerance)
        after[carries] = 1
        trains = trains.shifted(np.angle(before))._replace(rest=diagonal_matrix(after))
        if is_loose.all():
            return trains
        payers, frames = slots.only(~is_loose), before[~is_loose]
        supports = None if payers.supports is None else payers.supports * frames[:, :, None].conj()
        paid = exact_pulses(
            payers.matrices * frames[:, None, :], supports, self.graph, self.xy_only, self.tolerance
        )
        return joined(
            [(np.flatnonzero(is_loose), trains.only(is_loose)), (np.flatnonzero(~is_loose), paid)]
        )

    def _origins(self, slots: Slots, hands_on: Array) -> Array:
        """For each slot, the level in which its stretch is known to start, or -1."""
        if slots.supports is None or self.xy_only:
            return np.full(len(hands_on), -1)
        held = occupied(slots.supports, self.tolerance)
        levels = np.where((held.sum(axis=1) == 1) & ~np.roll(hands_on, 1), held.argmax(axis=1), -1)
        return levels[np.arange(len(levels)) - _places_in_runs(slots.passes_phases)]

    def _loose(self, slots: Slots, is_loose: Array, hands_on: Array) -> PulseTrains:
        """Pulses that leave a diagonal. What a slot hands on is written into the next one."""
        if is_loose.all() and not hands_on.any():
            return self._up_to(slots, range(self.graph.dimension))
        identity = np.eye(self.graph.dimension, dtype=complex)
        others = np.flatnonzero(~is_loose)
        parts = [(others, no_pulses(np.tile(identity, (len(others), 1, 1))))]
        kinds = np.where(hands_on[:, None], slots.blocks, np.arange(len(identity)))
        keys = np.column_stack([_places_in_runs(hands_on), hands_on, kinds]).astype(np.int16)
        loose = np.flatnonzero(is_loose)
        groups = group_indices(keys[loose].view(f"V{2 * keys.shape[1]}").ravel().tolist())
        for places in sorted(
            (loose[group] for group in groups.values()), key=lambda p: keys[p[0], 0]
        ):
            blocks = kinds[places[0]]
            trains = self._up_to(slots.only(places), blocks.tolist())
            if hands_on[places[0]]:
                # About x and y only, even a frame would turn the axes, so the next gate takes all.
                is_handed = (np.bincount(blocks)[blocks] > 1) | self.xy_only
                handed = np.where(is_handed, trains.rest, identity)
                slots.matrices[places + 1] = slots.matrices[places + 1] @ handed
                if slots.supports is not None:
                    slots.supports[places + 1] = dagger(handed) @ slots.supports[places + 1]
                trains = trains._replace(rest=np.where(is_handed, identity, trains.rest))
            parts.append((places, trains))
        return joined(parts)

    def _up_to(self, slots: Slots, blocks: Iterable[int]) -> PulseTrains:
        return loose_pulses(
            slots.matrices, slots.supports, tuple(blocks), self.graph, self.xy_only, self.tolerance
        )


def _runs(links: Array) -> Array:
    """Numbers the runs of slots in which each but the last is linked to the next."""
    return np.concatenate([[0], np.cumsum(~links[:-1])])


def _places_in_runs(links: Array) -> Array:
    runs = _runs(links)
    return np.arange(len(runs)) - np.searchsorted(runs, runs)


def _cut(links: Array) -> Array:
    return links & (_places_in_runs(links) % _LONGEST_CHAIN < _LONGEST_CHAIN - 1)


def _before_last(marks: Array, links: Array) -> Array:
    """Which slots come before the last marked one of their run."""
    places, runs = np.arange(len(marks)), _runs(links)
    starts = np.searchsorted(runs, np.arange(runs[-1] + 1))
    return places < np.maximum.reduceat(places * marks, starts)[runs]


def _running_products(phases: Array, links: Array) -> tuple[Array, Array]:
    """The product of the phases in each slot's run before it, and up to it."""
    totals = np.cumprod(np.concatenate([np.ones_like(phases[:1]), phases]), axis=0)
    totals /= np.abs(totals)
    places = _places_in_runs(links)
    at_start = totals[np.arange(len(places)) - places].conj()
    # Exact ones keep the pulses that no frame reaches on their axes.
    before = np.where(places[:, None] > 0, totals[:-1] * at_start, 1)
    return before, before * phases / np.abs(phases)


def _with_last_diagonals_folded(slots: Slots, carries: Array) -> Slots:
    """The slots with the diagonal gates that follow a payer moved back into it."""
    matrices, stretches = slots.matrices.copy(), _runs(slots.passes_phases)
    follows = np.concatenate([[False], slots.passes_phases[:-1] & ~carries[:-1]])
    phases = np.ones((stretches[-1] + 1, matrices.shape[1]), dtype=complex)
    np.multiply.at(phases, stretches[follows], diagonal_of(matrices[follows]))
    matrices[follows] = np.eye(matrices.shape[1])
    matrices[~follows & ~carries] *= phases[:, :, None]
    return slots._replace(matrices=matrices)
