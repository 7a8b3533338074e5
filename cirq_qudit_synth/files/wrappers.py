"""The code that may stand around a printed array. It is data only if it at most scales it."""

import re

from cirq_qudit_synth.files.scalars import is_known_name, parse_scalar

_HARMLESS = re.compile(
    r"\b(?:\w++\.){0,3}(?:(?:as)?array|(?:as)?matrix|(?:Immutable)?Matrix|Operator|Statevector|Qobj"
    r"|UnitaryGate|UnitaryMatrix|StateVector|tensor|sparse|complex)(?=\()"
)
_METADATA = re.compile(
    r"^Quantum object:[^\n]*+"
    r"|,\s*+(?:dtype|shape|(?:input_|output_)?dims) ?= ?(?:[\w.'\"]++|\([\d, ]*+\)|\[[\d, \[\]]*+)"
    # Julia's type of the entries.
    r"|\b(?:ComplexF\d\d|Complex\{\w++\}|Float\d\d|Int\d*+|Bool|Any)(?=\[)",
    re.MULTILINE,
)
_QUTIP_DIMENSIONS = re.compile(r"\bdims ?= ?\[\[([\d, ]{1,999}+)\], ?\[[\d, ]++\]\]")
_QISKIT_DIMENSIONS = re.compile(r",\s*+(?:output_)?dims=\(([\d, ]{1,999}+)\)\s*+\)")
_ASSIGNMENT = re.compile(r"[^=]*+(?<![-+*/@^])=|\s*+Out\[\d++\]:")
_NAME = re.compile(r"(?<![\w.])([^\W\d][\w.]*+)([(\[]?)")


def without_metadata(text: str) -> str:
    """The text without the types, shapes and dimensions that printouts add."""
    return _METADATA.sub(lambda m: "\n" * m[0].count("\n"), text) if "[" in text else text


def dimensions(text: str) -> list[int] | None:
    """The dimensions in a printout of QuTiP, or of Qiskit, which lists the last qudit first."""
    for pattern, step in (_QUTIP_DIMENSIONS, 1), (_QISKIT_DIMENSIONS, -1):
        if "dims" in text and (match := pattern.search(text)):
            return [n for n in map(int, re.findall(r"\d+", match[1])[::step]) if n > 1] or None
    return None


def is_code(before: str) -> bool:
    """Whether the text before a bracket is an expression, and not the words of a title."""
    return all(call or is_known_name(name) for name, call in _NAME.findall(_expression(before)))


def is_unfinished(line: str) -> bool:
    """Whether a line is the start of an expression that goes on below."""
    line = line.rstrip()
    return line.endswith(("(", "[")) or ("=" in line and line.endswith(tuple("+-*/@")))


def foreign_call(before: str) -> str | None:
    """The first function that is neither a harmless wrapper nor part of a number."""
    names = _NAME.findall(_expression(before))
    return next((name for name, _ in names if not is_known_name(name)), None)


def common_factor(before: str, after: str) -> complex | None:
    """The number that the code multiplies the array by, or None if it does anything else."""
    before, after = _expression(before), re.sub(r",(?=\s*+\))", "", after).strip(" \t\n\v;,")
    try:
        zero, one, minus_two = (parse_scalar(f"{before}({x}){after}") for x in (0, 1, -2))
    except ValueError:
        return None
    return one if zero == 0 and minus_two == -2 * one else None


def _expression(before: str) -> str:
    assignment = _ASSIGNMENT.match(before)
    return _HARMLESS.sub("", before[assignment.end() if assignment else 0 :])
