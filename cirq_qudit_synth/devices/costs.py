"""What using a coupling or a qudit costs: minus the logarithm of its estimated fidelity."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import cache, partial

import cirq
import numpy as np

from cirq_qudit_synth.devices.target import Target

# A gate without error still takes time, so the shortest of two perfect circuits wins.
_LEAST_COST = 1e-9
_LARGEST_ERROR = 1 - 1e-9


def coupling_costs(target: Target) -> Callable[[cirq.Qid, cirq.Qid], float] | None:
    """The cost of one more entangler on a pair, or None if the target tells no pair from another.

    It is the pair's weight times the error of the entangler, of a one-qudit gate on each side of
    the pair, and of the decay while the entangler runs.
    """
    calibration = target.calibration
    if calibration is None or not calibration._gives("error", "decay", "dephasing"):
        is_weighted = any(len(coupling) == 3 for coupling in target._couplings or ())
        return partial(_weighted, target, 1.0) if is_weighted else None
    of_gate, of_time = cache(partial(gate_cost, target)), cache(partial(waiting_cost, target))

    @cache
    def cost(first: cirq.Qid, second: cirq.Qid) -> float:
        total = _loss(target.coupling_error(first, second)) + of_gate(first) + of_gate(second)
        if rate := of_time(first) + of_time(second):
            total += rate * calibration.entangler_duration(first, second)
        return _weighted(target, max(total, _LEAST_COST), first, second)

    return cost


def gate_cost(target: Target, qudit: cirq.Qid) -> float:
    """The cost of a generic one-qudit gate."""
    pulses = 1 if target._level_graph(qudit) is None else math.comb(qudit.dimension, 2)
    return pulses * _loss(target.pulse_error(qudit))


def waiting_cost(target: Target, qudit: cirq.Qid) -> float:
    """The cost of a nanosecond's decay and dephasing."""
    calibration = target.calibration
    if calibration is None or not calibration._gives("decay", "dephasing"):
        return 0.0
    decay = calibration.decay_rates(qudit).sum(axis=1).mean()
    dephasing = calibration.dephasing_rates(qudit).mean()
    return float(decay + 2 * (1 - 1 / qudit.dimension) * dephasing)


def readout_cost(target: Target, qudit: cirq.Qid) -> float:
    """The cost of a measurement."""
    if target.calibration is None:
        return 0.0
    return _loss(1 - float(np.mean(target.calibration.confusion_matrix(qudit).diagonal())))


def _weighted(target: Target, cost: float, first: cirq.Qid, second: cirq.Qid) -> float:
    weight = target._graph.get_edge_data(first, second, {}).get("weight", 1.0)
    return float(max(weight, _LEAST_COST) * cost)


def _loss(error: float) -> float:
    return -math.log1p(-min(error, _LARGEST_ERROR))
