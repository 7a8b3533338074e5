"""Reads the terms of a Hamiltonian, and checks that their sum is Hermitian."""

from __future__ import annotations

import cmath
import math
import numbers
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

import cirq
import numpy as np
import scipy.sparse
import sympy

from cirq_qudit_synth.gates.operations.qudits import as_qudits, check_qudits
from cirq_qudit_synth.linalg.arrays import Dims, Wires
from cirq_qudit_synth.linalg.sparse import Matrix
from cirq_qudit_synth.linalg.terms import (
    Term,
    distance_from_adjoint,
    part_of,
    sum_matrix,
    summed,
)
from cirq_qudit_synth.linalg.validation import SILENT_REPAIR, as_complex_array, check_square

PAULI_TYPES = (cirq.PauliSum, cirq.PauliString)
_Product = tuple[complex, Sequence[tuple[tuple[cirq.Qid, ...], Matrix]]]


def as_operator(values: Any, dims: Dims, name: str = "operator") -> Matrix:
    """A copy of a square matrix on `dims`, which stays sparse if it is. QuTiP's are read too."""
    if callable(getattr(values, "full", None)):
        own = tuple(np.ravel(getattr(values, "dims", [dims])[0]).tolist())
        if len(own) > 1 and len(dims) > 1 and own != dims:
            raise ValueError(f"The {name} acts on dimensions {own}, but its qudits have {dims}.")
        values = values.data_as() if hasattr(values, "data_as") else values.full()
    if not scipy.sparse.issparse(values):
        matrix = as_complex_array(values, name)
        check_square(matrix.shape, dims)
        return matrix
    check_square(values.shape, dims)
    entries = scipy.sparse.csc_array(values, dtype=complex, copy=True)
    entries.sum_duplicates()
    if len(bad := entries.data[~np.isfinite(entries.data)]):
        raise ValueError(f"The {name} holds NaN or infinity: {bad[0]}.")
    return entries


def read_terms(given: Any, add_adjoint: bool) -> tuple[tuple[cirq.Qid, ...], list[Term]]:
    """The sorted qudits, and terms on their places whose Hermitian parts add up to the sum."""
    given = [given] if isinstance(given, PAULI_TYPES) else given
    if isinstance(given, str | Mapping) or not isinstance(given, Iterable):
        raise TypeError(f"terms must be a list of terms or a cirq.PauliSum, not {given!r:.60}.")
    products = []
    for index, term in enumerate(given):
        try:
            products += [(index, product) for product in _products(term)]
        except (TypeError, ValueError) as error:
            raise type(error)(f"Term {index}: {error}") from None
    qudits = sorted({q for _, (_, parts) in products for group, _ in parts for q in group})
    check_qudits(qudits)
    wire_of = {qudit: wire for wire, qudit in enumerate(qudits)}
    terms = []
    for index, (coefficient, parts) in products:
        placed = [
            part_of(tuple(wire_of[qudit] for qudit in group), cirq.qid_shape(group), matrix)
            for group, matrix in parts
        ]
        terms.append((index, Term(coefficient, tuple(sorted(placed, key=lambda p: p.wires)))))
    return tuple(qudits), [term.scaled(2) for _, term in terms] if add_adjoint else _paired(terms)


def is_hermitian(term: Term) -> bool:
    """Whether the product is Hermitian by itself."""
    return distance_from_adjoint(term, term) <= SILENT_REPAIR


def _products(term: Any) -> Iterator[_Product]:
    if isinstance(term, PAULI_TYPES):
        for string in term if isinstance(term, cirq.PauliSum) else [term]:
            paulis = [((qubit,), cirq.unitary(pauli)) for qubit, pauli in string.items()]
            yield _coefficient(string.coefficient), paulis
        return
    if not isinstance(term, tuple | list) or len(term) != 2:
        raise TypeError(
            f"Expected (matrix, qudits) or (coefficient, {{qudit: matrix}}), not {term!r:.60}."
        )
    first, second = term
    coefficient, pairs = (
        (first, second.items()) if isinstance(second, Mapping) else (1, [term[::-1]])
    )
    parts = []
    for key, matrix in pairs:
        qudits = as_qudits([key] if isinstance(key, cirq.Qid) else key)
        parts.append((qudits, as_operator(matrix, cirq.qid_shape(qudits), "matrix")))
    check_qudits(qudit for qudits, _ in parts for qudit in qudits)
    yield _coefficient(coefficient), parts


def _coefficient(value: Any) -> complex:
    if names := sorted(map(str, getattr(value, "free_symbols", ()))):
        raise ValueError(
            f"The coefficient has the unresolved symbol {', '.join(names)}. Only the time of an "
            "evolution may be symbolic."
        )
    if not isinstance(value, numbers.Number | sympy.Expr):
        raise TypeError(f"The coefficient must be a number, not {value!r:.60}.")
    if not cmath.isfinite(number := complex(value)):  # type: ignore[arg-type]
        raise ValueError(f"The coefficient must be finite, not {value}.")
    return number


def _paired(terms: list[tuple[int, Term]]) -> list[Term]:
    """A product and its adjoint become one term. Others on their wires must add up to Hermitian."""
    result: dict[int, Term] = {}
    waiting: dict[Wires, list[int]] = defaultdict(list)
    for place, (_, term) in enumerate(terms):
        if is_hermitian(term):
            result[place] = term
            continue
        for other in (unpaired := waiting[term.wires]):
            if distance_from_adjoint(terms[other][1], term) <= SILENT_REPAIR:
                result[other] = terms[other][1].scaled(2)
                unpaired.remove(other)
                break
        else:
            unpaired.append(place)
    for places in filter(None, waiting.values()):
        group = [terms[place][1] for place in places]
        if len(group) == 1 or not _adds_up_to_hermitian(group):
            raise ValueError(
                f"Term {terms[places[0]][0]} is not Hermitian, and no other term on its qudits is "
                "its adjoint. Add the adjoint as a term, as in matrix + matrix.conj().T, or pass "
                'add_adjoint=True to Hamiltonian, which adds "+ h.c." to every term.'
            )
        constant = Term(sum(term.coefficient for term in group), ())
        result[places[0]] = summed(group) if group[0].wires else constant
    return [result[place] for place in sorted(result)]


def _adds_up_to_hermitian(terms: list[Term]) -> bool:
    total = sum_matrix(terms, terms[0].sizes)
    scale = max(abs(term.coefficient) * math.prod(p.scale for p in term.parts) for term in terms)
    return bool(abs(total - total.conj().T).max() <= SILENT_REPAIR * scale)
