"""Clifford gates in a prime dimension."""

from collections.abc import Iterator, Sequence

import numpy as np

from cirq_qudit_synth.ir.factors import Factor
from cirq_qudit_synth.linalg.arrays import Array, Dims
from cirq_qudit_synth.linalg.modular import is_prime
from cirq_qudit_synth.synthesis.clifford.circuits import clifford_factors
from cirq_qudit_synth.synthesis.clifford.recognition import may_be_clifford, tableau_of
from cirq_qudit_synth.synthesis.settings import Settings


def may_apply(stack: Array, dims: Dims, tolerance: float) -> Array:
    """A column of a Clifford gate is a stabiliser state."""
    if len(set(dims)) > 1 or not is_prime(dims[0]):
        return np.zeros(len(stack), dtype=bool)
    return may_be_clifford(stack, tolerance)


def candidates(matrix: Array, dims: Dims, settings: Settings) -> Iterator[Sequence[Factor]]:
    """CZ and one-qudit gates, from the matrix's tableau."""
    if (tableau := tableau_of(matrix, dims[0], settings.tolerance)) is not None:
        yield clifford_factors(tableau, tuple(range(len(dims))))
