import math

import cirq
import numpy as np
import pytest
import sympy
from reference import (
    applied,
    controlled,
    entanglers,
    haar,
    is_cinc,
    line,
    multiply_out,
    random_columns,
    shift,
    verified_count,
)

import cirq_qudit_synth as cqs
from cirq_qudit_synth.gates.emission import Wiring
from cirq_qudit_synth.ir.factors import Controlled, Dense
from cirq_qudit_synth.ir.gate_list import GateList
from cirq_qudit_synth.synthesis.controls.shared_ladder import add_controlled_body
from cirq_qudit_synth.synthesis.lowering import add_factors
from cirq_qudit_synth.synthesis.settings import Settings


def special(matrix):
    return matrix / np.linalg.det(matrix) ** (1 / len(matrix))


def follow(circuit, vectors):
    """Runs a product state, keeping together only the qudits that are entangled."""
    groups = {qudit: ((qudit,), vector) for qudit, vector in vectors.items()}
    phase = 1
    for operation in circuit.all_operations():
        if not operation.qubits:
            phase *= cirq.unitary(operation).item()
            continue
        qudits, tensor = groups[operation.qubits[0]]
        if len(operation.qubits) == 1:
            tensor = applied(cirq.unitary(operation), tensor, [qudits.index(operation.qubits[0])])
        else:
            assert is_cinc(operation)
            if operation.qubits[1] not in qudits:
                others, factor = groups[operation.qubits[1]]
                qudits, tensor = qudits + others, np.multiply.outer(tensor, factor)
            tensor = tensor.copy()
            view = np.moveaxis(tensor, [qudits.index(qudit) for qudit in operation.qubits], (0, 1))
            view[-1] = np.roll(view[-1], 1, axis=0)
            for qudit in operation.qubits:
                rows = np.moveaxis(tensor, qudits.index(qudit), 0)
                left, weights, _ = np.linalg.svd(rows.reshape(len(rows), -1), full_matrices=False)
                if len(qudits) > 1 and weights[1] < 1e-13:
                    groups[qudit] = (qudit,), left[:, 0]
                    qudits = tuple(other for other in qudits if other != qudit)
                    tensor = np.tensordot(left[:, 0].conj(), rows, 1)
        groups.update(dict.fromkeys(qudits, (qudits, tensor)))
    return phase, dict(groups.values())


def assert_controlled(circuit, values, targets, matrix, clean=(), idle=(), misses=4):
    """Checks a firing input and some near misses. `values` maps each control to its levels."""
    rng, controls = np.random.default_rng(0), list(values)
    wrong = [{}, {controls[0]}, {controls[-1]}, {*controls[:2]}]
    wrong += [{*rng.choice(controls, 1 + i % 3).tolist()} for i in range(misses)]
    for seed, missed in enumerate(wrong):
        vectors = {qudit: np.eye(qudit.dimension)[0] for qudit in clean}
        for qudit, levels in values.items():
            allowed = [x for x in range(qudit.dimension) if (x in levels) != (qudit in missed)]
            vectors[qudit] = np.eye(qudit.dimension)[rng.choice(allowed)]
        for qudit in (*targets, *idle):
            vectors[qudit] = random_columns(qudit.dimension, seed=seed)[:, 0]
        phase, groups = follow(circuit, vectors)
        acted, state = (), np.array(phase)
        for qudits, tensor in groups.items():
            acted, state = acted + qudits, np.multiply.outer(state, tensor)
            for qudit in set(qudits) - set(targets):
                state = np.tensordot(vectors[qudit].conj(), state, (0, acted.index(qudit)))
                acted = tuple(other for other in acted if other != qudit)
        given = cirq.kron(*(vectors[qudit] for qudit in targets)).ravel()
        actual = state.transpose([acted.index(qudit) for qudit in targets]).ravel()
        np.testing.assert_allclose(actual, given if missed else matrix @ given, rtol=0, atol=1e-9)


def under(gate, dims, values=None):
    """The gate on the last qudits, the levels of each control, and the targets."""
    qudits, count = line((*dims, *cirq.qid_shape(gate))), len(dims)
    values = values or [(i % d,) for i, d in enumerate(dims)]
    operation = gate.on(*qudits[count:]).controlled_by(*qudits[:count], control_values=values)
    return cirq.Circuit(operation), dict(zip(qudits, values)), qudits[count:]


def wide_count(matrix, shape, dims, values=None, ancillas=()):
    circuit, levels, targets = under(cqs.UnitaryGate(matrix, shape), dims, values)
    lowered = cqs.transpile(circuit, ancillas=ancillas, optimization_level=1)
    assert_controlled(lowered, levels, targets, matrix, clean=ancillas, misses=2)
    return entanglers(lowered)


