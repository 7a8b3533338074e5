"""The factors of a Clifford gate: the Paulis and the phase that its moves lack, then the moves."""

import math
from collections.abc import Sequence
from functools import lru_cache

import networkx as nx
import numpy as np

from cirq_qudit_synth.ir.factors import Conjugated, Dense, Factor, Lowered, Phases
from cirq_qudit_synth.ir.gate_list import GateList
from cirq_qudit_synth.linalg.arrays import Array, Wires, read_only
from cirq_qudit_synth.linalg.elementary import increment
from cirq_qudit_synth.synthesis.clifford.decomposition import Decomposition, decomposed
from cirq_qudit_synth.synthesis.clifford.moves import Move
from cirq_qudit_synth.synthesis.clifford.tableau import Tableau, composed
from cirq_qudit_synth.synthesis.diagonals.diagonal import plan_diagonal
from cirq_qudit_synth.synthesis.diagonals.tables import shift_table

_ROUNDING = 1e-13


def clifford_factors(
    tableau: Tableau, wires: Wires, may_be_controlled: bool = False, graph: nx.Graph | None = None
) -> list[Factor]:
    """CZ and one-qudit gates that equal a gate, on the edges of a connected `graph` if given."""
    decomposition = decomposed(tableau.matrix, tableau.dimension, graph=graph)
    assert decomposition is not None
    whole = tuple(range(len(wires))), tableau
    return product_factors([whole], decomposition, wires, may_be_controlled)


def product_factors(
    gates: Sequence[tuple[Wires, Tableau]],
    decomposition: Decomposition,
    wires: Wires,
    may_be_controlled: bool = False,
) -> list[Factor]:
    """CZ and one-qudit gates that equal a product, from the decomposition of its matrix.

    Args:
        gates: In time order, on places among `wires`.
        may_be_controlled: Leaves each CZ as phases, which are cheaper to control than CINC.
    """
    d = gates[0][1].dimension
    table = shift_table(np.arange(d), d)
    factors: list[Factor] = []
    # The inverse of each gate in the factors.
    undone: list[tuple[Wires, Tableau]] = []

    def add(move: Move) -> None:
        turns = [((w,), _one_qudit(_onto_clock(p, d), d)) for w, p in zip(*move) if p != (0, 1)]
        pair = tuple(wires[w] for w in move.wires)
        cz = Phases(pair, table) if may_be_controlled else Lowered(pair, _cz_list(d))
        factors.append(Conjugated([Dense((wires[w],), turn[0]) for (w,), turn in turns], [cz]))
        undone.extend((place, back) for place, (_, _, back) in turns)
        undone.append((move.wires, _inverse_cz(d)))
        undone.extend((place, there) for place, (_, there, _) in turns)

    for move in decomposition.before:
        add(move)
    for place, block in enumerate(decomposition.middle):
        matrix, _, back = _one_qudit(tuple(block.ravel().tolist()), d)
        factors.append(Dense((wires[place],), matrix))
        undone.append(((place,), back))
    for move in decomposition.after:
        add(move)

    rest = composed([*gates, *reversed(undone)], len(wires), d)
    paulis = [
        Dense((wire,), increment(d, -back % d) * np.exp(1j * table[clock]))
        for wire, (clock, back) in zip(wires, (rest.signs.reshape(-1, 2) // 2).tolist())
    ]
    return [Phases((), np.array(math.tau * rest.phase)), *paulis, *factors]


@lru_cache(maxsize=1024)
def _one_qudit(entries: tuple[int, ...], d: int) -> tuple[Array, Tableau, Tableau]:
    """The unitary of a gate with this symplectic matrix, the gate, and its inverse."""
    gate = Tableau.of_matrix(np.reshape(entries, (2, 2)) % d, d)
    return read_only(gate.unitary()), gate, gate.inverse()


def _onto_clock(pauli: tuple[int, int], d: int) -> tuple[int, ...]:
    """A symplectic matrix that takes the Pauli to Z."""
    x, z = pauli
    return (z, pow(x, -1, d), -x % d, 0) if x else (z, 0, 0, pow(z, -1, d))


@lru_cache(maxsize=8)
def _inverse_cz(d: int) -> Tableau:
    matrix = np.eye(4, dtype=np.int64)
    matrix[0, 3] = matrix[2, 1] = d - 1
    return Tableau.of_matrix(matrix, d)


@lru_cache(maxsize=8)
def _cz_list(d: int) -> GateList:
    gates = GateList((d, d))
    plan_diagonal(gates, (0, 1), shift_table(np.arange(d), d), _ROUNDING).run(gates)
    return gates
