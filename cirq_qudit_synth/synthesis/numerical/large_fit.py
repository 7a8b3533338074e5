"""Levenberg–Marquardt for fits so large that nearly all the time goes into factorisations.

Near the lower bound the way to a solution is a long, curved valley. A straight step along it
leaves the floor, so it has to be short. Here each step is bent back to the floor with the
factorisation that made it, at the cost of a few products of the circuit. That allows far longer
steps, and it also corrects the rounding, so that single precision reaches an exact circuit.
"""

from collections.abc import Callable

import numpy as np
from scipy.linalg import get_blas_funcs

from cirq_qudit_synth.linalg.arrays import Array
from cirq_qudit_synth.synthesis.numerical.ansatz import Ansatz, Point
from cirq_qudit_synth.synthesis.numerical.descent import descend
from cirq_qudit_synth.synthesis.numerical.fit import (
    CONVERGED,
    LEAST_DAMPING,
    LEAST_GAIN,
    cholesky_factor,
    state_at,
)

_LEAST_ORDER = 1000
_LEAST_DESCENT, _MAX_STEPS = 20, 80
# The damping is a weight times the error. A longer circuit has a more curved valley.
_FIRST_WEIGHT_PER_ENTANGLER = 2e-4
# Corrections converge more surely with a factorisation that is damped more than the step.
_SHIFT_PER_DAMPING = 2
_LEAST_SINGLE_PRECISION_SHIFT = 1e-5
_MAX_CORRECTIONS, _FEW_CORRECTIONS, _REMEMBERED = 16, 8, 6
# The defect of a step's equations, against the error and against that of three corrections before.
_SETTLED, _STALLED = 0.2, 0.85
_MAX_FAILURES = 5
# Shares of the error that may be left after a step.
_CLOSING_IN, _GOOD_GAIN = 0.125, 0.6
# The same after two steps. Near zero, a leap along the valley beats creeping into its fold.
_STANDSTILL, _CREEPING = 0.995, 0.75
_ESCAPES, _NEAR_MISS, _FLAT = 8, 0.03, 1e-4


def is_large(ansatz: Ansatz) -> bool:
    """Whether a factorisation costs far more than multiplying the circuit out."""
    return min(ansatz.jacobian_shape) > max(_LEAST_ORDER, 8 * ansatz.size)


def large_fit(
    ansatz: Ansatz,
    targets: Array,
    start: Point,
    patience: int,
    report: Callable[[float], None],
    aim: float,
) -> tuple[Point, Array]:
    """As `fit`, for a stack of one. A step here is worth about three of its iterations.

    A fit that stops just above the error `aim` is moved elsewhere in its valley, and goes on.
    """
    # Gradients halve the error in about as many iterations as they have had, and a step halves it
    # at a fixed cost. So they get the time of two steps.
    iterations = min(ansatz.jacobian_shape) ** 3 // (22 * (ansatz.count + 2) * ansatz.size**3)
    for done, state in zip(range(max(iterations, _LEAST_DESCENT)), descend(ansatz, targets, start)):
        if done % _LEAST_DESCENT == 0:
            report(float(state[0][0]))
    best = state = _converge(ansatz, targets, state[2:], patience, report, aim)
    rng = np.random.default_rng(0)
    for _ in range(_ESCAPES):
        if not aim < state[0][0] < _NEAR_MISS:
            break
        state = _converge(ansatz, targets, _escaped(ansatz, state, rng), patience, report, aim)
        best = min(best, state, key=lambda state: state[0][0])
    return best[2:], best[0]


