"""Modular sums, swaps and permutations of wires."""

from collections.abc import Mapping

import numpy as np

from cirq_qudit_synth.ir.factors import Conjugated, Dense, Factor, Phases
from cirq_qudit_synth.linalg.arrays import Array, dagger
from cirq_qudit_synth.linalg.elementary import increment_basis, negation
from cirq_qudit_synth.synthesis.diagonals.tables import shift_table


def shift_factor(control: int, target: int, amounts: Array, dimension: int) -> Factor:
    """|a, b⟩ → |a, b + amounts[a]⟩ on a target of this dimension."""
    return Conjugated(
        [Dense((target,), dagger(increment_basis(dimension)))],
        [Phases((control, target), shift_table(amounts, dimension))],
    )


def sum_factor(control: int, target: int, dimension: int, multiple: int = 1) -> Factor:
    """|a, b⟩ → |a, b + multiple·a⟩: d - 1 CINC for prime d, and at most d for any."""
    return shift_factor(control, target, multiple * np.arange(dimension), dimension)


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
