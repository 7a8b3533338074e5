"""Opens a file and hands it to the reader for its format."""

import io
import math
import os
import pathlib
import re
import zipfile
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from cirq_qudit_synth.files import hdf5_files, json_arrays, matrix_market, octave_files
from cirq_qudit_synth.files.circuits.ditqasm_reading import read_ditqasm
from cirq_qudit_synth.files.circuits.openqasm import read_openqasm
from cirq_qudit_synth.files.circuits.source import language
from cirq_qudit_synth.files.contents import (
    FileContents,
    check_unnamed,
    checked_dimensions,
    circuit_contents,
)
from cirq_qudit_synth.files.json_files import read_json
from cirq_qudit_synth.files.limits import DEFAULT_MAX_BYTES, check_size, inflate
from cirq_qudit_synth.files.matlab_files import read_mat
from cirq_qudit_synth.files.numpy_files import read_npy, read_npz
from cirq_qudit_synth.files.spreadsheets import read_xlsx
from cirq_qudit_synth.files.text_decoding import decode
from cirq_qudit_synth.files.text_files import read_text

_JSON_OBJECT = re.compile(r'[\s\[]*+\{\s*+"[^"]*+"\s*+:')
_CHUNK_BYTES = 2**20


class _Request(NamedTuple):
    file: pathlib.Path
    variable: str | None
    decimal: str | None
    dimensions: tuple[int, ...] | None
    max_bytes: int


def load(
    path: str | os.PathLike[str],
    *,
    variable: str | None = None,
    decimal: str | None = None,
    max_bytes: int = DEFAULT_MAX_BYTES,
    dimensions: Sequence[int] | None = None,
) -> Any:
    """Reads a circuit, an array or a target. Nothing in the file is evaluated or unpickled.

    The format is recognised from the contents: Cirq JSON, DITQASM, OpenQASM 2, `.npy`, `.npz`,
    MATLAB, Octave, Matrix Market, `.xlsx`, or text as programs and spreadsheets write it. Any of
    them may be gzipped.

    Args:
        path: The file.
        variable: Which array or sheet to read, if the file holds several.
        decimal: The decimal mark of a text file, "." or ",". By default it is worked out.
        max_bytes: The limit on the file, on what it decompresses to, and on the array at 16 bytes
            an entry. A text array may have a quarter as many characters.
        dimensions: The qudits' dimensions, which an array must fit. They settle whether a first
            row or column such as 0, 1, 2 is numbers or labels.

    Returns:
        A `cirq.Circuit`, a `Target`, or a complex128 array: 2-D for a matrix, and 1-D for a vector,
        a single row or a single column.

    Raises:
        OSError: If the file cannot be opened.
        ValueError: If it is damaged, ambiguous or over a limit. The message names the file, the
            cause and, in text, the line.
    """
    return load_with_dimensions(
        path, variable=variable, decimal=decimal, max_bytes=max_bytes, dimensions=dimensions
    ).value


def load_with_dimensions(
    path: str | os.PathLike[str],
    *,
    variable: str | None = None,
    decimal: str | None = None,
    max_bytes: int = DEFAULT_MAX_BYTES,
    dimensions: Sequence[int] | None = None,
) -> FileContents:
    """Like `load`, but also returns the qudits' dimensions where the file says them.

    They come from a circuit's sorted qudits, from a variable named `dims`, `dimensions` or
    `qid_shape`, from a line such as `# dims: 3, 3` in text, from a printout of QuTiP or Qiskit, or
    from row labels such as 00, 01, 10, 11.
    """
    if decimal not in (None, ".", ","):
        raise ValueError(f"decimal must be '.' or ',', not {decimal!r}")
    if max_bytes < 1:
        raise ValueError(f"max_bytes must be positive, not {max_bytes}")
    file = pathlib.Path(path)
    dims = None if dimensions is None else checked_dimensions(dimensions)
    try:
        data = _read_bytes(file, max_bytes)
        if data.startswith(b"\x1f\x8b"):
            data = inflate(data, max_bytes)
        contents = _parse(data, _Request(file, variable, decimal, dims, max_bytes))
        return contents if dims is None else _fitted(contents, dims)
    except ValueError as error:
        raise ValueError(f"{file}: {error}") from error
    except Exception as error:
        if isinstance(error, OSError) and error.errno is not None:
            raise
        # The readers of NumPy, SciPy and Cirq fail on damaged data with errors of every type.
        raise ValueError(
            f"{file}: the file is damaged ({type(error).__name__}: {error})"
        ) from error


def _read_bytes(file: pathlib.Path, max_bytes: int) -> bytes:
    check_size("the file", file.stat().st_size, max_bytes)
    data = bytearray()
    with file.open("rb") as stream:
        # A pipe reports no size.
        while chunk := stream.read(_CHUNK_BYTES):
            data += chunk
            check_size("the file", len(data), max_bytes)
    return bytes(data)


def _fitted(contents: FileContents, dims: tuple[int, ...]) -> FileContents:
    array = contents.value
    if not isinstance(array, np.ndarray):
        return contents
    if len(array) != math.prod(dims):
        raise ValueError(
            f"the array has shape {array.shape}, but dimensions {dims} need {math.prod(dims)} rows"
        )
    return FileContents(array, contents.dimensions or dims)


def _parse(data: bytes, request: _Request) -> FileContents:
    file, variable, _, _, max_bytes = request
    suffix = pathlib.Path(file.name.lower().removesuffix(".gz")).suffix
    if not data:
        raise ValueError("the file is empty")
    if data.startswith((b"PK\3\4", b"PK\5\6")):
        return _parse_archive(data, request)
    if data.startswith(b"\x93NUMPY"):
        check_unnamed(variable)
        return read_npy(data, max_bytes)
    if (text := decode(data)) is not None:
        return _parse_text(text, suffix, request)
    if data.startswith(b"MATLAB 7.3") or hdf5_files.SIGNATURE in (data[:8], data[512:520]):
        return hdf5_files.read_hdf5(data, variable, max_bytes)
    if suffix == ".mat" or data.startswith(b"MATLAB"):
        return read_mat(data, variable, max_bytes)
    if data.startswith(b"\x80"):
        raise ValueError("this is a Python pickle, which is never loaded; use numpy.save")
    raise ValueError("the format is not JSON, .npy, .npz, .mat, .xlsx or text")


def _parse_archive(data: bytes, request: _Request) -> FileContents:
    _, variable, decimal, dimensions, max_bytes = request
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        members = archive.infolist()
    check_size("the decompressed data", sum(member.file_size for member in members), max_bytes)
    if any(member.filename.startswith("xl/") for member in members):
        return read_xlsx(data, variable, decimal, dimensions, max_bytes)
    return read_npz(data, variable, max_bytes)


def _parse_text(text: str, suffix: str, request: _Request) -> FileContents:
    file, variable, decimal, dimensions, max_bytes = request
    if suffix == ".json" or _JSON_OBJECT.match(text) or json_arrays.is_list_of_pairs(text):
        return read_json(text, variable, dimensions, max_bytes)
    if octave_files.VARIABLE.search(text):
        return octave_files.read_octave(text, variable, max_bytes)
    check_unnamed(variable)
    if matrix_market.BANNER.match(text):
        return matrix_market.read_matrix_market(text, max_bytes)
    name = language(text)
    if name == "OPENQASM":
        return circuit_contents(read_openqasm(text, max_bytes))
    if name == "DITQASM" or suffix in (".qasm", ".ditqasm"):
        return circuit_contents(read_ditqasm(text, file.resolve().parent, max_bytes))
    return read_text(text, decimal, dimensions, max_bytes)
