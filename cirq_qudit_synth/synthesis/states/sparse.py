"""States with few amplitudes, in time and gates linear in the number of wires.

The state is taken to |0…0⟩ by two moves on its table of digits. A wire whose digit is a sum of
indicators of other wires' levels is cleared, at one CINC a term. Two amplitudes are merged by
lining their digits up, and turning one wire under the few controls that single them out. What is
left on a few wires is prepared as a dense state, from the point where that is cheapest.
"""

import itertools
import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from cirq_qudit_synth.ir.factors import Controlled, Dense
from cirq_qudit_synth.ir.gate_list import GateList
from cirq_qudit_synth.linalg.arrays import Dims, Wires, dagger
from cirq_qudit_synth.linalg.elementary import increment, permutation_matrix
from cirq_qudit_synth.linalg.sparse_states import SparseState, best_merge, short_sums
from cirq_qudit_synth.synthesis.lowering import factor_list
from cirq_qudit_synth.synthesis.settings import Settings
from cirq_qudit_synth.synthesis.states.collapse import stepping_basis
from cirq_qudit_synth.synthesis.states.costs import isometry_cost
from cirq_qudit_synth.synthesis.states.ways import Piece, Solve, Way

# No merge is cheaper on average, and no dense state on more wires is worth its formula.
_LEAST_MERGE_COST = 2
_WIDEST_DENSE = 24


class _Stop(NamedTuple):
    """A point at which to turn to a dense state."""

    cost: float
    moves: int
    wires: Wires
    state: SparseState


def sparse_way(state: SparseState, dims: Dims, settings: Settings) -> Way:
    """The construction of this module. Its dense piece is always on fewer wires than the state."""

    def build(solve: Solve, limit: float) -> GateList | None:
        reduction = _Reduction(state, dims)
        # The dense piece may have structure of its own, and cost less than its formula.
        stop = _cheapest_stop(reduction, settings, limit, 2 * limit)
        if stop is None:
            return None
        gates, shape = GateList(dims), tuple(dims[wire] for wire in stop.wires)
        if shape:
            piece = Piece(stop.wires, shape, stop.state.column(shape))
            gates.extend(solve([piece], settings)[0], stop.wires)
        else:
            gates.phase = float(np.angle(stop.state.amplitudes.item()))
        for wires, move in reversed(reduction.moves[: stop.moves]):
            gates.extend(move, wires)
        return gates

    return Way(len(state.digits) * (len(dims) / 2 + 2), 0, build)


def _cheapest_stop(
    reduction: "_Reduction", settings: Settings, limit: float, least: float
) -> _Stop | None:
    best, rng = None, np.random.default_rng(0)
    for merges in itertools.count():
        count, shape = len(reduction.digits), reduction.shape
        # With more amplitudes than indicators, only the given support is likely to hold a sum.
        if not merges or count <= 1 + sum(shape) - len(shape):
            reduction.clear_sums(rng)
        if reduction.spent >= min(limit, least):
            break
        if len(reduction.wires) < min(len(reduction.dims), _WIDEST_DENSE):
            cost = reduction.spent + isometry_cost(reduction.shape, 1, settings)
            if cost < least:
                state = SparseState(reduction.digits.copy(), reduction.amplitudes.copy())
                best, least = _Stop(cost, len(reduction.moves), reduction.wires, state), cost
        if count == 1 or (not merges and _LEAST_MERGE_COST * count >= min(limit, least)):
            break
        reduction.merge()
    return best


class _Reduction:
    """A table of digits on the wires that still vary, and the circuits that undo each move."""

    def __init__(self, state: SparseState, dims: Dims) -> None:
        self.digits, self.amplitudes = state.digits.copy(), state.amplitudes.astype(complex)
        self.dims, self.wires = dims, tuple(range(len(dims)))
        self.moves: list[tuple[Wires, GateList]] = []
        self.spent = 0
        self._drop_constant_wires()

    @property
    def shape(self) -> Dims:
        return tuple(self.dims[wire] for wire in self.wires)

    def clear_sums(self, rng: np.random.Generator) -> None:
        while self.wires and (sums := short_sums(self.digits, self.shape, rng)):
            for target, terms in sums:
                for control, level, amount in terms:
                    self._shift(control, level, target, -amount)
            self._drop_constant_wires()

    def merge(self) -> None:
        kept, pivot, level, shifts, controls = best_merge(self.digits, self.shape)
        for target in np.flatnonzero(shifts).tolist():
            self._shift(pivot, level, target, int(shifts[target]))
        dimension, levels = self.dims[self.wires[pivot]], self.digits[kept, controls]
        rows = np.flatnonzero((self.digits[:, controls] == levels).all(axis=1))
        local = np.zeros(dimension, dtype=complex)
        local[self.digits[rows, pivot]] = self.amplitudes[rows]
        onto = int(self.digits[kept, pivot])
        basis = np.roll(stepping_basis(np.roll(local, -onto)), onto, axis=0)
        # Under several controls a gate is cheapest with determinant one.
        phase = math.pi / dimension * (len(controls) > 1 and dimension % 2 == 0)
        wires = tuple(self.wires[place] for place in (*controls, pivot))
        move = GateList(self.dims[wire] for wire in wires)
        move.local(len(controls), dagger(basis))
        move.extend(_controlled_shift(move.dims, tuple(levels.tolist()), -1, -phase))
        move.local(len(controls), basis)
        self._record(wires, move)
        turn = np.exp(1j * phase) * basis @ increment(dimension) @ dagger(basis)
        self.amplitudes[kept] = turn[onto] @ local
        merged = rows[rows != kept]
        self.digits = np.delete(self.digits, merged, axis=0)
        self.amplitudes = np.delete(self.amplitudes, merged)
        self._drop_constant_wires()

    def _shift(self, control: int, level: int, target: int, amount: int) -> None:
        wires = self.wires[control], self.wires[target]
        dims = self.dims[wires[0]], self.dims[wires[1]]
        column = self.digits[:, target]
        column[:] = (column + amount * (self.digits[:, control] == level)) % dims[1]
        self._record(wires, _controlled_shift(dims, (level,), -amount % dims[1]))

    def _drop_constant_wires(self) -> None:
        varies = (self.digits != self.digits[0]).any(axis=0)
        for place in np.flatnonzero(~varies & (self.digits[0] != 0)).tolist():
            wire = self.wires[place]
            self._record(
                (wire,), _controlled_shift((self.dims[wire],), (), self.digits.item(place))
            )
        self.digits = self.digits[:, varies]
        self.wires = tuple(itertools.compress(self.wires, varies))

    def _record(self, wires: Wires, move: GateList) -> None:
        self.moves.append((wires, move))
        self.spent += move.count


@lru_cache(maxsize=1024)
def _controlled_shift(
    dims: Dims, levels: tuple[int, ...], amount: int, phase: float = 0.0
) -> GateList:
    """Adds to the last wire, with a phase, where the others hold `levels`."""
    if len(levels) == 1 and math.gcd(amount, dims[1]) == 1:
        # Plain permutations keep the state sparse all the way.
        gates, scaling = GateList(dims), permutation_matrix(np.arange(dims[1]) * amount % dims[1])
        gates.local(1, scaling.T)
        gates.step(0, levels, 1)
        gates.local(1, scaling)
        return gates
    shift = Dense((len(levels),), np.exp(1j * phase) * increment(dims[-1], amount))
    condition = tuple((wire, (level,)) for wire, level in enumerate(levels))
    return factor_list([Controlled([condition], [shift])], dims, Settings())
