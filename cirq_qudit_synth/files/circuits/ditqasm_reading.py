"""Reads DITQASM, the text format of MQT Qudits."""

import json
import math
import pathlib
import re

import cirq

from cirq_qudit_synth import gates
from cirq_qudit_synth.files.circuits import mqt_gates
from cirq_qudit_synth.files.circuits.source import statements
from cirq_qudit_synth.files.contents import shortened
from cirq_qudit_synth.files.limits import (
    BYTES_PER_ENTRY,
    BYTES_PER_OPERAND,
    MAX_DECLARED_SIZE,
    check_size,
    check_text_size,
)
from cirq_qudit_synth.files.numpy_files import read_npy
from cirq_qudit_synth.files.scalars import parse_scalar
from cirq_qudit_synth.gates.emission import circuit_on
from cirq_qudit_synth.linalg.arrays import Dims

_NAME = r"[A-Za-z_][A-Za-z0-9_]*+"
_INDEX = r" ?\[ ?([0-9]{1,9}+) ?\]"
_LIST = r" ?\[((?: ?[0-9]{1,9}+ ?,?)++)\]"
_OPERAND = re.compile(rf" ?({_NAME})(?:{_INDEX})? ?")
_REGISTER = re.compile(rf"([qc])reg ({_NAME}){_INDEX}(?:{_LIST})?")
_GATE = re.compile(rf"({_NAME}) ?(?:\((.*)\))?([^()]*+)")
_CONTROLS = re.compile(rf"((?: ?{_NAME} ?\[ ?[0-9]++ ?\] ?,?)++){_LIST}")
_KEY = re.compile(
    rf'^creg ({_NAME})\[\d++\]; // key: ("(?:[^"\\\n]|\\["\\bfnrt]|\\u[0-9a-f]{{4}})*+")$', re.M
)
# MQT puts these beside the circuit, but names them by the path that it was saved under.
_MQT_FILE = re.compile(r"[/\\](CU[otm][0-9\[\], ]++(?:_dag)*_[A-Za-z]{4}\.npy)$")
_HINTS = {
    "rdu": "rdu is a random gate, whose matrix the file does not hold",
    "gell": "gell is not a unitary gate",
}


def read_ditqasm(text: str, folder: pathlib.Path, max_bytes: int) -> cirq.Circuit:
    """The circuit, on `cirq.LineQid`s in the order of their declaration."""
    check_text_size(text, max_bytes)
    program = _Program(folder, max_bytes, dict(_KEY.findall(text)))
    listed = statements(text)
    line, header, _ = next(listed, (1, "", ""))
    if header != "DITQASM 2.0":
        raise ValueError(f"line {line}: expected 'DITQASM 2.0;', not {shortened(header)}")
    for line, statement, _ in listed:
        try:
            program.read(statement)
        except ValueError as error:
            raise ValueError(f"line {line}: {error}") from error
    return program.circuit()


