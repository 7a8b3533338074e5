"""Parses one complex number, as NumPy, MATLAB, Mathematica, Julia or a person writes it.

This is a small calculator with a fixed vocabulary. No text is passed to Python or SymPy.
"""

import cmath
import math
import re
from collections.abc import Callable

from cirq_qudit_synth.files.contents import shortened

NUMBER = r"(?:[0-9]++\.?+[0-9]*+|\.[0-9]++)(?:(?:[eEdD]|\*\^)[+-]?[0-9]++)?+"
DECIMAL_COMMA = re.compile(r"(?<=[0-9]),(?=[0-9])")

_BRACKETED_REAL = re.compile(r"\([0-9.,]++\)")
_MAX_CHARACTERS = 1000
_MAX_DEPTH = 32
_PLAIN = re.compile(r"[0-9.eE+\-j()]+")
_TOKEN = re.compile(rf"\s*(?:{NUMBER}(?:im\b|[ijIJ]\b)?|[A-Za-zπ][\w.]*|\*\*|\S)")
_MODULE = re.compile(r"^(?:np|numpy|math|cmath|sympy)\.")
_CONSTANTS = {"pi": math.pi, "Pi": math.pi, "π": math.pi, "E": math.e} | dict.fromkeys(
    ("i", "j", "I", "J", "im"), 1j
)
_FUNCTIONS: dict[str, Callable[[complex], complex]] = {
    "sqrt": cmath.sqrt,
    "exp": cmath.exp,
    "cos": cmath.cos,
    "sin": cmath.sin,
    **dict.fromkeys(("int64", "float32", "float64", "complex64", "complex128"), complex),
}
_CLOSING = {"(": ")", "[": "]"}


def is_known_name(name: str) -> bool:
    """Whether a word can be part of a number."""
    name = _MODULE.sub("", name)
    return name in _CONSTANTS or name.lower() in _FUNCTIONS


def parse_entry(text: str, decimal: str) -> complex:
    """The value in a cell of a table with the given decimal mark."""
    if text[0] == "(" and _BRACKETED_REAL.fullmatch(text):
        raise ValueError(
            f"{shortened(text)} could be negative, as in accounts; write it without brackets"
        )
    if decimal == ".":
        return parse_scalar(text)
    if "." in text:
        raise ValueError(f"{shortened(text)} has a point, but the decimal mark is a comma")
    pointed = DECIMAL_COMMA.sub(".", text)
    try:
        return parse_scalar(pointed)
    except ValueError as error:
        raise ValueError(str(error).replace(shortened(pointed), shortened(text))) from None


def parse_scalar(text: str) -> complex:
    """The finite value of `text`. Raises ValueError if it has none."""
    if len(text) > _MAX_CHARACTERS:
        raise ValueError(f"an entry is longer than the limit of {_MAX_CHARACTERS} characters")
    try:
        value = _value(text)
    except ArithmeticError:
        value = math.nan
    if not cmath.isfinite(value):
        raise ValueError(f"{shortened(text)} is not a finite number")
    return value


def _value(text: str) -> complex:
    if _PLAIN.fullmatch(text):
        try:
            return complex(text)
        except ValueError:
            pass
    return _Calculator(text).result()


class _Calculator:
    """Recursive descent over sums, products, powers and calls."""

    def __init__(self, text: str) -> None:
        self._text = text
        # Tokens keep their leading space, which Mathematica uses to multiply.
        self._pending = _TOKEN.findall(text)[::-1]

    def result(self) -> complex:
        value = self._sum(0)
        if self._pending:
            raise self._failure()
        return value

    def _failure(self) -> ValueError:
        return ValueError(f"{shortened(self._text)} is not a number")

    def _take(self, *tokens: str) -> str | None:
        if self._pending and self._pending[-1].strip() in tokens:
            return self._pending.pop().strip()
        return None

    def _sum(self, depth: int) -> complex:
        value = self._product(depth)
        while operator := self._take("+", "-"):
            term = self._product(depth)
            value = value + term if operator == "+" else value - term
        return value

    def _product(self, depth: int) -> complex:
        value = self._signed_power(depth)
        while (operator := self._take("*", "/")) or self._factor_follows():
            factor = self._signed_power(depth)
            value = value / factor if operator == "/" else value * factor
        return value

    def _factor_follows(self) -> bool:
        token = self._pending[-1] if self._pending else ""
        name = token.strip()
        # "1E" is a number cut short, and "1 (2)" is two entries.
        return is_known_name(name) and token != "E"

    def _signed_power(self, depth: int) -> complex:
        if depth > _MAX_DEPTH:
            raise ValueError(f"an entry is nested deeper than the limit of {_MAX_DEPTH} levels")
        if sign := self._take("+", "-"):
            value = self._signed_power(depth + 1)
            return value if sign == "+" else -value
        value = self._atom(depth + 1)
        if self._take("^", "**"):
            # Adding 0j clears a negative zero, which would select the other branch of a root.
            return (value + 0j) ** self._signed_power(depth + 1)
        return value

    def _atom(self, depth: int) -> complex:
        if self._take("("):
            return self._enclosed("(", depth)
        token = _MODULE.sub("", self._pending.pop().strip()) if self._pending else ""
        if token in _CONSTANTS:
            return complex(_CONSTANTS[token])
        if token.lower() in _FUNCTIONS and (opening := self._take(*_CLOSING)):
            return _FUNCTIONS[token.lower()](self._enclosed(opening, depth) + 0j)
        digits = re.match(NUMBER, token)
        if digits is None:
            raise self._failure()
        value = float(re.sub(r"[dD]|\*\^", "e", digits[0]))
        return complex(value) if digits[0] == token else complex(0, value)

    def _enclosed(self, opening: str, depth: int) -> complex:
        value = self._sum(depth)
        if not self._take(_CLOSING[opening]):
            raise self._failure()
        return value
