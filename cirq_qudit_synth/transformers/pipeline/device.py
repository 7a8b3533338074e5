"""A compilation for a target: closed forms, then coupled pairs, the entangler, fits and pulses."""

from __future__ import annotations

import copy
import itertools
import math
from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import cirq
import networkx as nx

from cirq_qudit_synth.devices.entanglers import entangler_action, is_entangler
from cirq_qudit_synth.devices.target import Target
from cirq_qudit_synth.gates.operations.classification import is_bare_matrix, own_gate
from cirq_qudit_synth.ir.gate_list import Action, GateList, cheapest
from cirq_qudit_synth.linalg.arrays import Array, Wires
from cirq_qudit_synth.linalg.factorizations import complete_isometry
from cirq_qudit_synth.passes.cancellation import cancel_steps
from cirq_qudit_synth.passes.entanglers.conversion import Converter
from cirq_qudit_synth.passes.routing.dense import coupled_shannon_lists, state_path
from cirq_qudit_synth.passes.routing.device import Device
from cirq_qudit_synth.synthesis.states.collapse import state_list
from cirq_qudit_synth.synthesis.unitaries.shannon import shannon_cost
from cirq_qudit_synth.transformers.methods import SynthesisRequest
from cirq_qudit_synth.transformers.options import Options
from cirq_qudit_synth.transformers.pipeline.compilation import Compilation
from cirq_qudit_synth.transformers.pipeline.diagonal_merging import merged_diagonals
from cirq_qudit_synth.transformers.pipeline.operation_cache import operation_key
from cirq_qudit_synth.transformers.pipeline.optimization import optimized
from cirq_qudit_synth.transformers.pipeline.pulses import as_pulses
from cirq_qudit_synth.transformers.reading.expansion import expanded
from cirq_qudit_synth.transformers.reading.factors import matrix_of
from cirq_qudit_synth.transformers.reading.measurements import measurements_last

# Up to this size generic constructions always compete with one that found structure.
_TRY_EVERYTHING = 36
# The length of a coupling to a qudit outside the circuit, so that paths avoid those if they can.
_DETOUR = 1000


def new_compilation(qudits: Sequence[cirq.Qid], options: Options) -> Compilation:
    """A compilation on some qudits, for the options' target if they have one."""
    if options.target is None:
        return Compilation(qudits, options)
    if options.target.entangler == "cinc" and options.target._couplings is None:
        return PulseCompilation(qudits, options, options.target)
    return DeviceCompilation(qudits, options, options.target, [*qudits, *options.ancillas])


class PulseCompilation(Compilation):
    """Turns one-qudit gates into a target's pulses when operations are asked for."""

    def __init__(self, qudits: Sequence[cirq.Qid], options: Options, target: Target) -> None:
        super().__init__(qudits, options)
        self._target = target
        for qudit in self.wiring.qudits:
            target._level_graph(qudit)

    def _inner(self, qudits: Sequence[cirq.Qid]) -> Compilation:
        return PulseCompilation(qudits, self.options.exact(), self._target)

    def _final_gates(self) -> GateList:
        return as_pulses(self.gates, self.wiring, self._target, self.options.settings)


class _Way(NamedTuple):
    """A list of CINC on a job's own wires, and what it becomes on the device."""

    closed_form: GateList
    placed: GateList


