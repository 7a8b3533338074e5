"""Checks and repairs of users' input. Everything behind this edge trusts its arrays."""

import math
import numbers
import sys
import warnings
from collections.abc import Iterable
from typing import Any

import numpy as np
import scipy.linalg
import scipy.sparse

from cirq_qudit_synth.linalg.arrays import Array, Dims, dagger, fixed_probe
from cirq_qudit_synth.linalg.elementary import normalized
from cirq_qudit_synth.linalg.factorizations import polar_factor

SILENT_REPAIR = 1e-6
LARGEST_REPAIR = 1e-3
_ROUNDING = 1e-12
_SLOW_TO_REPAIR = 10**6
_NEWTON_STEPS = 6
_REPLACED = "replaced by the nearest one"


def as_integer(value: Any, name: str, minimum: int | None = None) -> int:
    """`value` as a Python integer."""
    if isinstance(value, bool) or not isinstance(value, numbers.Integral):
        raise TypeError(f"{name} must be an integer, not {value!r}.")
    if minimum is not None and int(value) < minimum:
        raise ValueError(f"{name} must be at least {minimum}, not {value}.")
    return int(value)


def as_real(value: Any, name: str) -> float:
    """`value` as a finite float."""
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise TypeError(f"{name} must be a real number, not {value!r}.")
    if not math.isfinite(value):
        raise ValueError(f"{name} must be finite, not {value}.")
    return float(value)


def as_dimension(value: Any) -> int:
    """`value` as the dimension of a qudit."""
    return as_integer(value, "A qudit's dimension", 2)


def as_dims(values: Any) -> Dims:
    """`values` as the dimensions of one or more qudits."""
    if isinstance(values, str) or not isinstance(values, Iterable):
        raise TypeError(f"Expected a sequence of dimensions such as (3, 3), not {values!r}.")
    dims = tuple(as_dimension(value) for value in values)
    if not dims:
        raise ValueError("Expected at least one qudit, but none was given.")
    return dims


def as_level(value: Any, dimension: int, name: str) -> int:
    """`value` as a level of a qudit."""
    level = as_integer(value, name)
    if not 0 <= level < dimension:
        raise ValueError(f"{name} must be a level from 0 to {dimension - 1}, not {level}.")
    return level


def as_complex_array(values: Any, name: str) -> Array:
    """A finite complex copy of a list, an array, a sparse matrix or a sympy matrix."""
    if scipy.sparse.issparse(values):
        values = values.toarray()
    try:
        array = np.asarray(values)
    except ValueError as error:
        raise ValueError(f"The {name} is not rectangular: its rows differ in length.") from error
    if array.dtype == object:
        symbols = {str(s) for entry in array.flat for s in getattr(entry, "free_symbols", ())}
        if symbols:
            raise ValueError(f"The {name} has unresolved symbols: {', '.join(sorted(symbols))}.")
    try:
        if array.dtype.kind not in "biufcO" or values is None:
            raise TypeError(array.dtype)
        array = np.array(array, dtype=complex, order="C")
    except (TypeError, ValueError) as error:
        raise TypeError(f"The {name} must hold numbers, not {str(values)[:60]!r}.") from error
    if not np.isfinite(array).all():
        place = tuple(int(i) for i in np.argwhere(~np.isfinite(array))[0])
        raise ValueError(f"The {name} holds NaN or infinity: {array[place]} at index {place}.")
    return array


def as_vector(values: Any, name: str, dims: Dims | None = None) -> Array:
    """A flat complex copy of a list, a row, a column or a tensor of shape `dims`."""
    vector = as_complex_array(values, name)
    is_flat = vector.ndim == 1 or (vector.ndim == 2 and 1 in vector.shape)
    if not is_flat and vector.shape != dims:
        raise ValueError(f"The {name} must be a vector, but has shape {vector.shape}.")
    if dims is not None and vector.size != math.prod(dims):
        raise _wrong_shape(name, vector.shape, dims, f"{math.prod(dims)} entries")
    return vector.ravel()


def as_state(values: Any, dims: Dims) -> Array:
    """A normalised state vector on `dims`."""
    vector = as_vector(values, "state", dims)
    norm = float(scipy.linalg.norm(vector))
    _judge(abs(norm - 1), f"The state has norm {norm:.9g}, which is", "one", "normalised")
    return vector if abs(norm - 1) <= 1e-14 else normalized(vector)


def check_square(shape: tuple[int, ...], dims: Dims) -> None:
    """Raises unless `shape` is that of an operator on `dims`."""
    size = math.prod(dims)
    if shape != (size, size):
        raise _wrong_shape("matrix", shape, dims, f"shape ({size}, {size})")


def as_unitary(values: Any, dims: Dims) -> Array:
    """The nearest unitary on `dims`."""
    return repaired_unitary(values, dims)[0]


