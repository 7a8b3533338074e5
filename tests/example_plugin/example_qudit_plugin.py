"""A synthesis method in a package of its own."""

import numpy as np
import scipy.linalg

import cirq_qudit_synth as cqs


def through_eigenbasis(request):
    triangle, vectors = scipy.linalg.schur(request.columns, output="complex")
    basis = cqs.UnitaryGate(vectors, request.dims).on(*request.qudits)
    phases = cqs.DiagonalGate(np.angle(triangle.diagonal()), request.dims).on(*request.qudits)
    return [basis**-1, phases, basis]


EIGENBASIS = cqs.SynthesisMethod(
    "eigenbasis",
    through_eigenbasis,
    description="A diagonal between two changes of basis",
    supports=lambda dims: set(dims) == {3},
    requirement="qutrits",
)
