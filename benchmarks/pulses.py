"""Compiling for hardware: pulses beside MQT Qudits, many gates at once, and states on a line."""

import itertools
from collections.abc import Callable
from functools import partial, reduce
from types import SimpleNamespace
from typing import Any

import cirq
import numpy as np
from measure import Result, duration, error_up_to_phase, ratio, side_by_side, table, timed
from mqt.qudits.compiler.onedit import PhyLocAdaPass, PhyLocQRPass
from mqt.qudits.core import LevelGraph
from mqt.qudits.quantum_circuit import QuantumCircuit
from scipy.stats import unitary_group

import cirq_qudit_synth as cqs

_VIRTUAL = cqs.Target(level_graph="line", virtual_z=True)
_BATCH = 100
_MANY = 10_000


def _checked(
    circuit: cirq.Circuit, target: cqs.Target, reference: Any, qudits: Any = None
) -> float:
    """The error of a circuit, which must be exact and keep to the target."""
    target.validate_circuit(circuit)
    error = cqs.max_error(circuit, reference, qudits)
    if error > 1e-9:
        raise AssertionError(f"A benchmark circuit is wrong by {error:.3g}.")
    return error


def _ours(matrix: np.ndarray, copies: int = 1) -> Result:
    """The pulses and the time for each of some copies of a gate, which level 0 keeps apart."""
    qudit = cirq.LineQid(0, dimension=len(matrix))
    circuit = cirq.Circuit([cqs.UnitaryGate(matrix, [len(matrix)]).on(qudit)] * copies)
    result, seconds = timed(lambda: cqs.transpile(circuit, target=_VIRTUAL, optimization_level=0))
    error = _checked(result, _VIRTUAL, np.linalg.matrix_power(matrix, copies))
    return Result(len(cqs.pulse_table(result)) / copies, error, seconds / copies)


def _mqt_pass(kind: type, matrix: np.ndarray) -> tuple[Any, QuantumCircuit]:
    levels = list(range(len(matrix)))
    circuit = QuantumCircuit(1, [len(matrix)], 0)
    circuit.cu_one(0, matrix)
    edges = [(j, k, {"delta_m": 0, "sensitivity": 1}) for j, k in itertools.pairwise(levels)]
    graph = LevelGraph(edges, levels, levels, [0], 0, circuit)
    # The passes read nothing else of a backend.
    return kind(SimpleNamespace(energy_level_graphs=[graph])), circuit


def _mqt_result(compiler_pass: Any, gates: list[Any], matrix: np.ndarray, seconds: float) -> Result:
    factors = [gate.to_matrix() for gate in gates]
    # A pass may leave the levels permuted, and either reading of the instruction order may count.
    levels = compiler_pass.backend.energy_level_graphs[0].log_phy_map
    products = (reduce(np.matmul, order)[levels] for order in (factors, factors[::-1]))
    error = min(error_up_to_phase(product, matrix) for product in products)
    return Result(sum(type(gate).__name__ == "R" for gate in gates), error, seconds)


def _mqt(kind: type, matrix: np.ndarray) -> Result:
    compiler_pass, circuit = _mqt_pass(kind, matrix)
    result, seconds = timed(lambda: compiler_pass.transpile(circuit))
    return _mqt_result(compiler_pass, result.instructions, matrix, seconds)


def _mqt_decomposition(matrix: np.ndarray) -> Result:
    compiler_pass, circuit = _mqt_pass(PhyLocQRPass, matrix)
    results, seconds = timed(
        lambda: [compiler_pass.transpile_gate(gate) for gate in circuit.instructions * _BATCH]
    )
    return _mqt_result(compiler_pass, results[-1], matrix, seconds / _BATCH)


def _against_mqt() -> str:
    tools: dict[str, Callable[[np.ndarray], Result]] = {
        "This package, one gate": _ours,
        "`PhyLocQRPass`": partial(_mqt, PhyLocQRPass),
        "`PhyLocAdaPass`": partial(_mqt, PhyLocAdaPass),
        f"This package, each of {_BATCH} gates": partial(_ours, copies=_BATCH),
        f"`PhyLocQRPass.transpile_gate`, each of {_BATCH} gates": _mqt_decomposition,
    }
    rows = []
    for dimension in (3, 5, 8):
        results = side_by_side(list(tools.values()), [dimension], 3)
        for name, result, ours in zip(tools, results, [None, *results[:1] * 2, None, results[3]]):
            share = "" if ours is None else ratio(ours.seconds, result.seconds)
            rows.append([dimension, name, *result.cells(), share])
    return (
        "## Pulses beside MQT Qudits\n\n"
        "One qudit on a line graph, with virtual Z. MQT's passes run the garbage collector after "
        "every gate, which is most of `PhyLocQRPass`'s time, so its decomposition is also timed "
        "alone.\n\n" + table(["d", "Tool", "Pulses", "Error", "Time", "We are"], rows)
    )


