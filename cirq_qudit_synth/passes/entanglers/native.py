"""One gate of a device on an ordered pair of dimensions, and the constructions that it allows."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from cirq_qudit_synth.ir.gate_list import CINC, Action, Entangler, GateList, OpaqueEntangler
from cirq_qudit_synth.linalg.arrays import (
    Array,
    Dims,
    dagger,
    diagonal_matrix,
    diagonal_of,
    off_diagonal_size,
    wrapped,
)
from cirq_qudit_synth.linalg.elementary import identity, increment_basis
from cirq_qudit_synth.passes.entanglers.phase_family import FixedPhase
from cirq_qudit_synth.passes.entanglers.shift_family import ShiftFamily
from cirq_qudit_synth.passes.entanglers.strength import gate_entropy, table_entropy
from cirq_qudit_synth.passes.entanglers.table_family import Repeats, repeated
from cirq_qudit_synth.passes.entanglers.tables import (
    TOLERANCE,
    Family,
    diagonal_form,
    is_local,
    normal_table,
)
from cirq_qudit_synth.passes.entanglers.tunable_family import TunableTable
from cirq_qudit_synth.synthesis.diagonals.tables import add_local_table, add_relabelled
from cirq_qudit_synth.synthesis.numerical.ansatz import Composite
from cirq_qudit_synth.synthesis.numerical.frames import Frames, normal_frames

# Passes are not shown the matrix of a gate beyond this size.
LARGEST_MATRIX = 1024
# With a free angle, each use has a matrix of its own.
_LARGEST_TUNED = 256
# Up to this size a fit is quick, and may beat a closed form.
QUICK_FIT = 16
_MOST_REPEATS = 16
# Values of a free parameter: one at which the gate is generic, and a step that wraps no phase.
_GENERIC, _SMALL = 0.7390851332, 2.0**-10
_SAMPLES = [unit * share for unit in (1, math.pi) for share in (1 / 2, 1, 1 / 4, 1 / 3, 2 / 3)]


class Native:
    """A gate on the wires (0, 1), of dimensions `dims`. Nothing is computed before it is needed.

    `label` is the gate, or None for CINC, and `unitary` gives the matrix of such a label.
    """

    def __init__(self, label: Any, dims: Dims, unitary: Callable[[Any], Array]) -> None:
        self._label, self.dims, self._unitary = label, dims, unitary
        self.is_cinc = label is None

    @property
    def label(self) -> Any:
        """The gate that fits use."""
        return self._label

    @cached_property
    def action(self) -> Action:
        """The gate as an entry of a list."""
        if self.is_cinc:
            return CINC
        is_large = math.prod(self.dims) > LARGEST_MATRIX
        return OpaqueEntangler(self.label) if is_large else Entangler(self._matrix, self.label)

    @cached_property
    def entropy(self) -> float:
        """How well the gate entangles."""
        if self._form is None:
            return gate_entropy(self._matrix, self.dims)
        return table_entropy(self._form[1])

    @cached_property
    def diagonal(self) -> tuple[GateList, Array] | None:
        """A diagonal gate made of this one, or else of two of them, and its `normal_table`."""
        form, bare = self._form, self._bare
        if form is None and math.prod(self.dims) > QUICK_FIT:
            form, bare = diagonal_form(self._matrix @ self._matrix, self.dims), repeated(bare, 2)
        if form is None or is_local(form[1], 1e-6):
            return None
        normal, rows, columns = normal_table(form[1])
        core = bare.blank()
        add_relabelled(core, form[0].around(bare), rows, columns)
        add_local_table(core, normal - form[1][rows][:, columns])
        return core, normal

    @cached_property
    def own_family(self) -> ShiftFamily | FixedPhase | None:
        """The family that the gate itself belongs to. Nothing else need be tried then."""
        return self._form and _recognized(self._form[0].around(self._bare), self._form[1])

    @cached_property
    def families(self) -> list[Family]:
        """The closed forms for diagonal gates."""
        if self.own_family is not None:
            return [self.own_family]
        if self.diagonal is None:
            return []
        core, table = self.diagonal
        counts = range(1, _MOST_REPEATS + 1)
        powers = (_recognized(repeated(core, count), count * table) for count in counts)
        kinds = {type(family): family for family in reversed(list(powers)) if family}
        return [Repeats(core, table), *kinds.values()]

    @property
    def wants_fit(self) -> bool:
        """Whether to look for CINC numerically."""
        return self.diagonal is None or math.prod(self.dims) <= QUICK_FIT

    def link(self) -> Composite:
        """The gate in the normal form in which fits use it. Each call gives another object."""
        family, gates = self.own_family, self._bare.blank()
        if self.is_cinc:
            gates.append((0, 1), CINC)
            return Composite(None, gates=gates)
        # A free angle can do with fewer gates than CINC, so it must not pass for one.
        is_fixed = not isinstance(self, TunableNative)
        if is_fixed and isinstance(family, ShiftFamily) and not family.shifts[:-1].any():
            control, basis = identity(self.dims[0]), increment_basis(self.dims[1])
            frames = Frames((control, dagger(basis)), (control, basis))
            return Composite(None, gates=frames.around(family.core))
        if family is not None:
            gates.extend(family.core)
        elif self._form is not None and self.diagonal is not None:
            gates.extend(self.diagonal[0])
        elif math.prod(self.dims) <= QUICK_FIT:
            gates.extend(normal_frames(self._matrix, self.dims).around(self._bare))
        else:
            gates.extend(self._bare)
        return Composite(gates.unitary(), gates=gates)

    @cached_property
    def _bare(self) -> GateList:
        gates = GateList(self.dims)
        gates.append((0, 1), self.action)
        return gates

    @cached_property
    def _matrix(self) -> Array:
        return self._bare.unitary() if self.is_cinc else self._unitary(self.label)

    @cached_property
    def _form(self) -> tuple[Frames, Array] | None:
        return diagonal_form(self._matrix, self.dims)


class TunableNative(Native):
    """A gate with a free parameter, whose label for a number or an expression `tuned` gives.

    Whatever cannot use the parameter takes the value at which the gate entangles best.
    """

    def __init__(
        self, tuned: Callable[[Any], Any], dims: Dims, unitary: Callable[[Any], Array]
    ) -> None:
        super().__init__(tuned, dims, unitary)
        self._tuned = tuned

    @cached_property
    def label(self) -> Any:
        """The gate that fits use."""
        if self._line is None:
            gates = map(self._tuned, _SAMPLES)
            return max(gates, key=lambda gate: gate_entropy(self._unitary(gate), self.dims))
        slope = self._line[2]
        period = self._linear.period or math.tau / np.abs(slope - slope.mean()).max()
        angles = [period / parts for parts in (2, 3, 4, *self.dims, 5, 6, 8)]
        return self._tuned(max(angles, key=lambda angle: table_entropy(angle * slope)))

    @cached_property
    def families(self) -> list[Family]:
        """The closed forms for diagonal gates."""
        fixed = super().families
        return fixed if self._line is None else [self._linear, *fixed]

    @property
    def wants_fit(self) -> bool:
        """Whether to look for CINC numerically."""
        return self._line is None and super().wants_fit

    @cached_property
    def _line(self) -> tuple[Frames, Array, Array] | None:
        """Frames, T and G, if the gate at x has the table T + x·G there, for a local T."""
        if (form := diagonal_form(self._unitary(self._tuned(_GENERIC)), self.dims)) is None:
            return None
        values = (0.0, _SMALL, 1.0, 16.0, -_GENERIC, 7 * _GENERIC)
        matrices = [form[0].applied(self._unitary(self._tuned(value))) for value in values]
        if max(map(off_diagonal_size, matrices)) > TOLERANCE:
            return None
        start, *others = (np.angle(diagonal_of(matrix)).reshape(self.dims) for matrix in matrices)
        slope = np.zeros(self.dims)
        for value, table in zip(values[1:], others):
            miss = wrapped(table - start - value * slope)
            if value in values[:4]:
                slope += miss / value
            elif np.abs(miss).max() > TOLERANCE:
                return None
        # Most slopes are simple fractions, perhaps of π, and large angles magnify rounding.
        for unit in (1 / 840, math.pi / 840):
            nearest = np.round(slope / unit) * unit
            slope = nearest if np.abs(nearest - slope).max() < TOLERANCE / 10 else slope
        return (form[0], start, slope) if is_local(start) else None

    @cached_property
    def _linear(self) -> TunableTable:
        assert self._line is not None
        (before, after), start, slope = self._line
        undone = np.exp(-1j * start[:, :1]), np.exp(-1j * (start[0] - start[0, 0]))[:, None]
        frames = Frames(before, tuple(phases * gate for phases, gate in zip(undone, after)))
        return TunableTable(slope, frames, self._entanglers)

    def _entanglers(self, values: Sequence[Any]) -> list[Action]:
        """The entries for some values, which are all numbers or else one expression."""
        assert self._line is not None
        labels = map(self._tuned, values)
        if math.prod(self.dims) > _LARGEST_TUNED or not isinstance(values[0], float):
            return list(map(OpaqueEntangler, labels))
        frames, start, slope = self._line
        phases = np.exp(1j * (start.ravel() + np.outer(values, slope)))
        return list(map(Entangler, frames.inverse().applied(diagonal_matrix(phases)), labels))


def _recognized(core: GateList, table: Array) -> ShiftFamily | FixedPhase | None:
    return ShiftFamily.recognize(core, table) or FixedPhase.recognize(core, table)
