"""Merges diagonal steps between qubits that live on the same two qudits."""

from collections.abc import Callable, Iterator, Sequence

import numpy as np

from cirq_qudit_synth.ir.steps import Block, Step
from cirq_qudit_synth.passes.diagonal_merging import summed
from cirq_qudit_synth.passes.levels.slots import Slot


def merged_across_slots(
    steps: Sequence[Step], slots: Sequence[Slot], price: Callable[[Step], float]
) -> list[Step]:
    """Equal steps that cost no more. Diagonal ones move later, and then earlier, to meet others."""
    later = list(_delayed(steps, slots, price))
    return list(_delayed(later[::-1], slots, price))[::-1]


def _delayed(
    steps: Sequence[Step], slots: Sequence[Slot], price: Callable[[Step], float]
) -> Iterator[Step]:
    waiting: dict[frozenset[int], list[Step]] = {}

    def released(pair: frozenset[int]) -> list[Step]:
        if len(parts := waiting.pop(pair)) == 1:
            return parts
        wires = tuple(sorted({wire for part in parts for wire in part.wires}))
        dims = tuple(len(slots[wire].levels) for wire in wires)
        whole = summed([Step(wires, Block(dims, angles=np.zeros(dims))), *parts])
        return [whole] if price(whole) <= sum(map(price, parts)) else parts

    for step in steps:
        wires, block, _ = step
        if block.angles is not None and len(pair := frozenset(slots[w].wire for w in wires)) == 2:
            waiting.setdefault(pair, []).append(step)
            continue
        changed = {wire for place, wire in enumerate(wires) if place not in block.selects}
        for pair, parts in list(waiting.items()):
            if any(not changed.isdisjoint(part.wires) for part in parts):
                yield from released(pair)
        yield step
    for pair in list(waiting):
        yield from released(pair)
