"""A device's entangler on one pair of dimensions, and the constructions that it allows."""

from collections.abc import Callable
from typing import TypeAlias

from cirq_qudit_synth.ir.gate_list import CINC, Entangler, GateList
from cirq_qudit_synth.linalg.arrays import Dims, dagger
from cirq_qudit_synth.linalg.structure import diagonal_blocks, is_select_wire
from cirq_qudit_synth.passes.entanglers.fitted_family import fitted_gate
from cirq_qudit_synth.passes.entanglers.phase_family import FixedPhase, TunablePhase
from cirq_qudit_synth.passes.entanglers.shift_family import ShiftFamily
from cirq_qudit_synth.synthesis.diagonals.tables import multiplexor_table
from cirq_qudit_synth.synthesis.settings import Settings

_Family: TypeAlias = ShiftFamily | FixedPhase | TunablePhase
_ROUNDING = 1e-13


class Native:
    """An entangler on the wires (0, 1), of dimensions `dims`.

    `tuned`, if given, makes the phase on the top levels with any angle.

    Attributes:
        family: Builds any two-qudit diagonal gate in closed form; None if only fits can.
    """

    def __init__(
        self, entangler: Entangler, dims: Dims, tuned: Callable[[float], Entangler] | None = None
    ) -> None:
        self.entangler, self.dims = entangler, dims
        self.family = _recognized(entangler, dims) if tuned is None else TunablePhase(dims, tuned)
        self._fitted: dict[int, GateList] = {}

    def fitted_step(self, control: int, settings: Settings) -> GateList:
        """CINC with its control on the wire `control`, by a fit."""
        if control not in self._fitted:
            step = GateList(self.dims)
            step.append((control, 1 - control), CINC)
            self._fitted[control] = fitted_gate(step.unitary(), self.entangler, self.dims, settings)
        return self._fitted[control]


def _recognized(entangler: Entangler, dims: Dims) -> _Family | None:
    bare = GateList(dims)
    bare.append((0, 1), entangler)
    matrix = bare.unitary()
    if not is_select_wire(matrix, dims, 0, _ROUNDING):
        return None
    blocks = diagonal_blocks(matrix, dims, (0,))
    if (form := multiplexor_table(blocks, _ROUNDING)) is None:
        return None
    table, basis = form
    core = GateList(dims)
    core.local(1, basis)
    core.extend(bare)
    core.local(1, dagger(blocks[0] @ basis))
    return ShiftFamily.recognize(core, table, _ROUNDING) or FixedPhase.recognize(
        core, table, _ROUNDING
    )
