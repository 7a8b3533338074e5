import tracemalloc
import warnings

import cirq
import numpy as np
import pytest
import scipy.sparse
import sympy
from reference import dft, haar, line, random_columns, shift, verified_count
from scipy.linalg import polar

import cirq_qudit_synth as cqs

MATRIX = haar(6)


def read_only(array):
    array = array.copy()
    array.setflags(write=False)
    return array


@pytest.mark.parametrize(
    ("given", "meant"),
    [
        (MATRIX.tolist(), MATRIX),
        (shift(6).astype(int), shift(6)),
        (shift(6).astype(bool), shift(6)),
        (MATRIX.astype(np.complex64), MATRIX.astype(np.complex64).astype(complex)),
        (MATRIX.round(8), MATRIX.round(8)),
        (dft(6).round(10), dft(6).round(10)),
        (scipy.sparse.csr_matrix(shift(6)), shift(6)),
        (scipy.sparse.diags(1j ** np.arange(6)), np.diag(1j ** np.arange(6))),
        (
            sympy.Matrix(
                6, 6, lambda j, k: sympy.exp(sympy.I * sympy.pi * j * k / 3) / sympy.sqrt(6)
            ),
            dft(6),
        ),
        (read_only(MATRIX), MATRIX),
        (np.asfortranarray(MATRIX), MATRIX),
        (MATRIX + 5e-7, MATRIX + 5e-7),
    ],
)
def test_accepted_matrices_become_the_nearest_unitary_silently(given, meant):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        circuit = cqs.synthesize_unitary(given, (2, 3))
    verified_count(circuit, polar(meant)[0], (2, 3))


def test_a_larger_repair_warns_at_the_caller_with_the_distance():
    with pytest.warns(UserWarning, match=r"0\.0001 away from unitary") as caught:
        circuit = cqs.synthesize_unitary(1.0001 * shift(6), (2, 3))
    assert caught[0].filename == __file__
    verified_count(circuit, shift(6), (2, 3))
    state = random_columns(6)[:, 0]
    with pytest.warns(UserWarning, match=r"norm 1\.0001"):
        verified_count(cqs.synthesize_state(1.0001 * state, (2, 3)), state, (2, 3))


Q = line((2, 3))


@pytest.mark.parametrize(
    ("matrix", "qudits", "error", "message"),
    [
        (MATRIX, (3, 3), ValueError, r"shape \(6, 6\).*\(3, 3\)"),
        (MATRIX[:, :5].tolist(), Q, ValueError, r"shape \(6, 5\)"),
        (MATRIX[0], Q, ValueError, r"shape \(6,\)"),
        ([[1, 0], [0]], (2,), ValueError, "rectangular"),
        (np.where(np.eye(6), np.nan, 0), Q, ValueError, r"NaN.*\(0, 0\)"),
        (np.where(np.eye(6), np.inf, 0), Q, ValueError, "infinity"),
        (1.01 * np.eye(6), Q, ValueError, "0.01 away from unitary"),
        (1e300 * np.eye(6), Q, ValueError, "away from unitary"),
        (np.zeros((6, 6)), Q, ValueError, "away from unitary"),
        (scipy.sparse.csr_matrix((6, 6)), Q, ValueError, "away from unitary"),
        (sympy.Matrix([[sympy.Symbol("alpha"), 0], [0, 1]]), (2,), ValueError, "alpha"),
        ([["1", "0"], ["0", "1"]], (2,), TypeError, "numbers"),
        (None, (2,), TypeError, "numbers"),
        (MATRIX, [Q[0], Q[0]], ValueError, "repeated"),
        (MATRIX, [cirq.LineQubit(0), cirq.LineQid(0, 3)], ValueError, "two dimensions"),
        (MATRIX, [Q[0], 3], TypeError, "3"),
        (MATRIX, (6, 1), ValueError, "at least 2, not 1"),
        (MATRIX, (2.0, 3.0), TypeError, "2.0"),
        (MATRIX, 6.0, TypeError, "sequence"),
        (MATRIX, set(Q), TypeError, "sequence"),
        (np.eye(1), (), ValueError, "at least one qudit"),
    ],
)
def test_bad_problems_are_named(matrix, qudits, error, message):
    with pytest.raises(error, match=message):
        cqs.synthesize_unitary(matrix, qudits)


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"method": "magic"}, ValueError, "'magic'.*shannon"),
        ({"method": 3}, TypeError, "method"),
        ({"optimization_level": 4}, ValueError, "not 4"),
        ({"optimization_level": "2"}, TypeError, "'2'"),
        ({"atol": -1}, ValueError, "atol"),
        ({"atol": float("nan")}, ValueError, "atol"),
        ({"seed": -1}, ValueError, "seed"),
        ({"executor": 2}, TypeError, "executor"),
        ({"target": "cinc"}, TypeError, "target"),
        ({"progress": "yes"}, TypeError, "progress"),
        ({"max_infidelity": 1.5}, ValueError, "1.5"),
        ({"max_infidelity": 0.1, "optimization_level": 1}, ValueError, "numerical fits"),
        ({"ancillas": [Q[0]]}, ValueError, "repeated"),
        ({"max_operations": 5}, ValueError, "max_operations=5"),
    ],
)
def test_bad_options_are_named(options, error, message):
    with pytest.raises(error, match=message):
        cqs.synthesize_unitary(MATRIX, Q, **options)
    with pytest.raises(error, match=message):
        cqs.transpile(cirq.Circuit(cqs.UnitaryGate(MATRIX, (2, 3)).on(*Q)), **options)


