"""What DITQASM and OpenQASM share as text: headers, comments and statements."""

import re
from collections.abc import Iterator

_COMMENT = r"//[^\n]*+|/\*(?:[^*]++|\*(?!/))*+\*/"
_HEADER = re.compile(rf"(?:\s++|{_COMMENT})*+(OPENQASM|DITQASM)\b")


def language(text: str) -> str | None:
    """The language that the header names, "OPENQASM" or "DITQASM", if the text starts with one."""
    header = _HEADER.match(text)
    return header[1] if header else None


def statements(text: str, ends: str = ";") -> Iterator[tuple[int, str, str]]:
    """The line, the text without comments, and the closing mark of each statement."""

    def blank(comment: re.Match[str]) -> str:
        if comment["open"]:
            line = text.count("\n", 0, comment.start()) + 1
            raise ValueError(f"line {line}: this comment is never closed")
        return " " + "\n" * comment[0].count("\n")

    line = 1
    code = re.sub(rf"{_COMMENT}|(?P<open>/\*)", blank, text)
    for piece in re.finditer(rf"(\s*+)([^{ends}]*+)(.?)", code):
        space, body, end = piece.groups()
        line += space.count("\n")
        if body and not end:
            raise ValueError(f"line {line}: the statement does not end in ';'; is it cut short?")
        if body or end not in ("", ";"):
            yield line, " ".join(body.split()), end
        line += body.count("\n")
