"""An identity that compilation keeps."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import cirq

from cirq_qudit_synth.gates.base import NAMESPACE
from cirq_qudit_synth.linalg.arrays import Dims
from cirq_qudit_synth.linalg.validation import as_dims


@cirq.value_equality
class Barrier(cirq.IdentityGate):
    """An identity that is kept, and that no gate moves, merges or cancels across.

    Other packages' subclasses of `cirq.IdentityGate` are treated the same way.
    """

    def __init__(self, qid_shape: Sequence[int]) -> None:
        super().__init__(qid_shape=as_dims(qid_shape))

    def _value_equality_values_(self) -> Dims:
        return self._qid_shape

    def _decompose_(self, qubits: Sequence[cirq.Qid]) -> cirq.OP_TREE:
        return NotImplemented

    def _commutes_(self, other: Any, *, atol: float = 1e-8) -> bool:
        return False

    def _circuit_diagram_info_(self, args: cirq.CircuitDiagramInfoArgs) -> tuple[str, ...]:
        return ("░",) * len(self._qid_shape)

    def _qasm_(self, args: cirq.QasmArgs, qubits: Sequence[cirq.Qid]) -> str | None:
        if set(self._qid_shape) != {2}:
            return None
        return f"barrier {','.join(args.format('{0}', qubit) for qubit in qubits)};\n"

    def __repr__(self) -> str:
        return f"{NAMESPACE}.Barrier({self._qid_shape!r})"

    def __str__(self) -> str:
        return "Barrier"

    @classmethod
    def _json_namespace_(cls) -> str:
        return NAMESPACE

    def _json_dict_(self) -> dict[str, Any]:
        return {"qid_shape": self._qid_shape}

    @classmethod
    def _from_json_dict_(cls, qid_shape: Sequence[int], **_: Any) -> Barrier:  # type: ignore[override]
        return cls(qid_shape)
