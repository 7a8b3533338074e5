"""Angles that may be sympy expressions."""

import math
from collections.abc import Callable, Iterable
from fractions import Fraction
from typing import Any, TypeAlias

import numpy as np
import sympy

from cirq_qudit_synth.ir.factors import Phases
from cirq_qudit_synth.ir.gate_list import VariablePhases
from cirq_qudit_synth.linalg.arrays import Array, Wires
from cirq_qudit_synth.linalg.validation import as_real

Parameter: TypeAlias = float | sympy.Expr

_ROUNDING = 1e-12
_LARGEST_DENOMINATOR = 32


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
    """A parameter as it is shown in a diagram, without the traces of rounding."""
    return _text(value, precision, _number_text)


def angle_text(value: Parameter, precision: int | None) -> str:
    """An angle as it is shown in a diagram: a multiple of π."""
    return _text(value, precision, _multiple_of_pi)


def _text(
    value: Parameter, precision: int | None, constant_text: Callable[[float, int | None], str]
) -> str:
    if not isinstance(value, sympy.Expr):
        return constant_text(value, precision)
    constant, rest = value.as_independent(*value.free_symbols, as_Add=True)
    terms = [_term_text(term, precision) for term in rest.as_ordered_terms() if term != 0]
    terms.append(constant_text(float(constant), precision))
    return " + ".join(term for term in terms if term != "0").replace("+ -", "- ") or "0"


def _term_text(term: sympy.Expr, precision: int | None) -> str:
    """A symbolic term. Its factor is a multiple of π only if that is a simple one."""
    weight, symbolic = term.as_independent(*term.free_symbols, as_Add=False)
    if not weight.is_real:
        return str(term)
    factor = _fraction_text(float(weight) / math.pi, "π") or _number_text(float(weight), precision)
    name = str(symbolic.evalf(precision or 15) if symbolic.has(sympy.Float) else symbolic)
    if symbolic.is_Add:
        name = f"({name})"
    return {"0": "0", "1": name, "-1": f"-{name}"}.get(factor, f"{factor}*{name}")


def _number_text(value: float, precision: int | None) -> str:
    return "0" if abs(value) < _ROUNDING else f"{value:.{precision or 15}g}"


def _multiple_of_pi(angle: float, precision: int | None) -> str:
    turns = angle / math.pi
    return _fraction_text(turns, "π") or f"{_number_text(turns, precision)}π"


def _fraction_text(value: float, unit: str) -> str | None:
    """Such as "2π/3", if the value is a fraction with a small denominator."""
    fraction = Fraction(value).limit_denominator(_LARGEST_DENOMINATOR)
    if abs(fraction - value) >= _ROUNDING or abs(value) > _LARGEST_DENOMINATOR:
        return None
    top, bottom = fraction.as_integer_ratio()
    text = {0: "0", 1: unit, -1: f"-{unit}"}.get(top, f"{top}{unit}")
    return text if bottom == 1 else f"{text}/{bottom}"
