"""Operators as tensor products of small or sparse matrices, which are multiplied out on demand."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
import scipy.sparse

from cirq_qudit_synth.linalg.arrays import Array, Dims, Wires, dagger, fixed_probe
from cirq_qudit_synth.linalg.sparse import Entries, Matrix, digits_of, index_on, nonzero_entries

ROUNDING = 1e-13
# No matrix with more rows or entries than this is formed. It would take some gibibytes.
MOST_ENTRIES = 2**26
_LARGEST_DENSE_PART = 81


@dataclass(frozen=True, eq=False)
class Part:
    """A tensor factor: a matrix, big-endian in `wires` of dimensions `dims`."""

    wires: Wires
    dims: Dims
    matrix: Matrix

    @cached_property
    def entries(self) -> Entries:
        """The non-zero entries, row by row."""
        rows, columns, values = nonzero_entries(self.matrix, 0.0)
        order = np.lexsort((columns, rows))
        return Entries(rows[order], columns[order], values[order] + 0.0)

    @cached_property
    def key(self) -> tuple[Dims, bytes]:
        """Equal for equal matrices, whatever their wires."""
        return self.dims, b"".join(array.tobytes() for array in self.entries)

    @cached_property
    def scale(self) -> float:
        """The largest magnitude of an entry."""
        return float(np.abs(self.entries.values).max(initial=0))

    def with_matrix(self, matrix: Any) -> Part:
        """Another matrix on the same wires."""
        return part_of(self.wires, self.dims, matrix)


def part_of(wires: Wires, dims: Dims, matrix: Any) -> Part:
    """The part whose matrix is dense if it is small, and otherwise sparse."""
    if math.prod(dims) > _LARGEST_DENSE_PART:
        return Part(wires, dims, scipy.sparse.csc_array(matrix, dtype=complex))
    return Part(wires, dims, np.asarray(dense(matrix), dtype=complex))


def dense(matrix: Any) -> Array:
    """A matrix as an array, whether it is sparse or not."""
    return np.asarray(matrix.toarray() if scipy.sparse.issparse(matrix) else matrix)


@dataclass(frozen=True, eq=False)
class Term:
    """A coefficient times parts on disjoint wires.

    In a Hamiltonian a term P stands for (P + P†)/2, so that a product and its adjoint are one term.
    """

    coefficient: complex
    parts: tuple[Part, ...]

    @cached_property
    def sizes(self) -> dict[int, int]:
        """The dimension of each wire, in the order of the wires."""
        return dict(sorted(pair for part in self.parts for pair in zip(part.wires, part.dims)))

    @cached_property
    def wires(self) -> Wires:
        """The sorted wires."""
        return tuple(self.sizes)

    @property
    def key(self) -> tuple[Any, ...]:
        """Equal for terms that are written alike."""
        return self.coefficient, *((part.wires, part.key) for part in self.parts)

    def adjoint(self) -> Term:
        """The conjugate transpose."""
        parts = tuple(part.with_matrix(part.matrix.conj().T) for part in self.parts)
        return Term(self.coefficient.conjugate(), parts)

    def scaled(self, factor: complex) -> Term:
        """A multiple of the term."""
        return Term(self.coefficient * factor, self.parts)

    def on(self, wires: Mapping[int, int] | Sequence[int]) -> Term:
        """The term with wire i standing on `wires[i]`."""
        parts = (Part(tuple(wires[w] for w in p.wires), p.dims, p.matrix) for p in self.parts)
        return Term(self.coefficient, tuple(sorted(parts, key=lambda part: part.wires)))

    def local(self) -> Term:
        """The term with its wires numbered from zero."""
        return self.on({wire: place for place, wire in enumerate(self.wires)})


def sizes_of(terms: Iterable[Term]) -> dict[int, int]:
    """The dimension of each wire of some terms, in the order of the wires."""
    return dict(sorted(pair for term in terms for pair in term.sizes.items()))


def without_constants(terms: Sequence[Term]) -> list[Term]:
    """The terms, with each constant as a multiple of the identity on the first wire."""
    wire, dimension = next(iter(sizes_of(terms).items()))
    idle = (part_of((wire,), (dimension,), np.eye(dimension)),)
    return [term if term.parts else Term(term.coefficient, idle) for term in terms]


def sum_matrix(terms: Iterable[Term], sizes: Mapping[int, int]) -> scipy.sparse.csc_array:
    """The sum of the products, big-endian in the wires of `sizes`."""
    dims = tuple(sizes.values())
    size = math.prod(dims)
    _check_entries(size, dims)
    strides = {wire: math.prod(dims[place + 1 :]) for place, wire in enumerate(sizes)}
    total = scipy.sparse.csc_array((size, size), dtype=complex)
    for term in terms:
        idle = [Part((w,), (d,), np.eye(d)) for w, d in sizes.items() if w not in term.sizes]
        parts = [*term.parts, *idle]
        _check_entries(total.nnz + math.prod(len(part.entries.values) for part in parts), dims)
        rows = columns = np.zeros(1, dtype=int)
        values = np.array([term.coefficient], dtype=complex)
        for part in parts:
            steps, entries = np.array([strides[wire] for wire in part.wires]), part.entries
            rows = np.add.outer(rows, steps @ digits_of(entries.rows, part.dims)).ravel()
            columns = np.add.outer(columns, steps @ digits_of(entries.columns, part.dims)).ravel()
            values = np.outer(values, entries.values).ravel()
        total = total + Entries(rows, columns, values).matrix(size)
    return total


def hermitian_matrix(terms: Iterable[Term], sizes: Mapping[int, int]) -> scipy.sparse.csc_array:
    """The sum of the terms' Hermitian parts."""
    total = sum_matrix(terms, sizes)
    return ((total + total.conj().T) / 2).tocsc()


