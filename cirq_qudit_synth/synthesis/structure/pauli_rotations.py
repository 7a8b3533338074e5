"""Products of a few rotations f(P), each a function of a string P of shifts and clocks.

In the expansion of such a product over all strings, the coefficients on the powers of the last P
are those of its f. Dividing f out leaves a shorter product. A qudit of composite dimension is also
read as several of prime dimension, so that a ququart holds the Paulis of two qubits.
"""

import math
from collections.abc import Iterator
from functools import lru_cache, reduce

import numpy as np
import sympy

from cirq_qudit_synth.ir.factors import Conjugated, Dense, Factor, Phases, inverse_factors
from cirq_qudit_synth.ir.simulation import apply_factors
from cirq_qudit_synth.linalg.arrays import Array, Dims, dagger, diagonal_of, read_only
from cirq_qudit_synth.linalg.elementary import fourier, identity, increment, root_angles
from cirq_qudit_synth.linalg.factorizations import diagonalize_unitary
from cirq_qudit_synth.linalg.sparse import first_column_entries
from cirq_qudit_synth.synthesis.settings import Settings

# For each wire, the dimensions of the digits that it is read as.
_Reading = tuple[Dims, ...]

_LARGEST = 1024
# A string's coefficient is among the largest, since those of products of strings are products.
_TRIED_STRINGS = 64
_TESTED_ORBITS = 16
_LOOSE = 1e-7


def may_apply(stack: Array, dims: Dims, tolerance: float) -> Array:
    """False for each matrix that holds every string of shifts and every string of clocks."""
    size = stack.shape[1]
    if size > _LARGEST:
        return np.zeros(len(stack), dtype=bool)
    clocks = np.abs(diagonal_of(stack) @ _clock_strings(dims)).min(axis=1)
    return np.asarray(
        (clocks <= size * tolerance) | (first_column_entries(stack, tolerance) < size)
    )


def candidates(matrix: Array, dims: Dims, settings: Settings) -> Iterator[list[Factor]]:
    """Each rotation as a diagonal gate in the eigenbases of its string."""
    for reading in _readings(dims):
        if factors := _rotations(matrix, dims, reading, settings.tolerance):
            yield factors
            return


@lru_cache(maxsize=64)
def _readings(dims: Dims) -> list[_Reading]:
    primes = [tuple(sympy.factorint(dimension, multiple=True)) for dimension in dims]
    orders = [[(dimension,) for dimension in dims], primes, [digits[::-1] for digits in primes]]
    return list(dict.fromkeys(map(tuple, orders)))


@lru_cache(maxsize=16)
def _clock_strings(dims: Dims) -> Array:
    """The diagonals of the clocks on single digits, which generate all the others."""
    columns = []
    for reading in _readings(dims):
        radices = sum(reading, ())
        clocks = np.indices(radices).reshape(len(radices), -1).T / radices
        columns.append(np.exp(math.tau * 1j * clocks))
    return read_only(np.concatenate(columns, axis=1))


@lru_cache(maxsize=16)
def _sums(radices: Dims) -> Array:
    """The index of a + x, digit by digit, for all indices a and x."""
    table = np.zeros((1, 1), dtype=np.int32)
    for radix in radices:
        digit = np.add.outer(np.arange(radix), np.arange(radix)) % radix
        table = table[:, None, :, None] * radix + digit[:, None]
        table = table.reshape(len(table) * radix, -1)
    return read_only(table)


@lru_cache(maxsize=4)
def _characters(radices: Dims) -> Array:
    return read_only(reduce(np.kron, map(fourier, radices)).conj() / math.sqrt(math.prod(radices)))


def _magnitudes(matrix: Array, radices: Dims) -> Array:
    """|c[a, b]| in matrix = Σ c[a, b]·XᵃZᵇ."""
    return np.abs(matrix[_sums(radices), np.arange(len(matrix))] @ _characters(radices))


def _string(shift: int, clock: int, reading: _Reading) -> list[Dense]:
    """XᵃZᵇ as a gate on each wire where it is not the identity."""
    radices = sum(reading, ())
    powers = zip(radices, np.unravel_index(shift, radices), np.unravel_index(clock, radices))
    digits = iter([increment(d, int(a)) * np.exp(1j * b * root_angles(d)) for d, a, b in powers])
    gates = [reduce(np.kron, [next(digits) for _ in split]) for split in reading]
    return [Dense((w,), g) for w, g in enumerate(gates) if not np.array_equal(g, identity(len(g)))]


