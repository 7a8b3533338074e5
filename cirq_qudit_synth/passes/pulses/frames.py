"""Turns the one-qudit gates of a list into pulses, and carries their phases forward.

A stretch is a wire's gates between two operations that do not commute with its diagonal gates.
Within a stretch the diagonal that a gate leaves, its frame, only shifts the phases of later pulses.
It is paid once: as a virtual Z gate at the end, or else by the stretch's last dense gate.
"""

import cmath
import itertools
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from cirq_qudit_synth.ir.gate_list import (
    Action,
    Entangler,
    Entry,
    Frame,
    GateList,
    Pulse,
    VariablePhases,
)
from cirq_qudit_synth.linalg.arrays import Array, Dims, wrapped
from cirq_qudit_synth.linalg.structure import is_select_wire
from cirq_qudit_synth.passes.pulses.elimination import (
    PulseTrains,
    has_zeros,
    pulses_up_to_diagonal,
    pulses_up_to_phase,
)
from cirq_qudit_synth.passes.pulses.level_graph import LevelGraph

_ROUNDING = 1e-14


@dataclass(frozen=True)
class Drive:
    """How one-qudit gates are made.

    Attributes:
        graphs: The level graph of each wire; None leaves its gates as they are.
    """

    graphs: Sequence[LevelGraph | None]
    virtual_z: bool
    xy_only: bool


def pulsed(
    gates: GateList,
    drive: Drive,
    tolerance: float,
    on_replaced: Callable[[Action, Sequence[Action]], None],
) -> GateList:
    """An equal list of pulses. `on_replaced` is told what each one-qudit gate became."""
    entries = list(gates)
    by_graph = defaultdict(list)
    for wire, indices, end in _stretches(entries, gates.dims, drive):
        by_graph[drive.graphs[wire]].append((wire, indices, end))
    pulses: dict[int, list[Pulse]] = {}
    frames: dict[int, list[Entry]] = defaultdict(list)
    factor = 1 + 0j
    for graph, stretches in by_graph.items():
        assert graph is not None
        order = np.array([index for _, indices, _ in stretches for index in indices])
        lengths = np.array([len(indices) for _, indices, _ in stretches])
        stack = np.array([entries[index][1] for index in order.tolist()], dtype=complex)
        if drive.virtual_z:
            trains, left = _carried(stack, lengths, graph, tolerance)
            pulses.update(zip(order.tolist(), _listed(trains, False)))
            is_phase = np.abs(left - left[:, :1]).max(axis=1) <= _ROUNDING
            factor *= left[is_phase, 0].prod()
            for (wire, _, end), angles in itertools.compress(
                zip(stretches, np.angle(left).tolist()), ~is_phase
            ):
                frames[end].append(((wire,), Frame(tuple(angles))))
            continue
        carrying, counts = _before_last_dense(stack, lengths, tolerance, drive.xy_only)
        if len(counts):
            trains, left = _carried(stack[carrying], counts, graph, tolerance)
            pulses.update(zip(order[carrying].tolist(), _listed(trains, False)))
            stack[np.flatnonzero(carrying)[counts.cumsum() - 1] + 1] *= left[:, None, :]
        trains = pulses_up_to_phase(stack[~carrying], graph, drive.xy_only, tolerance)
        pulses.update(zip(order[~carrying].tolist(), _listed(trains, drive.xy_only)))
        factor *= trains.phases[:, 0].prod()
    spliced: list[Entry] = []
    for index, (wires, action) in enumerate(entries):
        spliced += frames.get(index, ())
        if index in pulses:
            on_replaced(action, pulses[index])
            spliced += [(wires, pulse) for pulse in pulses[index]]
        else:
            spliced.append((wires, action))
    return gates.with_entries(spliced + frames[len(entries)], cmath.phase(factor))


def _stretches(
    entries: Sequence[Entry], dims: Dims, drive: Drive
) -> Iterator[tuple[int, list[int], int]]:
    """The wire, the indices of the gates, and the index of the entry that ends each stretch."""
    open_on: dict[int, list[int]] = {}
    commuting: dict[tuple[int, int], bool] = {}

    def commutes(action: Action, shape: Dims, role: int) -> bool:
        if not isinstance(action, Entangler):
            return isinstance(action, VariablePhases)
        if action.matrix is None:
            return role == 0
        if (key := (id(action.matrix), role)) not in commuting:
            commuting[key] = is_select_wire(action.matrix, shape, role, 0.0)
        return commuting[key]

    for index, (wires, action) in enumerate(entries):
        if isinstance(action, np.ndarray):
            if drive.graphs[wires[0]] is not None:
                open_on.setdefault(wires[0], []).append(index)
            continue
        shape = tuple([dims[wire] for wire in wires])
        for role, wire in enumerate(wires):
            if wire in open_on and not commutes(action, shape, role):
                yield wire, open_on.pop(wire), index
    for wire, indices in open_on.items():
        yield wire, indices, len(entries)


def _before_last_dense(
    stack: Array, lengths: Array, tolerance: float, xy_only: bool
) -> tuple[Array, Array]:
    """Which gates can pass on their frame for free, and their number in each stretch with any."""
    places, starts = np.arange(len(stack)), lengths.cumsum() - lengths
    # A shifted phase would take a pulse off its axis, and would cost a sparse gate more pulses.
    can_pay = ~has_zeros(stack, tolerance) & (not xy_only)
    payers = np.maximum(np.maximum.reduceat(places * can_pay, starts), starts)
    return places < np.repeat(payers, lengths), (payers - starts)[payers > starts]


def _carried(
    stack: Array, lengths: Array, graph: LevelGraph, tolerance: float
) -> tuple[PulseTrains, Array]:
    """The pulses of consecutive stretches, and the diagonal that each stretch leaves."""
    trains = pulses_up_to_diagonal(stack, graph, tolerance)
    totals = np.cumprod([np.ones(graph.dimension), *trains.phases], axis=0)
    totals /= np.abs(totals)
    ends = lengths.cumsum()
    at_start = totals[ends - lengths].conj()
    before = np.angle(totals[:-1] * np.repeat(at_start, lengths, axis=0))
    shifts = before[trains.owner, trains.k] - before[trains.owner, trains.j]
    return trains._replace(phi=trains.phi + shifts), totals[ends] * at_start


def _listed(trains: PulseTrains, xy_only: bool) -> list[list[Pulse]]:
    """The pulses of each gate, with θ > 0; or about x and y with φ = 0 and φ = π/2."""
    turned = trains.phi < 0 if xy_only else trains.theta < 0
    theta = np.where(turned, -trains.theta, trains.theta)
    phi = wrapped(trains.phi + np.pi * turned) + 0.0
    flat = list(map(Pulse, trains.j.tolist(), trains.k.tolist(), theta.tolist(), phi.tolist()))
    bounds = np.searchsorted(trains.owner, np.arange(len(trains.phases) + 1)).tolist()
    return [flat[start:end] for start, end in itertools.pairwise(bounds)]
