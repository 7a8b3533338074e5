"""Generalised measurements, as projective ones on spare levels or on ancillas."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import cirq
import numpy as np

from cirq_qudit_synth.applications.estimation import (
    DEFAULT_REPETITIONS,
    Estimate,
    experiment_on,
    measured,
    positive_spectrum,
    table_scores,
)
from cirq_qudit_synth.gates.operations.qudits import as_qudits, check_qudits
from cirq_qudit_synth.linalg.arrays import Array, dagger
from cirq_qudit_synth.linalg.validation import LARGEST_REPAIR, as_complex_array
from cirq_qudit_synth.transformers import SynthesisMethod, synthesize_isometry
from cirq_qudit_synth.transformers.options import checked_options

__all__ = ["PovmMeasurement", "povm_circuit", "povm_probabilities"]

_UNUSED = -1


class PovmMeasurement(NamedTuple):
    """A circuit that ends by measuring under the key "outcome", and the effect each outcome means.

    `effect_of` is indexed by the measured digits, read big-endian in the measured qudits' own
    dimensions. It holds -1 for outcomes that only noise or leakage can cause.
    """

    circuit: cirq.Circuit
    effect_of: Array


def povm_circuit(
    effects: Any,
    qudits: Sequence[cirq.Qid] | Sequence[int],
    *,
    ancillas: Sequence[cirq.Qid] = (),
    method: str | SynthesisMethod = "auto",
    optimization_level: int = 2,
    target: Any = None,
    seed: int | None = 0,
) -> PovmMeasurement:
    """A circuit that reports effect k with probability Tr[E_k ρ].

    Args:
        effects: Positive semidefinite m × m matrices E_k that add up to the identity. The state
            lies in the first m basis states of `qudits`.
        qudits: The qudits, or their dimensions. Without ancillas they are measured, and need as
            many basis states as the ranks of the effects add up to.
        ancillas: Qudits in |0⟩ with a basis state for each effect. They alone are measured, and
            outcome k leaves `qudits` in the state √E_k|ψ⟩, normalised.
        method: An isometry method.
        optimization_level: As in `synthesize_unitary`.
        target: As in `synthesize_unitary`.
        seed: As in `synthesize_unitary`.
    """
    given, extra = as_qudits(qudits), checked_options(ancillas=ancillas).ancillas
    check_qudits(extra + given)
    size, room = math.prod(cirq.qid_shape(given)), math.prod(cirq.qid_shape(extra or given))
    spectra = [
        positive_spectrum(effect, f"Effect {k}") for k, effect in enumerate(_stack(effects, size))
    ]
    # Row by row, √λ⟨v| for each eigenpair of an effect.
    blocks = [dagger(vectors * np.sqrt(values)) for values, vectors in spectra]
    if extra:
        labels = list(range(len(blocks)))
        blocks = [_padded(vectors @ rows, size) for (_, vectors), rows in zip(spectra, blocks)]
    else:
        labels = [k for k, rows in enumerate(blocks) for _ in rows]
    if len(labels) > room:
        raise ValueError(
            f"The POVM needs {len(labels)} outcomes, but the {'ancillas' if extra else 'qudits'} "
            f"have {room} basis states. Use more levels or {'more ' * bool(extra)}ancillas."
        )
    circuit = synthesize_isometry(
        _padded(np.concatenate(blocks), math.prod(cirq.qid_shape(extra + given))),
        extra + given,
        method=method,
        optimization_level=optimization_level,
        target=target,
        seed=seed,
    )
    effect_of = np.array(labels + [_UNUSED] * (room - len(labels)))
    return PovmMeasurement(measured(circuit, extra or given), effect_of)


def povm_probabilities(
    effects: Any,
    state: Any,
    qudits: Sequence[cirq.Qid] | Sequence[int],
    *,
    sampler: cirq.Sampler | None = None,
    repetitions: int = DEFAULT_REPETITIONS,
    ancillas: Sequence[cirq.Qid] = (),
    method: str | SynthesisMethod = "auto",
    optimization_level: int = 2,
    target: Any = None,
    seed: int | None = 0,
) -> list[Estimate]:
    """Samples the probability of each effect with `povm_circuit`.

    `state`, `sampler` and `repetitions` are as in `expectation_value`. A vector or density matrix
    has the size of the effects, and a circuit must leave the ancillas alone.
    """
    given = as_qudits(qudits)
    options = {"optimization_level": optimization_level, "target": target, "seed": seed}
    stack = _stack(effects, math.prod(cirq.qid_shape(given)))
    circuit, effect_of = povm_circuit(stack, given, ancillas=ancillas, method=method, **options)
    if isinstance(state, cirq.AbstractCircuit):
        check_qudits([*state.all_qubits(), *ancillas])
    experiment = experiment_on(state, given, stack.shape[1], sampler, repetitions, **options)
    scores = table_scores(effect_of[:, None] == np.arange(len(stack)), ancillas or given)
    means, variances = experiment.means(circuit, scores)
    return list(map(Estimate, means.tolist(), np.sqrt(variances).tolist()))


def _stack(effects: Any, size: int) -> Array:
    stack = as_complex_array(effects, "list of effects")
    if stack.ndim != 3 or not 0 < stack.shape[1] == stack.shape[2] <= size:
        raise ValueError(
            f"The effects must be square matrices of one size up to {size}, "
            f"but together have shape {stack.shape}."
        )
    if (distance := np.abs(stack.sum(axis=0) - np.eye(stack.shape[1])).max()) > LARGEST_REPAIR:
        raise ValueError(f"The sum of the effects is {distance:.3g} away from the identity.")
    return stack


def _padded(rows: Array, length: int) -> Array:
    return np.pad(rows, ((0, length - len(rows)), (0, 0)))
