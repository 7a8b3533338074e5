"""Runs benchmarks and writes their sections of docs/benchmarks.md. Needs the `benchmarks` extra."""

import argparse
import importlib
import os
import platform
import re
import sys
from importlib.metadata import version
from pathlib import Path

_PAGE = Path(__file__).parents[1] / "docs" / "benchmarks.md"
# Modules of this folder, each with a function `report`, in the order of the page.
_SECTIONS = [
    "structured",
    "many_controls",
    "cliffords",
    "states",
    "approximation",
    "qubit_algorithms",
    "native_gates",
    "routing",
    "pulses",
    "circuits",
    "counts",
    "large_fits",
    "against_peers",
    "scaling",
]
_PACKAGES = ["cirq-core", "numpy", "scipy", "qiskit", "mqt.qudits", "bqskit"]
_INTRODUCTION = """\
# Benchmarks

`pip install ".[benchmarks]" && python benchmarks/run.py` writes this page, in about half an hour
on Linux. `python benchmarks/run.py circuits` refreshes one part, and `--help` lists the parts. Each
ratio is measured within one run, so compare the ratios and not the times. The papers' counts are in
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


def _introduction() -> str:
    return _INTRODUCTION.format(
        processor=_processor(),
        cores=os.cpu_count(),
        system=platform.system(),
        python=platform.python_version(),
        packages=", ".join(f"{name} {version(name)}" for name in _PACKAGES),
    )


def _stored_sections() -> dict[str, str]:
    parts = re.split(r"^<!-- (\w+) -->$", _PAGE.read_text(encoding="utf-8"), flags=re.MULTILINE)
    return {name: text.strip() for name, text in zip(parts[1::2], parts[2::2])}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sections", nargs="*", help=f"by default all of: {', '.join(_SECTIONS)}")
    chosen = parser.parse_args().sections or _SECTIONS
    if unknown := sorted(set(chosen) - set(_SECTIONS)):
        parser.error(f"unknown section {unknown[0]}; the sections are: {', '.join(_SECTIONS)}")
    for name in chosen:
        print(f"Running {name}", file=sys.stderr)
        report = importlib.import_module(name).report().strip()
        sections = _stored_sections() | {name: report}
        parts = [f"<!-- {key} -->\n{sections[key]}" for key in _SECTIONS if key in sections]
        _PAGE.write_text("\n\n".join([_introduction(), *parts]) + "\n", encoding="utf-8")


if __name__ == "__main__":
    main()
