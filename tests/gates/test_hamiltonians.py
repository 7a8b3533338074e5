import itertools
import pickle
from functools import reduce
from pathlib import Path

import cirq
import numpy as np
import pytest
import scipy.sparse
import sympy
from reference import (
    embedded,
    entanglers,
    haar,
    line,
    multiply_out,
    random_columns,
    verified_count,
)
from scipy.linalg import expm

import cirq_qudit_synth as cqs
from cirq_qudit_synth import EvolutionGate, Hamiltonian, trotter_circuit
from cirq_qudit_synth import operators as op
from cirq_qudit_synth.passes import shorter

T = sympy.Symbol("t")
SX = (np.eye(3, k=1) + np.eye(3, k=-1)) / np.sqrt(2)
SY = (np.eye(3, k=1) - np.eye(3, k=-1)) / np.sqrt(2) / 1j
SZ = np.diag([1.0, 0, -1])
UP = SX + 1j * SY
BOND = sum(np.kron(s, s) for s in (SX, SY, SZ))
X, Z = cirq.unitary(cirq.X), cirq.unitary(cirq.Z)
CLOCK, SHIFT = np.diag(np.exp(2j * np.pi / 3 * np.arange(3))), np.roll(np.eye(3), 1, axis=0)
A, B, C = line((3, 3, 3))


def kron(*matrices):
    return reduce(np.kron, matrices)


def hermitian(size, seed=0):
    return haar(size, seed) + haar(size, seed).conj().T


def product(coefficient, *matrices):
    return coefficient, dict(zip(line([len(matrix) for matrix in matrices]), matrices))


def chain(sites, field=0.0, ring=False):
    qudits = line((3,) * sites)
    pairs = [(qudits[i], qudits[(i + 1) % sites]) for i in range(sites - (not ring))]
    terms = [(1, {a: s, b: s}) for a, b in pairs for s in (SX, SY, SZ)]
    return Hamiltonian(terms + [(field, {q: SX @ SX}) for q in qudits if field])


@pytest.mark.parametrize("d", [2, 3, 4, 7])
def test_operators_obey_their_algebra(d):
    x, y, z, s = op.spin_x(d), op.spin_y(d), op.spin_z(d), (d - 1) / 2
    np.testing.assert_allclose(x @ y - y @ x, 1j * z, atol=1e-12)
    np.testing.assert_allclose(x @ x + y @ y + z @ z, s * (s + 1) * np.eye(d), atol=1e-12)
    np.testing.assert_allclose([op.spin_plus(d), op.spin_minus(d)], [x + 1j * y, x - 1j * y])
    assert z[0, 0] == s
    np.testing.assert_allclose(op.creation(d) @ op.annihilation(d), op.number(d))
    np.testing.assert_allclose(op.clock(d), cirq.unitary(cqs.ClockGate(d)))
    np.testing.assert_allclose(op.shift(d), cirq.unitary(cqs.IncGate(d)))
    basis = np.array([np.eye(d) * np.sqrt(2 / d), *op.gell_mann(d)])
    gram = np.einsum("aij,bji->ab", basis, basis)
    np.testing.assert_allclose(gram, 2 * np.eye(d * d), atol=1e-12)
    np.testing.assert_allclose(basis, basis.conj().swapaxes(1, 2))


def test_gell_mann_matrices_are_in_the_usual_order():
    np.testing.assert_allclose(op.gell_mann(2), [X, cirq.unitary(cirq.Y), Z])
    np.testing.assert_allclose(op.gell_mann(3)[4], [[0, 0, -1j], [0, 0, 0], [1j, 0, 0]])
    with pytest.raises(ValueError, match="dimension"):
        op.spin_z(1)


def test_every_kind_of_term_gives_its_matrix():
    a, b, c, d = qudits = line(dims := (3, 2, 3, 2))
    pair, wide = hermitian(6), hermitian(36, 1)
    given = Hamiltonian(
        [
            (pair, [b, a]),
            (SZ.astype(int).tolist(), c),
            (scipy.sparse.coo_matrix(wide), qudits[::-1]),
            (0.5j, {c: UP, a: SZ}),
            (2, {(d, c): pair, a: scipy.sparse.csr_array(SX)}),
            (-0.5j, {a: SZ, c: UP.T}),
            (1.5, {}),
            cirq.X(b) * cirq.Z(d) - 2,
        ]
    )
    hop = embedded(0.5j * np.kron(UP, SZ), dims, [2, 0])
    expected = embedded(pair, dims, [1, 0]) + embedded(SZ, dims, [2]) + hop + hop.conj().T
    expected += embedded(wide, dims, [3, 2, 1, 0]) + 2 * embedded(
        np.kron(pair, SX), dims, [3, 2, 0]
    )
    expected += embedded(np.kron(X, Z), dims, [1, 3]) - 0.5 * np.eye(36)
    np.testing.assert_allclose(given.matrix(), expected, atol=1e-12)
    np.testing.assert_allclose(
        given.matrix(qudits[::-1]), embedded(expected, dims[::-1], [3, 2, 1, 0]), atol=1e-12
    )
    combined = np.float64(3) * given - sum([given, given / 2]) + 1
    np.testing.assert_allclose(combined.matrix(), 1.5 * expected + np.eye(36), atol=1e-12)
    assert Hamiltonian(given.terms) == given != combined
    assert eval(repr(given), {"cirq": cirq, "cirq_qudit_synth": cqs}) == given
    assert cirq.read_json(json_text=cirq.to_json(given)) == given


