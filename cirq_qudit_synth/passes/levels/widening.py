"""Runs an operator on small wires on larger qudits, whose other levels are empty."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Sequence
from dataclasses import replace
from functools import cache
from typing import Any

import networkx as nx
import numpy as np

from cirq_qudit_synth.ir.factors import Dense, Lowered, Phases, when
from cirq_qudit_synth.ir.gate_list import Entangler, GateList, Kept, VariablePhases, tags_of
from cirq_qudit_synth.ir.renumbering import on_wires
from cirq_qudit_synth.ir.steps import Block, Step, local_block, phase_block
from cirq_qudit_synth.linalg.arrays import Array, Dims, Wires, group_indices
from cirq_qudit_synth.linalg.elementary import increment
from cirq_qudit_synth.passes.levels.hidden_diagonals import with_diagonal_pairs
from cirq_qudit_synth.passes.levels.pieces import Pieces
from cirq_qudit_synth.passes.levels.slots import Slot, Term, placed_term
from cirq_qudit_synth.passes.levels.spare_levels import Rooms, TermBuilder
from cirq_qudit_synth.passes.levels.terms import Leaf, Opener
from cirq_qudit_synth.synthesis.diagonals.diagonal import polynomial_terms
from cirq_qudit_synth.synthesis.settings import Settings

_MOST_TERMS = 64


class Widener:
    """Gives steps on real wires that act like a small operator wherever the slots are filled.

    Args:
        prices: What blocks on real wires cost in the target's entangler.
        settings: For the closed forms on small wires.
        graph: The coupled real wires; None couples all.
        relays: See `TermBuilder`.
    """

    def __init__(
        self,
        prices: Callable[[list[Block]], list[float]],
        settings: Settings,
        graph: nx.Graph | None = None,
        relays: Rooms | None = None,
    ) -> None:
        self._pieces = Pieces(prices, settings.counts_cinc)
        self._settings = replace(settings, level=1, price=Settings.price)
        self._anywhere = TermBuilder(self._pieces)
        self._in_chains = TermBuilder(self._pieces, in_chains=True)
        self._on_graph = TermBuilder(self._pieces, graph, relays)
        self._known: dict[Hashable, list[Step]] = {}
        self._phases: dict[float, Block] = {}

    def price(self, steps: Sequence[Step]) -> float:
        """About how many entanglers some steps on real wires take."""
        return self._on_graph.price(steps)

    def price_apart(self, block: Block, slot: Slot) -> float:
        """The price of a block whose wires are in slots like this one, on coupled qudits."""
        slots = tuple([slot._replace(wire=wire) for wire in range(len(block.dims))])
        return self._anywhere.price(self._steps(block, slots, self._anywhere))

    def cancelled(self, steps: Sequence[Step]) -> list[Step]:
        """The steps, without flags that are taken down only to be raised again."""
        return self._pieces.cancelled(steps)

    def steps(
        self, block: Block, slots: Sequence[Slot], ranks: Sequence[Any] | None = None
    ) -> list[Step]:
        """The steps for a block whose wires live in these slots.

        With `ranks` for the wires, controls form a chain from the highest down if all are coupled.
        """
        if ranks is not None:
            wires = tuple(dict.fromkeys(slot.wire for _, slot in sorted(zip(ranks, slots))))
            if self._on_graph.couples(wires):
                return self._renumbered(block, slots, wires, self._in_chains)
        return self._steps(block, tuple(slots), self._on_graph)

    def listed(
        self,
        gates: GateList,
        slots: Sequence[Slot],
        kept: Callable[[Wires, Kept], list[Step]] | None = None,
        merges: bool = True,
    ) -> list[Step]:
        """The steps for a list of CINC. If it `merges`, so may the CNOT of a run on two qubits."""
        return self._listed(gates, slots, self._on_graph, kept, merges)

    def _steps(self, block: Block, slots: tuple[Slot, ...], builder: TermBuilder) -> list[Step]:
        if (steps := self._known.get((block, slots, builder))) is not None:
            return steps
        wires = tuple(dict.fromkeys(slot.wire for slot in slots))
        is_first = builder is not self._on_graph and set(wires) == set(range(len(wires)))
        if builder.couples(wires) and not is_first:
            steps = self._renumbered(block, slots, wires, self._anywhere)
        else:
            built = cache(lambda leaf: self._leaf(leaf, slots, builder))

            def whole(leaves: list[Leaf]) -> list[Step]:
                return self.cancelled([step for leaf in leaves for step in built(leaf)])

            opener = Opener(block.dims, self._settings, lambda way: builder.price(whole(way)))
            steps = whole(opener.leaves(block.factors()))
            if block.action is not None:
                steps = _fused(steps, wires, tuple({s.wire: s.dimension for s in slots}.values()))
        self._known[block, slots, builder] = steps
        return steps

    def _renumbered(
        self, block: Block, slots: Sequence[Slot], wires: Wires, builder: TermBuilder
    ) -> list[Step]:
        """Where all are coupled, the steps are found once on the first wires and then moved."""
        first = tuple([slot._replace(wire=wires.index(slot.wire)) for slot in slots])
        return [
            Step(tuple([wires[wire] for wire in step.wires]), step.block)
            for step in self._steps(block, first, builder)
        ]

    def _leaf(self, leaf: Leaf, slots: Sequence[Slot], builder: TermBuilder) -> list[Step]:
        if isinstance(leaf, Dense):
            slot = slots[leaf.wires[0]]
            return [Step((slot.wire,), local_block(slot.padded(leaf.matrix)))]
        if isinstance(leaf, Lowered):
            return self._listed(leaf.gates, [slots[wire] for wire in leaf.wires], builder)
        rooms, term = {slot.wire: slot.room for slot in slots}, placed_term(leaf, slots)
        is_near = len(term.wires) == 2 and builder.distance(*term.wires) == 1
        if len(term.wires) < 2 or (is_near and not term.phases.variables):
            return builder.core(term, rooms)
        phases, parts = leaf.phases, None
        tolerance = self._settings.tolerance / 10
        if terms := polynomial_terms(
            phases.wires, np.asarray(phases.angles), tolerance, _MOST_TERMS
        ):
            parts = [
                placed_term(Term(leaf.condition + more, Phases((), angle, phases.variables)), slots)
                for more, angle in terms
            ]
        return [] if terms == [] else builder.steps(term, parts, rooms)

    def _listed(
        self,
        gates: GateList,
        slots: Sequence[Slot],
        builder: TermBuilder,
        kept: Callable[[Wires, Kept], list[Step]] | None = None,
        merges: bool = True,
    ) -> list[Step]:
        def widened(block: Block, wires: Wires) -> list[Step]:
            return self._steps(block, tuple([slots[wire] for wire in wires]), builder)

        def as_phase(wires: Wires, angle: float, count: int) -> Block | None:
            block = self._phase(angle)
            limit = count * builder.price(widened(step_block((2, 2)), wires))
            return block if builder.price(widened(block, wires)) < limit else None

        entries, phase = with_diagonal_pairs(gates, as_phase) if merges else (list(gates), 0.0)
        local = [i for i, (_, action) in enumerate(entries) if isinstance(action, np.ndarray)]
        matrices: dict[int, Array] = {}
        for wire, members in group_indices([entries[i][0][0] for i in local]).items():
            stack = slots[wire].padded(np.array([entries[local[m]][1] for m in members]))
            matrices.update(zip([local[member] for member in members], stack))
        steps = [Step((), phase_block((), Phases((), np.array(gates.phase + phase))))]
        for index, (wires, action) in enumerate(entries):
            if index in matrices:
                new = [Step((slots[wires[0]].wire,), local_block(matrices[index]))]
            elif isinstance(action, Entangler):
                new = widened(step_block(gates.dims_of(wires)), wires)
            elif isinstance(action, VariablePhases):
                phases = Phases((0,), action.angles, action.variables)
                new = widened(phase_block(gates.dims_of(wires), phases), wires)
            elif isinstance(action, Block):
                new = widened(action, wires)
            else:
                assert isinstance(action, Kept) and kept is not None
                new = kept(wires, action)
            tags = () if isinstance(action, Block) else tags_of(action)
            steps += [step._replace(tags=tags) for step in new] if tags else new
        return steps

    def _phase(self, angle: float) -> Block:
        """The phase on |11⟩ of two qubits."""
        if (key := round(angle, 14)) not in self._phases:
            self._phases[key] = Block((2, 2), angles=np.array([[0.0, 0.0], [0.0, angle]]))
        return self._phases[key]


@cache
def step_block(dims: Dims) -> Block:
    """The block of CINC."""
    factors = [when(0, dims[0] - 1, Dense((1,), increment(dims[1])))]
    return Block(dims, describe=lambda: factors, action=Entangler())


def _fused(steps: list[Step], wires: Wires, dims: Dims) -> list[Step]:
    """One step for several, if they keep to the given wires. It is then lowered only once."""
    if len(wires) < 2 or any(wire not in wires for step in steps for wire in step.wires):
        return steps
    factors = [
        factor
        for step in steps
        for factor in on_wires(step.block.factors(), tuple(map(wires.index, step.wires)))
    ]
    return [Step(wires, Block(dims, describe=lambda: factors, selects=(0,)))]
