"""Moves factors to other wires."""

from collections.abc import Sequence
from dataclasses import replace

from cirq_qudit_synth.ir.factors import Choice, Conjugated, Controlled, Factor, Multiplexed
from cirq_qudit_synth.linalg.arrays import Wires


def on_wires(factors: Sequence[Factor], wires: Wires) -> list[Factor]:
    """The same factors, with each wire i standing on `wires[i]`."""

    def moved(old: Wires) -> Wires:
        return tuple(wires[wire] for wire in old)

    def renumbered(factor: Factor) -> Factor:
        match factor:
            case Multiplexed(selects, targets, blocks):
                return Multiplexed(moved(selects), moved(targets), blocks)
            case Controlled(conditions, body):
                controls = [[(wires[w], levels) for w, levels in each] for each in conditions]
                return Controlled([tuple(sorted(each)) for each in controls], on_wires(body, wires))
            case Conjugated(outer, body):
                return Conjugated(on_wires(outer, wires), on_wires(body, wires))
            case Choice(options):
                return Choice([on_wires(option, wires) for option in options])
        return replace(factor, wires=moved(factor.wires))

    return [renumbered(factor) for factor in factors]
