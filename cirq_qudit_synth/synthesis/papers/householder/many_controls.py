"""The papers' reductions of a gate under many controls to gates under one."""

import math
from dataclasses import dataclass, replace

import numpy as np

from cirq_qudit_synth.linalg.arrays import Array, Dims, Wires, dagger
from cirq_qudit_synth.linalg.factorizations import diagonalize_unitary
from cirq_qudit_synth.synthesis.papers.householder.word_gates import Controls, Shift, WordGate
from cirq_qudit_synth.synthesis.settings import Settings


def counted_controls(gate: WordGate, ancillas: Wires, dims: Dims) -> list[WordGate]:
    """Counts controls into a chain of clean ancillas, applies the gate, and uncounts them.

    A d-level ancilla stands in for d - 1 controls, so a qubit is of no use. With too few
    ancillas the gate in the middle keeps several controls.
    """
    controls = gate.controls
    counting: list[WordGate] = []
    for ancilla in ancillas:
        taken = min(dims[ancilla] - 1, len(controls))
        if taken > 1:
            counting += [WordGate((control,), ancilla, Shift(1)) for control in controls[:taken]]
            controls = ((ancilla, taken), *controls[taken:])
    uncounting = [replace(step, action=Shift(-1)) for step in reversed(counting)]
    return [*counting, replace(gate, controls=controls), *uncounting]


@dataclass(frozen=True)
class RootRecursion:
    """The ancilla-free recursion on a register of dimensions `dims`."""

    dims: Dims
    settings: Settings

    def gates(self, gate: WordGate, depth: int | None = None) -> list[WordGate]:
        """Singly controlled gates. Each round trades the last control for a root of the gate.

        With a `depth`, what still has several controls after that many rounds is dropped.
        """
        controls, target = gate.controls, gate.target
        angles, basis = diagonalize_unitary(gate.matrix(self.dims))

        def power(under: Controls, exponent: float) -> WordGate:
            return WordGate(under, target, basis * np.exp(1j * exponent * angles) @ dagger(basis))

        gates: list[WordGate] = []
        root = 1.0
        for kept in range(len(controls) - 1, 0, -1):
            if depth is not None and len(controls) - kept > depth:
                return gates
            last, wire = controls[kept : kept + 1], controls[kept][0]
            levels = self.dims[wire]
            root /= levels
            cycle = self._increment(controls[:kept], wire, (target,))
            self._check(len(gates) + levels * (len(cycle) + 1))
            gates += [power(last, (levels - 1) * root), *cycle]
            gates += [power(last, -root), *cycle] * (levels - 1)
        return [*gates, power(controls[:1], root)]

    def _increment(self, controls: Controls, target: int, idle: Wires) -> list[WordGate]:
        """A controlled INC, by halves if an idle wire in any state can be borrowed."""
        gate = WordGate(controls, target, Shift(1))
        if len(controls) == 1:
            return [gate]
        # Where the borrowed wire stands still, its d increments of the target must cancel.
        spare = next((w for w in idle if self.dims[w] % self.dims[target] == 0), None)
        if len(controls) == 2 or spare is None:
            return self.gates(gate)
        half = len(controls) // 2 + 1
        first, second = controls[:half], controls[half:]
        cycle = self._increment(first, spare, (target, *(wire for wire, _ in second)))
        kick = self._increment(
            (*second, (spare, self.dims[spare] - 1)), target, tuple(wire for wire, _ in first)
        )
        self._check((len(cycle) + len(kick)) * self.dims[spare])
        return (cycle + kick) * self.dims[spare]

    def _check(self, length: int) -> None:
        self.settings.check_size(length, "A part of the root recursion")


def dropped_root_error(matrix: Array, control_dims: Dims, depth: int) -> float:
    """The operator norm by which `RootRecursion.gates` misses when it stops at `depth`."""
    if depth >= len(control_dims) - 1:
        return 0.0
    largest = float(np.abs(diagonalize_unitary(matrix)[0]).max())
    return 2 * math.sin(largest / 2 * math.prod(1 / d for d in control_dims[::-1][:depth]))
