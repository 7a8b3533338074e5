"""Finds the rows of numbers in a text, among its comments, titles and brackets."""

import dataclasses
import re
from collections.abc import Iterator
from typing import NamedTuple

from cirq_qudit_synth.files.contents import DIMENSION_NAMES, shortened
from cirq_qudit_synth.files.scalars import NUMBER, is_known_name, parse_scalar

_TYPOGRAPHY = str.maketrans(
    dict.fromkeys("−–", "-")
    | dict.fromkeys("\xa0\u2009\u202f\u3000\f\v", " ")
    | dict.fromkeys("“”„", '"')
    | dict.fromkeys("\u200b\u200e\u200f\ufeff", "")
)
_COMMENT = re.compile(
    r"\(\*.*?(?:\*\)|\Z)"
    # A spreadsheet's "#N/A" and "50 %" are bad entries, not comments.
    r"|(?<![^\s;\]])#(?!N/?[AV]\b|[A-Z/0]++[!?])[^\n]*"
    r"|^[ \t]*+(?:%|//|```)[^\n]*"
    r"|(?<=[\s;\]])%(?=[ %]*+[^\W\d])[^\n]*",
    re.MULTILINE | re.DOTALL,
)
_DIMENSIONS = re.compile(
    rf"^[#%\" \t]*+(?:{'|'.join(DIMENSION_NAMES)}) *+[:=] *+[\[({{]?"
    r"([0-9]{1,9}+(?:[ ,;\t]++[0-9]{1,9}+)*+)[\])}\",; \t]*+$",
    re.MULTILINE | re.IGNORECASE,
)
_OPENING = re.compile(
    r"\s*+(?:[^=]*+=)?(?:(?P<scale>[^\[{]{1,100})\*)?\s*+(?P<call>[\w.]*+\(\s*+)?(?=[\[{])"
)
_CLOSING = re.compile(
    r"(?:[\s,;)]|dtype=[\w.]++|shape=\([\d, ]*+\))*+(?P<scale>[*/][^;\n]*+)?[\s;]*+"
)
_BRACKET = re.compile(r"(?<=[A-Za-z])(\[)|[\[\]{}]")
_MATLAB_SCALE = re.compile(rf"\s*+({NUMBER}) *+\*\s*+")
_MATLAB_COLUMNS = re.compile(r"\s*+Columns? \d+(?: (?:through|and) \d+)?:?\s*+")
_LONGEST_TITLE = 2000
_NOT_FINITE = ("nan", "inf")
_MISSING_VALUE = re.compile(r'[\s"]*+(?:#|N/?A\b)', re.IGNORECASE)
_NUMERIC_WORD = re.compile(rf"[(+-]*+{NUMBER}(?:[+-]{NUMBER}[ij])?\)?")
# Stands for a line break that a continuation mark cancelled, so that lines keep their numbers.
_CONTINUED = "\v"


class Row(NamedTuple):
    """A piece of text and the line on which it starts."""

    line: int
    text: str

    def line_at(self, position: int) -> int:
        """The line of the character at `position`."""
        return self.line + sum(self.text.count(end, 0, position) for end in ("\n", _CONTINUED))

    def piece(self, start: int, end: int | None = None) -> "Row":
        """A slice that still knows its line."""
        return Row(self.line_at(start), self.text[start:end])

    def error(self, cause: str, near: str = "") -> ValueError:
        """An error that names the line on which `near` stands."""
        return ValueError(f"line {self.line_at(max(0, self.text.find(near)))}: {cause}")


@dataclasses.dataclass
class Layout:
    """The rows of a text.

    Attributes:
        rows: The text of each row, without brackets.
        titles: The lines above them.
        bracketed: Whether the rows stood in brackets, where a comma is never a decimal mark.
        may_be_wrapped: Whether the rows could also be one vector, wrapped over several lines.
        scale: A factor common to all entries.
    """

    rows: list[Row]
    titles: list[Row]
    bracketed: bool = False
    may_be_wrapped: bool = False
    scale: complex = 1


def stated_dimensions(text: str) -> list[int] | None:
    """The dimensions from a line such as `# dims: 3, 3`."""
    match = _DIMENSIONS.search(text)
    return None if match is None else [int(size) for size in re.findall(r"\d+", match[1])]


def find_layout(text: str) -> Layout:
    """Splits a text into its titles and rows."""
    whole = Row(1, _cleaned(text))
    titles: list[Row] = []
    lines = _split(whole, "\n")
    for start, line in lines:
        opening = _OPENING.match(line.text)
        if opening and not _is_title(line.text[opening.end() :], inside_brackets=True):
            layout = _bracketed(whole.piece(start + opening.end()), titles, bool(opening["call"]))
            if opening["scale"]:
                layout.scale *= _scalar(line, opening["scale"])
            return layout
        if _MATLAB_COLUMNS.fullmatch(line.text) or not _is_title(line.text):
            return _table([line, *(row for _, row in lines)], titles)
        titles.append(line)
    if titles:
        raise titles[0].error(f"found no numbers, only text such as {shortened(titles[0].text)}")
    raise ValueError("the file holds no numbers")


def _cleaned(text: str) -> str:
    text = _DIMENSIONS.sub("", text.translate(_TYPOGRAPHY))
    text = _COMMENT.sub(lambda comment: "\n" * comment[0].count("\n"), text)
    # MATLAB continues a line with three dots. NumPy's "...," for entries left out stays.
    text = re.sub(r"(?<=[^\s\[]) *+\.\.\. *+\n", _CONTINUED, text)
    # Mathematica breaks lines with a backslash, even inside a number.
    text = re.sub(
        r"\\\n((?:[^\s,}\\]|\\\n)*+)",
        lambda cut: cut[1].replace("\\\n", "") + _CONTINUED * cut[0].count("\n"),
        text,
    )
    # It also marks precision: 0.5`15.95
    return re.sub(r"(?<=[0-9.])``?[0-9.]*+", "", text)


