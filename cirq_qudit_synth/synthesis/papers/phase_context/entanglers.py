"""Cascaded entanglers as INC gates with many controls, and those as INC gates with two."""

import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from cirq_qudit_synth.ir.conditions import Control
from cirq_qudit_synth.linalg.arrays import Dims, Wires
from cirq_qudit_synth.synthesis.papers.phase_context.expansions import Expansion, place_value


class Increment(NamedTuple):
    """Adds `sign` = ±1 to the target where all the controls fire, most significant first."""

    controls: tuple[Control, ...]
    target: int
    sign: int


def undone(increments: Sequence[Increment]) -> list[Increment]:
    """The inverse of some increments."""
    return [step._replace(sign=-step.sign) for step in reversed(increments)]


def cascade(expansion: Expansion, wires: Wires, dims: Dims, target: int) -> list[Increment]:
    """Adds one to the target on the last states of `wires`, as many as the expansion's value.

    Each term moves the start of that range across one aligned block of states, which is to say
    across all the states with some leading digits. The fewest controls come first.
    """
    increments = []
    start = math.prod(dims)
    for sign, exponent in reversed(expansion):
        width, count = place_value(exponent, dims), len(dims) - exponent
        first = start - width if sign > 0 else start
        digits = (first // place_value(len(dims) - 1 - i, dims) % dims[i] for i in range(count))
        controls = tuple((wire, (digit,)) for wire, digit in zip(wires, digits))
        increments.append(Increment(controls, target, sign))
        start -= sign * width
    return increments


def on_ladder(
    increments: Iterable[Increment], rungs: Sequence[tuple[int, int]]
) -> tuple[list[Increment], list[Increment]]:
    """The increments, with their leading controls gathered into clean ancillas.

    A rung is an ancilla and how many controls it gathers. Rungs that the next increment needs too
    are left standing. With enough rungs, no increment on the target has more than two controls.

    Returns:
        The increments of the target and the rungs, and then those that clean the rungs again.
    """
    steps: list[Increment] = []
    standing: list[Increment] = []
    for increment in increments:
        controls, needed = increment.controls, []
        for ancilla, capacity in rungs:
            if len(controls) <= 2:
                break
            taken = min(capacity, len(controls) - 1)
            needed.append(Increment(controls[:taken], ancilla, 1))
            controls = ((ancilla, (1,)), *controls[taken:])
        # Equal rungs above a difference would hold different values.
        same = [old == new for old, new in zip(standing, needed)]
        kept = [*same, False].index(False)
        steps += [*undone(standing[kept:]), *needed[kept:], increment._replace(controls=controls)]
        standing = needed
    return steps, undone(standing)
