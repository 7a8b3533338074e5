"""Reads `.npy` and `.npz` files, checking each header before its data."""

import io
import math
import zipfile
from typing import IO

import numpy as np
import scipy.sparse

from cirq_qudit_synth.files.contents import (
    NUMERIC_KINDS,
    FileContents,
    array_contents,
    check_unnamed,
    dense,
    named_contents,
)
from cirq_qudit_synth.files.limits import check_shape, check_size


def read_npy(data: bytes, max_bytes: int) -> FileContents:
    """Reads what `numpy.save` writes."""
    return array_contents(_read_array(io.BytesIO(data), max_bytes))


def read_npz(data: bytes, variable: str | None, max_bytes: int) -> FileContents:
    """Reads what `numpy.savez`, `numpy.savez_compressed` and `scipy.sparse.save_npz` write."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        members = {
            member.filename.removesuffix(".npy"): member
            for member in archive.infolist()
            if member.filename.endswith(".npy")
        }
        if not members:
            raise ValueError(
                "the archive holds no NumPy arrays; save a spreadsheet as CSV or .xlsx"
            )

        def header(name: str) -> tuple[tuple[int, ...], np.dtype]:
            with archive.open(members[name]) as stream:
                return _read_header(stream)

        def is_array(name: str) -> bool:
            shape, dtype = header(name)
            return dtype.kind in NUMERIC_KINDS and math.prod(shape) > 1

        def read(name: str) -> np.ndarray:
            with archive.open(members[name]) as stream:
                return _read_array(stream, max_bytes)

        if not {"format", "shape", "data"} <= members.keys():
            return named_contents(members, list(filter(is_array, members)), read, variable)
        check_unnamed(variable)
        for shape, dtype in map(header, members):
            check_size("a part of the sparse matrix", math.prod(shape) * dtype.itemsize, max_bytes)
        check_shape(read("shape").tolist(), max_bytes)
    return array_contents(dense(scipy.sparse.load_npz(io.BytesIO(data))))


def _read_header(stream: IO[bytes]) -> tuple[tuple[int, ...], np.dtype]:
    if np.lib.format.read_magic(stream) == (1, 0):
        shape, _, dtype = np.lib.format.read_array_header_1_0(stream)
    else:
        shape, _, dtype = np.lib.format.read_array_header_2_0(stream)
    return shape, dtype


def _read_array(stream: IO[bytes], max_bytes: int) -> np.ndarray:
    shape, dtype = _read_header(stream)
    if dtype.hasobject:
        raise ValueError(
            "the array holds pickled Python objects, which are never loaded; "
            "save it with dtype=complex"
        )
    if dtype.kind not in NUMERIC_KINDS:
        raise ValueError(f"the array holds {dtype} values, not numbers")
    check_shape(shape, max_bytes)
    stream.seek(0)
    return np.lib.format.read_array(stream, allow_pickle=False)
