"""The closed form of each distinct block, found once and many at a time."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Hashable, Iterable
from dataclasses import replace
from functools import lru_cache
from typing import Any

import cirq
import numpy as np

from cirq_qudit_synth.gates import PowerGate
from cirq_qudit_synth.gates.base import QuditGate
from cirq_qudit_synth.gates.operations.classification import own_gate, split_controls
from cirq_qudit_synth.ir.gate_list import GateList
from cirq_qudit_synth.ir.steps import Block
from cirq_qudit_synth.linalg.arrays import Dims, group_indices, read_only
from cirq_qudit_synth.passes.entanglers.conversion import Converter
from cirq_qudit_synth.synthesis.lowering import add_factors, factor_list, unitary_lists
from cirq_qudit_synth.synthesis.rounded import rounded_list
from cirq_qudit_synth.synthesis.settings import DEFAULT_ATOL, Settings
from cirq_qudit_synth.synthesis.stacked import FEWEST_ALIKE, controlled_phase_list, stacked_lists
from cirq_qudit_synth.transformers.methods import SynthesisRequest
from cirq_qudit_synth.transformers.options import Options
from cirq_qudit_synth.transformers.pipeline.requests import check_job_size, solved
from cirq_qudit_synth.transformers.reading.factors import SMALL_MATRIX, read_factors
from cirq_qudit_synth.transformers.reading.matrices import CLOSED_TYPES


class ClosedForms:
    """Lists of CINC on a block's own wires, then the options' ancillas, then borrowed wires.

    Attributes:
        settings: The options' settings, with the price of the target's entangler.
        converter: Rewrites CINC in the target's entangler, if it has one.
        qudits: What a method is told that a block stands on, if the block has no label.
        rounded_blocks: How many blocks share the error that `atol` allows for rounded matrices.
    """

    def __init__(self, options: Options) -> None:
        self._options, self.settings = options, options.settings
        self.converter: Converter | None = None
        if options.target is not None and options.is_on_device:
            self.converter = Converter(options.target._pairs.usual, options.settings)
            self.settings = replace(self.settings, price=self._price)
        # Level 0 takes a bare matrix as generic, but a named gate always has its own closed form.
        self._named = replace(self.settings, level=1)
        self._spare = cirq.qid_shape(options.ancillas)
        self._lists: dict[Block | tuple[Block, Dims], GateList] = {}
        self.qudits: dict[Block, tuple[cirq.Qid, ...]] = {}
        self.rounded_blocks = 1

    def gates(self, block: Block, borrowable: Dims = ()) -> GateList:
        """The closed form of a block, which may borrow wires of these dimensions."""
        key = (block, borrowable) if borrowable and block.task is None else block
        if (gates := self._lists.get(key)) is None:
            if block.task is None:
                gates = self._from_factors(block, borrowable)
            else:
                gates = self._with_rounding(block, self.by_method(block, self.settings))
            self._lists[key] = gates
        return gates

    def prices(self, blocks: list[Block]) -> list[float]:
        """What each block costs in the target's entangler."""
        self.prepare(blocks)
        lists = [self.gates(block) for block in blocks]
        return [*self.converter.costs(lists)] if self.converter else [g.count for g in lists]

    def prepare(self, blocks: Iterable[Block]) -> None:
        """Lowers small unitaries ahead of time, since a stack of them is much faster."""
        small = [
            block
            for block in dict.fromkeys(blocks)
            if block.action is None and block.matrix is not None and block not in self._lists
            if len(block.dims) > 1 and len(block.matrix) <= SMALL_MATRIX
            if block.task is None or (block.task == "unitary" and self._options.is_automatic)
        ]
        for dims, members in group_indices(block.dims for block in small).items():
            self._prepare_stack([small[member] for member in members], dims)

    def by_method(self, block: Block, settings: Settings) -> GateList:
        """What the options' method makes of a bare matrix."""
        assert block.task is not None and block.matrix is not None
        options = self._options
        if not options.is_automatic:
            check_job_size(block.task, block.dims, block.matrix.shape[1], options)
        qudits = block.label.qubits if block.label is not None else self.qudits.get(block)
        qudits = qudits or tuple(cirq.LineQid.for_qid_shape(block.dims))
        columns = read_only(block.matrix.view())
        return solved(
            SynthesisRequest(block.task, columns, qudits, options.ancillas, settings), options
        )

    def _prepare_stack(self, blocks: list[Block], dims: Dims) -> None:
        alike = [block for block in blocks if self.settings.level or block.task is None]
        kinds = [_kind(block) for block in alike]
        if max(Counter(kinds).values(), default=0) >= FEWEST_ALIKE:
            found = stacked_lists(
                np.array([block.matrix for block in alike]),
                kinds,
                dims,
                self._named,
                lambda index: self.gates(alike[index]),
            )
            self._store({alike[index]: gates for index, gates in found.items()})
        bare = [block for block in blocks if block.task and block not in self._lists]
        if len(bare) > 1 and math.prod(dims) <= SMALL_MATRIX // 3:
            stack, settings = np.array([b.matrix for b in bare]), self.settings.shared_by(len(bare))
            self._store(dict(zip(bare, unitary_lists(stack, dims, settings, self._spare))))

    def _store(self, lists: dict[Block, GateList]) -> None:
        for block, gates in lists.items():
            self._lists[block] = gates if block.task is None else self._with_rounding(block, gates)

    def _from_factors(self, block: Block, borrowable: Dims) -> GateList:
        is_plain = not (self._spare or borrowable or self.converter) and block.matrix is not None
        if is_plain and block.angles is not None and (short := controlled_phase_list(block.angles)):
            return short
        if is_plain and (gate := _gate_by_value(block)) is not None:
            return _small_list(*gate, self._named.tolerance, self._named.max_operations)
        dims = block.dims + self._spare + borrowable
        count, clean_end = len(block.dims), len(dims) - len(borrowable)
        gates = GateList(dims, tuple(range(count, clean_end)), tuple(range(clean_end, len(dims))))
        add_factors(gates, block.factors(), self._named)
        return gates

    def _with_rounding(self, block: Block, gates: GateList) -> GateList:
        settings, atol = self.settings, 100 * self.settings.tolerance
        may_be_rounded = block.is_rounded or atol > 2 * DEFAULT_ATOL
        if not (may_be_rounded and settings.level and self._options.is_automatic and gates.count):
            return gates
        assert block.matrix is not None
        return rounded_list(block.matrix, block.dims, settings, self.rounded_blocks, gates)

    def _price(self, gates: GateList) -> float:
        assert self.converter is not None
        return self.converter.cost(gates)


def _gate_by_value(block: Block) -> tuple[cirq.Gate, Hashable] | None:
    """The block's gate, if it is of a known kind, and what its own equality might overlook."""
    gate = None if block.label is None or block.is_rounded else own_gate(block.label)
    if isinstance(gate, QuditGate):
        return gate, None
    if isinstance(gate, cirq.EigenGate) and type(gate) in CLOSED_TYPES:
        return gate, (gate.exponent, gate.global_shift)
    return None


@lru_cache(maxsize=256)
def _small_list(gate: cirq.Gate, _: Hashable, tolerance: float, max_operations: int) -> GateList:
    """Short circuits use the same few gates call after call, and planning is most of their time."""
    settings = Settings(tolerance=tolerance, max_operations=max_operations)
    qudits = cirq.LineQid.for_gate(gate)
    factors = read_factors(gate.on(*qudits), {qudit: qudit.x for qudit in qudits}, settings)
    return factor_list(factors, cirq.qid_shape(gate), settings)


def _kind(block: Block) -> Any:
    if block.label is None:
        return None
    controlled = split_controls(block.label)
    gate = own_gate(controlled.sub_operation if controlled else block.label)
    return type(gate.gate if isinstance(gate, PowerGate) else gate)
