"""The stages that use `input_levels`.

A twin of the job is compiled as if nothing were known, and is taken wherever it is cheaper: what
saves gates in one step may keep it from cancelling with the next.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence
from dataclasses import replace

import cirq
import networkx as nx

from cirq_qudit_synth.ir.gate_list import Entry
from cirq_qudit_synth.ir.steps import Block
from cirq_qudit_synth.passes.levels.column_runs import ColumnRuns, Spans
from cirq_qudit_synth.passes.levels.narrowing import Narrower
from cirq_qudit_synth.passes.levels.tracker import LevelsAfter, Tracker, supports
from cirq_qudit_synth.passes.levels.walk import Walk
from cirq_qudit_synth.passes.levels.widening import Widener
from cirq_qudit_synth.synthesis.settings import TooLargeError
from cirq_qudit_synth.transformers.pipeline.approximation import note_steps
from cirq_qudit_synth.transformers.pipeline.job import Job, has_fixed_label
from cirq_qudit_synth.transformers.pipeline.lowering import read
from cirq_qudit_synth.transformers.pipeline.optimization import (
    fit_large_runs,
    fit_small_runs,
    spend_infidelity,
)
from cirq_qudit_synth.transformers.pipeline.pulses import make_pulses
from cirq_qudit_synth.transformers.reading.levels import levels_after

_FITS = (fit_small_runs, fit_large_runs)
_LATE = (*_FITS, spend_infidelity, make_pulses)
# Fits do not make up for a circuit that is this many times longer.
_HOPELESS = 4
# In a longer twin they would only repeat, on the same runs, what they did in the job.
_LONGEST_FITTED_TWIN = 2000
# The twin of a lone matrix beyond this size is built only if narrowing gained little.
_LARGEST_SURE_TWIN = 81


def narrow(job: Job) -> None:
    """Follows the occupied levels, and replaces each step by the cheapest that is right on them."""
    twin, narrower = job.twin(), _narrower(job)
    job.forms.prepare(step.block for step in job.steps)
    job.steps = narrower.narrowed(job.steps, _walk(job))
    if job.steps == twin.steps:
        return
    is_lone = len(twin.steps) == 1 and math.prod(twin.steps[0].block.dims) > _LARGEST_SURE_TWIN
    if is_lone and _HOPELESS * narrower.price(job.steps) < narrower.price(twin.steps):
        return
    job.plain = twin


def drop_idle_wires(job: Job) -> None:
    """The part of `narrow` that only removes controls, wires and steps."""
    job.steps = replace(_narrower(job), only_drops=True).narrowed(job.steps, _walk(job))


def compare_closed_forms(job: Job) -> None:
    """Brings the twin as far as the job, and goes on from its list if that is cheaper."""
    twin, job.plain = job.plain or job.twin(), None
    is_behind = bool(twin.steps)
    early = itertools.takewhile(lambda stage: stage not in _LATE, job.plan(twin.options))
    try:
        for stage in early if is_behind else ():
            if stage not in (read, note_steps):
                stage(twin)
    except TooLargeError:
        return
    if twin.gates.count < job.gates.count:
        job.adopt(twin)
    job.plain = twin


def shorten_on_inputs(job: Job) -> None:
    """Replaces runs by closed forms for the columns that matter."""
    job.gates = _column_runs(job, 1).shortened(job.gates)


def fit_few_columns(job: Job) -> None:
    """Level 2: fits the columns that matter, in small runs."""
    job.gates = _column_runs(job, 2).shortened(job.gates)


def fit_more_columns(job: Job) -> None:
    """Level 3: the same in larger runs."""
    job.gates = _column_runs(job, 3).shortened(job.gates)


def compare_fits(job: Job) -> None:
    """Lets the twin have its fits too, and takes its list if that is cheaper."""
    twin, job.plain = job.plain, None
    if twin is not None and twin.gates.count <= min(
        _HOPELESS * job.gates.count, _LONGEST_FITTED_TWIN
    ):
        for stage in job.plan(twin.options):
            if stage in _FITS:
                stage(twin)
        if twin.gates.count < job.gates.count:
            job.adopt(twin)


def approximate_columns(job: Job) -> None:
    """Like `spend_infidelity`, but a circuit that is one small run has its columns fitted."""
    runs, budget = _column_runs(job, job.options.fit_level), job.options.settings.max_infidelity
    runs = replace(runs, settings=replace(runs.settings, max_infidelity=budget))
    if (gates := runs.approximated(job.gates)) is None:
        spend_infidelity(job)
    else:
        job.gates = gates


def coupled_wires(job: Job) -> nx.Graph | None:
    """The target's couplings, on the job's wires and further numbers; None if all are coupled."""
    target = job.options.target
    if target is None or target._couplings is None or job.options.initial_map is not None:
        return None
    numbers = {
        q: wire for wire, q in enumerate(dict.fromkeys([*job.wiring.qudits, *target._graph]))
    }
    graph = nx.empty_graph(len(numbers))
    graph.add_edges_from(
        (numbers[a], numbers[b]) for a, b in filter(target._fits, target._graph.edges)
    )
    return graph


def prices(job: Job, blocks: list[Block]) -> list[float]:
    """What blocks cost in the target's entangler, or in CINC where that does not fit them."""
    target, shapes = job.options.target, (cirq.LineQid.for_qid_shape(b.dims) for b in blocks)
    pairs = (pair for qudits in shapes for pair in itertools.combinations(qudits, 2))
    if target is None or isinstance(target.entangler, str) or all(map(target._fits, pairs)):
        return job.forms.prices(blocks)
    return [job.forms.gates(block).count for block in blocks]


def _narrower(job: Job) -> Narrower:
    options, target = job.options, job.options.target
    settings = replace(job.forms.settings, level=1, max_infidelity=0.0).shared_by(
        len(job.steps) + 1
    )
    widener = Widener(lambda blocks: prices(job, blocks), settings, coupled_wires(job))
    lenders = job.given if target is None or target._couplings is None else ()

    def may_touch(block: Block) -> bool:
        # A method that the user chose keeps its bare matrices.
        return block.task is None or options.is_own

    return Narrower(job.dims, settings, widener, has_fixed_label, may_touch, lenders)


def _levels_after(job: Job) -> LevelsAfter:
    """What is ignored may be a placeholder for anything."""
    ignores = job.options.ignores
    marked = [step for step in job.steps if step.tags and step.block.is_kept]
    ignored = {id(step.block.label) for step in marked if ignores(job.operation(step))}
    return lambda kept, levels: (
        None if id(kept.label) in ignored or ignores(kept.label) else levels_after(kept, levels)
    )


def _walk(job: Job) -> Walk:
    count = sum(len(step.wires) > 1 for step in job.steps)
    tolerance = job.options.settings.shared_by(len(job.steps) + 1).tolerance
    return Walk(
        Tracker(job.dims, job.input_levels, count, tolerance), _levels_after(job), has_fixed_label
    )


def _column_runs(job: Job, level: int) -> ColumnRuns:
    levels = job.input_levels | dict.fromkeys(job.ancillas, (0,))

    def spans(entries: Sequence[Entry]) -> Spans:
        tolerance = job.options.settings.shared_by(len(entries) + 1).tolerance
        return supports(entries, job.dims, levels, _levels_after(job), tolerance)

    settings = replace(job.forms.settings, level=level, max_infidelity=0.0)
    return ColumnRuns(settings, job.coupling, spans)
