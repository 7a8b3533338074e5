import math

import cirq
import numpy as np
import pytest
import scipy.sparse
from hypothesis import given
from hypothesis import strategies as st
from reference import (
    controlled,
    dft,
    embedded,
    entanglers,
    haar,
    line,
    multiply_out,
    random_columns,
    shift,
    swap,
    verified_count,
)
from scipy.linalg import block_diag, expm

import cirq_qudit_synth as cqs

ANY_GATE = {1: 2, 2: 6, 3: 14, 4: 28, 5: 48, 8: 118, 12: 210, 20: 402}
DETERMINANT_ONE = {1: 2, 2: 4, 3: 8, 4: 14, 5: 20, 8: 44, 12: 76, 20: 140}


def count(matrix, dims, **options):
    return verified_count(
        cqs.synthesize_unitary(matrix, dims, optimization_level=1, **options), matrix, dims
    )


def special(matrix):
    return matrix / np.linalg.det(matrix) ** (1 / len(matrix))


def random_phases(*shape):
    return np.random.default_rng(sum(shape)).uniform(-9, 9, shape)


def diagonal(angles):
    return np.diag(np.exp(1j * np.ravel(angles)))


def csum(d):
    return block_diag(*(shift(d, k) for k in range(d)))


def test_tensor_products_and_idle_wires():
    assert count(np.kron(np.kron(haar(3), np.eye(2)), haar(4)), (3, 2, 4)) == 0
    dims = (3, 2, 3, 3)
    assert count(embedded(haar(9), dims, (3, 0)) @ embedded(haar(6), dims, (1, 2)), dims) == 16 + 6


@given(dims=st.lists(st.integers(2, 5), min_size=3, max_size=3), data=st.data())
def test_one_control_on_any_wires_and_level(dims, data):
    control, target, _ = data.draw(st.permutations(range(3)))
    level, d = data.draw(st.integers(0, dims[control] - 1)), dims[target]
    for gate, cost in ((haar(d), 2), (1j * haar(d) @ shift(d) @ haar(d).conj().T, 1)):
        assert (
            count(
                embedded(controlled(gate, (dims[control],), (level,)), dims, (control, target)),
                dims,
            )
            == cost
        )


@pytest.mark.parametrize(
    ("d", "k"), [(2, 2), (2, 5), (2, 8), (3, 2), (3, 3), (3, 5), (4, 3), (5, 2)]
)
def test_many_controls_from_a_bare_matrix(d, k):
    dims, values, wires = (d,) * (k + 1), [i % d for i in range(k)], np.roll(range(k + 1), 1)
    for gate, table in ((haar(d), ANY_GATE), (special(haar(d)), DETERMINANT_ONE)):
        assert count(embedded(controlled(gate, dims[1:], values), dims, wires), dims) <= table[k]


def follow_product_state(circuit, levels):
    """Runs a basis state through a circuit whose controls always hold a definite level."""
    states = {q: np.eye(q.dimension, dtype=complex)[level] for q, level in levels.items()}
    for operation in circuit.all_operations():
        if len(operation.qubits) == 1:
            states[operation.qubits[0]] = cirq.unitary(operation) @ states[operation.qubits[0]]
            continue
        control, target = operation.qubits
        weight = abs(states[control][-1])
        assert min(weight, abs(1 - weight)) < 1e-9
        if weight > 0.5:
            states[target] = np.roll(states[target], 1)
    return states


def assert_acts_as_controlled(circuit, controls, target, gate, ancillas=()):
    rng = np.random.default_rng(0)
    patterns = [
        [2] * len(controls),
        *rng.choice(3, (3, len(controls)), p=[0.05, 0.05, 0.9]).tolist(),
    ]
    for pattern in patterns:
        levels = {**dict(zip(controls, pattern)), **dict.fromkeys(ancillas, 0)}
        states = follow_product_state(circuit, {**levels, target: 1})
        amplitude = math.prod(states[qudit][level] for qudit, level in levels.items())
        expected = gate[:, 1] if set(pattern) == {2} else np.eye(3)[1]
        np.testing.assert_allclose(amplitude * states[target], expected, atol=1e-9)


