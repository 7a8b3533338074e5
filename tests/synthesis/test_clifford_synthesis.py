import itertools

import cirq
import numpy as np
import pytest
from clifford_samples import random_run
from reference import line, multiply_out, random_columns, verified_count

import cirq_qudit_synth as cqs
from cirq_qudit_synth.gates.clifford import CliffordGate
from cirq_qudit_synth.linalg.modular import inverse
from cirq_qudit_synth.synthesis.clifford.linear import linear_factors
from cirq_qudit_synth.synthesis.clifford.stabilizer_states import stabilizer_state_factors
from cirq_qudit_synth.synthesis.lowering import factor_list
from cirq_qudit_synth.synthesis.settings import Settings


@pytest.mark.parametrize(("count", "d", "most"), [(4, 3, 22), (5, 2, 12), (3, 5, 24), (2, 7, 18)])
def test_a_clifford_is_found_in_its_matrix(count, d, most):
    matrix = np.exp(1j) * multiply_out(random_run(line((d,) * count), 100, d), (d,) * count)
    circuit = cqs.synthesize_unitary(matrix, (d,) * count, optimization_level=1)
    assert verified_count(circuit, matrix, (d,) * count) <= most


@pytest.mark.parametrize(("count", "d"), [(4, 2), (6, 2), (3, 3), (4, 3), (3, 5)])
def test_a_chain_is_recovered_from_its_matrix(count, d):
    qudits = np.random.default_rng(count).permutation(line((d,) * count))
    chain = [cqs.CSumGate(d).on(a, b) for a, b in itertools.pairwise(qudits)]
    matrix = multiply_out([cqs.FourierGate(d).on(qudits[0]), *chain], (d,) * count)
    circuit = cqs.synthesize_unitary(matrix, (d,) * count, optimization_level=1)
    assert verified_count(circuit, matrix, (d,) * count) == (count - 1) * (d - 1)


@pytest.mark.parametrize("d", [2, 3, 4, 6])
def test_linear_maps_in_any_dimension(d):
    rng, digits = np.random.default_rng(d), np.indices((d,) * 3).reshape(3, -1)
    matrices = [m for m in rng.integers(d, size=(30, 3, 3)) if inverse(m, d) is not None]
    for matrix in [*matrices[:4], np.eye(3, dtype=int)[::-1]]:
        gates = factor_list(linear_factors(matrix, d, (0, 1, 2), [1, 0, 1]), (d,) * 3, Settings())
        images = np.ravel_multi_index(matrix @ digits + [[1], [0], [1]], (d,) * 3, mode="wrap")
        np.testing.assert_allclose(gates.unitary(), np.eye(d**3)[:, images], atol=1e-12)


@pytest.mark.parametrize(("count", "d"), [(8, 3), (10, 2), (6, 5), (5, 7), (5, 4)])
@pytest.mark.parametrize("seed", range(2))
def test_a_ring_is_found_under_local_cliffords(count, d, seed):
    qudits, dims = np.random.default_rng(seed).permutation(line((d,) * count)), (d,) * count
    ring = [cqs.FourierGate(d).on_each(qudits)]
    ring += [cqs.CZGate(d).on(qudits[i - 1], qudits[i]) for i in range(count)]
    if d != 4:
        ring += [CliffordGate.random(1, d, seed=9 * seed + i).on(q) for i, q in enumerate(qudits)]
    start = np.eye(d**count, 1)
    vector = np.exp(2j) * multiply_out(cirq.Circuit(ring), dims, start)
    gates = factor_list(stabilizer_state_factors(vector[:, 0], dims, 1e-11), dims, Settings())
    np.testing.assert_allclose(gates.apply(start), vector, atol=1e-12)
    assert gates.count <= count * (d - 1 + (d == 4))


@pytest.mark.parametrize("d", [2, 3, 5])
def test_any_stabiliser_state_and_no_other(d):
    dims = (d,) * 4
    for seed in range(6):
        vector = multiply_out(random_run(line(dims), 6 * seed, seed), dims)[:, seed]
        gates = factor_list(stabilizer_state_factors(vector, dims, 1e-11), dims, Settings())
        np.testing.assert_allclose(gates.apply(np.eye(d**4, 1))[:, 0], vector, atol=1e-12)
    flat = np.full(d**4, 1 / d**2)
    flat[-1] *= -1
    for other in (
        flat,
        random_columns(d**4)[:, 0],
        np.sqrt(np.arange(d**4) < d + 1) / (d + 1) ** 0.5,
    ):
        assert stabilizer_state_factors(other, dims, 1e-11) is None
