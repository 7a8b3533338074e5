"""Modular sums, swaps and permutations of wires."""

from collections.abc import Mapping

import numpy as np

from cirq_qudit_synth.ir.factors import Conjugated, Dense, Factor, Phases
from cirq_qudit_synth.linalg.arrays import dagger
from cirq_qudit_synth.linalg.elementary import increment_basis, negation, root_angles


def sum_factor(control: int, target: int, dimension: int, sign: int = 1) -> Factor:
    """|a, b⟩ → |a, b + sign·a⟩: d - 1 CINC for prime d, and at most d for any."""
    powers = sign * np.outer(np.arange(dimension), np.arange(dimension)) % dimension
    return Conjugated(
        [Dense((target,), dagger(increment_basis(dimension)))],
        [Phases((control, target), root_angles(dimension)[powers])],
    )


def swap_factor(first: int, second: int, dimension: int) -> Factor:
    """Exchanges two qudits in three sums. In the coordinates (a - b, b) a swap is one sum."""
    return Conjugated(
        [sum_factor(second, first, dimension, -1)],
        [sum_factor(first, second, dimension), Dense((first,), negation(dimension))],
    )


def wire_permutation(destinations: Mapping[int, int], dims: Mapping[int, int]) -> list[Factor]:
    """Moves the state of each wire to its destination, in the fewest swaps."""
    bound_for = dict(destinations)
    swaps = []
    for wire in bound_for:
        while (other := bound_for[wire]) != wire:
            swaps.append(swap_factor(wire, other, dims[wire]))
            bound_for[wire], bound_for[other] = bound_for[other], other
    return swaps
