"""The last step for a target with level graphs: one-qudit gates, symbolic or not, become pulses."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence

import cirq
import sympy

from cirq_qudit_synth.gates import GivensGate
from cirq_qudit_synth.gates.operations.classification import own_gate
from cirq_qudit_synth.gates.parameters import Parameter, expressions
from cirq_qudit_synth.ir.gate_list import (
    Action,
    Entry,
    GateList,
    Kept,
    Pulse,
    VariablePhases,
    tagged,
)
from cirq_qudit_synth.ir.steps import Step
from cirq_qudit_synth.linalg.arrays import Wires
from cirq_qudit_synth.passes.pulses.driving import Drive, pulse_cost, pulsed
from cirq_qudit_synth.passes.pulses.level_graph import LevelGraph
from cirq_qudit_synth.passes.pulses.ties import with_fewest_entanglers
from cirq_qudit_synth.transformers.pipeline.job import Job
from cirq_qudit_synth.transformers.reading.levels import levels_after


def note_runnable_input(job: Job) -> None:
    """Remembers an input that is all native, since its pulses may be fewer than merging leaves."""
    steps = job.steps
    if any(isinstance(_gate_of(step), GivensGate) for step in steps) and all(
        step.block.label is not None and job.options.allows(job.operation(step)) for step in steps
    ):
        job.runnable = list(steps)


def make_pulses(job: Job) -> None:
    """Turns one-qudit gates into pulses, which carry the tags of their gates."""
    if (drive := _drive(job)) is None:
        return
    gates = job.gates if drive.virtual_z else _with_symbolic_pulses(job.gates, drive)
    if drive.input_levels:
        gates = gates.with_entries([(w, _as_pulse(job, action)) for w, action in gates], 0.0)
    job.gates = pulsed(gates, drive, _tolerance(job, gates))
    if job.runnable is not None and not job.input_levels and _is_leaner(job, job.runnable):
        kept: list[Entry] = [(step.wires, Kept(job.operation(step))) for step in job.runnable]
        job.gates = GateList(job.dims).with_entries(kept, 0.0)
    job.options.settings.check_size(len(job.gates), "The circuit of pulses")


def with_fewest_pulses(job: Job, candidates: Sequence[GateList]) -> GateList:
    """Of lists for the whole job with the fewest entanglers, the first with the cheapest pulses."""
    lists = with_fewest_entanglers(candidates)
    if len(lists) == 1 or (drive := _drive(job)) is None:
        return lists[0]
    return min(lists, key=lambda gates: pulse_cost(gates, drive, _tolerance(job, gates)))


def _gate_of(step: Step) -> cirq.Gate | None:
    return None if step.block.label is None else own_gate(step.block.label)


def _is_leaner(job: Job, steps: list[Step]) -> bool:
    """Whether some steps have no more entanglers than the job's gates, and cheaper pulses."""
    target = job.options.target
    assert target is not None
    graphs = [target._level_graph(qudit) for qudit in job.wiring.qudits]

    def price(operations: Iterable[tuple[Wires, object]]) -> tuple[int, float]:
        pairs, weights = 0, []
        for wires, gate in operations:
            gate = own_gate(gate.label) if isinstance(gate, Kept) else gate
            pairs += len(wires) == 2
            if isinstance(gate, Pulse | GivensGate) and (graph := graphs[wires[0]]):
                weights.append(graph.costs()[gate.j, gate.k])
        return pairs, math.fsum(weights)

    given, made = price((step.wires, _gate_of(step)) for step in steps), price(job.gates)
    return given[0] <= made[0] and given[1] < made[1]


def _drive(job: Job) -> Drive | None:
    target = job.options.target
    assert target is not None
    graphs = [target._level_graph(qudit) for qudit in job.wiring.qudits]
    if not any(graphs):
        return None
    if target.calibration is not None:
        graphs = [graph and graph.without_dear_transitions() for graph in graphs]
    levels = job.input_levels | dict.fromkeys(job.ancillas, (0,))
    shares = job.options.settings.level > 0
    return Drive(graphs, target.virtual_z, target.xy_only, shares, levels, levels_after)


def _tolerance(job: Job, gates: GateList) -> float:
    return job.options.settings.shared_by(len(gates) + 1).tolerance


def _as_pulse(job: Job, action: Action) -> Action:
    """A symbolic pulse that was kept, in the form whose levels the pass can read."""
    if isinstance(action, Kept) and not job.options.ignores(action.label):
        gate = own_gate(action.label)
        if isinstance(gate, GivensGate):
            return Pulse(gate.j, gate.k, gate.theta, gate.phi, action.label.tags)
    return action


def _with_symbolic_pulses(gates: GateList, drive: Drive) -> GateList:
    entries: list[Entry] = []
    phases: list[Parameter] = []
    for wires, action in gates:
        if isinstance(action, VariablePhases) and (graph := drive.graphs[wires[0]]):
            phase, pulses = _symbolic_pulses(action, graph, drive.xy_only)
            phases.append(phase)
            entries += [(wires, tagged(pulse, action.tags)) for pulse in pulses]
        else:
            entries.append((wires, action))
    if (phase := sympy.Add(*phases)) != 0:
        entries.insert(0, ((), Kept(cirq.global_phase_operation(sympy.exp(sympy.I * phase)))))
    return gates.with_entries(entries, 0.0)


def _symbolic_pulses(
    phases: VariablePhases, graph: LevelGraph, xy_only: bool
) -> tuple[Parameter, list[Pulse]]:
    """The mean phase, and a Z rotation on each edge of a spanning tree for the rest."""
    mean = phases.angles.mean(axis=1, keepdims=True)
    below = phases.angles - mean
    pulses = []
    for parent, child in reversed(graph.spanning_tree()):
        below[:, parent] += below[:, child]
        j, k = sorted((parent, child))
        weights = below[:, [child]] * (1 if child == k else -1)
        (angle,) = expressions(VariablePhases(phases.variables, weights))
        if angle == 0:
            continue
        if xy_only:
            turns = [(-math.pi / 4, 0.0), (-angle, math.pi / 2), (math.pi / 4, 0.0)]
        else:
            turns = [(math.pi / 2, 0.0), (math.pi / 2, math.pi - angle)]
        pulses += [Pulse(j, k, _plain(theta), _plain(phi)) for theta, phi in turns]
    return expressions(VariablePhases(phases.variables, mean))[0], pulses


def _plain(angle: Parameter) -> Parameter:
    return angle if cirq.parameter_names(angle) else float(angle)
