"""Finds the rows of numbers in a text, among its comments, titles and brackets."""

import re
from collections.abc import Iterator
from typing import NamedTuple

from cirq_qudit_synth.files import wrappers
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
_OPENING = re.compile(r"(?<!\w)[\[{]")
# Octave and C++ write a complex number as (re,im).
_PAIR = re.compile(rf"\(([+-]?{NUMBER}),([+-]?{NUMBER})\)")
_PARTS_COMMENT = re.compile(r"^[#%](?=(?:[ \t,;]*+(?:re(?:al)?|im(?:ag)?)\b){2}$)", re.M | re.I)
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
    """A piece of text, and where it starts in the whole."""

    text: str
    whole: str = ""
    start: int = 0

    def piece(self, start: int, end: int | None = None) -> "Row":
        """A slice that still knows its place."""
        return Row(self.text[start:end], self.whole, self.start + start)

    def place(self, near: str = "") -> str:
        """The line on which `near` stands."""
        before = self.whole[: self.start + max(0, self.text.find(near))]
        return "line " + str(1 + before.count("\n") + before.count(_CONTINUED))

    def error(self, cause: str, near: str = "") -> ValueError:
        """An error that names its place."""
        return ValueError(f"{self.place(near)}: {cause}")


class Layout(NamedTuple):
    """The rows of a text, the line above them unless they stand in brackets, and their factor."""

    rows: list[Row]
    title: Row | None
    scale: complex
    may_be_one_row: bool = False


def stated_dimensions(text: str) -> list[int] | None:
    """The dimensions in a printout of QuTiP or Qiskit, or in a line such as `# dims: 3, 3`."""
    match = _DIMENSIONS.search(wrappers.without_metadata(text))
    return list(map(int, re.findall(r"\d+", match[1]))) if match else wrappers.dimensions(text)


def find_layout(text: str) -> Layout:
    """Splits a text into its title and rows."""
    text = _cleaned(text)
    whole, title, unfinished = Row(text, text), Row(""), None
    lines = _split(whole, "\n")
    for line in lines:
        code = unfinished or line
        bracket = _OPENING.search(line.text)
        if bracket and wrappers.is_code(line.text[: bracket.start()]):
            inside = line.piece(bracket.start())
            if re.search(r"\d", inside.text) or not is_title(inside.text):
                return _bracketed(whole.piece(code.start, inside.start), whole.piece(inside.start))
        if _MATLAB_COLUMNS.fullmatch(line.text) or not is_title(line.text):
            return _table([line, *lines], title)
        title, unfinished = line, code if wrappers.is_unfinished(line.text) else None
    if title.text:
        raise title.error(f"found no numbers, only text such as {shortened(title.text)}")
    raise ValueError("the file holds no numbers")


def _cleaned(text: str) -> str:
    text = wrappers.without_metadata(text.translate(_TYPOGRAPHY))
    text = _PARTS_COMMENT.sub("", _DIMENSIONS.sub("", text))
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


def _split(whole: Row, separators: str) -> Iterator[Row]:
    """Each piece between separators that holds more than empty cells."""
    pieces = re.finditer(rf"[^{separators}]+", whole.text)
    return (whole.piece(*piece.span()) for piece in pieces if piece[0].strip(' \t\v,;"'))


def is_title(text: str) -> bool:
    """Whether a line is words. A row of numbers with one mistake in it is not."""
    text = text[:_LONGEST_TITLE]
    without_numbers = re.sub(rf"(?<![\w|]){NUMBER}(?:im\b|[ij]\b)?", " ", text)
    words = re.findall(r"[^\W\d][\w.]*+|\|\d++[>⟩]", without_numbers)
    foreign = [w for w in words if not is_known_name(w) and w.lower() not in _NOT_FINITE]
    if re.fullmatch(r"\s*+[-=*_]{3,}+\s*+", text):
        return True
    numbers = list(filter(_NUMERIC_WORD.fullmatch, re.split(r'[\s,;"]', text)))
    if len(numbers) > len(foreign) or _MISSING_VALUE.match(text):
        return False
    starts_with_number = re.match(r'[\s"(+-]*+[0-9.]', text) is not None
    return any(len(word) >= 3 or not starts_with_number for word in foreign)


