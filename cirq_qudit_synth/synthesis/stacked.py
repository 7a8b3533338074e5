"""Many small gates at once: one plan for each shape of gate, filled in with each gate's angles."""

import math
from collections.abc import Callable, Hashable, Iterator, Sequence
from functools import lru_cache

import numpy as np

from cirq_qudit_synth.ir.factors import Phases
from cirq_qudit_synth.ir.gate_list import GateList, VariablePhases
from cirq_qudit_synth.linalg.arrays import (
    Array,
    Dims,
    dagger,
    diagonal_of,
    fixed_probe,
    group_indices,
    off_diagonal_size,
    wrapped,
)
from cirq_qudit_synth.linalg.factorizations import diagonalize_normal
from cirq_qudit_synth.linalg.selects import select_patterns
from cirq_qudit_synth.linalg.structure import operator_schmidt_values
from cirq_qudit_synth.synthesis.lowering import factor_list
from cirq_qudit_synth.synthesis.settings import Settings
from cirq_qudit_synth.synthesis.unitaries.recursion import shannon_lists

_ROUNDING = 5e-14
# An angle this close to a root of unity may allow a shorter circuit, so it gets its own plan.
_SPECIAL = 1e-9
FEWEST_ALIKE = 3


def stacked_lists(
    stack: Array,
    kinds: Sequence[Hashable],
    dims: Dims,
    settings: Settings,
    alone: Callable[[int], GateList],
) -> dict[int, GateList]:
    """Circuits for those unitaries, by index, that share a kind and a shape with others.

    A shape's plan is used only if it is no dearer than what `alone` gives for one of them.
    """
    found: dict[int, GateList] = {}

    def offer(indices: list[int], lists: Sequence[GateList]) -> None:
        if settings.price(lists[0]) <= settings.price(alone(indices[0])):
            found.update(zip(indices, lists))

    indices, tables, bases = _diagonal_forms(stack, dims)
    for members in _alike([kinds[i] for i in indices], _shapes(tables, settings.tolerance)):
        stacked = _stacked_diagonals(tables[members], bases[members], settings)
        offer(indices[members].tolist(), stacked.unstack(len(members)))
    if dims == (2, 2):
        rest = np.setdiff1d(np.arange(len(stack)), indices)
        # Only a product and a CNOT need fewer than the two or three CNOT of the closed form.
        values = operator_schmidt_values(stack[rest], dims, 0)
        is_plain = (values[:, 2] > _SPECIAL) | (values[:, 1] * (0.5 - values[:, 1] ** 2) > _SPECIAL)
        for members in _alike([kinds[i] for i in rest], [x or None for x in is_plain.tolist()]):
            offer(rest[members].tolist(), shannon_lists(stack[rest[members]], dims, settings))
    return found


def controlled_phase_list(angles: Array) -> GateList | None:
    """A plain phase on one state of two wires, from a plan that outlives the call; or else None."""
    states = np.flatnonzero(angles)
    if angles.ndim != 2 or len(states) != 1:
        return None
    angle = angles.item(states[0])
    if abs(math.remainder(angle * math.lcm(*angles.shape), math.tau)) < _SPECIAL:
        return None
    gates = GateList(angles.shape)
    _add_filled(gates, _phase_plan(angles.shape, int(states[0])), lambda table: angle * table[0])
    return gates


def _alike(kinds: Sequence[Hashable], shapes: Sequence[Hashable | None]) -> Iterator[list[int]]:
    for (_, shape), members in group_indices(zip(kinds, shapes)).items():
        if shape is not None and len(members) >= FEWEST_ALIKE:
            yield members


def _diagonal_forms(stack: Array, dims: Dims) -> tuple[Array, Array, Array]:
    """The unitaries that are diagonal in a basis of the last wire: indices, angles and bases."""
    controls, size = tuple(range(len(dims) - 1)), dims[-1]
    patterns = select_patterns(stack, dims, _ROUNDING)
    indices = np.flatnonzero([wires[: len(controls)] == controls for wires in patterns])
    count = math.prod(dims[:-1])
    blocks = np.einsum("saiaj->saij", stack[indices].reshape(-1, count, size, count, size))
    weights = fixed_probe(0, count) / math.sqrt(count)
    bases = diagonalize_normal(np.einsum("a,saij->sij", weights, blocks))[1]
    turned = dagger(bases)[:, None] @ blocks @ bases[:, None]
    exact = off_diagonal_size(turned).max(axis=1) <= _ROUNDING
    return indices[exact], np.angle(diagonal_of(turned[exact])).reshape(-1, *dims), bases[exact]


def _shapes(tables: Array, tolerance: float) -> list[bytes | None]:
    """Which of the sums of angles that a plan depends on vanish; None for special angles."""
    dims, axes = tables.shape[1:], range(1, tables.ndim)
    if len(dims) == 2:
        rows = tables[:, :, None] - tables[:, None]
        differences = [rows[..., None] - rows[..., None, :]]
    else:
        differences = [tables, tables]
        for axis in axes:
            differences = [d - d.take([end], axis) for d, end in zip(differences, (0, -1))]
        differences += [tables, *(tables.sum(axis) for axis in axes)]
    flat = np.hstack([part.reshape(len(part), math.prod(part.shape[1:])) for part in differences])
    present = np.abs(wrapped(flat)) > min(tolerance / 10, _ROUNDING)
    is_special = (present & (np.abs(wrapped(flat * math.lcm(*dims))) < _SPECIAL)).any(axis=1)
    packed = np.packbits(present, axis=1)
    return [
        None if special else row.tobytes() for row, special in zip(packed, np.asarray(is_special))
    ]


def _stacked_diagonals(tables: Array, bases: Array, settings: Settings) -> GateList:
    """With a variable for each table, the coefficients of one variable are that table's angles."""
    dims = tables.shape[1:]
    phases = Phases(tuple(range(len(dims))), tables, tuple(range(len(tables))))
    symbolic = factor_list([phases], dims, settings)
    gates = GateList(dims)
    gates.local(len(dims) - 1, dagger(bases))
    _add_filled(gates, symbolic, lambda coefficients: coefficients)
    gates.local(len(dims) - 1, bases)
    return gates


@lru_cache(maxsize=1024)
def _phase_plan(dims: Dims, state: int) -> GateList:
    pattern = (np.arange(math.prod(dims)) == state).reshape(1, *dims)
    return factor_list([Phases((0, 1), 1.0 * pattern, (0,))], dims, Settings())


def _add_filled(gates: GateList, symbolic: GateList, angles_of: Callable[[Array], Array]) -> None:
    gates.phase += symbolic.phase
    for wires, action in symbolic:
        if isinstance(action, VariablePhases):
            gates.phases(wires[0], angles_of(action.angles))
        else:
            gates.append(wires, action)
