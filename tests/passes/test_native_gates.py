"""Free angles, lists, entanglers for each pair, directions, diagonal gates and symbols."""

import pickle
from pathlib import Path

import cirq
import networkx as nx
import numpy as np
import pytest
import sympy
from reference import controlled, entanglers, haar, line, multiply_out, shift

import cirq_qudit_synth as cqs
from cirq_qudit_synth.files import load, save

S, T = sympy.symbols("s t")
VALUES = {"s": -2.2, "t": 0.83}
a, b, c = qutrits = line((3, 3, 3))
TARGETS = [
    cqs.Target("ms", "line", True),
    cqs.Target(["cz", "ls"]),
    cqs.Target({(a, b): "cz", (c, b): ["ms", cqs.CFlipGate(3)]}),
    cqs.Target({(3, 3): "ls", (b, c): "csum", None: "cinc"}),
    cqs.Target("cinc", connectivity=nx.DiGraph([(b, a), (b, c)])),
    cqs.Target(cqs.CZGate(3) ** T, connectivity=[(c, b, 2.0), (a, b), (b, a)], directed=True),
]


def compiled(circuit, target, level=1, **options):
    """The circuit for the target, checked with numbers in place of its symbols."""
    target = target if isinstance(target, cqs.Target) else cqs.Target(target)
    result = cqs.transpile(circuit, target=target, optimization_level=level, **options)
    target.validate_circuit(result)
    qudits = sorted(result.all_qubits())
    resolved = cirq.resolve_parameters(result, VALUES)
    target.validate_circuit(resolved)
    expected = cirq.resolve_parameters(circuit, VALUES).unitary(qudits, qudits)
    np.testing.assert_allclose(multiply_out(resolved, qudits), expected, rtol=0, atol=1e-9)
    return result


def count(gate, target, level=1):
    return entanglers(compiled(cirq.Circuit(gate(*cirq.LineQid.for_gate(gate))), target, level))


def random_table(dims, seed=0):
    return cqs.DiagonalGate(np.random.default_rng(seed).uniform(0, 2 * np.pi, dims), dims)


def dressed(gate):
    dims = cirq.qid_shape(gate)
    before, after = (np.kron(haar(dims[0], k), haar(dims[1], k + 1)) for k in (1, 3))
    return cqs.UnitaryGate(after @ cirq.unitary(gate) @ before, dims)


def mixed_circuit(count=12):
    rng, circuit = np.random.default_rng(0), cirq.Circuit()
    for step in range(count):
        first, second = (qutrits[wire] for wire in rng.permutation(3)[:2])
        gates = cqs.CIncGate(3), cqs.CPhaseGate(3, angle=step), cqs.CZGate(3), cqs.MSGate(3, step)
        circuit.append([gates[step % 4](first, second), cqs.FourierGate(3)(first)])
    return circuit


@pytest.mark.parametrize(
    ("gate", "entangler", "most"),
    [
        (cqs.CFlipGate(3), "ms", 1),
        (cqs.CFlipGate(3), cqs.MSGate(3, np.pi), 2),
        (cqs.CSumGate(3), "ms", 1),
        (cqs.CSumGate(3), "ls", 1),
        (cqs.CSumGate(5), "ms", 4),
        (cqs.CSumGate(5), "ls", 4),
        (cqs.CPhaseGate(4, angle=2.5), "ls", 3),
        (random_table((4, 4)), "ls", 9),
        (random_table((3, 5)), "ms", 8),
        (cqs.CIncGate(8), "ms", 12),
        (cqs.CIncGate(8), "ls", 24),
        (cqs.CIncGate(4), "cz", 4),
        (cqs.LightShiftGate(5, 2.5), "cz", 2),
        (dressed(cqs.LightShiftGate(4, 2.5)), "ls", 1),
        (dressed(cqs.MSGate(4, 5.0)), "ms", 1),
        (dressed(random_table((5, 5))), random_table((5, 5)), 1),
        (cirq.CZ**0.3, cirq.XX**T, 1),
        (cirq.MatrixGate(haar(4)), cirq.XX**T, 3),
        (cirq.CNOT, cirq.ISWAP**T, 2),
        (cirq.ISWAP**0.3, cirq.ISWAP ** (2 * T), 1),
        (cirq.CZ**0.3, cirq.CZ ** (T**2), 1),
    ],
    ids=str,
)
def test_counts_in_native_gates(gate, entangler, most):
    assert count(gate, entangler) <= most


