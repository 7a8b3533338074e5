"""Places a circuit on the qudits of a larger device."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import cirq

from cirq_qudit_synth.devices.target import Target
from cirq_qudit_synth.gates.operations.qudits import circuit_qudits
from cirq_qudit_synth.transformers.options import checked_options
from cirq_qudit_synth.transformers.pipeline.job import Job
from cirq_qudit_synth.transformers.pipeline.stages import stages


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
    device qudit of its own dimension, and measurements keep their keys. A swap in the input only
    changes `final_map`. With weights or a calibration, it minimises the estimated error.

    Args:
        circuit: A circuit on any qudits.
        target: A target with `connectivity`.
        initial_map: The device qudits for some or all of the circuit's. The rest are chosen.
        **options: Those of `transpile`, except `ancillas` and `qubit_manager`. `input_levels`
            speaks of the circuit's own qudits, and `seed` also chooses the trials.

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
    checked.method.check("unitary")
    qudits = circuit_qudits(circuit)
    checked = replace(checked, initial_map=_checked_map(initial_map, set(qudits), set(graph)))
    with checked.running(()) as running:
        job = Job(qudits, running, stages, circuit.all_operations()).run()
        return RoutedCircuit(job.circuit().with_tags(*circuit.tags), job.initial_map, job.final_map)


def _checked_map(
    initial_map: Any, qudits: set[cirq.Qid], device: set[cirq.Qid]
) -> dict[cirq.Qid, cirq.Qid]:
    if initial_map is None:
        return {}
    if not isinstance(initial_map, Mapping):
        raise TypeError(f"initial_map must map qudits to device qudits, not {initial_map!r}.")
    taken = set()
    for qudit, place in initial_map.items():
        if qudit not in qudits:
            raise ValueError(f"initial_map places {qudit!r}, which the circuit lacks.")
        if place not in device or place.dimension != qudit.dimension:
            raise ValueError(
                f"initial_map puts {qudit!r} on {place!r}, which is not a device qudit of its "
                "dimension."
            )
        if place in taken:
            raise ValueError(f"initial_map puts two qudits on {place!r}.")
        taken.add(place)
    return dict(initial_map)
