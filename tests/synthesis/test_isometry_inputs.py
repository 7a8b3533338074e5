import itertools
import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from reference import entanglers, haar, line, multiply_out, random_columns, verified_count

import cirq_qudit_synth as cqs


def count_from(columns, dims, inputs, vectors, **options):
    circuit = cqs.synthesize_isometry(columns, dims, inputs=inputs, **options)
    np.testing.assert_allclose(multiply_out(circuit, dims, vectors), columns, atol=1e-9)
    return entanglers(circuit)


def basis_states(digits, dims):
    return np.eye(math.prod(dims))[:, np.ravel_multi_index(np.transpose(digits), dims)]


def test_inputs_on_any_wire_and_levels_cost_what_the_first_ones_do():
    columns, dims = random_columns(27, 2), (3, 3, 3)
    plain = verified_count(cqs.synthesize_isometry(columns, dims), columns, dims)
    for digits in ([(2, 1, 0), (1, 1, 0)], [(0, 0, 2), (0, 2, 2)], [(0, 0, 0), (1, 1, 1)]):
        assert count_from(columns, dims, digits, basis_states(digits, dims)) <= plain + 1
    rotated = np.kron(random_columns(3, 2), np.kron(random_columns(3), random_columns(3, 1, 1)))
    assert count_from(columns, dims, rotated, rotated) <= plain + 1


def test_the_spellings_of_inputs_agree():
    columns, dims = random_columns(6, 2), (2, 3)
    spellings = (
        [(1, 2), (0, 1)],
        np.array([[1, 2], [0, 1]]),
        ["12", "01"],
        [5, 1],
        np.eye(6)[:, [5, 1]],
    )
    first, *others = (cqs.synthesize_isometry(columns, dims, inputs=each) for each in spellings)
    assert all(other == first for other in others)


@settings(max_examples=25)
@given(
    dims=st.lists(st.integers(2, 3), min_size=1, max_size=3).filter(lambda dims: sum(dims) < 8),
    method=st.sampled_from(["auto", "auto", "spectral", "triangle"]),
    data=st.data(),
)
def test_any_inputs_are_exact_and_level_1_is_no_dearer(dims, method, data):
    size = math.prod(dims)
    indices = data.draw(st.lists(st.integers(0, size - 1), min_size=1, max_size=4, unique=True))
    inputs = data.draw(st.sampled_from([np.eye(size), haar(size, 1)]))[:, indices]
    columns = data.draw(st.sampled_from([np.eye(size), haar(size)]))[:, : len(indices)]
    low, high = (
        count_from(columns, dims, inputs, inputs, method=method, optimization_level=level)
        for level in (0, 1)
    )
    assert high <= low


def test_an_encoder_from_the_first_qudit_on_a_line():
    qudits, digits = line((3,) * 5), [(level, 0, 0, 0, 0) for level in range(3)]
    target = cqs.Target(connectivity=list(itertools.pairwise(qudits)))
    copies = basis_states([(level,) * 5 for level in range(3)], (3,) * 5)
    assert count_from(copies, qudits, digits, basis_states(digits, (3,) * 5), target=target) == 8


@pytest.mark.parametrize(
    ("inputs", "error", "message"),
    [
        ([(0, 0)], ValueError, "must name 2 basis states"),
        ([(0, 0), (0, 0)], ValueError, "named twice"),
        ([(0, 0), (0, 3)], ValueError, "level from 0 to 2"),
        ([(0, 0), (1,)], ValueError, "1 digits"),
        (np.ones((9, 2)), ValueError, "inputs must be orthonormal"),
        (np.eye(9)[:2], ValueError, "one state in each column"),
        (3, TypeError, "inputs must be"),
    ],
)
def test_bad_inputs(inputs, error, message):
    with pytest.raises(error, match=message):
        cqs.synthesize_isometry(random_columns(9, 2), (3, 3), inputs=inputs)


@pytest.mark.parametrize("method", ["auto", "numerical", "spectral", "triangle"])
@pytest.mark.parametrize(
    "columns", [np.eye(8)[:, [1, 2, 3, 0, 5]] * [1, 1, 1, 1, -1], np.eye(8)[:, [6, 1, 3]]]
)
def test_a_higher_level_is_never_dearer(columns, method):
    circuits = (
        cqs.synthesize_isometry(columns, 2, method=method, optimization_level=level)
        for level in range(4)
    )
    counts = [verified_count(circuit, columns, (2, 2, 2)) for circuit in circuits]
    assert counts == sorted(counts, reverse=True)


def test_an_approximate_isometry_keeps_its_bound():
    columns = random_columns(243, 2)
    circuit = cqs.synthesize_isometry(columns, 3, max_infidelity=0.2)
    reached = multiply_out(circuit, (3,) * 5, np.eye(243, 2))
    assert abs(np.vdot(columns, reached) / 2) ** 2 >= 0.8
    assert entanglers(circuit) < 250


def test_few_columns_gain_from_fits():
    columns = random_columns(81, 3)
    assert verified_count(cqs.synthesize_isometry(columns, 3), columns, (3,) * 4) <= 50
