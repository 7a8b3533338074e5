"""Reads a table of cells, telling its numbers from its margins, headings and labels."""

import itertools
import math
import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from cirq_qudit_synth.files.contents import complex_part, shortened
from cirq_qudit_synth.files.readings import Doubt, Reading, is_isometry
from cirq_qudit_synth.files.scalars import parse_entry
from cirq_qudit_synth.files.text_layout import Row, is_title

Table = list[tuple[Row, list[str]]]

_REMEDY = "give the dimensions (--dims), or save the numbers without labels"


class EmptiedColumnError(ValueError):
    """A column is missing, in whichever dialect the text is read."""


class _Split(NamedTuple):
    names: list[str]
    body: Table
    has_labels: bool
    doubt: Doubt | None


def numbers(table: Table, decimal: str) -> np.ndarray:
    """The matrix in the cells."""
    entries, (top, first) = [], table[0]
    for row, cells in table:
        for column, cell in enumerate(cells, start=1):
            if not cell:
                raise row.error(f"entry {column} is empty; write 0 for zero")
            try:
                entries.append(parse_entry(cell, decimal))
            except ValueError as error:
                raise row.error(str(error), near=cell) from None
        if len(cells) != len(first):
            raise row.error(
                f"this row has {len(cells)} entries, but the one on {top.place()} has {len(first)}"
            )
    return np.array(entries, dtype=complex).reshape(len(table), len(first))


def trimmed(cells: list[str]) -> list[str]:
    """A row without the empty cells that trail it."""
    return cells[: next((end for end in range(len(cells), 0, -1) if cells[end - 1]), 0)]


def table_readings(title: Row, heading: list[str], table: Table, decimal: str) -> list[Reading]:
    """The table as it stands, and without a first row or column that could be labels."""
    indent = min(next((i for i, cell in enumerate(cells) if cell), 0) for _, cells in table)
    room = min(len(cells) for _, cells in table) - indent
    table = [(row, trimmed(cells[indent:])) for row, cells in table]
    top, width = table[0][0], max(len(cells) for _, cells in table)
    heading = trimmed(heading[indent:]) if all(trimmed(heading[indent + 1 :])) else []
    if width < len(heading) <= room:
        raise EmptiedColumnError(top.error(f"the entry under {shortened(heading[-1])} is empty"))
    heading = heading if len(heading) == width else []
    readings = _readings(heading, table, decimal)
    shapes = [reading.array.shape for reading in readings if is_isometry(reading.array)]
    for rows, columns in [] if heading else shapes:
        is_last = room > width and (columns > 1 or rows == columns + room - width)
        if columns < rows and (is_last or rows - columns == indent == 1):
            raise EmptiedColumnError(top.error("a whole column is empty; write 0 for zero"))
    # A first row with a mistake in it looks like a title, and must not be dropped as one.
    numeric = [name for name in heading if re.match(r"[(+-]*+[0-9.]", name)]
    if len(table) + 1 == len(heading) <= 2 * len(numeric) and heading[0]:
        numbers([(title, heading)], decimal)
    if not shapes and width == 1 and re.search(r"[0-9][.,][0-9]", title.text):
        raise title.error(
            f"{shortened(title.text)} could be a title or the first entry; start a title with '#'"
        )
    return readings


def _readings(heading: list[str], table: Table, decimal: str) -> list[Reading]:
    readings, errors = [], []
    for split in _splits(heading, table):
        try:
            readings.append(_reading(split, decimal))
        except ValueError as error:
            errors.append(error)
    certain = next((reading.array for reading in readings if not reading.doubt), None)
    if certain is None or len(certain) == certain.shape[1]:
        readings = [r for r in readings if not r.doubt or is_isometry(r.array)]
    if not readings:
        raise errors[0]
    # In "0,1,0" and in "0,1 / 1,0", nothing sets the would-be labels apart from the entries.
    row, last = table[-1]
    whole = [
        r for r in readings if r.array.shape in ((2, 2), (1, len(last))) and is_isometry(r.array)
    ]
    is_uniform = " " in row.text or any(map(str.isdecimal, last[1:]))
    return whole[:1] if whole and is_uniform else readings


