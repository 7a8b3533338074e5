"""The stage that finds structure in runs of steps."""

from cirq_qudit_synth.passes.structured_runs import RunSearch
from cirq_qudit_synth.transformers.pipeline.job import Job, has_fixed_label

# A run's new gates may join any of its wires, and routing multiplies those that are far apart.
_SAVING_ON_A_GRAPH = 3.0


def merge_structured_runs(job: Job) -> None:
    """Replaces runs of steps by the structure of their product, where that is cheaper."""
    if len(job.steps) < 2:
        return
    target = job.options.target
    saving = 1.0 if target is None or target._couplings is None else _SAVING_ON_A_GRAPH
    job.forms.prepare(step.block for step in job.steps)
    search = RunSearch(job.dims, job.forms.settings, job.forms.gates, has_fixed_label, saving)
    job.steps = search.improved(job.steps)
