"""How fast whole circuits compile: against building the result, and beside Qiskit."""

import math
import os
import tracemalloc
from collections.abc import Callable, Iterator
from typing import Any

import cirq
import numpy as np
from measure import duration, haar, table, timed

import cirq_qudit_synth as cqs

# Qiskit reads this when it first runs.
os.environ["RAYON_NUM_THREADS"] = "1"

_CZ = cqs.Target("cz", "line", True)
_SETTINGS = {
    "Level 1": {"optimization_level": 1},
    "Level 2": {},
    'Level 2, `Target("cz", "line", True)`': {"target": _CZ},
}
# A gate for Cirq, its qubits, and the name and the arguments of the same gate in Qiskit.
Item = tuple[cirq.Gate, list[int], str, tuple[Any, ...]]


def mixed_circuit(count: int, dimension: int = 3, width: int = 30) -> cirq.Circuit:
    rng, d = np.random.default_rng(0), dimension
    qudits = cirq.LineQid.range(width, dimension=d)
    kinds: list[Callable[[], cirq.Gate]] = [
        lambda: cqs.CSumGate(d),
        lambda: cqs.FourierGate(d),
        lambda: cqs.GivensGate(d, *rng.choice(d, 2, replace=False), *rng.uniform(0, 6, 2)),
        lambda: cqs.DiagonalGate(rng.uniform(0, 6, d), (d,)),
        lambda: cqs.CPhaseGate(d, angle=rng.uniform(0, 6)),
    ]
    gates = (kinds[kind]() for kind in rng.integers(len(kinds), size=count))
    return cirq.Circuit(
        gate.on(*(qudits[i] for i in rng.choice(width, gate.num_qubits(), replace=False)))
        for gate in gates
    )


