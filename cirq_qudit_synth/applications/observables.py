"""Splits an operator into commuting products, and shares measurement bases among them."""

from __future__ import annotations

import itertools
import math
from collections.abc import Hashable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from cirq_qudit_synth.linalg.arrays import Array, Dims
from cirq_qudit_synth.linalg.eigenbases import (
    common_basis,
    eigenvalues_in,
    factorized,
    is_normal,
    local_operators,
)
from cirq_qudit_synth.linalg.terms import ROUNDING, Part, Term, distance_from_adjoint, summed

# A term with more non-normal factors would take too many circuits, and is measured as one matrix.
_MOST_SPLIT_FACTORS = 8


@dataclass(eq=False)
class Setting:
    """Terms of normal parts that one basis diagonalises, a product of bases on blocks of wires.

    Attributes:
        blocks: On each wire, the commuting operators of its block, by their keys.
    """

    terms: list[Term] = field(default_factory=list)
    blocks: dict[int, dict[Hashable, Part]] = field(default_factory=dict)

    def overlap(self, operators: Sequence[Part]) -> int:
        """How many of the operators find their block here; negative if any of them clashes."""
        count = 0
        for operator in operators:
            found = [self.blocks[wire] for wire in operator.wires if wire in self.blocks]
            if found and not all(_share_a_basis(operator, other) for other in found[0].values()):
                return -1
            count += bool(found)
        return count

    def add(self, term: Term, operators: Sequence[Part]) -> None:
        """Adds a term that is diagonal wherever these operators are."""
        self.terms.append(term)
        for operator in operators:
            block = self.blocks.get(operator.wires[0], {})
            block[operator.key] = operator
            self.blocks.update(dict.fromkeys(operator.wires, block))

    def bases(self) -> list[Part]:
        """The eigenvectors of each block, as columns."""
        distinct = {id(block): block for _, block in sorted(self.blocks.items())}
        return [common_basis(list(block.values())) for block in distinct.values()]


class OutcomeWeights:
    """What each outcome is worth, as a sum of products of small tables.

    It is indexed like the array of all weights, which it never forms unless asked.
    """

    def __init__(
        self, terms: Iterable[Term], bases: Sequence[Part], dims: Dims, is_real: bool
    ) -> None:
        self._dims, self._is_real = dims, is_real
        basis_on = {basis.wires[0]: basis for basis in bases}
        self._products = [
            (
                term.coefficient,
                [
                    (p.wires, eigenvalues_in(p, [basis_on[w] for w in p.wires if w in basis_on]))
                    for p in term.parts
                ],
            )
            for term in terms
        ]

    def of_digits(self, digits: Any) -> Array:
        """The weight of each row of digits, such as those of `result.measurements["outcome"]`."""
        return self._of_levels(np.moveaxis(np.asarray(digits, dtype=int), -1, 0))

    def __getitem__(self, outcome: Any) -> Array:
        # Python's integers hold the outcomes of any number of qudits.
        rest, digits = np.asarray(outcome, dtype=object), []
        for dimension in reversed(self._dims):
            digits.append(np.asarray(rest % dimension, dtype=int))
            rest = rest // dimension
        if np.any(rest):
            raise IndexError(f"Qudits of dimensions {self._dims} have no outcome {outcome}.")
        return self._of_levels(digits[::-1])[()]

    def table(self) -> Array:
        """The weights of all outcomes."""
        return self._of_levels(np.indices(self._dims, sparse=True)).ravel()

    def _of_levels(self, levels: Any) -> Array:
        total = np.zeros(np.broadcast_shapes(*map(np.shape, levels)), dtype=complex)
        for coefficient, tables in self._products:
            factors = (table[tuple(levels[wire] for wire in wires)] for wires, table in tables)
            total += math.prod(factors, start=coefficient)
        return total.real if self._is_real else total


def normal_products(term: Term) -> Iterator[Term]:
    """Products of normal parts that add up to the term.

    A part that is not normal is the sum of its Hermitian and anti-Hermitian halves.
    """
    term = factorized(term)
    for parts in itertools.product(*([p] if is_normal(p) else _halves(p) for p in term.parts)):
        yield factorized(Term(term.coefficient, parts)) if parts != term.parts else term


def hermitian_products(term: Term) -> Iterator[Term]:
    """Products of normal parts whose Hermitian parts add up to the term's."""
    split = factorized(term)
    uneven = [part for part in split.parts if not is_normal(part)]
    if len(uneven) > _MOST_SPLIT_FACTORS or (len(uneven) == len(split.parts) == 1):
        split = summed([split])
    for product in normal_products(split):
        # An anti-Hermitian product adds nothing.
        if distance_from_adjoint(product, product.scaled(-1)) > 1e-6 or not product.parts:
            yield product


def shared_settings(terms: Iterable[Term]) -> list[Setting]:
    """A few settings for products of normal parts. Each term joins the one it overlaps most."""
    settings: list[Setting] = []
    # Narrow terms fit into the gaps that wide ones leave.
    for term in sorted(terms, key=lambda term: (-len(term.wires), term.wires)):
        operators = [op for part in term.parts for op in local_operators(part) or [part]]
        overlaps = [setting.overlap(operators) for setting in settings]
        if max(overlaps, default=-1) < 0:
            settings.append(Setting())
            overlaps.append(0)
        settings[int(np.argmax(overlaps))].add(term, operators)
    return settings


def _halves(part: Part) -> list[Part]:
    adjoint = part.matrix.conj().T
    return [part.with_matrix((part.matrix + sign * adjoint) / 2) for sign in (1, -1)]


def _share_a_basis(first: Part, second: Part) -> bool:
    if first.wires != second.wires:
        return False
    a, b = first.matrix, second.matrix
    return first.key == second.key or abs(a @ b - b @ a).max() <= ROUNDING
