"""A Hermitian operator on named qudits, held as a sum of small terms."""

from __future__ import annotations

import math
import numbers
from collections.abc import Iterable, Sequence
from typing import Any

import cirq
import scipy.sparse

from cirq_qudit_synth.gates.base import NAMESPACE
from cirq_qudit_synth.gates.hamiltonians.reading import PAULI_TYPES, is_hermitian, read_terms
from cirq_qudit_synth.gates.operations.qudits import as_qudits, check_qudits
from cirq_qudit_synth.gates.parameters import source_text
from cirq_qudit_synth.gates.serialization import register_json
from cirq_qudit_synth.linalg.arrays import Array
from cirq_qudit_synth.linalg.sparse import Entries, Matrix
from cirq_qudit_synth.linalg.terms import MOST_ENTRIES, Part, Term, hermitian_matrix
from cirq_qudit_synth.linalg.validation import as_real
from cirq_qudit_synth.synthesis.settings import LARGEST_DENSE


@cirq.value_equality(approximate=True)
class Hamiltonian:
    """A sum of terms, each on a few qudits or a product over any number.

    Hamiltonians can be added, subtracted and multiplied by real numbers.

    Args:
        terms: Each is `(matrix, qudits)`, big-endian in the order given, or `(coefficient,
            {qudit: matrix})`, or a `cirq.PauliString` or `cirq.PauliSum`. A `cirq.PauliSum` may
            stand for the whole list. A matrix may be dense, sparse or a QuTiP operator.
        add_adjoint: Adds "+ h.c." to every term, which doubles those that are Hermitian.

    Raises:
        ValueError: A term is not Hermitian and the list lacks its adjoint, or a matrix does not
            fit its qudits.
    """

    # Makes NumPy's numbers leave multiplication to this class.
    __array_ufunc__ = None

    def __init__(self, terms: Iterable[Any] | cirq.PauliSum, *, add_adjoint: bool = False) -> None:
        self._qudits, self._terms = read_terms(terms, add_adjoint)

    @classmethod
    def _unchecked(cls, qudits: Sequence[cirq.Qid], terms: Iterable[Term]) -> Hamiltonian:
        """The sum of the Hermitian parts of terms that cover these sorted qudits."""
        hamiltonian = cls.__new__(cls)
        hamiltonian._qudits, hamiltonian._terms = tuple(qudits), list(terms)
        return hamiltonian

    @property
    def qudits(self) -> tuple[cirq.Qid, ...]:
        """The qudits of all terms, sorted."""
        return self._qudits

    @property
    def terms(self) -> list[tuple[complex, dict[Any, Matrix]]]:
        """Copies of the terms as `(coefficient, {qudit: matrix})`. A key may be several qudits."""
        return [
            (term.coefficient, {self._key(part): part.matrix.copy() for part in term.parts})
            for term in self._products()
        ]

    def sparse_matrix(self, qudits: Sequence[cirq.Qid] | None = None) -> scipy.sparse.csc_array:
        """The matrix, big-endian in `qudits`. Those may be more than its own, the default."""
        given = self._qudits if qudits is None else as_qudits(qudits)
        return hermitian_matrix(self._terms_on(given), dict(enumerate(cirq.qid_shape(given))))

    def matrix(self, qudits: Sequence[cirq.Qid] | None = None) -> Array:
        """`sparse_matrix` as a dense array."""
        size = math.prod(cirq.qid_shape(self._qudits if qudits is None else as_qudits(qudits)))
        if size > LARGEST_DENSE:
            raise ValueError(
                f"The dense matrix would have {size:,} rows, and at most {LARGEST_DENSE:,} are "
                "formed. Use sparse_matrix."
            )
        return self.sparse_matrix(qudits).toarray()

    def _terms_on(self, qudits: Sequence[cirq.Qid]) -> list[Term]:
        """The terms, with the places among these qudits as their wires."""
        if tuple(qudits) == self._qudits:
            return self._terms
        wire_of = {qudit: wire for wire, qudit in enumerate(qudits)}
        if missing := [qudit for qudit in self._qudits if qudit not in wire_of]:
            raise ValueError(f"The Hamiltonian acts on {missing[0]!r}, which is not among qudits.")
        wires = [wire_of[qudit] for qudit in self._qudits]
        return [term.on(wires) for term in self._terms]

    def _products(self) -> list[Term]:
        """Products whose plain sum is the Hamiltonian."""
        products = []
        for term in self._terms:
            half = term.scaled(0.5)
            products += [term] if is_hermitian(term) else [half, half.adjoint()]
        return products

    def _key(self, part: Part) -> Any:
        qudits = tuple(self._qudits[wire] for wire in part.wires)
        return qudits[0] if len(qudits) == 1 else qudits

    def __add__(self, other: Any) -> Hamiltonian:
        if isinstance(other, numbers.Real):
            other = Hamiltonian([(other, {})] if other else [])
        if not isinstance(other, (Hamiltonian, *PAULI_TYPES)):
            return NotImplemented
        other = as_hamiltonian(other)
        qudits = sorted({*self._qudits, *other._qudits})
        check_qudits(qudits)
        return self._unchecked(qudits, [*self._terms_on(qudits), *other._terms_on(qudits)])

    def __mul__(self, factor: float) -> Hamiltonian:
        factor = as_real(factor, "The factor of a Hamiltonian")
        return self._unchecked(self._qudits, (term.scaled(factor) for term in self._terms))

    __radd__, __rmul__ = __add__, __mul__

    def __truediv__(self, divisor: float) -> Hamiltonian:
        return self * (1 / divisor)

    def __neg__(self) -> Hamiltonian:
        return self * -1

    def __sub__(self, other: Any) -> Hamiltonian:
        return self + -other

    def __rsub__(self, other: Any) -> Hamiltonian:
        return -self + other

    def _value_equality_values_(self) -> Any:
        return self._qudits, tuple(term.key for term in self._terms)

    def _value_equality_approximate_values_(self) -> Any:
        return self._qudits, [
            (term.coefficient, [(part.wires, *part.entries) for part in term.parts])
            for term in self._terms
        ]

    def __repr__(self) -> str:
        def listed(term: Term) -> str:
            parts = (f"{self._key(part)!r}: {_matrix_text(part)}" for part in term.parts)
            return f"({term.coefficient!r}, {{{', '.join(parts)}}})"

        return f"{NAMESPACE}.Hamiltonian([{', '.join(map(listed, self._products()))}])"

    def __str__(self) -> str:
        return f"Hamiltonian of {len(self._products())} terms on {len(self._qudits)} qudits"

    @classmethod
    def _json_namespace_(cls) -> str:
        return NAMESPACE

    def _json_dict_(self) -> dict[str, Any]:
        terms = [
            [term.coefficient, [[part.wires, *part.entries] for part in term.parts]]
            for term in self._products()
        ]
        return {"qudits": self._qudits, "terms": terms}

    @classmethod
    def _from_json_dict_(cls, qudits: list[cirq.Qid], terms: Any, **_: Any) -> Hamiltonian:
        def part(wires: list[int], *entries: Any) -> tuple[Any, Matrix]:
            own = tuple(qudits[wire] for wire in wires)
            if (size := math.prod(cirq.qid_shape(own))) > MOST_ENTRIES:
                raise ValueError(f"A stored term has {size:,} rows, more than {MOST_ENTRIES:,}.")
            return own, Entries(*entries).matrix(size)

        return cls((c, dict(part(*fields) for fields in parts)) for c, parts in terms)


def as_hamiltonian(value: Any) -> Hamiltonian:
    """A Hamiltonian as it is, or that of some terms."""
    return value if isinstance(value, Hamiltonian) else Hamiltonian(value)


def _matrix_text(part: Part) -> str:
    if not scipy.sparse.issparse(part.matrix):
        return source_text(part.matrix)
    rows, columns, values = map(source_text, part.entries)
    return f"scipy.sparse.csc_array(({values}, ({rows}, {columns})), shape={part.matrix.shape})"


register_json(Hamiltonian)
