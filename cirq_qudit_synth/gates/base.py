"""What all gates of this package share. A gate need only list its arguments and its factors."""

from __future__ import annotations

import abc
import math
from collections.abc import Sequence
from functools import cached_property
from types import NotImplementedType
from typing import Any, Self

import cirq
import numpy as np
import sympy

from cirq_qudit_synth.gates.parameters import Parameter, as_parameter, source_text
from cirq_qudit_synth.gates.qasm import qasm_statement
from cirq_qudit_synth.ir.factors import Factor
from cirq_qudit_synth.ir.simulation import apply_factors
from cirq_qudit_synth.linalg.arrays import Array, Dims, Wires
from cirq_qudit_synth.synthesis.settings import Settings

NAMESPACE = "cirq_qudit_synth"

# Powers, controls and decompositions are made of gates, so their modules import this one, and
# this one imports them where it calls them.


class GateWithArguments(cirq.Gate):
    """A gate or a channel that its keyword arguments describe in full."""

    _shape: Dims

    @abc.abstractmethod
    def _arguments(self) -> dict[str, Any]:
        """The keyword arguments that rebuild the gate. They define equality, repr and JSON."""

    def _qid_shape_(self) -> Dims:
        return self._shape

    def _value_equality_values_(self) -> Any:
        # Adding zero turns -0.0 into 0.0, whose bytes differ.
        return tuple(
            (value + 0.0).tobytes() if isinstance(value, np.ndarray) else value
            for value in self._arguments().values()
        )

    def __repr__(self) -> str:
        listed = ", ".join(f"{name}={source_text(v)}" for name, v in self._arguments().items())
        return f"{NAMESPACE}.{type(self).__name__}({listed})"

    @classmethod
    def _json_namespace_(cls) -> str:
        return NAMESPACE

    def _json_dict_(self) -> dict[str, Any]:
        return self._arguments()


@cirq.value_equality(approximate=True, distinct_child_types=True)
class QuditGate(GateWithArguments):
    """An immutable unitary gate that can describe itself as factors."""

    @abc.abstractmethod
    def _factors_(self, wires: Wires) -> Sequence[Factor]:
        """The gate on the given wires."""

    @abc.abstractmethod
    def _symbols(self, precision: int | None) -> Sequence[str]:
        """The text on each wire of a diagram."""

    def _factors_within_(self, wires: Wires, settings: Settings) -> Sequence[Factor]:
        """The factors, unless finding them would break the limits in `settings`."""
        return self._factors_(wires)

    def _power(self, exponent: Parameter) -> cirq.Gate | None:
        """The power as a named gate, if there is one. Whole exponents arrive as integers."""
        return None

    def _is_elementary_(self) -> bool:
        """Whether decomposition stops here."""
        return len(self._shape) == 1

    def _act(self, tensor: Array) -> None:
        """Applies the gate in place to the first axes of a tensor."""
        apply_factors(self._factors_(tuple(range(len(self._shape)))), tensor)

    def validate_args(self, qubits: Sequence[cirq.Qid]) -> None:
        # Cirq's general check is a quarter of the time that building a large circuit takes.
        shape = self._shape
        is_single = len(qubits) == 1 and (qubits[0].dimension,) == shape
        if not is_single and tuple([getattr(q, "dimension", 0) for q in qubits]) != shape:
            super().validate_args(qubits)

    def _has_unitary_(self) -> bool:
        return not self._is_parameterized_()

    def _unitary_(self) -> Array | NotImplementedType:
        if self._is_parameterized_():
            return NotImplemented
        matrix = np.eye(math.prod(self._shape), dtype=complex)
        self._act(matrix.reshape(*self._shape, -1))
        return matrix

    def _apply_unitary_(self, args: cirq.ApplyUnitaryArgs) -> Array | NotImplementedType:
        if self._is_parameterized_():
            return NotImplemented
        self._act(np.moveaxis(args.target_tensor, args.axes, range(len(args.axes))))
        return args.target_tensor

    def _decompose_(self, qubits: Sequence[cirq.Qid]) -> cirq.OP_TREE:
        return self._decompose_with_context_(qubits)

    def _decompose_with_context_(
        self, qubits: Sequence[cirq.Qid], context: cirq.DecompositionContext | None = None
    ) -> cirq.OP_TREE:
        from cirq_qudit_synth.gates.decomposition import decompose_factors

        if self._is_elementary_():
            return NotImplemented
        return decompose_factors(self._factors_(tuple(range(len(qubits)))), qubits, context)

    def controlled(
        self,
        num_controls: int | None = None,
        control_values: Any = None,
        control_qid_shape: tuple[int, ...] | None = None,
    ) -> cirq.Gate:
        """Cirq's controlled gate, made to decompose into CINC without forming its matrix."""
        from cirq_qudit_synth.gates.controlled import ControlledQuditGate

        if num_controls == 0:
            return self
        return ControlledQuditGate(self, num_controls, control_values, control_qid_shape)

    def __pow__(self, exponent: Any) -> cirq.Gate:
        from cirq_qudit_synth.gates.power import PowerGate

        try:
            exponent = as_parameter(exponent, "The exponent")
        except TypeError:
            return NotImplemented
        if isinstance(exponent, float) and exponent.is_integer():
            exponent = int(exponent)
        if exponent == 1:
            return self
        return self._power(exponent) or PowerGate(self, exponent)

    @cached_property
    def _names(self) -> frozenset[str]:
        values = [v for v in self._arguments().values() if not isinstance(v, np.ndarray | int)]
        return frozenset(cirq.parameter_names(values))

    def _is_parameterized_(self) -> bool:
        return bool(self._names)

    def _parameter_names_(self) -> frozenset[str]:
        return self._names

    def _resolve_parameters_(self, resolver: cirq.ParamResolver, recursive: bool) -> Self:
        def resolved(value: Any) -> Any:
            if isinstance(value, tuple):
                return tuple(map(resolved, value))
            if isinstance(value, sympy.Expr | cirq.Gate):
                return cirq.resolve_parameters(value, resolver, recursive)
            return value

        if not self._names:
            return self
        return type(self)(**{name: resolved(value) for name, value in self._arguments().items()})

    def _replaced(self, **changes: Any) -> Self:
        return type(self)(**(self._arguments() | changes))

    def _value_equality_approximate_values_(self) -> Any:
        return tuple(self._arguments().values())

    def _circuit_diagram_info_(self, args: cirq.CircuitDiagramInfoArgs) -> cirq.CircuitDiagramInfo:
        return cirq.CircuitDiagramInfo(tuple(self._symbols(args.precision)))

    def _qasm_(self, args: cirq.QasmArgs, qubits: Sequence[cirq.Qid]) -> str | None:
        return qasm_statement(self, qubits, args)

    def __str__(self) -> str:
        return f"{type(self).__name__.removesuffix('Gate')}[{', '.join(self._symbols(3))}]"


def numbered(label: str, count: int) -> list[str]:
    """Diagram symbols that show the order of a gate's wires."""
    return [label] if count == 1 else [f"{label}[{index}]" for index in range(count)]
