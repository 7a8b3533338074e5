"""Replaces runs of gates by shorter fits, where that saves the most for the error."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from cirq_qudit_synth.ir.gate_list import Entry, GateList
from cirq_qudit_synth.linalg.arrays import Array, Dims, group_indices
from cirq_qudit_synth.passes.approximation.allocation import Offer, allocated
from cirq_qudit_synth.passes.approximation.bounds import Budget, meter_for, slices
from cirq_qudit_synth.passes.cancellation import cancel_steps
from cirq_qudit_synth.passes.coupling import Coupling
from cirq_qudit_synth.passes.resynthesis import LARGEST_PAIR
from cirq_qudit_synth.passes.runs import (
    Run,
    distinct_matrices,
    find_runs,
    run_matrices,
    with_replacements,
)
from cirq_qudit_synth.synthesis.lower_bound import parameter_bound
from cirq_qudit_synth.synthesis.numerical.ansatz import Link, links_key
from cirq_qudit_synth.synthesis.numerical.batches import largest_fitted_size
from cirq_qudit_synth.synthesis.numerical.nearest import nearest_lists, nearest_product
from cirq_qudit_synth.synthesis.settings import Settings

# The true error is often this many times below the bound, so a meter can afford more offers.
_HOPED_STRETCH = 4


@dataclass(eq=False)
class _Kind:
    """The runs that have one matrix, count and coupling, and the shorter lists found for them."""

    matrix: Array
    dims: Dims
    links: tuple[Link, ...]
    count: int
    sites: list[int]
    offers: list[Offer] = field(default_factory=list)
    tried: set[int] = field(default_factory=set)

    def consider(self, count: int, gates: GateList | None, budget: Budget) -> None:
        self.tried.add(count)
        if gates is not None and (e := budget.error(self.matrix, gates.unitary())) <= budget.angle:
            self.offers.append(Offer(self.count - count, e, gates))

    def next_count(self, saving: int) -> int | None:
        """A count that saves more than this: in growing strides, and then by bisection."""
        upper = self.count - saving
        lower = max((count for count in self.tried if count < upper), default=upper)
        return max(upper - max(saving, 1), (lower + upper) // 2) if upper - lower > 1 else None


def approximate(
    gates: GateList, budget: Budget, settings: Settings, coupling: Coupling
) -> GateList:
    """A list within the budget: first long runs on several wires are shortened, and then pairs."""
    largest = largest_fitted_size(settings)
    rounds: list[tuple[float, int]] = [(2, max(largest, LARGEST_PAIR))]
    if len(gates.dims) > 2 and math.prod(sorted(gates.dims)[:3]) <= largest:
        rounds.insert(0, (math.inf, largest))
    for width, size in rounds:
        shorter, spent = _shortened(gates, width, size, budget, settings, coupling)
        if shorter is not gates:
            gates, budget = cancel_steps(shorter, settings.tolerance), budget.less(spent)
    return gates


def _shortened(
    gates: GateList, width: float, size: int, budget: Budget, settings: Settings, coupling: Coupling
) -> tuple[GateList, float]:
    def is_wanted(run: Run) -> bool:
        # Fits on several wires are slow, and seldom match the layout of a short run.
        dims = gates.dims_of(run.wires)
        is_long = len(runs) == 1 or 2 * run.count >= parameter_bound(dims, math.prod(dims))
        return len(dims) > 2 and is_long

    entries = list(gates)
    runs = find_runs(entries, lambda wires: math.prod(gates.dims_of(wires)) <= size, width)
    wanted = {run.members[-1]: run for run in runs if width == 2 or is_wanted(run)}
    if not wanted or not budget.angle:
        return gates, 0.0
    # The circuit as pieces: each run at the place of its last entry, and the entries in no run.
    inside = {index for run in runs for index in run.members}
    ends = {run.members[-1]: run for run in runs}
    pieces = [
        ends.get(i) or entry for i, entry in enumerate(entries) if i in ends or i not in inside
    ]
    wires = [tuple(sorted(p.wires)) if isinstance(p, Run) else p[0] for p in pieces]
    sites = {i: p for i, p in enumerate(pieces) if isinstance(p, Run) and p.members[-1] in wanted}
    kinds = _kinds(entries, sites, gates.dims, coupling)

    def matrix_of(index: int, replacement: GateList | None) -> Array | None:
        if replacement is not None:
            return replacement.unitary()
        if isinstance(piece := pieces[index], Run):
            return np.asarray(run_matrices(entries, [piece], gates.dims_of(wires[index]))[0])
        return piece[1] if isinstance(piece[1], np.ndarray) else None

    # A one-qudit gate between two runs takes no layer of its own.
    layout = [(each if len(each) > 1 else (), False) for each in wires]
    slice_of = slices(layout, list(sites), budget)
    meter = meter_for(wires, gates.dims, matrix_of, budget)
    menus = {site: kind.offers for kind in kinds for site in kind.sites}
    for kind in kinds:
        kind.consider(0, nearest_product(kind.matrix, kind.dims), budget)
    fitted = [k for k in kinds if k.links and len(k.matrix) <= largest_fitted_size(settings)]
    hoped = budget.angle * (_HOPED_STRETCH if meter and len(sites) > 1 else 1)
    taken: dict[int, Offer] = {}
    while _fit_further(fitted, taken, budget, settings):
        taken = allocated(menus, slice_of, hoped).offers
    purchase = allocated(menus, slice_of, budget.angle, meter)
    replacements = {sites[site]: new for site, new in purchase.replacements.items()}
    return with_replacements(gates, entries, replacements), purchase.spent


def _kinds(
    entries: Sequence[Entry], sites: dict[int, Run], wire_dims: Dims, coupling: Coupling
) -> list[_Kind]:
    listed, runs = list(sites), list(sites.values())
    blocks = [tuple(sorted(run.wires)) for run in runs]
    shapes = {wires: tuple(wire_dims[wire] for wire in wires) for wires in set(blocks)}
    links = {wires: coupling.links(wires, dims) for wires, dims in shapes.items()}
    keys = ((shapes[w], links_key(links[w]), run.count) for w, run in zip(blocks, runs))
    kinds = []
    for (dims, _, count), members in group_indices(keys).items():
        stack, repeats = distinct_matrices(entries, [runs[member] for member in members], dims)
        kinds += [
            _Kind(
                matrix, dims, links[blocks[members[0]]], count, [listed[members[p]] for p in places]
            )
            for matrix, places in zip(stack, repeats)
        ]
    return kinds


def _fit_further(
    kinds: Sequence[_Kind], taken: dict[int, Offer], budget: Budget, settings: Settings
) -> bool:
    """Tries a count below each list that is in use, and says whether any was left to try."""
    requests = []
    for kind in kinds:
        savings = {0, *(int(taken[site].saving) for site in kind.sites if site in taken)}
        requests += [(kind, count) for count in filter(None, map(kind.next_count, sorted(savings)))]
    batches = group_indices((kind.dims, links_key(kind.links), count) for kind, count in requests)
    for (dims, _, count), members in batches.items():
        batch = [requests[member][0] for member in members]
        stack = np.array([kind.matrix for kind in batch])
        found = nearest_lists(stack, dims, batch[0].links, count, budget.angle, settings)
        for place, kind in enumerate(batch):
            kind.consider(count, found.get(place), budget)
    return bool(requests)
