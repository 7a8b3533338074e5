"""Circuits on coupled pairs: `transpile`, synthesis and `route`."""

import itertools
import math

import cirq
import networkx as nx
import numpy as np
import pytest
import sympy
from hypothesis import given, settings
from hypothesis import strategies as st
from reference import (
    awkward_unitaries,
    controlled,
    entanglers,
    haar,
    line,
    multiply_out,
    random_columns,
    shift,
)

import cirq_qudit_synth as cqs


def chain(qudits, entangler="cinc", **options):
    return cqs.Target(entangler, connectivity=list(itertools.pairwise(qudits)), **options)


def verified(circuit, expected, qudits, target):
    """The entangler count of a circuit whose first columns are `expected`, all on coupled pairs."""
    target.validate_circuit(circuit)
    graph = target.connectivity
    assert all(graph.has_edge(*op.qubits) for op in circuit.all_operations() if len(op.qubits) > 1)
    actual = multiply_out(circuit, qudits, np.eye(*expected.shape))
    np.testing.assert_allclose(actual, expected, rtol=0, atol=1e-9)
    return entanglers(circuit)


def random_circuit(qudits, length, seed):
    rng = np.random.default_rng(seed)
    operations = [cqs.FourierGate(qudit.dimension).on(qudit) for qudit in qudits]
    for _ in range(length):
        pair = [qudits[i] for i in rng.choice(len(qudits), 2, replace=False)]
        c, t = dims = cirq.qid_shape(pair)
        gates = cqs.CIncGate(c, t), cqs.CZGate(c, target_dimension=t)
        gates += (cqs.UnitaryGate(haar(c * t, seed), dims),)
        operations.append(gates[rng.integers(3)].on(*pair))
    return cirq.Circuit(operations)


@pytest.mark.parametrize(
    "dims",
    [*itertools.product((2, 3), (2, 3, 4, 5), (2, 3, 4)), (3, 2, 3, 2, 3), (2, 3, 3, 4), (2,) * 6],
)
def test_a_distant_cinc_in_any_dimensions(dims):
    qudits = line(dims)
    gate = cqs.CIncGate(dims[0], dims[-1]).on(qudits[0], qudits[-1])
    result = cqs.transpile(cirq.Circuit(gate), target=chain(qudits), optimization_level=0)
    step = np.kron(np.eye(math.prod(dims[1:-1])), shift(dims[-1]))
    verified(result, controlled(step, dims[:1], (dims[0] - 1,)), qudits, chain(qudits))


@pytest.mark.parametrize("distance", [2, 3, 4])
def test_a_distant_cinc_costs_linearly(distance):
    qudits = line((3,) * (distance + 1))
    circuit = cirq.Circuit(cqs.CIncGate(3).on(qudits[0], qudits[-1]))
    result = cqs.transpile(circuit, target=chain(qudits), optimization_level=1)
    assert verified(result, circuit.unitary(qudits), qudits, chain(qudits)) <= 8 * distance - 10


@settings(max_examples=15)
@given(
    st.lists(st.integers(2, 3), min_size=3, max_size=4),
    st.sampled_from(["cinc", "cz", "cflip", "cphase"]),
    st.integers(0, 1000),
)
def test_transpile_keeps_the_action_and_never_gets_dearer(dims, entangler, seed):
    qudits = line(dims)
    rng = np.random.default_rng(seed)
    pairs = [(qudits[rng.integers(k)], qudits[k]) for k in range(1, len(dims))]
    target, circuit = cqs.Target(entangler, connectivity=pairs), random_circuit(qudits, 4, seed)
    results = [cqs.transpile(circuit, target=target, optimization_level=n) for n in range(3)]
    counts = [verified(result, circuit.unitary(), qudits, target) for result in results]
    assert counts == sorted(counts, reverse=True)
    assert results[2].all_qubits() == set(qudits)


@pytest.mark.parametrize("order", [(0, 1, 2), (1, 0, 2), (0, 2, 1)])
def test_three_haar_qutrits_on_a_line(order):
    qudits = line((3, 3, 3))
    target = chain([qudits[i] for i in order])
    circuit = cqs.synthesize_unitary(haar(27), qudits, target=target, optimization_level=1)
    assert verified(circuit, haar(27), qudits, target) <= 224


