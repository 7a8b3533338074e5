"""What the commands print."""

import json
import shutil
import sys
from typing import Any

import cirq

from cirq_qudit_synth.analysis import CircuitSummary
from cirq_qudit_synth.plots.style import printable

PROGRAM = "qudit-synth"
_LONGEST_MESSAGE = 1000
_MOST_DRAWN_OPERATIONS = 120


class MismatchError(Exception):
    """A circuit fails its check."""


def report(kind: str, message: str) -> None:
    """Prints one line on standard error."""
    line = printable(" ".join(message.split()), _LONGEST_MESSAGE)
    print(f"{PROGRAM}: {kind}: {line}", file=sys.stderr)


def print_json(value: Any) -> None:
    """Prints a command's result for programs."""
    print(json.dumps(value, indent=2))


def mismatch(summary: CircuitSummary, atol: float, max_infidelity: float | None) -> str | None:
    """Why a summary with a reference fails the tolerance, or None if it passes."""
    assert summary.error is not None and summary.infidelity is not None
    if summary.error <= atol:
        return None
    if max_infidelity is not None:
        if summary.infidelity <= max_infidelity:
            return None
        return f"the infidelity is {summary.infidelity:.3g}, more than {max_infidelity:g}"
    hint = "; they differ only in global phase" if summary.infidelity <= atol**2 else ""
    return f"the error is {summary.error:.3g}, more than {atol:g}{hint}"


def diagram(circuit: cirq.Circuit) -> str:
    """Cirq's text diagram folded to the terminal's width, or a note if it would be too long."""
    count = sum(map(len, circuit))
    if count > _MOST_DRAWN_OPERATIONS:
        return f"The circuit has {count:,} operations, too many to print."
    qudits = sorted(circuit.all_qubits())
    width = shutil.get_terminal_size((100, 24)).columns
    has_unicode = (sys.stdout.encoding or "").lower().startswith("utf")

    def lines(start: int, end: int) -> list[str]:
        part = circuit[start:end]
        return part.to_text_diagram(
            qubit_order=qudits, use_unicode_characters=has_unicode
        ).splitlines()

    blocks, start = [], 0
    for end in range(1, len(circuit) + 1):
        if end == len(circuit) or max(map(len, lines(start, end + 1)), default=0) > width:
            blocks.append("\n".join(printable(line, len(line)) for line in lines(start, end)))
            start = end
    return "\n\n\n".join(blocks)
