"""Replaces each step by the cheapest that acts like it on the levels that it can meet.

What comes out is made of blocks of its own. They are exact unitaries, though not the step's, so
later passes may treat them like any others.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Hashable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field

import numpy as np

from cirq_qudit_synth.ir.factors import Conjugated, Dense, Factor, Lowered, Phases
from cirq_qudit_synth.ir.gate_list import GateList
from cirq_qudit_synth.ir.simulation import apply_factors
from cirq_qudit_synth.ir.steps import Block, Step, local_block, phase_block
from cirq_qudit_synth.linalg.arrays import Array, Dims, Wires, wrapped
from cirq_qudit_synth.linalg.elementary import level_swap
from cirq_qudit_synth.passes.columns import Preparer
from cirq_qudit_synth.passes.levels.restriction import Box, closure, restricted
from cirq_qudit_synth.passes.levels.slots import Slot
from cirq_qudit_synth.passes.levels.tracker import basis_of
from cirq_qudit_synth.passes.levels.walk import Walk
from cirq_qudit_synth.passes.levels.widening import Widener
from cirq_qudit_synth.synthesis.lowering import factor_list
from cirq_qudit_synth.synthesis.settings import Settings, TooLargeError
from cirq_qudit_synth.synthesis.states.costs import isometry_cost
from cirq_qudit_synth.synthesis.structure.recognition import worth_recognizing
from cirq_qudit_synth.synthesis.unitaries.shannon import shannon_cost

# The most entries of the columns that a step is multiplied out on.
_LARGEST_COLUMNS = 2**20
# A larger matrix without structure is priced by formula.
_LARGEST_BUILT = 81
_PROBES = 16
_ROUNDING = 2e-14


@dataclass
class Narrower:
    """Narrows the steps of one circuit, on wires of dimensions `dims`.

    Attributes:
        widener: Builds on empty levels, and prices steps.
        is_fixed: Whether a block that has no matrix is a unitary without symbols.
        may_touch: Whether a block may be replaced at all.
        lenders: The wires that may serve as ancillas while their level is known.
        only_drops: Whether to remove wires and steps, and build nothing.
    """

    dims: Dims
    settings: Settings
    widener: Widener
    is_fixed: Callable[[Block], bool]
    may_touch: Callable[[Block], bool]
    lenders: Sequence[int] = ()
    only_drops: bool = False
    _known: dict[Hashable, Block | None] = field(default_factory=dict)
    _failures: dict[Hashable, float] = field(default_factory=dict)
    _smaller: dict[tuple[Block, Box], tuple[Box, Block]] = field(default_factory=dict)

    def narrowed(self, steps: Sequence[Step], walk: Walk) -> list[Step]:
        """Steps with the same action on every state that the walk starts from."""
        result, spans = [], walk.tracker.spans
        # A wire that was just measured, or stands at a barrier, is left in peace.
        resting: set[int] = set()
        for step in steps:
            wires, block, tags = step
            resting.difference_update(wires)
            new = [step]
            if block.is_kept:
                if walk.keeps_levels(block):
                    resting.update(wires)
            elif spans and wires and self.may_touch(block):
                if not spans.keys().isdisjoint(wires):
                    new = self._cheapest(step, walk)
                if len(wires) > 2 and not self.only_drops:
                    free = [w for w in self.lenders if w in spans and w not in resting]
                    clean = {w: box[0] for w, box in zip(free, walk.box(free)) if len(box) == 1}
                    if not all(len(part.wires) < 3 for part in new):
                        new = [self._with_ancillas(part, clean, new) for part in new]
            is_simple = all(len(s.wires) < 2 or s.block.matrix is not None for s in new)
            walk.advance(step, new if is_simple and len(new) <= len(wires) + 1 else None)
            result += [part._replace(tags=tags) for part in new] if tags else new
        return self.widener.cancelled(result)

    def _cheapest(self, step: Step, walk: Walk) -> list[Step]:
        wires, block, _ = step
        given = walk.box(wires)
        if len(wires) == 1 and block.matrix is not None:
            # Most one-qudit gates are seen at a glance to be more than a phase.
            first, last = (complex(block.matrix[x, x]) for x in (given[0][0], given[0][-1]))
            if abs(first * last.conjugate() - 1) > _ROUNDING:
                return [step]
        box, small = self._restricted(block, given)
        slots = [
            Slot(wire, size, tuple((level,) for level in levels))
            for wire, size, levels in zip(wires, block.dims, box)
            if len(levels) > 1
        ]
        best = [step]
        if not small.dims:
            best = [Step((), small)]
        elif small is not block and all(len(slot.levels) == slot.dimension for slot in slots):
            best = [Step(tuple(slot.wire for slot in slots), small)]
        if self.only_drops or len(wires) < 2:
            return best
        price = before = self.price(best)
        shape = block.dims, block.selects, given, price
        # Searching each of many angles costs milliseconds, so a shape that keeps failing is left.
        if not price or (len(wires) == 2 and self._failures.get(shape, 0) >= _PROBES):
            return best
        for way in self._ways(step, small, slots, walk, price):
            if (lower := self.price(way)) < price:
                best, price = way, lower
        self._failures[shape] = self._failures.get(shape, 0) + 1 if price == before else -math.inf
        return best

    def _ways(
        self, step: Step, small: Block, slots: list[Slot], walk: Walk, price: float
    ) -> Iterator[list[Step]]:
        wires, block, _ = step
        spans = [walk.tracker.spans.get(wire) for wire in wires]
        ranks = [d if span is None else span.shape[1] for span, d in zip(spans, block.dims)]
        count = math.prod(ranks)
        if any(len(slot.levels) < slot.dimension for slot in slots):
            with suppress(TooLargeError):
                yield self.widener.steps(small, slots)
        if math.prod(block.dims) * count > _LARGEST_COLUMNS:
            return
        if block.matrix is None and not self.is_fixed(block):
            return
        targets = {rank for place, rank in enumerate(ranks) if place not in block.selects}
        prepares = (
            targets == {1} and price >= len(wires) and math.prod(block.dims) <= _LARGEST_BUILT
        )
        if count == 1 or prepares or block.task or isometry_cost(block.dims, count) < price:
            inputs = basis_of(spans, block.dims, self.settings.tolerance / 100)
            with suppress(TooLargeError):
                yield _steps_of(self._isometry(block, inputs), wires)

    def _isometry(self, block: Block, inputs: Array) -> Block:
        if (known := self._known.get(key := (block, inputs.tobytes()))) is None:
            columns, wires = inputs.copy(), tuple(range(len(block.dims)))
            apply_factors(_plain_factors(block), columns.reshape(*block.dims, -1))
            gates = Preparer(block.dims, self.settings).columns(columns, wires, inputs)
            known = self._known[key] = _lowered_block(gates)
        return known

    def _restricted(self, block: Block, box: Box) -> tuple[Box, Block]:
        """The box that a block stays in, and the block that it is there."""
        if (key := (block, box)) not in self._smaller:
            factors = _plain_factors(block)
            closed = closure(factors, block.dims, box)
            is_symbolic = block.matrix is None and not self.is_fixed(block)
            if (
                is_symbolic
                and max(map(len, closed)) == 1
                and restricted(factors, block.dims, closed)
            ):
                # A symbolic phase needs a wire to stand on.
                closed = closure(factors, block.dims, (tuple(range(block.dims[0])), *closed[1:]))
            small = block
            if tuple(map(len, closed)) != block.dims:
                dims = tuple(len(levels) for levels in closed if len(levels) > 1)
                small = _block_of(restricted(factors, block.dims, closed), dims)
            self._smaller[key] = closed, small
        return self._smaller[key]

    def price(self, steps: list[Step]) -> float:
        """About how many entanglers some unitary steps take."""
        if len(steps) == 1 and (matrix := steps[0].block.matrix) is not None:
            dims, tolerance = steps[0].block.dims, self.settings.tolerance
            if len(matrix) > _LARGEST_BUILT and not worth_recognizing(
                matrix[None], dims, tolerance
            ):
                return shannon_cost(dims)
        try:
            return self.widener.price(steps)
        except TooLargeError:
            return math.inf

    def _with_ancillas(self, step: Step, clean: dict[int, int], among: list[Step]) -> Step:
        """The step, or a cheaper one that uses some wires whose level is `clean`."""
        wires, block, _ = step
        busy = {wire for other in among for wire in other.wires}
        lent = sorted(clean.keys() - busy, key=lambda wire: -self.dims[wire])[: len(wires) - 1]
        if len(wires) < 3 or not lent or (block.task and self.price([step]) == math.inf):
            return step
        spare, levels = tuple(self.dims[w] for w in lent), tuple(clean[w] for w in lent)
        if (key := (block, spare, levels)) not in self._known:
            self._known[key] = None
            with suppress(TooLargeError):
                self._known[key] = self._on_clean_wires(block, spare, levels)
        if (helped := self._known[key]) is None:
            return step
        return Step((*wires, *lent[: len(helped.dims) - len(wires)]), helped)

    def _on_clean_wires(self, block: Block, spare: Dims, levels: tuple[int, ...]) -> Block | None:
        gates = factor_list(block.factors(), block.dims, self.settings, spare)
        count = 1 + max([len(block.dims) - 1, *(max(wires) for wires, _ in gates)])
        wires = tuple(range(count))
        lowered = Lowered(wires, gates.on(range(len(gates.dims)), gates.dims[:count]))
        to_ground = [
            Dense((wire,), level_swap(size, 0, level))
            for wire, size, level in zip(wires[len(block.dims) :], spare, levels)
        ]
        helped = Block(gates.dims[:count], describe=lambda: [Conjugated(to_ground, [lowered])])
        before = self.price([Step(wires[: len(block.dims)], block)])
        return helped if self.price([Step(wires, helped)]) < before else None


def _plain_factors(block: Block) -> Sequence[Factor]:
    """The factors whose levels are the easiest to read."""
    wires = tuple(range(len(block.dims)))
    if block.angles is not None:
        return [Phases(wires, block.angles)]
    return block.factors() if block.matrix is None else [Dense(wires, block.matrix)]


def _block_of(factors: list[Factor], dims: Dims) -> Block:
    """A block for some factors, which has no wires if they are a global phase."""
    match factors:
        case []:
            return phase_block((), Phases((), np.array(0.0)))
        case [Dense(wires, matrix)] if wires == tuple(range(len(dims))):
            if np.abs(matrix - np.diag(matrix.diagonal())).max() < _ROUNDING:
                return _block_of([Phases(wires, np.angle(matrix.diagonal()).reshape(dims))], dims)
            return local_block(matrix) if len(dims) == 1 else Block(dims, matrix=matrix)
        case [Phases(wires, angles, ()) as phases] if wires == tuple(range(len(dims))):
            if np.abs(wrapped(angles - angles.flat[0])).max() < _ROUNDING:
                return phase_block((), Phases((), np.array(angles.flat[0])))
            return phase_block(dims, phases)
    return Block(dims, describe=lambda: factors)


def _lowered_block(gates: GateList) -> Block:
    factors = [Lowered(tuple(range(len(gates.dims))), gates)]
    return Block(gates.dims, describe=lambda: factors)


def _steps_of(block: Block, wires: Wires) -> list[Step]:
    """A lowered block as a step, or as a step for each gate if none entangles."""
    (lowered,) = block.factors()
    assert isinstance(lowered, Lowered)
    if lowered.gates.count:
        return [Step(wires, block)]
    steps = [Step((), phase_block((), Phases((), np.array(lowered.gates.phase))))]
    return steps + [
        Step((wires[w],), local_block(np.asarray(gate))) for (w,), gate in lowered.gates
    ]
