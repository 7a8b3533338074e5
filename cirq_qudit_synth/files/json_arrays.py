"""Reads arrays from parsed JSON, with complex numbers in any of the usual forms."""

import json
import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from cirq_qudit_synth.files.contents import (
    FileContents,
    array_contents,
    checked_dimensions,
    choose_variable,
    complex_part,
    dimensions_name,
)
from cirq_qudit_synth.files.limits import check_shape
from cirq_qudit_synth.files.readings import Doubt, Reading, choose_reading, is_isometry

_PAIR = r"\s*+\[[-+\d\s.eE]++,[-+\d\s.eE]++\]\s*+,?+"
_LIST_OF_PAIRS = re.compile(rf"\s*+\[(?:(?:{_PAIR})++|(?:\s*+\[(?:{_PAIR})++\]\s*+,?+)++)\]\s*+")
_PAIR_DOUBT = Doubt(
    "the pairs",
    "each could be a row or a complex number",
    'write complex numbers as {"real": …, "imag": …}',
)


def is_list_of_pairs(text: str) -> bool:
    """Whether a text is JSON for a vector or a matrix of pairs of numbers."""
    try:
        return bool(_LIST_OF_PAIRS.fullmatch(text) and json.loads(text))
    except ValueError:
        return False


def json_array(
    value: Any, variable: str | None, dimensions: Sequence[int] | None, max_bytes: int
) -> FileContents:
    """The array that a list holds, or one of those that an object holds by name."""
    stated = None
    if isinstance(value, dict):
        name = dimensions_name(value)
        stated = checked_dimensions(value[name]) if name else None
        arrays = [n for n, item in value.items() if isinstance(item, list) or _parts(item)]
        is_one_array = _parts(value) and all(complex_part(n) or n == name for n in arrays)
        if variable is not None or not is_one_array:
            value = value[choose_variable(arrays, variable)]
    array = _rectangular(value, max_bytes)
    if array.ndim > 1 and array.shape[-1] == 2 and array.dtype.kind == "f":
        paired = array[..., 0] + 1j * array[..., 1]
        if array.ndim > 2:
            array = paired
        elif len(array) > 2 or is_isometry(paired):
            readings = [Reading(array), Reading(paired, _PAIR_DOUBT)]
            array = choose_reading(readings, dimensions or stated).array
    return array_contents(array, stated)


def _parts(value: Any) -> tuple[Any, Any] | None:
    """The real and imaginary parts, if the value is an object with one of each."""
    if not isinstance(value, dict):
        return None
    real, imaginary = (
        [v for k, v in value.items() if complex_part(k) == p] for p in ("real", "imag")
    )
    return (real[0], imaginary[0]) if len(real) == len(imaginary) == 1 else None


def _rectangular(value: Any, max_bytes: int) -> np.ndarray:
    if parts := _parts(value):
        real, imaginary = (_rectangular(part, max_bytes) for part in parts)
        if real.shape != imaginary.shape:
            raise ValueError(
                f"the real part has shape {real.shape}, the imaginary {imaginary.shape}"
            )
        return real + 1j * imaginary
    cells = np.array(value, dtype=object)
    check_shape(cells.shape[:2], max_bytes)
    entries = [_rectangular(cell, max_bytes)[()] if _parts(cell) else cell for cell in cells.flat]
    # Text is refused before NumPy widens every entry to the longest string.
    if not all(isinstance(entry, int | float | complex) for entry in entries):
        raise ValueError("the JSON list must hold only numbers, in rows of equal length")
    is_complex = any(isinstance(entry, complex) for entry in entries)
    return np.array(entries, dtype=complex if is_complex else float).reshape(cells.shape)
