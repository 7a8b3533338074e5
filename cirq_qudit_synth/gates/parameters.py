"""Angles that may be sympy expressions."""

from collections.abc import Iterable
from typing import Any, TypeAlias

import numpy as np
import sympy

from cirq_qudit_synth.ir.factors import Phases
from cirq_qudit_synth.ir.gate_list import VariablePhases
from cirq_qudit_synth.linalg.arrays import Array, Wires
from cirq_qudit_synth.linalg.validation import as_real

Parameter: TypeAlias = float | sympy.Expr


def as_parameter(value: Any, name: str) -> Parameter:
    """`value` as a finite float, or as an expression if it has symbols."""
    if isinstance(value, sympy.Expr):
        if value.free_symbols:
            return value
        value = float(value) if value.is_real else value
    return as_real(value, name)


def parameter_phases(wires: Wires, angles: Array) -> Phases:
    """The diagonal factor of angles that may be expressions, as a linear form in their terms."""
    if angles.dtype != object or not any(isinstance(angle, sympy.Expr) for angle in angles.flat):
        return Phases(wires, angles.astype(float))
    coefficients: dict[sympy.Expr, Array] = {}
    for index, angle in np.ndenumerate(angles):
        expression = angle if isinstance(angle, sympy.Expr) else sympy.Float(angle)
        for term, weight in sympy.expand_mul(expression).as_coefficients_dict().items():
            coefficients.setdefault(term, np.zeros(angles.shape))[index] = float(weight)
    return Phases(wires, np.array(list(coefficients.values())), tuple(coefficients))


def scaled_phases(wires: Wires, pattern: Array, scale: Parameter) -> Phases:
    """The diagonal factor with angles `scale` times `pattern`."""
    if isinstance(scale, sympy.Expr):
        return Phases(wires, np.array([pattern], dtype=float), (scale,))
    return Phases(wires, np.asarray(scale * pattern))


def expressions(phases: VariablePhases) -> list[Parameter]:
    """The angle of each level."""
    return [
        sympy.Add(
            *(w * variable for w, variable in zip(weights, phases.variables) if abs(w) > 1e-15)
        )
        for weights in phases.angles.T.tolist()
    ]


def source_text(value: Any) -> str:
    """Python source that rebuilds a number, an array, an expression or a tuple of those."""
    if isinstance(value, np.ndarray):
        return repr(value.tolist())
    if isinstance(value, tuple):
        return f"({_joined(value)}{',' * (len(value) == 1)})"
    if not isinstance(value, sympy.Basic):
        return repr(value)
    if value.args:
        return f"sympy.{type(value).__name__}({_joined(value.args)})"
    return f"sympy.{sympy.srepr(value)}"


def _joined(values: Iterable[Any]) -> str:
    return ", ".join(map(source_text, values))


def short_text(value: Parameter, precision: int | None) -> str:
    """A parameter as it is shown in a diagram."""
    if isinstance(value, sympy.Expr):
        return str(value.evalf(precision or 15) if value.has(sympy.Float) else value)
    return f"{value + 0.0:.{precision or 15}g}"
