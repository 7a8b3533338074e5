"""Levenberg–Marquardt on the one-qudit gates of an ansatz, for a stack of targets at once."""

import numpy as np

from cirq_qudit_synth.linalg.arrays import Array, dagger
from cirq_qudit_synth.synthesis.numerical.ansatz import Ansatz, Locals, real_coordinates

_CONVERGED = 2e-14
_FIRST_DAMPING = 0.5
# Below this the rounding of the normal equations would outweigh the damping.
_LEAST_DAMPING = 1e-11
_MAX_ITERATIONS = 200
_LEAST_GAIN = 0.9


def fit(ansatz: Ansatz, targets: Array, gates: Locals, patience: int) -> tuple[Locals, Array]:
    """Improves the starting points `gates`, and returns them with their Frobenius errors.

    Targets have shape (stack, N, m), and are matched by the circuit's first m columns. A fit stops
    when it is exact to rounding, or has gained less than a tenth in `patience` iterations.
    """
    size, columns = targets.shape[1:]
    found, errors = [on_wire.copy() for on_wire in gates], np.empty(len(targets))
    active = np.arange(len(targets))
    circuits, prefixes = ansatz.evaluate(gates)
    history = [np.linalg.norm(circuits[..., :columns] - targets, axis=(1, 2))]
    damping = np.full(len(targets), _FIRST_DAMPING)
    stale = True
    while len(active):
        if stale:
            jacobian = ansatz.jacobian(prefixes, columns)
            gram = jacobian.swapaxes(1, 2) @ jacobian
            diagonal = gram.reshape(len(gram), -1)[:, :: gram.shape[1] + 1]
            undamped = diagonal.copy()
            residual = real_coordinates(-1j * (dagger(circuits) @ targets - np.eye(size, columns)))
        error = history[-1]
        diagonal[...] = undamped + np.maximum(damping * error, _LEAST_DAMPING)[:, None]
        trial = ansatz.moved(gates, (jacobian @ np.linalg.solve(gram, residual[..., None]))[..., 0])
        trial_circuits, trial_prefixes = ansatz.evaluate(trial)
        trial_error = np.linalg.norm(trial_circuits[..., :columns] - targets, axis=(1, 2))
        worse = ~(trial_error < error)
        if worse.any():
            kept = zip([*trial, *trial_prefixes, trial_circuits], [*gates, *prefixes, circuits])
            for new, old in kept:
                new[worse] = old[worse]
        gates, prefixes, circuits, stale = trial, trial_prefixes, trial_circuits, not worse.all()
        damping *= np.where(worse, 4, 1 / 3)
        error = np.where(worse, error, trial_error)
        history.append(error)

        done = (error < _CONVERGED * size) | (len(history) > _MAX_ITERATIONS)
        if len(history) > patience:
            done |= error > _LEAST_GAIN * history[-1 - patience]
        if done.any():
            errors[active[done]] = error[done]
            for result, on_wire in zip(found, gates):
                result[active[done]] = on_wire[done]
            active, targets, circuits, damping = (a[~done] for a in (active, targets, circuits, damping))
            gates, prefixes, history = ([a[~done] for a in arrays] for arrays in (gates, prefixes, history))
            stale = True
    return found, errors
