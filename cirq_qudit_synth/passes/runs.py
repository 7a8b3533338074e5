"""Finds runs: sets of gates on a few wires that can be replaced as one block."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import cast

import numpy as np

from cirq_qudit_synth.ir.gate_list import Entangler, Entry, GateList, apply_action
from cirq_qudit_synth.linalg.arrays import Array, Dims, Wires, group_indices
from cirq_qudit_synth.linalg.elementary import identity


@dataclass(eq=False, slots=True)
class Run:
    """Entries, by index, that may all be moved to the place of the last of them.

    Attributes:
        count: The number of entanglers.
        links: The same, with consecutive entanglers on one pair counted once.
    """

    wires: set[int]
    members: list[int] = field(default_factory=list)
    count: int = 0
    links: int = 0


def find_runs(
    entries: Sequence[Entry], admits: Callable[[set[int]], bool], width: float = math.inf
) -> list[Run]:
    """Disjoint runs on at most `width` wires, grown greedily while `admits` those, in one pass.

    One-qudit gates at a run's edges are left out, so repeats of a block give equal matrices.
    """
    runs: list[Run] = []
    open_on: dict[int, Run] = {}
    # On each wire: the one-qudit gates since its last entangler, and the index of that entangler.
    trailing: dict[int, list[int]] = defaultdict(list)
    latest: dict[int, int] = {}
    verdicts: dict[frozenset[int], bool] = {}

    def fits(wires: set[int]) -> bool:
        if (verdict := verdicts.get(key := frozenset(wires))) is None:
            verdict = verdicts[key] = admits(wires)
        return verdict

    def close(run: Run) -> None:
        for wire in run.wires:
            del open_on[wire]
        runs.append(run)

    for index, (wires, action) in enumerate(entries):
        if isinstance(action, np.ndarray):
            if wires[0] in open_on:
                trailing[wires[0]].append(index)
            continue
        if not (isinstance(action, Entangler) and len(wires) == 2):
            for wire in wires:
                if wire in open_on:
                    close(open_on[wire])
            continue
        a, b = wires
        first, second = open_on.get(a), open_on.get(b)
        if first is not None and first is second:
            run = first
            run.links += latest[a] != latest[b]
        else:
            run = Run({a, b}, [], 0, 1)
            if first is None or (second is not None and second.count > first.count):
                first, second = second, first
            for other in (first, second):
                if other is None:
                    continue
                if len(union := run.wires | other.wires) <= width and fits(union):
                    if len(other.members) > len(run.members):
                        run, other = other, run
                    run.wires = union
                    run.members += other.members
                    run.count += other.count
                    run.links += other.links
                else:
                    close(other)
            if not run.members and not fits(run.wires):
                continue
        for wire in wires:
            if gates := trailing.pop(wire, None):
                run.members += gates if wire in open_on else ()
        if not (first is second is run):
            for wire in run.wires:
                open_on[wire] = run
        run.members.append(index)
        run.count += 1
        latest[a] = latest[b] = index
    runs += dict.fromkeys(open_on.values())
    for run in runs:
        run.members.sort()
    return runs


def widen_backwards(
    entries: Sequence[Entry], runs: list[Run], is_large: Callable[[Run], bool]
) -> list[Run]:
    """Gives each large run the gates on its wires that a small run took just before it.

    A large run costs the same however long it is, so those gates are free. A run that loses gates
    is dropped.
    """
    large = {run: None for run in runs if is_large(run)}
    if not large:
        return runs
    owners = {index: run for run in runs for index in run.members}
    previous: list[dict[int, int]] = []
    last: dict[int, int] = {}
    for index, (wires, _) in enumerate(entries):
        previous.append({wire: last.get(wire, -1) for wire in wires})
        last.update(dict.fromkeys(wires, index))
    robbed = set()
    for run in large:
        edge = {
            w: before for index in reversed(run.members) for w, before in previous[index].items()
        }
        waiting = list(edge)
        while waiting:
            index = edge[waiting.pop()]
            wires, action = entries[index]
            movable = (
                index >= 0
                and isinstance(action, np.ndarray | Entangler)
                and owners.get(index) not in large
            )
            if movable and all(edge.get(wire) == index for wire in wires):
                robbed.add(owners.get(index))
                owners[index] = run
                run.members.append(index)
                run.count += isinstance(action, Entangler)
                edge.update(previous[index])
                waiting += wires
        run.members.sort()
    return [run for run in runs if run not in robbed]


def run_matrices(entries: Sequence[Entry], runs: Sequence[Run], dims: Dims) -> Array:
    """The matrix of each run, whose sorted wires have `dims`. Equal layouts multiply as a stack."""

    def layout(run: Run) -> tuple[tuple[Wires, int], ...]:
        local = {wire: place for place, wire in enumerate(sorted(run.wires))}
        return tuple(
            ((local[wires[0]], local[wires[1]]), action.matrix is None)
            if isinstance(action, Entangler)
            else ((local[wires[0]],), 0)
            for wires, action in map(entries.__getitem__, run.members)
        )

    size = math.prod(dims)
    matrices = np.empty((len(runs), size, size), dtype=complex)
    for steps, members in group_indices(map(layout, runs)).items():
        product = np.broadcast_to(identity(size), (len(members), size, size))
        for (wires, is_cinc), indices in zip(
            steps, zip(*(runs[member].members for member in members))
        ):
            action = entries[indices[0]][1]
            if len(wires) == 1:
                action = np.array([entries[index][1] for index in indices])
            elif not is_cinc:
                action = Entangler(
                    np.array([cast(Entangler, entries[i][1]).matrix for i in indices])
                )
            product = apply_action(action, product, dims, wires)
        matrices[members] = product
    return matrices


def distinct_matrices(
    entries: Sequence[Entry], runs: Sequence[Run], dims: Dims
) -> tuple[Array, list[list[int]]]:
    """The different matrices of some runs, and for each the places of the runs that have it."""

    def gates_of(run: Run) -> tuple[tuple[int, int, int], ...]:
        # The uses of one closed form share its very arrays, so only one is multiplied out.
        local = {wire: place for place, wire in enumerate(sorted(run.wires))}
        members = map(entries.__getitem__, run.members)
        return tuple([(local[wires[0]], local[wires[-1]], id(gate)) for wires, gate in members])

    copies = list(group_indices(map(gates_of, runs)).values())
    matrices = run_matrices(entries, [runs[places[0]] for places in copies], dims)
    equal = list(group_indices(m.tobytes() for m in matrices.round(13) + 0.0).values())
    places = [[place for index in group for place in copies[index]] for group in equal]
    return matrices[[group[0] for group in equal]], places


def with_replacements(
    gates: GateList, entries: Sequence[Entry], replacements: dict[Run, GateList]
) -> GateList:
    """The list whose entries are given, with some runs replaced by lists on their sorted wires."""
    if not replacements:
        return gates
    removed = {index for run in replacements for index in run.members}
    at_end = {run.members[-1]: run for run in replacements}
    result = gates.blank()
    result.phase = gates.phase
    start = 0
    for end in [*sorted(at_end), len(entries)]:
        result.append_all([entries[i] for i in range(start, end) if i not in removed])
        if end in at_end:
            result.extend(replacements[at_end[end]], sorted(at_end[end].wires))
        start = end
    return result
