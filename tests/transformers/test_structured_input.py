"""Structure in sparse matrices, in users' own gates and in runs of a circuit."""

import math
import tracemalloc
from functools import reduce

import cirq
import numpy as np
import pytest
import scipy.sparse
from reference import entanglers, haar, line, multiply_out, random_columns, shift, verified_count
from scipy.linalg import expm

import cirq_qudit_synth as cqs
from cirq_qudit_synth.synthesis.lowering import factor_list
from cirq_qudit_synth.synthesis.settings import Settings
from cirq_qudit_synth.synthesis.structure import sparse_blocks

WIDE = (3,) * 7
STATES = np.arange(3**7)


def sparse_permutation(images):
    return scipy.sparse.csr_array((np.ones(len(images)), (images, np.arange(len(images)))))


def plaquette(time=0.7):
    raised = np.eye(3, k=-1)
    term = reduce(np.kron, [raised, raised, raised.T, raised.T])
    return expm(-1j * time * (term + term.T))


def count_on_a_vector(circuit, matrix, dims):
    vector = random_columns(math.prod(dims))
    np.testing.assert_allclose(multiply_out(circuit, dims, vector), matrix @ vector, atol=1e-11)
    return entanglers(circuit)


def scattered(blocks, size):
    order = sparse_permutation(np.random.default_rng(0).permutation(size))
    idle = scipy.sparse.eye_array(size - sum(map(len, blocks)))
    return order @ scipy.sparse.block_diag([*blocks, idle]) @ order.T


def running_sums(dims):
    return np.ravel_multi_index(tuple(np.indices(dims).cumsum(axis=0) % dims[0]), dims).ravel()


SPARSE = {
    "product": (
        lambda: scipy.sparse.kron(plaquette(), sparse_permutation(np.roll(STATES[:27], 1))),
        45,
    ),
    "controlled": (
        lambda: scipy.sparse.block_diag([scipy.sparse.eye(3**7 - 81), plaquette()]),
        110,
    ),
    "multiplication": (lambda: 1j * sparse_permutation((1000 * STATES + 7) % 3**7), 126),
    "sums": (lambda: sparse_permutation(running_sums(WIDE)), 12),
    "few states": (lambda: scattered([haar(2), haar(2, 1)], 3**7), 180),
}


@pytest.mark.parametrize("name", SPARSE)
def test_a_large_sparse_matrix_stays_sparse(name):
    make, most = SPARSE[name]
    matrix = make()
    tracemalloc.start()
    try:
        circuit = cqs.synthesize_unitary(matrix, WIDE, optimization_level=1)
        assert tracemalloc.get_traced_memory()[1] < 8 * 3**14 / 2
    finally:
        tracemalloc.stop()
    assert count_on_a_vector(circuit, matrix, WIDE) <= most


@pytest.mark.parametrize("sizes", [[2] * 13, [3, 2, 5, 4, 7]])
def test_many_small_blocks_are_gathered_into_multiplexors(sizes):
    dims = (3, 3, 3)
    matrix = scattered([haar(size, seed) for seed, size in enumerate(sizes)], 27) @ shift(27, 5)
    (factors,) = sparse_blocks.candidates(scipy.sparse.csc_array(matrix * 1j), dims, Settings())
    np.testing.assert_allclose(
        factor_list(factors, dims, Settings()).unitary(), matrix * 1j, atol=1e-11
    )


def test_a_sparse_matrix_is_repaired_or_refused_like_any_other():
    dims, exact = (3,) * 6, scipy.sparse.kron(scipy.sparse.eye(243), haar(3), format="csr")
    given = exact * (1 + 1e-5)
    with pytest.warns(UserWarning, match="away from unitary"):
        assert count_on_a_vector(cqs.synthesize_unitary(given, dims), exact, dims) == 0
    assert abs(given - exact * (1 + 1e-5)).max() == 0
    repeated = sparse_permutation([*range(1, 729), 1])
    for bad, cause in [
        (exact * 1.1, "from unitary"),
        (repeated, "from unitary"),
        (exact * np.nan, "NaN"),
    ]:
        with pytest.raises(ValueError, match=cause):
            cqs.synthesize_unitary(bad, dims)


class Arithmetic(cirq.ArithmeticGate):
    def __init__(self, function, *registers):
        self._function, self._registers = function, registers

    def registers(self):
        return self._registers

    def with_registers(self, *registers):
        return Arithmetic(self._function, *registers)

    def apply(self, *values):
        return self._function(*values)


def test_an_adder_on_qutrit_registers_needs_no_dense_matrix():
    dims, states = (3,) * 9, np.arange(3**9)
    gate = Arithmetic(lambda a, b: a + b, [3] * 5, [3] * 4)
    circuit = cqs.transpile(cirq.Circuit(gate.on(*line(dims))), optimization_level=1)
    a, b = np.divmod(states, 81)
    assert count_on_a_vector(circuit, sparse_permutation((a + b) % 243 * 81 + b), dims) <= 102


