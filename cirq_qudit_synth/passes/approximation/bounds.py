"""How far some replacements can move a circuit, as the angle θ of the infidelity sin²θ.

A replacement multiplies the circuit by e^{iK}, and moves it by at most the norm of K. Errors that
stand at one time and are orthogonal form a *slice*, and add in quadrature. Slices add up.
"""

import itertools
import math
from collections import defaultdict
from collections.abc import Callable, Hashable, Mapping, Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from cirq_qudit_synth.linalg.arrays import Array, Dims, Wires, apply_to_wires, dagger
from cirq_qudit_synth.linalg.elementary import identity

# A circuit is multiplied out if its pieces times the entries of its matrix are at most this many.
_MOST_WORK = 3 * 10**7

# The true angle of the circuit with some of its pieces, by index, replaced.
Meter: TypeAlias = Callable[[Mapping[int, Any]], float]


class Budget(NamedTuple):
    """The angle that may be spent.

    Attributes:
        on_every_state: Whether it must hold for each input, since some qudits start in known
            levels or are reset. Otherwise it holds for the whole matrix, which is a mean.
    """

    angle: float
    on_every_state: bool = False

    def norm(self, phases: Array) -> float:
        """The norm, up to a constant, of an error K with these eigenvalues."""
        return float(np.ptp(phases) / 2 if self.on_every_state else np.std(phases))

    def error(self, wanted: Array, actual: Array) -> float:
        """The norm of the error of replacing one unitary by another, or infinity if it is large."""
        overlap = np.vdot(wanted, actual) / len(wanted)
        if abs(overlap) < math.cos(self.angle) - 1e-12:
            return math.inf
        return self.norm(np.angle(np.linalg.eigvals(dagger(wanted) @ actual / overlap)))

    def less(self, spent: float) -> "Budget":
        """What is left."""
        return self._replace(angle=max(self.angle - spent, 0.0))


def slices(
    pieces: Sequence[tuple[Wires, bool]], sites: Sequence[int], budget: Budget
) -> dict[int, Hashable]:
    """The slice of each site, which is a piece that may be replaced.

    A piece is its wires and whether it is diagonal. The error of a diagonal piece must be diagonal,
    and on several wires must hold no one-qudit term. It may then move among diagonal pieces, and is
    orthogonal to those with which it shares no pair of wires.
    """
    if budget.on_every_state:
        return {site: site for site in sites}
    # A diagonal piece may stand after any layer from its `layers` entry until its `ends` entry.
    layers, ends = [0] * len(pieces), [math.inf] * len(pieces)
    changed: dict[int, int] = defaultdict(int)
    waiting: dict[int, list[int]] = defaultdict(list)
    for index, (wires, is_diagonal) in enumerate(pieces):
        layers[index] = max([changed[wire] for wire in wires], default=0)
        if is_diagonal:
            for wire in wires:
                waiting[wire].append(index)
            continue
        passed = [earlier for wire in wires for earlier in waiting.pop(wire, ())]
        layers[index] = 1 + max([layers[index], *map(layers.__getitem__, passed)])
        changed.update(dict.fromkeys(wires, layers[index]))
        for earlier in passed:
            ends[earlier] = min(ends[earlier], layers[index])
    found: dict[int, Hashable] = {site: layers[site] for site in sites if not pieces[site][1]}
    cut, taken = -1.0, defaultdict[Hashable, set[Wires]](set)
    for site in sorted((site for site in sites if site not in found), key=ends.__getitem__):
        cut = cut if layers[site] <= cut else ends[site] - 1
        wires = tuple(sorted(pieces[site][0]))
        pairs = set(itertools.combinations(wires, min(len(wires), 2)))
        found[site] = next((cut, k) for k in itertools.count() if taken[cut, k].isdisjoint(pairs))
        taken[found[site]] |= pairs
    return found


def meter_for(
    wires: Sequence[Wires],
    dims: Dims,
    matrix_of: Callable[[int, Any], Array | None],
    budget: Budget,
) -> Meter | None:
    """Multiplies out a circuit of pieces on these wires, if that is quick and possible.

    `matrix_of` is given a piece and its replacement or None, and returns None for a piece that has
    no matrix. Such pieces, as measurements are, may only stand at the end.
    """
    used = {wire: place for place, wire in enumerate(sorted({w for each in wires for w in each}))}
    dims = tuple(dims[wire] for wire in used)
    if budget.on_every_state or len(wires) * math.prod(dims) ** 2 > _MOST_WORK:
        return None
    matrices: dict[int, Array] = {}
    ended: set[int] = set()
    for index, touched in enumerate(wires):
        if touched and (matrix := matrix_of(index, None)) is not None:
            if not ended.isdisjoint(touched):
                return None
            matrices[index] = matrix
        else:
            ended.update(touched)

    def product(replacements: Mapping[int, Any]) -> Array:
        total = identity(math.prod(dims))
        for index, exact in matrices.items():
            matrix = matrix_of(index, replacements[index]) if index in replacements else exact
            assert matrix is not None
            total = apply_to_wires(matrix, total, dims, [used[wire] for wire in wires[index]])
        return total

    wanted = product({})

    def angle(replacements: Mapping[int, Any]) -> float:
        actual = product(replacements)
        # Unlike the overlap itself, what lies across it keeps its digits when it is small.
        across = actual - np.vdot(wanted, actual) / len(wanted) * wanted
        return math.asin(min(1.0, float(np.linalg.norm(across)) / math.sqrt(len(wanted))))

    return angle
