"""Which wires' levels each matrix of a stack leaves alone."""

import math
from functools import lru_cache

import numpy as np

from cirq_qudit_synth.linalg.arrays import (
    Array,
    Dims,
    Wires,
    dagger,
    fixed_probe,
    largest_entry,
    read_only,
)


@lru_cache(maxsize=64)
def _changes(dims: Dims) -> Array:
    """For each entry of a matrix and each wire, whether the entry changes that wire's level."""
    digits = np.indices(dims).reshape(len(dims), math.prod(dims)).T
    return read_only((digits[:, None] != digits).reshape(len(digits) ** 2, len(dims)) * 1.0)


def select_patterns(stack: Array, dims: Dims, tolerance: float) -> list[Wires]:
    """For each small matrix, the wires in whose levels it is block diagonal."""
    changed = (np.abs(stack.reshape(len(stack), -1)) > tolerance) @ _changes(dims)
    codes = ((changed == 0) @ (1 << np.arange(len(dims)))).tolist()
    wires = {code: tuple(w for w in range(len(dims)) if code >> w & 1) for code in set(codes)}
    return [wires[code] for code in codes]


def hidden_selects(stack: Array, dims: Dims) -> Array:
    """For each unitary on two wires, whether each wire seems to be a select wire in some basis."""
    tensor = stack.reshape(-1, *dims, *dims)
    flags = []
    for wire, pattern in enumerate(("saibj,pij->psab", "siajb,pij->psab")):
        # On a select wire any two partial traces are A·diagonal·B, so their Gram matrices commute.
        traces = np.einsum(pattern, tensor, fixed_probe(wire, 2, dims[1 - wire], dims[1 - wire]))
        first, second = dagger(traces) @ traces
        flags.append(largest_entry(first @ second - second @ first) < 1e-9)
    return np.transpose(flags)
