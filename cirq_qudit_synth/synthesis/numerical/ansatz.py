"""A fixed sequence of entanglers with free one-qudit gates: its value and its Jacobian.

Changing a gate g to g·exp(iH) changes the circuit C to C·exp(iP†HP), where P is the circuit before
g. The Jacobian has a row for each such H = ½(1+i)|a⟩⟨b| + h.c., except those that commute with the
entangler before g, which an earlier gate already supplies.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from functools import cache, lru_cache, reduce
from typing import NamedTuple, TypeAlias

import numpy as np

from cirq_qudit_synth.ir.gate_list import CINC, Entangler, GateList
from cirq_qudit_synth.linalg.arrays import (
    Array,
    Dims,
    Wires,
    apply_to_wires,
    dagger,
    group_indices,
    kron,
)
from cirq_qudit_synth.linalg.elementary import identity, increment_basis, root_angles
from cirq_qudit_synth.linalg.factorizations import haar_unitaries

# An entangler, and the ordered pair of wires on which it may stand.
Link: TypeAlias = tuple[Wires, Entangler]
# The basis states that a target's columns belong to. None means the first ones, in order.
Inputs: TypeAlias = tuple[int, ...] | None
# The gates of an ansatz: for each distinct dimension d, one array of shape (stack, gate, d, d).
Point: TypeAlias = list[Array]

# The Jacobian is written in pieces of about this many entries, whose products stay in the cache.
_ENTRIES_PER_PIECE = 2**16


@dataclass(frozen=True, eq=False, kw_only=True)
class Composite(Entangler):
    """The entangler of a link, which a fitted circuit holds as these `gates` on two wires."""

    gates: GateList


def cinc_links(dims: Dims) -> tuple[Link, ...]:
    """CINC along a line, or onto the largest qudit, where each adds the most parameters."""
    *others, last = order = sorted(range(len(dims)), key=dims.__getitem__)
    if dims[order[0]] < dims[last]:
        return tuple(((wire, last), CINC) for wire in others)
    pairs = list(itertools.pairwise(order))
    return tuple((pair, CINC) for pair in pairs[::2] + pairs[1::2])


def links_key(links: Sequence[Link]) -> Hashable:
    """A value that is equal for links whose fitted circuits may stand in for each other."""
    return tuple(links)


def matrices_key(links: Sequence[Link]) -> tuple[tuple[Wires, bytes | None], ...]:
    """A value that is equal for links with equal wires and matrices."""
    return tuple(
        (pair, None if e.matrix is None else e.matrix.astype(complex).tobytes())
        for pair, e in links
    )


class _Rows(NamedTuple):
    """The Jacobian's rows for the gates of one dimension: all (a, b), then all (b, a), for a ≤ b.

    Attributes:
        first, second: For each a and b, the rows of the stacked prefixes where the wire holds it.
        weighs: For each entry of each gate, its row of the Jacobian, or -1 if it has none.
    """

    place: slice
    first: Array
    second: Array
    weighs: Array


class Ansatz:
    """A gate on every wire, then `count` times the next link and a gate on each of its wires.

    CINC is held in its target's eigenbasis, where it is diagonal and most rows are redundant.
    Only `columns` columns of the circuit matter, those of `inputs`. They are held first.
    """

    def __init__(
        self, dims: Dims, links: Sequence[Link], count: int, columns: int, inputs: Inputs = None
    ) -> None:
        self.dims, self.count, self.columns = dims, count, columns
        self.size = math.prod(dims)
        self._order: slice | list[int] = slice(None)
        if inputs is not None and inputs != tuple(range(columns)):
            self._order = [*inputs, *sorted(set(range(self.size)) - set(inputs))]
        self._pairs = [pair for pair, _ in links][:count]
        self._cores = []
        # A slot is the gates on one wire after every use of one link, or a wire's first gate.
        slots = [(wire, range(1), np.triu_indices(d)) for wire, d in enumerate(dims)]
        for index, (pair, entangler) in enumerate(links[:count]):
            c, t = (dims[wire] for wire in pair)
            core, levels = entangler.matrix, [np.triu_indices(c), np.triu_indices(t)]
            if core is None:
                core = np.diag(np.exp(1j * np.outer(np.arange(c) == c - 1, root_angles(t))).ravel())
                levels = [(np.arange(c - 1), np.full(c - 1, c - 1)), np.triu_indices(t, 1)]
            self._cores.append(core)
            uses = range(1 + index, count + 1, len(self._pairs))
            slots += [(wire, uses, kept) for wire, kept in zip(pair, levels)]
        self._rows: list[_Rows] = []
        # For each slot, its array in a point and its gates in that array.
        self._places = [(0, slice(0))] * len(slots)
        for d, members in group_indices(dims[wire] for wire, _, _ in slots).items():
            first, second, entries, gate = [], [], [], 0
            for member in members:
                wire, uses, (a, b) = slots[member]
                self._places[member] = len(self._rows), slice(gate, gate + len(uses))
                holding = np.moveaxis(np.arange(self.size).reshape(dims), wire, 0).reshape(d, -1)
                for use in uses:
                    first.append(use * self.size + holding[a])
                    second.append(use * self.size + holding[b])
                    entries.append([np.full(len(a), gate), a, b])
                    gate += 1
            gates, a, b = np.concatenate(entries, axis=1)
            start = self._rows[-1].place.stop if self._rows else 0
            weighs = np.full((gate, d, d), -1)
            weighs[gates, a, b], weighs[gates, b, a] = start + np.arange(2 * len(a)).reshape(2, -1)
            place = slice(start, start + 2 * len(a))
            self._rows.append(_Rows(place, np.concatenate(first), np.concatenate(second), weighs))
        width = self.size * (self.size if columns == self.size else 2 * columns)
        self.jacobian_shape = self._rows[-1].place.stop, width
        self.start = lru_cache(maxsize=64)(self._start)

    def _start(self, seed: int, number: int) -> Point:
        """The starting point with this number: Haar-random gates, as a stack of one."""
        rng = np.random.default_rng([seed, self.count, number])
        return [haar_unitaries(rng, *rows.weighs.shape[:2])[None] for rows in self._rows]

    def _by_slot(self, point: Point) -> list[Array]:
        return [point[array][:, gates] for array, gates in self._places]

    def evaluate(self, point: Point) -> Array:
        """Entry [:, k] is the circuit up to entangler k, inclusive; [:, -1] is the whole of it.

        The precision is that of the point.
        """
        slots, wires = self._by_slot(point), len(self.dims)
        prefixes = np.empty((len(point[0]), self.count + 2, self.size, self.size), point[0].dtype)
        cores = [core.astype(prefixes.dtype, copy=False) for core in self._cores]
        prefixes[:, 0] = identity(self.size)[:, self._order]
        if self._pairs == [(0, 1)] and wires == 2:
            # The common block of two wires needs one product for each layer.
            layers = kron(*(np.concatenate(slots[wire::2], axis=1) for wire in (0, 1)))
            layers[:, :-1] = cores[0] @ layers[:, :-1]
            steps = list(prefixes.swapaxes(0, 1))
            for layer, before, after in zip(layers.swapaxes(0, 1), steps, steps[1:]):
                np.matmul(layer, before, out=after)
            return prefixes
        product = reduce(kron, slots[:wires])[:, 0][..., self._order]
        layers_by_link = list(map(kron, slots[wires::2], slots[wires + 1 :: 2]))
        for use in range(self.count):
            repeat, link = divmod(use, len(self._pairs))
            pair = self._pairs[link]
            product = prefixes[:, use + 1] = apply_to_wires(cores[link], product, self.dims, pair)
            product = apply_to_wires(layers_by_link[link][:, repeat], product, self.dims, pair)
        prefixes[:, -1] = product
        return prefixes

    def empty_jacobian(self, stack: int, precision: type) -> Array:
        """Room for `write_jacobian`."""
        return np.empty((stack, *self.jacobian_shape), dtype=precision)

    def write_jacobian(self, prefixes: Array, jacobian: Array) -> None:
        """Fills each row with its P†HP, in the real coordinates of `residual`."""
        stack, size = len(prefixes), self.size
        precision = complex if jacobian.dtype == float else np.complex64
        stacked = prefixes.reshape(stack, -1, size).astype(precision, copy=False)
        length = max(1, _ENTRIES_PER_PIECE // size**2)
        for place, first, second, _ in self._rows:
            rows = jacobian[:, place].reshape(stack, 2, len(first), size, -1)
            for start in range(0, len(first), length):
                piece = slice(start, start + length)
                a, b = stacked.take(first[piece], axis=1), stacked.take(second[piece], axis=1)
                self._write_rows(a, b, rows[:, 0, piece], rows[:, 1, piece])

    def _write_rows(self, a: Array, b: Array, direct: Array, mirrored: Array) -> None:
        """The rows for (a, b) and for (b, a), from the rows of the prefixes that hold a and b."""
        if self.columns == self.size:
            products = dagger(a) @ b
            np.subtract(products.real, products.imag.swapaxes(2, 3), out=direct)
            np.add(products.real.swapaxes(2, 3), products.imag, out=mirrored)
        else:
            ab, ba = dagger(a) @ b[..., : self.columns], dagger(b) @ a[..., : self.columns]
            direct.view(a.dtype)[...] = (0.5 + 0.5j) * ab + (0.5 - 0.5j) * ba
            mirrored.view(a.dtype)[...] = (0.5 + 0.5j) * ba + (0.5 - 0.5j) * ab

    def residual(self, prefixes: Array, targets: Array) -> Array:
        """To first order, the Hermitian X with C·exp(iX) = target, in the Jacobian's coordinates.

        Re X + Im X holds a whole Hermitian matrix; of fewer columns both parts are kept.
        """
        wanted = dagger(prefixes[:, -1]) @ targets
        if self.columns == self.size:
            return ((-0.5 - 0.5j) * (wanted - dagger(wanted))).real.reshape(len(wanted), -1)
        difference = -1j * (wanted - identity(self.size)[:, : self.columns])
        return difference.view(float).reshape(len(wanted), -1)

    def downhill(self, prefixes: Array, targets: Array) -> Array:
        """The Jacobian times the residual, in single precision, without forming the Jacobian."""
        stack, size, columns = len(prefixes), self.size, self.columns
        wanted = dagger(prefixes[:, -1]) @ targets - identity(size)[:, :columns]
        before = prefixes[:, :-1].astype(np.complex64, copy=False)
        # The residual as each gate sees it. Its partial traces are the slopes.
        halves = before.reshape(stack, -1, size) @ (-1j * wanted).astype(np.complex64)
        seen = halves.reshape(stack, -1, size, columns) @ dagger(before[..., :columns])
        seen = seen.reshape(stack, -1, size)
        slopes = []
        for _, first, second, _ in self._rows:
            ab, ba = (seen[:, j, k % size].sum(-1) for j, k in ((second, first), (first, second)))
            slopes += [(0.5 + 0.5j) * x + (0.5 - 0.5j) * y for x, y in ((ab, ba), (ba, ab))]
        return np.concatenate(slopes, axis=1).real.astype(float)

    def moved(self, point: Point, step: Array) -> Point:
        """The point after a step along the Jacobian's rows. Cayley's map keeps gates unitary."""
        padded = np.zeros((len(step), step.shape[1] + 1))
        padded[:, :-1] = step
        result = []
        for gates, rows in zip(point, self._rows):
            weights = padded.take(rows.weighs, axis=1)
            halving, direct, mirrored = _cayley_terms(gates.shape[-1])
            result.append(
                gates
                @ np.linalg.inv(halving - direct * weights - mirrored * weights.swapaxes(2, 3))
                - gates
            )
        return result

    def gate_list(self, point: Point, links: Sequence[Link]) -> GateList:
        """The circuits as a stacked list, with the labelled entanglers of these equal links."""
        result, slots, wires = GateList(self.dims), self._by_slot(point), len(self.dims)
        for wire in range(wires):
            result.local(wire, slots[wire][:, 0])
        for use in range(self.count):
            repeat, link = divmod(use, len(self._pairs))
            pair, entangler = links[link]
            basis = increment_basis(self.dims[pair[1]])
            if entangler.matrix is None:
                result.local(pair[1], basis)
            if isinstance(entangler, Composite):
                result.extend(entangler.gates, pair)
            else:
                result.append(pair, entangler)
            if entangler.matrix is None:
                result.local(pair[1], dagger(basis))
            for role, wire in enumerate(pair):
                result.local(wire, slots[wires + 2 * link + role][:, repeat])
        return result


def ansatz_for(
    dims: Dims, links: Sequence[Link], count: int, columns: int, inputs: Inputs = None
) -> Ansatz:
    """The ansatz, from a cache, since building a small one takes as long as two iterations."""
    return _cached_ansatz(dims, matrices_key(links), count, columns, inputs)


@lru_cache(maxsize=64)
def _cached_ansatz(
    dims: Dims,
    key: tuple[tuple[Wires, bytes | None], ...],
    count: int,
    columns: int,
    inputs: Inputs,
) -> Ansatz:
    links = []
    for pair, entries in key:
        size = dims[pair[0]] * dims[pair[1]]
        matrix = None if entries is None else np.frombuffer(entries, complex).reshape(size, size)
        links.append((pair, Entangler(matrix)))
    return Ansatz(dims, links, count, columns, inputs)


@cache
def _cayley_terms(dimension: int) -> tuple[Array, Array, Array]:
    """With these, (1 - iH/2)/2 is a linear function of the weights w and their transpose.

    For a = b both rows are one and have one weight, of which the table holds a single copy.
    """
    copies = 1 + np.eye(dimension)
    return identity(dimension) / 2, (1j - 1) / 8 * copies, (1j + 1) / 8 * copies
