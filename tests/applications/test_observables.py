import itertools
import math
from functools import reduce

import cirq
import numpy as np
import pytest
import scipy.sparse
from reference import embedded, entanglers, haar, line, multiply_out, random_columns

import cirq_qudit_synth as cqs
from cirq_qudit_synth import Hamiltonian
from cirq_qudit_synth.applications import expectation_value
from cirq_qudit_synth.applications.expectation import expectation_circuits

SX = (np.eye(3, k=1) + np.eye(3, k=-1)) / np.sqrt(2)
SY = (np.eye(3, k=1) - np.eye(3, k=-1)) / np.sqrt(2) / 1j
SZ, ONE = np.diag([1.0, 0, -1]), np.eye(3)
UP = SX + 1j * SY
BOND = sum(np.kron(s, s) for s in (SX, SY, SZ))


def kron(*matrices):
    return reduce(np.kron, matrices)


def hermitian(size, seed=0):
    return haar(size, seed) + haar(size, seed).conj().T


def checked(operator, matrix, qudits, **options):
    """The circuits, once Σ U† diag(weights) U is shown to be the matrix."""
    measurements, total = expectation_circuits(operator, qudits, **options), 0
    for circuit, weights in measurements:
        unitary = multiply_out(circuit[:-1], qudits)
        total = total + unitary.conj().T * weights @ unitary
    np.testing.assert_allclose(total, matrix, atol=1e-10 * max(np.abs(matrix).max(), 1e-30))
    return [circuit[:-1] for circuit, _ in measurements]


class CountingSampler(cirq.Simulator):
    def __init__(self):
        super().__init__(seed=1)
        self.shots = []

    def run(self, program, param_resolver=None, repetitions=1):
        self.shots.append(repetitions)
        return super().run(program, param_resolver, repetitions)


@pytest.mark.parametrize(
    ("matrix", "dims", "circuits"),
    [
        (kron(SX, SX, SX), (3, 3, 3), 1),
        (kron(SX, ONE, ONE, SX), (3, 3, 3, 3), 1),
        (1e-9 * kron(hermitian(2), hermitian(4), SY @ SY), (2, 4, 3), 1),
        (kron(haar(5), haar(2), np.diag([0, 0, 1])), (5, 2, 3), 1),
        (kron(SX, SY, ONE) + kron(ONE, SY @ SY, SZ) + kron(SX, ONE, ONE), (3, 3, 3), 1),
        (kron(UP, SX), (3, 3), 2),
        (kron(UP, SZ, UP.T), (3, 3, 3), 4),
        (kron([[1, 1e-7], [0, 1]], SX), (2, 3), 2),
    ],
)
def test_a_bare_product_takes_no_entangler(matrix, dims, circuits):
    for operator in (matrix, scipy.sparse.csr_array(matrix)):
        found = checked(operator, matrix, dims)
        assert len(found) == circuits
        assert not any(map(entanglers, found))


def test_a_diagonal_operator_takes_no_gate():
    for diagonal in (
        np.arange(12) % 5 - 1.0,
        np.exp(1j * np.arange(12)),
        np.ones(12),
        np.zeros(12),
    ):
        (circuit,) = checked(np.diag(diagonal), np.diag(diagonal), (3, 4))
        assert not list(circuit.all_operations())


def test_only_the_entangled_factor_takes_entanglers():
    matrix = embedded(np.kron(BOND, SX), (3, 3, 3, 2), [2, 0, 1])
    (circuit,) = checked(matrix, matrix, (3, 3, 3, 2))
    assert {q.x for op in circuit.all_operations() if len(op.qubits) > 1 for q in op.qubits} == {
        0,
        2,
    }
    assert entanglers(circuit) <= 7


def test_compatible_terms_share_a_circuit():
    qudits = line((3,) * 4)
    pairs = list(itertools.pairwise(qudits))
    matrix = sum(embedded(BOND, (3,) * 4, [a.x, b.x]) for a, b in pairs)
    field = sum(embedded(SZ @ SZ, (3,) * 4, [q.x]) for q in qudits)
    products = [(1, {a: s, b: s}) for a, b in pairs for s in (SX, SY, SZ)]
    products = [*products[::2], *((SZ @ SZ, q) for q in qudits), (2, {}), *products[1::2]]
    hops = Hamiltonian([(0.5, {a: UP, b: UP.T}) for a, b in pairs], add_adjoint=True)
    hops += Hamiltonian((np.kron(SZ, SZ), pair) for pair in pairs)
    for given, expected in (
        (Hamiltonian(products), matrix + field + 2 * np.eye(81)),
        (hops, matrix),
    ):
        circuits = checked(given, expected, qudits)
        assert len(circuits) == 3
        assert not any(map(entanglers, circuits))
    bonds = Hamiltonian((term, pair) for pair in pairs for term in (BOND, BOND @ BOND))
    squares = sum(embedded(BOND @ BOND, (3,) * 4, [a.x, b.x]) for a, b in pairs)
    assert len(checked(bonds, matrix + squares, qudits)) == 2


