"""What the plots share: colours, new axes, and labels that stay text."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any

import cirq

from cirq_qudit_synth.linalg.validation import as_dims

if TYPE_CHECKING:
    from matplotlib.axes import Axes

INK = "#1f2933"
GREY = "#8a94a0"
BLUE = "#1f5fa8"
PALE_BLUE = "#dceafa"
PALE_GREY = "#eceff2"
RED = "#c0392b"
# Without these, a name with dollar signs would be typeset as a formula.
LITERAL: dict[str, Any] = {"parse_math": False, "usetex": False}


def axes_or_new(ax: Axes | None, width: float, height: float) -> Axes:
    """The given axes, or those of a new figure of this size in inches."""
    if ax is not None:
        return ax
    import matplotlib.pyplot as plt

    return plt.subplots(figsize=(width, height), layout="constrained")[1]


def printable(name: object, length: int = 32) -> str:
    """A name on one line, without the control codes that SVG forbids, and not too long."""
    text = "".join(c if c.isprintable() else " " for c in str(name)[: length + 1])
    return text if len(text) <= length else text[: length - 1] + "…"


def dimensions_of(qudits: Iterable[cirq.Qid | int]) -> tuple[int, ...]:
    """The dimensions of qudits that are given as such or by their dimensions."""
    if isinstance(qudits, Iterable) and not isinstance(qudits, str):
        qudits = [qudit.dimension if isinstance(qudit, cirq.Qid) else qudit for qudit in qudits]
    return as_dims(qudits)


def digit_labels(outcomes: Sequence[Sequence[int]]) -> list[str]:
    """Basis states as strings of digits, with commas if any level has two digits."""
    separator = "," if any(level > 9 for outcome in outcomes for level in outcome) else ""
    return [separator.join(map(str, outcome)) for outcome in outcomes]
