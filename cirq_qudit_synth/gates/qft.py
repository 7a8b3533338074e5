"""The quantum Fourier transform on any mix of dimensions."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from cirq_qudit_synth.gates.base import QuditGate, numbered
from cirq_qudit_synth.ir.factors import Factor
from cirq_qudit_synth.linalg.arrays import Array, Wires
from cirq_qudit_synth.linalg.validation import as_dims, as_integer
from cirq_qudit_synth.synthesis.structure.fourier import fourier_factors


class QftGate(QuditGate):
    """|x⟩ → Σ_y e^{2πi·xy/N}|y⟩/√N, with x and y big-endian, in O(n²) gates.

    Args:
        qid_shape: The dimensions, whose product is N.
        without_reverse: Leaves y with its least significant digit on the first qudit, which saves
            the swaps.
        max_distance: Gives the approximate transform, with no phases between qudits that are more
            than this many places apart.
    """

    def __init__(
        self,
        qid_shape: Sequence[int],
        *,
        without_reverse: bool = False,
        max_distance: int | None = None,
    ) -> None:
        self._shape = as_dims(qid_shape)
        self._without_reverse = bool(without_reverse)
        self._max_distance = (
            None if max_distance is None else as_integer(max_distance, "max_distance", 0)
        )

    def _arguments(self) -> dict[str, Any]:
        return {
            "qid_shape": self._shape,
            "without_reverse": self._without_reverse,
            "max_distance": self._max_distance,
        }

    def _factors_(self, wires: Wires) -> Sequence[Factor]:
        outputs = wires[::-1] if self._without_reverse else wires
        return fourier_factors(dict(zip(wires, self._shape)), wires, outputs, self._max_distance)

    def _act(self, tensor: Array) -> None:
        if self._max_distance is not None:
            super()._act(tensor)
            return
        count = len(self._shape)
        result = np.fft.ifft(tensor.reshape(-1, *tensor.shape[count:]), axis=0, norm="ortho")
        if self._without_reverse:
            tensor = np.moveaxis(tensor, range(count), range(count)[::-1])
        tensor[...] = result.reshape(tensor.shape)

    def _symbols(self, precision: int | None) -> Sequence[str]:
        notes = ["norev"] * self._without_reverse
        notes += [f"within {self._max_distance}"] * (self._max_distance is not None)
        first, *others = numbered("QFT", len(self._shape))
        return [f"{first}({', '.join(notes)})" if notes else first, *others]
