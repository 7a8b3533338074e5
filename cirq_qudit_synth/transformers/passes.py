"""The steps of `transpile` as Cirq transformers. All are safe on qudits and keep global phase.

Each takes time linear in the circuit, honours `tags_to_ignore` and `deep`, and leaves alone what
it does not understand.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from concurrent.futures import Executor
from dataclasses import replace
from typing import Any

import cirq
import numpy as np

from cirq_qudit_synth.gates import CIncGate
from cirq_qudit_synth.gates.operations.classification import (
    own_gate,
    passes_through,
    split_controls,
)
from cirq_qudit_synth.linalg.arrays import distance_from_phase
from cirq_qudit_synth.passes.cancellation import cancel_steps
from cirq_qudit_synth.passes.resynthesis import LARGEST_PAIR
from cirq_qudit_synth.synthesis.settings import DEFAULT_ATOL, DEFAULT_MAX_OPERATIONS
from cirq_qudit_synth.transformers.methods import SynthesisMethod
from cirq_qudit_synth.transformers.options import checked_options
from cirq_qudit_synth.transformers.pipeline.compilation import Compilation
from cirq_qudit_synth.transformers.pipeline.diagonal_merging import merged_diagonals
from cirq_qudit_synth.transformers.pipeline.operation_cache import OperationCache
from cirq_qudit_synth.transformers.reading.factors import SMALL_MATRIX
from cirq_qudit_synth.transformers.transpilation import rewritten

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
    return rewritten(circuit, options, lambda c: c.lower(circuit.all_operations(), plain=True))


@cirq.transformer(add_deep_support=True)
def merge_one_qudit_gates(
    circuit: cirq.AbstractCircuit, *, context: cirq.TransformerContext | None = None
) -> cirq.Circuit:
    """Multiplies adjacent one-qudit unitaries into one `UnitaryGate`."""
    return rewritten(
        circuit, checked_options(context=context), lambda c: c.read(circuit.all_operations())
    )


@cirq.transformer(add_deep_support=True)
def drop_identities(
    circuit: cirq.AbstractCircuit, *, context: cirq.TransformerContext | None = None
) -> cirq.Circuit:
    """Removes operations that are only a phase, which goes into one global phase operation.

    A qudit that would be left empty keeps an identity, so the circuit's matrix keeps its size.
    """
    options = checked_options(context=context)

    def work(compilation: Compilation) -> None:
        for operation in circuit.all_operations():
            if not options.ignores(operation):
                if isinstance(own_gate(operation), cirq.IdentityGate):
                    continue
                if _is_small_unitary(operation, SMALL_MATRIX):
                    matrix = cirq.unitary(operation)
                    if (
                        abs(matrix.item(0) - matrix.item(-1))
                        <= _ROUNDING
                        >= distance_from_phase(matrix)
                    ):
                        compilation.gates.phase += float(np.angle(matrix.item(0)))
                        continue
            compilation.keep(operation)

    return rewritten(circuit, options, work)


@cirq.transformer(add_deep_support=True)
def cancel_cincs(
    circuit: cirq.AbstractCircuit, *, context: cirq.TransformerContext | None = None
) -> cirq.Circuit:
    """Commutes CINC past each other and past one-qudit gates, and merges those that meet.

    It sees through any one-qudit changes of basis. Other `CIncGate`s are made canonical first.
    """
    options = checked_options(context=context)

    def work(compilation: Compilation) -> None:
        compilation.read(circuit.all_operations(), lambda op: isinstance(own_gate(op), CIncGate))
        compilation.gates = cancel_steps(compilation.gates, options.settings.tolerance)

    return rewritten(circuit, options, work)


@cirq.transformer(add_deep_support=True)
def merge_diagonals(
    circuit: cirq.AbstractCircuit, *, context: cirq.TransformerContext | None = None
) -> cirq.Circuit:
    """Merges diagonal gates on nested sets of qudits into a `DiagonalGate`, if that is no dearer.

    They commute past each other and past controls to meet.
    """
    options = checked_options(context=context)

    def work(compilation: Compilation) -> None:
        cache = OperationCache(options.settings, ())
        for operation in merged_diagonals(circuit.all_operations(), options, cache):
            compilation.keep(operation)

    return rewritten(circuit, options, work)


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

    def opens(operation: cirq.Operation) -> bool:
        return len(operation.qubits) <= optimization_level and _is_small_unitary(
            operation, LARGEST_PAIR
        )

    def work(compilation: Compilation) -> None:
        compilation.read(circuit.all_operations(), opens)
        compilation.optimize()

    return rewritten(circuit, options, work)


def level_passes(optimization_level: int = 2) -> list[cirq.TRANSFORMER]:
    """The passes of a level, in order. `transpile` does their work without circuits in between."""
    level = checked_options(optimization_level=optimization_level).settings.level
    if level == 0:
        return [cirq.create_transformer_with_kwargs(lower_operations, optimization_level=0)]
    passes: list[Any] = [merge_diagonals, lower_operations, merge_one_qudit_gates, cancel_cincs]
    if level > 1:
        passes.append(
            cirq.create_transformer_with_kwargs(resynthesize_runs, optimization_level=level)
        )
    return [*passes, drop_identities]


def _is_small_unitary(operation: cirq.Operation, largest: int) -> bool:
    is_gate = own_gate(operation) is not None or split_controls(operation) is not None
    if not is_gate or math.prod(cirq.qid_shape(operation)) > largest or passes_through(operation):
        return False
    return cirq.has_unitary(operation)