def test_qutip_operators_are_read():
    qutip = pytest.importorskip("qutip")
    x, z = qutip.jmat(1, "x"), qutip.jmat(1, "z")
    given = Hamiltonian([(qutip.tensor(x, z), [A, B]), (2, {B: x.to("dense")})])
    np.testing.assert_allclose(given.matrix(), np.kron(SX, SZ) + 2 * np.kron(np.eye(3), SX))
    with pytest.raises(ValueError, match=r"dimensions \(2, 3\)"):
        EvolutionGate(qutip.tensor(qutip.sigmax(), z), 1, (3, 2))


def test_adjoints_may_be_listed_in_any_form_or_added():
    hop = np.kron(UP, UP.T)
    for given in (
        Hamiltonian([(1, {A: UP, B: UP.T})], add_adjoint=True),
        Hamiltonian([(1, {A: UP, B: UP.T}), (-0.5, {B: 2j * UP, A: 1j * UP.T})]),
        Hamiltonian([(1, {A: UP, B: UP.T}), (hop, [B, A])]),
    ):
        np.testing.assert_allclose(given.matrix(), hop + hop.T, atol=1e-12)


@pytest.mark.parametrize(
    ("terms", "error", "message"),
    [
        ([(SZ, A), (1, {A: UP, B: UP.T})], ValueError, "Term 1 is not Hermitian.*add_adjoint"),
        ([(1j, {A: SZ})], ValueError, "not Hermitian"),
        ([(UP, A), (2 * UP.T, A)], ValueError, "not Hermitian"),
        ([(SZ, A), (SZ, [A, B])], ValueError, r"Term 1: .*shape \(3, 3\)"),
        ([(BOND, [A, A])], ValueError, "repeated"),
        ([(SZ, A), (Z, cirq.LineQubit(0))], ValueError, "two dimensions"),
        ([(T, {A: SZ})], ValueError, "symbol t"),
        ([(np.nan, {A: SZ})], ValueError, "finite"),
        ([(scipy.sparse.eye(3) * np.inf, A)], ValueError, "infinity"),
        ([("1", {A: SZ})], TypeError, "number"),
        ([SZ], TypeError, "Expected"),
        (3, TypeError, "list of terms"),
    ],
)
def test_bad_terms(terms, error, message):
    with pytest.raises(error, match=message):
        Hamiltonian(terms)


def test_bad_evolutions():
    exact = EvolutionGate(chain(9), 1).on(*line((3,) * 9))
    for call, error, message in [
        (lambda: EvolutionGate(UP, 1, (3,)), ValueError, "adjoint"),
        (lambda: EvolutionGate(SZ, 1), TypeError, "qid_shape"),
        (lambda: EvolutionGate(SZ, 1j, (3,)), TypeError, "time"),
        (lambda: EvolutionGate(chain(2), 1, (2, 3)), ValueError, "dimensions"),
        (lambda: trotter_circuit(chain(3), 1, order=3), ValueError, "1, 2 or 4"),
        (lambda: trotter_circuit(chain(3), 1, steps=0), ValueError, "steps"),
        (lambda: trotter_circuit(chain(3), 1, steps=10**12), ValueError, "max_operations"),
        (lambda: trotter_circuit([], 1), ValueError, "no term"),
        (lambda: cqs.transpile(cirq.Circuit(exact)), ValueError, "trotter_circuit"),
        (lambda: chain(9).matrix(), ValueError, "sparse_matrix"),
        (lambda: chain(30).sparse_matrix(), ValueError, "entries"),
        (lambda: chain(3).matrix([A, B]), ValueError, "not among"),
    ]:
        with pytest.raises(error, match=message):
            call()