def test_terms_on_any_wires_of_more_qudits_for_a_device():
    a, b, c, d = qudits = line((3, 2, 3, 3))
    shift, pair = np.roll(ONE, 1, axis=0), hermitian(6)
    given = Hamiltonian([(0.5, {(c, b): pair}), (1j, {a: shift, c: haar(3)})], add_adjoint=True)
    dims, string = (3, 3, 2, 3), 1j * np.kron(shift, haar(3))
    matrix = embedded(pair, dims, [1, 2]) + embedded(string + string.conj().T, dims, [3, 1])
    target = cqs.Target("cflip", "line")
    for circuit in checked(given, matrix, [d, c, b, a], target=target):
        target.validate_circuit(circuit)
    with pytest.raises(ValueError, match="not among"):
        expectation_circuits(given, qudits[1:])


def test_a_pauli_sum_and_a_subspace():
    a, b = qubits = cirq.LineQubit.range(2)
    pauli, columns = cirq.X(a) * cirq.Y(b) - 2 * cirq.Z(a) + cirq.Y(b), random_columns(4, 2)
    assert len(checked(pauli, pauli.matrix(qubits), qubits)) == 2
    projector = columns @ columns.conj().T
    checked(pauli, projector @ pauli.matrix(qubits) @ projector, qubits, subspace=columns)


def test_shots_go_where_the_variance_is():
    (q,) = line((3,))
    # On |0⟩ the large term is certain, and the others scatter as 3 to 1.
    given, sampler = Hamiltonian([(100 * SZ, q), (3 * SX, q), (SY, q)]), CountingSampler()
    value, error = expectation_value(given, [1, 0, 0], [q], sampler=sampler, repetitions=4000)
    assert sum(sampler.shots) == 12_000
    assert sampler.shots[3] == 200
    assert sampler.shots[4] / sampler.shots[5] == pytest.approx(3, rel=0.25)
    assert error == pytest.approx(4 / math.sqrt(2 * 11_200), rel=0.05)
    assert abs(value - 100) < 4 * error


def test_the_standard_error_counts_the_covariance_of_terms_in_one_circuit():
    a, b = qudits = line((3, 3))
    given = Hamiltonian([(SZ, a), (SZ, b), (0.3, {a: SX, b: SX})])
    bell, sampler = (
        cirq.Circuit(cqs.FourierGate(3).on(a), cqs.CSumGate(3).on(a, b)),
        CountingSampler(),
    )
    runs = [
        expectation_value(given, bell, qudits, sampler=sampler, repetitions=200) for _ in range(60)
    ]
    values, errors = np.transpose(runs)
    assert values.std() == pytest.approx(errors.mean(), rel=0.2)
    assert abs(values.mean() - 0.2) < 4 * errors.mean() / math.sqrt(60)


def test_twelve_qutrits():
    qudits = line((3,) * 12)
    gates = [haar(3, seed) for seed in range(12)]
    state = cirq.Circuit(cqs.UnitaryGate(gate, (3,)).on(q) for gate, q in zip(gates, qudits))
    means = np.array([[(g.conj().T @ s @ g)[0, 0].real for s in (SX, SY, SZ)] for g in gates])
    terms = [(BOND, pair) for pair in itertools.pairwise(qudits)] + [(1, dict.fromkeys(qudits, SX))]
    value, error = expectation_value(Hamiltonian(terms), state, qudits, repetitions=1000)
    assert abs(value - (means[1:] * means[:-1]).sum() - means[:, 0].prod()) < 4 * error < 0.6


def test_weights_of_many_qudits_are_computed_on_demand():
    qudits = line((3,) * 50)
    given = Hamiltonian((1, {a: SZ, b: SZ}) for a, b in itertools.pairwise(qudits))
    ((_, weights),) = expectation_circuits(given, qudits)
    assert weights[0] == pytest.approx(49) and weights[2 * 3**49 + 1] == pytest.approx(46)
    assert weights.of_digits([[0, 2] * 25, [1] * 50]) == pytest.approx([-49, 0])
    with pytest.raises(IndexError):
        weights[3**50]
