"""Everything that a device does for a circuit, as a table with start times."""

from __future__ import annotations

import functools
import math
from collections import Counter
from typing import Any

import cirq
import numpy as np
import pandas as pd

from cirq_qudit_synth.devices.qudit_labels import qudit_label
from cirq_qudit_synth.devices.target import Target
from cirq_qudit_synth.devices.timing import (
    DRIVEN,
    bare,
    calibrated_duration,
    flattened,
    kind_of,
    timeline,
)
from cirq_qudit_synth.gates import DiagonalGate, GivensGate
from cirq_qudit_synth.gates.operations.qudits import circuit_qudits

COLUMNS = (
    *("start", "duration", "unit", "kind", "qudits", "dimensions", "levels", "angle", "phase"),
    *("phases", "gate", "key", "invert", "condition", "matrix"),
)


def schedule(circuit: cirq.AbstractCircuit, target: Target) -> pd.DataFrame:
    """A row for each thing that the device does, in order of time. `save` writes CSV or JSON.

    Each operation starts as soon as it can, and the final measurements start together. Times are
    in nanoseconds if the target's calibration has durations; otherwise each takes one step.

    `kind` is "pulse", "frame", "entangler", "gate" (on one qudit without a level graph),
    "measurement", "reset", "wait", "barrier" or "global_phase". A pulse on the `levels` [j, k] is
    exp(-i·angle/2·(e^{i·phase}|j⟩⟨k| + h.c.)), so a π pulse has the `angle` π. A frame change
    multiplies each level by e^{i·phases[level]}. The `matrix` of an entangler or a gate lists
    [row, column, real, imaginary] for its non-zero entries.

    Raises:
        ValueError: The circuit is not compiled for the target, or has symbols, noise or a loop.
        TypeError: An argument has the wrong type.
    """
    circuit_qudits(circuit)
    if not isinstance(target, Target):
        raise TypeError(f"target must be a Target, not {target!r}.")
    if names := cirq.parameter_names(circuit):
        raise ValueError(f"A schedule needs numbers. Resolve {', '.join(sorted(names))} first.")
    target.validate_circuit(circuit)
    operations = [part for op in circuit.all_operations() for part in flattened(op)]
    definitions = _Definitions()
    rows = [_row(op, kind_of(op, target.virtual_z), definitions) for op in operations]
    calibration = target.calibration
    if calibration is not None and calibration._gives("duration", "pi_time"):
        unit, duration = "ns", functools.partial(calibrated_duration, calibration, target.virtual_z)
    else:
        unit, duration = "step", functools.partial(_steps, target.virtual_z)
    for row, operation, start in zip(rows, operations, timeline(operations, duration).starts):
        row.update(start=start, duration=duration(operation), unit=unit)
    rows.sort(key=lambda row: row["start"])
    table = pd.DataFrame([list(map(row.get, COLUMNS)) for row in rows], None, COLUMNS, dtype=object)
    return table.astype(dict.fromkeys(("start", "duration", "angle", "phase"), float))


def _steps(virtual_z: bool, operation: cirq.Operation) -> float:
    takes_time = kind_of(operation, virtual_z) in (*DRIVEN, "measurement", "reset")
    return float(takes_time or isinstance(bare(operation).gate, cirq.WaitGate))


class _Definitions:
    """A name and a matrix for each distinct gate."""

    def __init__(self) -> None:
        self._known: dict[tuple[Any, ...], dict[str, Any]] = {}
        self._counts = Counter[str]()

    def of(self, operation: cirq.Operation) -> dict[str, Any]:
        matrix = cirq.unitary(operation) + 0j
        key = cirq.qid_shape(operation), matrix.tobytes()
        if key not in self._known:
            name = type(operation.gate).__name__.strip("_").removesuffix("Gate").lower()
            self._counts[name] += 1
            entries = np.argwhere(np.abs(matrix) > 1e-15).tolist()
            self._known[key] = {
                "gate": name if self._counts[name] == 1 else f"{name}_{self._counts[name]}",
                "angle": _angle(operation.gate),
                "matrix": [[*at, matrix.real.item(*at), matrix.imag.item(*at)] for at in entries],
            }
        return self._known[key]


def _angle(gate: cirq.Gate | None) -> float | None:
    """The angle that a device sets to make a gate of a family."""
    if isinstance(gate, cirq.EigenGate):
        return math.pi * float(gate.exponent)
    return getattr(gate, "angle", getattr(gate, "theta", None))


def _row(operation: cirq.Operation, kind: str, definitions: _Definitions) -> dict[str, Any]:
    inner = bare(operation)
    gate = inner.gate
    if kind == "subcircuit":
        raise ValueError(f"A schedule cannot hold the loop {operation}, whose length is unknown.")
    if kind == "channel" or (isinstance(gate, cirq.MeasurementGate) and gate.confusion_map):
        raise ValueError(
            f"A schedule cannot hold {operation}, which is noise or an unknown kind of measurement."
        )
    labels = map(qudit_label, inner.qubits)
    row: dict[str, Any] = {
        "kind": kind,
        "qudits": [list(label) if isinstance(label, tuple) else label for label in labels],
        "dimensions": list(cirq.qid_shape(inner)),
        "condition": " and ".join(sorted(map(str, operation.classical_controls))) or None,
    }
    if isinstance(gate, GivensGate):
        row.update(levels=[gate.j, gate.k], angle=2 * gate.theta, phase=gate.phi)
    elif isinstance(gate, DiagonalGate) and kind == "frame":
        row.update(phases=list(gate.angles))
    elif isinstance(gate, cirq.MeasurementGate):
        inverted = list(map(int, gate.full_invert_mask()))
        row.update(key=gate.key, invert=inverted if any(inverted) else None)
    elif kind == "global_phase":
        row.update(phase=float(np.angle(cirq.unitary(inner).item())))
    elif kind in DRIVEN:
        row.update(definitions.of(inner))
    return row
