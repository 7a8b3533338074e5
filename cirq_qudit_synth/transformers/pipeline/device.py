"""The stages that keep to a target's entangler and couplings.

Steps are placed one by one, which keeps the device's own gates. From level 1 on they are also
lowered together and placed at once, which cancels across steps. The cheaper list wins.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Hashable, Iterable, Mapping
from dataclasses import replace
from functools import cache
from typing import TypeAlias

import cirq
import networkx as nx
import numpy as np

from cirq_qudit_synth.devices.costs import coupling_costs
from cirq_qudit_synth.devices.entanglers import gate_matrix, is_entangler
from cirq_qudit_synth.gates.operations.classification import own_gate
from cirq_qudit_synth.ir.gate_list import (
    CINC,
    Action,
    Entangler,
    GateList,
    OpaqueEntangler,
    tags_of,
)
from cirq_qudit_synth.ir.steps import Block, Step
from cirq_qudit_synth.linalg.arrays import Array, Dims, Wires, group_indices
from cirq_qudit_synth.linalg.factorizations import complete_isometry
from cirq_qudit_synth.passes.cancellation import cancel_steps
from cirq_qudit_synth.passes.entanglers.conversion import Pairs
from cirq_qudit_synth.passes.entanglers.native import LARGEST_MATRIX, TunableNative
from cirq_qudit_synth.passes.entanglers.pair import Pair
from cirq_qudit_synth.passes.pulses.ties import leanest
from cirq_qudit_synth.passes.routing.dense import coupled_shannon_lists
from cirq_qudit_synth.passes.routing.device import Device
from cirq_qudit_synth.synthesis.settings import Settings
from cirq_qudit_synth.synthesis.unitaries.recursion import shannon_lists
from cirq_qudit_synth.synthesis.unitaries.shannon import shannon_cost
from cirq_qudit_synth.transformers.pipeline.cliffords import coupled_cliffords
from cirq_qudit_synth.transformers.pipeline.job import Job
from cirq_qudit_synth.transformers.pipeline.lowering import lowered
from cirq_qudit_synth.transformers.pipeline.pulses import with_fewest_pulses

# A block on a kind of pair; None if its wires are not coupled.
_Use: TypeAlias = tuple[Block, Pair | None]
# Up to this size generic constructions always compete with one that found structure.
_TRY_EVERYTHING = 36


def connect(job: Job) -> None:
    """Finds the couplings, and gives wires to all qudits that a path might pass through."""
    target, known = job.options.target, job.wiring.qudits
    assert target is not None and job.forms.converter is not None
    for qudit in known:
        if not target._has_qudit(qudit):
            raise ValueError(
                f"The target has no qudit {qudit!r}. `route` places a circuit on its qudits."
            )
    pairs: Iterable[tuple[cirq.Qid, cirq.Qid]] | None = None
    if target._couplings is not None:
        job.wires_for(target._graph)
        pairs = target._graph.edges
    elif not target._pairs.joins_all(list(dict.fromkeys([*known, *job.home]))):
        job.wires_for(job.home)
        pairs = itertools.combinations(known, 2)
    costs, converter = coupling_costs(target), job.forms.converter
    graph = None if pairs is None else _graph(job, list(filter(target._fits, pairs)), costs)
    job.gates = GateList(job.dims)
    on, choices = target._pairs.on, target._pairs.choices
    job.coupling = Device(
        job.dims, graph, converter, job.options.settings, known, on, costs, choices
    )


def place_each(job: Job) -> None:
    """Makes the rival list, in which each step has its cheapest form on the device."""
    device, target = _device(job), job.options.target
    assert target is not None
    job.forms.prepare(step.block for step in job.steps)
    pair_on = cache(lambda wires: device.pair(wires) if device.couples(*wires) else None)
    # One use of each block on each kind of coupled pair.
    uses = {(s.block, pair_on(s.wires)): s.wires for s in job.steps if len(s.wires) == 2}
    direct = _on_couplings(job, uses)
    placed: dict[Hashable, GateList] = {}
    everywhere = tuple(range(len(device.dims)))

    def add(job: Job, gates: GateList, step: Step, idle: Wires) -> None:
        wires, block, tags = step
        if len(wires) == 2 and (part := direct.get((block, pair_on(wires)))) is not None:
            gates.extend(part.with_tags(tags), wires)
            return
        used = wires + job.ancillas + idle
        if len(used) == 2:
            # The result depends only on the entanglers and the prices along the path.
            region = device.path(*used)
            prices = device.prices(region) if len(region) > 2 else ()
            key: Hashable = block, tuple(map(pair_on, itertools.pairwise(region))), prices
        elif device.graph is None and device.costs is None and target._pairs.is_uniform:
            region, key = used, (block, gates.dims_of(idle))
        else:
            region, key = everywhere, (block, -1, *used)
        if key not in placed:
            local = device
            if region is not everywhere:
                # Gates on a path stay on its own edges.
                local = replace(device, graph=None).restricted(region)
                if len(region) > len(used):
                    local = replace(local, graph=nx.path_graph(len(region)))
            placed[key] = _best_way(job, block, local, tuple(map(region.index, used)))
        gates.extend(placed[key].with_tags(tags), None if region is everywhere else region)

    job.rival = lowered(job, add, keeps_cinc=False)
    is_huge = not all(device.converter.affords(pair) for _, pair in uses if pair is not None)
    is_apart = len(job.steps) == 1 or (None not in (p for _, p in uses) and _is_forest(job.steps))
    if is_apart or not job.options.settings.level or is_huge:
        # Nothing can cancel across steps, so there is no second list.
        job.steps, job.gates, job.rival = [], job.rival, None


def place_all(job: Job) -> None:
    """Puts the list of CINC on the device, and takes the rival list if that is no dearer."""
    if job.rival is not None:
        device = _device(job)
        lists = [job.rival, device.placed(job.gates, _with_shared_tags)]
        if device.costs is None:
            job.gates = with_fewest_pulses(job, lists)
        else:
            job.gates = device.best(lists, job.rival.count)
        job.rival = None


def _is_forest(steps: Iterable[Step]) -> bool:
    """Whether the entangling steps are on pairs and close no loop, so that none can merge."""
    joined = nx.utils.UnionFind()
    for wires, block, _ in steps:
        if len(wires) > 1 and not block.is_kept:
            if len(wires) > 2 or joined[wires[0]] == joined[wires[1]]:
                return False
            joined.union(*wires)
    return True


def _graph(
    job: Job,
    pairs: list[tuple[cirq.Qid, cirq.Qid]],
    costs: Callable[[cirq.Qid, cirq.Qid], float] | None,
) -> nx.Graph:
    """The coupled wires. Paths avoid qudits outside the circuit if they can, whatever the cost."""
    graph, home = nx.empty_graph(len(job.wiring.qudits)), set(job.home)
    prices = [costs(*pair) if costs else 1.0 for pair in pairs]
    highest, detour = max(prices, default=1.0), 3 * len(graph)
    for pair, price in zip(pairs, prices):
        length, outside = 1 + (pair[0].dimension != pair[1].dimension), len(set(pair) - home)
        weight = length * price / highest + detour * outside
        hops = length + detour * outside + price / highest / detour
        graph.add_edge(*job.wires_for(pair), weight=weight, hops=hops)
    return graph


def _device(job: Job) -> Device:
    assert isinstance(job.coupling, Device)
    return job.coupling


def _on_couplings(job: Job, uses: Mapping[_Use, Wires]) -> dict[_Use, GateList]:
    """Lists for the blocks on coupled pairs, converted all at once. A few are left out."""
    device, settings = _device(job), job.forms.settings
    found: dict[_Use, GateList] = {}
    waiting: dict[_Use, Pairs] = {}
    for (block, pair), wires in uses.items():
        if pair is None or block.is_kept:
            continue
        if (action := _native_action(job, block, wires)) is not None:
            found[block, pair] = gates = GateList(block.dims)
            gates.append((0, 1), action)
            continue
        device.converter.check(pair)
        is_small = block.task == "unitary" and math.prod(block.dims) <= _TRY_EVERYTHING
        if not job.ancillas and (block.task is None or (is_small and job.options.is_automatic)):
            both: dict[Wires, Pair] = {(0, 1): pair, (1, 0): device.pair(wires[::-1])}
            waiting[block, pair] = both.__getitem__
    lists = [(_closed_form(job, block, ()), pairs) for (block, _), pairs in waiting.items()]
    found.update(zip(waiting, device.converter.converted(lists)))
    # Fewer CINC may still be more entanglers, so the forms of level 0 compete for a bare matrix.
    bare = [use for use in waiting if use[0].task and found[use].count > 1 and settings.level]
    for dims, members in group_indices(block.dims for block, _ in bare).items():
        group = [bare[member] for member in members]
        stack = np.array([block.matrix for block, _ in group])
        lowest = shannon_lists(stack, dims, replace(settings, level=0))
        lists = list(zip(lowest, map(waiting.__getitem__, group)))
        for use, gates in zip(group, device.converter.converted(lists)):
            found[use] = leanest([found[use], gates])
    return found


def _native_action(job: Job, block: Block, wires: Wires) -> Action | None:
    """The entry for a block that is the device's own gate on two wires."""
    target, gate = job.options.target, None if block.label is None else own_gate(block.label)
    assert target is not None
    qudits = [job.wiring.qudits[wire] for wire in wires]
    if gate is None or not is_entangler(gate, target._pairs.kinds(*qudits)):
        return None
    if block.action is CINC:
        return CINC
    if math.prod(block.dims) > LARGEST_MATRIX or (
        block.matrix is None and cirq.is_parameterized(gate)
    ):
        return OpaqueEntangler(gate)
    for native, _ in target._pairs.on(*qudits).natives:
        if not isinstance(native, TunableNative) and gate == native.label:
            return native.action
    return Entangler(gate_matrix(gate) if block.matrix is None else block.matrix, gate)


