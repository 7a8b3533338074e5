"""The stages from operations to a list of CINC."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterator

import cirq

from cirq_qudit_synth.gates.operations.wrappers import (
    subcircuit_body,
    with_body,
    with_classical_controls,
)
from cirq_qudit_synth.ir.gate_list import GateList, Kept, tagged
from cirq_qudit_synth.ir.steps import Block, Step
from cirq_qudit_synth.linalg.arrays import Wires
from cirq_qudit_synth.passes.diagonal_merging import merge_diagonal_steps
from cirq_qudit_synth.transformers.pipeline.job import Job
from cirq_qudit_synth.transformers.reading.expansion import expanded
from cirq_qudit_synth.transformers.reading.measurements import measurements_last

# Narrower operations gain nothing from a borrowed wire.
_FEWEST_TO_BORROW = 4
_CHUNK = 2000


def read(job: Job) -> None:
    """Opens subcircuits and composite gates, and reads the operations as steps."""
    job.operations = expanded(job.operations, job.options)
    if job.options.target is not None and job.options.target._couplings is not None:
        job.operations = measurements_last(list(job.operations))
    read_unopened(job)


def read_unopened(job: Job) -> None:
    """Reads the operations as they are, ahead of any steps that the job was given."""
    job.steps[:0] = job.reader.steps(job.operations, job.wires_for)
    job.operations = ()
    bare = sum(step.block.task is not None for step in job.steps)
    job.forms.rounded_blocks = max(job.forms.rounded_blocks, bare)


def compile_nested(job: Job) -> None:
    """Compiles alone what stands under a classical control or in a loop, and keeps the result."""
    if any(step.block.is_kept for step in job.steps):
        job.steps = [part for step in job.steps for part in _compiled_inside(job, step)]


def merge_diagonals(job: Job) -> None:
    """Merges diagonal steps that meet, where that is no dearer."""
    job.steps = merge_diagonal_steps(job.steps, job.forms.prices)


def lower(job: Job) -> None:
    """Replaces each step by its closed form. At level 0 nothing merges between steps."""
    if job.steps:
        job.forms.prepare(step.block for step in job.steps)
        job.gates, job.steps = lowered(job, closed_form), []


def closed_form(job: Job, gates: GateList, step: Step, idle: Wires) -> None:
    """Adds a step as CINC and one-qudit gates, for which it may borrow the `idle` wires."""
    part = job.forms.gates(step.block, gates.dims_of(idle) if idle else ())
    gates.extend(part.with_tags(step.tags), step.wires + job.ancillas + idle)


def lowered(
    job: Job, add: Callable[[Job, GateList, Step, Wires], None], keeps_cinc: bool = True
) -> GateList:
    """The job's steps as a list. `add` takes those that are neither elementary nor kept."""
    settings, gates = job.options.settings, GateList(job.dims)
    target = job.options.target
    may_borrow = target is None or target._couplings is None
    # A wire that was just measured, or stands at a barrier, is left in peace.
    resting: set[int] = set()
    with settings.progress_bar("Lowering", len(job.steps), "op") as bar:
        for index, step in enumerate(job.steps, 1):
            wires, block, tags = step
            if resting:
                resting.difference_update(wires)
            if block.action is not None and (keeps_cinc or len(wires) == 1):
                gates.append(wires, tagged(block.action, tags) if tags else block.action)
            elif block.matrix is None and _stays(job, step):
                gates.append(wires, Kept(job.operation(step)))
                resting.update(wires)
            else:
                idle: Wires = ()
                if len(wires) >= _FEWEST_TO_BORROW and may_borrow:
                    free = (w for w in job.given if w not in wires and w not in resting)
                    idle = tuple(itertools.islice(free, len(wires)))
                add(job, gates, step, idle)
                settings.check_size(len(gates), "The circuit so far")
            if not settings.level:
                gates.seal()
            if not index % _CHUNK:
                bar.update(_CHUNK)
    settings.check_size(len(gates), "The circuit so far")
    return gates


def _stays(job: Job, step: Step) -> bool:
    block = step.block
    if block.is_kept or block.label is None:
        return block.is_kept
    return cirq.is_parameterized(block.label) and job.options.allows(job.operation(step))


def _compiled_inside(job: Job, step: Step) -> Iterator[Step]:
    label = step.block.label
    is_nested = isinstance(label, cirq.ClassicallyControlledOperation | cirq.CircuitOperation)
    if not is_nested or job.options.ignores(job.operation(step)):
        yield step
        return
    outer = job.operation(step).untagged
    if isinstance(outer, cirq.CircuitOperation):
        # The subcircuit's maps and inversion are applied first, so that its gates are final.
        body = job.part(outer.qubits, subcircuit_body(outer).all_operations()).circuit()
        operations: list[cirq.Operation] = [with_body(outer, body)]
    else:
        part = job.part(outer.qubits, [outer.without_classical_controls()])
        operations = [
            with_classical_controls(op, outer) for op in part.wiring.operations(part.gates)
        ]
    for operation in operations:
        block = Block(cirq.qid_shape(operation), operation.untagged)
        yield Step(job.wires_for(operation.qubits), block, (*operation.tags, *step.tags))
