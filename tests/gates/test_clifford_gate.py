import pickle
from collections import Counter
from functools import reduce
from pathlib import Path

import cirq
import numpy as np
import pytest
import sympy
from reference import controlled, dft, haar, line, multiply_out, shift, verified_count
from scipy.stats import chisquare

import cirq_qudit_synth as cqs
from cirq_qudit_synth import CliffordGate
from cirq_qudit_synth.analysis import following

SHAPES = [(1, 2), (2, 2), (4, 2), (1, 3), (2, 3), (3, 3), (2, 5), (2, 7), (1, 13)]
STORED = Path(__file__).parents[1] / "data" / "stored_cliffords_v1.json"


def random_circuit(count, d, length, seed):
    rng, qudits = np.random.default_rng(seed), line((d,) * count)
    levels = np.arange(d)
    shear = cqs.DiagonalGate(np.pi * (d + 1) * levels**2 / d, (d,))
    gates = [cqs.FourierGate(d), shear, cqs.IncGate(d), cqs.ClockGate(d)]
    gates += [cqs.CSumGate(d), cqs.CZGate(d), cqs.SwapGate(d)] * (count > 1)
    chosen = (gates[index] for index in rng.integers(len(gates), size=length))
    operations = [g.on(*rng.permutation(qudits)[: cirq.num_qubits(g)]) for g in chosen]
    return cirq.Circuit(cqs.FourierGate(d).on_each(qudits), operations)


@pytest.mark.parametrize(("count", "d"), SHAPES)
def test_the_tableau_lists_the_images_of_the_paulis(count, d):
    def pauli(row):
        clock = np.diag(np.exp(2j * np.pi * np.arange(d) / d))
        parts = [
            shift(d, x) @ np.linalg.matrix_power(clock, z)
            for x, z in zip(row[:count], row[count:-1])
        ]
        return np.exp(1j * np.pi * row[-1] / d) * reduce(np.kron, parts)

    gate = CliffordGate.random(count, d, seed=count + d)
    matrix = cirq.unitary(gate)
    for unit, row in zip(np.eye(2 * count, 2 * count + 1, dtype=int), gate.tableau):
        np.testing.assert_allclose(matrix @ pauli(unit) @ matrix.conj().T, pauli(row), atol=1e-12)


@pytest.mark.parametrize(("count", "d"), SHAPES)
def test_circuits_products_and_powers_keep_the_global_phase(count, d):
    circuit = random_circuit(count, d, 120, d) + cirq.global_phase_operation(np.exp(0.3j))
    first, second = CliffordGate.from_circuit(circuit), CliffordGate.random(count, d, seed=1)
    a, b = multiply_out(circuit, (d,) * count), cirq.unitary(second)
    for gate, matrix in [
        (first, a),
        (first.then(second), b @ a),
        (first @ second, a @ b),
        (cirq.inverse(first), a.conj().T),
        (first**5, np.linalg.matrix_power(a, 5)),
        (second**-6.0, np.linalg.matrix_power(b, -6)),
        (first**0, np.eye(len(a))),
    ]:
        np.testing.assert_allclose(cirq.unitary(gate), matrix, atol=1e-12)
    np.testing.assert_allclose(np.linalg.matrix_power(cirq.unitary(first**0.5), 2), a, atol=1e-12)
    lowered = cqs.transpile(cirq.Circuit(first.on(*line((d,) * count))), optimization_level=1)
    verified_count(lowered, a, (d,) * count)
    np.testing.assert_allclose(cirq.unitary(CliffordGate.from_circuit(lowered)), a, atol=1e-12)


@pytest.mark.parametrize("d", [2, 3])
def test_a_benchmarking_sequence_is_exactly_the_identity(d):
    gates = [CliffordGate.random(2, d, seed=seed) for seed in range(20)]
    total = reduce(CliffordGate.then, gates)
    assert total.then(total**-1) == total**0
    assert total ** (10**20 + 1) == total @ total ** (10**20)
    pair, barrier = line((d, d)), cqs.Barrier((d, d))
    sequence = cirq.Circuit((gate.on(*pair), barrier.on(*pair)) for gate in [*gates, total**-1])
    lowered = cqs.transpile(sequence, optimization_level=1)
    np.testing.assert_allclose(lowered.unitary(), np.eye(d * d), atol=1e-12)
    assert cqs.summarize(lowered).cinc > 20


def test_random_gates_are_uniform():
    rng = np.random.default_rng(0)
    singles = Counter(CliffordGate.random(1, 3, seed=rng) for _ in range(2000))
    pairs = Counter(
        CliffordGate.random(2, 2, seed=rng).tableau[:, :4].tobytes() for _ in range(3000)
    )
    assert len(singles) == 216 and chisquare(list(singles.values())).pvalue > 0.01
    assert chisquare([*pairs.values(), *[0] * (720 - len(pairs))]).pvalue > 0.01
    assert CliffordGate.random(3, 5, seed=4) == CliffordGate.random(3, 5, seed=4)


