"""The papers' circuits for a gate under one control."""

import math

import numpy as np

from cirq_qudit_synth.linalg.arrays import Array, Dims
from cirq_qudit_synth.linalg.elementary import collapsing_vector, increment
from cirq_qudit_synth.linalg.factorizations import diagonalize_unitary
from cirq_qudit_synth.synthesis.papers.householder.word_gates import (
    Flip,
    LevelPhases,
    Reflection,
    Shift,
    WordGate,
    level_phase,
)


def eigenphase_gates(gate: WordGate, dims: Dims) -> list[WordGate]:
    """A singly controlled gate from one CINC and one CINC⁻¹ for each eigenvector.

    With D = diag(ξ^j), INC·D·INC⁻¹·D⁻¹ is the phase ξ^d on |0⟩ alone, times ξ⁻¹.
    """
    ((control, level),), target = gate.controls, gate.target
    angles, vectors = diagonalize_unitary(gate.matrix(dims))
    gates = []
    for step, vector in zip((angles / dims[target]).tolist(), vectors.T):
        reflection = WordGate((), target, Reflection(collapsing_vector(vector)))
        ramp = step * np.arange(dims[target])
        gates += [
            reflection,
            WordGate((), target, LevelPhases(-ramp)),
            WordGate(gate.controls, target, Shift(-1)),
            WordGate((), target, LevelPhases(ramp)),
            WordGate(gate.controls, target, Shift(1)),
            level_phase((), control, level, step, dims),
            reflection,
        ]
    return gates


def flip_gates(gate: WordGate, dims: Dims) -> list[WordGate]:
    """A controlled INC or INC⁻¹ as d - 1 controlled flips of the levels 0 and 1.

    INC is (0 1)∘(1 2)∘…∘(d-2 d-1), and plain shifts bring each pair of levels to the bottom.
    """
    assert isinstance(gate.action, Shift)
    target, levels, by = gate.target, dims[gate.target], gate.action.by
    flip = WordGate(gate.controls, target, Flip())
    if levels == 2:
        return [flip]
    onwards = WordGate((), target, increment(levels, by))
    frame = WordGate((), target, increment(levels, 2 * by))
    flips = [flip, *[onwards, flip] * (levels - 2)]
    return [frame, *flips] if by > 0 else [*flips, frame]


def collapsing_rotations(state: Array, level: int) -> list[tuple[int, float, float]]:
    """(j, θ, φ) of the Givens rotations on (j, level) that in turn empty every other level j.

    The amplitude on `level` keeps its phase.
    """
    gathered, phase = abs(state[level]), np.angle(state[level])
    rotations = []
    for j, amplitude in enumerate(state.tolist()):
        if j != level:
            phi = float(np.angle(amplitude) - phase - math.pi / 2)
            rotations.append((j, math.atan2(abs(amplitude), gathered), phi))
            gathered = math.hypot(gathered, abs(amplitude))
    return rotations
