"""Structured states, and checks of wide circuits, built without the code under test."""

import math

import cirq
import numpy as np
from reference import operations_of

# Spin 1 in the order +1, 0, -1, with the axes (left bond, level, right bond).
AKLT = np.array([[[0, 2**0.5], [0, 0]], [[-1, 0], [0, 1]], [[0, 0], [-(2**0.5), 0]]]).swapaxes(0, 1)


def unit(vector):
    return np.ravel(vector) / np.linalg.norm(vector)


def normal(seed, *shape):
    return np.random.default_rng(seed).normal(size=(*shape, 2)) @ [1, 1j]


def digit_table(dims):
    return np.indices(dims).reshape(len(dims), -1).T


def digit_sum_state(dims, total):
    return unit(digit_table(dims).sum(axis=1) == total)


def ring_graph_state(count, dimension):
    digits = digit_table((dimension,) * count)
    return unit(np.exp(2j * np.pi / dimension * (digits * np.roll(digits, 1, 1)).sum(axis=1)))


def aklt_tensors(count):
    return [AKLT[:1], *[AKLT] * (count - 2), AKLT[..., :1]]


def random_tensors(dims, bond, seed=0):
    bonds = [1, *[bond] * (len(dims) - 1), 1]
    return [normal([seed, i], bonds[i], d, bonds[i + 1]) for i, d in enumerate(dims)]


def vector_of(tensors):
    """The normalised trace over the outer bonds."""
    product = tensors[0]
    for tensor in tensors[1:]:
        product = np.tensordot(product, tensor, 1)
    return unit(np.trace(product, axis1=0, axis2=-1))


def random_table(dims, count, seed=0):
    rng, rows = np.random.default_rng(seed), {}
    while len(rows) < count:
        rows[tuple(rng.integers(dims).tolist())] = None
    return dict(zip(rows, unit(normal(seed, count))))


def dense_of(table, dims):
    tensor = np.zeros(dims, dtype=complex)
    tensor[tuple(zip(*table))] = list(table.values())
    return tensor.ravel()


def overlap(first, second):
    carry = np.ones((1, 1))
    for a, b in zip(first, second, strict=True):
        carry = np.einsum("ij,isk,jsl->kl", carry, a.conj(), b, optimize=True)
    return carry.item()


def normalized_tensors(tensors):
    return [t / abs(overlap(tensors, tensors)) ** (0.5 / len(tensors)) for t in tensors]


def contract_circuit(circuit, dims):
    """The tensors of the state that a circuit on neighbouring `LineQid`s makes of |0…0⟩."""
    tensors = [np.eye(d, 1, dtype=complex)[None] for d in dims]
    for operation in operations_of(circuit):
        matrix, sites = cirq.unitary(operation), [q.x for q in operation.qubits]
        if len(sites) < 2:
            site = sites[0] if sites else 0
            tensors[site] = matrix @ tensors[site] if sites else matrix.item() * tensors[site]
            continue
        site = min(sites)
        assert max(sites) == site + 1
        gate = matrix.reshape(2 * cirq.qid_shape(operation))
        gate = gate if sites[0] == site else gate.transpose(1, 0, 3, 2)
        pair = np.einsum("stuv,iuvk->istk", gate, np.tensordot(*tensors[site : site + 2], 1))
        left, values, right = np.linalg.svd(pair.reshape(pair[..., 0, 0].size, -1), False)
        rank = int((values > 1e-13 * values[0]).sum())
        root = np.sqrt(values[:rank])
        tensors[site] = (left[:, :rank] * root).reshape(-1, dims[site], rank)
        tensors[site + 1] = (root[:, None] * right[:rank]).reshape(rank, dims[site + 1], -1)
    return tensors


def sparse_error(circuit, table, dims, most=10**6):
    """The largest error in an amplitude, from a simulation that holds at `most` so many."""
    places = np.array([math.prod(dims[site + 1 :]) for site in range(len(dims))])
    indices, amplitudes = np.zeros(1, dtype=np.int64), np.ones(1, dtype=complex)
    for operation in operations_of(circuit):
        sites, shape = [q.x for q in operation.qubits], cirq.qid_shape(operation)
        offsets = digit_table(shape) @ places[sites] if sites else np.zeros(1, dtype=np.int64)
        local = np.zeros_like(indices)
        for site in sites:
            local = local * dims[site] + indices // places[site] % dims[site]
        others, rows = np.unique(indices - offsets[local], return_inverse=True)
        block = np.zeros((len(others), len(offsets)), dtype=complex)
        block[rows, local] = amplitudes
        block = block @ cirq.unitary(operation).T
        kept = np.abs(block) > 1e-13
        indices, amplitudes = (others[:, None] + offsets)[kept], block[kept]
        assert len(indices) <= most
    got = dict(zip(indices.tolist(), amplitudes))
    wanted = {int(places @ digits): amplitude for digits, amplitude in table.items()}
    return max(abs(got.get(index, 0) - wanted.get(index, 0)) for index in {*got, *wanted})
