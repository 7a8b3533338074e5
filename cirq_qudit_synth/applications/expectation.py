"""Expectation values of any operator, by diagonalising it and measuring."""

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
)
from cirq_qudit_synth.gates.operations.qudits import as_qudits
from cirq_qudit_synth.linalg.arrays import Array, Dims, dagger
from cirq_qudit_synth.linalg.factorizations import diagonalize_normal
from cirq_qudit_synth.linalg.validation import as_complex_array, as_isometry, check_square
from cirq_qudit_synth.transformers import (
    SynthesisMethod,
    synthesize_state,
    synthesize_unitary,
    transpile,
)

__all__ = ["WeightedMeasurement", "expectation_circuits", "expectation_value"]

# Relative to the operator's largest entry.
_ROUNDING = 1e-12


class WeightedMeasurement(NamedTuple):
    """A circuit that ends by measuring under the key "outcome", and what each outcome is worth.

    `weights` is indexed by the measured digits, read big-endian in the qudits' own dimensions.
    """

    circuit: cirq.Circuit
    weights: Array


def expectation_circuits(
    operator: Any,
    qudits: Sequence[cirq.Qid] | Sequence[int],
    *,
    subspace: Any = None,
    method: str | SynthesisMethod = "auto",
    optimization_level: int = 2,
    target: Any = None,
    seed: int | None = 0,
) -> list[WeightedMeasurement]:
    """Measurements whose mean weights add up to Tr[Aρ], when each is run on the state ρ.

    A normal operator needs one. Any other needs two, for its Hermitian and anti-Hermitian parts.

    Args:
        operator: Any square matrix A, big-endian in the order of `qudits`.
        qudits: The qudits, or their dimensions.
        subspace: Orthonormal columns with projector P, to measure PAP in place of A. Each of its
            eigenvectors with a non-zero eigenvalue then gets its own circuit, by state synthesis.
        method: A unitary method, or with `subspace` a state method.
        optimization_level: As in `synthesize_unitary`.
        target: As in `synthesize_unitary`.
        seed: As in `synthesize_unitary`.
    """
    given = as_qudits(qudits)
    dims = cirq.qid_shape(given)
    options = {"optimization_level": optimization_level, "target": target, "seed": seed}
    matrix = as_complex_array(operator, "operator")
    check_square(matrix.shape, dims)
    scale = float(np.abs(matrix).max()) or 1.0
    if subspace is None:
        return [
            WeightedMeasurement(
                measured(synthesize_unitary(dagger(basis), given, method=method, **options), given),
                scale * values,
            )
            for values, basis in _normal_parts(matrix / scale)
        ]
    measurements = []
    for value, vector in _eigenpairs_within(matrix / scale, subspace, dims):
        collapse = cirq.inverse(synthesize_state(vector, given, method=method, **options))
        # Inverting leaves CINC⁻¹ behind, which a device may not have.
        collapse = transpile(collapse, optimization_level=min(optimization_level, 1), target=target)
        weights = scale * value * np.eye(1, len(matrix))[0]
        measurements.append(WeightedMeasurement(measured(collapse, given), weights))
    return measurements


def expectation_value(
    operator: Any,
    state: Any,
    qudits: Sequence[cirq.Qid] | Sequence[int],
    *,
    sampler: cirq.Sampler | None = None,
    repetitions: int = DEFAULT_REPETITIONS,
    subspace: Any = None,
    method: str | SynthesisMethod = "auto",
    optimization_level: int = 2,
    target: Any = None,
    seed: int | None = 0,
) -> Estimate:
    """Samples Tr[Aρ] with the circuits of `expectation_circuits`, which has the other arguments.

    The value is a float for a Hermitian operator, and complex otherwise.

    Args:
        state: A vector, a density matrix, or a circuit that prepares the state from |0…0⟩. A
            circuit may hold noise, and further qudits, which are not measured.
        sampler: Runs the circuits. By default it is a simulator, seeded with `seed`.
        repetitions: The shots for each circuit. A density matrix shares them among its
            eigenvectors by weight, with at least two for each.
    """
    given = as_qudits(qudits)
    options = {"optimization_level": optimization_level, "target": target, "seed": seed}
    size = math.prod(cirq.qid_shape(given))
    experiment = experiment_on(state, given, size, sampler, repetitions, **options)
    measurements = expectation_circuits(
        operator, given, subspace=subspace, method=method, **options
    )
    results = [experiment.means(*measurement) for measurement in measurements]
    value = np.sum([mean for mean, _ in results])
    return Estimate(value.item(), math.sqrt(sum(float(variance) for _, variance in results)))


def _normal_parts(matrix: Array) -> list[tuple[Array, Array]]:
    """(λ, Z) of one or two normal matrices that add up to a matrix with entries of order one."""
    hermitian, skew = (matrix + dagger(matrix)) / 2, (matrix - dagger(matrix)) / 2
    values, basis = diagonalize_normal(matrix)
    if np.abs(basis * values @ dagger(basis) - matrix).max() <= _ROUNDING:
        return [(values.real if np.abs(skew).max() <= _ROUNDING else values, basis)]
    real, imaginary = diagonalize_normal(hermitian), diagonalize_normal(-1j * skew)
    return [(real[0].real, real[1]), (1j * imaginary[0].real, imaginary[1])]


def _eigenpairs_within(matrix: Array, subspace: Any, dims: Dims) -> list[tuple[complex, Array]]:
    columns = as_isometry(subspace, dims)
    return [
        (value, vector)
        for values, basis in _normal_parts(dagger(columns) @ matrix @ columns)
        for value, vector in zip(values.tolist(), (columns @ basis).T)
        if abs(value) > _ROUNDING
    ]
