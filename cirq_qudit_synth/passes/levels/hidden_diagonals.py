"""Finds runs on two or three qubits that are diagonal between one-qubit gates.

In CNOT a controlled phase takes two gates and a Toffoli gate six. With empty levels at hand they
are cheaper whole, so a circuit that holds them in pieces has them put together again.
"""

from __future__ import annotations

import bisect
import functools
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from cirq_qudit_synth.ir.factors import Phases
from cirq_qudit_synth.ir.gate_list import Action, GateList
from cirq_qudit_synth.ir.steps import Block, Step, local_block, phase_block
from cirq_qudit_synth.linalg.arrays import (
    Array,
    Wires,
    apply_to_wires,
    dagger,
    diagonal_of,
    fixed_probe,
    group_indices,
    kron,
    off_diagonal_size,
    wrapped,
)
from cirq_qudit_synth.linalg.elementary import identity
from cirq_qudit_synth.passes.runs import find_runs, run_matrices

_ROUNDING = 5e-14
# The numbers of two-qubit gates in the runs on three qubits that are tested.
_FEWEST, _MOST = 5, 8


class _Form(NamedTuple):
    """A gate on each qubit, the phases, and a gate on each qubit."""

    before: Array
    angles: Array
    after: Array


def with_diagonal_pairs(
    gates: GateList, as_phase: Callable[[Wires, float, int], Block | None]
) -> tuple[list[tuple[Wires, Action | Block]], float]:
    """The entries and a further global phase, with blocks in the place of some runs on two qubits.

    `as_phase` is given the wires, the angle on |11⟩ and the count of each run that is a controlled
    phase, and returns its block if that is cheaper.
    """
    entries = list(gates)
    runs = find_runs(entries, lambda wires: gates.dims_of(wires) == (2, 2), 2)
    runs = [run for run in runs if run.count > 1]
    forms = _forms(run_matrices(entries, runs, (2, 2)), 2) if runs else {}
    replaced: dict[int, Sequence[tuple[Wires, Action | Block]]] = {}
    phase = 0.0
    for index, (before, angles, after) in forms.items():
        run, ((both, second), (first, last)) = runs[index], angles.tolist()
        a, b = sorted(run.wires)
        angle = float(wrapped(last - first - second + both))
        # Of two equal forms one is taken, so that equal runs share their block.
        if angle < 0:
            before, after = before.copy(), after.copy()
            before[1], after[1] = before[1, ::-1], after[1, :, ::-1]
            both, second, first, angle = second, both, last, -angle
        if (block := as_phase((a, b), angle, run.count)) is not None:
            after = after * np.exp(1j * np.array([[[0, first - both]], [[0, second - both]]]))
            phase += float(wrapped(both))
            replaced |= dict.fromkeys(run.members, ())
            replaced[run.members[-1]] = [
                *zip([(a,), (b,)], before),
                ((a, b), block),
                *zip([(a,), (b,)], after),
            ]
    return [new for i, old in enumerate(entries) for new in replaced.get(i, (old,))], phase


def with_diagonal_triples(
    steps: Sequence[Step], gain: Callable[[Step, list[Step]], float]
) -> list[Step]:
    """The steps on qubits, with diagonal steps on three wires in the place of some runs.

    `gain` says how much cheaper such a step is than the steps that it would replace.
    """
    windows, known = list(_windows(steps)), dict[bytes, Block]()
    first_like = functools.cache(lambda block: known.setdefault(block.matrix.tobytes(), block))
    layouts = [
        tuple(
            [(tuple(map(wires.index, steps[i].wires)), first_like(steps[i].block)) for i in members]
        )
        for wires, members, _ in windows
    ]
    distinct = list(dict.fromkeys(layouts))
    if not distinct:
        return list(steps)
    found = _forms(_products(distinct), 3).items()
    forms = {distinct[i]: _parts(form) for i, form in found if _has_few_terms(form.angles)}
    offers: list[tuple[float, int, list[int], int, list[Step]]] = []
    for (wires, members, pivot), layout in zip(windows, layouts):
        if (parts := forms.get(layout)) is not None:
            new = [Step(tuple(wires[w] for w in part.wires), part.block) for part in parts]
            if (saved := gain(new[3], [steps[index] for index in members])) > 0:
                offers.append((-saved, len(offers), members, pivot, new))
    replaced: dict[int, Sequence[Step]] = {}
    for _, _, members, pivot, new in sorted(offers):
        if replaced.keys().isdisjoint(members):
            replaced |= dict.fromkeys(members, ()) | {pivot: new}
    return [new for index, step in enumerate(steps) for new in replaced.get(index, (step,))]


