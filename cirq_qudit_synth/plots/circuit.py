"""Draws a qudit circuit."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import cirq

from cirq_qudit_synth.linalg.validation import as_integer
from cirq_qudit_synth.plots.circuit_layout import (
    FONT_HEIGHT,
    GATE_HEIGHT,
    Column,
    Diagram,
    Symbol,
    lay_out,
    text_width,
)
from cirq_qudit_synth.plots.style import (
    BLUE,
    GREY,
    INK,
    LITERAL,
    PALE_BLUE,
    PALE_GREY,
)

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_INCHES_PER_UNIT = 0.5
_ROW_GAP = 0.7
_MARGIN = 0.25
_MAX_OPERATIONS = 500
# Fill, outline and text.
_COLORS = {
    "gate": (PALE_BLUE, BLUE, INK),
    "control": (INK, INK, "white"),
    "non-unitary": (PALE_GREY, GREY, INK),
}


def plot_circuit(
    circuit: cirq.AbstractCircuit,
    *,
    ax: Axes | None = None,
    qudit_order: cirq.QubitOrderOrList = cirq.QubitOrder.DEFAULT,
    fold: int | None = None,
    max_operations: int = _MAX_OPERATIONS,
) -> Axes:
    """Draws a circuit. Each control shows the level on which it fires.

    Args:
        circuit: Any Cirq circuit.
        ax: The axes to draw on. The diagram is scaled to their present size.
        qudit_order: The wires from top to bottom. By default they are sorted.
        fold: The most columns in a row. By default, as many as fit the width of a page.
        max_operations: How many operations to draw. A note says when there are more.
    """
    if not isinstance(circuit, cirq.AbstractCircuit):
        raise TypeError(f"Expected a cirq.Circuit, not {type(circuit).__name__}.")
    diagram = lay_out(
        circuit,
        cirq.QubitOrder.as_qubit_order(qudit_order).order_for(circuit.all_qubits()),
        None if fold is None else as_integer(fold, "fold", 1),
        as_integer(max_operations, "max_operations", 1),
    )
    drawing = _Drawing(diagram)
    if ax is None:
        import matplotlib.pyplot as plt

        ax = plt.figure(figsize=drawing.inches).add_axes((0, 0, 1, 1))
    drawing.draw(ax)
    return ax


def circuit_figure(circuit: cirq.AbstractCircuit) -> Figure:
    """The default diagram on a figure of its own, which pyplot neither shows nor keeps."""
    from matplotlib.figure import Figure

    drawing = _Drawing(lay_out(circuit, sorted(circuit.all_qubits()), None, _MAX_OPERATIONS))
    figure = Figure(figsize=drawing.inches)
    drawing.draw(figure.add_axes((0, 0, 1, 1)))
    return figure


class _Drawing:
    """A diagram in coordinates: wires start at x = 0, and y counts them downwards."""

    def __init__(self, diagram: Diagram) -> None:
        self._diagram = diagram
        self._note = ", ".join(diagram.notes) if diagram.labels or diagram.notes else "no qudits"
        self._row_pitch = len(diagram.labels) + _ROW_GAP
        self._length = max(sum(column.width for column in row) for row in diagram.rows) + _MARGIN
        self._last_wire = len(diagram.rows) * self._row_pitch - _ROW_GAP - 1
        self._left = -max(map(text_width, diagram.labels), default=0) - 2 * _MARGIN
        self._right = max(self._length + _MARGIN, text_width(self._note)) + _MARGIN
        self._top = -0.6
        self._bottom = self._last_wire + (1.2 if self._note else 0.6)
        self.inches = (
            (self._right - self._left) * _INCHES_PER_UNIT,
            (self._bottom - self._top) * _INCHES_PER_UNIT,
        )

    def draw(self, ax: Axes) -> None:
        self._ax = ax
        ax.set(xlim=(self._left, self._right), ylim=(self._bottom, self._top), aspect="equal")
        ax.set_axis_off()
        ax.apply_aspect()
        self._points = 72 * ax.bbox.width / ax.figure.dpi / (self._right - self._left)
        for index, row in enumerate(self._diagram.rows):
            self._row(row, index * self._row_pitch, index + 1 < len(self._diagram.rows))
        if self._note:
            self._text(0, self._last_wire + 0.8, self._note, GREY, ha="left")

    def _row(self, row: list[Column], top: float, continues: bool) -> None:
        for wire, label in enumerate(self._diagram.labels):
            self._line([0, self._length], [top + wire] * 2, GREY)
            self._text(-_MARGIN, top + wire, label, INK, ha="right")
            if continues:
                self._text(self._length + _MARGIN / 2, top + wire, "»", GREY, ha="left")
        x = _MARGIN / 2
        for column in row:
            centre = x + column.width / 2
            for symbols in column.operations:
                heights = [top + symbol.wire for symbol in symbols]
                if len(symbols) > 1 and symbols[0].kind != "barrier":
                    self._line([centre] * 2, [min(heights), max(heights)], INK)
                for symbol, y in zip(symbols, heights):
                    self._symbol(symbol, centre, y)
            x += column.width

    def _symbol(self, symbol: Symbol, x: float, y: float) -> None:
        from matplotlib.patches import FancyBboxPatch

        if symbol.kind == "barrier":
            self._line([x, x], [y - 0.5, y + 0.5], GREY, "--")
            return
        fill, outline, text_color = _COLORS[symbol.kind]
        is_control = symbol.kind == "control"
        height = min(symbol.width, 0.42) if is_control else GATE_HEIGHT
        box = FancyBboxPatch(
            (x - symbol.width / 2, y - height / 2),
            symbol.width,
            height,
            boxstyle=f"round,pad=0,rounding_size={height / 2 if is_control else 0.07}",
            facecolor=fill,
            edgecolor=outline,
            linewidth=0.028 * self._points,
            zorder=2,
        )
        self._ax.add_artist(box)
        if symbol.text:
            self._text(x, y, symbol.text, text_color, ha="center")

    def _line(self, xs: list[float], ys: list[float], color: str, style: str = "-") -> None:
        self._ax.plot(xs, ys, style, color=color, linewidth=0.033 * self._points, zorder=1)

    def _text(self, x: float, y: float, text: str, color: str, **options: Any) -> None:
        font: dict[str, Any] = {"family": "DejaVu Sans Mono", "size": FONT_HEIGHT * self._points}
        baseline = y + 0.36 * FONT_HEIGHT
        self._ax.text(x, baseline, text, color=color, zorder=3, **font, **LITERAL, **options)
