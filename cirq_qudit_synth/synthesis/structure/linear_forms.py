"""Diagonal gates that depend on a few sums of digits: compute the sums, add the phases, undo."""

from collections.abc import Iterator

import numpy as np

from cirq_qudit_synth.ir.factors import Conjugated, Factor, Multiplexed, Phases, inverse_factors
from cirq_qudit_synth.linalg.arrays import Array, fixed_probe
from cirq_qudit_synth.linalg.elementary import identity
from cirq_qudit_synth.synthesis.structure.eliminations import eliminations
from cirq_qudit_synth.synthesis.structure.swaps import sum_factor


def summed_forms(phases: Phases, tolerance: float) -> Iterator[list[Factor]]:
    """Equal factorisations in which the phases stand on fewer wires."""
    if len(phases.wires) < 2:
        return
    # Numbers matter modulo 2π, and the coefficients of variables do not.
    values = np.moveaxis(phases.angles, 0, -1) if phases.variables else np.exp(1j * phases.angles)
    values = values if phases.variables else values[..., None]
    yield from _by_frequencies(phases, values, tolerance)
    if len(phases.wires) > 2:
        yield from _by_equal_rows(phases, values, tolerance)


def _at_zero(phases: Phases, dropped: list[int]) -> Phases:
    """The phases where the wires at some places hold zero."""
    places = range(len(phases.wires))
    angles = phases.angles[(..., *(0 if place in dropped else slice(None) for place in places))]
    wires = tuple(phases.wires[place] for place in places if place not in dropped)
    return Phases(wires, angles, phases.variables)


def _by_frequencies(phases: Phases, values: Array, tolerance: float) -> Iterator[list[Factor]]:
    """The Fourier transform of a function of r linear forms lives on their span."""
    dims, wires = values.shape[:-1], phases.wires
    places = range(len(dims))
    spectrum = np.fft.fftn(values, axes=places, norm="forward")
    present = (np.abs(spectrum) > tolerance).any(axis=-1)
    if 2 * np.count_nonzero(present) > present.size:
        return
    frequencies = np.argwhere(present).T

    def features(kept: int, dropped: int) -> Array | None:
        return frequencies[kept, None] if dims[kept] == dims[dropped] else None

    dropped = [place for place in places if not frequencies[place].any()]
    digits: list[Array] = list(np.indices(dims, sparse=True))
    sums: list[Factor] = []
    forms: list[list[Factor]] = []
    for place, terms in eliminations(frequencies, features, dims, places):
        for kept, (weight,) in terms.items():
            sums.append(sum_factor(wires[place], wires[kept], dims[kept], -int(weight)))
            digits[kept] = (digits[kept] - weight * digits[place]) % dims[kept]
        dropped.append(place)
        digits[place] = digits[place] * 0
        if np.abs(values[tuple(digits)] - values).max() > 4 * tolerance:
            break
        forms.append([Conjugated(list(sums), [_at_zero(phases, dropped)])])
    # The last sum and its inverse may cost more than the diagonal on two wires that they replace.
    yield from forms[:-3:-1]


def _by_equal_rows(phases: Phases, values: Array, tolerance: float) -> Iterator[list[Factor]]:
    """One sum, even if the levels are in any order and every wire has phases of its own.

    A wire merges into a target if each of its levels only permutes the target's slices.
    """
    places = range(len(phases.wires))
    for target in sorted(places, key=lambda place: -values.shape[place]):
        found = {
            place: images
            for place in places
            if place != target
            and (images := _merging(values, place, target, bool(phases.variables), tolerance))
            is not None
        }
        if found:
            break
    before: list[Factor] = []
    merges: list[Factor] = []
    forms: list[list[Factor]] = []
    has_phases = False
    for count, (place, images) in enumerate(found.items(), 1):
        corner = [slice(None) if other in (place, target) else 0 for other in places]
        table = values[tuple(corner)][..., 0]
        table = table if place < target else table.T
        ratios = np.ones(images.shape) if phases.variables else table / table[0][images]
        has_phases |= bool(np.abs(ratios - 1).max() > tolerance)
        blocks = identity(images.shape[1])[images].swapaxes(1, 2)
        on = (phases.wires[place],), (phases.wires[target],)
        merges.append(Multiplexed(*on, blocks))
        before.append(Multiplexed(*on, blocks * ratios[:, None, :]))
        inner = _at_zero(phases, list(found)[:count])
        forms.append(
            [*before, inner, *inverse_factors(merges)]
            if has_phases
            else [Conjugated(list(merges), [inner])]
        )
    yield from forms[:-3:-1]


def _merging(
    values: Array, place: int, target: int, is_exact: bool, tolerance: float
) -> Array | None:
    """Permutations with values[a, t, …] = values[0, images[a, t], …], up to phases or exactly."""
    moved = np.moveaxis(values, (place, target), (0, 1))
    levels, size = moved.shape[:2]
    # A few entries of each row turn most tables away.
    sample = moved
    while sample.ndim > 5:
        sample = sample[:, :, 0]
    for part in (sample, moved):
        rows = part.reshape(levels, size, -1)
        rows = rows if is_exact else rows / rows[..., :1]
        marks = rows @ fixed_probe(0, rows.shape[-1])
        alike = np.abs(marks[:, :, None] - marks[0]) <= 10 * tolerance * rows.shape[-1] ** 0.5
        if not alike.any(axis=2).all():
            return None
    images = np.array([_matching(level) for level in alike])
    is_idle = (images == np.arange(size)).all()
    if is_idle or np.abs(rows - rows[0][images]).max() > 4 * tolerance:
        return None
    return images


def _matching(alike: Array) -> Array:
    """A permutation within a relation between equal slices: a shift, if one will do."""
    levels = np.arange(len(alike))
    for shift in levels:
        if alike[levels, (levels + shift) % len(levels)].all():
            return np.asarray((levels + shift) % len(levels))
    images = np.empty_like(levels)
    images[np.argsort(alike.argmax(axis=1), kind="stable")] = np.argsort(
        alike.argmax(axis=1)[alike.argmax(axis=0)], kind="stable"
    )
    return images