def test_the_gate_follows_cirqs_protocols():
    gate = EvolutionGate(BOND, 0.3, (3, 3))
    np.testing.assert_allclose(cirq.unitary(gate), expm(-0.3j * BOND), atol=1e-12)
    assert gate**-2 == EvolutionGate(BOND, -0.6, (3, 3))
    assert cirq.resolve_parameters(gate**T, {"t": 2}) == gate**2
    assert pickle.loads(pickle.dumps(gate)) == gate
    for sample in (gate, gate**T):
        cirq.testing.assert_implements_consistent_protocols(
            sample,
            exponents=(),
            ignore_decompose_to_default_gateset=True,
            global_vals={"cirq_qudit_synth": cqs},
        )
    controlled = cqs.transpile(cirq.Circuit(gate.on(B, C).controlled_by(A)), optimization_level=1)
    verified_count(controlled, expm(-0.3j * np.kron(np.diag([0, 1, 0]), BOND)), (3, 3, 3))


def test_the_stored_sample_opens():
    path = Path(__file__).parents[1] / "data" / "stored_hamiltonians_v1.json"
    stored, circuit = cirq.read_json(path)
    hop = 0.5j * np.kron(UP, UP.T)
    np.testing.assert_allclose(stored.matrix(), BOND + hop + hop.conj().T, atol=1e-12)
    assert circuit == cirq.Circuit(EvolutionGate(np.kron(SZ, Z), 2 * T, (3, 2)).on(*line((3, 2))))


HOPS = [np.eye(3, k=1)] * 2 + [np.eye(3, k=-1)] * 2
# The matrices of a product, whether its adjoint is added, and the most CINC at level 1.
PRODUCTS = {
    "spins": ([SX, SZ], False, 3),
    "idle qudit": ([SX, np.eye(2), SY], False, 3),
    "Paulis": ([X, Z, X, X, Z], False, 8),
    "three spins": ([SX, SY, SZ], False, 12),
    "clocks and shifts": ([CLOCK, SHIFT, CLOCK.conj(), SHIFT], True, 11),
    "projectors": ([np.diag([0, 0, 1]), np.diag([1, 0]), SX], False, 4),
    "generic": ([hermitian(2), hermitian(4), hermitian(3)], False, 12),
    "hop with a string": ([np.eye(2, k=1), Z, Z, Z, np.eye(2, k=-1)], True, 12),
    "plaquette": (HOPS, True, 92),
    "beam splitter": ([op.creation(5), op.annihilation(5)], True, 16),
    "zero": ([SX, 0 * SX], False, 0),
}


@pytest.mark.parametrize("name", PRODUCTS)
def test_products_keep_their_structure_in_either_form(name):
    matrices, add_adjoint, most = PRODUCTS[name]
    dims, matrix = [len(each) for each in matrices], 0.7 * kron(*matrices)
    matrix = matrix + add_adjoint * matrix.conj().T
    given = Hamiltonian([product(0.7, *matrices)], add_adjoint=add_adjoint)
    expected = expm(-0.4j * matrix)
    for gate in (EvolutionGate(given, 0.4), EvolutionGate(matrix, 0.4, dims)):
        np.testing.assert_allclose(cirq.unitary(gate), expected, atol=1e-12)
        circuit = cqs.transpile(cirq.Circuit(gate.on(*line(dims))), optimization_level=1)
        assert verified_count(circuit, expected, dims) <= most
    circuit = cqs.transpile(trotter_circuit(given, T), optimization_level=1)
    verified_count(cirq.resolve_parameters(circuit, {"t": 0.4}), expected, dims)


@pytest.mark.parametrize(
    ("matrix", "add_adjoint", "per_site"), [(X, 0, 2), (SHIFT, 1, 4), (SX, 0, 20)]
)
def test_long_strings_take_linearly_many_gates(matrix, add_adjoint, per_site):
    def compiled(sites):
        given = Hamiltonian([product(1, *[matrix] * sites)], add_adjoint=add_adjoint)
        return cqs.transpile(trotter_circuit(given, 0.3), optimization_level=1)

    assert entanglers(compiled(30)) <= 30 * per_site
    dims = (len(matrix),) * (7 if len(matrix) > 2 else 10)
    state = random_columns(np.prod(dims))
    sparse = reduce(scipy.sparse.kron, [scipy.sparse.csc_array(matrix)] * len(dims)).tocsc()
    expected = scipy.sparse.linalg.expm_multiply(-0.3j * (sparse + add_adjoint * sparse.T), state)
    np.testing.assert_allclose(multiply_out(compiled(len(dims)), dims, state), expected, atol=1e-9)


def test_a_large_gate_is_simulated_without_its_matrix():
    given, state = chain(8, 0.3), random_columns(3**8)[:, 0]
    circuit = cirq.Circuit(EvolutionGate(given, -2.5).on(*given.qudits))
    result = circuit.final_state_vector(initial_state=state, dtype=np.complex128)
    expected = scipy.sparse.linalg.expm_multiply(2.5j * given.sparse_matrix(), state)
    np.testing.assert_allclose(result, expected, atol=1e-11)


