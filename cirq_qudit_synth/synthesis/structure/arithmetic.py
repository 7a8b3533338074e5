"""x → a·x + f(other wires) on a register, modulo its size, in the register's Fourier basis.

The transform ω^{axy} costs no more than the plain one, and adding f is then a phase on each digit.
So constants and other registers are added in O(n²) gates, however long their carries are.
"""

import math
from collections.abc import Iterator

import numpy as np

from cirq_qudit_synth.ir.factors import Conjugated, Factor, Phases, inverse_factors
from cirq_qudit_synth.linalg.arrays import Array, Dims, Wires
from cirq_qudit_synth.linalg.sparse import Matrix, digits_of, index_on, monomial_form
from cirq_qudit_synth.synthesis.settings import Settings
from cirq_qudit_synth.synthesis.structure.fourier import fourier_factors
from cirq_qudit_synth.synthesis.structure.permutations import may_apply, with_phases

__all__ = ["candidates", "may_apply"]


def candidates(matrix: Matrix, dims: Dims, settings: Settings) -> Iterator[list[Factor]]:
    """The wires that change, taken as one register in the order that its carries show."""
    if (form := monomial_form(matrix, settings.tolerance)) is None:
        return
    after = digits_of(form[0], dims).reshape(len(dims), *dims)
    for register in _registers(after):
        others = tuple(wire for wire in range(len(dims)) if wire not in register)
        size = math.prod(dims[wire] for wire in register)
        results = index_on(after, dims, register).transpose(others + register)
        results = results.reshape(*results.shape[: len(others)], size)
        multiplier = int(results.flat[1] - results.flat[0]) % size
        if not ((results - results[..., :1] - multiplier * np.arange(size)) % size).any():
            factors = _in_fourier_basis(dims, register, others, multiplier, results[..., 0])
            yield with_phases(factors, *form, dims, settings)
            return


def _registers(after: Array) -> list[Wires]:
    """The changing wires, those that depend on most others first, with ties broken either way."""
    changes = after - np.indices(after.shape[1:])
    moving = [wire for wire in range(len(after)) if changes[wire].any()]
    if len(moving) < 2:
        return []
    inputs = {
        wire: sum(np.diff(after[wire], axis=other).any() for other in moving) for wire in moving
    }
    orders = [sorted(moving[::tie], key=lambda wire: -inputs[wire]) for tie in (1, -1)]
    return list(dict.fromkeys(map(tuple, [*orders, moving, moving[::-1]])))


def _in_fourier_basis(
    dims: Dims, register: Wires, others: Wires, multiplier: int, added: Array
) -> list[Factor]:
    phases: list[Factor] = []
    for place, wire in enumerate(register):
        modulus = math.prod(dims[lower] for lower in register[place:])
        turns = np.multiply.outer(added, np.arange(dims[wire])) % modulus / modulus
        phases.append(Phases((*others, wire), math.tau * turns))
    sizes = dict(enumerate(dims))
    plain = fourier_factors(sizes, register, register[::-1])
    if multiplier == 1:
        return [Conjugated(plain, phases)]
    scaled = fourier_factors(sizes, register, register[::-1], multiplier=multiplier)
    return [*scaled, *phases, *inverse_factors(plain)]
