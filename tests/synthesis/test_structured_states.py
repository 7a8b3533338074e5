import itertools
import math
import pickle

import cirq
import numpy as np
import pytest
import scipy.sparse
from hypothesis import given, settings
from hypothesis import strategies as st
from reference import applied, entanglers, haar, line, multiply_out, verified_count
from state_samples import (
    AKLT,
    aklt_tensors,
    contract_circuit,
    dense_of,
    digit_sum_state,
    digit_table,
    normal,
    normalized_tensors,
    overlap,
    random_table,
    random_tensors,
    ring_graph_state,
    sparse_error,
    unit,
    vector_of,
)

import cirq_qudit_synth as cqs

DIMS = st.lists(st.integers(2, 5), min_size=2, max_size=6).map(tuple)


def count(vector, dims, level=2, **options):
    circuit = cqs.synthesize_state(vector, dims, optimization_level=level, **options)
    return verified_count(circuit, vector, dims)


def prepared(circuit, dims):
    return multiply_out(circuit, dims, np.eye(math.prod(dims), 1))[:, 0]


def on_a_line(qudits, entangler="cinc"):
    return cqs.Target(entangler, connectivity=list(itertools.pairwise(qudits)))


@pytest.mark.parametrize("dims", [(2,) * 10, (3,) * 10, (2, 5, 3, 4, 2, 6)])
def test_w_states_take_two_for_each_site_in_closed_form(dims):
    vector = digit_sum_state(dims, 1)
    assert count(vector, dims, 1) == 2 * len(dims) - 3
    tensor = vector.reshape(dims)
    for wire, dimension in enumerate(dims):
        tensor = applied(haar(dimension, wire), tensor, [wire])
    assert count(tensor.ravel(), dims, 1) == 2 * len(dims) - 3


@pytest.mark.parametrize(
    ("vector", "sites", "level", "most"),
    [
        (vector_of(aklt_tensors(9)), 9, 1, 15),
        (ring_graph_state(8, 3), 8, 1, 16),
        (digit_sum_state((3,) * 8, 4), 8, 2, 92),
        (digit_sum_state((3,) * 8, 4), 8, 1, 265),
        (dense_of(random_table((3,) * 9, 10), (3,) * 9), 9, 1, 44),
        (vector_of(random_tensors((3,) * 6, 3)), 6, 2, 18),
        # One digit follows from the others, so a third of the generic count is left.
        (unit(normal(0, 243) * (digit_table((3,) * 5).sum(axis=1) % 3 == 1)), 5, 2, 24),
    ],
    ids=["aklt", "ring", "digit sum", "closed digit sum", "ten amplitudes", "bond 3", "parity"],
)
def test_structure_is_found_in_a_bare_vector(vector, sites, level, most):
    assert count(vector, (3,) * sites, level) <= most


@settings(max_examples=20)
@given(dims=DIMS, bond=st.integers(1, 4), seed=st.integers(0, 99), zeros=st.booleans())
def test_any_chain_is_exact_and_no_dearer_than_level_0(dims, bond, seed, zeros):
    tensors = random_tensors(dims[:5], bond, seed)
    if zeros:
        tensors = [t * (np.abs(t) > 1.2) + np.eye(t.size, 1).reshape(t.shape) for t in tensors]
    vector, dims = vector_of(tensors), dims[:5]
    assert count(vector, dims, 1) <= count(vector, dims, 0)
    circuit = cqs.synthesize_mps(tensors, dims, optimization_level=1, normalize=True)
    verified_count(circuit, vector, dims)


@settings(max_examples=12)
@given(dims=DIMS, size=st.integers(1, 16), seed=st.integers(0, 99))
def test_any_table_is_exact(dims, size, seed):
    dims = (*dims, 6, 2, 4, 3, 9)
    table = random_table(dims, size, seed)
    assert sparse_error(cqs.synthesize_state(table, dims, optimization_level=1), table, dims) < 1e-9


def test_a_special_state_is_no_dearer_than_a_generic_one():
    raising, z = np.sqrt(2) * np.eye(3, k=1), np.diag([1.0, 0.0, -1.0])
    bond = np.kron(z, z) + (np.kron(raising, raising.T) + np.kron(raising.T, raising)) / 2
    chain = np.kron(bond, np.eye(3)) + np.kron(np.eye(3), bond) + 0.1 * np.kron(z, np.eye(9))
    noisy_ghz = unit(np.eye(27)[::13].sum(axis=0) + 1e-4 * normal(0, 27))
    nearly_a_product = unit(np.eye(27)[0] + 1e-7 * normal(1, 27))
    for vector in (*np.linalg.eigh(chain)[1].T[:2], noisy_ghz, nearly_a_product):
        assert count(vector, (3, 3, 3)) <= 5


