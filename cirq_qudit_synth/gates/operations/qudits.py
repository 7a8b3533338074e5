"""Checks on the qudits that users name."""

from collections.abc import Iterable
from typing import Any

import cirq

from cirq_qudit_synth.linalg.validation import as_dimension, as_dims


def as_qudits(values: Any) -> tuple[cirq.Qid, ...]:
    """One or more distinct qudits. Dimensions stand for `cirq.LineQid`s."""
    if isinstance(values, str | set | frozenset) or not isinstance(values, Iterable):
        raise TypeError(f"qudits must be a sequence of cirq.Qid or of dimensions, not {values!r}.")
    values = tuple(values)
    if not any(isinstance(value, cirq.Qid) for value in values):
        return tuple(cirq.LineQid.for_qid_shape(as_dims(values)))
    check_qudits(values)
    return values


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
    qudits = sorted({qudit for operation in circuit.all_operations() for qudit in operation.qubits})
    check_qudits(qudits)
    return qudits
