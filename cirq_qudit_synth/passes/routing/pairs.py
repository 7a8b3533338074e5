"""Prepares steps for routing: wide gates fall into pairs, and what need not be routed goes."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cache, partial

import numpy as np

from cirq_qudit_synth.ir.factors import Factor, Lowered
from cirq_qudit_synth.ir.gate_list import CINC, Entangler, GateList
from cirq_qudit_synth.ir.steps import Block, Step
from cirq_qudit_synth.linalg.arrays import Array, Dims, Wires, apply_to_wires
from cirq_qudit_synth.linalg.elementary import identity
from cirq_qudit_synth.linalg.factorizations import kronecker_factors
from cirq_qudit_synth.linalg.selects import select_patterns
from cirq_qudit_synth.passes.cancellation import cancel_steps
from cirq_qudit_synth.passes.routing.estimates import Estimates, Ranks, Reading, ranks_of, steady
from cirq_qudit_synth.passes.routing.merged_swaps import LARGEST_MATRIX, pair_block, swapped
from cirq_qudit_synth.passes.runs import find_runs
from cirq_qudit_synth.synthesis.unitaries.shannon import shannon_cost

_ROUNDING = 1e-14
# A bare matrix with this share of the generic count has structure, and is better routed in pairs.
_STRUCTURED = 1 / 4


def opened(steps: Sequence[Step], reading: Reading, tolerance: float) -> list[Step]:
    """The steps, with those on more than two wires as their closed forms.

    A generic matrix stays whole, since it is built along the graph wherever its qudits gather.
    """
    known: dict[tuple[Dims, bytes], Block] = {}

    @cache
    def parts(block: Block) -> list[Step] | None:
        if reading.is_untouchable(block):
            return None
        gates = reading.gates(steady(block))
        if block.task is not None and gates.count > _STRUCTURED * shannon_cost(block.dims):
            return None
        return list(_as_steps(cancel_steps(gates, tolerance), known))

    result = []
    for step in steps:
        if len(step.wires) <= 2 or (found := parts(step.block)) is None:
            result.append(step)
        else:
            for wires, block, _ in found:
                result.append(Step(tuple([step.wires[wire] for wire in wires]), block, step.tags))
    return result


def _as_steps(gates: GateList, known: dict[tuple[Dims, bytes], Block]) -> Iterator[Step]:
    """A step for each run on a pair and for each entry between. Equal runs share their block."""
    phase = np.asarray(gates.phase, dtype=float)
    yield Step((), Block((), None, None, np.exp(1j * phase).reshape(1, 1), phase))
    entries = list(gates)
    runs = {run.members[-1]: run for run in find_runs(entries, lambda wires: len(wires) == 2)}
    inner = {index for run in runs.values() for index in run.members[:-1]}
    for index, (wires, action) in enumerate(entries):
        if isinstance(action, np.ndarray) and index not in inner:
            yield Step(wires, _local_block(action))
        elif index not in inner:
            part = GateList(gates.dims_of(wires))
            for member in runs[index].members if index in runs else [index]:
                part.append(tuple(map(wires.index, entries[member][0])), entries[member][1])
            block = Block(part.dims, None, partial(_as_factors, part))
            if isinstance(action, Entangler) and math.prod(part.dims) <= LARGEST_MATRIX:
                block.matrix = part.unitary()
                (block.selects,) = select_patterns(block.matrix[None], part.dims, _ROUNDING)
                block.action = CINC if len(part) == 1 else None
                block = known.setdefault((part.dims, block.matrix.tobytes()), block)
            yield Step(wires, block)


def _as_factors(gates: GateList) -> list[Factor]:
    return [Lowered(tuple(range(len(gates.dims))), gates)]


def _local_block(matrix: Array) -> Block:
    dims = (len(matrix),)
    (selects,) = select_patterns(matrix[None], dims, _ROUNDING)
    angles = np.angle(matrix.diagonal()) if selects else None
    return Block(dims, None, None, matrix, angles, selects, matrix)


@dataclass(eq=False, slots=True)
class _Group:
    """Steps in time order, after those on one wire that came just `before`.

    It has a `matrix` on its `wires` if it may join others on that pair.
    """

    wires: Wires
    before: list[Step]
    members: list[Step]
    matrix: Array | None = None
    ranks: Ranks | None = None


class Fusion:
    """Joins successive gates on a pair whose product is simple, with or without a swap."""

    def __init__(self, steps: Sequence[Step], estimates: Estimates) -> None:
        estimates.study(step.block for step in steps)
        self._estimates, self._reading = estimates, estimates.reading
        self._groups: dict[_Group, None] = {}
        self._stacks: dict[int, list[_Group]] = defaultdict(list)
        self._pending: dict[int, list[Step]] = defaultdict(list)
        self._blocks: dict[tuple[Dims, bytes], Block] = {}
        for step in steps:
            self._add(step)

    def steps(self, wire_count: int, relabels: bool) -> tuple[list[Step], list[int] | None]:
        """The cheapest steps, and the wire on which each state ends if swaps were left out."""
        result: list[Step] = []
        names, is_relabelled = list(range(wire_count)), False

        def add(steps: Sequence[Step]) -> None:
            if is_relabelled:
                steps = [s._replace(wires=tuple([names[w] for w in s.wires])) for s in steps]
            result.extend(steps)

        for group in self._groups:
            add(group.before)
            if relabels and (mirrored := self._without_swap(group)) is not None:
                add(mirrored)
                first, second = group.wires
                names[first], names[second], is_relabelled = names[second], names[first], True
            else:
                add(self._fused(group))
        for steps in self._pending.values():
            add(steps)
        self._estimates.study(step.block for step in result)
        return result, names if is_relabelled else None

    def _add(self, step: Step) -> None:
        wires, block, _ = step
        is_free = block.matrix is not None and not self._reading.is_untouchable(block)
        if len(wires) == 1 and block.matrix is not None:
            self._pending[wires[0]].append(step)
            return
        group = _Group(wires, [s for wire in wires for s in self._pending.pop(wire, ())], [step])
        if is_free and block in self._estimates.ranks:
            group.matrix, group.ranks = block.matrix, self._estimates.ranks[block]
            while self._join_previous(group):
                pass
        if group.ranks is not None and group.ranks.alone == 1:
            assert group.matrix is not None
            for part in (*group.before, *_product_steps(group, group.matrix)):
                self._pending[part.wires[0]].append(part)
            return
        self._groups[group] = None
        for wire in wires:
            self._stacks[wire].append(group)

    def _join_previous(self, group: _Group) -> bool:
        first, second = (self._stacks[wire] for wire in group.wires)
        if not (first and second and first[-1] is second[-1]) or first[-1].matrix is None:
            return False
        previous, dims = first[-1], group.members[-1].block.dims
        product = identity(math.prod(dims))
        parts = [(previous.wires, previous.matrix), *((w, b.matrix) for w, b, _ in group.before)]
        for wires, matrix in (*parts, (group.wires, group.matrix)):
            assert matrix is not None
            product = apply_to_wires(matrix, product, dims, [group.wires.index(w) for w in wires])
        (ranks,) = ranks_of(product[None], dims)
        if ranks.alone > min(dims) and not 0 < ranks.with_swap <= min(dims):
            return False
        del first[-1], second[-1], self._groups[previous]
        group.members[:0] = previous.members + group.before
        group.before, group.matrix, group.ranks = previous.before, product, ranks
        return True

    def _without_swap(self, group: _Group) -> list[Step] | None:
        """Steps that a swap would complete to the group, if they are cheaper than it."""
        if group.ranks is None or group.matrix is None:
            return [] if self._reading.is_swap(group.members[0].block) else None
        if not 0 < group.ranks.with_swap <= group.members[-1].block.dims[0] < group.ranks.alone:
            return None
        if group.ranks.with_swap == 1:
            return _product_steps(group, swapped(group.matrix))
        return self._if_cheaper(group, swapped(group.matrix))

    def _fused(self, group: _Group) -> list[Step]:
        if len(group.members) == 1 or group.matrix is None:
            return group.members
        return self._if_cheaper(group, group.matrix) or group.members

    def _if_cheaper(self, group: _Group, matrix: Array) -> list[Step] | None:
        dims = group.members[-1].block.dims
        key = dims, (matrix.round(14) + 0.0).tobytes()
        if key not in self._blocks:
            self._blocks[key] = pair_block(matrix, dims)
            self._estimates.study([self._blocks[key]])
        block, pairs = self._blocks[key], [s.block for s in group.members if len(s.wires) == 2]
        if self._estimates.count(block) >= sum(map(self._estimates.count, pairs)):
            return None
        price, *others = self._reading.prices([block, *map(steady, pairs)])
        return [Step(group.wires, block, _shared_tags(group))] if price < sum(others) else None


def _product_steps(group: _Group, matrix: Array) -> list[Step]:
    """A product of one-qudit gates on the group's wires."""
    if np.abs(matrix - identity(len(matrix))).max() <= _ROUNDING:
        return []
    factors = kronecker_factors(matrix[None], *group.members[-1].block.dims)
    tags = _shared_tags(group)
    return [Step((wire,), _local_block(m[0]), tags) for wire, m in zip(group.wires, factors)]


def _shared_tags(group: _Group) -> tuple[object, ...]:
    first, *others = (step.tags for step in group.members if len(step.wires) == 2)
    return tuple(tag for tag in first if all(tag in other for other in others))
