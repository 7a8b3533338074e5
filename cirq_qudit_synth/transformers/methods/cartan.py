"""The methods of Nakajima's thesis. Each returns multiplexed one-qudit gates."""

import math
from collections.abc import Iterable, Iterator

import cirq

from cirq_qudit_synth.gates import MultiplexorGate, UnitaryGate
from cirq_qudit_synth.ir.factors import Multiplexed
from cirq_qudit_synth.linalg.arrays import Dims
from cirq_qudit_synth.synthesis.papers.cartan.cosine_sine import cosine_sine_multiplexors
from cirq_qudit_synth.synthesis.papers.cartan.khaneja_glaser import (
    khaneja_glaser_cost,
    khaneja_glaser_multiplexors,
)
from cirq_qudit_synth.synthesis.papers.cartan.partitions import BALANCED, KHAN, Partitioning
from cirq_qudit_synth.transformers.methods.interface import SynthesisMethod, SynthesisRequest


def _operations(
    multiplexors: Iterable[Multiplexed], qudits: tuple[cirq.Qid, ...]
) -> Iterator[cirq.Operation]:
    for multiplexor in multiplexors:
        blocks = multiplexor.blocks
        shape, target = blocks.shape[:-2], blocks.shape[-1:]
        gate = (
            MultiplexorGate(blocks.reshape(-1, *target, *target), shape, target)
            if shape
            else UnitaryGate(blocks, target)
        )
        yield gate.on(*(qudits[wire] for wire in multiplexor.selects + multiplexor.targets))


def _cosine_sine_method(name: str, rule: Partitioning, description: str) -> SynthesisMethod:
    def synthesize(request: SynthesisRequest) -> Iterator[cirq.Operation]:
        tolerance = request.settings.shared_by(rule.multiplexor_count(request.dims)).tolerance
        multiplexors = cosine_sine_multiplexors(request.columns, request.dims, rule, tolerance)
        return _operations(multiplexors, request.qudits)

    def predict(dims: Dims, _: int) -> int:
        # A multiplexor takes about two CINC for each setting of its select qudits.
        return rule.multiplexor_count(dims) * 2 * math.prod(dims) // max(dims)

    return SynthesisMethod(name, synthesize, description=description, predict=predict)


METHODS = (
    _cosine_sine_method("csd_balanced", BALANCED, "Nakajima's cosine-sine recursion, in halves"),
    _cosine_sine_method("csd_khan", KHAN, "Khan's cosine-sine recursion, one level at a time"),
    SynthesisMethod(
        "kak",
        lambda request: _operations(khaneja_glaser_multiplexors(request.columns), request.qudits),
        description="Nakajima's KAK recursion for qubits, with Gray-code multiplexed rotations",
        supports=lambda dims: set(dims) == {2},
        requirement="qubits",
        predict=lambda dims, _: khaneja_glaser_cost(len(dims)),
    ),
)
