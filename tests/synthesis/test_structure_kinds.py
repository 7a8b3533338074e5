"""Conserved sums, linear forms, permutations, arithmetic and rotations, found in bare matrices."""

import math
from functools import reduce

import cirq
import numpy as np
import pytest
import sympy
from reference import (
    controlled,
    embedded,
    entanglers,
    haar,
    line,
    multiply_out,
    shift,
    verified_count,
)
from scipy.linalg import block_diag, expm

import cirq_qudit_synth as cqs

PAULIS = {"I": np.eye(2), **{name: cirq.unitary(getattr(cirq, name)) for name in "XYZ"}}


def kron(*matrices):
    return reduce(np.kron, matrices)


def evolved(*operators, time=0.7):
    term = kron(*operators)
    return expm(-1j * time * (term + term.conj().T))


def lowering(dimension):
    return np.diag(np.sqrt(np.arange(1, dimension)), 1)


def clock(dimension):
    return np.diag(np.exp(2j * np.pi * np.arange(dimension) / dimension))


def permutation(images):
    return np.eye(len(images))[:, images]


def rotation(string, angle=0.05):
    return expm(-1j * angle * kron(*map(PAULIS.get, string)))


def count(matrix, dims):
    return verified_count(cqs.synthesize_unitary(matrix, dims, optimization_level=1), matrix, dims)


def native_count(matrix, dims, entangler):
    circuit = cqs.synthesize_unitary(matrix, dims, target=cqs.Target(entangler))
    np.testing.assert_allclose(multiply_out(circuit, dims), matrix, atol=1e-9)
    return entanglers(circuit)


def transpiled_count(operation, matrix):
    circuit = cqs.transpile(cirq.Circuit(operation), optimization_level=1)
    return verified_count(circuit, matrix, operation.qubits)


@pytest.mark.parametrize("raised", [(0, 1), (0, 2), (1, 3), (0, 1, 2)])
def test_a_plaquette_in_any_orientation(raised):
    matrix = evolved(*(np.eye(3, k=-1 if wire in raised else 1) for wire in range(4)))
    assert count(matrix, (3,) * 4) <= 40


def test_a_plaquette_of_bosons_whose_blocks_all_differ():
    a = np.diag([1.0, 1.7], 1)
    assert count(evolved(a, 0.8 * lowering(3), a.T, a.T), (3,) * 4) <= 92


@pytest.mark.parametrize(
    ("dims", "most"), [((4, 4), 14), ((6, 6), 22), ((7, 7), 24), ((8, 2), 4), ((3, 5), 12)]
)
def test_exchange_of_a_particle(dims, most):
    assert count(evolved(lowering(dims[0]).T, lowering(dims[1])), dims) <= most


def test_conserved_sums_of_rank_two_beside_an_idle_wire():
    raised = np.eye(3, k=-1)
    hop = evolved(raised, raised.T)
    dims = (3, 3, 2, 3)
    matrix = embedded(hop, dims, (3, 0)) @ embedded(hop, dims, (0, 1))
    assert count(matrix, dims) <= 90


@pytest.mark.parametrize(
    ("dims", "states", "most"),
    [((3,) * 4, (5, 61), 14), ((6, 6), (0, 15), 4), ((2, 3, 4), (1, 22), 8)],
)
def test_a_rotation_between_two_basis_states(dims, states, most):
    term = np.zeros((math.prod(dims),) * 2)
    term[states] = 1
    assert count(evolved(term), dims) <= most


def test_a_controlled_givens_rotation_as_a_gate_and_as_a_matrix():
    matrix = controlled(cirq.unitary(cirq.givens(0.3)), (2,), (1,))
    a, b, c = cirq.LineQubit.range(3)
    assert count(matrix, (2, 2, 2)) <= 6
    assert transpiled_count(cirq.givens(0.3)(b, c).controlled_by(a), matrix) <= 6


@pytest.mark.parametrize(("dimension", "most"), [(2, 4), (3, 7), (4, 12), (5, 13)])
def test_a_string_of_shifts_and_clocks_in_any_bases(dimension, most):
    x, z, dims = shift(dimension), clock(dimension), (dimension,) * 3
    matrix = evolved(x, x @ z * np.exp(0.3j), z)
    before, after = (kron(*(haar(dimension, seed + w) for w in range(3))) for seed in (0, 3))
    assert count(matrix, dims) <= most
    assert count(after @ matrix @ before, dims) <= most


def test_the_form_is_chosen_in_the_entangler_of_the_target():
    matrix = evolved(shift(3), shift(3), shift(3, -1), shift(3, -1))
    assert count(matrix, (3,) * 4) <= 11
    assert native_count(matrix, (3,) * 4, "csum") <= 6


@pytest.mark.parametrize("dimension", [2, 3, 4])
def test_a_diagonal_in_two_linear_forms(dimension):
    dims = (dimension,) * 5
    x = np.indices(dims)
    table = np.random.default_rng(1).normal(size=(dimension, dimension))
    angles = table[(x[0] + x[2] - x[3]) % dimension, (x[1] - x[2] + x[4]) % dimension]
    assert count(np.diag(np.exp(1j * angles.ravel())), dims) <= 9 * dimension


