"""What a device can do, and whether a circuit keeps to it."""

from __future__ import annotations

import math
import os
from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property
from typing import Any

import cirq
import networkx as nx

from cirq_qudit_synth.devices import graphs
from cirq_qudit_synth.devices.calibration import (
    Calibration,
    as_calibration,
    check_covers,
    mean_pulse_error,
    weighted_by_error,
)
from cirq_qudit_synth.devices.entanglers import Kinds, each_kind, is_entangler
from cirq_qudit_synth.devices.noise import DeviceNoise, ErrorRate
from cirq_qudit_synth.devices.pairs import Pairs, as_kinds, named_pairs
from cirq_qudit_synth.gates import DiagonalGate, GivensGate
from cirq_qudit_synth.gates.base import NAMESPACE
from cirq_qudit_synth.gates.operations.classification import is_lowered, own_gate, passes_through
from cirq_qudit_synth.gates.operations.wrappers import subcircuit_body
from cirq_qudit_synth.gates.serialization import register_json
from cirq_qudit_synth.passes.pulses.level_graph import LevelGraph


@cirq.value_equality
class Target(cirq.Device):
    """A device's entangler, transitions and coupled pairs. Pass it as `target` to compile for it.

    Measurements, resets, waits, noise channels, identities and global phases are always allowed.

    Args:
        entangler: "cinc", "csum", "cz", "cflip", or any entangling two-qudit gate. "cphase" (the
            phase on the two top levels), "ms", "ls" and a gate with one symbol allow any angle.
            A list offers a choice. A mapping gives pairs of qudits or of dimensions their own
            entanglers, and None all other pairs.
        level_graph: The transitions on which one-qudit gates become `GivensGate` pulses: "line",
            "star", "complete", "rubidium-87", a networkx graph, or a list of (j, k) or
            (j, k, weight), where a weight is the cost of a pulse. A mapping from qudits or
            dimensions gives each its own. None allows every one-qudit gate, unless `virtual_z`
            or `xy_only` is set, which make it "complete".
        virtual_z: Whether one-qudit `DiagonalGate`s are allowed, and free.
        connectivity: The coupled pairs of qudits, as a networkx graph or a list of (a, b) or
            (a, b, weight), where a weight is the cost of an entangler. None couples all pairs
            that have an entangler.
        xy_only: Whether each pulse must turn about x or about y, and not an axis in between.
        calibration: Error rates, durations and lifetimes: a `Calibration`, its arguments as a
            mapping, or the path of its file. The error of a transition or of a coupling multiplies
            its weight.
        directed: Whether an entangler's qudits must be in the order of their coupling. It is
            implied by a `networkx.DiGraph`. Otherwise an entangler may face either way.

    Raises:
        ValueError: A name is unknown, the gate does not entangle, or a level cannot be reached.
        TypeError: An argument has the wrong type.
    """

    # For pickles that lack the fields.
    _calibration: Calibration | None = None
    _directed = False

    def __init__(
        self,
        entangler: str | cirq.Gate | Sequence[str | cirq.Gate] | Mapping[Any, Any] = "cinc",
        level_graph: Any = None,
        virtual_z: bool = False,
        connectivity: Iterable[Iterable[Any]] | nx.Graph | None = None,
        *,
        xy_only: bool = False,
        calibration: Calibration | Mapping[str, Any] | str | os.PathLike[str] | None = None,
        directed: bool = False,
    ) -> None:
        for name, flag in (("virtual_z", virtual_z), ("xy_only", xy_only), ("directed", directed)):
            if flag not in (True, False):
                raise TypeError(f"{name} must be True or False, not {flag!r}.")
        if virtual_z and xy_only:
            raise ValueError("virtual_z shifts the phases of later pulses, which xy_only forbids.")
        if level_graph is None and (virtual_z or xy_only):
            level_graph = "complete"
        self._entangler = as_kinds(entangler)
        self._virtual_z, self._xy_only = bool(virtual_z), bool(xy_only)
        self._levels = (
            graphs.as_levels_by_key(level_graph)
            if isinstance(level_graph, Mapping)
            else graphs.as_levels(level_graph)
        )
        named = named_pairs(self._entangler)
        if connectivity is None and named and len(named) == len(entangler):  # type: ignore[arg-type]
            connectivity = named
        if directed and connectivity is None:
            raise ValueError("directed=True needs a connectivity.")
        self._directed = bool(directed) or isinstance(connectivity, nx.DiGraph)
        self._couplings = (
            None if connectivity is None else graphs.as_couplings(connectivity, self._directed)
        )
        self._graph = graphs.coupling_graph(self._couplings or ())
        for first, second in named if self._couplings is not None else ():
            if not self._graph.has_edge(first, second):
                raise ValueError(f"{first} and {second} have an entangler, but are not coupled.")
        if calibration is not None:
            self._calibration = as_calibration(calibration)
            check_covers(self._calibration, self._graph)
        for qudit in self._graph:
            self._level_graph(qudit)

    @property
    def entangler(self) -> Kinds:
        """The name of the two-qudit gate or the gate; a tuple of those; or a dict from pairs."""
        return dict(self._entangler) if isinstance(self._entangler, dict) else self._entangler

    @property
    def virtual_z(self) -> bool:
        """Whether one-qudit diagonal gates are free."""
        return self._virtual_z

    @property
    def xy_only(self) -> bool:
        """Whether pulses turn about x or y only."""
        return self._xy_only

    @property
    def calibration(self) -> Calibration | None:
        """The error rates, durations and lifetimes, if the target has them."""
        return self._calibration

    @property
    def connectivity(self) -> nx.Graph | None:
        """A copy of the graph of coupled qudits, perhaps directed, or None if all are coupled."""
        couplings = self._couplings
        return None if couplings is None else graphs.coupling_graph(couplings, self._directed)

    @property
    def metadata(self) -> cirq.DeviceMetadata | None:
        """The qudits and their couplings, if the target names them."""
        graph = self._graph.copy()
        return None if self._couplings is None else cirq.DeviceMetadata(graph.nodes, graph)

    def transitions(self, qudit: cirq.Qid) -> nx.Graph | None:
        """The weighted level graph of a qudit, or None if it may have any one-qudit gate."""
        graph = self._level_graph(qudit)
        return graph and nx.Graph([(j, k, {"weight": w}) for j, k, w in graph.transitions])

    def coupling_error(self, first: cirq.Qid, second: cirq.Qid) -> float:
        """The calibrated error of one entangler on a pair; zero without a calibration."""
        return self._calibration.entangler_error(first, second) if self._calibration else 0.0

    def pulse_error(self, qudit: cirq.Qid) -> float:
        """The mean calibrated error of a pulse on a qudit; zero without a calibration."""
        if self._calibration is None:
            return 0.0
        return mean_pulse_error(self._calibration, qudit, self._level_graph(qudit))

    def validate_operation(self, operation: cirq.Operation) -> None:
        """Raises `ValueError`, naming the rule, unless the device can run the operation."""
        if (rule := self._broken_rule(operation)) is not None:
            raise ValueError(f"{operation} is not allowed: {rule}")

    def validate_circuit(self, circuit: cirq.AbstractCircuit) -> None:
        """Raises `ValueError` for the first operation that breaks a rule, naming its moment."""
        if not isinstance(circuit, cirq.AbstractCircuit):
            raise TypeError(f"Expected a cirq.Circuit, not {type(circuit).__name__}.")
        for index, moment in enumerate(circuit):
            try:
                self.validate_moment(moment)
            except ValueError as error:
                raise ValueError(f"In moment {index}, {error}") from None

    def noise_model(
        self, *, one_qudit_error: ErrorRate = 0.0, two_qudit_error: ErrorRate = 0.0
    ) -> cirq.NoiseModel:
        """The device's noise, for `cirq.DensityMatrixSimulator` and `cirq.Simulator`.

        Gates are followed by depolarising noise. A calibration gives its rates, and adds decay,
        dephasing and readout error. The rates given here act on top of the calibration's.

        A rate is the probability of an error on the gate's qudits, which is also its process
        infidelity. It is a number, or a function of the operation. Virtual Z gates have no error.
        """
        return DeviceNoise(one_qudit_error, two_qudit_error, self._virtual_z, self._calibration)

    def estimated_fidelity(
        self,
        circuit: cirq.AbstractCircuit,
        *,
        one_qudit_error: ErrorRate = 0.0,
        two_qudit_error: ErrorRate = 0.0,
    ) -> float:
        """The probability that a valid circuit runs without any of the errors of `noise_model`."""
        self.validate_circuit(circuit)
        noise = DeviceNoise(one_qudit_error, two_qudit_error, self._virtual_z, self._calibration)
        return noise.success_probability(circuit)

    def _level_graph(self, qudit: cirq.Qid) -> LevelGraph | None:
        levels = self._levels
        if isinstance(levels, dict):
            key = qudit if qudit in levels else qudit.dimension
            if key not in levels:
                raise ValueError(f"level_graph names neither {qudit} nor its dimension.")
            levels = levels[key]
        if levels is None:
            return None
        graph = graphs.level_graph(levels, qudit.dimension)
        return weighted_by_error(graph, self._calibration, qudit) if self._calibration else graph

    @cached_property
    def _pairs(self) -> Pairs:
        directions = {pair[:2] for pair in self._couplings or ()} if self._directed else None
        return Pairs(self._entangler, self._graph.edges, directions)

    def _fits(self, pair: Sequence[cirq.Qid]) -> bool:
        """Whether two qudits have an entangler of their dimensions, in either order."""
        return bool(self._pairs.on(*pair).natives)

    def _has_qudit(self, qudit: cirq.Qid) -> bool:
        return self._couplings is None or qudit in self._graph

    def _broken_rule(self, operation: cirq.Operation) -> str | None:
        operation = operation.without_classical_controls().untagged
        for qudit in operation.qubits:
            if not self._has_qudit(qudit):
                return f"the device has no qudit {qudit}."
        if isinstance(operation, cirq.CircuitOperation):
            return self._rule_broken_inside(operation)
        is_pair = len(operation.qubits) == 2 and not _is_exempt(operation)
        if is_pair and self._couplings is not None and not self._graph.has_edge(*operation.qubits):
            return "{} and {} are not coupled.".format(*operation.qubits)
        if is_pair and (self._directed or isinstance(self._entangler, dict)):
            return self._rule_broken_on_pair(operation)
        return self._rule_broken_by_gate(operation)

    def _rule_broken_inside(self, operation: cirq.CircuitOperation) -> str | None:
        for part in subcircuit_body(operation).all_operations():
            if (rule := self._broken_rule(part)) is not None:
                return f"it holds {part}, and {rule}"
        return None

    def _rule_broken_on_pair(self, operation: cirq.Operation) -> str | None:
        first, second = operation.qubits
        if kinds := self._pairs.kinds(first, second):
            is_native = is_entangler(own_gate(operation), kinds)
            return None if is_native else f"on {first} and {second}, {_only(kinds)}"
        if self._pairs.kinds(second, first):
            return f"the coupling runs from {second} to {first}."
        return f"{first} and {second} have no entangler."

    def _rule_broken_by_gate(self, operation: cirq.Operation) -> str | None:
        qudits, gate = operation.qubits, own_gate(operation)
        if _is_exempt(operation):
            return None
        if len(qudits) > 2:
            return f"it acts on {len(qudits)} qudits, and the device's gates on at most two."
        if len(qudits) == 2:
            return None if is_entangler(gate, self._entangler) else _only(self._entangler)
        try:
            graph = self._level_graph(qudits[0])
        except ValueError as error:
            return str(error)
        if graph is None:
            return None if is_lowered(operation) else "it is not a lowered one-qudit gate."
        if isinstance(gate, DiagonalGate):
            return None if self._virtual_z else "diagonal gates need virtual_z."
        if not isinstance(gate, GivensGate):
            return f"one-qudit gates on {qudits[0]} must be GivensGate pulses."
        if not any({j, k} == {gate.j, gate.k} for j, k, _ in graph.transitions):
            return f"{qudits[0]} has no transition between the levels {gate.j} and {gate.k}."
        if self._xy_only and (
            cirq.is_parameterized(gate.phi) or abs(math.sin(2 * gate.phi)) > 1e-12
        ):
            return "with xy_only, the phase of a pulse must be a multiple of π/2."
        return None

    def _arguments(self) -> dict[str, Any]:
        later = {"calibration": self._calibration, "directed": self._directed}
        return {
            "entangler": self._entangler,
            "level_graph": self._levels,
            "virtual_z": self._virtual_z,
            "connectivity": self._couplings,
            "xy_only": self._xy_only,
        } | {name: value for name, value in later.items() if value}

    def _value_equality_values_(self) -> Any:
        values = self._arguments().values()
        return tuple(tuple(v.items()) if isinstance(v, dict) else v for v in values)

    def __repr__(self) -> str:
        listed = ", ".join(f"{name}={value!r}" for name, value in self._arguments().items())
        return f"{NAMESPACE}.Target({listed})"

    @classmethod
    def _json_namespace_(cls) -> str:
        return NAMESPACE

    def _json_dict_(self) -> dict[str, Any]:
        # JSON keys can only be text.
        return {
            name: {"items": list(value.items())} if isinstance(value, dict) else value
            for name, value in self._arguments().items()
        }

    @classmethod
    def _from_json_dict_(cls, cirq_type: str = "", **fields: Any) -> Target:
        for name in ("entangler", "level_graph"):
            if isinstance(fields.get(name), dict):
                items = fields[name]["items"]
                fields[name] = {tuple(k) if isinstance(k, list) else k: v for k, v in items}
        return cls(**fields)


def _only(kinds: Kinds) -> str:
    *others, last = dict.fromkeys(map(str, each_kind(kinds)))
    if others:
        return f"the device's only entanglers are {', '.join(others)} and {last}."
    return f"the device's only entangler is {last}."


def _is_exempt(operation: cirq.Operation) -> bool:
    is_identity = isinstance(own_gate(operation), cirq.IdentityGate)
    return is_identity or not operation.qubits or passes_through(operation)


register_json(Target)
