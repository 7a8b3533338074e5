"""A fixed sequence of entanglers with free one-qudit gates: its value and its Jacobian.

Changing a gate g to g·exp(iH) changes the circuit C to C·exp(iP†HP), where P is the circuit before
g. The Jacobian has a row for each such H = ½(1+i)|a⟩⟨b| + h.c., except those that commute with the
entangler before g, which an earlier gate already supplies.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence
from functools import cached_property, reduce
from typing import NamedTuple, TypeAlias

import numpy as np

from cirq_qudit_synth.linalg.arrays import Array, Dims, Wires, apply_to_wires, dagger
from cirq_qudit_synth.linalg.elementary import identity, increment_basis, root_angles
from cirq_qudit_synth.linalg.factorizations import haar_unitaries
from cirq_qudit_synth.synthesis.gate_list import CINC, Entangler, GateList

# An entangler, and the ordered pair of wires on which it may stand.
Link: TypeAlias = tuple[Wires, Entangler]
# The gates of an ansatz: for each distinct dimension d, one array of shape (stack, gate, d, d).
Point: TypeAlias = list[Array]


def cinc_links(dims: Dims) -> tuple[Link, ...]:
    """CINC along a line, or onto the largest qudit, where each adds the most parameters."""
    *others, last = order = sorted(range(len(dims)), key=dims.__getitem__)
    if dims[order[0]] < dims[last]:
        return tuple(((wire, last), CINC) for wire in others)
    pairs = list(itertools.pairwise(order))
    return tuple((pair, CINC) for pair in pairs[::2] + pairs[1::2])


class _Slot(NamedTuple):
    """The gates on one wire after every use of one link, or the wire's first gate."""

    wire: int
    uses: slice
    repeats: int
    # The levels a ≤ b whose rows (a, b) and (b, a) are kept.
    first: Array
    second: Array


