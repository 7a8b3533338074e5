"""Circuits for a state or an isometry."""

from __future__ import annotations

import math
from collections.abc import Sequence
from concurrent.futures import Executor
from typing import Any

import cirq

from cirq_qudit_synth.devices.target import Target
from cirq_qudit_synth.gates import IncGate
from cirq_qudit_synth.gates.operations.qudits import as_qudits
from cirq_qudit_synth.linalg.validation import (
    as_isometry,
    as_level,
    as_state,
)
from cirq_qudit_synth.synthesis.settings import DEFAULT_ATOL, DEFAULT_MAX_OPERATIONS
from cirq_qudit_synth.transformers.methods import SynthesisMethod
from cirq_qudit_synth.transformers.options import checked_options
from cirq_qudit_synth.transformers.pipeline.columns import synthesized
from cirq_qudit_synth.transformers.pipeline.requests import check_job_size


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
    return synthesized("state", as_state(vector, dims)[:, None], given, options, lower, start)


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
    return synthesized("unitary" if is_unitary else "isometry", checked, given, options, lower)
