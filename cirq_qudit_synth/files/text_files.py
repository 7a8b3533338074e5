"""Reads a matrix or a vector from text, working out its dialect.

Some texts can be read in two ways: `0,1` is two entries or a decimal. Every unitary, isometry and
state has columns of unit length, so the reading that has them is taken. If that does not decide,
the error names the line.
"""

import re

import numpy as np

from cirq_qudit_synth.files.contents import FileContents, array_contents, shortened
from cirq_qudit_synth.files.limits import check_size
from cirq_qudit_synth.files.text_cells import LOOSE_GAP, Dialect, read_table
from cirq_qudit_synth.files.text_layout import Layout, find_layout, stated_dimensions

# Parsing takes several times the memory of the text itself.
_BYTES_PER_CHARACTER = 4
_NORM_TOLERANCE = 1e-3
_DECIMAL_COMMA = re.compile(r"[0-9],[0-9]")
_NOT_A_DECIMAL_COMMA = re.compile(r"(?<![0-9]),|,(?![0-9])|,[0-9]++(?:[eE][+-]?[0-9]++)?,|\.")
_NUMPY_IMAGINARY = re.compile(r"[+-][0-9]++\.[0-9]*+(?:e[+-][0-9]++)?j")


def read_text(text: str, decimal: str | None, max_bytes: int) -> FileContents:
    """Reads the one array in a text."""
    check_size("parsing this text", _BYTES_PER_CHARACTER * len(text), max_bytes)
    layout = find_layout(text)
    readings: dict[Dialect, np.ndarray] = {}
    errors = []
    for dialect in _possible_dialects(layout, decimal):
        try:
            array = read_table(layout, dialect, max_bytes).squeeze()
        except ValueError as error:
            errors.append(error)
        else:
            if not any(np.array_equal(array, other) for other in readings.values()):
                readings[dialect] = array
    if not readings:
        raise errors[0]
    plausible = [array for array in readings.values() if _has_unit_columns(array)]
    if len(readings) > 1 and len(plausible) != 1:
        raise _ambiguity(layout, readings)
    array = (plausible or list(readings.values()))[0]
    if array.ndim == 1 and not plausible and layout.titles and not layout.bracketed:
        title = layout.titles[-1]
        if re.search(r"[0-9][.,][0-9]", title.text):
            raise title.error(
                f"{shortened(title.text)} could be a title or the first entry; "
                "start a title with '#'"
            )
    return array_contents(array, stated_dimensions(text))


def _has_unit_columns(array: np.ndarray) -> bool:
    if array.size < 2:
        return False
    with np.errstate(over="ignore"):
        return bool(np.all(abs(np.linalg.norm(array, axis=0) - 1) <= _NORM_TOLERANCE))


def _possible_dialects(layout: Layout, decimal: str | None) -> list[Dialect]:
    """Every dialect that the punctuation allows. The first one's error is the one reported."""
    body = "\n".join(row.text.rstrip("; \t") for row in layout.rows)
    dialects = [Dialect(*marks) for marks in _punctuation(layout, body, decimal)]
    is_numpy_print = layout.bracketed and "," not in body and _is_numpy_complex(body)
    if is_numpy_print:
        return [Dialect(None, joins_gaps=True, wrapped=layout.may_be_wrapped)]
    if LOOSE_GAP.search(body):
        dialects += [d._replace(joins_gaps=True) for d in dialects if d.separator is None]
    if layout.may_be_wrapped:
        wrapped = [dialect._replace(wrapped=True) for dialect in dialects]
        if all(row.text.rstrip().endswith(",") for row in layout.rows[:-1]):
            return wrapped + dialects
        return dialects + wrapped
    return dialects


def _is_numpy_complex(body: str) -> bool:
    """Whether each entry is a real part and then an imaginary part, as `print` shows them."""
    words = _NUMPY_IMAGINARY.sub(" j ", body).split()
    return len(words) % 2 == 0 and set(words[1::2]) == {"j"} and "j" not in words[::2]


def _punctuation(layout: Layout, body: str, decimal: str | None) -> list[tuple[str | None, str]]:
    """The possible pairs of separator and decimal mark."""
    if layout.bracketed and decimal != ",":
        return [("," if "," in body else None, ".")]
    mark = decimal or ("," if _DECIMAL_COMMA.search(body) else ".")
    unquoted = re.sub(r'"[^"\n]*+"', "0", body)
    if ";" in unquoted:
        return [(";", mark)]
    # Tabs also serve as padding: beside commas, or mixed with spaces.
    spaces: list[tuple[str | None, str]] = [(None, mark)]
    if "\t" in unquoted:
        has_gaps = re.search(r"^\t|\t *+\t", unquoted, re.MULTILINE) is not None
        spaces = [("\t", mark)] if has_gaps else [("\t", mark), (None, mark)]
    if "," not in unquoted:
        return spaces
    if _NOT_A_DECIMAL_COMMA.search(unquoted) or decimal == "." or unquoted != body:
        if decimal == "," and unquoted == body:
            return spaces
        is_quoted_comma = body.count(",") > unquoted.count(",")
        return [(",", decimal or ("," if is_quoted_comma else "."))]
    return spaces if decimal == "," else [(",", "."), *spaces]


def _ambiguity(layout: Layout, readings: dict[Dialect, np.ndarray]) -> ValueError:
    (first, one), (second, other) = list(readings.items())[:2]
    shapes = f"giving {_described(one)} or {_described(other)}"
    if first.decimal != second.decimal:
        row = next(row for row in layout.rows if "," in row.text)
        return row.error(
            f"the comma in {shortened(row.text)} could separate entries or be a decimal mark, "
            f"{shapes}; say which with decimal='.' or decimal=',' (--decimal)"
        )
    if first.wrapped != second.wrapped:
        return layout.rows[1].error(
            f"this line could start a new row or continue the last, {shapes}; "
            "end each row with ';', or put a vector on one line"
        )
    row = next((row for row in layout.rows if LOOSE_GAP.search(row.text)), layout.rows[0])
    return row.error(
        f"a space in {shortened(row.text)} could separate entries or lie inside one, {shapes}; "
        "put commas between the entries"
    )


def _described(array: np.ndarray) -> str:
    if array.ndim == 2:
        return "a {} × {} matrix".format(*array.shape)
    return f"a vector of {array.size}" if array.size > 1 else "one number"
