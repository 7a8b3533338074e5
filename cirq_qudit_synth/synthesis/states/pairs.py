"""Closed forms on two wires: a state, and an isometry that moves a bond onto a fresh wire.

Such an isometry is Σ_b |b⟩ ⊗ K_b. If the K_b†K_b commute, then K_b|j⟩ = a_bj·U_b|j⟩ in their common
eigenbasis. So the input wire selects the state Σ_b a_bj|b⟩ of the fresh wire, which then selects
U_b. That holds for every bond of size two, and wherever the chain conserves a quantity.
"""

import cmath
import math
from collections.abc import Iterator

import numpy as np

from cirq_qudit_synth.ir.factors import Dense, when
from cirq_qudit_synth.ir.gate_list import GateList, cheapest
from cirq_qudit_synth.linalg.arrays import Array, Dims, dagger, fixed_probe
from cirq_qudit_synth.linalg.elementary import identity, increment, increment_basis, normalized
from cirq_qudit_synth.linalg.factorizations import complete_isometry, diagonalize_unitary
from cirq_qudit_synth.synthesis.lowering import add_factors
from cirq_qudit_synth.synthesis.settings import Settings
from cirq_qudit_synth.synthesis.states.collapse import stepping_basis

# Bases of the fresh wire to try. Most give the shortest circuit for a generic bond on qutrits.
_PROBES = 6
# What counts as zero while a circuit is guessed. Every guess is multiplied out.
_NEARLY_ZERO = 1e-9


def pair_list(columns: Array, dims: Dims, settings: Settings) -> GateList | None:
    """A circuit for no more columns than the second wire has levels, if the form above holds."""
    if columns.shape[1] == 1:
        return _state_list(columns.reshape(dims), settings)
    kraus, found = columns.reshape(*dims, -1), []
    for basis in _fresh_bases(kraus):
        gates = _selecting_list(np.tensordot(dagger(basis), kraus, 1), settings)
        if gates is None:
            continue
        gates.local(0, basis)
        if np.abs(gates.apply(np.eye(*columns.shape)) - columns).max() <= settings.tolerance:
            found.append(gates)
            if gates.count <= 2:
                break
    return cheapest(found) if found else None


def _state_list(matrix: Array, settings: Settings) -> GateList:
    """One CINC for each Schmidt value after the first."""
    left, values, right = np.linalg.svd(matrix)
    gates, rank = GateList(matrix.shape), int((values > settings.tolerance / len(values)).sum())
    weights = np.pad(normalized(values[:rank]), (0, matrix.shape[1] - rank))
    gates.local(1, complete_isometry(weights[:, None]))
    _select_states(gates, identity(len(matrix))[:, :rank], settings.tolerance)
    gates.local(0, left)
    gates.local(1, right.T)
    return gates


def _fresh_bases(kraus: Array) -> Iterator[Array]:
    """The given levels, then the fresh wire's eigenbases for a uniform input and for others."""
    levels, _, count = kraus.shape
    yield identity(levels)
    for weights in (
        identity(count),
        *(fixed_probe(label, count, count) for label in range(_PROBES)),
    ):
        yield np.linalg.svd((kraus @ weights).reshape(levels, -1))[0]


def _selecting_list(kraus: Array, settings: Settings) -> GateList | None:
    levels, size, count = kraus.shape
    negligible = settings.tolerance / (levels * count)
    reached = np.flatnonzero(np.linalg.norm(kraus, axis=(1, 2)) > negligible)
    # The positive parts keep small singular values, which K†K would square away.
    _, values, right = np.linalg.svd(kraus[reached], full_matrices=False)
    mixture = np.tensordot(
        np.cos(2.4 * np.arange(len(reached))), dagger(right) * values[:, None] @ right, 1
    )
    inputs = np.linalg.eigh(mixture)[1]
    images = kraus @ inputs
    if np.abs(dagger(images) @ images * (1 - np.eye(count))).max() > settings.tolerance:
        return None
    directions = {int(b): _directions(images[b], negligible) for b in reached}
    common, others = _common_unitary(directions, size, negligible)
    selected, turned = GateList((levels, size)), np.tile(common, (levels, 1, 1))
    for level in others:
        wanted = {j: dagger(common) @ image for j, image in directions[level].items()}
        turned[level] = common @ _add_turn(selected, level, wanted, settings)
    gates = GateList((levels, size))
    gates.local(1, dagger(complete_isometry(np.pad(inputs, ((0, size - count), (0, 0))))))
    _select_states(gates, (turned[..., :count].conj() * images).sum(axis=1), negligible)
    gates.extend(selected)
    gates.local(1, common)
    return gates


def _directions(images: Array, negligible: float) -> dict[int, Array]:
    """The unit vectors of nearly orthogonal columns. Short ones give way to long ones."""
    norms = np.linalg.norm(images, axis=0)
    order = [j for j in np.argsort(-norms).tolist() if norms[j] > negligible]
    return dict(zip(order, np.linalg.qr(images[:, order])[0].T))


