"""The ♣-sequence, and the singly controlled reflections that collapse a state along it.

A term is stored as its digits before the first ♣, so its length is the target wire.
"""

import math
from collections import Counter
from collections.abc import Iterator
from typing import Any

import numpy as np

from cirq_qudit_synth.linalg.arrays import Array, Dims
from cirq_qudit_synth.linalg.elementary import collapsing_vector
from cirq_qudit_synth.synthesis.papers.householder.word_gates import (
    Controls,
    Reflection,
    WordGate,
    digits_of,
)


def club_terms(dims: Dims, prefix: tuple[int, ...] = ()) -> Iterator[tuple[int, ...]]:
    """The terms that start with `prefix`, each after all that extend it."""
    if len(prefix) < len(dims) - 1:
        for level in range(dims[len(prefix)]):
            yield from club_terms(dims, (*prefix, level))
    yield prefix


def term_controls(term: tuple[int, ...]) -> Controls:
    """The last non-zero digit, if there is one."""
    return tuple((wire, level) for wire, level in enumerate(term) if level)[-1:]


def club_counts(dims: Dims) -> Counter[int]:
    """h(n, k): how many reflections have k controls, for a generic state."""
    terms = sum(math.prod(dims[:wire]) for wire in range(len(dims)))
    return +Counter({0: len(dims), 1: terms - len(dims)})


def collapsing_reflection(vector: Array, level: int, negligible: float) -> Reflection | None:
    """The reflection that takes a vector onto one level, or None if it is there already."""
    if np.abs(np.delete(vector, level)).max() <= negligible:
        return None
    return Reflection(collapsing_vector(vector, level))


def club_collapse(
    state: Array, dims: Dims, onto: int, negligible: float
) -> tuple[list[WordGate], complex]:
    """Reflections that take any vector to a multiple of |onto⟩, and that multiple.

    Each is its own inverse, so the reversed list undoes them.
    """
    tensor, home = state.astype(complex).reshape(dims), digits_of(onto, dims)
    gates = []
    for term in club_terms(dims):
        target = len(term)
        levels = [(digit + start) % d for digit, start, d in zip(term, home, dims)]
        line: tuple[Any, ...] = (*levels, slice(None), *home[target + 1 :])
        reflection = collapsing_reflection(tensor[line], home[target], negligible)
        if reflection is not None:
            controls = tuple((wire, levels[wire]) for wire, _ in term_controls(term))
            gates.append(WordGate(controls, target, reflection))
            gates[-1].apply(tensor)
    return gates, complex(tensor[home])
