"""A Clifford gate in a prime dimension d as a tableau, with its global phase.

A Pauli is τ^sign·⊗X^x Z^z, with τ = e^{iπ/d}, X|j⟩ = |j + 1⟩ and Z|j⟩ = τ^{2j}|j⟩. Its vector is
(x₀, z₀, x₁, z₁, …) modulo d, and its sign counts modulo 2d. That serves qubits and odd d alike.
"""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

import numpy as np

from cirq_qudit_synth.linalg.arrays import Array, Wires, read_only
from cirq_qudit_synth.linalg.modular import row_reduce
from cirq_qudit_synth.synthesis.clifford.path_sums import Kernel, PathSum

_ROUNDING = 1e-13


@dataclass(frozen=True, eq=False)
class Tableau:
    """The gate U.

    Attributes:
        dimension: The prime d.
        matrix: The vectors of U·X₀·U†, U·Z₀·U†, U·X₁·U†, … as rows. It is symplectic.
        signs: The signs of those Paulis.
        phase: The phase of ⟨origin|U|0…0⟩, in turns.
    """

    dimension: int
    matrix: Array
    signs: Array
    phase: float = 0.0

    @classmethod
    def of_matrix(cls, matrix: Array, dimension: int) -> Tableau:
        """One of the gates with a symplectic matrix. The others differ by a Pauli and a phase."""
        overlaps = (matrix[:, ::2] * matrix[:, 1::2]).sum(axis=1)
        return cls(dimension, matrix, overlaps * (dimension + 1) % (2 * dimension))

    @property
    def count(self) -> int:
        """The number of qudits."""
        return len(self.matrix) // 2

    @property
    def origin(self) -> Array:
        """The digits of a basis state in U|0…0⟩, which depend on that state alone."""
        return self.kernel.outputs[:, 0]

    def is_valid(self) -> bool:
        """Whether the Paulis commute as X and Z do, and have order d."""
        d, matrix = self.dimension, self.matrix
        is_symplectic = (symplectic_inverse(matrix, d) @ matrix % d == np.eye(len(matrix))).all()
        return (
            bool(is_symplectic) and not ((self.signs - self.of_matrix(matrix, d).signs) % 2).any()
        )

    def conjugated(self, vectors: Array) -> tuple[Array, Array]:
        """The vectors and signs of U·P·U†, for Paulis P of sign zero given as rows."""
        linear, form = self._ordering
        signs = ((vectors @ form + linear) % (2 * self.dimension) * vectors).sum(axis=1)
        return vectors @ self.matrix % self.dimension, signs % (2 * self.dimension)

    def inverse(self) -> Tableau:
        """U†."""
        d, matrix = self.dimension, symplectic_inverse(self.matrix, self.dimension)
        rough = Tableau(d, matrix, -self.conjugated(matrix)[1] % (2 * d))
        return rough.with_phase(-self.then(rough).phase)

    def then(self, other: Tableau) -> Tableau:
        """This gate followed by another."""
        wires = tuple(range(self.count))
        return composed([(wires, self), (wires, other)], self.count, self.dimension)

    def power(self, exponent: int) -> Tableau:
        """U^exponent, by repeated squaring."""
        base = self if exponent >= 0 else self.inverse()
        if abs(exponent) < 2:
            return base if exponent else composed([], self.count, self.dimension)
        root = base.power(abs(exponent) // 2)
        return root.then(root).then(base) if exponent % 2 else root.then(root)

    def with_phase(self, turns: float) -> Tableau:
        """The gate with another phase. Those that products give are exact 8d-th roots of unity."""
        steps = 8 * self.dimension
        nearest = round(turns * steps)
        is_root = abs(turns - nearest / steps) <= _ROUNDING
        other = replace(self, phase=nearest % steps / steps if is_root else turns % 1)
        other.__dict__["kernel"] = self.kernel
        return other

    def unitary(self) -> Array:
        """The dense matrix."""
        d, count, (outputs, form) = self.dimension, self.count, self.kernel
        inputs = np.hstack([np.ones((d**count, 1), dtype=int), _all_digits(count, d)])
        paths = _all_digits(len(form) - count - 1, d)
        x, t = slice(count + 1), slice(count + 1, None)
        powers = (inputs @ form[x, x] * inputs).sum(axis=1)[:, None]
        powers = (
            powers + (paths @ form[t, t] * paths).sum(axis=1) + 2 * inputs @ form[x, t] @ paths.T
        )
        rows = np.zeros_like(powers)
        for output in outputs:
            rows = rows * d + np.add.outer(inputs @ output[x], paths @ output[t]) % d
        roots = np.exp(1j * math.tau * (np.arange(2 * d) / (2 * d) + self.phase))
        matrix = np.zeros((len(inputs), len(inputs)), dtype=complex)
        matrix[rows, np.arange(len(inputs))[:, None]] = roots[powers % (2 * d)]
        return matrix / math.sqrt(len(paths))

    def diagonal_entries(self, digits: Array) -> Array:
        """⟨x|U|x⟩ for each row x."""
        d, (outputs, form) = self.dimension, self.kernel
        inputs = np.hstack([np.ones((len(digits), 1), dtype=np.int64), digits])
        # Each path variable has a wire to itself, on which it can be read.
        wires = (outputs[:, self.count + 1 :] != 0).argmax(axis=0)
        paths = (digits - inputs @ outputs[:, : self.count + 1].T)[:, wires] % d
        values = np.hstack([inputs, paths])
        powers = (values @ form % (2 * d) * values).sum(axis=1) % (2 * d)
        entries = np.exp(1j * math.tau * (powers / (2 * d) + self.phase)) * d ** (-len(wires) / 2)
        return entries * (values @ outputs.T % d == digits).all(axis=1)

    @cached_property
    def kernel(self) -> Kernel:
        """The gate but for its phase: U|x⟩ is images of X on a sum of stabilisers on |origin⟩."""
        d, count = self.dimension, self.count
        stabilizers, unit = self.matrix[1::2], np.eye(2 * count, dtype=np.int64)
        bordered = np.hstack([stabilizers[:, ::2], stabilizers[:, 1::2], unit[1::2]])
        echelon, pivots = row_reduce(bordered, d)
        vectors, signs = self.conjugated(np.vstack([unit[::2], echelon[:, 2 * count :]]))
        moving = count + sum(pivot < count for pivot in pivots)
        origin = np.zeros(count, dtype=np.int64)
        origin[[pivot - count for pivot in pivots if pivot >= count]] = -signs[moving:] // 2 % d
        linear, form = _ordering(vectors[:moving], signs[:moving], d)
        border = (linear // 2 + vectors[:moving, 1::2] @ origin)[None] % d
        return Kernel(
            np.vstack([origin, vectors[:moving, ::2]]).T,
            np.block([[np.zeros((1, 1), dtype=np.int64), border], [border.T, form]]),
        )

    @cached_property
    def _ordering(self) -> tuple[Array, Array]:
        return _ordering(self.matrix, self.signs, self.dimension)


def composed(gates: Iterable[tuple[Wires, Tableau]], count: int, dimension: int) -> Tableau:
    """The product of gates in time order, each on some of `count` wires."""
    matrix, signs = np.eye(2 * count, dtype=np.int64), np.zeros(2 * count, dtype=np.int64)
    state, phases = PathSum(count, dimension), []
    for wires, gate in gates:
        places = pauli_places(wires)
        matrix[:, places], change = gate.conjugated(matrix[:, places])
        signs += change
        state.apply(wires, gate.kernel)
        phases.append(gate.phase)
    product = Tableau(dimension, matrix, signs % (2 * dimension))
    return product.with_phase(_sum_of_turns([*phases, state.phase_at(product.origin)], dimension))


def random_tableau(count: int, dimension: int, rng: np.random.Generator) -> Tableau:
    """A gate drawn uniformly, up to its phase.

    Each pair of images is uniform among the vectors that commute with the earlier ones.
    """
    d, span = dimension, np.eye(2 * count, dtype=np.int64)
    rows: list[Array] = []
    while len(rows) < 2 * count:
        first, second = rng.integers(d, size=(2, 2 * count)) @ span % d
        if pairing := int(_pairing(first, second) % d):
            second = second * pow(pairing, -1, d) % d
            rows += [first, second]
            span += np.outer(_pairing(span, first), second) - np.outer(
                _pairing(span, second), first
            )
            span %= d
    plain = Tableau.of_matrix(np.array(rows), d)
    return replace(plain, signs=(plain.signs + 2 * rng.integers(d, size=2 * count)) % (2 * d))


def symplectic_inverse(matrix: Array, dimension: int) -> Array:
    """The inverse of a symplectic matrix: its transpose, with each 2 × 2 block's adjugate."""
    partners, parity = np.arange(len(matrix)) ^ 1, (-1) ** np.arange(len(matrix))
    return matrix.T[partners][:, partners] * np.outer(parity, parity) % dimension


@lru_cache(maxsize=4096)
def pauli_places(wires: Wires) -> Array:
    """Where the x and z of some wires stand in a vector."""
    return read_only(np.array([2 * wire + part for wire in wires for part in (0, 1)], dtype=int))


def _pairing(first: Array, second: Array) -> Array:
    return first[..., ::2] @ second[1::2] - first[..., 1::2] @ second[::2]


def _ordering(vectors: Array, signs: Array, d: int) -> tuple[Array, Array]:
    """The even l and symmetric Q for which Π_j P_j^{u_j} has the sign l·u + uᵀQu."""
    overlaps = vectors[:, 1::2] @ vectors[:, ::2].T % d
    squares, above = overlaps.diagonal() * (d + 1), np.triu(overlaps, 1)
    return (signs - squares) % (2 * d), (above + above.T + np.diag(squares)) % (2 * d)


def _sum_of_turns(phases: list[float], dimension: int) -> float:
    """The sum, with roots of unity added as integers so that no rounding piles up."""
    steps = 8 * dimension
    whole = np.round(np.multiply(phases, steps))
    return whole.sum() % steps / steps + math.fsum(phases - whole / steps)


def _all_digits(count: int, dimension: int) -> Array:
    return np.arange(dimension**count)[:, None] // dimension ** np.arange(count)[::-1] % dimension