def _split(whole: Row, separators: str) -> Iterator[tuple[int, Row]]:
    """Each piece between separators that holds more than empty cells, and where it starts."""
    line, position = whole.line, 0
    for piece in re.finditer(rf"[^{separators}]+", whole.text):
        if piece[0].strip(' \t\v,;"'):
            line = Row(line, whole.text[position : piece.start()]).line_at(piece.start())
            position = piece.start()
            yield position, Row(line, piece[0])


def _is_title(text: str, *, inside_brackets: bool = False) -> bool:
    """Whether a line is words. A row of numbers with one mistake in it is not."""
    text = text[:_LONGEST_TITLE]
    without_numbers = re.sub(rf"(?<![\w|]){NUMBER}(?:im\b|[ij]\b)?", " ", text)
    words = re.findall(r"[^\W\d][\w.]*+|\|\d++[>⟩]", without_numbers)
    foreign = [w for w in words if not is_known_name(w) and w.lower() not in _NOT_FINITE]
    if inside_brackets:
        return bool(foreign) and not re.search(r"\d", text)
    if re.fullmatch(r"\s*+[-=*_]{3,}+\s*+", text):
        return True
    numbers = list(filter(_NUMERIC_WORD.fullmatch, re.split(r'[\s,;"]', text)))
    if len(numbers) > len(foreign) or _MISSING_VALUE.match(text):
        return False
    starts_with_number = re.match(r'[\s"(+-]*+[0-9.]', text) is not None
    return any(len(word) >= 3 or not starts_with_number for word in foreign)


def _scalar(row: Row, text: str) -> complex:
    try:
        return parse_scalar(text)
    except ValueError as error:
        raise row.error(str(error), near=text.strip()) from None


def _table(rows: list[Row], titles: list[Row]) -> Layout:
    scale: complex = 1
    # pandas numbers the columns from 0 after an empty corner, and the rows likewise.
    corner = re.match(r"([,;\t])0(?:\1[0-9]++)*+$", rows[0].text)
    if corner and len(rows) > 1 and rows[1].text.startswith("0" + corner[1]):
        titles.append(rows.pop(0))
    if (factor := _MATLAB_SCALE.fullmatch(rows[0].text)) and len(rows) > 1:
        scale = _scalar(rows.pop(0), factor[1])
    if _MATLAB_COLUMNS.fullmatch(rows[0].text):
        rows = _side_by_side(rows)
    return Layout(rows, titles, scale=scale)


def _side_by_side(lines: list[Row]) -> list[Row]:
    """Joins the blocks "Columns 1 through 4", "Columns 5 through 8"... of MATLAB's display."""
    starts = [i for i, line in enumerate(lines) if _MATLAB_COLUMNS.fullmatch(line.text)]
    blocks = [lines[start + 1 : end] for start, end in zip(starts, [*starts[1:], len(lines)])]
    for start, block in zip(starts, blocks):
        if not block or len(block) != len(blocks[0]):
            raise lines[start].error(f"this block of columns has {len(block)} rows")
    return [Row(parts[0].line, " ".join(part.text for part in parts)) for parts in zip(*blocks)]


def _bracketed(whole: Row, titles: list[Row], is_call: bool) -> Layout:
    if "..." in whole.text:
        raise whole.error("'...' stands for entries that were left out when printing", near="...")
    lists, rest = _lists(whole)
    closing = _CLOSING.fullmatch(rest.text)
    if closing is None:
        extra = rest.text.strip(" \t\n,;")
        raise rest.error(f"unexpected {shortened(extra)} after the closing bracket", near=extra)
    layout = Layout(lists, titles, bracketed=True)
    if closing["scale"]:
        layout.scale = _scalar(rest, "1" + closing["scale"])
    if len(lists) == 1 and re.match(r"[\[{]\s*+[\[{]", whole.text):
        layout.rows, rest = _lists(lists[0])
        if extra := rest.text.strip(" \t\n\v,;"):
            raise rest.error(f"{shortened(extra)} stands outside the rows", near=extra)
    elif len(lists) == 1 and not is_call and whole.text[0] == "[":
        layout.rows = [row for _, row in _split(lists[0], ";\n")]
        layout.may_be_wrapped = ";" not in lists[0].text and len(layout.rows) > 1
    if not layout.rows:
        raise whole.error("the brackets hold no numbers")
    return layout


def _lists(whole: Row) -> tuple[list[Row], Row]:
    """The insides of the bracketed lists at the start of a text, and what follows them."""
    lists: list[Row] = []
    open_brackets: list[str] = []
    end, line = 0, whole.line
    for bracket in _BRACKET.finditer(whole.text):
        position, symbol = bracket.start(), bracket[0]
        if not open_brackets:
            start = position
            if symbol in "]}" or whole.text[end:start].strip(" \t\n\v,;"):
                break
        if symbol in "[{":
            open_brackets.append("call" if bracket[1] else symbol)
            if len(open_brackets) - open_brackets.count("call") > 2 or len(open_brackets) > 32:
                raise whole.piece(position).error("the brackets are nested deeper than a matrix's")
        elif (open_brackets.pop() == "{") != (symbol == "}"):
            raise whole.piece(position).error(f"{symbol!r} does not match its opening bracket")
        elif not open_brackets:
            passed = Row(line, whole.text[end : position + 1])
            lists.append(passed.piece(start + 1 - end, -1))
            end, line = position + 1, passed.line_at(len(passed.text))
    if open_brackets:
        raise whole.piece(start).error("this bracket is never closed; is the file cut short?")
    return lists, Row(line, whole.text[end:])