def _splits(heading: list[str], table: Table) -> Iterator[_Split]:
    """Each way to tell names above the columns, and labels before the rows, from the numbers."""
    (top, first), rest = table[0], table[1:]
    options = [_Split(heading, table, False, None)]
    if rest and not heading:
        doubt = Doubt(top.place(), "this row could be numbers or labels", _REMEDY)
        if _counts(first):
            # A printed frame has nothing above its labels.
            options.append(
                _Split([""] * (len(rest[0][1]) > len(first)) + first, rest, False, doubt)
            )
        elif _counts(first[1:]) and (not first[0] or is_title(first[0])):
            options.insert(0, _Split(["", *first[1:]], rest, False, doubt if first[0] else None))
    for names, body, _, why in options:
        parts = [complex_part(name) for name in names]
        if len(names) > 1 and (not names[0] or (len(names) % 2 and all(parts[1:]))):
            yield _Split(names[1:], body, True, why)
            continue
        yield _Split(names, body, False, why)
        labels = [cells[0] for _, cells in body if len(cells) > 1]
        are_words = len(set(labels)) > 1 and all(map(is_title, labels))
        if len(labels) == len(body) and not any(parts) and (are_words or _counts(labels)):
            question = "the first column could be numbers or labels"
            yield _Split(names[1:], body, True, Doubt(body[0][0].place(), question, _REMEDY))


def _reading(split: _Split, decimal: str) -> Reading:
    names, body, has_labels, doubt = split
    array, top = numbers([(row, cells[has_labels:]) for row, cells in body], decimal), body[0][0]
    if names and len(names) != array.shape[1]:
        raise top.error(f"there are {array.shape[1]} entries under {len(names)} headings")
    labels = [cells[0].strip("|>⟩") for _, cells in body if has_labels]
    # Labels such as the spins 1/2 and -1/2 are believed if the matrix is square.
    are_free = all(map(is_title, labels)) or len(array) == array.shape[1]
    if not _counts(labels) and labels and (not are_free or all(map(str.isdecimal, labels))):
        raise top.error("the labels of the rows must list every basis state, in order")
    columns = [name.strip("|>⟩") for name in names]
    if columns != labels and sorted(columns) == sorted(labels):
        raise top.error("the rows and the columns have their labels in different orders")
    parts = np.array([complex_part(name) for name in names], dtype=object)
    real, imaginary = parts == "real", parts == "imag"
    if imaginary.any() and (real.any() or imaginary.all()):
        if not 2 * real.sum() == 2 * imaginary.sum() == len(names):
            raise top.error("each column must be headed as a real or an imaginary part")
        array = array[:, real] + 1j * array[:, imaginary]
    radices = _radices(labels)
    return Reading(array, doubt, radices if len(radices) > 1 and min(radices) > 1 else None)


def _counts(labels: list[str]) -> bool:
    """Whether labels run 0, 1, 2… or 1, 2, 3… or through the basis states 00, 01, 10…"""
    # A spreadsheet may show a label as 2.00, which no unitary has as an entry.
    form = r"[0-9]+(\.0*)?([eE]\+00?)?" if len(labels) > 2 else "[0-9]+"
    values = [float(label) for label in labels if re.fullmatch(form, label)]
    counts = [list(range(start, start + len(labels))) for start in range(min(2, len(labels)))]
    return values in counts or bool(_radices(labels))


def _radices(labels: list[str]) -> list[int]:
    """The dimensions of the qudits whose basis states the labels are, or nothing."""
    radices = [int(digit) + 1 for digit in labels[-1]] if labels and labels[-1].isdecimal() else []
    states = ("".join(map(str, state)) for state in itertools.product(*map(range, radices)))
    return radices if math.prod(radices) == len(labels) and labels == list(states) else []
