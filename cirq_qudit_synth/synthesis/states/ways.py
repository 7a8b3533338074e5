"""What the constructions for states and isometries have in common, and how they compete.

A construction breaks its job into smaller isometries and leaves those to a `Solve`. So the same
construction gives a closed form at level 1, and has its pieces fitted at the levels above.
"""

import itertools
import math
from collections.abc import Callable, Hashable, Iterable, Sequence
from typing import NamedTuple, TypeAlias

from cirq_qudit_synth.ir.gate_list import GateList
from cirq_qudit_synth.linalg.arrays import Array, Dims, Wires, group_indices
from cirq_qudit_synth.linalg.isometry_parts import input_wires
from cirq_qudit_synth.synthesis.settings import Settings


class Piece(NamedTuple):
    """An isometry on some wires of a job, which takes |j⟩ to column j.

    Attributes:
        loose: Any orthonormal states of the input wires may stand in for the |j⟩.
        invertible: The circuit must be of CINC, whatever the device, so that it can be inverted.
    """

    wires: Wires
    dims: Dims
    columns: Array
    loose: bool = False
    invertible: bool = False

    def trimmed(self, gates: GateList) -> GateList:
        """If the piece is loose, its circuit less the first gates, which stay on the inputs."""
        if not self.loose:
            return gates
        rest, untouched = gates.blank(), set(input_wires(self.dims, self.columns.shape[1]))
        rest.phase = gates.phase
        for wires, action in gates:
            if not untouched.issuperset(wires):
                untouched.difference_update(wires)
                rest.append(wires, action)
        return rest


# Exact circuits for pieces, each on its own wires, whatever infidelity the settings allow.
Solve: TypeAlias = Callable[[Sequence[Piece], Settings], list[GateList]]


class Way(NamedTuple):
    """One construction for a job.

    Attributes:
        cost: About how many CINC it takes if its pieces are generic.
        floor: It is not worth building against a circuit this short.
        build: Is also given the count to beat, and may return None if it cannot.
    """

    cost: float
    floor: float
    build: Callable[[Solve, float], GateList | None]


def best_of(
    ways: Iterable[Way],
    solve: Solve,
    price: Callable[[GateList], float],
    finish: Callable[[GateList], GateList] = lambda gates: gates,
    best: GateList | None = None,
) -> GateList:
    """The cheapest of `best` and the finished circuits. Likely winners go first, to spare work."""
    least = limit = math.inf if best is None else price(best)
    for way in sorted(ways, key=lambda way: way.cost):
        if way.floor < limit and (built := way.build(solve, limit)) is not None:
            gates = finish(built)
            if (cost := price(gates)) < least:
                best, least, limit = gates, cost, max(cost, built.count)
    assert best is not None
    return best


def distinct(pieces: Sequence[Piece], kinds: Iterable[Hashable] = ()) -> list[list[int]]:
    """The places of equal pieces, which need one circuit unless their `kinds` differ."""
    if len(pieces) == 1:
        return [[0]]
    keys = [
        (p.dims, p.loose, p.invertible, (p.columns.round(13) + 0.0).tobytes(), kind)
        for p, kind in itertools.zip_longest(pieces, kinds)
    ]
    return list(group_indices(keys).values())
