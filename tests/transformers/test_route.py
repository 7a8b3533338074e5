"""`route`: placement, swaps and bridges."""

import itertools
import math

import cirq
import networkx as nx
import numpy as np
import pytest
import sympy
from reference import entanglers, haar, line, multiply_out, random_columns

import cirq_qudit_synth as cqs


def chain(qudits, entangler="cz", **options):
    return cqs.Target(entangler, connectivity=list(itertools.pairwise(qudits)), **options)


def grid(rows, columns, dimension=3):
    graph = nx.grid_2d_graph(rows, columns)
    return nx.relabel_nodes(graph, lambda site: cirq.GridQid(*site, dimension=dimension))


def named(dims):
    return [cirq.NamedQid(f"w{index}", dimension) for index, dimension in enumerate(dims)]


def in_place(qudits):
    return dict(zip(qudits, qudits))


def used_pairs(circuit):
    return {frozenset(op.qubits) for op in circuit.all_operations() if len(op.qubits) == 2}


def verified(circuit, result, target, resolver=None):
    """The entanglers of a routed circuit that acts as the input does, on a random device state."""
    routed, initial, final = result
    target.validate_circuit(routed)
    routed, circuit = (cirq.resolve_parameters(c, resolver or {}) for c in (routed, circuit))
    physical = sorted(target.connectivity)
    shape, order = cirq.qid_shape(physical), [physical.index(final[q]) for q in physical]
    state = random_columns(math.prod(shape))
    expected = multiply_out(circuit.transform_qubits(initial), physical, state)
    actual = multiply_out(routed, physical, state).reshape(shape).transpose(order)
    np.testing.assert_allclose(actual.ravel(), expected.ravel(), rtol=0, atol=1e-9)
    return entanglers(routed)


def scrambled(pairs, gate=None):
    """A gate on each pair, and after it generic gates that leave nothing to commute or merge."""
    seeds = itertools.count()
    return cirq.Circuit(
        [
            (gate or cqs.CZGate(pair[0].dimension)).on(*pair),
            [cqs.UnitaryGate(haar(q.dimension, next(seeds)), [q.dimension]).on(q) for q in pair],
        ]
        for pair in pairs
    )


def random_operation(qudits, rng):
    a, b, c = (qudits[index] for index in rng.choice(len(qudits), 3, replace=False))
    da, db = a.dimension, b.dimension
    seed, angle = int(rng.integers(100)), float(rng.uniform(0, 3))
    options = [
        cqs.CSumGate(da, target_dimension=db).on(a, b),
        cqs.CSumGate(da, target_dimension=db).on(a, b) ** -1,
        cqs.CZGate(da, target_dimension=db).on(a, b),
        cqs.CIncGate(da, db).on(a, b),
        cqs.CPhaseGate(da, db, angle=angle).on(a, b),
        cqs.CPhaseGate(da, db, angle=sympy.Symbol("t")).on(a, b),
        cqs.UnitaryGate(haar(da * db, seed), (da, db)).on(a, b),
        cqs.IncGate(c.dimension).on(c).controlled_by(a, b),
        cqs.SwapGate(da).on(a, b) if da == db else cirq.global_phase_operation(1j),
        cqs.FourierGate(da).on(a),
        cqs.IncGate(da).on(a),
        cqs.DiagonalGate(rng.uniform(0, 3, da), [da]).on(a),
    ]
    return options[rng.integers(len(options))]


@pytest.mark.parametrize("seed", range(6))
def test_any_circuit_is_exact_up_to_its_maps_and_no_dearer_at_a_higher_level(seed):
    rng = np.random.default_rng(seed)
    dims = [(3,) * 6, (2,) * 7, (3, 3, 2, 3, 2, 2), (4, 4, 4, 2, 4)][seed % 4]
    sites, entangler = line(dims), ["cz", "cinc", "cphase", "csum", "cflip"][seed % 5]
    pairs = [(sites[rng.integers(k)], sites[k], rng.choice([1, 1, 3])) for k in range(1, len(dims))]
    target, qudits = cqs.Target(entangler, connectivity=pairs), named(dims[1:])
    circuit = cirq.Circuit(random_operation(qudits, rng) for _ in range(16))
    fixed = {max(circuit.all_qubits()): sites[-1]} if seed < 2 else None
    results = [cqs.route(circuit, target, initial_map=fixed, optimization_level=n) for n in (0, 1)]
    counts = [verified(circuit, result, target, {"t": 0.7}) for result in results]
    assert counts[1] <= counts[0]
    assert results[0][1:] == results[1][1:]
    assert (fixed or {}).items() <= results[0].initial_map.items()


