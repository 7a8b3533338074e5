"""Numerical synthesis of a stack of targets: cut into jobs, run, and verified."""

import math
from collections.abc import Sequence
from functools import partial

import numpy as np

from cirq_qudit_synth.ir.gate_list import Entangler, GateList
from cirq_qudit_synth.linalg.arrays import Array, Dims, group_indices, off_diagonal_size
from cirq_qudit_synth.linalg.structure import operator_schmidt_values
from cirq_qudit_synth.synthesis.numerical.ansatz import Link, Point, ansatz_for
from cirq_qudit_synth.synthesis.numerical.frames import normal_frames
from cirq_qudit_synth.synthesis.numerical.memory import check_fit
from cirq_qudit_synth.synthesis.numerical.search import Goal, Search, generic_count
from cirq_qudit_synth.synthesis.numerical.workers import run_jobs
from cirq_qudit_synth.synthesis.settings import Settings

_ROUNDING = 1e-13
_FEW_TARGETS = 4
# Jobs are cut the same way with and without an executor, so that both give the same circuit.
_EQUATIONS_PER_JOB = 1400
# A job with this many may take a minute, and the time grows with their cube.
_EQUATIONS_IN_A_MINUTE = 2500


def largest_fitted_size(settings: Settings) -> int:
    """The size of the largest unitary that is fitted. Levels 0 and 1 fit nothing."""
    own = {2: 16, 3: 36}.get(settings.level, 0)
    return own if not own or settings.max_fit_size is None else settings.max_fit_size


def is_fittable(dims: Dims, columns: int, settings: Settings) -> bool:
    """Whether this many columns are fitted: no more equations than the largest unitary has."""
    size, largest = math.prod(dims), largest_fitted_size(settings)
    return len(dims) > 1 and (
        size <= largest or (2 * size * columns <= largest**2 and size <= 7 * largest)
    )


def schmidt_goals(
    stack: Array, dims: Dims, links: tuple[Link, ...], limits: Sequence[int]
) -> list[Goal]:
    """What the operator Schmidt values across each wire say about each unitary."""
    # One CINC has the Schmidt values √(1/d) and √(1 - 1/d), for a control of d levels.
    own = [
        np.sqrt([1 - 1 / dims[c], 1 / dims[c]])
        if e.matrix is None
        else operator_schmidt_values(e.matrix[None], (dims[c], dims[t]), 0)[0]
        for (c, t), e in links
    ]
    widest = max(_rank(each[None])[0] for each in own)
    values = [
        operator_schmidt_values(stack, dims, w) for w in range(1 if len(dims) == 2 else len(dims))
    ]
    # An entangler multiplies the rank across its two wires by at most its own.
    needs = np.ceil(np.log([_rank(v) for v in values]) / math.log(max(widest, 2)) - 1e-9)
    floors = np.maximum(needs.max(axis=0), np.ceil(needs.sum(axis=0) / 2)).astype(int)
    if len(dims) == 2:
        if links[0][1].matrix is None:
            own += [np.sqrt([1 - 1 / d, 1 / d]) for d in dims]
        # One entangler between one-qudit gates keeps its Schmidt values.
        is_one = [np.abs(values[0][:, : len(each)] - each).max(axis=1) < 1e-7 for each in own]
        floors += (floors == 1) & ~np.any(is_one, axis=0)
    low_rank = (_rank(values[0]) < values[0].shape[1]) & (len(dims) == 2)
    symmetric = np.any([(-np.diff(v) < 1e-9).any(axis=1) for v in values], axis=0)
    return list(map(Goal, limits, floors.tolist(), low_rank.tolist(), symmetric.tolist()))


def _rank(values: Array) -> Array:
    return (values > 1e-11).sum(axis=1)


def fitted_lists(
    targets: Array,
    dims: Dims,
    links: tuple[Link, ...],
    goals: Sequence[Goal],
    settings: Settings,
    distance: float = 0.0,
    *,
    inputs: Sequence[int] | Array | None = None,
) -> dict[int, GateList]:
    """Circuits below their goal's limit for those targets, by index, for which one was found.

    Targets have shape (stack, N, m), and column j is the image of the basis state `inputs[j]`, by
    default of j. With a `distance`, a circuit may miss its target by that much in the Frobenius
    norm divided by √m. Every circuit is multiplied out before it is returned.
    """
    size, columns = targets.shape[1:]
    check_fit(dims, columns)
    states = tuple(range(columns) if inputs is None else map(int, inputs))
    generic = generic_count(dims, links, columns, states)
    if generic is None:
        return {}
    tolerance = max(settings.tolerance, _ROUNDING * size, distance * math.sqrt(columns))
    unlabelled = tuple((pair, Entangler(entangler.matrix)) for pair, entangler in links)
    search = Search(
        dims,
        unlabelled,
        generic,
        tolerance,
        settings.level,
        settings.seed,
        distance > 0,
        states,
        settings.progress if settings.executor is None else False,
        not distance and _is_rugged(targets, dims, links),
    )
    hopeful = [index for index, goal in enumerate(goals) if search.is_hopeful(goal)]
    if not hopeful:
        return {}
    # Few starts succeed, so targets that differ by one-qudit gates must get the very same search.
    frames = {i: normal_frames(targets[i], dims) for i in hopeful if search.thorough}
    if frames:
        targets = np.array(
            [frames[i].applied(t) if i in frames else t for i, t in enumerate(targets)]
        )
    length = max(1, _EQUATIONS_PER_JOB // (size * max(columns, 4)) if size <= 16 else 1)
    chunks = [hopeful[start : start + length] for start in range(0, len(hopeful), length)]
    jobs = [
        partial(search.run, targets[chunk], [goals[index] for index in chunk]) for chunk in chunks
    ]
    effort = max(1.0, size * min(size, 2 * columns) / _EQUATIONS_IN_A_MINUTE) ** 3
    found: dict[int, tuple[int, Point]] = {}
    with settings.progress_bar(f"Fitting blocks on {dims}", len(hopeful), "block") as bar:
        for job, results in run_jobs(jobs, settings.executor, effort, partial(bar.update, 0)):
            found.update({chunks[job][place]: result for place, result in results.items()})
            bar.update(len(chunks[job]))
    indices, lists = sorted(found), {}
    for count, members in group_indices(found[index][0] for index in indices).items():
        chosen = [indices[member] for member in members]
        point = [np.stack(slot) for slot in zip(*(found[index][1] for index in chosen))]
        stacked = ansatz_for(dims, links, count, columns, states).gate_list(point, links)
        products = stacked.apply(
            np.broadcast_to(np.eye(size)[:, states], (len(chosen), size, columns))
        )
        exact = np.linalg.norm(products - targets[chosen], axis=(1, 2)) <= tolerance + _ROUNDING
        lists.update(
            {i: gates for i, gates, ok in zip(chosen, stacked.unstack(len(chosen)), exact) if ok}
        )
    return {i: frames[i].inverse().around(gates) if frames else gates for i, gates in lists.items()}


def _is_rugged(targets: Array, dims: Dims, links: tuple[Link, ...]) -> bool:
    """Whether these are a few small unitaries, for an entangler that is not diagonal."""
    count, size, columns = targets.shape
    if len(dims) > 2 or count > _FEW_TARGETS or not 4 < columns == size <= 16:
        return False
    return any(e.matrix is not None and off_diagonal_size(e.matrix) > 1e-9 for _, e in links)
