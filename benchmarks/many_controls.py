"""Gates under many controls, beside Qiskit's multi-controlled X."""

import cirq
import numpy as np
import qiskit
from measure import duration, haar, table, timed

import cirq_qudit_synth as cqs

_INTRODUCTION = """\
## Many controls

Each circuit is checked on basis states that fire the gate or narrowly miss it. Qiskit's count is
the CNOT of its `mcx` at level 2, given the same spare qubit, and is not checked."""
_SPARES = ("none", "clean", "borrowed")


def _ours(matrix: np.ndarray, count: int, spare: str) -> tuple[int, float]:
    d = len(matrix)
    *controls, target, other = cirq.LineQid.range(count + 2, dimension=d)
    gate = cqs.UnitaryGate(matrix, (d,)).on(target)
    circuit = cirq.Circuit(gate.controlled_by(*controls, control_values=[d - 1] * count))
    if spare == "borrowed":
        circuit.append(cqs.IncGate(d).on(other))
    ancillas = [other] if spare == "clean" else []
    lowered, seconds = timed(lambda: cqs.transpile(circuit, ancillas=ancillas, progress=False))
    summary = cqs.summarize(lowered, circuit, sorted(circuit.all_qubits()))
    if summary.error > 1e-9 or summary.cinc != summary.entangling:
        raise AssertionError(f"A benchmark circuit is wrong:\n{summary}")
    return summary.cinc, seconds


def _qiskit(count: int, spare: str) -> int:
    circuit = qiskit.QuantumCircuit(count + 1 + (spare != "none"))
    circuit.mcx(list(range(count)), count)
    lowered = qiskit.transpile(
        circuit,
        basis_gates=["cx", "u"],
        optimization_level=2,
        seed_transpiler=0,
        qubits_initially_zero=spare == "clean",
    )
    return lowered.count_ops()["cx"]


def report() -> str:
    inc, flip = (np.roll(np.eye(d), 1, axis=0) for d in (3, 2))
    cases = [("Qutrit INC", inc, count, "none") for count in (10, 20, 50)]
    cases += [("Any qutrit gate", haar((3,)), count, "none") for count in (20, 50)]
    cases += [("Any qutrit gate", haar((3,)), 20, "clean")]
    cases += [("Qubit X", flip, 20, spare) for spare in _SPARES]
    rows = []
    for name, matrix, count, spare in cases:
        cinc, seconds = _ours(matrix, count, spare)
        theirs = f"{_qiskit(count, spare):,}" if matrix is flip else "–"
        rows.append([name, count, spare, f"{cinc:,}", duration(seconds), theirs])
    header = ["Gate", "Controls", "Spare wire", "CINC", "Time", "Qiskit"]
    return f"{_INTRODUCTION}\n\n{table(header, rows)}"
