"""Isometries whose inputs are not the first basis states."""

import math

import numpy as np

from cirq_qudit_synth.ir.gate_list import GateList
from cirq_qudit_synth.linalg.arrays import Array, Dims
from cirq_qudit_synth.linalg.isometry_parts import extended_columns, input_wires
from cirq_qudit_synth.synthesis.settings import Settings
from cirq_qudit_synth.synthesis.states.costs import isometry_cost
from cirq_qudit_synth.synthesis.states.ways import Piece, Solve, Way


def input_ways(columns: Array, inputs: Array, dims: Dims, settings: Settings) -> list[Way]:
    """Either the inputs are first taken to the first basis states, or more columns are prepared.

    `inputs` has a row for each of the first basis states, up to the last that it reaches.
    """
    reach, count = inputs.shape
    wires, varying = tuple(range(len(dims))), input_wires(dims, reach)
    shape = dims[varying[0] :]

    def in_two_steps(solve: Solve, _: float) -> GateList:
        padded = np.pad(inputs, ((0, math.prod(shape) - reach), (0, 0)))
        pieces = [Piece(varying, shape, padded, invertible=True), Piece(wires, dims, columns)]
        first, second = solve(pieces, settings.shared_by(2))
        gates = GateList(dims)
        gates.extend(first.inverse(), varying)
        gates.extend(second)
        return gates

    def with_more_columns(solve: Solve, _: float) -> GateList:
        return solve([Piece(wires, dims, extended_columns(columns, inputs))], settings)[0]

    steps = isometry_cost(shape, count, settings) + isometry_cost(dims, count, settings)
    more = isometry_cost(dims, reach, settings)
    # Inputs are seldom generic, and among closed forms structure may lie anywhere.
    slack = 1 if settings.level > 1 else 4
    return [
        Way(steps, isometry_cost(dims, count, settings) / slack, in_two_steps),
        Way(
            more, more / slack if len(columns) > 36 or settings.level > 1 else 0, with_more_columns
        ),
    ]
