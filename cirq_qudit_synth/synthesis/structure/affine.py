"""x → M·x + b on the digits, modulo d: what sums, swaps and one-qudit shifts make."""

from collections.abc import Iterator

import numpy as np

from cirq_qudit_synth.ir.factors import Factor
from cirq_qudit_synth.linalg.arrays import Dims, group_indices
from cirq_qudit_synth.linalg.sparse import Matrix, digits_of, index_on, monomial_form
from cirq_qudit_synth.synthesis.clifford.linear import linear_factors
from cirq_qudit_synth.synthesis.settings import Settings
from cirq_qudit_synth.synthesis.structure.permutations import may_apply, with_phases

__all__ = ["candidates", "may_apply"]


def candidates(matrix: Matrix, dims: Dims, settings: Settings) -> Iterator[list[Factor]]:
    """Gaussian elimination among the wires of each dimension, with any phases."""
    if (form := monomial_form(matrix, settings.tolerance)) is None:
        return
    before, after = digits_of(np.arange(len(form[0])), dims), digits_of(form[0], dims)
    units = index_on(np.eye(len(dims), dtype=int), dims, range(len(dims)))
    maps = []
    for dimension, wires in group_indices(dims).items():
        shifts = after[wires, :1]
        linear = after[wires][:, units[wires]] - shifts
        if ((linear @ before[wires] + shifts - after[wires]) % dimension).any():
            return
        maps.append((linear, dimension, tuple(wires), shifts[:, 0]))
    if not np.array_equal(before, after):
        factors = [factor for each in maps for factor in linear_factors(*each)]
        yield with_phases(factors, *form, dims, settings)
