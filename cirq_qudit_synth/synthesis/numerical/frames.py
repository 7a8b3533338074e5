"""One-qudit gates around a two-qudit gate that bring it to a normal form.

Gates that differ by one-qudit gates have the same normal form, so a fit treats them alike.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from cirq_qudit_synth.ir.gate_list import GateList
from cirq_qudit_synth.linalg.arrays import Array, Dims, apply_to_wires, dagger, fixed_probe
from cirq_qudit_synth.linalg.factorizations import haar_unitaries, polar_factor

# How many candidates stay in the race, and for how many sweeps.
_RACE = ((128, 16), (32, 32), (8, 64), (1, 1000))


class Frames(NamedTuple):
    """A gate for each wire before a two-qudit gate, and one after it."""

    before: tuple[Array, ...]
    after: tuple[Array, ...]

    def around(self, inner: GateList) -> GateList:
        """A list between the frames."""
        gates = inner.blank()
        gates.append_all(((wire,), gate) for wire, gate in enumerate(self.before))
        gates.extend(inner)
        gates.append_all(((wire,), gate) for wire, gate in enumerate(self.after))
        return gates

    def inverse(self) -> "Frames":
        """The frames that undo these."""
        return Frames(tuple(map(dagger, self.before)), tuple(map(dagger, self.after)))

    def applied(self, matrix: Array) -> Array:
        """A matrix, or a stack of them, between the frames."""
        dims = tuple(map(len, self.before))
        for wire, (before, after) in enumerate(zip(self.before, self.after)):
            matrix = apply_to_wires(after, matrix, dims, (wire,))
            matrix = apply_to_wires(before.T, matrix.mT, dims, (wire,)).mT
        return matrix


def normal_frames(matrix: Array, dims: Dims) -> Frames:
    """The frames that bring a small gate nearest to a fixed generic matrix."""
    return _nearest_frames(matrix.astype(complex).tobytes(), dims)


@lru_cache(maxsize=64)
def _nearest_frames(entries: bytes, dims: Dims) -> Frames:
    size, rng = math.prod(dims), np.random.default_rng(0)
    gate = np.frombuffer(entries, dtype=complex).reshape(size, size)
    probe = fixed_probe(0, size, size)
    # The frames before the gate, then those after it.
    frames = [haar_unitaries(rng, _RACE[0][0], d) for d in dims * 2]
    scores = np.zeros(_RACE[0][0])
    for count, sweeps in _RACE:
        frames = [stack[np.argsort(-scores)[:count]] for stack in frames]
        for _ in range(sweeps):
            earlier = frames[0]
            frames[:2], _ = _aligned(frames[:2], dagger(_product(*frames[2:]) @ gate) @ probe)
            frames[2:], scores = _aligned(frames[2:], probe @ dagger(gate @ _product(*frames[:2])))
            if np.abs(frames[0] - earlier).max() < 1e-12:
                break
    return Frames(tuple(stack[0] for stack in frames[:2]), tuple(stack[0] for stack in frames[2:]))


def _aligned(pair: list[Array], wanted: Array) -> tuple[list[Array], Array]:
    """Two stacks of gates whose products are nearer to the wanted matrices, and their overlaps."""
    tensor = wanted.reshape(len(wanted), *[stack.shape[1] for stack in pair] * 2)
    first = polar_factor(np.einsum("saibj,sij->sab", tensor, pair[1].conj()))
    rest = np.einsum("saibj,sab->sij", tensor, first.conj())
    second = polar_factor(rest)
    return [first, second], (second.conj() * rest).real.sum(axis=(1, 2))


def _product(first: Array, second: Array) -> Array:
    size = first.shape[1] * second.shape[1]
    return (first[:, :, None, :, None] * second[:, None, :, None]).reshape(-1, size, size)
