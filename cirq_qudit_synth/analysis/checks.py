"""The ways to compare a circuit with its reference, and the choice between them."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse

from cirq_qudit_synth.analysis.following import Cluster, Followed
from cirq_qudit_synth.analysis.probes import Allowed, circuit_probes, column_probes
from cirq_qudit_synth.analysis.steps import Step, apply_steps, opened
from cirq_qudit_synth.analysis.tableaux import difference_tableau
from cirq_qudit_synth.linalg.arrays import Array, Dims, complex_normal, with_clean_ancillas
from cirq_qudit_synth.linalg.sparse_states import SparseState

# Amplitudes times steps up to which every column is simulated, and up to which vectors are dense.
_EXACT_WORK = 2e8
_DENSE_WORK = 2e9
# The sizes of state that are always dense, and that are dense if nothing else will do.
_SMALL_STATE = 2**16
_LARGEST_STATE = 2**26
_RANDOM_VECTORS = 4
# A circuit that is farther than this from a Clifford gate may be near one by design.
_SURELY_CLIFFORD = 5e-10
# Basis states times steps, within the least and the most basis states.
_SPARSE_WORK, _FEWEST_PROBES, _MOST_PROBES = 2_000_000, 128, 2048


class Comparison(NamedTuple):
    """How far a circuit is from its reference, as `CircuitSummary` reports it."""

    error: float
    infidelity: float
    exhaustive: bool
    check: str


@dataclass(frozen=True)
class Task:
    """What is to be compared.

    Attributes:
        dims: The dimension of each wire.
        width: The number of wires that the reference names. The others are clean ancillas.
        allowed: The levels that each wire may hold at the start.
        steps: The circuit.
        reference: A list of steps, a `SparseState`, or a dense or sparse matrix of columns.
    """

    dims: Dims
    width: int
    allowed: Allowed
    steps: list[Step]
    reference: Any

    @property
    def has_circuit(self) -> bool:
        """Whether the reference is a circuit."""
        return isinstance(self.reference, list)

    @cached_property
    def inputs(self) -> Array:
        """The numbers of the reference's columns that are compared."""
        size = math.prod(self.dims[: self.width])
        is_state = isinstance(self.reference, SparseState)
        count = size if self.has_circuit else 1 if is_state else self.reference.shape[1]
        numbers = np.zeros(1, dtype=np.int64)
        for levels, dimension in zip(self.allowed[: self.width], self.dims):
            size //= dimension
            numbers = np.add.outer(numbers * dimension, levels).ravel()
            numbers = numbers[numbers < -(-count // size)]
        if not len(numbers):
            raise ValueError(f"input_levels allows none of the reference's {count} input states.")
        return numbers

    @property
    def count(self) -> int:
        """The number of columns that are compared."""
        return math.prod(map(len, self.allowed)) if self.has_circuit else len(self.inputs)

    @property
    def length(self) -> int:
        """The number of steps to simulate, with an allowance for the work around them."""
        return max(len(self.steps) + (len(self.reference) if self.has_circuit else 0), 50)


def best_check(task: Task) -> Comparison:
    """The most thorough comparison that can be had in reasonable time."""
    total = math.prod(task.dims)
    quick = total * _RANDOM_VECTORS * task.length <= _DENSE_WORK and task.count > _FEWEST_PROBES
    if total <= _SMALL_STATE or quick:
        return _on_dense_vectors(task)
    tableau, slack = _on_tableau(task) or (None, math.inf)
    if tableau is not None and slack <= _SURELY_CLIFFORD:
        return tableau
    try:
        return _on_basis_states(task)
    except OverflowError as error:
        if total <= _LARGEST_STATE:
            return _on_dense_vectors(task)
        if tableau is not None:
            return tableau
        raise ValueError(
            f"A circuit on {len(task.dims)} qudits is too large to simulate for a check: {error}."
        ) from None


def _on_dense_vectors(task: Task) -> Comparison:
    shape, count = task.dims[: task.width], task.count
    size, total = math.prod(shape), math.prod(task.dims)
    exhaustive = count <= _RANDOM_VECTORS or total * count * task.length <= _EXACT_WORK
    inputs = np.zeros((task.inputs[-1] + 1, count if exhaustive else _RANDOM_VECTORS), complex)
    inputs[task.inputs] = (
        np.eye(count)
        if exhaustive
        else complex_normal(np.random.default_rng(0), count, _RANDOM_VECTORS)
    )
    padded = partial(with_clean_ancillas, size=size, total=total)
    actual = apply_steps(task.steps, task.dims, padded(inputs))
    if task.has_circuit:
        wanted = apply_steps(task.reference, task.dims, padded(inputs))
    elif isinstance(task.reference, SparseState):
        wanted = padded(task.reference.column(shape))
    else:
        wanted = padded(task.reference[:, : len(inputs)] @ inputs)
    overlap = np.vdot(wanted, actual) / (np.vdot(wanted, wanted).real or 1.0)
    infidelity = (np.linalg.norm(actual - overlap * wanted) / np.linalg.norm(actual)) ** 2
    check = "every entry" if exhaustive else "random vectors"
    return Comparison(float(np.abs(actual - wanted).max()), float(infidelity), exhaustive, check)


def _on_tableau(task: Task) -> tuple[Comparison, float] | None:
    """The comparison of Clifford gates, and how much of its error is from taking them for such."""
    found = task.has_circuit and difference_tableau(task.steps, task.reference, task.dims)
    if not found:
        return None
    difference, slack = found
    probes = circuit_probes([], task.dims, task.allowed, _MOST_PROBES)
    overlaps = difference.diagonal_entries(probes)
    error = np.sqrt(np.abs(overlaps - 1) ** 2 + _missing(overlaps)).max() + slack
    infidelity = np.var(overlaps) + _missing(overlaps).mean()
    # A Clifford gate that differs on any of the inputs differs on a quarter of them or more.
    return Comparison(float(error), min(float(infidelity), 1.0), True, "tableau"), slack


def _missing(entries: Array) -> Array:
    """The weight of the rest of each column. A Clifford gate's is zero, or at least a half."""
    weights = 1 - np.abs(entries) ** 2
    return np.where(weights > 0.25, weights, 0)


def _on_basis_states(task: Task) -> Comparison:
    dims, shape = task.dims, task.dims[: task.width]
    steps = list(opened(task.steps, dims))
    budget = min(max(_SPARSE_WORK // max(len(steps), 1), _FEWEST_PROBES), _MOST_PROBES)
    wanted: Callable[[Array], Followed]
    if task.has_circuit:
        reference = list(opened(task.reference, dims))
        probes = circuit_probes([reference, steps], dims, task.allowed, budget)
        wanted = partial(_followed, reference, dims)
    else:
        numbers = task.inputs
        if len(numbers) > budget:
            numbers = column_probes(
                task.reference, numbers, shape, task.allowed[: task.width], budget
            )
        probes = np.zeros((len(numbers), len(dims)), dtype=int)
        if numbers.any():
            probes[:, : task.width] = np.transpose(np.unravel_index(numbers, shape))
        wanted = partial(_looked_up, task)

    def measured(batch: Array) -> Array:
        try:
            actual, goal = _followed(steps, dims, batch), wanted(batch)
            return np.array([*actual.against(goal), actual.lost + goal.lost])
        except OverflowError:
            if len(batch) == 1:
                raise
        # One probe goes first and alone, to fail early if smaller batches will not help.
        parts = [batch[:1], *np.array_split(batch[1:], min(len(batch) - 1, 8))]
        return np.hstack([measured(part) for part in parts])

    overlaps, rests, lost = measured(probes)
    error = (np.hypot(np.abs(overlaps - 1), rests.real) + lost.real).max()
    infidelity = np.var(overlaps) + np.mean(rests.real**2)
    exhaustive = len(probes) == task.count
    return Comparison(float(error), min(float(infidelity), 1.0), exhaustive, "basis states")


def _followed(steps: list[Step], dims: Dims, probes: Array) -> Followed:
    states = Followed(dims, probes)
    for step in steps:
        states.apply(step)
    return states


def _looked_up(task: Task, probes: Array) -> Followed:
    shape = task.dims[: task.width]
    if isinstance(task.reference, SparseState):
        digits, values = task.reference
        owners = np.zeros(len(values), dtype=int)
    else:
        numbers = np.ravel_multi_index(tuple(probes.T[: task.width]), shape)
        entries = scipy.sparse.csc_array(task.reference[:, numbers]).tocoo()
        digits = np.transpose(np.unravel_index(entries.row, shape))
        owners, values = entries.col.astype(int), entries.data
    cluster = Cluster(tuple(range(task.width)), owners, digits, values)
    return Followed.holding(task.dims, cluster, len(probes))