@pytest.mark.parametrize("dimension", [2, 3, 4, 5])
@pytest.mark.parametrize("gate", [cqs.CSumGate, cqs.CZGate])
def test_a_swap_after_a_sum_adds_one_gate(gate, dimension):
    a, b, c = sites = line((dimension,) * 3)
    circuit = scrambled([(b, a), (a, c), (c, a), (a, c)], gate(dimension))
    result = cqs.route(circuit, chain(sites), initial_map=in_place(sites), optimization_level=0)
    assert verified(circuit, result, chain(sites)) <= 5


def test_a_single_distant_sum_is_bridged():
    a, b, c = sites = line((3,) * 3)
    circuit = scrambled([(a, c), (a, b), (b, c), (a, b), (b, c)], cqs.CSumGate(3))
    result = cqs.route(circuit, chain(sites), initial_map=in_place(sites), optimization_level=1)
    assert verified(circuit, result, chain(sites)) <= 4 + 4


@pytest.mark.parametrize("dimension", [2, 3, 10])
def test_swaps_in_the_input_only_relabel(dimension):
    a, b, c = qudits = named((dimension,) * 3)
    swap, target = cqs.SwapGate(dimension), chain(line((dimension,) * 3))
    circuit = cirq.Circuit(swap.on(a, b), cqs.CZGate(dimension).on(a, c), swap.on(b, c))
    assert verified(circuit, cqs.route(circuit, target), target) == 1
    if dimension < 10:
        lowered = cqs.transpile(cirq.Circuit(swap.on(*qudits[:2])))
        assert verified(lowered, cqs.route(lowered, target), target) == 0


def test_a_routed_circuit_gets_no_dearer():
    target, qudits = cqs.Target("cz", connectivity=grid(2, 3)), named((3,) * 6)
    once = cqs.route(scrambled(itertools.combinations(qudits, 2)), target, optimization_level=1)
    twice = cqs.route(once.circuit, target, optimization_level=1, seed=1)
    assert verified(once.circuit, twice, target) <= entanglers(once.circuit)


def test_a_circuit_that_undoes_itself_needs_no_swap():
    qudits, target = named((3,) * 5), chain(line((3,) * 5))
    half = scrambled(itertools.combinations(qudits, 2))
    circuit = half + cirq.inverse(half)
    assert verified(circuit, cqs.route(circuit, target, optimization_level=1), target) == 0


@pytest.mark.parametrize(
    "shape",
    [nx.path_graph(64), nx.cycle_graph(64), nx.grid_2d_graph(6, 7), nx.balanced_tree(2, 3)],
    ids=["path", "ring", "grid", "tree"],
)
def test_a_perfect_placement_is_found(shape):
    order = np.random.default_rng(0).permutation(len(shape))
    qudits = {node: cirq.LineQid(int(index), 3) for node, index in zip(shape, order)}
    circuit = scrambled((qudits[a], qudits[b]) for a, b in shape.edges)
    target = cqs.Target("cz", connectivity=grid(8, 8))
    routed, _, final = cqs.route(circuit, target, optimization_level=0)
    target.validate_circuit(routed)
    assert entanglers(routed) == len(shape.edges)
    assert final == in_place(final)


@pytest.mark.parametrize("gate", [cqs.CZGate(3), cqs.CSumGate(3)])
def test_commuting_gates_pass_each_other(gate):
    hub, *others = sites = line((3,) * 6)
    circuit = cirq.Circuit(gate.on(others[index], hub) for index in (4, 0, 3, 1, 2))
    result = cqs.route(circuit, chain(sites), initial_map=in_place(sites), optimization_level=1)
    # The hub walks along the line, and each of its swaps but the last merges with a gate.
    assert verified(circuit, result, chain(sites)) <= 2 * 5 - 1