class DeviceCompilation(PulseCompilation):
    """Also keeps to the target's entangler and couplings. Paths prefer the `home` qudits."""

    def __init__(
        self, qudits: Sequence[cirq.Qid], options: Options, target: Target, home: Sequence[cirq.Qid]
    ) -> None:
        super().__init__(qudits, options, target)
        self._home = home
        self._converter = Converter(target._native, options.settings)
        self._ways: dict[tuple[Hashable, Wires], _Way] = {}
        self._places_each = True
        self._device = self._device_on(())

    def lower(self, operations: Iterable[cirq.Operation], *, plain: bool = False) -> None:
        """Places operation by operation; from level 1 on also all at once, and keeps the cheaper.

        Only the first keeps the device's own gates, and only the second cancels across operations.
        """
        listed = measurements_last(list(expanded(operations, self.options)))
        self._device = self._device_on(qudit for operation in listed for qudit in operation.qubits)
        settings, whole = self.options.settings, self.gates
        if not settings.level:
            self._lower_all(listed, plain)
            return
        self.gates = one_by_one = whole.blank()
        self._lower_all(listed, plain)
        self.gates, self._places_each = whole.blank(), False
        self._lower_all(merged_diagonals(listed, self.options, self._cache), plain)
        cancelled = cancel_steps(self.gates, settings.tolerance)
        whole.extend(cheapest([one_by_one, self._device.placed(cancelled, self._with_shared_tags)]))
        self.gates, self._places_each = whole, True

    def solve(self, request: SynthesisRequest) -> None:
        """Adds the method's circuit, or another for the same columns that suits the device more."""
        wires = self._wires_for(request.qudits)
        self.gates.extend(self._best_for(request, self._device, wires + self._ancillas))

    def solve_and_fit(self, request: SynthesisRequest, options: Options) -> None:
        """Columns are fitted only if their qudits are connected among themselves."""
        wires = self._wires_for(request.qudits)
        block = self._device.restricted(wires)
        if block.is_connected():
            gates = self._best_for(request, block, tuple(range(len(wires))))
            self.gates.extend(optimized(gates, options, request.columns, block), wires)
        else:
            gates = self._best_for(request, self._device, wires)
            self.gates.extend(optimized(gates, options, None, self._device))

    def optimize(self) -> None:
        """Runs the level's passes, with fits in the device's entangler."""
        self.gates = optimized(self.gates, self.options, None, self._device)

    def _device_on(self, qudits: Iterable[cirq.Qid]) -> Device:
        """The device, once these qudits and all that a path might pass through have wires."""
        target, known = self._target, self.wiring.qudits
        self._wires_for(qudits)
        for qudit in known:
            if not target._has_qudit(qudit):
                raise ValueError(
                    f"The target has no qudit {qudit!r}. `route` places a circuit on its qudits."
                )
        pairs: Iterable[tuple[cirq.Qid, cirq.Qid]] | None = None
        if target._couplings is not None:
            self._wires_for(target._graph)
            pairs = target._graph.edges
        elif not isinstance(target.entangler, str):
            dims = {*cirq.qid_shape(target.entangler), *cirq.qid_shape([*known, *self._home])}
            if len(dims) > 1:
                self._wires_for(self._home)
                pairs = itertools.combinations(known, 2)
        graph = None
        if pairs is not None:
            graph, home = nx.empty_graph(len(known)), set(self._home)
            for pair in filter(target._fits, pairs):
                length = 1 + (pair[0].dimension != pair[1].dimension)
                graph.add_edge(
                    *self._wires_for(pair), weight=length + _DETOUR * len(set(pair) - home)
                )
        return Device(self.gates.dims, graph, self._converter, self.options.settings, known)

    def _inner(self, qudits: Sequence[cirq.Qid]) -> Compilation:
        inner = DeviceCompilation(qudits, self.options.exact(), self._target, self._home)
        inner._converter = self._converter
        return inner

    def _add_elementary(self, operation: cirq.Operation, wires: Wires) -> bool:
        gate = own_gate(operation)
        if len(wires) != 2 or not self._places_each:
            return super()._add_elementary(operation, wires)
        is_native = is_entangler(gate, self._target.entangler) and self._device.couples(*wires)
        if gate is None or not is_native or cirq.is_parameterized(gate):
            return False
        native = self._target._native(cirq.qid_shape(gate))
        is_usual = native is not None and gate == native.entangler.label
        action = native.entangler if native and is_usual else entangler_action(gate)
        if operation.tags:
            action = copy.copy(action)
            self.wiring.remember(action, None, operation.tags)
        self.gates.append(wires, action)
        return True

    def _add_closed_form(self, operation: cirq.Operation, wires: Wires) -> None:
        key = operation_key(operation), wires
        if key not in self._ways:
            is_dense = len(wires) > 2 and is_bare_matrix(own_gate(operation))
            self._ways[key] = self._best_way(
                lambda compilation: compilation._closed_form(operation),
                matrix_of(operation, self.options.settings) if is_dense else None,
                self._device,
                wires + self._ancillas,
                len(wires),
            )
        if self._places_each:
            self._add_list(operation, self._ways[key].placed, None)
        else:
            self._add_list(operation, self._ways[key].closed_form, wires + self._ancillas)

    def _best_for(self, request: SynthesisRequest, device: Device, wires: Wires) -> GateList:
        def build(compilation: Compilation) -> GateList:
            return compilation.synthesize(replace(request, settings=compilation.options.settings))

        return self._best_way(build, request.columns, device, wires, len(request.qudits)).placed

    @cached_property
    def _level_zero(self) -> Compilation:
        settings = replace(self.options.settings, level=0)
        return Compilation((), replace(self.options, settings=settings, target=None))

    def _best_way(
        self,
        build: Callable[[Compilation], GateList],
        columns: Array | None,
        device: Device,
        wires: Wires,
        width: int,
    ) -> _Way:
        """The cheapest on the device of the closed forms for a job on the first `width` wires.

        Those of level 0 compete too, since fewer CINC may still be more entanglers.
        """

        def placed(closed_form: GateList) -> _Way:
            gates = GateList(device.dims)
            gates.extend(closed_form, wires)
            return _Way(closed_form, device.placed(gates))

        settings, block = self.options.settings, device.restricted(wires[:width])
        ways = [placed(first := build(self))]
        if settings.level and (cancelled := cancel_steps(first, settings.tolerance)) is not first:
            ways.append(placed(cancelled))
        size, generic = math.prod(block.dims), shannon_cost(block.dims)
        is_state = columns is not None and columns.shape[1] == 1
        tries_generic = ways[0].placed.count > 1 and (
            size <= _TRY_EVERYTHING or 4 * ways[0].placed.count > generic
        )
        levels: list[Compilation] = [self]
        may_differ = not is_state and (size <= _TRY_EVERYTHING or first.count != generic)
        if settings.level and tries_generic and may_differ:
            levels.append(self._level_zero)
            ways.append(placed(build(self._level_zero)))
        if columns is not None and (is_state or tries_generic):
            for compilation in levels:
                ways += map(placed, _along_graph(columns, block, compilation.options))
        return min(ways, key=lambda way: way.placed.count)

    def _with_shared_tags(self, replaced: list[Action], gates: GateList) -> GateList:
        first, *others = map(self.wiring.tags_of, replaced)
        tags = [tag for tag in first if all(tag in other for other in others)]
        return self.wiring.inherit_tags(gates, tags) if tags else gates


def _along_graph(columns: Array, block: Device, options: Options) -> Iterator[GateList]:
    """The construction that follows the block's graph, if that matters and the method allows."""
    graph, dims, settings = block.graph, block.dims, options.settings
    if graph is None or not block.is_connected() or len(dims) < 3 or nx.density(graph) == 1:
        return
    if options.is_own:
        if columns.shape[1] == 1:
            yield state_list(columns[:, 0], dims, settings, state_path(dims, graph))
        else:
            yield from coupled_shannon_lists(
                complete_isometry(columns)[None], dims, graph, settings
            )
