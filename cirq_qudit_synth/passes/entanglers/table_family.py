"""CINC from any entangling diagonal gate, of any size.

Copies of the gate with permuted levels multiply to Λ(V), a gate V under one level of the control.
A few conjugates of V multiply to INC, and finding them is a problem of size d, not d².
"""

import itertools
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from cirq_qudit_synth.ir.gate_list import GateList
from cirq_qudit_synth.linalg.arrays import Array, dagger, group_indices, wrapped
from cirq_qudit_synth.linalg.elementary import identity, level_swap
from cirq_qudit_synth.linalg.factorizations import diagonalize_unitary, haar_unitaries
from cirq_qudit_synth.passes.entanglers.conjugates import fewest_conjugates, increment_factors
from cirq_qudit_synth.passes.entanglers.tables import (
    TOLERANCE,
    Piece,
    Tables,
    all_cross_differences,
    cross_differences,
    relabelling,
)
from cirq_qudit_synth.synthesis.diagonals.tables import (
    add_in_frame,
    add_local_table,
    add_relabelled,
)
from cirq_qudit_synth.synthesis.settings import Settings

_MOST_REPEATS = 8
_COMMUTATORS = 8


class Repeats:
    """The tables that are one gate `core`, or a few of them in a row, with permuted levels."""

    def __init__(self, core: GateList, table: Array) -> None:
        self._core, self._table = core, table
        self._crossed = np.unique(all_cross_differences(table))

    def pieces(self, tables: Tables, limit: int) -> Iterator[Piece]:
        """It takes no symbols."""
        crossed = wrapped(cross_differences(tables.angles)).reshape(len(tables.angles), -1)
        most = 0 if tables.variables else min(limit // self._core.count, _MOST_REPEATS)
        for count in range(1, most + 1):
            # Every cross difference of a match is one of the gate's own.
            own, wanted = np.sort(np.cos(count * self._crossed)), np.cos(crossed)
            is_own = own.searchsorted(wanted - 1e-9) < own.searchsorted(wanted + 1e-9)
            for member in np.flatnonzero(is_own.all(axis=1)):
                table = tables.angles[member]
                if copy := relabelling(table, count * self._table):
                    gates = tables.blank()
                    add_relabelled(gates, repeated(self._core, count), *copy)
                    add_local_table(gates, table - count * self._table[np.ix_(*copy)])
                    yield Piece(np.array([member]), gates)


class _Isolated(NamedTuple):
    """A list that applies diag(e^{i·phases}) to the target when the control holds its top level."""

    gates: GateList
    phases: Array


def repeated(gates: GateList, count: int) -> GateList:
    """A list several times in a row."""
    result = gates.blank()
    for _ in range(count):
        result.extend(gates)
    return result


def step_from_table(core: GateList, table: Array, settings: Settings) -> GateList:
    """CINC from wire 0 to wire 1, in a gate `core` with this table."""
    ways = [_by_rotation(core, table)]
    if len(table) > 2:
        ways.append(_by_commutator(core, table))
    least = [way.gates.count * fewest_conjugates(way.phases) for way in ways]
    settings.check_size(3 * min(least), "One CINC from the weak entangler")
    isolated, phases = ways[int(np.argmin(least))]
    factors, phase = increment_factors(phases)
    gates, (levels, _) = core.blank(), core.dims
    for basis, power in factors:
        add_in_frame(gates, repeated(isolated, power), identity(levels), dagger(basis))
    gates.phases(0, -phase * (np.arange(levels) == levels - 1))
    return gates


def _by_rotation(core: GateList, table: Array) -> _Isolated:
    """The other levels of the control take each other's places in turn, so all end up alike.

    If their rows come in equal sets, a fraction of the full cycle will do.
    """
    levels, options = len(table), []
    rows = wrapped(cross_differences(table))
    gaps = np.abs(wrapped(rows[:, None] - rows)).max(axis=2)
    kinds = (gaps <= TOLERANCE).argmax(axis=1).tolist()
    for level in sorted(set(kinds)):
        others = [other for other in range(levels) if other != level]
        sets = group_indices(kinds[other] for other in others).values()
        cycles = math.gcd(*map(len, sets))
        ring = [others[i] for start in range(cycles) for s in sets for i in s[start::cycles]]
        period = len(ring) // cycles
        phases = period * table[level] - table[ring[:period]].sum(axis=0)
        options.append((period * fewest_conjugates(phases), level, ring, period, phases))
    _, level, ring, period, phases = min(options, key=lambda option: option[0])
    gates, total = core.blank(), np.zeros(table.shape)
    for turn in range(period):
        order = np.array([*ring[turn:], *ring[:turn], level])
        add_relabelled(gates, core, order, np.arange(table.shape[1]))
        total += table[order]
    total[-1] -= phases
    add_local_table(gates, -total)
    return _Isolated(gates, phases)


def _opposed(core: GateList, table: Array) -> tuple[GateList, Array]:
    """A list with some V under the control's top level and V† under the next, and V's phases.

    A full cycle of shifts of the target does not entangle, so all that remains of it is the
    exchange of two levels of the control in one copy. Some gates have the wanted form already.
    """
    levels, size = table.shape
    gates, columns = core.blank(), np.arange(size)
    ((_, (rest,), present),) = Tables(table[None]).sparsest(by_rows=True)
    if present.sum() == 2 and np.abs(wrapped(rest.sum(axis=0))).max() <= TOLERANCE:
        order = np.argsort(present.ravel(), kind="stable")
        add_relabelled(gates, core, order, columns)
        add_local_table(gates, (rest - table)[order])
        return gates, rest[order[-1]]
    pairs = itertools.combinations(range(levels), 2)
    up, down = min(pairs, key=lambda ab: abs(np.exp(1j * (table[ab[0]] - table[ab[1]])).sum()))
    others = [level for level in range(levels) if level not in (up, down)]
    order, exchanged = np.array([*others, up, down]), np.array([*others, down, up])
    for shift in range(size):
        add_relabelled(gates, core, order if shift else exchanged, np.roll(columns, shift))
    gates.phases(0, -table[order].sum(axis=1))
    return gates, table[up] - table[down]


def _by_commutator(core: GateList, table: Array) -> _Isolated:
    """Two `_opposed` lists that share one level have a commutator that acts under it alone.

    This serves where rotations cancel, as they do for tables of roots of unity.
    """
    levels, size = table.shape
    pair, angles = _opposed(core, table)
    gate = np.exp(1j * angles)
    bases = haar_unitaries(np.random.default_rng(0), _COMMUTATORS, size)
    turned = bases * gate @ dagger(bases)
    phases, vectors = diagonalize_unitary(dagger(turned) * gate.conj() @ turned * gate)
    best = int(np.argmin([fewest_conjugates(each) for each in phases]))
    inner, gates = core.blank(), core.blank()
    for top in (levels - 1, levels - 2):
        inverting = level_swap(levels, top, levels - 1)
        add_in_frame(inner, pair, inverting, identity(size))
        add_in_frame(
            inner, pair, inverting @ level_swap(levels, 0, levels - 2), dagger(bases[best])
        )
    add_in_frame(gates, inner, identity(levels), vectors[best])
    return _Isolated(gates, phases[best])
