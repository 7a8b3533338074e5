"""Follows, through a circuit, the subspace that each wire can be in.

Wires that have met are followed jointly while that is cheap, so that a level is known to be empty
again after it has been cleared. A subspace is held as columns that span it.
"""

import functools
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
from scipy.linalg.lapack import zgesvd

from cirq_qudit_synth.ir.gate_list import (
    Action,
    Entangler,
    Entry,
    Kept,
    OpaqueEntangler,
    Pulse,
    apply_action,
)
from cirq_qudit_synth.linalg.arrays import Array, Dims, Wires, kron
from cirq_qudit_synth.linalg.elementary import identity

# The levels that a wire may hold after a kept operation, from those before it; None for any.
LevelsAfter: TypeAlias = Callable[[Kept, Sequence[int]], Sequence[int] | None]

# Joint subspaces have at most so many entries, and at most the second number over all entanglers.
_LARGEST_JOINT = 2**16
_TOTAL_WORK = 2**22


@dataclass(eq=False)
class _Joint:
    wires: Wires
    columns: Array


def supports(
    entries: Sequence[Entry],
    dims: Dims,
    input_levels: Mapping[int, Sequence[int]],
    levels_after: LevelsAfter,
    tolerance: float,
) -> dict[tuple[int, int], Array]:
    """The subspace before each (index of an entry, wire of it), and at the end, if not all."""
    count = sum(isinstance(action, Entangler) for _, action in entries)
    tracker = Tracker(dims, input_levels, count, tolerance)
    found = {}
    for index, (wires, action) in enumerate(entries):
        found.update({(index, w): tracker.spans[w] for w in wires if w in tracker.spans})
        if isinstance(action, np.ndarray):
            tracker.rotate(wires[0], action)
        elif isinstance(action, Entangler):
            tracker.entangle(wires, action)
        else:
            for wire in wires:
                tracker.hold(wire, _levels_after(action, tracker.levels(wire), levels_after))
    return found | {(len(entries), wire): span for wire, span in tracker.spans.items()}


def _levels_after(action: Action, levels: list[int], after: LevelsAfter) -> Sequence[int] | None:
    if isinstance(action, Kept):
        return after(action, levels)
    if isinstance(action, Pulse) and (action.j in levels or action.k in levels):
        return sorted({*levels, action.j, action.k})
    return None if isinstance(action, OpaqueEntangler) else levels


def basis_of(spans: Sequence[Array | None], dims: Dims, tolerance: float) -> Array:
    """Orthonormal columns for a product of subspaces; basis states if they will do."""
    bases = []
    for span, dimension in zip(spans, dims):
        basis = identity(dimension)
        if span is not None:
            basis = basis[:, np.abs(span).max(axis=1) > tolerance]
            if basis.shape != span.shape:
                basis = np.linalg.qr(span)[0]
        bases.append(basis)
    return functools.reduce(kron, bases)


class Tracker:
    """Follows a circuit of about `count` entangling gates.

    Attributes:
        spans: For each wire that cannot be in every state, orthogonal columns that are as long as
            the amplitudes along them can be.
    """

    def __init__(
        self, dims: Dims, input_levels: Mapping[int, Sequence[int]], count: int, tolerance: float
    ) -> None:
        self._dims, self._tolerance = dims, tolerance
        self._limit = min(_LARGEST_JOINT, _TOTAL_WORK // (count + 1))
        self.spans: dict[int, Array] = {}
        self._joints: dict[int, _Joint] = {}
        for wire, levels in input_levels.items():
            self.hold(wire, levels)

    def levels(self, wire: int) -> list[int]:
        """The levels that a wire can hold."""
        if wire not in self.spans:
            return list(range(self._dims[wire]))
        return np.flatnonzero(np.abs(self.spans[wire]).max(axis=1) > self._tolerance).tolist()

    def hold(self, wire: int, levels: Sequence[int] | None) -> None:
        """Notes that a wire is in any state on these levels, or with None on all."""
        self._part(wire)
        if levels is None or len(levels) == self._dims[wire]:
            self.spans.pop(wire, None)
        else:
            self.spans[wire] = np.eye(self._dims[wire], dtype=complex)[:, list(levels)]

    def rotate(self, wire: int, matrix: Array) -> None:
        """Applies a one-qudit gate."""
        if wire in self.spans:
            self.spans[wire] = matrix @ self.spans[wire]
        if wire in self._joints:
            self._apply(self._joints[wire], (wire,), matrix)

    def entangle(self, wires: Wires, action: Entangler) -> None:
        """Applies a gate on any number of wires."""
        if not any(wire in self.spans or wire in self._joints for wire in wires):
            return
        parts = list(dict.fromkeys([self._joints.get(wire) or self._alone(wire) for wire in wires]))
        joint = parts[0]
        if len(parts) > 1:
            if math.prod([part.columns.size for part in parts]) > self._limit:
                for wire in wires:
                    self._part(wire)
                parts = [self._alone(wire) for wire in wires]
            columns = functools.reduce(kron, [part.columns for part in parts])
            joint = _Joint(tuple([wire for part in parts for wire in part.wires]), columns)
            self._joints.update(dict.fromkeys(joint.wires, joint))
        self._apply(joint, wires, action)
        dims, spans = [self._dims[wire] for wire in joint.wires], self.spans
        for wire in wires:
            size, above = self._dims[wire], math.prod(dims[: joint.wires.index(wire)])
            rows = joint.columns.reshape(above, size, -1).swapaxes(0, 1).reshape(size, -1)
            basis, lengths, *_ = zgesvd(rows, full_matrices=False)
            if (rank := sum([length > self._tolerance for length in lengths.tolist()])) < size:
                spans[wire] = basis[:, :rank] * lengths[:rank]
            else:
                spans.pop(wire, None)
        ranks = [spans[w].shape[1] if w in spans else size for w, size in zip(joint.wires, dims)]
        # If the wires' own subspaces say it all, there is room for those that they meet next.
        if math.prod(ranks) == joint.columns.shape[1]:
            self._part(wires[0])

    def _apply(self, joint: _Joint, wires: Wires, action: Action) -> None:
        dims, places = [self._dims[w] for w in joint.wires], tuple(map(joint.wires.index, wires))
        joint.columns = apply_action(action, joint.columns, dims, places)

    def _alone(self, wire: int) -> _Joint:
        if (span := self.spans.get(wire)) is None:
            return _Joint((wire,), identity(self._dims[wire]))
        return _Joint((wire,), span / np.hypot.reduce(np.abs(span)))

    def _part(self, wire: int) -> None:
        """Forgets how a wire and those that it has met depend on each other."""
        for other in self._joints[wire].wires if wire in self._joints else ():
            del self._joints[other]