def _common_unitary(
    directions: dict[int, dict[int, Array]], size: int, negligible: float
) -> tuple[Array, list[int]]:
    """One U_b, up to phases, for as many levels b as it can serve, and the other levels."""
    known: dict[int, Array] = {}
    others = []
    for level in sorted(directions, key=lambda level: -len(directions[level])):
        if all(
            np.linalg.norm(image - np.vdot(vector, image) * vector) <= negligible
            if i == j
            else abs(np.vdot(vector, image)) <= negligible
            for i, vector in known.items()
            for j, image in directions[level].items()
        ):
            known = directions[level] | known
        else:
            others.append(level)
    return _completed(known, size), others


def _completed(images: dict[int, Array], size: int) -> Array:
    """A unitary with the given columns."""
    places = [*images, *(j for j in range(size) if j not in images)]
    return complete_isometry(np.stack(list(images.values()), axis=1))[:, np.argsort(places)]


def _add_turn(gates: GateList, level: int, wanted: dict[int, Array], settings: Settings) -> Array:
    """Adds and returns a gate, under a level of wire 0, that takes each |j⟩ along `wanted[j]`."""
    size = gates.dims[1]
    for basis in _step_bases(wanted, size):
        turn = basis @ increment(size) @ dagger(basis)
        misses = (turn[:, j] - np.vdot(image, turn[:, j]) * image for j, image in wanted.items())
        if max(map(np.linalg.norm, misses)) <= settings.tolerance / 2:
            _add_step(gates, 0, level, basis)
            return np.asarray(turn)
    turn = _completed(wanted, size)
    add_factors(gates, [when(0, level, Dense((1,), turn))], settings)
    return turn


def _step_bases(wanted: dict[int, Array], size: int) -> Iterator[Array]:
    """Guesses at a W for which W INC W† will do, so that the turn takes one CINC."""
    if len(wanted) == 1:
        ((j, image),) = wanted.items()
        if np.linalg.norm(np.delete(image, j)) > 0:
            yield _raising_basis(image, j)
        return
    if size <= 3:
        # Up to a phase, such a unitary has the spectrum of INC exactly when it is traceless.
        turn = _completed(wanted, size)
        for phases in (np.ones(size), _cancelling_phases(turn.diagonal())):
            angles, vectors = diagonalize_unitary(turn * phases)
            yield vectors[:, np.argsort(angles)] @ dagger(increment_basis(size))
        return
    # Paths j → wanted[j] → … that never close can be joined into one cycle.
    following = {j: i for j in wanted for i in wanted if abs(wanted[j][i]) > 1 - _NEARLY_ZERO}
    cycle = []
    for j in [j for j in wanted if j not in following.values()]:
        while j in following:
            cycle.append(identity(size)[j])
            j = following[j]
        cycle += [identity(size)[j], wanted[j]]
    if not cycle and len(following) == size:
        j = 0
        cycle = [identity(size)[j := following[j]] for _ in range(size)]
    if 0 < len(cycle) <= size:
        yield np.linalg.qr(np.stack(cycle, axis=1), mode="complete")[0]


def _cancelling_phases(entries: Array) -> Array:
    """Phases that make two or three numbers sum to zero, if their lengths form a triangle."""
    order = np.argsort(-np.abs(entries))
    a, b, c = np.pad(np.abs(entries[order]), (0, 3 - len(entries)))
    half = math.asin(min(1.0, math.sqrt(max(0.0, c * c - (a - b) ** 2) / max(4 * a * b, 1e-300))))
    second = -cmath.exp(2j * half)
    angles = np.empty(len(entries))
    angles[order] = np.angle([1, second, -a - b * second])[: len(entries)]
    return np.asarray(np.exp(1j * (angles - np.angle(entries))))


def _select_states(gates: GateList, states: Array, negligible: float) -> None:
    """Takes wire 0 from |0⟩ to column j where wire 1 holds j: one CINC for each new state."""
    overlaps = dagger(states) @ states
    usual = int((np.abs(overlaps) > 1 - _NEARLY_ZERO).sum(axis=1).argmax())
    frame = complete_isometry(normalized(states[:, usual])[:, None])
    angles = np.zeros(gates.dims[1])
    for j, state in enumerate((dagger(frame) @ states).T):
        reached = identity(len(state))[0]
        if np.linalg.norm(state[1:]) > negligible:
            basis = _raising_basis(state, 0)
            _add_step(gates, 1, j, basis)
            reached = basis @ increment(len(state)) @ basis[0].conj()
        angles[j] = np.angle(np.vdot(reached, state))
    gates.phases(1, angles)
    gates.local(0, frame)


def _raising_basis(vector: Array, level: int) -> Array:
    """A W for which W INC W† takes |level⟩ along a vector."""
    return np.roll(stepping_basis(np.roll(vector, -level)), level, axis=0)[:, ::-1]


def _add_step(gates: GateList, control: int, level: int, basis: Array) -> None:
    gates.local(1 - control, dagger(basis))
    gates.step(control, (level,), 1 - control)
    gates.local(1 - control, basis)
