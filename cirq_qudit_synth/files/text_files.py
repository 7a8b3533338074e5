"""Reads a matrix or a vector from text, in every dialect that its punctuation allows."""

import csv
import itertools
import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from cirq_qudit_synth.files.contents import FileContents, array_contents, shortened
from cirq_qudit_synth.files.limits import check_shape, check_text_size
from cirq_qudit_synth.files.readings import Doubt, Reading, choose_reading
from cirq_qudit_synth.files.scalars import DECIMAL_COMMA, NUMBER
from cirq_qudit_synth.files.tables import EmptiedColumnError, numbers, table_readings, trimmed
from cirq_qudit_synth.files.text_layout import Layout, Row, find_layout, stated_dimensions

# "1 -2i" and "2 I" are one entry to NumPy and Mathematica, but two to MATLAB.
_LOOSE_GAP = re.compile(rf"(?<=[0-9.])\s++(?=[+-]{NUMBER}\*?[ijI](?!\S)|I(?!\S))")
_SPACED_OPERATOR = re.compile(r"(?<=\S)\s++(?=[*/^)\]]|[+-]\s)|(?<=[-+*/^(\[])\s++")
_NUMPY_COMPLEX = re.compile(rf"(?:\s*+-?{NUMBER}\s*+[+-]\d++\.\d*+(?:e[+-]\d++)?j)++\s*+")
_COMMA = (
    "the comma in {} could separate entries or be a decimal mark",
    "say which with decimal='.' or decimal=',' (--decimal)",
)
_GAP = "a space in {} could separate entries or lie inside one", "put commas between the entries"


class _Dialect(NamedTuple):
    separator: str | None
    decimal: str
    joins_gaps: bool
    doubt: Doubt | None


def read_text(
    text: str, decimal: str | None, dimensions: Sequence[int] | None, max_bytes: int
) -> FileContents:
    """Reads the one array in a text. `dimensions` only help to choose among its readings."""
    check_text_size(text, max_bytes)
    layout, stated = find_layout(text), stated_dimensions(text)
    readings, errors = [], []
    for dialect in _dialects(layout, decimal):
        try:
            for array, doubt, implied in _readings(layout, dialect, max_bytes):
                readings.append(Reading(array * layout.scale, doubt or dialect.doubt, implied))
        except EmptiedColumnError:
            raise
        except ValueError as error:
            errors.append(error)
    if not readings:
        raise errors[0]
    array, _, implied = choose_reading(readings, dimensions or stated)
    return array_contents(array, stated or implied)


def _dialects(layout: Layout, decimal: str | None) -> Iterator[_Dialect]:
    """Every dialect that the punctuation allows. The first one's error is the one reported."""
    body = "\n".join(row.text.rstrip("; \t") for row in layout.rows)
    in_brackets = layout.title is None
    if in_brackets and _NUMPY_COMPLEX.fullmatch(body):
        yield _Dialect(None, ".", True, None)
        return
    bare = re.sub(r'"[^"\n]*+"', "0", body)
    marks = decimal or (",." if DECIMAL_COMMA.search(body) and not in_brackets else ".")
    spaces: list[str | None] = [None]
    if not in_brackets and any("\t" in row.text for row in layout.rows):
        # Tabs also serve as padding among spaces, unless they enclose an empty cell.
        spaces = ["\t"] if re.search(r"^\t|\t *+\t", bare, re.MULTILINE) else ["\t", None]
    pairs = list(itertools.product([";"] if ";" in bare else spaces, marks))
    if "," in bare and ";" not in bare:
        is_quoted = body.count(",") > bare.count(",")
        commas = [(",", mark) for mark in marks if mark == "." or is_quoted]
        pairs = [*commas, *(pair for pair in pairs if pair[1] == ",")]
    for separator, mark in pairs:
        comma = _doubt(layout, DECIMAL_COMMA, *_COMMA) if mark == "," else None
        yield _Dialect(separator, mark, False, comma)
        if not separator and (gap := _doubt(layout, _LOOSE_GAP, *_GAP)):
            yield _Dialect(None, mark, True, gap)


def _doubt(layout: Layout, sign: re.Pattern[str], question: str, remedy: str) -> Doubt | None:
    row = next((row for row in layout.rows if sign.search(row.text)), None)
    return row and Doubt(row.place(), question.format(shortened(row.text)), remedy)


def _readings(layout: Layout, dialect: _Dialect, max_bytes: int) -> Iterator[Reading]:
    table = [(row, _cells(row, dialect)) for row in layout.rows]
    check_shape([len(table), max(len(trimmed(cells)) for _, cells in table)], max_bytes)
    if (title := layout.title) is not None:
        yield from table_readings(title, _cells(title, dialect), table, dialect.decimal)
        return
    table = [(row, trimmed(cells)) for row, cells in table]
    if layout.may_be_one_row:
        question = "this line could start a new row or continue the last"
        doubt = Doubt(layout.rows[1].place(), question, "end each row with ';', or join the lines")
        yield Reading(np.hstack([numbers([line], dialect.decimal) for line in table]), doubt)
    yield Reading(numbers(table, dialect.decimal))


def _cells(row: Row, dialect: _Dialect) -> list[str]:
    """The text of each entry in a row, including empty ones."""
    if dialect.separator is None:
        return _words(row.text.rstrip("; \t"), dialect.joins_gaps)
    if '"' not in row.text:
        return [cell.strip() for cell in row.text.split(dialect.separator)]
    text = row.text.replace("\n", " ")
    try:
        cells = next(csv.reader([text], delimiter=dialect.separator, skipinitialspace=True))
    except csv.Error as error:
        raise row.error(f"the quoted text cannot be read: {error}") from None
    return [cell.strip() for cell in cells]


def _words(text: str, joins_gaps: bool) -> list[str]:
    if '"' in text:
        return [cell.strip('" ') for cell in re.findall(r'"[^"]*+"|\S++', text)]
    text = _SPACED_OPERATOR.sub("", text)
    cells: list[list[str]] = []
    depth = 0
    for word in (_LOOSE_GAP.sub("", text) if joins_gaps else text).split():
        if depth <= 0:
            cells.append([])
        cells[-1].append(word)
        depth += word.count("(") + word.count("[") - word.count(")") - word.count("]")
    return [" ".join(words) for words in cells]
