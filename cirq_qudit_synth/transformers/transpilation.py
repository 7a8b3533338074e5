"""Whole circuits, and single operations for `cirq.decompose`."""

from __future__ import annotations

from collections.abc import Sequence
from concurrent.futures import Executor
from typing import Any

import cirq

from cirq_qudit_synth.devices.target import Target
from cirq_qudit_synth.gates.operations.classification import is_lowered
from cirq_qudit_synth.gates.operations.qudits import check_qudits, circuit_qudits
from cirq_qudit_synth.synthesis.settings import DEFAULT_ATOL, DEFAULT_MAX_OPERATIONS
from cirq_qudit_synth.transformers.methods import SynthesisMethod
from cirq_qudit_synth.transformers.options import Options, checked_options
from cirq_qudit_synth.transformers.pipeline.job import Job, Plan
from cirq_qudit_synth.transformers.pipeline.stages import stages


@cirq.transformer
def transpile(
    circuit: cirq.AbstractCircuit,
    *,
    context: cirq.TransformerContext | None = None,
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
    max_fit_size: int | None = None,
    input_levels: Any = None,
) -> cirq.Circuit:
    """A circuit of CINC and one-qudit gates with the same action on the same qudits.

    Measurements, resets, waits and noise channels pass through in order. Classical controls and
    tags go to the gates that an operation becomes; a tag is lost when its gate merges with others.
    Symbols stay where there is a closed form for them.

    With a `target` the gates are the device's. If the circuit's qudits are not connected among
    themselves, gates pass through other qudits of the device and leave those as they were.

    Operations with one of `context.tags_to_ignore` are left alone. Subcircuits are unrolled, or
    with `context.deep` compiled in place. `method` applies to gates that are bare matrices. The
    other options are those of `synthesize_unitary`.

    Raises:
        ValueError: A symbol has no closed form, a qudit has two dimensions, an option has a bad
            value, or the job is too large.
        TypeError: An operation has no unitary and no decomposition, or an argument has the wrong
            type.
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
        context=context,
        max_fit_size=max_fit_size,
        input_levels=input_levels,
    )
    options.method.check("unitary")
    return transpiled(circuit, options)


def transpiled(
    circuit: cirq.AbstractCircuit, options: Options, plan: Plan = stages
) -> cirq.Circuit:
    """The circuit after the stages that `plan` chooses for the checked options."""
    qudits = circuit_qudits(circuit)
    widest: Sequence[cirq.Qid] = ()
    if options.qubit_manager is not None:
        widest = max((op.qubits for op in circuit.all_operations()), key=len, default=())
    with options.running(widest, qudits) as running:
        job = Job(qudits, running, plan, circuit.all_operations()).run()
        return job.circuit().with_tags(*circuit.tags)


def decompose_operation(
    operation: cirq.Operation, *, context: cirq.DecompositionContext | None = None
) -> cirq.OP_TREE:
    """Lowers any operation at level 1; the `intercepting_decomposer` for `cirq.decompose`.

    Use it with `keep=is_lowered`. Ancillas come from the context's qubit manager, if the caller
    gave one.
    """
    if not isinstance(operation, cirq.Operation) or is_lowered(operation):
        return NotImplemented
    check_qudits(operation.qubits)
    manager = None if context is None else context.qubit_manager
    with checked_options(optimization_level=1, qubit_manager=manager).running(
        operation.qubits
    ) as options:
        job = Job(operation.qubits, options, stages, [operation]).run()
        return job.wiring.operations(job.gates)
