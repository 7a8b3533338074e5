"""Draws a schedule: a lane for each qudit, with time running to the right."""

from __future__ import annotations

from collections import defaultdict
from typing import TYPE_CHECKING, Any

import pandas as pd

from cirq_qudit_synth.devices.schedule_files import check_schedule
from cirq_qudit_synth.gates.parameters import angle_text
from cirq_qudit_synth.plots.style import GREY, INK, LITERAL, PALE_GREY, RED, axes_or_new, printable

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_HEIGHT = 0.56
_FONT_SIZE = 8
_PULSE_FILLS = ("#9ec5f0", "#f5c98a", "#a8d8b0", "#d9b8e6", "#f2a9a0", "#9fdcdc", "#e3dc8f", "#cbb")
_FILLS = {"entangler": "#46586b", "gate": _PULSE_FILLS[0], "measurement": "#d3d8de"}
_NAMES = {"frame": "frame change"}
_LARGER_UNITS = (("ms", 1e6), ("µs", 1e3))


def plot_schedule(schedule: pd.DataFrame, *, ax: Axes | None = None) -> Axes:
    """Draws each operation as a box as long as it lasts, with a colour for each transition.

    A pulse shows its angle where there is room. Frame changes are triangles, and barriers dashed.

    Args:
        schedule: The table that `schedule` returns, or some of its rows.
        ax: The axes to draw on.
    """
    check_schedule(schedule)
    rows = [row for row in schedule.to_dict("records") if row["qudits"]]
    if not rows:
        raise ValueError("The schedule has no operation on a qudit.")
    labels = {_hashable(label) for row in rows for label in row["qudits"]}
    lanes = {label: y for y, label in enumerate(sorted(labels, key=lambda x: (str(type(x)), x)))}
    first, last = min(r["start"] for r in rows), max(r["start"] + r["duration"] for r in rows)
    unit, scale = rows[0]["unit"], 1.0
    if unit == "ns":
        unit, scale = next((u for u in _LARGER_UNITS if last >= 3 * u[1]), (unit, scale))
    for row in rows:
        row["left"], row["width"] = row["start"] / scale, row["duration"] / scale
        row["lanes"] = [lanes[_hashable(label)] for label in row["qudits"]]

    ax = axes_or_new(ax, 10, min(1.4 + 0.5 * len(lanes), 14))
    margin = 0.015 * ((last - first) / scale or 1)
    ax.set(xlim=(first / scale - margin, last / scale + margin), ylim=(len(lanes) - 0.5, -0.6))
    ax.set(xlabel="step" if unit == "step" else f"time ({unit})", axisbelow=True)
    ax.locator_params(axis="x", integer=unit == "step")
    ax.set_yticks(range(len(lanes)), [_lane_name(label) for label in lanes], **LITERAL)
    ax.tick_params(axis="y", length=0)
    ax.grid(axis="y", color=PALE_GREY, linewidth=1.5)
    ax.spines[["top", "right", "left"]].set_visible(False)
    groups = defaultdict(list)
    for row in rows:
        if row["duration"] or row["kind"] != "wait":
            groups[row["kind"], tuple(sorted(row["levels"] or ()))].append(row)
    ordered = sorted(groups, key=lambda key: (key[0] != "pulse", key))
    for index, (kind, levels) in enumerate(ordered):
        name = "pulse {}↔{}".format(*levels) if levels else _NAMES.get(kind, kind)
        fill = _PULSE_FILLS[index % len(_PULSE_FILLS)] if levels else _FILLS.get(kind, PALE_GREY)
        _draw_group(ax, groups[kind, levels], name, fill)
    if groups:
        ax.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=7, frameon=False, fontsize=8)
    _write_labels(ax, rows)
    return ax


def _hashable(label: Any) -> Any:
    return tuple(label) if isinstance(label, list) else label


def _lane_name(label: Any) -> str:
    if isinstance(label, str):
        return printable(label)
    return f"q{label}" if isinstance(label, tuple) else f"q({label})"


def _draw_group(ax: Axes, rows: list[dict[str, Any]], name: str, fill: str) -> None:
    """Operations of one kind as one artist, which keeps a long schedule quick."""
    from matplotlib.collections import PolyCollection

    kind = rows[0]["kind"]
    boxes = [(row["left"], row["left"] + row["width"], y) for row in rows for y in row["lanes"]]
    lefts, _, lanes = zip(*boxes)
    if kind == "frame":
        tops = [y - _HEIGHT / 2 - 0.09 for y in lanes]
        ax.scatter(lefts, tops, marker="v", s=22, color=RED, label=name, zorder=3)
    elif kind == "barrier":
        ends = [y - 0.5 for y in lanes], [y + 0.5 for y in lanes]
        ax.vlines(lefts, *ends, color=INK, linestyle="--", linewidth=1, label=name, zorder=3)
    else:
        half = _HEIGHT / 2
        corners = [
            [(a, y - half), (b, y - half), (b, y + half), (a, y + half)] for a, b, y in boxes
        ]
        style: dict[str, Any] = {"facecolor": fill, "edgecolor": GREY, "linewidth": 0.5}
        ax.add_collection(PolyCollection(corners, label=name, zorder=2, **style))
    if kind == "entangler":
        middles = [row["left"] + row["width"] / 2 for row in rows]
        ax.vlines(middles, *zip(*(row["lanes"] for row in rows)), color=fill, zorder=2.5)


def _write_labels(ax: Axes, rows: list[dict[str, Any]]) -> None:
    """Writes in the boxes that are wide enough."""
    left, right = ax.get_xlim()
    character = 0.56 * _FONT_SIZE / 72 * ax.figure.dpi * (right - left) / ax.bbox.width
    for row in rows:
        is_pulse = row["kind"] == "pulse"
        text = angle_text(row["angle"], 2) if is_pulse else row["gate"] or row["key"] or ""
        if text and (len(text := printable(text)) + 0.3) * character < row["width"]:
            color = "white" if row["kind"] == "entangler" else INK
            style = {"ha": "center", "va": "center", "size": _FONT_SIZE, "color": color, **LITERAL}
            for lane in row["lanes"]:
                ax.text(row["left"] + row["width"] / 2, lane, text, zorder=4, **style)
