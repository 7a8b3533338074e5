"""Decides what a circuit diagram shows and where. One unit is the distance between wires."""

import dataclasses
import re
from collections.abc import Sequence
from typing import Literal, NamedTuple

import cirq
import numpy as np
import sympy

from cirq_qudit_synth.gates.operations.classification import is_barrier, own_gate
from cirq_qudit_synth.gates.parameters import angle_text, short_text
from cirq_qudit_synth.plots.style import printable

GATE_HEIGHT = 0.62
FONT_HEIGHT = 0.27
_COLUMN_GAP = 0.2
_PAGE_WIDTH = 20.0
_CONTROL = re.compile(r"@(\w?|\d+)|\((\d+(?:, ?\d+)*)\)")


class Symbol(NamedTuple):
    """What an operation shows on one wire."""

    wire: int
    text: str
    kind: Literal["gate", "control", "non-unitary", "barrier"]

    @property
    def width(self) -> float:
        """The width of its box, or of its control mark."""
        if self.kind == "barrier":
            return 0.1
        if self.kind == "control":
            return max(0.42, text_width(self.text) + 0.2) if self.text else 0.22
        return max(GATE_HEIGHT, text_width(self.text) + 0.24)


@dataclasses.dataclass
class Column:
    """Operations, each a list of symbols, whose spans of wires do not overlap."""

    operations: list[list[Symbol]] = dataclasses.field(default_factory=list)

    @property
    def width(self) -> float:
        """The width, with the gap to the next column."""
        return _COLUMN_GAP + max(s.width for symbols in self.operations for s in symbols)


class Diagram(NamedTuple):
    """A circuit as rows of columns, with a label for each wire and notes for the foot."""

    labels: list[str]
    rows: list[list[Column]]
    notes: list[str]


def text_width(text: str) -> float:
    """The width of a text in the diagram's monospaced font."""
    return 0.61 * FONT_HEIGHT * len(text)


def lay_out(
    circuit: cirq.AbstractCircuit,
    qudits: Sequence[cirq.Qid],
    fold: int | None,
    max_operations: int,
) -> Diagram:
    """Keeps the circuit's moments, splitting those in which operations would cross."""
    wires = {qudit: wire for wire, qudit in enumerate(qudits)}
    columns: list[Column] = []
    phases: list[cirq.Operation] = []
    count = 0
    for moment in circuit:
        spans: list[tuple[set[int], Column]] = []
        for operation in moment:
            if not operation.qubits:
                phases.append(operation)
                continue
            count += 1
            if count <= max_operations:
                _place(_symbols(operation, [wires[q] for q in operation.qubits]), spans)
        columns += [column for _, column in spans]
    notes = _phase_notes(phases)
    if count > max_operations:
        notes.append(f"first {max_operations:,} of {count:,} operations")
    return Diagram([printable(qudit) for qudit in qudits], _folded(columns, fold), notes)


def _place(symbols: list[Symbol], spans: list[tuple[set[int], Column]]) -> None:
    wires = [symbol.wire for symbol in symbols]
    span = set(range(min(wires), max(wires) + 1))
    if all(taken & span for taken, _ in spans):
        spans.append((set(), Column()))
    taken, column = next(entry for entry in spans if not entry[0] & span)
    taken |= span
    column.operations.append(symbols)


def _symbols(operation: cirq.Operation, wires: list[int]) -> list[Symbol]:
    bare = operation.without_classical_controls().untagged
    if is_barrier(own_gate(bare)):
        return [Symbol(wire, "", "barrier") for wire in wires]
    if isinstance(bare.gate, cirq.WaitGate):
        text = printable(f"Wait({bare.gate.duration})")
        return [Symbol(wire, text, "non-unitary") for wire in wires]
    is_unitary = cirq.has_unitary(bare) or cirq.is_parameterized(bare)
    texts = _texts(bare)
    if conditions := sorted(map(str, operation.classical_controls)):
        texts[-1] += f" if {' and '.join(conditions)}"
    symbols = []
    for wire, qudit, text in zip(wires, operation.qubits, texts):
        control = _CONTROL.fullmatch(text) if len(wires) > 1 else None
        if control is None:
            symbols.append(Symbol(wire, printable(text), "gate" if is_unitary else "non-unitary"))
        else:
            # Cirq's bare "@" fires on level 1, which needs saying only beyond qubits.
            level = control[1] or control[2] or "1"
            is_dot = level == "1" and qudit.dimension == 2
            symbols.append(Symbol(wire, "" if is_dot else printable(level), "control"))
    return symbols


def _texts(operation: cirq.Operation) -> list[str]:
    count = len(operation.qubits)
    args = cirq.CircuitDiagramInfoArgs(
        known_qubits=operation.qubits,
        known_qubit_count=count,
        use_unicode_characters=True,
        precision=3,
        label_map=None,
    )
    info = cirq.circuit_diagram_info(operation, args, None)
    if isinstance(operation, cirq.CircuitOperation) or info is None:
        name = "Circuit" if operation.gate is None else type(operation.gate).__name__
        repetitions = getattr(operation, "repetitions", 1)
        name += "" if repetitions == 1 else f" ×{repetitions}"
        return [name, *(f"#{index}" for index in range(2, count + 1))]
    # An unnamed matrix gate spells out its matrix, over several lines.
    texts = ["U" if re.match(r"┌|\[\[", text) else text for text in info.wire_symbols[:count]]
    if info.exponent != 1:
        index = count - 1 if info.exponent_qubit_index is None else info.exponent_qubit_index
        exponent = info.exponent if isinstance(info.exponent, str) else short_text(info.exponent, 3)
        texts[index] = f"{'Z' if texts[index] == '@' else texts[index]}^{exponent}"
    return texts


def _phase_notes(operations: list[cirq.Operation]) -> list[str]:
    """Operations on no qudit are global phases, which have no wire to stand on."""
    known = [cirq.unitary(op).item() for op in operations if cirq.has_unitary(op)]
    notes = [_symbolic_phase_note(op) for op in operations if not cirq.has_unitary(op)][:3]
    return [f"global phase {angle_text(np.angle(np.prod(known)), 3)}", *notes] if known else notes


def _symbolic_phase_note(operation: cirq.Operation) -> str:
    factor = getattr(operation.gate, "coefficient", None)
    if isinstance(factor, sympy.exp):
        angle = sympy.expand_mul(factor.args[0] / sympy.I)
        if not angle.has(sympy.I):
            return printable(f"global phase {angle_text(angle, 3)}", 60)
    return printable(operation)


def _folded(columns: list[Column], fold: int | None) -> list[list[Column]]:
    rows: list[list[Column]] = [[]]
    width = 0.0
    for column in columns:
        width += column.width
        if len(rows[-1]) == fold or (fold is None and width > _PAGE_WIDTH):
            rows.append([])
            width = column.width
        rows[-1].append(column)
    return rows
