"""Levenberg–Marquardt on the one-qudit gates of an ansatz, for a stack of targets at once."""

import numpy as np
from scipy.linalg import get_blas_funcs, get_lapack_funcs

from cirq_qudit_synth.linalg.arrays import Array, dagger
from cirq_qudit_synth.synthesis.numerical.ansatz import Ansatz, Point, real_coordinates

_CONVERGED = 2e-14
_FIRST_DAMPING = 0.3
# Below these the rounding of the normal equations would outweigh the damping.
_LEAST_DAMPING = 1e-11
_LEAST_SINGLE_PRECISION_DAMPING = 3e-4
_SINGLE_PRECISION_PAYS = 200
_MAX_ITERATIONS = 200
_LEAST_GAIN = 0.9


def fit(ansatz: Ansatz, targets: Array, start: Point, patience: int) -> tuple[Point, Array]:
    """Improves the starting points, and returns them with their Frobenius errors.

    Targets have shape (stack, N, m). A fit stops when it is exact to rounding, or has gained less
    than a tenth in `patience` iterations.
    """
    size, columns = targets.shape[1:]
    found, errors = [gates.copy() for gates in start], np.empty(len(targets))
    active = np.arange(len(targets))
    jacobians: dict[type, Array] = {}

    def evaluated(point: Point, wanted: Array) -> list[Array]:
        prefixes = ansatz.evaluate(point)
        difference = (prefixes[:, -1, :, :columns] - wanted).reshape(len(wanted), -1).view(float)
        return [np.sqrt((difference * difference).sum(axis=1)), prefixes, *point]

    state = evaluated(start, targets)
    history = [state[0]]
    weight = np.full(len(targets), _FIRST_DAMPING)
    while len(active):
        error, prefixes, *point = state
        damping = np.maximum(weight * error, _LEAST_DAMPING)
        rough = (
            size * columns > _SINGLE_PRECISION_PAYS
            and damping.min() > _LEAST_SINGLE_PRECISION_DAMPING
        )
        precision = np.float32 if rough else np.float64
        if precision not in jacobians:
            jacobians[precision] = ansatz.empty_jacobian(len(active), precision)
        jacobian = jacobians[precision][: len(active)]
        ansatz.write_jacobian(prefixes, jacobian)
        residual = real_coordinates(
            -1j * (dagger(prefixes[:, -1]) @ targets - np.eye(size, columns))
        )
        step, expected = _damped_steps(jacobian, residual, damping)

        trial = evaluated(ansatz.moved(point, step), targets)
        quality = (error**2 - trial[0] ** 2) / expected
        weight = weight * np.where(quality > 0.4, 0.5, np.where(quality > 0.15, 1, 2))
        if len(poor := np.flatnonzero(~(quality > 0.15))):
            # Half the step costs far less than another factorisation.
            halfway = evaluated(
                ansatz.moved([a[poor] for a in point], step[poor] / 2), targets[poor]
            )
            for rival in (halfway, [array[poor] for array in state]):
                wins = ~(trial[0][poor] < rival[0])
                for kept, better in zip(trial, rival):
                    kept[poor[wins]] = better[wins]
        state = trial
        history.append(state[0])

        done = (state[0] < _CONVERGED * size) | (len(history) > _MAX_ITERATIONS)
        if len(history) > patience:
            done |= state[0] > _LEAST_GAIN * history[-1 - patience]
        if done.any():
            for result, array in zip([errors, *found], [state[0], *state[2:]]):
                result[active[done]] = array[done]
            active, targets, weight = active[~done], targets[~done], weight[~done]
            state, history = [a[~done] for a in state], [a[~done] for a in history]
    return found, errors


def _damped_steps(jacobians: Array, residuals: Array, damping: Array) -> tuple[Array, Array]:
    """The x that minimise |Jᵀx - r|² + damping·|x|², and the fall in |r|² that each promises."""
    syrk = get_blas_funcs("syrk", (jacobians,))
    posv = get_lapack_funcs("posv", (jacobians,))
    residuals = residuals.astype(jacobians.dtype)[..., None]
    gradients = jacobians @ residuals
    # Either Gram matrix gives the same step, so the smaller is factorised.
    by_rows = jacobians.shape[1] < jacobians.shape[2]
    solutions = (gradients if by_rows else residuals).copy()
    for jacobian, solution, shift in zip(jacobians, solutions, damping.tolist()):
        gram = syrk(1.0, jacobian.T, trans=by_rows, lower=True)
        gram.T.reshape(-1)[:: len(gram) + 1] += shift
        _, solved, failed = posv(gram, solution, lower=True, overwrite_a=True)
        solution[...] = 0 if failed else solved
    steps = (solutions if by_rows else jacobians @ solutions)[..., 0].astype(float)
    expected = (steps * (gradients[..., 0] + damping[:, None] * steps)).sum(axis=1)
    return steps, np.maximum(expected, 1e-300)
