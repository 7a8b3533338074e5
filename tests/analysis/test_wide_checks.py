import itertools

import cirq
import numpy as np
import pytest
import scipy.sparse
from reference import controlled, haar, line, multiply_out, random_columns

import cirq_qudit_synth as cqs
from cirq_qudit_synth.analysis import checks, following
from cirq_qudit_synth.analysis.verification import read_task


def lowered(*operations, **options):
    return cqs.transpile(cirq.Circuit(operations), optimization_level=1, **options)


def test_checks_refer_to_repaired_input():
    a, b, c = line((3, 3, 3))
    for rough in (haar(9).astype(np.complex64), haar(9).round(8)):
        gate = cirq.MatrixGate(rough, qid_shape=(3, 3), unitary_check=False)
        circuit = cirq.Circuit(gate.on(a, b), gate.on(b, c).controlled_by(a))
        assert cqs.equivalent(cqs.transpile(circuit, optimization_level=1), circuit)
        result = cqs.synthesize_unitary(rough, (3, 3), optimization_level=1)
        for reference in (rough, scipy.sparse.csr_array(rough), rough[:, 0]):
            assert cqs.equivalent(result, reference, atol=1e-9 if reference.ndim == 2 else 1e-7)
    state = random_columns(9).astype(np.complex64)
    assert cqs.equivalent(cqs.synthesize_state(state, (3, 3)), state)
    assert cqs.max_error(result, 2 * haar(9)) == pytest.approx(np.abs(haar(9)).max())


def test_input_levels_restrict_the_comparison():
    a, b = line((3, 3))
    step, nothing = cirq.Circuit(cqs.CIncGate(3).on(a, b)), cirq.Circuit()
    for reference in (nothing, np.eye(9), np.eye(9)[:, :7]):
        assert not cqs.equivalent(step, reference)
        assert cqs.equivalent(step, reference, input_levels=[0, 1])
        assert cqs.equivalent(step, reference, input_levels={a: [1]})
        assert not cqs.equivalent(step, reference, input_levels={b: [0]})
    assert cqs.summarize(step, np.eye(9), input_levels=[0]).lower_bound == cqs.lower_bound(
        (3, 3), columns=1
    )
    with pytest.raises(ValueError, match="allows none"):
        cqs.max_error(step, np.eye(9)[0], input_levels=[1])


@pytest.mark.parametrize("seed", range(8))
def test_sparse_and_dense_simulation_agree(seed):
    rng = np.random.default_rng(seed)
    qudits = line((2, 3, 3, 4, 2))

    def operation():
        a, b, c = rng.permutation(qudits)[:3]
        local = cqs.UnitaryGate(haar(a.dimension, rng.integers(99)), (a.dimension,)).on(a)
        kinds = [
            local,
            cqs.FourierGate(a.dimension).on(a),
            local.controlled_by(b, c, control_values=[0, 1]),
            cqs.CZGate(a.dimension, target_dimension=b.dimension).on(a, b),
            cqs.CIncGate(a.dimension, b.dimension).on(a, b),
            cirq.global_phase_operation(1j).controlled_by(a),
        ]
        return kinds[rng.integers(len(kinds))]

    first = cirq.Circuit(operation() for _ in range(12))
    second = first + cqs.ClockGate(3, 0.01).on(qudits[1])
    difference = multiply_out(first, qudits) - multiply_out(second, qudits)
    for reference in (second, multiply_out(second, qudits)):
        found = checks._on_basis_states(read_task(first, reference, qudits, None))
        assert found.exhaustive
        assert found.error == pytest.approx(np.linalg.norm(difference, axis=0).max(), rel=1e-3)


def test_many_controls_are_fired_and_narrowly_missed():
    *controls, target = line((3,) * 19)
    values = np.random.default_rng(1).integers(3, size=18).tolist()

    def gate(values, count=18):
        step = cqs.IncGate(3).on(target)
        return step.controlled_by(*controls[:count], control_values=values[:count])

    circuit = lowered(gate(values))
    summary = cqs.summarize(circuit, gate(values))
    assert summary.error < 1e-11 and summary.check == "basis states" and not summary.exhaustive
    assert "sampled basis states" in str(summary)
    assert not cqs.equivalent(cirq.Circuit(), gate(values))
    assert not cqs.equivalent(cirq.Circuit(gate(values, 17)), gate(values))
    # The firing input is led back through the gates that come before.
    before = [cqs.CSumGate(3).on(a, b) for a, b in itertools.pairwise(controls)]
    assert not cqs.equivalent(cirq.Circuit(before), cirq.Circuit(before, gate(values)))


