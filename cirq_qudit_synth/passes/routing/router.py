"""Routes steps: places their wires on a device's sites, and inserts the swaps that pay."""

from __future__ import annotations

import random
import statistics
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from cirq_qudit_synth.ir.steps import Step
from cirq_qudit_synth.linalg.arrays import Array, Dims
from cirq_qudit_synth.passes.routing.estimates import Estimates, Reading
from cirq_qudit_synth.passes.routing.itinerary import Itinerary
from cirq_qudit_synth.passes.routing.pairs import Fusion, opened
from cirq_qudit_synth.passes.routing.placement import Layout
from cirq_qudit_synth.passes.routing.search import Search
from cirq_qudit_synth.passes.routing.sites import Sites
from cirq_qudit_synth.synthesis.settings import Settings


class Hardware(NamedTuple):
    """The sites of a device. All costs are in one unit, in which the dearest coupling is 1.

    Attributes:
        dims: The dimension of each site.
        couplings: What an entangler costs on each coupled pair.
        gate_costs: What a one-qudit gate costs on each site.
        readout_costs: What a measurement costs there.
        waiting_costs: What it costs there to wait for as long as an entangler takes.
    """

    dims: Dims
    couplings: Mapping[tuple[int, int], float]
    gate_costs: Array
    readout_costs: Array
    waiting_costs: Array


class Routed(NamedTuple):
    """Steps whose wire k is the site `start[k]`. The state that starts there ends on `end[k]`.

    The circuit's own wires come first, and then the sites that it leaves empty.
    """

    steps: list[Step]
    start: list[int]
    end: list[int]


def routed(
    versions: Sequence[Sequence[Step]],
    dims: Dims,
    hardware: Hardware,
    reading: Reading,
    fixed: Mapping[int, int],
    given: Sequence[int] | None,
    settings: Settings,
) -> Routed:
    """Routes the most promising of some `versions` of a circuit, the first being the input's.

    Its wires have the dimensions `dims`, and some are `fixed` to start on a site. `given` are the
    sites for which it was written, if it was. A gate that is left between distant sites is meant to
    be carried there by a later stage.
    """
    for dimension, needed in Counter(dims).items():
        if (available := hardware.dims.count(dimension)) < needed:
            raise ValueError(
                f"The circuit has {needed} qudits of dimension {dimension}, but the device "
                f"has {available}."
            )
    estimates, rng = Estimates(reading), random.Random(settings.seed)
    fusions = [Fusion(opened(steps, reading, settings.tolerance), estimates) for steps in versions]

    def prepared(fusion: Fusion, relabels: bool) -> Itinerary:
        return Itinerary(*fusion.steps(len(dims), relabels), estimates, len(hardware.dims))

    def search(circuit: Itinerary) -> Search:
        costs = _site_costs(circuit, len(dims), hardware, reading)
        return Search(circuit.gates, sites, Layout(circuit.gates, dims, sites, costs, fixed), given)

    circuits = [prepared(fusion, relabels=True) for fusion in fusions]
    sites = _sites(hardware, circuits[0], estimates)
    searches = {circuit: search(circuit) for circuit in circuits}
    circuit = circuits[0]
    if len(circuits) > 1:
        circuit = min(circuits, key=lambda circuit: searches[circuit].rough_cost(rng))
    plan = searches[circuit].best(rng)
    if circuits[0].names is not None:
        # The input's own swaps may be just those that the device needs.
        plain = prepared(fusions[0], relabels=False)
        if (perfect := search(plain).perfect) is not None and perfect.cost < plan.cost:
            circuit, plan = plain, perfect
    names = circuit.names or range(len(dims))
    end = [*(plan.end[name] for name in names), *plan.end[len(dims) :]]
    return Routed(circuit.replayed(plan, hardware.dims), plan.start, end)


def _sites(hardware: Hardware, circuit: Itinerary, estimates: Estimates) -> Sites:
    dims = hardware.dims
    swappable = sorted({dims[a] for a, b in hardware.couplings if dims[a] == dims[b]})
    typical = statistics.median([prices.gate for _, _, prices in circuit.gates.pairs()] or [1.0])
    return Sites(dims, hardware.couplings, {d: estimates.swap_count(d) for d in swappable}, typical)


def _site_costs(circuit: Itinerary, wire_count: int, hardware: Hardware, reading: Reading) -> Array:
    """What each wire pays on each site. The price of entanglers includes the gates between them."""
    readouts, has_gate, busy = np.zeros((3, wire_count, 1))
    if hardware.gate_costs.any() or hardware.readout_costs.any():
        for wires, block, _ in circuit.steps:
            if block.is_kept:
                readouts[list(wires)] += reading.measures(block)
            else:
                has_gate[list(wires)] = 1
    if hardware.waiting_costs.any():
        for first, second, prices in circuit.gates.pairs():
            busy[[first, second]] = busy[[first, second]].max() + prices.gate
    costs = readouts * hardware.readout_costs + has_gate * hardware.gate_costs
    return costs + busy.max(initial=0) * hardware.waiting_costs
