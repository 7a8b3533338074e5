"""The stages of `route`, which moves a circuit from its own qudits to those of a device."""

from __future__ import annotations

import math
import statistics
from collections.abc import Sequence
from dataclasses import replace

import cirq
import numpy as np

from cirq_qudit_synth.devices.costs import coupling_costs, gate_cost, readout_cost, waiting_cost
from cirq_qudit_synth.devices.entanglers import is_entangler
from cirq_qudit_synth.devices.target import Target
from cirq_qudit_synth.gates import SwapGate
from cirq_qudit_synth.gates.operations.classification import own_gate, passes_through
from cirq_qudit_synth.ir.gate_list import GateList
from cirq_qudit_synth.ir.steps import Block, Step
from cirq_qudit_synth.passes.routing.router import Hardware, routed
from cirq_qudit_synth.synthesis.settings import DEFAULT_ATOL
from cirq_qudit_synth.transformers.pipeline.cliffords import merge_cliffords
from cirq_qudit_synth.transformers.pipeline.job import Job
from cirq_qudit_synth.transformers.pipeline.lowering import merge_diagonals
from cirq_qudit_synth.transformers.pipeline.structure import merge_structured_runs


def route(job: Job) -> None:
    """Gives each wire a device qudit to start on, and inserts swaps where they pay."""
    target, initial_map, own = job.options.target, job.options.initial_map, job.wiring.qudits
    assert target is not None and initial_map is not None
    physical = sorted(target._graph)
    site_of = {qudit: site for site, qudit in enumerate(physical)}
    fixed = {wire: site_of[initial_map[q]] for wire, q in enumerate(own) if q in initial_map}
    given = [site_of[qudit] for qudit in own] if site_of.keys() >= set(own) else None
    hardware, reading = _hardware(target, physical), _Reading(job, target)
    result = routed(_versions(job), job.dims, hardware, reading, fixed, given, job.options.settings)
    job.steps, job.given = result.steps, range(len(own))
    job.initial_map = {qudit: physical[site] for qudit, site in zip(own, result.start)}
    job.final_map = {physical[a]: physical[b] for a, b in sorted(zip(result.start, result.end))}
    job.move_to([physical[site] for site in result.start])


def keep_each(job: Job) -> None:
    """Takes the steps as they were placed one by one. Routing has merged those that it could."""
    if job.rival is not None:
        job.steps, job.gates, job.rival = [], job.rival, None


def _versions(job: Job) -> list[list[Step]]:
    """The steps, and what level 1 makes of them where all pairs are coupled, if that differs.

    Every level routes the same steps in the same way, or a higher one could come out dearer.
    """
    options = job.options.for_part()
    options = replace(options, settings=replace(options.settings, level=1))
    part = Job(job.wiring.qudits, options, job.plan)
    part.steps, part.forms.converter = list(job.steps), job.forms.converter
    merge_diagonals(part)
    merge_cliffords(part, is_thrifty=True)
    if options.is_automatic:
        merge_structured_runs(part)
    before, after = ([s for s in each.steps if len(s.wires) > 1] for each in (job, part))
    return [job.steps] if before == after else [job.steps, part.steps]


def _hardware(target: Target, physical: Sequence[cirq.Qid]) -> Hardware:
    site_of = {qudit: site for site, qudit in enumerate(physical)}
    pairs = list(filter(target._fits, target._graph.edges))
    cost, calibration = coupling_costs(target), target.calibration
    prices = [cost(*pair) if cost else 1.0 for pair in pairs]
    unit = max(prices, default=1.0)
    couplings = {(site_of[a], site_of[b]): price / unit for (a, b), price in zip(pairs, prices)}
    gates, readouts, waits = np.zeros((3, len(physical)))
    if calibration is not None:
        gates, readouts, waits = (
            np.array([of(target, qudit) for qudit in physical]) / unit
            for of in (gate_cost, readout_cost, waiting_cost)
        )
        if waits.any():
            waits *= statistics.fmean([calibration.entangler_duration(*p) for p in pairs] or [0])
    return Hardware(cirq.qid_shape(physical), couplings, gates, readouts, waits)


class _Reading:
    """Answers the router's questions about blocks; see `passes.routing.estimates.Reading`."""

    def __init__(self, job: Job, target: Target) -> None:
        self._forms, self._options, self._target = job.forms, job.options, target
        self._ignored = {
            step.block
            for step in job.steps
            if step.tags and step.block.is_kept and job.options.ignores(job.operation(step))
        }

    def gates(self, block: Block) -> GateList:
        return self._forms.gates(block)

    def prices(self, blocks: list[Block]) -> list[float]:
        self._forms.prepare(block for block in blocks if not self.is_native(block))
        return [self._price(block) for block in blocks]

    def is_native(self, block: Block) -> bool:
        gate = _gate(block) if len(block.dims) == 2 and block.matrix is not None else None
        return is_entangler(gate, self._target.entangler)

    def is_swap(self, block: Block) -> bool:
        return not block.is_kept and isinstance(_gate(block), SwapGate)

    def is_untouchable(self, block: Block) -> bool:
        # A loose `atol` may find the structure of a rounded matrix, which merging would hide.
        may_snap = block.is_rounded and self._options.settings.tolerance > DEFAULT_ATOL / 50
        is_special = may_snap or not self._options.is_automatic
        return block.is_kept or (block.task is not None and is_special)

    def entangles(self, block: Block) -> bool:
        return not (block.is_kept and passes_through(block.label.without_classical_controls()))

    def can_be_carried(self, block: Block) -> bool:
        return block not in self._ignored

    def keeps_order(self, block: Block) -> bool:
        return block.is_kept and not cirq.has_unitary(block.label)

    def measures(self, block: Block) -> bool:
        return isinstance(_gate(block), cirq.MeasurementGate)

    def _price(self, block: Block) -> float:
        if self.is_native(block):
            return 1
        settings, gates = self._forms.settings, self._forms.gates(block)
        settings.check_dense(math.prod(sorted(block.dims)[-2:]), "The target's entangler")
        # Between qudits that the entangler does not fit, a gate is bridged one CINC at a time.
        fits = len(block.dims) == 2 and self._target._fits(cirq.LineQid.for_qid_shape(block.dims))
        return settings.price(gates) if fits else gates.count


def _gate(block: Block) -> cirq.Gate | None:
    return None if block.label is None else own_gate(block.label)
