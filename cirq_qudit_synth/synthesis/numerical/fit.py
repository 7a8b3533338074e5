"""Levenberg–Marquardt on the one-qudit gates of an ansatz, for a stack of targets at once."""

from collections.abc import Callable

import numpy as np
from scipy.linalg import blas, lapack
from scipy.sparse.linalg import LinearOperator, cg

from cirq_qudit_synth.linalg.arrays import Array
from cirq_qudit_synth.synthesis.numerical.ansatz import Ansatz, Point

CONVERGED = 2e-14
_FIRST_DAMPING = 0.25
# Below these the rounding of the normal equations would outweigh the damping.
LEAST_DAMPING = 1e-11
_LEAST_SINGLE_PRECISION_DAMPING = 3e-5
# With many equations the first steps, far from any solution, are not worth a factorisation.
_MANY_EQUATIONS = 400
_ROUGH_STEPS = 12
_ROUGH_ITERATIONS = 25
_MAX_ITERATIONS = 200
LEAST_GAIN = 0.9
# The damping rises when a step keeps less than the first share of its promise, and falls when it
# keeps more than the second.
_QUALITIES, _DAMPING_CHANGES = np.array([0.15, 0.4]), np.array([1.8, 1, 0.55])


def fit(
    ansatz: Ansatz,
    targets: Array,
    start: Point,
    patience: int,
    report: Callable[[float], None] | None = None,
) -> tuple[Point, Array]:
    """Improves the starting points, and returns them with their Frobenius errors.

    Targets have shape (stack, N, m). A fit stops when it is exact to rounding, or has gained less
    than a tenth in `patience` iterations. `report` is told the least error after each iteration.
    """
    size = ansatz.size
    found, errors = [gates.copy() for gates in start], np.empty(len(targets))
    active = np.arange(len(targets))
    jacobians: dict[type, Array] = {}
    state = state_at(ansatz, start, targets)
    history = [state[0]]
    weight = np.full(len(targets), _FIRST_DAMPING)
    while len(active):
        error, prefixes, *point = state
        damping = np.maximum(weight * error, LEAST_DAMPING)
        precision = np.float32 if damping.min() > _LEAST_SINGLE_PRECISION_DAMPING else np.float64
        if precision not in jacobians:
            jacobians[precision] = ansatz.empty_jacobian(len(active), precision)
        jacobian = jacobians[precision][: len(active)]
        ansatz.write_jacobian(prefixes, jacobian)
        residual = ansatz.residual(prefixes, targets)
        # The residual holds the sines of the angles to go, which understate large angles.
        stretch = 1 + error * error / (2 * size)
        step = _damped_steps(
            jacobian, residual * stretch[:, None], damping, len(history) <= _ROUGH_STEPS
        )
        left = residual - (step[:, None] @ jacobian)[:, 0]
        promised = np.vecdot(residual - left, residual + left)

        trial = state_at(ansatz, ansatz.moved(point, step), targets)
        quality = (error**2 - trial[0] ** 2) / np.maximum(promised, 1e-300)
        verdict = _QUALITIES.searchsorted(quality)
        weight = weight * _DAMPING_CHANGES[verdict]
        if not verdict.all():
            # Half the step costs far less than another factorisation.
            poor = np.flatnonzero(verdict == 0)
            halfway = ansatz.moved([gates[poor] for gates in point], step[poor] / 2)
            _keep_better(trial, state_at(ansatz, halfway, targets[poor]), poor)
            _keep_better(trial, [array[poor] for array in state], poor)
        state = trial
        history.append(state[0])
        if report:
            report(float(state[0].min()))

        done = state[0] < (np.inf if len(history) > _MAX_ITERATIONS else CONVERGED * size)
        if len(history) > patience:
            done |= ~(state[0] <= LEAST_GAIN * history[-1 - patience])
        if done.any():
            for result, array in zip([errors, *found], [state[0], *state[2:]]):
                result[active[done]] = array[done]
            if done.all():
                break
            active, targets, weight = active[~done], targets[~done], weight[~done]
            state, history = [a[~done] for a in state], [a[~done] for a in history]
    return found, errors


def state_at(ansatz: Ansatz, point: Point, targets: Array) -> list[Array]:
    """The errors, the prefixes and the arrays of the point, all with the stack as first axis."""
    prefixes = ansatz.evaluate(point)
    difference = (
        (prefixes[:, -1, :, : ansatz.columns] - targets).reshape(len(targets), -1).view(float)
    )
    return [np.sqrt(np.vecdot(difference, difference)), prefixes, *point]


def _keep_better(state: list[Array], rival: list[Array], places: Array) -> None:
    """Moves the rival's members to those places of the state where they are better."""
    wins = ~(state[0][places] <= rival[0])
    for kept, better in zip(state, rival):
        kept[places[wins]] = better[wins]


def _damped_steps(jacobians: Array, residuals: Array, damping: Array, is_early: bool) -> Array:
    """The x that minimise |Jᵀx - r|² + damping·|x|², for a stack of Jacobians J."""
    # Either Gram matrix gives the same step, so the smaller is used.
    by_rows = jacobians.shape[1] < jacobians.shape[2]
    vectors = residuals.astype(jacobians.dtype)[..., None]
    if by_rows:
        vectors = jacobians @ vectors
    is_rough = is_early and vectors.shape[1] > _MANY_EQUATIONS
    solve = _by_conjugate_gradients if is_rough else _by_cholesky
    for jacobian, vector, shift in zip(jacobians, vectors[..., 0], damping.tolist()):
        vector[:] = solve(jacobian, by_rows, shift, vector)
    return (vectors if by_rows else jacobians @ vectors)[..., 0]


def _by_cholesky(jacobian: Array, by_rows: bool, shift: float, vector: Array) -> Array:
    """The solution; zero if the factorisation fails, so that the damping will rise."""
    if (factor := cholesky_factor(jacobian, by_rows, shift)) is None:
        return np.zeros_like(vector)
    potrs = lapack.dpotrs if vector.dtype == float else lapack.spotrs
    return potrs(factor, vector, lower=True)[0]


def cholesky_factor(jacobian: Array, by_rows: bool, shift: float) -> Array | None:
    """The lower factor of JJᵀ + shift, or of JᵀJ + shift; None if rounding made it indefinite."""
    is_double = jacobian.dtype == float
    syrk, potrf = (blas.dsyrk, lapack.dpotrf) if is_double else (blas.ssyrk, lapack.spotrf)
    gram = syrk(1.0, jacobian.T, trans=by_rows, lower=True)
    gram.T.reshape(-1)[:: len(gram) + 1] += shift
    factor, failed = potrf(gram, lower=True, overwrite_a=True, clean=False)
    return None if failed else factor


def _by_conjugate_gradients(jacobian: Array, by_rows: bool, shift: float, vector: Array) -> Array:
    """A rough solution, which is all that an early step needs."""
    factor = jacobian if by_rows else jacobian.T
    gram = LinearOperator(
        (len(vector),) * 2, lambda x: factor @ (x @ factor) + shift * x, dtype=vector.dtype
    )
    return cg(gram, vector, rtol=0.2, maxiter=_ROUGH_ITERATIONS)[0]
