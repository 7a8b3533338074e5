"""Turns the controlled one-qudit gates of the Householder algorithms into Cirq operations."""

from collections.abc import Sequence

import cirq

from cirq_qudit_synth.gates import CFlipGate, CIncGate, DiagonalGate, HouseholderGate, UnitaryGate
from cirq_qudit_synth.synthesis.papers.householder.word_gates import (
    Flip,
    LevelPhases,
    Reflection,
    Shift,
    WordGate,
)


def word_operations(gates: Sequence[WordGate], qudits: Sequence[cirq.Qid]) -> list[cirq.Operation]:
    """The operations, wire i being `qudits[i]`. A gate that recurs is built once."""
    built = {gate: _operation(gate, qudits) for gate in dict.fromkeys(gates)}
    return [built[gate] for gate in gates]


def _operation(gate: WordGate, qudits: Sequence[cirq.Qid]) -> cirq.Operation:
    target, controls = qudits[gate.target], [qudits[wire] for wire, _ in gate.controls]
    levels = [level for _, level in gate.controls]
    inner: cirq.Gate
    match gate.action:
        case Shift(by):
            (control,) = controls
            step = CIncGate(control.dimension, target.dimension, control_value=levels[0], shift=by)
            return step.on(control, target)
        case Flip():
            (control,) = controls
            flip = CFlipGate(control.dimension, target.dimension, control_value=levels[0])
            return flip.on(control, target)
        case Reflection(vector):
            inner = HouseholderGate(vector)
        case LevelPhases(angles):
            inner = DiagonalGate(angles, (target.dimension,))
        case matrix:
            inner = UnitaryGate(matrix, (target.dimension,))
    return inner.on(target).controlled_by(*controls, control_values=levels)
