"""`cirq.qasm` on the gates of this package."""

import re

import cirq
import numpy as np
import pytest
from gate_samples import SAMPLES
from reference import controlled, haar

import cirq_qudit_synth as cqs

importer = pytest.importorskip("cirq.contrib.qasm_import")
pytestmark = pytest.mark.filterwarnings("ignore:OpenQASM 2.0 does not support global phase")
QUBITS = cirq.LineQubit.range(3)
X = np.array([[0, 1], [1, 0]])


def verified_qasm(circuit, matrix):
    text = cirq.qasm(circuit)
    order = cirq.NamedQubit.range(len(circuit.all_qubits()), prefix="q_")
    actual = importer.circuit_from_qasm(text).unitary(qubit_order=order)
    cirq.testing.assert_allclose_up_to_global_phase(actual, matrix, atol=1e-8)
    return re.findall(r"^(\w+)", text.partition("qreg")[2], re.MULTILINE)


def test_a_compiled_toffoli_has_six_cx():
    circuit = cqs.transpile(cirq.Circuit(cirq.TOFFOLI(*QUBITS)), optimization_level=1)
    assert verified_qasm(circuit, controlled(X, (2, 2), (1, 1))).count("cx") == 6


@pytest.mark.parametrize(
    "operation, most",
    [
        (cqs.CSumGate(2).on(*QUBITS[:2]), 1),
        (cqs.CZGate(2).on(*QUBITS[:2]), 1),
        (cqs.CIncGate(2, control_value=0).on(*QUBITS[1::-1]), 1),
        (cqs.CPhaseGate(2, angle=0.3).on(*QUBITS[:2]), 2),
        (cqs.SwapGate(2).on(*QUBITS[:2]), 3),
        (cqs.UnitaryGate(haar(4), (2, 2)).on(*QUBITS[:2]), 3),
        (cqs.GivensGate(2, 0, 1, 0.3, 0.4).on(QUBITS[0]), 0),
        (cqs.GivensGate(2, 0, 1, 0.3, 0.4).on(QUBITS[1]).controlled_by(QUBITS[0]), 2),
        (cqs.IncGate(2).on(QUBITS[2]).controlled_by(*QUBITS[:2]), 1),
        (cirq.ControlledGate(cqs.IncGate(2)).on(*QUBITS[:2]), 1),
        (cqs.ClockGate(2).on(QUBITS[2]).controlled_by(*QUBITS[:2], control_values=[0, 1]), 6),
    ],
)
def test_gates_on_qubits_spend_no_more_than_they_need(operation, most):
    circuit = cirq.Circuit(operation)
    assert sum(name[0] == "c" for name in verified_qasm(circuit, circuit.unitary())) <= most


def test_a_classical_control_covers_the_whole_gate():
    operation = cqs.CIncGate(2).on(*QUBITS[:2]).with_classical_controls("m")
    text = cirq.qasm(cirq.Circuit(cirq.measure(QUBITS[2], key="m"), operation))
    assert re.search(r"if \(m_m(==1|!=0)\) cx q\[0\],q\[1\];\s*$", text)


def test_gates_on_larger_qudits_have_no_statement():
    for gate, _ in SAMPLES:
        if set(cirq.qid_shape(gate)) != {2}:
            operation = gate.on(*cirq.LineQid.for_gate(gate))
            assert cirq.qasm(operation, args=cirq.QasmArgs(), default=None) is None
