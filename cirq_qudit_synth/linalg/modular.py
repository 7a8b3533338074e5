"""Linear algebra on integer arrays modulo any d, prime or not."""

import math

import numpy as np

from cirq_qudit_synth.linalg.arrays import Array


def is_prime(number: int) -> bool:
    """Whether the integers modulo `number` are a field."""
    return number > 1 and all(number % factor for factor in range(2, math.isqrt(number) + 1))


def row_reduce(matrix: Array, modulus: int) -> tuple[Array, list[int]]:
    """The matrix after row operations, and the columns that became unit vectors, in row order.

    Pivots are units. For a prime modulus this is the reduced echelon form. For others the rows
    below the pivots may keep zero divisors; `diagonalize` deals with those.
    """
    rows = np.array(matrix, dtype=np.int64) % modulus
    pivots: list[int] = []
    for column in range(rows.shape[1]):
        top = len(pivots)
        if top == len(rows):
            break
        entries = rows[top:, column].tolist()
        if math.gcd(modulus, *entries) != 1:
            continue
        unit = next(
            (top + i for i, entry in enumerate(entries) if math.gcd(entry, modulus) == 1), None
        )
        if unit is None:
            _gather(rows[top:], column, modulus)
            unit = top
        lead = rows[unit] * pow(int(rows[unit, column]), -1, modulus) % modulus
        rows[unit] = rows[top]
        rows = (rows - rows[:, column, None] * lead) % modulus
        rows[top] = lead
        pivots.append(column)
    return rows, pivots


def diagonalize(matrix: Array, modulus: int) -> tuple[Array, Array, Array]:
    """Invertible L and R, and the non-zero entries that lead the diagonal matrix L·matrix·R.

    Returns:
        L, the entries, and R. The rows of the matrix span the same module as the entries times
        the first rows of R⁻¹.
    """
    height, width = np.shape(matrix)
    # Bordered by identities, which record the row and the column operations.
    work = np.zeros((height + width, width + height), dtype=np.int64)
    work[:height, :width] = np.asarray(matrix) % modulus
    work[:height, width:], work[height:, :width] = np.eye(height), np.eye(width)
    size = 0
    while (rest := work[size:height, size:width]).any():
        # The column with the least common divisor gives a unit pivot if any does.
        column = size + int(np.gcd.reduce(rest, axis=0, initial=modulus).argmin())
        work[:, [size, column]] = work[:, [column, size]]
        while rest[1:, 0].any() or rest[0, 1:].any():
            _gather(work[size:height], size, modulus)
            _gather(work.T[size:width], size, modulus)
        size += 1
    return work[:height, width:], work.diagonal()[:size].copy(), work[height:, :width]


def rank(matrix: Array, modulus: int) -> int:
    """The rank for a prime modulus; for others, the largest rank modulo a prime factor's power."""
    if is_prime(modulus):
        return len(row_reduce(matrix, modulus)[1])
    entries = diagonalize(matrix, modulus)[1]
    primes = [p for p in range(2, modulus) if modulus % p == 0 and is_prime(p)]
    powers = [math.gcd(modulus, p ** modulus.bit_length()) for p in primes]
    return max(int(np.count_nonzero(entries % power)) for power in powers)


def inverse(matrix: Array, modulus: int) -> Array | None:
    """The inverse of a square matrix, if it has one."""
    size = len(matrix)
    rows, pivots = row_reduce(np.hstack([matrix, np.eye(size, dtype=np.int64)]), modulus)
    return rows[:, size:] if pivots == list(range(size)) else None


def solve(matrix: Array, values: Array, modulus: int) -> Array | None:
    """An x with matrix·x = values, which is a vector or columns, if there is one."""
    left, entries, right = diagonalize(matrix, modulus)
    wanted = left @ np.asarray(values, dtype=np.int64) % modulus
    if wanted[len(entries) :].any():
        return None
    for row, entry in enumerate(entries.tolist()):
        common = math.gcd(entry, modulus)
        if np.any(wanted[row] % common):
            return None
        wanted[row] = wanted[row] // common * pow(entry // common, -1, modulus // common) % modulus
    return right[:, : len(entries)] @ wanted[: len(entries)] % modulus


def null_space(matrix: Array, modulus: int) -> Array:
    """Rows that span the x with matrix·x = 0. For a prime modulus they are a basis."""
    _, entries, right = diagonalize(matrix, modulus)
    scales = np.ones(len(right), dtype=np.int64)
    scales[: len(entries)] = modulus // np.gcd(entries, modulus)
    return (right * scales).T[scales < modulus] % modulus


def _gather(rows: Array, column: int, modulus: int) -> None:
    """Euclid's algorithm on whole rows, in place, until only the first has an entry in `column`."""
    entries = rows[:, column]
    while entries[1:].any():
        # The entry that divides most others, and of those the smallest.
        order = np.where(entries > 0, np.gcd(entries, modulus) * modulus + entries, modulus**3)
        best = int(order.argmin())
        common = math.gcd(int(entries[best]), modulus)
        if not (entries % common).any():
            best = 0 if math.gcd(int(entries[0]), modulus) == common else best
            unit = pow(int(entries[best]) // common, -1, modulus // common)
            factors = entries // common * unit % modulus
        else:
            best = int(np.where(entries > 0, entries, modulus).argmin())
            factors = entries // entries[best]
        factors[best] = 0
        rows[:] = (rows - np.outer(factors, rows[best])) % modulus
        rows[[0, best]] = rows[[best, 0]]
