"""Jobs for a bare matrix: a unitary is one step, and states and isometries have a preparer."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import NamedTuple

import cirq
import numpy as np

from cirq_qudit_synth.gates import IncGate, UnitaryGate
from cirq_qudit_synth.gates.emission import circuit_on
from cirq_qudit_synth.gates.operations.qudits import check_qudits
from cirq_qudit_synth.ir.gate_list import GateList
from cirq_qudit_synth.ir.steps import Block, Step
from cirq_qudit_synth.linalg.arrays import Array, Wires, read_only
from cirq_qudit_synth.linalg.isometry_parts import (
    extended_columns,
    framed_inputs,
    occupied_levels,
    reordered_rows,
)
from cirq_qudit_synth.passes.columns import Preparer
from cirq_qudit_synth.transformers.methods import SynthesisRequest
from cirq_qudit_synth.transformers.options import Options
from cirq_qudit_synth.transformers.pipeline import lowering
from cirq_qudit_synth.transformers.pipeline.device import connect
from cirq_qudit_synth.transformers.pipeline.job import Job
from cirq_qudit_synth.transformers.pipeline.pulses import make_pulses
from cirq_qudit_synth.transformers.pipeline.requests import (
    check_job_size,
    method_operations,
    verified,
)
from cirq_qudit_synth.transformers.pipeline.stages import stages


class Start(NamedTuple):
    """One-qudit operations that come first, and the levels that each qudit may hold before them."""

    operations: Sequence[cirq.Operation] = ()
    levels: Sequence[tuple[int, ...]] | None = None

    @classmethod
    def at(cls, digits: Sequence[int], qudits: Sequence[cirq.Qid]) -> Start:
        """From a basis state to |0…0⟩."""
        shifts = [IncGate(q.dimension, -digit).on(q) for q, digit in zip(qudits, digits) if digit]
        return cls(shifts, [(digit,) for digit in digits])

    def job(self, qudits: Sequence[cirq.Qid], options: Options) -> Job:
        """A job that begins so."""
        job = Job(qudits, options, stages, self.operations)
        job.input_levels.update(enumerate(self.levels or ()))
        return job


NO_START = Start()


def synthesized(
    task: str,
    columns: Array,
    qudits: tuple[cirq.Qid, ...],
    options: Options,
    lower: bool,
    start: Start = NO_START,
    is_rounded: bool = False,
) -> cirq.Circuit:
    """The `start`, and then a circuit with these first columns."""
    dims = cirq.qid_shape(qudits)
    if task != "unitary" and start.levels is None:
        start = start._replace(levels=occupied_levels(np.ones((columns.shape[1], 1)), dims))
    if task != "unitary" and options.is_own:
        return prepared(lambda p, wires: p.columns(columns, wires), qudits, options, start)
    with options.running(qudits) as running:
        if not lower and not options.is_own:
            return _unlowered(task, columns, qudits, running, start.operations)
        job = start.job(qudits, running)
        block = Block(dims, matrix=columns, task=task, is_rounded=is_rounded)
        job.forms.qudits[block] = qudits
        job.steps = [Step(tuple(job.given), block)]
        return job.run().circuit()


def from_inputs(
    columns: Array, inputs: Array, qudits: tuple[cirq.Qid, ...], options: Options, lower: bool
) -> cirq.Circuit:
    """A circuit that takes each column of `inputs` to the same column of `columns`."""
    dims = cirq.qid_shape(qudits)
    levels = occupied_levels(inputs, dims)
    if options.is_own:
        start = Start((), levels)
        return prepared(lambda p, wires: p.columns(columns, wires, inputs), qudits, options, start)
    # Other methods take the first basis states, so they get all up to the last that is reached.
    frames, order, reached = framed_inputs(inputs, dims, options.settings.tolerance)
    ordered = tuple(qudits[wire] for wire in order)
    check_job_size("isometry", cirq.qid_shape(ordered), len(reached), options)
    turns = [UnitaryGate(frame, (q.dimension,)).on(q) for frame, q in zip(frames, qudits)]
    start = Start(turns, [levels[wire] for wire in order])
    extended = extended_columns(reordered_rows(columns, dims, order), reached)
    return synthesized("isometry", extended, ordered, options, lower, start)


def prepared(
    make: Callable[[Preparer, Wires], GateList],
    qudits: tuple[cirq.Qid, ...],
    options: Options,
    start: Start,
) -> cirq.Circuit:
    """The `start`, and then the list that `make` gets from a preparer."""

    def prepare(job: Job) -> None:
        preparer = Preparer(job.dims, job.forms.settings, job.coupling, options.method.fit_levels)
        job.gates.extend(make(preparer, tuple(job.given)))

    listed = [
        (lowering.read, True),
        (connect, options.is_on_device),
        (lowering.lower, True),
        (prepare, True),
        (make_pulses, options.target is not None),
    ]
    with options.running(qudits) as running:
        return start.job(qudits, running).run(stage for stage, is_on in listed if is_on).circuit()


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
