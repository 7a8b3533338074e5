"""The factors of a Clifford gate: its moves, and then the Paulis and the phase that they lack."""

import math
from functools import lru_cache

import numpy as np

from cirq_qudit_synth.ir.factors import Conjugated, Dense, Factor, Phases
from cirq_qudit_synth.linalg.arrays import Array, Wires, read_only
from cirq_qudit_synth.linalg.elementary import increment
from cirq_qudit_synth.synthesis.clifford.moves import Decomposition, Move, decomposed
from cirq_qudit_synth.synthesis.clifford.tableau import Tableau, composed
from cirq_qudit_synth.synthesis.diagonals.tables import shift_table


def clifford_factors(
    tableau: Tableau, wires: Wires, decomposition: Decomposition | None = None
) -> list[Factor]:
    """CZ and one-qudit gates that equal the gate, by default from a new decomposition."""
    d = tableau.dimension
    decomposition = decomposition or decomposed(tableau.matrix, d)
    assert decomposition is not None
    factors: list[Factor] = []
    gates: list[tuple[Wires, Tableau]] = []
    table = shift_table(np.arange(d), d)

    def add(move: Move) -> None:
        turns = [((w,), _onto_clock(p, d)) for w, p in zip(*move) if p != (0, 1)]
        outer = [Dense((wires[w],), matrix) for (w,), (_, _, matrix) in turns]
        factors.append(Conjugated(outer, [Phases(tuple(wires[w] for w in move.wires), table)]))
        gates.extend((place, there) for place, (there, _, _) in turns)
        gates.append((move.wires, _controlled_clock(d)))
        gates.extend((place, back) for place, (_, back, _) in turns)

    for move in decomposition.before:
        add(move)
    for wire, block in enumerate(decomposition.middle):
        gate, matrix = _one_qudit(tuple(block.ravel().tolist()), d)
        factors.append(Dense((wires[wire],), matrix))
        gates.append(((wire,), gate))
    for move in decomposition.after:
        add(move)

    rest = tableau.then(composed(gates, tableau.count, d).inverse())
    paulis = [
        Dense((wire,), increment(d, -back % d) * np.exp(1j * table[clock]))
        for wire, (clock, back) in zip(wires, (rest.signs.reshape(-1, 2) // 2).tolist())
    ]
    return [Phases((), np.array(math.tau * rest.phase)), *paulis, *factors]


@lru_cache(maxsize=1024)
def _one_qudit(entries: tuple[int, ...], d: int) -> tuple[Tableau, Array]:
    gate = Tableau.of_matrix(np.reshape(entries, (2, 2)) % d, d)
    return gate, read_only(gate.unitary())


@lru_cache(maxsize=1024)
def _onto_clock(pauli: tuple[int, int], d: int) -> tuple[Tableau, Tableau, Array]:
    """A gate that takes the Pauli to Z, its inverse, and its matrix."""
    x, z = pauli
    entries = (z, pow(x, -1, d), -x, 0) if x else (z, 0, 0, pow(z, -1, d))
    gate, matrix = _one_qudit(entries, d)
    return gate, gate.inverse(), matrix


@lru_cache(maxsize=8)
def _controlled_clock(d: int) -> Tableau:
    matrix = np.eye(4, dtype=np.int64)
    matrix[0, 3] = matrix[2, 1] = 1
    return Tableau.of_matrix(matrix, d)
