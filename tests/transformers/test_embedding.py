"""Qubit circuits on qudits, against the qubit circuit's own unitary and statistics."""

import itertools
import pathlib

import cirq
import networkx as nx
import numpy as np
import pytest
import sympy
from reference import entanglers, haar, multiply_out, random_columns

import cirq_qudit_synth as cqs

Q = cirq.LineQubit.range(17)
T = sympy.Symbol("t")
FLIPS = cqs.Target("cflip")


def states_of(embedding):
    """The number, on the sorted qudits, of each basis state of the sorted qubits."""
    qudits = sorted(embedding.circuit.all_qubits())
    numbers = np.zeros(1, dtype=int)
    for qubit in sorted(embedding.placement):
        qudit, bit = embedding.placement[qubit]
        weight = 2**bit * qudit.dimension ** (len(qudits) - 1 - qudits.index(qudit))
        numbers = np.add.outer(numbers, [0, weight]).ravel()
    return qudits, numbers


def count(operations, dimension=3, target=None, **options):
    """The entanglers of an embedding, once it is shown to act like the qubit circuit."""
    circuit = cirq.Circuit(operations)
    embedding = cqs.embed_qubits(circuit, dimension, target=target, **options)
    (target or cqs.Target()).validate_circuit(embedding.circuit)
    qudits, numbers = states_of(embedding)
    given, result = (cirq.resolve_parameters(c, {T: 0.37}) for c in (circuit, embedding.circuit))
    columns = random_columns(len(numbers), 2)
    if "input_levels" in options:
        columns = np.eye(len(numbers), 2) * [1, 0]
    before, after = np.zeros((2, dimension ** len(qudits), 2), dtype=complex)
    before[numbers] = columns
    after[numbers] = multiply_out(given, sorted(embedding.placement), columns)
    np.testing.assert_allclose(multiply_out(result, qudits, before), after, rtol=0, atol=1e-9)
    return entanglers(embedding.circuit)


def device(graph, entangler="cflip", dimension=3):
    pairs = [[cirq.NamedQid(f"site {end}", dimension) for end in edge] for edge in graph.edges]
    return cqs.Target(entangler, connectivity=pairs)


def on_a_line(size, entangler):
    sites = cirq.LineQid.range(size, dimension=3)
    return cqs.Target(entangler, connectivity=list(itertools.pairwise(sites)))


def six_cnot(a, b, c):
    t, back, cnot = cirq.T, cirq.T**-1, cirq.CNOT
    first = [cirq.H(c), cnot(b, c), back(c), cnot(a, c), t(c), cnot(b, c), back(c), cnot(a, c)]
    return [*first, t(b), t(c), cirq.H(c), cnot(a, b), t(a), back(b), cnot(a, b)]


@pytest.mark.parametrize(
    ("entangler", "most"), [("cflip", 3), ("cphase", 3), ("cinc", 4), ("cz", 5), ("csum", 5)]
)
def test_toffoli(entangler, most):
    assert count(cirq.CCX(*Q[:3]), target=cqs.Target(entangler)) <= most


@pytest.mark.parametrize(("entangler", "expected"), [("cflip", 9), ("cinc", 10)])
@pytest.mark.parametrize("gate", [cirq.X, cirq.Z])
def test_many_controls_on_a_line(gate, entangler, expected):
    operation = gate(Q[2]).controlled_by(
        Q[5], Q[0], Q[3], Q[1], Q[4], control_values=[0, 1, 1, 0, 1]
    )
    assert count(operation, target=on_a_line(6, entangler), optimization_level=1) == expected


def test_targets_in_the_middle_of_a_line():
    options = {"target": on_a_line(5, "cflip"), "optimization_level": 1}
    line = [cirq.CZ(*pair) for pair in itertools.pairwise(Q[:5])] * 3
    rotation = cirq.ry(0.3)(Q[2]).controlled_by(*Q[:2], *Q[3:5])
    assert count([line, rotation], **options) <= 4 + 14
    assert count([line, cirq.CSWAP(Q[1], Q[0], Q[2])], **options) <= 4 + 11


def test_many_controls_find_a_path_through_a_grid():
    operation = cirq.X(Q[0]).controlled_by(*Q[1:7])
    assert count(operation, target=device(nx.grid_2d_graph(3, 3)), optimization_level=1) == 11


def test_a_flag_is_relayed_around_a_hub():
    operation = cirq.X(Q[0]).controlled_by(*Q[1:5])
    target = device(nx.balanced_tree(2, 2))
    assert count([operation, [cirq.CZ(*Q[i : i + 2]) for i in (0, 4, 5)]], target=target) < 40


