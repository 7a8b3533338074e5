"""The comparator on which phase-context synthesis rests."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from cirq_qudit_synth.gates.base import QuditGate, numbered
from cirq_qudit_synth.ir.factors import Controlled, Dense, Factor
from cirq_qudit_synth.linalg.arrays import Wires
from cirq_qudit_synth.linalg.elementary import increment
from cirq_qudit_synth.linalg.validation import as_dimension, as_dims
from cirq_qudit_synth.synthesis.papers.phase_context.entanglers import cascade
from cirq_qudit_synth.synthesis.papers.phase_context.expansions import (
    as_expansion,
    as_length,
    optimal_terms,
)


class CascadedEntanglerGate(QuditGate):
    """Adds one to the target, which comes last, when the register is in one of its last states.

    This is Beer and Dziemba's CINC(l). It is one controlled INC for each term of the expansion.

    Args:
        length: The number l of basis states, counted from the end, on which the gate fires.
        register_shape: The dimensions of the register, most significant first.
        target_dimension: By default the largest of those.
        expansion: Pairs (s, m) with l = Σ s·dᵐ and s = ±1. By default the optimal one.
    """

    def __init__(
        self,
        length: int,
        register_shape: Sequence[int],
        target_dimension: int | None = None,
        *,
        expansion: Sequence[tuple[int, int]] | None = None,
    ) -> None:
        register = as_dims(register_shape)
        levels = max(register) if target_dimension is None else as_dimension(target_dimension)
        self._shape, self._length = (*register, levels), as_length(length, register)
        self._expansion = (
            optimal_terms(self._length, register)
            if expansion is None
            else as_expansion(expansion, register, self._length)
        )

    @property
    def length(self) -> int:
        """The number of basis states on which the gate fires."""
        return self._length

    @property
    def expansion(self) -> tuple[tuple[int, int], ...]:
        """The terms (sign, exponent), by ascending exponent."""
        return self._expansion

    def _arguments(self) -> dict[str, Any]:
        return {
            "length": self._length,
            "register_shape": self._shape[:-1],
            "target_dimension": self._shape[-1],
            "expansion": self._expansion,
        }

    def _factors_(self, wires: Wires) -> Sequence[Factor]:
        steps = cascade(self._expansion, wires[:-1], self._shape[:-1], wires[-1])
        return [
            Controlled(
                [tuple(sorted(controls))], [Dense((target,), increment(self._shape[-1], sign))]
            )
            for controls, target, sign in steps
        ]

    def _symbols(self, precision: int | None) -> Sequence[str]:
        return [*numbered("reg", len(self._shape) - 1), f"CINC({self._length})"]
