"""Reads Cirq JSON: circuits, gates, operations, targets and arrays."""

import json
from collections.abc import Callable, Sequence
from typing import Any

import cirq
import numpy as np
import sympy

from cirq_qudit_synth.devices import Target
from cirq_qudit_synth.files.contents import FileContents, circuit_contents
from cirq_qudit_synth.files.json_arrays import json_array
from cirq_qudit_synth.files.json_audit import audit, check_nesting, registered_factory
from cirq_qudit_synth.files.limits import check_size
from cirq_qudit_synth.linalg.validation import LARGEST_REPAIR

_MAX_EXPONENT = 64
_MAX_INTEGER_BITS = 1024


def read_json(
    text: str, variable: str | None, dimensions: Sequence[int] | None, max_bytes: int
) -> FileContents:
    """Reads what `cirq.to_json` writes. A gate or an operation becomes a circuit."""
    # A parsed value takes at least a pointer, however few characters it has.
    check_size("the parsed JSON", 8 * text.count(","), max_bytes)
    check_nesting(text)
    try:
        audit(text)
    except json.JSONDecodeError as error:
        raise ValueError(
            f"line {error.lineno}, column {error.colno}: not valid JSON: {error.msg}"
        ) from error
    value = cirq.read_json(json_text=text, resolvers=[_guarded_factory, *cirq.DEFAULT_RESOLVERS])
    if isinstance(value, cirq.Gate) and not isinstance(value, cirq.Operation):
        value = value.on(*cirq.LineQid.for_gate(value))
    if isinstance(value, cirq.Operation | cirq.Moment) or _is_operation_list(value):
        value = cirq.Circuit(value)
    if isinstance(value, cirq.AbstractCircuit):
        return circuit_contents(value)
    if isinstance(value, Target):
        return FileContents(value)
    if isinstance(value, list | dict):
        return json_array(value, variable, dimensions, max_bytes)
    raise ValueError(f"the JSON holds a {type(value).__name__}, not a circuit or an array")


def _is_operation_list(value: Any) -> bool:
    parts = cirq.Operation | cirq.Moment
    return isinstance(value, list) and bool(value) and all(isinstance(v, parts) for v in value)


def _guarded_factory(cirq_type: str) -> Callable[..., Any] | None:
    """Replaces factories that would have SymPy parse or blow up their arguments, or are strict."""
    if cirq_type == "ParamResolver":
        return _param_resolver
    if cirq_type == "MatrixGate":
        return _matrix_gate
    if cirq_type.startswith("sympy."):
        return lambda **fields: _expression(cirq_type, fields)
    return None


def _matrix_gate(matrix: Any, qid_shape: Any, name: Any = None, **_: Any) -> cirq.MatrixGate:
    # Cirq does not store a gate's own tolerance, and its default refuses complex64.
    return cirq.MatrixGate(
        np.array(matrix), name=name, qid_shape=qid_shape, unitary_check_atol=2 * LARGEST_REPAIR
    )


def _param_resolver(param_dict: list[list[Any]]) -> cirq.ParamResolver:
    # Text as a value names a symbol, but SymPy's substitution would evaluate it.
    values = {key: sympy.Symbol(v) if isinstance(v, str) else v for key, v in param_dict}
    _check_operands(list(values.values()))
    return cirq.ParamResolver(values)


def _expression(cirq_type: str, fields: dict[str, Any]) -> sympy.Basic:
    for field, value in fields.items():
        if (cirq_type, field) != ("sympy.Symbol", "name"):
            _check_operands(value if field == "args" else [value])
    if cirq_type == "sympy.Pow":
        exponent = fields["args"][1]
        numbers = exponent.atoms(sympy.Number) if isinstance(exponent, sympy.Basic) else [exponent]
        if any(abs(number) > _MAX_EXPONENT for number in numbers):
            raise ValueError(f"an expression has an exponent above the limit of {_MAX_EXPONENT}")
    result = registered_factory(cirq_type)(**fields)
    for number in result.atoms(sympy.Rational):
        if max(abs(number.p), number.q).bit_length() > _MAX_INTEGER_BITS:
            raise ValueError(f"an expression has a number of more than {_MAX_INTEGER_BITS} bits")
    return result


def _check_operands(operands: list[Any]) -> None:
    for operand in operands:
        if not isinstance(operand, sympy.Basic | int | float | complex):
            raise ValueError(f"an expression holds a {type(operand).__name__}, not a number")
