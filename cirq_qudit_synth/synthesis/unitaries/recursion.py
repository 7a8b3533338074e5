"""Drives the Shannon decomposition down to single qudits, one stacked level at a time."""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from cirq_qudit_synth.ir.gate_list import GateList
from cirq_qudit_synth.linalg.arrays import Array, Dims, reorder_wires
from cirq_qudit_synth.synthesis.settings import Settings
from cirq_qudit_synth.synthesis.unitaries.qubit_shannon import split_top_qubit
from cirq_qudit_synth.synthesis.unitaries.shannon import interleave, shannon_cost, split_top_wire
from cirq_qudit_synth.synthesis.unitaries.two_qubit import two_qubit_lists

# Returns circuits for those matrices of a stack, by index, that need no recursion.
Shortcut: TypeAlias = Callable[[Array, Dims, Settings], dict[int, GateList]]


def check_unitary_size(dims: Dims, settings: Settings) -> None:
    """Refuses a generic unitary that is too large."""
    settings.check_size(3 * shannon_cost(dims) + len(dims), f"A unitary on dimensions {dims}")


def shannon_lists(
    stack: Array, dims: Dims, settings: Settings, shortcut: Shortcut | None = None
) -> list[GateList]:
    """A circuit for each unitary; `shortcut` is offered every node below the given ones."""
    check_unitary_size(dims, settings)
    order = sorted(range(len(dims)), key=dims.__getitem__)
    ascending = tuple(dims[wire] for wire in order)
    stack = reorder_wires(stack, dims, order)
    # The gaps between these places keep separate unitaries from passing diagonals on.
    places = 2 * np.arange(len(stack))
    with settings.progress_bar(f"Decomposing on {dims}", 2 * len(dims) - 2, "stage") as bar:
        lists = _split(stack, places, ascending, settings, shortcut, bar.update)
    if ascending == dims:
        return lists
    reordered = [GateList(dims) for _ in lists]
    for gates, sorted_gates in zip(reordered, lists):
        gates.extend(sorted_gates, order)
    return reordered


def _split(
    stack: Array,
    places: Array,
    dims: Dims,
    settings: Settings,
    shortcut: Shortcut | None,
    report: Callable[[], object],
) -> list[GateList]:
    """`places` numbers the nodes of this level in time order, counting those already done."""
    if len(dims) == 1:
        single = GateList(dims)
        single.local(0, stack)
        return single.unstack(len(stack))
    if dims == (2, 2):
        passes_on = [*(np.diff(places) == 1).tolist(), False]
        return two_qubit_lists(
            stack, passes_on, settings.tolerance, seek_savings=settings.level > 0
        )
    if dims[-1] == 2:
        children, links = split_top_qubit(stack, dims)
    else:
        children, links = split_top_wire(
            stack, dims, settings.tolerance if settings.level else None
        )
    report()
    width = children.shape[1]
    children = children.reshape(-1, *children.shape[2:])
    places = (width * places[:, None] + np.arange(width)).ravel()
    settings = settings.shared_by(width)
    done = shortcut(children, dims[1:], settings) if shortcut and len(dims) > 2 else {}
    rest = [index for index in range(len(children)) if index not in done]
    if rest:
        done.update(
            zip(rest, _split(children[rest], places[rest], dims[1:], settings, shortcut, report))
        )
    report()
    return [
        interleave(dims, [done[node * width + child] for child in range(width)], between)
        for node, between in enumerate(links)
    ]
