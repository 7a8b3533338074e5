"""Reads OpenQASM 2 through Cirq's importer.

The text is first rewritten where that importer would refuse it or misread it: it knows no
barriers, drops idle qubits, and applies a condition to the first qubit of a register alone.
"""

import re
from collections.abc import Iterator

import cirq

from cirq_qudit_synth import gates
from cirq_qudit_synth.files.circuits.source import statements
from cirq_qudit_synth.files.contents import shortened
from cirq_qudit_synth.files.extras import optional_module
from cirq_qudit_synth.files.limits import (
    BYTES_PER_OPERAND,
    MAX_DECLARED_SIZE,
    check_size,
    check_text_size,
)
from cirq_qudit_synth.gates.emission import circuit_on
from cirq_qudit_synth.gates.operations.wrappers import subcircuit_body, with_classical_controls

_REGISTER = re.compile(r"([qc])reg (\w++) ?\[ ?([0-9]++) ?\]")
_CALL = re.compile(r"(if ?\( ?(\w++) ?== ?([0-9]++) ?\) ?)?(\w++) ?(\(.*\))?([^()]*+)")
_INTEGER = re.compile(r"(?<![\w.])(?<![0-9.][eE][+-])[0-9]++(?![\w.])")
_SIGNED_OPERAND = re.compile(r"(?<=[/^]) ?(- ?(?:[0-9.]++(?:[eE][+-]?[0-9]++)?|\w++))(?! ?[(^])")
# A barrier passes through the importer as a gate whose qubits have this name.
_MARK = "barrier__"
# The importer takes no more operands than NumPy can broadcast.
_WIDEST_BARRIER = 32
# The importer's cu lacks a parameter, and it reduces the angle of both by 2π, which flips a sign.
_CONTROLLED_ROTATIONS = (
    "gate cu3(t,p,l) a,b { u1((l+p)/2) a; u1((l-p)/2) b; cx a,b; rz(-(l+p)/2) b; ry(-t/2) b; "
    "cx a,b; ry(t/2) b; rz(p) b; } gate cu(t,p,l,g) a,b { u1(g) a; cu3(t,p,l) a,b; }"
)


def read_openqasm(text: str, max_bytes: int) -> cirq.Circuit:
    """The circuit, on `cirq.LineQubit`s in the order of their declaration."""
    importer = optional_module("cirq.contrib.qasm_import", "OpenQASM", "cirq-qudit-synth[qasm]")
    check_text_size(text, max_bytes)
    source, registers = _rewritten(text, max_bytes)
    names = [f"{name}_{index}" for name, size in registers.items() for index in range(size)]
    qubits = cirq.LineQubit.range(len(names))
    places: dict[cirq.Qid, cirq.Qid] = dict(zip(map(cirq.NamedQubit, names), qubits))
    try:
        operations = list(_unfolded(importer.circuit_from_qasm(source)))
    except Exception as error:
        cause = " ".join(str(error).split())
        raise ValueError(f"Cirq's OpenQASM importer cannot read it: {cause}") from error
    return circuit_on(qubits, (operation.transform_qubits(places) for operation in operations))