def test_all_pairs_take_about_two_gates_each():
    pairs = list(itertools.combinations(named((3,) * 16), 2))
    target = cqs.Target("cz", connectivity=grid(4, 4))
    routed = cqs.route(scrambled(pairs), target, optimization_level=1).circuit
    target.validate_circuit(routed)
    assert entanglers(routed) <= 2.2 * len(pairs)


def test_a_long_circuit_is_exact():
    qubits, rng = named((2,) * 7), np.random.default_rng(0)
    circuit = scrambled([qubits[k] for k in rng.choice(7, 2, replace=False)] for _ in range(700))
    target = cqs.Target("cz", connectivity=grid(2, 4, 2))
    assert verified(circuit, cqs.route(circuit, target, optimization_level=0), target) < 3 * 700


def test_a_dense_gate_gathers_its_qudits():
    sites = line((2,) * 6)
    circuit = cirq.Circuit(cqs.UnitaryGate(haar(8), (2,) * 3).on(sites[0], sites[5], sites[2]))
    near = cqs.route(circuit, chain(sites), optimization_level=1)
    fixed = in_place(circuit.all_qubits())
    far = cqs.route(circuit, chain(sites), initial_map=fixed, optimization_level=1)
    assert verified(circuit, far, chain(sites)) <= verified(circuit, near, chain(sites)) + 3 * 3 + 6


def test_measurements_and_classical_controls_keep_their_order():
    a, b, c, d = named((3,) * 4)
    add = cqs.CSumGate(3)
    circuit = cirq.Circuit(
        [cqs.IncGate(3).on(a), add.on(a, b), add.on(a, c), add.on(a, d), add.on(b, d)],
        cirq.measure(b, key="m"),
        add.on(d, c).with_classical_controls("m"),
        cqs.SwapGate(3).on(a, d).with_classical_controls("m"),
        cirq.ResetChannel(3).on(b),
        cirq.CircuitOperation(cirq.FrozenCircuit(add.on(a, b), add.on(b, c)), repetitions=2),
        cirq.measure(b, key="m"),
        [add.on(a, d), cqs.SwapGate(3).on(c, d), add.on(c, a)],
        cirq.measure(a, c, d, key="rest"),
    )
    target, simulator = chain(line((3,) * 5)), cirq.Simulator(seed=0)
    for deep in (False, True):
        context = cirq.TransformerContext(deep=deep)
        routed = cqs.route(circuit, target, optimization_level=1, context=context).circuit
        target.validate_circuit(routed)
        actual, expected = (simulator.run(each).records for each in (routed, circuit))
        assert {k: v.tolist() for k, v in actual.items()} == {
            k: v.tolist() for k, v in expected.items()
        }


def test_barriers_and_tags_stay():
    a, b, c = named((3,) * 3)
    add, target = cqs.CSumGate(3), chain(line((3,) * 3))
    circuit = cirq.Circuit(
        add.on(a, b).with_tags("first"),
        cqs.Barrier((3, 3, 3)).on(a, b, c),
        add.on(a, b) ** -1,
        add.on(b, c),
        add.on(a, c).with_tags("mine"),
    )
    context = cirq.TransformerContext(tags_to_ignore=("mine",))
    result = cqs.route(circuit, target, context=context)
    operations = list(result.circuit.all_operations())
    (wall,) = (k for k, op in enumerate(operations) if isinstance(op.gate, cqs.Barrier))
    assert any("first" in op.tags and len(op.qubits) == 2 for op in operations[:wall])
    (kept,) = (op for op in operations[wall:] if "mine" in op.tags)
    assert kept.gate == add and target.connectivity.has_edge(*kept.qubits)
    verified(circuit, cqs.route(circuit, target), target)