def _undone(factors: list[Factor], matrix: Array, dims: Dims) -> Array:
    rest = matrix.astype(complex, order="C")
    apply_factors(inverse_factors(factors), rest.reshape(*dims, -1))
    return rest


def _rotations(matrix: Array, dims: Dims, reading: _Reading, tolerance: float) -> list[Factor]:
    radices = sum(reading, ())
    sizes = _magnitudes(matrix, radices)
    if 2 * np.count_nonzero(sizes > tolerance) > sizes.size or not _lines(sizes, radices):
        return []
    # A string is a product of one-qudit gates, so the largest may as well be the identity.
    factors: list[Factor] = [*_string(*divmod(int(sizes.argmax()), len(matrix)), reading)]
    matrix = _undone(factors, matrix, dims)
    sizes = _magnitudes(matrix, radices)
    while np.abs(matrix - matrix[0, 0] * identity(len(matrix))).max() > tolerance:
        for shift, clock, weight in _lines(sizes, radices)[: 4 * len(radices)]:
            rotation = _rotation(matrix, dims, _string(shift, clock, reading))
            if rotation is None:
                continue
            rest = _undone([rotation], matrix, dims)
            fewer = _magnitudes(rest, radices)
            if abs(fewer.sum() * weight - sizes.sum()) <= _LOOSE * (weight - 1):
                break
        else:
            return []
        matrix, sizes = rest, fewer
        factors.insert(0, rotation)
    return [*factors, Phases((), np.angle(np.array(matrix[0, 0])))]


def _lines(sizes: Array, radices: Dims) -> list[tuple[int, int, float]]:
    """The strings along whose powers the magnitudes look the same from every start.

    Each comes with the sum of the magnitudes of its f. The largest coefficient is the origin.
    """
    sums, size = _sums(radices), len(sizes)
    count = min(_TRIED_STRINGS, int(np.count_nonzero(sizes > _LOOSE * 1e-3)))
    largest = np.argpartition(-sizes.ravel(), count - 1)[:count]
    shifts, clocks = np.divmod(largest[np.argsort(-sizes.flat[largest], kind="stable")], size)
    steps = [(sums[first[0]] == first[1:, None]).argmax(axis=1) for first in (shifts, clocks)]
    a, b = shifts[None, :_TESTED_ORBITS], clocks[None, :_TESTED_ORBITS]
    totals, squares, returns = np.zeros((3, count - 1, a.shape[1]))
    period = math.lcm(*radices)
    for _ in range(period):
        a, b = sums[a, steps[0][:, None]], sums[b, steps[1][:, None]]
        totals, squares = totals + sizes[a, b], squares + sizes[a, b] ** 2
        returns = returns + ((a == shifts[0]) & (b == clocks[0]))[:, :1]
    weights = totals / np.sqrt(squares * returns)
    good = (np.abs(weights - weights[:, :1]) * totals).max(axis=1, initial=0) <= _LOOSE**2 * 1e3
    return list(zip(steps[0][good].tolist(), steps[1][good].tolist(), weights[good, 0].tolist()))


def _rotation(matrix: Array, dims: Dims, string: list[Dense]) -> Factor | None:
    """The function of the string that is nearest to the matrix, if it is unitary up to scale."""
    period = math.lcm(*dims)
    outer: list[Factor] = []
    total = np.zeros((), dtype=int)
    for gate in string:
        angles, basis = diagonalize_unitary(gate.matrix)
        powers = np.round((angles - angles[0]) * period / math.tau).astype(int) % period
        # The eigenvalues go round in turn, so that the rotation depends on a sum of levels.
        order = np.lexsort((powers, np.tril(powers[:, None] == powers).sum(axis=1)))
        outer.append(Dense(gate.wires, dagger(basis[:, order])))
        total = np.add.outer(total, powers[order]) % period
    wires = tuple(gate.wires[0] for gate in string)
    inverse = inverse_factors(outer)
    turned = _undone(inverse, dagger(_undone(inverse, matrix, dims)), dims).diagonal().conj()
    idle = tuple(wire for wire in range(len(dims)) if wire not in wires)
    means = np.zeros(period, dtype=complex)
    np.add.at(means, total, turned.reshape(dims).sum(axis=idle))
    if np.ptp(np.abs(means[total])) > _LOOSE * np.abs(means).max():
        return None
    return Conjugated(outer, [Phases(wires, np.angle(means[total]))])
