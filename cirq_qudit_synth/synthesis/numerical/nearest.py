"""The circuits of a given count that come nearest to some unitaries."""

import math
from functools import partial

import numpy as np

from cirq_qudit_synth.ir.gate_list import Entangler, GateList, apply_action
from cirq_qudit_synth.linalg.arrays import Array, Dims, dagger
from cirq_qudit_synth.linalg.elementary import identity
from cirq_qudit_synth.linalg.factorizations import polar_factor
from cirq_qudit_synth.linalg.structure import operator_schmidt_values
from cirq_qudit_synth.synthesis.numerical.ansatz import Link, Point, ansatz_for
from cirq_qudit_synth.synthesis.numerical.blas_threads import single_threaded
from cirq_qudit_synth.synthesis.numerical.fit import fit
from cirq_qudit_synth.synthesis.numerical.workers import run_jobs
from cirq_qudit_synth.synthesis.settings import Settings

_ENTRIES_PER_JOB = 1400
# Fits that cannot be exact have many local minima. A lone target gets the most starts.
_MOST_STARTS, _FEWEST_STARTS = 48, 6
_PATIENCE = 10


def nearest_product(matrix: Array, dims: Dims) -> GateList:
    """A gate on each wire, whose product is nearest to the matrix if any is near."""
    gates = []
    for wire, dimension in enumerate(dims):
        legs = np.moveaxis(matrix.reshape(dims + dims), (wire, len(dims) + wire), (0, 1))
        rows = legs.reshape(dimension**2, -1)
        leading = np.linalg.eigh(rows @ dagger(rows))[1][:, -1]
        gates.append(polar_factor(leading.reshape(dimension, dimension)))
    product = GateList(dims)
    for wire, gate in enumerate(gates):
        product.local(wire, gate)
    product.local(0, np.exp(1j * np.angle(np.vdot(product.unitary(), matrix))) * identity(dims[0]))
    return product


def nearest_lists(
    targets: Array,
    dims: Dims,
    links: tuple[Link, ...],
    count: int,
    reach: float,
    settings: Settings,
) -> dict[int, GateList]:
    """The best fit of `count` entanglers, for each target by index that may be within an angle."""
    size, hopeful = targets.shape[1], np.arange(len(targets))
    if count == 1 and len(dims) == 2:
        # One-qudit gates leave the Schmidt values alone, so those bound the overlap.
        ((pair, entangler),) = links
        core = apply_action(entangler, identity(size), dims, pair)
        values = operator_schmidt_values(np.array([core, *targets]), dims, 0)
        hopeful = hopeful[values[1:] @ values[0] >= math.cos(reach) - 1e-12]
    effort = (3 if settings.level > 2 else 1) * min(1.0, 9 / size) ** 4
    starts = math.ceil(effort * max(_FEWEST_STARTS, _MOST_STARTS / math.sqrt(len(targets))))
    length = max(1, _ENTRIES_PER_JOB // size**2)
    chunks = [hopeful[start : start + length] for start in range(0, len(hopeful), length)]
    unlabelled = tuple((pair, Entangler(entangler.matrix)) for pair, entangler in links)
    jobs = [
        partial(_best_points, targets[chunk], dims, unlabelled, count, starts, settings.seed)
        for chunk in chunks
    ]
    found: dict[int, GateList] = {}
    with settings.progress_bar(f"Fitting {count} entanglers", len(hopeful), "block") as bar:
        patience = max(1.0, size / 50) ** 6
        for job, point in run_jobs(jobs, settings.executor, patience, partial(bar.update, 0)):
            stacked = ansatz_for(dims, links, count, size).gate_list(point, links)
            found.update(zip(chunks[job].tolist(), stacked.unstack(len(chunks[job]))))
            bar.update(len(chunks[job]))
    return found


def _best_points(
    targets: Array, dims: Dims, links: tuple[Link, ...], count: int, starts: int, seed: int
) -> Point:
    ansatz = ansatz_for(dims, links, count, targets.shape[1])
    firsts = [ansatz.start(seed, number) for number in range(starts)] * len(targets)
    with single_threaded():
        point, errors = fit(
            ansatz,
            targets.repeat(starts, axis=0),
            list(map(np.concatenate, zip(*firsts))),
            _PATIENCE,
        )
    best = starts * np.arange(len(targets)) + errors.reshape(-1, starts).argmin(axis=1)
    return [gates[best] for gates in point]
