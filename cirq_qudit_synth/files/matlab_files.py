"""Reads binary MATLAB `.mat` files up to version 7."""

import io
import struct

import numpy as np

from cirq_qudit_synth.files.contents import FileContents, dense, named_contents
from cirq_qudit_synth.files.limits import check_shape, inflate

_HEADER_BYTES = 128
_COMPRESSED_ELEMENT = 15
_PART_TYPES = (1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16)
_SPARSE_CLASS, _LAST_NUMERIC_CLASS = 5, 15
_COMPLEX_FLAG = 0x800
_DAMAGED = "the MATLAB file is damaged or cut short"
NUMERIC_CLASSES = ("double", "single", "logical", "sparse", "int", "uint")


def read_mat(data: bytes, variable: str | None, max_bytes: int) -> FileContents:
    """Reads one numeric variable, and the dimensions if the file has them."""
    import scipy.io

    version, _ = scipy.io.matlab.matfile_version(io.BytesIO(data))
    if version == 1:
        data = _decompressed(data, max_bytes)
    shapes = {
        name: shape
        for name, shape, kind in scipy.io.whosmat(io.BytesIO(data))
        if kind.startswith(NUMERIC_CLASSES) and not name.startswith("__")
    }

    def read(name: str) -> np.ndarray:
        check_shape(shapes[name], max_bytes)
        return dense(scipy.io.loadmat(io.BytesIO(data), variable_names=[name])[name])

    arrays = [name for name, shape in shapes.items() if max(shape) > 1]
    return named_contents(shapes, arrays, read, variable)


def _decompressed(data: bytes, max_bytes: int) -> bytes:
    """The same file without compression, since SciPy would decompress without a limit."""
    tag = struct.Struct("<II" if data[_HEADER_BYTES - 2 : _HEADER_BYTES] == b"IM" else ">II")
    result = bytearray(data[:_HEADER_BYTES])
    start = _HEADER_BYTES
    while start < len(data):
        kind, size = tag.unpack_from(data, start)
        element = data[start : start + tag.size + size]
        start += tag.size + size
        if kind == _COMPRESSED_ELEMENT:
            element = inflate(element[tag.size :], max_bytes, already_used=len(result))
            kind, size = tag.unpack_from(element)
        if kind == _COMPRESSED_ELEMENT or len(element) < tag.size + size:
            raise ValueError(_DAMAGED)
        _check_parts(memoryview(element)[tag.size : tag.size + size], tag)
        result += element[: tag.size + size]
    return bytes(result)


def _check_parts(variable: memoryview, tag: struct.Struct) -> None:
    """SciPy crashes the interpreter if a numeric variable lacks a part or has one of a bad type."""
    flags, _ = tag.unpack_from(variable, tag.size)
    array_class = flags & 0xFF
    if not _SPARSE_CLASS <= array_class <= _LAST_NUMERIC_CLASS:
        return
    # Flags, shape, name and real part; then two of indices if sparse, and the imaginary part.
    parts = 4 + 2 * (array_class == _SPARSE_CLASS) + bool(flags & _COMPLEX_FLAG)
    start = 0
    for _ in range(parts):
        kind, size = tag.unpack_from(variable, start)
        if kind >> 16:
            # Up to four bytes of data are packed into the tag itself.
            kind, size = kind & 0xFFFF, 0
        if kind not in _PART_TYPES or start + tag.size + size > len(variable):
            raise ValueError(_DAMAGED)
        start += tag.size + size + -size % 8
