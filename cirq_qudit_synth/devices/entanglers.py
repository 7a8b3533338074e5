"""One two-qudit gate of a target: a name, a Cirq gate, or a Cirq gate with one free symbol."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from functools import lru_cache, partial
from typing import Any, TypeAlias

import cirq
import numpy as np

from cirq_qudit_synth.gates import (
    CFlipGate,
    CIncGate,
    CPhaseGate,
    CSumGate,
    CZGate,
    LightShiftGate,
    MSGate,
)
from cirq_qudit_synth.gates.base import QuditGate
from cirq_qudit_synth.gates.operations.symbols import is_instance_of, with_value
from cirq_qudit_synth.gates.parameters import Parameter
from cirq_qudit_synth.linalg.arrays import Array, Dims, fixed_probe
from cirq_qudit_synth.linalg.elementary import normalized
from cirq_qudit_synth.linalg.validation import as_unitary
from cirq_qudit_synth.passes.entanglers.native import Native, TunableNative
from cirq_qudit_synth.passes.entanglers.strength import entangling_strength

Kind: TypeAlias = str | cirq.Gate
# One kind, several to choose from, or either of those for each pair of qudits or of dimensions.
Kinds: TypeAlias = Kind | tuple[Kind, ...] | dict[Any, Kind | tuple[Kind, ...]]

_FIXED: dict[str, Callable[[int, int], cirq.Gate]] = {
    "cinc": CIncGate,
    "csum": lambda control, target: CSumGate(control, target_dimension=target),
    "cz": lambda control, target: CZGate(control, target_dimension=target),
    "cflip": CFlipGate,
}
_TUNABLE: dict[str, Callable[[int, int, Parameter], cirq.Gate]] = {
    "cphase": lambda first, second, angle: CPhaseGate(first, second, angle=angle),
    "ms": lambda first, second, angle: MSGate(first, angle, target_dimension=second),
    "ls": lambda first, second, angle: LightShiftGate(first, angle, target_dimension=second),
}
# Matrices are repaired by this much without a word, so a smaller strength may be mere rounding.
_LEAST_STRENGTH = 1e-6
_LARGEST_MEASURED = 256
_GENERIC_VALUES = (0.739, 1.913)


def as_kind(value: Any) -> Kind:
    """A known name, or a gate that entangles two qudits."""
    if isinstance(value, str):
        if value not in _FIXED and value not in _TUNABLE:
            known = ", ".join([*_FIXED, *_TUNABLE])
            raise ValueError(f"Unknown entangler {value!r}. The names are: {known}.")
        return value
    if not isinstance(value, cirq.Gate):
        raise TypeError(f"An entangler must be a name or a cirq.Gate, not {value!r}.")
    if (count := cirq.num_qubits(value)) != 2:
        raise ValueError(f"The entangler must act on two qudits, but {value} acts on {count}.")
    if len(names := sorted(cirq.parameter_names(value))) > 1:
        raise ValueError(
            f"An entangler may have one free angle, but {value} has the symbols {', '.join(names)}."
        )
    samples = [with_value(value, number) for number in _GENERIC_VALUES] if names else [value]
    if not all(map(cirq.has_unitary, samples)):
        raise ValueError(f"The entangler must have a unitary, unlike {value}.")
    if all(_strength(gate) < _LEAST_STRENGTH for gate in samples):
        raise ValueError(
            f"The gate {value} does not entangle: it takes product states to product states."
        )
    return value


def each_kind(kinds: Kinds) -> tuple[Kind, ...]:
    """All the kinds, on whichever pairs they stand."""
    if isinstance(kinds, Mapping):
        return tuple(kind for choice in kinds.values() for kind in each_kind(choice))
    return kinds if isinstance(kinds, tuple) else (kinds,)


def has_dims(kind: Kind, dims: Dims) -> bool:
    """Whether the kind has a gate on qudits of these dimensions, in this order."""
    return isinstance(kind, str) or cirq.qid_shape(kind) == dims


def native_gate(kind: Kind, dims: Dims) -> Native:
    """The kind on qudits of dimensions that it has, with its constructions."""
    if isinstance(kind, str) and kind in _TUNABLE:
        return TunableNative(partial(_TUNABLE[kind], *dims), dims, gate_matrix)
    gate = _fixed_gate(kind, dims) if isinstance(kind, str) else kind
    if cirq.is_parameterized(gate):
        return TunableNative(partial(with_value, gate), dims, gate_matrix)
    is_cinc = isinstance(gate, CIncGate) and gate.is_canonical
    return Native(None if is_cinc else gate, dims, gate_matrix)


def gate_matrix(gate: cirq.Gate) -> Array:
    """The unitary, repaired unless the gate is this package's."""
    matrix = cirq.unitary(gate)
    return matrix if isinstance(gate, QuditGate) else as_unitary(matrix, cirq.qid_shape(gate))


def is_entangler(gate: cirq.Gate | None, kinds: Kinds) -> bool:
    """Whether a two-qudit gate is one of these, at any value of a free angle."""
    return gate is not None and any(_is_kind(gate, kind) for kind in each_kind(kinds))


def _is_kind(gate: cirq.Gate, kind: Kind) -> bool:
    if not isinstance(kind, str):
        return is_instance_of(gate, kind) if cirq.is_parameterized(kind) else bool(gate == kind)
    own = _fixed_gate(kind, cirq.qid_shape(gate))
    if type(gate) is not type(own):
        return False
    if isinstance(gate, CPhaseGate):
        levels = gate.control_value + 1, gate.target_value + 1
        return levels == cirq.qid_shape(gate)
    return kind in _TUNABLE or bool(gate == own)


@lru_cache(maxsize=1024)
def _fixed_gate(name: str, dims: Dims) -> cirq.Gate:
    return _FIXED[name](*dims) if name in _FIXED else _TUNABLE[name](dims[0], dims[1], math.pi)


def _strength(gate: cirq.Gate) -> float:
    """A large gate is judged by what it makes of one generic product state."""
    dims = cirq.qid_shape(gate)
    if math.prod(dims) <= _LARGEST_MEASURED:
        return entangling_strength(gate_matrix(gate), dims)
    state = np.outer(*(normalized(fixed_probe(wire, size)) for wire, size in enumerate(dims)))
    image = cirq.apply_unitary(gate, cirq.ApplyUnitaryArgs(state, np.empty_like(state), (0, 1)))
    return float(np.linalg.norm(np.linalg.svd(image, compute_uv=False)[1:]))
