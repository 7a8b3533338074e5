"""Counts, errors and times beside Cirq, Qiskit, MQT Qudits and BQSKit."""

from functools import partial

import cirq
import peers
from measure import fastest, haar, label, median, ours, ratio, side_by_side, table, verified
from workloads import WORKLOADS

import cirq_qudit_synth as cqs

_BQSKIT_SECONDS = 240
_COLUMNS = ["Entanglers", "Error", "Time"]


def closed_forms() -> str:
    rows = []
    qubit_peers = {
        "Cirq `quantum_shannon_decomposition`": peers.cirq_shannon,
        "Qiskit `qs_decomposition`": peers.qiskit_shannon,
    }
    for dims, seeds, others in (
        ((2,) * 6, 5, qubit_peers),
        ((2,) * 7, 3, qubit_peers),
        ((3, 3), 9, {"MQT Qudits `LogEntQRCEXPass`": peers.mqt_two_qutrits}),
    ):
        mine, *theirs = side_by_side([ours(dims, 1), *others.values()], dims, seeds)
        rows.append([label(dims), "**ours, level 1**", *mine.cells(), ""])
        rows += [
            ["", name, *r.cells(), ratio(mine.seconds, r.seconds)]
            for name, r in zip(others, theirs)
        ]
    return "## Closed forms beside other tools\n\n" + table(
        ["Input", "Tool", *_COLUMNS, "We are"], rows
    )


def fits() -> str:
    with peers.bqskit_qutrits() as bqskit:
        jobs = {
            "3,3, level 2": ((3, 3), 2),
            "3⁴, level 2": ((3,) * 4, 2),
            "3³, level 3": ((3,) * 3, 3),
        }
        rounds = [
            [fastest(bqskit, haar((3, 3), seed))]
            + [fastest(ours(dims, level), haar(dims, seed)) for dims, level in jobs.values()]
            for seed in range(15)
        ]
        theirs, *mine = map(median, zip(*rounds))
        small = {name: bqskit(build(2).unitary()) for name, build in WORKLOADS.items()}
    whole = median(peers.bqskit_from_start(haar((3, 3), seed)) for seed in range(7))
    rows = [
        ["BQSKit, with the start of its runtime", "3,3", *whole.cells(), "", ""],
        ["BQSKit, runtime already started", "3,3", *theirs.cells(), "", ""],
    ]
    for name, result in zip(jobs, mine):
        shares = (ratio(result.seconds, peer.seconds) for peer in (whole, theirs))
        rows.append(["**ours**", name, *result.cells(), *shares])
    late = peers.bqskit_within(haar((3, 3, 3)), _BQSKIT_SECONDS)
    cells = late.cells() if late else ["–", "–", f"stopped after {_BQSKIT_SECONDS} s"]
    rows.append(["BQSKit", "3³", *cells, "", ""])
    workloads = []
    for name, build in WORKLOADS.items():
        for count in (2, 6):
            circuit = build(count)
            results = [verified(partial(_transpile, circuit, level), circuit) for level in range(4)]
            peer = small[name].cells() if count == 2 else ["", "", ""]
            workloads.append(
                [
                    name * (count == 2),
                    count,
                    *(r.count for r in results),
                    *results[2].cells()[1:],
                    *peer,
                ]
            )
    levels = [f"Level {level}" for level in range(4)]
    return "\n\n".join(
        [
            "## Numerical fits beside BQSKit",
            "BQSKit runs its default `compile` with CINC as its gate, on a runtime with one "
            "worker. The first row is the median of 7 single runs. Our fits use one thread.",
            table(
                ["Tool", "Input", *_COLUMNS, "Against the first row", "Against the second"], rows
            ),
            "## Structured workloads",
            "CINC from `transpile` on the circuits of `benchmarks/workloads.py`; error and time "
            "at level 2. BQSKit is given the matrix of each two-qutrit circuit.",
            table(
                ["Circuit", "Qutrits", *levels, "Error", "Time", "BQSKit", "Error", "Time"],
                workloads,
            ),
        ]
    )


def _transpile(circuit: cirq.Circuit, level: int) -> cirq.Circuit:
    return cqs.transpile(circuit, optimization_level=level, progress=False)


def report() -> str:
    return f"{closed_forms()}\n\n{fits()}"


if __name__ == "__main__":
    print(report())
