"""The option `input_levels`: exact on the allowed states, and cheaper for knowing them."""

import itertools
import math

import cirq
import numpy as np
import pytest
import sympy
from reference import entanglers, haar, line, multiply_out, random_columns
from test_differential import (
    assert_same_branches,
    branches,
    random_circuit,
    random_states,
    random_target,
    with_matrices,
)

import cirq_qudit_synth as cqs

FLIP = cqs.LevelSwapGate(3, 0, 1)
HADAMARD = cqs.GivensGate(3, 0, 1, np.pi / 4, np.pi / 2)


def allowed_columns(dims, levels):
    """Two random states on which each wire keeps to its levels."""
    rows = [np.ravel_multi_index(word, dims) for word in itertools.product(*levels)]
    columns = np.zeros((math.prod(dims), min(2, len(rows))), dtype=complex)
    columns[rows] = random_columns(len(rows), columns.shape[1])
    return columns


def count(operations, levels, **options):
    """The entanglers of the compiled operations, which are shown to act alike on those levels."""
    circuit = cirq.Circuit(operations)
    qudits = sorted(circuit.all_qubits())
    result = cqs.transpile(circuit, input_levels=levels, **options)
    (options.get("target") or cqs.Target()).validate_circuit(result)
    each = [
        levels.get(q, range(q.dimension)) if isinstance(levels, dict) else levels for q in qudits
    ]
    columns = allowed_columns(cirq.qid_shape(qudits), each)
    actual, expected = (
        multiply_out(cirq.resolve_parameters(c, {"t": 0.37}), qudits, columns)
        for c in (result, circuit)
    )
    np.testing.assert_allclose(actual, expected, rtol=0, atol=1e-9)
    return entanglers(result)


def under(gate, target, controls, value=1):
    return gate(target).controlled_by(*controls, control_values=[value] * len(controls))


@pytest.mark.parametrize(
    ("dims", "levels", "most"), [((3, 3, 3), [0], 5), ((3, 3), [0, 1], 5), ((2, 3, 4), [1], 6)]
)
def test_a_matrix_is_synthesised_on_the_allowed_columns(dims, levels, most):
    matrix, columns = haar(math.prod(dims)), allowed_columns(dims, [levels] * len(dims))
    circuit = cqs.synthesize_unitary(matrix, dims, input_levels=levels)
    np.testing.assert_allclose(multiply_out(circuit, dims, columns), matrix @ columns, atol=1e-9)
    assert entanglers(circuit) <= most


def test_a_matrix_too_large_as_a_whole_is_a_state():
    matrix, options = haar(81), {"max_operations": 1000, "optimization_level": 1}
    with pytest.raises(ValueError, match="max_operations"):
        cqs.synthesize_unitary(matrix, 3, **options)
    circuit = cqs.synthesize_unitary(matrix, 3, input_levels=[0], **options)
    first = np.eye(81, 1)
    np.testing.assert_allclose(multiply_out(circuit, (3,) * 4, first), matrix @ first, atol=1e-9)


def test_a_small_circuit_from_the_ground_state_is_a_state():
    q = line((3, 3, 3))
    pairs = [(0, 1), (1, 2), (2, 0)] * 2
    gates = [cqs.UnitaryGate(haar(9, i), (3, 3))(q[a], q[b]) for i, (a, b) in enumerate(pairs)]
    assert count(gates, [0]) == 5


@pytest.mark.parametrize(("entangler", "most"), [("cflip", 9), ("cinc", 10)])
def test_spare_levels_hold_the_and(entangler, most):
    q = line((3,) * 6)
    for pairs in (None, list(itertools.pairwise(q))):
        target = cqs.Target(entangler, connectivity=pairs)
        assert count([under(FLIP, q[2], q[:2] + q[3:])], [0, 1], target=target) <= most


def test_any_levels_may_be_the_spare_ones():
    q = line((4, 3, 5, 3))
    levels = dict(zip(q, [(1, 3), (0, 2), (2, 3, 4), (0, 1, 2)]))
    gate = cqs.IncGate(3)(q[3]).controlled_by(*q[:3], control_values=[3, 0, 2])
    assert count([gate], levels, optimization_level=1) == 5


def test_what_cannot_act_is_dropped():
    q = line((3,) * 7)
    angle = sympy.Symbol("t")
    gates = [
        [HADAMARD(qudit) for qudit in q[:3]],
        cqs.CIncGate(3)(q[0], q[1]),
        under(cqs.FourierGate(3), q[2], q[3:]),
        cqs.CPhaseGate(3, angle=angle)(q[0], q[2]),
        cqs.LevelSwapGate(3, 1, 2)(q[6]),
    ]
    assert count(gates, [0]) == 0
    assert not cirq.is_parameterized(cqs.transpile(cirq.Circuit(gates), input_levels=[0]))


def test_known_digits_go_through_wide_gates():
    q = line((3,) * 6)
    times_five = cqs.PermutationGate([(5 * x + 1) % 3**6 for x in range(3**6)], (3,) * 6)
    assert count([times_five(*q), cqs.QftGate((3,) * 6)(*q)], [1], optimization_level=1) == 0


def test_a_wire_in_a_known_level_is_an_ancilla():
    *controls, target, spare = line((3,) * 7)
    gates = [under(cqs.FourierGate(3), target, controls, 2), cirq.IdentityGate(1, (3,))(spare)]
    with_ancilla = cqs.transpile(cirq.Circuit(gates[0]), ancillas=[spare], optimization_level=1)
    without = cqs.transpile(cirq.Circuit(gates), optimization_level=1)
    found = count(gates, {spare: [2]}, optimization_level=1)
    assert found == entanglers(with_ancilla) < entanglers(without)