def _converge(
    ansatz: Ansatz,
    targets: Array,
    start: Point,
    patience: int,
    report: Callable[[float], None],
    aim: float,
) -> list[Array]:
    """The state at which the error is rounding, or has stopped falling."""
    state = state_at(ansatz, start, targets)
    errors, weight = [float(state[0][0])], _FIRST_WEIGHT_PER_ENTANGLER * ansatz.count
    is_double = False
    while errors[-1] >= CONVERGED * ansatz.size and len(errors) <= _MAX_STEPS:
        standstill = _CREEPING if aim < errors[-1] < _NEAR_MISS else _STANDSTILL
        if any(
            len(errors) > lag and not errors[-1] <= gain * errors[-1 - lag]
            for lag, gain in ((2, standstill), (patience // 3 + 1, LEAST_GAIN))
        ):
            break
        shift = _SHIFT_PER_DAMPING * max(weight * errors[-1], LEAST_DAMPING)
        state, weight = _steps(ansatz, targets, state, weight, shift, is_double)
        errors.append(float(state[0][0]))
        report(errors[-1])
        # Single precision needs a shift, which may hide the flattest directions.
        is_double = shift < _LEAST_SINGLE_PRECISION_SHIFT / 10 and (
            is_double or errors[-1] > errors[-2] / 10
        )
    return state


def _escaped(ansatz: Ansatz, state: list[Array], rng: np.random.Generator) -> Point:
    """A point far off in the flattest directions, from which the floor is soon regained.

    With no parameter to spare, most fits end where the valley folds, just short of zero.
    """
    linear = _Linearization(ansatz, state[1], _FLAT, False)
    step = linear.correction(rng.normal(size=ansatz.jacobian_shape[1]), 0.0)[1]
    return ansatz.moved(state[2:], step[None] / np.linalg.norm(step))


class _Linearization:
    """The Jacobian J at one point, and a factorisation of the smaller of JJᵀ and JᵀJ, shifted."""

    def __init__(self, ansatz: Ansatz, prefixes: Array, shift: float, is_double: bool) -> None:
        jacobians = ansatz.empty_jacobian(1, np.float64 if is_double else np.float32)
        ansatz.write_jacobian(prefixes, jacobians)
        self.jacobian = jacobians[0]
        self.by_rows = self.jacobian.shape[0] < self.jacobian.shape[1]
        shift = shift if is_double else max(shift, _LEAST_SINGLE_PRECISION_SHIFT)
        while (factor := cholesky_factor(self.jacobian, self.by_rows, shift)) is None:
            shift *= 10
        self.factor = factor

    def correction(self, residual: Array, pull: Array | float) -> tuple[Array, Array, float]:
        """What the damped equations still ask for, where the damping pulls back by `pull`.

        Returns the change of their unknowns, the change of the step, and the size of their defect.
        """
        jacobian, trsv = self.jacobian, get_blas_funcs("trsv", [self.factor])
        force = jacobian @ residual.astype(jacobian.dtype) if self.by_rows else residual
        defect = (force - pull).astype(jacobian.dtype)
        half = trsv(self.factor, defect, lower=True)
        change = trsv(self.factor, half, lower=True, trans=1)
        if self.by_rows:
            return change, change, float(np.linalg.norm(half))
        return change, jacobian @ change, float(np.linalg.norm(defect))


def _steps(
    ansatz: Ansatz, targets: Array, state: list[Array], weight: float, shift: float, is_double: bool
) -> tuple[list[Array], float]:
    """The best state that one factorisation leads to, and the next damping per unit of error."""
    linear = _Linearization(ansatz, state[1], shift, is_double)
    best, failures = state, 0
    while True:
        error = float(state[0][0])
        best, corrections = _bent_step(ansatz, targets, state, best, linear, weight * error)
        if corrections is not None:
            weight *= 0.5 if corrections <= _FEW_CORRECTIONS else 0.85
        elif best[0][0] > _GOOD_GAIN * error:
            weight, failures = 2 * weight, failures + 1
            if failures < (2 if best[0][0] < LEAST_GAIN * error else _MAX_FAILURES):
                continue
        # Close to a solution the Jacobian hardly changes, so it serves for further steps.
        if not CONVERGED * ansatz.size <= best[0][0] < _CLOSING_IN * error:
            return best, weight
        state = best


def _bent_step(
    ansatz: Ansatz,
    targets: Array,
    state: list[Array],
    best: list[Array],
    linear: _Linearization,
    damping: float,
) -> tuple[list[Array], int | None]:
    """Solves J·r(x) = damping·x for the step x, with the true residual r but the first Jacobian.

    Returns the best state met, and the number of corrections if they settled.
    """
    unknowns, step = np.zeros(len(linear.factor)), np.zeros(len(linear.jacobian))
    trial, history, defects = state, [], []
    for corrections in range(_MAX_CORRECTIONS + 1):
        residual = ansatz.residual(trial[1], targets)[0]
        change, move, defect = linear.correction(residual, damping * unknowns)
        defects.append(defect)
        if trial[0][0] < CONVERGED * ansatz.size or (
            defect < _SETTLED * trial[0][0]
            and np.linalg.norm(move) < _SETTLED**2 * np.linalg.norm(step)
        ):
            return best, corrections
        if corrections == _MAX_CORRECTIONS or (corrections > 3 and defect > _STALLED * defects[-4]):
            break
        history.append((unknowns + change, step + move, move.astype(float)))
        unknowns, step = _anderson_mixture(history[-_REMEMBERED:])
        trial = state_at(ansatz, ansatz.moved(state[2:], step[None]), targets)
        if trial[0][0] < best[0][0]:
            best = trial
    return best, None


def _anderson_mixture(history: list[tuple[Array, Array, Array]]) -> tuple[Array, Array]:
    """The affine mixture of (unknowns, step) whose mixture of the last moves is shortest."""
    unknowns, steps, moves = map(np.array, zip(*history))
    shares = np.linalg.lstsq(np.diff(moves, axis=0).T, moves[-1], rcond=1e-7)[0]
    return (
        unknowns[-1] - shares @ np.diff(unknowns, axis=0),
        steps[-1] - shares @ np.diff(steps, axis=0),
    )
