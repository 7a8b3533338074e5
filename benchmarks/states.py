"""CINC for structured states, long chains, tables of amplitudes and isometries with few columns."""

import itertools
import math
from collections.abc import Callable, Sequence
from functools import partial

import cirq
import numpy as np
from measure import duration, haar, label, table, timed, verified

import cirq_qudit_synth as cqs

_AKLT = np.array([[[0, 2**0.5], [0, 0]], [[-1, 0], [0, 1]], [[0, 0], [-(2**0.5), 0]]]) / 3**0.5


def _unit(vector: np.ndarray) -> np.ndarray:
    return vector.ravel() / np.linalg.norm(vector)


def _normal(seed: int, *shape: int) -> np.ndarray:
    return np.random.default_rng(seed).normal(size=(*shape, 2)) @ [1, 1j]


def _digit_sum(dims: Sequence[int], total: int) -> np.ndarray:
    return _unit(np.indices(dims).sum(axis=0) == total)


def _ring_graph(sites: int) -> np.ndarray:
    digits = np.indices((3,) * sites)
    return _unit(np.exp(2j * np.pi / 3 * (digits * np.roll(digits, 1, axis=0)).sum(axis=0)))


def _aklt(sites: int) -> list[np.ndarray]:
    bulk = _AKLT.swapaxes(0, 1)
    return [bulk[:1], *[bulk] * (sites - 2), bulk[..., :1]]


def _random_chain(sites: int, bond: int) -> list[np.ndarray]:
    bonds = [1, *[bond] * (sites - 1), 1]
    return [_normal(site, bonds[site], 3, bonds[site + 1]) / bond for site in range(sites)]


def _vector(tensors: Sequence[np.ndarray]) -> np.ndarray:
    product = np.ones(1)
    for tensor in tensors:
        product = np.tensordot(product, tensor, 1)
    return _unit(product)


def _amplitudes(sites: int, count: int) -> dict[tuple[int, ...], complex]:
    rows = np.random.default_rng(0).integers(3, size=(count, sites)).tolist()
    return dict(zip(map(tuple, rows), _unit(_normal(0, count))))


def _ten_amplitudes() -> np.ndarray:
    tensor = np.zeros((3,) * 9, dtype=complex)
    for digits, amplitude in _amplitudes(9, 10).items():
        tensor[digits] = amplitude
    return tensor.ravel()


def _heisenberg_ground_state() -> np.ndarray:
    raising, z = np.sqrt(2) * np.eye(3, k=1), np.diag([1.0, 0.0, -1.0])
    bond = np.kron(z, z) + (np.kron(raising, raising.T) + np.kron(raising.T, raising)) / 2
    chain = np.kron(bond, np.eye(3)) + np.kron(np.eye(3), bond) + 0.1 * np.kron(z, np.eye(9))
    return np.linalg.eigh(chain)[1][:, 0]


def _vector_rows() -> list[list[object]]:
    states = [
        ("W", (3,) * 10, _digit_sum((3,) * 10, 1)),
        ("W", (2,) * 10, _digit_sum((2,) * 10, 1)),
        ("AKLT", (3,) * 9, _vector(_aklt(9))),
        ("Ring graph state", (3,) * 8, _ring_graph(8)),
        ("Digits that sum to 4", (3,) * 8, _digit_sum((3,) * 8, 4)),
        ("Ten random amplitudes", (3,) * 9, _ten_amplitudes()),
        ("Random, bond 3", (3,) * 8, _vector(_random_chain(8, 3))),
        ("Spin-1 Heisenberg ground state", (3,) * 3, _heisenberg_ground_state()),
    ]
    rows = []
    for name, dims, vector in states:
        qudits = cirq.LineQid.for_qid_shape(dims)
        line = cqs.Target(connectivity=list(itertools.pairwise(qudits)))
        results = [
            verified(partial(cqs.synthesize_state, vector, dims, progress=False, **each), vector)
            for each in ({"optimization_level": 1}, {}, {"target": line})
        ]
        error = max(result.error for result in results)
        counts = [f"{result.count:,}" for result in results]
        rows.append([name, label(dims), *counts, f"{error:.0e}", duration(results[1].seconds)])
    return rows


def _gaussian_rows() -> list[list[object]]:
    vector, rows = _unit(np.exp(-((np.arange(3**8) - 3000) ** 2) / 2e6)), []
    for allowed in (1e-2, 1e-4, 1e-6, 1e-8):
        circuit = cqs.synthesize_state(vector, 3, max_infidelity=allowed, progress=False)
        summary = cqs.summarize(circuit, vector)
        if summary.infidelity > allowed:
            raise AssertionError(f"A benchmark circuit is too rough:\n{summary}")
        rows.append([f"{allowed:.0e}", summary.cinc, f"{summary.infidelity:.1e}"])
    return rows