@pytest.mark.parametrize(
    "dims, factors, generic",
    [((3, 3, 3), (3, 3, 3), 5), ((4, 4, 4), (4, 4, 4), 7), ((4, 4, 4), (4, 16), 7)],
)
def test_barely_entangled_factors_are_no_dearer_than_a_generic_state(dims, factors, generic):
    product = np.ones(1)
    for seed, size in enumerate(factors):
        product = np.kron(product, unit(normal(seed, size)))
    assert count(unit(product + 1e-10 * unit(normal(9, len(product)))), dims) <= generic


def test_a_long_chain_is_checked_by_contraction():
    tensors, dims = normalized_tensors(aklt_tensors(100)), (3,) * 100
    circuit = cqs.synthesize_mps([1j * tensors[0], *tensors[1:]], 3)
    assert entanglers(circuit) == 197
    assert overlap(tensors, contract_circuit(circuit, dims)) == pytest.approx(1j, abs=1e-11)
    # The arms grow from the middle at the same time.
    assert len(cirq.Circuit(op for op in circuit.all_operations() if len(op.qubits) == 2)) < 101


def test_a_norm_beyond_floats_and_a_ring():
    circuit = cqs.synthesize_mps([1e150 * t for t in aklt_tensors(7)], 3, normalize=True)
    verified_count(circuit, vector_of(aklt_tensors(7)), (3,) * 7)
    ring = random_tensors((2,) * 11, 2)[1:-1]
    circuit = cqs.synthesize_mps(ring, 2, periodic=True, normalize=True, optimization_level=1)
    verified_count(circuit, vector_of(ring), (2,) * 9)


def test_many_amplitudes_on_many_qutrits():
    dims = (3,) * 30
    table = random_table(dims, 100)
    circuit = cqs.synthesize_state(table, dims)
    assert entanglers(circuit) < 1900
    assert sparse_error(circuit, table, dims, most=20_000) < 1e-11


def test_a_table_with_small_bonds_is_a_chain():
    table = {tuple(row): 40**-0.5 for row in np.eye(40, dtype=int).tolist()}
    circuit = cqs.synthesize_state(table, 2)
    assert entanglers(circuit) == 77
    assert sparse_error(circuit, table, (2,) * 40) < 1e-11


def test_the_spellings_of_a_table_agree():
    dims, index = (3,) * 12, 3**11 + 2
    table = {(1, *[0] * 10, 2): 0.6j, (0,) * 12: 0.8, (2,) * 12: 0, (1,) * 12: 1e-200}
    vector = scipy.sparse.csc_array(([0.8, 0.6j], ([0, index], [0, 0])), shape=(3**12, 1))
    circuit = cqs.synthesize_state(table, dims)
    for other in ({"0" * 12: 0.8, "100000000002": 0.6j}, {index: 0.6j, 0: 0.8}, vector):
        assert cqs.synthesize_state(other, dims) == circuit
    assert cqs.synthesize_state(vector.toarray(), dims, max_operations=1000) == circuit
    assert sparse_error(circuit, table, dims) < 1e-12
    small = {(0, 1): 0.6, (2, 2): -0.8}
    verified_count(cqs.synthesize_state(small, 3, method="club"), dense_of(small, (3, 3)), (3, 3))


@pytest.mark.parametrize(
    ("dims", "bond", "order"),
    [((3,) * 6, 3, (3, 0, 5, 1, 4, 2)), ((2,) * 7, 4, range(7)), ((2, 3, 4, 3, 2), 2, range(5))],
)
def test_a_chain_needs_no_routing_on_a_line(dims, bond, order):
    qudits, vector = line(dims), vector_of(random_tensors(dims, bond))
    given = [qudits[wire] for wire in order]
    shuffled = vector.reshape(dims).transpose(order)
    circuit = cqs.synthesize_state(shuffled, given, target=on_a_line(qudits))
    on_a_line(qudits).validate_circuit(circuit)
    assert verified_count(circuit, vector, qudits) <= count(vector, dims)


def test_tensors_and_tables_on_a_device_with_gaps_and_another_entangler():
    qudits, vector = line((3,) * 7), vector_of(aklt_tensors(6))
    target, used = on_a_line(qudits, "cz"), [*qudits[:3], *qudits[4:]]
    table = dict(zip(np.ndindex((3,) * 6), vector))
    expected = np.insert(np.zeros((27, 2, 27), complex), 0, vector.reshape(27, 27), 1).ravel()
    for circuit in (
        cqs.synthesize_mps(
            aklt_tensors(6), used, target=target, normalize=True, optimization_level=1
        ),
        cqs.synthesize_state(table, used, target=target),
    ):
        target.validate_circuit(circuit)
        np.testing.assert_allclose(prepared(circuit, (3,) * 7), expected, atol=1e-9)


