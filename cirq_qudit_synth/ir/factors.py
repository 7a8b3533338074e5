"""Descriptions of operators that are above gates but never need a large dense matrix.

Gates describe themselves as factors, structure is recognised as factors, and `lowering` turns
them into gates. A sequence of factors is in time order.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
import scipy.sparse

from cirq_qudit_synth.ir.conditions import Condition
from cirq_qudit_synth.ir.gate_list import GateList
from cirq_qudit_synth.linalg.arrays import Array, Wires, dagger


@dataclass(frozen=True, eq=False)
class Dense:
    """Any unitary matrix, big-endian in `wires`."""

    wires: Wires
    matrix: Array


@dataclass(frozen=True, eq=False)
class Sparse:
    """A unitary of few entries, such as a permutation, that may be too large to make dense."""

    wires: Wires
    matrix: scipy.sparse.csc_array


@dataclass(frozen=True, eq=False)
class Phases:
    """A diagonal gate, with one axis of `angles` for each wire.

    With `variables`, `angles` has one more leading axis, of the coefficients of those variables.
    """

    wires: Wires
    angles: Array
    variables: tuple[Any, ...] = ()


@dataclass(frozen=True, eq=False)
class Multiplexed:
    """blocks[x₁, …, x_k] on the targets, where the select wires hold x."""

    selects: Wires
    targets: Wires
    blocks: Array


@dataclass(frozen=True, eq=False)
class Lowered:
    """A finished gate list, its wire i standing on `wires[i]`."""

    wires: Wires
    gates: GateList


@dataclass(frozen=True, eq=False)
class Controlled:
    """The body, where one of the disjoint conditions holds."""

    conditions: Sequence[Condition]
    body: Sequence[Factor]


@dataclass(frozen=True, eq=False)
class Conjugated:
    """The outer factors, the body, and the inverse of the outer factors.

    Controls from outside apply to the body alone.
    """

    outer: Sequence[Factor]
    body: Sequence[Factor]


@dataclass(frozen=True, eq=False)
class Choice:
    """Equal descriptions of one operator, of which the cheapest is used."""

    options: Sequence[Sequence[Factor]]


Factor: TypeAlias = (
    Dense | Sparse | Phases | Multiplexed | Lowered | Controlled | Conjugated | Choice
)


def when(wire: int, level: int, *body: Factor) -> Controlled:
    """The body under a single control."""
    return Controlled([((wire, (level,)),)], body)


def inverse_factors(factors: Sequence[Factor]) -> list[Factor]:
    """The factors of the inverse operator."""
    return [_inverse(factor) for factor in reversed(factors)]


def _inverse(factor: Factor) -> Factor:
    match factor:
        case Dense(wires, matrix):
            return Dense(wires, dagger(matrix))
        case Sparse(wires, entries):
            return Sparse(wires, entries.conj().T.tocsc())
        case Phases(wires, angles, variables):
            return Phases(wires, np.negative(angles), variables)
        case Multiplexed(selects, targets, blocks):
            return Multiplexed(selects, targets, dagger(blocks))
        case Lowered(wires, gates):
            return Lowered(wires, gates.inverse())
        case Controlled(conditions, body):
            return Controlled(conditions, inverse_factors(body))
        case Conjugated(outer, body):
            return Conjugated(outer, inverse_factors(body))
        case Choice(options):
            return Choice([inverse_factors(option) for option in options])