def test_input_levels_speak_of_the_circuits_qudits():
    x, y = named((3, 3))
    circuit = cirq.Circuit(cqs.FourierGate(3).on(x), cqs.CSumGate(3).on(x, y))
    routed, initial, final = cqs.route(circuit, chain(line((3,) * 4)), input_levels={y: [0]})
    state = routed.unitary([final[initial[x]], final[initial[y]]])
    np.testing.assert_allclose(state[:, ::3], circuit.unitary()[:, ::3], atol=1e-9)
    with pytest.raises(ValueError, match="w1"):
        cqs.route(circuit, chain(line((3,) * 4)), input_levels={y: [3]})


def test_the_logger_sees_one_routing_and_one_compilation():
    class Names(cirq.TransformerLogger):
        def register_initial(self, circuit, name):
            seen.append(name)

        def register_final(self, circuit, name):
            pass

    seen, circuit = [], scrambled(itertools.combinations(named((3,) * 3), 2))
    cqs.route(circuit, chain(line((3,) * 3)), context=cirq.TransformerContext(logger=Names()))
    assert seen[:2] == ["read", "route"] and seen.count("route") == seen.count("lower") == 1


def test_the_seed_alone_decides():
    circuit = scrambled(itertools.combinations(named((3,) * 6), 2))
    target = cqs.Target("cz", connectivity=grid(2, 3))
    first, second = (cqs.route(circuit, target, optimization_level=0, seed=5) for _ in range(2))
    assert first == second


@pytest.mark.parametrize("shift", range(4))
def test_poor_couplings_are_left_unused(shift):
    ring = line((3,) * 4)[shift:] + line((3,) * 4)[:shift]
    pairs = list(itertools.pairwise([*ring, ring[0]]))
    errors = [{"error": 0.002}, *({"qudits": pair, "error": 0.1} for pair in pairs[:2])]
    a, b, c = named((3,) * 3)
    for target in (
        cqs.Target("cz", connectivity=[(*pair, w) for pair, w in zip(pairs, (50, 50, 1, 1))]),
        cqs.Target("cz", connectivity=pairs, calibration={"entanglers": errors}),
    ):
        for gates in ([(a, b), (b, c)], [(a, b), (b, c), (c, a)] * 2):
            result = cqs.route(scrambled(gates), target, optimization_level=1)
            verified(scrambled(gates), result, target)
            assert used_pairs(result.circuit) == set(map(frozenset, pairs[2:]))


def test_a_swap_leads_away_from_a_poor_coupling():
    a, b, c, d = line((3,) * 4)
    target = cqs.Target("cz", connectivity=[(a, b, 50), (b, c, 1), (c, d, 1), (d, a, 1)])
    circuit = scrambled([(a, b)] * 3)
    result = cqs.route(circuit, target, initial_map=in_place([a, b]), optimization_level=1)
    verified(circuit, result, target)
    assert {a, b} not in used_pairs(result.circuit)


@pytest.mark.parametrize(
    ("section", "good", "poor"),
    [
        ("readout", {"error": 0.01}, {"error": 0.2}),
        ("pulses", {"error": 1e-4}, {"error": 0.02}),
        ("lifetimes", {"decay": "100 us"}, {"decay": "2 us"}),
    ],
)
def test_poor_qudits_are_left_unused(section, good, poor):
    sites, (x, y) = line((3,) * 6), named((3, 3))
    calibration = {"entanglers": {"error": 0.01, "duration": "300 ns"}}
    calibration[section] = [good, *({"qudit": sites[k], **poor} for k in (1, 2, 5))]
    circuit = scrambled([(x, y)]) + cirq.Circuit(cirq.measure(x, y))
    result = cqs.route(circuit, chain(sites, calibration=calibration), optimization_level=1)
    assert set(result.initial_map.values()) == set(sites[3:5])


def test_a_device_in_pieces_and_circuits_without_pairs():
    a, b, c, d, e, lone = line((2,) * 6)
    target = cqs.Target("cz", connectivity=[(a, b), (c, d), (d, e), (lone,)])
    qudits = named((2,) * 6)
    circuit = scrambled([*itertools.combinations(qudits[:3], 2), qudits[3:5]])
    circuit.append(cirq.XPowGate().on(qudits[5]))
    for each in (circuit, cirq.Circuit(cirq.H.on_each(qudits)), cirq.Circuit()):
        verified(each, cqs.route(each, target, optimization_level=1), target)
