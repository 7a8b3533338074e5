import itertools

import cirq
import networkx as nx
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from reference import multiply_out

import cirq_qudit_synth as cqs
from cirq_qudit_synth.applications.jones import braid_circuit, hadamard_test_circuit, jones_value

ENCODINGS = ["counter", "grid", "qudit"]
# Each polynomial is a function of r = √t.
LINKS = {
    "unknot": ([], 1, "trace", lambda r: 1),
    "twisted unknot": ([1, -2], 3, "trace", lambda r: 1),
    "two loops": ([], 2, "trace", lambda r: -r - 1 / r),
    "Hopf link": ([1, 1], 2, "trace", lambda r: -r - r**5),
    "trefoil": ([1, 1, 1], 2, "trace", lambda r: r**2 + r**6 - r**8),
    "mirrored trefoil": ([-1, -1, -1], 2, "trace", lambda r: r**-2 + r**-6 - r**-8),
    "figure-eight": ([1, -2, 1, -2], 3, "trace", lambda r: r**4 - r**2 + 1 - r**-2 + r**-4),
    "plat unknot": ([1], 2, "plat", lambda r: 1),
    "plat Hopf link": ([2, 2], 4, "plat", lambda r: -(r**-1) - r**-5),
    "plat trefoil": ([2, 2, 2], 4, "plat", lambda r: r**2 + r**6 - r**8),
    "plat figure-eight": ([2, 2, -1, 2], 4, "plat", lambda r: r**4 - r**2 + 1 - r**-2 + r**-4),
}


def diagram(braid, strands, closure, joins):
    """Points (time, place) of a closed braid, with crossing i replaced by the kind joins[i]."""
    graph, end = nx.MultiGraph(), len(braid)
    for time, (generator, join) in enumerate(zip(braid, joins)):
        j = abs(generator)
        a, b, c, d = ((time + later, place) for later in (0, 1) for place in (j - 1, j))
        kinds = {"along": [(a, c), (b, d)], "across": [(a, b), (c, d)], "cross": [(a, d), (b, c)]}
        graph.add_edges_from(kinds[join])
        graph.add_edges_from(((time, p), (time + 1, p)) for p in {*range(strands)} - {j - 1, j})
    if closure == "trace":
        graph.add_edges_from(((0, p), (end, p), {"closing": True}) for p in range(strands))
    else:
        graph.add_edges_from(((t, p), (t, p + 1)) for t in (0, end) for p in range(0, strands, 2))
    return graph


def kauffman_sum(braid, strands, k, closure):
    """The Jones polynomial as a sum over all smoothings of the diagram."""
    a, bracket = 1j * np.exp(-0.5j * np.pi / k), 0
    for joins in itertools.product(["along", "across"], repeat=len(braid)):
        loops = nx.number_connected_components(diagram(braid, strands, closure, joins))
        power = sum(np.sign(g) * (1 if join == "along" else -1) for g, join in zip(braid, joins))
        bracket += a**power * (-(a**2) - a**-2) ** (loops - 1)
    signs = np.sign(braid)
    if closure == "plat" and braid:
        graph = diagram(braid, strands, closure, ["cross"] * len(braid))
        for component in nx.connected_components(graph):
            start = min(component)
            tour = [edge[:2] for edge in nx.find_cycle(graph, start)]
            if tour[0][1][0] == 0:
                tour = [(after, before) for before, after in tour]
            for before, after in tour:
                if after[0] < before[0] and after[1] != before[1]:
                    signs[after[0]] *= -1
    return (-a) ** (-3 * signs.sum()) * bracket


@pytest.mark.parametrize("encoding", ENCODINGS)
@pytest.mark.parametrize("name", LINKS)
def test_known_links(name, encoding):
    braid, strands, closure, polynomial = LINKS[name]
    for k in (3, 4, 5, 8):
        value = jones_value(braid, strands, k, closure, encoding=encoding)
        assert value == pytest.approx(kauffman_sum(braid, strands, k, closure), abs=1e-11)
        assert value == pytest.approx(polynomial(-np.exp(1j * np.pi / k)), abs=1e-11)


@settings(max_examples=30)
@given(strands=st.integers(2, 6), k=st.integers(3, 7), data=st.data())
def test_random_braids_against_the_kauffman_bracket(strands, k, data):
    generators = st.sampled_from([j for j in range(1 - strands, strands) if j])
    braid = data.draw(st.lists(generators, min_size=2, max_size=6))
    for closure in ["trace"] * (strands < 6) + ["plat"] * (strands % 2 == 0):
        encoding = data.draw(st.sampled_from(ENCODINGS))
        value = jones_value(braid, strands, k, closure, encoding=encoding)
        assert value == pytest.approx(kauffman_sum(braid, strands, k, closure), abs=1e-10)


def paths_of(strands, k):
    walks = (np.cumsum([1, *steps]) for steps in itertools.product((-1, 1), repeat=strands))
    return [tuple(walk.tolist()) for walk in walks if walk.min() > 0 and walk.max() < k]


def representation(braid, strands, k):
    """The braid's matrix on `paths_of`, from the Temperley–Lieb generators."""
    paths, a = paths_of(strands, k), 1j * np.exp(-0.5j * np.pi / k)
    product = np.eye(len(paths))
    for generator in braid:
        j, e = abs(generator), np.zeros(product.shape)
        for (row, p), (column, q) in itertools.product(enumerate(paths), repeat=2):
            if p[:j] + p[j + 1 :] == q[:j] + q[j + 1 :] and p[j - 1] == p[j + 1]:
                first, second, outer = np.sin(np.pi / k * np.array([p[j], q[j], p[j - 1]]))
                e[row, column] = np.sqrt(first * second) / outer
        power = a ** np.sign(generator)
        product = (power * np.eye(len(paths)) + e / power) @ product
    return product