def test_fredkin_as_a_gate_and_as_a_matrix():
    assert count(cirq.CSWAP(*Q[:3]), target=FLIPS) == 5
    assert count(cirq.MatrixGate(cirq.unitary(cirq.CSWAP))(*Q[:3]), target=FLIPS) == 5


def test_depth_is_logarithmic_with_two_spare_levels():
    circuit = cqs.embed_qubits(
        cirq.Circuit(cirq.X(Q[16]).controlled_by(*Q[:16])), 4, target=FLIPS
    ).circuit
    pairs = cirq.Circuit(op for op in circuit.all_operations() if len(op.qubits) == 2)
    assert (entanglers(circuit), len(pairs)) == (31, 9)
    assert count(cirq.X(Q[5]).controlled_by(*Q[:5]), 4, FLIPS, optimization_level=1) == 9


def test_toffolis_in_pieces_are_found_again():
    gates = [six_cnot(*Q[:3]), cirq.CNOT(Q[2], Q[1]), six_cnot(Q[2], Q[3], Q[0]), six_cnot(*Q[2:5])]
    merged = cirq.merge_single_qubit_gates_to_phxz(cirq.Circuit(gates))
    assert count(gates, target=FLIPS) == count(merged, target=FLIPS) == 10


@pytest.mark.parametrize("dimension", [3, 4])
def test_gates_share_the_and_of_common_controls(dimension):
    increment = [cirq.X(Q[top]).controlled_by(*Q[:top]) for top in range(6, 1, -1)]
    # Five moves up, five down, and one gate for each target.
    assert count(increment, dimension, FLIPS, optimization_level=1) == 15


def test_the_lifted_circuit_is_a_reference():
    circuit = cirq.Circuit(cirq.H(Q[0]), cirq.ISWAP(*Q[3:5]).controlled_by(*Q[:3]), cirq.T(Q[2]))
    for dimension, share in [(3, 1), (4, 2)]:
        embedding = cqs.embed_qubits(
            circuit, dimension, qubits_per_qudit=share, optimization_level=1
        )
        levels = embedding.levels()
        assert cqs.equivalent(embedding.circuit, embedding.lift(circuit), input_levels=levels)
        assert not cqs.equivalent(
            embedding.circuit, embedding.lift(circuit[1:]), input_levels=levels
        )


def test_a_controlled_phase_is_not_paid_as_two_cnot():
    gates = [cirq.CNOT(*Q[:2]), cirq.rz(0.3)(Q[1]), cirq.CNOT(*Q[:2])]
    assert count(gates, optimization_level=1) == 2
    assert count(gates, target=cqs.Target("cphase"), optimization_level=1) == 1


def test_symbols_stay():
    gates = [
        cirq.rx(T)(Q[0]),
        cirq.PhasedXPowGate(phase_exponent=T, exponent=0.5)(Q[1]),
        cirq.ZZPowGate(exponent=T, global_shift=-0.5)(*Q[:2]),
        cirq.ry(2 * T)(Q[3]).controlled_by(*Q[:3]),
    ]
    assert count(gates) == 8
    assert count(gates, target=FLIPS) == 8
    count(gates, 4, cqs.Target("cz", "line", True), qubits_per_qudit=2, optimization_level=1)


def test_pairs_suit_the_circuit():
    inside = [cirq.MatrixGate(haar(4))(Q[0], Q[3]), cirq.ISWAP(Q[1], Q[2])]
    assert count(inside, 4, qubits_per_qudit=2) == 0
    gates = [inside, cirq.X(Q[1]).controlled_by(Q[0], Q[2], Q[3])]
    assert count(gates, 4, FLIPS, qubits_per_qudit=2) == 1
    assert count(gates, 5, FLIPS, qubits_per_qudit=2) == 1
    assert count([cirq.CCX(*Q[0:6:2]), cirq.CSWAP(*Q[1:6:2])], 8, qubits_per_qudit=3) == 0


def test_phases_between_two_pairs_merge():
    own = [cirq.ISWAP(*Q[:2]), cirq.ISWAP(*Q[2:4])] * 3
    across = [cirq.CZ(a, b) ** (0.1 * a.x + 0.07 * b.x) for a in Q[:2] for b in Q[2:4]]
    assert count([own, across], 4, qubits_per_qudit=2, optimization_level=1) <= 4


def test_known_qubits_save_more():
    gates = [cirq.X(Q[0]), cirq.H(Q[1]), cirq.CCX(*Q[:3]), cirq.X(Q[4]).controlled_by(*Q[:4])]
    assert count(gates, target=FLIPS, input_levels=[0]) == 1


