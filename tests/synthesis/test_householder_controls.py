import math
from collections import Counter

import cirq
import numpy as np
import pytest
from reference import (
    awkward_unitaries,
    controlled,
    entanglers,
    haar,
    line,
    multiply_out,
    random_columns,
    shift,
    verified_count,
)

import cirq_qudit_synth as cqs
from cirq_qudit_synth.applications.controlled_circuits import (
    controlled_householder_circuit,
    expand_controls,
    truncation_error,
)


def problem(dims, matrix=None):
    """A gate on the last qudit under assorted control values, and its matrix."""
    *controls, target = line(dims)
    matrix = haar(dims[-1]) if matrix is None else matrix
    values = [wire % d for wire, d in enumerate(dims[:-1])]
    gate = cirq.MatrixGate(matrix, qid_shape=dims[-1:])
    operation = gate.on(target).controlled_by(*controls, control_values=values)
    return operation, controlled(matrix, dims[:-1], values)


def assert_equals(circuit, expected, qudits):
    size, width = expected.shape
    probes = random_columns(width, 2)
    actual = multiply_out(circuit, qudits, np.eye(size, width) @ probes)
    np.testing.assert_allclose(actual, expected @ probes, atol=1e-11)


def steps(circuit):
    gates = [op.gate for op in circuit.all_operations() if len(op.qubits) > 1]
    assert all(isinstance(gate, cqs.CIncGate) for gate in gates)
    return Counter(gate.shift for gate in gates)


@pytest.mark.parametrize("dims", [(2, 2), (3, 3), (4, 4), (7, 7), (2, 5), (4, 3)])
def test_one_control_takes_d_cinc_and_d_inverses(dims):
    d = dims[-1]
    for matrix in (haar(d), *awkward_unitaries(d).values()):
        operation, expected = problem(dims, matrix)
        circuit = expand_controls(operation, "eigenphases")
        assert_equals(circuit, expected, dims)
        if not any(np.allclose(matrix, shift(d, by)) for by in (1, -1)):
            assert steps(circuit) == Counter({1: d}) + Counter({d - 1: d})


