"""Pulses that are saved by empty levels, and by what passes through an entangler."""

import itertools

import cirq
import numpy as np
import pytest
import sympy
from reference import haar, line, multiply_out, random_columns, shift

import cirq_qudit_synth as cqs
from cirq_qudit_synth.gates.emission import Wiring
from cirq_qudit_synth.ir.gate_list import CINC, Entangler, GateList
from cirq_qudit_synth.passes.pulses.driving import Drive, pulse_cost, pulsed
from cirq_qudit_synth.passes.pulses.level_graph import LevelGraph
from cirq_qudit_synth.passes.pulses.ties import leanest

DRIVES = {"virtual": {"virtual_z": True}, "plain": {}, "xy": {"xy_only": True}}
a, b, c = line((3, 3, 3))


def pulses_of(operations):
    return [op for op in cirq.flatten_to_ops(operations) if isinstance(op.gate, cqs.GivensGate)]


def input_columns(qudits, levels):
    states = np.ndindex(*cirq.qid_shape(qudits))
    allowed = [all(k in levels.get(w, [k]) for w, k in enumerate(state)) for state in states]
    return np.eye(len(allowed))[:, allowed]


def assert_no_pulse_is_idle(operations, qudits, columns):
    for operation in operations:
        if isinstance(operation.gate, cqs.GivensGate):
            tensor = columns.reshape(*cirq.qid_shape(qudits), -1)
            levels, axis = [operation.gate.j, operation.gate.k], qudits.index(operation.qubits[0])
            assert np.abs(tensor.take(levels, axis)).max() > 1e-14
        columns = multiply_out(cirq.Circuit(operation), qudits, columns)


def compiled(circuit, target, levels=None, **options):
    """The circuit for the target, once it is shown to be right and to waste no pulse."""
    qudits = sorted(circuit.all_qubits())
    result = cqs.transpile(circuit, target=target, input_levels=levels, **options)
    target.validate_circuit(result)
    columns = input_columns(qudits, dict.fromkeys(range(len(qudits)), levels) if levels else {})
    expected = circuit.unitary() @ columns
    np.testing.assert_allclose(multiply_out(result, qudits, columns), expected, atol=1e-9)
    assert_no_pulse_is_idle(result.all_operations(), qudits, columns)
    return result


@pytest.mark.parametrize("drive", DRIVES)
@pytest.mark.parametrize(
    ("graph", "d"),
    [("rubidium-87", 8), ("line", 6), ("star", 5), ("complete", 4), ([(1, 0), (0, 3), (3, 2)], 4)],
)
def test_a_state_takes_a_pulse_for_each_further_level(graph, d, drive):
    target, state = cqs.Target(level_graph=graph, **DRIVES[drive]), random_columns(d)
    circuit = cqs.synthesize_state(state[:, 0], [d], target=target)
    target.validate_circuit(circuit)
    np.testing.assert_allclose(multiply_out(circuit, [d])[:, :1], state, atol=1e-12)
    assert len(pulses_of(circuit)) == (d - 1) * (2 if drive == "xy" else 1)
    assert not any(isinstance(op.gate, cqs.DiagonalGate) for op in circuit.all_operations())


@pytest.mark.parametrize("levels", [[0, 1], [1, 2], [0, 4], [3], [0, 2, 5]])
@pytest.mark.parametrize("graph", ["line", "star"])
def test_pairs_of_empty_levels_take_no_pulse(graph, levels):
    circuit = cirq.Circuit(cqs.UnitaryGate(haar(6), (6,)).on(*line([6])))
    result = compiled(circuit, cqs.Target(level_graph=graph, virtual_z=True), levels)
    empty = 6 - len(levels)
    assert len(pulses_of(result)) <= 15 - empty * (empty - 1) // 2


