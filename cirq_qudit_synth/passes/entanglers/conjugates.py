"""INC as a product of conjugates of one unitary V.

Only the product's spectrum matters. Newton's method moves its d eigenphases to equal spacing, and
a change of basis then makes it INC.
"""

import math

import numpy as np

from cirq_qudit_synth.linalg.arrays import Array, dagger, diagonal_matrix
from cirq_qudit_synth.linalg.elementary import identity, increment_basis, root_angles
from cirq_qudit_synth.linalg.factorizations import diagonalize_unitary, haar_unitaries, polar_factor

_ROUNDING = 1e-14
_STARTS, _STEPS, _PATIENCE = 3, 100, 8


def fewest_conjugates(phases: Array) -> int:
    """No fewer conjugates of diag(e^{i·phases}) can do; the usual number is close to it."""
    size = len(phases)
    ordered = np.sort(np.mod(phases, math.tau))
    gaps = np.diff(ordered, append=ordered[0] + math.tau)
    lifted = np.sort(ordered + math.tau * (np.arange(size) <= gaps.argmax()))
    # Each sum of the lowest eigenphases grows by at most that of V, and so does the rank.
    reach, wanted = (np.cumsum(x.mean() - x)[:-1] for x in (lifted, root_angles(size)))
    repeats = (np.abs(lifted[:, None] - lifted) < 1e-9).sum(axis=1).max()
    by_rank = (size - 1) / max(size - repeats, 1)
    return math.ceil(max(by_rank, (wanted / np.maximum(reach, 1e-12)).max()) - 1e-9)


def increment_factors(phases: Array) -> tuple[list[tuple[Array, int]], float]:
    """Returns the pairs (U, k), in time order, and the φ with Π U Vᵏ U† = e^{iφ} INC."""
    size, count, rng = len(phases), fewest_conjugates(phases), np.random.default_rng(0)
    for _ in range(_STEPS):
        # A weak V is mostly repeated in one basis.
        parts = min(count, 2 * size)
        powers = count // parts + (np.arange(parts) < count % parts)
        gates = diagonal_matrix(np.exp(1j * np.outer(powers, phases)))
        for _ in range(_STARTS):
            if (found := _spaced(gates, haar_unitaries(rng, parts, size))) is not None:
                bases, vectors, phase = found
                return list(zip(increment_basis(size) @ dagger(vectors) @ bases, powers)), phase
        count += math.ceil(count / 16)
    raise ValueError(f"No circuit for CINC was found in the entangler on dimension {size}.")


def _spaced(gates: Array, bases: Array) -> tuple[Array, Array, float] | None:
    """Bases that space the product's eigenphases equally, its eigenvectors, and the first phase."""
    size, damping = gates.shape[-1], 0.1
    misses, paths, phase = _spectrum(gates, bases)
    errors = [np.linalg.norm(misses)]
    while errors[-1] > _ROUNDING * size:
        if len(errors) > _STEPS or (
            len(errors) > _PATIENCE and errors[-1] > 0.8 * errors[-_PATIENCE]
        ):
            return None
        # Turning a factor by H moves an eigenphase by ⟨H⟩ after that factor less ⟨H⟩ before it.
        before, after = paths[:-1], paths[1:]
        overlaps = (np.abs(dagger(before) @ after) ** 2).sum(axis=0)
        gram = (2 * len(gates) + damping * errors[-1]) * np.eye(size) - overlaps - overlaps.T
        weights = np.linalg.lstsq(gram, -misses)[0]
        turns = after * weights @ dagger(after) - before * weights @ dagger(before)
        trial = polar_factor((identity(size) + 1j * turns) @ bases)
        state = _spectrum(gates, trial)
        is_better = np.linalg.norm(state[0]) < errors[-1]
        if is_better:
            bases, (misses, paths, phase) = trial, state
        damping *= 0.5 if is_better else 8
        errors.append(np.linalg.norm(misses))
    return bases, paths[0], phase


def _spectrum(gates: Array, bases: Array) -> tuple[Array, Array, float]:
    """How far each eigenphase is off, the eigenvectors before each factor, and the common phase."""
    size = gates.shape[-1]
    prefixes = [identity(size)]
    for factor in bases @ gates @ dagger(bases):
        prefixes.append(factor @ prefixes[-1])
    phases, vectors = diagonalize_unitary(prefixes[-1])
    order = np.argsort(phases)
    offsets = phases[order] - root_angles(size)
    return offsets - offsets.mean(), np.array(prefixes) @ vectors[:, order], float(offsets.mean())
