"""The noise of a device: gate errors, decay and dephasing in time, and readout error."""

from __future__ import annotations

import functools
import itertools
import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import NamedTuple, TypeAlias

import cirq
import numpy as np
import scipy.linalg

from cirq_qudit_synth.devices.calibration import Calibration
from cirq_qudit_synth.devices.timing import (
    DRIVEN,
    bare,
    calibrated_duration,
    flattened,
    kind_of,
    timeline,
)
from cirq_qudit_synth.gates import GivensGate
from cirq_qudit_synth.gates.channels import (
    DecayChannel,
    DephasingChannel,
    DepolarizingChannel,
    KrausChannel,
    as_probability,
)
from cirq_qudit_synth.gates.operations.wrappers import (
    subcircuit_body,
    with_body,
    with_classical_controls,
)
from cirq_qudit_synth.linalg.arrays import Array

ErrorRate: TypeAlias = float | Callable[[cirq.Operation], float]


class _Step(NamedTuple):
    """An operation, how long each of its qudits has waited for it, and how long it drives them."""

    operation: cirq.Operation
    waits: dict[cirq.Qid, float]
    driven: float


class DeviceNoise(cirq.NoiseModel):
    """The model behind `Target.noise_model`, on the times of `schedule`.

    A measured gate error includes the decay during the gate. So a gate is followed by that decay,
    and by as much depolarising noise as makes up its error.
    """

    # For pickles that lack the field.
    _calibration = Calibration()

    def __init__(
        self,
        one_qudit: ErrorRate,
        two_qudit: ErrorRate,
        virtual_z: bool,
        calibration: Calibration | None,
    ) -> None:
        self._rates = {
            name: rate if callable(rate) else as_probability(rate, name)
            for name, rate in (("one_qudit_error", one_qudit), ("two_qudit_error", two_qudit))
        }
        self._virtual_z, self._calibration = virtual_z, calibration or Calibration()

    def noisy_moments(
        self, moments: Iterable[cirq.Moment], system_qubits: Sequence[cirq.Qid]
    ) -> list[list[cirq.Moment]]:
        """Each moment with its noise. The last one also has the waits until the end."""
        groups = [list(self._parts(moment)) for moment in moments]
        operations = list(itertools.chain(*groups))
        steps, last_waits = self._steps(operations, system_qubits)
        # Given nothing but measurements, Cirq's simulators sample the original ones.
        is_sampled = all(isinstance(op.gate, cirq.MeasurementGate) for op in operations)
        noisy = (list(self._noisy(step, is_sampled)) for step in steps)
        trees = [list(itertools.islice(noisy, len(group))) for group in groups]
        if trees:
            trees[-1].append(list(self._relaxing(last_waits)))
        return [list(cirq.Circuit(tree).moments or [cirq.Moment()]) for tree in trees]

    def noisy_moment(
        self, moment: cirq.Moment, system_qubits: Sequence[cirq.Qid]
    ) -> list[cirq.Moment]:
        """One moment with its noise, as if it were the whole circuit."""
        return self.noisy_moments([moment], system_qubits)[0]

    def success_probability(self, circuit: cirq.AbstractCircuit) -> float:
        """The probability of no error. Classical controls count as met, and loops as one pass."""
        operations = [part for op in circuit.all_operations() for part in flattened(op)]
        steps, last_waits = self._steps(operations, sorted(circuit.all_qubits()))
        return math.prod(map(self._success, steps), start=self._survival(last_waits))

    def _parts(self, moment: cirq.Moment) -> Iterator[cirq.Operation]:
        """Subcircuits stay whole unless their operations need times of their own."""
        for operation in moment:
            yield from flattened(operation) if self._relaxes() else [operation]

    def _relaxes(self) -> bool:
        return self._calibration._gives("decay", "dephasing")

    def _kind(self, operation: cirq.Operation) -> str:
        is_virtual = cirq.VirtualTag() in operation.tags
        return "channel" if is_virtual else kind_of(operation, self._virtual_z)

    def _steps(
        self, operations: Sequence[cirq.Operation], qudits: Sequence[cirq.Qid]
    ) -> tuple[list[_Step], dict[cirq.Qid, float]]:
        """The steps, and how long each qudit waits after its last one."""
        if not self._relaxes():
            return [_Step(operation, {}, 0.0) for operation in operations], {}
        duration = functools.partial(calibrated_duration, self._calibration, self._virtual_z)
        times = timeline(operations, duration)
        clocks, steps = dict.fromkeys(qudits, 0.0), []
        for operation, start, end in zip(operations, times.starts, times.ends):
            kind = self._kind(operation)
            waits = {qudit: start - clocks.get(qudit, 0.0) for qudit in operation.qubits}
            steps.append(_Step(operation, waits, end - start if kind in DRIVEN else 0.0))
            # The time of a wait or a measurement counts towards the wait for the next operation.
            is_covered = kind in (*DRIVEN, "reset", "subcircuit")
            clocks.update(dict.fromkeys(operation.qubits, end if is_covered else start))
        return steps, {qudit: times.readout_start - clock for qudit, clock in clocks.items()}

    def _noisy(self, step: _Step, is_sampled: bool) -> Iterator[cirq.Operation]:
        operation, inner, kind = step.operation, bare(step.operation), self._kind(step.operation)
        yield from self._relaxing(step.waits)
        if kind == "measurement":
            yield from self._misread(operation, is_sampled)
        elif isinstance(inner, cirq.CircuitOperation):
            noisy = with_body(inner, subcircuit_body(inner).with_noise(self))
            yield with_classical_controls(noisy.with_tags(*operation.tags), operation)
        elif not isinstance(inner.gate, cirq.GlobalPhaseGate):
            # Cirq's density-matrix simulator fails on a global phase, which nothing can observe.
            yield operation
        if kind in DRIVEN:
            during = dict.fromkeys(inner.qubits, step.driven)
            yield from self._relaxing(during)
            shape = cirq.qid_shape(inner)
            if p := _depolarized(self._error(inner), self._survival(during), math.prod(shape)):
                channel = _virtual(DepolarizingChannel(p, shape), *inner.qubits)
                yield with_classical_controls(channel, operation)

    def _success(self, step: _Step) -> float:
        inner, kind = bare(step.operation), self._kind(step.operation)
        success = self._survival(step.waits)
        if kind in DRIVEN:
            during = dict.fromkeys(inner.qubits, step.driven)
            success *= min(1 - self._error(inner), self._survival(during))
        elif kind == "measurement":
            confusions = map(self._calibration.confusion_matrix, inner.qubits)
            success *= math.prod(float(matrix.diagonal().mean()) for matrix in confusions)
        elif isinstance(inner, cirq.CircuitOperation):
            success *= self.success_probability(subcircuit_body(inner))
        return success

    def _error(self, operation: cirq.Operation) -> float:
        gate, qudits = operation.gate, operation.qubits
        if len(qudits) == 2:
            name, calibrated = "two_qudit_error", self._calibration.entangler_error(*qudits)
        else:
            levels = (gate.j, gate.k) if isinstance(gate, GivensGate) else None
            name, calibrated = "one_qudit_error", self._calibration.pulse_error(qudits[0], levels)
        rate = self._rates[name]
        rate = as_probability(rate(operation), name) if callable(rate) else rate
        return rate + calibrated - rate * calibrated

    def _relaxing(self, times: dict[cirq.Qid, float]) -> Iterator[cirq.Operation]:
        for qudit, time in times.items():
            if time > 0:
                channels = _relaxation(self._calibration, qudit, time)
                yield from (_virtual(channel, qudit) for channel in channels)

    def _survival(self, times: dict[cirq.Qid, float]) -> float:
        """The process fidelity of waiting."""
        fidelity = 1.0
        for qudit, time in times.items():
            if time > 0:
                populations, amplitudes = _solved(self._calibration, qudit, time)
                coherences = amplitudes.sum() ** 2 - amplitudes @ amplitudes
                fidelity *= float(populations.trace() + coherences) / qudit.dimension**2
        return fidelity

    def _misread(self, operation: cirq.Operation, is_sampled: bool) -> Iterator[cirq.Operation]:
        """The measurement with a confusion map, or after a channel that has the same effect."""
        gate, qudits = operation.gate, operation.qubits
        assert isinstance(gate, cirq.MeasurementGate)
        confusions = [self._calibration.confusion_matrix(qudit) for qudit in qudits]
        faulty = [index for index, matrix in enumerate(confusions) if matrix.diagonal().min() < 1]
        if is_sampled or not faulty:
            yield from (_virtual(_confusing(confusions[i]), qudits[i]) for i in faulty)
            yield operation
            return
        given = gate.confusion_map
        joined = {
            indices: functools.reduce(np.kron, [confusions[i] for i in indices]) @ matrix
            for indices, matrix in given.items()
        }
        joined |= {(i,): confusions[i] for i in faulty if not any(i in key for key in given)}
        noisy = cirq.measure(
            *qudits, key=gate.mkey, invert_mask=gate.invert_mask, confusion_map=joined
        )
        yield noisy.with_tags(*operation.tags)