@pytest.mark.parametrize("graph", ["line", "star"])
@pytest.mark.parametrize("d", [3, 4, 5])
def test_a_sum_in_cz_takes_two_fourier_gates(d, graph):
    circuit = cirq.Circuit(cqs.CSumGate(d).on(*line((d, d))))
    assert len(pulses_of(compiled(circuit, cqs.Target("cz", graph, True)))) <= d * (d - 1)


@pytest.mark.parametrize(("entangler", "most"), [("cz", 9), ("cflip", 13), ("cphase", 7)])
def test_a_cinc_leaves_no_phases_to_pay(entangler, most):
    circuit, target = cirq.Circuit(cqs.CIncGate(3)(a, b)), cqs.Target(entangler, "line")
    assert len(pulses_of(compiled(circuit, target, optimization_level=1))) <= most


@pytest.mark.parametrize("virtual_z", [True, False])
def test_ghz_from_the_ground_state(virtual_z):
    circuit = cirq.Circuit(cqs.FourierGate(3)(a), cqs.CSumGate(3)(a, b), cqs.CSumGate(3)(b, c))
    assert len(pulses_of(compiled(circuit, cqs.Target("cz", "line", virtual_z), [0]))) <= 12


@pytest.mark.parametrize(("drive", "each"), [("virtual", 4), ("plain", 4), ("xy", 8)])
def test_gates_on_the_idle_levels_of_a_control_are_handed_on(drive, each):
    control, *others = line((5, 2, 2))
    circuit = cirq.Circuit(
        [cqs.UnitaryGate(haar(5, i), (5,))(control), cqs.CIncGate(5, 2)(control, others[i % 2])]
        for i in range(40)
    )
    target = cqs.Target(level_graph="star", **DRIVES[drive])
    # Whole gates would take ten pulses or more each. A few pay for the others.
    assert len(pulses_of(compiled(circuit, target, optimization_level=1))) <= 37 * each + 3 * 24


def test_a_level_is_empty_again_after_it_was_cleared():
    visit = [cqs.CFlipGate(3, control_value=1, levels=(1, 2))(a, b), cqs.CZGate(3)(b, c)]
    circuit = cirq.Circuit(visit, visit[0], cqs.UnitaryGate(haar(3), (3,))(b))
    compiled(circuit, cqs.Target("cz", "star", True), [0, 1], optimization_level=1)


def test_measurements_keep_levels_empty_and_resets_empty_them():
    gate, target = cqs.UnitaryGate(haar(3), (3,))(a), cqs.Target("cz", "line", True)
    symbolic = cqs.GivensGate(3, 1, 2, sympy.Symbol("t"), 0)(a)
    circuit = cirq.Circuit(cirq.measure(a, key="m"), symbolic, gate, cirq.reset(a), gate)
    result = cqs.transpile(circuit, target=target, input_levels=[0])
    assert len(pulses_of(result)) == 4
    state = cirq.Simulator(dtype=np.complex128).simulate(result).final_state_vector
    assert abs(np.vdot(state, haar(3)[:, 0])) == pytest.approx(1)


def test_a_rotation_goes_round_a_bad_transition():
    pulses = [{"error": 1e-4}, {"levels": (0, 2), "error": 1e-2}]
    target = cqs.Target(virtual_z=True, calibration={"pulses": pulses})
    result = compiled(cirq.Circuit(cqs.GivensGate(3, 0, 2, 0.4, 0.1)(a)), target)
    assert target.estimated_fidelity(result) == pytest.approx((1 - 1e-4) ** 3)


@pytest.mark.parametrize("seed", range(6))
def test_a_runnable_input_never_gains_pulses(seed):
    rng, qudits = np.random.default_rng(seed), line((4, 4))
    pulses = [
        cqs.GivensGate(4, *rng.choice(4, 2, replace=False).tolist(), *rng.normal(size=2))(qudit)
        for qudit in qudits * 4
    ]
    circuit = cirq.Circuit(pulses, cqs.CZGate(4)(*qudits), cirq.global_phase_operation(1j))
    assert len(pulses_of(compiled(circuit, cqs.Target("cz", "complete")))) <= len(pulses)


