"""The entanglers that a device has on an ordered pair of wires, and the best that they make."""

import math
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from cirq_qudit_synth.ir.gate_list import CINC, Action, Entangler, GateList, OpaqueEntangler
from cirq_qudit_synth.linalg.arrays import Array, Dims, Wires, largest_entry
from cirq_qudit_synth.linalg.elementary import identity
from cirq_qudit_synth.passes.entanglers.fitted_family import fitted_gate
from cirq_qudit_synth.passes.entanglers.multiplexors import prefixes
from cirq_qudit_synth.passes.entanglers.native import QUICK_FIT, Native
from cirq_qudit_synth.passes.entanglers.table_family import step_from_table
from cirq_qudit_synth.passes.entanglers.tables import (
    TOLERANCE,
    Piece,
    Tables,
    cross_differences,
    on_wires,
)
from cirq_qudit_synth.passes.entanglers.tunable_family import FreeAngle
from cirq_qudit_synth.passes.pulses.ties import leanest
from cirq_qudit_synth.synthesis.diagonals.tables import add_local_table
from cirq_qudit_synth.synthesis.numerical.ansatz import Link
from cirq_qudit_synth.synthesis.numerical.frames import Frames
from cirq_qudit_synth.synthesis.settings import Settings, TooLargeError


class Pair:
    """The wires (0, 1), of dimensions `dims`, with the gates that may stand on (0, 1) or (1, 0).

    Attributes:
        natives: Each gate, with its wires.
        keeps_cinc: Whether CINC from wire 0 to wire 1 is allowed, and there is no other gate.
    """

    def __init__(self, dims: Dims, forward: Sequence[Native], backward: Sequence[Native]) -> None:
        self.dims = dims
        self.natives: list[tuple[Native, Wires]] = [(native, (0, 1)) for native in forward]
        self.natives += [(native, (1, 0)) for native in backward]
        self.keeps_cinc = bool(forward) and all(native.is_cinc for native, _ in self.natives)
        self._links: dict[Native, Entangler] = {}
        self._step: GateList | None = None

    def link(self, rank: int) -> Link:
        """The gate for fits that has this rank by entropy, or the last; forwards if it can be."""
        facing = self.natives[0][1]
        natives = [native for native, wires in self.natives if wires == facing]
        if self.keeps_cinc and len(natives) < len(self.natives):
            return facing, CINC
        native = sorted(natives, key=lambda native: -native.entropy)[: rank + 1][-1]
        if native not in self._links:
            self._links[native] = native.link()
        return facing, self._links[native]

    def diagonals(self, tables: Tables, frames: Frames, limit: int) -> dict[int, GateList]:
        """Lists of at most `limit` entanglers for tables between stacks of frames, by index.

        A table with no such closed form is left out. Tables with variables make the one list 0.
        """
        pieces: list[Piece] = []
        crossed = tables.modulo_turns(cross_differences(tables.angles))
        # Families drop entries within the tolerance, and a cross difference adds four of them.
        is_plain = ~tables.each_gate(largest_entry(crossed) > 4 * TOLERANCE)
        if is_plain.any():
            gates = tables.blank()
            add_local_table(gates, tables.angles[is_plain])
            pieces.append(Piece(np.flatnonzero(is_plain), gates))
        if len(rest := np.flatnonzero(~is_plain)):
            for piece in self._pieces(tables._replace(angles=tables.angles[rest]), limit):
                pieces.append(piece._replace(members=rest[piece.members]))
        return _best_lists(pieces, frames, tables)

    def step(self, settings: Settings) -> GateList:
        """One CINC from wire 0 to wire 1."""
        if self._step is None:
            self._step = self._shortest_step(settings)
        return self._step

    def _pieces(self, tables: Tables, limit: int) -> Iterator[Piece]:
        for native, wires in self.natives:
            facing = tables._replace(angles=tables.angles.transpose(0, *(1 + w for w in wires)))
            for family in native.families:
                for members, gates in family.pieces(facing, limit):
                    if gates.count <= limit:
                        yield Piece(members, on_wires(gates, wires))

    def _diagonal_gates(
        self, natives: Sequence[tuple[Native, Wires]]
    ) -> Iterator[tuple[GateList, Array]]:
        """Short lists with their tables, from which CINC may be built."""
        for native, wires in natives:
            if native.diagonal is not None:
                yield on_wires(native.diagonal[0], wires), native.diagonal[1].transpose(wires)
        if natives and min(self.dims) > 2:
            # Opposite phases on two levels of each qudit make the shortest commutator.
            table = math.tau / 3 * np.outer(*(np.pad([1, -1], (0, d - 2)) for d in self.dims))
            plain = tuple(map(identity, self.dims))
            for gates in self.diagonals(Tables(table[None]), Frames(plain, plain), 2).values():
                yield gates, table

    def _shortest_step(self, settings: Settings) -> GateList:
        bare = GateList(self.dims)
        bare.append((0, 1), CINC)
        if any(native.is_cinc and wires == (0, 1) for native, wires in self.natives):
            return bare
        forms = next(prefixes([list(bare)], self.dims)).diagonal_forms(np.arange(1))
        assert forms is not None
        # A weak gate beside a strong one need not be multiplied out.
        found = self.diagonals(*forms[1:], 2 * sum(self.dims))
        if not found and any(native.own_family for native, _ in self.natives):
            found = self.diagonals(*forms[1:], settings.max_operations // 3)
        ways = list(found.values())
        others = [option for option in self.natives if not (ways and option[0].own_family)]
        others.sort(key=lambda option: -option[0].entropy)
        for core, table in self._diagonal_gates(others):
            most = min((3 * way.count for way in ways), default=settings.max_operations)
            with suppress(*([TooLargeError] if ways else [])):
                ways.append(step_from_table(core, table, replace(settings, max_operations=most)))
        if ways and not found:
            ways += self.diagonals(*forms[1:], min(way.count for way in ways)).values()
        # A gate that may face both ways is fitted once.
        for native in dict.fromkeys(native for native, _ in others if native.wants_fit):
            wires = next(wires for other, wires in others if other is native)
            count = min((way.count for way in ways), default=None)
            if count is None or (count > 1 and math.prod(self.dims) <= QUICK_FIT):
                wanted = on_wires(bare, wires).unitary()
                if (fitted := fitted_gate(wanted, native.link(), settings, count)) is not None:
                    ways.append(on_wires(fitted, wires))
        return leanest(ways)


def _best_lists(pieces: list[Piece], frames: Frames, tables: Tables) -> dict[int, GateList]:
    """Each table from the shortest piece that has it. One table of a piece settles ties."""
    framed = {}
    for members, gates in pieces:
        own = Frames(*(tuple(g[members] if g.ndim == 3 else g for g in side) for side in frames))
        framed[own.around(gates)] = members[:1] if tables.variables else members
    found: dict[int, GateList] = {}
    for count in sorted({gates.count for gates in framed}):
        tied = [
            g for g, members in framed.items() if g.count == count and {*members} - found.keys()
        ]
        unstacked = {gates: gates.unstack(len(framed[gates])) for gates in tied}
        while tied:
            samples = [unstacked[gates][0] for gates in tied]
            best = tied.pop(samples.index(leanest(samples)))
            lists = _with_angles(best, unstacked[best], tables.variables)
            found = dict(zip(framed[best].tolist(), lists)) | found
            tied = [gates for gates in tied if {*framed[gates]} - found.keys()]
    return found


def _with_angles(
    stacked: GateList, lists: list[GateList], variables: Sequence[Any]
) -> list[GateList]:
    """The lists, with each `FreeAngle` replaced by their own entangler."""
    filled: dict[int, Sequence[Action]] = {}
    for index, (_, action) in enumerate(stacked):
        if isinstance(action, OpaqueEntangler) and isinstance(free := action.label, FreeAngle):
            values = free.angles.tolist()
            if variables:
                values = [sum(w * v for w, v in zip(values, variables) if abs(w) > 1e-15)]
            filled[index] = free.entanglers(values)
    if not filled:
        return lists
    result = []
    for member, gates in enumerate(lists):
        entries = list(gates)
        for index, actions in filled.items():
            entries[index] = entries[index][0], actions[member]
        result.append(tuned := gates.blank())
        tuned.phase = gates.phase
        tuned.append_all(entries)
    return result
