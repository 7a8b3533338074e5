"""Permutations of the basis states, with or without phases."""

import math
from collections.abc import Iterator, Sequence
from contextlib import suppress

import numpy as np

from cirq_qudit_synth.ir.conditions import Condition
from cirq_qudit_synth.ir.factors import Choice, Factor, Phases
from cirq_qudit_synth.ir.renumbering import on_wires
from cirq_qudit_synth.linalg.arrays import Array, Dims, Wires
from cirq_qudit_synth.linalg.sparse import (
    Matrix,
    digits_of,
    first_column_entries,
    monomial_form,
)
from cirq_qudit_synth.synthesis.settings import Settings, TooLargeError
from cirq_qudit_synth.synthesis.structure.digit_gates import DigitGate
from cirq_qudit_synth.synthesis.structure.young import young_decompositions

# Up to this many states, a few decompositions are built in full before one is chosen.
_SMALL = 256
# A permutation of more wires than this is served better here than as a multiplexor.
MOST_PERMUTED_TARGETS = 2
_FINALISTS = 3
_NEARLY = 1.25
_FEW_SETTINGS = 27
_ROUNDING = 1e-13


def may_apply(stack: Array, dims: Dims, tolerance: float) -> Array:
    """False for each matrix with several entries in its first column."""
    return np.asarray(first_column_entries(stack, tolerance) == 1)


def candidates(matrix: Matrix, dims: Dims, settings: Settings) -> Iterator[list[Factor]]:
    """Gates that change one digit each: exact ones, or cheaper ones and one diagonal at the end."""
    if (form := monomial_form(matrix, settings.tolerance)) is None:
        return
    images, angles = form
    moving = (digits_of(images, dims) != digits_of(np.arange(len(images)), dims)).any(axis=1)
    if isinstance(matrix, np.ndarray) and moving.sum() <= (len(dims) == 2):
        # `selects` does as well.
        return
    yield from _digit_by_digit(images, angles, dims, settings)


def _digit_by_digit(
    images: Array, angles: Array, dims: Dims, settings: Settings
) -> Iterator[list[Factor]]:
    is_small = len(images) <= _SMALL
    # Sequences of gates with equal estimates seldom differ in their true cost.
    by_cost: dict[int, Sequence[DigitGate]] = {}
    for found in young_decompositions(images, dims):
        by_cost.setdefault(sum(gate.cost for gate in found), found)
    for cost, gates in list(by_cost.items())[:_FINALISTS]:
        is_rough = any(gate.is_rough for gate in gates)
        if cost > min(by_cost) * (_NEARLY if is_small and not is_rough else 1):
            break
        settings.check_size(cost, f"A permutation on dimensions {dims}")
        if is_small or not is_rough:
            yield with_phases([gate.exactly() for gate in gates], images, angles, dims, settings)
        parts = [gate.up_to_phases() for gate in gates]
        if is_rough or any(np.abs(missing).max() > _ROUNDING for _, missing in parts):
            yield _with_one_diagonal(gates, parts, angles, dims)


def with_phases(
    factors: list[Factor], images: Array, angles: Array, dims: Dims, settings: Settings
) -> list[Factor]:
    """The factors of a permutation, and its phases on the side where they are cheaper."""
    wires = tuple(range(len(dims)))
    if np.abs(np.exp(1j * angles) - np.exp(1j * angles[0])).max() <= settings.tolerance:
        return [*factors, Phases((), np.array(angles[0]))]
    before, after = (Phases(wires, a.reshape(dims)) for a in (angles, angles[np.argsort(images)]))
    return [Choice([[before, *factors], [*factors, after]])] if factors else [before]


def controls_folded_in(
    matrix: Matrix, wires: Wires, dims: Dims, conditions: Sequence[Condition], settings: Settings
) -> Iterator[list[Factor]]:
    """A controlled permutation as one permutation, whose walks then take the controls in.

    `dims` is indexed by wire. Nothing is yielded unless there are a few controls on a large gate.
    """
    controls = sorted({wire for condition in conditions for wire, _ in condition})
    shape, size = tuple(dims[wire] for wire in controls), matrix.shape[0]
    if not 1 < math.prod(shape) <= _FEW_SETTINGS <= size:
        return
    if (form := monomial_form(matrix, settings.tolerance)) is None:
        return
    fires = np.zeros(shape, dtype=bool)
    for levels in map(dict, conditions):
        fires[np.ix_(*(levels.get(wire, range(dims[wire])) for wire in controls))] = True
    fires = fires.reshape(-1, 1)
    images = np.where(fires, form[0], np.arange(size)) + size * np.arange(len(fires))[:, None]
    shape += tuple(dims[wire] for wire in wires)
    with suppress(TooLargeError):
        for factors in _digit_by_digit(images.ravel(), (fires * form[1]).ravel(), shape, settings):
            yield on_wires(factors, (*controls, *wires))


def _with_one_diagonal(
    gates: Sequence[DigitGate], parts: list[tuple[list[Factor], Array]], angles: Array, dims: Dims
) -> list[Factor]:
    """The phases that each gate leaves out follow the basis states to the end."""
    digits = digits_of(np.arange(len(angles)), dims)
    factors: list[Factor] = []
    for gate, (layers, missing) in zip(gates, parts):
        factors += layers
        angles = angles + missing[tuple(digits[list(gate.wires[:-1])])]
        digits = gate.applied(digits)
    table = np.empty(dims)
    table[tuple(digits)] = angles
    return [*factors, Phases(tuple(range(len(dims))), table)]