def _has_few_terms(angles: Array) -> bool:
    """Whether the phases are at most one on all three qubits and one on a pair."""
    pairs = (np.diff(np.diff(angles, axis=a), axis=b) for a, b in ((0, 1), (0, 2), (1, 2)))
    return sum(np.abs(wrapped(pair)).min() > 10 * _ROUNDING for pair in pairs) <= 1


def _parts(form: _Form) -> list[Step]:
    before, after = (
        [Step((wire,), local_block(matrix)) for wire, matrix in enumerate(layer)]
        for layer in (form.before, form.after)
    )
    return [
        *before,
        Step((0, 1, 2), phase_block((2, 2, 2), Phases((0, 1, 2), form.angles))),
        *after,
    ]


def _forms(stack: Array, count: int) -> dict[int, _Form]:
    """The forms of those unitaries on `count` qubits that have one, by index."""
    tensor = stack.reshape(len(stack), *(2,) * (2 * count))
    rights, lefts = [], []
    for wire in range(count):
        # Any partial trace over the other qubits is left · diagonal · right†.
        moved = np.moveaxis(tensor, (1 + wire, 1 + count + wire), (1, 2))
        trace = moved.reshape(len(stack), 2, 2, -1) @ fixed_probe(wire, 4 ** (count - 1))
        left, _, right = np.linalg.svd(trace)
        lefts.append(left)
        rights.append(right)
    turned = dagger(functools.reduce(kron, lefts)) @ stack @ dagger(functools.reduce(kron, rights))
    angles = np.angle(diagonal_of(turned)).reshape(len(stack), *(2,) * count)
    before, after = np.stack(rights, axis=1), np.stack(lefts, axis=1)
    found = np.flatnonzero(off_diagonal_size(turned) < _ROUNDING).tolist()
    return {index: _Form(before[index], angles[index], after[index]) for index in found}


def _products(layouts: Sequence[tuple[tuple[Wires, Block], ...]]) -> Array:
    """The matrix of each sequence of blocks on three qubits. Those of one length are a stack."""
    numbers: dict[tuple[Wires, Block], int] = {}
    rows = [[numbers.setdefault(use, len(numbers)) for use in layout] for layout in layouts]
    matrices = np.array(
        [
            apply_to_wires(np.asarray(block.matrix), identity(8), (2, 2, 2), wires)
            for wires, block in numbers
        ]
    )
    products = np.empty((len(rows), 8, 8), dtype=complex)
    for members in group_indices(map(len, rows)).values():
        factors = (matrices[column] for column in np.transpose([rows[m] for m in members]))
        products[members] = functools.reduce(lambda product, gate: gate @ product, factors)
    return products


def _windows(steps: Sequence[Step]) -> Iterator[tuple[Wires, list[int], int]]:
    """Each run's three wires, its steps by index, and one to whose place all can be moved."""
    on_wire: dict[int, list[int]] = {}
    # For each step and wire, the next step there that is no fixed one-qubit gate.
    following: dict[tuple[int, int], int] = {}
    latest: dict[int, int] = {}
    pairs: dict[int, Wires] = {}
    for index, (wires, block, _) in enumerate(steps):
        for wire in wires:
            on_wire.setdefault(wire, []).append(index)
            if len(wires) > 1 or block.matrix is None:
                following[latest.get(wire, -1), wire], latest[wire] = index, index
        if len(wires) == 2 and block.matrix is not None:
            pairs[index] = wires
    for start, first in pairs.items():
        for chain in _chains(start, first, pairs, following):
            wires = tuple(dict.fromkeys(wire for index in chain for wire in pairs[index]))
            spans = [[index for index in chain if wire in pairs[index]] for wire in wires]
            pivot = spans[2][0]
            if all(span[-1] >= pivot for span in spans):
                members = {
                    index
                    for line, span in zip(map(on_wire.__getitem__, wires), spans)
                    for index in line[
                        bisect.bisect_left(line, span[0]) : bisect.bisect(line, span[-1])
                    ]
                }
                yield wires, sorted(members), pivot


def _chains(
    start: int, first: Wires, pairs: dict[int, Wires], following: dict[tuple[int, int], int]
) -> Iterator[list[int]]:
    """The two-qubit steps from `start` on that stay on three wires, in each tested length."""
    waiting = [([start], {wire: following.get((start, wire), -1) for wire in first})]
    while waiting:
        chain, heads = waiting.pop()
        if len(heads) == 3 and len(chain) >= _FEWEST:
            yield chain
        for head in set(heads.values()) if len(chain) < _MOST else ():
            wires = pairs.get(head, ())
            is_next = wires and all(heads.get(wire, head) == head for wire in wires)
            if is_next and len({*heads, *wires}) <= 3:
                moved = {wire: following.get((head, wire), -1) for wire in wires}
                waiting.append(([*chain, head], heads | moved))
