"""Products of singly controlled gates, the common core of Shannon and multiplexor synthesis."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from cirq_qudit_synth.ir.gate_list import GateList
from cirq_qudit_synth.linalg.arrays import Array, Dims, dagger, diagonal_of, largest_entry
from cirq_qudit_synth.linalg.elementary import identity
from cirq_qudit_synth.linalg.factorizations import cosine_sine, diagonalize_unitary
from cirq_qudit_synth.synthesis.diagonals.walks import Selector, add_open_walk, running_sum


def block_layers(
    stack: Array, levels: int, block_columns: int, tolerance: float
) -> tuple[Array, list[tuple[int, bool]], Array, Array]:
    """Writes each unitary as I ⊗ W followed by layers Λ_v(Z e^{iθ} Z†) controlled on the top wire.

    Only the first `block_columns` columns of blocks are matched.

    Returns:
        W; for each layer in time order (r, paired), where v is (|r-1⟩ - |r⟩)/√2 if paired and |r⟩
        if not; θ of shape (stack, layer, M); Z of shape (stack, layer, M, M).
    """
    size = stack.shape[-1] // levels
    rows = stack.reshape(len(stack), levels, size, -1)[..., : block_columns * size].copy()
    controls, plain, paired = [], [], []
    for column in range(min(block_columns, levels - 1)):
        for row in range(levels - 1, column, -1):
            pair = rows[:, row - 1 : row + 1, :, column * size :]
            basis = pair[..., :size].reshape(-1, 2 * size, size)
            if row > column + 1:
                basis = np.linalg.qr(basis)[0]
            upper, lower, angles, _ = cosine_sine(basis[:, :size], basis[:, size:])
            turn = 1j * lower @ dagger(upper)
            done = largest_entry(pair[:, 1, :, :size]) <= tolerance
            turn[done], upper[done], angles[done] = identity(size), identity(size), 0
            pair[:, 1] = dagger(turn) @ pair[:, 1]
            mixing = (upper * np.expm1(-2j * angles)[:, None, :]) @ dagger(upper)
            change = mixing @ (pair[:, 0] - pair[:, 1]) / 2
            pair[:, 0] += change
            pair[:, 1] -= change
            controls += [(row, False), (row, True)]
            plain.append(turn)
            paired.append((2 * angles, upper))
    first = rows[:, 0, :, :size]
    for level in range(1, block_columns):
        controls.append((level, False))
        plain.append(rows[:, level, :, level * size : (level + 1) * size] @ dagger(first))
    plain_forms = zip(*diagonalize_unitary(np.stack(plain)))
    paired_forms = iter(paired)
    forms = [next(paired_forms if is_paired else plain_forms) for _, is_paired in controls][::-1]
    angles, vectors = (np.stack(parts, axis=1) for parts in zip(*forms))
    return first, controls[::-1], angles, vectors


def paired_frame(levels: int, row: int) -> Array:
    """The Hadamard gate on the levels row - 1 and row: it exchanges |row⟩ and their difference."""
    frame = np.eye(levels, dtype=complex)
    frame[row - 1 : row + 1, row - 1 : row + 1] = np.array([[1, 1], [1, -1]]) / math.sqrt(2)
    return frame


def split_by_wire(angles: Array, dims: Dims, count: int) -> tuple[list[Array], Array]:
    """Writes angles[stack, x₁…x_n] as one zero-mean table for each of the last `count` wires.

    Returns the tables, last wire first, and the mean that is left on the wires before them.
    """
    tables, rest = [], angles.reshape(len(angles), *dims)
    for _ in range(count):
        mean = rest.mean(axis=-1)
        tables.append(rest - mean[..., None])
        rest = mean
    return tables, rest


class Move(NamedTuple):
    """Before the table of the wire `before`, `gates` takes (a, b) on two wires to (a - b, a).

    That brings a level from `source` to `destination`, whose own level no later table may read.
    """

    before: int
    source: int
    destination: int
    gates: GateList


def add_controlled_diagonal(
    gates: GateList, value: int, tables: Sequence[Array | None], moves: Sequence[Move] = ()
) -> tuple[Array, Array]:
    """Adds Λ(diagonal), fired when wire 0 holds `value`, followed by a gate R on the other wires.

    `tables` come from `split_by_wire`, with None for one that vanishes. R is what the gates do
    while the control is off. It is returned as (images, angles): R|x⟩ = e^{i·angles[x]}|images[x]⟩.
    `moves` become part of R, so they are never undone.
    """
    dims = gates.dims[1:]
    digits = list(np.indices(dims))
    angles = np.zeros((1, *dims))
    # The wire that now holds each wire's level.
    places, waiting = list(range(len(gates.dims))), list(moves)
    for wire, table in zip(range(len(dims), 0, -1), tables):
        if table is None:
            continue
        while waiting and waiting[0].before >= wire:
            _, source, destination, move = waiting.pop(0)
            gates.extend(move, (source, destination))
            a, b = digits[source - 1], digits[destination - 1]
            digits[source - 1], digits[destination - 1] = (a - b) % dims[source - 1], a
            places[places.index(source)] = destination
        sums, target = running_sum(table), places[wire]
        selectors = [Selector.full(places[w], gates.dims[w]) for w in range(1, wire)]
        gates.step(0, (value,), target, 1)
        shift = add_open_walk(gates, selectors, target, sums)
        gates.step(0, (value,), target, -1)
        later = (None,) * (len(dims) - wire)
        digits[target - 1] = (digits[target - 1] + shift[(..., None, *later)]) % dims[wire - 1]
        angles = angles + sums[(..., *later)]
    return np.ravel_multi_index(tuple(digits), dims).ravel(), angles.reshape(len(angles), -1)


def controlled_diagonal_cost(dims: Dims) -> int:
    """The CINC count of `add_controlled_diagonal` on lower wires of these dimensions."""
    return sum(math.prod(dims[:wire]) + 1 for wire in range(len(dims)))


def undo_monomial(matrices: Array, images: Array, angles: Array) -> Array:
    """Each matrix times R†, where R|x⟩ = e^{i·angles[x]}|images[x]⟩."""
    product = np.empty_like(matrices)
    product[..., images] = matrices * np.exp(-1j * angles)[..., None, :]
    return product


def proportional(first: Array, second: Array, tolerance: float) -> tuple[Array, Array]:
    """Whether each first unitary is e^{iφ} times the second, and φ."""
    phases = np.angle(diagonal_of(dagger(second) @ first).sum(axis=-1))
    return largest_entry(first - np.exp(1j * phases)[..., None, None] * second) <= tolerance, phases
