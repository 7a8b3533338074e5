"""Expectation values of any operator or Hamiltonian, by diagonalising it and measuring."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import cirq
import numpy as np

from cirq_qudit_synth.applications.estimation import (
    DEFAULT_REPETITIONS,
    Estimate,
    Scores,
    experiment_on,
    measured,
    table_scores,
)
from cirq_qudit_synth.applications.observables import (
    OutcomeWeights,
    hermitian_products,
    normal_products,
    shared_settings,
)
from cirq_qudit_synth.gates import UnitaryGate
from cirq_qudit_synth.gates.hamiltonians.hamiltonian import Hamiltonian, as_hamiltonian
from cirq_qudit_synth.gates.hamiltonians.reading import PAULI_TYPES, as_operator
from cirq_qudit_synth.gates.operations.qudits import as_qudits
from cirq_qudit_synth.linalg.arrays import Array, Dims, dagger, off_diagonal_size
from cirq_qudit_synth.linalg.factorizations import diagonalize_normal
from cirq_qudit_synth.linalg.sparse import Matrix
from cirq_qudit_synth.linalg.terms import Part, Term, dense, part_of
from cirq_qudit_synth.linalg.validation import as_isometry
from cirq_qudit_synth.synthesis.settings import Settings
from cirq_qudit_synth.transformers import SynthesisMethod, synthesize_state, transpile

__all__ = ["WeightedMeasurement", "expectation_circuits", "expectation_value"]

# Relative to the operator's largest entry.
_ROUNDING = 1e-12
_MOST_LISTED_OUTCOMES = 2**20
_HAMILTONIANS = (Hamiltonian, *PAULI_TYPES)


class WeightedMeasurement(NamedTuple):
    """A circuit that ends by measuring under the key "outcome", and what each outcome is worth.

    `weights` is indexed by the measured digits, read big-endian in the qudits' own dimensions. It
    is an array up to 2²⁰ outcomes, and beyond that computes the entries that are asked for.
    """

    circuit: cirq.Circuit
    weights: Array | OutcomeWeights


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

    A normal matrix needs one, and each tensor factor that is not normal doubles their number. A
    product of one-qudit operators takes no entangler, and a diagonal matrix no gate. The terms of
    a Hamiltonian share a measurement where they can.

    Args:
        operator: Any square matrix A, big-endian in the order of `qudits`. Or a `Hamiltonian` or
            `cirq.PauliSum` on some of those.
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
    if subspace is None:
        is_listed = math.prod(dims) <= _MOST_LISTED_OUTCOMES
        return [
            WeightedMeasurement(circuit, weights.table() if is_listed else weights)
            for circuit, weights in _in_eigenbases(operator, given, method=method, **options)
        ]
    is_sum = isinstance(operator, _HAMILTONIANS)
    matrix = (
        as_hamiltonian(operator).sparse_matrix(given) if is_sum else as_operator(operator, dims)
    )
    scale = float(abs(matrix).max()) or 1.0
    measurements = []
    for value, vector in _eigenpairs_within(matrix / scale, subspace, dims):
        collapse = cirq.inverse(synthesize_state(vector, given, method=method, **options))
        # Inverting leaves CINC⁻¹ behind, which a device may not have.
        collapse = transpile(collapse, optimization_level=min(optimization_level, 1), target=target)
        weights = scale * value * np.eye(1, math.prod(dims))[0]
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
            eigenvectors by weight, with at least two for each. For a Hamiltonian it is the mean
            over the circuits, and those whose outcomes scatter more get more.
    """
    given = as_qudits(qudits)
    options = {"optimization_level": optimization_level, "target": target, "seed": seed}
    size = math.prod(cirq.qid_shape(given))
    experiment = experiment_on(state, given, size, sampler, repetitions, **options)
    scored: list[tuple[cirq.Circuit, Scores]]
    if subspace is None:
        found = _in_eigenbases(operator, given, method=method, **options)
        scored = [(circuit, weights.of_digits) for circuit, weights in found]
    else:
        listed = expectation_circuits(operator, given, subspace=subspace, method=method, **options)
        scored = [(circuit, table_scores(np.asarray(w), given)) for circuit, w in listed]
    is_sum = isinstance(operator, _HAMILTONIANS)
    shots = experiment.allotted(scored) if is_sum else [experiment.repetitions] * len(scored)
    results = [experiment.means(*measurement, count) for measurement, count in zip(scored, shots)]
    value = np.sum([mean for mean, _ in results])
    return Estimate(value.item(), math.sqrt(sum(float(variance) for _, variance in results)))


def _in_eigenbases(
    operator: Any, qudits: tuple[cirq.Qid, ...], **options: Any
) -> list[tuple[cirq.Circuit, OutcomeWeights]]:
    dims, is_real = cirq.qid_shape(qudits), True
    if isinstance(operator, _HAMILTONIANS):
        terms = as_hamiltonian(operator)._terms_on(qudits) or [Term(0, ())]
        products = [product for term in terms for product in hermitian_products(term)]
    else:
        whole = part_of(tuple(range(len(dims))), dims, matrix := as_operator(operator, dims))
        is_real = abs(matrix - matrix.conj().T).max() <= 2 * _ROUNDING * whole.scale
        products = list((hermitian_products if is_real else normal_products)(Term(1, (whole,))))
    measurements = []
    for setting in shared_settings(products):
        bases = setting.bases()
        circuit = transpile(cirq.Circuit(_basis_changes(bases, qudits)), **options)
        weights = OutcomeWeights(setting.terms, bases, dims, is_real)
        measurements.append((measured(circuit, qudits), weights))
    return measurements


def _basis_changes(bases: list[Part], qudits: tuple[cirq.Qid, ...]) -> Iterator[cirq.Operation]:
    for basis in bases:
        Settings().check_dense(math.prod(basis.dims), f"An eigenbasis on dimensions {basis.dims}")
        if off_diagonal_size(vectors := dense(basis.matrix)):
            yield UnitaryGate(dagger(vectors), basis.dims).on(*(qudits[w] for w in basis.wires))


def _normal_parts(matrix: Array) -> list[tuple[Array, Array]]:
    """(λ, Z) of one or two normal matrices that add up to a matrix with entries of order one."""
    hermitian, skew = (matrix + dagger(matrix)) / 2, (matrix - dagger(matrix)) / 2
    values, basis = diagonalize_normal(matrix)
    if np.abs(basis * values @ dagger(basis) - matrix).max() <= _ROUNDING:
        return [(values.real if np.abs(skew).max() <= _ROUNDING else values, basis)]
    real, imaginary = diagonalize_normal(hermitian), diagonalize_normal(-1j * skew)
    return [(real[0].real, real[1]), (1j * imaginary[0].real, imaginary[1])]


def _eigenpairs_within(matrix: Matrix, subspace: Any, dims: Dims) -> list[tuple[complex, Array]]:
    columns = as_isometry(subspace, dims)
    return [
        (value, vector)
        for values, basis in _normal_parts(dagger(columns) @ (matrix @ columns))
        for value, vector in zip(values.tolist(), (columns @ basis).T)
        if abs(value) > _ROUNDING
    ]