def test_bad_states_and_isometries_are_named():
    with pytest.raises(ValueError, match="norm 0"):
        cqs.synthesize_state(np.zeros(6), Q)
    with pytest.raises(ValueError, match="6 entries"):
        cqs.synthesize_state([1, 0], Q)
    with pytest.raises(ValueError, match="'shannon' does unitary synthesis, not state"):
        cqs.synthesize_state(MATRIX[0], Q, method="shannon")
    with pytest.raises(ValueError, match="away from an isometry"):
        cqs.synthesize_isometry(np.ones((6, 2)), Q)
    with pytest.raises(ValueError, match="6 rows"):
        cqs.synthesize_isometry(MATRIX[:2], Q)


def test_huge_jobs_are_refused_before_any_large_allocation():
    sparse = scipy.sparse.eye(3**10, format="csr")[::-1]
    pairs = scipy.sparse.block_diag([[[0.6, 0.8], [0.8, -0.6]]] * 2**12, format="csr")
    unstructured = pairs @ pairs[np.roll(np.arange(2**13), 1)]
    loop = cirq.CircuitOperation(
        cirq.FrozenCircuit(cqs.IncGate(3).on(Q[1])), repetitions=10**12, use_repetition_ids=False
    )
    jobs = [
        lambda: cqs.synthesize_unitary(unstructured, (2,) * 13),
        lambda: cqs.synthesize_isometry(sparse[:, :5000], (3,) * 10),
        lambda: cqs.synthesize_state(np.broadcast_to(3.0**-10, 3**20), (3,) * 20),
        lambda: cqs.transpile(cirq.Circuit(loop)),
        lambda: cirq.decompose(
            (cqs.QftGate((3,) * 9) ** 0.5).on(*cirq.LineQid.range(9, dimension=3))
        ),
    ]
    tracemalloc.start()
    try:
        for job in jobs:
            with pytest.raises(ValueError, match="max_operations=5,000,000"):
                job()
        assert tracemalloc.get_traced_memory()[1] < 20e6
    finally:
        tracemalloc.stop()


def test_a_large_matrix_far_from_unitary_is_refused_without_factorising(monkeypatch):
    monkeypatch.delattr(np.linalg, "svd")
    with pytest.raises(ValueError, match=r"at least 0\.969 away"):
        cqs.synthesize_unitary(np.ones((1024, 1024)), (2,) * 10)


def test_the_size_limit_spares_structured_matrices():
    matrix = np.kron(haar(9), haar(9, 1))
    circuit = cqs.synthesize_unitary(matrix, (3,) * 4, max_operations=200)
    assert verified_count(circuit, matrix, (3,) * 4) == 14
    with pytest.raises(ValueError, match="5,572 operations"):
        cqs.synthesize_unitary(haar(81), (3,) * 4, max_operations=200)
