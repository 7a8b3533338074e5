"""Matrices and checks that are built without the code under test."""

import math

import cirq
import numpy as np
from scipy.linalg import block_diag
from scipy.stats import unitary_group

import cirq_qudit_synth as cqs


def haar(size, seed=0):
    # Older SciPy has no unitary group of size one.
    return unitary_group.rvs(size, random_state=seed) if size > 1 else np.exp([[1j + 1j * seed]])


def random_columns(size, count=1, seed=0):
    rng = np.random.default_rng(seed)
    return np.linalg.qr(rng.normal(size=(size, count)) + 1j * rng.normal(size=(size, count)))[0]


def shift(dimension, by=1):
    return np.roll(np.eye(dimension), by, axis=0)


def dft(size):
    return np.fft.ifft(np.eye(size), norm="ortho")


def swap(dimension):
    return (
        np.eye(dimension**2)
        .reshape(dimension, dimension, -1)
        .swapaxes(0, 1)
        .reshape(dimension**2, -1)
    )


def controlled(matrix, control_dims, values):
    """`matrix` where the controls, which come first, hold `values`."""
    fired = np.ravel_multi_index(values, control_dims)
    idle = np.eye(len(matrix))
    return block_diag(*(matrix if x == fired else idle for x in range(math.prod(control_dims))))


def applied(matrix, tensor, axes):
    count = len(axes)
    gate = np.reshape(matrix, [tensor.shape[axis] for axis in axes] * 2)
    return np.moveaxis(
        np.tensordot(gate, tensor, (range(count, 2 * count), axes)), range(count), axes
    )


def embedded(matrix, dims, wires):
    """`matrix` on some wires of a larger register."""
    size = math.prod(dims)
    return applied(matrix, np.eye(size).reshape(*dims, size), list(wires)).reshape(size, size)


def line(dims):
    return cirq.LineQid.for_qid_shape(dims)


def operations_of(circuit):
    return list(circuit.all_operations() if isinstance(circuit, cirq.AbstractCircuit) else circuit)


def multiply_out(circuit, qudits, columns=None):
    """The circuit times `columns`, by default the identity. Qudits may be given as dimensions."""
    qudits = list(qudits) if isinstance(qudits[0], cirq.Qid) else line(qudits)
    dims = [qudit.dimension for qudit in qudits]
    columns = np.eye(math.prod(dims)) if columns is None else columns
    tensor = columns.reshape(*dims, -1).astype(complex)
    for operation in operations_of(circuit):
        if is_cinc(operation):
            control, target = (qudit.dimension for qudit in operation.qubits)
            matrix = controlled(shift(target), (control,), (control - 1,))
        else:
            matrix = cirq.unitary(operation)
        tensor = applied(matrix, tensor, [qudits.index(qudit) for qudit in operation.qubits])
    return tensor.reshape(columns.shape)


def is_cinc(operation):
    operation = operation.untagged
    return (
        isinstance(operation, cirq.GateOperation)
        and len(operation.qubits) == 2
        and operation.gate == cqs.CIncGate(*cirq.qid_shape(operation))
    )


def entanglers(circuit):
    return sum(len(operation.qubits) > 1 for operation in operations_of(circuit))


def verified_count(circuit, expected, qudits, atol=1e-9):
    """The CINC count of a lowered circuit, once its first columns are shown to be `expected`."""
    operations = operations_of(circuit)
    assert all(len(operation.qubits) < 2 or is_cinc(operation) for operation in operations)
    assert sum(not operation.qubits for operation in operations) <= 1
    expected = np.asarray(expected).reshape(len(expected), -1)
    size, count = expected.shape
    mixtures = np.eye(count) if count <= 36 else math.sqrt(count) * random_columns(count, 2)
    actual = multiply_out(operations, qudits, np.eye(size, count) @ mixtures)
    np.testing.assert_allclose(actual, expected @ mixtures, rtol=0, atol=atol)
    return entanglers(operations)


def awkward_unitaries(size):
    """Unitaries of the kinds that are known to break synthesisers, by name."""
    rng = np.random.default_rng(size)
    basis, vector = haar(size, 1), random_columns(size)
    hermitian = basis + basis.conj().T
    values, vectors = np.linalg.eigh(hermitian)

    def with_angles(angles):
        return basis * np.exp(1j * angles) @ basis.conj().T

    factor = next(k for k in range(2, size + 2) if math.gcd(k, size) == 1)
    half = size // 2
    return {
        "identity": np.eye(size),
        "minus identity": -np.eye(size),
        "fourier": dft(size),
        "hermitian": with_angles(np.pi * (np.arange(size) % 2)),
        "reflection": np.eye(size) - 2 * vector @ vector.conj().T,
        "close eigenvalues": with_angles(np.arange(size) % 2 + 1e-9 * rng.normal(size=size)),
        "close to minus one": with_angles(np.pi + 1e-12 * rng.normal(size=size)),
        "near identity": vectors * np.exp(1e-7j * values) @ vectors.conj().T,
        "modular product": np.eye(size, dtype=int)[np.arange(size) * factor % size],
        "permutation": np.eye(size, dtype=int)[rng.permutation(size)],
        "zero blocks": block_diag(haar(size - half, 2), np.eye(half))[::-1],
        "real": np.linalg.qr(rng.normal(size=(size, size)))[0],
        "diagonal": np.diag(np.exp(7j * rng.random(size))),
    }
