"""Takes a symplectic matrix apart into few CZ and one-qudit gates.

Between one-qudit Cliffords, a CZ is the *move* v → v + ⟨v, Q⟩P + ⟨v, P⟩Q, for Paulis P and Q on two
wires. The images of one wire's X and Z have a 2 × 2 block on each wire. Moves on either side of the
matrix clear all blocks but the wire's own, the pivot, and the wire is then done.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
import scipy.sparse.csgraph

from cirq_qudit_synth.linalg.arrays import Array
from cirq_qudit_synth.synthesis.clifford.tableau import symplectic_inverse

# About ten times the moves that a block of rank 0, 1 or 2 will take: off the pivot, and on it.
_PRICES = np.array([[0, 10, 16], [30, 12, 0]])
# Bounds on the moves that are tried on one wire's images, and of the best on the whole matrix.
_MOST_TRIED, _MOST_TIED = 2000, 48
# The search starts again with other ties while the moves that it has made number fewer than this.
_EFFORT = 100
# A search is given up early if it looks like overrunning by this many moves.
_MARGIN = 32


class Move(NamedTuple):
    """Two wires, and the (x, z) of a Pauli on each."""

    wires: tuple[int, int]
    paulis: tuple[tuple[int, int], tuple[int, int]]


class Decomposition(NamedTuple):
    """In time order: moves, a 2 × 2 matrix on each wire, and more moves."""

    before: list[Move]
    middle: Array
    after: list[Move]

    @property
    def cost(self) -> int:
        """The number of CZ."""
        return len(self.before) + len(self.after)


def decomposed(matrix: Array, dimension: int, most: float = np.inf) -> Decomposition | None:
    """The best of a few greedy decompositions, or None if the first would pass `most` moves."""
    rng = np.random.default_rng(0)
    best = _greedy(matrix, dimension, most, rng)
    if best is None or best.cost < 4:
        return best
    links = _blocks(matrix).any(axis=(2, 3))
    fewest = len(links) - scipy.sparse.csgraph.connected_components(links, directed=False)[0]
    for _ in range(min(_EFFORT // best.cost, best.cost - fewest - 1)):
        if best.cost > fewest:
            best = _greedy(matrix, dimension, best.cost - 1, rng) or best
    return best


def rough_cost(matrix: Array, dimension: int) -> int:
    """The number of CZ that a gate on two wires takes, and an estimate for wider ones."""
    ranks = _ranks(_blocks(matrix), dimension)
    return (int(ranks.sum() - ranks.trace() + np.count_nonzero(ranks.diagonal() == 0)) + 1) // 2


def _greedy(matrix: Array, d: int, most: float, rng: np.random.Generator) -> Decomposition | None:
    # Side 0 is the matrix, and side 1 its inverse, whose moves come first in time.
    sides: tuple[list[Move], list[Move]] = [], []
    side, matrix = 0, matrix.copy()
    own = np.eye(len(matrix) // 2, dtype=int)
    while True:
        prices = _PRICES[own, _ranks(_blocks(matrix), d)]
        totals = np.array([prices.sum(axis=1), prices.sum(axis=0)])
        if not totals.any():
            break
        noisy = np.where(totals > 0, totals + 5 * rng.random(totals.shape), np.inf)
        turn, pivot = divmod(int(noisy.argmin()), len(own))
        # What is left takes about half of this pivot's moves for each wire.
        rest = 0.04 * totals[turn, pivot] * np.count_nonzero(totals[turn])
        if len(sides[0]) + len(sides[1]) + rest > most + _MARGIN:
            return None
        if turn:
            side, matrix = 1 - side, np.ascontiguousarray(symplectic_inverse(matrix, d))
        blocks, unfinished = _blocks(matrix), np.flatnonzero(totals[turn])
        while (move := _best_move(blocks, pivot, unfinished, d, rng)) is not None:
            if len(sides[0]) + len(sides[1]) >= most:
                return None
            (a, b), (p, q) = move
            blocks[:, a], blocks[:, b] = _moved(blocks[:, a], blocks[:, b], *np.array([p, q]), d)
            sides[side].append(move)
    blocks = _blocks(symplectic_inverse(matrix, d) if side else matrix)
    after = [Move(wires, (p, (-x % d, -z % d))) for wires, (p, (x, z)) in reversed(sides[0])]
    return Decomposition(sides[1], blocks[own == 1], after)


def _best_move(
    blocks: Array, pivot: int, unfinished: Array, d: int, rng: np.random.Generator
) -> Move | None:
    """The move that lowers the pivot's price most, and then the price of the whole matrix."""
    ranks = _ranks(blocks[pivot], d)
    others = [wire for wire in np.argsort(-ranks, kind="stable") if ranks[wire] and wire != pivot]
    if not others:
        return None
    ps, qs = _all_moves(d)
    wires = np.array([pivot, *others])
    pairs = wires[np.transpose(np.triu_indices(len(wires), 1))]
    if len(pairs) > 3 + (spare := _MOST_TRIED // len(ps)):
        # One of these three pairs always has a move that lowers the price.
        sure = [0, len(others) - 1, len(others)]
        pairs = pairs[np.union1d(sure, rng.choice(len(pairs), spare, replace=False))]
    gains = _gains(blocks, np.array([pivot]), pairs[:, None], ps, qs, d)
    tied = rng.permutation(np.flatnonzero(gains == gains.max()))[:_MOST_TIED]
    pairs, ps, qs = pairs[tied // len(ps)], ps[tied % len(ps)], qs[tied % len(ps)]
    best = _gains(blocks, unfinished, pairs, ps, qs, d).argmax() if len(tied) > 1 else 0
    wire_pair, p, q = (tuple(part[best].tolist()) for part in (pairs, ps, qs))
    return Move(wire_pair, (p, q))


def _gains(blocks: Array, sources: Array, pairs: Array, ps: Array, qs: Array, d: int) -> Array:
    """How much each move lowers the prices of the images of some wires."""
    wires = pairs[..., 0, None], pairs[..., 1, None]
    old = [blocks[sources, wire] for wire in wires]
    new = _moved(old[0], old[1], ps[:, None], qs[:, None], d)
    gains = 0
    for wire, before, after in zip(wires, old, new):
        own = (sources == wire).astype(int)
        gains = gains + _PRICES[own, _ranks(before, d)] - _PRICES[own, _ranks(after, d)]
    return np.sum(gains, axis=-1)


def _moved(first: Array, second: Array, p: Array, q: Array, d: int) -> tuple[Array, Array]:
    """The blocks on two wires after a move. Their last axis is (x, z)."""
    p, q = p[..., None, :], q[..., None, :]
    along_p = first[..., :1] * p[..., 1:] - first[..., 1:] * p[..., :1]
    along_q = second[..., :1] * q[..., 1:] - second[..., 1:] * q[..., :1]
    return (first + along_q * p) % d, (second + along_p * q) % d


def _ranks(blocks: Array, d: int) -> Array:
    a, b, c, e = (blocks[..., row, column] for row in (0, 1) for column in (0, 1))
    return ((a | b | c | e) > 0).astype(int) + ((a * e - b * c) % d > 0)


def _blocks(matrix: Array) -> Array:
    """A view with the axes: source wire, wire, image of X or Z, x or z."""
    count = len(matrix) // 2
    return matrix.reshape(count, 2, count, 2).swapaxes(1, 2)


@lru_cache(maxsize=8)
def _all_moves(d: int) -> tuple[Array, Array]:
    """Each distinct move's P and Q. A multiple of P can be traded for a multiple of Q."""
    directions = np.array([(0, 1), *((1, z) for z in range(d))])
    vectors = np.indices((d, d)).reshape(2, -1).T[1:]
    return np.repeat(directions, len(vectors), axis=0), np.tile(vectors, (len(directions), 1))
