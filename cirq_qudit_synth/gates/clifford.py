"""Clifford gates in a prime dimension, held as tableaux."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import cached_property
from typing import Any

import cirq
import numpy as np
import numpy.typing as npt

from cirq_qudit_synth.gates.base import QuditGate, numbered
from cirq_qudit_synth.gates.operations.classification import is_bare_matrix
from cirq_qudit_synth.gates.operations.qudits import as_qudits, circuit_qudits
from cirq_qudit_synth.gates.parameters import Parameter
from cirq_qudit_synth.gates.serialization import register_json
from cirq_qudit_synth.ir.factors import Dense, Factor
from cirq_qudit_synth.ir.simulation import apply_factors
from cirq_qudit_synth.linalg.arrays import Array, Wires, read_only
from cirq_qudit_synth.linalg.modular import is_prime
from cirq_qudit_synth.linalg.validation import (
    SILENT_REPAIR,
    as_dimension,
    as_integer,
    as_real,
    as_unitary,
)
from cirq_qudit_synth.synthesis.clifford.circuits import clifford_factors
from cirq_qudit_synth.synthesis.clifford.folding import LARGEST_PRODUCT, folded
from cirq_qudit_synth.synthesis.clifford.tableau import Tableau, random_tableau
from cirq_qudit_synth.synthesis.settings import Settings

# Beyond these, sums of products of digits could overflow, and a tableau takes gigabytes.
_LARGEST_DIMENSION, _MOST_QUDITS = 2**15, 2048
_SMALL_MATRIX = 256


class CliffordGate(QuditGate):
    """A gate U that takes Paulis to Paulis, on qudits of one prime dimension d, with no matrix.

    Inverses, whole powers and products (`b @ a`, or `a.then(b)`) are exact, global phase included.
    Most programs start from `random` or `from_circuit`.

    Args:
        tableau: A row for each of U·X₀·U†, U·X₁·U†, …, U·Z₀·U†, …. The row (x₀, x₁, …, z₀, …, s)
            is the Pauli e^{iπs/d}·⊗X^x Z^z, with X = `IncGate(d)` and Z = `ClockGate(d)`.
        dimension: The prime d.
        turns: A global phase e^{2πi·turns}. Without it, an entry of the first column is positive.
    """

    def __init__(self, tableau: npt.ArrayLike, dimension: int, *, turns: float = 0.0) -> None:
        d, table = _as_prime(dimension), np.asarray(tableau)
        if table.dtype.kind not in "iu":
            raise TypeError(f"A tableau must hold integers, not values of type {table.dtype}.")
        count = table.shape[0] // 2 if table.ndim else 0
        if not count or table.shape != (2 * count, 2 * count + 1):
            raise ValueError(f"A tableau has 2n rows of 2n + 1 numbers, not shape {table.shape}.")
        order, table = np.argsort(_listed_order(count)), table.astype(np.int64)
        plain = Tableau(d, table[np.ix_(order, order)] % d, table[order, -1] % (2 * d))
        if not plain.is_valid():
            raise ValueError(
                "The tableau is not that of a Clifford gate: its rows must commute as the X and Z "
                f"do, and each must have order {d}."
            )
        self._shape, self._tableau = (d,) * count, plain.with_phase(as_real(turns, "turns"))

    @classmethod
    def _of(cls, tableau: Tableau) -> CliffordGate:
        gate = cls.__new__(cls)
        gate._shape, gate._tableau = (tableau.dimension,) * tableau.count, tableau
        return gate

    @classmethod
    def random(
        cls, count: int, dimension: int, *, seed: int | np.random.Generator | None = None
    ) -> CliffordGate:
        """A gate on `count` qudits, drawn uniformly from all that differ by more than a phase."""
        if (count := as_integer(count, "count", 1)) > _MOST_QUDITS:
            raise ValueError(f"count must be at most {_MOST_QUDITS}, not {count}.")
        if seed is not None and not isinstance(seed, np.random.Generator):
            seed = as_integer(seed, "seed", 0)
        return cls._of(random_tableau(count, _as_prime(dimension), np.random.default_rng(seed)))

    @classmethod
    def from_circuit(
        cls, circuit: cirq.AbstractCircuit, *, qudits: Sequence[cirq.Qid] | None = None
    ) -> CliffordGate:
        """The gate that a circuit equals, on `qudits` or else on its own in sorted order.

        The circuit may hold any Clifford gates, or be the result of compiling such a circuit.
        """
        present = circuit_qudits(circuit)
        order = as_qudits(present if qudits is None else qudits)
        if missing := set(present) - set(order):
            raise ValueError(f"qudits lacks {min(missing)!r}, on which the circuit acts.")
        if len(dims := set(cirq.qid_shape(order))) > 1:
            raise ValueError(f"A Clifford gate has one dimension, not {sorted(dims)}.")
        reached: list[cirq.Operation] = []
        wire_of = {qudit: wire for wire, qudit in enumerate(order)}
        parts = _parts(circuit.all_operations(), wire_of, reached)
        if (found := folded(parts, len(order), _as_prime(*dims), SILENT_REPAIR)) is None:
            raise ValueError(f"The circuit is not made of Clifford gates, as far as {reached[-1]}.")
        return cls._of(found[0])

    @property
    def dimension(self) -> int:
        """The number of levels of each qudit."""
        return self._tableau.dimension

    @cached_property
    def tableau(self) -> Array:
        """The rows, as the constructor takes them, read-only."""
        order = _listed_order(len(self._shape))
        matrix, signs = self._tableau.matrix[np.ix_(order, order)], self._tableau.signs[order]
        return read_only(np.column_stack([matrix, signs]))

    def then(self, other: CliffordGate) -> CliffordGate:
        """This gate followed by another on the same qudits."""
        if not isinstance(other, CliffordGate):
            raise TypeError(f"Expected a CliffordGate, not {other!r}.")
        if other._shape != self._shape:
            raise ValueError(f"The gates have dimensions {self._shape} and {other._shape}.")
        return self._of(self._tableau.then(other._tableau))

    def __matmul__(self, other: CliffordGate) -> CliffordGate:
        return other.then(self) if isinstance(other, CliffordGate) else NotImplemented

    def __pow__(self, exponent: Any) -> cirq.Gate:
        # Other exponents pass through floats, which cannot hold a large integer.
        if isinstance(exponent, int | np.integer) and not isinstance(exponent, bool):
            return self._of(self._tableau.power(int(exponent)))
        return super().__pow__(exponent)

    def _power(self, exponent: Parameter) -> cirq.Gate | None:
        return self**exponent if isinstance(exponent, int) else None

    def _arguments(self) -> dict[str, Any]:
        return {"tableau": self.tableau, "dimension": self.dimension, "turns": self._tableau.phase}

    def _is_parameterized_(self) -> bool:
        return False

    def _factors_(self, wires: Wires) -> Sequence[Factor]:
        if len(wires) == 1:
            return [Dense(wires, self._unitary_())]
        count = len(wires)
        Settings().check_size(count * count * self.dimension, f"A Clifford gate on {count} qudits")
        return clifford_factors(self._tableau, wires, may_be_controlled=True)

    def _unitary_(self) -> Array:
        Settings().check_dense(math.prod(self._shape), "A CliffordGate's unitary")
        return self._tableau.unitary()

    def _act(self, tensor: Array) -> None:
        apply_factors(self._simulated, tensor)

    @cached_property
    def _simulated(self) -> Sequence[Factor]:
        wires = tuple(range(len(self._shape)))
        is_small = math.prod(self._shape) <= _SMALL_MATRIX
        return [Dense(wires, self._unitary_())] if is_small else self._factors_(wires)

    def _symbols(self, precision: int | None) -> Sequence[str]:
        return numbered("Clifford", len(self._shape))


register_json(CliffordGate)


def _as_prime(dimension: Any) -> int:
    d = as_dimension(dimension)
    if d > _LARGEST_DIMENSION or not is_prime(d):
        raise ValueError(
            f"A CliffordGate needs a prime dimension below {_LARGEST_DIMENSION}, not {d}."
        )
    return d


def _listed_order(count: int) -> Array:
    """Where X₀, X₁, …, Z₀, … stand in a `Tableau`."""
    return np.arange(2 * count).reshape(count, 2).T.ravel()


def _parts(
    operations: Iterable[cirq.Operation],
    wire_of: Mapping[cirq.Qid, int],
    reached: list[cirq.Operation],
) -> Iterator[tuple[Wires, Array | Tableau]]:
    """The tableaux and matrices of operations, of which the latest is left in `reached`."""
    for operation in operations:
        reached[:] = [operation]
        if any(qudit not in wire_of for qudit in operation.qubits):
            raise ValueError(f"{operation} acts on an ancilla, which a CliffordGate cannot have.")
        wires, gate = tuple(wire_of[qudit] for qudit in operation.qubits), operation.gate
        dims = cirq.qid_shape(operation)
        if isinstance(gate, CliffordGate):
            yield wires, gate._tableau
        elif isinstance(gate, cirq.IdentityGate):
            continue
        elif not cirq.has_unitary(operation):
            cause = "has a symbol" if cirq.is_parameterized(operation) else "is not unitary"
            raise ValueError(f"{operation} {cause}, so the circuit is not a Clifford gate.")
        elif (
            math.prod(dims) > LARGEST_PRODUCT
            and len(dims) > 2
            and not is_bare_matrix(gate)
            and (inner := cirq.decompose_once(operation, None)) is not None
        ):
            yield from _parts(inner, wire_of, reached)
        else:
            Settings().check_dense(math.prod(dims), f"The gate {operation}")
            yield wires, as_unitary(cirq.unitary(operation), dims)
