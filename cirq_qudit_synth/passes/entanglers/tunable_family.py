"""Any table from a diagonal entangler with a free angle θ, whose table is θ·G.

Copies of G with permuted levels span all tables, so a table is a sum of at most (c - 1)(t - 1) of
them on dimensions c and t. The angles are linear in the table, which suits symbols and stacks.
"""

import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from functools import lru_cache
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from scipy.optimize import linear_sum_assignment

from cirq_qudit_synth.ir.gate_list import Action, OpaqueEntangler
from cirq_qudit_synth.linalg.arrays import Array, Dims, group_indices, wrapped
from cirq_qudit_synth.passes.entanglers.shift_family import shift_forms
from cirq_qudit_synth.passes.entanglers.tables import (
    TOLERANCE,
    Piece,
    Tables,
    cross_differences,
    has_roots,
    relabelling,
)
from cirq_qudit_synth.synthesis.diagonals.tables import add_local_table, add_relabelled
from cirq_qudit_synth.synthesis.numerical.frames import Frames

# The copy G[rows][:, columns].
_Copy: TypeAlias = tuple[Array, Array]
# Some copies, and their angles, of shape (stack, copy).
_Plan: TypeAlias = tuple[list[_Copy], Array]
_RANDOM_STARTS = 6
_DISTINCT = 1e-9


class FreeAngle(NamedTuple):
    """The label of an entangler in a `Piece`: an angle for each table, and what makes the gates."""

    angles: Array
    entanglers: Callable[[Sequence[Any]], Sequence[Action]]


class TunableTable:
    """Closed forms in the gate of any angle θ, whose table is θ·`generator` between the `frames`.

    Attributes:
        period: The least angle at which the gate does not entangle, if there is one.
    """

    def __init__(
        self,
        generator: Array,
        frames: Frames,
        entanglers: Callable[[Sequence[Any]], Sequence[Action]],
    ) -> None:
        self._generator, self._frames, self._entanglers = generator, frames, entanglers
        # With a variable, the angles are not taken modulo 2π.
        ((_, (self._sparse,), present),) = Tables(generator[None], (0,)).sparsest(by_rows=False)
        self._entries = np.argwhere(present)
        crossed = cross_differences(generator).ravel()
        self._least = int(np.where(np.abs(crossed) > _DISTINCT, np.abs(crossed), math.inf).argmin())
        self._unit = float(crossed[self._least])
        is_periodic = np.allclose(crossed / self._unit, np.round(crossed / self._unit), 0, 1e-13)
        self.period = math.tau / abs(self._unit) if is_periodic else None
        self._values = int(_distinct_sizes(self._sparse[None])[0])

    def pieces(self, tables: Tables, limit: int) -> Iterator[Piece]:
        """A plan is made for one table of each shape, and serves all others that it can."""
        order = 12 * math.lcm(*self._generator.shape)
        for members, rest, present in tables.sparsest(by_rows=False):
            if len(self._entries) == 1:
                plan = self._entry_by_entry(rest, present)
                yield from self._built(tables, members, plan, limit)
            elif tables.variables:
                for plan in self._pursued(rest, rest, limit):
                    yield from self._built(tables, members, plan, limit)
            else:
                shapes = zip(_distinct_sizes(rest).tolist(), has_roots(rest, order).tolist())
                for (values, is_special), places in group_indices(shapes).items():
                    # Whole turns can only clear entries of a copy.
                    spare = len(self._entries) - present.sum()
                    is_alike = (
                        spare >= 0 if is_special else not spare and values <= 2 * self._values
                    )
                    yield from self._planned(tables, members[places], rest[places], is_alike, limit)

    def _planned(
        self, tables: Tables, members: Array, rest: Array, may_be_single: bool, limit: int
    ) -> Iterator[Piece]:
        while len(members):
            plans = list(self._single(rest)) if may_be_single else []
            serves = np.arange(len(members)) == 0
            for copies, angles in (plans or list(self._sums(rest, limit)))[-1:]:
                errors = np.abs(wrapped(cross_differences(rest - self._total(copies, angles))))
                is_exact = errors.max(axis=(1, 2)) <= max(TOLERANCE, errors[0].max())
                serves |= is_exact & (np.abs(angles) > TOLERANCE).all(axis=1)
                yield from self._built(tables, members[serves], (copies, angles[serves]), limit)
            members, rest = members[~serves], rest[~serves]

    def _entry_by_entry(self, rest: Array, present: Array) -> _Plan:
        """For a gate that is a phase on one state."""
        copies = []
        for entry in np.argwhere(present):
            rows, columns = map(np.arange, present.shape)
            for levels, wanted, own in zip((rows, columns), entry, self._entries[0]):
                levels[[wanted, own]] = own, wanted
            copies.append((rows, columns))
        return copies, rest[:, present] / self._sparse.sum()

    def _single(self, rest: Array) -> Iterator[_Plan]:
        """The first table as one gate, modulo 2π."""
        steps = np.diff(rest[0], axis=0).ravel()
        found = wrapped(np.concatenate([rest[0].ravel(), steps]))
        found = found[np.abs(found) > _DISTINCT]
        found = found[np.unique(np.abs(found).round(9), return_index=True)[1]][: 4 * self._values]
        for value in (*found, *-found):
            if copy := relabelling(rest[0], value / self._unit * self._generator):
                aligned = rest[:, np.argsort(copy[0])][:, :, np.argsort(copy[1])]
                crossed = cross_differences(aligned).reshape(len(rest), -1)
                yield [copy], wrapped(crossed[:, [self._least]]) / self._unit
                return

    def _sums(self, rest: Array, limit: int) -> Iterator[_Plan]:
        """Ever shorter sums of copies for the first table."""
        for table in (*_lifted_shifts(rest[0]), None):
            stack = rest if table is None else np.broadcast_to(table, rest.shape)
            for plan in self._pursued(stack[:1], stack, limit):
                yield plan
                limit = len(plan[0]) - 1

    def _pursued(self, spanned: Array, stack: Array, limit: int) -> Iterator[_Plan]:
        """At most `limit` copies that span some tables, if found, and their angles in a stack."""
        generator, spanned = _centred(self._generator), _centred(spanned)
        # Multiples of one table share their copies.
        scaled = (spanned / spanned.flat[np.abs(spanned).argmax()]).round(14) + 0.0
        # Some copies turn out not to be needed, so the search goes on beyond the limit.
        most = min(2 * limit, (len(generator) - 1) * (generator.shape[1] - 1))
        copies = _spanning_copies(scaled.tobytes(), generator.tobytes(), generator.shape, most)
        if not copies:
            return

        def solved(wanted: Array) -> Array:
            vectors = np.array([generator[rows][:, columns].ravel() for rows, columns in copies])
            return np.linalg.lstsq(vectors.T, _centred(wanted).reshape(len(wanted), -1).T)[0].T

        sizes = np.abs(solved(spanned)).max(axis=0) * np.abs(generator).max()
        copies = [copy for copy, size in zip(copies, sizes) if size > TOLERANCE / 4] or copies
        if len(copies) <= limit:
            yield copies, solved(stack)

    def _total(self, copies: list[_Copy], angles: Array) -> Array:
        return np.tensordot(angles, [self._generator[r][:, c] for r, c in copies], 1)

    def _built(self, tables: Tables, members: Array, plan: _Plan, limit: int) -> Iterator[Piece]:
        copies, angles = plan
        if len(copies) > limit:
            return
        if self.period is not None and not tables.variables:
            angles = angles - self.period * np.ceil(angles / self.period - 0.5 - TOLERANCE)
        gates = tables.blank()
        for copy, column in zip(copies, angles.T):
            core = tables.blank()
            core.append((0, 1), OpaqueEntangler(FreeAngle(column, self._entanglers)))
            add_relabelled(gates, self._frames.around(core), *copy)
        add_local_table(gates, tables.angles[members] - self._total(copies, angles))
        yield Piece(members, gates)


