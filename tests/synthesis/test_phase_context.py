import heapq
import itertools
import math

import cirq
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from reference import (
    controlled,
    entanglers,
    is_cinc,
    line,
    multiply_out,
    random_columns,
    shift,
    verified_count,
)
from scipy.linalg import block_diag

import cirq_qudit_synth as cqs
from cirq_qudit_synth.applications.phase_context import (
    CascadedEntanglerGate,
    cascaded_entangler_circuit,
    control_levels,
    optimal_expansion,
    standard_expansion,
    synthesize_phase_context,
)

STAGES = ["entanglers", "multi_controlled", "two_controls", "cinc"]
SMALL_DIMS = st.lists(st.integers(2, 4), min_size=1, max_size=4).map(tuple)


def spare(count, dimension=3):
    return cirq.NamedQid.range(count, prefix="a", dimension=dimension)


def comparator(length, dims, levels):
    return block_diag(np.eye((math.prod(dims) - length) * levels), *[shift(levels)] * length)


def assert_acts_with_clean_ancillas(circuit, matrix, qudits):
    used = sorted(circuit.all_qubits() - set(qudits))
    clean, states = np.eye(math.prod(cirq.qid_shape(used)), 1), random_columns(len(matrix))
    actual = multiply_out(circuit, [*used, *qudits], np.kron(clean, states))
    np.testing.assert_allclose(actual, np.kron(clean, matrix @ states), rtol=0, atol=1e-11)


def assert_phases(circuit, qudits, indices, angles):
    """Follows basis states, ancillas in |0⟩, through a circuit whose controls stay definite."""
    digits = np.unravel_index(indices, cirq.qid_shape(qudits))
    levels = dict.fromkeys(circuit.all_qubits(), 0 * digits[0]) | dict(zip(qudits, digits))
    states = {q: np.eye(q.dimension, dtype=complex)[level] for q, level in levels.items()}
    phase = 1
    for operation in circuit.all_operations():
        if not operation.qubits:
            phase *= cirq.unitary(operation).item()
        elif len(operation.qubits) == 1:
            states[operation.qubits[0]] = states[operation.qubits[0]] @ cirq.unitary(operation).T
        else:
            control, target = operation.qubits
            weight = np.abs(states[control][:, -1])
            assert is_cinc(operation) and np.minimum(weight, np.abs(1 - weight)).max() < 1e-10
            states[target][weight > 0.5] = np.roll(states[target][weight > 0.5], 1, axis=1)
    for qudit, level in levels.items():
        phase = phase * states[qudit][np.arange(len(level)), level]
    np.testing.assert_allclose(phase, np.exp(1j * np.asarray(angles)), rtol=0, atol=1e-9)


def random_runs(size, count, seed=0):
    rng = np.random.default_rng(seed)
    cuts = np.sort(1 + rng.choice(size - 1, count - 1, replace=False))
    return rng.uniform(-4, 4, count), np.diff([0, *cuts, size])


def fewest_control_levels(dims):
    """For each length, a shortest path over all sums of terms that stay within the register."""
    size, best, queue = math.prod(dims), {}, [(0, 0)]
    while queue:
        cost, total = heapq.heappop(queue)
        if total not in best:
            best[total] = cost
            for controls, sign in itertools.product(range(len(dims) + 1), (1, -1)):
                if 0 < (reached := total + sign * math.prod(dims[controls:])) <= size:
                    heapq.heappush(queue, (cost + controls, reached))
    return best


@pytest.mark.parametrize(
    "dims", [(2,) * 9, (3,) * 6, (4,) * 4, (5,) * 4, (7,) * 3, (3, 2, 5, 4), (6,)], ids=str
)
def test_the_optimal_expansion_against_brute_force(dims):
    for length, fewest in fewest_control_levels(dims).items():
        for expansion in (standard_expansion(length, dims), optimal_expansion(length, dims)):
            assert sum(s * math.prod(dims[len(dims) - m :]) for s, m in expansion) == length
        assert control_levels(expansion, dims) == fewest
        assert sum(len(dims) - m for _, m in expansion) == fewest


@pytest.mark.parametrize(
    ("length", "dims", "standard", "optimal"), [(7, (2,) * 3, 6, 3), (14, (5,) * 4, 22, 12)]
)
def test_the_papers_examples(length, dims, standard, optimal):
    target = spare(1, dims[0])[0]
    for expansion, levels in ((standard_expansion(length, dims), standard), (None, optimal)):
        circuit = cascaded_entangler_circuit(length, dims, target, expansion=expansion)
        controls = [len(op.qubits) - 1 for op in circuit.all_operations() if target in op.qubits]
        assert sum(controls) == levels
        matrix = comparator(length, dims, dims[0])
        assert_acts_with_clean_ancillas(circuit, matrix, [*line(dims), target])


