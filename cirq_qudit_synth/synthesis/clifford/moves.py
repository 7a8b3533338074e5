"""Moves, which take a symplectic matrix apart, and how good each one is.

Between one-qudit Cliffords, a CZ is the *move* v → v + ⟨v, Q⟩P + ⟨v, P⟩Q, for Paulis P and Q on two
wires. The images of one wire's X and Z have a 2 × 2 block on each wire. Moves clear all blocks but
the wire's own, the *pivot*, and the wire is then done.
"""

from __future__ import annotations

from collections.abc import Iterator
from functools import lru_cache
from typing import NamedTuple

import networkx as nx
import numpy as np

from cirq_qudit_synth.linalg.arrays import Array

# About ten times the moves that a block of rank 0, 1 or 2 will take: off the pivot, and on it.
PRICES = np.array([[0, 10, 16], [30, 12, 0]])
# Bounds on the moves that are tried on one wire's images, and of the best on the whole matrix.
_MOST_TRIED, _MOST_TIED = 2000, 48


class Move(NamedTuple):
    """Two wires, and the (x, z) of a Pauli on each."""

    wires: tuple[int, int]
    paulis: tuple[tuple[int, int], tuple[int, int]]


class Clearing(NamedTuple):
    """The work on one pivot. Moves are made in place on `blocks` as they are yielded."""

    blocks: Array
    pivot: int
    unfinished: Array
    d: int
    rng: np.random.Generator

    def freely(self) -> Iterator[Move]:
        """Moves on any pairs, each lowering the price of the pivot's images most."""
        ps, qs = _all_moves(self.d)
        while True:
            ranks = ranks_of(self.blocks[self.pivot], self.d)
            others = [w for w in np.argsort(-ranks, kind="stable") if ranks[w] and w != self.pivot]
            if not others:
                return
            wires = np.array([self.pivot, *others])
            pairs = wires[np.transpose(np.triu_indices(len(wires), 1))]
            if len(pairs) > 3 + (spare := _MOST_TRIED // len(ps)):
                # One of these three pairs always has a move that lowers the price.
                sure = [0, len(others) - 1, len(others)]
                pairs = pairs[np.union1d(sure, self.rng.choice(len(pairs), spare, replace=False))]
            yield self._make_best(pairs, ps, qs)

    def along(self, graph: nx.Graph) -> Iterator[Move]:
        """Moves on a graph's edges, which draw in the image of X and then that of Z."""
        ps, qs = _all_moves(self.d)
        images = self.blocks[self.pivot]
        for row in (0, 1):
            for child, parent in _branches(graph, self.pivot, images[:, row].any(axis=1)):
                while images[child, row].any():
                    above, below = _moved(images[parent], images[child], ps, qs, self.d)
                    if images[parent, row].any():
                        serves = ~below[:, : row + 1].any(axis=(1, 2))
                    else:
                        serves = above[:, row].any(axis=1)
                    yield self._make_best(np.array([[parent, child]]), ps[serves], qs[serves])

    def _make_best(self, pairs: Array, ps: Array, qs: Array) -> Move:
        """Ties in the price of the pivot's images go by the price of the whole matrix."""
        blocks = self.blocks
        gains = self._gains(np.array([self.pivot]), pairs[:, None], ps, qs)
        tied = self.rng.permutation(np.flatnonzero(gains == gains.max()))[:_MOST_TIED]
        pairs, ps, qs = pairs[tied // len(ps)], ps[tied % len(ps)], qs[tied % len(ps)]
        best = self._gains(self.unfinished, pairs, ps, qs).argmax() if len(tied) > 1 else 0
        (a, b), p, q = pairs[best].tolist(), ps[best], qs[best]
        blocks[:, a], blocks[:, b] = _moved(blocks[:, a], blocks[:, b], p, q, self.d)
        return Move((a, b), (tuple(p.tolist()), tuple(q.tolist())))

    def _gains(self, sources: Array, pairs: Array, ps: Array, qs: Array) -> Array:
        """How much each move lowers the prices of the images of some wires."""
        wires = pairs[..., 0, None], pairs[..., 1, None]
        old = [self.blocks[sources, wire] for wire in wires]
        new = _moved(old[0], old[1], ps[:, None], qs[:, None], self.d)
        gains = 0
        for wire, before, after in zip(wires, old, new):
            own = (sources == wire).astype(int)
            was, now = (PRICES[own, ranks_of(blocks, self.d)] for blocks in (before, after))
            gains = gains + was - now
        return np.sum(gains, axis=-1)


def blocks_of(matrix: Array) -> Array:
    """A view of a contiguous matrix with the axes: source wire, wire, image of X or Z, x or z."""
    count = len(matrix) // 2
    return matrix.reshape(count, 2, count, 2).swapaxes(1, 2)


def ranks_of(blocks: Array, d: int) -> Array:
    """The rank of each 2 × 2 block."""
    a, b, c, e = (blocks[..., row, column] for row in (0, 1) for column in (0, 1))
    return ((a | b | c | e) > 0).astype(int) + ((a * e - b * c) % d > 0)


def _moved(first: Array, second: Array, p: Array, q: Array, d: int) -> tuple[Array, Array]:
    """The blocks on two wires after a move."""
    p, q = p[..., None, :], q[..., None, :]
    along_p = first[..., :1] * p[..., 1:] - first[..., 1:] * p[..., :1]
    along_q = second[..., :1] * q[..., 1:] - second[..., 1:] * q[..., :1]
    return (first + along_q * p) % d, (second + along_p * q) % d


def _branches(graph: nx.Graph, root: int, is_held: Array) -> list[tuple[int, int]]:
    """Each wire and its parent, leaves first, in a tree that avoids empty wires if it can."""
    paths = nx.single_source_dijkstra_path(
        graph, root, weight=lambda _, wire, __: 1 if is_held[wire] else len(graph)
    )
    return [(path[-1], path[-2]) for path in sorted(paths.values(), key=len)[:0:-1]]


@lru_cache(maxsize=8)
def _all_moves(d: int) -> tuple[Array, Array]:
    """Each distinct move's P and Q. A multiple of P can be traded for a multiple of Q."""
    directions = np.array([(0, 1), *((1, z) for z in range(d))])
    vectors = np.indices((d, d)).reshape(2, -1).T[1:]
    return np.repeat(directions, len(vectors), axis=0), np.tile(vectors, (len(directions), 1))
