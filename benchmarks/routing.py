"""`route` on square grids, beside Qiskit's level 2 on one thread."""

import itertools
import os
import statistics
import time
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import cirq
import networkx as nx
import numpy as np
import qiskit
from measure import duration, haar, table
from qiskit.synthesis import OneQubitEulerDecomposer

import cirq_qudit_synth as cqs
from cirq_qudit_synth.transformers.routing import RoutedCircuit

_INTRODUCTION = """\
## Routing

`route` on a grid of qutrits with `Target("cz")`, beside Qiskit's level 2 with the same pairs on a
grid of qubits. Each CZ is followed by a gate on both of its qudits, so that none commute. Depth
counts CZ alone. The time is the processor's, for the whole call. All our circuits are validated
against the target, and those on 3 × 3 are checked on a random state. Qiskit's are not checked."""
_KINDS = {
    True: "With Fourier or Hadamard gates. These circuits are Clifford, so a long one on few "
    "qudits is first synthesised anew.",
    False: "With Haar-random one-qudit gates, which leave nothing but the routing.",
}
# The side of the grid, the qudits used, and the number of random pairs (None for all pairs).
_CASES = [(3, 9, 100), (3, 9, None), (5, 25, 300), (5, 25, None), (8, 64, 600), (8, 25, None)]

Pairs = list[tuple[int, int]]


class Figures(NamedTuple):
    count: int
    depth: int
    seconds: float


def _pairs(width: int, count: int | None) -> Pairs:
    if count is None:
        return list(itertools.combinations(range(width), 2))
    rng = np.random.default_rng(width)
    return [tuple(rng.choice(width, 2, replace=False).tolist()) for _ in range(count)]


def _fastest(job: Callable[[], Any]) -> tuple[Any, float]:
    times = []
    for _ in range(2):
        start = time.process_time()
        result = job()
        times.append(time.process_time() - start)
    return result, min(times)


def _figures(pairs: list[Any], seconds: float) -> Figures:
    clocks: dict[Any, int] = {}
    for pair in pairs:
        clocks.update(dict.fromkeys(pair, 1 + max(clocks.get(qudit, 0) for qudit in pair)))
    return Figures(len(pairs), max(clocks.values()), seconds)


def _check(circuit: cirq.Circuit, result: RoutedCircuit) -> None:
    qutrits = sorted(circuit.all_qubits())
    starts = [result.initial_map[qutrit] for qutrit in qutrits]
    state = cirq.testing.random_superposition(3 ** len(qutrits), random_state=0)
    run = partial(cirq.final_state_vector, initial_state=state, dtype=np.complex128)
    actual = run(result.circuit, qubit_order=starts).reshape((3,) * len(qutrits))
    actual = actual.transpose([starts.index(result.final_map[site]) for site in starts])
    if np.abs(actual.ravel() - run(circuit, qubit_order=qutrits)).max() > 1e-9:
        raise AssertionError("A routed circuit is wrong.")


def _ours(side: int, width: int, pairs: Pairs, is_clifford: bool) -> Figures:
    grid = nx.relabel_nodes(nx.grid_2d_graph(side, side), lambda s: cirq.GridQid(*s, dimension=3))
    qutrits, circuit = cirq.LineQid.range(width, dimension=3), cirq.Circuit()
    seeds = itertools.count()
    for pair in ([qutrits[index] for index in pair] for pair in pairs):
        circuit.append(cqs.CZGate(3).on(*pair))
        for qutrit, seed in zip(pair, seeds):
            gate = cqs.FourierGate(3) if is_clifford else cqs.UnitaryGate(haar([3], seed), [3])
            circuit.append(gate.on(qutrit))
    result, seconds = _fastest(lambda: cqs.route(circuit, cqs.Target("cz", connectivity=grid)))
    cqs.Target("cz", connectivity=grid).validate_circuit(result.circuit)
    if side == 3:
        _check(circuit, result)
    operations = result.circuit.all_operations()
    return _figures([op.qubits for op in operations if len(op.qubits) == 2], seconds)


def _qiskit(side: int, width: int, pairs: Pairs, is_clifford: bool) -> Figures:
    circuit, seeds = qiskit.QuantumCircuit(width), itertools.count()
    for pair in pairs:
        circuit.cz(*pair)
        for qubit, seed in zip(pair, seeds):
            if is_clifford:
                circuit.h(qubit)
            else:
                circuit.u(*OneQubitEulerDecomposer("U").angles(haar([2], seed)), qubit)
    options = {"basis_gates": ["u", "cz"], "optimization_level": 2, "seed_transpiler": 0}
    grid = qiskit.transpiler.CouplingMap.from_grid(side, side)
    result, seconds = _fastest(partial(qiskit.transpile, circuit, coupling_map=grid, **options))
    return _figures([entry.qubits for entry in result.data if len(entry.qubits) == 2], seconds)


def _table(is_clifford: bool) -> str:
    rows, ratios = [], []
    for side, width, count in _CASES:
        pairs = _pairs(width, count)
        ours, theirs = (tool(side, width, pairs, is_clifford) for tool in (_ours, _qiskit))
        ratios.append([mine / other for mine, other in zip(ours, theirs)])
        name = f"{count} random pairs of {width}" if count else f"All pairs of {width}"
        cells = [f"{a:,} / {b:,}" for a, b in zip(ours[:2], theirs[:2])]
        times = f"{duration(ours.seconds)} / {duration(theirs.seconds)}"
        rows.append([f"{side} × {side}", name, *cells, times])
    means = [f"**{statistics.geometric_mean(column):.2f}**" for column in zip(*ratios)]
    rows.append(["", "**Geometric mean of the ratios**", *means])
    return table(["Grid", "Circuit", "CZ, ours / Qiskit", "Depth", "Time"], rows)


def report() -> str:
    # Qiskit reads this when it first needs threads.
    os.environ["RAYON_NUM_THREADS"] = "1"
    tables = (f"{text}\n\n{_table(is_clifford)}" for is_clifford, text in _KINDS.items())
    return "\n\n".join([_INTRODUCTION, *tables])


if __name__ == "__main__":
    print(report())
