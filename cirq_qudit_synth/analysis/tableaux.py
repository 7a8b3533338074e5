"""Compares two circuits of any width, if both are Clifford gates."""

import itertools
from collections.abc import Iterator, Sequence

import cirq
import numpy as np

from cirq_qudit_synth.analysis.steps import Step, apply_steps
from cirq_qudit_synth.gates.clifford import CliffordGate
from cirq_qudit_synth.ir.conditions import ALWAYS
from cirq_qudit_synth.linalg.arrays import Array, Dims, Wires, dagger
from cirq_qudit_synth.linalg.modular import is_prime
from cirq_qudit_synth.synthesis.clifford.folding import LARGEST_PRODUCT, folded
from cirq_qudit_synth.synthesis.clifford.tableau import Tableau

# A gate this near to a Clifford is taken for it, and the distance counts as error.
_NEAR = 1e-4


def difference_tableau(
    steps: Sequence[Step], reference: Sequence[Step], dims: Dims
) -> tuple[Tableau, float] | None:
    """The circuit followed by the reference's inverse, and a bound on its distance from that."""
    d = dims[0]
    if (
        len(set(dims)) > 1
        or not is_prime(d)
        or not all(_is_readable(s, d) for s in [*steps, *reference])
    ):
        return None
    undone = (
        (wires, gate.inverse() if isinstance(gate, Tableau) else dagger(gate))
        for wires, gate in _gates(reference[::-1], d)
    )
    return folded(itertools.chain(_gates(steps, d), undone), len(dims), d, _NEAR)


def _is_readable(step: Step, d: int) -> bool:
    if step.conditions == ALWAYS and isinstance(step.action, np.ndarray):
        return True
    if step.conditions == ALWAYS and isinstance(_gate(step), CliffordGate):
        return True
    return len(wires := _all_wires(step)) <= 2 or d ** len(wires) <= LARGEST_PRODUCT


def _gates(steps: Sequence[Step], d: int) -> Iterator[tuple[Wires, Array | Tableau]]:
    for step in steps:
        if step.conditions == ALWAYS and isinstance(step.action, np.ndarray):
            yield step.wires, step.action
        elif step.conditions == ALWAYS and isinstance(gate := _gate(step), CliffordGate):
            yield step.wires, gate._tableau
        else:
            wires = _all_wires(step)
            conditions = [tuple((wires.index(w), v) for w, v in each) for each in step.conditions]
            local = Step(tuple(map(wires.index, step.wires)), step.action, conditions)
            yield (
                wires,
                apply_steps([local], (d,) * len(wires), np.eye(d ** len(wires), dtype=complex)),
            )


def _gate(step: Step) -> cirq.Gate | None:
    return step.action.gate if isinstance(step.action, cirq.Operation) else None


def _all_wires(step: Step) -> Wires:
    return (*sorted({wire for each in step.conditions for wire, _ in each}), *step.wires)
