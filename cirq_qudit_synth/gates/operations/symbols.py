"""What can be learnt about any package's symbolic gate by giving its symbols values."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import Any

import cirq
import numpy as np
import sympy

from cirq_qudit_synth.gates.matrix import DiagonalGate
from cirq_qudit_synth.linalg.arrays import Array, off_diagonal_size, wrapped

_DEEPEST = 4
_ROUNDING = 1e-12
# How far samples lie from the first. Each fit unwraps the next, and the last is only checked.
_SPREADS = (2.0**-13, 2.0**-7, 2.0**-2, 4.0, 8.0)


def with_value(gate: cirq.Gate, value: Any) -> cirq.Gate:
    """A gate of one symbol, at a number or an expression."""
    (name,) = cirq.parameter_names(gate)
    return cirq.resolve_parameters(gate, {name: value}, recursive=False)


def is_instance_of(gate: cirq.Gate, template: cirq.Gate) -> bool:
    """Whether a gate is `template`, which has one symbol, at some number or expression."""
    if cirq.qid_shape(gate) != cirq.qid_shape(template):
        return False
    fields = dict(_fields(gate))
    # At these values a power may come out as another class.
    values: list[Any] = [1.0, -1.0, 0.0]
    for path, expression in _fields(template):
        if path in fields and isinstance(expression, sympy.Expr) and expression.free_symbols:
            values[:0] = _solutions(expression, fields[path])
    return any(_is_same(gate, with_value(template, value)) for value in values)


def as_diagonal(gate: cirq.Gate) -> DiagonalGate | None:
    """A symbolic gate as a `DiagonalGate`, if its angles are linear in what its fields hold."""
    symbols = [sympy.Symbol(name) for name in sorted(cirq.parameter_names(gate))]
    held = (value for _, value in _fields(gate) if isinstance(value, sympy.Expr))
    parts = [part for value in held for part in sympy.expand_mul(value).as_coefficients_dict()]
    variables = [part.as_independent(*part.free_symbols, as_Add=False)[1] for part in parts]
    terms = [*dict.fromkeys([v for v in variables if v.free_symbols] or symbols)]
    rng = np.random.default_rng(0)
    centre = rng.uniform(0.3, 0.9, len(symbols))
    if (first := _samples(gate, terms, symbols, centre[None])) is None:
        return None
    slopes = np.zeros((len(terms), first[1].shape[1]))
    for spread in _SPREADS:
        points = centre + rng.uniform(-spread, spread, (len(terms) + 2, len(symbols)))
        # Roots and logarithms may be real only for positive symbols.
        found = _samples(gate, terms, symbols, points)
        if (found := found or _samples(gate, terms, symbols, np.abs(points))) is None:
            return None
        steps = found[0] - first[0]
        misses = wrapped(found[1] - first[1] - steps @ slopes)
        if spread < _SPREADS[-1]:
            slopes += np.linalg.lstsq(steps, misses)[0]
    if np.abs(misses).max() > _ROUNDING * max(1.0, np.abs(steps @ slopes).max()):
        return None
    weights = np.vstack([wrapped(first[1] - first[0] @ slopes), slopes]).T
    weights[np.abs(weights) < _ROUNDING / 100] = 0
    angles = [sum(w * term for w, term in zip(row, [1, *terms])) for row in weights.tolist()]
    return DiagonalGate(angles, cirq.qid_shape(gate))


def _samples(
    gate: cirq.Gate, terms: list[sympy.Expr], symbols: list[sympy.Symbol], points: Array
) -> tuple[Array, Array] | None:
    """The terms and the gate's angles at each point; None unless it is diagonal at all."""
    values, angles = [], []
    for point in points.tolist():
        resolver = cirq.ParamResolver(dict(zip(symbols, point)))
        try:
            values.append([float(resolver.value_of(term)) for term in terms])
            matrix = cirq.unitary(cirq.resolve_parameters(gate, resolver), None)
        except (TypeError, ValueError):
            return None
        if matrix is None or not off_diagonal_size(matrix) <= _ROUNDING:
            return None
        if not np.abs(np.abs(matrix.diagonal()) - 1).max() <= _ROUNDING:
            return None
        angles.append(np.angle(matrix.diagonal()))
    return np.array(values), np.array(angles)


def _fields(value: Any, path: tuple[Any, ...] = ()) -> Iterator[tuple[tuple[Any, ...], Any]]:
    """The numbers and expressions that a gate holds, each with the way to it."""
    if isinstance(value, sympy.Expr | float | int):
        yield path, value
    elif len(path) < _DEEPEST:
        parts = getattr(value, "__dict__", {}) if isinstance(value, cirq.Gate) else value
        if isinstance(parts, tuple | list):
            parts = dict(enumerate(parts))
        for key, part in parts.items() if isinstance(parts, Mapping) else ():
            # Cirq keeps the results of methods beside the fields.
            if "cache" not in str(key) and "canonical" not in str(key):
                yield from _fields(part, (*path, key))


def _solutions(expression: sympy.Expr, value: Any) -> list[Any]:
    """Values of an expression's one symbol at which it equals `value`."""
    (symbol,) = expression.free_symbols
    if expression == symbol:
        return [value]
    offset, rest = expression.as_independent(symbol, as_Add=True)
    scale, rest = rest.as_independent(symbol, as_Add=False)
    if rest == symbol:
        return [(value - float(offset)) / float(scale)]
    if cirq.parameter_names(value):
        return [symbol]
    return [float(root) for root in sympy.solve(expression - value, symbol) if root.is_real]


def _is_same(gate: cirq.Gate, other: cirq.Gate) -> bool:
    """Equality up to the rounding of a value, also for gates that define no equality."""
    if gate == other:
        return True
    if type(gate) is not type(other):
        return False
    names = cirq.parameter_names([gate, other])
    resolver = dict(zip(sorted(names), np.random.default_rng(0).random(len(names)).tolist()))
    first, second = (
        cirq.unitary(cirq.resolve_parameters(g, resolver), None) for g in (gate, other)
    )
    return first is not None and second is not None and np.allclose(first, second, 0, _ROUNDING)
