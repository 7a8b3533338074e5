"""Tests for tensor factors and select wires, in time linear in the number of entries."""

import itertools
import math
from collections.abc import Callable

import numpy as np

from cirq_qudit_synth.linalg.arrays import (
    Array,
    Dims,
    Wires,
    dagger,
    fixed_probe,
    largest_entry,
    reorder_wires,
)


def _linked_legs(stack: Array, legs: Dims, tolerance: float) -> Array:
    """For each tensor of norm about √size, which pairs of legs share a tensor factor.

    Contracted with a vector on each leg, a tensor is a multilinear function f. Legs i and j are in
    different factors exactly when f·f_ij = f_i·f_j, where a subscript changes that leg's vector.
    """
    values = stack
    for leg, dimension in enumerate(legs):
        values = fixed_probe(leg, 2, dimension) @ values.reshape(len(stack) << leg, dimension, -1)
    values = values.reshape(len(stack), -1)
    bits = 1 << np.arange(len(legs))[::-1]
    joint = values[:, :1, None] * values[:, bits[:, None] | bits]
    apart = values[:, bits, None] * values[:, None, bits]
    return np.abs(joint - apart) > max(1e-9, 1e3 * tolerance) * (np.abs(joint) + np.abs(apart))


def _independent_legs(tensor: Array, legs: Dims, tolerance: float) -> list[Wires]:
    """The finest grouping of legs over which `tensor` seems to be a product; to be verified."""
    linked = _linked_legs(tensor[None], legs, tolerance)[0]
    groups: list[set[int]] = []
    for leg in range(len(legs)):
        group = {leg, *np.flatnonzero(linked[leg]).tolist()}
        group = group.union(*(other for other in groups if other & group))
        groups = [other for other in groups if not other & group] + [group]
    return sorted(tuple(sorted(group)) for group in groups)


def _partial_traces(stack: Array, dims: Dims, wire: int) -> Array:
    """Two operators on `wire` for each matrix, from random vectors on all the other wires."""
    size, dimension, before = math.prod(dims), dims[wire], math.prod(dims[:wire])
    probes = fixed_probe(wire, 2, 2, before, 1, size // dimension // before, 1)
    embedded = (probes * np.eye(dimension)[:, None, :]).reshape(2, 2, 1, size, dimension)
    return dagger(embedded[0]) @ stack @ embedded[1] * math.sqrt(dimension / size)


def _may_select(traces: Array, tolerance: float) -> Array:
    # Both traces are A·diagonal·B on a select wire, so that their Gram matrices commute.
    first, second = dagger(traces) @ traces
    return largest_entry(first @ second - second @ first) < max(1e-9, 1e3 * tolerance)


def may_be_product(stack: Array, legs: Dims, tolerance: float) -> Array:
    """False for each tensor that surely has no tensor factor."""
    linked = _linked_legs(stack, legs, tolerance) | np.eye(len(legs), dtype=bool)
    return np.asarray(~linked.all(axis=(1, 2)))


def may_have_select_wire(stack: Array, dims: Dims, tolerance: float) -> Array:
    """False for each unitary that surely has no select wire in any basis."""
    found = np.zeros(len(stack), dtype=bool)
    for wire in range(len(dims)):
        found |= _may_select(_partial_traces(stack, dims, wire), tolerance)
    return found


def is_select_wire(matrix: Array, dims: Dims, wire: int, tolerance: float) -> bool:
    """Whether `matrix` is block diagonal in the levels of `wire`."""
    split = (math.prod(dims[:wire]), dims[wire], math.prod(dims[wire + 1 :]))
    tensor = matrix.reshape(split + split)
    return all(
        np.abs(tensor[:, row, :, :, column]).max() <= tolerance
        for row, column in itertools.permutations(range(dims[wire]), 2)
    )


def select_basis(
    matrix: Array, dims: Dims, wire: int, tolerance: float
) -> tuple[Array, Array] | None:
    """The one-qudit (A, B) that could make `wire` a select wire of A†·matrix·B†; to be verified."""
    traces = _partial_traces(matrix[None], dims, wire)
    if not _may_select(traces, tolerance)[0]:
        return None
    after, _, before = np.linalg.svd(traces[0, 0])
    return after, before


def select_wires(matrix: Array, dims: Dims, tolerance: float) -> list[int]:
    """All the wires in whose levels `matrix` is block diagonal."""
    return [wire for wire in range(len(dims)) if is_select_wire(matrix, dims, wire, tolerance)]


def diagonal_blocks(matrix: Array, dims: Dims, selects: Wires) -> Array:
    """The blocks of `matrix` on the other wires, with one leading axis for each select wire."""
    others = [wire for wire in range(len(dims)) if wire not in selects]
    shape = [dims[wire] for wire in selects]
    count, size = math.prod(shape), math.prod(dims[wire] for wire in others)
    tensor = reorder_wires(matrix, dims, [*selects, *others]).reshape(count, size, count, size)
    return tensor[np.arange(count), :, np.arange(count)].reshape(*shape, size, size)


def tensor_parts(
    tensor: Array,
    legs: Dims,
    tolerance: float,
    wire_count: int,
    norm_of: Callable[[Wires], float | None],
) -> list[tuple[Wires, Array]]:
    """Verified tensor factors, as their legs and flat entries. The last is all that is left.

    `norm_of` gives the norm of a factor on some legs, or None if they may not be split off.
    """
    left, rest = list(range(len(legs))), tensor.ravel()
    parts = []
    for group in _independent_legs(rest, legs, tolerance):
        if len(group) == len(left) or (norm := norm_of(group)) is None:
            continue
        shape = tuple(legs[leg] for leg in left)
        split = _split_legs(rest, shape, tuple(map(left.index, group)), tolerance / wire_count)
        if split is not None:
            parts.append((group, split[0] * norm))
            rest, left = split[1] / norm, [leg for leg in left if leg not in group]
    return [*parts, (tuple(left), rest)]


def _split_legs(
    tensor: Array, legs: Dims, group: Wires, tolerance: float
) -> tuple[Array, Array] | None:
    """Flat factors of `tensor` on `group`, of norm one, and on the other legs; None if inexact."""
    moved = np.moveaxis(tensor.reshape(legs), group, range(len(group)))
    rank_one = moved.reshape(math.prod(legs[leg] for leg in group), -1)
    weights = np.linalg.norm(rank_one, axis=0)
    first = rank_one[:, weights.argmax()] / weights.max()
    # A real positive leading entry keeps an identity factor the identity.
    first = first * np.exp(-1j * np.angle(first[np.argmax(np.abs(first) > 1e-6)]))
    second = first.conj() @ rank_one
    if np.abs(rank_one - np.outer(first, second)).max() > tolerance:
        return None
    return first, second


def operator_schmidt_values(stack: Array, dims: Dims, wire: int) -> Array:
    """The singular values of each unitary as a sum of products across `wire`; squares sum to 1."""
    order = [wire, *(other for other in range(len(dims)) if other != wire)]
    first, rest = dims[wire], math.prod(dims) // dims[wire]
    tensor = reorder_wires(stack, dims, order).reshape(-1, first, rest, first, rest)
    realigned = tensor.swapaxes(2, 3).reshape(-1, first**2, rest**2)
    return np.linalg.svd(realigned, compute_uv=False) / math.sqrt(first * rest)