def test_three_haar_qutrits_on_a_line_reach_the_lower_bound():
    qudits = line((3, 3, 3))
    target = chain([qudits[1], qudits[0], qudits[2]])
    circuit = cqs.synthesize_unitary(haar(27), qudits, target=target, optimization_level=3)
    assert verified(circuit, haar(27), qudits, target) <= 71


@pytest.mark.parametrize("dims", [(2, 2, 2, 2), (2, 3, 3, 3), (2, 3, 2, 2)])
def test_synthesis_on_the_graph_beats_repair(dims):
    qudits, matrix = line(dims), haar(math.prod(dims))
    for target in (chain(qudits), cqs.Target(connectivity=[(qudits[0], q) for q in qudits[1:]])):
        circuit = cqs.synthesize_unitary(matrix, qudits, target=target, optimization_level=1)
        free = cqs.synthesize_unitary(matrix, qudits, optimization_level=1)
        repaired = cqs.transpile(free, target=target, optimization_level=1)
        assert verified(circuit, matrix, qudits, target) < verified(
            repaired, matrix, qudits, target
        )


def test_awkward_unitaries_on_a_line():
    qudits = line((3, 3, 3))
    for matrix in awkward_unitaries(27).values():
        circuit = cqs.synthesize_unitary(matrix, qudits, target=chain(qudits), optimization_level=1)
        assert verified(circuit, matrix, qudits, chain(qudits)) <= 224


@pytest.mark.parametrize("dims", [*((3,) * n for n in range(3, 7)), (2,) * 6, (3, 2, 4, 2, 3)])
def test_states_on_a_line_cost_in_proportion_to_their_size(dims):
    qudits, state = line(dims), random_columns(math.prod(dims))
    circuit = cqs.synthesize_state(state[:, 0], qudits, target=chain(qudits), optimization_level=1)
    per_amplitude = 5 / 6 if set(dims) == {3} else 1.5
    assert verified(circuit, state, qudits, chain(qudits)) <= per_amplitude * len(state)


@given(st.lists(st.integers(2, 3), min_size=3, max_size=4), st.integers(0, 1000))
def test_sparse_states_on_trees(dims, seed):
    qudits, rng = line(dims), np.random.default_rng(seed)
    state = random_columns(math.prod(dims), seed=seed)
    state[1:, 0] *= rng.choice([0, 0, 1e-13, 1], len(state) - 1)
    state /= np.linalg.norm(state)
    target = cqs.Target(
        connectivity=[(qudits[rng.integers(k)], qudits[k]) for k in range(1, len(dims))]
    )
    circuit = cqs.synthesize_state(state[:, 0], qudits, target=target, optimization_level=1)
    verified(circuit, state, qudits, target)


def test_a_state_whose_entangled_qudits_are_apart():
    qudits = line((3, 3, 3))
    state = np.einsum("ac,b->abc", random_columns(9).reshape(3, 3), haar(3)[0]).reshape(-1, 1)
    circuit = cqs.synthesize_state(state[:, 0], qudits, target=chain(qudits))
    verified(circuit, state, qudits, chain(qudits))


def test_paths_stay_among_the_circuits_qudits_if_they_can():
    ring = line((2,) * 5)
    target = chain([*ring, ring[0]])
    circuit = cirq.Circuit(cirq.H.on_each(ring[:4]), cirq.CNOT(ring[0], ring[3]))
    assert cqs.transpile(circuit, target=target).all_qubits() == set(ring[:4])


def test_missing_qudits_and_paths_are_refused():
    a, b, c, d = line((3,) * 4)
    circuit = cirq.Circuit(cqs.CSumGate(3).on(a, d))
    with pytest.raises(ValueError, match=r"no qudit cirq.LineQid\(3"):
        cqs.transpile(circuit, target=chain([a, b, c]))
    with pytest.raises(ValueError, match=r"q\(0\).* and q\(3\).*no chain"):
        cqs.transpile(circuit, target=cqs.Target(connectivity=[(a, b), (c, d)]))