@pytest.mark.parametrize("name", ["ms", "ls"])
def test_haar_qutrits_take_six(name):
    assert max(count(cqs.UnitaryGate(haar(9, k), (3, 3)), name, 2) for k in range(3)) <= 6


def test_exchanges_that_differ_by_one_qudit_gates_have_equal_counts():
    plus, minus = (cqs.ExchangeGate(3, (1, 1), (2, 2), sign * np.pi / 2) for sign in (1, -1))
    targets = map(cqs.Target, (minus, dressed(plus)))
    counts = {(count(cqs.CSumGate(3), t, 2), count(cqs.CFlipGate(3), t, 2)) for t in targets}
    assert len(counts) == 1
    assert max(*counts.pop()) <= 4


@pytest.mark.parametrize("gate", [cqs.CZGate(4), cqs.CFlipGate(3), random_table((5, 5))], ids=str)
def test_diagonal_gates_are_recognised_behind_one_qudit_gates(gate):
    wanted = cqs.CIncGate(cirq.qid_shape(gate)[0])
    assert count(wanted, dressed(gate)) == count(wanted, gate)


@pytest.mark.parametrize(
    ("table", "most"),
    [
        (random_table((8, 8)), 28),
        (random_table((9, 9)), 32),
        (random_table((3, 7)), 8),
        (cqs.CZGate(6) ** 3, 12),
        (cqs.CZGate(8) ** 2, 96),
        (cqs.CZGate(5) ** 1.001, 60),
        (random_table((5, 5)) ** 0.01, 200),
        (cqs.ExchangeGate(5), 32),
    ],
    ids=str,
)
def test_cinc_from_any_diagonal_gate(table, most):
    dims, target = cirq.qid_shape(table), cqs.Target(table)
    wanted = controlled(shift(dims[1]), dims[:1], (dims[0] - 1,))
    circuit = cqs.synthesize_unitary(wanted, dims, target=target, optimization_level=1)
    target.validate_circuit(circuit)
    np.testing.assert_allclose(multiply_out(circuit, dims), wanted, rtol=0, atol=1e-9)
    assert entanglers(circuit) <= most


class Kerr(cirq.Gate):
    """Another package's gate, which can only be resolved and asked for its matrix."""

    def __init__(self, angle, shape=(3, 3), bend=lambda angle: angle):
        self.angle, self.shape, self.bend = angle, shape, bend

    def _qid_shape_(self):
        return self.shape

    def _parameter_names_(self):
        return cirq.parameter_names(self.angle)

    def _is_parameterized_(self):
        return cirq.is_parameterized(self.angle)

    def _resolve_parameters_(self, resolver, recursive):
        return Kerr(resolver.value_of(self.angle, recursive), self.shape, self.bend)

    def _unitary_(self):
        if self._is_parameterized_():
            return NotImplemented
        levels = np.indices(self.shape).prod(axis=0).ravel()
        return np.diag(np.exp(1j * self.bend(float(self.angle)) * levels))