def repaired_unitary(values: Any, dims: Dims) -> tuple[Array, bool]:
    """The nearest unitary on `dims`, and whether it differs from the given matrix."""
    matrix = as_complex_array(values, "matrix")
    check_square(matrix.shape, dims)
    unitary = _orthonormalized(matrix, "unitary")
    return unitary, unitary is not matrix


def as_sparse_unitary(values: Any) -> scipy.sparse.csc_array:
    """The nearest unitary to a square sparse matrix, which is never made dense."""
    matrix = scipy.sparse.csc_array(values, dtype=complex, copy=True)
    matrix.sum_duplicates()
    matrix.eliminate_zeros()
    if len(bad := matrix.data[~np.isfinite(matrix.data)]):
        raise ValueError(f"The matrix holds NaN or infinity: {bad[0]}.")
    nearest, probes = matrix, fixed_probe(0, matrix.shape[1], 4)
    # Newton's iteration for the polar factor doubles the correct digits at each step.
    for _ in range(_NEWTON_STEPS):
        adjoint = nearest.conj().T
        if np.abs(adjoint @ (nearest @ probes) - probes).max() <= _ROUNDING:
            break
        step = (nearest @ (adjoint @ nearest) - nearest) / 2
        if not abs(step).max() <= 10 * LARGEST_REPAIR:
            _judge(float(abs(step).max()), "The matrix is about", "unitary", _REPLACED)
        nearest = (nearest - step).tocsc()
        nearest.data[np.abs(nearest.data) < _ROUNDING / 1000] = 0
        nearest.eliminate_zeros()
    else:
        raise ValueError("The matrix is far from unitary: it is singular, or nearly so.")
    _judge(float(abs(matrix - nearest).max()), "The matrix is", "unitary", _REPLACED)
    return nearest


def as_diagonal(values: Any) -> Array:
    """The diagonal of the unitary nearest to a diagonal matrix."""
    entries = as_complex_array(values, "matrix")
    _judge(float(np.abs(np.abs(entries) - 1).max()), "The matrix is", "unitary", _REPLACED)
    return entries / np.abs(entries)


def as_isometry(values: Any, dims: Dims) -> Array:
    """The nearest matrix of orthonormal columns on `dims`. A flat vector is one column."""
    matrix = as_complex_array(values, "isometry")
    columns = matrix[:, None] if matrix.ndim == 1 else matrix
    size = math.prod(dims)
    if columns.ndim != 2 or len(columns) != size or not 1 <= columns.shape[1] <= size:
        raise _wrong_shape("isometry", matrix.shape, dims, f"{size} rows and 1 to {size} columns")
    return _orthonormalized(columns, "an isometry")


def warn(message: str) -> None:
    """Warns at the first caller outside this package and Cirq."""
    frame, depth = sys._getframe(), 1
    while frame.f_back and frame.f_globals.get("__name__", "").startswith("cirq"):
        frame, depth = frame.f_back, depth + 1
    warnings.warn(message, UserWarning, stacklevel=depth)


def _orthonormalized(matrix: Array, kind: str) -> Array:
    if np.abs(matrix).max() < 2:
        # Random probes accept a clean matrix in quadratic time, and leave its zeros exact.
        probes = fixed_probe(0, matrix.shape[1], 4)
        if np.abs(dagger(dagger(matrix @ probes) @ matrix) - probes).max() <= _ROUNDING:
            return matrix
    if matrix.size > _SLOW_TO_REPAIR:
        # A column of the wrong length bounds the distance without minutes of factorising.
        least = float(np.abs(np.linalg.norm(matrix, axis=0) - 1).max()) / math.sqrt(len(matrix))
        if not least <= LARGEST_REPAIR:
            _judge(least, "The matrix is at least", kind, _REPLACED)
    nearest = polar_factor(matrix)
    distance = float(np.abs(matrix - nearest).max())
    _judge(distance, "The matrix is", kind, _REPLACED)
    return nearest


def _judge(distance: float, subject: str, ideal: str, remedy: str) -> None:
    finding = f"{subject} {distance:.3g} away from {ideal}"
    if not distance <= LARGEST_REPAIR:
        raise ValueError(f"{finding}; at most {LARGEST_REPAIR:g} is repaired.")
    if distance > SILENT_REPAIR:
        atol = min(LARGEST_REPAIR, 4 * distance)
        warn(
            f"{finding}, and was {remedy}. If its entries were rounded, pass atol={atol:.0e} so "
            "that its structure is still found."
        )


def _wrong_shape(name: str, shape: tuple[int, ...], dims: Dims, wanted: str) -> ValueError:
    return ValueError(f"The {name} has shape {shape}, but dimensions {dims} need {wanted}.")
