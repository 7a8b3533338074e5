"""Ways to factor a multiplexor: a unitary on some wires that the levels of others select."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from cirq_qudit_synth.ir.factors import (
    Conjugated,
    Controlled,
    Dense,
    Factor,
    Lowered,
    Multiplexed,
    Phases,
)
from cirq_qudit_synth.ir.gate_list import GateList
from cirq_qudit_synth.linalg.arrays import (
    Array,
    Dims,
    dagger,
    distance_from_phase,
    fixed_probe,
    largest_entry,
    wrapped,
)
from cirq_qudit_synth.linalg.elementary import identity
from cirq_qudit_synth.linalg.factorizations import common_eigenbasis, diagonalize_unitary
from cirq_qudit_synth.synthesis.unitaries.layers import (
    add_controlled_diagonal,
    proportional,
    split_by_wire,
    undo_monomial,
)

_CINC_PER_CONTROL = 8


def multiplexor_factorizations(
    multiplexor: Multiplexed, dims: Dims, tolerance: float
) -> Iterator[list[Factor]]:
    """Equal factorisations, none with a multiplexor on as many wires. `dims` is indexed by wire."""
    selects, targets, blocks = multiplexor.selects, multiplexor.targets, multiplexor.blocks
    if not selects:
        yield [Dense(targets, blocks)]
        return
    for axis in range(len(selects)):
        alike, phases = proportional(blocks, blocks.take([0], axis), tolerance)
        if alike.all():
            fewer = selects[:axis] + selects[axis + 1 :]
            yield [Multiplexed(fewer, targets, blocks.take(0, axis)), Phases(selects, phases)]
            return
    commuting = _in_common_eigenbasis(multiplexor, dims, tolerance)
    if commuting is not None:
        yield commuting
        if len(targets) == 1:
            return
    has_many_blocks = len(selects) > 1 or len(targets) == 1
    if has_many_blocks and (exceptions := _by_exceptions(multiplexor, tolerance)) is not None:
        yield exceptions
        # Layers walk over a good part of all the blocks, however many of those are alike.
        if _CINC_PER_CONTROL * len(selects) * (len(exceptions) - 2) < len(_flat(blocks)):
            return
    if commuting is not None and len(selects) > 1:
        return
    factors, phases = _by_layers(multiplexor, dims, tolerance)
    yield [*factors, Phases(selects, phases)]


def diagonalized(multiplexor: Multiplexed, dims: Dims, tolerance: float) -> Factor:
    """The multiplexor as a diagonal gate in some basis, the only part that controls must act on."""
    selects, targets, blocks = multiplexor.selects, multiplexor.targets, multiplexor.blocks
    shared = common_eigenbasis(_flat(blocks), tolerance) if selects else None
    angles, basis = shared or diagonalize_unitary(blocks)
    return Conjugated(
        [Multiplexed(() if shared else selects, targets, dagger(basis))],
        [Phases(selects + targets, angles.reshape([dims[wire] for wire in selects + targets]))],
    )


def _flat(blocks: Array) -> Array:
    return blocks.reshape(-1, *blocks.shape[-2:])


def _most_common(slices: Array, tolerance: float) -> int:
    """The index of a slice that most of the others equal up to phases, among the first few."""
    return max(
        range(min(len(slices), 16)),
        key=lambda index: proportional(slices, slices[index], tolerance)[0].sum(),
    )


def _in_common_eigenbasis(
    multiplexor: Multiplexed, dims: Dims, tolerance: float
) -> list[Factor] | None:
    """One diagonal gate, if the blocks commute once one of them is divided out."""
    targets, wires = multiplexor.targets, multiplexor.selects + multiplexor.targets
    blocks = _flat(multiplexor.blocks)
    base = blocks[_most_common(blocks, tolerance)]
    shape = [dims[wire] for wire in wires]
    # Dividing may simplify the basis of several targets, but would hide the sums in a table.
    as_given = len(targets) == 1 or distance_from_phase(base) <= tolerance
    if as_given and (shared := common_eigenbasis(blocks, tolerance)) is not None:
        diagonal = Phases(wires, shared[0].reshape(shape))
        return [Conjugated([Dense(targets, dagger(shared[1]))], [diagonal])]
    if (shared := common_eigenbasis(blocks @ dagger(base), tolerance)) is None:
        return None
    angles, basis = shared
    diagonal = Phases(wires, angles.reshape(shape))
    return [Dense(targets, dagger(basis) @ base), diagonal, Dense(targets, basis)]


def _by_exceptions(multiplexor: Multiplexed, tolerance: float) -> list[Factor] | None:
    """The most common block, and controlled gates that put the others right, if few will do."""
    selects, targets, blocks = multiplexor.selects, multiplexor.targets, multiplexor.blocks
    base = _flat(blocks)[_most_common(_flat(blocks), tolerance)]
    rest, idle = blocks @ dagger(base), identity(len(base))
    wrong = ~proportional(rest, idle, tolerance)[0]
    most = wrong.size // len(selects)
    marks = np.abs(rest[wrong].reshape(-1, base.size) @ fixed_probe(0, base.size))
    if len(np.unique(marks.round(6))) > most:
        return None
    controlled: list[Factor] = []
    while wrong.any():
        if len(controlled) == most:
            return None
        seed = np.unravel_index(wrong.argmax(), wrong.shape)
        block, box = rest[seed].copy(), _box(rest, wrong, seed, tolerance)
        fired = [(w, tuple(b)) for w, b, d in zip(selects, box, wrong.shape) if len(b) < d]
        controlled.append(Controlled([tuple(sorted(fired))], [Dense(targets, block)]))
        rest[np.ix_(*box)] = rest[np.ix_(*box)] @ dagger(block)
        wrong[np.ix_(*box)] = ~proportional(rest[np.ix_(*box)], idle, tolerance)[0]
    phases = Phases(selects, proportional(rest, idle, tolerance)[1])
    return [Dense(targets, base), phases, *controlled]


def _box(blocks: Array, wrong: Array, seed: Sequence[Any], tolerance: float) -> list[list[int]]:
    """Levels for each select wire: all blocks there are wrong, and most are equal to the seed's."""
    box = [[int(level)] for level in seed]
    for axis, levels in enumerate(wrong.shape):
        for level in range(box[axis][0] + 1, levels):
            slab = np.ix_(*box[:axis], [level], *box[axis + 1 :])
            if wrong[slab].all():
                equal = largest_entry(blocks[slab] - blocks[tuple(seed)]) <= tolerance
                box[axis] += [level] * bool(2 * equal.sum() >= equal.size)
    return box


