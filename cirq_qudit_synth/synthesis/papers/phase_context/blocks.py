"""The block of one jump in CINC: a cascaded entangler, a phase gate, and the entangler undone.

Whatever the entangler does besides flagging the right states is undone with it. So its increments
need be right only up to phases, and its rungs only where they hold one.
"""

from collections.abc import Sequence

from cirq_qudit_synth.ir.conditions import Condition
from cirq_qudit_synth.ir.gate_list import GateList, cheapest
from cirq_qudit_synth.linalg.arrays import Wires, dagger
from cirq_qudit_synth.linalg.elementary import increment, increment_basis, level_swap, root_angles
from cirq_qudit_synth.synthesis.controls.ancilla_ladder import Flag, Rung
from cirq_qudit_synth.synthesis.controls.controlled import add_controlled_phases, add_level_phase
from cirq_qudit_synth.synthesis.papers.phase_context.entanglers import Increment, cascade, on_ladder
from cirq_qudit_synth.synthesis.papers.phase_context.expansions import optimal_terms
from cirq_qudit_synth.synthesis.papers.phase_context.runs import Jump

_ROUNDING = 1e-14


def add_jump(
    gates: GateList, wires: Wires, jump: Jump, conditions: Sequence[Condition] = ((),)
) -> None:
    """Adds the jump where one of the disjoint `conditions` holds. Needs one of `gates.clean`."""
    flag, *spare = gates.clean
    dims = gates.dims_of(wires)
    increments = [
        step._replace(controls=condition + step.controls)
        for condition in conditions
        for step in cascade(optimal_terms(jump.length, dims), wires, dims, flag)
    ]
    # Rungs that count all they can reach further, which matters when there are few.
    layouts = dict.fromkeys(
        tuple((wire, max(2, gates.dims[wire] - 1) if wide else 2) for wire in spare)
        for wide in (False, True)
    )
    entangler = cheapest(_lowered(gates, on_ladder(increments, rungs)[0]) for rungs in layouts)
    gates.extend(entangler)
    add_level_phase(gates, (flag, (1,)), jump.angle)
    gates.extend(entangler.inverse())


def _lowered(like: GateList, steps: Sequence[Increment]) -> GateList:
    gates = like.blank()
    for controls, target, sign in steps:
        levels = gates.dims[target]
        if target != gates.clean[0]:
            counted = tuple(Flag(wire, values, gates.dims[wire]) for wire, values in controls)
            rung = Rung(Flag(target, (0,), levels), counted)
            counting = rung.gates(gates)
            counting.local(target, level_swap(levels, 1, *rung.flag.values))
            gates.extend(counting if sign > 0 else counting.inverse())
        elif not controls:
            gates.local(target, increment(levels, sign))
        else:
            angles = sign * (root_angles(levels) - root_angles(levels).mean())
            gates.local(target, dagger(increment_basis(levels)))
            add_controlled_phases(gates, tuple(sorted(controls)), target, angles, _ROUNDING)
            gates.local(target, increment_basis(levels))
    return gates