@given(dims=SMALL_DIMS, levels=st.integers(2, 3), data=st.data())
def test_cascaded_entanglers_from_any_signed_expansion(dims, levels, data):
    terms, length = [], 0
    for m in sorted(data.draw(st.lists(st.integers(0, len(dims)), max_size=7)), reverse=True):
        sign = data.draw(st.sampled_from([1, -1]))
        if 0 < (total := length + sign * math.prod(dims[len(dims) - m :])) <= math.prod(dims):
            terms, length = [(sign, m), *terms], total
    target, *rungs = spare(3, levels)
    matrix, qudits = comparator(length, dims, levels), [*line(dims), target]
    gate = CascadedEntanglerGate(length, dims, levels, expansion=terms)
    np.testing.assert_allclose(cirq.unitary(gate), matrix)
    for ancillas in (None, rungs):
        circuit = cascaded_entangler_circuit(
            length, dims, target, expansion=terms, ancillas=ancillas
        )
        assert_acts_with_clean_ancillas(circuit, matrix, qudits)
    assert max(len(op.qubits) for op in circuit.all_operations()) <= 3


def test_one_term_takes_the_papers_two_control_gates():
    target, *rungs = spare(5)
    assert entanglers(cascaded_entangler_circuit(1, (3,) * 6, target, ancillas=rungs)) == 2 * 6 - 3


@pytest.mark.parametrize(
    "gate",
    [
        CascadedEntanglerGate(5, (3, 3)),
        CascadedEntanglerGate(3, (2, 3), 4, expansion=[(-1, 1), (1, 2)]),
        CascadedEntanglerGate(0, (2,)),
    ],
    ids=str,
)
def test_the_gate_follows_cirqs_protocols(gate):
    cirq.testing.assert_implements_consistent_protocols(
        gate, ignore_decompose_to_default_gateset=True, global_vals={"cirq_qudit_synth": cqs}
    )
    assert cirq.read_json(json_text=cirq.to_json(gate)) == gate
    shape = cirq.qid_shape(gate)
    matrix, operation = comparator(gate.length, shape[:-1], shape[-1]), gate.on(*line(shape))
    verified_count(cirq.decompose(operation), matrix, shape)
    verified_count(cirq.decompose(operation**-1), matrix.T, shape)


@given(dims=SMALL_DIMS, levels=st.integers(2, 4), data=st.data())
def test_every_stage_is_the_diagonal(dims, levels, data):
    size = math.prod(dims)
    count = data.draw(st.integers(1, min(size, 4)))
    angles, lengths = random_runs(size, count, data.draw(st.integers(0, 99)))
    matrix = np.diag(np.exp(1j * np.repeat(angles, lengths)))
    for stage in STAGES:
        ancillas = spare(3 if stage == "two_controls" else data.draw(st.integers(1, 3)), levels)
        circuit = synthesize_phase_context(angles, lengths, dims, ancillas=ancillas, stage=stage)
        assert_acts_with_clean_ancillas(circuit, matrix, line(dims))
        assert circuit.all_qubits() >= set(line(dims))
        gates = [op.gate for op in circuit.all_operations()]
        if stage != "cinc":
            assert sum(isinstance(gate, cqs.DiagonalGate) for gate in gates) == count - 1
    assert all(len(op.qubits) < 2 or is_cinc(op) for op in circuit.all_operations())


@pytest.mark.parametrize("stage", STAGES[:-1])
def test_the_papers_stages_lower_through_transpile(stage):
    angles, lengths = random_runs(27, 3)
    circuit = synthesize_phase_context(angles, lengths, (3,) * 3, ancillas=spare(2), stage=stage)
    lowered = cqs.transpile(circuit, optimization_level=1)
    assert all(map(cqs.is_lowered, lowered.all_operations()))
    matrix = np.diag(np.exp(1j * np.repeat(angles, lengths)))
    assert_acts_with_clean_ancillas(lowered, matrix, line((3,) * 3))


def test_equal_neighbouring_runs_need_no_gates():
    circuit = synthesize_phase_context([0, 0, 2 * np.pi], [2, 3, 4], (3, 3), ancillas=spare(1))
    assert verified_count(circuit, np.eye(9), (3, 3)) == 0


@pytest.mark.parametrize(
    ("d", "n", "ancillas", "most"), [(3, 30, 29, 934), (2, 40, 39, 1124), (5, 12, 4, 606)]
)
def test_large_registers_on_boundary_and_random_states(d, n, ancillas, most):
    angles, lengths = random_runs(d**n, 5)
    circuit = synthesize_phase_context(angles, lengths, (d,) * n, ancillas=spare(ancillas, d))
    ends = np.cumsum(lengths)
    # States that share each number of leading digits with a boundary meet every term.
    offsets = [s * c * d**m for s in (1, -1) for c in range(d) for m in range(n)]
    random = np.random.default_rng(0).integers(d**n, size=100)
    indices = np.unique([*np.add.outer(ends, offsets).ravel() % d**n, *random])
    assert_phases(circuit, line((d,) * n), indices, angles[np.searchsorted(ends, indices, "right")])
    assert entanglers(circuit) <= most


