"""Arithmetic, gates from physics and other structured input, beside Qiskit where it applies."""

from collections.abc import Iterator
from functools import reduce
from typing import Any, NamedTuple

import cirq
import numpy as np
import qiskit
import scipy.sparse
from measure import duration, table, timed
from scipy.linalg import block_diag, expm

import cirq_qudit_synth as cqs

_INTRODUCTION = """\
## Structured gates

Entangling gates at the default level, on qutrits unless stated. The input is a bare matrix unless
it is called a gate, a circuit or sparse. Every circuit is checked, wide ones on basis states.
Qiskit's count is its CNOT at level 2, and is not checked. Gates under many controls have
[their own table](#many-controls)."""


class _Case(NamedTuple):
    name: str
    given: Any
    dims: tuple[int, ...]
    entangler: str = "cinc"


def _permutation(images: np.ndarray) -> scipy.sparse.csr_array:
    return scipy.sparse.csr_array((np.ones(len(images)), (images, np.arange(len(images)))))


def _affine(size: int, multiplier: int, added: int) -> scipy.sparse.csr_array:
    return _permutation((multiplier * np.arange(size) + added) % size)


def _evolved(*operators: np.ndarray) -> np.ndarray:
    term = reduce(np.kron, operators)
    return expm(-0.7j * (term + term.conj().T))


def _rotation(string: str) -> np.ndarray:
    return expm(-0.05j * cirq.unitary(cirq.DensePauliString(string)))


def _on_line(gate: cirq.Gate) -> cirq.Circuit:
    return cirq.Circuit(gate.on(*cirq.LineQid.for_gate(gate)))


def _arithmetic() -> Iterator[_Case]:
    rng = np.random.default_rng(0)
    yield _Case("+1 mod 3⁵", _affine(243, 1, 1).toarray(), (3,) * 5)
    yield _Case("×7 mod 81", _affine(81, 7, 0).toarray(), (3,) * 4)
    yield _Case("×1000 + 7 mod 3⁸, sparse", _affine(3**8, 1000, 7), (3,) * 8)
    a, b = np.divmod(np.arange(3**8), 81)
    adder = cqs.PermutationGate((a + b) % 81 * 81 + b, (3,) * 8)
    yield _Case("Adder of two 4-digit registers, a gate", _on_line(adder), (3,) * 8)
    shuffle = _permutation(rng.permutation(81)).toarray()
    yield _Case("Random permutation of 81 states", shuffle, (3,) * 4)
    wide = cqs.PermutationGate(rng.permutation(3**8), (3,) * 8)
    yield _Case("Random permutation of 3⁸ states, a gate", _on_line(wide), (3,) * 8)
    yield _Case("+1 mod 2⁵ on qubits", _affine(32, 1, 1).toarray(), (2,) * 5)
    shuffle = _permutation(rng.permutation(32)).toarray()
    yield _Case("Random permutation on 5 qubits", shuffle, (2,) * 5)


def _cliffords() -> Iterator[_Case]:
    matrix = cirq.unitary(cqs.CliffordGate.random(4, 3, seed=0))
    yield _Case("Random Clifford on 4", matrix, (3,) * 4)
    rng, six = np.random.default_rng(0), cirq.LineQid.range(6, dimension=3)
    pairs = [[six[i] for i in rng.permutation(6)[:2]] for _ in range(200)]
    run = [cqs.CSumGate(3)(a, b) if rng.integers(2) else cqs.FourierGate(3)(a) for a, b in pairs]
    yield _Case("Circuit of 200 CSUM and Fourier gates on 6", cirq.Circuit(run), (3,) * 6, "cz")
    qubits = cirq.LineQubit.range(4)
    chain = cirq.Circuit(cirq.H(qubits[0]), map(cirq.CNOT, qubits, qubits[1:]))
    yield _Case("H and a chain of three CNOT on qubits", chain.unitary(), (2,) * 4)
    sums = cirq.Circuit(map(cqs.CSumGate(3), six, six[1:3]))
    yield _Case("Two chained CSUM", sums.unitary(), (3,) * 3)


def _physics() -> Iterator[_Case]:
    raised, shift = np.eye(3, k=-1), np.roll(np.eye(3), 1, axis=0)
    plaquette = _evolved(raised, raised, raised.T, raised.T)
    yield _Case("Plaquette, S⁺S⁺S⁻S⁻ + h.c.", plaquette, (3,) * 4)
    cyclic = _evolved(shift, shift, shift.T, shift.T)
    yield _Case("Plaquette with cyclic shifts", cyclic, (3,) * 4)
    yield _Case("Plaquette with cyclic shifts", cyclic, (3,) * 4, "csum")
    a = np.diag(np.sqrt(np.arange(1, 7)), 1)
    yield _Case("Beam splitter, a†b + ab†, at d = 7", _evolved(a.T, a), (7, 7))
    givens = block_diag(np.eye(4), cirq.unitary(cirq.givens(0.3)))
    yield _Case("Controlled `cirq.givens` on qubits", givens, (2,) * 3)
    yield _Case("Doubly controlled INC", block_diag(np.eye(24), shift), (3,) * 3, "cflip")
    rotations = _rotation("YZYI") @ _rotation("XIXZ")
    yield _Case("exp(−0.05i·YZYI)·exp(−0.05i·XIXZ) on ququarts", rotations, (4, 4), "csum")


def _qiskit(matrix: np.ndarray, count: int) -> int:
    circuit = qiskit.QuantumCircuit(count)
    circuit.unitary(matrix, range(count)[::-1])
    options = {"basis_gates": ["cx", "u"], "optimization_level": 2, "seed_transpiler": 0}
    return qiskit.transpile(circuit, **options).count_ops()["cx"]


def _row(case: _Case) -> list[str]:
    target = None if case.entangler == "cinc" else cqs.Target(case.entangler)
    options = {"target": target, "progress": False}
    if isinstance(case.given, cirq.Circuit):
        circuit, seconds = timed(lambda: cqs.transpile(case.given, **options))
    else:
        circuit, seconds = timed(lambda: cqs.synthesize_unitary(case.given, case.dims, **options))
    summary = cqs.summarize(circuit, case.given)
    if summary.error > 1e-9 or (target is None and summary.cinc != summary.entangling):
        raise AssertionError(f"A benchmark circuit is wrong:\n{summary}")
    theirs = f"{_qiskit(case.given, len(case.dims)):,}" if set(case.dims) == {2} else "–"
    return [case.name, f"`{case.entangler}`", f"{summary.entangling:,}", duration(seconds), theirs]


def report() -> str:
    rows = [_row(case) for case in (*_arithmetic(), *_cliffords(), *_physics())]
    return f"{_INTRODUCTION}\n\n{table(['Input', 'Entangler', 'Count', 'Time', 'Qiskit'], rows)}"
