"""Rewrites CINC in a device's entangler, several at a time where they make one diagonal gate."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from cirq_qudit_synth.ir.gate_list import Entangler, Entry, GateList
from cirq_qudit_synth.linalg.arrays import Array, Dims, Wires, dagger
from cirq_qudit_synth.linalg.elementary import identity, increment
from cirq_qudit_synth.passes.entanglers.native import Native
from cirq_qudit_synth.passes.pulses.ties import leanest
from cirq_qudit_synth.passes.runs import Run, find_runs, with_replacements
from cirq_qudit_synth.synthesis.diagonals.tables import multiplexor_table
from cirq_qudit_synth.synthesis.settings import Settings

_ROUNDING = 2e-14
# Each of many gates may make this error, so it does not follow the user's `atol`.
_TOLERANCE = 1e-13


class Converter:
    """`natives` gives the entangler for an ordered pair of dimensions, if there is one."""

    def __init__(self, natives: Callable[[Dims], Native | None], settings: Settings) -> None:
        self.natives, self._settings = natives, replace(settings, tolerance=_TOLERANCE)
        self._multiplexors: dict[tuple[Dims, bytes], GateList | None] = {}
        self._steps: dict[Dims, GateList] = {}
        self._costs: dict[GateList, int] = {}

    def has_step(self, dims: Dims) -> bool:
        """Whether CINC is itself the entangler on these dimensions."""
        native = self.natives(dims)
        return native is not None and native.entangler.matrix is None

    def step(self, dims: Dims) -> GateList:
        """One CINC from wire 0 to wire 1."""
        if dims not in self._steps:
            blocks = np.array([*[identity(dims[1])] * (dims[0] - 1), increment(dims[1])])
            gates = self._multiplexor(blocks)
            if gates is None:
                native, wires = self._orientations(dims)[0]
                gates = _on_wires(native.fitted_step(wires[0], self._settings), wires)
            self._steps[dims] = gates
        return self._steps[dims]

    def cost(self, gates: GateList) -> int:
        """How many entanglers a list of CINC becomes. It is remembered for that very list."""
        if gates not in self._costs:
            entries = list(gates)
            parts = self.replacements(entries, gates.dims)
            self._costs[gates] = with_replacements(gates, entries, parts).count
        return self._costs[gates]

    def replacements(self, entries: Sequence[Entry], dims: Dims) -> dict[Run, GateList]:
        """Lists in the entangler for runs that together hold every other CINC."""
        replacements = {}
        for run in find_runs(entries, lambda wires: len(wires) == 2):
            start = 0
            while start < len(run.members):
                wires, action = entries[run.members[start]]
                shape = tuple(dims[wire] for wire in wires)
                length = 1
                if isinstance(action, Entangler) and not self.has_step(shape):
                    # The longest walk for a diagonal gate has about a step for each level.
                    window = run.members[start : start + 3 * shape[0] + 4]
                    length, gates = self._longest([entries[i] for i in window], shape)
                    part = Run(run.wires, window[:length])
                    replacements[part] = gates if wires[0] < wires[1] else _on_wires(gates, (1, 0))
                start += length
        return replacements

    def _longest(self, entries: Sequence[Entry], dims: Dims) -> tuple[int, GateList]:
        """How many of the entries to take at once, and a list for them from control to target."""
        step = self.step(dims)
        for length, count, control, blocks in reversed(list(multiplexor_prefixes(entries, dims))):
            inner = self._multiplexor(blocks) if count > 1 else None
            if inner is not None and inner.count <= count * step.count:
                gates = inner.blank()
                gates.extend(inner)
                gates.local(0, control)
                return length, gates
        return 1, step

    def _multiplexor(self, blocks: Array) -> GateList | None:
        """blocks[a] on wire 1 when wire 0 holds a, if that is a diagonal gate in disguise."""
        dims = blocks.shape[:2]
        key = dims, blocks.tobytes()
        if key not in self._multiplexors:
            families = [(n.family, wires) for n, wires in self._orientations(dims) if n.family]
            form = multiplexor_table(blocks, self._settings.tolerance) if families else None
            self._multiplexors[key] = None
            if form is not None:
                table, basis = _in_lean_basis(*form)
                gates = self._multiplexors[key] = GateList(dims)
                gates.local(1, dagger(basis))
                gates.extend(
                    leanest(
                        _on_wires(family.diagonal(table.transpose(wires), self._settings), wires)
                        for family, wires in families
                    )
                )
                gates.local(1, blocks[0] @ basis)
        return self._multiplexors[key]

    def _orientations(self, dims: Dims) -> list[tuple[Native, Wires]]:
        both = (self.natives(dims), (0, 1)), (self.natives(dims[::-1]), (1, 0))
        return [(native, wires) for native, wires in both if native is not None]


def _in_lean_basis(table: Array, basis: Array) -> tuple[Array, Array]:
    """Fixes the order and the phases of eigenvectors, which are free, so as to spare pulses.

    Phases of the first column become a gate on the control, so the least go there. With a real
    first row, a Fourier basis cancels against the entangler's own.
    """
    order = np.roll(np.arange(len(basis)), -np.abs(table).sum(axis=0).round(9).argmin())
    return table[:, order], (basis * np.exp(-1j * np.angle(basis[0])))[:, order]


def _on_wires(gates: GateList, wires: Wires) -> GateList:
    """A list on two wires, kept or exchanged."""
    moved = GateList(gates.dims_of(wires))
    moved.extend(gates, wires)
    return moved


def multiplexor_prefixes(
    entries: Sequence[Entry], dims: Dims
) -> Iterator[tuple[int, int, Array, Array]]:
    """Each prefix that ends in a CINC and is a multiplexor followed by a gate on its control.

    Yields the number of entries, the number of CINC, that gate, and the multiplexor's blocks.
    """
    pair, count = entries[0][0], 0
    control, blocks = identity(dims[0]), np.array([identity(dims[1])] * dims[0])
    for length, (wires, action) in enumerate(entries, 1):
        if isinstance(action, np.ndarray):
            if wires[0] == pair[0]:
                control = action @ control
            else:
                blocks = action @ blocks
            continue
        fired = np.flatnonzero(np.abs(control[-1]) > _ROUNDING)
        if wires != pair or len(fired) > 1:
            return
        blocks, count = blocks.copy(), count + 1
        blocks[fired] = increment(dims[1]) @ blocks[fired]
        yield length, count, control, blocks
