"""Product formulas as circuits."""

from __future__ import annotations

from collections.abc import Hashable
from functools import cache
from typing import Any

import cirq

from cirq_qudit_synth.gates.hamiltonians.evolution import EvolutionGate
from cirq_qudit_synth.gates.hamiltonians.hamiltonian import Hamiltonian, as_hamiltonian
from cirq_qudit_synth.gates.parameters import Parameter, as_parameter
from cirq_qudit_synth.linalg.terms import Term
from cirq_qudit_synth.linalg.validation import as_integer
from cirq_qudit_synth.synthesis.product_formulas import bonds, commuting_layers, formula, rounds
from cirq_qudit_synth.synthesis.settings import DEFAULT_MAX_OPERATIONS, Settings


def trotter_circuit(
    hamiltonian: Hamiltonian | Any,
    time: Parameter,
    *,
    steps: int = 1,
    order: int = 2,
    max_operations: int = DEFAULT_MAX_OPERATIONS,
) -> cirq.Circuit:
    """`EvolutionGate`s whose product is exp(-i·time·H) up to an error of order 1/steps^order.

    Terms on one small pair of qudits share a gate, and commuting terms a layer. A layer that ends
    one step and begins the next is applied once.

    Args:
        hamiltonian: A `Hamiltonian`, or what one is made from.
        time: The whole time: a real number or a sympy expression.
        steps: The number of steps.
        order: 1 for the Lie-Trotter formula, 2 for Strang's and 4 for Suzuki's.
        max_operations: The longest circuit that is built.
    """
    hamiltonian, time = as_hamiltonian(hamiltonian), as_parameter(time, "time")
    steps = as_integer(steps, "steps", 1)
    if as_integer(order, "order") not in (1, 2, 4):
        raise ValueError(f"order must be 1, 2 or 4, not {order}.")
    if not (qudits := hamiltonian.qudits):
        raise ValueError("The Hamiltonian has no term on any qudit.")
    central, layers = commuting_layers(bonds(hamiltonian._terms))
    length = steps * sum(len(layers[layer]) for layer, _ in formula(len(layers), order, 1))
    settings = Settings(max_operations=as_integer(max_operations, "max_operations", 1))
    settings.check_size(length, f"A product formula of {steps:,} steps")
    # Equal terms share a gate, which the compiler then synthesises once.
    gates: dict[Hashable, cirq.Gate] = {}

    def operation(term: Term, duration: Parameter) -> cirq.Operation:
        own = [qudits[wire] for wire in term.wires]
        local = term.local()
        if (key := (local.key, duration)) not in gates:
            gates[key] = EvolutionGate(Hamiltonian._unchecked(own, [local]), duration)
        return gates[key].on(*own)

    @cache
    def moments(layer: int, share: float) -> list[cirq.Moment]:
        return [
            cirq.Moment(operation(term, time * (share / steps)) for term in disjoint)
            for disjoint in rounds(layers[layer])
        ]

    circuit = cirq.Circuit(operation(term, time) for part in rounds(central) for term in part)
    circuit += cirq.Circuit.from_moments(
        *(moment for stage in formula(len(layers), order, steps) for moment in moments(*stage))
    )
    return circuit
