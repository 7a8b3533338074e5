import itertools
import math

import cirq
import numpy as np
import pytest
import sympy
from reference import dft, entanglers, haar, line, multiply_out
from scipy.linalg import expm

import cirq_qudit_synth as cqs
from cirq_qudit_synth.passes.approximation import bounds
from cirq_qudit_synth.passes.approximation.allocation import Offer, allocated

SX = (np.eye(3, k=1) + np.eye(3, k=-1)) / np.sqrt(2)
SY = (np.eye(3, k=1) - np.eye(3, k=-1)) / np.sqrt(2) / 1j
BOND = sum(np.kron(s, s) for s in (SX, SY, np.diag([1, 0, -1])))


@pytest.fixture
def unmeasured(monkeypatch):
    """Leaves narrow circuits to the bound that wide ones rely on."""
    monkeypatch.setattr(bounds, "_MOST_WORK", 0)


def infidelity(circuit, expected, qudits, columns=None):
    actual = multiply_out(circuit, qudits, columns)
    return 1 - abs(np.vdot(expected, actual) / actual.shape[1]) ** 2


def approximated(circuit, budget, **options):
    """The count, and the share of the budget that is used."""
    qudits = sorted(circuit.all_qubits())
    result = cqs.transpile(circuit, max_infidelity=budget, **options)
    reached = infidelity(result, multiply_out(circuit, qudits), qudits)
    assert reached <= budget
    return entanglers(result), reached / budget


def weak(dims, strength, seed):
    generator = haar(math.prod(dims), seed)
    return cqs.UnitaryGate(expm(1j * strength * (generator + generator.conj().T)), dims)


def test_errors_that_add_coherently_use_the_whole_bound(unmeasured):
    a, b, c = cirq.LineQubit.range(3)
    for gate in (cirq.ZZ, cirq.XX):
        between = [cirq.CZ(b, c), cirq.X(a), cirq.X(b)] if gate == cirq.ZZ else [cirq.CNOT(c, b)]
        circuit = cirq.Circuit([gate(a, b) ** 0.002, between, cqs.Barrier((2,)).on(a)] * 20)
        count, share = approximated(circuit, math.sin(10.1 * 0.001 * math.pi) ** 2)
        assert count <= 40 and share > 0.95


def test_errors_side_by_side_add_in_quadrature(unmeasured):
    qubits = cirq.LineQubit.range(8)
    circuit = cirq.Circuit(cirq.XX(*qubits[i : i + 2]) ** 0.01 for i in range(0, 8, 2))
    one = math.sin(0.005 * math.pi) ** 2
    assert approximated(circuit, 4.01 * one)[0] == 0
    assert approximated(circuit, 3.9 * one)[0] == 2


@pytest.mark.parametrize("seed", range(6))
def test_the_bound_holds_on_random_circuits(unmeasured, seed):
    rng = np.random.default_rng(seed)
    qudits, circuit = line([(2, 2, 2, 2, 2), (2, 3, 2, 2), (3, 5, 2)][seed % 3]), cirq.Circuit()
    for index in range(24):
        on = [qudits[i] for i in rng.permutation(len(qudits))[: rng.integers(1, 4)]]
        dims, kind = cirq.qid_shape(on), rng.integers(5)
        if kind < 3:
            angles = 0.03 * rng.random(dims) + rng.uniform(0, 6, dims[-1]) * (len(on) > 1)
            circuit.append(cqs.DiagonalGate(angles, dims).on(*on))
        elif len(on) == 2:
            gate = weak(dims, 0.01, index) if kind == 3 else cqs.CIncGate(*dims)
            circuit.append(gate.on(*on))
        else:
            circuit.append(cqs.FourierGate(dims[0]).on(on[0]))
    count, _ = approximated(circuit, 3e-4, max_fit_size=6)
    assert count < entanglers(cqs.transpile(circuit, max_fit_size=6))


@pytest.mark.parametrize("dims", [(2,) * 8, (3,) * 5])
def test_a_fourier_transform_loses_its_smallest_rotations(unmeasured, dims):
    circuit = cirq.Circuit(cqs.QftGate(dims).on(*line(dims)))
    result = cqs.transpile(circuit, max_infidelity=0.02)
    assert 0.002 < infidelity(result, dft(math.prod(dims)), dims) <= 0.02
    assert entanglers(result) <= entanglers(cqs.transpile(circuit)) - 9


