import math

import cirq
import numpy as np
import pytest
import sympy
from reference import awkward_unitaries, entanglers, haar, line, multiply_out, random_columns
from scipy.linalg import sqrtm

import cirq_qudit_synth as cqs
from cirq_qudit_synth.applications import expectation_value, povm_probabilities
from cirq_qudit_synth.applications.expectation import expectation_circuits
from cirq_qudit_synth.applications.povm import povm_circuit

DIMS = (3, 2)
GENERAL = haar(6, 1) @ np.diag(np.arange(6)) @ haar(6, 2)
HERMITIAN = GENERAL + GENERAL.conj().T
STATE = random_columns(6)[:, 0]
DENSITY = haar(6, 3) @ np.diag([0.6, 0.3, 0.1 - 1e-6, 1e-6, 0, 0]) @ haar(6, 3).conj().T
TRINE = [2 / 3 * np.outer(v, v) for v in ([1, 0], [-0.5, 0.75**0.5], [-0.5, -(0.75**0.5)])]


def measured_operator(measurements, dims):
    """Σ U† diag(weights) U, whose expectation the circuits measure on every state."""
    total = np.zeros((math.prod(dims),) * 2, dtype=complex)
    for circuit, weights in measurements:
        assert circuit[-1].operations == (cirq.measure(*line(dims), key="outcome"),)
        assert all(map(cqs.is_lowered, circuit.all_operations()))
        unitary = multiply_out(circuit[:-1], dims)
        total += unitary.conj().T * weights @ unitary
    return total


def random_effects(size, count):
    blocks = random_columns(size * count, size).reshape(count, size, size)
    return [block.conj().T @ block for block in blocks]


def assert_consistent(estimate, exact):
    assert abs(estimate.value - exact) <= 4 * estimate.standard_error < 0.5


def test_the_circuits_measure_any_operator():
    normal = [HERMITIAN, 1e-20 * HERMITIAN, np.zeros((6, 6)), *awkward_unitaries(6).values()]
    others = [GENERAL, 1e20 * GENERAL, np.eye(6, k=1), HERMITIAN + 1e-8 * GENERAL]
    for operators, count in ((normal, 1), (others, 2)):
        for operator in operators:
            measurements = expectation_circuits(operator, DIMS, optimization_level=1)
            assert len(measurements) == count
            error = np.abs(measured_operator(measurements, DIMS) - operator).max()
            assert error <= 1e-10 * np.abs(operator).max()


def test_a_diagonal_operator_needs_no_entangler():
    ((circuit, _),) = expectation_circuits(np.diag(np.arange(9) % 4), (3, 3))
    assert entanglers(circuit[:-1]) == 0


@pytest.mark.parametrize("method", ["auto", "club"])
def test_a_subspace_takes_one_state_synthesis_for_each_eigenvector(method):
    for operator, columns, count in (
        (HERMITIAN, np.linalg.eigh(HERMITIAN)[1][:, :2], 2),
        (HERMITIAN, random_columns(6, 3), 3),
        (GENERAL, random_columns(6, 2), 4),
        (np.diag([0, 0, 1, 1, 1, 1]), np.eye(6, 2), 0),
    ):
        measurements = expectation_circuits(operator, DIMS, subspace=columns, method=method)
        assert len(measurements) == count
        assert all(entanglers(circuit[:-1]) <= 4 for circuit, _ in measurements)
        projector = columns @ columns.conj().T
        expected = projector @ operator @ projector
        np.testing.assert_allclose(measured_operator(measurements, DIMS), expected, atol=1e-9)
        estimate = expectation_value(operator, STATE, DIMS, subspace=columns, method=method)
        assert_consistent(estimate, STATE.conj() @ expected @ STATE)


@pytest.mark.parametrize(("operator", "kind"), [(HERMITIAN, float), (GENERAL, complex)])
def test_pure_and_mixed_states(operator, kind):
    for state, density in ((STATE, np.outer(STATE, STATE.conj())), (DENSITY, DENSITY)):
        estimate = expectation_value(operator, state, DIMS, method="triangle")
        assert type(estimate.value) is kind
        assert_consistent(estimate, np.trace(operator @ density))


def test_outcomes_are_read_in_the_qudits_own_bases_and_order():
    qudits = line((2, 4, 3))[::-1]
    for index in (5, 14, 23):
        estimate = expectation_value(np.diag(np.arange(24)), np.eye(24)[index], qudits)
        assert estimate == pytest.approx((index, 0))


def test_qudits_whose_levels_cirq_cannot_record_are_refused():
    assert expectation_value(np.diag(np.arange(128)), np.eye(128)[127], (128,)).value == 127
    with pytest.raises(ValueError, match="at most 128 levels, not 129"):
        expectation_value(np.eye(129), np.eye(129)[0], (129,))


def test_circuits_with_further_qudits_and_noise():
    a, b = line((3, 3))
    operator = HERMITIAN[:3, :3]
    entangled = cirq.FrozenCircuit(cqs.FourierGate(3).on(b), cqs.CSumGate(3).on(b, a))
    assert_consistent(expectation_value(operator, entangled, [a]), operator.trace() / 3)
    noisy = cirq.Circuit(cqs.IncGate(3).with_probability(0.25).on(a))
    exact = operator.diagonal() @ [0.75, 0.25, 0]
    assert_consistent(expectation_value(operator, noisy, [a]), exact)


