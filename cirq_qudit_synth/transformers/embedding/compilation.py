"""Compiles qubit operations for the qudits that they were placed on.

The circuit is first shortened on qubits, with the gates that gain from spare levels held whole.
Each CNOT and each held gate then becomes a few two-qudit steps, which the usual stages finish.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import cirq

from cirq_qudit_synth.devices.costs import coupling_costs
from cirq_qudit_synth.devices.target import Target
from cirq_qudit_synth.ir.gate_list import Kept
from cirq_qudit_synth.ir.steps import Block, Step
from cirq_qudit_synth.linalg.arrays import Wires
from cirq_qudit_synth.passes.levels.widening import Widener, step_block
from cirq_qudit_synth.synthesis.settings import TooLargeError
from cirq_qudit_synth.transformers.embedding.holding import held_block, hold, lasting_controls
from cirq_qudit_synth.transformers.embedding.lifting import Lifter, split_final_measurements
from cirq_qudit_synth.transformers.embedding.register import Register
from cirq_qudit_synth.transformers.options import Options
from cirq_qudit_synth.transformers.pipeline import occupancy
from cirq_qudit_synth.transformers.pipeline.cliffords import merge_cliffords
from cirq_qudit_synth.transformers.pipeline.device import connect, place_each
from cirq_qudit_synth.transformers.pipeline.job import Job, Stage
from cirq_qudit_synth.transformers.pipeline.lowering import compile_nested, merge_diagonals, read
from cirq_qudit_synth.transformers.pipeline.optimization import fit_large_runs, fit_small_runs
from cirq_qudit_synth.transformers.pipeline.pulses import make_pulses
from cirq_qudit_synth.transformers.pipeline.routing import keep_each
from cirq_qudit_synth.transformers.pipeline.stages import stages
from cirq_qudit_synth.transformers.pipeline.structure import merge_structured_runs

# Up to this many operations every lower level is compiled too, so that none of them is cheaper.
_SHORT = 300
# At level 2 a longer circuit is fitted on its qubits alone, which is a hundred times faster.
_LONGEST_FITTED = 200
_ON_COLUMNS = (occupancy.shorten_on_inputs, occupancy.fit_few_columns)
# What has had its turn on the qubits.
_DONE_ON_QUBITS = (
    *(read, compile_nested, merge_cliffords, merge_structured_runs, make_pulses),
    *(occupancy.narrow, occupancy.compare_closed_forms, occupancy.compare_fits),
)


def qubit_options(
    options: Options, couplings: Sequence[tuple[object, ...]] | None = None
) -> Options:
    """The options on qubits. A target with a level graph has symbolic gates opened."""
    return replace(options, target=Target(level_graph="complete", connectivity=couplings))


def _qubit_stages(options: Options) -> list[Stage]:
    return [stage for stage in stages(options) if stage not in (compile_nested, make_pulses)]


def _compiled_on_qubits(front: Job) -> Job:
    return front.run(stage for stage in _qubit_stages(front.options) if stage is not read)


def _qudit_stages(options: Options) -> list[Stage]:
    return [stage for stage in stages(options) if stage not in _DONE_ON_QUBITS]


class Embedder:
    """Compiles for one register."""

    def __init__(self, register: Register, options: Options) -> None:
        self._options, self._register = options, register
        self._qudits, self._slots = register.qudits, register.slots
        self._base = Job(self._qudits, options.for_part(), _qudit_stages)
        graph = occupancy.coupled_wires(self._base)
        self._widener = Widener(
            partial(occupancy.prices, self._base),
            self._base.forms.settings,
            graph and graph.subgraph(range(len(self._qudits))).copy(),
            {slot.wire: slot.room for slot in self._slots.values()},
        )
        self._on_qubits = qubit_options(options, None if graph is None else self._qubit_couplings())
        self.lifter = Lifter(register, options.settings, self._part)

    def compiled(
        self,
        qubits: Sequence[cirq.Qid],
        body: Sequence[cirq.Operation],
        final: Sequence[cirq.Operation],
        is_part: bool = False,
    ) -> Job:
        """The finished job for some operations on `qubits`, and their final measurements."""
        options = self._on_qubits.for_part() if is_part else self._on_qubits
        top = options.settings.level
        has_pairs = any(len(operation.qubits) > 1 for operation in body)
        jobs: list[Job] = []
        tries_cnot = True
        for level in reversed(range(top + 1)) if has_pairs and len(body) <= _SHORT else [top]:
            budget = options.settings.max_infidelity * (options.method.fit_levels[level] > 1)
            settings = replace(options.settings, level=level, max_infidelity=budget)
            front = Job(qubits, replace(options, settings=settings), _qubit_stages, body).run(
                [read]
            )
            holding = self._holding(front)
            if holding is not None:
                jobs.append(self._finished(self._on_qudits(holding, final, is_part)))
            if holding is None or tries_cnot:
                job = self._all_in_cnot(front, final, is_part, jobs[-1] if holding else None)
                jobs += [job] if job else []
                # What is out of reach at one level is so at those below.
                tries_cnot = job is not None
        job = min(jobs, key=lambda job: job.gates.count)
        job.options = replace(job.options, settings=self._base.options.settings)
        return job.run([make_pulses] * (self._options.target is not None))

    def _part(
        self, qubits: Sequence[cirq.Qid], body: Sequence[cirq.Operation]
    ) -> list[cirq.Operation]:
        job = self.compiled(qubits, *split_final_measurements(body), is_part=True)
        return job.wiring.operations(job.gates)

    def _holding(self, front: Job) -> Job | None:
        """A finished copy of a job on qubits in which gates are held whole, if any gain by it."""
        holding = front.twin()
        holding.options = front.options
        if front.input_levels:
            holding.run([occupancy.drop_idle_wires])
        slots = self._register.slots_of(front.wiring.qudits)
        if not hold(holding, slots, self._widener, self._unit()):
            return None
        return _compiled_on_qubits(holding)

    def _all_in_cnot(
        self, front: Job, final: Sequence[cirq.Operation], is_part: bool, to_beat: Job | None
    ) -> Job | None:
        """The job for the qubits' own CNOT, or else `to_beat`; None if those are far dearer."""
        if to_beat is None:
            return self._finished(self._on_qudits(_compiled_on_qubits(front), final, is_part))
        try:
            _compiled_on_qubits(front)
        except TooLargeError:
            return None
        # At best every two CNOT make one controlled phase, unless some fall inside a qudit.
        limit = 2 * to_beat.gates.count
        if not self._register.is_packed and front.gates.count * self._unit() >= limit:
            return None
        job = self._on_qudits(front, final, is_part)
        if (price := self._widener.price(job.steps)) < to_beat.gates.count:
            return self._finished(job)
        return to_beat if price < limit else None

    def _finished(self, job: Job) -> Job:
        """Runs those stages on the qudits that can be expected to pay for their time."""
        options, is_packed = job.options, self._register.is_packed
        is_long = options.settings.level < 3 and self._widener.price(job.steps) > _LONGEST_FITTED
        skipped: list[Stage] = [*_ON_COLUMNS] if is_long else []
        # Qudits that hold several qubits have runs and cancellations that the qubits did not show.
        if is_long and not is_packed:
            if options.is_on_device:
                return job.run([connect, place_each, keep_each])
            skipped += [merge_diagonals]
        # Fits on all levels help only where the entangler has no good closed form for a CNOT.
        if not is_packed and (is_long or self._unit() <= 2):
            skipped += [fit_small_runs, fit_large_runs]
        return job.run(stage for stage in _qudit_stages(options) if stage not in skipped)

    def _on_qudits(self, front: Job, final: Sequence[cirq.Operation], is_part: bool) -> Job:
        """A job whose steps do on the qudits what the finished `front` does on the qubits."""
        slots = self._register.slots_of(front.wiring.qudits)
        settings = replace(front.options.settings, max_infidelity=0.0)
        levels = self._register.levels(front.options.input_levels)
        options = replace(self._options, settings=settings, input_levels=levels)
        job = Job(self._qudits, options, _qudit_stages, parent=self._base)
        if is_part:
            job.given = range(0)

        def kept(ranks: Mapping[Kept, Sequence[Any]], wires: Wires, action: Kept) -> list[Step]:
            label = action.label
            block = held_block(action) or front.reader.steps([label], front.wires_for)[0].block
            if block.is_kept or not wires:
                return self._lifted(label)
            steps = self._widener.steps(block, [slots[wire] for wire in wires], ranks.get(action))
            return [step._replace(tags=label.tags) for step in steps] if label.tags else steps

        listed = partial(self._widener.listed, front.gates, slots, merges=settings.level > 0)
        job.steps = listed(partial(kept, {}))
        if settings.level:
            # Trees are shallower, so chains must save gates to be taken.
            ranks = lasting_controls(front.gates)
            ways = [job.steps, listed(partial(kept, ranks))] if ranks else [job.steps]
            job.steps = min(map(self._widener.cancelled, ways), key=self._widener.price)
        job.steps += [step for operation in final for step in self._lifted(operation)]
        return job

    def _lifted(self, operation: cirq.Operation) -> list[Step]:
        parts = self.lifter.lifted(operation, self._options.ignores(operation))
        return [
            Step(self._base.wires_for(op.qubits), Block(cirq.qid_shape(op), op.untagged), op.tags)
            for op in parts
        ]

    def _unit(self) -> float:
        """The price of a CNOT between two coupled qudits."""
        if not self._slots:
            return 1
        slot = max(self._slots.values(), key=lambda slot: len(slot.levels[0]))
        return self._widener.price_apart(step_block((2, 2)), slot)

    def _qubit_couplings(self) -> list[tuple[object, ...]] | None:
        """The device's graph on the qubits, unless they share qudits."""
        target = self._options.target
        assert target is not None
        if self._register.is_packed:
            return None
        costs = coupling_costs(target)
        qubit = {qudit: only for qudit, (only,) in self._register.members.items()}
        pairs = filter(target._fits, target._graph.subgraph(self._qudits).edges)
        return [(q,) for q in self._slots] + [
            (qubit[a], qubit[b], *([costs(a, b)] if costs else [])) for a, b in sorted(pairs)
        ]
