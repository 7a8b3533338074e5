from pathlib import Path

import cirq
import numpy as np
import pytest
from reference import controlled, entanglers, line, multiply_out, random_columns, verified_count

import cirq_qudit_synth as cqs

TABLE = [4, 0, 3, 5, 1, 2]
MATRIX = np.eye(6)[:, TABLE]
GATE = cqs.PermutationGate(TABLE, (2, 3))


def test_the_matrix_decomposition_and_controls():
    np.testing.assert_array_equal(cirq.unitary(GATE), MATRIX)
    control, *targets = qudits = line((3, 2, 3))
    verified_count(cirq.decompose(GATE(*targets)), MATRIX, targets)
    operation = GATE(*targets).controlled_by(control, control_values=[2])
    verified_count(cirq.decompose(operation), controlled(MATRIX, (3,), (2,)), qudits)


@pytest.mark.parametrize("exponent", [-7, -1, 0, 2, 10**12 + 1])
def test_whole_powers_are_permutations(exponent):
    power = GATE**exponent
    assert isinstance(power, cqs.PermutationGate)
    np.testing.assert_array_equal(cirq.unitary(power), np.linalg.matrix_power(MATRIX, exponent % 3))


def test_a_root():
    root = cirq.unitary(GATE**0.5)
    np.testing.assert_allclose(root @ root, MATRIX, atol=1e-12)


@pytest.mark.parametrize(
    "function",
    [
        lambda a, b: (a, (a + b) % 3),
        lambda digits: [digits[0], sum(digits) % 3],
        lambda *digits: np.array([digits[0], sum(digits) % 3]),
    ],
)
def test_from_a_function_of_digits(function):
    assert cqs.PermutationGate.from_function(function, (2, 3)).table.tolist() == [0, 1, 2, 4, 5, 3]


def test_value_semantics_and_stored_json():
    table = np.array(TABLE, dtype=np.uint8)
    gate = cqs.PermutationGate(table, [2, 3])
    table[:] = 0
    assert gate == GATE != cqs.PermutationGate(TABLE, (3, 2))
    assert hash(gate) == hash(GATE)
    cirq.testing.assert_equivalent_repr(gate, setup_code="import cirq_qudit_synth")
    assert cirq.read_json(json_text=cirq.to_json(gate)) == gate
    assert cirq.read_json(Path(__file__).parents[1] / "data/stored_permutation_v1.json") == [gate]


@pytest.mark.parametrize(
    ("make", "error", "cause"),
    [
        (lambda: cqs.PermutationGate([0, 1], (3,)), ValueError, "need 3 entries"),
        (lambda: cqs.PermutationGate([0, 1, 1], (3,)), ValueError, "1 and 2 both go to 1"),
        (lambda: cqs.PermutationGate([0, 1, -1], (3,)), ValueError, "takes 2 to -1"),
        (lambda: cqs.PermutationGate([0, 1.5, 2], (3,)), TypeError, "integers"),
        (
            lambda: cqs.PermutationGate.from_function(lambda a, b: (a, a + b), (2, 2)),
            ValueError,
            "not 2",
        ),
        (lambda: cqs.PermutationGate.from_function(lambda a, b: a, (2, 2)), ValueError, "2 digits"),
        (lambda: cqs.PermutationGate.from_function(lambda x: None, (2, 2)), TypeError, "None"),
        (lambda: cqs.PermutationGate.from_function(tuple, (3,) * 40), ValueError, "tabulated"),
    ],
)
def test_bad_input(make, error, cause):
    with pytest.raises(error, match=cause):
        make()


def test_a_random_permutation_of_six_qutrits():
    dims, table = (3,) * 6, np.random.default_rng(0).permutation(729)
    gate = cqs.PermutationGate(table, dims)
    circuit = cqs.transpile(cirq.Circuit(gate(*line(dims))), optimization_level=1)
    vector = random_columns(729)
    np.testing.assert_allclose(multiply_out(circuit, dims, vector)[table], vector, atol=1e-11)
    assert entanglers(circuit) <= 2 * 11 * 3**5 + (3**6 - 3) // 2