@pytest.mark.parametrize("entangler", ["cinc", "cz", "cphase", "ms", "ls"])
@pytest.mark.parametrize(
    "gate",
    [
        cqs.CZGate(3) ** T,
        cqs.CPhaseGate(3, angle=T, control_value=0),
        cqs.CSumGate(3) ** T,
        cqs.MSGate(3, S + T),
        cqs.LightShiftGate(4, T),
        cqs.CPhaseGate(2, angle=S * T).controlled(),
        cirq.FSimGate(0, T),
        cirq.TwoQubitDiagonalGate([S, T, 0.3, S * T]),
        Kerr(2 * T + 0.1),
        Kerr(S * T - sympy.cos(T)),
    ],
    ids=lambda gate: type(gate).__name__,
)
def test_symbols_cost_no_more_than_numbers(gate, entangler):
    numeric = count(cirq.resolve_parameters(gate, VALUES), entangler)
    assert count(gate, entangler) <= max(numeric, 3 * (entangler == "cinc"))


def test_symbolic_phases_take_three_cz():
    assert count(cqs.CZGate(3) ** T, "cz") == count(cqs.CPhaseGate(3, angle=T), "cz") == 3


def test_another_packages_gate_as_pulses_and_as_the_entangler():
    assert count(Kerr(T, (3,)), cqs.Target(level_graph="line")) == 0
    assert count(cqs.CZGate(3), Kerr(T)) == count(Kerr(0.2), Kerr(T)) == 1
    with pytest.raises(ValueError, match="unresolved symbol t"):
        cqs.transpile(cirq.Circuit(Kerr(T, bend=np.tanh)(a, b)))


def test_a_symbolic_entangler_may_fill_any_level():
    circuit = cirq.Circuit(cqs.MSGate(3, T)(a, b) ** 2, cqs.CSumGate(3)(a, b) ** T)
    target = cqs.Target("ms", "line", True)
    result = cqs.transpile(circuit, target=target, input_levels=[0])
    states = [cirq.resolve_parameters(each, VALUES).unitary()[:, 0] for each in (result, circuit)]
    np.testing.assert_allclose(*states, atol=1e-9)


@pytest.mark.parametrize("entangler", ["cz", "cflip", "cphase", "ms", "ls"])
def test_many_gates_of_one_shape_cost_what_each_does_alone(entangler):
    target, angles = cqs.Target(entangler), [0.4, -2.9, np.pi, 2 * np.pi / 3, 1.7, 0.0]
    gates = [cqs.CPhaseGate(3, angle=x, target_value=k % 3) for k, x in enumerate(angles)]
    gates += [cqs.LightShiftGate(3, x) for x in angles] + [random_table((3, 3), k) for k in (0, 1)]
    circuit = cirq.Circuit([gate(a, b), cqs.Barrier((3, 3))(a, b)] for gate in gates)
    alone = sum(count(gate, target) for gate in gates)
    assert entanglers(compiled(circuit, target)) - len(gates) <= alone


def test_a_list_takes_the_best_gate_for_each():
    gates = cqs.CIncGate(3), cqs.CSumGate(3), cqs.CFlipGate(3), cqs.CPhaseGate(3, angle=1)
    assert [count(gate, ["cinc", "cz", "cphase"]) for gate in gates] == [1] * 4
    assert count(cqs.UnitaryGate(haar(9), (3, 3)), ["cinc", "cz"], 2) == 6
    assert count(cqs.UnitaryGate(haar(9), (3, 3)), ["cz", cqs.ExchangeGate(3)], 2) == 5
    assert count(cqs.CIncGate(3), [cqs.CPhaseGate(3, angle=1e-5), "cz"]) == 3


@pytest.mark.parametrize("target", TARGETS, ids=range(len(TARGETS)))
def test_circuits_on_each_kind_of_target(target):
    counts = [entanglers(compiled(mixed_circuit(5), target, level)) for level in range(3)]
    assert counts == sorted(counts, reverse=True)
    state = haar(27)[:, 0]
    prepared = cqs.synthesize_state(state, qutrits, target=target, optimization_level=1)
    target.validate_circuit(prepared)
    np.testing.assert_allclose(multiply_out(prepared, qutrits)[:, 0], state, atol=1e-9)