def _random_gates(width: int, rng: np.random.Generator) -> Iterator[Item]:
    for kind in rng.integers(3, size=20_000 * width // 30):
        a, b = rng.choice(width, 2, replace=False).tolist()
        angle = rng.uniform(0, 6)
        yield [
            (cirq.CNOT, [a, b], "cx", ()),
            (cirq.H, [a], "h", ()),
            (cirq.rz(angle), [a], "rz", (angle,)),
        ][kind]


def _fourier(width: int, _: np.random.Generator) -> Iterator[Item]:
    for a in range(width):
        yield cirq.H, [a], "h", ()
        for b in range(a + 1, width):
            yield cirq.CZ ** (2.0 ** (a - b)), [b, a], "cp", (math.pi * 2.0 ** (a - b),)


def _quantum_volume(width: int, rng: np.random.Generator) -> Iterator[Item]:
    for _ in range(width):
        for pair in rng.permutation(width).reshape(-1, 2).tolist():
            matrix = haar((2, 2), rng.integers(2**31))
            yield cirq.MatrixGate(matrix), pair, "unitary", (matrix,)


def _toffolis(width: int, rng: np.random.Generator) -> Iterator[Item]:
    for _ in range(500 * width // 30):
        yield cirq.CCX, rng.choice(width, 3, replace=False).tolist(), "ccx", ()


_QUBIT_WORKLOADS = {
    "20,000 random CNOT, H and Rz on 30": (_random_gates, 30),
    "QFT on 60": (_fourier, 60),
    "Quantum volume on 30": (_quantum_volume, 30),
    "500 Toffolis on 30": (_toffolis, 30),
}


def _in_cirq(items: list[Item]) -> cirq.Circuit:
    return cirq.Circuit(gate.on(*map(cirq.LineQubit, wires)) for gate, wires, *_ in items)


def _best_of(job: Callable[[], Any], runs: int = 3) -> tuple[Any, float]:
    return min((timed(job) for _ in range(runs)), key=lambda pair: pair[1])


def _entanglers(circuit: cirq.Circuit) -> int:
    return sum(len(operation.qubits) > 1 for operation in circuit.all_operations())


def _narrow_error(circuit: cirq.Circuit, options: dict[str, Any]) -> str:
    error = cqs.max_error(cqs.transpile(circuit, **options), circuit)
    if error > 1e-9:
        raise AssertionError(f"A benchmark circuit is wrong by {error}.")
    return f"{error:.0e}"


def _mixed_row(dimension: int, name: str) -> list[str]:
    circuit, options = mixed_circuit(10_000, dimension), _SETTINGS[name]
    result, seconds = _best_of(lambda: cqs.transpile(circuit, progress=False, **options))
    operations = list(result.all_operations())
    unit = _best_of(lambda: cirq.Circuit(operations))[1]
    error = _narrow_error(mixed_circuit(150, dimension, 4), options)
    cells = [f"{_entanglers(result):,}", duration(seconds), f"{seconds / unit:.1f}", error]
    return [str(dimension), name, *cells]


def _qubit_row(name: str) -> list[str]:
    import qiskit

    workload, width = _QUBIT_WORKLOADS[name]
    items = list(workload(width, np.random.default_rng(0)))
    circuit, theirs = _in_cirq(items), qiskit.QuantumCircuit(width)
    for _, wires, method, arguments in items:
        getattr(theirs, method)(*arguments, *([wires[::-1]] if method == "unitary" else wires))
    ours, seconds = _best_of(lambda: cqs.transpile(circuit, progress=False), 5)
    compiled, unit = _best_of(
        lambda: qiskit.transpile(theirs, basis_gates=["u", "cx"], optimization_level=2), 5
    )
    error = _narrow_error(_in_cirq(list(workload(8, np.random.default_rng(0)))[:600]), {})
    counts = [f"{count:,}" for count in (_entanglers(ours), compiled.count_ops()["cx"])]
    return [name, *counts, duration(seconds), duration(unit), f"{seconds / unit:.1f}", error]


def _growth_row(name: str) -> list[str]:
    times, peaks = [], []
    for count in (10_000, 100_000):
        circuit = mixed_circuit(count)

        def job(circuit: cirq.Circuit = circuit) -> cirq.Circuit:
            return cqs.transpile(circuit, progress=False, **_SETTINGS[name])

        times.append(_best_of(job, 1 if count > 10_000 else 3)[1])
        tracemalloc.start()
        job()
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    return [name, f"{times[1] / times[0]:.1f}", f"{peaks[1] / peaks[0]:.1f}"]


def report() -> str:
    mixed = [_mixed_row(3, name) for name in _SETTINGS] + [_mixed_row(d, "Level 2") for d in (4, 5)]
    small = mixed_circuit(10, width=3)
    return "\n\n".join(
        [
            "## Whole circuits",
            "10,000 random operations on 30 qudits: equal parts `CSumGate`, `FourierGate`, "
            "`GivensGate`, one-qudit `DiagonalGate` and `CPhaseGate`, with all angles distinct. "
            "The unit is the time of `cirq.Circuit(ops)` on the result. These circuits are too "
            "wide to multiply out, so the error is that of the same workload on a few qudits.",
            table(["d", "Options", "Entanglers", "Time", "÷ unit", "Error"], mixed),
            f"Ten such operations take {duration(_best_of(lambda: cqs.transpile(small), 9)[1])}. "
            "From 10,000 to 100,000 operations, where linear growth is a ratio of 10:",
            table(["Options", "Time", "Peak memory"], map(_growth_row, list(_SETTINGS)[:2])),
            "Qubit circuits at level 2, beside `qiskit.transpile` at its level 2 on one thread. "
            "Qiskit drops the smallest rotations of the QFT, which we keep.",
            table(
                ["Circuit", "CNOT", "Qiskit's", "Time", "Qiskit's", "Ours ÷ Qiskit's", "Error"],
                map(_qubit_row, _QUBIT_WORKLOADS),
            ),
        ]
    )
