"""Follows the occupied levels through steps, and sees when a permutation is undone.

Each wire has a version, which changes whenever its level may. If a permutation's inverse finds the
very versions that the permutation left, all levels return to what they were, on any number of wires
and whatever read them or gave them phases meanwhile.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Hashable, Sequence
from functools import cache
from typing import NamedTuple

import numpy as np

from cirq_qudit_synth.ir.factors import Controlled
from cirq_qudit_synth.ir.gate_list import Entangler, Kept
from cirq_qudit_synth.ir.renumbering import on_wires
from cirq_qudit_synth.ir.simulation import apply_factors
from cirq_qudit_synth.ir.steps import Block, Step
from cirq_qudit_synth.linalg.arrays import Array, fixed_probe
from cirq_qudit_synth.passes.levels.restriction import Box, image
from cirq_qudit_synth.passes.levels.tracker import LevelsAfter, Tracker

_LARGEST_PERMUTATION = 3**8
_ROUNDING = 1e-13


class _Change(NamedTuple):
    """A step, the versions of its wires before and after, and their levels before."""

    step: Step
    before: list[int]
    after: list[int]
    box: Box


class Walk:
    """What is known of each wire at one point of a circuit.

    Args:
        tracker: Holds the subspaces, and is moved along.
        levels_after: Where a kept step can take a wire.
        is_fixed: Whether a block that has no matrix is a unitary without symbols.
    """

    def __init__(
        self, tracker: Tracker, levels_after: LevelsAfter, is_fixed: Callable[[Block], bool]
    ) -> None:
        self.tracker, self._is_fixed = tracker, is_fixed
        self._after = cache(lambda block, levels: levels_after(Kept(block.label), levels))
        self._image = cache(lambda block, box: image(block.factors(), block.dims, box))
        self._permutation = cache(self._permutation_of)
        self._versions: dict[int, int] = {}
        self._fresh = itertools.count(1)
        self._changes: dict[int, _Change] = {}

    def box(self, wires: Sequence[int]) -> Box:
        """The levels that some wires can hold."""
        return tuple([tuple(self.tracker.levels(wire)) for wire in wires])

    def advance(self, step: Step, simpler: Sequence[Step] | None = None) -> None:
        """Moves past a step, or past `simpler` steps that do the same here and are better known."""
        wires, block, _ = step
        box = self.box(wires)
        for part in [step] if simpler is None else simpler:
            self._apply(part)
        changed = [place for place in range(len(wires)) if not self._keeps(block, place)]
        if not changed:
            return
        versions = [self._versions.get(wire, 0) for wire in wires]
        last = self._changes.get(versions[changed[0]])
        if last is not None and last.after == versions and self._undoes(step, last.step):
            self._versions.update(zip(wires, last.before))
            for wire, earlier, now in zip(wires, last.box, self.box(wires)):
                if not set(now) <= set(earlier):
                    self.tracker.hold(wire, sorted(set(now) & set(earlier)))
            return
        version, after = next(self._fresh), versions.copy()
        for place in changed:
            self._versions[wires[place]] = after[place] = version
        self._changes[version] = _Change(step, versions, after, box)

    def keeps_levels(self, block: Block) -> bool:
        """Whether a block leaves every level of every wire alone."""
        return all(self._keeps(block, place) for place in range(len(block.dims)))

    def _apply(self, step: Step) -> None:
        (wires, block, _), tracker = step, self.tracker
        if block.matrix is not None:
            if len(wires) == 1:
                tracker.rotate(wires[0], block.matrix)
            else:
                tracker.entangle(wires, Entangler(block.matrix))
            return
        box = self.box(wires)
        after: Sequence[Sequence[int] | None]
        if block.is_kept:
            after = [self._after(block, levels) for levels in box]
        elif tracker.spans.keys().isdisjoint(wires):
            after = [None] * len(wires)
        else:
            after = self._image(block, box)
        for wire, levels in zip(wires, after):
            tracker.hold(wire, levels)

    def _keeps(self, block: Block, place: int) -> bool:
        if not block.is_kept:
            return place in block.selects
        return all(
            list(self._after(block, (level,)) or ()) == [level]
            for level in range(block.dims[place])
        )

    def _undoes(self, step: Step, earlier: Step) -> bool:
        if step.wires != earlier.wires or (second := self._permutation(step.block)) is None:
            return False
        if (first := self._permutation(earlier.block)) is None or first[0] != second[0]:
            return False
        return bool((first[1][second[1]] == np.arange(len(first[1]))).all())

    def _permutation_of(self, block: Block) -> tuple[Hashable, Array] | None:
        """The conditions under which a block permutes the states of its other wires, and how."""
        if block.matrix is not None:
            entries = np.abs(block.matrix) > _ROUNDING
            return (None, entries.argmax(axis=0)) if entries.sum() == len(entries) else None
        if block.is_kept or not self._is_fixed(block):
            return None
        factors = block.factors()
        layers = []
        while len(factors) == 1 and isinstance(outer := factors[0], Controlled):
            layers.append(tuple(outer.conditions))
            factors = outer.body
        controls = {wire for layer in layers for condition in layer for wire, _ in condition}
        others = [wire for wire in range(len(block.dims)) if wire not in controls]
        dims = tuple(block.dims[wire] for wire in others)
        if math.prod(dims) > _LARGEST_PERMUTATION:
            return None
        places = tuple(others.index(w) if w in others else -1 for w in range(len(block.dims)))
        # Only a permutation with phases keeps the magnitudes of a random vector.
        before = fixed_probe(0, math.prod(dims))
        after = before.copy()
        apply_factors(on_wires(factors, places), after.reshape(*dims, 1))
        old, new = np.argsort(np.abs(before)), np.argsort(np.abs(after))
        if np.abs(np.abs(before[old]) - np.abs(after[new])).max() > _ROUNDING:
            return None
        return tuple(layers), new[np.argsort(old)]