@pytest.mark.parametrize("entangler", ["cz", "ls", cirq.CNOT])
def test_runs_on_qubits_are_shortened_in_the_entangler(entangler):
    x, y = cirq.LineQubit.range(2)
    circuit = cirq.Circuit(
        [cirq.CZ(x, y), cirq.MatrixGate(haar(2, k))(x), cirq.H(y)] for k in range(5)
    )
    assert (
        entanglers(compiled(circuit, cqs.Target(entangler, connectivity=nx.DiGraph([(y, x)])), 2))
        <= 3
    )


def test_equal_runs_on_pairs_with_equivalent_gates_keep_their_own():
    circuit = cirq.Circuit(cqs.UnitaryGate(haar(9), (3, 3)).on_each((a, b), (b, c)))
    assert entanglers(compiled(circuit, cqs.Target({(a, b): "cz", (b, c): "csum"}), 2)) == 12


@pytest.mark.parametrize("target", [TARGETS[2], TARGETS[4]], ids=["each pair", "directed"])
def test_route_schedule_and_noise(target):
    every = {"error": 0.01, "duration": "1 us"}
    calibration = cqs.Calibration(pulses=every | {"error": 0}, entanglers=every)
    target = cqs.Target(
        target.entangler, "line", True, target.connectivity, calibration=calibration
    )
    circuit = cirq.Circuit(cqs.FourierGate(3)(a), cqs.CIncGate(3)(a, c), cqs.MSGate(3, 1)(c, b))
    routed = cqs.route(circuit, target, optimization_level=1).circuit
    target.validate_circuit(routed)
    kinds = cqs.schedule(routed, target)["kind"].tolist()
    assert kinds.count("entangler") == entanglers(routed)
    assert target.estimated_fidelity(routed) == pytest.approx(0.99 ** entanglers(routed))
    rho = cirq.DensityMatrixSimulator(noise=target.noise_model()).simulate(routed)
    state = routed.unitary()[:, 0]
    assert 0.99 ** entanglers(routed) <= (state.conj() @ rho.final_density_matrix @ state).real < 1


@pytest.mark.parametrize(
    ("target", "operation", "rule"),
    [
        (TARGETS[0], cqs.LightShiftGate(3, 1)(a, b), "only entangler is ms"),
        (TARGETS[1], cqs.CSumGate(3)(a, b), "only entanglers are cz and ls"),
        (TARGETS[2], cqs.CZGate(3)(b, c), r"on q\(1\).*only entanglers are ms and"),
        (TARGETS[2], cqs.CZGate(3)(a, c), "not coupled"),
        (TARGETS[4], cqs.CIncGate(3)(a, b), r"runs from q\(1\)"),
        (TARGETS[5], cqs.CSumGate(3)(a, b) ** 0.5, "only entangler"),
        (cqs.Target({(2, 2): "cz"}), cqs.CZGate(3)(a, b), "no entangler"),
        (cqs.Target(cirq.XX**T), (cirq.YY**0.5)(*cirq.LineQubit.range(2)), "only entangler"),
        (cqs.Target(cirq.FSimGate(T, 1)), cirq.FSimGate(1, 2)(*line((2, 2))), "only entangler"),
    ],
)
def test_validation_names_the_rule(target, operation, rule):
    with pytest.raises(ValueError, match=rule):
        target.validate_operation(operation)


@pytest.mark.parametrize(
    ("arguments", "error", "message"),
    [
        ({"entangler": []}, ValueError, "empty"),
        ({"entangler": {}}, ValueError, "empty"),
        ({"entangler": ["cz", ["ms"]]}, TypeError, "name or a cirq.Gate"),
        ({"entangler": {a: "cz"}}, TypeError, "pair of qudits"),
        ({"entangler": {(a, a): "cz"}}, ValueError, "repeated"),
        ({"entangler": {(a, b): cirq.CZ}}, ValueError, "dimensions"),
        ({"entangler": {(a, c): "cz"}, "connectivity": [(a, b)]}, ValueError, "not coupled"),
        ({"entangler": cqs.DiagonalGate([0, T, 0, T], (2, 2))}, ValueError, "does not entangle"),
        ({"entangler": cqs.SwapGate(20)}, ValueError, "does not entangle"),
        ({"directed": True}, ValueError, "needs a connectivity"),
        ({"directed": True, "connectivity": nx.Graph([(a, b)])}, TypeError, "DiGraph"),
    ],
)
def test_bad_entanglers_are_refused(arguments, error, message):
    with pytest.raises(error, match=message):
        cqs.Target(**arguments)


