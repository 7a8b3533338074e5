"""Splits rows of text into cells, and cells into numbers, under one fixed set of conventions."""

import csv
import re
from typing import NamedTuple

import numpy as np

from cirq_qudit_synth.files.contents import shortened
from cirq_qudit_synth.files.limits import check_shape
from cirq_qudit_synth.files.scalars import NUMBER, parse_scalar
from cirq_qudit_synth.files.text_layout import Layout, Row

# "1 -2i" and "2 I" are one entry to NumPy and Mathematica, but two to MATLAB.
LOOSE_GAP = re.compile(rf"(?<=[0-9.])\s++(?=[+-]{NUMBER}\*?[ijI](?!\S)|I(?!\S))")
_BRACKETED_REAL = re.compile(r"\([0-9.,]++\)")
_SPACED_OPERATOR = re.compile(r"(?<=\S)\s++(?=[*/^)\]]|[+-]\s)|(?<=[-+*/^(\[])\s++")


class Dialect(NamedTuple):
    """How a text writes its numbers.

    Attributes:
        separator: The character between entries, or None for any space.
        decimal: The decimal mark.
        joins_gaps: Whether a `LOOSE_GAP` lies inside an entry.
        wrapped: Whether all the rows make one vector.
    """

    separator: str | None
    decimal: str = "."
    joins_gaps: bool = False
    wrapped: bool = False


def split_cells(row: Row, dialect: Dialect) -> list[str]:
    """The text of each entry in a row, including empty ones."""
    if dialect.separator is None:
        return _split_at_spaces(row.text, dialect)
    if '"' not in row.text:
        return [cell.strip() for cell in row.text.split(dialect.separator)]
    text = row.text.replace("\n", " ")
    try:
        cells = next(csv.reader([text], delimiter=dialect.separator, skipinitialspace=True))
    except csv.Error as error:
        raise row.error(f"the quoted text cannot be read: {error}") from None
    return [cell.strip() for cell in cells]


def _split_at_spaces(text: str, dialect: Dialect) -> list[str]:
    if '"' in text:
        return [cell.strip('" ') for cell in re.findall(r'"[^"]*+"|\S++', text.rstrip("; \t"))]
    text = _SPACED_OPERATOR.sub("", text.rstrip("; \t"))
    if dialect.joins_gaps:
        text = LOOSE_GAP.sub("", text)
    cells: list[list[str]] = []
    depth = 0
    for word in text.split():
        if depth <= 0:
            cells.append([])
        cells[-1].append(word)
        depth += word.count("(") + word.count("[") - word.count(")") - word.count("]")
    return [" ".join(words) for words in cells]


def read_table(layout: Layout, dialect: Dialect, max_bytes: int) -> np.ndarray:
    """The matrix that the rows hold in this dialect. Raises ValueError if they hold none."""
    rows = layout.rows
    table = [split_cells(row, dialect) for row in rows]
    if layout.titles and not layout.bracketed:
        table = _without_labels(layout, table, dialect)
    table = _without_margins(table)
    width = len(table[0])
    check_shape([sum(map(len, table))] if dialect.wrapped else [len(table), width], max_bytes)
    entries: list[complex] = []
    for row, cells in zip(rows, table):
        entries += _numbers(row, cells, dialect.decimal)
        if len(cells) != width and not dialect.wrapped:
            raise row.error(
                f"this row has {len(cells)} entries, but the one on line {rows[0].line} has {width}"
            )
    array = np.array(entries, dtype=complex).reshape(1 if dialect.wrapped else len(rows), -1)
    if layout.titles and not layout.bracketed:
        array = _under_heading(layout.titles[-1], array, dialect)
    return array if layout.scale == 1 else array * layout.scale


def _without_margins(table: list[list[str]]) -> list[list[str]]:
    """Drops the empty cells that trail a row, and the empty columns left of the table."""
    for cells in table:
        while cells and not cells[-1]:
            cells.pop()
    indent = min(next((i for i, cell in enumerate(cells) if cell), 0) for cells in table)
    return [cells[indent:] for cells in table]


def _without_labels(layout: Layout, table: list[list[str]], dialect: Dialect) -> list[list[str]]:
    """Drops the row labels under a heading whose corner is empty, as pandas and R write them."""
    heading = split_cells(layout.titles[-1], dialect)
    if len(heading) != len(table[0]) or len(heading) < 2 or not all(heading[1:]):
        return table
    if not table[0][-1]:
        raise layout.rows[0].error(f"the entry under {shortened(heading[-1])} is empty")
    return table if heading[0] else [cells[1:] for cells in table]


def _under_heading(title: Row, array: np.ndarray, dialect: Dialect) -> np.ndarray:
    """Applies what the last title says about the columns."""
    heading = [cell.lower() for cell in split_cells(title, dialect) if cell]
    height, width = array.shape
    if len(heading) != width:
        return array
    if width == 2 and heading[0] in ("re", "real") and heading[1] in ("im", "imag", "imaginary"):
        return array[:, 0] + 1j * array[:, 1]
    # A first row with a mistake in it looks like a title, and must not be dropped as one.
    if height + 1 == width and any(re.match(r"[(+-]*+[0-9.]", cell) for cell in heading):
        _numbers(title, split_cells(title, dialect), dialect.decimal)
    return array


def _numbers(row: Row, cells: list[str], decimal: str) -> list[complex]:
    numbers = []
    for column, cell in enumerate(cells, start=1):
        if not cell:
            raise row.error(f"entry {column} is empty; write 0 for zero")
        if cell[0] == "(" and _BRACKETED_REAL.fullmatch(cell):
            raise row.error(
                f"{shortened(cell)} could be negative, as in accounts; write it without brackets",
                near=cell,
            )
        if decimal == "," and "." in cell:
            raise row.error(f"{shortened(cell)} has a point, but the decimal mark is a comma", cell)
        try:
            numbers.append(parse_scalar(cell.replace(decimal, ".")))
        except ValueError as error:
            cause = str(error).replace(shortened(cell.replace(decimal, ".")), shortened(cell))
            raise row.error(cause, near=cell) from None
    return numbers
