"""Opens subcircuits and large composite gates, down to operations that can be read as factors."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from functools import partial

import cirq

from cirq_qudit_synth.gates import StatePreparationGate
from cirq_qudit_synth.gates.base import QuditGate
from cirq_qudit_synth.gates.operations.classification import (
    is_bare_matrix,
    is_barrier,
    is_loop,
    is_lowered,
    own_gate,
    passes_through,
    split_controls,
)
from cirq_qudit_synth.gates.operations.symbols import as_diagonal
from cirq_qudit_synth.gates.operations.wrappers import nesting_checked, with_classical_controls
from cirq_qudit_synth.synthesis.lowering import factor_list
from cirq_qudit_synth.transformers.options import Options
from cirq_qudit_synth.transformers.reading.arithmetic import as_permutation, is_plain_arithmetic
from cirq_qudit_synth.transformers.reading.factors import (
    SMALL_MATRIX,
    has_symbolic_form,
    read_factors,
)
from cirq_qudit_synth.transformers.reading.matrices import CLOSED_TYPES

# Lowering each listed operation once more is cheap beside a subcircuit that repeats this much.
_MANY_OPERATIONS, _MUCH_REPETITION = 10_000, 100
_LARGEST_SAMPLED = 1024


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
        if type(gate) in CLOSED_TYPES or isinstance(gate, QuditGate):
            yield operation
        else:
            with nesting_checked():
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
        _check_unrolling(operation, options)
        return list(operation.mapped_circuit().all_operations())
    if (outer := split_controls(operation)) is not None:
        if is_barrier(own_gate(outer.sub_operation)):
            return [outer.sub_operation]
        parts = _parts(outer.sub_operation, options, context, True)
        return parts and [
            cirq.ControlledOperation(outer.controls, part.untagged, outer.control_values).with_tags(
                *part.tags
            )
            for part in parts
        ]
    gate = operation.gate
    if is_plain_arithmetic(gate):
        return [as_permutation(gate).on(*operation.qubits)]
    if isinstance(gate, cirq.StatePreparationChannel):
        prepare = StatePreparationGate(gate.state, cirq.qid_shape(gate)).on(*operation.qubits)
        return [*cirq.reset_each(*operation.qubits), prepare]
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
    parts = cirq.decompose_once(operation, None, context=context)
    # A wide gate's own decomposition knows its structure.
    is_sampled = parts is None or len(operation.qubits) <= 2
    if is_sampled and gate is not None and cirq.is_parameterized(gate):
        is_small = math.prod(cirq.qid_shape(gate)) <= _LARGEST_SAMPLED
        if is_small and operation.qubits and (diagonal := as_diagonal(gate)) is not None:
            return [diagonal.on(*operation.qubits)]
    return parts


def _check_unrolling(subcircuit: cirq.CircuitOperation, options: Options) -> None:
    """Refuses a subcircuit whose unrolled or, if it repeats much, lowered length is too large."""
    listed = 0

    def count(_: cirq.Operation) -> int:
        nonlocal listed
        listed += 1
        return 1

    length = _total(subcircuit, count, {})
    options.settings.check_size(length, "Unrolling a subcircuit")
    if length > max(_MANY_OPERATIONS, _MUCH_REPETITION * listed):
        lowered = _total(subcircuit, partial(_lowered_length, options=options), {})
        options.settings.check_size(lowered, "Unrolling a subcircuit")


def _total(
    operation: cirq.Operation, weight: Callable[[cirq.Operation], int], bodies: dict[int, int]
) -> int:
    """The sum of weights over an unrolled operation. `bodies` remembers each circuit's sum."""
    operation = operation.without_classical_controls().untagged
    if not isinstance(operation, cirq.CircuitOperation):
        return weight(operation)
    if is_loop(operation):
        return 1
    if id(body := operation.circuit) not in bodies:
        bodies[id(body)] = sum(_total(part, weight, bodies) for part in body.all_operations())
    return abs(int(operation.repetitions)) * bodies[id(body)]


def _lowered_length(operation: cirq.Operation, options: Options) -> int:
    """About how many operations one becomes, once one-qudit gates have merged."""
    if len(operation.qubits) < 2 or options.ignores(operation) or not cirq.has_unitary(operation):
        return 1
    length, settings = 0, replace(options.settings, level=1)
    for part in expanded([operation], options):
        wire_of = {qudit: wire for wire, qudit in enumerate(part.qubits)}
        factors = read_factors(part, wire_of, settings)
        length += max(1, 2 * factor_list(factors, cirq.qid_shape(part), settings).count - 1)
    return length