# Released pickles name the class so.
DepolarizingNoise = DeviceNoise


def _virtual(channel: cirq.Gate, *qudits: cirq.Qid) -> cirq.Operation:
    return channel.on(*qudits).with_tags(cirq.VirtualTag())


def _depolarized(error: float, fidelity: float, size: int) -> float:
    """The p of the depolarising channel that takes a process fidelity down to 1 - error."""
    excess, room = error - (1 - fidelity), fidelity - (1 - fidelity) / (size**2 - 1)
    return min(excess / room, 1.0) if excess > 0 and room > 0 else 0.0


def _confusing(confusion: Array) -> KrausChannel:
    basis = np.eye(len(confusion))
    jumps = (np.sqrt(p) * np.outer(basis[k], basis[j]) for (j, k), p in np.ndenumerate(confusion))
    return KrausChannel([jump for jump in jumps if jump.any()], [len(confusion)])


@functools.lru_cache(maxsize=4096)
def _solved(calibration: Calibration, qudit: cirq.Qid, time: float) -> tuple[Array, Array]:
    """The Lindblad equation's probabilities [j, k] to go from j to k, and a factor for each level.

    The coherence of two levels shrinks by the product of their factors.
    """
    rates = calibration.decay_rates(qudit)
    leaving = rates.sum(axis=1)
    populations = np.clip(scipy.linalg.expm(time * (rates - np.diag(leaving))), 0, 1)
    return populations, np.exp(-time * (leaving / 2 + calibration.dephasing_rates(qudit)))


@functools.lru_cache(maxsize=4096)
def _relaxation(calibration: Calibration, qudit: cirq.Qid, time: float) -> list[cirq.Gate]:
    """The jumps, and the dephasing that they do not account for."""
    populations, amplitudes = _solved(calibration, qudit, time)
    staying, size = np.sqrt(populations.diagonal()), qudit.dimension
    left = np.divide(amplitudes, staying, out=np.ones(size), where=staying > amplitudes + 1e-15)
    channels: list[cirq.Gate] = []
    if staying.min() < 1:
        channels.append(DecayChannel(populations, size))
    if left.min() < 1:
        channels.append(DephasingChannel(1 - np.outer(left, left), size))
    return channels
