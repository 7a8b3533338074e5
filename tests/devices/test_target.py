"""`Target` as a value and a device, its noise, and every option together with it."""

import pickle

import cirq
import networkx as nx
import numpy as np
import pytest
import sympy
from reference import controlled, entanglers, haar, line, multiply_out, random_columns, swap

import cirq_qudit_synth as cqs

a, b, c = qudits = line((3, 3, 3))
DEVICE = cqs.Target("cz", "line", True, [(a, b), (b, c)])
PULSE = cqs.GivensGate(3, 0, 1, 0.3, 0.4)
TARGETS = [
    cqs.Target(),
    DEVICE,
    cqs.Target(cqs.CPhaseGate(3, angle=0.5), [(0, 2, 0.5), (1, 2)], xy_only=True),
    cqs.Target("cflip", {3: "star", a: nx.path_graph(3), 2: None}),
    cqs.Target(connectivity=nx.empty_graph([a, b])),
]


@pytest.mark.parametrize("target", TARGETS)
def test_a_target_is_a_value(target):
    cirq.testing.assert_equivalent_repr(target, global_vals={"cirq_qudit_synth": cqs})
    assert cirq.read_json(json_text=cirq.to_json(target)) == target
    assert hash(pickle.loads(pickle.dumps(target))) == hash(target)
    assert TARGETS.count(target) == 1
    gateset = cqs.CIncTargetGateset(target=target)
    assert cirq.read_json(json_text=cirq.to_json(gateset)) == gateset


def test_a_target_is_a_device():
    assert isinstance(DEVICE, cirq.Device)
    assert DEVICE.metadata.qubit_set == set(qudits)
    assert not DEVICE.metadata.nx_graph.has_edge(a, c)
    assert list(DEVICE.transitions(a).edges) == [(0, 1), (1, 2)]


@pytest.mark.parametrize(
    ("arguments", "error", "message"),
    [
        ({"level_graph": [(0, 1), (2, 3)]}, ValueError, r"levels \[2, 3\] cannot be reached"),
        ({"level_graph": {4: [(0, 1), (1, 3)]}}, ValueError, r"levels \[2\] cannot"),
        ({"level_graph": {3: "rubidium-87"}}, ValueError, "level 7"),
        ({"level_graph": "ring"}, ValueError, "'ring'.*line, star"),
        ({"level_graph": [(0, 1, -1)]}, ValueError, "positive weight"),
        ({"level_graph": [(0, 0)]}, ValueError, "two levels"),
        ({"level_graph": 3}, TypeError, "level_graph"),
        ({"level_graph": nx.DiGraph([(0, 1)])}, TypeError, "undirected"),
        ({"entangler": "cx"}, ValueError, "'cx'"),
        ({"entangler": np.eye(9)}, TypeError, "cirq.Gate"),
        ({"entangler": cirq.X}, ValueError, "two qudits"),
        ({"entangler": cirq.FSimGate(*sympy.symbols("s t"))}, ValueError, "symbols"),
        ({"entangler": cqs.CPhaseGate(3, angle=0)}, ValueError, "does not entangle"),
        (
            {"entangler": cqs.UnitaryGate(swap(3) @ np.kron(haar(3), haar(3, 1)), (3, 3))},
            ValueError,
            "does not entangle",
        ),
        ({"connectivity": [(0, 1)]}, TypeError, "cirq.Qid"),
        ({"connectivity": [(a, a)]}, ValueError, "repeated"),
        ({"virtual_z": "yes"}, TypeError, "virtual_z"),
        ({"virtual_z": True, "xy_only": True}, ValueError, "xy_only"),
    ],
)
def test_bad_targets_are_refused(arguments, error, message):
    with pytest.raises(error, match=message):
        cqs.Target(**arguments)


def test_a_graph_must_fit_the_qudit():
    with pytest.raises(ValueError, match=r"levels \[3, 4\]"):
        cqs.synthesize_unitary(haar(5), [5], target=cqs.Target(level_graph=[(0, 1), (1, 2)]))
    with pytest.raises(ValueError, match="names neither"):
        cqs.synthesize_unitary(haar(5), [5], target=cqs.Target(level_graph={3: "line"}))


@pytest.mark.parametrize(
    ("target", "operation", "rule"),
    [
        (DEVICE, cqs.CZGate(3)(a, c), "are not coupled"),
        (DEVICE, cqs.CIncGate(3)(a, b).with_classical_controls("m"), "only entangler is cz"),
        (DEVICE, cqs.GivensGate(3, 0, 2, 1, 1)(a), "no transition between the levels 0 and 2"),
        (DEVICE, cqs.FourierGate(3)(a), "must be GivensGate"),
        (DEVICE, PULSE(cirq.LineQid(7, 3)), "no qudit"),
        (DEVICE, cqs.QftGate((3, 3, 3))(a, b, c), "acts on 3 qudits"),
        (
            DEVICE,
            cirq.CircuitOperation(cirq.FrozenCircuit(cqs.CZGate(3)(a, b)), qubit_map={b: c}),
            "are not coupled",
        ),
        (cqs.Target(level_graph="line"), cqs.DiagonalGate([0, 1, 2], (3,))(a), "need virtual_z"),
        (cqs.Target(xy_only=True), PULSE(a), "multiple of π/2"),
        (cqs.Target("cphase"), cqs.CPhaseGate(3, target_value=0)(a, b), "only entangler"),
    ],
)
def test_validation_names_the_operation_and_the_rule(target, operation, rule):
    circuit = cirq.Circuit.from_moments(cirq.measure(a, c, key="m"), operation)
    with pytest.raises(ValueError, match=rule) as raised:
        target.validate_circuit(circuit)
    assert str(raised.value).startswith(f"In moment 1, {operation}")