def test_equal_blocks_keep_to_the_entangler_of_their_own_pair():
    qudits, dims = line((3,) * 8), (3,) * 8
    pairs = list(itertools.pairwise(qudits))
    target = cqs.Target(dict(zip(pairs, itertools.cycle(["cz", "csum"]))), connectivity=pairs)
    ghz = [np.eye(3)[None], *[np.eye(3) * np.eye(3)[:, None]] * 6, np.eye(3)[..., None]]
    circuit = cqs.synthesize_mps(ghz, dims, target=target, normalize=True)
    target.validate_circuit(circuit)
    np.testing.assert_allclose(prepared(circuit, dims), vector_of(ghz), atol=1e-9)
    assert entanglers(circuit) == 7


@pytest.mark.parametrize(("infidelity", "most"), [(1e-2, 9), (1e-4, 14), (1e-7, 24)])
def test_infidelity_buys_smaller_bonds(infidelity, most):
    vector = unit(np.exp(-((np.arange(3**8) - 3000) ** 2) / 2e6))
    circuit = cqs.synthesize_state(vector, 3, max_infidelity=infidelity)
    assert entanglers(circuit) <= most
    assert np.vdot(vector, prepared(circuit, (3,) * 8)).real ** 2 >= 1 - infidelity


def test_infidelity_on_tensors_and_tables():
    dims = (3,) * 30
    tensors = normalized_tensors(
        [t * [1, 1, 0.01, 0.01][: t.shape[2]] for t in random_tensors(dims, 4)]
    )
    circuit = cqs.synthesize_mps(tensors, dims, max_infidelity=0.02)
    assert entanglers(circuit) <= 66
    assert 1 - abs(overlap(tensors, contract_circuit(circuit, dims))) ** 2 <= 0.02
    table = {(0,) * 30: 0.6, (1,) * 30: 0.8}
    noisy = {digits: 1e-4 * a for digits, a in random_table(dims, 20).items()} | table
    circuit = cqs.synthesize_state(noisy, dims, max_infidelity=1e-7)
    assert entanglers(circuit) == 29
    assert sparse_error(circuit, table, dims) < 1e-9


def test_the_gate_has_the_structure_and_one_unitary():
    vector, qudits = vector_of(aklt_tensors(5)), line((3,) * 5)
    gate = cqs.StatePreparationGate(vector, (3,) * 5)
    unitary = cirq.unitary(gate)
    np.testing.assert_allclose(unitary[:, 0], vector, atol=1e-12)
    for circuit in (cirq.decompose(gate(*qudits)), cqs.transpile(cirq.Circuit(gate(*qudits)))):
        assert verified_count(circuit, unitary, qudits) == 7
    for copy in (pickle.loads(pickle.dumps(gate)), cirq.read_json(json_text=cirq.to_json(gate))):
        np.testing.assert_allclose(cirq.unitary(copy), unitary, atol=1e-12)


@pytest.mark.parametrize(
    ("state", "error", "message"),
    [
        ({}, ValueError, "no amplitudes"),
        ({(0, 1): 1}, ValueError, "2 digits, but there are 3 qudits"),
        ({(0, 1, 3): 1}, ValueError, "level from 0 to 2, not 3"),
        ({(0, 1, 0.5): 1}, TypeError, "must be an integer"),
        ({"|010>": 1}, TypeError, "digits or its index"),
        ({"010": 0.6, 3: 0.8}, ValueError, "named twice"),
        ({"010": 0.5}, ValueError, "norm 0.5"),
        ({"010": np.nan}, ValueError, "NaN"),
        ({"010": [1, 0]}, ValueError, "one number"),
    ],
)
def test_bad_tables(state, error, message):
    with pytest.raises(error, match=message):
        cqs.synthesize_state(state, (3, 3, 3))


@pytest.mark.parametrize(
    ("tensors", "message"),
    [
        (aklt_tensors(4), "4 tensors, but 3 qudits"),
        ([AKLT] * 3, "outer bonds must have size 1"),
        ([AKLT[0], AKLT, AKLT[..., :1]], r"site 0 has shape \(3, 2\)"),
        ([AKLT[:1], AKLT[:1], AKLT[..., :1]], "site 1 has a left bond of size 1"),
        ([0 * t for t in aklt_tensors(3)], "zero vector"),
        (aklt_tensors(3), "normalize=True"),
    ],
)
def test_bad_tensors(tensors, message):
    with pytest.raises(ValueError, match=message):
        cqs.synthesize_mps(tensors, (3, 3, 3))


def test_huge_descriptions_are_refused():
    dims = (3,) * 40
    with pytest.raises(ValueError, match="max_operations=1,000"):
        cqs.synthesize_state(random_table(dims, 100), dims, max_operations=1000)
    with pytest.raises(ValueError, match="max_operations"):
        cqs.synthesize_mps(aklt_tensors(40), dims, method="club", normalize=True)
