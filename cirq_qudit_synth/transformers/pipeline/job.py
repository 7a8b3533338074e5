"""The state that the stages of one compilation share, and how they are run."""

from __future__ import annotations

import copy
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from typing import TypeAlias

import cirq

from cirq_qudit_synth.gates import DiagonalGate, UnitaryGate
from cirq_qudit_synth.gates.emission import Wiring, circuit_on
from cirq_qudit_synth.gates.operations.qudits import check_qudits, levels_of
from cirq_qudit_synth.ir.gate_list import GateList
from cirq_qudit_synth.ir.steps import Block, Step
from cirq_qudit_synth.linalg.arrays import Dims, Wires
from cirq_qudit_synth.passes.coupling import Coupling
from cirq_qudit_synth.transformers.options import Options
from cirq_qudit_synth.transformers.pipeline.closed_forms import ClosedForms
from cirq_qudit_synth.transformers.reading.steps import StepReader

Stage: TypeAlias = Callable[["Job"], None]
Plan: TypeAlias = Callable[[Options], Sequence[Stage]]

_NO_LOGGER = type(cirq.TransformerContext().logger)


class Job:
    """A circuit on its way: first `operations`, then `steps`, then `gates`.

    The wires are the given qudits, then the options' ancillas, then whatever stages add.

    Attributes:
        plan: Chooses the stages for some options. Parts that are compiled alone use it too.
        given: The wires that must appear in the result.
        ancillas: The wires that hold |0⟩ between steps.
        home: The qudits that paths on a device prefer.
        input_levels: The levels that some wires may hold at the start. The others may hold any.
        coupling: Which entanglers may stand on which wires.
        rival: An equal list for a device, which is taken if `gates` turns out dearer.
        read_steps: The steps as they were read, if some may be dropped for `max_infidelity`.
        plain: The same job, compiled as if any input could come.
        runnable: The input's steps, if the device can run them as they are.
        initial_map: After routing, the device qudit on which each of the circuit's starts.
        final_map: After routing, the device qudit on which the state of each one ends.
    """

    def __init__(
        self,
        qudits: Sequence[cirq.Qid],
        options: Options,
        plan: Plan,
        operations: Iterable[cirq.Operation] = (),
        parent: Job | None = None,
    ) -> None:
        if options.ancillas:
            check_qudits([*qudits, *options.ancillas])
        self.options, self.plan = options, plan
        self.wiring = Wiring([*qudits, *options.ancillas])
        self._wires = {qudit: wire for wire, qudit in enumerate(self.wiring.qudits)}
        self.given = range(len(qudits))
        self.ancillas = tuple(range(len(qudits), len(self._wires)))
        self.home: Sequence[cirq.Qid] = parent.home if parent else list(self._wires)
        self.reader: StepReader = parent.reader if parent else StepReader(options)
        self.forms: ClosedForms = parent.forms if parent else ClosedForms(options)
        self.input_levels: dict[int, tuple[int, ...]] = {}
        if options.input_levels is not None:
            self.input_levels = {w: levels_of(options.input_levels, qudits[w]) for w in self.given}
        self.operations = operations
        self.steps: list[Step] = []
        self.gates = GateList(self.dims)
        self.rival: GateList | None = None
        self.read_steps: list[Step] = []
        self.plain: Job | None = None
        self.runnable: list[Step] | None = None
        self.coupling = Coupling()
        self.initial_map: dict[cirq.Qid, cirq.Qid] = {}
        self.final_map: dict[cirq.Qid, cirq.Qid] = {}

    @property
    def dims(self) -> Dims:
        """The dimension of each wire."""
        return tuple([qudit.dimension for qudit in self.wiring.qudits])

    def wires_for(self, qudits: Iterable[cirq.Qid]) -> Wires:
        """The wires of some qudits. A new qudit gets a new wire."""
        wires = []
        for qudit in qudits:
            if (wire := self._wires.get(qudit)) is None:
                wire = self._wires[qudit] = len(self._wires)
                self.wiring.qudits.append(qudit)
            wires.append(wire)
        return tuple(wires)

    def move_to(self, qudits: Sequence[cirq.Qid]) -> None:
        """Puts the wires on other qudits, which may be more. Paths may pass through all of them."""
        self.wiring, self.home = Wiring(qudits), list(qudits)
        self._wires = {qudit: wire for wire, qudit in enumerate(qudits)}
        self.gates = GateList(self.dims)

    def operation(self, step: Step) -> cirq.Operation:
        """A step that has a label, a unitary or angles, as an operation on its own qudits."""
        block, qudits = step.block, tuple([self.wiring.qudits[wire] for wire in step.wires])
        if block.label is not None:
            operation = block.label
            if operation.qubits != qudits:
                operation = operation.with_qubits(*qudits)
        elif block.angles is not None:
            operation = DiagonalGate(block.angles, block.dims).on(*qudits)
        else:
            assert block.matrix is not None
            operation = UnitaryGate(block.matrix, block.dims).on(*qudits)
        return operation.with_tags(*step.tags)

    def part(self, qudits: Sequence[cirq.Qid], operations: Iterable[cirq.Operation]) -> Job:
        """The finished job for some operations that are compiled alone."""
        return Job(qudits, self.options.for_part(), self.plan, operations, self).run()

    def twin(self) -> Job:
        """A copy that goes on by itself, with the stages that it would have for any input."""
        twin = copy.copy(self)
        twin.options, twin.steps = replace(self.options, input_levels=None), list(self.steps)
        twin.wiring, twin._wires = Wiring(self.wiring.qudits), dict(self._wires)
        return twin

    def adopt(self, twin: Job) -> None:
        """Goes on from where a twin is, which may have been routed in another way."""
        vars(self).update(vars(twin), options=self.options)

    def run(self, stages: Iterable[Stage] | None = None) -> Job:
        """Runs some stages, by default those of the plan, and shows each to the logger."""
        logger = self.options.context.logger
        for stage in self.plan(self.options) if stages is None else stages:
            if type(logger) is _NO_LOGGER:
                stage(self)
                continue
            self.operations = list(self.operations)
            logger.register_initial(self._snapshot(), stage.__name__)
            stage(self)
            logger.register_final(self._snapshot(), stage.__name__)
        return self

    def circuit(self) -> cirq.Circuit:
        """The circuit, on every given qudit and on the ancillas that were used."""
        return self.wiring.circuit(self.gates, self.given, self.options.settings)

    def _snapshot(self) -> cirq.Circuit:
        if not self.operations and not self.steps:
            return self.circuit()
        shown = [*self.operations, *map(self._shown, self.steps)]
        return circuit_on(self.wiring.qudits[: len(self.given)], shown)

    def _shown(self, step: Step) -> cirq.OP_TREE:
        block = step.block
        is_square = block.matrix is not None and block.matrix.shape[0] == block.matrix.shape[1]
        if block.label is not None or (step.wires and is_square):
            return self.operation(step)
        placed = self.forms.gates(block).on(step.wires + self.ancillas, self.dims)
        return self.wiring.operations(placed)


def has_fixed_label(block: Block) -> bool:
    """Whether the block was read from a gate, and that gate has no symbols."""
    return block.label is not None and not cirq.is_parameterized(block.label)
