import math

import cirq
import numpy as np
import pytest
from reference import dft, haar, line, multiply_out, operations_of, swap, verified_count
from scipy.linalg import block_diag, cossin, expm

import cirq_qudit_synth as cqs
from cirq_qudit_synth.applications import cartan
from cirq_qudit_synth.applications.controlled_circuits import expand_controls
from cirq_qudit_synth.applications.householder import club_sequence

X, Y = cirq.unitary(cirq.X), cirq.unitary(cirq.Y)
EXCHANGE = (np.kron(X, X) + np.kron(Y, Y)) / 2


def assert_close(actual, expected):
    np.testing.assert_allclose(actual, expected, rtol=0, atol=1e-11)


def assert_kak(matrix, factors, s):
    k1, a, k2, _ = factors
    assert_close(k1 @ a @ k2, matrix)
    for factor, image in ((k1, k1), (a, a.conj().T), (k2, k2)):
        assert_close(factor @ factor.conj().T, np.eye(len(matrix)))
        assert_close(s @ factor @ s, image)


def exchanges(angles):
    return block_diag(*(expm(-1j * angle * EXCHANGE) for angle in angles))


def selected_by_the_last(size, seed):
    return sum(np.kron(haar(size // 2, seed + bit), np.diag([1 - bit, bit])) for bit in (0, 1))


@pytest.mark.parametrize("angles", [[0.4], [0.0, 1.1], [1e-7, 0.3, 0.3, np.pi / 2]])
def test_the_xx_plus_yy_choice_finds_hidden_angles(angles):
    size = 4 * len(angles)
    matrix = selected_by_the_last(size, 0) @ exchanges(angles) @ selected_by_the_last(size, 2)
    s = np.kron(np.eye(size // 2), np.diag([1, -1]))
    factors = cartan.kak_decomposition(matrix, s, axis="xx+yy")
    assert_kak(matrix, factors, s)
    assert_close(factors.angles, angles)
    assert_close(factors.a, exchanges(angles))


def test_choices_that_do_not_exist_are_refused():
    with pytest.raises(ValueError, match="2 of the 4 angles to be zero"):
        cartan.kak_decomposition(haar(8), cartan.khaneja_glaser_involution(3), axis="xx+yy")
    for size in (2, 6, 8):
        s = cartan.cosine_sine_involution(size, size // 2)
        with pytest.raises(ValueError, match="Z on the last"):
            cartan.kak_decomposition(np.eye(size), s, axis="xx+yy")
    with pytest.raises(ValueError, match="no Fourier step"):
        cartan.fourier_decomposition(haar(9), 3)
    with pytest.raises(ValueError, match="shape"):
        cartan.fourier_decomposition(dft(8), 3)


@pytest.mark.parametrize("n", range(2, 7))
def test_each_qubit_step_is_a_kak_decomposition_in_xx_plus_yy(n):
    s = np.kron(np.eye(2 ** (n - 1)), np.diag([1, -1]))
    factors = cartan.fourier_decomposition(dft(2**n), 2, axis="x")
    assert_kak(dft(2**n), factors, s)
    assert_close(factors.a, exchanges([np.pi / 2] * 2 ** (n - 2)))
    assert_close(factors.angles, cartan.kak_decomposition(dft(2**n), s, axis="xx+yy").angles)
    assert cirq.allclose_up_to_global_phase(factors.k2, np.kron(dft(2 ** (n - 1)), np.eye(2)))


@pytest.mark.parametrize(("d", "n"), [(2, 3), (3, 2), (3, 3), (3, 4), (4, 3), (5, 2), (6, 2)])
def test_each_qudit_step_is_a_balanced_cosine_sine_decomposition(d, n):
    matrix, s = dft(d**n), np.kron(np.eye(d ** (n - 1)), np.diag((-1) ** np.arange(d)))
    assert_close(cartan.parity_involution(n, d), s)
    factors = cartan.fourier_decomposition(matrix, d)
    assert_kak(matrix, factors, s)
    assert cirq.allclose_up_to_global_phase(factors.k2, np.kron(dft(d ** (n - 1)), np.eye(d)))
    # With the odd levels first, the cut is ⌊d/2⌋ + ⌈d/2⌉, and SciPy finds the same angles.
    order, cut = np.argsort(s.diagonal(), kind="stable"), d // 2 * d ** (n - 1)
    _, angles, _ = cossin(matrix[np.ix_(order, order)], cut, cut, separate=True)
    assert_close(np.sort(angles), np.pad(factors.angles, (cut - len(factors.angles), 0)))
    middle = factors.a[np.ix_(order, order)]
    assert not middle.imag.any() and np.count_nonzero(middle) == d**n
    assert np.count_nonzero(middle[:cut, cut:]) == len(factors.angles)


def textbook_count(d, n):
    return d * math.comb(n, 2) + n // 2 * (3 if d == 2 else 3 * (d - 1))


@pytest.mark.parametrize(
    ("method", "d", "n"),
    [("kak", 2, n) for n in (2, 3, 6, 7)]
    + [("csd_balanced", d, n) for d, n in ((2, 5), (3, 2), (3, 4), (3, 5), (5, 3))],
)
def test_the_methods_derive_the_textbook_circuit(method, d, n):
    matrix, dims = dft(d**n), (d,) * n
    circuit = cqs.synthesize_unitary(matrix, dims, method=method)
    assert verified_count(circuit, matrix, dims) <= textbook_count(d, n)
    own = operations_of(cqs.synthesize_unitary(matrix, dims, method=method, lower=False))
    kinds = [type(operation.gate) for operation in own]
    assert kinds.count(cqs.UnitaryGate) == n and kinds.count(cqs.SwapGate) == n // 2
    assert kinds.count(cqs.MultiplexorGate) == math.comb(n, 2) == len(kinds) - n - n // 2


@pytest.mark.parametrize(("method", "d"), [("kak", 2), ("csd_balanced", 3)])
def test_inverses_phases_and_the_upside_down_transform(method, d):
    dims, size = (d,) * 3, d**3
    upside_down = dft(size).reshape(dims * 2).transpose(2, 1, 0, 5, 4, 3).reshape(size, size)
    for matrix in (dft(size).conj(), np.exp(0.7j) * dft(size), upside_down):
        circuit = cqs.synthesize_unitary(matrix, dims, method=method, optimization_level=0)
        assert verified_count(circuit, matrix, dims) <= textbook_count(d, 3)


@pytest.mark.parametrize(("method", "d", "core"), [("kak", 2, 6), ("csd_balanced", 3, 25)])
def test_a_step_serves_a_matrix_that_is_no_fourier_transform(method, d, core):
    """The smaller block is random, so it takes the method's ordinary recursion."""
    dims, one = (d,) * 3, np.eye(d)
    to_front = np.kron(swap(d), one) @ np.kron(one, swap(d))
    twiddles = np.exp(0.3j * np.outer(np.arange(d), np.arange(d * d))).ravel()
    matrix = np.kron(dft(d), np.eye(d * d)) * twiddles @ to_front @ np.kron(haar(d * d), one)
    circuit = cqs.synthesize_unitary(matrix, dims, method=method)
    assert verified_count(circuit, matrix, dims) <= core + 2 * d + 6 * (d - 1 or 1)


def test_a_matrix_near_the_transform_is_not_taken_for_it():
    matrix = dft(8) @ expm(1e-8j * (haar(8) + haar(8).conj().T))
    assert verified_count(cqs.synthesize_unitary(matrix, (2,) * 3, method="kak"), matrix, (2,) * 3)


@pytest.mark.parametrize("dims", [(3, 3), (2, 2, 2, 2), (3, 3, 3), (2, 4, 3, 2)])
def test_a_multiplexor_takes_one_gate_for_each_club_term(dims):
    blocks = [haar(dims[-1], seed) for seed in range(math.prod(dims[:-1]))]
    gate = cqs.MultiplexorGate(blocks, dims[:-1], dims[-1:])
    circuit = cartan.expand_multiplexors(gate.on(*line(dims)))
    assert_close(multiply_out(circuit, dims), block_diag(*blocks))
    wires = [
        (*(i for i, digit in enumerate(term) if digit not in (0, "♣")), term.index("♣"))
        for term in club_sequence(dims)
    ]
    assert sorted(tuple(q.x for q in op.qubits) for op in circuit.all_operations()) == sorted(wires)


def test_the_thesis_s_whole_route_and_a_multiplexor_that_it_cannot_take():
    multiplexors = cqs.synthesize_unitary(haar(9), (3, 3), method="csd_balanced", lower=False)
    assert_close(
        multiply_out(expand_controls(cartan.expand_multiplexors(multiplexors)), (3, 3)), haar(9)
    )
    wide = cqs.MultiplexorGate([haar(4), haar(4, 1)], (2,), (2, 2))
    with pytest.raises(ValueError, match="one target"):
        cartan.expand_multiplexors(wide.on(*line((2, 2, 2))))
