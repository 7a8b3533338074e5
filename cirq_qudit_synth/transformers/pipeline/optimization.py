"""The stages that shorten a gate list. Each starts from the last one's result and is no dearer."""

from __future__ import annotations

from dataclasses import replace

from cirq_qudit_synth.passes.approximation.short_runs import approximate
from cirq_qudit_synth.passes.cancellation import cancel_steps
from cirq_qudit_synth.passes.resynthesis import resynthesize
from cirq_qudit_synth.transformers.pipeline.approximation import budget_of
from cirq_qudit_synth.transformers.pipeline.job import Job


def cancel(job: Job) -> None:
    """Commutes CINC towards each other, and merges those that meet."""
    job.gates = cancel_steps(job.gates, job.options.settings.tolerance)


def fit_small_runs(job: Job) -> None:
    """Level 2: replaces runs of gates by closed forms and fits that are cheaper."""
    _resynthesize(job, 2)


def fit_large_runs(job: Job) -> None:
    """Level 3: the same with larger runs and a harder search."""
    _resynthesize(job, 3)


def spend_infidelity(job: Job) -> None:
    """Trades `max_infidelity` for fewer entanglers."""
    settings = replace(job.forms.settings, level=job.options.fit_level)
    job.gates = approximate(job.gates, budget_of(job), settings, job.coupling)


def _resynthesize(job: Job, level: int) -> None:
    settings = replace(job.forms.settings, level=level)
    for coupling in job.coupling.alternatives():
        job.gates = resynthesize(job.gates, settings, coupling)
