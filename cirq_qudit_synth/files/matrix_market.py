"""Reads Matrix Market files through SciPy."""

import io
import re

from cirq_qudit_synth.files.contents import FileContents, array_contents, dense, shortened
from cirq_qudit_synth.files.limits import check_shape, check_text_size
from cirq_qudit_synth.files.text_layout import stated_dimensions

BANNER = re.compile(r"\s*+%%?MatrixMarket\b", re.IGNORECASE)
_INTEGER = r"-?[0-9]++"
_REAL = r"-?(?:[0-9]++\.?+[0-9]*+|\.[0-9]++)(?:[eE][+-]?[0-9]++)?+"
_VALUES = {"complex": [_REAL, _REAL], "pattern": [], "integer": [_INTEGER]}


def read_matrix_market(text: str, max_bytes: int) -> FileContents:
    """Reads a dense or sparse matrix of any field and symmetry."""
    import scipy.io

    check_text_size(text, max_bytes)
    banner, *rest = BANNER.sub("%%MatrixMarket", text, count=1).split("\n")
    first = text.count("\n") - len(rest) + 2
    lines = {
        number: " ".join(word.removeprefix("+") for word in line.split())
        for number, line in enumerate(rest, start=first)
        if line.strip() and not line.lstrip().startswith("%")
    }
    data = "\n".join([banner, *lines.values(), ""]).encode()
    rows, columns, count, layout, field, symmetry = scipy.io.mminfo(io.BytesIO(data))
    check_shape((rows, columns), max_bytes)
    if symmetry != "general" and rows != columns:
        raise ValueError(f"a {symmetry} matrix cannot have the shape {(rows, columns)}")
    if layout == "array" and symmetry != "general":
        count = rows * (rows + (-1 if symmetry == "skew-symmetric" else 1)) // 2
    if count != len(lines) - 1:
        raise ValueError(f"the header announces {count} entries, but there are {len(lines) - 1}")
    # SciPy stops reading a line at the first thing that it does not expect: 0,5 would be 0.
    entry = re.compile(" ".join([_INTEGER] * 2 * (layout != "array") + _VALUES.get(field, [_REAL])))
    for number, line in list(lines.items())[1:]:
        if not entry.fullmatch(line):
            raise ValueError(f"line {number}: {shortened(line)} is not a {field} {layout} entry")
    if rows * columns == 0:
        raise ValueError("the array is empty")
    return array_contents(dense(scipy.io.mmread(io.BytesIO(data))), stated_dimensions(text))
