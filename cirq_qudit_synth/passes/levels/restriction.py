"""What factors do to a product of sets of levels, and the smaller operator that they are on it."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence

import numpy as np
import scipy.sparse

from cirq_qudit_synth.ir.conditions import Condition
from cirq_qudit_synth.ir.factors import (
    Choice,
    Conjugated,
    Controlled,
    Dense,
    Factor,
    Lowered,
    Multiplexed,
    Phases,
    Sparse,
    inverse_factors,
)
from cirq_qudit_synth.linalg.arrays import Array, Dims, Wires
from cirq_qudit_synth.passes.levels.slots import Levels, entries_at

# The levels of each wire.
Box = tuple[Levels, ...]

_ROUNDING = 2e-14


def image(factors: Sequence[Factor], dims: Dims, box: Box) -> Box:
    """Levels that hold whatever the factors make of the states in a box."""
    return [box, *_boxes(factors, dims, box)][-1]


def closure(factors: Sequence[Factor], dims: Dims, box: Box) -> Box:
    """The least box around a given one that none of the factors leaves."""
    while (wider := _union([box, *_boxes(factors, dims, box, grows=True)])) != box:
        box = wider
    return box


def restricted(
    factors: Sequence[Factor], dims: Dims, box: Box, is_free: bool = True
) -> list[Factor]:
    """The factors on a box that is their `closure`, its levels and wires numbered from zero.

    Wires with one level are left out. If the factors are free of controls, a symbolic global phase
    stands on the first wire that is left.
    """
    places = {w: i for i, w in enumerate(w for w, levels in enumerate(box) if len(levels) > 1)}

    def left(wires: Wires) -> Wires:
        return tuple(places[wire] for wire in wires if wire in places)

    def narrowed(condition: Condition) -> Condition:
        firing = [(w, [i for i, x in enumerate(box[w]) if x in values]) for w, values in condition]
        return tuple(
            (places[w], tuple(values)) for w, values in firing if len(values) < len(box[w])
        )

    def visit(factor: Factor) -> Iterator[Factor]:
        match factor:
            case Dense(wires, matrix) | Sparse(wires, matrix):
                states = _states(wires, dims, box)
                part = matrix[:, states][states]
                if len(states) == 1:
                    yield Phases((), np.array(np.angle(part[0, 0])))
                elif isinstance(part, np.ndarray):
                    yield Dense(left(wires), part)
                else:
                    yield Sparse(left(wires), part.tocsc())
            case Phases(wires, angles, variables):
                part = entries_at(angles, np.ix_(*(box[wire] for wire in wires)))
                shape = [len(box[wire]) for wire in wires if wire in places]
                part = part.reshape([-1] * bool(variables) + shape)
                if variables and not shape and is_free and places and part.any():
                    yield Phases((0,), np.outer(part, np.ones(len(box[min(places)]))), variables)
                elif part.any():
                    yield Phases(left(wires), part, variables)
            case Multiplexed():
                yield from visit(_as_sparse(factor))
            case Lowered(wires, gates):
                yield Lowered(left(wires), gates)
            case Controlled(conditions, body):
                if live := [narrowed(each) for each in conditions if _can_fire(each, box)]:
                    inner = restricted(body, dims, box, is_free and live == [()])
                    yield from inner if live == [()] or not inner else [Controlled(live, inner)]
            case Conjugated(outer, body):
                if inner := restricted(body, dims, box, is_free):
                    yield Conjugated(restricted(outer, dims, box), inner)
            case Choice(options):
                inside = [way for way in options if closure(way, dims, box) == box]
                yield Choice([restricted(way, dims, box, is_free) for way in inside])

    return [part for factor in factors for part in visit(factor)]


def _boxes(factors: Sequence[Factor], dims: Dims, box: Box, grows: bool = False) -> Iterator[Box]:
    """The box after each factor. If it `grows`, each holds the earlier ones."""
    for factor in factors:
        changed: dict[int, Levels] = {}
        match _as_sparse(factor) if isinstance(factor, Multiplexed) else factor:
            case Dense(wires, matrix) | Sparse(wires, matrix):
                rows = (abs(matrix[:, _states(wires, dims, box)]) > _ROUNDING).nonzero()[0]
                digits = np.unravel_index(rows, [dims[wire] for wire in wires])
                changed = {w: tuple(np.unique(x).tolist()) for w, x in zip(wires, digits)}
            case Lowered(wires, _):
                changed = {wire: tuple(range(dims[wire])) for wire in wires}
            case Controlled(conditions, body):
                if live := [each for each in conditions if _can_fire(each, box)]:
                    *_, after = box, *_boxes(body, dims, box, grows)
                    is_sure = any(all({*box[w]} <= {*values} for w, values in c) for c in live)
                    changed = dict(enumerate(after if is_sure else _union([box, after])))
            case Conjugated(outer, body):
                whole = [*outer, *body, *inverse_factors(outer)]
                changed = dict(enumerate([box, *_boxes(whole, dims, box, grows)][-1]))
            case Choice(options):
                changed = dict(enumerate([box, *_boxes(options[0], dims, box, grows)][-1]))
        after = tuple([changed.get(wire, levels) for wire, levels in enumerate(box)])
        box = _union([box, after]) if grows else after
        yield box


def _union(boxes: Sequence[Box]) -> Box:
    return tuple([tuple(sorted(set().union(*levels))) for levels in zip(*boxes)])


def _can_fire(condition: Condition, box: Box) -> bool:
    return all(not set(values).isdisjoint(box[wire]) for wire, values in condition)


def _states(wires: Wires, dims: Dims, box: Box) -> Array:
    """The numbers of the basis states of some wires that lie in a box."""
    shape = [dims[wire] for wire in wires]
    return np.arange(math.prod(shape)).reshape(shape)[np.ix_(*(box[w] for w in wires))].ravel()


def _as_sparse(multiplexor: Multiplexed) -> Sparse:
    blocks = multiplexor.blocks.reshape(-1, *multiplexor.blocks.shape[-2:])
    places = np.arange(len(blocks) + 1)
    matrix = scipy.sparse.bsr_array((blocks, places[:-1], places))
    return Sparse(multiplexor.selects + multiplexor.targets, matrix.tocsc())
