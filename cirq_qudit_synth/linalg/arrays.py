"""Small operations on arrays. Leading axes are a stack; wires are big-endian."""

import math
from collections import defaultdict
from collections.abc import Hashable, Iterable, Sequence
from functools import lru_cache
from typing import Any, TypeAlias, TypeVar

import numpy as np
import numpy.typing as npt

Array: TypeAlias = npt.NDArray[Any]
Dims: TypeAlias = tuple[int, ...]
Wires: TypeAlias = tuple[int, ...]
_Key = TypeVar("_Key", bound=Hashable)


def dagger(matrices: Array) -> Array:
    """The conjugate transpose of each matrix."""
    return matrices.conj().swapaxes(-1, -2)


def kron(first: Array, second: Array) -> Array:
    """The Kronecker product of each pair of matrices. NumPy's takes no stacks, and is slow."""
    product = first[..., :, None, :, None] * second[..., None, :, None, :]
    return product.reshape(*product.shape[:-4], first.shape[-2] * second.shape[-2], -1)


def diagonal_of(matrices: Array) -> Array:
    """The diagonal of each matrix."""
    return matrices.diagonal(axis1=-2, axis2=-1)


def diagonal_matrix(entries: Array) -> Array:
    """The matrices whose diagonals lie along the last axis."""
    size = entries.shape[-1]
    flat = np.zeros((*entries.shape[:-1], size * size), dtype=entries.dtype)
    flat[..., :: size + 1] = entries
    return flat.reshape(*entries.shape, size)


def largest_entry(matrices: Array) -> Array:
    """The largest magnitude in each matrix."""
    return np.abs(matrices).max(axis=(-2, -1))


def off_diagonal_size(matrices: Array) -> Array:
    """The largest magnitude off the diagonal of each matrix."""
    return (np.abs(matrices) * (1 - np.eye(matrices.shape[-1]))).max(axis=(-2, -1))


def distance_from_phase(matrices: Array) -> Array:
    """How far each unitary is, entry by entry, from a multiple of the identity."""
    return largest_entry(matrices - matrices[..., :1, :1] * np.eye(matrices.shape[-1]))


def wrapped(angles: Any) -> Array:
    """The angles moved into [-π, π]."""
    return angles - math.tau * np.round(np.divide(angles, math.tau))


def principal_angles(values: Array) -> Array:
    """The arguments in (-π, π], with -1 sent to +π whichever way it was rounded."""
    angles = np.angle(values)
    return np.where(angles < 1e-12 - math.pi, angles + math.tau, angles)


def read_only(array: Array) -> Array:
    """Locks an array that is shared through a cache or held by a gate."""
    array.setflags(write=False)
    return array


def reorder_wires(matrices: Array, dims: Sequence[int], order: Sequence[int]) -> Array:
    """The same operators, written so that new wire i is old wire `order[i]`."""
    stack = matrices.ndim - 2
    axes = [*range(stack), *(stack + w for w in order), *(stack + len(dims) + w for w in order)]
    tensor = matrices.reshape(*matrices.shape[:-2], *dims, *dims)
    return tensor.transpose(axes).reshape(matrices.shape)


def apply_to_wires(gate: Array, columns: Array, dims: Sequence[int], wires: Sequence[int]) -> Array:
    """Multiplies `columns`, of shape (..., Π dims, m), by `gate` on the given wires."""
    stack = columns.shape[:-2]
    first = wires[0]
    if len(wires) == 1 or tuple(wires) == tuple(range(first, first + len(wires))):
        split = columns.reshape(*stack, math.prod(dims[:first]), gate.shape[-1], -1)
        return (gate[..., None, :, :] @ split).reshape(columns.shape)
    source = [len(stack) + wire for wire in wires]
    front = range(len(stack), len(stack) + len(wires))
    moved = np.moveaxis(columns.reshape(*stack, *dims, -1), source, front)
    product = (gate @ moved.reshape(*stack, gate.shape[-1], -1)).reshape(moved.shape)
    return np.moveaxis(product, front, source).reshape(columns.shape)


def with_clean_ancillas(columns: Array, size: int, total: int) -> Array:
    """Columns padded with zeros to `size` rows, times |0⟩ on last wires that make `total` rows."""
    states = np.zeros((size, total // size, columns.shape[1]), dtype=complex)
    states[: len(columns), 0] = columns
    return states.reshape(total, -1)


def complex_normal(rng: np.random.Generator, *shape: int) -> Array:
    """Complex Gaussian entries of variance one."""
    return rng.standard_normal((*shape, 2)).view(complex)[..., 0] * math.sqrt(0.5)


@lru_cache(maxsize=256)
def fixed_probe(label: int, *shape: int) -> Array:
    """Complex Gaussian entries that depend on the label alone, for tests on generic vectors."""
    return read_only(complex_normal(np.random.default_rng(label), *shape))


def group_indices(keys: Iterable[_Key]) -> dict[_Key, list[int]]:
    """The positions at which each key stands, for stacking what belongs together."""
    groups = defaultdict(list)
    for index, key in enumerate(keys):
        groups[key].append(index)
    return groups
