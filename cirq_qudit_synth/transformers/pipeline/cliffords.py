"""The stage that synthesises runs of Clifford gates anew."""

from collections.abc import Sequence
from functools import partial

from cirq_qudit_synth.gates.clifford import CliffordGate
from cirq_qudit_synth.gates.operations.classification import own_gate
from cirq_qudit_synth.ir.gate_list import GateList
from cirq_qudit_synth.ir.steps import Block, Step
from cirq_qudit_synth.passes.cancellation import cancel_steps
from cirq_qudit_synth.passes.clifford_runs import Element, clifford_elements, resynthesize_runs
from cirq_qudit_synth.passes.routing.device import Device
from cirq_qudit_synth.transformers.pipeline.job import Job


def merge_cliffords(job: Job) -> None:
    """Replaces each long run of Clifford steps by its tableau's circuit, where that is cheaper."""
    blocks = dict.fromkeys([step[1] for step in job.steps])
    elements = _elements(job, [block for block in blocks if len(block.dims) > 1])
    if sum([step[1] in elements for step in job.steps]) > 1:
        elements |= _elements(job, [block for block in blocks if len(block.dims) == 1])
        job.steps = resynthesize_runs(job.steps, len(job.dims), elements, partial(_price, job))


def _elements(job: Job, blocks: Sequence[Block]) -> dict[Block, Element]:
    # A method that the user chose keeps its bare matrices.
    tasks = (None, "unitary") if job.options.is_automatic else (None,)
    elements = clifford_elements([b for b in blocks if b.matrix is not None and b.task in tasks])
    for block in blocks:
        is_wide = block.matrix is None and block.describe is not None and block.label is not None
        if is_wide and isinstance(gate := own_gate(block.label), CliffordGate):
            elements[block] = gate._tableau
    return elements


def _price(job: Job, steps: Sequence[Step]) -> float:
    gates = GateList(job.dims)
    for wires, block, _ in steps:
        if block.action is not None:
            gates.append(wires, block.action)
        else:
            gates.extend(job.forms.gates(block), wires + job.ancillas)
    gates = cancel_steps(gates, job.options.settings.tolerance)
    return job.coupling.placed(gates).count if isinstance(job.coupling, Device) else gates.count