def test_a_ladder_of_small_gates_is_climbed():
    qubits, flags = cirq.LineQubit.range(30), cirq.LineQubit.range(30, 60)
    ladder = [
        cirq.X(flags[i]).controlled_by(qubits[i], flags[i - 1], control_values=[i % 3 % 2, 1])
        for i in range(1, 30)
    ]
    ladder.insert(0, cirq.CNOT(qubits[0], flags[0]))
    marked = cirq.Circuit(ladder, cirq.Z(flags[-1]), ladder[::-1])
    assert not cqs.equivalent(cirq.Circuit(), marked, qubits)


@pytest.mark.parametrize("entangler", ["cinc", "cz"])
def test_sparse_states(entangler):
    first, *others = qudits = line((3,) * 45)
    fans = [cqs.CSumGate(3).on(first, other) for other in others]
    circuit = lowered(cqs.FourierGate(3).on(first), fans, target=cqs.Target(entangler))
    state = {(level,) * 45: np.float32(3**-0.5) for level in range(3)}
    summary = cqs.summarize(circuit, state, qudits)
    assert summary.exhaustive and summary.error < 1e-11
    assert not cqs.equivalent(circuit, state | {(1,) * 45: -(3**-0.5)})
    spread = cirq.Circuit(cqs.FourierGate(3).on_each(qudits))
    assert cqs.max_error(spread, state) > 1
    assert cqs.equivalent(circuit + spread, circuit + spread, input_levels=[0])
    with pytest.raises(ValueError, match="45 qudits"):
        cqs.max_error(circuit, {(0, 0): 1})


def test_sparse_matrices_and_wide_gates(monkeypatch):
    class Increment(cirq.ArithmeticGate):
        def __init__(self, count):
            self.count = count

        def registers(self):
            return [3] * self.count, 1

        def with_registers(self, *registers):
            raise NotImplementedError

        def apply(self, value, step):
            return value + step

    def counter(qudits):
        return cirq.Circuit(
            cqs.IncGate(3).on(q).controlled_by(*qudits[i + 1 :], control_values=[2] * count)
            for i, q in enumerate(qudits)
            for count in [len(qudits) - 1 - i]
        )

    qudits = line((3,) * 18)
    assert cqs.equivalent(counter(qudits), Increment(18))
    assert not cqs.equivalent(counter(qudits)[1:], Increment(18), qudits)
    qft = cqs.QftGate((3,) * 18)
    assert cqs.equivalent(lowered(qft.on(*qudits)), qft, input_levels={q: [1] for q in qudits[3:]})

    monkeypatch.setattr(checks, "_DENSE_WORK", 0)
    size = 3**11
    matrix = scipy.sparse.coo_array((np.ones(size), ((np.arange(size) + 1) % size, range(size))))
    summary = cqs.summarize(counter(qudits[:11]), matrix)
    assert summary.error < 1e-12 and summary.check == "basis states"
    matrix.data[98765] = -1
    assert not cqs.equivalent(counter(qudits[:11]), matrix)


def test_wide_gates_under_controls_on_dense_and_sparse_states():
    control, *qudits = everything = line((3,) * 6)
    table = np.random.default_rng(0).permutation(3**5)
    operation = cqs.PermutationGate(table, (3,) * 5).on(*qudits)
    circuit = cirq.Circuit(operation.controlled_by(control, control_values=[1]))
    matrix = controlled(np.eye(3**5)[:, table], (3,), (1,))
    for check in (checks._on_dense_vectors, checks._on_basis_states):
        assert check(read_task(circuit, matrix, everything, None)).error < 1e-12
        assert check(read_task(circuit, matrix.T, everything, None)).error >= 1
    phase = cirq.Circuit(cirq.global_phase_operation(-1))
    assert cqs.max_error(phase, cirq.Circuit()) == 2


def test_a_wide_dense_circuit_is_refused(monkeypatch):
    monkeypatch.setattr(following, "_MOST_ENTRIES", 2**14)
    qudits = line((3,) * 40)
    layer = [cqs.UnitaryGate(haar(9), (3, 3)).on(a, b) for a, b in itertools.pairwise(qudits)]
    with pytest.raises(ValueError, match="too large to simulate"):
        cqs.max_error(cirq.Circuit(layer), cirq.Circuit(layer), input_levels=[0])
