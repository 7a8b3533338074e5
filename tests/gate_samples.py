"""One or more gates of every class, each with its matrix built independently."""

import cirq
import numpy as np
import sympy
from reference import controlled, dft, haar, random_columns, shift, swap
from scipy.linalg import block_diag, expm

import cirq_qudit_synth as cqs

VECTOR = random_columns(6)[:, 0]
BLOCKS = [haar(2, seed) for seed in range(3)]
ANGLES = [0.1, -2.0, 3.5, 0.0, 7.0, 1.0]
T = sympy.Symbol("t")


def reflection(vector):
    return np.eye(len(vector)) - 2 * np.outer(vector, np.conj(vector)) / np.vdot(vector, vector)


def pulse(dimension, j, k, theta, phi):
    drive = np.zeros((dimension, dimension), dtype=complex)
    drive[j, k], drive[k, j] = np.exp(1j * phi), np.exp(-1j * phi)
    return expm(-1j * theta * drive)


def molmer_sorensen(first, second, theta):
    one, other = (np.pad([[0, 1], [1, 0]], (0, size - 2)) for size in (first, second))
    spin = np.kron(one, np.eye(second)) + np.kron(np.eye(first), other)
    return expm(-0.25j * theta * spin @ spin)


SAMPLES = [
    (cqs.IncGate(3), shift(3)),
    (cqs.IncGate(5, -2), shift(5, 3)),
    (cqs.ClockGate(3), np.diag(np.exp(2j * np.pi / 3 * np.arange(3)))),
    (cqs.FourierGate(4), dft(4)),
    (cqs.LevelSwapGate(3, 2, 0), np.eye(3)[::-1]),
    (cqs.GivensGate(4, 1, 3, 0.3, -1.1), pulse(4, 1, 3, 0.3, -1.1)),
    (cqs.HouseholderGate([1, 2j, -3]), reflection([1, 2j, -3])),
    (cqs.HouseholderGate(VECTOR, qid_shape=(3, 2)), reflection(VECTOR)),
    (cqs.CIncGate(3), controlled(shift(3), (3,), (2,))),
    (cqs.CIncGate(2), cirq.unitary(cirq.CNOT)),
    (cqs.CIncGate(3, 4, control_value=0, shift=2), controlled(shift(4, 2), (3,), (0,))),
    (cqs.CFlipGate(2, 3, levels=(0, 2)), controlled(np.eye(3)[::-1], (2,), (1,))),
    (cqs.CPhaseGate(3, angle=0.7), np.diag([1] * 8 + [np.exp(0.7j)])),
    (cqs.CSumGate(3), block_diag(*(shift(3, k) for k in range(3)))),
    (cqs.CZGate(3), np.diag(np.sqrt(3) * dft(3).ravel())),
    (cqs.MSGate(3, 0.7), molmer_sorensen(3, 3, 0.7)),
    (cqs.MSGate(2, -5.0, target_dimension=4), molmer_sorensen(2, 4, -5.0)),
    (cqs.LightShiftGate(3, 0.7), np.diag(np.exp(-0.7j * np.eye(3).ravel()))),
    (cqs.ExchangeGate(2, theta=-np.pi / 2), cirq.unitary(cirq.ISWAP)),
    (cqs.ExchangeGate(3, (1, 1), (2, 2), 0.3, -1.1), pulse(9, 4, 8, 0.3, -1.1)),
    (cqs.ExchangeGate(2, (1, 3), (1, 0), 0.3, 2, target_dimension=4), pulse(8, 7, 4, 0.3, 2)),
    (cqs.SwapGate(3), swap(3)),
    (cqs.SwapGate(2), swap(2)),
    (cqs.UnitaryGate(haar(3), (3,)), haar(3)),
    (cqs.UnitaryGate(haar(6), (3, 2)), haar(6)),
    (cqs.DiagonalGate(ANGLES, (2, 3)), np.diag(np.exp(1j * np.array(ANGLES)))),
    (cqs.MultiplexorGate(BLOCKS, (3,), (2,)), block_diag(*BLOCKS)),
    (cqs.QftGate((3, 3)), dft(9)),
    (cqs.QftGate((2, 3, 2)), dft(12)),
    (cqs.QftGate((2, 3)), dft(6)),
    (cqs.QftGate((3, 3), without_reverse=True), swap(3) @ dft(9)),
    (cqs.QftGate((3, 2)) ** -1, dft(6).conj()),
    (cqs.IncGate(3).controlled(1, [0], (4,)), controlled(shift(3), (4,), (0,))),
]
SYMBOLIC = [
    cqs.ClockGate(3, T),
    cqs.GivensGate(3, 0, 2, T, 2 * T + sympy.pi),
    cqs.CPhaseGate(3, 2, angle=T / 3),
    cqs.DiagonalGate([T, 0.5, 2 * T, T**2, 0, T + 1], (2, 3)),
    cqs.MSGate(3, 0.5) ** T,
    cqs.LightShiftGate(2, T, target_dimension=3),
    cqs.ExchangeGate(3, (0, 2), (1, 1), T, 2 * T),
    cqs.CIncGate(3) ** T,
    cqs.IncGate(3) ** T,
    cqs.SwapGate(2) ** T,
    cqs.CSumGate(3) ** T,
    cqs.UnitaryGate(haar(6), (2, 3)) ** T,
    cqs.MultiplexorGate(BLOCKS, (3,), (2,)) ** T,
]
GATES = [gate for gate, _ in SAMPLES] + SYMBOLIC + [cqs.StatePreparationGate(VECTOR, (2, 3))]
