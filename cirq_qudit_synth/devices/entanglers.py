"""The two-qudit gate of a target, by name or as a Cirq gate."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import lru_cache, partial
from typing import Any

import cirq
import numpy as np

from cirq_qudit_synth.gates import CFlipGate, CIncGate, CPhaseGate, CSumGate, CZGate
from cirq_qudit_synth.ir.gate_list import CINC, Entangler
from cirq_qudit_synth.linalg.arrays import Dims
from cirq_qudit_synth.linalg.validation import as_unitary
from cirq_qudit_synth.passes.entanglers.native import Native
from cirq_qudit_synth.passes.entanglers.strength import entangling_strength

_NAMED: dict[str, Callable[[int, int], cirq.Gate]] = {
    "cinc": CIncGate,
    "csum": lambda control, target: CSumGate(control, target_dimension=target),
    "cz": lambda control, target: CZGate(control, target_dimension=target),
    "cflip": CFlipGate,
    "cphase": CPhaseGate,
}
# Matrices are repaired by this much without a word, so a smaller strength may be mere rounding.
_LEAST_STRENGTH = 1e-6


def as_entangler(value: Any) -> str | cirq.Gate:
    """A known name, or a gate that entangles two qudits."""
    if isinstance(value, str):
        if value not in _NAMED:
            raise ValueError(f"Unknown entangler {value!r}. The names are: {', '.join(_NAMED)}.")
        return value
    if not isinstance(value, cirq.Gate):
        raise TypeError(f"entangler must be a name or a cirq.Gate, not {value!r}.")
    dims = cirq.qid_shape(value)
    if len(dims) != 2:
        raise ValueError(f"The entangler must act on two qudits, but {value} acts on {len(dims)}.")
    if not cirq.has_unitary(value):
        raise ValueError(f"The entangler must have a unitary without symbols, unlike {value}.")
    if entangling_strength(as_unitary(cirq.unitary(value), dims), dims) < _LEAST_STRENGTH:
        raise ValueError(
            f"The gate {value} does not entangle: it takes product states to product states."
        )
    return value


def native_gate(entangler: str | cirq.Gate, dims: Dims) -> Native | None:
    """The entangler on qudits of these dimensions, in this order, with its constructions."""
    gate = entangler_gate(entangler, dims)
    if gate is None:
        return None
    tuned = partial(_phase_action, dims) if entangler == "cphase" else None
    return Native(entangler_action(gate), dims, tuned)


def entangler_action(gate: cirq.Gate) -> Entangler:
    """A two-qudit gate as an entry of a gate list."""
    if isinstance(gate, CIncGate) and gate.is_canonical:
        return CINC
    return Entangler(as_unitary(cirq.unitary(gate), cirq.qid_shape(gate)), gate)


def _phase_action(dims: Dims, angle: float) -> Entangler:
    angles = np.zeros(math.prod(dims))
    angles[-1] = angle
    return Entangler(np.diag(np.exp(1j * angles)), CPhaseGate(*dims, angle=angle))


def entangler_gate(entangler: str | cirq.Gate, dims: Dims) -> cirq.Gate | None:
    """The gate on qudits of these dimensions, in this order, if there is one."""
    if isinstance(entangler, str):
        return _named_gate(entangler, dims)
    return entangler if cirq.qid_shape(entangler) == dims else None


@lru_cache(maxsize=1024)
def _named_gate(name: str, dims: Dims) -> cirq.Gate:
    return _NAMED[name](*dims)


def is_entangler(gate: cirq.Gate | None, entangler: str | cirq.Gate) -> bool:
    """Whether a two-qudit gate is the target's own. "cphase" stands for every angle."""
    if entangler == "cphase" and isinstance(gate, CPhaseGate):
        gate = gate._replaced(angle=math.pi)
    return gate is not None and gate == entangler_gate(entangler, cirq.qid_shape(gate))