def _overlap(first: Sequence[np.ndarray], second: Sequence[np.ndarray]) -> complex:
    carry = np.ones((1, 1))
    for a, b in zip(first, second):
        carry = np.tensordot(a.conj(), np.tensordot(carry, b, 1), [(0, 1), (0, 1)])
    return carry.item()


def _chain_error(circuit: cirq.Circuit, tensors: Sequence[np.ndarray]) -> float:
    """|⟨ψ|C|0⟩ − 1|, by contracting a circuit whose entanglers join neighbouring qutrits."""
    made = [np.eye(3, 1, dtype=complex)[None] for _ in tensors]
    for operation in circuit.all_operations():
        matrix, sites = cirq.unitary(operation), [qudit.x for qudit in operation.qubits]
        site = min(sites, default=0)
        if len(sites) < 2:
            made[site] = matrix @ made[site] if sites else matrix.item() * made[site]
            continue
        if max(sites) != site + 1:
            raise AssertionError(f"{operation} does not join neighbours.")
        legs = "stuv" if sites[0] == site else "tsvu"
        pair = np.tensordot(made[site], made[site + 1], 1)
        pair = np.einsum(f"{legs},iuvk->istk", matrix.reshape(3, 3, 3, 3), pair)
        left, values, right = np.linalg.svd(pair.reshape(3 * len(pair), -1), full_matrices=False)
        root = np.sqrt(values[values > 1e-13 * values[0]])
        made[site] = (left[:, : len(root)] * root).reshape(-1, 3, len(root))
        made[site + 1] = (root[:, None] * right[: len(root)]).reshape(len(root), 3, -1)
    return abs(_overlap(tensors, made) / math.sqrt(_overlap(tensors, tensors).real) - 1)


def _wide_row(
    name: str, job: Callable[[], cirq.Circuit], error_of: Callable[[cirq.Circuit], float]
) -> list[object]:
    circuit, seconds = timed(job)
    if not (error := error_of(circuit)) < 1e-9:
        raise AssertionError(f"The circuit for {name} is wrong by {error}.")
    count = sum(len(operation.qubits) == 2 for operation in circuit.all_operations())
    return [name, len(circuit.all_qubits()), f"{count:,}", f"{error:.0e}", duration(seconds)]


def _wide_rows() -> list[list[object]]:
    chains = [("AKLT", _aklt(100)), ("AKLT", _aklt(400)), ("Random, bond 3", _random_chain(100, 3))]
    rows = [
        _wide_row(
            name,
            partial(cqs.synthesize_mps, tensors, 3, normalize=True, progress=False),
            partial(_chain_error, tensors=tensors),
        )
        for name, tensors in chains
    ]
    for sites in (30, 120):
        amplitudes = _amplitudes(sites, 100)
        job = partial(cqs.synthesize_state, amplitudes, 3, progress=False)
        rows.append(_wide_row("100 amplitudes", job, partial(cqs.max_error, reference=amplitudes)))
    return rows


def _isometry_rows() -> list[list[object]]:
    rows = []
    for dims, count in (((3,) * 4, 2), ((3,) * 4, 3), ((3,) * 5, 3)):
        columns = haar(dims)[:, :count]
        job = partial(cqs.synthesize_isometry, columns, dims, progress=False)
        closed, fitted = (verified(partial(job, optimization_level=n), columns) for n in (1, 2))
        bound = cqs.lower_bound(dims, columns=count)
        rows.append([label(dims), count, closed.count, fitted.count, bound])
    return rows


def report() -> str:
    vectors = ["State", "Qudits", "Level 1", "Level 2", "Level 2, on a line", "Error", "Time"]
    return "\n\n".join(
        [
            "## Structured states",
            "CINC from a bare vector. `StatePreparationGate` decomposes at level 1. The time is "
            "that of level 2.",
            table(vectors, _vector_rows()),
            "The state exp(−(x − 3000)²/2·10⁶) on eight qutrits, at level 2:",
            table(["`max_infidelity`", "CINC", "Infidelity"], _gaussian_rows()),
            "From tensors and from tables, at level 2. Chains are checked by contraction, and "
            "tables by sparse simulation.",
            table(["State", "Qutrits", "CINC", "Error", "Time"], _wide_rows()),
            "Haar-random isometries with few columns. The lower bound is a formula.",
            table(["Qudits", "Columns", "Level 1", "Level 2", "Lower bound"], _isometry_rows()),
        ]
    )


if __name__ == "__main__":
    print(report())
