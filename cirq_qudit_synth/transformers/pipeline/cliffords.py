"""Synthesises runs of Clifford gates anew, and Clifford gates along a device's couplings."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from functools import partial

import cirq
import networkx as nx

from cirq_qudit_synth.gates import CSumGate, CZGate, SwapGate
from cirq_qudit_synth.gates.clifford import CliffordGate
from cirq_qudit_synth.gates.operations.classification import own_gate
from cirq_qudit_synth.ir.gate_list import GateList
from cirq_qudit_synth.ir.steps import Block, Step
from cirq_qudit_synth.linalg.arrays import Wires
from cirq_qudit_synth.passes.cancellation import cancel_steps
from cirq_qudit_synth.passes.clifford_runs import Element, clifford_elements, resynthesize_runs
from cirq_qudit_synth.passes.routing.device import Device
from cirq_qudit_synth.synthesis.clifford.circuits import clifford_factors
from cirq_qudit_synth.synthesis.clifford.tableau import Tableau
from cirq_qudit_synth.synthesis.lowering import factor_list
from cirq_qudit_synth.transformers.pipeline.job import Job

# Gates whose matrices are worth forming, up to this size, where reading has not done so.
_NAMED, _LARGEST_NAMED = (CSumGate, CZGate, SwapGate), 1024


def merge_cliffords(job: Job, is_thrifty: bool = False) -> None:
    """Replaces each long run of Clifford steps by its tableau's circuit, where that is cheaper."""
    blocks = dict.fromkeys([step[1] for step in job.steps])
    elements = _elements(job, [block for block in blocks if len(block.dims) > 1])
    if sum([step[1] in elements for step in job.steps]) > 1:
        elements |= _elements(job, [block for block in blocks if len(block.dims) == 1])
        price, graph_on = partial(_price, job), partial(_graph_on, job.coupling)
        job.steps = resynthesize_runs(
            job.steps, len(job.dims), elements, price, graph_on, is_thrifty
        )


def coupled_cliffords(job: Job, block: Block, device: Device, wires: Wires) -> Iterator[GateList]:
    """A list for a Clifford block on some wires that keeps to their couplings, if that matters."""
    if (graph := _graph_on(device, wires)) is not None:
        element = _elements(job, [block]).get(block)
        if isinstance(element, Tableau):
            factors = clifford_factors(element, tuple(range(len(wires))), graph=graph)
            yield factor_list(factors, block.dims, job.forms.settings)


def _elements(job: Job, blocks: Sequence[Block]) -> dict[Block, Element]:
    # A method that the user chose keeps its bare matrices.
    tasks = (None, "unitary") if job.options.is_automatic else (None,)
    small = [block for block in blocks if block.matrix is not None and block.task in tasks]
    # The errors of all the gates in a run add up.
    tolerance = job.options.settings.tolerance / (1 + len(job.steps) / 10)
    elements = clifford_elements(small, tolerance)
    for block in [block for block in blocks if block.matrix is None and not block.is_kept]:
        gate = None if block.label is None else own_gate(block.label)
        if isinstance(gate, CliffordGate):
            elements[block] = gate._tableau
        elif isinstance(gate, _NAMED) and math.prod(block.dims) <= _LARGEST_NAMED:
            stand_in = Block(block.dims, matrix=cirq.unitary(gate))
            if found := clifford_elements([stand_in], tolerance):
                elements[block] = found[stand_in]
    return elements


def _graph_on(coupling: object, wires: Wires) -> nx.Graph | None:
    """The couplings among some wires, if they connect them but not every pair."""
    if not isinstance(coupling, Device) or coupling.graph is None or len(wires) < 3:
        return None
    graph = coupling.restricted(wires).graph
    return graph if nx.is_connected(graph) and nx.density(graph) < 1 else None


def _price(job: Job, steps: Sequence[Step]) -> float:
    gates = GateList(job.dims)
    for wires, block, _ in steps:
        if block.action is not None:
            gates.append(wires, block.action)
        else:
            gates.extend(job.forms.gates(block), wires + job.ancillas)
    gates = cancel_steps(gates, job.options.settings.tolerance)
    return job.coupling.placed(gates).count if isinstance(job.coupling, Device) else gates.count