def test_bad_exchanges_are_refused():
    for states in ((0, 1), (0, 1)), ((0, 3), (1, 0)), ((0,), (1, 0)):
        with pytest.raises(ValueError, match=r"differ|first"):
            cqs.ExchangeGate(3, *states)


def test_targets_are_values(tmp_path):
    assert len(set(TARGETS)) == len(TARGETS)
    assert cqs.Target(["cz"]) == cqs.Target("cz")
    assert TARGETS[4] != cqs.Target(connectivity=[(a, b), (b, c)])
    assert TARGETS[5] == cqs.Target(TARGETS[5].entangler, connectivity=TARGETS[5].connectivity)
    for target in TARGETS:
        cqs.transpile(mixed_circuit(2), target=target, optimization_level=1)
        save(target, tmp_path / "target.json")
        assert load(tmp_path / "target.json") == pickle.loads(pickle.dumps(target)) == target
        assert eval(repr(target), {"cirq": cirq, "sympy": sympy, "cirq_qudit_synth": cqs}) == target


def test_the_stored_sample_opens():
    gates = [cqs.MSGate(3, T), cqs.LightShiftGate(2, 0.5, target_dimension=3), cqs.ExchangeGate(3)]
    path = Path(__file__).parents[1] / "data" / "stored_native_gates_v1.json"
    assert cirq.read_json(path) == [*gates, *TARGETS]


@pytest.mark.parametrize("d", [40, 100])
def test_large_gates_compile_or_are_refused(d):
    first, second = line((d, d))
    target, gate = cqs.Target("cz"), cqs.CZGate(d)(first, second)
    circuit = cirq.Circuit(gate, cqs.FourierGate(d)(first), gate)
    assert entanglers(cqs.transpile(circuit, target=target)) == 2
    circuit = cirq.Circuit(cqs.CSumGate(d)(first, second))
    if d > 47:
        with pytest.raises(ValueError, match="max_operations"):
            cqs.transpile(circuit, target=target)
    else:
        state = np.exp(1j * np.arange(d * d) ** 2) / d
        result = cqs.transpile(circuit, target=target)
        images = [multiply_out(each, [first, second], state[:, None]) for each in (result, circuit)]
        np.testing.assert_allclose(*images, atol=1e-9)


@pytest.mark.parametrize("theta", [0.9, 2 * np.pi, -0.9, 7.0, -20.0])
def test_ditqasm_names_the_ion_gates_with_angles_that_mqt_takes(theta, tmp_path):
    qudits = line((3, 2))
    gates = [kind(2, theta, target_dimension=3) for kind in (cqs.MSGate, cqs.LightShiftGate)]
    circuit = cirq.Circuit(gate(*qudits[::-1]) for gate in gates)
    save(circuit, tmp_path / "ion.qasm")
    result = load(tmp_path / "ion.qasm")
    read = [op.gate for op in result.all_operations() if len(op.qubits) == 2]
    assert list(map(type, read)) == list(map(type, gates))
    assert all(0 <= gate.theta <= 2 * np.pi for gate in read)
    np.testing.assert_allclose(result.unitary(), circuit.unitary(), atol=1e-12)
    pytest.importorskip("mqt.qudits")
    from cirq_qudit_synth.files import from_mqt, to_mqt

    np.testing.assert_allclose(from_mqt(to_mqt(circuit)).unitary(), circuit.unitary(), atol=1e-12)
