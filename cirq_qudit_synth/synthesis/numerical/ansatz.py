"""A fixed sequence of entanglers with free one-qudit gates: its value and its Jacobian."""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from cirq_qudit_synth.linalg.arrays import Array, Dims, Wires, apply_to_wires, dagger
from cirq_qudit_synth.linalg.elementary import identity
from cirq_qudit_synth.linalg.factorizations import haar_unitaries
from cirq_qudit_synth.synthesis.gate_list import CINC, Entangler, GateList, apply_action

# An entangler, and the ordered pair of wires on which it may stand.
Link: TypeAlias = tuple[Wires, Entangler]
# For each wire, its gates in time order: an array of shape (stack, gate, d, d).
Locals: TypeAlias = list[Array]


def cinc_links(dims: Dims) -> tuple[Link, ...]:
    """CINC around a ring, or onto the largest qudit, where each adds the most parameters."""
    *others, last = order = sorted(range(len(dims)), key=dims.__getitem__)
    if dims[order[0]] < dims[last] or len(dims) == 2:
        return tuple(((wire, last), CINC) for wire in others)
    return tuple((pair, CINC) for pair in zip(order, order[1:] + order[:1]))


@dataclass(frozen=True)
class Ansatz:
    """A gate on every wire, then `count` times the next link and a gate on each of its wires."""

    dims: Dims
    links: tuple[Link, ...]
    count: int

    @property
    def layout(self) -> list[Link]:
        """The entanglers in time order."""
        return list(itertools.islice(itertools.cycle(self.links), self.count))

    def random_locals(self, rngs: Sequence[np.random.Generator]) -> Locals:
        """One Haar-random starting point for each generator."""
        touched = [wire for pair, _ in self.layout for wire in pair]
        return [
            np.stack([haar_unitaries(rng, 1 + touched.count(wire), dimension) for rng in rngs])
            for wire, dimension in enumerate(self.dims)
        ]

    def evaluate(self, gates: Locals) -> tuple[Array, list[Array]]:
        """The circuits' matrices, and for each wire the matrix up to each of its gates."""
        size, stack = math.prod(self.dims), len(gates[0])
        product = np.broadcast_to(identity(size), (stack, size, size))
        prefixes: list[list[Array]] = [[] for _ in self.dims]
        for wires, entangler in [(tuple(range(len(self.dims))), None), *self.layout]:
            if entangler is not None:
                product = apply_action(entangler, product, self.dims, wires)
            for wire in wires:
                gate = gates[wire][:, len(prefixes[wire])]
                product = apply_to_wires(gate, product, self.dims, (wire,))
                prefixes[wire].append(product)
        return product, [np.stack(on_wire, axis=1) for on_wire in prefixes]

    def jacobian(self, prefixes: list[Array], columns: int) -> Array:
        """Row (gate, a, b) holds the `real_coordinates` of P†HP, for H = ½(1+i)|a⟩⟨b| + h.c.

        Changing a gate g to exp(iH)·g changes the circuit C to C·exp(iP†HP), where P is the
        circuit up to g.
        """
        size, stack = math.prod(self.dims), len(prefixes[0])
        heights = [prefix.shape[1] * d * d for prefix, d in zip(prefixes, self.dims)]
        rows = np.empty((stack, sum(heights), size, size if columns == size else 2 * columns))
        for wire, (prefix, end) in enumerate(zip(prefixes, itertools.accumulate(heights))):
            d = self.dims[wire]
            levels = prefix.reshape(stack, -1, math.prod(self.dims[:wire]), d, size // math.prod(self.dims[: wire + 1]), size)
            levels = levels.swapaxes(2, 3).reshape(stack, -1, d, size // d, size)
            products = dagger(levels)[:, :, :, None] @ levels[:, :, None, :, :, :columns]
            mirrored = products.swapaxes(2, 3)
            block = rows[:, end - heights[wire] : end].reshape(*products.shape[:-1], -1)
            if columns == size:
                np.add(products.real, mirrored.imag, out=block)
            else:
                block.view(complex)[...] = (0.5 + 0.5j) * products + (0.5 - 0.5j) * mirrored
        return rows.reshape(stack, sum(heights), -1)

    def moved(self, gates: Locals, step: Array) -> Locals:
        """The gates after a step along the Jacobian's rows. Cayley's map keeps them unitary."""
        result, start = [], 0
        for on_wire in gates:
            weights = step[:, start : start + on_wire[0].size].reshape(on_wire.shape)
            start += on_wire[0].size
            half = (0.25j - 0.25) * weights + (0.25j + 0.25) * weights.swapaxes(2, 3)
            result.append(np.linalg.solve(identity(half.shape[-1]) - half, on_wire + half @ on_wire))
        return result

    def gate_list(self, gates: Locals) -> GateList:
        """The circuit of one point, whose arrays have no stack axis."""
        result = GateList(self.dims)
        queues = [iter(on_wire) for on_wire in gates]
        for wire, queue in enumerate(queues):
            result.local(wire, next(queue))
        for wires, entangler in self.layout:
            result.append(wires, entangler)
            for wire in wires:
                result.local(wire, next(queues[wire]))
        return result


def real_coordinates(generators: Array) -> Array:
    """The first columns of Hermitian matrices as real vectors; Re + Im suffices for whole ones."""
    if generators.shape[-1] < generators.shape[-2]:
        return np.ascontiguousarray(generators).view(float).reshape(len(generators), -1)
    hermitian = (generators + dagger(generators)) / 2
    return (hermitian.real + hermitian.imag).reshape(len(generators), -1)
