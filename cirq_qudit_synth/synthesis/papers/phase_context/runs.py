"""A diagonal gate as its first phase, and a jump wherever one run of equal phases ends."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from cirq_qudit_synth.linalg.arrays import Array, wrapped


class Jump(NamedTuple):
    """The phase e^{i·angle} on the last `length` basis states."""

    length: int
    angle: float


def jumps_between(angles: Sequence[float], lengths: Sequence[int]) -> list[Jump]:
    """The jumps from each run to the next. Runs of the same phase have none between them."""
    jumps, remaining = [], sum(lengths)
    for before, after, length in zip(angles, angles[1:], lengths):
        remaining -= length
        if angle := float(wrapped(after - before)):
            jumps.append(Jump(remaining, angle))
    return jumps


def find_jumps(angles: Array, tolerance: float, most: int) -> list[Jump] | None:
    """The jumps of a flat vector of angles, or None if it takes more than `most` of them."""
    starts = np.append(0, 1 + np.flatnonzero(np.abs(wrapped(np.diff(angles))) > tolerance))
    if len(starts) - 1 > most:
        return None
    lengths = np.diff(starts, append=len(angles))
    # Steps that are each negligible can add up along a run.
    if np.abs(wrapped(angles - np.repeat(angles[starts], lengths))).max() > 4 * tolerance:
        return None
    return jumps_between(angles[starts].tolist(), lengths.tolist())
