"""Circuits for a unitary, a state or an isometry."""

from __future__ import annotations

import math
from collections.abc import Sequence
from concurrent.futures import Executor
from dataclasses import replace
from typing import Any

import cirq
import numpy as np
import scipy.sparse

from cirq_qudit_synth.devices.target import Target
from cirq_qudit_synth.gates import DiagonalGate, IncGate
from cirq_qudit_synth.gates.emission import circuit_on
from cirq_qudit_synth.gates.operations.qudits import as_qudits
from cirq_qudit_synth.linalg.arrays import Array, Dims, read_only
from cirq_qudit_synth.linalg.isometry_parts import independent_parts
from cirq_qudit_synth.linalg.validation import (
    as_complex_array,
    as_diagonal,
    as_isometry,
    as_level,
    as_state,
    as_unitary,
    check_square,
)
from cirq_qudit_synth.synthesis.settings import DEFAULT_ATOL, DEFAULT_MAX_OPERATIONS
from cirq_qudit_synth.synthesis.structure.recognition import worth_recognizing
from cirq_qudit_synth.synthesis.unitaries.recursion import LARGEST_DENSE
from cirq_qudit_synth.transformers.methods import SynthesisMethod, SynthesisRequest
from cirq_qudit_synth.transformers.options import Options, checked_options
from cirq_qudit_synth.transformers.pipeline.compilation import Compilation
from cirq_qudit_synth.transformers.pipeline.device import new_compilation
from cirq_qudit_synth.transformers.pipeline.requests import check_job_size, method_operations
from cirq_qudit_synth.transformers.transpilation import transpiled


def synthesize_unitary(
    matrix: Any,
    qudits: Sequence[cirq.Qid] | Sequence[int],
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
    input_levels: Any = None,
) -> cirq.Circuit:
    """A circuit of CINC and one-qudit gates that equals `matrix`, global phase included.

    Args:
        matrix: A list, array, sparse or sympy matrix, big-endian in the order of `qudits`. Up to
            1e-6 from unitary it is replaced by the nearest unitary, up to 1e-3 with a warning.
        qudits: The qudits, or their dimensions, which stand for `cirq.LineQid`s.
        method: A name from `available_methods`, or a `SynthesisMethod`.
        optimization_level: 0 uses closed forms. 1 also recognises structure, merges and cancels.
            2 also fits blocks up to size 16. 3 fits blocks up to size 36, and searches harder.
        target: The device whose gates and couplings the circuit must use.
        atol: The largest error in an entry. Structure is recognised within a hundredth of it.
        seed: Seeds the numerical fits. The same call always gives the same circuit.
        progress: Whether to show progress bars. By default long jobs do, in a terminal or notebook.
        executor: Spreads numerical fits over workers, with the same result.
        max_infidelity: Lets fits trade this much process infidelity for fewer gates. `summarize`
            shows what was reached.
        max_operations: A job predicted to take more operations is refused.
        ancillas: Qudits in |0⟩ that may be used, and are returned to |0⟩.
        qubit_manager: Where to get such ancillas, as many as are useful.
        lower: If false, returns the method's own operations, such as a paper's multiplexors.
        max_fit_size: The size of the largest block that is fitted, in place of the level's limit.
        input_levels: The levels that the qudits may hold at the start: one list for all, or a
            mapping from qudits to lists. The result is exact on those states, and free on others.

    Raises:
        ValueError: The input is not a unitary on these qudits, an option has a bad value, or the
            job is too large.
        TypeError: An argument has the wrong type.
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
        input_levels=input_levels,
    )
    given = as_qudits(qudits)
    dims = cirq.qid_shape(given)
    if hasattr(matrix, "shape"):
        check_square(tuple(matrix.shape), dims)
    finds_structure = options.is_automatic and options.settings.level > 0
    if finds_structure and scipy.sparse.issparse(matrix) and np.array_equal(*matrix.nonzero()):
        options.settings.check_size(math.prod(dims), f"A diagonal on dimensions {dims}")
        gate = DiagonalGate(np.angle(as_diagonal(matrix.diagonal())), dims)
        return transpiled(cirq.Circuit(gate.on(*given)), options)
    try:
        check_job_size("unitary", dims, math.prod(dims), options)
    except ValueError:
        if not (finds_structure and _seems_structured(matrix, dims, options)):
            raise
    return _synthesize("unitary", as_unitary(matrix, dims), given, options, lower)


def synthesize_state(
    vector: Any,
    qudits: Sequence[cirq.Qid] | Sequence[int],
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

    The norm is repaired or refused like a matrix, and the options are those of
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
    given = as_qudits(qudits)
    dims = cirq.qid_shape(given)
    digits = cirq.big_endian_int_to_digits(
        as_level(initial_state, math.prod(dims), "initial_state"), base=dims
    )
    check_job_size("state", dims, 1, options)
    start = [IncGate(q.dimension, -digit).on(q) for q, digit in zip(given, digits) if digit]
    return _synthesize("state", as_state(vector, dims)[:, None], given, options, lower, start)


def synthesize_isometry(
    columns: Any,
    qudits: Sequence[cirq.Qid] | Sequence[int],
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
) -> cirq.Circuit:
    """A circuit that takes |j⟩ to column j of an N × m matrix, in O(m·N) CINC.

    The matrix is repaired or refused like a unitary, and the options are those of
    `synthesize_unitary`.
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
    given = as_qudits(qudits)
    dims = cirq.qid_shape(given)
    shape: Any = getattr(columns, "shape", ())
    if len(shape) == 2 and 0 < shape[1] <= shape[0] == math.prod(dims):
        check_job_size("isometry", dims, shape[1], options)
    checked = as_isometry(columns, dims)
    check_job_size("isometry", dims, checked.shape[1], options)
    is_unitary = options.is_automatic and checked.shape[0] == checked.shape[1]
    return _synthesize("unitary" if is_unitary else "isometry", checked, given, options, lower)


