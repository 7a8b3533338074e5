"""One compilation: operations in, one gate list in the middle, a circuit out."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace

import cirq
import numpy as np

from cirq_qudit_synth.gates import CIncGate, UnitaryGate
from cirq_qudit_synth.gates.base import QuditGate
from cirq_qudit_synth.gates.emission import Wiring
from cirq_qudit_synth.gates.operations.classification import (
    is_bare_matrix,
    is_qudit_pauli,
    own_gate,
    passes_through,
)
from cirq_qudit_synth.gates.operations.qudits import check_qudits
from cirq_qudit_synth.gates.operations.wrappers import (
    subcircuit_body,
    with_body,
    with_classical_controls,
)
from cirq_qudit_synth.ir.gate_list import CINC, Action, Entangler, GateList, Kept
from cirq_qudit_synth.linalg.arrays import Wires, read_only
from cirq_qudit_synth.transformers.methods import SynthesisRequest
from cirq_qudit_synth.transformers.methods.default import AUTO
from cirq_qudit_synth.transformers.options import Options
from cirq_qudit_synth.transformers.pipeline.diagonal_merging import merged_diagonals
from cirq_qudit_synth.transformers.pipeline.operation_cache import OperationCache, operation_key
from cirq_qudit_synth.transformers.pipeline.optimization import optimized
from cirq_qudit_synth.transformers.pipeline.requests import (
    check_job_size,
    check_method_output,
    method_operations,
)
from cirq_qudit_synth.transformers.reading.expansion import expanded
from cirq_qudit_synth.transformers.reading.factors import exact_matrix, matrix_of


class Compilation:
    """A gate list on some qudits, then the options' ancillas, then whatever decompositions add."""

    def __init__(self, qudits: Sequence[cirq.Qid], options: Options) -> None:
        if options.ancillas:
            check_qudits([*qudits, *options.ancillas])
        self.options = options
        self.wiring = Wiring([*qudits, *options.ancillas])
        self.gates = GateList(qudit.dimension for qudit in self.wiring.qudits)
        self._given = range(len(qudits))
        self._ancillas = tuple(range(len(qudits), len(self.gates.dims)))
        self._wires = {qudit: wire for wire, qudit in enumerate(self.wiring.qudits)}
        self._cache = OperationCache(options.settings, self.gates.dims_of(self._ancillas))
        self._by_matrix: dict[object, GateList] = {}

    def lower(self, operations: Iterable[cirq.Operation], *, plain: bool = False) -> None:
        """Adds any operations in closed form. At level 0 nothing merges between operations.

        Unless `plain`, diagonals merge first, and parts that are compiled alone are optimised.
        """
        listed = list(expanded(operations, self.options))
        if self.options.settings.level and not plain:
            listed = merged_diagonals(listed, self.options, self._cache)
        self._lower_all(listed, plain)

    def read(
        self,
        operations: Iterable[cirq.Operation],
        opens: Callable[[cirq.Operation], bool] = lambda _: False,
    ) -> None:
        """Adds CINC and one-qudit gates as they are. Others are lowered if `opens`, or kept."""
        for operation in operations:
            wires = self._wires_for(operation.qubits)
            if self.options.ignores(operation):
                self.keep(operation)
            elif self._add_elementary(operation, wires):
                pass
            elif opens(operation):
                self._add_closed_form(operation, wires)
            else:
                self.keep(operation)

    def keep(self, operation: cirq.Operation) -> None:
        """Adds an operation that comes out unchanged."""
        self.gates.append(self._wires_for(operation.qubits), Kept(operation))

    def synthesize(self, request: SynthesisRequest) -> GateList:
        """The options' method on one request, as a list on its qudits and then its ancillas."""
        method = self.options.method
        method.check(request.task, request.dims)
        result = method.synthesize(request)
        if isinstance(result, GateList):
            return result
        return self.verified(method_operations(method.name, result, request), request)

    def verified(self, operations: Sequence[cirq.Operation], request: SynthesisRequest) -> GateList:
        """The closed form of a method's operations, which must solve the request."""
        # The method has had its turn with the ancillas, which its operations may hold dirty.
        options = replace(
            self.options.exact(),
            method=AUTO,
            target=None,
            ancillas=(),
            context=cirq.TransformerContext(),
        )
        inner = Compilation([*request.qudits, *request.ancillas], options)
        inner.lower(operations, plain=True)
        check_method_output(self.options.method.name, inner.gates, request)
        return inner.gates

    def solve(self, request: SynthesisRequest) -> None:
        """Adds the method's circuit for a request on all the given qudits."""
        self.gates.extend(self.synthesize(request))

    def solve_and_fit(self, request: SynthesisRequest, options: Options) -> None:
        """Adds a circuit, optimised with `options`, of which only the requested columns matter."""
        gates = optimized(self.synthesize(request), options, request.columns)
        self.gates.extend(gates, self._wires_for(request.qudits))

    def optimize(self) -> None:
        """Runs the level's passes."""
        self.gates = optimized(self.gates, self.options)

    def circuit(self) -> cirq.Circuit:
        """The circuit, on every given qudit and on the ancillas that were used."""
        return self.wiring.circuit(self._final_gates(), self._given, self.options.settings)

    def _final_gates(self) -> GateList:
        return self.gates

    def _inner(self, qudits: Sequence[cirq.Qid]) -> Compilation:
        """An empty compilation for a part that is compiled alone."""
        return Compilation(qudits, self.options.exact())

    def _wires_for(self, qudits: Iterable[cirq.Qid]) -> Wires:
        wires = []
        for qudit in qudits:
            if (wire := self._wires.get(qudit)) is None:
                wire = self._wires[qudit] = len(self._wires)
                self.wiring.qudits.append(qudit)
                self.gates.dims += (qudit.dimension,)
            wires.append(wire)
        return tuple(wires)

    def _lower_all(self, listed: Sequence[cirq.Operation], plain: bool) -> None:
        options, level = self.options, self.options.settings.level
        if options.is_automatic:
            self._cache.prepare(op for op in listed if not options.ignores(op))
        with options.settings.progress_bar("Lowering", len(listed), "op") as bar:
            for operation in listed:
                self._lower(operation, plain)
                if not level:
                    self.gates.seal()
                options.settings.check_size(len(self.gates), "The circuit so far")
                bar.update()

    def _lower(self, operation: cirq.Operation, plain: bool) -> None:
        wires, inner = self._wires_for(operation.qubits), operation.untagged
        if self.options.ignores(operation):
            self.keep(operation)
        elif self._add_elementary(operation, wires):
            pass
        elif isinstance(inner, cirq.ClassicallyControlledOperation):
            for part in self._alone(inner.without_classical_controls(), plain):
                self.keep(with_classical_controls(part, inner).with_tags(*operation.tags))
        elif isinstance(inner, cirq.CircuitOperation):
            self.keep(self._lowered_inside(inner, plain).with_tags(*operation.tags))
        elif passes_through(operation) or (
            cirq.is_parameterized(operation) and self.options.allows(operation)
        ):
            self.keep(operation)
        else:
            self._add_closed_form(operation, wires)

    def _add_elementary(self, operation: cirq.Operation, wires: Wires) -> bool:
        """Adds a canonical CINC, a one-qudit unitary or a global phase, and says if it was one."""
        gate = own_gate(operation)
        action: Action
        if isinstance(gate, CIncGate) and gate.is_canonical:
            action = Entangler() if operation.tags else CINC
        elif isinstance(gate, UnitaryGate) and len(wires) == 1:
            action = gate.matrix
        elif len(wires) == 1 and (matrix := exact_matrix(gate)) is not None:
            action = matrix
        elif (
            len(wires) > 1
            or gate is None
            or passes_through(operation)
            or not cirq.has_unitary(gate)
        ):
            return False
        elif isinstance(gate, QuditGate):
            action = cirq.unitary(gate)
        else:
            action = matrix_of(operation, self.options.settings)
            if not wires:
                self.gates.phase += float(np.angle(action.item()))
                return True
            # A matrix that had to be repaired is no longer this gate's.
            if is_qudit_pauli(gate) or not np.array_equal(action, cirq.unitary(gate)):
                gate = None
        if action is not CINC:
            self.wiring.remember(action, gate, operation.tags)
        self.gates.append(wires, action)
        return True

    def _add_closed_form(self, operation: cirq.Operation, wires: Wires) -> None:
        self._add_list(operation, self._closed_form(operation), wires + self._ancillas)

    def _add_list(self, operation: cirq.Operation, part: GateList, wires: Wires | None) -> None:
        if operation.tags:
            part = self.wiring.inherit_tags(part, operation.tags)
        self.gates.extend(part, wires)

    def _closed_form(self, operation: cirq.Operation) -> GateList:
        if is_bare_matrix(own_gate(operation)) and not self.options.is_automatic:
            return self._by_method(operation)
        return self._cache.gates(operation)

    def _by_method(self, operation: cirq.Operation) -> GateList:
        key, options = operation_key(operation), self.options
        if key not in self._by_matrix:
            dims = cirq.qid_shape(operation)
            check_job_size("unitary", dims, math.prod(dims), options)
            matrix = read_only(matrix_of(operation, options.settings))
            request = SynthesisRequest(
                "unitary", matrix, operation.qubits, options.ancillas, options.settings
            )
            self._by_matrix[key] = self.synthesize(request)
        return self._by_matrix[key]

    def _compiled(
        self, qudits: Sequence[cirq.Qid], operations: Iterable[cirq.Operation], plain: bool
    ) -> Compilation:
        inner = self._inner(qudits)
        inner._cache, inner._by_matrix = self._cache, self._by_matrix
        inner.lower(operations, plain=plain)
        if not plain:
            inner.optimize()
        return inner

    def _alone(self, operation: cirq.Operation, plain: bool) -> list[cirq.Operation]:
        inner = self._compiled(operation.qubits, [operation], plain)
        return inner.wiring.operations(inner._final_gates())

    def _lowered_inside(
        self, operation: cirq.CircuitOperation, plain: bool
    ) -> cirq.CircuitOperation:
        """The subcircuit's maps and inversion are applied first, so that its gates are final."""
        body = subcircuit_body(operation).all_operations()
        return with_body(operation, self._compiled(operation.qubits, body, plain).circuit())
