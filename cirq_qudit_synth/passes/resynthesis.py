"""Replaces runs of gates by cheaper circuits for the same matrix, in closed form or by a fit.

Levels 2 and 3 are this pass applied to the level before, so a higher level is never dearer. The
leaves of a Shannon decomposition are runs like any other, and all of one shape are fitted together.
"""

import math
from collections.abc import Sequence
from functools import partial

from cirq_qudit_synth.ir.gate_list import Entry, GateList
from cirq_qudit_synth.linalg.arrays import Dims, group_indices
from cirq_qudit_synth.passes.coupling import Coupling
from cirq_qudit_synth.passes.runs import (
    Run,
    distinct_matrices,
    find_runs,
    widen_backwards,
    with_replacements,
)
from cirq_qudit_synth.passes.shorter import generic_bound, shorter_lists
from cirq_qudit_synth.synthesis.diagonals.diagonal import diagonal_cost
from cirq_qudit_synth.synthesis.numerical.ansatz import links_key
from cirq_qudit_synth.synthesis.numerical.batches import (
    largest_fitted_size,
)
from cirq_qudit_synth.synthesis.settings import Settings

# The largest runs that are multiplied out for their closed form alone.
LARGEST_PAIR = 256
_LARGEST_TRIPLE = 64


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


def _largest_run(width: int, settings: Settings) -> int:
    fitted = largest_fitted_size(settings)
    if width == 2:
        return max(LARGEST_PAIR, fitted)
    return max(_LARGEST_TRIPLE, fitted) if width == settings.level == 3 else fitted


def _resynthesize_width(
    gates: GateList, width: int, largest: int, settings: Settings, coupling: Coupling
) -> GateList:
    def is_large(run: Run) -> bool:
        return run.count > generic_bound(gates.dims_of(run.wires))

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
        adapt = partial(coupling.adapt, wires=block)
        found = shorter_lists(stack, dims, links[block], limits, shares, settings, adapt)
        for index, cheaper in found.items():
            for run in (runs[members[place]] for place in repeats[index]):
                old, on = map(entries.__getitem__, run.members), tuple(sorted(run.wires))
                if cheaper.count < run.count and coupling.is_no_dearer(cheaper, on, old):
                    replacements[run] = cheaper
    return replacements
