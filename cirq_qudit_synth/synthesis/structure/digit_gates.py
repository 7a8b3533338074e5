"""Gates that permute one wire's levels as the other wires select."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from cirq_qudit_synth.ir.factors import (
    Choice,
    Conjugated,
    Dense,
    Factor,
    Lowered,
    Multiplexed,
    Phases,
)
from cirq_qudit_synth.ir.gate_list import GateList
from cirq_qudit_synth.linalg.arrays import Array, Wires, dagger, group_indices, wrapped
from cirq_qudit_synth.linalg.elementary import identity, permutation_matrix
from cirq_qudit_synth.linalg.factorizations import common_eigenbasis
from cirq_qudit_synth.synthesis.diagonals.walks import Selector, add_closed_walk

_ROUNDING = 1e-13


class DigitGate(NamedTuple):
    """|c, t⟩ → |c, images[c, t]⟩, on the selects and then the target.

    Attributes:
        cost: An estimate of the CINC count.
        roughness: What separate controlled gates would cost, in walks over all the selects.
    """

    wires: Wires
    images: Array
    cost: int
    roughness: float

    @classmethod
    def of(cls, target: int, digits: Array) -> "DigitGate":
        """The gate that writes digits[x₁, …, x_n] on a wire, without the wires that it ignores."""
        size = digits.shape[target]
        images = np.moveaxis(digits, target, -1)
        selects = [wire for wire in range(digits.ndim) if wire != target]
        classes = [_level_classes(images, axis) for axis in range(len(selects))]
        images = images[tuple(slice(None) if len(kinds) > 1 else 0 for kinds in classes)]
        wires = (*(wire for wire, kinds in zip(selects, classes) if len(kinds) > 1), target)
        classes = [kinds for kinds in classes if len(kinds) > 1]
        # Differences from each wire's commonest level leave one term for each controlled gate.
        terms, controls = images - np.arange(size), np.zeros((), dtype=int)
        layers = 1 if not ((terms - terms[..., :1]) % size).any() else size - 1
        for axis, kinds in enumerate(classes):
            reference = max(kinds, key=len)[0]
            fires = np.arange(images.shape[axis]) != reference
            terms = terms - fires.reshape(-1, *(1,) * (len(classes) - axis)) * terms.take(
                [reference], axis
            )
            controls = np.add.outer(controls, fires)
        counts = controls[(terms % size).any(axis=-1)]
        apart = int(np.where(counts < 2, counts, np.minimum(2**counts, 8 * counts - 8)).sum())
        walk = math.prod(map(len, classes))
        return cls(wires, images, layers * min(apart, walk), apart / walk)

    @property
    def is_rough(self) -> bool:
        """Whether the selects matter so irregularly that nothing but a walk is worth planning."""
        return self.roughness > 3

    def applied(self, digits: Array) -> Array:
        """The digits, in a row for each wire, after the gate."""
        result = digits.copy()
        result[self.wires[-1]] = self.images[tuple(digits[list(self.wires)])]
        return result

    def exactly(self) -> Factor:
        """The gate as a multiplexor, or as layers that commute within themselves."""
        layers = [
            self._in_basis(basis, Phases(self.wires, angles)) for angles, basis in self._layers()
        ]
        whole = [self._multiplexor()]
        return Choice([whole, [self._base(), *layers]] if len(layers) > 1 else [whole])

    def up_to_phases(self) -> tuple[list[Factor], Array]:
        """Factors of the gate without phases on its selects, and the angles that are left out."""
        *shape, size = self.images.shape
        missing = np.zeros(shape)
        if len(shape) + 1 < size and self.is_rough:
            # A walk for each of the many layers would cost more.
            return [self._multiplexor()], missing
        factors: list[Factor] = [self._base()]
        for angles, basis in self._layers():
            # Whole turns are taken from one level, so that a determinant of one leaves no phase.
            total = angles.sum(axis=-1)
            excess = wrapped(total - 1e-6) + 1e-6
            angles[..., -1] -= total - excess
            missing = missing + excess / size
            angles -= excess[..., None] / size
            ways: list[list[Factor]] = [] if self.is_rough else [[Phases(self.wires, angles)]]
            if 2 * self.roughness > 1:
                ways.append([Lowered(self.wires, _walk(angles))])
            factors.append(self._in_basis(basis, Choice(ways)))
        return factors, missing

    def _multiplexor(self) -> Factor:
        return Multiplexed(self.wires[:-1], self.wires[-1:], _matrices(self.images))

    def _commonest(self) -> Array:
        rows = self.images.reshape(-1, self.images.shape[-1])
        return np.asarray(rows[max(_level_classes(rows, 0), key=len)[0]])

    def _base(self) -> Factor:
        return Dense(self.wires[-1:], permutation_matrix(self._commonest()))

    def _layers(self) -> Iterator[tuple[Array, Array]]:
        """What follows the commonest permutation, as angles[c, k] in one eigenbasis a layer."""
        size = self.images.shape[-1]
        rows = self.images.reshape(-1, size)[:, np.argsort(self._commonest())]
        for layer in _commuting_layers(rows, np.arange(size)):
            distinct, index = np.unique(layer, axis=0, return_inverse=True)
            if len(distinct) > 1:
                form = common_eigenbasis(_matrices(distinct), _ROUNDING)
                assert form is not None
                angles = wrapped(form[0] - 1e-6) + 1e-6
                yield angles[index.ravel()].reshape(self.images.shape), form[1]

    def _in_basis(self, basis: Array, body: Factor) -> Factor:
        return Conjugated([Dense(self.wires[-1:], dagger(basis))], [body])


def _walk(angles: Array) -> GateList:
    """One closed walk for angles of zero mean along their last axis."""
    walk, target = GateList(angles.shape), angles.ndim - 1
    selectors = [Selector(axis, _level_classes(angles, axis)) for axis in range(target)]
    table = angles[np.ix_(*([levels[0] for levels in each.classes] for each in selectors))]
    add_closed_walk(walk, [s for s in selectors if len(s.classes) > 1], target, table.squeeze())
    return walk


def _matrices(images: Array) -> Array:
    return np.asarray(identity(images.shape[-1])[images].swapaxes(-1, -2))


def _level_classes(table: Array, axis: int) -> tuple[tuple[int, ...], ...]:
    """The levels along an axis, grouped by equal slices."""
    slices = table.swapaxes(0, axis)
    return tuple(map(tuple, group_indices(part.tobytes() for part in slices).values()))


def _commuting_layers(rows: Array, levels: Array) -> list[Array]:
    """Factors, in time order, of permutations of some levels. Those of one layer commute.

    A cyclic shift of the levels brings one of them to its place, and leaves the others to permute.
    """
    distinct = np.unique(rows, axis=0)
    if all(np.array_equal(row[distinct], distinct[:, row]) for row in distinct):
        return [rows]
    settled = int((rows[:, levels] == levels).sum(axis=0).argmax())
    amounts = np.searchsorted(levels, rows[:, levels[settled]]) - settled
    shifts = np.tile(np.arange(rows.shape[1]), (len(rows), 1))
    shifts[:, levels] = levels[(np.arange(len(levels)) + amounts[:, None]) % len(levels)]
    rest = np.take_along_axis(np.argsort(shifts, axis=1), rows, axis=1)
    return [*_commuting_layers(rest, np.delete(levels, settled)), shifts]