def test_a_gate_of_commuting_terms_is_compiled_term_by_term():
    qubits = cirq.LineQubit.range(40)
    gate = EvolutionGate(sum(cirq.X(a) * cirq.X(b) for a, b in itertools.pairwise(qubits)), 0.3)
    assert entanglers(cqs.transpile(cirq.Circuit(gate.on(*qubits)))) == 2 * 39


@pytest.mark.parametrize("order", [1, 2, 4])
def test_the_error_has_the_formulas_order(order):
    a, b, c, d = qudits = line(dims := (3, 2, 3, 2))
    terms = [(hermitian(6, k), pair) for k, pair in enumerate([(a, b), (c, b), (c, d), (a, d)])]
    terms += [(np.kron(np.kron(SX, Z), SY), (a, b, c)), (SZ, (a,))]
    matrix = sum(embedded(term, dims, [q.x for q in on]) for term, on in terms) + np.eye(36)
    given, exact = Hamiltonian([*terms, (1, {})]), expm(-0.5j * matrix)
    errors = [
        np.linalg.norm(
            multiply_out(trotter_circuit(given, 0.5, steps=steps, order=order), qudits) - exact
        )
        for steps in (4, 8)
    ]
    assert np.log2(errors[0] / errors[1]) == pytest.approx(order, abs=0.15)


def test_layers_are_few_and_half_steps_merge():
    def count(circuit):
        assert all(isinstance(each.gate, EvolutionGate) for each in circuit.all_operations())
        return entanglers(circuit)

    assert count(trotter_circuit(chain(8, 0.3, ring=True), 1, steps=10, order=1)) == 80
    assert count(trotter_circuit(chain(8, 0.3, ring=True), 1, steps=10)) == 84
    assert count(trotter_circuit(chain(8, 0.3, ring=True), 1, steps=2, order=4)) == 84
    scrambled = [line((3,) * 8)[i] for i in (0, 7, 1, 5, 3, 2, 6, 4)]
    terms = [(BOND, pair) for pair in itertools.pairwise(scrambled)]
    assert len(trotter_circuit(terms, 1, order=1)) == 2


def test_commuting_terms_are_exact_in_one_step():
    a, b, c, d = qubits = cirq.LineQubit.range(4)
    pauli = cirq.X(a) * cirq.X(b) * cirq.X(c) + 0.5 * cirq.Z(b) * cirq.Z(c) * cirq.Z(d) + 2
    pauli += cirq.Y(a) * cirq.Y(b) * cirq.X(d)
    circuit = trotter_circuit(pauli, 0.8, steps=5)
    assert entanglers(circuit) == 3
    np.testing.assert_allclose(circuit.unitary(), expm(-0.8j * pauli.matrix(qubits)), atol=1e-12)
    conserved = [
        (BOND, (A, B)),
        (1, {(A, B): np.diag(np.add.outer([1, 0, -1], [1, 0, -1]).ravel()), C: SX}),
        (BOND, (B, C)),
    ]
    assert entanglers(trotter_circuit(conserved[:2], 1, steps=5)) == 2
    assert entanglers(trotter_circuit(conserved[1:], 1, steps=5)) == 11


@pytest.mark.parametrize(
    "target", [None, cqs.Target("cz", "line", True), cqs.Target("cflip", "line")]
)
def test_a_symbolic_time_compiles_once(target):
    given = chain(3, 0.3)
    compiled = cqs.transpile(trotter_circuit(given, T), target=target)
    if target is not None:
        target.validate_circuit(compiled)
    for time in (0.7, -3.0):
        expected = multiply_out(trotter_circuit(given, time), given.qudits)
        resolved = cirq.resolve_parameters(compiled, {"t": time})
        np.testing.assert_allclose(multiply_out(resolved, given.qudits), expected, atol=1e-9)


def test_a_repeated_bond_is_fitted_once(monkeypatch):
    fitted, fit = [], shorter.fitted_lists

    def counting(targets, *arguments):
        fitted.append(len(targets))
        return fit(targets, *arguments)

    monkeypatch.setattr(shorter, "fitted_lists", counting)
    circuit = trotter_circuit(chain(6, 0.3), 1.0, steps=6)
    compiled = cqs.transpile(circuit)
    assert sum(fitted) <= 2
    assert entanglers(compiled) <= 7 * entanglers(circuit)
    state = random_columns(3**6)
    dims = (3,) * 6
    np.testing.assert_allclose(
        multiply_out(compiled, dims, state), multiply_out(circuit, dims, state), atol=1e-9
    )