def _lifted_shifts(table: Array) -> Iterator[Array]:
    """A controlled shift with its whole turns chosen to make it a product, or constant on bands."""
    size = table.shape[1]
    for shifts, columns in itertools.islice(shift_forms(table), 1):
        centred = [(levels + size // 2) % size - size // 2 for levels in (shifts, columns)]
        yield math.tau / size * np.outer(*centred)
        gaps = np.subtract.outer(shifts, columns) % size
        yield -math.pi / size * (gaps * (gaps + size) % (2 * size))


def _centred(tables: Array) -> Array:
    """The part of each table that is orthogonal to all phases on one qudit."""
    rows = tables - tables.mean(axis=-1, keepdims=True)
    return rows - rows.mean(axis=-2, keepdims=True)


def _distinct_sizes(tables: Array) -> Array:
    """How many magnitudes other than zero each table holds, given that it holds a zero."""
    return (np.diff(np.sort(np.abs(tables).reshape(len(tables), -1))) > _DISTINCT).sum(axis=1)


@lru_cache(maxsize=256)
def _spanning_copies(tables: bytes, entries: bytes, shape: Dims, most: int) -> list[_Copy]:
    """Matching pursuit: adds the copy nearest to what is left of some tables, until nothing is.

    The list is empty if `most` copies are too few.
    """
    generator, rng = np.frombuffer(entries).reshape(shape), np.random.default_rng(0)
    left, basis = np.frombuffer(tables).reshape(-1, generator.size), np.empty((0, generator.size))
    copies: list[_Copy] = []
    while np.abs(left).max() > TOLERANCE / 4 and len(copies) < (shape[0] - 1) * (shape[1] - 1):
        if len(copies) >= most:
            return []
        worst = left[np.abs(left).max(axis=1).argmax()].reshape(shape)
        rows, columns = _nearest_copy(worst, generator, rng)
        vector = generator[rows][:, columns].ravel()
        for _ in range(2):
            vector = vector - basis @ vector @ basis
        if (norm := np.linalg.norm(vector)) > 1e-3 * np.linalg.norm(generator):
            copies.append((rows, columns))
            basis = np.vstack([basis, vector / norm])
            left = left - np.outer(left @ basis[-1], basis[-1])
    return copies


def _nearest_copy(table: Array, generator: Array, rng: np.random.Generator) -> _Copy:
    """A copy of large overlap, of either sign: rows and columns are assigned in turn."""
    best, found = -1.0, []
    # The first starts match the columns in the order of the heaviest rows.
    ranks, own = (t[np.abs(t).max(axis=1).argmax()].argsort() for t in (table, generator))
    starts = [own[ranks.argsort()], own[::-1][ranks.argsort()]]
    starts += [rng.permutation(len(own)) for _ in range(_RANDOM_STARTS)]
    for sign, columns in zip(itertools.cycle((1, -1)), starts):
        overlap = -math.inf
        while True:
            rows = linear_sum_assignment(sign * table @ generator[:, columns].T, True)[1]
            scores = sign * table.T @ generator[rows]
            places, columns = linear_sum_assignment(scores, True)
            overlap, before = scores[places, columns].sum(), overlap
            if overlap - before <= _DISTINCT * abs(overlap):
                break
        if overlap > best * (1 + _DISTINCT):
            best, found = overlap, [rows, columns]
    return found[0], found[1]