@pytest.mark.parametrize("state", [[0.6, 0.8j, 0], np.diag([0.7, 0.2, 0.1])])
def test_the_standard_error_is_the_scatter_of_repeated_runs(state):
    sampler = cirq.Simulator(seed=1)
    values, errors = np.transpose(
        [
            expectation_value(GENERAL[:3, :3], state, (3,), sampler=sampler, repetitions=100)
            for _ in range(100)
        ]
    )
    assert values.std() == pytest.approx(errors.real.mean(), rel=0.15)


def test_the_seed_decides_the_default_sampler():
    first, again, other = (expectation_value(HERMITIAN, STATE, DIMS, seed=s) for s in (1, 1, 2))
    assert first == again != other


@pytest.mark.parametrize(
    ("changes", "error", "message"),
    [
        ({"operator": np.eye(5)}, ValueError, r"shape \(5, 5\)"),
        ({"state": np.eye(6)}, ValueError, "trace 6"),
        ({"state": np.diag([2, -1, 0, 0, 0, 0])}, ValueError, "negative eigenvalue -1"),
        ({"state": GENERAL}, ValueError, "Hermitian"),
        ({"state": cirq.Circuit(cirq.X(cirq.LineQubit(0)))}, ValueError, "two dimensions"),
        ({"state": cirq.Circuit(cirq.M(cirq.q("a"), key="outcome"))}, ValueError, "reserved"),
        ({"state": cirq.Circuit(cirq.X(cirq.q("a")) ** sympy.Symbol("t"))}, ValueError, ": t"),
        ({"subspace": np.ones((6, 2))}, ValueError, "isometry"),
        ({"repetitions": 1}, ValueError, "at least 2"),
        ({"sampler": "simulator"}, TypeError, "cirq.Sampler"),
    ],
)
def test_bad_expectation_input(changes, error, message):
    with pytest.raises(error, match=message):
        expectation_value(**{"operator": HERMITIAN, "state": STATE, "qudits": DIMS} | changes)


@pytest.mark.parametrize(
    ("effects", "dims"),
    [
        (TRINE, (3,)),
        (TRINE, (5,)),
        (random_effects(2, 3), (2, 3)),
        ([np.diag([1, 0, 1]), np.zeros((3, 3)), np.diag([0, 1, 0])], (3,)),
    ],
)
def test_a_povm_on_spare_levels(effects, dims):
    circuit, effect_of = povm_circuit(effects, dims)
    assert circuit.all_qubits() == set(line(dims))
    columns = multiply_out(circuit[:-1], dims)[:, : len(effects[0])]
    for k, effect in enumerate(effects):
        rows = columns[effect_of == k]
        np.testing.assert_allclose(rows.conj().T @ rows, effect, atol=1e-9)


@pytest.mark.parametrize(("dims", "spare"), [((3,), (3,)), ((3,), (2, 2)), ((2, 2), (4,))])
def test_a_povm_on_ancillas_applies_the_root_of_the_effect(dims, spare):
    effects, size = random_effects(3, 3), math.prod(dims)
    ancillas = [cirq.NamedQid(f"a{i}", d) for i, d in enumerate(spare)]
    circuit, effect_of = povm_circuit(effects, dims, ancillas=ancillas, optimization_level=1)
    assert circuit[-1].operations == (cirq.measure(*ancillas, key="outcome"),)
    blocks = multiply_out(circuit[:-1], ancillas + line(dims))[:, :3].reshape(-1, size, 3)
    for block, k in zip(blocks, effect_of, strict=True):
        expected = np.eye(size, 3) @ sqrtm(effects[k]) if k >= 0 else 0
        np.testing.assert_allclose(block, expected, atol=1e-9)


@pytest.mark.parametrize(("dims", "ancillas"), [((4,), []), ((2,), [cirq.NamedQid("a", 3)])])
def test_sampled_povm_probabilities(dims, ancillas):
    vector, mixed = np.array([0.6, -0.8]), np.array([[0.7, 0.2], [0.2, 0.3]])
    flipped = cirq.Circuit(cqs.IncGate(*dims).on(*line(dims)))
    cases = (vector, np.outer(vector, vector)), (mixed, mixed), (flipped, np.diag([0, 1]))
    for state, density in cases:
        estimates = povm_probabilities(TRINE, state, dims, ancillas=ancillas)
        for estimate, effect in zip(estimates, TRINE, strict=True):
            assert_consistent(estimate, np.trace(effect @ density))


@pytest.mark.parametrize(
    ("effects", "dims", "ancillas", "message"),
    [
        (TRINE, (2,), [], "needs 3 outcomes, but the qudits have 2"),
        (TRINE, (2,), [cirq.q("a")], "needs 3 outcomes, but the ancillas have 2"),
        (TRINE, (3,), line((3,)), "repeated"),
        (TRINE[:2], (3,), [], "away from the identity"),
        ([np.diag([2, 0]), np.diag([-1, 1])], (3,), [], "Effect 1 has the negative"),
        (np.eye(3), (3,), [], "square matrices"),
        ([np.eye(4)], (3,), [], "up to 3"),
    ],
)
def test_bad_povms(effects, dims, ancillas, message):
    with pytest.raises(ValueError, match=message):
        povm_circuit(effects, dims, ancillas=ancillas)