def test_distant_rotations_are_dropped_before_they_are_routed():
    qudits = line((3,) * 4)
    target = cqs.Target("cz", connectivity=list(itertools.pairwise(qudits)))
    circuit = cirq.Circuit(cqs.CPhaseGate(3, angle=1e-3).on(qudits[0], qudits[3]))
    circuit.append(cqs.CZGate(3).on(*qudits[1:3]))
    assert approximated(circuit, 1e-6, target=target)[0] == 1


def test_a_tiny_rotation_takes_its_ladder_with_it():
    qubits = cirq.LineQubit.range(7)
    ladder = [cirq.CNOT(qubits[i], qubits[i + 1]) for i in range(6)]
    for small in (
        [ladder, cirq.rz(1e-4).on(qubits[-1]), ladder[::-1]],
        cqs.EvolutionGate(cirq.PauliString(cirq.Y.on_each(qubits)), 5e-5).on(*qubits),
    ):
        assert approximated(cirq.Circuit(small), 3e-9)[0] == 0
        assert approximated(cirq.Circuit(small), 2e-9)[0] == 12


def test_a_trotter_circuit_uses_its_budget_on_shorter_bonds():
    qudits, bond = line((3,) * 4), cqs.UnitaryGate(expm(-0.05j * BOND), (3, 3))
    circuit = cirq.Circuit(bond.on(*qudits[i : i + 2]) for _ in range(10) for i in (0, 2, 1))
    count, share = approximated(circuit, 1e-4)
    assert count <= 5.5 * 30 and share > 0.3


def test_the_budget_goes_where_it_saves_most():
    menus = {0: [Offer(1, 0.5, "a"), Offer(2, 0.9, "b")], 1: [Offer(7, 0.6, "c")]}
    menus |= {2: [Offer(1, 0.3, "d")], 3: [Offer(1, 0.2, "e")]}
    assert allocated(menus, {0: 0, 1: 1, 2: 2, 3: 2}, 1.0).replacements == {1: "c", 2: "d", 3: "e"}


def test_symbols_and_final_measurements_stay():
    a, b = qudits = line((3, 3))
    t, measure = sympy.Symbol("t"), cirq.measure(a, b, key="m")
    circuit = cirq.Circuit(weak((3, 3), 1e-4, 0).on(a, b), cqs.CPhaseGate(3, angle=t).on(a, b))
    result = cqs.transpile(circuit + measure, max_infidelity=1e-6)
    assert entanglers(result[:-1]) == 2 and result[-1].operations == (measure,)
    expected = multiply_out(cirq.resolve_parameters(circuit, {t: 2}), qudits)
    assert infidelity(cirq.resolve_parameters(result[:-1], {t: 2}), expected, qudits) <= 1e-6


def test_after_a_reset_the_bound_holds_for_each_state():
    qudits = line((5, 5))
    rotation = cqs.CPhaseGate(5, angle=0.1, control_value=0, target_value=0).on(*qudits)
    # The mean over all states is 2.6e-4, and the worst state has 1.6e-3.
    assert entanglers(cqs.transpile(cirq.Circuit(rotation), max_infidelity=5e-4)) == 0
    circuit = cirq.Circuit(cirq.reset_each(*qudits), rotation)
    assert entanglers(cqs.transpile(circuit, max_infidelity=5e-4)) == 2
    assert entanglers(cqs.transpile(circuit, max_infidelity=2e-3)) == 0


def test_with_input_levels_the_bound_holds_on_the_allowed_states():
    qudits, circuit = line((5, 5, 5)), cirq.Circuit()
    for index in range(8):
        pair = qudits[index % 2 : index % 2 + 2]
        circuit.append(cqs.CPhaseGate(5, angle=0.02, control_value=1, target_value=1).on(*pair))
        circuit.append(cqs.GivensGate(5, 0, 1, 0.1, 0).on(qudits[1]))
    columns = np.eye(125)[:, np.ravel_multi_index(np.indices((2, 2, 2)), (5, 5, 5)).ravel()]
    result = cqs.transpile(circuit, input_levels=[0, 1], max_infidelity=1e-3)
    assert infidelity(result, multiply_out(circuit, qudits, columns), qudits, columns) <= 1e-3
    assert 0 < entanglers(result) < entanglers(cqs.transpile(circuit, input_levels=[0, 1]))