class _Program:
    """The registers and operations so far."""

    def __init__(self, folder: pathlib.Path, max_bytes: int, keys: dict[str, str]) -> None:
        self._folder, self._max_bytes, self._bytes, self._keys = folder, max_bytes, 0, keys
        self._qudits: list[cirq.Qid] = []
        self._registers: dict[str, dict[str, range]] = {"q": {}, "c": {}}
        self._gates: dict[tuple[str, str, Dims], cirq.Gate] = {}
        self._operations: list[cirq.Operation] = []
        self._measured: list[tuple[cirq.Qid, str, int]] = []

    def circuit(self) -> cirq.Circuit:
        if not self._qudits:
            raise ValueError("line 1: the file declares no qudits")
        self._end_measurements()
        return circuit_on(self._qudits, self._operations)

    def read(self, statement: str) -> None:
        word, _, rest = statement.partition(" ")
        if word == "measure":
            self._measure(rest)
            return
        self._end_measurements()
        if word in ("qreg", "creg"):
            self._declare(statement)
        elif word == "barrier":
            qudits = list(dict.fromkeys(self._qudits_in(rest.split(","))))
            self._operations.append(gates.Barrier(cirq.qid_shape(qudits)).on(*qudits))
        elif statement != 'include "qelib1.inc"':
            self._apply(statement)

    def _spend(self, size: int) -> None:
        self._bytes += size
        check_size("the circuit", self._bytes, self._max_bytes)

    def _declare(self, statement: str) -> None:
        match = _REGISTER.fullmatch(statement)
        if match is None or (match[1] == "c" and match[4]):
            raise ValueError(f"{shortened(statement)} is not like 'qreg q [2][3,3]' or 'creg c[2]'")
        kind, name, size, start = match[1], match[2], int(match[3]), len(self._qudits)
        if any(name in registers for registers in self._registers.values()):
            raise ValueError(f"the register {shortened(name)} is declared twice")
        if not 1 <= size <= MAX_DECLARED_SIZE - start * (kind == "q"):
            raise ValueError(f"a circuit has from 1 to {MAX_DECLARED_SIZE} qudits, not {size} more")
        if kind == "q":
            dims = _integers(match[4]) if match[4] else [2] * size
            if len(dims) != size or not all(2 <= d <= MAX_DECLARED_SIZE for d in dims):
                raise ValueError(f"expected {size} dimensions from 2 to {MAX_DECLARED_SIZE}")
            self._qudits += cirq.LineQid.for_qid_shape(dims, start=start)
        self._registers[kind][name] = range(start, start + size) if kind == "q" else range(size)

    def _places(self, operand: str, kind: str) -> tuple[str, range]:
        match = _OPERAND.fullmatch(operand)
        if match is None:
            raise ValueError(f"expected an operand such as q[0], not {shortened(operand)}")
        name, index = match.groups()
        if (places := self._registers[kind].get(name)) is None:
            raise ValueError(f"there is no {kind}reg named {shortened(name)}")
        if index is not None and int(index) >= len(places):
            raise ValueError(f"{shortened(operand)} is beyond a register of size {len(places)}")
        places = places if index is None else places[int(index) : int(index) + 1]
        self._spend(BYTES_PER_OPERAND * len(places))
        return name, places

    def _qudits_in(self, operands: list[str]) -> list[cirq.Qid]:
        return [self._qudits[i] for operand in operands for i in self._places(operand, "q")[1]]

    def _measure(self, operands: str) -> None:
        source, _, destination = operands.partition("->")
        qudits, (name, places) = self._qudits_in([source]), self._places(destination, "c")
        if len(qudits) != len(places):
            raise ValueError(f"{len(qudits)} qudits cannot be measured into {len(places)} digits")
        self._measured += [(qudit, name, place) for qudit, place in zip(qudits, places)]

    def _end_measurements(self) -> None:
        """Statements that fill a register in order are one measurement, named after it."""
        start = 0
        while start < len(self._measured):
            qudit, name, place = self._measured[start]
            digits = self._registers["c"][name]
            run = self._measured[start : start + len(digits)] if place == 0 else []
            qudits = list(dict.fromkeys(qudit for qudit, _, _ in run))
            key = json.loads(self._keys[name], strict=False) if name in self._keys else name
            if len(qudits) < len(digits) or [r[1:] for r in run] != [(name, i) for i in digits]:
                qudits, key = [qudit], f"{key}_{place}"
            self._operations.append(
                cirq.measure(*qudits, key=cirq.MeasurementKey.parse_serialized(key))
            )
            start += len(qudits)
        self._measured.clear()

    def _apply(self, statement: str) -> None:
        word = re.split(r"[ (]", statement)[0]
        if word not in mqt_gates.GATE_NAMES:
            raise ValueError(_HINTS.get(word, f"the statement {shortened(word)} is unknown"))
        if (match := _GATE.fullmatch(statement)) is None:
            raise ValueError(f"{shortened(statement)} is not like 'name (parameters) q[0], q[1]'")
        listed, *condition = re.split(r"(?<=\]) ?ctl ", match[3], maxsplit=1)
        targets, controls, levels = self._qudits_in(listed.split(",")), [], []
        if condition:
            if (parts := _CONTROLS.fullmatch(condition[0])) is None:
                raise ValueError(f"{shortened(condition[0])} is not like 'q[0] q[1] [2,2]'")
            controls = self._qudits_in(re.findall(r"\w[^\]]*+\]", parts[1]))
            levels = _integers(parts[2])
        if len(targets) != listed.count(",") + 1:
            raise ValueError(f"{word} needs single qudits such as q[0], not a whole register")
        if not set(controls).isdisjoint(targets):
            raise ValueError(
                "a qudit controls itself. MQT Qudits 0.5 writes the target in place of each "
                "control; convert its circuit object with from_mqt instead"
            )
        if len({*targets, *controls}) < len(targets) + len(controls):
            raise ValueError("a qudit is listed twice")
        if word in mqt_gates.MATRIX_NAMES:
            # MQT reads a matrix on the sorted qudits, however they are listed.
            targets.sort()
        key = word, (match[2] or "").strip(), cirq.qid_shape(targets)
        if key not in self._gates:
            self._gates[key] = self._gate(*key)
        operation = self._gates[key].on(*targets)
        self._operations.append(mqt_gates.with_controls(operation, controls, levels))

    def _gate(self, name: str, parameters: str, dims: Dims) -> cirq.Gate:
        is_dense = name in (*mqt_gates.MATRIX_NAMES, *mqt_gates.DENSE_NAMES)
        self._spend(BYTES_PER_ENTRY * math.prod(dims) ** (1 + is_dense))
        if name not in mqt_gates.MATRIX_NAMES:
            values = [parse_scalar(p.strip("[] ")) for p in parameters.split(",") if parameters]
            if any(value.imag for value in values):
                raise ValueError(f"the parameters {shortened(parameters)} must be real")
            return mqt_gates.named_gate(name, [value.real for value in values], dims)
        if name != "cumulti" and len(dims) != mqt_gates.MATRIX_NAMES.index(name) + 1:
            raise ValueError(f"{name} does not act on {len(dims)} qudits")
        data = self._matrix_file(parameters)
        return gates.UnitaryGate(read_npy(data, self._max_bytes).value, dims)

    def _matrix_file(self, name: str) -> bytes:
        if not name.endswith(".npy") or not name.isprintable():
            raise ValueError(
                f"the matrix must be a .npy file, not {shortened(name)}; "
                "in MQT Qudits, write the circuit with save_to_file"
            )
        try:
            beside = _MQT_FILE.search(name)
            path = (self._folder / (beside[1] if beside else name)).resolve()
            if not path.is_relative_to(self._folder):
                raise ValueError(f"{shortened(name)} is outside the circuit's own folder")
            if not path.is_file():
                raise ValueError(f"there is no file {shortened(name)} in the circuit's folder")
            check_size(f"the file {shortened(name)}", path.stat().st_size, self._max_bytes)
            return path.read_bytes()
        except (OSError, RuntimeError) as error:
            raise ValueError(f"the file {shortened(name)} cannot be read: {error}") from error


def _integers(text: str) -> list[int]:
    return [int(word) for word in re.findall("[0-9]+", text)]
