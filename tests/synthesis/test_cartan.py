import math

import cirq
import numpy as np
import pytest
from reference import (
    awkward_unitaries,
    dft,
    haar,
    line,
    multiply_out,
    operations_of,
    verified_count,
)
from scipy.linalg import block_diag, cossin, expm

import cirq_qudit_synth as cqs
from cirq_qudit_synth.applications.cartan import (
    cosine_sine_involution,
    csd_block_sizes,
    kak_decomposition,
    khaneja_glaser_involution,
)

CSD_METHODS = ["csd_balanced", "csd_khan"]
X, Z = np.array([[0, 1], [1, 0]]), np.diag([1, -1])
PRINTED = {
    (3, 3): 36,
    (4, 4): 72,
    (5, 5): 280,
    (6, 6): 420,
    (7, 7): 588,
    (8, 8): 784,
    (3, 3, 3): 3660,
    (4, 4, 4): 4464,
}


def assert_close(actual, expected):
    np.testing.assert_allclose(actual, expected, rtol=0, atol=1e-12)


def count(matrix, dims, method, **options):
    circuit = cqs.synthesize_unitary(matrix, dims, method=method, **options)
    return verified_count(circuit, matrix, dims)


def multiplexors(dims, method):
    matrix = haar(math.prod(dims))
    circuit = cqs.synthesize_unitary(matrix, dims, method=method, lower=False)
    assert_close(multiply_out(circuit, dims), matrix)
    return operations_of(circuit)


@pytest.mark.parametrize(("size", "plus"), [(2, 1), (8, 4), (9, 3), (9, 6), (7, 1), (12, 5)])
@pytest.mark.parametrize("axis", ["x", "y"])
def test_kak_for_any_involution(size, plus, axis):
    signs = np.random.default_rng(0).permutation([1] * plus + [-1] * (size - plus))
    for s in (np.diag(signs), haar(size, 7) * signs @ haar(size, 7).conj().T):
        for g in (haar(size), s, *awkward_unitaries(size).values()):
            k1, a, k2, angles = kak_decomposition(g, s, axis=axis)
            assert_close(k1 @ a @ k2, g)
            for k in (k1, k2):
                assert_close(s @ k @ s, k)
                assert_close(k @ k.conj().T, np.eye(size))
            assert_close(s @ a @ s, a.conj().T)
            assert_close(np.linalg.det(k2), 1)
            assert_close(k2.conj().T @ a @ a @ k2, s @ g.conj().T @ s @ g)
            assert len(angles) == min(plus, size - plus)


@pytest.mark.parametrize(("size", "partition"), [(8, 4), (27, 12), (9, 3)])
def test_the_cosine_sine_decomposition_is_a_special_case(size, partition):
    g = haar(size)
    k1, a, k2, angles = kak_decomposition(g, cosine_sine_involution(size, partition), axis="y")
    assert_close(angles, np.sort(cossin(g, p=partition, q=partition, separate=True)[1]))
    c, s = np.diag(np.cos(angles)), np.diag(np.sin(angles))
    assert_close(a, block_diag(np.block([[c, -s], [s, c]]), np.eye(size - 2 * partition)))
    assert_close([k1[:partition, partition:], k2[:partition, partition:]], 0)


def test_the_khaneja_glaser_decomposition_is_a_special_case():
    assert_close(khaneja_glaser_involution(3), np.kron(np.eye(4), Z))
    k1, a, k2, angles = kak_decomposition(haar(8), khaneja_glaser_involution(3))
    assert_close(a, expm(-1j * np.kron(np.diag(angles), X)))
    assert_close([k1[::2, 1::2], k2[1::2, ::2]], 0)


