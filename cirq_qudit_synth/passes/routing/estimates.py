"""What the router must know of each block: what it commutes with, and roughly what it costs.

Nothing here depends on the optimisation level, so every level gets the same plan.
"""

from __future__ import annotations

import math
from collections.abc import Hashable, Iterable, Sequence
from dataclasses import replace
from typing import NamedTuple, Protocol

import numpy as np

from cirq_qudit_synth.ir.factors import Choice, Controlled, Factor, Phases
from cirq_qudit_synth.ir.gate_list import GateList
from cirq_qudit_synth.ir.steps import Block
from cirq_qudit_synth.linalg.arrays import Array, Dims, group_indices, largest_entry
from cirq_qudit_synth.linalg.structure import operator_schmidt_values
from cirq_qudit_synth.passes.routing.dependencies import Prices
from cirq_qudit_synth.passes.routing.distant import linear_order
from cirq_qudit_synth.passes.routing.merged_swaps import (
    LARGEST_MATRIX,
    swap_block,
    swapped,
    table_form,
    with_swap,
)
from cirq_qudit_synth.synthesis.diagonals.tables import reduced
from cirq_qudit_synth.synthesis.unitaries.shannon import shannon_cost

_ROUNDING = 1e-13
# The price of carrying a gate that must stay as it is.
_NEVER = 1e6


class Reading(Protocol):
    """What only the layers that know Cirq and the target can tell."""

    def gates(self, block: Block) -> GateList:
        """The closed form of a block."""

    def prices(self, blocks: list[Block]) -> list[float]:
        """How many of the target's entanglers each block takes."""

    def is_native(self, block: Block) -> bool:
        """Whether it is the target's entangler."""

    def is_swap(self, block: Block) -> bool:
        """Whether it is the swap by name."""

    def is_untouchable(self, block: Block) -> bool:
        """Whether it must go on as it is: it is kept, rounded, or left to a certain method."""

    def entangles(self, block: Block) -> bool:
        """Whether its qudits must stand together, unlike those of a measurement or a barrier."""

    def can_be_carried(self, block: Block) -> bool:
        """Whether later stages can lead it over qudits that stand between."""

    def keeps_order(self, block: Block) -> bool:
        """Whether it is one of the operations without a unitary, which stay in their order."""

    def measures(self, block: Block) -> bool:
        """Whether it reads its qudits out."""


class Ranks(NamedTuple):
    """How many products a two-qudit gate sums, alone and with a swap (0 if there is none)."""

    alone: int
    with_swap: int
    is_flat: bool


def ranks_of(stack: Array, dims: Dims) -> list[Ranks]:
    """The ranks of each unitary, and whether its Schmidt values are all equal, as those of CZ."""
    values = operator_schmidt_values(stack, dims, 0)
    alone = (values > _ROUNDING).sum(axis=1)
    mirrored = np.zeros_like(alone)
    if dims[0] == dims[1]:
        mirrored = (operator_schmidt_values(swapped(stack), dims, 0) > _ROUNDING).sum(axis=1)
    is_flat = np.abs(values[:, 0] ** 2 * alone - 1) < 1e-9
    return list(map(Ranks, alone.tolist(), mirrored.tolist(), is_flat.tolist()))


def steady(block: Block) -> Block:
    """The block, or for a bare matrix one whose closed form is that of level 1 at every level."""
    return block if block.task is None else replace(block, label=None, task=None)


