"""The steps of `transpile` as Cirq transformers. All are safe on qudits and keep global phase.

Each takes time linear in the circuit, honours `tags_to_ignore` and `deep`, and leaves alone what
it does not understand.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Sequence
from concurrent.futures import Executor
from dataclasses import replace
from typing import Any

import cirq
import numpy as np

from cirq_qudit_synth.gates import CIncGate
from cirq_qudit_synth.gates.operations.classification import (
    own_gate,
)
from cirq_qudit_synth.ir.gate_list import GateList, Kept
from cirq_qudit_synth.ir.steps import Block, Step
from cirq_qudit_synth.linalg.arrays import Wires, distance_from_phase
from cirq_qudit_synth.passes.resynthesis import LARGEST_PAIR
from cirq_qudit_synth.synthesis.settings import DEFAULT_ATOL, DEFAULT_MAX_OPERATIONS
from cirq_qudit_synth.transformers.methods import SynthesisMethod
from cirq_qudit_synth.transformers.options import Options, checked_options
from cirq_qudit_synth.transformers.pipeline import lowering, optimization
from cirq_qudit_synth.transformers.pipeline.job import Job, Stage
from cirq_qudit_synth.transformers.pipeline.stages import stages
from cirq_qudit_synth.transformers.transpilation import transpiled

_ROUNDING = 2e-14


@cirq.transformer
def lower_operations(
    circuit: cirq.AbstractCircuit,
    *,
    context: cirq.TransformerContext | None = None,
    method: str | SynthesisMethod = "auto",
    optimization_level: int = 1,
    atol: float = DEFAULT_ATOL,
    max_operations: int = DEFAULT_MAX_OPERATIONS,
    ancillas: Sequence[cirq.Qid] = (),
) -> cirq.Circuit:
    """Replaces each operation by its closed form. Level 1 also finds structure in matrices."""
    options = checked_options(
        method=method,
        optimization_level=optimization_level,
        atol=atol,
        max_operations=max_operations,
        ancillas=ancillas,
        context=context,
    )
    options = replace(
        options, settings=replace(options.settings, level=min(options.settings.level, 1))
    )
    return transpiled(
        circuit, options, lambda _: (lowering.read, lowering.compile_nested, lowering.lower)
    )


@cirq.transformer(add_deep_support=True)
def merge_one_qudit_gates(
    circuit: cirq.AbstractCircuit, *, context: cirq.TransformerContext | None = None
) -> cirq.Circuit:
    """Multiplies adjacent one-qudit unitaries into one `UnitaryGate`."""
    return _after(circuit, checked_options(context=context), _take_elementary)


@cirq.transformer(add_deep_support=True)
def drop_identities(
    circuit: cirq.AbstractCircuit, *, context: cirq.TransformerContext | None = None
) -> cirq.Circuit:
    """Removes operations that are only a phase, which goes into one global phase operation.

    A qudit that would be left empty keeps an identity, so the circuit's matrix keeps its size.
    """

    def drop(job: Job) -> None:
        kept = []
        for step in job.steps:
            matrix = step.block.matrix
            if matrix is not None and distance_from_phase(matrix) <= _ROUNDING:
                job.gates.phase += float(np.angle(matrix.item(0)))
            elif step.block.is_kept or type(own_gate(step.block.label)) is not cirq.IdentityGate:
                kept.append(step)
        job.steps = kept

    return _after(circuit, checked_options(context=context), drop, _keep_steps)


@cirq.transformer(add_deep_support=True)
def cancel_cincs(
    circuit: cirq.AbstractCircuit, *, context: cirq.TransformerContext | None = None
) -> cirq.Circuit:
    """Commutes CINC past each other and past one-qudit gates, and merges those that meet.

    It sees through any one-qudit changes of basis. Other `CIncGate`s are made canonical first.
    """

    def take_cincs(job: Job) -> None:
        _take_elementary(job, lambda block: isinstance(own_gate(block.label), CIncGate))

    return _after(circuit, checked_options(context=context), take_cincs, optimization.cancel)


@cirq.transformer(add_deep_support=True)
def merge_diagonals(
    circuit: cirq.AbstractCircuit, *, context: cirq.TransformerContext | None = None
) -> cirq.Circuit:
    """Merges diagonal gates on nested sets of qudits into a `DiagonalGate`, if that is no dearer.

    They commute past each other and past controls to meet.
    """
    return _after(circuit, checked_options(context=context), lowering.merge_diagonals, _keep_steps)


@cirq.transformer(add_deep_support=True)
def resynthesize_runs(
    circuit: cirq.AbstractCircuit,
    *,
    context: cirq.TransformerContext | None = None,
    optimization_level: int = 2,
    atol: float = DEFAULT_ATOL,
    seed: int | None = 0,
    progress: bool | None = None,
    executor: Executor | None = None,
    max_fit_size: int | None = None,
) -> cirq.Circuit:
    """Multiplies out runs of gates on two qudits, and replaces those that have a cheaper circuit.

    Runs on more qudits are included up to size 16, and at level 3 up to size 36, or 64 on three
    qudits. Two-qudit gates, and at level 3 three-qudit gates, are lowered first.
    """
    options = checked_options(
        optimization_level=optimization_level,
        atol=atol,
        seed=seed,
        progress=progress,
        executor=executor,
        context=context,
        max_fit_size=max_fit_size,
    )
    if options.settings.level < 2:
        raise ValueError(
            f"Runs are resynthesised at optimization_level 2 or 3, not {optimization_level}."
        )

    def take_small_gates(job: Job) -> None:
        _take_elementary(
            job,
            lambda block: (
                len(block.dims) <= optimization_level
                and math.prod(block.dims) <= LARGEST_PAIR
                and cirq.has_unitary(block.label)
            ),
        )

    listed = stages(options)
    return _after(circuit, options, take_small_gates, *listed[listed.index(lowering.lower) + 1 :])


def level_passes(optimization_level: int = 2) -> list[cirq.TRANSFORMER]:
    """The stages of a level as passes. `transpile` does their work without circuits in between."""
    options = checked_options(optimization_level=optimization_level)
    level, listed = options.settings.level, stages(options)
    if level == 0:
        return [cirq.create_transformer_with_kwargs(lower_operations, optimization_level=0)]
    resynthesis = cirq.create_transformer_with_kwargs(resynthesize_runs, optimization_level=level)
    named: dict[Stage, list[Any]] = {
        lowering.read: [],
        lowering.compile_nested: [],
        lowering.merge_diagonals: [merge_diagonals],
        lowering.lower: [lower_operations, merge_one_qudit_gates],
        optimization.cancel: [cancel_cincs],
        optimization.fit_small_runs: [resynthesis],
        optimization.fit_large_runs: [],
    }
    on_steps = listed[: listed.index(lowering.lower)]
    passes = (named.get(s, [_as_pass(s, options, s in on_steps)]) for s in listed)
    return [*itertools.chain.from_iterable(passes), drop_identities]


def _as_pass(stage: Stage, options: Options, is_on_steps: bool) -> cirq.TRANSFORMER:
    def run(
        circuit: cirq.AbstractCircuit, *, context: cirq.TransformerContext | None = None
    ) -> cirq.Circuit:
        order = (stage, _keep_steps) if is_on_steps else (_take_elementary, stage)
        return _after(circuit, replace(options, context=context or options.context), *order)

    run.__name__, run.__doc__ = stage.__name__, stage.__doc__
    return cirq.transformer(run, add_deep_support=True)


def _after(circuit: cirq.AbstractCircuit, options: Options, *chosen: Stage) -> cirq.Circuit:
    """The circuit after some stages. The logger sees the pass, and not the stages within it."""
    silent = cirq.TransformerContext(tags_to_ignore=options.context.tags_to_ignore)
    return transpiled(
        circuit, replace(options, context=silent), lambda _: (lowering.read_unopened, *chosen)
    )


def _take_elementary(job: Job, opens: Callable[[Block], bool] = lambda _: False) -> None:
    """Takes CINC and one-qudit gates as they are. Others are lowered if `opens`, or else kept."""

    def add(job: Job, gates: GateList, step: Step, idle: Wires) -> None:
        if (not step.wires and step.block.matrix is not None) or opens(step.block):
            lowering.closed_form(job, gates, step, ())
        else:
            gates.append(step.wires, Kept(job.operation(step)))

    job.gates, job.steps = lowering.lowered(job, add), []


def _keep_steps(job: Job) -> None:
    """Takes the steps as the operations that they are, or else in closed form."""
    for step in job.steps:
        block = step.block
        if block.label is None and (block.describe is not None or not step.wires):
            lowering.closed_form(job, job.gates, step, ())
        else:
            job.gates.append(step.wires, Kept(job.operation(step)))
    job.steps = []
