"""Circuits for a unitary."""

from __future__ import annotations

import math
from collections.abc import Sequence
from concurrent.futures import Executor
from typing import Any

import cirq
import numpy as np
import scipy.sparse

from cirq_qudit_synth.devices.target import Target
from cirq_qudit_synth.gates import DiagonalGate
from cirq_qudit_synth.gates.operations.qudits import as_qudits_of
from cirq_qudit_synth.ir.factors import Sparse
from cirq_qudit_synth.ir.steps import Block, Step
from cirq_qudit_synth.linalg.arrays import Dims
from cirq_qudit_synth.linalg.validation import (
    as_complex_array,
    as_diagonal,
    as_sparse_unitary,
    check_square,
    repaired_unitary,
)
from cirq_qudit_synth.synthesis.settings import DEFAULT_ATOL, DEFAULT_MAX_OPERATIONS, LARGEST_DENSE
from cirq_qudit_synth.synthesis.structure.recognition import worth_recognizing
from cirq_qudit_synth.transformers.methods import SynthesisMethod
from cirq_qudit_synth.transformers.options import Options, checked_options
from cirq_qudit_synth.transformers.pipeline.columns import synthesized
from cirq_qudit_synth.transformers.pipeline.job import Job
from cirq_qudit_synth.transformers.pipeline.requests import check_job_size
from cirq_qudit_synth.transformers.pipeline.stages import stages
from cirq_qudit_synth.transformers.transpilation import transpiled

# A sparse matrix stays sparse above this size, unless more than one entry in `_SPARSITY` is set.
_LARGEST_MADE_DENSE = 256
_SPARSITY = 8


def synthesize_unitary(
    matrix: Any,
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
    input_levels: Any = None,
) -> cirq.Circuit:
    """A circuit of CINC and one-qudit gates that equals `matrix`, global phase included.

    Args:
        matrix: A list, array, sparse or sympy matrix, big-endian in the order of `qudits`. Up to
            1e-6 from unitary it is replaced by the nearest unitary, up to 1e-3 with a warning.
        qudits: The qudits, or their dimensions, which stand for `cirq.LineQid`s. A single
            dimension stands for as many qudits as the matrix takes.
        method: A name from `available_methods`, or a `SynthesisMethod`.
        optimization_level: 0 uses closed forms. 1 also recognises structure, merges and cancels.
            2 also fits blocks up to size 16. 3 fits blocks up to size 36, and searches harder.
        target: The device whose gates and couplings the circuit must use.
        atol: The largest error in an entry. Set it to a few times the rounding of typed
            numbers, so that their structure is found.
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
    given = as_qudits_of(qudits, matrix)
    dims = cirq.qid_shape(given)
    if hasattr(matrix, "shape"):
        check_square(tuple(matrix.shape), dims)
    finds_structure = options.is_automatic and options.settings.level > 0
    if finds_structure and scipy.sparse.issparse(matrix):
        size = math.prod(dims)
        options.settings.check_size(size, f"A sparse matrix on dimensions {dims}")
        if np.array_equal(*matrix.nonzero()):
            gate = DiagonalGate(np.angle(as_diagonal(matrix.diagonal())), dims)
            return transpiled(cirq.Circuit(gate.on(*given)), options)
        if size > _LARGEST_MADE_DENSE and _SPARSITY * matrix.nnz <= size**2:
            return _from_sparse(as_sparse_unitary(matrix), given, options)
    try:
        check_job_size("unitary", dims, math.prod(dims), options)
    except ValueError:
        has_few_columns = options.is_own and options.input_levels is not None
        if not (has_few_columns or (finds_structure and _seems_structured(matrix, dims, options))):
            raise
    unitary, is_rounded = repaired_unitary(matrix, dims)
    return synthesized("unitary", unitary, given, options, lower, is_rounded=is_rounded)


def _from_sparse(
    matrix: scipy.sparse.csc_array, qudits: tuple[cirq.Qid, ...], options: Options
) -> cirq.Circuit:
    wires = tuple(range(len(qudits)))
    with options.running(qudits) as running:
        job = Job(qudits, running, stages)
        block = Block(cirq.qid_shape(qudits), describe=lambda: [Sparse(wires, matrix)])
        job.steps = [Step(wires, block)]
        return job.run().circuit()


def _seems_structured(matrix: Any, dims: Dims, options: Options) -> bool:
    """A test in quadratic time, for a matrix that would be too large if it were generic."""
    # Anything but an array would have to be made dense first.
    if math.prod(dims) > (LARGEST_DENSE if isinstance(matrix, np.ndarray) else LARGEST_DENSE // 4):
        return False
    array = matrix if isinstance(matrix, np.ndarray) else as_complex_array(matrix, "matrix")
    check_square(array.shape, dims)
    return bool(worth_recognizing(np.asarray(array)[None], dims, options.settings.tolerance)[0])
