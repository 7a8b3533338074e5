"""Cirq's controls on the gates of this package."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import cirq
import numpy as np

from cirq_qudit_synth.gates.base import NAMESPACE, QuditGate
from cirq_qudit_synth.gates.decomposition import decompose_factors
from cirq_qudit_synth.gates.qasm import qasm_statement
from cirq_qudit_synth.ir.conditions import Condition
from cirq_qudit_synth.ir.factors import Controlled
from cirq_qudit_synth.linalg.arrays import Dims, Wires


def control_conditions(
    values: cirq.ops.AbstractControlValues, wires: Wires, dims: Dims
) -> list[Condition]:
    """Cirq's control values as disjoint conditions. A control that always fires is left out."""
    if isinstance(values, cirq.ProductOfSums):
        products = [[tuple(sorted(set(map(int, levels)))) for levels in values]]
    else:
        products = [[(int(level),) for level in state] for state in sorted(set(values.expand()))]
    return [
        tuple(sorted((w, levels) for w, d, levels in zip(wires, dims, product) if len(levels) < d))
        for product in products
        if all(product)
    ]


class ControlledOperation(cirq.ControlledOperation):
    """Cirq's controlled operation, in value and in JSON, but with a decomposition into CINC."""

    def _decompose_(self) -> cirq.OP_TREE:
        return self._decompose_with_context_()

    def _decompose_with_context_(
        self, *, context: cirq.DecompositionContext | None = None
    ) -> cirq.OP_TREE:
        gate, count = self.sub_operation.gate, len(self.controls)
        assert isinstance(gate, QuditGate)
        wires = tuple(range(len(self.qubits)))
        conditions = control_conditions(self.control_values, wires, cirq.qid_shape(self))
        return decompose_factors(
            [Controlled(conditions, gate._factors_(wires[count:]))], self.qubits, context
        )

    def _qasm_(self, args: cirq.QasmArgs) -> str | None:
        return qasm_statement(self, self.qubits, args)

    @classmethod
    def _json_namespace_(cls) -> str:
        return ""


@cirq.value_equality
class ControlledQuditGate(cirq.ControlledGate):
    """What `controlled` gives on our gates.

    Cirq decomposes its own controlled gate into this one, and does so only if the two are unequal.
    """

    def __init__(
        self,
        sub_gate: cirq.Gate,
        num_controls: int | None = None,
        control_values: Any = None,
        control_qid_shape: Sequence[int] | None = None,
    ) -> None:
        if isinstance(control_values, Sequence | np.ndarray):
            # Cirq takes a NumPy integer for a collection of levels.
            control_values = [
                v.tolist() if isinstance(v, np.integer | np.ndarray) else v for v in control_values
            ]
        super().__init__(sub_gate, num_controls, control_values, control_qid_shape)

    def on(self, *qubits: cirq.Qid) -> cirq.ControlledOperation:
        """The operation, controls first."""
        plain = super().on(*qubits)
        return ControlledOperation(plain.controls, plain.sub_operation, plain.control_values)

    def controlled(
        self,
        num_controls: int | None = None,
        control_values: Any = None,
        control_qid_shape: tuple[int, ...] | None = None,
    ) -> cirq.Gate:
        """The gate with further controls."""
        if num_controls == 0:
            return self
        return ControlledQuditGate(self, num_controls, control_values, control_qid_shape)

    def _decompose_with_context_(
        self, qubits: Sequence[cirq.Qid], context: cirq.DecompositionContext | None = None
    ) -> cirq.OP_TREE:
        return cirq.decompose_once(self.on(*qubits), context=context)

    def __pow__(self, exponent: Any) -> Any:
        power = cirq.pow(self.sub_gate, exponent, None)
        return NotImplemented if power is None else self._around(power)

    def _resolve_parameters_(
        self, resolver: cirq.ParamResolver, recursive: bool
    ) -> ControlledQuditGate:
        return self._around(cirq.resolve_parameters(self.sub_gate, resolver, recursive))

    def _around(self, gate: cirq.Gate) -> ControlledQuditGate:
        return ControlledQuditGate(gate, None, self.control_values, self.control_qid_shape)

    def __repr__(self) -> str:
        controls = f"{self.control_values!r}, {self.control_qid_shape!r}"
        return f"{self.sub_gate!r}.controlled(None, {controls})"

    @classmethod
    def _json_namespace_(cls) -> str:
        return NAMESPACE