@pytest.mark.parametrize("k", [12, 20])
def test_controlled_operations_never_build_their_matrix(k):
    *controls, target = line((3,) * (k + 1))
    for gate, table in ((haar(3), ANY_GATE), (special(haar(3)), DETERMINANT_ONE)):
        for wrapped in (cqs.UnitaryGate(gate, (3,)), cirq.MatrixGate(gate, qid_shape=(3,))):
            operation = wrapped.on(target).controlled_by(*controls, control_values=[2] * k)
            circuit = cqs.transpile(cirq.Circuit(operation), optimization_level=1)
            assert entanglers(circuit) <= table[k]
        if table is DETERMINANT_ONE:
            assert_acts_as_controlled(circuit, controls, target, gate)


def test_the_commutator_construction_is_exact_on_thirteen_qubits():
    *controls, target = qubits = line((2,) * 13)
    operation = cqs.UnitaryGate(haar(2), (2,)).on(target).controlled_by(*controls)
    state = random_columns(2**13)
    expected = np.concatenate([state[:-2], haar(2) @ state[-2:]])
    np.testing.assert_allclose(
        multiply_out(cirq.decompose(operation), qubits, state), expected, atol=1e-11
    )


def test_twenty_controls_with_ancillas_cost_linearly():
    *controls, target = line((3,) * 21)
    ancillas = cirq.NamedQid.range(19, prefix="a", dimension=3)
    operation = (
        cqs.UnitaryGate(haar(3), (3,)).on(target).controlled_by(*controls, control_values=[2] * 20)
    )
    circuit = cqs.transpile(cirq.Circuit(operation), ancillas=ancillas)
    assert entanglers(circuit) <= 4 * 20
    assert_acts_as_controlled(
        circuit, controls, target, haar(3), circuit.all_qubits() & set(ancillas)
    )


@pytest.mark.parametrize(("d", "k", "most"), [(2, 6, 32), (3, 4, 14), (4, 4, 12)])
def test_ancillas_come_back_clean_however_they_are_offered(d, k, most):
    *controls, target = qudits = line((d,) * (k + 1))
    operation = cqs.UnitaryGate(haar(d), (d,)).on(target).controlled_by(*controls)
    matrix = controlled(haar(d), (d,) * k, (1,) * k)
    ancillas = cirq.NamedQid.range(k - 1, prefix="a", dimension=d)
    context = cirq.DecompositionContext(cirq.ops.SimpleQubitManager())
    for circuit in (
        cqs.transpile(cirq.Circuit(operation), ancillas=ancillas),
        cqs.transpile(cirq.Circuit(operation), qubit_manager=cirq.GreedyQubitManager("pool")),
        cqs.synthesize_unitary(matrix, qudits, ancillas=ancillas, optimization_level=1),
        cirq.optimize_for_target_gateset(
            cirq.Circuit(operation), gateset=cqs.CIncTargetGateset(ancillas=ancillas)
        ),
        cirq.Circuit(cirq.decompose(operation, context=context)),
        cirq.Circuit(
            cirq.decompose(
                operation, context=context, intercepting_decomposer=cqs.decompose_operation
            )
        ),
    ):
        used = sorted(circuit.all_qubits() - set(qudits))
        columns = np.kron(np.eye(d ** len(used), 1), matrix)
        assert used and verified_count(circuit, columns, used + qudits) <= most
    for unasked in (
        cirq.decompose(operation),
        cirq.decompose(operation, intercepting_decomposer=cqs.decompose_operation),
    ):
        assert cirq.Circuit(unasked).all_qubits() == set(qudits)


def test_controlled_multi_qudit_gates():
    assert count(controlled(haar(9), (3,), (1,)), (3, 3, 3)) == 38
    assert count(controlled(haar(9), (3, 3), (1, 0)), (3,) * 4) == 50
    assert count(controlled(np.kron(haar(3), haar(2)), (3,), (0,)), (3, 3, 2)) == 4


