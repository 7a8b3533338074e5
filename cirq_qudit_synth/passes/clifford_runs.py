"""Finds runs of Clifford steps, on any number of wires, and synthesises each anew.

In a dimension that is not prime, the runs are of affine maps of digits, such as CSUM and INC.
"""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterator, Sequence
from typing import Any, TypeAlias

import networkx as nx
import numpy as np

from cirq_qudit_synth.ir.factors import Factor
from cirq_qudit_synth.ir.steps import Block, Step
from cirq_qudit_synth.linalg.arrays import Array, Wires, group_indices
from cirq_qudit_synth.linalg.modular import is_prime
from cirq_qudit_synth.passes.layers import Layered, LayerRun
from cirq_qudit_synth.synthesis.clifford.circuits import product_factors
from cirq_qudit_synth.synthesis.clifford.decomposition import decomposed, rough_cost
from cirq_qudit_synth.synthesis.clifford.linear import linear_factors
from cirq_qudit_synth.synthesis.clifford.recognition import affine_map_of, tableau_of
from cirq_qudit_synth.synthesis.clifford.tableau import Tableau, pauli_places

# A tableau, or the rows (b, A) of the map x → b + Ax.
Element: TypeAlias = Tableau | Array

_WIDEST = 128
# Short runs are left alone unless they hold this many entanglers for each step of the circuit.
_LONG, _NOTICEABLE = 8, 0.005
# Runs that may well not gain are tried while there is credit. Each costs its entanglers and a
# fee, and each entangler saved earns more, so a circuit where nothing gains costs next to nothing.
_CREDIT, _FEE, _REWARD = 24, 4, 8


def clifford_elements(blocks: Sequence[Block], tolerance: float) -> dict[Block, Element]:
    """The elements of those blocks, each with a unitary `matrix`, that are Clifford or affine."""
    elements = {}
    kinds = group_indices([(block.dims, block.angles is None) for block in blocks])
    for (dims, is_full), members in kinds.items():
        if len(set(dims)) != 1:
            continue
        alike, d = [blocks[member] for member in members], dims[0]
        known: dict[bytes, Element | None] = {}
        read = tableau_of if is_prime(d) else affine_map_of
        for index in np.flatnonzero(_has_clifford_phases(alike, is_full, d)).tolist():
            matrix = alike[index].matrix
            assert matrix is not None
            if (key := matrix.tobytes()) not in known:
                known[key] = read(matrix, d, tolerance)
            if (element := known[key]) is not None:
                elements[alike[index]] = element
    return elements


def resynthesize_runs(
    steps: list[Step],
    count: int,
    elements: dict[Block, Element],
    price: Callable[[Sequence[Step]], float],
    graph_on: Callable[[Wires], nx.Graph | None],
    is_thrifty: bool = False,
) -> list[Step]:
    """The steps on `count` wires, with each run of elements as one step if that is cheaper.

    `graph_on` gives the couplings among some wires, if a run on them should follow those. If the
    search `is_thrifty`, a run that may well not gain is tried only if the credit covers it.
    """
    weights = {b: _weight(element) for b, element in elements.items() if len(b.dims) > 1}
    layers = Layered(steps, count, elements, weights)
    runs = [run for run in layers.dense_runs() if len(run.wires) <= _WIDEST]
    if sum(run.weight for run in runs) < _NOTICEABLE * len(steps):
        runs = [run for run in runs if run.weight >= _LONG]
    replacements: dict[tuple[int, ...], Step] = {}
    tried: dict[Hashable, Block | None] = {}
    gained: set[Hashable] = set()
    credit = float(_CREDIT)
    for run in sorted(runs, key=lambda run: len(run.wires) ** 2 / run.weight):
        wires, weight, entangling = run
        key = tuple([steps[index][:2] for index in entangling])
        if credit <= weight * is_thrifty and weight <= len(wires) ** 2 and key not in gained:
            continue
        members = layers.with_singles(entangling)
        old = [steps[index] for index in members]
        # Equal one-qudit gates share an element, though not always a block.
        whole = key, tuple([(step.wires, id(elements[step.block])) for step in old])
        if whole not in tried:
            tried[whole], gain = _cheaper_block(old, run, elements, price, graph_on(wires))
            credit += _REWARD * gain - weight - _FEE
        if (block := tried[whole]) is not None:
            gained.add(key)
            tags = tuple(tag for tag in old[0].tags if all(tag in step.tags for step in old))
            replacements[members] = Step(wires, block, tags)
    return layers.replaced(replacements) if replacements else steps


