"""Writes DITQASM, the text format of MQT Qudits."""

import hashlib
import io
import json
import re

import cirq
import numpy as np

from cirq_qudit_synth.files.circuits.flattening import flattened, wires_of
from cirq_qudit_synth.files.circuits.mqt_statements import Statement, as_rotations, gate_statements
from cirq_qudit_synth.gates.operations.classification import is_barrier
from cirq_qudit_synth.linalg.arrays import Wires

# A circuit with more one-qudit matrices than this has them as rotations, which need no files.
MOST_MATRIX_FILES = 1000


def ditqasm_text(circuit: cirq.AbstractCircuit, stem: str) -> tuple[str, dict[str, bytes]]:
    """The text, and by name the `.npy` files that belong beside it."""
    items: list[Statement | str] = []
    registers: dict[tuple[str, int], str] = {}
    for operation in flattened(circuit, "DITQASM"):
        wires = wires_of(operation)
        if isinstance(operation.gate, cirq.MeasurementGate):
            name = _register(registers, operation.gate.key, len(wires))
            items += [f"measure q[{wire}] -> {name}[{i}];" for i, wire in enumerate(wires)]
        elif is_barrier(operation.gate):
            items.append(f"barrier {_operands(wires)};")
        else:
            items += gate_statements(operation)
    dims = cirq.qid_shape(sorted(circuit.all_qubits()))
    lines = ["DITQASM 2.0;", f"qreg q [{len(dims)}][{','.join(map(str, dims))}];"]
    for (key, size), name in registers.items():
        lines.append(f"creg {name}[{size}];" + f" // key: {json.dumps(key)}" * (name != key))
    singles = {
        item.matrix.tobytes()
        for item in items
        if isinstance(item, Statement) and item.matrix is not None and item.name == "cuone"
    }
    files: dict[str, bytes] = {}
    for item in items:
        if isinstance(item, str):
            lines.append(item)
        elif item.name == "cuone" and len(singles) > MOST_MATRIX_FILES:
            lines += [_line(part, stem, files) for part in as_rotations(item)]
        else:
            lines.append(_line(item, stem, files))
    return "\n".join([*lines, ""]), files


def _register(registers: dict[tuple[str, int], str], key: str, size: int) -> str:
    if (key, size) not in registers:
        is_free = re.fullmatch(r"[A-Za-z]\w*", key, re.ASCII) and key not in (
            "q",
            *registers.values(),
        )
        registers[key, size] = key if is_free else f"_{len(registers)}"
    return registers[key, size]


def _line(statement: Statement, stem: str, files: dict[str, bytes]) -> str:
    parameters = ", ".join(map(str, statement.parameters))
    if statement.matrix is not None:
        buffer = io.BytesIO()
        np.save(buffer, np.ascontiguousarray(statement.matrix))
        # Named by its contents, a file never replaces one that another circuit needs.
        digest = hashlib.sha256(buffer.getvalue()).hexdigest()[:16]
        parameters = f"{re.sub(r'[^A-Za-z0-9_-]', '_', stem)[:100]}_{digest}.npy"
        files[parameters] = buffer.getvalue()
    words = [statement.name, *[f"({parameters})"] * bool(parameters), _operands(statement.targets)]
    if statement.controls:
        levels = ",".join(map(str, statement.levels))
        words += ["ctl", _operands(statement.controls, " "), f"[{levels}]"]
    return " ".join(words) + ";"


def _operands(wires: Wires, separator: str = ", ") -> str:
    return separator.join(f"q[{wire}]" for wire in wires)
