"""What a file holds, and the rules for arrays that every format shares."""

import dataclasses
import re
from collections.abc import Callable, Collection, Iterable
from typing import Any

import cirq
import numpy as np
from numpy.typing import ArrayLike

DIMENSION_NAMES = ("dims", "dimensions", "qid_shape")
NUMERIC_KINDS = "biufc"
_PARTS = {"re": "real", "real": "real", "im": "imag", "imag": "imag", "imaginary": "imag"}


@dataclasses.dataclass(frozen=True, eq=False)
class FileContents:
    """The result of `load_with_dimensions`.

    Attributes:
        value: What `load` returns for the same file.
        dimensions: The qudits' dimensions, or None if the file does not say them.
    """

    value: Any
    dimensions: tuple[int, ...] | None = None


def circuit_contents(circuit: cirq.AbstractCircuit) -> FileContents:
    """Wraps a circuit with the dimensions of its sorted qudits."""
    return FileContents(circuit.unfreeze(copy=False), cirq.qid_shape(sorted(circuit.all_qubits())))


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
        None if dimensions is None else checked_dimensions(dimensions),
    )


def checked_dimensions(dimensions: ArrayLike) -> tuple[int, ...]:
    """Dimensions as a tuple of integers."""
    # MATLAB stores whole numbers as floats, in a 1 × n matrix.
    array = np.atleast_1d(np.squeeze(dimensions))
    is_list = array.ndim == 1 and array.size > 0 and array.dtype.kind in "iuf"
    if not (is_list and all(size >= 2 and float(size).is_integer() for size in array)):
        raise ValueError(f"the dimensions must be whole numbers from 2 up, not {array.tolist()}")
    return tuple(int(size) for size in array)


def dense(array: Any) -> np.ndarray:
    """The dense form of what SciPy has read."""
    if hasattr(array, "check_format"):
        # `toarray` trusts the indices.
        array.check_format()
    return array.toarray() if hasattr(array, "toarray") else array


def named_contents(
    names: Iterable[str],
    arrays: Collection[str],
    read: Callable[[str], ArrayLike],
    variable: str | None,
) -> FileContents:
    """One of the `arrays` among a file's variables, and the dimensions if another holds them."""
    name = dimensions_name(names)
    return array_contents(read(choose_variable(arrays, variable)), read(name) if name else None)


def dimensions_name(names: Iterable[str]) -> str | None:
    """The variable that holds the dimensions, if there is one."""
    return next((name for name in names if name.lower() in DIMENSION_NAMES), None)


def complex_part(name: str) -> str | None:
    """Whether a name such as `Re(psi)` says "real" or "imag"."""
    return next(
        (_PARTS[word] for word in re.findall("[a-z]+", name.lower()) if word in _PARTS), None
    )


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


def check_unnamed(variable: str | None) -> None:
    """Refuses the choice of a variable in a format that holds one thing."""
    if variable is not None:
        raise ValueError(f"this format has no named arrays, so none is called {variable!r}")


def shortened(text: str) -> str:
    """Quotes a piece of a file for a message, on one line and with control codes escaped."""
    text = " ".join(text[:200].split())
    return repr(text if len(text) <= 40 else text[:40] + "…")
