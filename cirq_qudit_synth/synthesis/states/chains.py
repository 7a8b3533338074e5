"""Circuits from a matrix-product form, site by site, on neighbouring wires.

A centre is prepared first, and two arms grow out of it. Each block of an arm takes a bond to its
site and to the next bond, which sits on the wires that follow. Arms are written as if their tip
were wire 0, so that a block's inputs are its first basis states; the right arm is a mirror image.
"""

import itertools
import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from cirq_qudit_synth.ir.gate_list import GateList
from cirq_qudit_synth.linalg.arrays import Array, Dims, Wires, dagger
from cirq_qudit_synth.linalg.matrix_product import aligned, contracted, has_full_bonds, mirrored
from cirq_qudit_synth.synthesis.numerical.batches import largest_fitted_size
from cirq_qudit_synth.synthesis.settings import Settings
from cirq_qudit_synth.synthesis.states.costs import isometry_cost, loose_cost
from cirq_qudit_synth.synthesis.states.ways import Piece, Solve, Way

# The most entries for which a block is simulated, to learn the basis that it chose.
_SIMULATE = 2**15


class _Arm(NamedTuple):
    """Some sites from a tip on.

    Attributes:
        wires, dims, ranks: Those of the whole chain, tip first. Bond k stands before site k.
        lows: For each bond, the first of the sites before it that hold it.
        blocks: The sites that each block finishes. The rest belong to the centre.
    """

    wires: Wires
    dims: Dims
    ranks: Sequence[int]
    lows: Sequence[int]
    blocks: Sequence[range]

    @classmethod
    def up_to(cls, edge: int, wires: Wires, dims: Dims, ranks: Sequence[int]) -> "_Arm":
        lows = []
        for bond in range(edge + 1):
            low, room = bond, 1
            while room < ranks[bond]:
                low -= 1
                room *= dims[low]
            lows.append(low)
        # A block whose wires hold the next one's does that one's work at no extra cost.
        groups = [list(sites) for _, sites in itertools.groupby(range(edge + 1), lows.__getitem__)]
        return cls(wires, dims, ranks, lows, [range(g[0], g[-1] + 1) for g in groups[:-1]])

    @property
    def length(self) -> int:
        return self.blocks[-1].stop if self.blocks else 0

    def holders(self, bond: int) -> Dims:
        return self.dims[self.lows[bond] : bond]

    def costs(self, settings: Settings) -> list[tuple[int, float]]:
        """For each block its generic count, and what structure might leave of that."""
        costs = []
        for sites in self.blocks:
            dims, count = self.dims[self.lows[sites.start] : sites.stop], self.ranks[sites.stop]
            cost = loose_cost(dims, count, settings)
            costs.append((cost, min(cost, count - 1) if len(dims) == 2 else cost / 2))
        return costs


def chain_way(tensors: Sequence[Array], dims: Dims, order: Wires, settings: Settings) -> Way | None:
    """For left-canonical tensors on the wires in `order`. None if they leave one whole block."""
    count, shape = len(order), tuple(dims[wire] for wire in order)
    ranks = [1, *(tensor.shape[2] for tensor in tensors)]
    centres = [(count - 1, count)]
    if ranks[-1] == 1:
        # From the middle the depth halves.
        centres = [(count // 2, count // 2), *centres, (0, 1)]
    options = []
    for start, stop in centres:
        left = _Arm.up_to(start, order, shape, ranks)
        # The inputs of an isometry are its last bond, which the centre keeps.
        right = _Arm.up_to(count - stop, order[::-1], shape[::-1], [1, *ranks[-2::-1]])
        middle = shape[left.lows[-1] : count - right.lows[-1]]
        if len(middle) < count:
            for_arms = _for_arms(settings)
            costs = [*left.costs(for_arms), *right.costs(for_arms)]
            centre = isometry_cost(middle, ranks[-1], settings)
            total, floor = map(sum, zip(*costs, (centre, centre // 3)))
            options.append((total, floor, left, right))
    if not options:
        return None
    total, floor, left, right = min(options, key=lambda option: option[0])

    def build(solve: Solve, _: float) -> GateList:
        return _chain_list(tensors, dims, (left, right), solve, settings.shared_by(count))

    return Way(total, total if has_full_bonds(tensors) else floor, build)


def _for_arms(settings: Settings) -> Settings:
    """Blocks are fitted a little beyond level 2's size, since only fits keep to neighbours."""
    if settings.level != 2 or settings.max_fit_size is not None:
        return settings
    return replace(settings, max_fit_size=3 * largest_fitted_size(settings) // 2)


def _chain_list(
    tensors: Sequence[Array], dims: Dims, arms: tuple[_Arm, _Arm], solve: Solve, settings: Settings
) -> GateList:
    left, right = arms
    left_blocks, before = _arm_lists(left, tensors, solve, _for_arms(settings))
    right_blocks, after = _arm_lists(right, mirrored(tensors), solve, _for_arms(settings))
    stop = len(tensors) - right.length
    centre = contracted(before, tensors[left.length : stop])
    if right.length:
        # The digits of the right bond run towards the centre.
        held = after.reshape(*right.holders(right.length), -1).T
        centre = (centre @ held.reshape(len(held), -1)).reshape(-1, 1)
    wires = left.wires[left.lows[-1] : len(tensors) - right.lows[-1]]
    shape = tuple(dims[wire] for wire in wires)
    gates = GateList(dims)
    if wires:
        gates.extend(solve([Piece(wires, shape, centre)], settings)[0], wires)
    else:
        gates.phase = float(np.angle(centre.item()))
    for piece, block in (*left_blocks[::-1], *right_blocks[::-1]):
        gates.extend(block, piece.wires)
    return gates


def _arm_lists(
    arm: _Arm, tensors: Sequence[Array], solve: Solve, settings: Settings
) -> tuple[list[tuple[Piece, GateList]], Array]:
    """The blocks from the tip on, and the states of its wires that the innermost bond must hold.

    A bond on several wires may have any basis. Its block chooses one, and the next block absorbs
    it. Blocks that wait for no such choice are solved together.
    """
    isometries, carry = aligned(tensors[: arm.length])
    done: list[tuple[Piece, GateList]] = []
    waiting, basis = [], np.ones((1, 1))
    for sites in arm.blocks:
        span, holders = slice(arm.lows[sites.start], sites.stop), arm.holders(sites.stop)
        columns = contracted(basis, isometries[sites.start : sites.stop])
        loose = len(holders) > 1 and len(columns) * math.prod(holders) <= _SIMULATE
        waiting.append(Piece(arm.wires[span], arm.dims[span], columns, loose))
        basis = np.eye(math.prod(holders), columns.shape[1])
        if loose:
            done += zip(waiting, solve(waiting, settings))
            basis = dagger(done[-1][1].apply(np.eye(len(columns), len(basis)))) @ columns
            waiting = []
    return [*done, *zip(waiting, solve(waiting, settings))], basis @ carry
