"""exp(-i·t·H) for one term H, as factors that keep its structure. The time may be a variable.

Parts with one-qudit eigenbases become tables of eigenvalues. A table is folded into a neighbour's
if each of its levels only permutes the neighbour's eigenvalues, or is zero. A string of Paulis,
clocks or spins 1 so shrinks to a single wire, and only what is left is exponentiated.
"""

import math
from collections.abc import Iterator, Sequence
from functools import lru_cache, reduce
from numbers import Real
from typing import Any

import numpy as np
import scipy.sparse
from scipy.optimize import linear_sum_assignment
from scipy.special import jv

from cirq_qudit_synth.ir.factors import (
    Choice,
    Conjugated,
    Controlled,
    Dense,
    Factor,
    Lowered,
    Multiplexed,
    Phases,
    Sparse,
)
from cirq_qudit_synth.ir.gate_list import GateList
from cirq_qudit_synth.ir.renumbering import on_wires
from cirq_qudit_synth.ir.simulation import apply_factors
from cirq_qudit_synth.linalg.arrays import Array, Wires, dagger
from cirq_qudit_synth.linalg.eigenbases import (
    block_eigenbasis,
    common_basis,
    eigenvalues_in,
    factorized,
    local_operators,
)
from cirq_qudit_synth.linalg.elementary import permutation_matrix
from cirq_qudit_synth.linalg.terms import ROUNDING, Part, Term, dense, hermitian_matrix
from cirq_qudit_synth.synthesis.lowering import factor_list
from cirq_qudit_synth.synthesis.settings import Settings
from cirq_qudit_synth.synthesis.structure import conserved_sums

# Up to this size a term that can be folded competes with its unfolded form.
_LARGEST_UNFOLDED = 81
_LARGEST_QUICK_TABLE = 2**20


def evolution_factors(term: Term, time: Any, settings: Settings) -> list[Factor]:
    """The evolution under the term's Hermitian part."""
    wire, dimension = next(iter(term.sizes.items()))
    term = factorized(term)
    if not term.parts:
        # A gate list has no symbolic global phase, so a constant stands on a wire.
        return [_phases((wire,), np.full(dimension, term.coefficient.real), time)]
    changes: list[Factor] = []
    tables: list[Part] = []
    cores: list[Part] = []
    for part in term.parts:
        if (operators := local_operators(part)) is None:
            cores.append(part)
            continue
        bases = [common_basis([operator]) for operator in operators]
        changes += [Dense(basis.wires, dagger(dense(basis.matrix))) for basis in bases]
        tables.append(Part(part.wires, part.dims, eigenvalues_in(part, bases)))
    folds, condition, scale, left = _folded(tables)
    body = _exponential(term.coefficient * scale, left, cores, time, settings)
    if len(left) == len(tables):
        return [Conjugated(changes, body)]
    folded = Conjugated(folds, [Controlled([condition], body)] if condition else body)
    options: list[list[Factor]] = [[folded]]
    if math.prod(term.sizes.values()) <= _LARGEST_UNFOLDED:
        options.insert(0, _exponential(term.coefficient, tables, cores, time, settings))
    return [Conjugated(changes, [Choice(options)])]


def _folded(
    tables: Sequence[Part],
) -> tuple[list[Factor], tuple[tuple[int, Wires], ...], complex, list[Part]]:
    """Permutations, after which the tables' product is a number times the tables that are left.

    That holds under a condition, and otherwise the product is zero.
    """
    folds: list[Factor] = []
    condition, scale = [], 1 + 0j
    singles = [table for table in tables if len(table.wires) == 1]
    left = list(tables)
    for table in singles:
        (wire,), values = table.wires, table.matrix
        levels = np.flatnonzero(np.abs(values) > 10 * ROUNDING)
        targets = [other for other in singles if other in left and other is not table]
        for target in sorted(targets, key=lambda other: (other.wires < (wire,), other.wires)):
            found = [_multiplier(target.matrix, values[x] / values[levels[0]]) for x in levels]
            if all(row is not None for row in found):
                images = np.tile(np.arange(len(target.matrix)), (len(values), 1))
                images[levels] = np.array(found)
                gates = _fold_list(tuple(map(tuple, images.tolist())))
                folds.append(Lowered(table.wires + target.wires, gates))
                condition += [(wire, tuple(levels.tolist()))] * (len(levels) < len(values))
                scale *= values[levels[0]]
                left.remove(table)
                break
    return folds, tuple(sorted(condition)), scale, left


