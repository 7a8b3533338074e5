"""Runs a synthesis method, with the checks before and after."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import partial
from typing import Any

import cirq
import numpy as np

from cirq_qudit_synth.ir.gate_list import Entangler, GateList
from cirq_qudit_synth.linalg.arrays import Dims, complex_normal, with_clean_ancillas
from cirq_qudit_synth.synthesis.states.isometries import isometry_cost
from cirq_qudit_synth.synthesis.unitaries.shannon import shannon_cost
from cirq_qudit_synth.transformers.methods import SynthesisRequest
from cirq_qudit_synth.transformers.methods.default import AUTO
from cirq_qudit_synth.transformers.options import Options

_PROBES = 2


def check_job_size(task: str, dims: Dims, columns: int, options: Options) -> None:
    """Refuses a generic job that the method does not support, or that is too large."""
    method = options.method
    method.check(task, dims)
    if method.predict is not None:
        count = method.predict(dims, columns)
    else:
        count = shannon_cost(dims) if task == "unitary" else isometry_cost(dims, columns)
    options.settings.check_size(
        3 * count + len(dims), f"{task.title()} synthesis on dimensions {dims}"
    )


def solved(request: SynthesisRequest, options: Options) -> GateList:
    """The method's circuit, as a list on the request's qudits and then its ancillas."""
    method = options.method
    method.check(request.task, request.dims)
    result = method.synthesize(request)
    if isinstance(result, GateList):
        return result
    return verified(method_operations(method.name, result, request), request, options)


def verified(
    operations: Sequence[cirq.Operation], request: SynthesisRequest, options: Options
) -> GateList:
    """The closed form of a method's operations, which must solve the request."""
    # Jobs run methods, so their modules import this one.
    from cirq_qudit_synth.transformers.pipeline.job import Job
    from cirq_qudit_synth.transformers.pipeline.lowering import lower, read

    # The method has had its turn with the ancillas, which its operations may hold dirty.
    plain = Options(request.settings, AUTO, qubit_manager=options.qubit_manager)
    job = Job([*request.qudits, *request.ancillas], plain, lambda _: (read, lower), operations)
    _check_method_output(options.method.name, job.run().gates, request)
    return job.gates


def method_operations(name: str, result: Any, request: SynthesisRequest) -> list[cirq.Operation]:
    """What a method returned, as operations on the qudits that it was given."""
    try:
        operations = list(cirq.flatten_to_ops(result))
    except TypeError as error:
        raise TypeError(f"The method {name!r} did not return Cirq operations: {error}") from error
    strangers = {q for op in operations for q in op.qubits}.difference(
        request.qudits, request.ancillas
    )
    if strangers:
        raise ValueError(
            f"The method {name!r} used qudits that it was not given: {sorted(strangers)}."
        )
    return operations


def _check_method_output(name: str, gates: GateList, request: SynthesisRequest) -> None:
    """Multiplies a method's circuit out on random mixtures of the columns, ancillas included."""
    if not all(isinstance(action, np.ndarray | Entangler) for _, action in gates):
        raise ValueError(f"The method {name!r} returned an operation that is not a fixed unitary.")
    size, count = request.columns.shape
    used = sorted({wire for wires, _ in gates for wire in wires}.union(range(len(request.qudits))))
    compact = GateList(gates.dims_of(used))
    compact.extend(
        gates, [used.index(wire) if wire in used else 0 for wire in range(len(gates.dims))]
    )
    mixtures = (
        np.eye(count)
        if count <= _PROBES
        else complex_normal(np.random.default_rng(0), count, _PROBES)
    )
    padded = partial(with_clean_ancillas, size=size, total=math.prod(compact.dims))
    errors = compact.apply(padded(mixtures)) - padded(request.columns @ mixtures)
    error, atol = np.abs(errors).max(), max(100 * request.settings.tolerance, 1e-11)
    if not error <= atol:
        raise ValueError(
            f"The method {name!r} returned a circuit that is wrong by {error:.3g}, more than "
            f"atol={atol:g}. The global phase counts too."
        )