def basis_index(path, qudits, encoding):
    levels = {
        "counter": lambda: [*(np.diff(path) > 0), *[0] * (len(qudits) - len(path) + 1)],
        "grid": lambda: [path[q.row] == q.col for q in qudits],
        "qudit": lambda: np.subtract(path, 1),
    }[encoding]()
    return np.ravel_multi_index(np.array(levels, dtype=int), cirq.qid_shape(qudits))


@pytest.mark.parametrize("encoding", ENCODINGS)
@pytest.mark.parametrize("k", [4, 6])
def test_circuits_act_as_the_path_model_also_when_lowered(encoding, k):
    braid = [3, -1, 2, -1]
    circuit = braid_circuit(braid, 4, k, encoding=encoding)
    qudits = sorted(circuit.all_qubits())
    states = np.zeros((np.prod(cirq.qid_shape(qudits)), len(paths_of(4, k))))
    for column, path in enumerate(paths_of(4, k)):
        states[basis_index(path, qudits, encoding), column] = 1
    lowered = cqs.transpile(circuit, optimization_level=1)
    assert all(map(cqs.is_lowered, lowered.all_operations()))
    for form in (circuit, lowered):
        expected = states @ representation(braid, 4, k)
        np.testing.assert_allclose(multiply_out(form, qudits, states), expected, atol=1e-10)


def test_the_grid_has_the_size_and_locality_of_the_thesis():
    circuit = braid_circuit(range(1, 8), 8, 12, encoding="grid")
    assert len(circuit.all_qubits()) == (8 // 2 + 1) ** 2
    assert max(len(op.qubits) for op in circuit.all_operations()) == 4


@pytest.mark.parametrize("encoding", ENCODINGS)
@pytest.mark.parametrize("imaginary", [False, True])
def test_the_hadamard_test_has_the_right_mean(encoding, imaginary):
    braid, path = [2, -1, 2], (1, 2, 3, 2)
    circuit = hadamard_test_circuit(braid, 3, 5, path=path, imaginary=imaginary, encoding=encoding)
    (measurement,) = circuit[-1]
    operations = cqs.transpile(circuit[:-1], optimization_level=1)
    qudits = [*measurement.qubits, *circuit.all_qubits().difference(measurement.qubits)]
    state = multiply_out(operations, qudits, np.eye(np.prod(cirq.qid_shape(qudits)), 1))
    zero, one = np.sum(np.abs(state.reshape(2, -1)) ** 2, axis=1)
    entry = representation(braid, 3, 5).diagonal()[paths_of(3, 5).index(path)]
    assert zero - one == pytest.approx(entry.imag if imaginary else entry.real, abs=1e-10)


@pytest.mark.parametrize("encoding", ENCODINGS)
@pytest.mark.parametrize("name", ["Hopf link", "figure-eight", "plat trefoil"])
def test_sampled_values(name, encoding):
    braid, strands, closure, _ = LINKS[name]
    value = jones_value(braid, strands, 5, closure, encoding=encoding, repetitions=100_000)
    assert 0 < abs(value - kauffman_sum(braid, strands, 5, closure)) < 0.03


def test_sampling_is_seeded_and_uses_the_given_sampler():
    first, again, other = (jones_value([1] * 3, 2, 5, repetitions=999, seed=s) for s in (1, 1, 2))
    assert first == again != other
    zeros = jones_value([1, -1], 40, 5, repetitions=3, sampler=cirq.ZerosSampler())
    assert zeros == pytest.approx((1 + 1j) * (2 * np.cos(np.pi / 5)) ** 39)


@pytest.mark.parametrize(
    ("call", "error", "message"),
    [
        (lambda: jones_value([2], 2, 5), ValueError, "no generator 2"),
        (lambda: jones_value([0], 2, 5), ValueError, "no generator 0"),
        (lambda: jones_value([1.0], 2, 5), TypeError, "1.0"),
        (lambda: jones_value("1", 2, 5), TypeError, "'1'"),
        (lambda: jones_value([], 0, 5), ValueError, "strands must be at least 1"),
        (lambda: jones_value([1], 2, 2), ValueError, "k must be at least 3"),
        (lambda: jones_value([1], 3, 5, "plat"), ValueError, "even number of strands, not 3"),
        (lambda: jones_value([1], 2, 5, "open"), ValueError, "'open'"),
        (lambda: jones_value([1], 2, 5, encoding="unary"), ValueError, "'unary'"),
        (lambda: jones_value([1], 2, 5, repetitions=0), ValueError, "at least 1"),
        (lambda: jones_value([1], 2, 5, sampler=cirq.Simulator()), ValueError, "repetitions"),
        (lambda: jones_value([1], 2, 5, sampler="x", repetitions=1), TypeError, "'x'"),
        (lambda: jones_value([1], 100, 5), ValueError, "max_amplitudes"),
        (lambda: hadamard_test_circuit([1], 2, 3, path=(1, 2, 3)), ValueError, r"\(1, 2, 3\)"),
    ],
)
def test_bad_input(call, error, message):
    with pytest.raises(error, match=message):
        call()