def _table(rows: list[Row], title: Row) -> Layout:
    # This is how pandas and spreadsheets write an empty cell of a single column.
    body = Row(rows[0].whole, rows[0].whole).piece(rows[0].start, rows[-1].start)
    if '\n""\n' in body.text:
        raise body.error("an entry is empty; write 0 for zero", near='""\n')
    scale: complex = 1
    if (factor := _MATLAB_SCALE.fullmatch(rows[0].text)) and len(rows) > 1:
        scale, rows = parse_scalar(factor[1]), rows[1:]
    if _MATLAB_COLUMNS.fullmatch(rows[0].text):
        rows = _side_by_side(rows)
    if not any(_PAIR.sub("", row.text).strip(' \t,;"') for row in rows):
        rows = [row._replace(text=_PAIR.sub(r"(\1+\2j)", row.text)) for row in rows]
    return Layout(rows, title, scale)


def _side_by_side(lines: list[Row]) -> list[Row]:
    """Joins the blocks "Columns 1 through 4", "Columns 5 through 8"... of MATLAB's display."""
    starts = [i for i, line in enumerate(lines) if _MATLAB_COLUMNS.fullmatch(line.text)]
    blocks = [lines[start + 1 : end] for start, end in zip(starts, [*starts[1:], len(lines)])]
    for start, block in zip(starts, blocks):
        if not block or len(block) != len(blocks[0]):
            raise lines[start].error(f"this block of columns has {len(block)} rows")
    return [parts[0]._replace(text=" ".join(part.text for part in parts)) for parts in zip(*blocks)]


def _bracketed(before: Row, whole: Row) -> Layout:
    if name := wrappers.foreign_call(before.text):
        raise before.error(f"{shortened(name)} is not run; save the array that it gives", near=name)
    if "..." in whole.text:
        raise whole.error("'...' stands for entries that were left out when printing", near="...")
    rows, rest = _lists(whole)
    scale = wrappers.common_factor(before.text, rest.text)
    if scale is None and (extra := rest.text.strip(" \t\n,;)")):
        raise rest.error(f"unexpected {shortened(extra)} after the closing bracket", near=extra)
    if scale is None or (len(rows) > 1 and "(" in before.text):
        raise rest.error(f"{shortened(before.text + whole.text)} is not one array times a number")
    may_be_one_row = False
    if len(rows) == 1 and re.match(r"[\[{]\s*+[\[{]", whole.text):
        rows, rest = _lists(rows[0])
        if extra := rest.text.strip(" \t\n\v,;"):
            raise rest.error(f"{shortened(extra)} stands outside the rows", near=extra)
    elif len(rows) == 1 and whole.text[0] == "[" and not before.text.rstrip().endswith("("):
        may_be_one_row, rows = ";" not in rows[0].text, list(_split(rows[0], ";\n"))
    if not rows or not rows[0].text.strip():
        raise whole.error("the brackets hold no numbers")
    return Layout(rows, None, scale, may_be_one_row and len(rows) > 1)


def _lists(whole: Row) -> tuple[list[Row], Row]:
    """The insides of the bracketed lists at the start of a text, and what follows them."""
    lists, opened, end = [], "", 0
    for bracket in _BRACKET.finditer(whole.text):
        position, symbol = bracket.start(), bracket[0]
        if not opened:
            start = position
            if symbol in "]}" or whole.text[end:start].strip(" \t\n\v,;"):
                break
        if symbol in "[{":
            opened += "(" if bracket[1] else symbol
            if len(opened) - opened.count("(") > 2 or len(opened) > 32:
                raise whole.piece(position).error("the brackets are nested deeper than a matrix's")
        elif (opened[-1] == "{") != (symbol == "}"):
            raise whole.piece(position).error(f"{symbol!r} does not match its opening bracket")
        elif not (opened := opened[:-1]):
            lists.append(whole.piece(start + 1, position))
            end = position + 1
    if opened:
        raise whole.piece(start).error("this bracket is never closed; is the file cut short?")
    return lists, whole.piece(end)