def _rewritten(text: str, max_bytes: int) -> tuple[str, dict[str, int]]:
    """The text for the importer, with each statement on its own line, and the quantum registers."""
    listed = statements(text, ";{}")
    last, header, _ = next(listed)
    if header not in ("OPENQASM 2.0", "OPENQASM 2"):
        raise ValueError(f"line {last}: expected 'OPENQASM 2.0;', not {shortened(header)}")
    pieces = ["\n" * (last - 1)]
    registers: dict[str, dict[str, int]] = {"q": {}, "c": {}}
    # The operands that each defined gate expands to; "" is the whole program.
    sizes, scope = {"": 0}, ""
    widths: set[int] = set()
    for line, statement, end in listed:
        parts = [statement]
        try:
            if end != ";":
                scope = re.split(r"[ (]", f"{statement} ")[1] if end == "{" else ""
                sizes[scope] = sizes.get(scope, 0)
            elif statement == 'include "qelib1.inc"':
                parts, end = [f"{statement}; {_CONTROLLED_ROTATIONS}"], ""
            elif register := _REGISTER.fullmatch(statement):
                declared = registers[register[1]]
                declared[register[2]] = int(register[3])
                if sum(declared.values()) > MAX_DECLARED_SIZE:
                    raise ValueError(f"the registers exceed the limit of {MAX_DECLARED_SIZE} bits")
            elif call := _CALL.fullmatch(statement):
                parts = _calls(call, {} if scope else registers["q"], registers["c"], widths)
                sizes[scope] += sum(sizes.get(call[4], 0) + part.count(",") + 1 for part in parts)
                check_size("the circuit", BYTES_PER_OPERAND * sizes[scope], max_bytes)
        except ValueError as error:
            raise ValueError(f"line {line}: {error}") from error
        pieces += ["\n" * (line - last), *(part + end for part in parts)]
        last = line
    if not registers["q"]:
        raise ValueError("the file declares no qubits")
    return " ".join(["OPENQASM 2.0;", *map(_barrier_gate, widths), *pieces]), registers["q"]


def _calls(
    call: re.Match[str], qubits: dict[str, int], bits: dict[str, int], widths: set[int]
) -> list[str]:
    """A statement as statements on single qubits, noting the `widths` of barriers."""
    condition, register, value, name, parameters, listed = call.groups("")
    separator, whole = ("->", qubits | bits) if name == "measure" else (",", qubits)
    operands = [operand.strip() for operand in listed.split(separator)]
    if name == "barrier":
        wires = [[f"{o}[{i}]" for i in range(qubits[o])] if o in qubits else [o] for o in operands]
        every = list(dict.fromkeys(wire for group in wires for wire in group))
        starts = range(0, max(1, len(every) - 1), _WIDEST_BARRIER - 1)
        # Overlapping barriers, there and back, hold as one does.
        groups = [every[start : start + _WIDEST_BARRIER] for start in [*starts, *starts[-2::-1]]]
        widths.update(map(len, groups))
        return [f"{condition}{_MARK}{len(group)} {','.join(group)}" for group in groups]
    if register in bits and int(value) >> bits[register]:
        raise ValueError(f"the register {register} is too small to hold {shortened(value)}")
    # The importer computes 9^9^9 in whole numbers, and 1/-2*3 as 1/-(2*3).
    parameters = _SIGNED_OPERAND.sub(r"(\1)", _INTEGER.sub(r"\g<0>.0", parameters))
    head = f"{condition}{name}{parameters.removesuffix('()')} "
    sizes = {whole[operand] for operand in operands if operand in whole}
    if len(sizes) > 1:
        raise ValueError("the registers differ in size")
    if not sizes:
        return [head + listed]
    return [
        head + separator.join(f"{o}[{index}]" if o in whole else o for o in operands)
        for index in range(*sizes)
    ]


def _barrier_gate(width: int) -> str:
    wires = [f"{_MARK}{index}" for index in range(width)]
    return f"gate {_MARK}{width} {','.join(wires)} {{ {''.join(f'U(0,0,0) {w};' for w in wires)} }}"


def _unfolded(circuit: cirq.Circuit) -> Iterator[cirq.Operation]:
    """The operations, with the file's own gates replaced by their definitions."""
    for operation in circuit.all_operations():
        inner = operation.without_classical_controls()
        if not isinstance(inner, cirq.CircuitOperation):
            yield operation
        elif cirq.NamedQubit(f"{_MARK}0") in inner.circuit.all_qubits():
            yield gates.Barrier((2,) * len(inner.qubits)).on(*inner.qubits)
        else:
            parts = _unfolded(subcircuit_body(inner))
            yield from (with_classical_controls(part, operation) for part in parts)
