"""Draws how often each measurement outcome occurred."""

from __future__ import annotations

import collections
import math
from collections.abc import Sequence
from typing import TYPE_CHECKING

import cirq
import numpy as np
from numpy.typing import ArrayLike

from cirq_qudit_synth.linalg.validation import as_integer
from cirq_qudit_synth.plots.style import (
    BLUE,
    LITERAL,
    PALE_GREY,
    axes_or_new,
    digit_labels,
    dimensions_of,
    printable,
)

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def plot_histogram(
    result: cirq.Result | ArrayLike,
    qudits: Sequence[cirq.Qid | int] | None = None,
    *,
    ax: Axes | None = None,
    key: str | None = None,
    max_bars: int = 81,
) -> Axes:
    """Draws a bar for each outcome, labelled with one digit a qudit.

    Args:
        result: A Cirq result, or measured levels with a row for each repetition.
        qudits: The measured qudits or their dimensions. With them, outcomes that never occurred
            are shown too, if all fit in `max_bars`.
        ax: The axes to draw on.
        key: The measurement to show. By default the digits of all are put side by side.
        max_bars: How many outcomes to show. If more occurred, the most frequent are shown.
    """
    as_integer(max_bars, "max_bars", 1)
    levels, label = _measured_levels(result, key)
    counts = collections.Counter(map(tuple, levels.tolist()))
    outcomes = sorted(outcome for outcome, _ in counts.most_common(max_bars))
    if qudits is not None:
        dims = dimensions_of(qudits)
        if len(dims) != levels.shape[1] or (levels >= dims).any():
            highest = tuple(levels.max(axis=0).tolist())
            raise ValueError(f"Dimensions {dims} do not fit outcomes with levels up to {highest}.")
        if math.prod(dims) <= max_bars:
            outcomes = list(np.ndindex(*dims))
    if len(counts) > max_bars:
        label += f"; the {max_bars} most frequent of {len(counts):,}"

    labels = digit_labels(outcomes)
    ax = axes_or_new(ax, min(12, max(5, 0.8 + 0.2 * len(labels))), 3.4)
    ax.bar(range(len(labels)), [counts[outcome] for outcome in outcomes], color=BLUE, width=0.75)
    is_crowded = len(labels) * (len(labels[-1]) + 1) > 50
    ax.set_xticks(range(len(labels)), labels, rotation=90 if is_crowded else 0)
    ax.tick_params(axis="x", length=0, labelsize=10 if len(labels) <= 27 else 8)
    ax.set_xlabel(label, **LITERAL)
    ax.set(ylabel="count", xlim=(-0.8, len(labels) - 0.2), axisbelow=True)
    ax.locator_params(axis="y", integer=True)
    ax.grid(axis="y", color=PALE_GREY)
    ax.spines[["top", "right"]].set_visible(False)
    return ax


def _measured_levels(result: cirq.Result | ArrayLike, key: str | None) -> tuple[np.ndarray, str]:
    """A row of levels for each repetition, and the axis label."""
    label = "outcome"
    if isinstance(result, cirq.Result):
        if key is not None and key not in result.records:
            raise ValueError(f"The result has no key {key!r}; it has {list(result.records)}.")
        keys = list(result.records) if key is None else [key]
        if not keys or not result.repetitions:
            raise ValueError("The result holds no measurements.")
        result = np.hstack([result.records[k].reshape(result.repetitions, -1) for k in keys])
        label = f"outcome of {printable(', '.join(keys), 60)}"
    levels = np.asarray(result)
    is_table = levels.dtype.kind in "biu" and levels.ndim in (1, 2) and levels.size > 0
    if not is_table or (levels < 0).any():
        raise ValueError(
            "Expected a cirq.Result or measured levels from 0 up, with a row for each repetition; "
            f"got {levels.dtype} values of shape {levels.shape}."
        )
    return levels.reshape(len(levels), -1).astype(int), label
