"""Finds a stabiliser state in a vector, and prepares it as a graph state with few edges.

The graph state of Γ is Σ_x ω^{Σ_{i<j} Γ_ij·x_i·x_j}|x⟩, and takes one CZ for each edge. One-qudit
gates turn it into that of Γ_ij - a·Γ_iv·Γ_vj, the *local complement* at the vertex v.
"""

import math

import numpy as np
import scipy.sparse.csgraph

from cirq_qudit_synth.ir.factors import Dense, Factor, Phases
from cirq_qudit_synth.linalg.arrays import Array, Dims, apply_to_wires, dagger
from cirq_qudit_synth.linalg.elementary import fourier, root_angles

# The graphs that the search keeps, and the rounds for which it goes on without a better one.
_BEAM, _PATIENCE = 64, 8


def stabilizer_state_factors(vector: Array, dims: Dims, tolerance: float) -> list[Factor] | None:
    """Factors on the wires 0, 1, … that take |0…0⟩ to the vector, if it is a stabiliser state."""
    d = dims[0]
    if len(dims) < 2 or len(set(dims)) > 1 or (found := _graph_of(vector, dims, tolerance)) is None:
        return None
    # The frames take the vector to the graph state, but for phases on single wires.
    graph, frames = found
    for vertex, multiple in _thinning_complements(graph, d):
        for wire, weight in enumerate(graph[vertex].tolist()):
            frames[wire] = _shear(multiple * weight**2, d) @ frames[wire]
        frames[vertex] = dagger(fourier(d)) @ _shear(-multiple, d) @ fourier(d) @ frames[vertex]
        graph = _complements(graph[None], d)[0, vertex, multiple - 1]

    rest = vector.reshape(-1, 1)
    for wire, frame in enumerate(frames):
        rest = apply_to_wires(frame, rest, dims, (wire,))
    rest = rest.reshape(dims)
    products = np.outer(np.arange(d), np.arange(d))
    edges = [
        Phases((i, j), root_angles(d)[graph[i, j] * products % d])
        for i, j in np.argwhere(np.triu(graph)).tolist()
    ]
    corner = np.angle(rest.flat[0])
    singles = [
        Phases((wire,), np.angle(np.moveaxis(rest, wire, -1)[(0,) * (len(dims) - 1)]) - corner)
        for wire in range(len(dims))
    ]
    factors: list[Factor] = [
        Phases((), np.array(corner)),
        *(Dense((wire,), fourier(d)) for wire in range(len(dims))),
        *singles,
        *edges,
        *(Dense((wire,), dagger(frame)) for wire, frame in enumerate(frames)),
    ]
    angles = np.full(dims, corner)
    for part in singles + edges:
        angles += part.angles.reshape([d if w in part.wires else 1 for w in range(len(dims))])
    error = np.linalg.norm(rest - np.exp(1j * angles) / math.sqrt(rest.size))
    return factors if error <= tolerance else None


def _graph_of(vector: Array, dims: Dims, tolerance: float) -> tuple[Array, list[Array]] | None:
    """The only graph that the vector can have, read from a few amplitudes, and its frames.

    The support is an affine space, which in sorted order counts through its free digits.
    """
    d, sizes = dims[0], np.abs(vector)
    if np.minimum(sizes, sizes.max() - sizes).max() > 2 * tolerance:
        return None
    support = np.flatnonzero(sizes > sizes.max() / 2)
    rank = round(math.log(len(support), d))
    if len(support) != d**rank:
        return None
    strides = d ** np.arange(rank)[::-1]
    points = np.transpose(np.unravel_index(support[[0, *strides]], dims))
    basis = (points[1:] - points[0]) % d
    free = (basis != 0).argmax(axis=1)
    places = strides[:, None] + strides - np.diag(strides) * (2 if d == 2 else 0)
    angles = np.angle(vector[support])
    turns = (angles[places] - angles[strides, None] - angles[strides] + angles[0]) * d / math.tau
    weights = np.round(turns).astype(np.int64)
    if np.abs(turns - weights).max(initial=0) > 1e-3 or len(set(free)) < rank:
        return None
    graph = np.zeros((len(dims), len(dims)), dtype=np.int64)
    graph[free], graph[:, free] = basis, basis.T
    graph[np.ix_(free, free)] = weights % d
    frames = [
        _shear(-int(graph[wire, wire]), d) if wire in free else fourier(d)
        for wire in range(len(dims))
    ]
    np.fill_diagonal(graph, 0)
    return graph, frames


def _thinning_complements(graph: Array, d: int) -> list[tuple[int, int]]:
    """The vertices and multiples of local complements that leave few edges, by a beam search."""
    count = len(graph)
    beam, seen = graph[None], {graph.tobytes()}
    paths: list[list[tuple[int, int]]] = [[]]
    fewest, best, waited = np.count_nonzero(graph), paths[0], 0
    forest = 2 * (count - scipy.sparse.csgraph.connected_components(graph, directed=False)[0])
    while paths and waited < _PATIENCE and fewest > forest:
        graphs = _complements(beam, d).reshape(-1, count, count)
        edges = np.count_nonzero(graphs, axis=(1, 2))
        chosen: list[int] = []
        for index in edges.argsort(kind="stable").tolist():
            if (key := graphs[index].tobytes()) not in seen:
                seen.add(key)
                chosen.append(index)
                if len(chosen) == _BEAM:
                    break
        moves = zip(*np.unravel_index(np.array(chosen, dtype=int), (len(beam), count, d - 1)))
        beam, paths = graphs[chosen], [[*paths[i], (int(v), int(a) + 1)] for i, v, a in moves]
        waited += 1
        if chosen and edges[chosen[0]] < fewest:
            fewest, best, waited = edges[chosen[0]], paths[0], 0
    return best


def _complements(graphs: Array, d: int) -> Array:
    """Every local complement, with axes for the graph, the vertex and the multiple."""
    squares = graphs[:, :, :, None] * graphs[:, :, None, :] * ~np.eye(graphs.shape[1], dtype=bool)
    return (graphs[:, None, None] - np.arange(1, d)[:, None, None] * squares[:, :, None]) % d


def _shear(multiple: int, d: int) -> Array:
    """The diagonal Clifford that takes X to X·Z^multiple."""
    powers = multiple % d * (d + 1) * np.arange(d) ** 2 % (2 * d)
    return np.diag(np.exp(1j * math.pi / d * powers))