def _cheaper_block(
    old: Sequence[Step],
    run: LayerRun,
    elements: dict[Block, Element],
    price: Callable[[Sequence[Step]], float],
    graph: nx.Graph | None,
) -> tuple[Block | None, float]:
    """A block for the steps if one is cheaper, and about how many two-qudit Cliffords it saves."""
    d, places = old[0].block.dims[0], {wire: place for place, wire in enumerate(run.wires)}
    gates = [(tuple([places[w] for w in step.wires]), elements[step.block]) for step in old]
    if is_prime(d):
        ways = _clifford_runs(gates, len(places), d, run.weight - 1, graph)
    else:
        ways = _affine_runs(gates, len(places), d, run.weight - 1)
    blocks = [Block((d,) * len(places), describe=factors.copy) for factors in ways]
    if not blocks:
        return None, 0
    before, prices = price(old), [price([Step(run.wires, block)]) for block in blocks]
    if (after := min(prices)) >= before:
        return None, 0
    return blocks[prices.index(after)], run.weight * (1 - after / before)


def _clifford_runs(
    gates: list[Any], count: int, d: int, most: int, graph: nx.Graph | None
) -> Iterator[list[Factor]]:
    # Signs and the phase take longer, and are needed only if there is a gain.
    matrix = np.eye(2 * count, dtype=np.int64)
    for wires, gate in gates:
        places = pauli_places(wires)
        matrix[:, places] = matrix[:, places] @ gate.matrix % d
    found = [decomposed(matrix, d, most)]
    if graph is not None:
        # The steps themselves pay for each coupling between their wires.
        distances = dict(nx.all_pairs_shortest_path_length(graph))
        detours = sum(distances[wires[0]][wires[-1]] - 1 for wires, _ in gates if len(wires) > 1)
        found.append(decomposed(matrix, d, most + 4 * detours, graph))
    for decomposition in filter(None, found):
        yield product_factors(gates, decomposition, tuple(range(count)))


def _affine_runs(gates: list[Any], count: int, d: int, most: int) -> Iterator[list[Factor]]:
    rows = np.eye(count, count + 1, 1, dtype=np.int64)
    for wires, gate in gates:
        images = gate[:, 1:] @ rows[wires, :]
        images[:, 0] += gate[:, 0]
        rows[wires, :] = images % d
    factors = linear_factors(rows[:, 1:], d, tuple(range(count)), rows[:, 0])
    if len(factors) - 2 * count <= most:
        yield factors


def _weight(element: Element) -> int:
    """About how many CZ an element takes."""
    if not isinstance(element, Tableau):
        return int(np.count_nonzero(element[:, 1:] - np.diag(element[:, 1:].diagonal())))
    return rough_cost(element.matrix, element.dimension)


def _has_clifford_phases(blocks: Sequence[Block], is_full: bool, d: int) -> Array:
    """False unless a block's entries are zero, or differ from each other by powers of e^{iπ/d}."""
    if not is_full:
        angles = np.array([block.angles for block in blocks]).reshape(len(blocks), -1)
        return np.abs(np.sin((angles - angles[:, :1]) * d)).max(axis=1) < 1e-9
    entries = np.array([block.matrix for block in blocks]).reshape(len(blocks), -1)
    sizes = np.abs(entries)
    ratios = entries / np.take_along_axis(entries, sizes.argmax(axis=1)[:, None], axis=1)
    return np.minimum(sizes, np.abs(ratios ** (2 * d) - 1)).max(axis=1) < 1e-9
