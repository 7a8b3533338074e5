"""Draws a matrix by magnitude and phase."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import cirq
import numpy as np

from cirq_qudit_synth.linalg.validation import as_complex_array
from cirq_qudit_synth.plots.style import GREY, axes_or_new, digit_labels, dimensions_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_KEY_INCHES = 1.3
_MOST_TICKS = 27
_LARGEST_UNITARY = 4096


def plot_matrix(
    matrix: Any, qudits: Sequence[cirq.Qid | int] | None = None, *, ax: Axes | None = None
) -> Axes:
    """Draws each entry with its phase as the hue and its magnitude as the strength of the colour.

    Args:
        matrix: A matrix or a state vector, or a gate, operation or circuit that has a unitary.
        qudits: The qudits or their dimensions, which label the basis states in digits. A gate or a
            circuit knows its own.
        ax: The axes to draw on. The key to the colours goes to their right.
    """
    array, dims = _array_and_dimensions(matrix, qudits)
    # A state lies on its side, like a histogram.
    image = np.atleast_2d(array)
    height, width = image.shape
    ax = axes_or_new(ax, 6.4, 4.8 if height > 1 else 2.0)
    largest = float(np.abs(image).max()) or 1.0
    ax.imshow(_colors(image / largest), interpolation="nearest" if width < 200 else "antialiased")
    if max(height, width) > 9 * min(height, width):
        ax.set_aspect("auto")
        ax.set_box_aspect(1 / 9 if width > height else 9)
    ax.set_xticks(*_ticks(width, dims), rotation=90 if width > (6 if height > 1 else 9) else 0)
    ax.set_yticks(*(_ticks(height, dims) if array.ndim == 2 else ([], [])))
    ax.set_xlabel("input" if array.ndim == 2 else "basis state")
    ax.set_ylabel("output" if array.ndim == 2 else "")
    ax.tick_params(length=0, labelsize=9 if max(height, width) <= 16 else 7)
    ax.spines[:].set_color(GREY)
    # Lines set apart the blocks in which the first qudit has one level.
    block = math.prod(dims[1:])
    for edge in np.arange(1, dims[0] if block > 1 else 1) * block - 0.5:
        if width == math.prod(dims):
            ax.axvline(edge, color=GREY, linewidth=0.6)
        if height == math.prod(dims):
            ax.axhline(edge, color=GREY, linewidth=0.6)
    _draw_key(ax, largest)
    return ax


def _array_and_dimensions(
    matrix: Any, qudits: Sequence[cirq.Qid | int] | None
) -> tuple[np.ndarray, tuple[int, ...]]:
    dims = None if qudits is None else dimensions_of(qudits)
    if isinstance(matrix, cirq.Gate | cirq.Operation | cirq.AbstractCircuit):
        shape = cirq.qid_shape(matrix)
        if math.prod(shape) > _LARGEST_UNITARY:
            raise ValueError(f"Dimensions {shape} exceed the limit of {_LARGEST_UNITARY} rows.")
        if not cirq.has_unitary(matrix):
            raise ValueError(f"This {type(matrix).__name__} has no unitary to plot.")
        order = [qudit for qudit in qudits or () if isinstance(qudit, cirq.Qid)]
        if order and isinstance(matrix, cirq.AbstractCircuit):
            matrix = matrix.unitary(qubit_order=order)
        else:
            matrix, dims = cirq.unitary(matrix), dims or shape
    array = as_complex_array(matrix, "matrix")
    if array.ndim not in (1, 2) or array.size == 0:
        raise ValueError(f"Expected a matrix or a vector, not shape {array.shape}.")
    if dims and math.prod(dims) != len(array):
        raise ValueError(f"Dimensions {dims} do not fit shape {array.shape}.")
    return array, dims or (len(array),)


def _colors(values: np.ndarray) -> np.ndarray:
    """White at zero, and on the unit circle a cycle of hues of similar lightness."""
    hues = 0.48 + 0.42 * np.cos(np.angle(values)[..., None] - 2 * np.pi * np.arange(3) / 3)
    return 1 - np.minimum(np.abs(values), 1)[..., None] * (1 - hues)


def _ticks(count: int, dims: tuple[int, ...]) -> tuple[range, list[str]]:
    """Evenly spaced basis states, at round numbers in the qudits' own base where possible."""
    strides = [math.prod(dims[place:]) for place in range(len(dims), 0, -1)]
    enough = math.ceil(count / _MOST_TICKS)
    positions = range(0, count, next((s for s in strides if s >= enough), enough))
    if count > math.prod(dims):
        return positions, list(map(str, positions))
    labels = digit_labels(np.transpose(np.unravel_index(positions, dims)).tolist())
    return positions, [f"|{label}⟩" for label in labels]


def _draw_key(ax: Axes, largest: float) -> None:
    """The complex plane in the same colours, at a fixed size whatever the matrix's shape."""
    from matplotlib.transforms import BboxTransformTo, ScaledTranslation

    if ax.figure.figure.get_layout_engine() is None:
        # Nothing else will make room for it.
        box = ax.get_position(original=True)
        share = max(0.5, 1 - _KEY_INCHES * ax.figure.dpi / (box.width * ax.figure.bbox.width))
        ax.set_position(box.shrunk(share, 1))
        ax.set_in_layout(True)
    to_axes = BboxTransformTo(ax.bbox)
    inches_from_edge = ax.figure.dpi_scale_trans + ScaledTranslation(1, 0.5, to_axes)
    key = ax.inset_axes((0.35, -0.4, 0.8, 0.8), transform=inches_from_edge)
    steps = np.linspace(-1, 1, 201)
    plane = steps + 1j * steps[:, None]
    disc = np.dstack([_colors(plane), np.clip(100 * (1 - np.abs(plane)), 0, 1)])
    key.imshow(disc, extent=(-1, 1, -1, 1), origin="lower")
    key.set_axis_off()
    for x, y, phase in [(1.25, 0, "0"), (0, 1.25, "π/2"), (-1.25, 0, "π"), (0, -1.25, "−π/2")]:
        key.text(x, y, phase, ha="center", va="center", fontsize=8)
    key.text(0, -1.6, f"magnitude\n0 to {largest:.3g}", ha="center", va="top", fontsize=8)