def random_gates(rng, qubits):
    angle, seed = rng.uniform(-1, 1), int(rng.integers(99))
    gates = [
        *(cirq.H, cirq.T, cirq.rx(angle), cirq.CNOT, cirq.CNOT, cirq.CZ**angle, cirq.SWAP),
        *(cirq.ISWAP**angle, cirq.CCX, cirq.CCZ**angle, cirq.CSWAP, cirq.MatrixGate(haar(4, seed))),
        cirq.MatrixGate(haar(2, seed)).controlled(control_values=[0, 1]),
        cirq.ISWAP.controlled(2),
        cirq.DiagonalGate(list(rng.uniform(-3, 3, 8))),
        cirq.X.controlled(control_values=cirq.SumOfProducts([(0, 1), (1, 1), (1, 0)])),
        cirq.GlobalPhaseGate(np.exp(1j * angle)),
    ]
    for index in rng.integers(len(gates), size=5):
        yield gates[index](
            *(qubits[i] for i in rng.permutation(4)[: cirq.num_qubits(gates[index])])
        )


@pytest.mark.parametrize("seed", range(1, 5))
def test_random_circuits(seed):
    rng = np.random.default_rng(seed)
    circuit = cirq.Circuit(cirq.I.on_each(Q[:4]), random_gates(rng, Q))
    dimension, share = [(3, 1), (3, 1), (4, 1), (4, 2), (5, 2), (2, 1)][seed % 6]
    entangler = ["cflip", "cinc", "cz", "cphase"][seed % 4]
    target = (
        device(nx.path_graph(5), entangler, dimension) if seed % 3 == 1 else cqs.Target(entangler)
    )
    counts = [
        count(circuit, dimension, target, qubits_per_qudit=share, optimization_level=level)
        for level in range(2)
    ]
    assert counts[1] <= counts[0]
    if entangler == "cflip" and share == 1 and target.connectivity is None:
        assert counts[1] <= entanglers(cqs.transpile(circuit, optimization_level=1))


def outcomes(result):
    """The share of each record."""
    keys = sorted(result.records)
    rows = np.hstack([result.records[key].reshape(result.repetitions, -1) for key in keys])
    found, counts = np.unique(rows, axis=0, return_counts=True)
    return keys, dict(zip(map(tuple, found), counts / result.repetitions))


def assert_same_statistics(operations, dimension, shots=1, **options):
    circuit = cirq.Circuit(operations)
    embedding = cqs.embed_qubits(circuit, dimension, optimization_level=1, **options)
    simulator = cirq.Simulator(seed=1, dtype=np.complex128)
    result = embedding.decode(simulator.run(embedding.circuit, repetitions=shots))
    assert (result.leaked, result.repetitions) == (0, shots)
    (keys, actual), (own, expected) = (
        outcomes(result),
        outcomes(simulator.run(circuit, None, shots)),
    )
    assert keys == own and actual.keys() == expected.keys()
    assert all(abs(actual[row] - expected[row]) < 2.5 / np.sqrt(shots) for row in expected)
    return embedding


