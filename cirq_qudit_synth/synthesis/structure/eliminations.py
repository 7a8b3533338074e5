"""Finds wires whose digits follow from those of others, by linear algebra modulo d."""

from collections.abc import Callable, Sequence
from typing import TypeAlias

import numpy as np

from cirq_qudit_synth.linalg.arrays import Array, Dims
from cirq_qudit_synth.linalg.modular import solve

# An eliminated wire, and the coefficients of the features of each wire that it follows from.
Relation: TypeAlias = tuple[int, dict[int, Array]]

_FIRST_EQUATIONS = 12


def eliminations(
    changes: Array, features: Callable[[int, int], Array | None], dims: Dims, order: Sequence[int]
) -> list[Relation]:
    """Relations changes[w] + Σ_t c_t·features(t, w) = 0 modulo dims[w], tried for w in `order`.

    Each column of `changes` and of the features is one equation. The wires t are not eliminated
    before w, their features vanish where their changes do, and None bars them.
    """
    moves = changes != 0
    left = [wire for wire in order if moves[wire].any()]
    relations = []
    for wire in list(left):
        others = [other for other in reversed(left) if other != wire]
        # A single other wire makes the fewest gates.
        for group in [[other] for other in others] + [others] * (len(others) > 1):
            if (moves[wire] & ~moves[group].any(axis=0)).any():
                continue
            known = {other: rows for other in group if (rows := features(other, wire)) is not None}
            if known and (found := _relation(known, changes[wire], dims[wire])):
                relations.append((wire, found))
                left.remove(wire)
                break
    return relations


def _relation(features: dict[int, Array], change: Array, modulus: int) -> dict[int, Array] | None:
    """Solves a few of the equations, and adds those that the solution breaks."""
    rows = np.concatenate(list(features.values()))
    solution, chosen = np.zeros(len(rows), dtype=rows.dtype), np.zeros(0, dtype=int)
    while len(broken := np.flatnonzero((solution @ rows + change) % modulus)):
        chosen = np.append(chosen, broken[:: len(broken) // _FIRST_EQUATIONS + 1])
        found = solve(rows[:, chosen].T, -change[chosen], modulus)
        if found is None:
            return None
        solution = found.astype(rows.dtype)
    parts = np.split(solution, np.cumsum([len(part) for part in features.values()])[:-1])
    return {wire: part for wire, part in zip(features, parts) if part.any()}
