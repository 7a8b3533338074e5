"""The tableau of a circuit that is a Clifford gate, though its own gates may not be.

A compiled CZ is several CINC between arbitrary one-qudit gates. So gates are multiplied up until
their product is a Clifford followed by one-qudit gates, and those are carried on to the next ones.
"""

from __future__ import annotations

import math
from collections.abc import Iterable
from functools import reduce
from typing import NamedTuple

import numpy as np

from cirq_qudit_synth.linalg.arrays import Array, Wires, apply_to_wires, dagger
from cirq_qudit_synth.linalg.elementary import identity
from cirq_qudit_synth.linalg.factorizations import polar_factor
from cirq_qudit_synth.synthesis.clifford.recognition import nearest_tableau, pauli_products
from cirq_qudit_synth.synthesis.clifford.tableau import Tableau, composed

# The size beyond which a product is given up, unless it is on two wires.
LARGEST_PRODUCT = 350
_ROUNDING = 1e-13


class _Product(NamedTuple):
    """Gates that have yet to be made part of the tableau."""

    wires: Wires
    matrix: Array


def folded(
    gates: Iterable[tuple[Wires, Array | Tableau]], count: int, dimension: int, tolerance: float
) -> tuple[Tableau, float] | None:
    """The tableau of gates in time order and a bound on its distance from them, if it is found.

    Each part may be `tolerance` away from a Clifford.
    """
    folder = _Folder(dimension, tolerance)
    if all(folder.add(wires, gate) for wires, gate in gates) and folder.close(range(count)):
        return composed(folder.done, count, dimension), folder.error
    return None


class _Folder:
    def __init__(self, dimension: int, tolerance: float) -> None:
        self._d, self._tolerance = dimension, tolerance
        self._open: dict[int, _Product] = {}
        self._known: dict[bytes, tuple[Tableau, float] | None] = {}
        self.done: list[tuple[Wires, Tableau]] = []
        self.error = 0.0

    def add(self, wires: Wires, gate: Array | Tableau) -> bool:
        """False if the gate shows that no tableau will be found."""
        if isinstance(gate, Tableau):
            is_closed = self.close(wires)
            self.done.append((wires, gate))
            return is_closed
        if not wires:
            return self.add((0,), gate[0, 0] * identity(self._d))
        if len(wires) > 2 and len(gate) > LARGEST_PRODUCT:
            return self.close(wires) and self._take(wires, gate, self._tolerance)
        if self._open.keys().isdisjoint(wires) and self._take(wires, gate, _ROUNDING):
            return True
        parts = {
            part.wires: part.matrix
            for part in (self._open.get(w) or _Product((w,), identity(self._d)) for w in wires)
        }
        joined = sum(parts, ())
        if len(joined) > 2 and self._d ** len(joined) > LARGEST_PRODUCT:
            return False
        places = [joined.index(wire) for wire in wires]
        matrix = apply_to_wires(gate, _kron(parts.values()), [self._d] * len(joined), places)
        if len(wires) == 1 or not self._take_all_but_frames(joined, matrix):
            self._open.update(dict.fromkeys(joined, _Product(joined, matrix)))
        return True

    def close(self, wires: Iterable[int]) -> bool:
        """Takes what is open on some wires into the tableau, if it is Clifford."""
        for wire in wires:
            if (part := self._open.get(wire)) is not None:
                if not self._take(*part, self._tolerance):
                    return False
                for other in part.wires:
                    del self._open[other]
        return True

    def _take(self, wires: Wires, matrix: Array, tolerance: float) -> bool:
        if (key := matrix.tobytes()) not in self._known:
            self._known[key] = None
            if (found := nearest_tableau(matrix, self._d)) is not None:
                angle = float(np.angle(np.vdot(found[1], matrix)))
                error = _distance(matrix, found[1] * np.exp(1j * angle))
                self._known[key] = found[0].with_phase(angle / math.tau), error
        if (known := self._known[key]) is None or known[1] > tolerance:
            return False
        self.done.append((wires, known[0]))
        self.error += known[1]
        return True

    def _take_all_but_frames(self, wires: Wires, matrix: Array) -> bool:
        d, count = self._d, len(wires)
        images = matrix @ pauli_products(dagger(matrix), d)
        frames = []
        for place in range(count):
            if (frame := _frame(_on_one_wire(images, place, d), self._tolerance)) is None:
                return False
            frames.append(frame)
        rough = _kron(frames)
        if (found := nearest_tableau(dagger(rough) @ matrix, d)) is None:
            return False
        # The frames that fit best, so that rounding is not magnified from gate to gate.
        local = matrix @ dagger(found[1])
        for place, frame in enumerate(frames):
            correction = np.einsum("ijaa->ij", _on_one_wire(local @ dagger(rough), place, d)[0])
            frames[place] = polar_factor(correction @ frame)
        frames[0] = frames[0] * np.exp(1j * np.angle(np.vdot(_kron(frames), local)))
        if (error := _distance(local, _kron(frames))) > self._tolerance:
            return False
        self.done.append((wires, found[0]))
        self.error += error
        self._open.update({w: _Product((w,), frame) for w, frame in zip(wires, frames)})
        return True


def _frame(operators: Array, tolerance: float) -> Array | None:
    """The basis in which product operators are Paulis on one wire, if they can be."""
    d = operators.shape[1]
    slices = operators.reshape(len(operators), d, d, -1)
    weights = (np.abs(slices) ** 2).sum(axis=(1, 2))
    paulis = slices[np.arange(len(slices)), :, :, weights.argmax(axis=1)]
    paulis = paulis * np.sqrt(d / weights.max(axis=1))[:, None, None]
    if np.abs(paulis @ dagger(paulis) - identity(d)).max() > 100 * tolerance:
        return None
    products = paulis[:, None] @ paulis
    commutators = np.abs(products - products.swapaxes(0, 1)).sum(axis=(2, 3))
    pair = paulis[list(divmod(int(commutators.argmax()), len(paulis)))]
    powers = np.linalg.matrix_power(pair, d).trace(axis1=1, axis2=2)
    clock, shift = pair * np.exp(-1j * np.angle(powers) / d)[:, None, None]
    columns = [np.linalg.eigh(clock + dagger(clock))[1][:, -1]]
    while len(columns) < d:
        columns.append(shift @ columns[-1])
    return np.transpose(columns)


def _on_one_wire(operators: Array, place: int, d: int) -> Array:
    """A stack with the axes: operator, row and column on the wire, row and column elsewhere."""
    size = operators.shape[-1]
    split = operators.reshape(-1, *(d**place, d, size // d ** (place + 1)) * 2)
    return split.transpose(0, 2, 5, 1, 3, 4, 6).reshape(-1, d, d, size // d, size // d)


def _kron(matrices: Iterable[Array]) -> Array:
    return reduce(np.kron, matrices)


def _distance(first: Array, second: Array) -> float:
    """A bound on the operator norm of the difference."""
    sizes = np.abs(first - second)
    return math.sqrt(sizes.sum(axis=0).max() * sizes.sum(axis=1).max())
