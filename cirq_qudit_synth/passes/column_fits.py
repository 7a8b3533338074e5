"""Levels 2 and 3 for circuits of which only some columns matter."""

import itertools
import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from cirq_qudit_synth.ir.gate_list import GateList, cheapest
from cirq_qudit_synth.linalg.arrays import Dims, Wires, group_indices
from cirq_qudit_synth.linalg.isometry_parts import input_wires
from cirq_qudit_synth.passes.coupling import Coupling
from cirq_qudit_synth.passes.resynthesis import resynthesize
from cirq_qudit_synth.synthesis.lower_bound import parameter_bound
from cirq_qudit_synth.synthesis.numerical.ansatz import Link, links_key
from cirq_qudit_synth.synthesis.numerical.batches import fitted_lists, is_fittable
from cirq_qudit_synth.synthesis.numerical.continuation import continued_list
from cirq_qudit_synth.synthesis.numerical.search import Goal, generic_count
from cirq_qudit_synth.synthesis.settings import Settings
from cirq_qudit_synth.synthesis.states.isometries import closed_forms, column_ways
from cirq_qudit_synth.synthesis.states.ways import Piece, Way, best_of, distinct

# How many other orders of entanglers a special state may try; fewer if it is large.
_LAYOUTS, _LAYOUT_EFFORT = 16, 330
# Fits of its runs seldom leave less of a circuit than this.
_LEAST_SHARE = 0.55


class Job(NamedTuple):
    """Something to prepare on all the wires of a coupling.

    Attributes:
        ways: Its constructions under some settings.
        piece: Its columns, if they are at hand for a fit of the whole.
        inputs: The basis states that those belong to, if not the first.
    """

    dims: Dims
    coupling: Coupling
    ways: Callable[[Settings], list[Way]]
    piece: Piece | None = None
    inputs: tuple[int, ...] | None = None

    def trimmed(self, gates: GateList) -> GateList:
        """See `Piece.trimmed`."""
        return gates if self.piece is None else self.piece.trimmed(gates)


def improved(jobs: Sequence[Job], lists: Sequence[GateList], settings: Settings) -> list[GateList]:
    """One level's work on the jobs' circuits, which never makes one longer."""
    better, later = [], []
    for job, gates in zip(jobs, lists):
        # What beats a fit of the whole, or any fits of the circuit's runs, may spare those.
        bound = _LEAST_SHARE * gates.count
        if job.piece and _is_fittable(job.piece, settings):
            bound = parameter_bound(job.dims, job.piece.columns.shape[1])
        ways = job.ways(settings) if gates.count > 2 else []
        better.append(_rebuilt(job, [way for way in ways if way.cost < bound], gates, settings))
        later.append([way for way in ways if way.cost >= bound])
    better = fitted(jobs, better, settings)
    for index, (job, given) in enumerate(zip(jobs, lists)):
        gates, generic = better[index], _generic_count(job, settings)
        if gates.count > generic and job.piece and job.piece.columns.shape[1] == 1:
            gates = _in_other_layouts(job, gates, int(generic), settings)
        enough = _LEAST_SHARE * given.count if generic == math.inf else generic
        if gates.count > 2 and (gates is given or gates.count > enough):
            shortened = job.trimmed(resynthesize(given, settings, job.coupling))
            gates = _rebuilt(job, later[index], cheapest([gates, shortened]), settings)
        better[index] = gates
    return better


def fitted(
    jobs: Sequence[Job], lists: Sequence[GateList], settings: Settings, distance: float = 0.0
) -> list[GateList]:
    """The lists, with shorter fits of whole jobs, within `distance` of them, where one is found."""
    better = list(lists)
    open_ones = [
        (index, job, job.piece, *_links(job, job.piece))
        for index, job in enumerate(jobs)
        if job.piece and lists[index].count and _is_fittable(job.piece, settings)
    ]
    shapes = [
        (job.dims, job.inputs, piece.columns.shape, links_key(links))
        for _, job, piece, links, _ in open_ones
    ]
    for members in group_indices(shapes).values():
        indices, group, pieces, (links, *_), (free, *_) = zip(*(open_ones[m] for m in members))
        if not links:
            continue
        goals = [
            _goal(piece, lists[index].count + free, links, settings)
            for index, piece in zip(indices, pieces)
        ]
        targets, dims = np.stack([piece.columns for piece in pieces]), pieces[0].dims
        found = fitted_lists(
            targets, dims, links, goals, settings, distance, inputs=group[0].inputs
        )
        for place, gates in found.items():
            better[indices[place]] = pieces[place].trimmed(gates)
    return better


def _generic_count(job: Job, settings: Settings) -> float:
    """What a fit of the whole makes of generic columns; infinite if there is none."""
    if not job.piece or not _is_fittable(job.piece, settings):
        return math.inf
    links, free = _links(job, job.piece)
    count = job.piece.columns.shape[1]
    inputs = job.inputs or tuple(range(count))
    return ((links and generic_count(job.dims, links, count, inputs)) or math.inf) - free


