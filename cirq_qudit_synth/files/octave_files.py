"""Reads the text that Octave's `save` writes."""

import re

import numpy as np

from cirq_qudit_synth.files.contents import FileContents, named_contents
from cirq_qudit_synth.files.limits import check_shape, check_text_size

VARIABLE = re.compile(r"^[#%] name: ([^\n]*+)\s*+[#%] type: ([^\n]*+)$", re.MULTILINE)
_FIELD = re.compile(r"^[#%] (\w++): ([^\n]*+)$", re.MULTILINE)


def read_octave(text: str, variable: str | None, max_bytes: int) -> FileContents:
    """Reads one full, diagonal, permutation or sparse matrix, and the dimensions if it has them."""
    check_text_size(text, max_bytes)
    _, *pieces = VARIABLE.split(text)
    names = [name.strip() for name in pieces[::3]]
    blocks = dict(zip(names, zip(map(str.strip, pieces[1::3]), pieces[2::3])))

    def read(name: str) -> np.ndarray:
        if names.count(name) > 1:
            raise ValueError(f"several arrays are named {name!r}; save the one you want alone")
        try:
            return _array(*blocks[name], max_bytes)
        except (ValueError, LookupError) as error:
            start = next(match for match in VARIABLE.finditer(text) if match[1].strip() == name)
            line = text.count("\n", 0, start.start()) + 1
            raise ValueError(f"line {line}: {name!r} cannot be read: {error}") from None

    arrays = [name for name, (kind, _) in blocks.items() if kind.endswith("matrix")]
    return named_contents(names, arrays, read, variable)


def _array(kind: str, block: str, max_bytes: int) -> np.ndarray:
    fields = dict(_FIELD.findall(block))
    words = re.sub(r"^[#%][^\n]*+|[(),]", " ", block, flags=re.MULTILINE).split()
    values = np.array([float(word) for word in words])
    if kind.endswith("scalar"):
        return values
    if not kind.endswith("matrix"):
        raise ValueError(f"it is a {kind}, not a matrix")
    rank = int(fields.get("ndims", 0))
    sizes = words[:rank] or [fields.get(name) or fields["size"] for name in ("rows", "columns")]
    shape, values = tuple(map(int, sizes)), values[rank:]
    check_shape(shape, max_bytes)
    if "permutation" in kind:
        matrix = np.eye(shape[0])[:, _indices(values, shape[0]).reshape(shape[0])]
        return matrix if fields["orient"].strip() == "c" else matrix.T
    is_complex = "complex" in kind
    table = values.reshape(-1, 1 + is_complex + 2 * ("sparse" in kind))
    entries = table[:, -2] + 1j * table[:, -1] if is_complex else table[:, -1]
    matrix = np.zeros(shape, dtype=complex)
    if "sparse" in kind:
        places = _indices(table[:, 0], shape[0]), _indices(table[:, 1], shape[1])
        matrix[places] = entries.reshape(int(fields["nnz"]))
    elif "diagonal" in kind:
        np.fill_diagonal(matrix, entries.reshape(min(shape)))
    else:
        matrix = entries.reshape(shape, order="F" if rank else "C")
    return matrix


def _indices(values: np.ndarray, size: int) -> np.ndarray:
    if not np.isin(values, np.arange(1, size + 1)).all():
        raise ValueError(f"an index is not a whole number from 1 to {size}")
    return values.astype(int) - 1
