"""The methods of Brennen, Bullock and O'Leary."""

import math
from collections.abc import Mapping

import cirq

from cirq_qudit_synth.linalg.arrays import Dims
from cirq_qudit_synth.linalg.validation import warn
from cirq_qudit_synth.synthesis.papers.householder.club import club_collapse, club_counts
from cirq_qudit_synth.synthesis.papers.householder.many_controls import counted_controls
from cirq_qudit_synth.synthesis.papers.householder.spectral import spectral_gates
from cirq_qudit_synth.synthesis.papers.householder.triangle import triangle_counts, triangle_gates
from cirq_qudit_synth.synthesis.papers.householder.word_gates import WordGate
from cirq_qudit_synth.transformers.methods.interface import SynthesisMethod, SynthesisRequest
from cirq_qudit_synth.transformers.methods.word_operations import word_operations


def _negligible(request: SynthesisRequest) -> float:
    """The amplitude or angle that may be left alone, given that such errors add up."""
    return request.settings.shared_by(len(request.columns)).tolerance


def _club(request: SynthesisRequest) -> list[cirq.Operation]:
    collapse, amplitude = club_collapse(request.columns, request.dims, 0, _negligible(request))
    operations = word_operations(collapse[::-1], request.qudits)
    return [cirq.global_phase_operation(amplitude / abs(amplitude)), *operations]


def _spectral(request: SynthesisRequest) -> list[cirq.Operation]:
    gates = spectral_gates(request.columns, request.dims, _negligible(request))
    if request.ancillas:
        gates = _with_ancillas(gates, request)
    return word_operations(gates, request.qudits + request.ancillas)


def _with_ancillas(gates: list[WordGate], request: SynthesisRequest) -> list[WordGate]:
    dims = cirq.qid_shape(request.qudits + request.ancillas)
    ancillas = tuple(range(len(request.qudits), len(dims)))
    gates = [
        part
        for gate in gates
        for part in (counted_controls(gate, ancillas, dims) if len(gate.controls) > 1 else [gate])
    ]
    if (left := max((len(gate.controls) for gate in gates), default=0)) > 1:
        warn(
            f"Ancillas of dimensions {cirq.qid_shape(request.ancillas)} leave the phase gates of "
            f"the method 'spectral' with {left} controls, which are lowered without ancillas. "
            "An ancilla of dimension d removes d - 2 controls."
        )
    return gates


def _triangle(request: SynthesisRequest) -> list[cirq.Operation]:
    gates = triangle_gates(request.columns, request.dims, _negligible(request))
    return word_operations(gates, request.qudits)


def _lowered_cost(counts: Mapping[int, int]) -> int:
    """At most how many CINC some gates take, given how many have each number of controls."""
    return sum(count * (2 ** (controls + 1) - 2) for controls, count in counts.items())


def _club_cost(dims: Dims, columns: int) -> int:
    return columns * _lowered_cost(club_counts(dims))


def _diagonal_cost(dims: Dims, columns: int) -> int:
    return _lowered_cost({len(dims) - 1: columns})


def _spectral_cost(dims: Dims, columns: int) -> int:
    phases = columns if columns == math.prod(dims) else 2 * columns
    return 2 * _club_cost(dims, columns) + _diagonal_cost(dims, phases)


def _triangle_cost(dims: Dims, columns: int) -> int:
    return _lowered_cost(triangle_counts(dims, columns)) + _diagonal_cost(dims, columns)


METHODS: tuple[SynthesisMethod, ...] = (
    SynthesisMethod(
        "club",
        _club,
        description="Singly controlled Householder reflections along the club sequence",
        tasks=("state",),
        predict=_club_cost,
    ),
    SynthesisMethod(
        "spectral",
        _spectral,
        description="Collapses each eigenvector, turns its phase and rebuilds it",
        tasks=("unitary", "isometry"),
        predict=_spectral_cost,
    ),
    SynthesisMethod(
        "triangle",
        _triangle,
        description="A QR reduction by controlled Householder reflections",
        tasks=("unitary", "isometry"),
        predict=_triangle_cost,
    ),
)
