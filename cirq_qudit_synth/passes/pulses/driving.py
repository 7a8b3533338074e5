"""Turns the one-qudit gates of a list into pulses and frame changes."""

import cmath
import itertools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import TypeAlias

import numpy as np

from cirq_qudit_synth.ir.gate_list import Entry, Frame, GateList, Pulse, tags_of
from cirq_qudit_synth.linalg.arrays import Array, diagonal_of, wrapped
from cirq_qudit_synth.passes.levels.tracker import LevelsAfter, supports
from cirq_qudit_synth.passes.pulses.frames import Planner
from cirq_qudit_synth.passes.pulses.level_graph import LevelGraph
from cirq_qudit_synth.passes.pulses.slots import ROUNDING, Slots, slots_by_graph
from cirq_qudit_synth.passes.pulses.symmetries import with_permutations_moved
from cirq_qudit_synth.passes.pulses.trains import PulseTrains

_Plan: TypeAlias = dict[LevelGraph, tuple[Slots, PulseTrains]]


@dataclass(frozen=True)
class Drive:
    """How one-qudit gates are made.

    Attributes:
        graphs: The level graph of each wire; None leaves its gates as they are.
        shares: Whether neighbouring gates may share their work, beyond passing on phases.
        input_levels: The levels that some wires may hold at the start.
    """

    graphs: Sequence[LevelGraph | None]
    virtual_z: bool
    xy_only: bool
    shares: bool
    input_levels: Mapping[int, Sequence[int]] = field(default_factory=dict)
    levels_after: LevelsAfter = lambda kept, levels: None


def pulsed(gates: GateList, drive: Drive, tolerance: float) -> GateList:
    """A list of pulses that acts alike on the input levels. They have the tags of their slot."""
    entries = list(gates)
    spans = _supports(entries, gates, drive, tolerance)
    # Each new entry goes before the old one with its key, and after those with smaller keys.
    made: list[Entry] = []
    keys, factor = [], 1 + 0j
    for slots, trains in _plan(entries, gates, drive, spans, tolerance).values():
        made += _pulse_entries(entries, slots, trains, drive.xy_only)
        phases = diagonal_of(trains.rest)
        is_frame = np.abs(phases - phases[:, :1]).max(axis=1) > ROUNDING
        factor *= phases[~is_frame, 0].prod()
        frames = zip(slots.wire[is_frame].tolist(), np.angle(phases[is_frame]).tolist())
        made += [((wire,), Frame(tuple(angles))) for wire, angles in frames]
        keys += [slots.end[trains.owner], slots.end[is_frame]]
    kept = [
        index
        for index, (wires, action) in enumerate(entries)
        if not (isinstance(action, np.ndarray) and drive.graphs[wires[0]])
        and not (
            isinstance(action, Pulse) and _is_idle(action, spans.get((index, wires[0])), tolerance)
        )
    ]
    made += [entries[index] for index in kept]
    order = np.argsort(np.concatenate([*keys, kept]), kind="stable").tolist()
    return gates.with_entries([made[index] for index in order], cmath.phase(factor))


def pulse_cost(gates: GateList, drive: Drive, tolerance: float) -> float:
    """The weight of the pulses that `pulsed` makes of the one-qudit gates."""
    entries = list(gates)
    return _cost(
        _plan(entries, gates, drive, _supports(entries, gates, drive, tolerance), tolerance)
    )


def _supports(
    entries: list[Entry], gates: GateList, drive: Drive, tolerance: float
) -> dict[tuple[int, int], Array]:
    if not drive.input_levels:
        return {}
    return supports(entries, gates.dims, drive.input_levels, drive.levels_after, tolerance)


def _plan(
    entries: list[Entry],
    gates: GateList,
    drive: Drive,
    spans: Mapping[tuple[int, int], Array],
    tolerance: float,
) -> _Plan:
    def planned(stacks: dict[LevelGraph, Slots]) -> _Plan:
        method = Planner.best if drive.shares else Planner.cautious
        return {
            graph: (slots, method(Planner(graph, drive.virtual_z, drive.xy_only, tolerance), slots))
            for graph, slots in stacks.items()
        }

    stacks = slots_by_graph(entries, gates.dims, drive.graphs, spans)
    plan = planned(stacks)
    if (
        drive.shares
        and gates.count
        and (moved := with_permutations_moved(stacks, entries, tolerance))
    ):
        # The moves follow an estimate, so they must prove themselves.
        return min(plan, planned(moved), key=_cost)
    return plan


def _cost(plan: _Plan) -> float:
    return round(sum(trains.costs(graph).sum() for graph, (_, trains) in plan.items()), 12)


def _pulse_entries(
    entries: list[Entry], slots: Slots, trains: PulseTrains, xy_only: bool
) -> list[Entry]:
    """The pulses, with θ > 0; or about x and y with φ = 0 and φ = π/2."""
    turned = trains.phi < 0 if xy_only else trains.theta < 0
    theta = np.where(turned, -trains.theta, trains.theta)
    phi = wrapped(trains.phi + np.pi * turned) + 0.0
    tags = [tags_of(entries[gate][1]) if gate >= 0 else () for gate in slots.gate.tolist()]
    own_tags = map(tags.__getitem__, trains.owner.tolist()) if any(tags) else itertools.repeat(())
    pulses = map(
        Pulse, trains.j.tolist(), trains.k.tolist(), theta.tolist(), phi.tolist(), own_tags
    )
    return list(zip(zip(slots.wire[trains.owner].tolist()), pulses))


def _is_idle(pulse: Pulse, span: Array | None, tolerance: float) -> bool:
    return span is not None and np.abs(span[[pulse.j, pulse.k]]).max() <= tolerance
