"""CINC between the ends of a path, by CINC on neighbours. The qudits between may hold anything.

Let M be a multiplexor from a middle qudit m to the target with M[m+1]† M[m] similar to INC for
every m. Then M, a controlled step on m, M† and the inverse step is a controlled INC, in a basis
that depends on m. For equal dimensions M is CSUM, and that basis is the usual one.
"""

import math
from functools import lru_cache

import numpy as np

from cirq_qudit_synth.ir.factors import Multiplexed
from cirq_qudit_synth.ir.gate_list import CINC, Entangler, GateList
from cirq_qudit_synth.linalg.arrays import Array, Dims, dagger
from cirq_qudit_synth.linalg.elementary import identity, increment, increment_basis, root_angles
from cirq_qudit_synth.linalg.factorizations import diagonalize_unitary
from cirq_qudit_synth.synthesis.controls.controlled import add_level_phase
from cirq_qudit_synth.synthesis.lowering import factor_list
from cirq_qudit_synth.synthesis.settings import Settings
from cirq_qudit_synth.synthesis.structure.swaps import sum_factor, swap_factor


@lru_cache(maxsize=256)
def swap_list(dimension: int) -> GateList:
    """Exchanges two qudits."""
    return factor_list([swap_factor(0, 1, dimension)], (dimension,) * 2, Settings())


@lru_cache(maxsize=256)
def sum_list(dimension: int) -> GateList:
    """|a, b⟩ → |a, a + b⟩."""
    return factor_list([sum_factor(0, 1, dimension)], (dimension,) * 2, Settings())


@lru_cache(maxsize=256)
def move_list(dimension: int) -> GateList:
    """|a, b⟩ → |a - b, a⟩: two thirds of a swap."""
    sums = [sum_factor(1, 0, dimension, -1), sum_factor(0, 1, dimension)]
    return factor_list(sums, (dimension,) * 2, Settings())


@lru_cache(maxsize=4096)
def bridge_plan(dims: Dims) -> tuple[int, int, int]:
    """The CINC count of `bridge`, the wire that the control steps, and the middle wire.

    A ladder of sums passes the step on from the first of those to the second.
    """
    if len(dims) == 2:
        return 1, 0, 0
    options = []
    for middle in range(1, len(dims) - 1):
        first = middle
        while first > 1 and dims[first - 1] == dims[middle]:
            first -= 1
        crossing = sum(part.count for part in _multiplexors(dims[middle], dims[-1])[1])
        cost = 2 * bridge_plan(dims[: first + 1])[0] + crossing * bridge_plan(dims[middle:])[0]
        options.append((cost + 4 * (middle - first) * sum_list(dims[middle]).count, first, middle))
    return min(options)


@lru_cache(maxsize=256)
def bridge(dims: Dims) -> GateList:
    """CINC from the first wire of a path to the last: 8k - 10 CINC at distance k > 1 on qutrits."""
    gates = GateList(dims)
    if len(dims) == 2:
        gates.append((0, 1), CINC)
        return gates
    _, first, middle = bridge_plan(dims)
    ladder, step = gates.blank(), gates.blank()
    for wire in range(first, middle):
        ladder.extend(sum_list(dims[wire]), (wire, wire + 1))
    step.extend(ladder.inverse())
    step.extend(bridge(dims[: first + 1]))
    step.extend(ladder)
    phase, parts = _multiplexors(dims[middle], dims[-1])
    opening, between, closing = (stretched(part, dims[middle:]) for part in parts)
    far = range(middle, len(dims))
    gates.extend(opening, far)
    gates.extend(step)
    gates.extend(between, far)
    gates.extend(step.inverse())
    gates.extend(closing, far)
    add_level_phase(gates, (0, (dims[0] - 1,)), -phase)
    return gates


def stretched(pair: GateList, dims: Dims) -> GateList:
    """A list on two wires, moved to the ends of a path with a bridge for each CINC."""
    gates, last = GateList(dims), len(dims) - 1
    gates.phase = pair.phase
    for wires, action in pair:
        if not isinstance(action, Entangler):
            gates.append((wires[0] * last,), action)
        elif wires == (0, 1):
            gates.extend(bridge(dims))
        else:
            gates.extend(bridge(dims[::-1]), range(last, -1, -1))
    return gates


@lru_cache(maxsize=256)
def _multiplexors(levels: int, size: int) -> tuple[float, list[GateList]]:
    """Returns φ and (A, B, C), with C[m] B[m] A[m] = 1 and C[m] B[m+1] A[m] = e^{iφ} INC."""
    factors = _cycle(levels, size)
    between = [identity(size)]
    for factor in factors:
        between.append(between[-1] @ factor)
    # The factors multiply to a phase. Shared among them, it closes the cycle.
    share = -np.angle(between.pop()[0, 0]) / levels
    middle = np.array(between) * np.exp(1j * share * np.arange(levels))[:, None, None]
    bases = np.array([_increment_frame(factor) for factor in factors])
    stacks = bases, middle, dagger(middle @ bases)
    lists = [factor_list([Multiplexed((0,), (1,), s)], (levels, size), Settings()) for s in stacks]
    return float(share), lists


def _cycle(levels: int, size: int) -> list[Array]:
    """`levels` matrices similar to INC whose product is a phase."""
    step = increment(size)
    if levels % size == 0:
        return [step] * levels
    pairs = [step, dagger(step)] * (levels // 2)
    if levels % 2 == 0:
        return pairs
    if size % 2:
        return [*pairs[2:], step, step, increment(size, -2)]
    clock = np.diag(np.exp(1j * root_angles(size)))
    return [*pairs[2:], step, clock, dagger(step @ clock) * np.exp(1j * math.pi / size)]


def _increment_frame(matrix: Array) -> Array:
    """A W with matrix = W INC W†; the identity for INC itself."""
    size = len(matrix)
    if np.array_equal(matrix, increment(size)):
        return identity(size)
    angles, vectors = diagonalize_unitary(matrix)
    powers = np.round(angles * size / math.tau).astype(int) % size
    return vectors @ dagger(increment_basis(size))[powers]
