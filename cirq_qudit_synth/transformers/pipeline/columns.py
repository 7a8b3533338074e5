"""Jobs for a bare matrix: a unitary is one step, and a state or an isometry one for each factor."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import cirq

from cirq_qudit_synth.gates.emission import circuit_on
from cirq_qudit_synth.gates.operations.qudits import check_qudits
from cirq_qudit_synth.ir.gate_list import GateList
from cirq_qudit_synth.ir.steps import Block, Step
from cirq_qudit_synth.linalg.arrays import Array, read_only
from cirq_qudit_synth.linalg.isometry_parts import independent_parts, input_wires
from cirq_qudit_synth.transformers.methods import SynthesisRequest
from cirq_qudit_synth.transformers.options import Options
from cirq_qudit_synth.transformers.pipeline import lowering
from cirq_qudit_synth.transformers.pipeline.job import Job
from cirq_qudit_synth.transformers.pipeline.pulses import make_pulses
from cirq_qudit_synth.transformers.pipeline.requests import method_operations, verified
from cirq_qudit_synth.transformers.pipeline.stages import stages


def synthesized(
    task: str,
    columns: Array,
    qudits: tuple[cirq.Qid, ...],
    options: Options,
    lower: bool,
    start: Sequence[cirq.Operation] = (),
    is_rounded: bool = False,
) -> cirq.Circuit:
    """The one-qudit operations `start`, and then a circuit with these first columns."""
    with options.running(qudits) as running:
        if not lower and not options.is_own:
            return _unlowered(task, columns, qudits, running, start)
        job = Job(qudits, running, stages, start)
        if task == "unitary" or not options.is_own:
            job.steps = [_step(job, task, columns, is_rounded)]
            return job.run().circuit()
        if not start:
            # The wires above the inputs start in |0⟩.
            above = set(job.given).difference(input_wires(job.dims[: len(qudits)], len(columns.T)))
            job.input_levels = dict.fromkeys(above, (0,))
        job.run([lowering.read, lowering.lower])
        _add_parts(job, task, columns, is_rounded)
        return job.run([make_pulses] if options.target else []).circuit()


def _step(job: Job, task: str, columns: Array, is_rounded: bool) -> Step:
    qudits = tuple(job.wiring.qudits[: len(job.given)])
    dims = cirq.qid_shape(qudits)
    block = Block(dims, matrix=columns, task=task, is_rounded=is_rounded)
    job.forms.qudits[block] = qudits
    return Step(tuple(job.given), block)


def _add_parts(job: Job, task: str, columns: Array, is_rounded: bool) -> None:
    """Tensor factors are compiled apart, up to their pulses, and their errors add."""
    settings = job.options.settings
    parts = list(independent_parts(columns, job.dims[: len(job.given)], settings.tolerance))
    share = replace(settings, max_infidelity=settings.max_infidelity / len(parts) ** 2)
    options = replace(job.options, settings=share, ancillas=())
    for wires, _, part in parts:
        inner = Job([job.wiring.qudits[wire] for wire in wires], options, stages)
        inner.home, inner.columns = job.home, part
        inner.forms.rounded_blocks = len(parts)
        inner.steps = [_step(inner, task, part, is_rounded)]
        inner.run(stage for stage in stages(options) if stage is not make_pulses)
        places = job.wires_for(inner.wiring.qudits)
        gates = GateList(job.dims)
        gates.extend(job.gates)
        gates.extend(inner.gates, places)
        job.gates = gates


def _unlowered(
    task: str,
    columns: Array,
    qudits: tuple[cirq.Qid, ...],
    options: Options,
    start: Sequence[cirq.Operation],
) -> cirq.Circuit:
    if options.target is not None:
        raise ValueError("lower=False keeps the method's own operations, so it takes no target.")
    check_qudits([*qudits, *options.ancillas])
    request = SynthesisRequest(task, read_only(columns), qudits, options.ancillas, options.settings)
    operations = method_operations(options.method.name, options.method.synthesize(request), request)
    verified(operations, request, options)
    return circuit_on(qudits, [start, operations])