@pytest.mark.parametrize(
    ("count", "d", "entangler"), [(15, 3, "cinc"), (10, 5, "cz"), (24, 2, "cz")]
)
def test_wide_gates_are_checked_on_the_tableau(count, d, entangler):
    gate, qudits = CliffordGate.random(count, d, seed=0), line((d,) * count)
    circuit = cqs.transpile(cirq.Circuit(gate.on(*qudits)), target=cqs.Target(entangler))
    summary = cqs.summarize(circuit, gate)
    assert summary.check == "tableau" and summary.error < 1e-11
    assert summary.entangling < 0.65 * count**2 * (d - 1 if entangler == "cinc" else 1)


def test_the_tableau_check_can_fail(monkeypatch):
    monkeypatch.setattr(following, "_MOST_ENTRIES", 2**14)
    gate, qudits = CliffordGate.random(18, 3, seed=0), line((3,) * 18)
    plain = cirq.Circuit(gate.on(*qudits))
    assert cqs.max_error(plain + cirq.global_phase_operation(1j), plain) == pytest.approx(2**0.5)
    for extra in (cqs.ClockGate(3), cqs.IncGate(3), cqs.FourierGate(3)):
        assert cqs.max_error(plain + extra.on(qudits[7]), plain) > 1
    assert 1e-6 < cqs.max_error(plain + cqs.ClockGate(3, 1e-6).on(qudits[0]), plain) < 1e-5
    marked = cirq.Circuit(cqs.CSumGate(3).on(*qudits[:2])) + plain
    assert not cqs.equivalent(marked, plain, input_levels=[0, 1])
    assert cqs.equivalent(marked, plain, input_levels={qudits[0]: [0]})


def test_controls_and_simulation():
    gate, qudits = CliffordGate.random(3, 3, seed=2), line((3,) * 4)
    operation = gate.on(*qudits[1:]).controlled_by(qudits[0], control_values=[1])
    matrix = controlled(cirq.unitary(gate), (3,), (1,))
    verified_count(cirq.decompose(operation), matrix, qudits)
    wide = CliffordGate.random(5, 3, seed=2)
    state = cirq.final_state_vector(cirq.Circuit(wide.on(*line((3,) * 5))), dtype=np.complex128)
    np.testing.assert_allclose(state, cirq.unitary(wide)[:, 0], atol=1e-12)


def test_json_repr_and_pickles():
    fourier = CliffordGate([[0, 1, 0], [2, 0, 0]], 3)
    cnot = [[1, 1, 0, 0, 0], [0, 1, 0, 0, 0], [0, 0, 1, 0, 0], [0, 0, 1, 1, 0]]
    gates = [fourier, CliffordGate(cnot, 2, turns=0.1)]
    stored = cirq.read_json(STORED)
    assert stored == gates
    np.testing.assert_allclose(cirq.unitary(stored[0]), dft(3), atol=1e-15)
    np.testing.assert_allclose(
        cirq.unitary(stored[1]), np.exp(0.2j * np.pi) * cirq.unitary(cirq.CX)
    )
    for gate in [*gates, CliffordGate.random(4, 5, seed=0) ** 3]:
        assert (
            cirq.read_json(json_text=cirq.to_json(gate)) == gate == pickle.loads(pickle.dumps(gate))
        )
        cirq.testing.assert_equivalent_repr(gate, global_vals={"cirq_qudit_synth": cqs})


def test_bad_input_is_named():
    a, b = line((3, 3))

    def of(*operations):
        return CliffordGate.from_circuit(cirq.Circuit(operations))

    for call, message in [
        (lambda: CliffordGate.random(2, 4, seed=0), "prime dimension"),
        (lambda: CliffordGate.random(0, 3, seed=0), "count"),
        (lambda: CliffordGate([[1, 0, 0], [1, 0, 0]], 3), "not that of a Clifford"),
        (lambda: CliffordGate([[1, 0, 1], [0, 1, 0]], 3), "order 3"),
        (lambda: CliffordGate([[1, 0], [0, 1]], 3), "shape"),
        (lambda: CliffordGate(np.eye(2, 3), 3), "integers"),
        (lambda: of(cqs.CIncGate(3).on(a, b)), "not made of Clifford gates"),
        (lambda: of(cqs.UnitaryGate(haar(3), (3,)).on(a)), "not made of Clifford gates"),
        (lambda: of(cirq.measure(a)), "not unitary"),
        (lambda: of(cqs.ClockGate(3, sympy.Symbol("t")).on(a)), "symbol"),
        (lambda: of(cqs.IncGate(3).on(a), cirq.X(cirq.LineQubit(5))), "one dimension"),
        (
            lambda: CliffordGate.random(1, 3, seed=0) @ CliffordGate.random(2, 3, seed=0),
            "dimensions",
        ),
        (lambda: cirq.unitary(CliffordGate.random(20, 3, seed=0)), "dense"),
    ]:
        with pytest.raises((ValueError, TypeError), match=message):
            call()