def test_ties_go_to_the_sparser_list():
    dense, sparse, longer = (GateList((3, 3)) for _ in range(3))
    for gates, matrix, count in [
        (dense, haar(3), 1),
        (sparse, shift(3), 1),
        (longer, np.eye(3), 2),
    ]:
        gates.local(0, matrix)
        for _ in range(count):
            gates.append((0, 1), CINC)
    assert leanest([longer, dense, sparse]) is sparse


def random_local(rng, d):
    matrix = np.eye(d)[rng.permutation(d) if rng.random() < 0.5 else slice(None)].astype(complex)
    for _ in range(rng.choice([0, 0, 1, 2, 12])):
        theta = rng.choice([np.pi / 2, 1e-9, rng.normal(), rng.normal()])
        j, k = rng.choice(d, 2, replace=False).tolist()
        matrix = cirq.unitary(cqs.GivensGate(d, j, k, theta, rng.normal())) @ matrix
    return matrix * np.exp(1j * rng.normal(size=d) * rng.integers(2))


def random_entangler(rng, first, second):
    mixing = np.eye(first * second, dtype=complex)
    corner = [0, 1, second, second + 1]
    mixing[np.ix_(corner, corner)] = haar(4)
    gates = [
        cqs.CZGate(first, target_dimension=second),
        cqs.CSumGate(first, target_dimension=second),
        cqs.CFlipGate(first, second),
        cqs.CPhaseGate(first, second, angle=0.7),
        cqs.UnitaryGate(mixing, (first, second)),
    ]
    return rng.choice([CINC, *(Entangler(cirq.unitary(gate), gate) for gate in gates)])


def random_graph(rng, d):
    order = rng.permutation(d).tolist()
    edges = {tuple(sorted((order[rng.integers(k)], order[k]))) for k in range(1, d)}
    edges |= {pair for pair in itertools.combinations(range(d), 2) if rng.random() < 0.15}
    return LevelGraph(d, tuple((j, k, float(rng.choice([1, 1, 3]))) for j, k in sorted(edges)))


@pytest.mark.parametrize(("seed", "drive"), list(zip(range(36), itertools.cycle(DRIVES))))
def test_random_lists_stay_exact_and_sharing_never_costs(seed, drive):
    rng = np.random.default_rng(seed)
    dims = rng.choice([2, 3, 3, 3, 4, 5], 3).tolist()
    gates, qudits = GateList(dims), line(dims)
    for _ in range(rng.integers(8)):
        pair = tuple(rng.choice(3, 2, replace=False).tolist())
        for wire in (wire for wire in range(3) if rng.random() < 0.5):
            gates.local(wire, random_local(rng, dims[wire]))
        gates.append(pair, random_entangler(rng, *gates.dims_of(pair)))
    gates.local(0, random_local(rng, dims[0]))
    levels = {
        wire: sorted(rng.choice(d, rng.integers(1, d), replace=False).tolist())
        for wire, d in enumerate(dims)
        if seed % 2 and rng.random() < 0.8
    }
    graphs = [random_graph(rng, d) for d in dims]
    alone, shared = (Drive(graphs, drive == "virtual", drive == "xy", s, levels) for s in (0, 1))
    operations = Wiring(qudits).operations(pulsed(gates, shared, 1e-13))
    columns = input_columns(qudits, levels)
    actual = multiply_out(cirq.Circuit(operations), qudits, columns)
    np.testing.assert_allclose(actual, gates.apply(columns), rtol=0, atol=1e-11)
    assert_no_pulse_is_idle(operations, qudits, columns)
    transitions = {qudit: graph.transitions for qudit, graph in zip(qudits, graphs)}
    target = cqs.Target(level_graph=transitions, **DRIVES[drive])
    target.validate_circuit(cirq.Circuit(op for op in operations if len(op.qubits) == 1))
    assert pulse_cost(gates, shared, 1e-13) <= pulse_cost(gates, alone, 1e-13)