@pytest.mark.parametrize(("d", "k"), [(2, 2), (2, 6), (3, 2), (3, 3), (3, 4), (4, 2), (5, 3)])
def test_the_root_recursion_has_the_papers_counts(d, k):
    def b(m, inverse):
        if m <= 2:
            return (1 - inverse, d * d + (2 - inverse) * d)[m - 1]
        return d * (b((m + 2) // 2, inverse) + b((m + 1) // 2, inverse))

    def c(m, inverse):
        return d if m == 1 else d * b(m - 1, inverse) + c(m - 1, inverse) + d * d

    dims = (d,) * (k + 1)
    operation, expected = problem(dims)
    circuit = expand_controls(operation, "roots")
    assert_equals(circuit, expected, dims)
    assert steps(circuit) == Counter({1: c(k, 0)}) + Counter({d - 1: c(k, 1)})


@pytest.mark.parametrize("dims", [(2, 3, 4), (3, 2, 3, 3, 2), (2, 2, 3, 2, 4), (2, 2, 2, 2, 2, 3)])
def test_the_root_recursion_on_mixed_dimensions(dims):
    operation, expected = problem(dims)
    shown = expand_controls(operation, lower=False)
    assert {len(op.qubits) for op in shown.all_operations()} == {2}
    assert_equals(shown, expected, dims)
    verified_count(cqs.transpile(shown, optimization_level=1), expected, dims)


def test_the_root_recursion_on_degenerate_gates():
    for matrix in (shift(3), *awkward_unitaries(3).values()):
        operation, expected = problem((3, 3, 3), matrix)
        assert_equals(expand_controls(operation), expected, (3, 3, 3))


@pytest.mark.parametrize("dims", [(2,) * 5, (3,) * 4, (2, 2, 3, 4, 2)])
def test_stopping_early_misses_by_exactly_the_bound(dims):
    operation, expected = problem(dims)
    lengths = []
    for depth in range(1, len(dims) - 1):
        circuit = expand_controls(operation, depth=depth, lower=False)
        error = np.linalg.norm(multiply_out(circuit, dims) - expected, 2)
        assert error == pytest.approx(truncation_error(operation, depth), abs=1e-11)
        assert error <= math.pi / min(dims) ** depth
        assert (error < 1e-11) == (depth == len(dims) - 2)
        lengths.append(entanglers(circuit))
    assert lengths == sorted(set(lengths))


@pytest.mark.parametrize(("d", "k"), [(3, 1), (3, 2), (3, 4), (4, 3), (5, 2), (5, 3)])
def test_the_ancilla_version(d, k):
    needed = math.ceil((k - 1) / (d - 2))
    operation, expected = problem((d,) * (k + 1))
    ancillas = cirq.NamedQid.range(needed + 1, prefix="a", dimension=d)
    qudits = ancillas[:needed] + list(operation.qubits)
    for lower in (True, False):
        circuit = expand_controls(operation, "ancillas", ancillas=ancillas, lower=lower)
        assert circuit.all_qubits() == set(qudits)
        assert_equals(
            circuit, np.pad(expected, ((0, (d**needed - 1) * len(expected)), (0, 0))), qudits
        )
    assert entanglers(circuit) <= 2 * needed * (d - 1) + 1
    if needed:
        with pytest.raises(ValueError, match="too few"):
            expand_controls(operation, "ancillas", ancillas=ancillas[: needed - 1])


def test_named_gates_several_control_values_and_measurements():
    a, b, c, t = qudits = line((2, 2, 2, 3))
    circuit = cirq.Circuit(
        cirq.H(a),
        cirq.TOFFOLI(a, b, c),
        cirq.CZ(c, a) ** 0.3,
        cqs.CIncGate(3, 2, control_value=0).on(t, b).controlled_by(a),
        cirq.Y(a).controlled_by(t, b, control_values=[(0, 2), 1]),
    )
    measurement = cirq.measure(*qudits)
    expanded = expand_controls([circuit, measurement])
    assert expanded[-1].operations == (measurement,)
    assert steps(expanded[:-1]).keys() == {1}
    assert_equals(expanded[:-1], multiply_out(circuit, qudits), qudits)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"construction": "best"}, "one of"),
        ({"construction": "eigenphases"}, "one control, not 2"),
        ({"construction": "ancillas", "depth": 1}, "no depth"),
        ({"construction": "ancillas", "ancillas": [cirq.NamedQubit("a")]}, "too few"),
        ({"construction": "ancillas", "ancillas": line((3,))}, "repeated"),
        ({"ancillas": [cirq.NamedQid("a", 3)]}, "no ancillas"),
        ({"depth": 0}, "at least 1"),
        ({"max_operations": 50}, "max_operations=50"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(ValueError, match=message):
        expand_controls(problem((3, 3, 3))[0], **options)


def test_other_gates_and_huge_jobs_are_refused():
    with pytest.raises(ValueError, match="not a controlled gate"):
        expand_controls(cqs.SwapGate(3).on(*line((3, 3))))
    *controls, target = line((3,) * 80)
    with pytest.raises(ValueError, match="max_operations"):
        expand_controls(cqs.IncGate(3).on(target).controlled_by(*controls))


@pytest.mark.parametrize("dims", [(2, 2), (3, 3), (5, 5), (2, 4)])
def test_the_controlled_householder_from_phases_and_rotations(dims):
    c, d = dims
    for state in (random_columns(d)[:, 0], *np.eye(d), -np.ones(d) / d**0.5):
        for options in ({}, {"level": 0, "control_value": 0}):
            circuit = controlled_householder_circuit(5 * state, *line(dims), **options)
            kinds = Counter(type(op.gate) for op in circuit.all_operations())
            assert kinds == {cqs.CPhaseGate: 2 * (d - 1), cqs.GivensGate: 2 * (d - 1)}
            value, level = options.get("control_value", c - 1), options.get("level", d - 1)
            matrix = multiply_out(circuit, dims)
            block = matrix.reshape(c, d, c, d)[value, :, value]
            np.testing.assert_allclose(matrix, controlled(block, (c,), (value,)), atol=1e-12)
            expected = np.exp(1j * np.angle(state[level])) * np.eye(d)[level]
            np.testing.assert_allclose(block @ state, expected, atol=1e-12)
    with pytest.raises(ValueError, match="zero"):
        controlled_householder_circuit(np.zeros(d), *line(dims))


@pytest.mark.parametrize("dims", [(3, 2), (2, 5), (3, 3, 3), (2, 3, 4), (2,) * 5])
def test_each_step_becomes_a_flip_for_each_pair_of_neighbouring_levels(dims):
    *controls, target = line(dims)
    values, matrix = [i % d for i, d in enumerate(dims[:-1])], haar(dims[-1])
    gate = cqs.UnitaryGate(matrix, dims[-1:])
    operation = gate.on(target).controlled_by(*controls, control_values=values)
    circuit = expand_controls(operation, entangler="cflip")
    expected = controlled(matrix, dims[:-1], values)
    np.testing.assert_allclose(multiply_out(circuit, dims), expected, atol=1e-11)
    flips = [op.gate for op in circuit.all_operations() if len(op.qubits) > 1]
    assert all(isinstance(flip, cqs.CFlipGate) and flip.levels == (0, 1) for flip in flips)
    steps = [op for op in expand_controls(operation).all_operations() if len(op.qubits) > 1]
    assert len(flips) == sum(step.qubits[1].dimension - 1 for step in steps)
    if len(dims) == 2:
        assert len(flips) == 2 * dims[1] * (dims[1] - 1)


def test_the_entangler_is_checked():
    operation = cqs.CIncGate(3).on(*line((3, 3)))
    with pytest.raises(ValueError, match="'cz'"):
        expand_controls(operation, entangler="cz")
    with pytest.raises(ValueError, match="lower=False"):
        expand_controls(operation, entangler="cflip", lower=False)