def test_arithmetic_with_a_constant_under_a_control_on_scrambled_wires():
    qudits = line((4, 2, 3, 3))
    gate = Arithmetic(lambda k, x, y: (k, k * x, y - x), 5, [3, 4], [3])
    given = cirq.Circuit(gate.on(qudits[2], qudits[0], qudits[3]).controlled_by(qudits[1]))
    verified_count(cqs.transpile(given), given.unitary(), qudits)


@pytest.mark.parametrize(
    ("function", "cause"),
    [(lambda x, k: x * k, "not reversible.*both go to 0"), (lambda x, k: (x, k + 1), "constant")],
)
def test_bad_arithmetic_is_refused(function, cause):
    with pytest.raises(ValueError, match=cause):
        cqs.transpile(cirq.Circuit(Arithmetic(function, [3, 3], 3).on(*line((3, 3)))))


def test_arithmetic_on_too_many_states_is_refused_at_once():
    with pytest.raises(ValueError, match="tabulated"):
        cqs.transpile(cirq.Circuit(Arithmetic(lambda x: x + 1, [3] * 30).on(*line((3,) * 30))))


def compiled_count(operations, qudits):
    circuit = cqs.transpile(cirq.Circuit(operations), optimization_level=1)
    vector = random_columns(math.prod(cirq.qid_shape(qudits)))
    np.testing.assert_allclose(
        multiply_out(circuit, qudits, vector), multiply_out(operations, qudits, vector), atol=1e-11
    )
    return entanglers(circuit)


def test_a_run_of_increments_is_one_addition():
    q = line((3,) * 6)
    wires = [q[4], q[0], q[2], q[5]]
    increment = [
        cqs.IncGate(3)(wires[k]).controlled_by(*wires[k + 1 :], control_values=[2] * (3 - k))
        for k in range(4)
    ]
    noise = [cqs.UnitaryGate(haar(3, seed), (3,))(qudit) for seed, qudit in enumerate(q)]
    ends = [*noise, cqs.CSumGate(3)(q[1], q[0]), *noise]
    assert compiled_count([*ends, *increment * 7, *ends], q) <= 4 + 18


def test_plaquettes_on_the_same_wires_merge_beside_their_neighbours():
    q = line((3,) * 5)
    steps = [cqs.UnitaryGate(plaquette(time), (3,) * 4)(*q[1:]) for time in (0.1, 0.2, 0.5)]
    neighbour = cqs.UnitaryGate(haar(9), (3, 3))(q[0], q[1])
    assert compiled_count([neighbour, *steps, neighbour], q) <= 2 * 16 + 40


def test_a_generic_circuit_for_a_structured_gate_is_recognised():
    matrix = shift(27) * np.exp(0.3j)
    generic = cqs.synthesize_unitary(matrix, (3, 3, 3), optimization_level=0)
    assert verified_count(cqs.transpile(generic, optimization_level=1), matrix, (3, 3, 3)) <= 5


def test_one_qudit_gates_keep_their_place_around_a_run():
    a, b, c = q = line((3, 3, 3))
    first, second = (cqs.UnitaryGate(haar(3, seed), (3,)) for seed in (0, 1))
    step = cqs.PermutationGate(np.roll(np.arange(27), 5), (3, 3, 3))
    last = cqs.CIncGate(3)(b, c)
    circuit = cirq.Circuit(
        first(a), step(a, b, c), step(a, b, c) ** -1, cirq.Moment(second(a), last)
    )
    assert compiled_count(list(circuit.all_operations()), q) == 1


def test_no_run_reaches_across_a_measurement():
    q = line((3, 3, 3))
    step = cqs.PermutationGate(np.roll(np.arange(27), -5), (3, 3, 3))(*q)
    circuit = cirq.Circuit(
        step, step, cirq.measure(*q, key="a"), step**-2, cirq.measure(*q, key="b")
    )
    result = cirq.Simulator(seed=0).run(cqs.transpile(circuit, optimization_level=1))
    assert result.measurements["a"].tolist() == [[1, 0, 1]]
    assert result.measurements["b"].tolist() == [[0, 0, 0]]


def test_a_replaced_run_keeps_the_tags_that_all_its_gates_have():
    step = cqs.PermutationGate(np.roll(np.arange(27), -5), (3, 3, 3))(*line((3, 3, 3)))
    given = cirq.Circuit(
        step.with_tags("adder", "first"), step.with_tags("adder"), step.with_tags("adder")
    )
    lowered = cqs.transpile(given, optimization_level=1)
    assert verified_count(lowered, shift(27, 15), (3, 3, 3)) <= 6
    assert {op.tags for op in lowered.all_operations() if len(op.qubits) > 1} == {("adder",)}