class Estimates:
    """Blocks of equal ranks are priced by the first of them, so distinct angles cost no time."""

    def __init__(self, reading: Reading) -> None:
        self.reading = reading
        self.ranks: dict[Block, Ranks] = {}
        self.roles: dict[Block, Sequence[Hashable]] = {}
        self._counts: dict[Hashable, float] = {}
        self._prices: dict[Hashable, Prices] = {}

    def study(self, blocks: Iterable[Block]) -> None:
        """Finds the `roles` of some blocks, and the `ranks` of those on pairs, in stacks."""
        small = []
        for block in dict.fromkeys(blocks).keys() - self.roles.keys():
            if block.matrix is not None and len(block.matrix) <= LARGEST_MATRIX:
                small.append(block)
                continue
            is_diagonal = block.describe is not None and _are_diagonal(block.factors())
            levels = range(len(block.dims)) if is_diagonal else block.selects
            self.roles[block] = ["Z" if w in levels else None for w in range(len(block.dims))]
        for dims, members in group_indices(block.dims for block in small).items():
            alike = [small[member] for member in members]
            stack = np.array([block.matrix for block in alike])
            shifts = [_commutes_with_shift(stack, dims, wire) for wire in range(len(dims))]
            for index, block in enumerate(alike):
                self.roles[block] = [
                    "Z" if wire in block.selects else "X" if found[index] else None
                    for wire, found in enumerate(shifts)
                ]
            if len(dims) == 2:
                self.ranks.update(zip(alike, ranks_of(stack, dims)))

    def count(self, block: Block) -> float:
        """Roughly how many entanglers a studied block takes on coupled qudits."""
        if (kind := self._kind(block)) not in self._counts:
            if block.is_kept or len(block.dims) > 2:
                count: float = min(block.dims) if block.is_kept else shannon_cost(block.dims[:2])
            else:
                (count,) = self.reading.prices([steady(block)])
            self._counts[kind] = count
        return self._counts[kind]

    def swap_count(self, dimension: int) -> float:
        """The entanglers of a swap."""
        return self.count(swap_block(dimension))

    def can_merge(self, block: Block) -> bool:
        """Whether a swap after the block is cheaper together with it."""
        return self.prices(block).swap < self.swap_count(block.dims[0])

    def prices(self, block: Block) -> Prices:
        """The prices of a studied block on two qudits or more."""
        if (kind := self._kind(block)) not in self._prices:
            self._prices[kind] = self._priced(block)
        return self._prices[kind]

    def _kind(self, block: Block) -> Hashable:
        if block not in self.ranks or block is swap_block(block.dims[0]):
            return block
        reading = self.reading
        return (
            block.dims,
            self.ranks[block],
            reading.is_native(block),
            reading.is_untouchable(block),
        )

    def _priced(self, block: Block) -> Prices:
        # A gate of no entangler, such as one with a vanishing angle, is still led along a path.
        gate, dims = max(self.count(block), 0.01), block.dims
        swap = whole = self.swap_count(min(dims))
        if not self.reading.can_be_carried(block):
            return Prices(gate, swap, _NEVER, _NEVER)
        first_hop = next_hop = whole * (4 / 3 if any(self.roles[block]) else 2)
        if block in self.ranks:
            assert block.matrix is not None
            if dims[0] == dims[1] and not self.reading.is_untouchable(block):
                (merged,) = self.reading.prices([steady(with_swap(block))])
                swap = min(max(merged - gate, 0), whole)
            if (form := table_form(block.matrix, dims)) is not None:
                table, next_hop = reduced(form.table, 0, 0), whole * 4 / 3
                is_linear = linear_order(table) or linear_order(table.T)
                first_hop = min(next_hop, whole * 2 / 3 + gate) if is_linear else next_hop
        return Prices(gate, swap, first_hop, next_hop)


def _commutes_with_shift(stack: Array, dims: Dims, wire: int) -> list[bool]:
    shifted = np.roll(np.arange(math.prod(dims)).reshape(dims), 1, axis=wire).ravel()
    return (largest_entry(stack[:, shifted][:, :, shifted] - stack) <= _ROUNDING / 10).tolist()


def _are_diagonal(factors: Sequence[Factor]) -> bool:
    return all(
        isinstance(factor, Phases)
        or (isinstance(factor, Controlled) and _are_diagonal(factor.body))
        or (isinstance(factor, Choice) and any(map(_are_diagonal, factor.options)))
        for factor in factors
    )
