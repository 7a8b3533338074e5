"""Depolarising noise on qudits, from an error rate for each gate."""

from __future__ import annotations

import functools
import itertools
import math
from collections.abc import Callable, Sequence
from typing import Any, TypeAlias

import cirq
import numpy as np

from cirq_qudit_synth.devices.calibration import Calibration
from cirq_qudit_synth.devices.calibration_entries import as_probability
from cirq_qudit_synth.gates import DiagonalGate, GivensGate
from cirq_qudit_synth.gates.base import NAMESPACE
from cirq_qudit_synth.gates.operations.classification import own_gate, passes_through
from cirq_qudit_synth.gates.operations.wrappers import (
    subcircuit_body,
    unrolled,
    with_body,
    with_classical_controls,
)
from cirq_qudit_synth.gates.serialization import register_json
from cirq_qudit_synth.linalg.arrays import Array, Dims
from cirq_qudit_synth.linalg.elementary import increment, root_angles
from cirq_qudit_synth.linalg.validation import as_dims

ErrorRate: TypeAlias = float | Callable[[cirq.Operation], float]


@cirq.value_equality
class DepolarizingChannel(cirq.Gate):
    """With probability `p`, one of the N² - 1 products of shifts and clocks other than 1."""

    def __init__(self, p: float, qid_shape: Sequence[int]) -> None:
        self._p, self._shape = as_probability(p, "p"), as_dims(qid_shape)

    def _qid_shape_(self) -> Dims:
        return self._shape

    def _has_mixture_(self) -> bool:
        return True

    def _mixture_(self) -> list[tuple[float, Array]]:
        factors = [
            [increment(d, a) * np.exp(1j * b * root_angles(d)) for a, b in np.ndindex(d, d)]
            for d in self._shape
        ]
        none, *errors = (functools.reduce(np.kron, f) for f in itertools.product(*factors))
        return [(1 - self._p, none), *((self._p / len(errors), error) for error in errors)]

    def _apply_channel_(self, args: cirq.ApplyChannelArgs) -> Array:
        # All N² products together replace the qudits' state by the uniform mixture.
        size, axes = math.prod(self._shape), [*args.left_axes, *args.right_axes]
        replaced = self._p * size**2 / (size**2 - 1)
        view = np.moveaxis(args.target_tensor, axes, range(len(axes)))
        blocks = view.reshape(size, size, -1)
        uniform = np.eye(size)[:, :, None] * blocks.trace() / size
        view[...] = ((1 - replaced) * blocks + replaced * uniform).reshape(view.shape)
        return args.target_tensor

    def _circuit_diagram_info_(self, args: cirq.CircuitDiagramInfoArgs) -> list[str]:
        return [f"D({self._p:.3g})"] * len(self._shape)

    def _value_equality_values_(self) -> Any:
        return self._p, self._shape

    def __repr__(self) -> str:
        return f"{__name__}.DepolarizingChannel({self._p!r}, {self._shape!r})"

    @classmethod
    def _json_namespace_(cls) -> str:
        return NAMESPACE

    def _json_dict_(self) -> dict[str, Any]:
        return {"p": self._p, "qid_shape": self._shape}


class DeviceNoise(cirq.NoiseModel):
    """A `DepolarizingChannel` after each gate; see `Target.noise_model`."""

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

    def noisy_moment(
        self, moment: cirq.Moment, system_qubits: Sequence[cirq.Qid]
    ) -> list[cirq.Moment]:
        """The moment and then its noise. Subcircuits get theirs inside."""
        if self.is_virtual_moment(moment):
            return [moment]
        gates, noise = [], []
        for operation in moment:
            bare = operation.without_classical_controls().untagged
            if isinstance(bare, cirq.CircuitOperation):
                inner = subcircuit_body(bare).with_noise(self)
                noisy = with_body(bare, inner).with_tags(*operation.tags)
                operation = with_classical_controls(noisy, operation)
            elif rate := self._rate(bare):
                channel = DepolarizingChannel(rate, cirq.qid_shape(bare)).on(*bare.qubits)
                noise.append(
                    with_classical_controls(channel.with_tags(cirq.VirtualTag()), operation)
                )
            gates.append(operation)
        return [cirq.Moment(operations) for operations in (gates, noise) if operations]

    def success_probability(self, circuit: cirq.AbstractCircuit) -> float:
        """The probability of no error. Classical controls count as met, and loops as one pass."""
        return math.prod((1 - self._rate(operation) for operation in unrolled(circuit)), start=1.0)

    def _rate(self, operation: cirq.Operation) -> float:
        gate, count = own_gate(operation), len(operation.qubits)
        is_virtual = self._virtual_z and count == 1 and isinstance(gate, DiagonalGate)
        is_idle = not count or isinstance(gate, cirq.IdentityGate)
        if is_virtual or is_idle or passes_through(operation):
            return 0.0
        if count > 2:
            raise ValueError(f"{operation} acts on {count} qudits. Compile the circuit first.")
        name = "one_qudit_error" if count == 1 else "two_qudit_error"
        rate = self._rates[name]
        rate = as_probability(rate(operation), name) if callable(rate) else rate
        if count == 2:
            calibrated = self._calibration.entangler_error(*operation.qubits)
        else:
            levels = (gate.j, gate.k) if isinstance(gate, GivensGate) else None
            calibrated = self._calibration.pulse_error(operation.qubits[0], levels)
        return rate + calibrated - rate * calibrated


register_json(DepolarizingChannel)
