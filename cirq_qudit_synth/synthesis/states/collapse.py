"""State preparation with one CINC for each controlled term of the ♣-sequence.

The ♣ algorithm of Brennen, Bullock and O'Leary collapses a state onto |0…0⟩ with singly controlled
reflections. Any gate that collapses the same amplitudes will do, so one with the spectrum of INC
is used, which costs one CINC.
"""

import math
from collections.abc import Callable, Iterator
from functools import cache

import numpy as np

from cirq_qudit_synth.ir.gate_list import GateList
from cirq_qudit_synth.linalg.arrays import Array, Dims, Wires, dagger
from cirq_qudit_synth.linalg.elementary import identity, increment, level_swap
from cirq_qudit_synth.synthesis.settings import Settings

# Terms within this many consecutive amplitudes reach later amplitudes as one matrix product.
_WINDOW = 100

_Control = tuple[int, int] | None


def state_cost(dims: Dims) -> int:
    """The CINC count for a generic state: (dⁿ - 1)/(d - 1) - n for equal dimensions."""
    return sum(math.prod(sorted(dims)[:wire]) - 1 for wire in range(len(dims)))


def state_list(
    state: Array, dims: Dims, settings: Settings, path: Wires = (), limit: float = math.inf
) -> GateList | None:
    """A circuit that takes |0…0⟩ to a normalised state. Zero amplitudes cost nothing.

    With a `path` through all wires, every CINC joins two neighbours on it. The work stops, and
    gives None, once it has taken more than `limit` CINC.
    """
    order = path or sorted(range(len(dims)), key=dims.__getitem__)
    amplitudes = state.reshape(dims).transpose(order).flatten()
    negligible = max(settings.tolerance / math.sqrt(state.size), 1e-15)
    with settings.progress_bar("Preparing the state", state.size, "amplitude") as bar:
        shape = tuple(dims[wire] for wire in order)
        # One term for each wire has no control.
        collapse = _Collapse(amplitudes, shape, negligible, bar.update, limit + len(dims))
        if path:
            collapse.clear_by_neighbours(0, 0)
            collapse.apply_term(0, 0, None)
        else:
            collapse.clear(0, 0, None)
    if collapse.is_too_long():
        return None
    gates = GateList(dims)
    gates.phase = float(np.angle(amplitudes[0]))
    for control, target, basis in reversed(collapse.terms):
        if control is not None:
            gates.local(order[target], dagger(basis))
            gates.step(order[control[0]], (control[1],), order[target], -1)
        gates.local(order[target], basis)
    return gates


