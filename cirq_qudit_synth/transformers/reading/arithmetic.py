"""Reads a `cirq.ArithmeticGate` as the permutation that its `apply` method makes."""

import itertools
import math
import numbers
from collections.abc import Sequence
from typing import Any, TypeGuard

import cirq

from cirq_qudit_synth.gates.permutation import PermutationGate, check_table_size
from cirq_qudit_synth.linalg.validation import as_integer

# A subclass that defines one of these has said more about itself than `apply` does.
_OWN_DESCRIPTIONS = ("_unitary_", "_decompose_", "_decompose_with_context_")


def is_plain_arithmetic(gate: cirq.Gate | None) -> TypeGuard[cirq.ArithmeticGate]:
    """Whether `apply` is all that is known of the gate."""
    return (
        isinstance(gate, cirq.ArithmeticGate)
        and type(gate)._apply_unitary_ is cirq.ArithmeticGate._apply_unitary_
        and not any(hasattr(gate, name) for name in _OWN_DESCRIPTIONS)
        and cirq.num_qubits(gate) > 0
    )


def as_permutation(gate: cirq.ArithmeticGate) -> PermutationGate:
    """The same gate, by Cirq's rules: results wrap around, and omitted ones stay as they were."""
    dims, registers = cirq.qid_shape(gate), gate.registers()
    check_table_size(dims)
    sizes = [math.prod(r) if isinstance(r, Sequence) else None for r in registers]
    ranges: list[Sequence[Any]] = [
        [r] if size is None else range(size) for r, size in zip(registers, sizes)
    ]
    table = []
    for inputs in itertools.product(*ranges):
        result: Any = gate.apply(*inputs)
        outputs = [result] if isinstance(result, numbers.Number) else list(result)
        if len(outputs) > len(inputs):
            raise ValueError(f"{gate} has {len(inputs)} registers, but returns {outputs}.")
        index = 0
        for size, old, new in zip(sizes, inputs, [*outputs, *inputs[len(outputs) :]]):
            if size is not None:
                whole = new if isinstance(new, int) else as_integer(new, "A result of apply")
                index = index * size + whole % size
            elif new != old:
                raise ValueError(f"{gate} changes its constant register from {old} to {new}.")
        table.append(index)
    try:
        return PermutationGate(table, dims)
    except ValueError as error:
        raise ValueError(f"{gate} is not reversible. {error}") from error
