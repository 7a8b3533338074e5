"""Several factors under the same many controls, which are then counted only once."""

from collections.abc import Callable, Sequence

from cirq_qudit_synth.ir.conditions import Condition
from cirq_qudit_synth.ir.factors import Choice, Factor
from cirq_qudit_synth.ir.gate_list import GateList
from cirq_qudit_synth.synthesis.controls.ancilla_ladder import clean_ladders, condition_of
from cirq_qudit_synth.synthesis.settings import Settings

Lowering = Callable[[GateList, Sequence[Factor], Settings, Sequence[Condition]], None]


def add_controlled_body(
    gates: GateList,
    body: Sequence[Factor],
    settings: Settings,
    conditions: Sequence[Condition],
    lower: Lowering,
) -> None:
    """Adds the body by `lower`, inside one ladder on the clean ancillas if that is cheaper."""
    is_compound = len(body) > 1 or any(isinstance(factor, Choice) for factor in body)
    if not (gates.clean and is_compound and len(conditions) == 1 and len(conditions[0]) > 2):
        lower(gates, body, settings, conditions)
        return
    apart = gates.blank()
    lower(apart, body, settings, conditions)
    ladders = clean_ladders(conditions[0], gates.clean, gates.dims)
    shortest = min(ladders, key=lambda ladder: (len(ladder.flags), ladder.cost))
    inner = GateList(gates.dims, (), gates.borrowed)
    lower(inner, body, settings, [condition_of(shortest.flags)])
    gates.extend(min(apart, shortest.around(inner), key=settings.price))