def test_the_gateset_honours_the_target():
    gateset = cqs.CIncTargetGateset(target=DEVICE)
    circuit = cirq.Circuit(cqs.UnitaryGate(haar(9), (3, 3))(a, c), cqs.FourierGate(3)(b))
    result = cirq.optimize_for_target_gateset(circuit, gateset=gateset)
    assert result == cqs.transpile(circuit, target=DEVICE)
    np.testing.assert_allclose(multiply_out(result, qudits), circuit.unitary(), atol=1e-9)
    assert gateset.validate(result) and not gateset.validate(cqs.transpile(circuit))
    assert cqs.CZGate(3) in gateset and cqs.CIncGate(3) not in gateset


@pytest.mark.parametrize("level", [0, 2])
@pytest.mark.parametrize("deep", [False, True])
def test_classical_controls_and_subcircuits(deep, level):
    body = cirq.FrozenCircuit(cqs.CSumGate(3)(a, b), cqs.FourierGate(3)(b))
    circuit = cirq.Circuit(
        cqs.IncGate(3)(a),
        cirq.measure(a, key="m"),
        cqs.UnitaryGate(haar(9), (3, 3))(a, c).with_classical_controls("m"),
        cirq.CircuitOperation(body, repetitions=-2, qubit_map={b: c}),
        cqs.FourierGate(3)(b),
    )
    context = cirq.TransformerContext(deep=deep)
    result = cqs.transpile(circuit, target=DEVICE, context=context, optimization_level=level)
    DEVICE.validate_circuit(result)
    simulator = cirq.Simulator(dtype=np.complex128, split_untangled_states=False)
    actual, expected = (simulator.simulate(x).final_state_vector for x in (result, circuit))
    np.testing.assert_allclose(actual, expected, atol=1e-9)


def test_loops_and_ignored_operations():
    ignored, n = cqs.CSumGate(3)(a, c).with_tags("keep"), sympy.Symbol("n")
    loop = cirq.CircuitOperation(cirq.FrozenCircuit(cqs.CIncGate(3)(a, c)), repetitions=n)
    circuit = cirq.Circuit(loop, ignored, cqs.FourierGate(3)(b))
    context = cirq.TransformerContext(tags_to_ignore=("keep",))
    result = cqs.transpile(circuit, target=DEVICE, context=context)
    others = [op for op in result.all_operations() if op != ignored]
    assert len(others) == len(list(result.all_operations())) - 1
    DEVICE.validate_circuit(cirq.Circuit(others))
    actual, expected = (cirq.resolve_parameters(x, {n: 2}).unitary() for x in (result, circuit))
    np.testing.assert_allclose(actual, expected, atol=1e-9)


def test_a_gate_on_mixed_dimensions_reaches_equal_qudits_through_another():
    qubit = cirq.LineQid(2, dimension=2)
    target = cqs.Target(cqs.CIncGate(2, 3))
    circuit = cirq.Circuit(
        cqs.FourierGate(3)(a),
        cirq.X(qubit),
        cirq.measure(qubit, key="m"),
        cqs.CSumGate(3)(a, b).with_classical_controls("m"),
    )
    result = cqs.transpile(circuit, target=target, optimization_level=1)
    target.validate_circuit(result)
    simulator = cirq.Simulator(dtype=np.complex128, split_untangled_states=False)
    actual, expected = (simulator.simulate(x).final_state_vector for x in (result, circuit))
    np.testing.assert_allclose(actual, expected, atol=1e-9)


def test_a_symbolic_phase_is_native_to_cphase():
    circuit = cirq.Circuit(cqs.CPhaseGate(3, angle=sympy.Symbol("t"))(a, b))
    assert cqs.transpile(circuit, target=cqs.Target("cphase")) == circuit


@pytest.mark.parametrize("cancels", [False, True])
def test_tags_reach_entanglers_and_pulses(cancels):
    circuit = cirq.Circuit(cqs.CIncGate(3)(a, c).with_tags("far"), cirq.measure(b, key="m"))
    circuit += [cqs.FourierGate(3)(b).with_tags("f"), cirq.reset(b)]
    circuit += [cqs.CZGate(3)(a, b)] * 3 * cancels
    result = cqs.transpile(circuit, target=DEVICE, optimization_level=1)
    assert {op.tags for op in result.all_operations() if isinstance(op.gate, cqs.CZGate)} == {
        ("far",)
    }
    assert sum(op.tags == ("f",) for op in result.all_operations()) == 3