def _in_other_layouts(job: Job, gates: GateList, generic: int, settings: Settings) -> GateList:
    """A special state may be a singular point of the usual order of entanglers, but not of all."""
    assert job.piece is not None
    dims, usual, rng = job.dims, _links(job, job.piece)[0], np.random.default_rng(0)
    kinds = {(dims[c], dims[t]) for (c, t), _ in usual}
    allowed = [
        (pair, entangler)
        for pair, (facing, entangler) in _pair_links(job.coupling, dims)
        if facing == (0, 1) and (dims[pair[0]], dims[pair[1]]) in kinds
    ]
    tries = min(_LAYOUTS, _LAYOUT_EFFORT // math.prod(dims)) * (len(dims) > 2)
    orders = np.argsort(rng.random((4 * tries, generic, len(allowed))))
    layouts = (tuple(allowed[i] for i in order.flat[:generic]) for order in orders)
    able = (links for links in layouts if (generic_count(dims, links, 1) or math.inf) <= generic)
    for number, links in enumerate(itertools.islice(able, tries)):
        found = continued_list(job.piece.columns, dims, links, generic, settings, number)
        if found is not None:
            return found
    return gates


def _is_fittable(piece: Piece, settings: Settings) -> bool:
    """A whole unitary is left to resynthesis, which knows more about it."""
    size, count = piece.columns.shape
    return count < size and is_fittable(piece.dims, count, settings)


def _links(job: Job, piece: Piece) -> tuple[tuple[Link, ...], int]:
    """The entanglers to fit with, and how many of the first a loose piece gets for nothing."""
    dims, count = job.dims, piece.columns.shape[1]
    links = job.coupling.links(tuple(range(len(dims))), dims)
    inputs = input_wires(dims, count)
    if not (piece.loose and links and (inner := job.coupling.links(inputs, dims[inputs[0] :]))):
        return links, 0
    free = generic_count(dims[inputs[0] :], inner, count) or 0
    head = [((inputs[c], inputs[t]), entangler) for (c, t), entangler in inner] * free
    start = min(range(len(links)), key=lambda place: min(links[place][0]))
    tail = itertools.islice(itertools.cycle(links), start, start + 2 * parameter_bound(dims, count))
    return (*head[:free], *tail), free


def _goal(piece: Piece, limit: int, links: Sequence[Link], settings: Settings) -> Goal:
    dims, count = piece.dims, piece.columns.shape[1]
    # On two wires the closed forms find what one CINC can do.
    floor = 2 if len(dims) == 2 and links[0][1].matrix is None else len(dims) - 1
    is_small = count == 1 or len(dims) == 2 or settings.level > 2
    return Goal(limit, floor, symmetric=is_small and limit > floor and _is_symmetric(piece))


def _is_symmetric(piece: Piece) -> bool:
    """Whether the Schmidt values across some wire repeat, as in a GHZ state, or one is zero."""
    tensor = piece.columns.reshape(*piece.dims, -1)
    for wire, dimension in enumerate(piece.dims):
        unfolded = np.moveaxis(tensor, wire, 0).reshape(dimension, -1)
        if (-np.diff(np.linalg.svd(unfolded, compute_uv=False), append=0) < 1e-9).any():
            return True
    return False


def _rebuilt(job: Job, ways: Sequence[Way], gates: GateList, settings: Settings) -> GateList:
    """The best of a circuit and the constructions, with their pieces and their runs fitted."""

    def finish(built: GateList) -> GateList:
        placed = job.coupling.placed(built)
        # A device's entangler may be better than CINC, but fits seldom remove its detours.
        if built.count / 3 + (placed.count - built.count) / 2 < gates.count:
            placed = resynthesize(placed, settings, job.coupling)
        return job.trimmed(placed)

    solve = partial(_fitted_pieces, job.coupling)
    return best_of(ways, solve, lambda candidate: candidate.count, finish, gates)


def _fitted_pieces(
    coupling: Coupling, pieces: Sequence[Piece], settings: Settings
) -> list[GateList]:
    """The `Solve` of levels 2 and 3. Pieces that a device cannot hold by themselves get CINC."""
    settings = replace(settings, max_infidelity=0.0)
    blocks = [coupling.restricted(piece.wires) for piece in pieces]
    blocks = [
        block if block.is_connected() and not piece.invertible else Coupling()
        for piece, block in zip(pieces, blocks)
    ]
    equal = distinct(pieces, (tuple(_pair_links(b, p.dims)) for p, b in zip(pieces, blocks)))
    jobs = [
        Job(piece.dims, block, partial(column_ways, piece.columns, piece.dims), piece)
        for piece, block in ((pieces[first], blocks[first]) for first, *_ in equal)
    ]
    closed = closed_forms([pieces[first] for first, *_ in equal], settings)
    lists = improved(
        jobs, [job.coupling.placed(gates) for job, gates in zip(jobs, closed)], settings
    )
    by_place = {place: gates for places, gates in zip(equal, lists) for place in places}
    return [by_place[place] for place in range(len(pieces))]


def _pair_links(block: Coupling, dims: Dims) -> list[tuple[Wires, Link]]:
    """Each ordered pair of wires that is coupled, with its link."""
    return [
        (pair, link)
        for pair in itertools.permutations(range(len(dims)), 2)
        for link in block.links(pair, (dims[pair[0]], dims[pair[1]]))
    ]