def _closed_form(job: Job, block: Block, borrowable: Dims) -> GateList:
    gates = job.forms.gates(block, borrowable)
    if block.action is not None:
        # The closed form of CINC has gates around it that would cost pulses.
        gates = gates.blank()
        gates.append((0, 1), block.action)
    return gates


def _best_way(job: Job, block: Block, device: Device, wires: Wires) -> GateList:
    """The cheapest on the device of the closed forms for a block on the first of `wires`.

    For a bare matrix those of level 0 compete too, since fewer CINC may still be more entanglers.
    """

    def placed(closed_form: GateList) -> GateList:
        if len(wires) == 2 and not device.couples(*wires):
            path = device.path(*wires)
            return device.placed(device.carried(closed_form, path).on(path, dims))
        return device.placed(closed_form.on(wires, dims))

    def along_graph(settings: Settings) -> list[GateList]:
        assert block.matrix is not None
        if not job.options.is_own:
            return []
        own = device.restricted(wires[:width])
        return [placed(way) for way in _along_graph(block.matrix, own, settings)]

    settings, width, dims = job.forms.settings, len(block.dims), device.dims
    idle = wires[width + len(job.ancillas) :]
    first = _closed_form(job, block, tuple(dims[wire] for wire in idle))
    ways = [placed(first)]
    if settings.level and width > 2:
        cancelled = cancel_steps(first, settings.tolerance)
        ways += [] if cancelled is first else [placed(cancelled)]
        ways += map(placed, coupled_cliffords(job, block, device, wires[:width]))
    # A lower error never excuses more entanglers than level 0 takes.
    limit = ways[0].count
    if block.task is None or block.matrix is None:
        return device.best(ways, limit)
    size, generic = math.prod(block.dims), shannon_cost(block.dims)
    is_state = block.matrix.shape[1] == 1
    tries_generic = ways[0].count > 1 and (size <= _TRY_EVERYTHING or 4 * ways[0].count > generic)
    if not (is_state or tries_generic):
        return device.best(ways, limit)
    ways += along_graph(settings)
    may_differ = not is_state and (size <= _TRY_EVERYTHING or first.count != generic)
    if settings.level and (may_differ or device.costs is not None):
        plain = replace(settings, level=0)
        lowest = [placed(job.forms.by_method(block, plain)), *along_graph(plain)]
        ways += lowest
        limit = device.best(lowest, lowest[0].count).count
    return device.best(ways, limit)


def _along_graph(columns: Array, block: Device, settings: Settings) -> Iterable[GateList]:
    """The construction that follows the block's graph, if that matters."""
    graph, dims = block.graph, block.dims
    if graph is None or not block.is_connected() or len(dims) < 3 or nx.density(graph) == 1:
        return ()
    return coupled_shannon_lists(complete_isometry(columns)[None], dims, graph, settings)


def _with_shared_tags(replaced: list[Action], gates: GateList) -> GateList:
    first, *others = map(tags_of, replaced)
    return gates.with_tags(tuple(tag for tag in first if all(tag in other for other in others)))
