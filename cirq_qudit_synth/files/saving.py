"""Writes circuits, arrays and targets in the format that the file's extension names."""

import csv
import io
import math
import os
import pathlib
from collections.abc import Sequence
from typing import Any

import cirq
import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from cirq_qudit_synth.devices import Target, pulse_table
from cirq_qudit_synth.devices.schedule_files import schedule_csv, schedule_json
from cirq_qudit_synth.devices.schedules import COLUMNS
from cirq_qudit_synth.files.atomic import check_writable, write_together
from cirq_qudit_synth.files.circuits.ditqasm_writing import ditqasm_text
from cirq_qudit_synth.files.contents import array_contents
from cirq_qudit_synth.plots.circuit import circuit_figure
from cirq_qudit_synth.plots.timeline import plot_schedule

DITQASM_SUFFIXES = (".qasm", ".ditqasm")
CIRCUIT_SUFFIXES = (".json", *DITQASM_SUFFIXES, ".csv", ".png", ".svg", ".pdf")
SCHEDULE_SUFFIXES = (".json", ".csv", ".png", ".svg", ".pdf")
ARRAY_SUFFIXES = (".npy", ".npz", ".mat", ".json", ".txt", ".csv")


def save(
    value: Any, path: str | os.PathLike[str], *, dimensions: Sequence[int] | None = None
) -> None:
    """Writes a circuit, an array, a target or a schedule. A failure leaves the old file as it was.

    Args:
        value: A Cirq circuit, a matrix or vector of numbers, a `Target`, or a `schedule`.
        path: The file, whose extension picks the format. A circuit is written as Cirq JSON
            (`.json`), as DITQASM (`.qasm`, `.ditqasm`) with its matrices as `.npy` files beside
            it, as its `pulse_table` (`.csv`) or as a picture (`.png`, `.svg`, `.pdf`). An array is
            written as `.npy`, `.npz`, `.mat`, `.json`, `.txt` or `.csv`, and a target as `.json`.
            A schedule is written as `.json`, `.csv` or a picture.
        dimensions: The qudits' dimensions, to store with an array. `.npy` has no room for them.

    Raises:
        OSError: If the file cannot be written.
        ValueError: If the extension does not suit the value.
    """
    if isinstance(value, str | os.PathLike):
        raise TypeError(f"save takes the value first and then the path, but got {value!r} first")
    file = pathlib.Path(path)
    write_together(file, *_encoded(value, file, dimensions))


def save_all(values: dict[pathlib.Path, Any]) -> None:
    """Saves several values, or none if a format cannot hold one of them."""
    encoded = {file: _encoded(value, file, None) for file, value in values.items()}
    for file, (data, companions) in encoded.items():
        write_together(file, data, companions)


def _encoded(
    value: Any, file: pathlib.Path, dimensions: Sequence[int] | None
) -> tuple[bytes, dict[str, bytes]]:
    """The contents of the file, and by name those of the files that belong beside it."""
    if isinstance(value, cirq.AbstractCircuit | Target) and dimensions is not None:
        raise ValueError("qudits carry their own dimensions; leave dimensions out")
    companions: dict[str, bytes] = {}
    if isinstance(value, Target):
        check_destination(file, [".json"])
        data = cirq.to_json(value).encode()
    elif isinstance(value, cirq.AbstractCircuit):
        if (suffix := check_destination(file, CIRCUIT_SUFFIXES)) in DITQASM_SUFFIXES:
            text, companions = ditqasm_text(value, file.stem)
            data = text.encode()
        else:
            data = _circuit_bytes(value, suffix)
    elif isinstance(value, pd.DataFrame) and not set(COLUMNS).isdisjoint(value.columns):
        data = _schedule_bytes(value, check_destination(file, SCHEDULE_SUFFIXES))
    elif hasattr(value, "_json_dict_"):
        raise TypeError(f"save does not write a {type(value).__name__}; use cirq.to_json")
    else:
        data = _array_bytes(value, dimensions, check_destination(file, ARRAY_SUFFIXES))
    return data, companions


def check_destination(file: pathlib.Path, suffixes: Sequence[str]) -> str:
    """The file's extension, once it is known to be among `suffixes` and the file writable."""
    suffix = file.suffix.lower()
    if suffix not in suffixes:
        raise ValueError(f"{file}: the extension must be one of {', '.join(suffixes)}")
    check_writable(file)
    return suffix


def _circuit_bytes(circuit: cirq.AbstractCircuit, suffix: str) -> bytes:
    if suffix == ".json":
        return cirq.to_json(circuit, indent=None).encode()
    if suffix == ".csv":
        table = pulse_table(circuit).map(_spreadsheet_cell)
        return table.to_csv(index=False, quoting=csv.QUOTE_NONNUMERIC).encode()
    return _picture_bytes(circuit_figure(circuit), suffix)


def _schedule_bytes(table: pd.DataFrame, suffix: str) -> bytes:
    if suffix in (".json", ".csv"):
        return (schedule_json if suffix == ".json" else schedule_csv)(table).encode()
    figure = Figure(figsize=(10, 4), layout="constrained")
    plot_schedule(table, ax=figure.add_subplot())
    return _picture_bytes(figure, suffix)


def _picture_bytes(figure: Figure, suffix: str) -> bytes:
    picture = io.BytesIO()
    figure.savefig(picture, format=suffix[1:], dpi=150)
    return picture.getvalue()


def _spreadsheet_cell(value: Any) -> int | float | str:
    """A number, or text with a leading apostrophe if a spreadsheet would run it as a formula."""
    if isinstance(value, int | float):
        return value
    text = str(value)
    return f"'{text}" if text.lstrip().startswith(("=", "+", "-", "@")) else text


def _array_bytes(value: Any, dimensions: Sequence[int] | None, suffix: str) -> bytes:
    import scipy.io
    import scipy.sparse

    dense = value.toarray() if scipy.sparse.issparse(value) else value
    contents = array_contents(np.asarray(dense, dtype=complex), dimensions)
    array = contents.value
    variables = {"matrix" if array.ndim == 2 else "state": array}
    if contents.dimensions is not None:
        if math.prod(contents.dimensions) != len(array):
            raise ValueError(f"dimensions {contents.dimensions} do not fit shape {array.shape}")
        if suffix == ".npy":
            raise ValueError("a .npy file cannot hold the dimensions; use .npz")
        variables["dims"] = np.array(contents.dimensions)
    if suffix == ".json":
        return cirq.to_json(variables, indent=None).encode()
    buffer = io.BytesIO()
    if suffix == ".npy":
        np.save(buffer, array)
    elif suffix == ".npz":
        np.savez(buffer, **variables)
    elif suffix == ".mat":
        scipy.io.savemat(buffer, variables, oned_as="column")
    else:
        header = f"dims: {list(contents.dimensions)}" if contents.dimensions else ""
        delimiter = "," if suffix == ".csv" else " "
        np.savetxt(buffer, array, fmt="%.17g", delimiter=delimiter, header=header)
    return buffer.getvalue()
