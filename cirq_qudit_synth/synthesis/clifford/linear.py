"""Invertible linear maps of digits as few modular sums, in any dimension."""

from collections.abc import Sequence
from typing import TypeAlias

import numpy as np

from cirq_qudit_synth.ir.factors import Dense, Factor
from cirq_qudit_synth.linalg.arrays import Array, Wires
from cirq_qudit_synth.linalg.elementary import permutation_matrix
from cirq_qudit_synth.synthesis.structure.swaps import sum_factor

# A control, a target, and the multiple of the control that is added to the target.
Sum: TypeAlias = tuple[int, int, int]


def linear_factors(
    matrix: Array, dimension: int, wires: Wires, shifts: Sequence[int] | Array | None = None
) -> list[Factor]:
    """|x⟩ → |matrix·x + shifts⟩ modulo `dimension`, for an invertible matrix, in about n² sums."""
    d, levels = dimension, np.arange(dimension)
    before, scales, after = _eliminated(np.array(matrix, dtype=np.int64) % d, d)

    def sums(some: list[Sum]) -> list[Factor]:
        return [sum_factor(wires[control], wires[target], d, by) for control, target, by in some]

    def relabelled(images: Array) -> list[Factor]:
        return [Dense((w,), permutation_matrix(row % d)) for w, row in zip(wires, images)]

    factors = sums(before) + relabelled(np.outer(scales, levels)) + sums(after)
    return factors if shifts is None else factors + relabelled(np.add.outer(shifts, levels))


def _eliminated(matrix: Array, d: int) -> tuple[list[Sum], Array, list[Sum]]:
    """Sums, a unit that multiplies each digit, and more sums, in time order.

    The wire with the emptiest row and column goes first, by row and then by column operations.
    """
    on_rows: list[Sum] = []
    on_columns: list[Sum] = []
    while True:
        entries = (matrix != 0) & ~np.eye(len(matrix), dtype=bool)
        prices = entries.sum(axis=0) + entries.sum(axis=1) + (np.gcd(matrix.diagonal(), d) > 1)
        if not prices.any():
            break
        pivot = int(np.where(prices > 0, prices, np.inf).argmin())
        on_rows += _clear_column(matrix, pivot, d)
        on_columns += _clear_column(matrix.T, pivot, d)
    before = [(target, source, -by % d) for source, target, by in on_columns]
    return before, matrix.diagonal(), [(s, t, -by % d) for s, t, by in reversed(on_rows)]


def _clear_column(rows: Array, pivot: int, d: int) -> list[Sum]:
    """Row operations, made in place, that leave one unit in a column, each the most thinning."""
    done: list[Sum] = []
    column = rows[:, pivot]
    while len(others := np.flatnonzero(column * (np.arange(len(rows)) != pivot))):
        if np.gcd(column[pivot], d) == 1:
            options = np.meshgrid(np.append(others, pivot), others, np.arange(1, d), indexing="ij")
        else:
            options = np.meshgrid(others, pivot, np.arange(1, d), indexing="ij")
        sources, targets, multiples = (part.ravel() for part in options)
        # An entry is cleared, or the pivot comes as close to a unit as it can.
        divisors = np.gcd(column[targets] + multiples * column[sources], d)
        useful = divisors == (divisors.min() if targets[0] == pivot else d)
        useful &= sources != targets
        sources, targets, multiples = sources[useful], targets[useful], multiples[useful]
        results = (rows[targets] + multiples[:, None] * rows[sources]) % d
        growth = np.count_nonzero(results, axis=1) - np.count_nonzero(rows[targets], axis=1)
        # A multiple that is not a unit takes two CSUM.
        best = (2 * growth + (np.gcd(multiples, d) > 1)).argmin()
        rows[targets[best]] = results[best]
        done.append((int(sources[best]), int(targets[best]), int(multiples[best])))
    return done
