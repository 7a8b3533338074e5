"""The thesis's choices of KAK factors for a Fourier block, from which its circuit follows.

The involution ρ is diag(1, -1, 1, …) on the last qudit, and ρ' is the same on the one before. For
a Fourier block, m² has only the eigenvalues ±1, so Algorithm 1 leaves p very free. The choice is
the p† that the block's own first rows show: the next smaller block, on all qudits but the last.
"""

import math
from collections.abc import Callable, Iterable, Iterator
from functools import reduce
from typing import NamedTuple

import numpy as np

from cirq_qudit_synth.ir.factors import Multiplexed
from cirq_qudit_synth.linalg.arrays import Array, Dims, Wires, dagger, diagonal_matrix
from cirq_qudit_synth.linalg.elementary import identity


class Swap(NamedTuple):
    """Exchanges two wires."""

    first: int
    second: int


class _Butterfly(NamedTuple):
    """A table of phases between each earlier wire and the last, then a gate on the last."""

    twiddles: list[Array]
    gate: Array


def parity_signs(size: int, dimension: int, place: int = 0) -> Array:
    """The diagonal of diag(1, -1, 1, …) on the qudit that is `place` from the last."""
    return 1 - 2 * (np.arange(size) // dimension**place % dimension % 2)


def fourier_step(
    unitary: Array, dimension: int, tolerance: float, *, about_x: bool
) -> tuple[Array, Array, Array] | None:
    """Returns (k₁, y, p†) by Algorithm 1, or None unless the chosen p turns m² into ρ·ρ'."""
    size = len(unitary)
    smaller = math.sqrt(dimension) * unitary[: size // dimension, ::dimension]
    if np.abs(smaller @ dagger(smaller) - identity(len(smaller))).max() > tolerance:
        return None
    last, before = (parity_signs(size, dimension, place) for place in (0, 1))
    p = np.kron(dagger(smaller), identity(dimension))
    m_squared = np.outer(last, last) * dagger(unitary) @ unitary
    if np.abs(dagger(p) @ m_squared @ p - np.diag(last * before)).max() > tolerance:
        return None
    # The root of ρ·ρ' exchanges the last two digits of each state on which ρ·ρ' is -1.
    partners = np.arange(size).reshape(-1, dimension, dimension).swapaxes(1, 2).ravel()
    turned = np.flatnonzero(last != before)
    y = np.diag((last == before).astype(complex))
    y[partners[turned], turned] = -1j if about_x else last[turned]
    return unitary @ p @ dagger(y), y, dagger(p)


def with_fourier_steps(
    unitary: Array,
    dims: Dims,
    generic: Callable[[Array, Dims], Iterable[Multiplexed]],
    tolerance: float,
    *,
    about_x: bool,
) -> Iterator[Multiplexed | Swap]:
    """Gates in time order: Fourier steps for as long as they apply, and `generic` for the rest.

    The thesis's radix-d transform is upside down, so both orders of the wires are tried.
    """
    wires, count = tuple(range(len(dims))), len(dims)
    core = unitary
    butterflies: list[_Butterfly] = []
    for order in (wires, wires[::-1]) if len(set(dims)) == 1 else ():
        axes = (*order, *(count + wire for wire in order))
        ordered = unitary.reshape(dims * 2).transpose(axes).reshape(unitary.shape)
        smallest, butterflies = _peeled(ordered, dims[0], tolerance, about_x)
        if butterflies:
            core, wires = smallest, order
            break
    width = count - len(butterflies)
    for gate in generic(core, dims[:width]):
        selects, targets = (tuple(wires[i] for i in part) for part in (gate.selects, gate.targets))
        yield Multiplexed(selects, targets, gate.blocks)
    # Each step moves the last wire to the front. All those moves are made at the end.
    holders = wires[:width]
    for wire, (twiddles, last_gate) in zip(wires[width:], reversed(butterflies)):
        for select, phases in zip(holders, twiddles):
            yield Multiplexed((select,), (wire,), diagonal_matrix(phases))
        yield Multiplexed((), (wire,), last_gate)
        holders = (wire, *holders)
    yield from _swaps(holders, wires)


def _peeled(
    unitary: Array, dimension: int, tolerance: float, about_x: bool
) -> tuple[Array, list[_Butterfly]]:
    """The block at which the steps end, and the butterfly of each step, the outermost first."""
    butterflies = []
    while len(unitary) > dimension:
        step = fourier_step(unitary, dimension, tolerance, about_x=about_x)
        if step is None:
            break
        k1, y, k2 = step
        # k₁ ends in y†, so the two cancel in the circuit.
        butterfly = _as_butterfly(k1 @ y, dimension, tolerance)
        if butterfly is None:
            break
        butterflies.append(butterfly)
        unitary = k2[::dimension, ::dimension]
    return unitary, butterflies


def _as_butterfly(matrix: Array, dimension: int, tolerance: float) -> _Butterfly | None:
    """The butterfly that makes this matrix when its last wire is then moved to the front."""
    states = len(matrix) // dimension
    moved = matrix.reshape(dimension, states, states, dimension)
    gate = moved[:, 0, 0]
    # The diagonal is a product over the wires, so it shows where all others hold zero.
    places = dimension ** np.arange(round(math.log(states, dimension)))[::-1]
    rows = [place * np.arange(dimension) for place in places]
    twiddles = [np.einsum("kt,kjt->jt", gate.conj(), moved[:, row, row]) for row in rows]
    phases = reduce(lambda high, low: (high[:, None] * low).reshape(-1, dimension), twiddles)
    rebuilt = np.einsum("kt,jt,jl->kjlt", gate, phases, identity(states))
    return _Butterfly(twiddles, gate) if np.abs(rebuilt - moved).max() <= tolerance else None


def _swaps(holders: Wires, wires: Wires) -> Iterator[Swap]:
    """Moves what each of `holders` holds to the wire at its place in `wires`."""
    bound_for = dict(zip(holders, wires))
    for wire in wires:
        while (other := bound_for[wire]) != wire:
            yield Swap(wire, other)
            bound_for[wire], bound_for[other] = bound_for[other], other