class Ansatz:
    """A gate on every wire, then `count` times the next link and a gate on each of its wires.

    CINC is held in its target's eigenbasis, where it is diagonal and most rows are redundant.
    Only the first `columns` columns of the circuit matter.
    """

    def __init__(self, dims: Dims, links: Sequence[Link], count: int, columns: int) -> None:
        self.dims, self.links, self.count = dims, tuple(links)[:count], count
        self.size, self.columns = math.prod(dims), columns
        self._slots = [_Slot(w, slice(0, 1), 1, *np.triu_indices(d)) for w, d in enumerate(dims)]
        self._cores = []
        for index, ((control, target), entangler) in enumerate(self.links):
            c, t = dims[control], dims[target]
            if entangler.matrix is None:
                self._cores.append(
                    np.exp(1j * np.outer(np.arange(c) == c - 1, root_angles(t))).ravel()
                )
                levels = (np.arange(c - 1), np.full(c - 1, c - 1)), np.triu_indices(t, 1)
            else:
                self._cores.append(entangler.matrix)
                levels = np.triu_indices(c), np.triu_indices(t)
            uses = slice(1 + index, None, len(self.links))
            repeats = len(range(count + 1)[uses])
            self._slots += [
                _Slot(w, uses, repeats, *ab) for w, ab in zip((control, target), levels)
            ]
        totals = dict.fromkeys(dims, 0)
        # For each slot, its array in a point and its gates in that array.
        self._places = []
        for slot in self._slots:
            d = dims[slot.wire]
            self._places.append((list(totals).index(d), slice(totals[d], totals[d] + slot.repeats)))
            totals[d] += slot.repeats
        self._totals = totals

    def random_point(self, rng: np.random.Generator) -> Point:
        """Haar-random gates, as a stack of one."""
        return [haar_unitaries(rng, total, d)[None] for d, total in self._totals.items()]

    def _by_slot(self, point: Point) -> list[Array]:
        return [point[array][:, gates] for array, gates in self._places]

    def evaluate(self, point: Point) -> Array:
        """Entry [:, k] is the circuit up to entangler k, inclusive; [:, -1] is the whole of it."""
        slots, wires = self._by_slot(point), len(self.dims)
        prefixes = np.empty((len(point[0]), self.count + 2, self.size, self.size), dtype=complex)
        prefixes[:, 0] = identity(self.size)
        product = reduce(_kron, slots[:wires])[:, 0]
        pairs = list(map(_kron, slots[wires::2], slots[wires + 1 :: 2]))
        for use in range(self.count):
            repeat, link = divmod(use, len(self.links))
            pair, core = self.links[link][0], self._cores[link]
            if core.ndim == 1:
                np.multiply(self._diagonals[link], product, out=prefixes[:, use + 1])
            else:
                prefixes[:, use + 1] = apply_to_wires(core, product, self.dims, pair)
            product = apply_to_wires(pairs[link][:, repeat], prefixes[:, use + 1], self.dims, pair)
        prefixes[:, -1] = product
        return prefixes

    @cached_property
    def _diagonals(self) -> list[Array]:
        ones = np.ones((self.size, 1))
        return [
            apply_to_wires(np.diag(core), ones, self.dims, pair) if core.ndim == 1 else ones
            for core, (pair, _) in zip(self._cores, self.links)
        ]

    @cached_property
    def _rows(self) -> list[slice]:
        ends = list(
            itertools.accumulate(2 * slot.repeats * len(slot.first) for slot in self._slots)
        )
        return [slice(*bounds) for bounds in itertools.pairwise([0, *ends])]

    def empty_jacobian(self, stack: int, precision: type) -> Array:
        """Room for `write_jacobian`, with the rows of the first gates, which never change."""
        width = self.size * (self.size if self.columns == self.size else 2 * self.columns)
        jacobian: Array = np.empty((stack, self._rows[-1].stop, width), dtype=precision)
        self._write_rows(identity(self.size)[None, None], jacobian, range(len(self.dims)))
        return jacobian

    def write_jacobian(self, prefixes: Array, jacobian: Array) -> None:
        """Fills each row with the `real_coordinates` of its P†HP."""
        self._write_rows(prefixes[:, :-1], jacobian, range(len(self.dims), len(self._slots)))

    def _write_rows(self, prefixes: Array, jacobian: Array, slots: range) -> None:
        size, width = self.size, jacobian.shape[-1] // self.size
        prefixes = prefixes.astype(np.result_type(jacobian, 1j), copy=False)
        for index in slots:
            wire, uses, repeats, first, second = self._slots[index]
            d, before = self.dims[wire], math.prod(self.dims[:wire])
            by_level = prefixes[:, uses].reshape(-1, repeats, before, d, size // before // d, size)
            by_level = by_level.swapaxes(2, 3).reshape(-1, repeats, d, size // d, size)
            a, b = by_level.take(first, axis=2), by_level.take(second, axis=2)
            rows = jacobian[:, self._rows[index]].reshape(
                len(jacobian), 2, repeats, len(first), size, width
            )
            if self.columns == size:
                products = dagger(a) @ b
                np.subtract(products.real, products.imag.swapaxes(3, 4), out=rows[:, 0])
                np.add(products.real.swapaxes(3, 4), products.imag, out=rows[:, 1])
            else:
                ab, ba = dagger(a) @ b[..., : self.columns], dagger(b) @ a[..., : self.columns]
                rows[:, 0].view(ab.dtype)[...] = (0.5 + 0.5j) * ab + (0.5 - 0.5j) * ba
                rows[:, 1].view(ab.dtype)[...] = (0.5 + 0.5j) * ba + (0.5 - 0.5j) * ab

    @cached_property
    def _entries(self) -> list[Array]:
        """For each array of a point, the row that weighs each entry |a⟩⟨b|, or -1 for none."""
        tables = [np.full((1, total, d, d), -1) for d, total in self._totals.items()]
        for slot, rows, table in zip(self._slots, self._rows, self._by_slot(tables)):
            both = np.arange(rows.start, rows.stop).reshape(2, slot.repeats, -1)
            table[0][:, slot.first, slot.second], table[0][:, slot.second, slot.first] = both
        return [table[0] for table in tables]

    def moved(self, point: Point, step: Array) -> Point:
        """The point after a step along the Jacobian's rows. Cayley's map keeps gates unitary."""
        padded = np.concatenate([step, np.zeros((len(step), 1))], axis=1)
        result = []
        for gates, entries in zip(point, self._entries):
            weights = padded[:, entries]
            # For a = b the two rows are equal and so are their weights, but the table holds one.
            weights *= 1 + np.eye(gates.shape[-1])
            half = (0.25j - 0.25) * weights + (0.25j + 0.25) * weights.swapaxes(2, 3)
            result.append(2 * gates @ np.linalg.inv(identity(gates.shape[-1]) - half) - gates)
        return result

    def gate_list(self, point: Point) -> GateList:
        """The circuits, as a stacked list."""
        result, slots, wires = GateList(self.dims), self._by_slot(point), len(self.dims)
        for wire in range(wires):
            result.local(wire, slots[wire][:, 0])
        for use in range(self.count):
            repeat, link = divmod(use, len(self.links))
            pair, entangler = self.links[link]
            basis = increment_basis(self.dims[pair[1]])
            if entangler.matrix is None:
                result.local(pair[1], basis)
            result.append(pair, entangler)
            if entangler.matrix is None:
                result.local(pair[1], dagger(basis))
            for role, wire in enumerate(pair):
                result.local(wire, slots[wires + 2 * link + role][:, repeat])
        return result


def _kron(first: Array, second: Array) -> Array:
    size = first.shape[-1] * second.shape[-1]
    product = first[..., :, None, :, None] * second[..., None, :, None, :]
    return product.reshape(*product.shape[:-4], size, size)


def real_coordinates(generators: Array) -> Array:
    """The first columns of Hermitian matrices as real vectors; Re + Im suffices for whole ones."""
    if generators.shape[-1] < generators.shape[-2]:
        return np.ascontiguousarray(generators).view(float).reshape(len(generators), -1)
    hermitian = (generators + dagger(generators)) / 2
    return (hermitian.real + hermitian.imag).reshape(len(generators), -1)
