"""Cirq operations as statements of MQT Qudits. A gate that it has no name for is a matrix."""

import itertools
import math
from collections.abc import Iterator
from typing import NamedTuple

import cirq
import numpy as np

from cirq_qudit_synth import gates
from cirq_qudit_synth.files.circuits import flattening
from cirq_qudit_synth.files.circuits.flattening import ROUNDING, matrix_of, wires_of
from cirq_qudit_synth.files.circuits.mqt_gates import MATRIX_NAMES
from cirq_qudit_synth.gates.operations.classification import (
    is_bare_matrix,
    own_gate,
    split_controls,
)
from cirq_qudit_synth.linalg.arrays import Array, Wires

_PLAIN_NAMES = {gates.IncGate: "x", gates.ClockGate: "z", gates.FourierGate: "h"}
_MOST_CONTROL_STATES = 64


class Statement(NamedTuple):
    """A gate of MQT Qudits. `matrix` is big-endian on the targets, which then ascend."""

    name: str
    targets: Wires
    parameters: tuple[float, ...] = ()
    matrix: Array | None = None
    controls: Wires = ()
    levels: tuple[int, ...] = ()


def gate_statements(operation: cirq.Operation) -> Iterator[Statement]:
    """The statements of a `flattened` unitary operation, in time order."""
    # Both ion gates are symmetric, and MQT misreads them on descending qudits.
    ascending = tuple(sorted(wires_of(operation)))
    if controlled := _controlled_form(operation):
        inner, states = controlled
        for levels, statement in itertools.product(states, list(_one_qudit(inner))):
            yield statement._replace(controls=wires_of(operation)[:-1], levels=levels)
    elif len(operation.qubits) == 1:
        yield from _one_qudit(operation)
    elif isinstance(gate := own_gate(operation), gates.MSGate):
        yield from _molmer_sorensen(gate.theta, ascending)
    elif isinstance(gate, gates.LightShiftGate):
        yield Statement("ls", ascending, (_within_a_turn(gate.theta),))
    else:
        for part in flattening.small_parts(operation):
            yield from [_uncontrolled(part)] if part is operation else gate_statements(part)


def matrix_statement(operation: cirq.Operation) -> Statement:
    """The operation as its matrix. MQT reads one on the sorted qudits, however they are listed."""
    wires = wires_of(operation)
    matrix = flattening.on_sorted_wires(matrix_of(operation), cirq.qid_shape(operation), wires)
    return Statement(MATRIX_NAMES[min(len(wires), 3) - 1], tuple(sorted(wires)), matrix=matrix)


def as_rotations(statement: Statement) -> Iterator[Statement]:
    """A matrix on one qudit as phases and then rotations of neighbouring levels."""
    assert statement.matrix is not None
    rest, rotations = statement.matrix.copy(), []
    for column in range(len(rest)):
        for row in range(len(rest) - 1, column, -1):
            upper, lower = rest[row - 1 : row + 1, column]
            if abs(lower) > 1e-16:
                theta = float(np.arctan2(abs(lower), abs(upper)))
                phi = float(np.angle(lower) - np.angle(upper) + np.pi / 2)
                undo = cirq.unitary(gates.GivensGate(2, 0, 1, -theta, -phi))
                rest[row - 1 : row + 1] = undo @ rest[row - 1 : row + 1]
                rotations.append(("rxy", (row - 1, row, 2 * theta, phi)))
    for name, parameters in [*_phases(np.angle(rest.diagonal())), *rotations[::-1]]:
        yield statement._replace(name=name, parameters=parameters, matrix=None)


def _controlled_form(
    operation: cirq.Operation,
) -> tuple[cirq.Operation, list[tuple[int, ...]]] | None:
    """The gate on the last qudit, and the states of the others in which it fires."""
    gate, target = own_gate(operation), operation.qubits[-1]
    size = target.dimension
    if isinstance(gate, gates.CIncGate):
        return gates.IncGate(size, gate.shift).on(target), [(gate.control_value,)]
    if isinstance(gate, gates.CFlipGate):
        return gates.LevelSwapGate(size, *gate.levels).on(target), [(gate.control_value,)]
    if isinstance(gate, gates.CPhaseGate):
        angles = [gate.angle * (level == gate.target_value) for level in range(size)]
        return gates.DiagonalGate(angles, (size,)).on(target), [(gate.control_value,)]
    controlled = split_controls(operation)
    if controlled is None or len(controlled.sub_operation.qubits) != 1:
        return None
    states = list(itertools.islice(controlled.control_values.expand(), _MOST_CONTROL_STATES + 1))
    if len(states) > _MOST_CONTROL_STATES:
        return None
    return controlled.sub_operation.untagged, sorted({tuple(map(int, s)) for s in states})


def _one_qudit(operation: cirq.Operation) -> Iterator[Statement]:
    gate, wires = own_gate(operation), wires_of(operation)
    if isinstance(gate, gates.GivensGate):
        phi = -gate.phi if gate.j < gate.k else gate.phi
        yield Statement("rxy", wires, (*sorted((gate.j, gate.k)), 2.0 * gate.theta, phi + 0.0))
        return
    matrix = matrix_of(operation)
    table = np.abs(matrix).argmax(axis=0)
    if name := _PLAIN_NAMES.get(type(flattening.gate_of_matrix(matrix, (len(matrix),)))):
        yield Statement(name, wires)
    elif is_bare_matrix(gate):
        # MQT's reader gets matrices right, but not parameters.
        yield Statement("cuone", wires, matrix=matrix)
    elif np.abs(matrix - np.diag(matrix.diagonal())).max() <= ROUNDING:
        yield from (
            Statement(n, wires, values) for n, values in _phases(np.angle(matrix.diagonal()))
        )
    elif flattening.is_same(matrix, np.eye(len(matrix))[:, table]):
        yield Statement("pm", wires, tuple(table.tolist()))
    else:
        yield Statement("cuone", wires, matrix=matrix)


def _phases(angles: Array) -> list[tuple[str, tuple[float, ...]]]:
    return [("virtrz", (level, -angle)) for level, angle in enumerate(angles.tolist()) if angle]


def _within_a_turn(angle: float) -> float:
    """MQT takes the angles of its entanglers from 0 to 2π."""
    return angle if 0 <= angle <= math.tau else angle % math.tau


def _molmer_sorensen(theta: float, wires: Wires) -> Iterator[Statement]:
    """The gate is exp(-iθ·X⊗X/2) and phases on the levels 0 and 1, and Z negates X."""
    turned = theta if 0 <= theta <= math.tau else math.remainder(theta, 2 * math.tau)
    negation = [Statement("virtrz", wires[:1], (1, math.pi))] * (turned < 0)
    yield from (*negation, Statement("ms", wires, (abs(turned),)), *negation)
    if phase := (theta - abs(turned)) / 4:
        yield from (Statement("virtrz", (w,), (level, phase)) for w in wires for level in (0, 1))


def _uncontrolled(operation: cirq.Operation) -> Statement:
    dims = cirq.qid_shape(operation)
    if len(dims) == 2:
        gate = flattening.gate_of_matrix(matrix_of(operation), dims)
        # Under a qubit as the control, CINC is CSUM.
        if isinstance(gate, gates.CSumGate) or (isinstance(gate, gates.CIncGate) and dims[0] == 2):
            return Statement("csum", wires_of(operation))
    return matrix_statement(operation)
