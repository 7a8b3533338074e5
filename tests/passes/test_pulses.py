"""One-qudit gates as pulses on level graphs."""

import itertools

import cirq
import networkx as nx
import numpy as np
import pytest
import sympy
from hypothesis import given
from hypothesis import strategies as st
from reference import awkward_unitaries, haar, line, multiply_out, shift

import cirq_qudit_synth as cqs

RUBIDIUM = [(0, 5), (0, 6), (0, 7), (1, 4), (1, 6), (2, 3), (2, 4), (2, 5)]
DRIVES = {"virtual": {"virtual_z": True}, "plain": {}, "xy": {"xy_only": True}}
a, b = line((3, 3))


def rotation(d, j, k, theta, phi):
    matrix = np.eye(d, dtype=complex)
    off = -1j * np.sin(theta) * np.exp(1j * phi * np.array([1, -1]))
    matrix[np.ix_([j, k], [j, k])] = [[np.cos(theta), off[0]], [off[1], np.cos(theta)]]
    return matrix


def gates_of(circuit, kind=cqs.GivensGate):
    return [op.gate for op in circuit.all_operations() if isinstance(op.gate, kind)]


def verified_pulses(matrix, graph, edges=None, **drive):
    """The pulses for a matrix, once they are shown to equal it and to lie on the edges."""
    d, target = len(matrix), cqs.Target(level_graph=graph, **drive)
    circuit = cqs.synthesize_unitary(matrix, [d], target=target)
    target.validate_circuit(circuit)
    np.testing.assert_allclose(multiply_out(circuit, [d]), matrix, rtol=0, atol=1e-10)
    pulses = gates_of(circuit)
    allowed = nx.Graph([edge[:2] for edge in edges or graph])
    assert all(allowed.has_edge(pulse.j, pulse.k) for pulse in pulses)
    if drive.get("xy_only"):
        assert {pulse.phi for pulse in pulses} <= {0, np.pi / 2}
    return pulses


