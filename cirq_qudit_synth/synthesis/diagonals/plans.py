"""Constructions that are costed before any of their gates is built."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from functools import partial

from cirq_qudit_synth.ir.gate_list import GateList


@dataclass
class Plan:
    """Calls that add gates to a list, and the CINC that they will use."""

    cost: int = 0
    actions: list[Callable[[GateList], None]] = field(default_factory=list)

    def run(self, gates: GateList) -> None:
        """Adds the gates."""
        for action in self.actions:
            action(gates)


def finished(gates: GateList) -> Plan:
    """The plan to add a list that is built already."""
    return Plan(gates.count, [partial(GateList.extend, other=gates)])


def joined(plans: Iterable[Plan]) -> Plan:
    """The plans, one after another."""
    total = Plan()
    for plan in plans:
        total.cost += plan.cost
        total.actions += plan.actions
    return total


def cheapest_plan(plans: Iterable[Plan]) -> Plan:
    """The first of the plans with the fewest CINC."""
    return min(plans, key=lambda plan: plan.cost)