def test_a_symbolic_diagonal_in_one_form_under_a_control():
    *controls, a, b, c, d = line((2, 3, 3, 3, 3))
    weights = np.cos(1.0 + np.indices((3,) * 4).sum(axis=0) % 3).ravel()
    gate = cqs.DiagonalGate([float(w) * sympy.Symbol("t") for w in weights], (3,) * 4)
    circuit = cqs.transpile(cirq.Circuit(gate(a, b, c, d).controlled_by(*controls)))
    matrix = controlled(np.diag(np.exp(2.5j * weights)), (2,), (1,))
    assert (
        verified_count(cirq.resolve_parameters(circuit, {"t": 2.5}), matrix, (2,) + (3,) * 4) <= 14
    )


@pytest.mark.parametrize("strings", [("YZYI", "XIXZ"), ("YZYI", "XXXZ"), ("ZIZZ", "IZZI")])
def test_two_pauli_rotations_on_ququarts(strings):
    assert native_count(rotation(strings[0]) @ rotation(strings[1]), (4, 4), "csum") <= 4


def test_pauli_rotations_that_do_not_commute():
    matrix = rotation("YZYIX", 0.3) @ rotation("XXXZI", 1.2) @ rotation("IZXYY", -2.0)
    assert count(1j * matrix, (2,) * 5) <= 18
    x, z = shift(3), clock(3)
    assert count(evolved(x, z, x) @ evolved(z, z, x @ z, time=0.2), (3,) * 3) <= 14


@pytest.mark.parametrize(
    ("dims", "multiplier", "added", "most"),
    [
        ((3,) * 5, 1, 1, 29),
        ((3,) * 4, 7, 0, 35),
        ((3,) * 4, 44, 17, 36),
        ((2,) * 6, 1, 43, 50),
        ((4, 3, 5), 7, 11, 22),
    ],
)
def test_arithmetic_modulo_the_size_of_the_register(dims, multiplier, added, most):
    size = math.prod(dims)
    assert count(permutation((multiplier * np.arange(size) + added) % size), dims) <= most


@pytest.mark.parametrize("dims", [(4, 4, 4), (6, 2, 6, 2)])
def test_affine_maps_in_composite_and_mixed_dimensions(dims):
    x = np.indices(dims).reshape(len(dims), -1)
    x[2] += 3 * x[0] + 1
    x[0] -= x[2]
    x[1] += x[-1]
    assert count(permutation(np.ravel_multi_index(tuple(x), dims, mode="wrap")), dims) <= 13


def test_users_reports_of_short_circuits_as_matrices():
    qubits, qutrits = cirq.LineQubit.range(4), line((3, 3, 3))
    chain = cirq.Circuit(cirq.H(qubits[0]), map(cirq.CNOT, qubits, qubits[1:]))
    assert count(chain.unitary(), (2,) * 4) == 3
    sums = cirq.Circuit(map(cqs.CSumGate(3), qutrits, qutrits[1:]))
    assert count(sums.unitary(), (3, 3, 3)) == 4
    assert native_count(controlled(shift(3), (3, 3), (2, 2)), (3, 3, 3), "cflip") <= 6


def test_an_increment_on_scrambled_wires():
    assert count(embedded(shift(81), (3,) * 4, (2, 0, 3, 1)), (3,) * 4) <= 13


@pytest.mark.parametrize(
    ("dims", "most"),
    [((3,) * 4, 417), ((2,) * 5, 174), ((7, 7), 42), ((2, 3, 4), 60), ((4,) * 3, 230)],
)
@pytest.mark.parametrize("has_phases", [False, True])
def test_random_permutations(dims, most, has_phases):
    rng, size = np.random.default_rng(7), math.prod(dims)
    phases = np.exp(7j * has_phases * rng.random(size))
    assert count(permutation(rng.permutation(size)) * phases, dims) <= most


def test_a_permutation_under_controls():
    matrix = permutation(np.random.default_rng(2).permutation(27)) * np.exp(0.4j)
    first, second, *targets = line((3, 2, 3, 3, 3))
    operation = cqs.UnitaryGate(matrix, (3, 3, 3))(*targets).controlled_by(
        first, second, control_values=[(0, 2), 0]
    )
    idle = np.eye(27)
    assert transpiled_count(operation, block_diag(matrix, idle, idle, idle, matrix, idle)) <= 480


def test_structure_that_is_only_nearly_there_is_not_taken_for_exact():
    basis = haar(27, 3)
    noise = expm(3e-8j * (basis + basis.conj().T))
    x = shift(3)
    for matrix in (shift(27), evolved(x, x, x), evolved(lowering(3), lowering(3).T, x)):
        count(noise @ matrix, (3, 3, 3))
    angles = np.cos(np.indices((3,) * 4).sum(axis=0) % 3).ravel()
    angles[40] += 3e-9
    count(np.diag(np.exp(1j * angles)), (3,) * 4)


def test_a_gate_on_a_few_scattered_states():
    order = np.random.default_rng(3).permutation(108)
    matrix = block_diag(haar(3), shift(3), [[1j]], np.eye(101))[np.ix_(order, order)] * np.exp(0.2j)
    assert count(matrix, (3, 4, 3, 3)) <= 110
