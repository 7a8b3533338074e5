"""The exact evolution under a Hamiltonian, as a gate."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import cirq
import numpy as np

from cirq_qudit_synth.gates.base import QuditGate, numbered
from cirq_qudit_synth.gates.hamiltonians.hamiltonian import Hamiltonian, as_hamiltonian
from cirq_qudit_synth.gates.hamiltonians.reading import PAULI_TYPES
from cirq_qudit_synth.gates.parameters import Parameter, as_parameter, short_text
from cirq_qudit_synth.gates.serialization import register_json
from cirq_qudit_synth.ir.factors import Choice, Factor
from cirq_qudit_synth.ir.renumbering import on_wires
from cirq_qudit_synth.ir.simulation import apply_factors
from cirq_qudit_synth.linalg.arrays import Array, Wires
from cirq_qudit_synth.linalg.eigenbases import block_labels
from cirq_qudit_synth.linalg.terms import hermitian_matrix, summed, without_constants
from cirq_qudit_synth.linalg.validation import as_dims
from cirq_qudit_synth.synthesis.evolution import evolution_factors, evolved
from cirq_qudit_synth.synthesis.product_formulas import conflict_graph
from cirq_qudit_synth.synthesis.settings import Settings

# Up to this size commuting terms compete with their sum, and any term is diagonalised to apply it.
_SMALL = 256


class EvolutionGate(QuditGate):
    """exp(-i·time·H), exactly. Powers scale the time, which may be a symbol.

    Args:
        hamiltonian: A Hermitian matrix, dense, sparse or from QuTiP, big-endian on `qid_shape`. Or
            a `Hamiltonian` or `cirq.PauliSum`, whose sorted qudits are the gate's wires.
        time: A real number or a sympy expression.
        qid_shape: The dimensions, which only a matrix needs.
    """

    def __init__(
        self, hamiltonian: Any, time: Parameter, qid_shape: Sequence[int] | None = None
    ) -> None:
        if isinstance(hamiltonian, (Hamiltonian, *PAULI_TYPES)):
            hamiltonian = as_hamiltonian(hamiltonian)
        elif qid_shape is None:
            raise TypeError("A Hamiltonian that is a matrix needs its qid_shape, such as (3, 3).")
        else:
            hamiltonian = Hamiltonian([(hamiltonian, as_dims(qid_shape))])
        own = cirq.qid_shape(hamiltonian.qudits)
        self._shape = as_dims(own if qid_shape is None else qid_shape)
        if own != self._shape:
            raise ValueError(f"The Hamiltonian acts on dimensions {own}, not on {self._shape}.")
        self._time = as_parameter(time, "time")
        line = cirq.LineQid.for_qid_shape(own)
        self._hamiltonian = Hamiltonian._unchecked(line, hamiltonian._terms)

    @property
    def hamiltonian(self) -> Hamiltonian:
        """H, with a `cirq.LineQid` for each wire of the gate."""
        return self._hamiltonian

    @property
    def time(self) -> Parameter:
        """The time."""
        return self._time

    def _arguments(self) -> dict[str, Any]:
        return {"hamiltonian": self._hamiltonian, "time": self._time, "qid_shape": self._shape}

    def _power(self, exponent: Parameter) -> cirq.Gate:
        return self._replaced(time=self._time * exponent)

    def _factors_(self, wires: Wires) -> Sequence[Factor]:
        return on_wires(self._own_factors, wires)

    def _factors_within_(self, wires: Wires, settings: Settings) -> Sequence[Factor]:
        if math.prod(self._shape) <= _SMALL:
            return self._factors_(wires)
        return on_wires(self._found_factors(settings), wires)

    @cached_property
    def _own_factors(self) -> list[Factor]:
        return self._found_factors(Settings())

    @cached_property
    def _terms_commute(self) -> bool:
        return not conflict_graph(self._hamiltonian._terms).number_of_edges()

    def _found_factors(self, settings: Settings) -> list[Factor]:
        terms, time = without_constants(self._hamiltonian._terms), self._time
        if not self._terms_commute:
            total = summed(terms)
            entries = int((np.bincount(block_labels(total.parts[0].matrix)) ** 2).sum())
            settings.check_size(entries, "Exact evolution, unlike a `trotter_circuit`,")
            return evolution_factors(total, time, settings)
        apart = [factor for term in terms for factor in evolution_factors(term, time, settings)]
        if len(terms) == 1 or math.prod(self._shape) > _SMALL:
            return apart
        return [Choice([evolution_factors(summed(terms), time, settings), apart])]

    def _act(self, tensor: Array) -> None:
        terms, size = self._hamiltonian._terms, math.prod(self._shape)
        widest = max(math.prod(part.dims) for term in terms for part in term.parts)
        if size <= _SMALL or (self._terms_commute and widest <= _SMALL):
            apply_factors(self._own_factors, tensor)
            return
        # A series costs less than the eigenvectors of a large matrix.
        matrix = hermitian_matrix(terms, dict(enumerate(self._shape)))
        columns = np.asarray(tensor.reshape(size, -1), dtype=complex)
        tensor[...] = evolved(matrix, float(self._time), columns).reshape(tensor.shape)

    def _symbols(self, precision: int | None) -> Sequence[str]:
        first, *others = numbered("Evolve", len(self._shape))
        return [f"{first}({short_text(self._time, precision)})", *others]


register_json(EvolutionGate)
