"""Finds runs of steps: sets of operations on a few wires that can be replaced as one."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

from cirq_qudit_synth.ir.steps import Block, Step
from cirq_qudit_synth.linalg.arrays import Dims, Wires

# By chance, about one in this many chains of steps that return to their wires gets longer.
_RARITY = 3
_LONGEST_CHAIN = 8


@dataclass(eq=False, slots=True)
class StepRun:
    """Steps, by index, that may be moved to the place of the last of them.

    Attributes:
        links: The edges of a graph that joins each step's wires by a tree.
        before: The one-qudit steps just before the run, on its wires.
        after: Those just after it.
    """

    wires: set[int]
    members: list[int]
    links: int
    before: list[int] = field(default_factory=list)
    after: list[int] = field(default_factory=list)


def has_loops(supports: Sequence[Wires], width: int) -> bool:
    """Whether steps somewhere come back to the same few wires again and again, as in any long run.

    It takes a small part of the time that finding the runs does.
    """
    # For each wire: the wires of its last two steps, as bits, and the chain of returns so far.
    last, earlier, chain = [0] * width, [0] * width, [0] * width
    needed = min(_LONGEST_CHAIN, math.log(len(supports), _RARITY))
    for wires in supports:
        bits = near = length = returns = 0
        for wire in wires:
            seen = last[wire] | earlier[wire]
            returns |= near & seen
            near, bits, length = near | seen, bits | 1 << wire, max(length, chain[wire])
        length = length + 1 if returns & bits else length // 2
        if length >= needed or (len(wires) > 2 and all(last[wire] == bits for wire in wires)):
            return True
        for wire in wires:
            last[wire], earlier[wire], chain[wire] = bits, last[wire], length
    return False


def find_step_runs(
    steps: Sequence[Step], dims: Dims, admits: Callable[[Block], bool], largest: int, grows: bool
) -> list[StepRun]:
    """Disjoint runs of admitted blocks. Unless it `grows`, a run is as wide as its widest step."""
    runs: list[StepRun] = []
    open_on: dict[int, StepRun] = {}
    singles: list[list[int]] = [[] for _ in dims]

    def close(run: StepRun) -> None:
        for wire in run.wires:
            del open_on[wire]
            run.after += singles[wire]
        runs.append(run)

    for index, (wires, block, _) in enumerate(steps):
        is_admitted = admits(block)
        if is_admitted and len(wires) == 1:
            singles[wires[0]].append(index)
            continue
        run = StepRun(set(wires), [index], len(wires) - 1)
        is_admitted = is_admitted and bool(wires) and math.prod(block.dims) <= largest
        for other in dict.fromkeys([open_on[wire] for wire in wires if wire in open_on]):
            both = run.wires | other.wires
            is_nested = len(both) == max(len(run.wires), len(other.wires))
            if is_admitted and (
                is_nested or (grows and math.prod([dims[w] for w in both]) <= largest)
            ):
                if len(other.members) > len(run.members):
                    run, other = other, run
                run.wires = both
                run.members += other.members
                run.before += other.before
                run.links += other.links
            else:
                close(other)
        for wire in wires:
            if singles[wire]:
                (run.members if wire in open_on else run.before).extend(singles[wire])
                singles[wire] = []
        if is_admitted:
            open_on.update(dict.fromkeys(run.wires, run))
    for run in dict.fromkeys(open_on.values()):
        close(run)
    return runs
