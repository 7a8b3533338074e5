"""Any unitary as multiplexed one-qudit gates, by repeated cosine-sine decompositions."""

import itertools
import math
from collections.abc import Iterator

import numpy as np

from cirq_qudit_synth.ir.factors import Multiplexed
from cirq_qudit_synth.linalg.arrays import Array, Dims, distance_from_phase
from cirq_qudit_synth.linalg.cartan import cosine_sine_decomposition, paired_rotations
from cirq_qudit_synth.linalg.structure import diagonal_blocks, is_select_wire
from cirq_qudit_synth.synthesis.papers.cartan.partitions import Partitioning


def cosine_sine_multiplexors(
    unitary: Array, dims: Dims, rule: Partitioning, tolerance: float
) -> Iterator[Multiplexed]:
    """Gates in time order, each on one wire and selected by all the others."""
    return _decomposed(Multiplexed((), tuple(range(len(dims))), unitary), dims, rule, tolerance)


def _decomposed(
    gate: Multiplexed, dims: Dims, rule: Partitioning, tolerance: float
) -> Iterator[Multiplexed]:
    if len(gate.targets) == 1:
        yield gate
        return
    shape = tuple(dims[wire] for wire in gate.targets)
    unit = math.prod(shape[rule.leading(len(shape)) :])
    for layer in _layers(gate.blocks, (math.prod(shape),), unit, rule, tolerance):
        if max(distance_from_phase(layer).max(), np.abs(layer[..., 0, 0] - 1).max()) > tolerance:
            smaller = _on_fewer_targets(gate, layer, shape, tolerance)
            yield from _decomposed(smaller, dims, rule, tolerance)


def _layers(
    stack: Array, sizes: Dims, unit: int, rule: Partitioning, tolerance: float
) -> list[Array]:
    """Factors in time order: by turns block diagonal in blocks of size `unit`, and rotations.

    The matrices are block diagonal with the given `sizes`, and each repetition cuts every block.
    """
    if max(sizes) == unit:
        return [stack]
    parts = rule.refined(sizes, unit)
    finer = tuple(itertools.chain(*parts))
    owners = np.repeat(np.arange(len(finer)), finer)
    inside = owners[:, None] == owners
    if np.abs(stack * ~inside).max() <= tolerance:
        return _layers(stack * inside, finer, unit, rule, tolerance)
    middle = np.zeros_like(stack) + np.eye(stack.shape[-1])
    left, right = stack.copy(), middle.copy()
    for end, size, (cut, *_) in zip(itertools.accumulate(sizes), sizes, parts):
        block = ..., slice(end - size, end), slice(end - size, end)
        if np.abs((stack * ~inside)[block]).max() > tolerance:
            left[block], angles, right[block] = cosine_sine_decomposition(stack[block], cut)
            middle[block] = paired_rotations(angles, size)
    before, after = (_layers(side * inside, finer, unit, rule, tolerance) for side in (right, left))
    return [*before, middle, *after]


def _on_fewer_targets(
    gate: Multiplexed, layer: Array, shape: Dims, tolerance: float
) -> Multiplexed:
    """A layer of the gate, selected also by the targets whose levels it leaves alone."""
    flat = layer.reshape(-1, *layer.shape[-2:])
    support = np.abs(flat).max(axis=0)
    idle = [i for i in range(len(shape)) if is_select_wire(support, shape, i, tolerance)]
    places = tuple(idle[: len(shape) - 1])
    blocks = np.array([diagonal_blocks(matrix, shape, places) for matrix in flat])
    return Multiplexed(
        gate.selects + tuple(gate.targets[place] for place in places),
        tuple(wire for place, wire in enumerate(gate.targets) if place not in places),
        blocks.reshape(layer.shape[:-2] + blocks.shape[1:]),
    )
