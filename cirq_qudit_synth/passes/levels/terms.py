"""Opens factors down to one-qudit gates, diagonal gates under a condition, and lists of CINC."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from cirq_qudit_synth.ir.conditions import ALWAYS, Condition
from cirq_qudit_synth.ir.factors import (
    Choice,
    Conjugated,
    Controlled,
    Dense,
    Factor,
    Lowered,
    Multiplexed,
    Phases,
    Sparse,
    inverse_factors,
)
from cirq_qudit_synth.ir.renumbering import on_wires
from cirq_qudit_synth.linalg.arrays import Dims, wrapped
from cirq_qudit_synth.passes.levels.slots import Term
from cirq_qudit_synth.synthesis.competition import Contest
from cirq_qudit_synth.synthesis.lowering import factor_list
from cirq_qudit_synth.synthesis.settings import Settings
from cirq_qudit_synth.synthesis.structure import conserved_sums, permutations, products, selects
from cirq_qudit_synth.synthesis.structure.recognition import factorizations, possible_kinds
from cirq_qudit_synth.synthesis.unitaries.multiplexor import diagonalized

Leaf: TypeAlias = Dense | Term | Lowered

# Structure is sought in matrices up to this size.
_LARGEST_OPENED = 256
# The kinds of structure that are made of controlled gates.
_KINDS = (products, selects, conserved_sums, permutations)


@dataclass(frozen=True)
class Opener:
    """Opens factors on wires of dimensions `dims`, and settles each choice by `price`."""

    dims: Dims
    settings: Settings
    price: Callable[[list[Leaf]], float]

    def leaves(
        self, factors: Sequence[Factor], conditions: Sequence[Condition] = ALWAYS
    ) -> list[Leaf]:
        """The factors, to act where one of the disjoint `conditions` holds."""
        leaves: list[Leaf] = []
        is_free = tuple(conditions) == ALWAYS
        for factor in factors if conditions else ():
            match factor:
                case Phases():
                    leaves += [Term(condition, factor) for condition in conditions]
                case Controlled(inner, body):
                    both = [tuple(sorted(a + b)) for a in conditions for b in inner]
                    leaves += self.leaves(body, both)
                case Conjugated(outer, body):
                    change = self.leaves(outer)
                    leaves += [*change, *self.leaves(body, conditions), *_inverse(change)]
                case Dense((_,)) | Lowered() if is_free:
                    leaves.append(factor)
                case _:
                    leaves += self._cheapest(factor, conditions)
        return leaves

    def _cheapest(self, factor: Factor, conditions: Sequence[Condition]) -> list[Leaf]:
        ways, is_free = [], tuple(conditions) == ALWAYS
        for way in self._ways(factor, is_free):
            ways.append(self.leaves(way, conditions))
            if _is_one_gate(ways[-1]):
                break
        else:
            if not ways or (is_free and not isinstance(factor, Choice)):
                ways.append([self._closed_form(factor, conditions)])
        return min(ways, key=self.price) if len(ways) > 1 else ways[0]

    def _ways(self, factor: Factor, is_free: bool) -> Iterator[Sequence[Factor]]:
        """Simpler descriptions."""
        match factor:
            case Choice(options):
                yield from options
            case Dense(wires, matrix) | Sparse(wires, matrix):
                dims = tuple(self.dims[wire] for wire in wires)
                if math.prod(dims) > _LARGEST_OPENED and len(dims) > 1:
                    return
                dense = matrix if isinstance(matrix, np.ndarray) else matrix.toarray()
                if len(wires) > 1:
                    kinds = possible_kinds(dense[None], dims, self.settings.tolerance, _KINDS).get(
                        0, []
                    )
                    found = factorizations(dense, dims, Contest(self.settings), kinds, not is_free)
                    yield from (on_wires(way, wires) for way in found)
                if not is_free:
                    yield [
                        diagonalized(
                            Multiplexed((), wires, dense), self.dims, self.settings.tolerance
                        )
                    ]
                elif len(wires) == 1:
                    yield [Dense(wires, dense)]
            case Multiplexed((), targets, blocks):
                yield [Dense(targets, blocks)]
            case Multiplexed():
                basis = diagonalized(factor, self.dims, self.settings.tolerance)
                assert isinstance(basis, Conjugated) and isinstance(basis.outer[0], Multiplexed)
                if not (is_free and basis.outer[0].selects):
                    yield [basis]

    def _closed_form(self, factor: Factor, conditions: Sequence[Condition]) -> Lowered:
        gates = factor_list([Controlled(conditions, [factor])], self.dims, self.settings)
        return Lowered(tuple(range(len(self.dims))), gates)


def _is_one_gate(leaves: Sequence[Leaf]) -> bool:
    """Whether all that entangles is one controlled gate, which no other description beats."""
    wide = [leaf for leaf in leaves if len(leaf.wires) > 1]
    if len(wide) != 1 or not isinstance(term := wide[0], Term):
        return not wide
    angles = np.asarray(term.phases.angles)
    return len(term.phases.wires) < 2 or int((np.abs(wrapped(angles)) > 1e-13).sum()) <= 2


def _inverse(leaves: Sequence[Leaf]) -> Iterator[Leaf]:
    for leaf in reversed(leaves):
        (inverse,) = inverse_factors([leaf.phases if isinstance(leaf, Term) else leaf])
        assert isinstance(inverse, Dense | Phases | Lowered)
        if isinstance(inverse, Phases):
            assert isinstance(leaf, Term)
            yield Term(leaf.condition, inverse)
        else:
            yield inverse
