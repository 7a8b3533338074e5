"""Clifford gates and runs, beside Qiskit's Clifford synthesis on qubits."""

import itertools

import cirq
import numpy as np
import qiskit
from measure import duration, table, timed
from qiskit.quantum_info import Clifford

import cirq_qudit_synth as cqs

_INTRODUCTION = """\
## Cliffords

CZ for a uniformly random `CliffordGate`, or for a circuit of as many CSUM as Fourier gates. Each
result is checked, wide ones on their tableaux. Qiskit's count is the CZ of the same gate at
level 2, from its default Clifford synthesis, and is not checked."""


def _ours(circuit: cirq.Circuit, on_line: bool) -> tuple[int, float]:
    pairs = list(itertools.pairwise(sorted(circuit.all_qubits())))
    target = cqs.Target("cz", connectivity=pairs if on_line else None)
    lowered, seconds = timed(lambda: cqs.transpile(circuit, target=target, progress=False))
    target.validate_circuit(lowered)
    summary = cqs.summarize(lowered, circuit)
    if summary.error > 1e-9:
        raise AssertionError(f"A benchmark circuit is wrong:\n{summary}")
    return summary.entangling, seconds


def _qiskit(gate: cqs.CliffordGate) -> int:
    count, rows = cirq.num_qubits(gate), gate.tableau
    # Qiskit writes Y where we write iXZ.
    signs = (rows[:, -1] - (rows[:, :count] * rows[:, count:-1]).sum(axis=1)) // 2 % 2
    circuit = qiskit.QuantumCircuit(count)
    circuit.append(Clifford(np.column_stack([rows[:, :-1], signs]).astype(bool)), range(count))
    lowered = qiskit.transpile(
        circuit, basis_gates=["cz", "u"], optimization_level=2, seed_transpiler=0
    )
    return lowered.count_ops()["cz"]


def _run(count: int, length: int) -> cirq.Circuit:
    rng, qutrits = np.random.default_rng(0), cirq.LineQid.range(count, dimension=3)
    pairs = (rng.permutation(qutrits)[:2] for _ in range(length))
    return cirq.Circuit(
        cqs.CSumGate(3).on(a, b) if index % 2 else cqs.FourierGate(3).on(a)
        for index, (a, b) in enumerate(pairs)
    )


def report() -> str:
    rows = []
    cases = [(2, count, False) for count in (4, 10, 30)]
    cases += [(3, count, False) for count in (4, 10, 50)] + [(5, 10, False), (3, 16, True)]
    for d, count, on_line in cases:
        gate = cqs.CliffordGate.random(count, d, seed=0)
        cz, seconds = _ours(cirq.Circuit(gate.on(*cirq.LineQid.range(count, dimension=d))), on_line)
        theirs = f"{_qiskit(gate):,}" if d == 2 else "–"
        couplings = "line" if on_line else "all"
        rows.append(["Random gate", d, count, couplings, f"{cz:,}", duration(seconds), theirs])
    for on_line in (False, True):
        cz, seconds = _ours(_run(6, 200), on_line)
        rows.append(["200 gates", 3, 6, "line" if on_line else "all", cz, duration(seconds), "–"])
    header = ["Input", "d", "Qudits", "Couplings", "CZ", "Time", "Qiskit"]
    return f"{_INTRODUCTION}\n\n{table(header, rows)}"
