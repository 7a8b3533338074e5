"""Opens subcircuits and large composite gates, down to operations that can be read as factors."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator

import cirq

from cirq_qudit_synth.gates.base import QuditGate
from cirq_qudit_synth.gates.operations.classification import (
    is_bare_matrix,
    is_loop,
    is_lowered,
    passes_through,
    split_controls,
)
from cirq_qudit_synth.gates.operations.wrappers import with_classical_controls
from cirq_qudit_synth.transformers.options import Options
from cirq_qudit_synth.transformers.reading.factors import SMALL_MATRIX, has_symbolic_form
from cirq_qudit_synth.transformers.reading.matrices import KNOWN_TYPES, family_of


def expanded(operations: Iterable[cirq.Operation], options: Options) -> Iterator[cirq.Operation]:
    """The operations with composites opened. Their parts inherit tags and both kinds of control.

    Subcircuits stay closed if they are loops, or if the context is `deep`.
    """
    context = cirq.DecompositionContext(
        options.qubit_manager or cirq.ops.SimpleQubitManager("ancilla")
    )

    def visit(operation: cirq.Operation) -> Iterator[cirq.Operation]:
        parts = None if options.ignores(operation) else _parts(operation, options, context, False)
        if parts is None:
            yield operation
        else:
            for part in parts:
                yield from visit(part.with_tags(*operation.tags))

    for operation in operations:
        gate = operation.gate if isinstance(operation, cirq.GateOperation) else None
        if isinstance(gate, QuditGate) or (type(gate) in KNOWN_TYPES and family_of(operation)):
            yield operation
        else:
            yield from visit(operation)


def _parts(
    operation: cirq.Operation,
    options: Options,
    context: cirq.DecompositionContext,
    controlled: bool,
) -> list[cirq.Operation] | None:
    operation = operation.untagged
    if isinstance(operation, cirq.ClassicallyControlledOperation):
        parts = _parts(operation.without_classical_controls(), options, context, controlled)
        return parts and [with_classical_controls(part, operation) for part in parts]
    if isinstance(operation, cirq.CircuitOperation):
        if is_loop(operation) or (options.context.deep and not controlled):
            return None
        options.settings.check_size(_unrolled_length(operation), "Unrolling a subcircuit")
        return list(operation.mapped_circuit().all_operations())
    if (outer := split_controls(operation)) is not None:
        parts = _parts(outer.sub_operation, options, context, True)
        return parts and [
            cirq.ControlledOperation(outer.controls, part.untagged, outer.control_values).with_tags(
                *part.tags
            )
            for part in parts
        ]
    gate = operation.gate
    if (
        isinstance(gate, QuditGate)
        or is_bare_matrix(gate)
        or has_symbolic_form(gate)
        or passes_through(operation)
    ):
        return None
    # A target may have no use for a one-qudit gate whose matrix is unknown.
    is_known = is_lowered(operation) and cirq.has_unitary(operation)
    if not controlled and (is_known or options.allows(operation)):
        return None
    if math.prod(cirq.qid_shape(operation)) <= SMALL_MATRIX and cirq.has_unitary(operation):
        return None
    return cirq.decompose_once(operation, None, context=context)


def _unrolled_length(operation: cirq.Operation) -> int:
    operation = operation.untagged
    if not isinstance(operation, cirq.CircuitOperation) or is_loop(operation):
        return 1
    return abs(int(operation.repetitions)) * sum(
        map(_unrolled_length, operation.circuit.all_operations())
    )
