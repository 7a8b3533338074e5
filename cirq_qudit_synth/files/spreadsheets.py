"""Reads `.xlsx` workbooks through openpyxl."""

import contextlib
import csv
import io
from collections.abc import Iterator, Sequence
from typing import Any

from cirq_qudit_synth.files.contents import FileContents, choose_variable
from cirq_qudit_synth.files.extras import optional_module
from cirq_qudit_synth.files.limits import check_shape
from cirq_qudit_synth.files.scalars import DECIMAL_COMMA
from cirq_qudit_synth.files.text_files import read_text
from cirq_qudit_synth.files.text_layout import is_title


def read_xlsx(
    data: bytes,
    variable: str | None,
    decimal: str | None,
    dimensions: Sequence[int] | None,
    max_bytes: int,
) -> FileContents:
    """Reads one sheet as its CSV would be read, so that a message's line is the sheet's row."""
    openpyxl = optional_module("openpyxl", "an .xlsx file", "cirq-qudit-synth[files]")
    try:
        book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
    except Exception as error:
        raise ValueError(
            f"the workbook cannot be opened ({error}); save a spreadsheet as CSV or .xlsx"
        ) from error
    with contextlib.closing(book):
        filled = [s.title for s in book.worksheets if _has_numbers(_rows(s, max_bytes))]
        rows = list(_rows(book[choose_variable(filled, variable)], max_bytes))
    width = max(map(len, rows))
    check_shape((len(rows), width), max_bytes)
    text = io.StringIO()
    for row in rows:
        cells = [DECIMAL_COMMA.sub(".", cell) for cell in row] if decimal == "," else row
        csv.writer(text, lineterminator="\n").writerow(cells + [""] * (width - len(row)))
    contents = read_text(text.getvalue(), ".", dimensions, max_bytes)
    # Emptied cells may leave no trace in a workbook, so only a heading vouches for the width.
    height = len(contents.value)
    rows = [row for row in rows if any(row)]
    is_headed = len(rows) > height and sum(map(bool, rows[-height - 1])) >= height - 1
    if contents.value.shape == (height, height - 1) and not is_headed:
        raise ValueError(
            "the last column is empty; write 0 for zero, or head an isometry's columns"
        )
    return contents


def _has_numbers(rows: Iterator[list[str]]) -> bool:
    return any(cell and not is_title(cell) for row in rows for cell in row)


def _rows(sheet: Any, max_bytes: int) -> Iterator[list[str]]:
    # Some programs declare too small a size, at which openpyxl would stop.
    sheet.reset_dimensions()
    width = 1
    for height, row in enumerate(sheet.iter_rows(values_only=True), start=1):
        width = max(width, len(row))
        check_shape((height, width), max_bytes)
        yield ["" if value is None else " ".join(str(value).split()) for value in row]
