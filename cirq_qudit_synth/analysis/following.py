"""Follows a batch of basis states through a circuit that is too wide for dense vectors.

A lowered circuit takes a few wires at a time through superpositions, and leaves wires in turned
bases between their uses. So a state is held as a product: a small vector for each wire that is not
entangled, and a sparse *cluster* for each group of wires that are. Each wire may also have a
*frame*, a one-qudit gate that is still to be applied because it would spread the amplitudes.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from functools import reduce
from typing import NamedTuple

import numpy as np

from cirq_qudit_synth.analysis.steps import Step
from cirq_qudit_synth.ir.conditions import ALWAYS, Condition
from cirq_qudit_synth.linalg.arrays import Array, Dims, Wires, dagger

# Amplitudes below this are dropped, and their length is added to the error.
_NEGLIGIBLE = 1e-11
_MOST_ENTRIES = 2**22


class Cluster(NamedTuple):
    """One row for each amplitude, in the order of the probes that they belong to."""

    wires: Wires
    probes: Array
    digits: Array
    amplitudes: Array

    def rows(self, chosen: Array) -> Cluster:
        """Some of the rows."""
        return Cluster(self.wires, *(part[chosen] for part in self[1:]))

    def places(self, wires: Iterable[int]) -> list[int]:
        """The columns of `digits` that hold some wires."""
        return [self.wires.index(wire) for wire in wires]


class Followed:
    """The states that rows of digits, the probes, have become. `OverflowError` says they are dense.

    Attributes:
        lost: For each probe, a bound on the length of what was dropped as rounding.
    """

    def __init__(self, dims: Dims, digits: Array) -> None:
        self._dims, self._count = dims, len(digits)
        self._parts: list[Array | Cluster] = [
            np.eye(dimension, dtype=complex)[column] for dimension, column in zip(dims, digits.T)
        ]
        self._frames: dict[int, Array] = {}
        self._phases = np.ones(self._count, dtype=complex)
        self._salts = np.random.default_rng(0).integers(2**64, size=len(dims), dtype=np.uint64) | 1
        self.lost = np.zeros(self._count)

    @classmethod
    def holding(cls, dims: Dims, cluster: Cluster, count: int) -> Followed:
        """`count` states that are given by their amplitudes, with other wires in |0⟩."""
        states = cls(dims, np.zeros((count, len(dims)), dtype=int))
        states._store(cluster)
        return states

    def apply(self, step: Step) -> None:
        """Applies a step that is not an operation."""
        wires, action, conditions = step
        if conditions == ALWAYS and len(wires) == 1 and isinstance(action, np.ndarray):
            frame = self._frames.pop(wires[0], None)
            frame = action if frame is None else action @ frame
            rest, block = self._opened(wires)
            self._close_in_sparser_basis(rest, wires[0], block @ frame.T, block, frame)
            return
        for condition in conditions:
            touched = [*wires, *(wire for wire, _ in condition)]
            # Newcomers to a cluster get the first choice of basis, or it would grow with each.
            touched.sort(key=lambda wire: isinstance(self._parts[wire], Cluster))
            frames = {wire: self._flush(wire) for wire in touched}
            self._act(step, condition)
            for wire, frame in frames.items():
                self._settle(wire, frame)

    def against(self, wanted: Followed) -> tuple[Array, Array]:
        """For each probe, a and the length of r in: this state = a·wanted + r, with r ⟂ wanted.

        Both batches are used up.
        """
        for wire in range(len(self._dims)):
            if (frame := wanted._frames.pop(wire, None)) is not None:
                self.apply(Step((wire,), dagger(frame)))
            self._flush(wire)
        overlaps, rests = self._phases / wanted._phases, np.zeros(self._count)
        for group in self._common_groups(wanted):
            goal = reduce(wanted._joined, wanted._clusters(group), wanted._empty())
            found = self._empty()
            for cluster in self._clusters(group):
                # Amplitudes that the goal lacks are set aside early, before they multiply.
                found = self._joined(found, cluster)
                shared = np.isin(self._keys(found, found.wires), self._keys(goal, found.wires))
                rests += self._weights(found.probes[~shared], found.amplitudes[~shared])
                found = found.rows(shared)
            keys = self._keys(goal, group)
            order = keys.argsort()
            actual = np.zeros(len(keys), dtype=complex)
            actual[order[keys[order].searchsorted(self._keys(found, group))]] = found.amplitudes
            overlap = np.zeros(self._count, dtype=complex)
            np.add.at(overlap, goal.probes, goal.amplitudes.conj() * actual)
            overlap /= np.maximum(self._weights(goal.probes, goal.amplitudes), _NEGLIGIBLE)
            rests += self._weights(goal.probes, actual - overlap[goal.probes] * goal.amplitudes)
            overlaps = overlaps * overlap
        return overlaps, np.sqrt(np.minimum(rests, 1))

    def _act(self, step: Step, condition: Condition) -> None:
        wires, action, _ = step
        fires = np.ones(self._count, dtype=bool)
        undecided = []
        for wire, levels in condition:
            if (holds := self._holds(wire, levels)) is None:
                undecided.append((wire, levels))
            else:
                fires &= holds
        if not fires.any():
            return
        if isinstance(action, np.ndarray) and len(wires) == 1 and not undecided:
            rest, block = self._opened(wires)
            fired = fires if rest is None else fires[rest.probes]
            self._close(rest, wires, np.where(fired[:, None], block @ action.T, block))
            return
        touched = [*wires, *(wire for wire, _ in undecided)]
        cluster = reduce(self._joined, self._clusters(touched), self._empty())
        if isinstance(action, np.ndarray):
            cluster, block = self._gathered(cluster, wires)
        fired = fires[cluster.probes]
        for wire, levels in undecided:
            fired &= self._mask(wire, levels)[cluster.digits[:, cluster.wires.index(wire)]]
        if isinstance(action, np.ndarray):
            block[fired] = block[fired] @ action.T
            self._close(cluster, wires, block)
        elif fired.any():
            assert callable(action)
            rows, places = np.flatnonzero(fired), cluster.places(wires)
            sources, digits, amplitudes = action(cluster.digits[rows][:, places])
            _check_size(len(sources) * len(cluster.wires))
            cluster = cluster.rows(np.concatenate([rows[sources], np.flatnonzero(~fired)]))
            cluster.digits[: len(sources), places] = digits
            cluster.amplitudes[: len(sources)] *= amplitudes
            # Entries that land on one basis state add up.
            cluster, block = self._gathered(cluster, ())
            self._close(cluster, (), block)

    def _holds(self, wire: int, levels: Sequence[int]) -> Array | None:
        """Whether each probe has the wire in one of the levels, if each does or does not."""
        vectors, mask = self._parts[wire], self._mask(wire, levels)
        if isinstance(vectors, Cluster):
            return None
        weights = np.abs(vectors) ** 2
        inside, outside = weights @ mask, weights @ ~mask
        stray = np.sqrt(np.minimum(inside, outside))
        if stray.max() > _NEGLIGIBLE:
            return None
        self.lost += stray
        self._parts[wire] = vectors * (mask == (inside > outside)[:, None])
        return inside > outside

    def _flush(self, wire: int) -> Array | None:
        """Applies the wire's frame, and returns it."""
        if (frame := self._frames.pop(wire, None)) is not None:
            rest, block = self._opened((wire,))
            self._close(rest, (wire,), block @ frame.T)
        return frame

    def _settle(self, wire: int, frame: Array | None) -> None:
        """Takes the wire out of its cluster if it can go, and restores its frame if that helps."""
        rest, block = self._opened((wire,))
        if rest is not None:
            starts = rest.probes.searchsorted(np.arange(self._count))
            density = np.add.reduceat(block[:, :, None] * block[:, None, :].conj(), starts)
            largest = density.diagonal(axis1=1, axis2=2).real.argmax(axis=1)
            vectors = density[np.arange(self._count), :, largest]
            vectors /= np.linalg.norm(vectors, axis=1, keepdims=True)
            amplitudes = (block * vectors.conj()[rest.probes]).sum(axis=1)
            residual = np.abs(block - amplitudes[:, None] * vectors[rest.probes])
            if residual.max() <= _NEGLIGIBLE:
                self.lost += np.sqrt(np.add.reduceat((residual**2).sum(axis=1), starts))
                self._store(rest._replace(amplitudes=amplitudes))
                rest, block = None, vectors
                self._parts[wire] = vectors
        if frame is not None:
            self._close_in_sparser_basis(rest, wire, block, block @ frame.conj(), frame)

    def _close_in_sparser_basis(
        self, rest: Cluster | None, wire: int, plain: Array, framed: Array, frame: Array
    ) -> None:
        sizes = [np.count_nonzero(np.abs(block) > _NEGLIGIBLE) for block in (plain, framed)]
        if sizes[1] < sizes[0]:
            self._frames[wire], plain = frame, framed
        self._close(rest, (wire,), plain)

    def _opened(self, wires: Wires) -> tuple[Cluster | None, Array]:
        part = self._parts[wires[0]]
        return self._gathered(part, wires) if isinstance(part, Cluster) else (None, part)

    def _gathered(self, cluster: Cluster, wires: Wires) -> tuple[Cluster, Array]:
        """The distinct rows on the other wires, and for each a dense vector on `wires`."""
        others = tuple(wire for wire in cluster.wires if wire not in wires)
        _, first, rows = np.unique(self._keys(cluster, others), True, True)
        shape = [self._dims[wire] for wire in wires]
        _check_size(len(first) * math.prod(shape))
        block = np.zeros((len(first), math.prod(shape)), dtype=complex)
        columns = cluster.digits[:, cluster.places(wires)] @ _strides(shape)
        np.add.at(block, (rows, columns), cluster.amplitudes)
        digits = cluster.digits[first][:, cluster.places(others)]
        return Cluster(others, cluster.probes[first], digits, np.ones(len(first))), block

    def _close(self, rest: Cluster | None, wires: Wires, block: Array) -> None:
        if rest is None:
            self._parts[wires[0]] = block
        else:
            self._store(self._scattered(rest, wires, block))

    def _scattered(self, rest: Cluster, wires: Wires, block: Array) -> Cluster:
        sizes = np.abs(block)
        rows, columns = np.nonzero(sizes > _NEGLIGIBLE)
        _check_size(len(rows) * (len(rest.wires) + len(wires)))
        sizes[rows, columns] = 0
        self.lost += np.sqrt(np.bincount(rest.probes, (sizes**2).sum(axis=1), self._count))
        shape = [self._dims[wire] for wire in wires]
        added = columns[:, None] // _strides(shape) % np.array(shape, dtype=int)
        digits = np.concatenate([rest.digits[rows], added], axis=1)
        return Cluster(rest.wires + wires, rest.probes[rows], digits, block[rows, columns])

    def _store(self, cluster: Cluster) -> None:
        for wire in cluster.wires:
            self._parts[wire] = cluster
        if not cluster.wires:
            self._phases *= cluster.amplitudes

    def _clusters(self, wires: Iterable[int]) -> list[Cluster]:
        """The distinct factors that hold some wires."""
        parts = {id(self._parts[wire]): (wire, self._parts[wire]) for wire in wires}
        return [
            part if isinstance(part, Cluster) else self._scattered(self._empty(), (wire,), part)
            for wire, part in parts.values()
        ]

    def _empty(self) -> Cluster:
        digits = np.zeros((self._count, 0), dtype=int)
        return Cluster((), np.arange(self._count), digits, np.ones(self._count, dtype=complex))

    def _joined(self, first: Cluster, second: Cluster) -> Cluster:
        """The tensor product, probe by probe."""
        counts = np.bincount(second.probes, minlength=self._count)
        repeats = counts[first.probes]
        _check_size(int(repeats.sum()) * len(first.wires + second.wires))
        left = np.repeat(np.arange(len(repeats)), repeats)
        right = np.arange(len(left)) + (counts.cumsum()[first.probes] - repeats.cumsum())[left]
        return Cluster(
            first.wires + second.wires,
            first.probes[left],
            np.concatenate([first.digits[left], second.digits[right]], axis=1),
            first.amplitudes[left] * second.amplitudes[right],
        )

    def _common_groups(self, other: Followed) -> list[Wires]:
        """The smallest groups of wires over which both states are products."""
        labels = np.arange(len(self._dims))
        for part in {id(part): part for part in self._parts + other._parts}.values():
            if isinstance(part, Cluster):
                labels[np.isin(labels, labels[list(part.wires)])] = labels[part.wires[0]]
        return [tuple(np.flatnonzero(labels == label).tolist()) for label in np.unique(labels)]

    def _keys(self, cluster: Cluster, wires: Wires) -> Array:
        """A 64-bit hash of each row's digits on some wires, which sorts by probe."""
        hashes = cluster.digits[:, cluster.places(wires)].view(np.uint64) @ self._salts[list(wires)]
        bits = self._count.bit_length()
        return cluster.probes.astype(np.uint64) << 64 - bits | hashes >> bits

    def _weights(self, probes: Array, amplitudes: Array) -> Array:
        return np.bincount(probes, np.abs(amplitudes) ** 2, self._count)

    def _mask(self, wire: int, levels: Sequence[int]) -> Array:
        return np.array([level in levels for level in range(self._dims[wire])])


def _strides(shape: Sequence[int]) -> Array:
    return np.array([math.prod(shape[place + 1 :]) for place in range(len(shape))], dtype=int)


def _check_size(entries: int) -> None:
    if entries > _MOST_ENTRIES:
        raise OverflowError("its states do not stay sparse")