def _multiplier(values: Array, ratio: complex) -> Array | None:
    """The permutation of levels that multiplies each level's value by the ratio, if any."""
    gaps = np.abs(values[:, None] - ratio * values)
    images = linear_sum_assignment(gaps.T - ROUNDING * np.eye(len(values)))[1]
    is_exact = np.abs(values[images] - ratio * values).max() <= 10 * ROUNDING
    return images if is_exact else None


@lru_cache(maxsize=256)
def _fold_list(images: tuple[Wires, ...]) -> GateList:
    """|a, b⟩ → |a, images[a][b]⟩. Long strings repeat a few of these, and planning is slow."""
    blocks = np.array([permutation_matrix(np.array(row)) for row in images])
    return factor_list([Multiplexed((0,), (1,), blocks)], blocks.shape[:2], Settings())


def _exponential(
    coefficient: complex, tables: list[Part], cores: list[Part], time: Any, settings: Settings
) -> list[Factor]:
    if not cores:
        wires = tuple(wire for table in tables for wire in table.wires)
        if (size := math.prod(table.matrix.size for table in tables)) > _LARGEST_QUICK_TABLE:
            settings.check_size(size, f"A term that is diagonal on {len(wires)} qudits")
        energies = reduce(np.multiply.outer, (t.matrix for t in tables), np.array(coefficient))
        return [_phases(wires, np.asarray(energies).real, time)]
    diagonals = [table.with_matrix(_diagonal(table.matrix.ravel())) for table in tables]
    term = Term(coefficient, (*cores, *diagonals))
    wires, dims = term.wires, tuple(term.sizes.values())
    energies, basis = block_eigenbasis(hermitian_matrix([term], term.sizes))
    inverse = basis.conj().T.tocsc()
    if isinstance(time, Real):
        return [_unitary(wires, basis @ _diagonal(np.exp(-1j * time * energies.real)) @ inverse)]
    options = list(_eigenbasis_forms(inverse, energies.real.reshape(dims), time, settings))
    return on_wires([Choice(options)], wires)


def _eigenbasis_forms(
    inverse: scipy.sparse.csc_array, energies: Array, time: Any, settings: Settings
) -> Iterator[list[Factor]]:
    """A change of basis, phases, and the change back."""
    wires = tuple(range(energies.ndim))
    yield [Conjugated([_unitary(wires, inverse)], [_phases(wires, energies, time)])]
    for (form,) in conserved_sums.candidates(inverse, energies.shape, settings):
        # The shifts that expose a conserved sum need not be undone before the phases.
        assert isinstance(form, Conjugated)
        shifted = energies.astype(complex)
        apply_factors(form.outer, shifted)
        yield [Conjugated([*form.outer, *form.body], [_phases(wires, shifted.real, time)])]


def _phases(wires: Wires, energies: Array, time: Any) -> Phases:
    if isinstance(time, Real):
        return Phases(wires, np.asarray(-float(time) * energies))
    return Phases(wires, np.array([-energies]), (time,))


def _diagonal(entries: Array) -> scipy.sparse.csc_array:
    return scipy.sparse.diags_array(entries, format="csc")


def _unitary(wires: Wires, matrix: scipy.sparse.csc_array) -> Factor:
    is_full = 2 * matrix.nnz > matrix.shape[0] ** 2
    return Dense(wires, matrix.toarray()) if is_full else Sparse(wires, matrix.tocsc())


def evolved(matrix: scipy.sparse.csc_array, time: float, columns: Array) -> Array:
    """exp(-i·time·matrix) times some columns, by the Chebyshev series of a Hermitian matrix.

    SciPy's `expm_multiply` would draw from the global random state.
    """
    bound = float(abs(matrix).sum(axis=0).max()) or 1.0
    reach = abs(time) * bound
    orders = np.arange(int(reach + 12 * reach ** (1 / 3)) + 20)
    weights = 2 * np.array([1, -1j, -1, 1j])[orders % 4] * jv(orders, time * bound)
    earlier, latest = columns, matrix @ columns / bound
    total = weights[0] / 2 * columns
    for weight in weights[1:]:
        total += weight * latest
        earlier, latest = latest, 2 / bound * (matrix @ latest) - earlier
    return np.asarray(total)