def summed(terms: Sequence[Term]) -> Term:
    """The sum of the terms' Hermitian parts, as one matrix."""
    sizes = sizes_of(terms)
    return Term(1, (part_of(tuple(sizes), tuple(sizes.values()), hermitian_matrix(terms, sizes)),))


def _check_entries(count: int, dims: Dims) -> None:
    if count > MOST_ENTRIES:
        raise ValueError(
            f"A matrix on dimensions {dims} would hold {count:,} entries or more, and at most "
            f"{MOST_ENTRIES:,} are formed. Keep the terms apart, as `trotter_circuit` does."
        )


def norm(term: Term) -> float:
    """The root mean square of the product's singular values."""
    lengths = (np.linalg.norm(p.entries.values) / math.sqrt(math.prod(p.dims)) for p in term.parts)
    return abs(term.coefficient) * float(math.prod(lengths))


def distance_from_adjoint(first: Term, second: Term) -> float:
    """‖first† - second‖ over the larger norm, good to 1e-7. Infinite if they are split unalike."""
    if [part.wires for part in first.parts] != [part.wires for part in second.parts]:
        return math.inf
    norms = norm(first), norm(second)
    if not (largest := max(norms)):
        return 0.0
    overlap = first.coefficient / largest * second.coefficient / largest
    for one, other in zip(first.parts, second.parts):
        overlap *= (one.matrix.T * other.matrix).sum() / math.prod(one.dims)
    return math.sqrt(max(1 + (min(norms) / largest) ** 2 - 2 * overlap.real, 0))


def contracted(part: Part, kept: Wires, label: int = 0) -> Matrix:
    """An operator on the `kept` wires, from generic weights on the entries of the other wires."""
    rows, columns, values = part.entries
    after, before = digits_of(rows, part.dims), digits_of(columns, part.dims)
    for place, (wire, dimension) in enumerate(zip(part.wires, part.dims)):
        if wire not in kept:
            weights = fixed_probe(2 * wire + label, dimension, dimension)
            values = values * np.exp(1j * np.angle(weights))[after[place], before[place]]
    places = [part.wires.index(wire) for wire in kept]
    rows, columns = (index_on(digits, part.dims, places) for digits in (after, before))
    return Entries(rows, columns, values).matrix(math.prod(part.dims[place] for place in places))


def commute(first: Term, second: Term) -> bool:
    """Whether the terms' Hermitian parts are shown to commute."""
    shared = first.sizes.keys() & second.sizes.keys()
    ones, others = (
        [part for part in term.parts if not shared.isdisjoint(part.wires)]
        for term in (first, second)
    )
    if all(len(part.wires) == 1 for part in (*ones, *others)):
        by_wire = {part.wires: part for part in others}
        phases = np.prod([_exchange_phases(one, by_wire[one.wires]) for one in ones], axis=0)
        return bool(np.abs(phases - 1).max() <= 100 * ROUNDING)
    # What the terms do on their other wires cannot cancel, so generic weights may stand for it.
    sizes = {wire: first.sizes[wire] for wire in sorted(shared)}
    a, b = _shared_operator(first, sizes, 0), _shared_operator(second, sizes, 1)
    return bool(abs(a @ b - b @ a).max() <= ROUNDING * abs(a).max() * abs(b).max())


def _shared_operator(term: Term, sizes: dict[int, int], label: int) -> scipy.sparse.csc_array:
    """A generic combination of what the product and its adjoint do on some wires."""
    halves = []
    for weight, half in zip(fixed_probe(label, 2), (term, term.adjoint())):
        parts = []
        for part in half.parts:
            if kept := tuple(wire for wire in part.wires if wire in sizes):
                dims = tuple(sizes[wire] for wire in kept)
                parts.append(Part(kept, dims, contracted(part, kept, label)))
        halves.append(Term(weight, tuple(parts)))
    return sum_matrix(halves, sizes)


def _exchange_phases(one: Part, other: Part) -> tuple[complex, complex]:
    return _phases_of(dense(one.matrix).tobytes(), dense(other.matrix).tobytes(), one.dims[0])


@lru_cache(maxsize=1024)
def _phases_of(first: bytes, second: bytes, size: int) -> tuple[complex, complex]:
    """The ω with AB = ωBA, and the same for A† and B; zero where there is none."""
    a, b = (np.frombuffer(data, dtype=complex).reshape(size, size) for data in (first, second))
    tolerance = ROUNDING * np.abs(a).max() * np.abs(b).max()

    def phase(forward: Array, backward: Array) -> complex:
        factor = np.exp(1j * np.angle(np.vdot(backward, forward)))
        return complex(factor) if np.abs(forward - factor * backward).max() <= tolerance else 0

    return phase(a @ b, b @ a), phase(dagger(a) @ b, b @ dagger(a))
