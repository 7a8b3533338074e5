"""Which wires' levels each matrix of a stack leaves alone."""

import math
from functools import lru_cache

import numpy as np

from cirq_qudit_synth.linalg.arrays import Array, Dims, Wires, read_only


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
