"""Compiles a qubit circuit for qudits, whose spare levels make it cheaper."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import cirq

from cirq_qudit_synth.gates.emission import circuit_on
from cirq_qudit_synth.gates.operations.qudits import as_input_levels, circuit_qudits
from cirq_qudit_synth.linalg.validation import as_dimension, as_integer
from cirq_qudit_synth.transformers.embedding.compilation import Embedder, qubit_options
from cirq_qudit_synth.transformers.embedding.lifting import (
    Lifter,
    Readout,
    split_final_measurements,
)
from cirq_qudit_synth.transformers.embedding.placement import placed_qubits
from cirq_qudit_synth.transformers.embedding.register import Register
from cirq_qudit_synth.transformers.embedding.results import DecodedResult, decoded
from cirq_qudit_synth.transformers.options import checked_options
from cirq_qudit_synth.transformers.reading.expansion import expanded


@dataclass(frozen=True)
class Embedding:
    """What `embed_qubits` returns.

    Attributes:
        circuit: The compiled circuit. It is exact wherever the qudits start in levels that stand
            for qubits, and leaves them in such levels.
        placement: The (qudit, bit) of each qubit, from start to end. A qudit's level is the sum of
            value · 2^bit over its qubits.
    """

    circuit: cirq.Circuit
    placement: dict[cirq.Qid, tuple[cirq.Qid, int]]
    _readouts: Mapping[str, Readout] = field(default_factory=dict, repr=False)

    def levels(self, input_levels: Any = None) -> dict[cirq.Qid, tuple[int, ...]]:
        """The levels of each qudit that stand for its qubits, or for these levels of the qubits."""
        return Register(self.placement).levels(as_input_levels(input_levels))

    def lift(self, circuit: cirq.AbstractCircuit) -> cirq.Circuit:
        """A circuit on the qubits as one on the qudits, gate by gate and not compiled.

        It is a reference for `equivalent`, on the `levels`. It may not have symbols.
        """
        if others := [qubit for qubit in circuit_qudits(circuit) if qubit not in self.placement]:
            raise ValueError(f"The embedding has no place for {others[0]!r}.")
        options, register = qubit_options(checked_options()), Register(self.placement)
        lifter = Lifter(register, options.settings)
        body, final = split_final_measurements(list(expanded(circuit.all_operations(), options)))
        return circuit_on(register.qudits, [lifter.lifted(op) for op in (*body, *final)])

    def decode(self, result: cirq.Result) -> DecodedResult:
        """A result of `circuit` in the keys and bits of the qubit circuit.

        A shot in which any qudit was found in a spare level is left out, and counted as `leaked`.

        Raises:
            ValueError: The result does not have this circuit's measurements.
        """
        if not isinstance(result, cirq.Result):
            raise TypeError(f"Expected a cirq.Result, not {type(result).__name__}.")
        if missing := sorted(cirq.measurement_key_names(self.circuit) - result.records.keys()):
            raise ValueError(f"The result lacks the circuit's measurement {missing[0]!r}.")
        return decoded(result, self._readouts)


def embed_qubits(
    circuit: cirq.AbstractCircuit, dimension: int, *, qubits_per_qudit: int = 1, **options: Any
) -> Embedding:
    """Compiles a circuit of qubits for qudits, whose other levels hold the ANDs of controls.

    Measurements keep their keys, and classical controls and symbols stay. With a target that has
    `connectivity` the qubits are placed on its qudits, and otherwise a qubit lends its name to its
    qudit; qudits that are shared are `cirq.LineQid`s.

    Args:
        circuit: A circuit on qubits alone.
        dimension: The number of levels of each qudit.
        qubits_per_qudit: How many qubits share a qudit. Those that interact most are put together.
            One that is reset, or measured before the end, keeps a qudit to itself, since that
            would disturb the others.
        **options: Those of `transpile`, except `ancillas` and `qubit_manager`. `input_levels`
            speaks of the qubits.

    Raises:
        ValueError: The circuit has a qudit that is no qubit, the qubits do not fit, or an operation
            has no counterpart on qudits.
        TypeError: An argument has the wrong type.
    """
    given, size = circuit_qudits(circuit), as_dimension(dimension)
    count = as_integer(qubits_per_qudit, "qubits_per_qudit", 1)
    if count >= size.bit_length():
        raise ValueError(f"{count} qubits do not fit in a qudit of dimension {size}.")
    if others := [qudit for qudit in given if qudit.dimension != 2]:
        raise ValueError(f"embed_qubits takes a circuit of qubits, but it has {others[0]!r}.")
    if refused := sorted({"ancillas", "qubit_manager"} & options.keys()):
        raise TypeError(f"embed_qubits does not take {refused[0]}.")
    checked = checked_options(**options)
    checked.method.check("unitary")
    with checked.running(()) as running:
        opened = list(expanded(circuit.all_operations(), qubit_options(running)))
        body, final = split_final_measurements(opened)
        qubits = list(dict.fromkeys([*given, *(q for op in opened for q in op.qubits)]))
        placement = placed_qubits(qubits, body, final, size, count, running.target)
        embedder = Embedder(Register(placement), running)
        compiled = embedder.compiled(qubits, body, final).circuit().with_tags(*circuit.tags)
    return Embedding(compiled, placement, embedder.lifter.readouts)
