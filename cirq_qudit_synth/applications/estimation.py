"""Estimates weighted sums of outcome probabilities with a `cirq.Sampler`."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeAlias

import cirq
import numpy as np

from cirq_qudit_synth.gates.operations.qudits import check_qudits
from cirq_qudit_synth.linalg.arrays import Array, Dims
from cirq_qudit_synth.linalg.validation import (
    LARGEST_REPAIR,
    as_complex_array,
    as_integer,
    as_state,
)
from cirq_qudit_synth.transformers import synthesize_state
from cirq_qudit_synth.transformers.options import checked_options

__all__ = ["Estimate"]

OUTCOME_KEY = "outcome"
DEFAULT_REPETITIONS = 10_000
_ROUNDING = 1e-12
# Cirq's simulators keep each measured digit in a signed byte, and let larger ones wrap around.
_MOST_LEVELS = 128
_TRIAL_SHARE, _FEWEST_TRIAL_SHOTS = 0.05, 10

# Gives the value of each row of measured digits.
Scores: TypeAlias = Callable[[Array], Array]


class Estimate(NamedTuple):
    """A sampled value. For a complex one, the variances of both parts are in the error."""

    value: complex
    standard_error: float


@dataclass(frozen=True)
class Experiment:
    """A sampler, and the circuits that prepare each part of a state, with their weights."""

    sampler: cirq.Sampler
    repetitions: int
    preparations: Sequence[tuple[float, cirq.AbstractCircuit]]

    def means(
        self, circuit: cirq.Circuit, scores: Scores, repetitions: int | None = None
    ) -> tuple[Array, Array]:
        """The mean score after a measuring circuit, and the variance of that mean."""
        levels = next(cirq.qid_shape(op) for op in circuit[-1] if cirq.is_measurement(op))
        if max(levels) > _MOST_LEVELS:
            raise ValueError(
                f"A sampled qudit may have at most {_MOST_LEVELS} levels, not {max(levels)}."
            )
        mean: Any = 0.0
        variance: Any = 0.0
        for share, preparation in self.preparations:
            shots = max(2, round(share * (repetitions or self.repetitions)))
            result = self.sampler.run(preparation.unfreeze() + circuit, repetitions=shots)
            # Cirq's histograms and data frames would fold the digits in base 2.
            samples = scores(result.measurements[OUTCOME_KEY].astype(int))
            mean += share * samples.mean(axis=0)
            variance += share**2 * samples.var(axis=0, ddof=1) / shots
        return mean, variance

    def allotted(self, measurements: Sequence[tuple[cirq.Circuit, Scores]]) -> list[int]:
        """Shots for each circuit in proportion to its scatter, which makes the sum's error least.

        A trial run measures the scatter, and its shots count against the total. Its outcomes are
        used for nothing else, since a mean would be biased if they also chose its weight.
        """
        count, trial = len(measurements), int(_TRIAL_SHARE * self.repetitions)
        if count < 2 or trial < _FEWEST_TRIAL_SHOTS:
            return [self.repetitions] * count
        scatters = np.sqrt([self.means(*measurement, trial)[1] for measurement in measurements])
        shares = scatters / scatters.sum() if scatters.any() else np.full(count, 1 / count)
        # Every circuit keeps some shots, for outcomes that the trial was too short to show.
        bounds = np.round(np.cumsum([0, *shares]) * count * (self.repetitions - 2 * trial))
        return [trial + int(extra) for extra in np.diff(bounds)]


def table_scores(weights: Array, qudits: Sequence[cirq.Qid]) -> Scores:
    """The scores that an array lists for big-endian outcomes. It may have further axes."""
    return lambda digits: weights[np.ravel_multi_index(tuple(digits.T), cirq.qid_shape(qudits))]


def measured(circuit: cirq.Circuit, qudits: Sequence[cirq.Qid]) -> cirq.Circuit:
    """The circuit and then one measurement of some qudits, in the form that `Experiment` reads."""
    return circuit + cirq.Moment(cirq.measure(*qudits, key=OUTCOME_KEY))


def experiment_on(
    state: Any,
    qudits: Sequence[cirq.Qid],
    size: int,
    sampler: cirq.Sampler | None,
    repetitions: int,
    **options: Any,
) -> Experiment:
    """Checks a circuit, or a vector or density matrix on the first `size` basis states."""
    repetitions = as_integer(repetitions, "repetitions", 2)
    if sampler is not None and not isinstance(sampler, cirq.Sampler):
        raise TypeError(f"sampler must be a cirq.Sampler, not {sampler!r}.")
    checked_options(**options)
    preparations: list[tuple[float, cirq.AbstractCircuit]]
    if isinstance(state, cirq.AbstractCircuit):
        _check_preparation(state, qudits)
        preparations = [(1.0, state)]
    else:
        dims = cirq.qid_shape(qudits)
        spare = math.prod(dims) - size
        preparations = [
            (share, synthesize_state(np.pad(vector, (0, spare)), qudits, **options))
            for share, vector in _pure_parts(state, (size,) if spare else dims)
        ]
    if sampler is None:
        # A state-vector simulator would rerun a noisy circuit for every shot.
        pure = all(cirq.has_unitary(circuit) for _, circuit in preparations)
        simulator = cirq.Simulator if pure else cirq.DensityMatrixSimulator
        sampler = simulator(dtype=np.complex128, seed=options["seed"])
    return Experiment(sampler, repetitions, preparations)


def positive_spectrum(matrix: Array, name: str) -> tuple[Array, Array]:
    """The non-zero eigenvalues of a positive semidefinite matrix, and their eigenvectors."""
    values, vectors = np.linalg.eigh((matrix + matrix.conj().T) / 2)
    if (skew := np.abs(matrix - matrix.conj().T).max() / 2) > LARGEST_REPAIR:
        raise ValueError(f"{name} is {skew:.3g} away from Hermitian.")
    if values[0] < -LARGEST_REPAIR:
        raise ValueError(f"{name} has the negative eigenvalue {values[0]:.3g}.")
    return values[values > _ROUNDING], vectors[:, values > _ROUNDING]


def _pure_parts(state: Any, dims: Dims) -> list[tuple[float, Array]]:
    array, size = as_complex_array(state, "state"), math.prod(dims)
    if array.shape != (size, size):
        return [(1.0, as_state(array, dims))]
    shares, vectors = positive_spectrum(array, "The density matrix")
    if abs(array.trace() - 1) > LARGEST_REPAIR:
        raise ValueError(f"The density matrix has trace {array.trace().real:.6g}, not one.")
    return list(zip((shares / shares.sum()).tolist(), vectors.T))


def _check_preparation(circuit: cirq.AbstractCircuit, qudits: Sequence[cirq.Qid]) -> None:
    check_qudits(sorted(circuit.all_qubits().union(qudits)))
    if OUTCOME_KEY in circuit.all_measurement_key_names():
        raise ValueError(f"The state's circuit uses the reserved measurement key {OUTCOME_KEY!r}.")
    if names := sorted(cirq.parameter_names(circuit)):
        raise ValueError(f"The state's circuit has unresolved symbols: {', '.join(names)}.")
