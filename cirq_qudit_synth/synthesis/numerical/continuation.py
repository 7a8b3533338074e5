"""Fits a special target by following a solution to it from a generic target nearby.

Near a product state the Jacobian has singular values as small as the entanglement, and a fit from
a random start stalls. Newton's method follows a path there, if its steps use no normal equations.
"""

import numpy as np
import scipy.linalg

from cirq_qudit_synth.ir.gate_list import GateList
from cirq_qudit_synth.linalg.arrays import Array, Dims, complex_normal
from cirq_qudit_synth.linalg.elementary import normalized
from cirq_qudit_synth.linalg.factorizations import polar_factor
from cirq_qudit_synth.linalg.matrix_product import dense_column, dense_tensors, truncated
from cirq_qudit_synth.synthesis.numerical.ansatz import Ansatz, Link, Point, ansatz_for
from cirq_qudit_synth.synthesis.numerical.blas_threads import single_threaded
from cirq_qudit_synth.synthesis.numerical.fit import fit
from cirq_qudit_synth.synthesis.settings import Settings

_FIRST_DISTANCE = 0.1
# Each stage multiplies the distance by a ratio between these, the smaller the better it goes.
_BOLDEST, _MOST_TIMID = 0.05, 0.97
_STAGES = 120
# The relative singular values that successive Newton steps ignore. A full step leaves the curved
# valley of near solutions, so steps in the stiff directions alone return to it before the next.
_CUTOFFS = (1e-14, 1e-4, 1e-4, 1e-4) * 6
_PATIENCE = 12
_WEAK_SHARE = 1e-5
_ROUNDING = 1e-13


def continued_list(
    target: Array, dims: Dims, links: tuple[Link, ...], count: int, settings: Settings, number: int
) -> GateList | None:
    """A circuit of `count` entanglers for the first columns, if the path of this number arrives."""
    ansatz = ansatz_for(dims, links, count, target.shape[1])
    away = _direction(target, dims, np.random.default_rng([settings.seed, number]))
    exact = max(settings.tolerance / 10, _ROUNDING)
    distance, ratio = _FIRST_DISTANCE, 0.5
    with single_threaded():
        nearby = polar_factor(target + distance * away)[None]
        point, (error,) = fit(ansatz, nearby, ansatz.start(settings.seed, number), _PATIENCE)
        for _ in range(_STAGES if error < distance / 1000 else 0):
            if ratio == _BOLDEST and (arrived := _corrected(ansatz, point, target, exact)):
                (gates,) = ansatz.gate_list(arrived, links).unstack(1)
                miss = np.linalg.norm(gates.apply(np.eye(*target.shape)) - target)
                return gates if miss <= 10 * exact else None
            nearby = polar_factor(target + ratio * distance * away)
            if moved := _corrected(ansatz, point, nearby, max(ratio * distance / 1000, exact)):
                point, distance, ratio = moved, ratio * distance, max(ratio**1.5, _BOLDEST)
            elif (ratio := ratio**0.5) > _MOST_TIMID:
                break
    return None


def _direction(target: Array, dims: Dims, rng: np.random.Generator) -> Array:
    """Where the path comes from: at random, or along a state's weakly entangled part if it has one.

    A path that had to turn towards that part at the end would often meet a fold there.
    """
    away = normalized(complex_normal(rng, target.size))
    if target.shape[1] == 1:
        state = target[:, 0]
        strong = dense_column(truncated(dense_tensors(state, dims, 0.0), _WEAK_SHARE))[:, 0]
        weak = state - strong * np.vdot(strong, state)
        if np.linalg.norm(weak) > _ROUNDING:
            away = normalized(normalized(weak) + away / 100)
    return away.reshape(target.shape)


def _corrected(ansatz: Ansatz, point: Point, target: Array, tolerance: float) -> Point | None:
    """The point after a few Newton steps, if they come within `tolerance` of the target."""
    jacobian = ansatz.empty_jacobian(1, np.float64)
    for cutoff in _CUTOFFS:
        prefixes = ansatz.evaluate(point)
        # No step is refused, since along a curved valley the error first rises.
        if np.linalg.norm(prefixes[0, -1, :, : ansatz.columns] - target) <= tolerance:
            return point
        ansatz.write_jacobian(prefixes, jacobian)
        residual = ansatz.residual(prefixes, target[None])[0]
        step = scipy.linalg.lstsq(jacobian[0].T, residual, cutoff, lapack_driver="gelsy")[0]
        point = ansatz.moved(point, step[None])
    return None