@pytest.mark.parametrize(("dimension", "share"), [(3, 1), (4, 2), (9, 3)])
def test_final_measurements_are_decoded(dimension, share):
    gates = [
        [cirq.H(Q[0]), cirq.ry(1.0)(Q[1]), cirq.CCX(*Q[:3]), cirq.CNOT(Q[0], Q[3])],
        cirq.measure(Q[2], Q[0], key="a", invert_mask=(True,)),
        [cirq.H(Q[3]), cirq.H(Q[3]), cirq.measure(Q[3], Q[1], key="b")],
    ]
    embedding = assert_same_statistics(gates, dimension, 2000, qubits_per_qudit=share)
    assert len(embedding.circuit.all_qubits()) == -(-4 // share)


def test_a_measurement_midway_does_not_disturb_another_qubit():
    gates = [
        [cirq.H(Q[1]), cirq.X(Q[0]), cirq.CZ(*Q[:2]), cirq.measure(Q[0], key="a")],
        [cirq.reset(Q[0]), cirq.H(Q[1]), cirq.CCX(*Q[1:4]).with_classical_controls("a")],
        cirq.measure(*Q[:4], key="b"),
    ]
    embedding = assert_same_statistics(gates, 4, 20, qubits_per_qudit=2)
    assert [qudit for qudit, _ in embedding.placement.values()].count(
        embedding.placement[Q[0]][0]
    ) == 1


@pytest.mark.parametrize(
    "condition",
    [
        sympy.Eq(sympy.Symbol("m"), 6),
        sympy.Symbol("m") > 6,
        cirq.BitMaskKeyCondition.create_equal_mask(cirq.MeasurementKey("m"), 4),
        cirq.BitMaskKeyCondition("m", target_value=6, equal_target=True),
    ],
)
def test_conditions_read_records_as_binary(condition):
    gates = [cirq.X.on_each(Q[:2]), cirq.measure(*Q[:3], key="m")]
    gates += [cirq.X(Q[3]).with_classical_controls(condition), cirq.measure(Q[3], key="n")]
    assert_same_statistics(gates, 3)


def test_loops_channels_and_pauli_measurements():
    body = cirq.FrozenCircuit(cirq.H(Q[0]), cirq.CCX(*Q[:3]), cirq.measure(Q[0], key="m"))
    loop = cirq.CircuitOperation(body, repeat_until=cirq.KeyCondition(cirq.MeasurementKey("m")))
    embedding = cqs.embed_qubits(cirq.Circuit(cirq.X(Q[1]), loop, cirq.measure(Q[1], key="n")), 3)
    result = embedding.decode(cirq.Simulator(seed=3).run(embedding.circuit))
    assert result.records["m"][0, -1, 0] == result.records["n"][0, 0, 0] == 1
    gates = [
        [cirq.X(Q[0]), cirq.H(Q[2]), cirq.CNOT(*Q[:2]), cirq.amplitude_damp(1)(Q[0])],
        [cirq.wait(Q[0], nanos=5), cqs.Barrier((2, 2))(*Q[:2]), cirq.bit_flip(1)(Q[3])],
        cirq.measure_single_paulistring(cirq.X(Q[2]) * cirq.Z(Q[3]), key="p"),
        cirq.measure(*Q[:2], key="z"),
        cirq.measure(Q[3], key="c", confusion_map={(0,): np.array([[0, 1.0], [1, 0]])}),
    ]
    assert_same_statistics(gates, 3, 5)
    assert_same_statistics(gates, 4, 5, qubits_per_qudit=2)


def test_tags_are_carried_and_ignored_operations_stay_whole():
    circuit = cirq.Circuit(cirq.CCX(*Q[:3]).with_tags("a"), cirq.H(Q[0]).with_tags("keep"))
    context = cirq.TransformerContext(tags_to_ignore=("keep",))
    operations = list(cqs.embed_qubits(circuit, 3, context=context).circuit.all_operations())
    assert all(op.tags == ("a",) for op in operations if len(op.qubits) == 2)
    (kept,) = (op for op in operations if "keep" in op.tags)
    np.testing.assert_allclose(cirq.unitary(kept)[:2, :2], cirq.unitary(cirq.H), atol=1e-12)


def test_leaked_shots_are_reported_and_left_out():
    circuit = cirq.Circuit(cirq.CNOT(*Q[:2]), cirq.measure(*Q[:3], key="m"))
    embedding = cqs.embed_qubits(circuit, 5, qubits_per_qudit=2)
    raw = cirq.ResultDict(measurements={"m": np.array([[2, 1], [4, 0], [3, 0], [0, 2]])})
    result = embedding.decode(raw)
    assert result.measurements["m"].tolist() == [[1, 0, 1], [1, 1, 0]]
    assert (result.leaked, result.leaked_shots, result.repetitions) == (2, (1, 3), 2)
    stored = cirq.read_json(pathlib.Path(__file__).parents[1] / "data/stored_decoded_v1.json")
    for copy in (stored, cirq.read_json(json_text=cirq.to_json(result))):
        assert type(copy) is cqs.DecodedResult and copy == result and copy.leaked_shots == (1, 3)
    with pytest.raises(ValueError, match="lacks the circuit's measurement 'm'"):
        embedding.decode(cirq.ResultDict(measurements={"other": np.zeros((1, 1), dtype=int)}))


@pytest.mark.parametrize(
    ("operation", "dimension", "options", "message"),
    [
        (cqs.IncGate(3)(cirq.LineQid(0, 3)), 3, {}, "circuit of qubits"),
        (cirq.X(Q[0]), 3, {"qubits_per_qudit": 2}, "do not fit"),
        (cirq.X(Q[0]), 7, {"qubits_per_qudit": 3}, "do not fit"),
        (cirq.CCX(*Q[:3]), 3, {"target": on_a_line(2, "cz")}, "needs 3 qudits"),
        (cirq.CCX(*Q[:3]), 4, {"target": on_a_line(3, "cz")}, "dimension 4"),
        (cirq.KrausChannel([np.eye(2)], key="k")(Q[0]), 3, {}, "no counterpart"),
        (cirq.X(Q[0]), 3, {"input_levels": [2]}, "level 2"),
    ],
)
def test_bad_input(operation, dimension, options, message):
    with pytest.raises(ValueError, match=message):
        cqs.embed_qubits(cirq.Circuit(operation), dimension, **options)
