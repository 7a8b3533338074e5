"""How strongly a two-qudit gate entangles."""

import numpy as np

from cirq_qudit_synth.linalg.arrays import Array, Dims
from cirq_qudit_synth.linalg.structure import operator_schmidt_values


def entangling_strength(matrix: Array, dims: Dims) -> float:
    """The sine of the angle to the nearest product, or product times a swap, of operators.

    It vanishes exactly for the gates that take every product state to a product state.
    """
    forms = [matrix]
    if dims[0] == dims[1]:
        forms.append(matrix.reshape(*dims, -1).swapaxes(0, 1).reshape(matrix.shape))
    values = operator_schmidt_values(np.array(forms), dims, 0)
    return float(np.linalg.norm(values[:, 1:], axis=1).min())
