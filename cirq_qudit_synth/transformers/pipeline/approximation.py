"""The budget that `max_infidelity` gives, and the stages that spend it on small rotations."""

from __future__ import annotations

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

import cirq

from cirq_qudit_synth.gates.operations.classification import passes_through
from cirq_qudit_synth.ir.gate_list import Kept
from cirq_qudit_synth.ir.steps import Block, Step
from cirq_qudit_synth.passes.approximation.bounds import Budget
from cirq_qudit_synth.passes.approximation.small_rotations import without_small_rotations
from cirq_qudit_synth.synthesis.settings import TooLargeError
from cirq_qudit_synth.transformers.pipeline.job import Job
from cirq_qudit_synth.transformers.pipeline.pulses import make_pulses

# Leaves room for the rounding of the exact stages.
_USABLE = 1 - 1e-6


def note_steps(job: Job) -> None:
    """Keeps the steps as they were read, for `drop_small_rotations`."""
    job.read_steps = list(job.steps)


def drop_small_rotations(job: Job) -> None:
    """Compiles the steps again without their smallest rotations, and keeps the shorter circuit.

    Which use of the budget is better shows only then: a dropped step saves its routing and lets
    its neighbours cancel, but many fits may save more for the same error.
    """
    # With `input_levels`, a step may be too large to look into although the job was not.
    with suppress(TooLargeError):
        if (rival := _without_rotations(job)) is not None and _length(rival) < _length(job):
            job.gates = rival.gates.on(job.wires_for(rival.wiring.qudits), job.dims)


def _length(job: Job) -> tuple[int, int]:
    return job.gates.count, len(job.gates)


def _without_rotations(job: Job) -> Job | None:
    budget = budget_of(job, job.read_steps)
    found = without_small_rotations(
        job.read_steps, job.dims, budget, lambda block: job.forms.gates(block).count, _is_fixed
    )
    if found is None:
        return None
    steps, spent = found
    settings = replace(job.options.settings, max_infidelity=math.sin(budget.less(spent).angle) ** 2)
    options = replace(job.options, settings=settings)
    rival = Job(job.wiring.qudits[: len(job.given)], options, job.plan, parent=job)
    last = max(wire for step in job.read_steps for wire in step.wires)
    rival.wires_for(job.wiring.qudits[: last + 1])
    rival.steps, rival.input_levels = steps, dict(job.input_levels)
    return rival.run(s for s in job.plan(options) if s not in (drop_small_rotations, make_pulses))


def budget_of(job: Job, steps: Sequence[Step] = ()) -> Budget:
    """A mean over all states bounds nothing on a few, such as those with an ancilla in |0⟩."""
    angle = _USABLE * math.asin(math.sqrt(job.options.settings.max_infidelity))
    entries = [*job.gates, *((step.wires, None) for step in steps)]
    has_ancillas = any(max(wires, default=0) >= len(job.given) for wires, _ in entries)
    may_reset = any(isinstance(action, Kept) and _may_reset(action.label) for _, action in entries)
    return Budget(angle, bool(job.input_levels) or has_ancillas or may_reset)


def _may_reset(operation: cirq.Operation) -> bool:
    gate = operation.gate
    is_harmless = isinstance(gate, cirq.MeasurementGate) or cirq.has_unitary(operation)
    return not is_harmless and (gate is None or passes_through(operation))


def _is_fixed(block: Block) -> bool:
    is_unitary = not block.is_kept and block.task in (None, "unitary")
    return is_unitary and not cirq.is_parameterized(block.label)
