"""Chooses which qubits share a qudit, and where on a device each qudit stands."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Sequence

import cirq
import networkx as nx

from cirq_qudit_synth.devices.costs import coupling_costs
from cirq_qudit_synth.devices.target import Target
from cirq_qudit_synth.gates.operations.classification import own_gate, passes_through
from cirq_qudit_synth.gates.operations.wrappers import unrolled
from cirq_qudit_synth.passes.levels.layouts import connected_layout, grouped
from cirq_qudit_synth.transformers.embedding.register import Placement


def placed_qubits(
    qubits: Sequence[cirq.Qid],
    body: Sequence[cirq.Operation],
    final: Sequence[cirq.Operation],
    dimension: int,
    qubits_per_qudit: int,
    target: Target | None,
) -> Placement:
    """The qudit and the bit of each qubit, for a `body` and its `final` measurements."""
    has_graph = target is not None and target._couplings is not None
    if qubits_per_qudit == 1 and not has_graph:
        return {qubit: (qubit.with_dimension(dimension), 0) for qubit in qubits}
    number = {qubit: index for index, qubit in enumerate(qubits)}
    operations = list(_opened(body))
    gates = Counter(
        tuple(sorted(map(number.__getitem__, operation.qubits)))
        for operation in operations
        if len(operation.qubits) > 1 and not passes_through(operation)
    )
    groups: list[tuple[int, ...]] = [(index,) for index in range(len(qubits))]
    qudits = [qubit.with_dimension(dimension) for qubit in qubits]
    if qubits_per_qudit > 1:
        alone = {number[qubit] for qubit in _disturbing(operations, final)}
        groups = grouped(len(qubits), gates, qubits_per_qudit, alone)
        qudits = list(cirq.LineQid.range(len(groups), dimension=dimension))
    if target is not None and has_graph and qubits:
        group_of = {index: place for place, group in enumerate(groups) for index in group}
        between: Counter[tuple[int, ...]] = Counter()
        for wires, count in gates.items():
            between[tuple(sorted({group_of[wire] for wire in wires}))] += count
        qudits = _on_device(qudits, between, dimension - 2**qubits_per_qudit, target)
    return {
        qubits[index]: (qudit, bit)
        for qudit, group in zip(qudits, groups)
        for bit, index in reversed(list(enumerate(reversed(group))))
    }


def _opened(operations: Sequence[cirq.Operation]) -> Iterator[cirq.Operation]:
    for operation in operations:
        if isinstance(operation, cirq.GateOperation):
            yield operation
        else:
            yield from unrolled(cirq.Circuit(operation))


def _disturbing(body: Sequence[cirq.Operation], final: Sequence[cirq.Operation]) -> set[cirq.Qid]:
    """The qubits that cannot share: a device measures and resets a qudit as a whole.

    So it does at the end, where each record must be one that bits can be cut out of.
    """
    early = [
        operation
        for operation in body
        if isinstance(own_gate(operation), cirq.ResetChannel)
        or (passes_through(operation) and cirq.is_measurement(operation))
    ]
    uses = Counter(key for op in (*early, *final) for key in cirq.measurement_key_names(op))
    special = [
        operation
        for operation in final
        if uses[cirq.measurement_key_name(operation)] > 1
        or getattr(own_gate(operation), "confusion_map", None)
    ]
    return {qubit for operation in (*early, *special) for qubit in operation.qubits}


def _on_device(
    named: Sequence[cirq.Qid], gates: Counter[tuple[int, ...]], spare: int, target: Target
) -> list[cirq.Qid]:
    """Device qudits for the `named` ones, which keep their names if that is as good as any."""
    dimension, costs = named[0].dimension, coupling_costs(target)
    sites = sorted(qudit for qudit in target._graph if qudit.dimension == dimension)
    number, graph = {qudit: site for site, qudit in enumerate(sites)}, nx.empty_graph(len(sites))
    for a, b in filter(target._fits, target._graph.edges):
        if a in number and b in number:
            graph.add_edge(number[a], number[b], weight=costs(a, b) if costs else 1.0)
    own = [number[qudit] for qudit in named] if number.keys() >= set(named) else None
    if (layout := connected_layout(len(named), gates, graph, spare, own)) is None:
        raise ValueError(
            f"The circuit needs {len(named)} qudits of dimension {dimension} that are connected by "
            "couplings which the entangler fits, and the target has fewer."
        )
    return [sites[site] for site in layout]
