"""Chooses among the ways in which a file can be read.

`0,1` is two entries or a decimal, and a first row `0,1,2` is numbers or labels. Every unitary,
isometry and state has orthonormal columns, so the reading that has them, and that fits the
dimensions, is taken. If that does not decide, the error says what is in doubt.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from cirq_qudit_synth.linalg.validation import LARGEST_REPAIR


class Doubt(NamedTuple):
    """What could be read otherwise, and how the user settles it."""

    place: str
    question: str
    remedy: str


_SEPARATORS = Doubt("the rows", "tabs or spaces could separate the entries", "use one of them")


class Reading(NamedTuple):
    """An array, the doubt to which it is one answer, and the dimensions that its labels imply."""

    array: np.ndarray
    doubt: Doubt | None = None
    dimensions: Sequence[int] | None = None


def choose_reading(readings: Sequence[Reading], dimensions: Sequence[int] | None) -> Reading:
    """The only reading that makes sense. Raises ValueError if there are several."""
    left: list[Reading] = []
    for reading in readings:
        array = np.atleast_1d(reading.array.squeeze())
        if not any(np.array_equal(array, other.array) for other in left):
            left.append(reading._replace(array=array))
    if len(left) > 1:
        left = [reading for reading in left if is_isometry(reading.array)] or left
    if dimensions:
        left = [reading for reading in left if len(reading.array) == math.prod(dimensions)] or left
    if len(left) == 1:
        return left[0]
    first, second = left[:2]
    place, question, remedy = second.doubt or first.doubt or _SEPARATORS
    shapes = f"{_described(first.array)} or {_described(second.array)}"
    raise ValueError(f"{place}: {question}, giving {shapes}; {remedy}")


def is_isometry(array: np.ndarray) -> bool:
    """Whether an array is a state, an isometry or a unitary, up to rounded digits."""
    if array.size < 2:
        return False
    columns = array.reshape(len(array.squeeze()), -1)
    with np.errstate(over="ignore", invalid="ignore"):
        if not np.all(abs(np.linalg.norm(columns, axis=0) - 1) <= 3 * LARGEST_REPAIR):
            return False
    height, width = columns.shape
    return width <= height and bool(abs(columns.conj().T @ columns - np.eye(width)).max() <= 0.01)


def _described(array: np.ndarray) -> str:
    if array.ndim == 2:
        return "a {} × {} matrix".format(*array.shape)
    return f"a vector of {array.size}" if array.size > 1 else "one number"
