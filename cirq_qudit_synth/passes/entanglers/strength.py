"""How strongly a two-qudit gate entangles."""

import numpy as np
from scipy.special import entr

from cirq_qudit_synth.linalg.arrays import Array, Dims
from cirq_qudit_synth.linalg.structure import operator_schmidt_values


def entangling_strength(matrix: Array, dims: Dims) -> float:
    """The sine of the angle to the nearest product, or product times a swap, of operators.

    It vanishes exactly for the gates that take every product state to a product state.
    """
    return float(np.linalg.norm(_schmidt_values(matrix, dims)[:, 1:], axis=1).min())


def gate_entropy(matrix: Array, dims: Dims) -> float:
    """The entropy of the operator Schmidt values. Fits are shorter in gates that have more."""
    return _entropy(_schmidt_values(matrix, dims))


def table_entropy(table: Array) -> float:
    """`gate_entropy` of a diagonal gate."""
    return _entropy(np.linalg.svd(np.exp(1j * table[None]), compute_uv=False) / table.size**0.5)


def _schmidt_values(matrix: Array, dims: Dims) -> Array:
    forms = [matrix]
    if dims[0] == dims[1]:
        forms.append(matrix.reshape(*dims, -1).swapaxes(0, 1).reshape(matrix.shape))
    return operator_schmidt_values(np.array(forms), dims, 0)


def _entropy(values: Array) -> float:
    return round(float(entr(values**2).sum(axis=1).min()), 9)
