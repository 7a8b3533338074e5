"""A multiplexed one-qudit gate as one controlled gate for each term of the ♣-sequence.

A term's gate is controlled by all its non-zero digits. It then reaches its own block and later
ones, but no earlier one, so each gate is what the earlier gates leave of its block.
"""

import numpy as np

from cirq_qudit_synth.linalg.arrays import Array, dagger
from cirq_qudit_synth.synthesis.papers.householder.club import club_terms
from cirq_qudit_synth.synthesis.papers.householder.word_gates import LevelPhases, WordGate


def club_multiplexor(blocks: Array) -> list[WordGate]:
    """Gates in time order that apply blocks[x₁, …, x_k] to wire k where the others hold x."""
    dims = blocks.shape[:-1]
    # The terms that stop short of the target make these phases, on the select wires.
    phases = np.angle(np.linalg.det(blocks)) / dims[-1]
    left = blocks * np.exp(-1j * phases)[..., None, None]
    gates = []
    for term in club_terms(dims):
        controls = tuple((wire, level) for wire, level in enumerate(term) if level)
        reached = tuple(slice(level, level + 1) if level else slice(None) for level in term)
        if len(term) == len(dims) - 1:
            matrix = left[term].copy()
            left[reached] = left[reached] @ dagger(matrix)
            gates.append(WordGate(controls, len(term), matrix))
        else:
            # What a node's children leave is the same for all of them, and is read off the first.
            angles = phases[term].reshape(dims[len(term)], -1)[:, 0]
            angles = angles - (angles.mean() if term else 0.0)
            phases[reached] -= angles.reshape(-1, *(1,) * (phases.ndim - len(term) - 1))
            gates.append(WordGate(controls, len(term), LevelPhases(angles)))
    return gates
