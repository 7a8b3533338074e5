"""The methods of Nakajima's thesis. Each returns multiplexed one-qudit gates, and swaps."""

import math
from collections.abc import Iterable, Iterator
from functools import partial

import cirq

from cirq_qudit_synth.gates import MultiplexorGate, SwapGate, UnitaryGate
from cirq_qudit_synth.ir.factors import Multiplexed
from cirq_qudit_synth.linalg.arrays import Dims
from cirq_qudit_synth.synthesis.papers.cartan.cosine_sine import cosine_sine_multiplexors
from cirq_qudit_synth.synthesis.papers.cartan.fourier_steps import Swap, with_fourier_steps
from cirq_qudit_synth.synthesis.papers.cartan.khaneja_glaser import (
    khaneja_glaser_cost,
    khaneja_glaser_multiplexors,
)
from cirq_qudit_synth.synthesis.papers.cartan.partitions import BALANCED, KHAN, Partitioning
from cirq_qudit_synth.transformers.methods.interface import SynthesisMethod, SynthesisRequest


def _operations(
    parts: Iterable[Multiplexed | Swap], qudits: tuple[cirq.Qid, ...]
) -> Iterator[cirq.Operation]:
    for part in parts:
        if isinstance(part, Swap):
            yield SwapGate(qudits[part.first].dimension).on(*(qudits[wire] for wire in part))
            continue
        shape, target = part.blocks.shape[:-2], part.blocks.shape[-1:]
        gate = (
            MultiplexorGate(part.blocks.reshape(-1, *target, *target), shape, target)
            if shape
            else UnitaryGate(part.blocks, target)
        )
        yield gate.on(*(qudits[wire] for wire in part.selects + part.targets))


def _kak(request: SynthesisRequest) -> Iterator[cirq.Operation]:
    parts = with_fourier_steps(
        request.columns,
        request.dims,
        lambda unitary, _: khaneja_glaser_multiplexors(unitary),
        request.settings.tolerance,
        about_x=True,
    )
    return _operations(parts, request.qudits)


def _cosine_sine_method(name: str, rule: Partitioning, description: str) -> SynthesisMethod:
    def synthesize(request: SynthesisRequest) -> Iterator[cirq.Operation]:
        unitary, dims, settings = request.columns, request.dims, request.settings
        tolerance = settings.shared_by(rule.multiplexor_count(dims)).tolerance
        generic = partial(cosine_sine_multiplexors, rule=rule, tolerance=tolerance)
        # The thesis derives the Fourier circuit from the balanced cut, and not from Khan's.
        parts = (
            with_fourier_steps(unitary, dims, generic, settings.tolerance, about_x=False)
            if rule is BALANCED
            else generic(unitary, dims)
        )
        return _operations(parts, request.qudits)

    def predict(dims: Dims, _: int) -> int:
        # A multiplexor takes about two CINC for each setting of its select qudits.
        return rule.multiplexor_count(dims) * 2 * math.prod(dims) // max(dims)

    return SynthesisMethod(name, synthesize, description=description, predict=predict)


METHODS = (
    _cosine_sine_method("csd_balanced", BALANCED, "Nakajima's cosine-sine recursion, in halves"),
    _cosine_sine_method("csd_khan", KHAN, "Khan's cosine-sine recursion, one level at a time"),
    SynthesisMethod(
        "kak",
        _kak,
        description="Nakajima's KAK recursion for qubits, with Gray-code multiplexed rotations",
        supports=lambda dims: set(dims) == {2},
        requirement="qubits",
        predict=lambda dims, _: khaneja_glaser_cost(len(dims)),
    ),
)
