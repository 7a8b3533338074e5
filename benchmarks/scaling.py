"""How time and memory grow with the output."""

import compileall
import json
import re
import statistics
import subprocess
import sys
from functools import partial
from pathlib import Path

import cirq
import numpy as np
from measure import duration, haar, label, table, timed, verified

import cirq_qudit_synth as cqs

_IMPORTS = (
    "import time; a = time.perf_counter(); import cirq; b = time.perf_counter();"
    "import cirq_qudit_synth; print((time.perf_counter() - b) / (b - a))"
)


def _peak_megabytes() -> float:
    """Linux's record for this program alone; `getrusage` would include its parent's."""
    return int(re.findall(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[0]) * 1024 / 1e6


def _large_unitary(count: int) -> tuple[int, float, float, float, float, float]:
    dims = (3,) * count
    matrix, before = haar(dims), _peak_megabytes()
    job = partial(cqs.synthesize_unitary, matrix, dims, optimization_level=1, progress=False)
    times = [timed(job)[1] for _ in range(2)]
    peak = _peak_megabytes()
    result = verified(job, matrix)
    operations = list(job().all_operations())
    packing = statistics.median(timed(lambda: cirq.Circuit(operations))[1] for _ in range(3))
    return (
        len(operations),
        result.error,
        statistics.median([*times, result.seconds]),
        packing,
        peak,
        peak - before,
    )


def unitaries() -> str:
    rows, each = [], []
    for count in (5, 6):
        job = f"import json, scaling; print(json.dumps(scaling._large_unitary({count})))"
        output = subprocess.check_output([sys.executable, "-c", job], cwd=Path(__file__).parent)
        size, error, seconds, packing, peak, growth = json.loads(output)
        each.append(np.array([seconds, growth]) * 1e6 / size)
        rows.append([
            label((3,) * count), f"{size:,}", f"{error:.0e}", duration(seconds),
            f"{seconds / packing:.2f}", f"{each[-1][0]:.1f} µs", f"{peak:.0f} MB",
            f"{each[-1][1]:.0f} B",
        ])  # fmt: skip
    header = [
        "Unitary",
        "Operations",
        "Error",
        "Time",
        "÷ `cirq.Circuit(ops)`",
        "Time each",
        "Peak memory",
        "Memory each",
    ]
    time_growth, memory_growth = each[1] / each[0]
    return (
        "## Large unitaries\n\nLevel 1, each in a new process. Peak memory is the whole process; "
        f"memory each is its growth during synthesis, per operation.\n\n{table(header, rows)}\n\n"
        f"From 3⁵ to 3⁶, time per operation changes by {time_growth:.2f}× and memory by "
        f"{memory_growth:.2f}×."
    )


def states() -> str:
    rows = []
    for count in (7, 8, 9, 10):
        vector = np.random.default_rng(0).normal(size=2 * 3**count).view(complex)
        vector /= np.linalg.norm(vector)
        result = verified(
            partial(
                cqs.synthesize_state, vector, (3,) * count, optimization_level=1, progress=False
            ),
            vector,
        )
        rows.append(
            [label((3,) * count), *result.cells(), f"{1e6 * result.seconds / result.count:.0f} µs"]
        )
    return "## Large states\n\n" + table(
        ["State, level 1", "CINC", "Error", "Time", "Time per CINC"], rows
    )


def _random_circuit(length: int) -> cirq.Circuit:
    """CINC, diagonals and one-qudit gates on neighbours among six qutrits."""
    rng, qutrits = np.random.default_rng(0), cirq.LineQid.range(6, dimension=3)
    operations = []
    for kind, place in zip(rng.integers(8, size=length), rng.integers(5, size=length)):
        if kind < 4:
            gate = cqs.CIncGate(3) if kind < 3 else cqs.CZGate(3)
        elif kind < 6:
            gate = cqs.GivensGate(3, 0, int(kind) - 3, *rng.random(2))
        else:
            gate = cqs.IncGate(3, int(kind))
        operations.append(gate.on(*qutrits[place : place + gate.num_qubits()]))
    return cirq.Circuit(operations)


def passes() -> str:
    circuits = {length: _random_circuit(length) for length in (10_000, 100_000)}
    rows = []
    for transformer in (
        cqs.merge_one_qudit_gates, cqs.drop_identities, cqs.cancel_cincs, cqs.merge_diagonals,
        cqs.resynthesize_runs, cqs.transpile,
    ):  # fmt: skip
        times = []
        for circuit in circuits.values():
            result, seconds = timed(partial(transformer, circuit))
            if not cqs.equivalent(result, circuit):
                raise AssertionError(f"{transformer.__name__} changed the circuit's matrix.")
            times.append(seconds)
        rows.append(
            [f"`{transformer.__name__}`", *map(duration, times), f"{times[1] / times[0]:.1f}"]
        )
    header = ["Pass", *(f"{length:,} operations" for length in circuits), "Ratio"]
    return "## Passes\n\nRandom circuits on six qutrits. Linear time is a ratio of 10.\n\n" + table(
        header, rows
    )


def small_costs() -> str:
    *controls, target = cirq.LineQid.range(21, dimension=3)
    operation = cqs.UnitaryGate(haar((3,)), (3,)).on(target).controlled_by(*controls)
    seconds = timed(lambda: cqs.transpile(cirq.Circuit(operation)))[1]
    # Cirq is imported from bytecode, as every installed package is.
    compileall.compile_dir(Path(cqs.__file__).parent, quiet=1)
    shares = [float(subprocess.check_output([sys.executable, "-c", _IMPORTS])) for _ in range(7)]
    return (
        f"## Controls and import\n\nA qutrit gate with 20 controls compiles at level 2 in "
        f"{duration(seconds)}. That circuit is too wide to multiply out; the tests multiply out "
        "12 controls, and follow basis states through 20.\n\nImporting the package adds "
        f"{statistics.median(shares):.1%} to the time of `import cirq` (median of 7)."
    )


def report() -> str:
    return "\n\n".join([unitaries(), states(), passes(), small_costs()])


if __name__ == "__main__":
    print(report())
