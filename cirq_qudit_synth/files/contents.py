"""What a file holds, and the rules for arrays that every format shares."""

import dataclasses
from collections.abc import Collection, Iterable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

DIMENSION_NAMES = ("dims", "dimensions", "qid_shape")
NUMERIC_KINDS = "biufc"


@dataclasses.dataclass(frozen=True, eq=False)
class FileContents:
    """The result of `load_with_dimensions`.

    Attributes:
        value: What `load` returns for the same file.
        dimensions: The qudits' dimensions, or None if the file does not say them.
    """

    value: Any
    dimensions: tuple[int, ...] | None = None


def array_contents(values: ArrayLike, dimensions: ArrayLike | None = None) -> FileContents:
    """Wraps a finite complex matrix or vector. One row or one column counts as a vector."""
    array = np.asarray(values)
    if array.dtype.kind not in NUMERIC_KINDS:
        raise ValueError(f"the array holds {array.dtype} values, not numbers")
    if array.size == 0:
        raise ValueError("the array is empty")
    shape = array.shape
    array = np.atleast_1d(array.squeeze())
    if array.ndim > 2:
        raise ValueError(f"an array of shape {shape} is neither a matrix nor a vector")
    if not np.isfinite(array).all():
        index = np.argwhere(~np.isfinite(array))[0].tolist()
        raise ValueError(f"entry {index} is {array[tuple(index)]}, not a finite number")
    return FileContents(
        np.array(array, dtype=np.complex128, order="C"),
        None if dimensions is None else _checked_dimensions(dimensions),
    )


def _checked_dimensions(dimensions: ArrayLike) -> tuple[int, ...]:
    # MATLAB stores whole numbers as floats, in a 1 × n matrix.
    array = np.atleast_1d(np.squeeze(dimensions))
    is_list = array.ndim == 1 and array.size > 0 and array.dtype.kind in "iuf"
    if not (is_list and all(size >= 2 and float(size).is_integer() for size in array)):
        raise ValueError(f"the dimensions must be whole numbers from 2 up, not {array.tolist()}")
    return tuple(int(size) for size in array)


def dimensions_name(names: Iterable[str]) -> str | None:
    """The variable that holds the dimensions, if there is one."""
    return next((name for name in names if name.lower() in DIMENSION_NAMES), None)


def choose_variable(arrays: Collection[str], variable: str | None) -> str:
    """Picks among the names of a file's numeric arrays: the one asked for, or the only one."""
    candidates = [name for name in arrays if name.lower() not in DIMENSION_NAMES]
    if not candidates:
        raise ValueError("the file holds no numeric matrix or vector")
    listed = ", ".join(map(repr, candidates))
    if variable is None and len(candidates) > 1:
        raise ValueError(
            f"the file holds several arrays ({listed}); choose one with variable (--variable)"
        )
    if variable is not None and variable not in candidates:
        raise ValueError(f"the file has no array named {variable!r}; it has {listed}")
    return candidates[0] if variable is None else variable


def shortened(text: str) -> str:
    """Quotes a piece of a file for a message, on one line and with control codes escaped."""
    text = " ".join(text[:200].split())
    return repr(text if len(text) <= 40 else text[:40] + "…")
