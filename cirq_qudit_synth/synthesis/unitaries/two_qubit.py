"""Two-qubit unitaries in three CNOT, or in two when a diagonal can be passed to the next one.

In the magic basis, products of one-qubit gates are real and exp(i(a·XX + b·YY + c·ZZ)) is
diagonal. Two CNOT are enough when b = 0, which holds when the trace of UᵀU is real there.
"""

import cmath
import math
from collections.abc import Sequence

import numpy as np

from cirq_qudit_synth.ir.gate_list import CINC, GateList
from cirq_qudit_synth.linalg.arrays import Array, dagger, diagonal_matrix
from cirq_qudit_synth.linalg.factorizations import diagonalize_symmetric_unitary, kronecker_factors
from cirq_qudit_synth.synthesis.unitaries.layers import paired_frame

# Columns Φ⁺, Ψ⁻, iΨ⁺, iΦ⁻, and the eigenvalues of XX, YY and ZZ on them.
_MAGIC = np.array([[1, 0, 0, 1j], [0, 1, 1j, 0], [0, -1, 1j, 0], [1, 0, 0, -1j]]) / math.sqrt(2)
_XX, _YY, _ZZ = np.array([[1, -1, 1, -1], [-1, -1, 1, 1], [1, -1, -1, 1]])
_PAIRINGS = np.array([[0, 1, 2, 3], [0, 2, 3, 1], [0, 3, 1, 2]])
_HADAMARD = paired_frame(2, 1)
_Z = np.array([1, -1])


def two_qubit_lists(
    stack: Array, passes_on: Sequence[bool], tolerance: float, *, seek_savings: bool
) -> list[GateList]:
    """A circuit for each unitary; where `passes_on`, only up to a diagonal that the next undoes."""
    phases = np.angle(np.linalg.det(stack)) / 4
    magic = dagger(_MAGIC) @ stack @ _MAGIC * np.exp(-1j * phases)[:, None, None]
    turns = _passed_angles(magic, passes_on)
    magic *= np.exp(1j * (turns[1:, None, None] * _ZZ[:, None] - turns[:-1, None, None] * _ZZ))

    values, right = diagonalize_symmetric_unitary(magic.swapaxes(1, 2) @ magic)
    # Even permutations bring conjugate eigenvalues together, which makes b least.
    order = _PAIRINGS[np.abs(values[:, :1] * values[:, 1:] - 1).argmin(axis=1)]
    right = np.take_along_axis(right, order[:, None, :], axis=2)
    values = np.take_along_axis(values, order, axis=1)
    first, third = np.angle(values[:, 0]) / 2, np.angle(values[:, 2]) / 2
    b = -np.angle(values[:, 0] * values[:, 1]) / 4
    angles = np.stack([first, -2 * b - first, third, 2 * b - third], axis=1)
    left = (magic @ right * np.exp(-1j * angles)[:, None, :]).real
    before = kronecker_factors(_MAGIC @ right.swapaxes(1, 2) @ dagger(_MAGIC), 2, 2)
    after = kronecker_factors(_MAGIC @ left @ dagger(_MAGIC), 2, 2)

    short = (np.abs(b) <= tolerance) & (seek_savings | np.asarray(passes_on))
    lists: dict[int, GateList] = {}
    for members, with_yy in ((np.flatnonzero(short), False), (np.flatnonzero(~short), True)):
        if not len(members):
            continue
        gates = GateList((2, 2))
        gates.phase = phases[members]
        for wire in (0, 1):
            gates.local(wire, before[wire][members])
        _add_interaction(gates, angles[members], with_yy)
        for wire in (0, 1):
            gates.local(wire, after[wire][members])
        lists.update(zip(members.tolist(), gates.unstack(len(members))))
    return [lists[index] for index in range(len(stack))]


def needs_three_cnot(stack: Array) -> Array:
    """True for each unitary that is clearly not a circuit of two CNOT."""
    magic = dagger(_MAGIC) @ stack @ _MAGIC
    return np.abs(((magic * magic).sum(axis=(1, 2)) / np.sqrt(np.linalg.det(stack))).imag) > 1e-2


def _passed_angles(magic: Array, passes_on: Sequence[bool]) -> Array:
    """The ψ for which exp(iψ[j+1]·ZZ) U_j exp(-iψ[j]·ZZ) needs two CNOT, or 0 if none is passed."""
    sectors = np.array([_ZZ > 0, _ZZ < 0], dtype=float)
    turns = [0.0]
    for (plus, minus), passes in zip((sectors @ magic**2 @ sectors.T).tolist(), passes_on):
        received = cmath.exp(2j * turns[-1])
        p, q = (row[0] / received + row[1] * received for row in (plus, minus))
        turns.append(math.atan2(-(p + q).imag, (p - q).real) / 2 if passes else 0.0)
    return np.array(turns)


def _add_interaction(gates: GateList, angles: Array, with_yy: bool) -> None:
    """Between two CNOT, XX, YY and ZZ become X ⊗ I, -X ⊗ Z and I ⊗ Z."""
    a, b, c = (np.multiply.outer(angles @ signs / 4, _Z) for signs in (_XX, _YY, _ZZ))
    if with_yy:
        # CNOT and then CZ is a controlled iY, which is still one CNOT.
        quarter = np.array([0, np.pi / 2])
        gates.phases(1, -quarter)
        gates.append((0, 1), CINC)
        gates.phases(0, quarter)
        gates.phases(1, quarter)
        gates.local(0, _HADAMARD @ diagonal_matrix(np.exp(-1j * b)) @ _HADAMARD)
        gates.local(1, _HADAMARD)
        gates.append((0, 1), CINC)
        gates.local(1, _HADAMARD)
    else:
        gates.append((0, 1), CINC)
    gates.local(0, _HADAMARD @ diagonal_matrix(np.exp(1j * a)) @ _HADAMARD)
    gates.phases(1, c)
    gates.append((0, 1), CINC)
