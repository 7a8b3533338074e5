"""Counts in the entanglers of ion traps and transmons, and the closed form for any table."""

import math
from functools import partial

import cirq
import numpy as np
import sympy
from measure import duration, haar, table, timed

import cirq_qudit_synth as cqs

_T = sympy.Symbol("t")
_ENTANGLERS = {
    **{f"`{name}`": name for name in ("cinc", "cz", "cflip", "cphase", "ms", "ls")},
    "`MSGate(3, π)`": cqs.MSGate(3, math.pi),
    "11 ↔ −i·22": cqs.ExchangeGate(3, (1, 1), (2, 2)),
    "11 ↔ +i·22": cqs.ExchangeGate(3, (1, 1), (2, 2), -math.pi / 2),
}


def _count(gate: cirq.Gate, target: cqs.Target, level: int) -> tuple[int, float]:
    """The entanglers of a circuit that must be exact and keep to the target, and its time."""
    circuit = cirq.Circuit(gate.on(*cirq.LineQid.for_gate(gate)))
    job = partial(cqs.transpile, circuit, target=target, optimization_level=level, progress=False)
    result, seconds = timed(job)
    target.validate_circuit(result)
    result, circuit = (cirq.resolve_parameters(each, {_T: 0.37}) for each in (result, circuit))
    if (error := cqs.max_error(result, circuit)) > 1e-9:
        raise AssertionError(f"A benchmark circuit is wrong by {error:.3g}.")
    return cqs.summarize(result).entangling, seconds


def _random_table(dimension: int) -> cirq.Gate:
    angles = np.random.default_rng(dimension).uniform(0, math.tau, dimension**2)
    return cqs.DiagonalGate(angles, (dimension, dimension))


def _qutrits() -> str:
    gates = {
        "CINC": cqs.CIncGate(3),
        "Flip": cqs.CFlipGate(3),
        "CSUM": cqs.CSumGate(3),
        "Phase 0.37": cqs.CPhaseGate(3, angle=0.37),
        "Phase t": cqs.CPhaseGate(3, angle=_T),
        "CZ^t": cqs.CZGate(3) ** _T,
        "Haar": cqs.UnitaryGate(haar((3, 3)), (3, 3)),
    }
    rows = []
    for name, entangler in _ENTANGLERS.items():
        target = cqs.Target(entangler)
        rows.append([name, *(_count(gate, target, 2)[0] for gate in gates.values())])
    return (
        "## Native gates\n\nEntanglers for one gate on two qutrits, at level 2. The columns with t "
        "keep their symbol.\n\n" + table(["Entangler", *gates], rows)
    )


def _dimensions() -> str:
    names, rows = ("cz", "cflip", "cphase", "ms", "ls"), []
    for d in (4, 5, 6, 7, 8):
        gates = cqs.CIncGate(d), cqs.CSumGate(d), _random_table(d)
        counts = ([_count(gate, cqs.Target(name), 1)[0] for gate in gates] for name in names)
        rows.append([d, *(" / ".join(map(str, each)) for each in counts)])
    return (
        "## Native gates in more dimensions\n\n"
        "Entanglers for CINC / CSUM / a random diagonal gate, in closed form (level 1).\n\n"
        + table(["d", *(f"`{name}`" for name in names)], rows)
    )


def _any_table() -> str:
    rows = []
    for d in (5, 6, 7, 8, 9, 12, 16):
        count, seconds = _count(cqs.CIncGate(d), cqs.Target(_random_table(d)), 1)
        rows.append([d, count, duration(seconds)])
    return (
        "## CINC from a random diagonal entangler\n\n"
        "The time includes finding the construction, which a `Target` does once.\n\n"
        + table(["d", "Entanglers", "Time"], rows)
    )


def report() -> str:
    return "\n\n".join([_qutrits(), _dimensions(), _any_table()])


if __name__ == "__main__":
    print(report())
