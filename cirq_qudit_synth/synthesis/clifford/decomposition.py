"""Takes a symplectic matrix apart into few CZ and one-qudit gates, the cheapest wire first."""

from __future__ import annotations

from typing import NamedTuple

import networkx as nx
import numpy as np
import scipy.sparse.csgraph

from cirq_qudit_synth.linalg.arrays import Array
from cirq_qudit_synth.synthesis.clifford.moves import PRICES, Clearing, Move, blocks_of, ranks_of
from cirq_qudit_synth.synthesis.clifford.tableau import symplectic_inverse

# The search starts again with other ties while the moves that it has made number fewer than this.
_EFFORT = 100
# A search is given up early if it looks like overrunning by this many moves.
_MARGIN = 32


class Decomposition(NamedTuple):
    """In time order: moves, a 2 × 2 matrix on each wire, and more moves."""

    before: list[Move]
    middle: Array
    after: list[Move]

    @property
    def cost(self) -> int:
        """The number of CZ."""
        return len(self.before) + len(self.after)


def decomposed(
    matrix: Array, dimension: int, most: float = np.inf, graph: nx.Graph | None = None
) -> Decomposition | None:
    """The best of a few greedy decompositions, or None if the first would pass `most` moves.

    With a connected `graph` on the wires, each move stands on one of its edges.
    """
    rng = np.random.default_rng(0)
    best = _greedy(matrix, dimension, most, graph, rng)
    if best is None or best.cost < 4:
        return best
    links = blocks_of(matrix).any(axis=(2, 3))
    parts = scipy.sparse.csgraph.connected_components(links, directed=False)[0]
    fewest = len(matrix) // 2 - parts
    for _ in range(min(_EFFORT // best.cost, best.cost - fewest - 1)):
        if best.cost > fewest:
            best = _greedy(matrix, dimension, best.cost - 1, graph, rng) or best
    return best


def rough_cost(matrix: Array, dimension: int) -> int:
    """The number of CZ that a gate on two wires takes, and an estimate for wider ones."""
    ranks = ranks_of(blocks_of(matrix), dimension)
    return (int(ranks.sum() - ranks.trace() + np.count_nonzero(ranks.diagonal() == 0)) + 1) // 2


def _greedy(
    matrix: Array, d: int, most: float, graph: nx.Graph | None, rng: np.random.Generator
) -> Decomposition | None:
    # Side 0 is the matrix, and side 1 its inverse, whose moves come first in time.
    sides: tuple[list[Move], list[Move]] = [], []
    side, matrix, graph = 0, matrix.copy(), None if graph is None else nx.Graph(graph)
    own = np.eye(len(matrix) // 2, dtype=int)
    while (prices := PRICES[own, ranks_of(blocks_of(matrix), d)]).any():
        totals = np.array([prices.sum(axis=1), prices.sum(axis=0)])
        # A wire leaves a graph once it is done, and the rest must stay connected.
        may_go = totals[0] > 0
        if graph is not None:
            may_go = np.isin(
                np.arange(len(own)), [*set(graph) - set(nx.articulation_points(graph))]
            )
        noisy = np.where(may_go, totals + 5 * rng.random(totals.shape), np.inf)
        turn, pivot = divmod(int(noisy.argmin()), len(own))
        unfinished = np.flatnonzero(totals[turn])
        # What is left takes about half of this pivot's moves for each wire.
        made, rest = len(sides[0]) + len(sides[1]), 0.04 * totals[turn, pivot] * len(unfinished)
        if made + rest > most + _MARGIN:
            return None
        if turn:
            side, matrix = 1 - side, np.ascontiguousarray(symplectic_inverse(matrix, d))
        clearing = Clearing(blocks_of(matrix), pivot, unfinished, d, rng)
        sides[side].extend(clearing.freely() if graph is None else clearing.along(graph))
        if len(sides[0]) + len(sides[1]) > most:
            return None
        if graph is not None:
            graph.remove_node(pivot)
    blocks = blocks_of(symplectic_inverse(matrix, d) if side else matrix)
    after = [Move(wires, (p, (-x % d, -z % d))) for wires, (p, (x, z)) in reversed(sides[0])]
    return Decomposition(sides[1], blocks[own == 1], after)