class _Collapse:
    """Takes amplitudes to |0…0⟩ in place, depth first, and records the terms.

    A term (control, target, W) is Λ(W INC W†), or W† alone when there is no control.
    """

    def __init__(
        self,
        amplitudes: Array,
        dims: Dims,
        negligible: float,
        report: Callable[[int], object],
        most_terms: float,
    ) -> None:
        self.amplitudes, self.dims, self.most_terms = amplitudes, dims, most_terms
        self.negligible, self.report = negligible, report
        self.strides = [math.prod(dims[wire + 1 :]) for wire in range(len(dims))]
        self.terms: list[tuple[_Control, int, Array]] = []

    def is_too_long(self) -> bool:
        return len(self.terms) > self.most_terms

    def clear(self, wire: int, start: int, control: _Control) -> None:
        """Collapses the amplitudes that share the digits before `wire` onto the first of them."""
        size = self.dims[wire] * self.strides[wire]
        block = self.amplitudes[start : start + size]
        if self.is_too_long() or np.abs(block[1:]).max() <= self.negligible:
            self.report(size)
        elif size <= _WINDOW or wire == len(self.dims) - 1:
            self._clear_window(wire, start, control)
            self.report(size)
        else:
            for level in range(self.dims[wire]):
                self.clear(
                    wire + 1,
                    start + level * self.strides[wire],
                    (wire, level) if level else control,
                )
            self.apply_term(wire, start, control)

    def apply_term(self, wire: int, start: int, control: _Control) -> None:
        """Collapses the amplitudes that differ from `start` on `wire` alone."""
        local = self.amplitudes[start :: self.strides[wire]][: self.dims[wire]]
        if (gate := self._term(local, control, wire)) is not None:
            _apply(gate, self.amplitudes, self.dims, control, wire)

    def clear_by_neighbours(self, wire: int, start: int) -> None:
        """Clears the wires after `wire` among the amplitudes that share the digits before it.

        Finished amplitudes hold zero from `wire` on, so no gate may be controlled on that level.
        Where `clear` turns to a distant control, this moves the amplitudes to level 1 instead.
        """
        size, stride, below = self.dims[wire] * self.strides[wire], self.strides[wire], wire + 1
        block = self.amplitudes[start : start + size].reshape(-1, stride)
        if self.is_too_long() or np.abs(block[:, 1:]).max(initial=0) <= self.negligible:
            self.report(size)
            return
        if not start:
            # Nothing is finished yet, so the first term needs no control.
            self.clear_by_neighbours(below, 0)
            self.apply_term(below, 0, None)
        for level in range(1, self.dims[wire]):
            self.clear_by_neighbours(below, start + level * stride)
            self.apply_term(below, start + level * stride, (wire, level))
        if start:
            self.clear_by_neighbours(below, start)
            pairs = self.amplitudes.reshape(
                -1, self.dims[wire], self.dims[below], self.strides[below]
            )
            for level in range(1, self.dims[below]):
                if abs(block[0, level * self.strides[below]]) > self.negligible:
                    self.terms.append(((below, level), wire, identity(self.dims[wire])))
                    pairs[:, :, level] = np.roll(pairs[:, :, level], 1, axis=1)
            self.apply_term(below, start + stride, (wire, 1))

    def _clear_window(self, top: int, start: int, control: _Control) -> None:
        size, dims = self.dims[top] * self.strides[top], self.dims[top:]
        # The window's amplitudes and its operator while `control` fires; its operator otherwise.
        both = np.zeros((2, size, size + 1), dtype=complex)
        both[:, :, 1:], both[0, :, 0] = identity(size), self.amplitudes[start : start + size]
        for wire, offset, inner in self._window_terms(top, 0, None):
            stride = self.strides[wire]
            local = both[0, offset : offset + self.dims[wire] * stride : stride, 0]
            gate = self._term(local, inner or control, wire)
            if gate is not None and inner is not None:
                _apply(gate, both, (2, *dims), (inner[0] - top + 1, inner[1]), wire - top + 1)
            elif gate is not None:
                _apply(gate, both[0], dims, None, wire - top)
        self.amplitudes[start : start + size] = both[0, :, 0]
        later = self.amplitudes[start + size :].reshape(-1, size)
        fires = np.ones(len(later), dtype=bool)
        if control is not None:
            offsets = np.arange(start + size, len(self.amplitudes), size)
            fires = offsets // self.strides[control[0]] % self.dims[control[0]] == control[1]
        later[fires] = later[fires] @ both[0, :, 1:].T
        later[~fires] = later[~fires] @ both[1, :, 1:].T

    def _window_terms(
        self, wire: int, offset: int, control: _Control
    ) -> Iterator[tuple[int, int, _Control]]:
        if wire < len(self.dims) - 1:
            for level in range(self.dims[wire]):
                start = offset + level * self.strides[wire]
                yield from self._window_terms(wire + 1, start, (wire, level) if level else control)
        yield wire, offset, control

    def _term(self, local: Array, control: _Control, target: int) -> Array | None:
        """Records and returns a gate that collapses `local`, unless it is collapsed already."""
        present = [level for level, x in enumerate(local.tolist()) if abs(x) > self.negligible]
        if not any(present):
            return None
        dimension = len(local)
        if len(present) == 1:
            # A permutation keeps the other amplitudes sparse.
            basis = level_swap(dimension, present[0], 0 if control is None else dimension - 1)
        elif control is None:
            basis = _frame(local / math.sqrt(np.vdot(local, local).real))
        else:
            basis = stepping_basis(local)
        self.terms.append((control, target, basis))
        return dagger(basis) if control is None else basis @ increment(dimension) @ dagger(basis)


def _apply(gate: Array, array: Array, dims: Dims, control: _Control, target: int) -> None:
    """Applies a gate in place, under a control on an earlier wire."""
    if control is None:
        view = array.reshape(math.prod(dims[:target]), dims[target], -1)
    else:
        wire, level = control
        shape = math.prod(dims[:wire]), dims[wire], math.prod(dims[wire + 1 : target]), dims[target]
        view = array.reshape(*shape, -1)[:, level]
    view[...] = gate @ view


def _frame(unit: Array) -> Array:
    """A unitary whose first column is the given unit vector."""
    first = unit.item(0)
    sign = first / abs(first) if abs(first) > 1e-100 else 1.0
    normal = unit.copy()
    normal[0] += sign
    return np.multiply.outer(normal, normal.conj() * (sign / (1 + abs(first)))) - sign * identity(
        len(unit)
    )


@cache
def _directions(dimension: int) -> Array:
    """The uniform vector u, the unit vector w along |0⟩ - u/√d, and INC·w."""
    w = (np.eye(dimension)[0] - 1 / dimension) / math.sqrt(1 - 1 / dimension)
    return np.stack([np.full(dimension, dimension**-0.5), w, np.roll(w, 1)], axis=1)


def stepping_basis(local: Array) -> Array:
    """A W for which W INC W† takes `local` to a multiple of |0⟩.

    With `local` along a|0⟩ + b|τ⟩, the vector x = √p u + √(1-p) w has ⟨x|INC|x⟩ = a. W takes INC·x
    to |0⟩ and (x - a·INC·x)/b to |τ⟩. The division by b is done on paper, since b may be tiny.
    """
    d, head = len(local), local.item(0)
    tail = math.sqrt(np.vdot(local[1:], local[1:]).real)
    a, b = abs(head) / math.hypot(abs(head), tail), tail / math.hypot(abs(head), tail)
    root_p, slope = math.sqrt((a * (d - 1) + 1) / d), math.sqrt((d - 1) / (d * (1 + a)))
    stepped = _directions(d) @ (root_p, 0, b * slope)
    across = _directions(d) @ (root_p * b / (1 + a), slope, -a * slope)
    tau = local[1:] * ((abs(head) / head if abs(head) > 1e-100 else 1.0) / tail)
    basis = _frame(stepped).T.copy()
    basis[1:] = _frame(tau) @ _frame(basis[1:] @ across).T @ basis[1:]
    return basis
