import math

import numpy as np
import pytest
from reference import controlled, dft, entanglers, haar, multiply_out, shift, swap, verified_count
from scipy.linalg import expm

import cirq_qudit_synth as cqs
from cirq_qudit_synth.synthesis.numerical import search
from cirq_qudit_synth.synthesis.numerical.ansatz import cinc_links
from cirq_qudit_synth.synthesis.numerical.batches import fitted_lists
from cirq_qudit_synth.synthesis.settings import Settings

CINC = controlled(shift(3), (3,), (2,))


def count(matrix, dims, **options):
    return verified_count(cqs.synthesize_unitary(matrix, dims, **options), matrix, dims)


def short_circuit(length, seed):
    matrix = np.kron(haar(3, seed), haar(3, seed + 100))
    for layer in range(length):
        matrix = np.kron(haar(3, seed + 200 + layer), haar(3, seed + 300 + layer)) @ CINC @ matrix
    return matrix


@pytest.mark.parametrize(
    ("dims", "level", "most"),
    [
        ((3, 3), 2, 7), ((4, 4), 2, 13), ((2, 3), 2, 4), ((3, 2), 2, 4), ((4, 3), 2, 8),
        ((3, 3, 3), 2, 111), ((3,) * 4, 2, 1127), ((4, 4, 4), 2, 313), ((2,) * 3, 2, 14),
        ((2,) * 4, 2, 61), ((2,) * 5, 2, 290), ((2, 2, 3), 2, 17), ((5, 5), 3, 21), ((6, 6), 3, 31),
        ((3, 3, 3), 3, 71), ((3,) * 4, 3, 767),
    ],
)  # fmt: skip
def test_counts_on_random_input(dims, level, most):
    assert (
        cqs.lower_bound(dims)
        <= count(haar(math.prod(dims)), dims, optimization_level=level)
        <= most
    )


def test_two_qutrits_reach_the_bound_on_500_seeds():
    counts = [count(haar(9, seed), (3, 3), seed=seed) for seed in range(500)]
    assert counts.count(7) >= 495


@pytest.mark.parametrize(
    ("dims", "bound"),
    [
        ((3,), 0),
        ((2, 2), 3),
        ((2, 3), 3),
        ((3, 4), 8),
        ((3, 3), 7),
        ((6, 6), 31),
        ((2,) * 4, 61),
        ((3,) * 4, 653),
    ],
)
def test_lower_bound(dims, bound):
    assert cqs.lower_bound(dims) == cqs.lower_bound(dims[::-1]) == bound


def test_lower_bound_for_states():
    assert [cqs.lower_bound((3,) * n, columns=1) for n in (2, 3, 4, 5)] == [1, 4, 15, 47]
    with pytest.raises(ValueError, match="not 10"):
        cqs.lower_bound((3, 3), columns=10)


@pytest.mark.parametrize("length", [1, 2, 3])
def test_short_circuits_are_found_again(length):
    counts = [count(short_circuit(length, seed), (3, 3)) for seed in range(8)]
    assert counts.count(length) >= (8 if length == 1 else 6) and max(counts) <= 7


def test_special_gates_are_never_dearer_than_their_closed_form():
    near_identity = expm(0.01j * (haar(9) + haar(9).conj().T))
    for matrix, most in ((swap(3), 6), (dft(9), 7), (near_identity, 9)):
        counts = [count(matrix, (3, 3), optimization_level=level) for level in (1, 2, 3)]
        assert counts == sorted(counts, reverse=True) and counts[1] <= most


def test_the_numerical_method_fits_at_every_level():
    assert count(haar(18), (2, 3, 3), method="numerical", optimization_level=0) <= 34


@pytest.mark.parametrize("claimed_error", [1.0, 0.0])
def test_a_failed_or_lying_fit_leaves_the_closed_form(monkeypatch, claimed_error):
    monkeypatch.setattr(
        search, "fit", lambda _, targets, start, __: (start, np.full(len(targets), claimed_error))
    )
    assert count(haar(9), (3, 3)) == 16


@pytest.mark.parametrize(
    ("dims", "budget", "exact"), [((3, 3), 0.05, 7), ((3, 3, 3), 0.5, 111), ((2, 2), 0.2, 3)]
)
def test_max_infidelity_trades_accuracy_for_gates(dims, budget, exact):
    matrix = haar(math.prod(dims))
    circuit = cqs.synthesize_unitary(matrix, dims, max_infidelity=budget)
    reached = 1 - abs(np.vdot(matrix, multiply_out(circuit, dims)) / len(matrix)) ** 2
    assert entanglers(circuit) < exact and 0 < reached <= budget
    assert cqs.summarize(circuit, matrix).infidelity == pytest.approx(reached)


def test_a_tiny_infidelity_drops_a_tiny_interaction():
    matrix = expm(1e-5j * (haar(9) + haar(9).conj().T)) @ CINC
    assert entanglers(cqs.synthesize_unitary(matrix, (3, 3), max_infidelity=1e-8)) == 1


@pytest.mark.parametrize(
    ("dims", "inputs", "most"),
    [((3, 3), [0, 1, 3, 4], 5), ((3, 2), [5, 0], 3), ((2, 3, 2), [7, 2, 11], 8)],
)
def test_columns_may_belong_to_any_basis_states(dims, inputs, most):
    columns = haar(math.prod(dims))[:, : len(inputs)]
    found = fitted_lists(
        columns[None], dims, cinc_links(dims), [search.Goal(99)], Settings(level=2), inputs=inputs
    )
    assert found[0].count <= most
    np.testing.assert_allclose(found[0].unitary()[:, inputs], columns, atol=1e-10)