def bound(d, drive):
    return {"virtual": d * (d - 1) // 2, "plain": d * (d + 1) // 2 - 1, "xy": d * d - 1}[drive]


@pytest.mark.parametrize("drive", DRIVES)
@pytest.mark.parametrize("d", [2, 3, 4, 5, 8])
def test_presets_meet_the_bound(d, drive):
    presets = {
        "line": [(k, k + 1) for k in range(d - 1)],
        "star": [(0, k) for k in range(1, d)],
        "complete": list(itertools.combinations(range(d), 2)),
    } | ({"rubidium-87": RUBIDIUM} if d == 8 else {})
    for name, edges in presets.items():
        assert len(verified_pulses(haar(d), name, edges, **DRIVES[drive])) == bound(d, drive)
        for matrix in awkward_unitaries(d).values():
            assert len(verified_pulses(matrix, name, edges, **DRIVES[drive])) <= bound(d, drive)


@given(st.integers(2, 7), st.integers(0, 10**6), st.integers(0, 12), st.sampled_from(list(DRIVES)))
def test_sparse_products_on_random_graphs(d, seed, factors, drive):
    rng = np.random.default_rng(seed)
    order = rng.permutation(d)
    edges = [(order[rng.integers(k)], order[k]) for k in range(1, d)]
    edges += [tuple(rng.choice(d, 2, replace=False)) for _ in range(rng.integers(d))]
    matrix = np.eye(d) * np.exp(1j * rng.random())
    for _ in range(factors):
        theta = rng.choice([np.pi / 2, np.pi, 1e-9, 1e-12, rng.normal()])
        matrix = rotation(d, *rng.choice(d, 2, replace=False), theta, rng.normal()) @ matrix
    weighted = [(*edge, rng.choice([1, 0.1, 7])) for edge in edges]
    assert len(verified_pulses(matrix, weighted, **DRIVES[drive])) <= bound(d, drive)


@pytest.mark.parametrize("drive", DRIVES)
@pytest.mark.parametrize("theta", [1e-7, 0.4, -0.4, np.pi / 2, 2.5, np.pi])
def test_a_rotation_on_one_edge_stays_one_pulse(theta, drive):
    for j, k in RUBIDIUM:
        for phi in (0, np.pi / 2) if drive == "xy" else (1.1,):
            matrix = np.exp(2j) * rotation(8, j, k, theta, phi)
            pulses = verified_pulses(matrix, RUBIDIUM, **DRIVES[drive])
            is_diagonal = drive == "virtual" and theta == np.pi
            assert len(pulses) == (0 if is_diagonal else 1)


def test_sparse_gates_get_few_pulses():
    ring = [(k, (k + 1) % 8) for k in range(8)]
    assert len(verified_pulses(rotation(8, 1, 7, 0.3, 0.2), ring)) == 3
    assert len(verified_pulses(shift(8), ring, virtual_z=True)) == 7
    block = np.eye(8, dtype=complex)
    block[3:6, 3:6] = haar(3)
    assert len(verified_pulses(block, ring, virtual_z=True)) == 3
    assert not verified_pulses(np.exp(0.3j) * np.eye(8), ring)


def test_weights_steer_the_choice():
    graph = nx.complete_graph(5)
    cheap = [(0, 3), (3, 1), (1, 4), (4, 2)]
    nx.set_edge_attributes(graph, 10, "weight")
    nx.set_edge_attributes(graph, dict.fromkeys(cheap, 1), "weight")
    assert len(verified_pulses(haar(5), graph, cheap, virtual_z=True)) == 10
    pulses = verified_pulses(haar(3), [(0, 1, 5), (1, 2, 1)], virtual_z=True)
    assert sum((pulse.j, pulse.k) == (0, 1) for pulse in pulses) == 1


def layered(entangler):
    gates = [
        [cqs.UnitaryGate(haar(3, 2 * i + w), (3,)).on(q) for w, q in enumerate((a, b))]
        for i in range(4)
    ]
    return cirq.Circuit([*layer, entangler.on(a, b)] for layer in gates)


@pytest.mark.parametrize(
    ("name", "gate", "frames", "pulses"),
    [("cz", cqs.CZGate(3), 2, 28), ("cinc", cqs.CIncGate(3), 5, 34)],
)
def test_phases_are_carried_through_diagonal_entanglers(name, gate, frames, pulses):
    circuit = layered(gate)
    virtual, plain = (
        cqs.transpile(circuit, target=cqs.Target(name, "line", flag), optimization_level=0)
        for flag in (True, False)
    )
    for result in (virtual, plain):
        np.testing.assert_allclose(multiply_out(result, [a, b]), circuit.unitary(), atol=1e-12)
    assert (len(gates_of(virtual)), len(gates_of(virtual, cqs.DiagonalGate))) == (24, frames)
    assert (len(gates_of(plain)), len(gates_of(plain, cqs.DiagonalGate))) == (pulses, 0)


def test_frames_are_paid_before_a_measurement():
    target = cqs.Target("cz", "line", virtual_z=True)
    result = cqs.transpile(layered(cqs.CZGate(3)) + cirq.measure(a, b), target=target)
    assert result.are_all_measurements_terminal()
    np.testing.assert_allclose(result.unitary(), layered(cqs.CZGate(3)).unitary(), atol=1e-10)


def test_each_qudit_has_its_own_graph():
    qudits = line((3, 3, 4, 2))
    target = cqs.Target(level_graph={3: "line", qudits[1]: [(0, 2), (1, 2)], 4: "star", 2: None})
    matrices = [haar(q.dimension, q.x) for q in qudits]
    circuit = cirq.Circuit(
        cirq.MatrixGate(m, qid_shape=[len(m)])(q) for m, q in zip(matrices, qudits)
    )
    result = cqs.transpile(circuit, target=target)
    np.testing.assert_allclose(multiply_out(result, qudits), circuit.unitary(), atol=1e-12)
    assert result.operation_at(qudits[3], 0) == circuit.operation_at(qudits[3], 0)
    table = cqs.pulse_table(result[:, qudits[:3]])
    used = table.groupby("qudit")["levels"].agg(set).to_dict()
    assert used == dict(zip(qudits, [{(0, 1), (1, 2)}, {(0, 2), (1, 2)}, {(0, 1), (0, 2), (0, 3)}]))


@pytest.mark.parametrize("drive", DRIVES)
def test_symbols_survive(drive):
    t, qubit = sympy.Symbol("t"), cirq.LineQubit(3)
    target = cqs.Target("csum", "star", **DRIVES[drive])
    circuit = cirq.Circuit(
        cqs.FourierGate(3).on(a),
        cqs.ClockGate(3, t).on(a),
        cqs.GivensGate(3, 1, 2, t, 2 * t).on(a),
        cqs.CPhaseGate(3, angle=t).on(a, b),
        cqs.GivensGate(3, 0, 2, t, 0).on(b),
        cirq.PhasedXPowGate(phase_exponent=t, exponent=t).on(qubit),
    )
    result = cqs.transpile(circuit, target=target)
    target.validate_circuit(result)
    assert cqs.GivensGate(3, 0, 2, t, 0) in gates_of(result)
    for value in (0.0, 0.37, -0.8):
        actual, expected = (cirq.resolve_parameters(x, {t: value}) for x in (result, circuit))
        np.testing.assert_allclose(actual.unitary(), expected.unitary(), atol=1e-9)


def test_the_pulse_table_rebuilds_the_gate():
    matrix = haar(8) / np.linalg.det(haar(8)) ** (1 / 8)
    target = cqs.Target(level_graph="rubidium-87")
    table = cqs.pulse_table(cqs.synthesize_unitary(matrix, [8], target=target))
    assert list(table.columns) == ["order", "qudit", "levels", "angle", "phase"]
    assert list(table["order"]) == list(range(35))
    product = np.eye(8)
    for row in table.itertuples():
        product = rotation(8, *row.levels, row.angle, row.phase) @ product
    np.testing.assert_allclose(product, matrix, atol=1e-12)


def test_the_pulse_table_unrolls_and_refuses():
    pulse = cqs.GivensGate(3, 0, 1, 0.1, 0.2).on(a)
    repeated = cirq.CircuitOperation(cirq.FrozenCircuit(pulse, cqs.CZGate(3)(a, b)), repetitions=2)
    assert list(cqs.pulse_table(cirq.Circuit(repeated))["order"]) == [0, 2]
    with pytest.raises(ValueError, match="not a pulse"):
        cqs.pulse_table(cirq.Circuit(cqs.FourierGate(3).on(a)))
    with pytest.raises(ValueError, match="run time"):
        cqs.pulse_table(cirq.Circuit(pulse.with_classical_controls("m")))
