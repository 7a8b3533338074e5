"""Circuits for a state or an isometry."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence, Sized
from concurrent.futures import Executor
from numbers import Integral
from typing import Any

import cirq
import numpy as np
import scipy.sparse

from cirq_qudit_synth.devices.target import Target
from cirq_qudit_synth.gates.operations.qudits import as_qudits, as_qudits_of
from cirq_qudit_synth.linalg.arrays import Dims, dagger
from cirq_qudit_synth.linalg.matrix_product import dense_column
from cirq_qudit_synth.linalg.state_validation import (
    as_digits,
    as_inputs,
    as_sparse_state,
    as_tensors,
    is_table,
)
from cirq_qudit_synth.linalg.validation import as_isometry, as_level, as_state
from cirq_qudit_synth.synthesis.settings import DEFAULT_ATOL, DEFAULT_MAX_OPERATIONS
from cirq_qudit_synth.synthesis.states.costs import isometry_cost
from cirq_qudit_synth.transformers.methods import SynthesisMethod
from cirq_qudit_synth.transformers.options import Options, checked_options
from cirq_qudit_synth.transformers.pipeline.columns import Start, from_inputs, prepared, synthesized
from cirq_qudit_synth.transformers.pipeline.requests import check_job_size

# A state this small may be fitted as a whole.
_TINY_VECTOR = 256
# Counting more amplitudes than this would delay a refusal.
_LARGEST_SCAN = 2**26


def synthesize_state(
    vector: Any,
    qudits: Sequence[cirq.Qid] | Sequence[int] | int,
    *,
    method: str | SynthesisMethod = "auto",
    optimization_level: int = 2,
    target: Target | None = None,
    atol: float = DEFAULT_ATOL,
    seed: int | None = 0,
    progress: bool | None = None,
    executor: Executor | None = None,
    max_infidelity: float | None = None,
    max_operations: int = DEFAULT_MAX_OPERATIONS,
    ancillas: Sequence[cirq.Qid] = (),
    qubit_manager: cirq.QubitManager | None = None,
    lower: bool = True,
    initial_state: int = 0,
    max_fit_size: int | None = None,
) -> cirq.Circuit:
    """A circuit that takes |0…0⟩ to `vector`, global phase included.

    From level 1 on, matrix-product, sparse and stabiliser structure is found. `vector` may also be
    a mapping from digits to amplitudes, such as `{(0, 2, 1): 0.6, (1, 1, 0): 0.8}`, on any number
    of qudits. The norm is repaired or refused like a matrix, and the options are those of
    `synthesize_unitary`. `initial_state` is the index of another basis state to start from.
    `cirq.inverse` of the result collapses `vector` onto that state.
    """
    options = checked_options(
        method=method,
        optimization_level=optimization_level,
        target=target,
        atol=atol,
        seed=seed,
        progress=progress,
        executor=executor,
        max_infidelity=max_infidelity,
        max_operations=max_operations,
        ancillas=ancillas,
        qubit_manager=qubit_manager,
        max_fit_size=max_fit_size,
    )
    given = _qudits_of_state(qudits, vector)
    dims = cirq.qid_shape(given)
    digits = as_digits(as_level(initial_state, math.prod(dims), "initial_state"), dims)
    start = Start.at(digits, given)
    if _is_huge_but_sparse(vector, dims, options):
        vector = scipy.sparse.coo_array(vector.reshape(1, -1))
    table = as_sparse_state(vector, dims) if is_table(vector, dims) else None
    if table is not None and _stays_compact(table.digits.size, dims, options):
        circuit = prepared(lambda p, wires: p.sparse(table, wires), given, options, start)
        return _started_late(circuit)
    check_job_size("state", dims, 1, options)
    column = as_state(vector, dims)[:, None] if table is None else table.column(dims)
    return synthesized("state", column, given, options, lower, start)


def synthesize_mps(
    tensors: Sequence[Any],
    qudits: Sequence[cirq.Qid] | Sequence[int] | int,
    *,
    method: str | SynthesisMethod = "auto",
    optimization_level: int = 2,
    target: Target | None = None,
    atol: float = DEFAULT_ATOL,
    seed: int | None = 0,
    progress: bool | None = None,
    executor: Executor | None = None,
    max_infidelity: float | None = None,
    max_operations: int = DEFAULT_MAX_OPERATIONS,
    ancillas: Sequence[cirq.Qid] = (),
    qubit_manager: cirq.QubitManager | None = None,
    lower: bool = True,
    max_fit_size: int | None = None,
    periodic: bool = False,
    normalize: bool = False,
) -> cirq.Circuit:
    """A circuit that takes |0…0⟩ to a matrix-product state, in time linear in the sites.

    There is one tensor for each qudit, with the axes (left bond, level, right bond), in any gauge.
    The outer bonds have size one, unless `periodic` joins them. The norm is repaired or refused
    like a vector's, unless `normalize` accepts any. `max_infidelity` is spent on smaller bonds.
    The other options are those of `synthesize_unitary`.
    """
    options = checked_options(
        method=method,
        optimization_level=optimization_level,
        target=target,
        atol=atol,
        seed=seed,
        progress=progress,
        executor=executor,
        max_infidelity=max_infidelity,
        max_operations=max_operations,
        ancillas=ancillas,
        qubit_manager=qubit_manager,
        max_fit_size=max_fit_size,
    )
    sites = len(tensors) if isinstance(tensors, Sized) else 1
    given = as_qudits([qudits] * sites if isinstance(qudits, Integral) else qudits)
    dims = cirq.qid_shape(given)
    tolerance = options.settings.tolerance
    chain = as_tensors(tensors, dims, tolerance, periodic=periodic, normalize=normalize)
    if _stays_compact(sum(tensor.size for tensor in chain), dims, options):
        start = Start.at([0] * len(dims), given)
        return prepared(lambda p, wires: p.tensors(chain, wires), given, options, start)
    check_job_size("state", dims, 1, options)
    return synthesized("state", dense_column(chain), given, options, lower)


def synthesize_isometry(
    columns: Any,
    qudits: Sequence[cirq.Qid] | Sequence[int] | int,
    *,
    method: str | SynthesisMethod = "auto",
    optimization_level: int = 2,
    target: Target | None = None,
    atol: float = DEFAULT_ATOL,
    seed: int | None = 0,
    progress: bool | None = None,
    executor: Executor | None = None,
    max_infidelity: float | None = None,
    max_operations: int = DEFAULT_MAX_OPERATIONS,
    ancillas: Sequence[cirq.Qid] = (),
    qubit_manager: cirq.QubitManager | None = None,
    lower: bool = True,
    max_fit_size: int | None = None,
    inputs: Any = None,
) -> cirq.Circuit:
    """A circuit that takes |j⟩ to column j of an N × m matrix, in O(m·N) CINC.

    `inputs` names other states to start from: one basis state for each column, by its digits or
    its index, or an N × m matrix of orthonormal columns. Matrices are repaired or refused like a
    unitary, and the options are those of `synthesize_unitary`.
    """
    options = checked_options(
        method=method,
        optimization_level=optimization_level,
        target=target,
        atol=atol,
        seed=seed,
        progress=progress,
        executor=executor,
        max_infidelity=max_infidelity,
        max_operations=max_operations,
        ancillas=ancillas,
        qubit_manager=qubit_manager,
        max_fit_size=max_fit_size,
    )
    given = as_qudits_of(qudits, columns)
    dims = cirq.qid_shape(given)
    shape: Any = getattr(columns, "shape", ())
    if len(shape) == 2 and 0 < shape[1] <= shape[0] == math.prod(dims):
        check_job_size("isometry", dims, shape[1], options)
    checked = as_isometry(columns, dims)
    check_job_size("isometry", dims, checked.shape[1], options)
    size, count = checked.shape
    starts = None if inputs is None else as_inputs(inputs, dims, count)
    if size == count and starts is not None:
        checked, starts = checked @ dagger(starts), None
    if starts is not None:
        return from_inputs(checked, starts, given, options, lower)
    task = "unitary" if options.is_automatic and size == count else "isometry"
    return synthesized(task, checked, given, options, lower)


def _is_huge_but_sparse(vector: Any, dims: Dims, options: Options) -> bool:
    """Whether an array that is too large for a generic state may still do as a table."""
    size, most = math.prod(dims), options.settings.max_operations
    if not isinstance(vector, np.ndarray) or vector.shape not in ((size,), (size, 1), dims):
        return False
    is_huge = options.is_automatic and most < 3 * isometry_cost(dims, 1) and size <= _LARGEST_SCAN
    if not is_huge or vector.dtype.kind not in "iufc":
        return False
    return int(np.count_nonzero(vector)) * len(dims) < most


def _stays_compact(entries: int, dims: Dims, options: Options) -> bool:
    """A vector is formed if it is tiny or no larger than its description, or a method needs it."""
    return options.is_automatic and math.prod(dims) > max(_TINY_VECTOR, entries)


def _qudits_of_state(qudits: Any, vector: Any) -> tuple[cirq.Qid, ...]:
    """One dimension stands for as many qudits as the vector, or a key of the mapping, takes."""
    if not (isinstance(qudits, Integral) and isinstance(vector, Mapping)):
        return as_qudits_of(qudits, vector)
    if not isinstance(key := next(iter(vector), None), Sized):
        raise ValueError(
            f"The key {key!r} does not tell the number of qudits. List each dimension."
        )
    return as_qudits([qudits] * len(key))


def _started_late(circuit: cirq.Circuit) -> cirq.Circuit:
    """Qudits rest in |0⟩ until an entangler needs them, so the state is sparse at every moment."""
    needed: dict[cirq.Qid, int] = {}
    leading: dict[cirq.Qid, list[cirq.Operation]] = {}
    moments: list[list[cirq.Operation]] = [[] for _ in circuit]
    for index, moment in enumerate(circuit):
        for operation in moment:
            if len(operation.qubits) == 1 and operation.qubits[0] not in needed:
                leading.setdefault(operation.qubits[0], []).append(operation)
            else:
                moments[index].append(operation)
                needed.update({q: index for q in operation.qubits if q not in needed})
    for qudit, operations in leading.items():
        for index, operation in enumerate(operations[::-1], 1):
            moments[needed.get(qudit, len(moments)) - index].append(operation)
    return cirq.Circuit.from_moments(*(cirq.Moment.from_ops(*moment) for moment in moments))
