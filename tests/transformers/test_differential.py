"""Random circuits under random options, against a simulator that shares no code with them."""

import itertools
import math

import cirq
import numpy as np
import pytest
import sympy
from reference import applied, controlled, dft, entanglers, haar, shift, swap
from scipy.linalg import block_diag, expm

import cirq_qudit_synth as cqs

T, VALUE = sympy.Symbol("t"), 0.37
ENTANGLERS = ["cinc", "cz", "csum", "cflip", "cphase", "ms", "ls", ["cz", "cphase"]]
SHAPES = [(3, 3, 3), (2, 2, 2, 2), (3, 2, 3), (2, 3, 4), (3, 3, 2, 2)]


def pulse(d, theta):
    generator = np.zeros((d, d))
    generator[0, d - 1] = generator[d - 1, 0] = 1
    return expm(-1j * theta * generator)


def one_qudit_gates(rng, d):
    seed, angles, power = int(rng.integers(99)), rng.uniform(-3, 3, d), rng.uniform(-2, 2)
    roots = 2j * np.pi * np.arange(d) / d
    return [
        (cqs.FourierGate(d), dft(d)),
        (cqs.IncGate(d), shift(d)),
        (cqs.IncGate(d, -1), shift(d, -1)),
        (cirq.XPowGate(dimension=d), shift(d)),
        (cirq.ZPowGate(exponent=power, dimension=d), np.diag(np.exp(roots * power))),
        (cqs.DiagonalGate(angles, (d,)), np.diag(np.exp(1j * angles))),
        (cirq.MatrixGate(haar(d, seed), qid_shape=(d,)), haar(d, seed)),
        (cqs.GivensGate(d, 0, d - 1, power, 0), pulse(d, power)),
        (cqs.GivensGate(d, 0, d - 1, T, 0), pulse(d, VALUE)),
        (cqs.ClockGate(d, T), np.diag(np.exp(roots * VALUE))),
    ]


def two_qudit_gates(rng, c, d):
    angle, seed, table = rng.uniform(-3, 3), int(rng.integers(99)), rng.permutation(c * d)
    on_top = np.arange(c * d) == c * d - 1
    products = np.outer(range(c), range(d)).ravel()
    hopping = np.kron(np.eye(c, k=1), np.eye(d, k=-1))
    hopping = hopping + hopping.T
    gates = [
        (cqs.EvolutionGate(hopping, angle, (c, d)), expm(-1j * angle * hopping)),
        (cqs.CIncGate(c, d), controlled(shift(d), (c,), (c - 1,))),
        (cqs.CIncGate(c, d, shift=-1), controlled(shift(d, -1), (c,), (c - 1,))),
        (cqs.CSumGate(c, target_dimension=d), block_diag(*(shift(d, k) for k in range(c)))),
        (cqs.CZGate(c, target_dimension=d), np.diag(np.exp(2j * np.pi * products / d))),
        (cqs.CPhaseGate(c, d, angle=angle), np.diag(np.exp(1j * angle * on_top))),
        (cqs.CPhaseGate(c, d, angle=2 * T), np.diag(np.exp(2j * VALUE * on_top))),
        (cqs.PermutationGate(table, (c, d)), np.eye(c * d)[:, table]),
        (cqs.Barrier((c, d)), np.eye(c * d)),
    ]
    if c * d <= 9:
        gates.append((cqs.UnitaryGate(haar(c * d, seed), (c, d)), haar(c * d, seed)))
    if c == d:
        flip = np.pad(shift(2), (0, d - 2))
        spin, equal = np.kron(flip, np.eye(d)) + np.kron(np.eye(d), flip), np.eye(d).ravel()
        gates += [
            (cqs.SwapGate(d), swap(d)),
            (cqs.MSGate(d, angle), expm(-0.25j * angle * spin @ spin)),
            (cqs.LightShiftGate(d, T), np.diag(np.exp(-1j * VALUE * equal))),
        ]
    return gates


def random_circuit(rng, qudits, is_unitary):
    """Operations, and beside each the matrix that it stands for, or None."""
    listed, keys = [], []
    for _ in range(rng.integers(3, 12)):
        first, second, third = (qudits[i] for i in rng.permutation(len(qudits))[:3])
        kind = rng.random()
        if kind < 0.15 and not is_unitary:
            keys.append(f"m{len(keys)}")
            is_reset = rng.random() < 0.3
            listed.append(
                (cirq.reset(first) if is_reset else cirq.measure(first, key=keys[-1]), None)
            )
            keys = keys[: len(keys) - is_reset]
            continue
        on = [first] if kind < 0.55 else [first, second]
        choices = (one_qudit_gates if len(on) == 1 else two_qudit_gates)(rng, *cirq.qid_shape(on))
        gate, matrix = choices[rng.integers(len(choices))]
        operation = gate.on(*on)
        if rng.random() < 0.2 and len(matrix) <= 6 and not isinstance(gate, cqs.Barrier):
            level = int(rng.integers(third.dimension))
            operation = cirq.ControlledOperation([third], operation, [level])
            matrix = controlled(matrix, (third.dimension,), (level,))
        if keys and rng.random() < 0.25:
            operation = operation.with_classical_controls(keys[rng.integers(len(keys))])
        listed.append((operation.with_tags("note") if rng.random() < 0.2 else operation, matrix))
    return listed