def _by_layers(
    multiplexor: Multiplexed, dims: Dims, tolerance: float
) -> tuple[list[Factor], Array]:
    """Shannon layers on the first select wire, between multiplexors on the other select wires.

    Phases on the select wires commute with everything, so they are returned to be applied once.
    """
    selects, targets, blocks = multiplexor.selects, multiplexor.targets, multiplexor.blocks
    phases = np.zeros(blocks.shape[:-2])
    if not selects:
        return [Dense(targets, blocks)], phases
    factors: list[Factor] = []

    def add_child(child: Array) -> None:
        child_factors, child_phases = _by_layers(
            Multiplexed(selects[1:], targets, child), dims, tolerance
        )
        factors.extend(child_factors)
        phases[...] += child_phases

    wires, size = selects + targets, blocks.shape[-1]
    shape = tuple(dims[wire] for wire in wires)
    waiting = base = blocks[_most_common(blocks, tolerance)]
    for level, block in enumerate(blocks):
        angles, basis = diagonalize_unitary(block @ dagger(base))
        angles = angles[..., :1] + wrapped(angles - angles[..., :1])
        if len(targets) == 1:
            _keep_determinants_one(angles, basis, tolerance)
        tables, mean = split_by_wire(angles[None], shape[1:], len(targets))
        phases[level] += mean[0]
        needed = [table[0] if np.abs(table).max() > tolerance else None for table in tables]
        if all(table is None for table in needed):
            continue
        add_child(dagger(basis) @ waiting)
        link = GateList(shape)
        images, extra = add_controlled_diagonal(link, level, needed)
        factors.append(Lowered(wires, link))
        # The link's R leaves the select wires alone, so it is undone block by block.
        count = math.prod(shape[1 : len(selects)])
        pieces = zip(_flat(basis), images.reshape(count, size) % size, extra.reshape(count, size))
        waiting = np.reshape([undo_monomial(*piece) for piece in pieces], basis.shape)
    add_child(waiting)
    return factors, phases


def _keep_determinants_one(angles: Array, bases: Array, tolerance: float) -> None:
    """Picks turns and phases of eigenvectors, in place, that leave no phase on the selects."""
    totals = angles.sum(axis=-1)
    is_special = (np.abs(wrapped(totals)) <= tolerance) & (np.ptp(angles, axis=-1) > tolerance)
    angles[..., -1] -= is_special * (totals - wrapped(totals))
    bases[..., 0] *= np.linalg.det(bases).conj()[..., None]
