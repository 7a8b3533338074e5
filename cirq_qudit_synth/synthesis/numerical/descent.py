"""L-BFGS for the start of a large fit. Far from a solution, gradients gain more for their cost."""

from collections import deque
from collections.abc import Iterator, Sequence

import numpy as np

from cirq_qudit_synth.linalg.arrays import Array
from cirq_qudit_synth.synthesis.numerical.ansatz import Ansatz, Point
from cirq_qudit_synth.synthesis.numerical.fit import state_at

_REMEMBERED = 8


def descend(ansatz: Ansatz, targets: Array, start: Point) -> Iterator[list[Array]]:
    """The states of a stack of one after each iteration, without end. The error never rises."""
    state = _rough_state(ansatz, start, targets)
    slope = ansatz.downhill(state[1], targets)[0]
    history: deque[tuple[Array, Array]] = deque(maxlen=_REMEMBERED)
    length = 1.0
    while True:
        step = length * (_quasi_newton_step(slope, history) if history else slope / ansatz.size)
        trial = _rough_state(ansatz, ansatz.moved(state[2:], step[None]), targets)
        if trial[0][0] < state[0][0]:
            next_slope = ansatz.downhill(trial[1], targets)[0]
            if step @ (slope - next_slope) > 0:
                history.append((step, slope - next_slope))
            state, slope, length = trial, next_slope, 1.0
        else:
            length /= 3
        yield state


def _rough_state(ansatz: Ansatz, point: Point, targets: Array) -> list[Array]:
    """The error and the prefixes are in single precision, while the gates stay exactly unitary."""
    return state_at(ansatz, [gates.astype(np.complex64) for gates in point], targets)[:2] + point


def _quasi_newton_step(slope: Array, history: Sequence[tuple[Array, Array]]) -> Array:
    """The two-loop recursion over earlier steps and the changes of slope along them."""
    result, shares = slope, []
    for step, change in reversed(history):
        shares.append((step @ result) / (step @ change))
        result = result - shares[-1] * change
    step, change = history[-1]
    result = result * ((step @ change) / np.vecdot(change, change))
    for (step, change), share in zip(history, reversed(shares)):
        result += (share - (change @ result) / (step @ change)) * step
    return result