def branches(listed, qudits, states):
    """For each record of outcomes, those of resets included, the states that it leaves."""
    found = {(): states}
    resets = dict.fromkeys(qudits, 0)
    for operation, matrix in listed:
        axes = [qudits.index(qudit) for qudit in operation.qubits]
        if matrix is not None:
            keys = [str(key) for key in cirq.control_keys(operation)]
            for record, tensor in found.items():
                if all(dict(record)[key] for key in keys):
                    found[record] = applied(matrix, tensor, axes)
            continue
        (qudit,), is_reset = operation.qubits, not cirq.is_measurement(operation)
        resets[qudit] += is_reset
        key = f"reset {axes} {resets[qudit]}" if is_reset else cirq.measurement_key_name(operation)
        levels = np.eye(qudit.dimension)
        found = {
            tuple(sorted([*record, (key, level)])): applied(
                np.outer(levels[0 if is_reset else level], levels[level]), tensor, axes
            )
            for record, tensor in found.items()
            for level in range(qudit.dimension)
        }
    return found


def with_matrices(operations):
    resolved = (cirq.resolve_parameters(operation, {T: VALUE}) for operation in operations)
    return [(op, cirq.unitary(op.without_classical_controls(), None)) for op in resolved]


def assert_same_branches(actual, expected):
    def by_measurements(found):
        # Routing may move a reset to another wire, so resets are told apart by their outcomes.
        grouped = {}
        for record, tensor in found.items():
            if np.abs(tensor).max() > 1e-7:
                named = tuple(item for item in record if not item[0].startswith("reset"))
                flat = tensor.ravel()
                probe = np.exp(1j * np.arange(flat.size) ** 2)
                value = flat * flat.dot(probe).conj() if len(named) < len(record) else flat
                grouped[named] = grouped.get(named, 0) + value
        return grouped

    actual, expected = by_measurements(actual), by_measurements(expected)
    assert actual.keys() == expected.keys()
    for record in expected:
        np.testing.assert_allclose(actual[record], expected[record], rtol=0, atol=2e-8)


def random_states(rng, levels, dims):
    states = np.zeros((*dims, 2), dtype=complex)
    shape = (*map(len, levels), 2)
    states[np.ix_(*levels, range(2))] = rng.normal(size=shape) + 1j * rng.normal(size=shape)
    return states / math.sqrt(math.prod(shape))


def random_target(rng, qudits, is_coupled):
    entangler = ENTANGLERS[rng.integers(len(ENTANGLERS))]
    levels, virtual_z = [(None, False), ("line", True), ("star", False)][rng.integers(3)]
    pairs = list(itertools.pairwise(qudits)) if is_coupled else None
    is_directed = is_coupled and rng.random() < 0.3
    return cqs.Target(entangler, levels, virtual_z, pairs, directed=is_directed)


def random_case(seed):
    rng = np.random.default_rng(seed)
    dims = SHAPES[seed % len(SHAPES)]
    qudits = cirq.LineQid.for_qid_shape(dims)
    listed = random_circuit(rng, qudits, rng.random() < 0.4)
    idle = [cirq.IdentityGate(qid_shape=(q.dimension,)).on(q) for q in qudits]
    circuit = cirq.Circuit(idle, [operation for operation, _ in listed])
    levels, options = [range(d) for d in dims], {"seed": seed}
    if rng.random() < 0.4:
        levels = [sorted(rng.permutation(d)[: rng.integers(1, d + 1)].tolist()) for d in dims]
        options["input_levels"] = dict(zip(qudits, levels))
    states = random_states(rng, levels, dims)
    return rng, qudits, circuit, options, states, branches(listed, qudits, states)


@pytest.mark.parametrize("seed", range(60))
def test_transpile(seed):
    rng, qudits, circuit, options, states, expected = random_case(seed)
    target = random_target(rng, qudits, rng.random() < 0.4) if rng.random() < 0.6 else None
    counts = []
    for level in range(3 if seed % 3 == 0 else 2):
        result = cqs.transpile(circuit, optimization_level=level, target=target, **options)
        (target or cqs.Target()).validate_circuit(result)
        assert result.all_qubits() == set(qudits)
        actual = branches(with_matrices(result.all_operations()), qudits, states)
        assert_same_branches(actual, expected)
        counts.append(entanglers(result))
    assert counts == sorted(counts, reverse=True)


@pytest.mark.parametrize("seed", [45, *range(100, 130)])
def test_route(seed):
    rng, qudits, circuit, options, states, expected = random_case(seed)
    sites = [cirq.NamedQid(f"site {rng.random():.3f}", q.dimension) for q in qudits]
    target = random_target(rng, sorted(sites), True)
    result, initial, final = cqs.route(circuit, target, optimization_level=seed % 3, **options)
    target.validate_circuit(result)
    starts = [initial[qudit] for qudit in qudits]
    order = [starts.index(final[site]) for site in starts]
    actual = branches(with_matrices(result.all_operations()), starts, states)
    assert_same_branches({k: v.transpose(*order, -1) for k, v in actual.items()}, expected)


@pytest.mark.parametrize("seed", range(200, 230))
def test_decompose(seed):
    _, qudits, circuit, _, states, expected = random_case(seed)
    operations = cirq.decompose(
        circuit, intercepting_decomposer=cqs.decompose_operation, keep=cqs.is_lowered
    )
    assert_same_branches(branches(with_matrices(operations), qudits, states), expected)
