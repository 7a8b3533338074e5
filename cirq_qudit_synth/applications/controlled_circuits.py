"""The controlled-gate circuits of Brennen, Bullock and O'Leary, for comparison.

`transpile` lowers the same gates with fewer CINC.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import cirq
import numpy as np

from cirq_qudit_synth.gates import CPhaseGate, GivensGate
from cirq_qudit_synth.gates.operations.classification import passes_through, split_controls
from cirq_qudit_synth.gates.operations.qudits import check_qudits, circuit_qudits
from cirq_qudit_synth.linalg.arrays import Array, Dims
from cirq_qudit_synth.linalg.elementary import identity, increment, normalized
from cirq_qudit_synth.linalg.validation import as_integer, as_level, as_vector
from cirq_qudit_synth.synthesis.papers.householder.many_controls import (
    RootRecursion,
    counted_controls,
    dropped_root_error,
)
from cirq_qudit_synth.synthesis.papers.householder.one_control import (
    collapsing_rotations,
    eigenphase_gates,
    flip_gates,
)
from cirq_qudit_synth.synthesis.papers.householder.word_gates import Shift, WordGate, digits_of
from cirq_qudit_synth.synthesis.settings import DEFAULT_MAX_OPERATIONS, Settings
from cirq_qudit_synth.transformers.methods.word_operations import word_operations
from cirq_qudit_synth.transformers.options import checked_options
from cirq_qudit_synth.transformers.reading.factors import matrix_of

__all__ = ["controlled_householder_circuit", "expand_controls", "truncation_error"]

_CONSTRUCTIONS = ("eigenphases", "roots", "ancillas")
_ENTANGLERS = ("cinc", "cflip")
_ROUNDING = 1e-14


def expand_controls(
    operations: cirq.OP_TREE,
    construction: str = "roots",
    *,
    ancillas: Sequence[cirq.Qid] = (),
    depth: int | None = None,
    lower: bool = True,
    entangler: str = "cinc",
    max_operations: int = DEFAULT_MAX_OPERATIONS,
) -> cirq.Circuit:
    """Replaces each controlled one-qudit gate by one of the papers' circuits for it.

    The result holds one-qudit gates, CINC and CINC⁻¹, which fire on the input's control values.
    Measurements and channels are kept.

    Args:
        operations: An operation or a circuit, such as a Householder method's with `lower=False`.
        construction: "eigenphases" takes one control, at d CINC and d CINC⁻¹ on a d-level target.
            "roots" first reduces more controls to one by the recursion with d-th roots.
            "ancillas" first counts k controls into ⌈(k - 1)/(d - 2)⌉ ancillas with d ≥ 3 levels.
        ancillas: For "ancillas": qudits in |0⟩, which are returned to |0⟩.
        depth: For "roots": stops after this many roots, at the price of `truncation_error`.
        lower: If false, stops at singly controlled gates.
        entangler: With "cflip", each CINC and CINC⁻¹ becomes d - 1 `CFlipGate`s on levels 0 and 1.
        max_operations: A larger result is refused.

    Raises:
        ValueError: An operation is not a controlled one-qudit gate, or the construction cannot
            take it, or an option belongs to another construction.
    """
    if construction not in _CONSTRUCTIONS:
        raise ValueError(f"construction must be one of {_CONSTRUCTIONS}, not {construction!r}.")
    if entangler not in _ENTANGLERS:
        raise ValueError(f"entangler must be one of {_ENTANGLERS}, not {entangler!r}.")
    if entangler != "cinc" and not lower:
        raise ValueError(f"lower=False stops before any entangler, so it takes no {entangler!r}.")
    options = checked_options(ancillas=ancillas, max_operations=max_operations)
    if options.ancillas and construction != "ancillas":
        raise ValueError(f"The construction {construction!r} takes no ancillas.")
    if depth is not None and construction != "roots":
        raise ValueError(f"The construction {construction!r} takes no depth.")
    depth = None if depth is None else as_integer(depth, "depth", 1)
    circuit, settings = cirq.Circuit(operations), options.settings
    check_qudits([*circuit_qudits(circuit), *options.ancillas])
    result: list[cirq.Operation] = []
    for operation in circuit.all_operations():
        if _is_kept(operation):
            result.append(operation)
            continue
        qudits = operation.qubits + options.ancillas
        dims = cirq.qid_shape(qudits)
        for gate in _word_gates(operation):
            gates = _singly_controlled(gate, construction, dims, depth, settings)
            parts = {
                g: _lowered(g, dims, entangler) if lower else [g] for g in dict.fromkeys(gates)
            }
            length = len(result) + sum(len(parts[g]) for g in gates)
            settings.check_size(length, f"The construction {construction!r}")
            result += word_operations([part for g in gates for part in parts[g]], qudits)
    return cirq.Circuit(result)


def truncation_error(operations: cirq.OP_TREE, depth: int) -> float:
    """A bound on the operator norm, and so on each entry, of the error that `depth` causes.

    For one gate whose largest eigenphase is θ, under controls of dimension d, the error is exactly
    2 sin(θ / 2d^depth), at most π / d^depth. It is zero with up to depth + 1 controls. The errors
    of several gates are added.
    """
    depth = as_integer(depth, "depth", 1)
    error = 0.0
    for operation in cirq.flatten_to_ops(operations):
        if not _is_kept(operation):
            dims = cirq.qid_shape(operation)
            for gate in _word_gates(operation):
                error += dropped_root_error(gate.matrix(dims), dims[:-1], depth)
    return error


def controlled_householder_circuit(
    state: Any,
    control: cirq.Qid,
    target: cirq.Qid,
    *,
    level: int | None = None,
    control_value: int | None = None,
) -> cirq.Circuit:
    """The controlled Householder from 2(d - 1) controlled phases and 2(d - 1) Givens rotations.

    Where the control holds `control_value`, it takes `state` on the target to a multiple of
    |level⟩, keeping the phase of that amplitude; elsewhere it is the identity. Both default to the
    top level. As in the paper, the gate is a product of rotations and not a reflection.
    """
    check_qudits([control, target])
    d = target.dimension
    vector = as_vector(state, "state", (d,))
    if not vector.any():
        raise ValueError("The state is zero, so it has no direction.")
    level = d - 1 if level is None else as_level(level, d, "level")
    sign = CPhaseGate(control.dimension, d, control_value=control_value, target_value=level)
    # The sign reverses the second half of each rotation back, so the halves add only if it fires.
    return cirq.Circuit(
        (GivensGate(d, j, level, half, phi).on(target), sign.on(control, target))
        for j, theta, phi in collapsing_rotations(normalized(vector), level)
        for half in (theta / 2, -theta / 2)
    )


def _is_kept(operation: cirq.Operation) -> bool:
    return len(operation.qubits) < 2 or passes_through(operation)


def _word_gates(operation: cirq.Operation) -> list[WordGate]:
    """One gate for each setting of the controls that fires. The last qudit is the target."""
    outer = split_controls(operation)
    inner = operation if outer is None else outer.sub_operation
    block = _only_block(inner) if inner.qubits else None
    if block is None:
        raise ValueError(f"{operation} is not a controlled gate on its last qudit.")
    levels, matrix = block
    states = [()] if outer is None else sorted(set(outer.control_values.expand()))
    return [
        WordGate(tuple(enumerate((*state, *levels))), len(operation.qubits) - 1, matrix)
        for state in states
    ]


def _only_block(operation: cirq.Operation) -> tuple[tuple[int, ...], Array] | None:
    """The one setting of the other qudits at which the last is acted on, and the matrix there."""
    matrix, dims = matrix_of(operation, Settings()), cirq.qid_shape(operation)
    changed = np.argwhere(np.abs(matrix - identity(len(matrix))) > _ROUNDING) // dims[-1]
    if len(np.unique(changed)) > 1:
        return None
    start = int(changed.max(initial=0)) * dims[-1]
    rows = slice(start, start + dims[-1])
    return digits_of(start, dims)[:-1], matrix[rows, rows]


def _singly_controlled(
    gate: WordGate, construction: str, dims: Dims, depth: int | None, settings: Settings
) -> list[WordGate]:
    count = len(gate.controls)
    if count == 1:
        return [gate]
    if construction == "eigenphases":
        raise ValueError(
            f"The construction 'eigenphases' takes one control, not {count}. "
            "Use 'roots' or 'ancillas'."
        )
    if construction == "roots":
        return RootRecursion(dims, settings).gates(gate, depth)
    gates = counted_controls(gate, tuple(range(count + 1, len(dims))), dims)
    if any(len(part.controls) > 1 for part in gates):
        raise ValueError(
            f"Ancillas of dimensions {dims[count + 1 :]} are too few for {count} controls: "
            f"each of dimension d removes d - 2 controls, and {count - 1} must go."
        )
    return gates


def _lowered(gate: WordGate, dims: Dims, entangler: str) -> list[WordGate]:
    steps = _stepped(gate, dims)
    if entangler == "cinc":
        return steps
    return [
        part for step in steps for part in (flip_gates(step, dims) if step.controls else [step])
    ]


def _stepped(gate: WordGate, dims: Dims) -> list[WordGate]:
    """A singly controlled gate in CINC and CINC⁻¹, unless it is one of them."""
    for by in (1, -1):
        if np.abs(gate.matrix(dims) - increment(dims[gate.target], by)).max() <= _ROUNDING:
            return [WordGate(gate.controls, gate.target, Shift(by))]
    return eigenphase_gates(gate, dims)
