"""The mixed-radix quantum Fourier transform in O(n²) gates, and its recognition in a matrix."""

import math
from collections.abc import Iterator, Mapping

import numpy as np

from cirq_qudit_synth.ir.factors import Dense, Factor, Phases, inverse_factors
from cirq_qudit_synth.linalg.arrays import Array, Dims, Wires, dagger
from cirq_qudit_synth.linalg.elementary import fourier, permutation_matrix
from cirq_qudit_synth.synthesis.settings import Settings
from cirq_qudit_synth.synthesis.structure.swaps import wire_permutation


def fourier_factors(
    dims: Mapping[int, int],
    inputs: Wires,
    outputs: Wires,
    max_distance: int | None = None,
    multiplier: int = 1,
) -> list[Factor]:
    """The transform |x⟩ → Σ_y ω^{xy}|y⟩/√N, by the radix-d circuit of Nakajima's thesis.

    Args:
        dims: The dimension of each wire.
        inputs: The wires that hold x, most significant first.
        outputs: The wires that hold y. The reverse of `inputs` costs no gates.
        max_distance: Leaves out the phases between digits further apart than this.
        multiplier: Multiplies x first, modulo N, at no cost. It must be coprime to N.
    """
    factors: list[Factor] = []
    for place, wire in enumerate(inputs):
        modulus = dims[wire]
        factors.append(
            Dense((wire,), fourier(modulus)[:, multiplier * np.arange(modulus) % modulus])
        )
        for later in inputs[place + 1 :][:max_distance]:
            modulus *= dims[later]
            products = np.outer(np.arange(dims[wire]), np.arange(dims[later]))
            factors.append(
                Phases((wire, later), math.tau * (multiplier % modulus / modulus) * products)
            )
    return factors + _reencoding(dims, inputs[::-1], outputs)


def _reencoding(dims: Mapping[int, int], current: Wires, wanted: Wires) -> list[Factor]:
    """Rewrites a number whose digits lie on `current` so that its digits lie on `wanted`."""
    order = list(current)
    factors: list[Factor] = []
    for place, wire in enumerate(wanted):
        # Only the sequence of radices needs arithmetic: equal radices are left to swaps.
        source = next(i for i in range(place, len(order)) if dims[order[i]] == dims[wire])
        for index in range(source, place, -1):
            high, low = order[index - 1], order[index]
            new_high, new_low = np.divmod(np.arange(dims[high] * dims[low]), dims[high])
            factors.append(Dense((high, low), permutation_matrix(new_low * dims[low] + new_high)))
            order[index - 1], order[index] = low, high
    return factors + wire_permutation(dict(zip(order, wanted)), dims)


def may_apply(stack: Array, dims: Dims, tolerance: float) -> Array:
    """False for each matrix whose first row is not constant."""
    return np.abs(stack[:, 0] - stack[:, 0, :1]).max(axis=1) <= 2 * tolerance


def candidates(matrix: Array, dims: Dims, settings: Settings) -> Iterator[list[Factor]]:
    """The factors of a Fourier matrix or its inverse, in any order of digits and at any phase."""
    size, phase = len(matrix), np.angle(matrix[0, 0])
    digits = np.indices(dims).reshape(len(dims), size)
    units = [math.prod(dims[wire + 1 :]) for wire in range(len(dims))]
    for inverted in (False, True):
        candidate = matrix * np.exp(-1j * phase)
        candidate = dagger(candidate) if inverted else candidate
        # A one on output wire i and input wire j gives ω to the product of their place values.
        products = np.round(np.angle(candidate[np.ix_(units, units)]) / math.tau * size) % size
        for row, column in np.argwhere(products == 1):
            orders = [np.argsort(-products[:, column]), np.argsort(-products[row])]
            y, x = (np.ravel_multi_index(tuple(digits[o]), np.take(dims, o)) for o in orders)
            if np.abs(candidate - fourier(size)[np.ix_(y, x)]).max() <= settings.tolerance:
                outputs, inputs = (tuple(order.tolist()) for order in orders)
                factors = fourier_factors(dict(enumerate(dims)), inputs, outputs)
                factors = inverse_factors(factors) if inverted else factors
                yield [*factors, Phases((), np.array(phase))]
                return
