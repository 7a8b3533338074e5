"""Replaces runs of gates by cheaper circuits for the same matrix, in closed form or by a fit.

Levels 2 and 3 are this pass applied to the level before, so a higher level is never dearer. The
leaves of a Shannon decomposition are runs like any other, and all of one shape are fitted together.
"""

import math
from collections.abc import Hashable, Iterable, Sequence
from functools import cache

from cirq_qudit_synth.ir.gate_list import Entry, GateList
from cirq_qudit_synth.linalg.arrays import Array, Dims, Wires, group_indices
from cirq_qudit_synth.passes.coupling import Coupling
from cirq_qudit_synth.passes.runs import (
    Run,
    distinct_matrices,
    find_runs,
    widen_backwards,
    with_replacements,
)
from cirq_qudit_synth.passes.shapes import shapes_of, tried_by_shape
from cirq_qudit_synth.synthesis.diagonals.diagonal import diagonal_cost
from cirq_qudit_synth.synthesis.lower_bound import parameter_bound
from cirq_qudit_synth.synthesis.lowering import structured_lists, unitary_lists
from cirq_qudit_synth.synthesis.numerical.ansatz import Link, links_key
from cirq_qudit_synth.synthesis.numerical.batches import (
    fitted_lists,
    largest_fitted_size,
    schmidt_goals,
)
from cirq_qudit_synth.synthesis.numerical.search import Goal
from cirq_qudit_synth.synthesis.settings import Settings
from cirq_qudit_synth.synthesis.unitaries.recursion import shannon_lists
from cirq_qudit_synth.synthesis.unitaries.shannon import shannon_cost
from cirq_qudit_synth.synthesis.unitaries.two_qubit import needs_three_cnot

# The largest runs that are multiplied out for their closed form alone.
LARGEST_PAIR = 256
_LARGEST_TRIPLE = 64
# How many runs of one shape must fail before the rest are left alone, at levels 2 and 3.
_PROBES = (3, 8)
# Level 2 risks a search that may fail only if it could save this share of the list's gates.
_LEAST_SHARE = 4e-4


def resynthesize(gates: GateList, settings: Settings, coupling: Coupling) -> GateList:
    """One level's work: runs on two wires, then on more, as far as the level fits them."""
    smallest = sorted(gates.dims)
    for width in range(2, len(smallest) + 1):
        largest = _largest_run(width, settings)
        if math.prod(smallest[:width]) > largest or gates.count < width:
            break
        gates = _resynthesize_width(gates, width, largest, settings, coupling)
    return gates


def distance_for(infidelity: float) -> float:
    """The normalised Frobenius distance within which the infidelity is at most the given one."""
    return math.sqrt(2 * infidelity / (1 + math.sqrt(1 - infidelity)))


@cache
def _generic_bound(dims: Dims) -> int:
    return parameter_bound(dims, math.prod(dims))


def _largest_run(width: int, settings: Settings) -> int:
    fitted = largest_fitted_size(settings)
    if width == 2:
        return max(LARGEST_PAIR, fitted)
    return max(_LARGEST_TRIPLE, fitted) if width == settings.level == 3 else fitted


def _resynthesize_width(
    gates: GateList, width: int, largest: int, settings: Settings, coupling: Coupling
) -> GateList:
    def is_large(run: Run) -> bool:
        return run.count > _generic_bound(gates.dims_of(run.wires))

    entries = list(gates)
    always_fits = math.prod(sorted(gates.dims)[-width:]) <= largest
    runs = find_runs(
        entries, lambda wires: always_fits or math.prod(gates.dims_of(wires)) <= largest, width
    )
    # Fewer entanglers than wires leave nothing to save, and narrower runs have had their turn.
    runs = [run for run in runs if run.count >= len(run.wires) == width]
    if width > 2:
        runs = widen_backwards(entries, runs, is_large)
    if width > 2 and settings.level < 3:
        # Pairs that form a tree leave every wire entangled, so only a long run of them can gain.
        runs = [
            r for r in runs if r.links >= width or r.count > diagonal_cost(gates.dims_of(r.wires))
        ]
    return with_replacements(
        gates, entries, _improve(entries, runs, gates.dims, settings, coupling)
    )


def _improve(
    entries: Sequence[Entry],
    runs: Sequence[Run],
    wire_dims: Dims,
    settings: Settings,
    coupling: Coupling,
) -> dict[Run, GateList]:
    """Cheaper lists for those runs that have one. Runs with one matrix are synthesised once."""
    settings = settings.shared_by(max(len(runs), 1))
    wires = [tuple(sorted(run.wires)) for run in runs]
    shapes = {block: tuple(wire_dims[wire] for wire in block) for block in set(wires)}
    links = {block: coupling.links(block, dims) for block, dims in shapes.items()}
    kinds = {block: (dims, links_key(links[block])) for block, dims in shapes.items()}
    replacements = {}
    for (dims, _), members in group_indices(map(kinds.__getitem__, wires)).items():
        block = wires[members[0]]
        if not links[block]:
            continue
        stack, repeats = distinct_matrices(entries, [runs[member] for member in members], dims)
        limits = [max(runs[members[place]].count for place in places) for places in repeats]
        shares = [len(places) / len(entries) for places in repeats]
        found = _exact_lists(stack, dims, block, links[block], limits, shares, settings, coupling)
        for index, cheaper in found.items():
            for run in (runs[members[place]] for place in repeats[index]):
                old, on = map(entries.__getitem__, run.members), tuple(sorted(run.wires))
                if cheaper.count < run.count and coupling.is_no_dearer(cheaper, on, old):
                    replacements[run] = cheaper
    return replacements


