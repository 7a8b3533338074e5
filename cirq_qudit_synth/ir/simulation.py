"""Applies factors to a tensor directly, without lowering them or forming their matrix."""

import itertools
from collections.abc import Sequence

import numpy as np

from cirq_qudit_synth.ir.factors import (
    Choice,
    Conjugated,
    Controlled,
    Dense,
    Factor,
    Lowered,
    Multiplexed,
    Phases,
    Sparse,
    inverse_factors,
)
from cirq_qudit_synth.linalg.arrays import Array, Wires


def apply_factors(factors: Sequence[Factor], tensor: Array) -> None:
    """Changes `tensor`, whose first axes are the wires, in place. There must be no variables."""
    for factor in factors:
        match factor:
            case Dense(wires, matrix) | Sparse(wires, matrix):
                view = _in_front(tensor, wires)
                view[...] = (matrix @ view.reshape(matrix.shape[0], -1)).reshape(view.shape)
            case Phases(wires, angles):
                _in_front(tensor, wires).T[...] *= np.exp(1j * angles).T
            case Multiplexed(selects, targets, blocks):
                view = _in_front(tensor, selects + targets)
                view[...] = (blocks @ view.reshape(*blocks.shape[:-1], -1)).reshape(view.shape)
            case Lowered(wires, gates):
                view = _in_front(tensor, wires)
                view[...] = gates.apply(view.reshape(np.prod(gates.dims), -1)).reshape(view.shape)
            case Choice(options):
                apply_factors(options[0], tensor)
            case Conjugated(outer, body):
                apply_factors([*outer, *body, *inverse_factors(outer)], tensor)
            case Controlled(conditions, body):
                for condition in conditions:
                    for levels in itertools.product(*(values for _, values in condition)):
                        where = [slice(None)] * tensor.ndim
                        for (wire, _), level in zip(condition, levels):
                            where[wire] = slice(level, level + 1)
                        apply_factors(body, tensor[tuple(where)])


def _in_front(tensor: Array, wires: Wires) -> Array:
    # `np.moveaxis` takes longer than applying a small gate.
    return tensor.transpose(*wires, *[axis for axis in range(tensor.ndim) if axis not in wires])
