"""The gateset for `cirq.optimize_for_target_gateset`."""

from __future__ import annotations

from collections.abc import Sequence
from concurrent.futures import Executor
from functools import partial
from typing import Any

import cirq

from cirq_qudit_synth.devices.target import Target
from cirq_qudit_synth.gates import CIncGate
from cirq_qudit_synth.gates.base import NAMESPACE
from cirq_qudit_synth.gates.serialization import register_json
from cirq_qudit_synth.synthesis.settings import DEFAULT_ATOL, DEFAULT_MAX_OPERATIONS
from cirq_qudit_synth.transformers.methods import SynthesisMethod
from cirq_qudit_synth.transformers.options import checked_options
from cirq_qudit_synth.transformers.transpilation import transpile, transpiled


class CIncTargetGateset(cirq.CompilationTargetGateset):
    """The canonical CINC and one-qudit gates, or the gates of a `target`.

    `cirq.optimize_for_target_gateset` with it does what `transpile` does with the same options.
    `progress` and `executor` do not change the result, and are not part of its value or its JSON.
    A pickle leaves out the `executor`.
    """

    def __init__(
        self,
        *,
        method: str | SynthesisMethod = "auto",
        optimization_level: int = 2,
        target: Target | None = None,
        atol: float = DEFAULT_ATOL,
        seed: int | None = 0,
        progress: bool | None = None,
        executor: Executor | None = None,
        max_infidelity: float | None = None,
        max_operations: int = DEFAULT_MAX_OPERATIONS,
        ancillas: Sequence[cirq.Qid] = (),
        max_fit_size: int | None = None,
        input_levels: Any = None,
    ) -> None:
        options = checked_options(
            method=method,
            optimization_level=optimization_level,
            target=target,
            atol=atol,
            seed=seed,
            progress=progress,
            executor=executor,
            max_infidelity=max_infidelity,
            max_operations=max_operations,
            ancillas=ancillas,
            max_fit_size=max_fit_size,
            input_levels=input_levels,
        )
        options.method.check("unitary")
        super().__init__(CIncGate, name="CIncTargetGateset")
        self._options = options
        self._value: dict[str, Any] = {
            "method": method,
            "optimization_level": options.settings.level,
            "target": target,
            "atol": atol,
            "seed": options.settings.seed,
            "max_infidelity": max_infidelity,
            "max_operations": options.settings.max_operations,
            "ancillas": options.ancillas,
            "max_fit_size": options.settings.max_fit_size,
            "input_levels": options.input_levels,
        }

    def _transpile(
        self, circuit: cirq.AbstractCircuit, *, context: cirq.TransformerContext | None = None
    ) -> cirq.Circuit:
        settings = self._options.settings
        return transpile(
            circuit,
            context=context,
            progress=settings.progress,
            executor=settings.executor,
            **self._value,
        )

    @property
    def num_qubits(self) -> int:
        """The most qudits that a gate of the set acts on."""
        return 2

    @property
    def preprocess_transformers(self) -> list[cirq.TRANSFORMER]:
        """`transpile`, which sees large gates whole and may add ancillas at this stage."""
        return [self._transpile]

    @property
    def postprocess_transformers(self) -> list[cirq.TRANSFORMER]:
        """None: Cirq's own are for qubits, and drop the global phase."""
        return []

    def decompose_to_target_gateset(self, op: cirq.Operation, moment_idx: int) -> cirq.OP_TREE:
        """One operation as gates of the set."""
        if self._validate_operation(op):
            return NotImplemented
        # A single operation may stand anywhere, so nothing is known of its input.
        return list(transpiled(cirq.Circuit(op), self._options.for_part()).all_operations())

    def _validate_operation(self, op: cirq.Operation) -> bool:
        if isinstance(op.untagged, cirq.CircuitOperation) and self._options.target is None:
            return self.validate(op.untagged.circuit)
        return self._options.allows(op)

    def __contains__(self, item: cirq.Gate | cirq.Operation) -> bool:
        if isinstance(item, cirq.Gate):
            item = item.on(*cirq.LineQid.for_gate(item))
            if self._options.target is not None:
                return self._options.target._rule_broken_by_gate(item) is None
        return self._validate_operation(item)

    def _value_equality_values_(self) -> Any:
        return tuple(tuple(v.items()) if isinstance(v, dict) else v for v in self._value.values())

    def __reduce__(self) -> tuple[Any, ...]:
        return partial(type(self), progress=self._options.settings.progress, **self._value), ()

    def __repr__(self) -> str:
        listed = ", ".join(f"{name}={value!r}" for name, value in self._value.items())
        return f"{NAMESPACE}.CIncTargetGateset({listed})"

    @classmethod
    def _json_namespace_(cls) -> str:
        return NAMESPACE

    def _json_dict_(self) -> dict[str, Any]:
        fields = dict(self._value)
        if isinstance(fields["input_levels"], dict):
            # JSON keys can only be text.
            fields["input_levels"] = {"items": list(fields["input_levels"].items())}
        return fields

    @classmethod
    def _from_json_dict_(cls, cirq_type: str = "", **fields: Any) -> CIncTargetGateset:  # type: ignore[override]
        if isinstance(fields.get("input_levels"), dict):
            fields["input_levels"] = dict(fields["input_levels"]["items"])
        return cls(**fields)


register_json(CIncTargetGateset)
