"""What a device does for each operation, and when."""

from __future__ import annotations

import itertools
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterator, Sequence
from typing import NamedTuple

import cirq

from cirq_qudit_synth.devices.calibration import Calibration
from cirq_qudit_synth.gates import DiagonalGate, GivensGate
from cirq_qudit_synth.gates.operations.classification import (
    is_barrier,
    is_loop,
    own_gate,
    passes_through,
)
from cirq_qudit_synth.gates.operations.wrappers import subcircuit_body, with_classical_controls

# The kinds of operation that a drive makes, and that have an error.
DRIVEN = ("pulse", "gate", "entangler")


class Timeline(NamedTuple):
    """When each of some operations starts and ends, and when the last measurements begin."""

    starts: list[float]
    ends: list[float]
    readout_start: float


def bare(operation: cirq.Operation) -> cirq.Operation:
    """The operation without its tags and classical controls."""
    return operation.without_classical_controls().untagged


def kind_of(operation: cirq.Operation, virtual_z: bool) -> str:
    """The name that a schedule gives an operation; "subcircuit" and "channel" are in none."""
    operation = bare(operation)
    gate, count = own_gate(operation), len(operation.qubits)
    kinds: dict[type, str] = {
        GivensGate: "pulse",
        cirq.IdentityGate: "barrier" if is_barrier(gate) else "wait",
        cirq.WaitGate: "wait",
        cirq.MeasurementGate: "measurement",
        cirq.ResetChannel: "reset",
    }
    if kind := next((kind for cls, kind in kinds.items() if isinstance(gate, cls)), None):
        return kind
    if isinstance(operation, cirq.CircuitOperation):
        return "subcircuit"
    if not count:
        return "global_phase"
    if passes_through(operation):
        return "channel"
    if count > 2:
        raise ValueError(f"{operation} acts on {count} qudits. Compile the circuit first.")
    if count == 2:
        return "entangler"
    return "frame" if virtual_z and isinstance(gate, DiagonalGate) else "gate"


def flattened(operation: cirq.Operation) -> Iterator[cirq.Operation]:
    """The operations of a subcircuit, unless it is a loop; an identity comes qudit by qudit."""
    inner = bare(operation)
    if isinstance(inner, cirq.CircuitOperation) and not is_loop(inner):
        for part in inner.mapped_circuit().all_operations():
            yield from flattened(with_classical_controls(part, operation))
    elif type(own_gate(inner)) is cirq.IdentityGate and len(inner.qubits) > 1:
        yield from (cirq.IdentityGate(qid_shape=(q.dimension,)).on(q) for q in inner.qubits)
    else:
        yield operation


def calibrated_duration(
    calibration: Calibration, virtual_z: bool, operation: cirq.Operation
) -> float:
    """How many nanoseconds an operation takes. A loop counts as one pass."""
    kind, operation = kind_of(operation, virtual_z), bare(operation)
    gate, qudits = operation.gate, operation.qubits
    if isinstance(gate, GivensGate | cirq.WaitGate):
        if isinstance(gate, GivensGate):
            time = calibration.pulse_duration(qudits[0], (gate.j, gate.k), 2 * gate.theta)
        else:
            time = gate.duration.total_nanos()
        if cirq.is_parameterized(time):
            raise ValueError(f"The duration of {operation} depends on a symbol. Resolve it first.")
        return float(time)
    if isinstance(operation, cirq.CircuitOperation):
        body = [p for op in subcircuit_body(operation).all_operations() for p in flattened(op)]
        times = timeline(body, lambda part: calibrated_duration(calibration, virtual_z, part))
        return max(times.ends, default=0.0)
    if kind in ("measurement", "reset"):
        return max(map(calibration.readout_duration, qudits))
    if kind == "entangler":
        return calibration.entangler_duration(*qudits)
    return calibration.pulse_duration(qudits[0]) if kind == "gate" else 0.0


def timeline(
    operations: Sequence[cirq.Operation], duration: Callable[[cirq.Operation], float]
) -> Timeline:
    """Each operation starts as soon as its qudits, and the results that it reads, are ready.

    The measurements that nothing waits for start together when all else is done.
    """
    starts, ends = [0.0] * len(operations), [0.0] * len(operations)
    free: dict[Hashable, float] = defaultdict(float)
    last_read: dict[cirq.MeasurementKey, float] = defaultdict(float)

    def place(index: int, earliest: float) -> None:
        operation = operations[index]
        reads, writes = cirq.control_keys(operation), cirq.measurement_key_objs(operation)
        needed = (free[part] for part in itertools.chain(operation.qubits, reads, writes))
        starts[index] = max([earliest, *needed, *(last_read[key] for key in writes)])
        end = ends[index] = starts[index] + duration(operation)
        free.update(dict.fromkeys([*operation.qubits, *writes], end))
        last_read.update({key: max(end, last_read[key]) for key in reads})

    last = _last_measurements(operations)
    for index in range(len(operations)):
        if index not in last:
            place(index, 0.0)
    readout_start = max(ends, default=0.0)
    for index in sorted(last):
        place(index, readout_start)
    return Timeline(starts, ends, readout_start)


def _last_measurements(operations: Sequence[cirq.Operation]) -> set[int]:
    """The indices of the measurements whose qudits and keys only such measurements use later."""
    last, used = set(), set[Hashable]()
    for index, operation in reversed(list(enumerate(operations))):
        parts = {*operation.qubits, *cirq.measurement_keys_touched(operation)}
        if isinstance(operation.gate, cirq.MeasurementGate) and used.isdisjoint(parts):
            last.add(index)
        else:
            used |= parts
    return last
