"""Checks of states that are given as tables or as tensors, and of an isometry's inputs."""

import math
import numbers
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import scipy.sparse

from cirq_qudit_synth.linalg.arrays import Array, Dims
from cirq_qudit_synth.linalg.matrix_product import canonical_tensors, opened_ring
from cirq_qudit_synth.linalg.sparse_states import SparseState
from cirq_qudit_synth.linalg.validation import as_complex_array, as_isometry, as_level, as_state


def as_digits(label: Any, dims: Dims) -> tuple[int, ...]:
    """The digits of a basis state that is given by them, by a string of them, or by its index."""
    if isinstance(label, numbers.Integral):
        index, digits = as_level(label, math.prod(dims), "The index of a basis state"), []
        for dimension in reversed(dims):
            index, digit = divmod(index, dimension)
            digits.append(digit)
        return tuple(reversed(digits))
    if not isinstance(label, Iterable) or (isinstance(label, str) and not label.isdecimal()):
        raise TypeError(f"A basis state is named by its digits or its index, not by {label!r}.")
    levels = list(map(int, label) if isinstance(label, str) else label)
    if len(levels) != len(dims):
        raise ValueError(
            f"The basis state {label!r} has {len(levels)} digits, but there are {len(dims)} qudits."
        )
    if all(type(level) is int and 0 <= level < d for level, d in zip(levels, dims)):
        return tuple(levels)
    return tuple(as_level(level, d, f"A digit of {label!r}") for level, d in zip(levels, dims))


def is_table(values: Any, dims: Dims) -> bool:
    """Whether a state is a mapping, or a sparse vector of the right length."""
    size = math.prod(dims)
    return isinstance(values, Mapping) or (
        scipy.sparse.issparse(values) and values.shape in ((size,), (size, 1), (1, size))
    )


def as_sparse_state(values: Any, dims: Dims) -> SparseState:
    """A normalised table, from what `is_table` accepts. Its rows are sorted."""
    if not isinstance(values, Mapping):
        entries = values.tocoo(copy=True)
        entries.sum_duplicates()
        values = dict(zip(np.sum(entries.coords, axis=0).tolist(), entries.data))
    if not values:
        raise ValueError("The state has no amplitudes.")
    rows = _distinct_digits(values, dims)
    amplitudes = as_complex_array(list(values.values()), "state")
    if amplitudes.ndim != 1:
        raise ValueError(f"An amplitude must be one number, not {next(iter(values.values()))!r}.")
    amplitudes = as_state(amplitudes, (len(rows),))
    order = [place for place in sorted(range(len(rows)), key=rows.__getitem__) if amplitudes[place]]
    return SparseState(np.array(rows)[order], amplitudes[order])


def as_tensors(
    values: Any, dims: Dims, tolerance: float, *, periodic: bool, normalize: bool
) -> list[Array]:
    """The left-canonical form of a normalised matrix-product state."""
    if not isinstance(values, Sequence | np.ndarray) or isinstance(values, str):
        raise TypeError(f"tensors must be a sequence of arrays, not {str(values)[:60]!r}.")
    tensors = [as_complex_array(tensor, f"tensor of site {i}") for i, tensor in enumerate(values)]
    if len(tensors) != len(dims):
        raise ValueError(f"There are {len(tensors)} tensors, but {len(dims)} qudits.")
    for site, (tensor, dimension) in enumerate(zip(tensors, dims)):
        if tensor.ndim != 3 or tensor.shape[1] != dimension or not tensor.size:
            raise ValueError(
                f"The tensor of site {site} has shape {tensor.shape}, but its qudit needs "
                f"(left bond, {dimension}, right bond)."
            )
    for site, tensor in enumerate(tensors):
        if (site or periodic) and len(tensor) != tensors[site - 1].shape[2]:
            raise ValueError(
                f"The tensor of site {site} has a left bond of size {len(tensor)}, but the right "
                f"bond before it has size {tensors[site - 1].shape[2]}."
            )
    if not periodic and (ends := (len(tensors[0]), tensors[-1].shape[2])) != (1, 1):
        raise ValueError(
            f"The two outer bonds must have size 1, not {ends}. Contract them with boundary "
            "vectors, or pass periodic=True to join them."
        )
    tensors, logarithm = canonical_tensors(opened_ring(tensors), tolerance)
    if not tensors:
        raise ValueError("The tensors contract to the zero vector.")
    if not normalize:
        try:
            as_state([math.exp(min(logarithm, 700))], (1,))
        except ValueError as error:
            raise ValueError(f"{error} Pass normalize=True to accept any norm.") from None
    return tensors


def as_inputs(values: Any, dims: Dims, count: int) -> Array:
    """Orthonormal columns, from a matrix of that shape or from the names of basis states."""
    size = math.prod(dims)
    if isinstance(values, str) or not (hasattr(values, "shape") or isinstance(values, Sequence)):
        raise TypeError(f"inputs must be a sequence of basis states or a matrix, not {values!r}.")
    try:
        shape = np.shape(values)
    except ValueError:
        shape = (len(values),)
    # No list of digits has this shape, since there are fewer qudits than basis states.
    if shape == (size, count) or (shape == (size,) and count == 1):
        try:
            return as_isometry(values, dims)
        except ValueError as error:
            raise ValueError(f"The inputs must be orthonormal. {error}") from None
    if shape not in ((count,), (count, len(dims))):
        raise ValueError(
            f"For {count} columns, inputs must name {count} basis states of {len(dims)} digits, or "
            f"be a matrix of shape {(size, count)} with one state in each column, not {shape}."
        )
    inputs = np.zeros((*dims, count), dtype=complex)
    inputs[(*zip(*_distinct_digits(values, dims)), range(count))] = 1
    return inputs.reshape(size, count)


def _distinct_digits(labels: Iterable[Any], dims: Dims) -> list[tuple[int, ...]]:
    rows: dict[tuple[int, ...], None] = {}
    for label in labels:
        if (digits := as_digits(label, dims)) in rows:
            raise ValueError(f"The basis state {digits} is named twice.")
        rows[digits] = None
    return list(rows)
