"""Circuits in a device's own two-qudit gate."""

import math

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
    swap,
)
from scipy.linalg import expm

import cirq_qudit_synth as cqs

NAMED = {
    "cinc": cqs.CIncGate,
    "csum": cqs.CSumGate,
    "cz": cqs.CZGate,
    "cflip": cqs.CFlipGate,
    "cphase": cqs.CPhaseGate,
}
a, b = line((3, 3))


def verified(circuit, expected, dims, target):
    target.validate_circuit(circuit)
    kind = NAMED[target.entangler] if isinstance(target.entangler, str) else type(target.entangler)
    assert all(isinstance(op.gate, kind) for op in circuit.all_operations() if len(op.qubits) > 1)
    actual = multiply_out(circuit, dims, np.eye(*expected.shape))
    np.testing.assert_allclose(actual, expected, rtol=0, atol=1e-9)
    return entanglers(circuit)


def count(matrix, dims, entangler, level=1):
    target = entangler if isinstance(entangler, cqs.Target) else cqs.Target(entangler)
    circuit = cqs.synthesize_unitary(matrix, dims, target=target, optimization_level=level)
    return verified(circuit, matrix, dims, target)


def cinc(c, t):
    return controlled(shift(t), (c,), (c - 1,))


def weak_gate(dims, strength):
    size = math.prod(dims)
    generator = haar(size, 5) + haar(size, 5).conj().T
    return np.kron(haar(dims[0], 1), haar(dims[1], 2)) @ expm(1j * strength * generator)


@pytest.mark.parametrize("d", range(2, 10))
def test_cinc_in_closed_form(d):
    by_sums = {2: 1, 3: 3, 4: 8, 5: 5, 7: 7}.get(d, 8)
    for name, most in {"csum": by_sums, "cz": by_sums, "cflip": d - 1, "cphase": d - 1}.items():
        assert count(cinc(d, d), (d, d), name) <= most


@pytest.mark.parametrize("name", NAMED)
@pytest.mark.parametrize(
    "dims", [(2, 2), (2, 3), (3, 2), (3, 4), (4, 4), (5, 2), (6, 4), (2, 3, 2)]
)
def test_generic_and_diagonal_gates_in_any_dimensions(dims, name):
    size = math.prod(dims)
    for matrix in (haar(size), awkward_unitaries(size)["diagonal"]):
        assert count(matrix, dims, name) <= count(matrix, dims, name, level=0)


@pytest.mark.parametrize("entangler", ["csum", "cflip", "cphase", cqs.CPhaseGate(3, angle=-2.0)])
def test_awkward_inputs_never_get_dearer(entangler):
    for matrix in awkward_unitaries(9).values():
        counts = [count(matrix, (3, 3), entangler, level) for level in range(3)]
        assert counts == sorted(counts, reverse=True)


@pytest.mark.parametrize(("name", "most"), [("csum", 6), ("cz", 6), ("cflip", 9), ("cphase", 9)])
def test_two_haar_qutrits_are_fitted_in_the_target_gate(name, most):
    assert max(count(haar(9, seed), (3, 3), name, level=2) for seed in range(8)) <= most


@pytest.mark.parametrize("d", [3, 4, 6])
def test_equivalent_gates_cost_one(d):
    pair = line((d, d))
    for gate, name in [
        (cqs.CSumGate(d), "cz"),
        (cqs.CZGate(d) ** -1, "csum"),
        (cqs.CFlipGate(d, control_value=0), "cphase"),
        (cqs.CPhaseGate(d, target_value=1), "cflip"),
        (cqs.CIncGate(d), cqs.CIncGate(d, control_value=1, shift=-1)),
    ]:
        target = cqs.Target(name)
        result = cqs.transpile(cirq.Circuit(gate(*pair)), target=target, optimization_level=1)
        assert verified(result, cirq.unitary(gate), (d, d), target) == 1


def test_mixed_sums_have_the_stated_matrices():
    columns = [3 * x + (x + y) % 3 for x in range(4) for y in range(3)]
    assert np.array_equal(cirq.unitary(cqs.CSumGate(4, target_dimension=3)), np.eye(12)[:, columns])
    phases = np.exp(2j * np.pi / 3 * np.outer(range(2), range(3))).ravel()
    np.testing.assert_allclose(cirq.unitary(cqs.CZGate(2, target_dimension=3)), np.diag(phases))


@pytest.mark.parametrize("level", range(3))
def test_native_gates_stay_and_cancel(level):
    target = cqs.Target("cz")
    circuit = cirq.Circuit([cqs.CZGate(3).on(a, b)] * 4)
    result = cqs.transpile(circuit, target=target, optimization_level=level)
    assert verified(result, circuit.unitary(), (3, 3), target) == (1 if level else 4)


@pytest.mark.parametrize("angle", [0.05, -1.0, 2.9])
@pytest.mark.parametrize("d", [2, 3, 5])
def test_a_fixed_phase_takes_as_many_gates_as_its_angle_needs(d, angle):
    gate = cqs.CPhaseGate(d, angle=angle, control_value=0)
    assert count(cinc(d, d), (d, d), gate) == max(d, math.ceil(np.pi * (d - 1) / abs(angle)))


@pytest.mark.parametrize(
    ("dims", "matrix"),
    [
        ((3, 3), haar(9, 7)),
        ((2, 3), haar(6, 7)),
        ((2, 2), cirq.unitary(cirq.ISWAP)),
        ((3, 3), np.diag(np.exp(1j * np.array([0, 0, 0, 0, 0.9, 0.4, 0, 1.7, 0.6])))),
        ((3, 3), weak_gate((3, 3), 0.02)),
        ((2, 2), swap(2) @ weak_gate((2, 2), 0.02)),
    ],
)
def test_any_entangling_gate(dims, matrix):
    target = cqs.Target(cirq.MatrixGate(matrix, qid_shape=dims))
    wanted = haar(len(matrix), 1)
    counts = [count(wanted, dims[::-1], target, level) for level in range(3)]
    assert counts == sorted(counts, reverse=True)


@pytest.mark.parametrize("name", ["cz", "cflip"])
@pytest.mark.parametrize("columns", [1, 2])
def test_states_and_isometries(name, columns):
    target, wanted = cqs.Target(name, "line"), random_columns(18, columns)
    counts = [
        verified(
            cqs.synthesize_isometry(wanted, (3, 2, 3), target=target, optimization_level=level),
            wanted,
            (3, 2, 3),
            target,
        )
        for level in range(3)
    ]
    assert counts[0] >= counts[1] > counts[2]


def test_a_gate_of_other_dimensions_is_refused():
    with pytest.raises(ValueError, match="no chain of coupled pairs that its entangler fits"):
        cqs.synthesize_unitary(haar(9), (3, 3), target=cqs.Target(cirq.CZ))


def test_a_too_weak_gate_is_refused_by_size():
    for gate in (cqs.CPhaseGate(3, angle=1e-5), cqs.UnitaryGate(weak_gate((3, 3), 1e-5), (3, 3))):
        with pytest.raises(ValueError, match="max_operations"):
            cqs.synthesize_unitary(haar(9), (3, 3), target=cqs.Target(gate), max_operations=10**4)
