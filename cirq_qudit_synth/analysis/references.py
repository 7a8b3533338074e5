"""The matrices and states that circuits are checked against."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import scipy.sparse

from cirq_qudit_synth.linalg.arrays import Dims
from cirq_qudit_synth.linalg.sparse_states import SparseState
from cirq_qudit_synth.linalg.state_validation import as_digits
from cirq_qudit_synth.linalg.validation import LARGEST_REPAIR, as_complex_array, as_vector

_ROUNDING = 1e-13
_MOST_REFINEMENTS = 8


def as_columns(reference: Any, dims: Dims) -> Any:
    """A unitary, its first columns or a state, as a repaired dense or sparse matrix."""
    size = math.prod(dims)
    is_sparse = scipy.sparse.issparse(reference)
    array = reference if is_sparse else as_complex_array(reference, "reference")
    if array.shape in ((size,), (1, size)) or array.shape == dims:
        array = array.reshape((size, 1))
    if array.ndim != 2 or array.shape[0] != size or not 0 < array.shape[1] <= size:
        raise ValueError(
            f"The reference has shape {array.shape}, but dimensions {dims} need {size} rows."
        )
    if is_sparse:
        array = scipy.sparse.csc_array(array, copy=True)
        array.data = as_complex_array(array.data, "reference")
        array.sum_duplicates()
    return repaired(array)


def as_amplitudes(reference: Mapping[Any, Any], dims: Dims) -> SparseState:
    """A state {digits: amplitude}, repaired."""
    if not reference:
        raise ValueError("The reference has no amplitudes.")
    digits = [as_digits(label, dims) for label in reference]
    amplitudes = as_vector(list(reference.values()), "reference", (len(digits),))
    if len(set(digits)) < len(digits):
        raise ValueError("The reference names a basis state twice.")
    return SparseState(np.array(digits), repaired(amplitudes[:, None])[:, 0])


def repaired(columns: Any) -> Any:
    """The nearest orthonormal columns, if the compiler would take those; else the same columns.

    The Newton–Schulz iteration reaches the polar factor by products, so sparse input stays sparse.
    """
    # Phases that follow no pattern show any defect of the columns' lengths and overlaps.
    probe = np.exp(1j * (np.arange(columns.shape[1]) ** 1.5))
    nearest = columns
    for _ in range(_MOST_REFINEMENTS):
        defect = np.abs(((nearest @ probe).conj() @ nearest).conj() - probe).max()
        if defect <= _ROUNDING:
            break
        if not defect <= 2:
            return columns
        nearest = 1.5 * nearest - 0.5 * nearest @ (nearest.conj().T @ nearest)
        if abs(nearest - columns).max() > LARGEST_REPAIR:
            return columns
    return nearest