def clean_wires(*dims):
    return [cirq.NamedQid(f"a{i}", dimension=d) for i, d in enumerate(dims)]


@pytest.mark.parametrize("k", [10, 20, 50])
def test_determinant_one_takes_eight_steps_a_control(k):
    assert wide_count(shift(3), (3,), (3,) * k) == 8 * k - 20


@pytest.mark.parametrize(
    ("d", "k", "most"), [(3, 20, 402), (3, 50, 738), (2, 20, 470), (4, 12, 200)]
)
def test_any_gate_is_linear_without_an_ancilla(d, k, most):
    assert wide_count(haar(d), (d,), (d,) * k) <= most


@pytest.mark.parametrize(("d", "most"), [(2, 114), (3, 78), (5, 58)])
def test_one_clean_ancilla_serves_twenty_controls(d, most):
    assert wide_count(haar(d), (d,), (d,) * 20, ancillas=clean_wires(d)) <= most


def test_a_second_ancilla_makes_the_ladder_a_tree():
    circuit, _, _ = under(cqs.UnitaryGate(haar(3), (3,)), (3,) * 64)
    one, two = (cqs.transpile(circuit, ancillas=clean_wires(*(3,) * n)) for n in (1, 2))
    assert entanglers(two) == entanglers(one) and 2 * len(two) < len(one)


@pytest.mark.parametrize("ancillas", [(), (2,), (3, 2), (4, 4, 4)])
def test_mixed_dimensions_and_sets_of_levels(ancillas):
    dims = (2, 3, 5, 4, 3, 2, 2, 3, 4, 5, 3, 3, 2, 4)
    values = [(i % d,) if i % 3 or d == 2 else (0, d - 1) for i, d in enumerate(dims)]
    assert wide_count(haar(4), (4,), dims, values, clean_wires(*ancillas)) <= 300


def test_controls_whose_level_is_never_known():
    assert wide_count(shift(3), (3,), (3,) * 12, [(1, 2)] * 12) <= 100


@pytest.mark.parametrize(
    ("matrix", "ancillas", "most"),
    [(haar(6), (), 340), (special(haar(6)), (), 160), (haar(6), (3,), 90), (haar(6), (3, 3), 80)],
)
def test_a_target_of_two_qudits_shares_one_ladder(matrix, ancillas, most):
    assert wide_count(matrix, (3, 2), (3,) * 14, ancillas=clean_wires(*ancillas)) <= most


@pytest.mark.parametrize(
    ("matrix", "d", "idle", "most"),
    [
        (shift(2), 2, (2,), 200),
        (shift(2), 2, (3, 4), 200),
        (np.diag([1, 1j]), 2, (2, 2), 250),
        (shift(4), 4, (2,), 152),
    ],
)
def test_borrowed_wires_make_the_determinant_one(matrix, d, idle, most):
    qudits = line((d,) * 21 + idle)
    gates = GateList(cirq.qid_shape(qudits), (), tuple(range(21, len(qudits))))
    condition = tuple((wire, (1,)) for wire in range(20))
    add_factors(gates, [Controlled([condition], [Dense((20,), matrix)])], Settings())
    circuit = cirq.Circuit(Wiring(qudits).operations(gates))
    assert gates.count <= most
    values = dict.fromkeys(qudits[:20], (1,))
    assert_controlled(circuit, values, qudits[20:21], matrix, idle=qudits[21:])


@pytest.mark.parametrize("ancillas", [(), (3,)])
@pytest.mark.parametrize("shape", [(3,), (2, 2)])
def test_symbols_cost_no_more_than_numbers(shape, ancillas):
    t, u = sympy.symbols("t u")
    angles = [t, 0.3 - u, 2 * t + u, 0.9][: math.prod(shape)]
    circuit, values, targets = under(cqs.DiagonalGate(angles, shape), (3,) * 9)
    spare, numbers = clean_wires(*ancillas), {t: 0.7, u: -4.9}
    lowered = cqs.transpile(circuit, ancillas=spare, optimization_level=1)
    matrix = np.diag([np.exp(1j * float(sympy.sympify(a).subs(numbers))) for a in angles])
    assert_controlled(cirq.resolve_parameters(lowered, numbers), values, targets, matrix, spare)
    assert entanglers(lowered) <= wide_count(matrix, shape, (3,) * 9, ancillas=spare)


