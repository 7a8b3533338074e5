"""Keeps the gates that gain from spare levels whole, while the rest is compiled to CNOT."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from functools import cache

import cirq

from cirq_qudit_synth.gates.operations.classification import own_gate
from cirq_qudit_synth.ir.gate_list import Action, GateList, Kept
from cirq_qudit_synth.ir.steps import Block, Step
from cirq_qudit_synth.passes.levels.hidden_diagonals import with_diagonal_triples
from cirq_qudit_synth.passes.levels.shared_wires import merged_across_slots
from cirq_qudit_synth.passes.levels.slots import Slot
from cirq_qudit_synth.passes.levels.widening import Widener
from cirq_qudit_synth.synthesis.settings import TooLargeError
from cirq_qudit_synth.synthesis.structure.recognition import worth_recognizing
from cirq_qudit_synth.transformers.pipeline.job import Job


class Held(cirq.Gate):
    """Stands for a block, and is kept by every stage."""

    def __init__(self, block: Block) -> None:
        self.block = block

    def _num_qubits_(self) -> int:
        return len(self.block.dims)

    def __str__(self) -> str:
        return "Held"


def hold(front: Job, slots: Sequence[Slot], widener: Widener, unit: float) -> bool:
    """Puts placeholders for the steps that cost less than a `unit` for each of their CNOT.

    Returns:
        Whether there are any.
    """
    options, is_packed = front.options, len({slot.wire for slot in slots}) < len(slots)

    def price(step: Step) -> float:
        return widener.price(widener.steps(step.block, [slots[wire] for wire in step.wires]))

    def saving(step: Step, replaced: Sequence[Step]) -> float:
        try:
            lists = [(front.forms.gates(s.block), s.wires) for s in replaced if len(s.wires) > 1]
        except TooLargeError:
            return 1
        saved = sum(gates.count for gates, _ in lists) * unit - price(step)
        if saved > 0 or options.target is None or options.target._couplings is None:
            return saved
        # The CNOT have their distances to bridge too.
        parts = (widener.listed(gates, [slots[w] for w in wires]) for gates, wires in lists)
        return sum(map(widener.price, parts)) - price(step)

    def may_gain(block: Block) -> bool:
        if block.matrix is None or len(block.dims) < 2:
            return len(block.dims) > 1 and not block.is_kept
        if len(block.dims) == 2:
            return is_packed and block.angles is not None
        if block.task is None or not options.is_automatic:
            return block.task is None
        return bool(worth_recognizing(block.matrix[None], block.dims, options.settings.tolerance))

    @cache
    def placeholder(block: Block) -> Block | None:
        if not may_gain(block):
            return None
        label = Held(block).on(*cirq.LineQubit.range(len(block.dims)))
        return Block(block.dims, label, selects=block.selects)

    def held(step: Step) -> Step:
        block = placeholder(step.block)
        return step if block is None or saving(step, [step]) <= 0 else step._replace(block=block)

    steps = front.steps
    if options.settings.level and options.is_automatic:
        steps = with_diagonal_triples(steps, saving)
    if options.settings.level and is_packed:
        steps = merged_across_slots(steps, slots, price)
    front.steps = list(map(held, steps))
    return front.steps != steps


def held_block(action: Action) -> Block | None:
    """The block that an entry stands for, if it is a placeholder."""
    gate = own_gate(action.label) if isinstance(action, Kept) else None
    return gate.block if isinstance(gate, Held) else None


def lasting_controls(gates: GateList) -> dict[Kept, list[tuple[int, int]]]:
    """How long each wire serves as a control, for placeholders that share two with a neighbour.

    Controls that last are gathered first, so that their AND can stay from one gate to the next.
    """
    streaks: dict[int, tuple[int, int]] = {}
    uses: dict[Kept, list[tuple[int, int]]] = {}
    for index, (wires, action) in enumerate(gates):
        block = held_block(action)
        for place, wire in enumerate(wires):
            if block is None or place not in block.selects:
                streaks.pop(wire, None)
            else:
                streaks.setdefault(wire, (index, wire))
        if block is not None and isinstance(action, Kept):
            uses[action] = [streaks.get(wire, (index, wire)) for wire in wires]
    lengths = Counter(streak for own in uses.values() for streak in own)
    return {
        action: [(lengths[streak], streak[1]) for streak in own]
        for action, own in uses.items()
        if sum(lengths[streak] > 1 for streak in own) > 1
    }