@pytest.mark.parametrize("method", ["shannon", "numerical", "spectral", "triangle", "csd_balanced"])
@pytest.mark.parametrize("level", [0, 1])
def test_named_methods(method, level):
    circuit = cqs.synthesize_unitary(
        haar(9), [a, c], method=method, target=DEVICE, optimization_level=level
    )
    DEVICE.validate_circuit(circuit)
    expected = cirq.Circuit(cirq.MatrixGate(haar(9), qid_shape=(3, 3))(a, c)).unitary(qudits)
    np.testing.assert_allclose(multiply_out(circuit, qudits), expected, atol=1e-9)


def test_fits_at_level_zero_see_all_gates_between_operations():
    circuit = cirq.Circuit(cqs.UnitaryGate(haar(9, seed), (3, 3))(a, b) for seed in range(2))
    for target in (None, DEVICE):
        result = cqs.transpile(circuit, method="numerical", optimization_level=0, target=target)
        np.testing.assert_allclose(multiply_out(result, [a, b]), haar(9, 1) @ haar(9), atol=1e-9)
        assert entanglers(result) <= 7


def test_ancillas_are_device_qudits():
    *controls, last, ancilla = five = line((3,) * 5)
    target = cqs.Target("cz", connectivity=[(ancilla, qudit) for qudit in five[:4]])
    gate = cqs.UnitaryGate(haar(3), (3,))(last).controlled_by(*controls, control_values=[2] * 3)
    result = cqs.transpile(
        cirq.Circuit(gate), target=target, ancillas=[ancilla], optimization_level=1
    )
    target.validate_circuit(result)
    state = random_columns(81)
    actual = multiply_out(result, five, np.kron(state, np.eye(3, 1)))
    expected = controlled(haar(3), (3, 3, 3), (2, 2, 2)) @ state
    np.testing.assert_allclose(actual, np.kron(expected, np.eye(3, 1)), atol=1e-9)


def test_the_same_call_gives_the_same_circuit():
    first, second = (
        cqs.synthesize_unitary(haar(4), (2, 2), target=cqs.Target(cirq.SQRT_ISWAP, "line"))
        for _ in range(2)
    )
    assert first == second
    assert cirq.read_json(json_text=cirq.to_json(first)) == first


def test_estimated_fidelity_multiplies_the_gates_success():
    frame = cqs.DiagonalGate([0, 1, 2], (3,))
    circuit = cirq.Circuit(PULSE(a), PULSE(b), frame(a), cqs.CZGate(3)(a, b), cirq.measure(a))
    fidelity = DEVICE.estimated_fidelity(
        circuit, one_qudit_error=lambda op: 0.1 if a in op.qubits else 0.2, two_qudit_error=0.5
    )
    assert fidelity == pytest.approx(0.9 * 0.8 * 0.5)
    with pytest.raises(ValueError, match="two_qudit_error must be from 0 to 1, not 2"):
        DEVICE.noise_model(two_qudit_error=2)


@pytest.mark.parametrize("nested", [False, True])
def test_the_noise_model_depolarises(nested):
    gate = cqs.CZGate(3)(a, b)
    circuit = cirq.Circuit(cirq.CircuitOperation(cirq.FrozenCircuit(gate)) if nested else gate)
    noise, state = DEVICE.noise_model(two_qudit_error=0.2), random_columns(9)
    simulator = cirq.DensityMatrixSimulator(noise=noise, dtype=np.complex128)
    actual = simulator.simulate(circuit, initial_state=state[:, 0]).final_density_matrix
    ideal, replaced = cirq.unitary(gate) @ state, 0.2 * 81 / 80
    expected = (1 - replaced) * ideal @ ideal.conj().T + replaced * np.eye(9) / 9
    np.testing.assert_allclose(actual, expected, atol=1e-12)
    noisy = cirq.Circuit(gate).with_noise(noise)
    kraus = cirq.kraus(list(noisy.all_operations())[-1])
    mixed = sum(k @ ideal @ ideal.conj().T @ k.conj().T for k in kraus)
    np.testing.assert_allclose(mixed, expected, atol=1e-12)
    assert cirq.read_json(json_text=cirq.to_json(noisy)) == noisy


def test_the_estimate_is_close_to_the_simulated_fidelity():
    state, rates = random_columns(27)[:, 0], {"one_qudit_error": 1e-3, "two_qudit_error": 1e-2}
    circuit = cqs.synthesize_state(state, qudits, target=DEVICE)
    rho = cirq.DensityMatrixSimulator(noise=DEVICE.noise_model(**rates)).simulate(circuit)
    simulated = (state.conj() @ rho.final_density_matrix @ state).real
    assert 0 < simulated - DEVICE.estimated_fidelity(circuit, **rates) < 0.02 < 1 - simulated