def _exact_lists(
    stack: Array,
    dims: Dims,
    wires: Wires,
    links: tuple[Link, ...],
    limits: list[int],
    shares: list[float],
    settings: Settings,
    coupling: Coupling,
) -> dict[int, GateList]:
    is_pair_of_qubits, uses_cinc = dims == (2, 2), links[0][1].matrix is None
    least_three = needs_three_cnot(stack) if is_pair_of_qubits and uses_cinc else None
    if least_three is not None and least_three.all() and max(limits) <= 3:
        return {}
    goals = schmidt_goals(stack, dims, links, limits)
    # The floor of two is for a fixed entangler, and a device's may have a free angle.
    open_ones = [
        index
        for index, goal in enumerate(goals)
        if goal.floor < goal.limit or (goal.limit == 2 and links[0][1].matrix is not None)
    ]
    # On two qubits the closed form is the best there is, and may be shorter than a generic one.
    long = [i for i in open_ones if limits[i] > shannon_cost(dims) or is_pair_of_qubits]
    # A wide run no longer than a diagonal is seldom beaten, unless it hardly entangles.
    least = diagonal_cost(dims) if len(dims) > 2 and settings.level < 3 else 0
    short = [
        i for i in sorted(set(open_ones) - set(long)) if limits[i] > least or goals[i].floor < 2
    ]
    if len(dims) == 2 and max(dims) < min(dims) ** 2:
        # On such a pair every structure shows in the Schmidt values.
        short = [i for i in short if goals[i].low_rank or goals[i].symmetric]
    probes, share = _PROBES[settings.level > 2], 0.0 if settings.level > 2 else _LEAST_SHARE

    def may_pay(group: list[int]) -> bool:
        is_promising = len(dims) == 2 or any(goals[i].floor < 2 for i in group)
        return is_promising or sum(shares[i] * (limits[i] - least) for i in group) >= share

    def shapes_for(indices: Sequence[int]) -> list[Hashable]:
        return list(zip((goals[i].limit for i in indices), shapes_of(stack[indices], dims)))

    def shorter(closed: Iterable[tuple[int, GateList]]) -> dict[int, GateList]:
        adapted = ((index, coupling.adapt(gates, wires)) for index, gates in closed)
        return {index: gates for index, gates in adapted if gates.count < limits[index]}

    def by_decomposition(indices: list[int]) -> dict[int, GateList]:
        return shorter(zip(indices, unitary_lists(stack[indices], dims, settings)))

    def by_structure(indices: list[int]) -> dict[int, GateList]:
        lists = structured_lists(stack[indices], dims, settings)
        return shorter((indices[place], gates) for place, gates in lists.items())

    def by_fits(indices: list[int]) -> dict[int, GateList]:
        lists = fitted_lists(stack[indices], dims, links, [goals[i] for i in indices], settings)
        return {indices[place]: gates for place, gates in lists.items()}

    found = {}
    if least_three is not None:
        # Two or three CNOT are what the decomposition gives, and the fewest there can be.
        plain = [
            index
            for index in long
            if goals[index].floor > 1 and limits[index] > 2 + least_three[index]
        ]
        found = shorter(zip(plain, shannon_lists(stack[plain], dims, settings))) if plain else {}
        long = [index for index in long if goals[index].floor <= 1]
    found |= by_decomposition(long) if long else {}
    found |= tried_by_shape(short, shapes_for, by_structure, probes, may_pay)
    for index, gates in found.items():
        goals[index] = goals[index]._replace(limit=gates.count)
    if math.prod(dims) > largest_fitted_size(settings) or (is_pair_of_qubits and uses_cinc):
        return found
    sure, doubtful = [], []
    for index in open_ones:
        goal = goals[index]
        # Below the generic count fits seldom beat a short closed form, or guess a wide layout.
        if settings.level < 3 and (len(dims) > 2 or (uses_cinc and goal.limit <= 3)):
            goal = goals[index] = Goal(goal.limit)
        if goal.limit > _generic_bound(dims) or not (uses_cinc or goal.low_rank or goal.symmetric):
            sure.append(index)
        elif goal.floor < goal.limit and (goal.low_rank or goal.symmetric):
            doubtful.append(index)
    found |= by_fits(sure) if sure else {}
    return found | tried_by_shape(
        doubtful, shapes_for, by_fits, probes, lambda group: sum(shares[i] for i in group) >= share
    )
