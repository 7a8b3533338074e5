"""Drops the steps that hardly entangle, before they are lowered or carried along a device."""

import math
from collections.abc import Callable, Iterator, Sequence
from functools import cache
from typing import NamedTuple

import numpy as np
import scipy.sparse

from cirq_qudit_synth.ir.factors import (
    Choice,
    Conjugated,
    Controlled,
    Dense,
    Factor,
    Multiplexed,
    Phases,
    Sparse,
)
from cirq_qudit_synth.ir.renumbering import on_wires
from cirq_qudit_synth.ir.simulation import apply_factors
from cirq_qudit_synth.ir.steps import Block, Step, local_block, phase_block
from cirq_qudit_synth.linalg.arrays import Array, Dims, wrapped
from cirq_qudit_synth.passes.approximation.allocation import Offer, allocated
from cirq_qudit_synth.passes.approximation.bounds import Budget, meter_for, slices
from cirq_qudit_synth.synthesis.numerical.nearest import nearest_product

# A one-qudit rotation costs no entangler, but those around it may cancel once it is gone.
_ONE_QUDIT_SAVING = 0.1


class _Drop(NamedTuple):
    """The one-qudit blocks, one for each wire or none, that stand for a block."""

    error: float
    blocks: Sequence[Block]


def without_small_rotations(
    steps: Sequence[Step],
    dims: Dims,
    budget: Budget,
    cost: Callable[[Block], int],
    is_fixed: Callable[[Block], bool],
) -> tuple[list[Step], float] | None:
    """The steps that are left and the angle spent; None if none can go.

    Only blocks that are `is_fixed`, which have a unitary and no symbol, are looked into.
    """
    parts = cache(lambda block: _parts(block) if is_fixed(block) else None)
    steps = [
        Step(tuple(wires[wire] for wire in part.wires), part.block, tags)
        for wires, block, tags in steps
        for part in parts(block) or [Step(tuple(range(len(wires))), block)]
    ]

    @cache
    def menu(block: Block) -> list[Offer]:
        drop = _drop(block, budget) if block.dims and is_fixed(block) else None
        if drop is None or not drop.error <= budget.angle:
            return []
        saving = cost(block) if len(block.dims) > 1 else _ONE_QUDIT_SAVING
        return [Offer(saving, drop.error, tuple(drop.blocks))] if saving and drop.error else []

    @cache
    def unitary(block: Block, replacement: tuple[Block, ...] | None) -> Array | None:
        if replacement is not None:
            gates = [
                Dense((w,), b.matrix) for w, b in enumerate(replacement) if b.matrix is not None
            ]
            return _product(gates, block.dims)
        if block.matrix is not None or not is_fixed(block):
            return block.matrix if is_fixed(block) else None
        return _product(block.factors(), block.dims)

    menus = {index: offers for index, step in enumerate(steps) if (offers := menu(step.block))}
    if not menus:
        return None
    layout = [(step.wires, step.block.angles is not None) for step in steps]
    wires = [step.wires for step in steps]
    meter = meter_for(wires, dims, lambda index, new: unitary(steps[index].block, new), budget)
    purchase = allocated(menus, slices(layout, list(menus), budget), budget.angle, meter)
    left, dropped = [], purchase.replacements
    for index, step in enumerate(steps):
        singles = zip(step.wires, dropped.get(index, ()))
        left += [Step((w,), b, step.tags) for w, b in singles] if index in dropped else [step]
    return left, purchase.spent


def _drop(block: Block, budget: Budget) -> _Drop | None:
    if block.angles is not None:
        return _diagonal_drop(block.angles, budget)
    if block.matrix is None:
        phases = _phase_bound(block.factors())
        return None if phases is None else _Drop(budget.norm(np.append(phases, -phases)), ())
    matrix = block.matrix
    if len(block.dims) == 1:
        gates = [np.exp(1j * np.angle(matrix.trace())) * np.eye(len(matrix))]
        return _Drop(budget.error(matrix, gates[0]), [local_block(gates[0])])
    nearest = nearest_product(matrix, block.dims)
    blocks = [local_block(np.asarray(gate)) for _, gate in nearest]
    return _Drop(budget.error(matrix, nearest.unitary()), blocks)


def _diagonal_drop(angles: Array, budget: Budget) -> _Drop:
    """Keeps a table's one-qudit terms, so that the error has none; on one qudit, a constant."""
    axes, origin = range(angles.ndim), angles.flat[0]
    edges = [
        angles[tuple(slice(None) if b == a else slice(1) for b in axes)] - origin for a in axes
    ]
    edges = edges if angles.ndim > 1 else [0 * edges[0]]
    # Without its edges a weak table is small, and does not wrap around.
    rest = wrapped(angles - origin - sum(edges))
    rest -= (mean := rest.mean())
    kept = []
    for axis, edge in enumerate(edges):
        others = tuple(other for other in axes if other != axis)
        term = rest.mean(axis=others, keepdims=True) * bool(others)
        rest = rest - term
        kept.append((edge + term).ravel() + (origin + mean) * (axis == 0))
    return _Drop(budget.norm(rest), [_diagonal(table) for table in kept])


def _phase_bound(factors: Sequence[Factor]) -> Array | None:
    """Numbers whose largest and mean square bound those of the eigenphases; None if unknown."""
    match factors:
        case [Phases(_, angles, ())]:
            return wrapped(np.ravel(angles))
        case [Conjugated(_, body) | Controlled(_, body) | Choice([body, *_])]:
            return _phase_bound(body)
        case [Dense(_, matrix) | Sparse(_, matrix)]:
            chord = abs(matrix - scipy.sparse.eye_array(matrix.shape[0])).sum(axis=0).max()
            return np.array([2 * math.asin(min(chord / 2, 1.0))])
    return None


def _parts(block: Block) -> list[Step] | None:
    """A step for each factor of a wide block, such as the many rotations of a Fourier transform."""
    if len(block.dims) < 3 or block.angles is not None or block.task is not None:
        return None
    if len(factors := block.factors()) < 2:
        return None
    steps, tables = [], dict[tuple[Dims, bytes], Block]()
    for factor in factors:
        wires = factor.wires if isinstance(factor, Phases) else tuple(sorted({*_wires(factor)}))
        places = tuple(wires.index(w) if w in wires else -1 for w in range(len(block.dims)))
        local = on_wires([factor], places)
        dims = tuple(block.dims[wire] for wire in wires)
        if isinstance(factor, Phases):
            angles = np.asarray(factor.angles, dtype=float)
            inner = tables.setdefault((dims, angles.tobytes()), _diagonal(angles))
        elif len(wires) == 1:
            inner = local_block(_product(local, dims))
        else:
            inner = Block(dims, describe=local.copy)
        steps.append(Step(wires, inner))
    return steps


def _wires(factor: Factor) -> Iterator[int]:
    match factor:
        case Multiplexed(selects, targets):
            yield from selects + targets
        case Controlled(conditions, body):
            yield from (wire for condition in conditions for wire, _ in condition)
            yield from (wire for part in body for wire in _wires(part))
        case Conjugated(outer, body):
            yield from (wire for part in (*outer, *body) for wire in _wires(part))
        case Choice(options):
            yield from (wire for option in options for part in option for wire in _wires(part))
        case _:
            yield from factor.wires


def _diagonal(angles: Array) -> Block:
    return phase_block(angles.shape, Phases(tuple(range(angles.ndim)), angles))


def _product(factors: Sequence[Factor], dims: Dims) -> Array:
    matrix = np.eye(math.prod(dims), dtype=complex)
    apply_factors(factors, matrix.reshape(*dims, -1))
    return matrix