def test_an_uncomputed_wire_is_known_again():
    *controls, flag, other = line((3,) * 8)
    compute = under(cqs.IncGate(3), flag, controls, 2)
    middle = [
        cqs.CSumGate(3)(controls[0], controls[1]),
        cqs.CZGate(3)(flag, other),
        cqs.CSumGate(3)(controls[0], controls[1]) ** -1,
    ]
    gates = [compute, *middle, under(cqs.IncGate(3, -1), flag, controls, 2)]
    options = {"levels": {flag: [0]}, "optimization_level": 1}
    probe = cqs.CSumGate(3)(flag, other)
    assert count([*gates, probe], **options) == count(gates, **options)
    # With a control changed in between, the flag stays unknown.
    del gates[3]
    assert count([*gates, probe], **options) > count(gates, **options)


@pytest.mark.parametrize(
    ("between", "is_known"),
    [
        (cirq.ResetChannel(3), True),
        (cirq.MeasurementGate(key="m", qid_shape=(3,)), True),
        (cqs.Barrier((3,)), True),
        (cqs.DephasingChannel(0.1, 3), True),
        (cqs.DecayChannel(0.1, 3), True),
        (cqs.DepolarizingChannel(0.1, (3,)), False),
        (cqs.GivensGate(3, 1, 2, sympy.Symbol("t"), 0), False),
        (cqs.GivensGate(3, 0, 1, sympy.Symbol("t"), 0), True),
    ],
)
def test_the_top_level_stays_empty_through(between, is_known):
    a, b = line((3, 3))
    circuit = cirq.Circuit(between(a), cqs.CIncGate(3)(a, b))
    assert entanglers(cqs.transpile(circuit, input_levels={a: [0, 1]})) == (not is_known)


def test_a_reset_makes_a_level_known_unless_it_may_not_happen():
    a, b, c = line((3, 3, 3))
    start = [cirq.measure(c, key="m"), cqs.FourierGate(3)(a)]
    loop = cirq.CircuitOperation(cirq.FrozenCircuit(cirq.reset(a)), repetitions=sympy.Symbol("n"))
    context = cirq.TransformerContext(tags_to_ignore=("keep",))
    for reset, expected in [
        (cirq.reset(a), 0),
        (cirq.reset(a).with_classical_controls("m"), 1),
        (loop, 1),
        (cirq.reset(a).with_tags("keep"), 1),
    ]:
        circuit = cirq.Circuit(start, reset, cqs.CIncGate(3)(a, b))
        assert entanglers(cqs.transpile(circuit, input_levels={}, context=context)) == expected


def test_gates_that_cancel_whole_still_do():
    q = line((3,) * 4)
    gate = under(cqs.UnitaryGate(haar(3), (3,)), q[3], q[:3])
    assert count([gate, cirq.inverse(gate)], [0, 1], optimization_level=1) == 0


def test_a_named_method_keeps_its_matrix():
    options = {"method": "spectral", "optimization_level": 1}
    plain = cqs.synthesize_unitary(haar(9), (3, 3), **options)
    assert cqs.synthesize_unitary(haar(9), (3, 3), input_levels=[0], **options) == plain


def test_infidelity_is_that_on_the_allowed_states():
    generator = haar(9, 1) + haar(9, 1).conj().T
    values, vectors = np.linalg.eigh(generator)
    matrix = vectors * np.exp(0.05j * values) @ vectors.conj().T
    circuit = cqs.synthesize_unitary(matrix, (3, 3), input_levels=[0], max_infidelity=0.01)
    assert abs(np.vdot(multiply_out(circuit, (3, 3))[:, 0], matrix[:, 0])) ** 2 >= 0.99
    assert entanglers(circuit) < 2


def test_routing_uses_the_spare_levels():
    q, sites = line((3,) * 4), [cirq.NamedQid(name, 3) for name in "abcde"]
    target = cqs.Target("cflip", connectivity=list(itertools.pairwise(sites)))
    routed = cqs.route(cirq.Circuit(under(FLIP, q[1], [q[0], *q[2:]])), target, input_levels=[0, 1])
    assert entanglers(routed.circuit) == 5


@pytest.mark.parametrize("seed", range(16, 24))
def test_random_circuits(seed):
    rng = np.random.default_rng(seed)
    dims = [(3, 3, 3, 3), (2, 2, 2, 2), (3, 2, 4), (4, 3, 3)][seed % 4]
    qudits = line(dims)
    listed = random_circuit(rng, qudits, seed % 2)
    idle = [cirq.IdentityGate(qid_shape=(q.dimension,)).on(q) for q in qudits]
    circuit = cirq.Circuit(idle, [operation for operation, _ in listed])
    levels = [sorted(rng.permutation(d)[: rng.integers(1, 3)].tolist()) for d in dims]
    states = random_states(rng, levels, dims)
    target = random_target(rng, qudits, rng.random() < 0.3) if seed % 3 == 1 else None
    counts = []
    for level in range(3 if seed % 6 == 0 else 2):
        options = {"optimization_level": level, "target": target}
        result = cqs.transpile(circuit, input_levels=dict(zip(qudits, levels)), **options)
        (target or cqs.Target()).validate_circuit(result)
        actual = branches(with_matrices(result.all_operations()), qudits, states)
        assert_same_branches(actual, branches(listed, qudits, states))
        counts.append(entanglers(result))
    assert counts == sorted(counts, reverse=True)
    assert counts[-1] <= entanglers(cqs.transpile(circuit, **options))
