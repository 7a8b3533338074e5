import math
from functools import reduce

import cirq
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from reference import entanglers, haar, line, multiply_out, random_columns, verified_count

import cirq_qudit_synth as cqs


def state_count(vector, dims, level=1):
    return verified_count(
        cqs.synthesize_state(vector, dims, optimization_level=level), vector, dims
    )


def isometry_count(columns, dims, level=1):
    return verified_count(
        cqs.synthesize_isometry(columns, dims, optimization_level=level), columns, dims
    )


@pytest.mark.parametrize(
    ("d", "n"), [(3, 1), (3, 2), (3, 3), (3, 5), (3, 7), (2, 8), (5, 3), (11, 2)]
)
def test_closed_form_count(d, n):
    counts = [state_count(random_columns(d**n)[:, 0], (d,) * n, level) for level in (0, 1)]
    assert counts[1] <= counts[0] == (d**n - 1) // (d - 1) - n


@pytest.mark.parametrize(
    ("n", "level", "most"), [(3, 2, 5), (4, 2, 16), (5, 2, 72), (6, 2, 238), (5, 3, 50)]
)
def test_numerical_counts(n, level, most):
    assert state_count(random_columns(3**n)[:, 0], (3,) * n, level) <= most


def test_zeros_and_products_are_exploited():
    ghz = np.zeros(3**7)
    ghz[:: (3**7 - 1) // 2] = 3**-0.5
    assert state_count(ghz, (3,) * 7) == state_count(ghz, (3,) * 7, 2) == 12
    dims = (3, 2, 5, 3)
    assert state_count(reduce(np.kron, [random_columns(d)[:, 0] for d in dims]), dims) == 0
    assert state_count(-np.eye(90)[47], dims) == 0
    halves = np.einsum(
        "ace,bdf->abcdef", *(random_columns(27, 1, seed).reshape(3, 3, 3) for seed in range(2))
    )
    assert state_count(halves.ravel(), (3,) * 6, 2) == 10


@given(dims=st.lists(st.integers(2, 4), min_size=1, max_size=5), data=st.data())
def test_zero_tiny_subnormal_and_positive_amplitudes(dims, data):
    size = math.prod(dims)
    palette = data.draw(
        st.lists(
            st.sampled_from([0, 0, 1, -1j, 0.3, 1e-7, 1e-12j, 1e-170, 5e-324]),
            min_size=1,
            max_size=4,
        )
    )
    rng = np.random.default_rng(data.draw(st.integers(0, 99)))
    vector = rng.choice(np.array(palette, dtype=complex), size)
    vector[rng.integers(size)] = 1
    state_count(vector / np.linalg.norm(vector), data.draw(st.permutations(line(dims))))


def test_a_low_schmidt_rank_is_exploited():
    left, right = random_columns(27, 2), random_columns(81, 2, seed=1)
    vector = (left * [0.6, 0.8] @ right.T).ravel()
    assert state_count(vector, (3,) * 7) < 170 < state_count(vector, (3,) * 7, level=0)


def test_a_symmetric_state_is_fitted_below_the_generic_count():
    ghz = np.eye(27)[::13].sum(axis=0) / np.sqrt(3)
    circuit = cqs.synthesize_state(ghz, (3, 3, 3), target=cqs.Target("cz"))
    np.testing.assert_allclose(multiply_out(circuit, (3, 3, 3))[:, 0], ghz, atol=1e-9)
    assert entanglers(circuit) == 2


def test_from_and_onto_any_basis_state():
    vector = random_columns(18)[:, 0]
    circuit = cqs.synthesize_state(vector.reshape(3, 2, 3), (3, 2, 3), initial_state=11)
    np.testing.assert_allclose(multiply_out(circuit, (3, 2, 3))[:, 11], vector, atol=1e-9)
    np.testing.assert_allclose(
        multiply_out(cirq.inverse(circuit), (3, 2, 3), vector), np.eye(18)[11], atol=1e-9
    )


def test_an_approximate_state():
    vector = random_columns(81)[:, 0]
    circuit = cqs.synthesize_state(vector, (3,) * 4, max_infidelity=0.02)
    assert entanglers(circuit) < 15
    assert abs(np.vdot(vector, multiply_out(circuit, (3,) * 4)[:, 0])) ** 2 >= 0.98


@pytest.mark.parametrize("dims", [(4,), (3, 3), (3, 2, 2), (2, 2, 2, 2), (3, 3, 3)])
def test_isometries_never_cost_more_than_a_unitary(dims):
    size = math.prod(dims)
    for level in (0, 1, 2):
        whole = entanglers(cqs.synthesize_unitary(haar(size), dims, optimization_level=level))
        for count in {1, 2, 3, size // 2, size - 1, size}:
            assert isometry_count(haar(size)[:, :count], dims, level) <= whole


@pytest.mark.parametrize(("n", "count"), [(4, 2), (4, 9), (5, 4), (6, 3), (8, 2)])
def test_isometry_cost_is_linear_in_the_columns(n, count):
    assert isometry_count(random_columns(3**n, count), (3,) * n) <= 1.2 * count * 3**n


def test_fits_choose_the_construction_that_ends_cheapest():
    counts = [isometry_count(random_columns(81, 12), (3,) * 4, level) for level in (1, 2, 3)]
    assert counts[0] <= 976 and counts[1] <= 605 and counts[2] <= 418


def test_structured_isometries():
    assert isometry_count(np.eye(27)[:, :5], (3, 3, 3)) == 0
    assert isometry_count(np.kron(random_columns(3), np.kron(haar(3), haar(2))), (3, 3, 2)) == 0
    assert isometry_count(np.kron(random_columns(9), random_columns(3, 2)), (3, 3, 3)) == 2
    assert isometry_count(np.eye(27)[:, [0, 13, 26]], (3, 3, 3), 2) <= 14
