"""Chooses the basis states on which a wide circuit is checked.

Random digits almost never fire a gate under many controls, so a check on them could not fail. These
are mostly inputs that fire such gates, and inputs that narrowly miss.
"""

import itertools
import math
from collections.abc import Sequence
from typing import Any, TypeAlias

import numpy as np
import scipy.sparse

from cirq_qudit_synth.analysis.steps import Step
from cirq_qudit_synth.linalg.arrays import Array, Dims

# For each wire, the levels that it may hold at the start.
Allowed: TypeAlias = Sequence[tuple[int, ...]]

_FIRING_INPUTS = 16


def circuit_probes(
    circuits: Sequence[Sequence[Step]], dims: Dims, allowed: Allowed, count: int
) -> Array:
    """About `count` distinct rows of digits, or all if there are no more."""
    if math.prod(map(len, allowed)) <= count:
        return np.array(list(itertools.product(*allowed)))
    rng = np.random.default_rng(0)
    seeds = [_firing_inputs(steps, dims, allowed, count // 4, rng) for steps in circuits]
    return _around(np.concatenate([*seeds, _random_digits(allowed, 1, rng)]), allowed, count, rng)


def column_probes(columns: Any, inputs: Array, dims: Dims, allowed: Allowed, count: int) -> Array:
    """About `count` of the column numbers `inputs`, first those whose pattern is rarest."""
    rng = np.random.default_rng(0)
    chosen = scipy.sparse.csc_array(columns)[:, inputs]
    first = np.minimum(chosen.indptr[:-1], chosen.nnz - 1)
    patterns = np.diff(chosen.indptr) + 1j * (chosen.indices[first] - inputs)
    patterns = patterns + np.round(chosen.data[first], 12) / 4
    _, examples, frequencies = np.unique(patterns, return_index=True, return_counts=True)
    shuffled = rng.permutation(len(examples))
    rarest = examples[shuffled[frequencies[shuffled].argsort(kind="stable")[: count // 4]]]
    digits = _around(np.transpose(np.unravel_index(inputs[rarest], dims)), allowed, count, rng)
    near = np.ravel_multi_index(tuple(digits.T), dims)
    near = near[near < columns.shape[1]]
    spare = rng.choice(inputs, max(count - len(near), 0), replace=False)
    return np.concatenate([near, np.setdiff1d(spare, near)])


def _firing_inputs(
    steps: Sequence[Step], dims: Dims, allowed: Allowed, most: int, rng: np.random.Generator
) -> Array:
    """Inputs that meet the rarest conditions, and of those the highest on a ladder.

    Each is found by walking back from its step. On the way every control that is not yet spoken for
    is made to fire too, so that a ladder of small gates is climbed like one wide gate.
    """
    steps = [_with_hidden_controls(step, dims) for step in steps]
    conditions = [(index, each) for index, step in enumerate(steps) for each in step.conditions]
    chances = [math.prod(len(levels) / dims[w] for w, levels in each) for _, each in conditions]
    rungs, heights = [], np.zeros(len(dims), dtype=int)
    for index, each in conditions:
        rungs.append(max((heights[wire] + 1 for wire, _ in each), default=0))
        targets = list(steps[index].wires)
        heights[targets] = np.maximum(heights[targets], rungs[-1])
    order = np.lexsort(np.array([np.negative(rungs), chances]))
    rare = sum(chance < 1 / most for chance in chances)
    wanted = min(max(rare, _FIRING_INPUTS), most) if conditions else 0
    goals = [conditions[index] for index in np.resize(order, wanted)]
    digits = _random_digits(allowed, len(goals), rng)
    fixed = np.zeros(digits.shape, dtype=bool)
    starts = np.array([index for index, _ in goals], dtype=int)
    for row, (_, condition) in enumerate(goals):
        for wire, levels in condition:
            digits[row, wire], fixed[row, wire] = rng.choice(levels), True
    for index in range(starts.max(initial=-1), -1, -1):
        wires, action, alternatives = steps[index]
        for condition in alternatives:
            # A step is climbed if it leads to a wire that matters, in half of the inputs.
            climbs = fixed[:, wires].any(axis=1) & (np.arange(len(goals)) % 2 == 0)
            fires = starts > index
            for wire, levels in condition:
                digits[(starts > index) & climbs & ~fixed[:, wire], wire] = rng.choice(levels)
                fixed[(starts > index) & climbs, wire] = True
                fires &= (digits[:, wire, None] == levels).any(axis=1)
            if isinstance(action, np.ndarray) and wires:
                shape, where = [dims[w] for w in wires], np.ix_(fires, np.array(wires))
                weights = np.abs(action[np.ravel_multi_index(tuple(digits[where].T), shape)])
                sources = (weights * rng.random(weights.shape)).argmax(axis=1)
                digits[where] = np.transpose(np.unravel_index(sources, shape))
    return digits


def _with_hidden_controls(step: Step, dims: Dims) -> Step:
    """The step, also conditioned on the levels outside which its matrix does nothing."""
    wires, action, conditions = step
    if len(wires) < 2 or not isinstance(action, np.ndarray):
        return step
    moved = np.flatnonzero(np.abs(action.diagonal() - 1) > 1e-12)
    digits = np.unravel_index(moved, [dims[wire] for wire in wires])
    levels = [tuple(np.unique(column).tolist()) for column in digits]
    hidden = tuple((w, some) for w, some in zip(wires, levels) if 0 < len(some) < dims[w])
    return Step(wires, action, [condition + hidden for condition in conditions])


def _around(seeds: Array, allowed: Allowed, count: int, rng: np.random.Generator) -> Array:
    """The seeds and the inputs of equal digits, their near misses, and some random inputs."""
    constant = [
        [level if level in levels else levels[-1] for levels in allowed]
        for level in sorted(set().union(*allowed))
    ]
    seeds = np.concatenate([seeds, constant])
    for wire, levels in enumerate(allowed):
        barred = ~np.isin(seeds[:, wire], levels)
        seeds[barred, wire] = rng.choice(levels, np.count_nonzero(barred))
    misses = [(w, level) for w, levels in enumerate(allowed) for level in levels]
    single = np.repeat(seeds[:1], len(misses), axis=0)
    single[np.arange(len(misses)), [wire for wire, _ in misses]] = [level for _, level in misses]
    # From a digit or two redrawn up to all of them, so that carries of every length occur.
    rates = float(len(allowed)) ** rng.uniform(-1, 0.15, (4 * count, 1))
    redrawn = rng.random((4 * count, len(allowed))) < rates
    origins = seeds[rng.integers(len(seeds), size=4 * count)]
    several = np.where(redrawn, _random_digits(allowed, 4 * count, rng), origins)
    rows = np.concatenate([seeds, single, several])
    first = np.sort(np.unique(rows, axis=0, return_index=True)[1])
    return rows[first[: max(count, len(seeds) + len(single) + count // 4)]]


def _random_digits(allowed: Allowed, count: int, rng: np.random.Generator) -> Array:
    return np.transpose([rng.choice(levels, count) for levels in allowed])