@pytest.mark.parametrize("d", range(2, 7))
def test_multiplexors_sums_diagonals_and_swaps_on_two_qudits(d):
    multiplexor = block_diag(*(haar(d, seed) for seed in range(d)))
    assert (
        count(multiplexor, (d, d))
        == count(embedded(multiplexor, (d, d), (1, 0)), (d, d))
        == 2 * (d - 1)
    )
    assert count(csum(d), (d, d)) == (d if d in (4, 6) else d - 1)
    assert count(diagonal(random_phases(d, d)), (d, d)) == d
    assert count(swap(d) @ np.kron(haar(d), haar(d, 1)), (d, d)) == 3 * count(csum(d), (d, d))


def test_structure_hidden_between_one_qudit_gates():
    for matrix, cost in ((controlled(shift(5), (3,), (2,)), 1), (diagonal(random_phases(3, 5)), 3)):
        assert (
            count(np.kron(haar(3), haar(5)) @ matrix @ np.kron(haar(3, 1), haar(5, 1)), (3, 5))
            == cost
        )


@pytest.mark.parametrize(("d", "n"), [(2, 6), (3, 4), (5, 3)])
def test_generic_diagonals(d, n):
    assert count(diagonal(random_phases(*(d,) * n)), (d,) * n) == (d**n - d) // (d - 1)


def test_diagonals_that_are_sums_of_few_body_terms():
    x = np.indices((3,) * 5)
    pairs = [(0, 1), (1, 2), (2, 4), (0, 4)]
    angles = sum((i + j + 1) * random_phases(3, 3)[x[i], x[j]] for i, j in pairs)
    assert count(diagonal(angles), (3,) * 5) == 3 * len(pairs)


def test_a_sparse_diagonal_is_never_made_dense():
    x = np.indices((3,) * 10)
    entries = np.exp(1j * (x[0] * x[9] + x[4])).ravel()
    circuit = cqs.synthesize_unitary(scipy.sparse.diags(entries), (3,) * 10)
    assert entanglers(circuit) == 3
    np.testing.assert_allclose(multiply_out(circuit, (3,) * 10, np.ones(3**10)), entries, atol=1e-9)


def test_wire_permutations():
    cycle = np.eye(54).reshape(3, 2, 3, 3, 54).transpose(2, 1, 3, 0, 4).reshape(54, 54)
    assert count(cycle, (3, 2, 3, 3)) == 12


def test_fourier_matrix_on_permuted_wires():
    dims = (3, 3, 2, 3)
    assert count(embedded(dft(54), dims, (3, 0, 2, 1)), dims) <= 15 + 6 + 12


def test_structure_inside_the_recursion():
    inner = block_diag(np.kron(haar(3), haar(3, 1)), np.eye(18))
    mixing = np.kron(block_diag([[1]], haar(2)), np.eye(9))
    matrix = (
        mixing
        @ np.kron(np.eye(3), swap(3))
        @ inner
        @ mixing
        @ block_diag(np.eye(18), diagonal(random_phases(9)))
    )
    assert count(matrix, (3, 3, 3)) < 150
    assert count(block_diag(*(haar(3, seed) for seed in range(9))), (3, 3, 3)) == 23


@pytest.mark.parametrize("distance", [1e-13, 1e-11, 1e-10, 3e-9, 1e-7, 1e-5])
def test_a_gate_close_to_a_structure_is_still_exact(distance):
    nudge = expm(1j * distance * (haar(27) + haar(27).conj().T))
    for matrix in (
        np.eye(27),
        dft(27),
        np.kron(haar(3), swap(3)),
        controlled(haar(3), (3, 3), (2, 2)),
    ):
        count(nudge @ matrix, (3, 3, 3))
    count(diagonal(distance * random_phases(3, 3, 3, 3) / 9), (3,) * 4)


def test_a_larger_atol_recognises_noisy_structure():
    matrix = controlled(haar(3), (3,), (2,)) @ expm(1e-9j * (haar(9) + haar(9).conj().T))
    circuit = cqs.synthesize_unitary(matrix, (3, 3), atol=1e-5)
    assert verified_count(circuit, matrix, (3, 3), atol=1e-5) == 2
