"""Opens a file and hands it to the reader for its format."""

import os
import pathlib
import re
from typing import Any

from cirq_qudit_synth.files.contents import FileContents
from cirq_qudit_synth.files.json_files import read_json
from cirq_qudit_synth.files.limits import DEFAULT_MAX_BYTES, check_size, inflate
from cirq_qudit_synth.files.matlab_files import read_mat
from cirq_qudit_synth.files.numpy_files import read_npy, read_npz
from cirq_qudit_synth.files.text_decoding import decode
from cirq_qudit_synth.files.text_files import read_text

_JSON_OBJECT = re.compile(r'[\s\[]*+\{\s*+"[^"]*+"\s*+:')
_CHUNK_BYTES = 2**20


def load(
    path: str | os.PathLike[str],
    *,
    variable: str | None = None,
    decimal: str | None = None,
    max_bytes: int = DEFAULT_MAX_BYTES,
) -> Any:
    """Reads a circuit, an array or a target. Nothing in the file is evaluated or unpickled.

    The format is recognised from the contents: Cirq JSON, `.npy`, `.npz`, MATLAB `.mat`, or text
    as NumPy, MATLAB, Mathematica and spreadsheets write it. Any of them may be gzipped.

    Args:
        path: The file.
        variable: Which array to read, if a `.npz`, `.mat` or JSON file holds several.
        decimal: The decimal mark of a text file, "." or ",". By default it is worked out.
        max_bytes: The limit on the file, on what it decompresses to, and on the array at 16 bytes
            an entry. A text array may have a quarter as many characters.

    Returns:
        A `cirq.Circuit`, a `Target`, or a complex128 array: 2-D for a matrix, and 1-D for a vector,
        a single row or a single column.

    Raises:
        OSError: If the file cannot be opened.
        ValueError: If it is damaged, ambiguous or over a limit. The message names the file, the
            cause and, in text, the line.
    """
    return load_with_dimensions(path, variable=variable, decimal=decimal, max_bytes=max_bytes).value


def load_with_dimensions(
    path: str | os.PathLike[str],
    *,
    variable: str | None = None,
    decimal: str | None = None,
    max_bytes: int = DEFAULT_MAX_BYTES,
) -> FileContents:
    """Like `load`, but also returns the qudits' dimensions where the file says them.

    They come from a circuit's sorted qudits, from a variable named `dims`, `dimensions` or
    `qid_shape`, or from a line such as `# dims: 3, 3` in text.
    """
    if decimal not in (None, ".", ","):
        raise ValueError(f"decimal must be '.' or ',', not {decimal!r}")
    if max_bytes < 1:
        raise ValueError(f"max_bytes must be positive, not {max_bytes}")
    file = pathlib.Path(path)
    try:
        data = _read_bytes(file, max_bytes)
        if data.startswith(b"\x1f\x8b"):
            data = inflate(data, max_bytes)
        suffix = pathlib.Path(file.name.lower().removesuffix(".gz")).suffix
        return _parse(data, suffix, variable, decimal, max_bytes)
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


def _parse(
    data: bytes, suffix: str, variable: str | None, decimal: str | None, max_bytes: int
) -> FileContents:
    if not data:
        raise ValueError("the file is empty")
    if data.startswith(b"PK") and data[2:4] in (b"\3\4", b"\5\6"):
        return read_npz(data, variable, max_bytes)
    is_npy = data.startswith(b"\x93NUMPY")
    text = None if is_npy else decode(data)
    if text is None and not is_npy and (suffix == ".mat" or data.startswith(b"MATLAB")):
        return read_mat(data, variable, max_bytes)
    if text is not None and (suffix == ".json" or _JSON_OBJECT.match(text)):
        return read_json(text, variable, max_bytes)
    if variable is not None:
        raise ValueError(f"this format has no named arrays, so none is called {variable!r}")
    if is_npy:
        return read_npy(data, max_bytes)
    if text is not None:
        return read_text(text, decimal, max_bytes)
    if data.startswith(b"\x80"):
        raise ValueError("this is a Python pickle, which is never loaded; use numpy.save")
    raise ValueError("the format is not Cirq JSON, .npy, .npz, .mat or text")