def grid(dims):
    """Two rows of qudits with the given dimensions."""
    graph = nx.grid_2d_graph(2, len(dims) // 2)
    sites = {site: cirq.GridQid(*site, dimension=d) for site, d in zip(sorted(graph), dims)}
    return nx.relabel_nodes(graph, sites)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(
    ("dims", "device"), [((2,) * 5, (2,) * 8), ((3, 2, 3, 2), (3, 3, 2, 3, 2, 2))]
)
def test_route_is_exact_up_to_its_maps(dims, device, seed):
    logical = [cirq.NamedQid(f"w{i}", d) for i, d in enumerate(dims)]
    circuit, target = random_circuit(logical, 12, seed), cqs.Target(connectivity=grid(device))
    routed, initial, final = cqs.route(circuit, target, optimization_level=1)
    target.validate_circuit(routed)
    physical = sorted(target.connectivity)
    state = random_columns(math.prod(device))
    expected = multiply_out(circuit.transform_qubits(initial), physical, state)
    actual = multiply_out(
        routed, [final[qudit] for qudit in physical], _reordered(state, physical, final)
    )
    np.testing.assert_allclose(actual, expected, atol=1e-9)


def _reordered(state, physical, final):
    """The state on `physical`, written in the order of the qudits on which they end."""
    order = [physical.index(final[qudit]) for qudit in physical]
    return state.reshape(cirq.qid_shape(physical)).transpose(order).reshape(-1, 1)


def test_route_finds_a_line_in_a_grid():
    logical = [line((3,) * 8)[i] for i in (3, 6, 0, 5, 1, 7, 2, 4)]
    circuit = cirq.Circuit(cqs.CSumGate(3).on(*pair) for pair in itertools.pairwise(logical))
    routed, initial, final = cqs.route(circuit, cqs.Target("csum", connectivity=grid((3,) * 10)))
    assert routed == circuit.transform_qubits(initial)
    assert all(start == end for start, end in final.items())


def test_route_moves_qudits_and_keeps_measurements():
    a, b, c, d = qudits = line((3,) * 4)
    circuit = cirq.Circuit(cqs.IncGate(3).on(a), cirq.measure(b, key="b"), cirq.measure(c, key="c"))
    for _ in range(4):
        circuit.append(
            [cqs.CSumGate(3).on(a, d), cqs.CSumGate(3).on(d, a), cqs.LevelSwapGate(3, 0, 1).on(d)]
        )
        circuit.append(cqs.CFlipGate(3).on(a, d))
    circuit.append(cirq.measure(a, d, key="ends"))
    in_place = dict(zip(qudits, qudits))
    routed, initial, final = cqs.route(
        circuit, chain(qudits), initial_map=in_place, optimization_level=1
    )
    assert initial == in_place != final
    kept = cqs.transpile(circuit, target=chain(qudits), optimization_level=1)
    assert cqs.summarize(routed).entangling < cqs.summarize(kept).entangling
    for result in (routed, kept):
        assert result.are_all_measurements_terminal()
        assert cirq.Simulator(seed=0).run(result) == cirq.Simulator(seed=0).run(circuit)


def test_route_refuses_what_cannot_be_placed():
    a, b, c, d = line((3,) * 4)
    circuit = cirq.Circuit(cqs.CSumGate(3).on(a, b), cqs.CSumGate(3).on(b, c))
    for target, options, message in [
        (cqs.Target(), {}, "connectivity"),
        (chain([a, b]), {}, "3 qudits of dimension 3, but the device has 2"),
        (cqs.Target(connectivity=[(a, b), (c, d)]), {}, "No placement"),
        (chain([a, b, c]), {"initial_map": {a: b, c: b}}, "two qudits"),
        (chain([a, b, c]), {"initial_map": {a: d}}, "not a device qudit"),
    ]:
        with pytest.raises(ValueError, match=message):
            cqs.route(circuit, target, **options)


def used_pairs(circuit):
    return {frozenset(op.qubits) for op in circuit.all_operations() if len(op.qubits) == 2}


@pytest.mark.parametrize("level", [0, 1])
@pytest.mark.parametrize(
    ("dimension", "distance"), [(2, 2), (2, 5), (3, 2), (3, 4), (4, 2), (5, 2)]
)
def test_a_distant_sum_takes_four_gates_for_each_qudit_between(dimension, distance, level):
    qudits = line((dimension,) * (distance + 1))
    target = chain(qudits, "cz")
    for gate in (cqs.CSumGate(dimension), cqs.CZGate(dimension) ** -1):
        circuit = cirq.Circuit(gate.on(qudits[-1], qudits[0]))
        result = cqs.transpile(circuit, target=target, optimization_level=level)
        assert verified(result, circuit.unitary(qudits), qudits, target) == 4 * (distance - 1)


@pytest.mark.parametrize("dims", [(3, 3, 3), (3, 3, 2), (2, 3, 3), (3, 3, 2, 2), (3, 3, 2, 3, 3)])
def test_a_distant_control_is_copied_and_not_swapped(dims):
    qudits = line(dims)
    control, last, target = qudits[0], qudits[-1], chain(qudits, "cz")
    operation = cqs.UnitaryGate(haar(dims[-1]), dims[-1:]).on(last).controlled_by(control)
    circuit = cirq.Circuit(operation)
    result = cqs.transpile(circuit, target=target, optimization_level=1)
    count = verified(result, circuit.unitary(qudits), qudits, target)
    if len(set(dims[1:-1])) == 1 or dims == (3, 3, 2, 2):
        near = cqs.transpile(circuit, target=cqs.Target("cz"), optimization_level=1)
        assert count <= entanglers(near) + 4 * (len(dims) - 2)


def test_a_distant_symbolic_gate_is_carried_whole():
    a, _, c = qudits = line((3, 3, 3))
    circuit = cirq.Circuit(cqs.CPhaseGate(3, angle=sympy.Symbol("t")).on(a, c))
    near = cqs.transpile(circuit, target=cqs.Target("cz"))
    result = cqs.transpile(circuit, target=chain(qudits, "cz"))
    result, circuit = (cirq.resolve_parameters(each, {"t": 0.7}) for each in (result, circuit))
    count = verified(result, circuit.unitary(qudits), qudits, chain(qudits, "cz"))
    assert count <= entanglers(cirq.resolve_parameters(near, {"t": 0.7})) + 4


def uneven_rings(qudits, bad):
    """A ring with weights and one with a calibration, in which the pairs `bad` are poor."""
    pairs = list(itertools.pairwise([*qudits, qudits[0]]))
    errors = [{"error": 0.002}, *({"qudits": pairs[i], "error": 0.1} for i in bad)]
    weighted = [(*pair, 50 if i in bad else 1) for i, pair in enumerate(pairs)]
    yield cqs.Target("cz", connectivity=weighted)
    yield cqs.Target("cz", connectivity=pairs, calibration={"entanglers": errors})


@pytest.mark.parametrize(("size", "bad"), [(4, (0, 1)), (4, (2, 3)), (5, (1,))])
@pytest.mark.parametrize("level", range(3))
def test_paths_avoid_poor_couplings(size, bad, level):
    qudits = line((3,) * size)
    circuit = cirq.Circuit(cqs.FourierGate(3).on_each(qudits), cqs.CSumGate(3).on(*qudits[0:3:2]))
    for target in uneven_rings(qudits, bad):
        result = cqs.transpile(circuit, target=target, optimization_level=level)
        verified(result, circuit.unitary(), qudits, target)
        assert used_pairs(result).isdisjoint(
            frozenset((qudits[i], qudits[(i + 1) % size])) for i in bad
        )


def test_weights_belong_to_the_target():
    a, b, c = line((3, 3, 3))
    target = cqs.Target(connectivity=[(b, a, 50), (b, c, 1)])
    assert target == cqs.Target(connectivity=target.connectivity) != chain([a, b, c])
    assert target.connectivity[a][b]["weight"] == 50
    assert cqs.Target(connectivity=[(a, b, 1), (b, c)]) == chain([a, b, c])
    assert eval(repr(target), {"cirq": cirq, "cirq_qudit_synth": cqs}) == target
    assert cirq.read_json(json_text=cirq.to_json(target)) == target
    for weight, error in [(-1, ValueError), (math.nan, ValueError), ("1", TypeError)]:
        with pytest.raises(error, match="weight"):
            cqs.Target(connectivity=[(a, b, weight)])
