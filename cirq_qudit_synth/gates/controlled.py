"""Cirq's controls on the gates of this package."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import cirq

from cirq_qudit_synth.gates.base import NAMESPACE, QuditGate
from cirq_qudit_synth.gates.decomposition import decompose_factors
from cirq_qudit_synth.linalg.arrays import Dims, Wires
from cirq_qudit_synth.synthesis.controlled import Condition
from cirq_qudit_synth.synthesis.factors import Controlled


def control_conditions(values: cirq.AbstractControlValues, wires: Wires, dims: Dims) -> list[Condition]:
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


class ControlledQuditGate(cirq.ControlledGate):
    """What `controlled` gives on our gates. It equals Cirq's gate, and decomposes into CINC."""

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

    def _decompose_(self, qubits: Sequence[cirq.Qid]) -> cirq.OP_TREE:
        return self._decompose_with_context_(qubits)

    def _decompose_with_context_(
        self, qubits: Sequence[cirq.Qid], context: cirq.DecompositionContext | None = None
    ) -> cirq.OP_TREE:
        wires, count = tuple(range(len(qubits))), self.num_controls()
        assert isinstance(self.sub_gate, QuditGate)
        conditions = control_conditions(self.control_values, wires[:count], self.control_qid_shape)
        body = self.sub_gate._factors_(wires[count:])
        return decompose_factors([Controlled(conditions, body)], qubits, context)

    def __pow__(self, exponent: Any) -> Any:
        power = cirq.pow(self.sub_gate, exponent, None)
        if power is None:
            return NotImplemented
        return power.controlled(None, self.control_values, self.control_qid_shape)

    @classmethod
    def _json_namespace_(cls) -> str:
        return NAMESPACE