def _many_gates() -> str:
    matrices = unitary_group.rvs(3, size=_MANY, random_state=0)
    qutrits = cirq.LineQid.range(4, dimension=3)
    gates = [
        cirq.MatrixGate(matrix, qid_shape=(3,)).on(qutrit)
        for matrix, qutrit in zip(matrices, itertools.cycle(qutrits))
    ]
    # CINC stand between the gates, so that none merge at any level.
    pairs = itertools.cycle([(0, 1), (2, 3), (1, 2), (3, 0)])
    steps = [cqs.CIncGate(3).on(qutrits[i], qutrits[j]) for i, j in itertools.islice(pairs, _MANY)]
    layers = [[gates[i : i + 4], steps[i // 2 : i // 2 + 2]] for i in range(0, _MANY, 4)]
    inputs = [("Alone", cirq.Circuit(gates), 0), ("Between 5,000 CINC", cirq.Circuit(layers), 1)]
    rows = []
    for (name, circuit, level), virtual_z in itertools.product(inputs, (True, False)):
        target = cqs.Target(level_graph="line", virtual_z=virtual_z)
        job = partial(cqs.transpile, circuit, target=target, optimization_level=level)
        result, seconds = min((timed(job) for _ in range(3)), key=lambda run: run[1])
        operations = list(result.all_operations())
        building = min(timed(partial(cirq.Circuit, operations))[1] for _ in range(3))
        error = _checked(result, target, circuit)
        cells = Result(len(cqs.pulse_table(result)), error, seconds).cells()
        kind = "yes" if virtual_z else "no"
        rows.append([name, level, kind, *cells, duration(building), f"{seconds / building:.2f}"])
    header = ["Gates", "Level", "Virtual Z", "Pulses", "Error", "Time", "`cirq.Circuit`", "Ratio"]
    return (
        f"## {_MANY:,} one-qutrit gates as pulses\n\n"
        "`transpile` on a line graph, against `cirq.Circuit(ops)` on the operations of its result. "
        "Each time is the best of three.\n\n" + table(header, rows)
    )


def _small_jobs() -> str:
    a, b, c = cirq.LineQid.range(3, dimension=3)
    atom = cirq.LineQid(0, dimension=8)
    spread = cqs.UnitaryGate(unitary_group.rvs(8, random_state=0), [8]).on(atom)
    haar = cqs.UnitaryGate(unitary_group.rvs(9, random_state=0), (3, 3)).on(a, b)
    ghz = [cqs.FourierGate(3).on(a), cqs.CSumGate(3).on(a, b), cqs.CSumGate(3).on(b, c)]
    jobs = [
        ("A state of rubidium-87", [spread], "rubidium-87", [0]),
        ("CSUM", [cqs.CSumGate(3).on(a, b)], "line", None),
        ("CINC", [cqs.CIncGate(3).on(a, b)], "line", None),
        ("Swap", [cqs.SwapGate(3).on(a, b)], "line", None),
        ("GHZ state of three qutrits", ghz, "line", [0]),
        ("Two Haar qutrits", [haar], "line", None),
    ]
    rows = []
    for name, operations, graph, levels in jobs:
        circuit, counts = cirq.Circuit(operations), []
        for drive in ({"virtual_z": True}, {}, {"xy_only": True}):
            target = cqs.Target("cz", graph, **drive)
            result = cqs.transpile(circuit, target=target, input_levels=levels)
            _checked(result, target, circuit.unitary()[:, 0] if levels else circuit)
            counts.append(len(cqs.pulse_table(result)))
        rows.append([name, cqs.summarize(result).entangling, *counts])
    return (
        "## Pulses of small jobs\n\n"
        "At level 2, with CZ as the entangler. Qutrits have a line graph, and the states start "
        "from `input_levels=[0]`.\n\n"
        + table(["Job", "CZ", "Virtual Z", "Any phase", "`xy_only`"], rows)
    )


def _states_on_a_line() -> str:
    rows = []
    for count in range(3, 8):
        qutrits = cirq.LineQid.range(count, dimension=3)
        state = cirq.testing.random_superposition(3**count, random_state=count)
        counts = []
        for target in (cqs.Target(), cqs.Target(connectivity=itertools.pairwise(qutrits))):
            circuit = cqs.synthesize_state(state, qutrits, target=target, optimization_level=1)
            _checked(circuit, target, state, qutrits)
            counts.append(cqs.summarize(circuit).cinc)
        rows.append([count, *(f"{c:,}" for c in counts), f"{counts[1] / len(state):.2f}"])
    return "## States on a line of qutrits\n\nCINC at level 1.\n\n" + table(
        ["n", "All pairs coupled", "Line", "Line / 3ⁿ"], rows
    )


def report() -> str:
    return "\n\n".join([_small_jobs(), _against_mqt(), _many_gates(), _states_on_a_line()])


if __name__ == "__main__":
    print(report())
