"""Entanglers against `max_infidelity`, and the time that a long Trotter circuit takes."""

import itertools

import cirq
import numpy as np
from measure import duration, label, table, timed

import cirq_qudit_synth as cqs
from cirq_qudit_synth import operators

_BUDGETS = (1e-6, 1e-4, 1e-2, 1e-1)
_LARGEST_MULTIPLIED = 256


def _fourier(dimension: int, width: int) -> cirq.Circuit:
    gate = cqs.QftGate((dimension,) * width, without_reverse=True)
    return cirq.Circuit(gate.on(*cirq.LineQid.range(width, dimension=dimension)))


def _trotter(width: int, steps: int) -> cirq.Circuit:
    spins = [operators.spin_x(3), operators.spin_y(3), operators.spin_z(3)]
    pairs = itertools.pairwise(cirq.LineQid.range(width, dimension=3))
    chain = cqs.Hamiltonian([(1, {a: s, b: s}) for a, b in pairs for s in spins])
    return cqs.trotter_circuit(chain, 0.05 * steps, steps=steps)


def _entanglers(circuit: cirq.Circuit) -> int:
    return sum(len(operation.qubits) > 1 for operation in circuit.all_operations())


def _budget_row(name: str, circuit: cirq.Circuit) -> list[str]:
    dims = cirq.qid_shape(sorted(circuit.all_qubits()))
    wanted = circuit.unitary() if np.prod(dims, dtype=float) <= _LARGEST_MULTIPLIED else None
    cells = [f"{_entanglers(cqs.transpile(circuit, progress=False)):,}"]
    for budget in _BUDGETS:
        result = cqs.transpile(circuit, max_infidelity=budget, progress=False)
        cells.append(f"{_entanglers(result):,}")
        if wanted is not None:
            reached = 1 - abs(np.vdot(wanted, result.unitary()) / len(wanted)) ** 2
            if reached > budget:
                raise AssertionError(f"An infidelity of {reached} exceeds its bound of {budget}.")
            cells[-1] += f" ({reached:.1e})" if reached > 1e-10 else ""
    return [f"{name}, {label(dims)}", *cells]


def _speed_row(level: int) -> list[str]:
    def compiled(circuit: cirq.Circuit) -> cirq.Circuit:
        return cqs.transpile(circuit, optimization_level=level, progress=False)

    narrow, circuit = _trotter(4, 10), _trotter(50, 100)
    if (error := cqs.max_error(compiled(narrow), narrow)) > 1e-9:
        raise AssertionError(f"A benchmark circuit is wrong by {error}.")
    runs = [timed(lambda: compiled(circuit)) for _ in range(3)]
    result, seconds = runs[0][0], min(seconds for _, seconds in runs)
    operations = list(result.all_operations())
    unit = min(timed(lambda: cirq.Circuit(operations))[1] for _ in range(3))
    cells = [f"{_entanglers(result):,}", duration(seconds), f"{seconds / unit:.1f}", f"{error:.0e}"]
    return [str(level), *cells]


def report() -> str:
    rows = [_budget_row("QFT", _fourier(*shape)) for shape in ((2, 8), (2, 60), (3, 5), (3, 20))]
    rows += [_budget_row("Trotter", _trotter(width, 20)) for width in (4, 20)]
    return "\n\n".join(
        [
            "## Approximation",
            "CINC at level 2 for each `max_infidelity`. The QFT has no final swaps. The Trotter "
            "circuit is 20 second-order steps of 0.05 on a spin-1 Heisenberg chain, and is "
            "compared with the product formula. In brackets is the infidelity of the circuit "
            "multiplied out; the wide ones rest on "
            "[the bound](approximation.md#why-the-bound-holds).",
            table(["Circuit", "Exact", *(f"{budget:.0e}" for budget in _BUDGETS)], rows),
            "## Trotter circuits",
            "`transpile` on 100 such steps on 50 sites. The unit is the time of "
            "`cirq.Circuit(ops)` on the result, and the error is that of 10 steps on 4 sites.",
            table(["Level", "CINC", "Time", "÷ unit", "Error"], map(_speed_row, (1, 2))),
        ]
    )
