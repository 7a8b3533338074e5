"""The last step for a target with level graphs: one-qudit gates, symbolic or not, become pulses."""

from __future__ import annotations

import math
from typing import Any

import cirq
import sympy

from cirq_qudit_synth.gates.parameters import Parameter, expressions
from cirq_qudit_synth.ir.gate_list import (
    Action,
    Entry,
    Kept,
    Pulse,
    VariablePhases,
    tagged,
    tags_of,
)
from cirq_qudit_synth.passes.pulses.frames import Drive, pulsed
from cirq_qudit_synth.passes.pulses.level_graph import LevelGraph
from cirq_qudit_synth.transformers.pipeline.job import Job


def make_pulses(job: Job) -> None:
    """Turns one-qudit gates into pulses, which carry the tags of their gates."""
    gates, target, settings = job.gates, job.options.target, job.options.settings
    assert target is not None
    graphs = [target._level_graph(qudit) for qudit in job.wiring.qudits]
    if not any(graphs):
        return

    def pass_tags(gate: Action, pulses: Any) -> None:
        if tags := tags_of(gate):
            pulses[:] = [tagged(pulse, tags) for pulse in pulses]

    entries: list[Entry] = []
    phases: list[Parameter] = []
    for wires, action in gates:
        graph = graphs[wires[0]] if isinstance(action, VariablePhases) else None
        if isinstance(action, VariablePhases) and graph and not target.virtual_z:
            phase, pulses = _symbolic_pulses(action, graph, target.xy_only)
            phases.append(phase)
            pass_tags(action, pulses)
            entries += [(wires, pulse) for pulse in pulses]
        else:
            entries.append((wires, action))
    if (phase := sympy.Add(*phases)) != 0:
        entries.insert(0, ((), Kept(cirq.global_phase_operation(sympy.exp(sympy.I * phase)))))
    drive = Drive(graphs, target.virtual_z, target.xy_only)
    tolerance = settings.shared_by(len(entries) + 1).tolerance
    job.gates = pulsed(gates.with_entries(entries, 0.0), drive, tolerance, pass_tags)
    settings.check_size(len(job.gates), "The circuit of pulses")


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
        pulses += [Pulse(j, k, *map(_plain, turn)) for turn in turns]
    return expressions(VariablePhases(phases.variables, mean))[0], pulses


def _plain(angle: Parameter) -> Parameter:
    return angle if cirq.parameter_names(angle) else float(angle)