def test_the_fourier_matrix_has_the_angles_of_the_thesis():
    angles = kak_decomposition(dft(16), khaneja_glaser_involution(4)).angles
    assert_close(angles, [0] * 4 + [np.pi / 2] * 4)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: kak_decomposition(haar(2), haar(2)), "away from Hermitian"),
        (lambda: kak_decomposition(haar(2), 2 * Z), "away from Hermitian"),
        (lambda: kak_decomposition(haar(2), -np.eye(2)), "both eigenvalues"),
        (lambda: kak_decomposition(haar(2), [1, -1]), r"shape \(2,\)"),
        (lambda: kak_decomposition(haar(3), Z), r"shape \(3, 3\)"),
        (lambda: kak_decomposition(2 * Z, Z), "away from unitary"),
        (lambda: kak_decomposition(X, Z, axis="z"), "'z'"),
        (lambda: cosine_sine_involution(4, 4), "below the size 4"),
        (lambda: khaneja_glaser_involution(0), "at least 1"),
        (lambda: csd_block_sizes((3, 3), method="kak"), "'kak'"),
        (lambda: cqs.synthesize_unitary(haar(9), (3, 3), method="kak"), "needs qubits"),
        (lambda: cqs.synthesize_state([1, 0], (2,), method="csd_khan"), "not state"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(ValueError, match=message):
        call()


@pytest.mark.parametrize("method", [*CSD_METHODS, "kak"])
def test_huge_jobs_are_refused_before_the_matrix_is_read(method):
    with pytest.raises(ValueError, match="max_operations"):
        cqs.synthesize_unitary(None, (2,) * 40, method=method)


@pytest.mark.parametrize(("qubits", "cost"), [(1, 0), (2, 6), (3, 36), (4, 168)])
def test_kak_is_gray_code_multiplexed_rotations(qubits, cost):
    dims = (2,) * qubits
    assert count(haar(2**qubits), dims, "kak") == cost
    assert cqs.available_methods()["kak"].predict(dims, 2**qubits) == cost
    rotations = [op for op in multiplexors(dims, "kak") if len(op.qubits) > 1]
    assert sum(2 ** (len(op.qubits) - 1) for op in rotations) == cost
    for blocks in (op.gate.unitaries for op in rotations):
        assert_close(np.linalg.det(blocks), 1)
        assert any(np.allclose(blocks @ pauli, pauli @ blocks) for pauli in (X, Z))


def test_partitions_of_the_thesis():
    balanced = csd_block_sizes((3, 3, 3))
    assert balanced == [(12, 15), (6, 6, 6, 9), (3,) * 7 + (6,), (3,) * 9]
    assert csd_block_sizes((3, 3, 3), method="csd_khan") == [(9, 18), (9, 9, 9)]
    assert csd_block_sizes((3,) * 4)[0] == (36, 45)
    assert csd_block_sizes((5,)) == []


@pytest.mark.parametrize(("method", "cut"), [("csd_balanced", 12), ("csd_khan", 9)])
def test_the_circuit_is_cut_where_the_thesis_cuts(method, cut):
    """Some first part of the circuit is block diagonal at the cut, and at no other."""
    product, blocks = np.eye(27), set()
    for operation in multiplexors((3, 3, 3), method):
        product = multiply_out([operation], (3, 3, 3), product)
        cuts = [c for c in range(1, 27) if np.abs(product[:c, c:]).max() < 1e-12]
        blocks.update(cuts if len(cuts) == 1 else [])
    assert blocks == {cut}


@pytest.mark.parametrize(
    ("dims", "balanced", "khan"),
    [((2, 2, 2), 7, 7), ((3, 3), 7, 7), ((4, 4), 7, 13), ((5, 5), 15, 21), ((3, 3, 3), 53, 31)],
)
def test_the_papers_level_is_multiplexed_one_qudit_gates(dims, balanced, khan):
    for method, most in zip(CSD_METHODS, (balanced, khan)):
        operations = multiplexors(dims, method)
        assert len(operations) <= most
        for operation in operations:
            assert isinstance(operation.gate, cqs.MultiplexorGate)
            assert operation.gate.unitaries.shape[1:] == (dims[0], dims[0])


@pytest.mark.parametrize("method", CSD_METHODS)
@pytest.mark.parametrize("dims", PRINTED, ids=str)
def test_counts_are_within_table_4_1(method, dims):
    assert count(haar(math.prod(dims)), dims, method) <= PRINTED[dims]


@pytest.mark.parametrize(
    ("method", "dims"),
    [("kak", (2, 2)), ("kak", (2, 2, 2))]
    + [(m, dims) for m in CSD_METHODS for dims in ((3,), (3, 3), (5, 2), (4, 4), (3, 2, 3))],
    ids=str,
)
def test_degenerate_unitaries(method, dims):
    counts = {n: count(u, dims, method) for n, u in awkward_unitaries(math.prod(dims)).items()}
    assert counts["identity"] == counts["minus identity"] == 0


@pytest.mark.parametrize("method", CSD_METHODS)
def test_levels_and_qudit_order(method):
    matrix, qudits = haar(18), line((3, 2, 3))[::-1]
    assert count(matrix, qudits, method) <= count(matrix, qudits, method, optimization_level=0)
    circuit = cirq.Circuit(cirq.MatrixGate(matrix, qid_shape=(3, 2, 3)).on(*qudits))
    lowered = cqs.transpile(circuit, method=method)
    assert verified_count(lowered, matrix, qudits) == count(matrix, qudits, method)


def test_the_fourier_transform_of_five_qutrits():
    dims = (3,) * 5
    assert verified_count(cirq.decompose(cqs.QftGate(dims).on(*line(dims))), dft(243), dims) <= 42
    assert count(dft(243), dims, "auto", optimization_level=1) <= 42