@pytest.mark.parametrize("seed", range(12))
def test_every_input_at_once_on_small_registers(seed):
    rng = np.random.default_rng(seed)
    dims = rng.choice([2, 2, 3, 4], 7 + seed % 2).tolist()
    values = [tuple(rng.choice(d, 1 + (rng.random() < 0.2 < d - 2), False).tolist()) for d in dims]
    shape = [(2,), (3,), (2, 2)][seed % 3]
    matrix = haar(math.prod(shape), seed)
    circuit, levels, targets = under(cqs.UnitaryGate(matrix, shape), dims, values)
    spare = clean_wires(*[(), (), (2,), (3, 2)][seed % 4])
    state = random_columns(math.prod(dims) * len(matrix)).reshape(*dims, -1)
    expected = state.copy()
    expected[np.ix_(*values)] = state[np.ix_(*values)] @ matrix.T
    empty = np.eye(math.prod(cirq.qid_shape(spare)), 1)
    lowered = cqs.transpile(circuit, ancillas=spare, optimization_level=1)
    actual = multiply_out(
        lowered, [*levels, *targets, *spare], np.kron(state.reshape(-1, 1), empty)
    )
    np.testing.assert_allclose(actual, np.kron(expected.reshape(-1, 1), empty), atol=1e-11)


def test_a_term_borrows_the_wires_that_it_does_not_touch():
    bits = np.indices((2,) * 12)
    angles = np.pi * (bits[:10].prod(axis=0) + bits[2:].prod(axis=0)).ravel()
    qubits = line((2,) * 12)
    gate = cqs.DiagonalGate(angles, (2,) * 12)
    lowered = cqs.transpile(cirq.Circuit(gate.on(*qubits)), optimization_level=1)
    state = random_columns(2**12)
    expected = np.exp(1j * angles)[:, None] * state
    np.testing.assert_allclose(multiply_out(lowered, qubits, state), expected, atol=1e-11)
    assert entanglers(lowered) <= 2 * 68


def test_each_of_several_settings_of_the_controls_has_its_own_ladder():
    *controls, target = line((3,) * 13)
    settings = [(1,) * 12, (0, 2) * 6]
    operation = (
        cqs.IncGate(3)
        .on(target)
        .controlled_by(*controls, control_values=cirq.SumOfProducts(settings))
    )
    lowered = cqs.transpile(cirq.Circuit(operation), optimization_level=1)
    assert entanglers(lowered) <= 2 * 76
    for setting in settings:
        values = {qudit: (level,) for qudit, level in zip(controls, setting)}
        assert_controlled(lowered, values, [target], shift(3))


def test_a_bare_matrix_gets_the_same_circuit():
    matrix = controlled(haar(2), (2,) * 7, (1, 0, 1, 1, 0, 1, 1))
    lowered = cqs.synthesize_unitary(matrix, (2,) * 8, optimization_level=1)
    assert verified_count(lowered, matrix, (2,) * 8) == wide_count(haar(2), (2,), (2,) * 7)


def test_a_circuit_lends_its_idle_qubit():
    circuit, values, targets = under(cirq.X, (2,) * 20)
    other = cirq.LineQubit(21)
    lowered = cqs.transpile(circuit + cirq.Circuit(cirq.I(other)))
    assert entanglers(lowered) <= 200
    assert_controlled(lowered, values, targets, shift(2), idle=[other])


@pytest.mark.parametrize("entangler", ["cflip", "cphase"])
@pytest.mark.parametrize(
    ("matrix", "dims", "most"),
    [
        (shift(3), (3, 3), 4),
        (shift(3), (3, 3, 3), 10),
        (shift(5), (5, 5), 8),
        (haar(3) @ np.diag(np.exp([0.4j, 0, -0.4j])) @ haar(3).conj().T, (3, 3), 4),
        (np.eye(3)[[1, 0, 2]], (3, 3), 5),
    ],
)
def test_reflections_compete_where_they_are_native(matrix, dims, most, entangler):
    circuit, values, _ = under(cqs.UnitaryGate(matrix, (len(matrix),)), dims)
    expected = controlled(matrix, dims, [level for (level,) in values.values()])
    shape, target = (*dims, len(matrix)), cqs.Target(entangler)
    for lowered in (
        cqs.transpile(circuit, target=target),
        cqs.synthesize_unitary(expected, shape, target=target, optimization_level=1),
    ):
        np.testing.assert_allclose(multiply_out(lowered, shape), expected, atol=1e-11)
        assert entanglers(lowered) <= most


def test_the_factors_of_one_gate_share_a_ladder():
    *controls, first, second, ancilla = qudits = line((3,) * 17)
    gates = GateList((3,) * 17, (16,))
    body = [Dense((14,), haar(3)), Dense((15,), haar(3, 1)), Dense((14,), haar(3, 2))]
    condition = tuple((wire, (1,)) for wire in range(14))
    add_controlled_body(gates, body, Settings(), [condition], add_factors)
    assert gates.count == 4 * 14 - 8 + 3 * 6
    circuit = cirq.Circuit(Wiring(qudits).operations(gates))
    matrix = np.kron(haar(3, 2) @ haar(3), haar(3, 1))
    assert_controlled(circuit, dict.fromkeys(controls, (1,)), [first, second], matrix, [ancilla])
