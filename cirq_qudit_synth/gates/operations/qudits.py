"""Checks on the qudits that users name."""

import math
import numbers
from collections.abc import Iterable, Mapping
from typing import Any, TypeAlias

import cirq

from cirq_qudit_synth.linalg.validation import as_complex_array, as_dimension, as_dims, as_integer

# The levels that qudits may hold: any (None), the same for all, or some for each qudit named.
InputLevels: TypeAlias = tuple[int, ...] | dict[cirq.Qid, tuple[int, ...]] | None


def as_qudits(values: Any) -> tuple[cirq.Qid, ...]:
    """One or more distinct qudits. Dimensions stand for `cirq.LineQid`s."""
    if isinstance(values, str | set | frozenset) or not isinstance(values, Iterable):
        raise TypeError(f"qudits must be a sequence of cirq.Qid or of dimensions, not {values!r}.")
    values = tuple(values)
    if not any(isinstance(value, cirq.Qid) for value in values):
        return tuple(cirq.LineQid.for_qid_shape(as_dims(values)))
    check_qudits(values)
    return values


def as_qudits_of(values: Any, data: Any) -> tuple[cirq.Qid, ...]:
    """The qudits of a matrix or a vector. One dimension stands for as many qudits as it takes."""
    if not isinstance(values, numbers.Integral):
        return as_qudits(values)
    dimension = as_dimension(values)
    shape = data.shape if hasattr(data, "shape") else as_complex_array(data, "input").shape
    size = math.prod(shape) if len(shape) != 2 or 1 in shape else shape[0]
    count = round(math.log(max(size, 1), dimension))
    if not count or dimension**count != size:
        raise ValueError(
            f"The input has shape {tuple(shape)}, but {size} is not a power of the dimension "
            f"{dimension}. List the dimension of each qudit."
        )
    return as_qudits([dimension] * count)


def check_qudits(qudits: Iterable[Any]) -> None:
    """Refuses a repeated qudit, even at another dimension, which Cirq simulates wrongly."""
    seen: dict[cirq.Qid, cirq.Qid] = {}
    for qudit in qudits:
        if not isinstance(qudit, cirq.Qid):
            raise TypeError(f"Expected a cirq.Qid, not {qudit!r}.")
        as_dimension(qudit.dimension)
        place = qudit.with_dimension(2)
        if seen.get(place) == qudit:
            raise ValueError(f"The qudit {qudit!r} is repeated.")
        if place in seen:
            raise ValueError(f"{seen[place]!r} and {qudit!r} are one qudit with two dimensions.")
        seen[place] = qudit


def circuit_qudits(circuit: Any) -> list[cirq.Qid]:
    """The sorted qudits of a circuit."""
    if not isinstance(circuit, cirq.AbstractCircuit):
        raise TypeError(f"Expected a cirq.Circuit, not {type(circuit).__name__}.")
    qudits = sorted(circuit.all_qubits())
    check_qudits(qudits)
    return qudits


def as_input_levels(value: Any) -> InputLevels:
    """The option `input_levels`, with each set of levels sorted."""
    if value is None:
        return None
    if isinstance(value, Mapping):
        check_qudits(value)
        parsed = {qudit: _as_levels(levels) for qudit, levels in sorted(value.items())}
        for qudit in parsed:
            levels_of(parsed, qudit)
        return parsed
    return _as_levels(value)


def levels_of(input_levels: InputLevels, qudit: cirq.Qid) -> tuple[int, ...]:
    """The levels that a qudit may hold. One that a mapping does not name may hold any."""
    levels = input_levels.get(qudit) if isinstance(input_levels, dict) else input_levels
    if levels is None:
        return tuple(range(qudit.dimension))
    if levels[-1] >= qudit.dimension:
        raise ValueError(f"input_levels has the level {levels[-1]}, which {qudit!r} lacks.")
    return levels


def _as_levels(value: Any) -> tuple[int, ...]:
    if isinstance(value, str) or not isinstance(value, Iterable):
        raise TypeError(
            f"input_levels must be a list of levels, or a mapping from qudits to such lists, "
            f"not {value!r}."
        )
    levels = tuple(sorted({as_integer(level, "A level in input_levels", 0) for level in value}))
    if not levels:
        raise ValueError("input_levels must leave each qudit at least one level.")
    return levels
