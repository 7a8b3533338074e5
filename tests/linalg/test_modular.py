import itertools

import numpy as np
import pytest

from cirq_qudit_synth.linalg import modular


def test_primes():
    assert [n for n in range(20) if modular.is_prime(n)] == [2, 3, 5, 7, 11, 13, 17, 19]


@pytest.mark.parametrize("d", [2, 3, 4, 5, 6, 12])
def test_elimination_agrees_with_trying_every_vector(d):
    rng = np.random.default_rng(d)
    for height, width in itertools.product([1, 2, 3], repeat=2):
        vectors = np.array(list(itertools.product(range(d), repeat=width)))
        for _ in range(6):
            matrix = rng.integers(d, size=(height, width)) * rng.integers(1, 4, size=width) % d
            images = vectors @ matrix.T % d
            left, entries, right = modular.diagonalize(matrix, d)
            diagonal = np.zeros_like(matrix)
            diagonal[np.diag_indices(len(entries))] = entries
            assert (left @ matrix @ right % d == diagonal).all()

            values = rng.integers(d, size=height)
            solution = modular.solve(matrix, values, d)
            assert (solution is not None) == (images == values).all(axis=1).any()
            assert solution is None or (matrix @ solution % d == values).all()

            null = modular.null_space(matrix, d)
            spanned = {tuple(v[: len(null)] @ null % d) for v in vectors}
            assert spanned == set(map(tuple, vectors[~images.any(axis=1)]))

            distinct = len(np.unique(images, axis=0))
            assert distinct <= d ** modular.rank(matrix, d)
            assert distinct == d ** modular.rank(matrix, d) or not modular.is_prime(d)
            if height == width:
                inverse = modular.inverse(matrix, d)
                assert (inverse is not None) == (distinct == d**width)
                assert inverse is None or (inverse @ matrix % d == np.eye(width)).all()


def test_a_matrix_without_a_unit_entry_can_be_invertible():
    matrix = np.array([[2, 3], [3, 2]])
    assert (modular.inverse(matrix, 6) @ matrix % 6 == np.eye(2)).all()
    assert modular.rank(np.diag([2, 3]), 6) == 1
