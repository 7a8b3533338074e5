"""The gates of MQT Qudits as Cirq gates. Its circuit objects and DITQASM name the same ones."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import cirq
import numpy as np
import sympy

from cirq_qudit_synth import gates
from cirq_qudit_synth.files.contents import shortened
from cirq_qudit_synth.linalg.arrays import Array, Dims
from cirq_qudit_synth.linalg.validation import as_level

MATRIX_NAMES = ("cuone", "cutwo", "cumulti")
DENSE_NAMES = ("rh", "pm", "noisey")


def _pair(dimension: int, a: int, b: int) -> tuple[int, int]:
    """Two levels. MQT sorts them, and leaves the angles as they are."""
    swap = gates.LevelSwapGate(dimension, a, b)
    return swap.j, swap.k


def _on_levels(dimension: int, a: int, b: int, block: Array) -> cirq.Gate:
    matrix, levels = np.eye(dimension, dtype=complex), _pair(dimension, a, b)
    matrix[np.ix_(levels, levels)] = block
    return gates.UnitaryGate(matrix, (dimension,))


def _phases(dimension: int, angles: dict[int, float]) -> cirq.Gate:
    for level in angles:
        as_level(level, dimension, "the level")
    return gates.DiagonalGate([angles.get(j, 0.0) for j in range(dimension)], (dimension,))


def _s(dimension: int) -> cirq.Gate:
    if not sympy.isprime(dimension):
        raise ValueError(f"s needs a prime dimension, not {dimension}")
    turns = [j * (j + 1) // 2 % dimension / dimension for j in range(dimension)]
    return _phases(
        dimension, dict(enumerate(2 * np.pi * np.array([0, 0.25] if dimension == 2 else turns)))
    )


def _permutation(dimension: int, *table: int) -> cirq.Gate:
    if sorted(table) != list(range(dimension)):
        raise ValueError(f"pm must list each of the {dimension} levels once")
    return gates.UnitaryGate(np.eye(dimension)[:, table], (dimension,))


def _exchange(
    control: int, target: int, a: int = 0, b: int = 1, c: int = 1, phi: float = 0
) -> cirq.Gate:
    pulse = gates.GivensGate(target, a, b, np.pi / 2, -phi)
    return pulse.controlled(1, [as_level(c, control, "the control's level")], (control,))


class _Kind(NamedTuple):
    qudits: int
    # A letter for each parameter: l for a level, a for an angle.
    parameters: str
    build: Callable[..., cirq.Gate]


_KINDS = {
    "x": _Kind(1, "", gates.IncGate),
    "z": _Kind(1, "", gates.ClockGate),
    "h": _Kind(1, "", gates.FourierGate),
    "s": _Kind(1, "", _s),
    "rxy": _Kind(1, "llaa", lambda d, a, b, t, p: gates.GivensGate(d, *_pair(d, a, b), t / 2, -p)),
    "rz": _Kind(
        1, "lla", lambda d, a, b, t: _phases(d, dict(zip(_pair(d, a, b), (-t / 2, t / 2))))
    ),
    "rh": _Kind(1, "ll", lambda d, a, b: _on_levels(d, a, b, 1j * cirq.unitary(cirq.H))),
    "virtrz": _Kind(1, "la", lambda d, level, theta: _phases(d, {level: -theta})),
    "pm": _Kind(1, "", _permutation),
    "noisex": _Kind(1, "ll", gates.LevelSwapGate),
    "noisey": _Kind(1, "ll", lambda d, a, b: _on_levels(d, a, b, cirq.unitary(cirq.Y))),
    "csum": _Kind(2, "", lambda first, second: gates.CSumGate(first, target_dimension=second)),
    "cx": _Kind(2, "llla", _exchange),
    "ms": _Kind(2, "a", lambda d, e, t: gates.MSGate(d, t, target_dimension=e)),
    "ls": _Kind(2, "a", lambda d, e, t: gates.LightShiftGate(d, t, target_dimension=e)),
}
GATE_NAMES = (*_KINDS, *MATRIX_NAMES)


def named_gate(name: str, parameters: Sequence[float], dims: Dims) -> cirq.Gate:
    """The gate of a statement. Raises ValueError if the statement has no meaning."""
    if name not in _KINDS:
        raise ValueError(f"{shortened(name)} is not a gate with parameters")
    count, letters, build = _KINDS[name]
    if len(dims) != count:
        raise ValueError(f"{name} acts on {count} qudit{'s' * (count > 1)}, not {len(dims)}")
    letters = "l" * dims[0] if name == "pm" else letters
    if len(parameters) != len(letters) and (parameters or name != "cx"):
        raise ValueError(f"{name} takes {len(letters)} parameters, not {len(parameters)}")
    values: list[float] = []
    for letter, value in zip(letters, parameters):
        if letter == "l" and value != math.floor(value):
            raise ValueError(f"a level must be a whole number, not {value}")
        values.append(int(value) if letter == "l" else float(value))
    return build(*dims, *values)


def with_controls(
    operation: cirq.Operation, controls: Sequence[cirq.Qid], levels: Sequence[int]
) -> cirq.Operation:
    """The operation where the controls hold the levels; a shift under one control is a CINC."""
    if len(controls) != len(levels):
        raise ValueError(f"there are {len(controls)} controls, but {len(levels)} levels")
    for control, level in zip(controls, levels):
        as_level(level, control.dimension, "a control's level")
    gate = operation.gate
    if len(controls) == 1 and isinstance(gate, gates.IncGate):
        dims = controls[0].dimension, gate.dimension
        cinc = gates.CIncGate(*dims, control_value=levels[0], shift=gate.shift)
        return cinc.on(*controls, *operation.qubits)
    return operation.controlled_by(*controls, control_values=levels) if controls else operation
