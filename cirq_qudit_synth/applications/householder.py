"""The ♣-sequence, control words and control counts of Brennen, Bullock and O'Leary.

A term such as 21♣ is the tuple `(2, 1, "♣")`, and a control word such as *1T is `("*", 1, "T")`.
Where every level is a single digit, either may also be passed as a string.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import cirq

from cirq_qudit_synth.gates.operations.qudits import as_qudits
from cirq_qudit_synth.linalg.validation import as_integer, as_level
from cirq_qudit_synth.synthesis.papers.householder.club import (
    club_counts,
    club_terms,
    term_controls,
)
from cirq_qudit_synth.synthesis.papers.householder.triangle import triangle_counts
from cirq_qudit_synth.synthesis.settings import DEFAULT_MAX_OPERATIONS

__all__ = [
    "club_control_counts",
    "club_sequence",
    "control_word",
    "controlled_operation",
    "triangle_control_counts",
]

_CLUB, _ANY, _TARGET = "♣", "*", "T"


def club_sequence(qudits: Sequence[cirq.Qid] | Sequence[int]) -> list[tuple[int | str, ...]]:
    """The terms in the order in which `method="club"` clears amplitudes.

    There are (dⁿ - 1)/(d - 1) for n qudits of dimension d. `qudits` may be their dimensions.
    """
    dims = cirq.qid_shape(as_qudits(qudits))
    if (length := club_counts(dims).total()) > DEFAULT_MAX_OPERATIONS:
        raise ValueError(f"The ♣-sequence of {dims} has {length:,} terms, too many to list.")
    return [term + (_CLUB,) * (len(dims) - len(term)) for term in club_terms(dims)]


def control_word(term: Sequence[int | str]) -> tuple[int | str, ...]:
    """The control word of a term: T at its first ♣, its last non-zero digit, and * elsewhere."""
    letters = _letters(term, "term", _CLUB)
    digits = tuple(letter for letter in letters if isinstance(letter, int))
    if len(digits) == len(letters) or _CLUB in letters[: len(digits)]:
        raise ValueError(f"A term is digits followed by at least one {_CLUB}, not {term!r}.")
    marked: dict[int, int | str] = {**dict(term_controls(digits)), len(digits): _TARGET}
    return tuple(marked.get(wire, _ANY) for wire in range(len(letters)))


def controlled_operation(
    word: Sequence[int | str], gate: cirq.Gate, qudits: Sequence[cirq.Qid] | Sequence[int]
) -> cirq.Operation:
    """Λ(C, V): a one-qudit gate on the word's T, where each qudit with a number holds it."""
    letters, given = _letters(word, "control word", _ANY, _TARGET), as_qudits(qudits)
    if len(letters) != len(given) or letters.count(_TARGET) != 1:
        raise ValueError(
            f"The control word needs {len(given)} letters, exactly one of them {_TARGET}, "
            f"but is {word!r}."
        )
    if not isinstance(gate, cirq.Gate):
        raise TypeError(f"gate must be a cirq.Gate, not {type(gate).__name__}.")
    controls = {
        qudit: as_level(letter, qudit.dimension, f"The letter for {qudit}")
        for qudit, letter in zip(given, letters)
        if isinstance(letter, int)
    }
    operation = gate.on(given[letters.index(_TARGET)])
    return operation.controlled_by(*controls, control_values=list(controls.values()))


def club_control_counts(qudits: Sequence[cirq.Qid] | Sequence[int]) -> dict[int, int]:
    """The formula h(n, k), by k: the reflections with k controls that a generic state needs."""
    return dict(club_counts(cirq.qid_shape(as_qudits(qudits))))


def triangle_control_counts(
    qudits: Sequence[cirq.Qid] | Sequence[int], *, columns: int | None = None
) -> dict[int, int]:
    """The formula f(n, k), by k: the gates with k controls in Triangle's generic reduction.

    The diagonal that remains takes one more gate with n - 1 controls for each column.
    `columns` is the width of an isometry; by default the matrix is square.
    """
    dims = cirq.qid_shape(as_qudits(qudits))
    size = math.prod(dims)
    width = size if columns is None else as_integer(columns, "columns", 1)
    if width > size:
        raise ValueError(f"columns must be at most {size} on dimensions {dims}, not {width}.")
    return dict(sorted(triangle_counts(dims, width).items()))


def _letters(word: Any, name: str, *symbols: str) -> list[int | str]:
    if not isinstance(word, Sequence):
        raise TypeError(f"The {name} must be a string or a sequence of letters, not {word!r}.")
    letters: list[int | str] = []
    for letter in word:
        if not isinstance(letter, str):
            letters.append(as_integer(letter, f"A digit of the {name}", 0))
        elif letter in symbols or letter.isdecimal():
            letters.append(letter if letter in symbols else int(letter))
        else:
            raise ValueError(
                f"The {name} may hold digits and {' and '.join(symbols)}, not {letter!r}."
            )
    return letters
