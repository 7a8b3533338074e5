"""Runs every benchmark and writes docs/benchmarks.md. It needs the `benchmarks` extra."""

import os
import platform
import sys
from importlib.metadata import version
from pathlib import Path

import against_peers
import counts
import pulses
import scaling

_PACKAGES = ["cirq-core", "numpy", "scipy", "qiskit", "mqt.qudits", "bqskit"]
_INTRODUCTION = """\
# Benchmarks

`pip install ".[benchmarks]" && python benchmarks/run.py` writes this page, in one run of about
twenty minutes on Linux. Compare the ratios, not the times. The papers' counts are in
[paper-tables.md](paper-tables.md).

Inputs are seeded and Haar-random unless named. Times are wall times of the synthesis call, with the
finished `cirq.Circuit` in ours. Beside a peer, a time on random input is the median over several
matrices of the best of three runs. Each result is multiplied out, large ones on random vectors, and
its error is the largest entry of the difference. Ours includes the global phase; the peers' is
taken at their best global phase.

Machine: {processor}, {cores} cores, {system}. Python {python}, {packages}."""


def _processor() -> str:
    info = Path("/proc/cpuinfo")
    lines = info.read_text().splitlines() if info.exists() else []
    names = [line.partition(":")[2].strip() for line in lines if line.startswith("model name")]
    return names[0] if names else platform.machine()


def main() -> None:
    sections = [
        _INTRODUCTION.format(
            processor=_processor(),
            cores=os.cpu_count(),
            system=platform.system(),
            python=platform.python_version(),
            packages=", ".join(f"{name} {version(name)}" for name in _PACKAGES),
        )
    ]
    for module in (counts, against_peers, scaling, pulses):
        print(f"Running {module.__name__}", file=sys.stderr)
        sections.append(module.report().strip())
    page = Path(__file__).parents[1] / "docs" / "benchmarks.md"
    page.write_text("\n\n".join(sections) + "\n", encoding="utf-8")


if __name__ == "__main__":
    main()