@pytest.mark.parametrize(("d", "n"), [(2, 9), (3, 6)])
def test_auto_picks_the_construction_when_ancillas_are_offered(d, n):
    dims, qudits, ancillas = (d,) * n, line((d,) * n), spare(n - 1, d)
    angles, lengths = random_runs(d**n, 3)
    dense = np.repeat(angles, lengths)
    matrix, circuit = (
        np.diag(np.exp(1j * dense)),
        cirq.Circuit(cqs.DiagonalGate(dense, dims)(*qudits)),
    )
    unaided = cqs.transpile(circuit, optimization_level=1)
    assert unaided.all_qubits() == set(qudits)
    own = entanglers(synthesize_phase_context(angles, lengths, dims, ancillas=ancillas))
    for lowered in (
        cqs.synthesize_unitary(matrix, dims, ancillas=ancillas, optimization_level=1),
        cqs.transpile(circuit, ancillas=ancillas, optimization_level=1),
        cqs.transpile(circuit, qubit_manager=cirq.SimpleQubitManager(), optimization_level=1),
    ):
        assert_phases(lowered, qudits, np.arange(d**n), dense)
        assert entanglers(lowered) <= own < entanglers(unaided)


def test_auto_leaves_the_ancillas_alone_when_they_do_not_pay():
    for dense in (np.repeat([0.0, 1.0], [9, 18]), np.repeat(*random_runs(27, 12))):
        matrix = np.diag(np.exp(1j * dense))
        circuit = cqs.synthesize_unitary(matrix, (3,) * 3, ancillas=spare(2), optimization_level=1)
        assert verified_count(circuit, matrix, (3,) * 3) <= 12


def test_a_slow_drift_is_not_taken_for_a_run():
    dense = np.repeat(*random_runs(3**8, 2)) + 9e-13 * np.arange(3**8)
    qudits = line((3,) * 8)
    circuit = cirq.Circuit(cqs.DiagonalGate(dense, (3,) * 8).on(*qudits))
    lowered = cqs.transpile(circuit, ancillas=spare(7), optimization_level=1)
    assert_phases(lowered, qudits, np.arange(3**8), dense)


def test_a_controlled_diagonal_uses_the_construction_too():
    control, *register = qudits = line((3,) * 6)
    dense = np.repeat(*random_runs(3**5, 3))
    operation = cqs.DiagonalGate(dense, (3,) * 5).on(*register).controlled_by(control)
    unaided, aided = (
        cqs.transpile(cirq.Circuit(operation), ancillas=ancillas, optimization_level=1)
        for ancillas in ((), spare(5))
    )
    expected = np.angle(controlled(np.diag(np.exp(1j * dense)), (3,), (1,)).diagonal())
    assert_phases(aided, qudits, np.arange(3**6), expected)
    assert entanglers(aided) < entanglers(unaided)


def runs(angles=(0, 1), lengths=(4, 23), **options):
    return synthesize_phase_context(angles, lengths, (3, 3, 3), **{"ancillas": spare(1), **options})


@pytest.mark.parametrize(
    ("call", "error", "message"),
    [
        (lambda: runs(lengths=[4, 22]), ValueError, "cover 26 states"),
        (lambda: runs(lengths=[0, 27]), ValueError, "at least 1, not 0"),
        (lambda: runs(lengths=[27]), ValueError, "2 angles for 1 lengths"),
        (lambda: runs(lengths=[4.0, 23]), TypeError, "4.0"),
        (lambda: runs(angles=[1, 1j]), TypeError, "real number, not 1j"),
        (lambda: runs(angles=[1, np.nan]), ValueError, "finite"),
        (lambda: runs(angles=1), TypeError, "angles must be a sequence"),
        (lambda: runs(ancillas=[]), ValueError, "at least one ancilla"),
        (lambda: runs(ancillas=2), TypeError, "not 2"),
        (lambda: runs(ancillas=line((3,))), ValueError, "repeated"),
        (lambda: runs(stage="two_controls"), ValueError, "1 more ancilla "),
        (lambda: runs(stage="gates"), ValueError, "'gates'"),
        (lambda: optimal_expansion(10, (3, 3)), ValueError, "9 states, fewer than 10"),
        (lambda: control_levels([(2, 0)], (3,)), ValueError, r"not \(2, 0\)"),
        (lambda: control_levels([1, 0], (3,)), TypeError, "pairs"),
        (lambda: control_levels([(1, 0), (-1, 1)], (3,)), ValueError, "reaches -3"),
        (lambda: control_levels([(-1, 1), (1, 1), (1, 1)], (3,)), ValueError, "reaches 6"),
        (lambda: CascadedEntanglerGate(2, (3,), expansion=[(1, 0)]), ValueError, "adds up to 1"),
        (lambda: cascaded_entangler_circuit(1, (3,), 3), TypeError, "Qid, not 3"),
    ],
)
def test_bad_input(call, error, message):
    with pytest.raises(error, match=message):
        call()
