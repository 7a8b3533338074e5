"""Places a circuit on the qudits of a larger device."""

from __future__ import annotations

import itertools
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import cirq
import networkx as nx

from cirq_qudit_synth.devices.target import Target
from cirq_qudit_synth.gates import SwapGate
from cirq_qudit_synth.gates.emission import idle_operation
from cirq_qudit_synth.gates.operations.classification import passes_through
from cirq_qudit_synth.gates.operations.qudits import circuit_qudits
from cirq_qudit_synth.gates.operations.wrappers import unrolled
from cirq_qudit_synth.passes.routing.placement import Layout
from cirq_qudit_synth.transformers.options import checked_options
from cirq_qudit_synth.transformers.reading.expansion import expanded
from cirq_qudit_synth.transformers.reading.measurements import measurements_last
from cirq_qudit_synth.transformers.transpilation import transpile


class RoutedCircuit(NamedTuple):
    """What `route` returns. The maps are those of `cirq.RouteCQC.route_circuit`.

    Attributes:
        circuit: The compiled circuit, on the device's qudits.
        initial_map: The device qudit on which each qudit of the input starts.
        final_map: For each device qudit, the one on which its state ends. So the input's qudit q
            ends on `final_map[initial_map[q]]`.
    """

    circuit: cirq.Circuit
    initial_map: dict[cirq.Qid, cirq.Qid]
    final_map: dict[cirq.Qid, cirq.Qid]


def route(
    circuit: cirq.AbstractCircuit,
    target: Target,
    *,
    initial_map: Mapping[cirq.Qid, cirq.Qid] | None = None,
    **options: Any,
) -> RoutedCircuit:
    """Chooses device qudits for a circuit, moves them where that saves gates, and transpiles.

    Unlike `transpile`, it leaves swapped qudits where they are. A qudit only ever stands on a
    device qudit of its own dimension, and measurements keep their keys.

    Args:
        circuit: A circuit on any qudits.
        target: A target with `connectivity`.
        initial_map: The device qudits for some or all of the circuit's. The rest are chosen.
        **options: Those of `transpile`, except `ancillas` and `qubit_manager`.

    Raises:
        ValueError: The device has too few connected qudits of some dimension, or `initial_map`
            is not a placement.
    """
    if not isinstance(target, Target):
        raise TypeError(f"target must be a Target, not {target!r}.")
    if refused := sorted({"ancillas", "qubit_manager"} & options.keys()):
        raise TypeError(f"route does not take {refused[0]}.")
    if (graph := target.connectivity) is None:
        raise ValueError("route needs a target with connectivity. Without it, use transpile.")
    checked = checked_options(target=target, **options)
    given = circuit_qudits(circuit)
    operations = measurements_last(list(expanded(circuit.all_operations(), checked)))
    logical = list(dict.fromkeys([*given, *(q for op in operations for q in op.qubits)]))
    physical = sorted(graph)
    wire_of = {qudit: wire for wire, qudit in enumerate(logical)}
    site_of = {qudit: site for site, qudit in enumerate(physical)}
    sites = nx.empty_graph(len(physical))
    sites.add_edges_from((site_of[a], site_of[b]) for a, b in filter(target._fits, graph.edges))
    groups = [
        ()
        if passes_through(operation.without_classical_controls())
        else tuple(wire_of[qudit] for qudit in operation.qubits)
        for operation in operations
    ]
    layout = Layout(sites, cirq.qid_shape(physical), cirq.qid_shape(logical), groups)
    start = layout.placement(_fixed_sites(initial_map, wire_of, site_of))
    plans: list[list[list[tuple[int, int]]]] = [[[] for _ in groups], layout.swaps(start)]
    routed = [
        _with_swaps(operations, dict(zip(logical, (physical[s] for s in start))), plan, physical)
        for plan in plans[: 1 + any(plans[1])]
    ]
    if tags := getattr(circuit, "tags", ()):
        routed = [way._replace(circuit=way.circuit.with_tags(*tags)) for way in routed]
    # Both are compiled in full, so that a higher level is never dearer.
    compiled = [w._replace(circuit=transpile(w.circuit, target=target, **options)) for w in routed]
    return min(compiled, key=lambda way: _entanglers(way.circuit))


def _entanglers(circuit: cirq.Circuit) -> int:
    return sum(len(op.qubits) > 1 and not passes_through(op) for op in unrolled(circuit))


def _fixed_sites(
    initial_map: Any, wire_of: Mapping[cirq.Qid, int], site_of: Mapping[cirq.Qid, int]
) -> dict[int, int]:
    if initial_map is None:
        return {}
    if not isinstance(initial_map, Mapping):
        raise TypeError(f"initial_map must map qudits to device qudits, not {initial_map!r}.")
    fixed: dict[int, int] = {}
    for qudit, place in initial_map.items():
        if qudit not in wire_of:
            raise ValueError(f"initial_map places {qudit!r}, which the circuit lacks.")
        if place not in site_of or place.dimension != qudit.dimension:
            raise ValueError(
                f"initial_map puts {qudit!r} on {place!r}, which is not a device qudit of its "
                "dimension."
            )
        if site_of[place] in fixed.values():
            raise ValueError(f"initial_map puts two qudits on {place!r}.")
        fixed[wire_of[qudit]] = site_of[place]
    return fixed


def _with_swaps(
    operations: Sequence[cirq.Operation],
    start: dict[cirq.Qid, cirq.Qid],
    plan: Sequence[Sequence[tuple[int, int]]],
    physical: Sequence[cirq.Qid],
) -> RoutedCircuit:
    """The operations on device qudits, each after its swaps in `plan`."""
    origin = {qudit: qudit for qudit in physical}
    current = dict(origin)
    moved = []
    for operation, swaps in zip(operations, plan):
        for first, second in ((physical[i], physical[j]) for i, j in swaps):
            moved.append(SwapGate(first.dimension).on(first, second))
            origin[first], origin[second] = origin[second], origin[first]
            current[origin[first]], current[origin[second]] = first, second
        moved.append(operation.transform_qubits({q: current[start[q]] for q in operation.qubits}))
    present = set(itertools.chain.from_iterable(operation.qubits for operation in moved))
    idle = [idle_operation(q) for q in start.values() if q not in present]
    # Packing the operations early would let a gate slip behind a final measurement.
    return RoutedCircuit(cirq.Circuit.from_moments(*idle, *moved), start, current)