def _seems_structured(matrix: Any, dims: Dims, options: Options) -> bool:
    """A test in quadratic time, for a matrix that would be too large if it were generic."""
    # Anything but an array would have to be made dense first.
    if math.prod(dims) > (LARGEST_DENSE if isinstance(matrix, np.ndarray) else LARGEST_DENSE // 4):
        return False
    array = matrix if isinstance(matrix, np.ndarray) else as_complex_array(matrix, "matrix")
    check_square(array.shape, dims)
    return bool(worth_recognizing(np.asarray(array)[None], dims, options.settings.tolerance)[0])


def _synthesize(
    task: str,
    columns: Array,
    qudits: tuple[cirq.Qid, ...],
    options: Options,
    lower: bool,
    start: Sequence[cirq.Operation] = (),
) -> cirq.Circuit:
    with options.running(qudits) as running:
        compilation = new_compilation(qudits, running)
        request = SynthesisRequest(
            task, read_only(columns), qudits, running.ancillas, running.settings
        )
        if not lower and not options.is_own:
            return _unlowered(compilation, request, start)
        compilation.lower(start)
        if task == "unitary" or not options.is_own:
            compilation.solve(request)
            compilation.optimize()
        else:
            _solve_by_parts(compilation, request)
        return compilation.circuit()


def _unlowered(
    compilation: Compilation, request: SynthesisRequest, start: Sequence[cirq.Operation]
) -> cirq.Circuit:
    method = compilation.options.method
    if compilation.options.target is not None:
        raise ValueError("lower=False keeps the method's own operations, so it takes no target.")
    operations = method_operations(method.name, method.synthesize(request), request)
    compilation.verified(operations, request)
    return circuit_on(request.qudits, [start, operations])


def _solve_by_parts(compilation: Compilation, request: SynthesisRequest) -> None:
    """Tensor factors are fitted apart, and their errors add."""
    settings = request.settings
    parts = list(independent_parts(request.columns, request.dims, settings.tolerance))
    share = replace(settings, max_infidelity=settings.max_infidelity / len(parts) ** 2)
    for wires, _, part in parts:
        on_part = replace(request, columns=part, qudits=tuple(request.qudits[w] for w in wires))
        compilation.solve_and_fit(on_part, replace(compilation.options, settings=share))
