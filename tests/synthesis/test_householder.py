import math
import runpy
from collections import Counter
from pathlib import Path

import cirq
import numpy as np
import pytest
from reference import (
    awkward_unitaries,
    controlled,
    embedded,
    haar,
    line,
    multiply_out,
    operations_of,
    random_columns,
    verified_count,
)

import cirq_qudit_synth as cqs
from cirq_qudit_synth.applications.controlled_circuits import expand_controls
from cirq_qudit_synth.applications.householder import (
    club_control_counts,
    club_sequence,
    control_word,
    controlled_operation,
    triangle_control_counts,
)

TABLE_2 = runpy.run_path(str(Path(__file__).parents[2] / "benchmarks/table_2.py"))["TABLE_2"]
METHODS = pytest.mark.parametrize("method", ["spectral", "triangle"])


def text(letters):
    return "".join(map(str, letters))


def by_controls(circuit):
    return Counter(len(op.qubits) - 1 for op in operations_of(circuit) if op.qubits)


def inner_gate(operation):
    return getattr(operation, "sub_operation", operation).gate


def phase_gates(circuit):
    return [op for op in circuit.all_operations() if isinstance(inner_gate(op), cqs.DiagonalGate)]


def word_of(operation, qudits):
    *controls, target = operation.qubits
    levels = dict(zip(controls, getattr(operation, "control_values", ())))
    return tuple("T" if q == target else levels.get(q, "*")[0] for q in qudits)


def h(d, n, k):
    return {0: n, 1: (d**n - 1) // (d - 1) - n}.get(k, 0)


def f(d, n, k):
    if k == 0 or n == 1:
        return int(k == 0)
    g = (k == n - 1) * (d**n - d ** (n - 1)) + d**n * (d - 1) // 2 * h(d, n - 1, k - 1)
    return g + f(d, n - 1, k) + (d - 1) * f(d, n - 1, k - 1)


def test_the_club_sequences_of_table_1():
    def listed(n):
        return " ".join(map(text, club_sequence((3,) * n)))

    assert listed(1) == "♣"
    assert listed(2) == "0♣ 1♣ 2♣ ♣♣"
    assert listed(3) == "00♣ 01♣ 02♣ 0♣♣ 10♣ 11♣ 12♣ 1♣♣ 20♣ 21♣ 22♣ 2♣♣ ♣♣♣"
    assert listed(4).split() == [q + t for q in "012" for t in listed(3).split()] + ["♣♣♣♣"]
    assert club_sequence((12, 2))[-2:] == [(11, "♣"), ("♣", "♣")]


def test_control_words():
    assert text(control_word("2100♣♣♣")) == "*1**T**"
    assert control_word((0, 0, "♣")) == ("*", "*", "T")
    assert control_word((11, "♣")) == (11, "T")
    dims = (3, 2, 4, 3)
    operation = controlled_operation("2T*0", cqs.UnitaryGate(haar(2), (2,)), dims)
    expected = embedded(controlled(haar(2), (3, 3), (2, 0)), dims, (0, 3, 1))
    np.testing.assert_allclose(multiply_out([operation], dims), expected, atol=1e-12)


@pytest.mark.parametrize(
    ("call", "error", "message"),
    [
        (lambda: control_word("1♣0"), ValueError, "digits followed by"),
        (lambda: control_word("10"), ValueError, "digits followed by"),
        (lambda: control_word("x♣"), ValueError, "not 'x'"),
        (lambda: control_word(3), TypeError, "sequence of letters"),
        (lambda: controlled_operation("TT", cqs.IncGate(3), (3, 3)), ValueError, "exactly one"),
        (lambda: controlled_operation("3T", cqs.IncGate(3), (3, 3)), ValueError, "0 to 2, not 3"),
        (lambda: controlled_operation("1T", np.eye(3), (3, 3)), TypeError, "cirq.Gate"),
        (lambda: club_sequence((3,) * 40), ValueError, "too many"),
        (lambda: triangle_control_counts((3, 3), columns=10), ValueError, "at most 9"),
        (lambda: cqs.synthesize_unitary(haar(3), (3,), method="club"), ValueError, "does state"),
    ],
)
def test_bad_input(call, error, message):
    with pytest.raises(error, match=message):
        call()


@pytest.mark.parametrize("dims", [(4,), (2,) * 5, (3,) * 4, (5, 5, 5), (2, 4, 3)])
def test_club_follows_the_sequence_with_reflections(dims):
    state = random_columns(math.prod(dims))
    circuit = cqs.synthesize_state(state, dims, method="club", lower=False)
    np.testing.assert_allclose(multiply_out(circuit, dims)[:, :1], state, atol=1e-12)
    gates = [op for op in circuit.all_operations() if op.qubits]
    assert all(isinstance(inner_gate(op), cqs.HouseholderGate) for op in gates)
    words = Counter(word_of(op, line(dims)) for op in gates)
    assert words == Counter(map(control_word, club_sequence(dims)))
    counts = club_control_counts(dims)
    assert by_controls(circuit) == counts
    if len(set(dims)) == 1:
        assert [counts.get(k, 0) for k in range(3)] == [h(dims[0], len(dims), k) for k in range(3)]
    lowered = cqs.synthesize_state(state, dims, method="club")
    assert verified_count(lowered, state, dims) <= 2 * counts.get(1, 0)


@pytest.mark.parametrize("lower", [False, True])
def test_club_from_and_onto_every_basis_state(lower):
    dims, state = (3, 2, 3), random_columns(18)
    for index, basis in enumerate(np.eye(18)[:, :, None]):
        circuit = cqs.synthesize_state(state, dims, method="club", initial_state=index, lower=lower)
        np.testing.assert_allclose(multiply_out(circuit, dims, basis), state, atol=1e-12)
        collapsed = multiply_out(cirq.inverse(circuit), dims, state)
        np.testing.assert_allclose(collapsed, basis, atol=1e-12)


def test_club_on_degenerate_states():
    basis = np.eye(27)
    for state, most in (
        (-1j * basis[0], 0),
        (basis[26], 4),
        ((basis[0] + basis[13] + basis[26]) / 3**0.5, 8),
        (basis[0] + 1e-9 * basis[5] + 1e-320 * basis[7], 2),
        (1e-310 * basis[0] + basis[1], 0),
        (np.full(27, 27**-0.5), 20),
    ):
        circuit = cqs.synthesize_state(state, (3, 3, 3), method="club")
        assert verified_count(circuit, state, (3, 3, 3), atol=1e-12) <= most


@METHODS
@pytest.mark.parametrize(("d", "n"), [(d, n) for d, n in TABLE_2 if d > 2 and d**n <= 64])
def test_no_more_cinc_than_table_2_or_the_prediction(method, d, n):
    matrix, dims = haar(d**n), (d,) * n
    count = verified_count(cqs.synthesize_unitary(matrix, dims, method=method), matrix, dims)
    predicted = cqs.available_methods()[method].predict(dims, d**n)
    assert 0.7 * predicted <= count <= predicted <= TABLE_2[d, n].total


@METHODS
def test_the_prediction_is_below_every_cell_of_table_2_beyond_qubits(method):
    predict = cqs.available_methods()[method].predict
    assert all(predict((d,) * n, d**n) <= c.total for (d, n), c in TABLE_2.items() if d > 2)


@pytest.mark.parametrize(("d", "n"), [(3, 2), (4, 2), (3, 3), (2, 4)])
def test_the_papers_own_controlled_gates_give_table_2(d, n):
    matrix, dims, cell = haar(d**n), (d,) * n, TABLE_2[d, n]
    shown = cqs.synthesize_unitary(matrix, dims, method=cell.method, lower=False)
    circuit = expand_controls(shown)
    probe = random_columns(d**n)
    np.testing.assert_allclose(multiply_out(circuit, dims, probe), matrix @ probe, atol=1e-10)
    shifts = Counter(op.gate.shift for op in circuit.all_operations() if len(op.qubits) > 1)
    # The table also counts the gates of Triangle's diagonal whose phase is zero.
    saved = d * (d**n - len(phase_gates(shown))) * (cell.method == "triangle")
    assert shifts == Counter({1: cell.cinc - saved}) + Counter({d - 1: cell.cinc_inverse - saved})


@METHODS
@pytest.mark.parametrize("dims", [(5,), (3, 3), (2, 2, 2), (2, 3, 2)])
def test_degenerate_unitaries(method, dims):
    for name, matrix in awkward_unitaries(math.prod(dims)).items():
        count = verified_count(cqs.synthesize_unitary(matrix, dims, method=method), matrix, dims)
        assert count == 0 or name != "identity"


@pytest.mark.parametrize(("d", "n"), [(4, 1), (2, 2), (5, 2), (3, 3), (2, 5), (3, 4)])
def test_triangle_has_f_gates_with_k_controls(d, n):
    matrix, dims = haar(d**n), (d,) * n
    circuit = cqs.synthesize_unitary(matrix, dims, method="triangle", lower=False)
    probe = random_columns(d**n)
    np.testing.assert_allclose(multiply_out(circuit, dims, probe), matrix @ probe, atol=1e-11)
    phases = phase_gates(circuit)
    assert by_controls(phases).keys() == {n - 1} and len(phases) <= d**n
    expected = {k: f(d, n, k) for k in range(n)}
    assert by_controls(circuit) - by_controls(phases) == triangle_control_counts(dims) == expected


@pytest.mark.parametrize("dims", [(4,), (3, 2), (2, 2, 2)])
def test_isometries_of_every_width(dims):
    size = math.prod(dims)
    for width in range(1, size + 1):
        columns = random_columns(size, width)
        shown = {}
        for method in ("spectral", "triangle"):
            lowered = cqs.synthesize_isometry(columns, dims, method=method)
            predicted = cqs.available_methods()[method].predict(dims, width)
            assert verified_count(lowered, columns, dims) <= predicted
            shown[method] = cqs.synthesize_isometry(columns, dims, method=method, lower=False)
        gates = Counter(type(inner_gate(op)) for op in shown["spectral"].all_operations())
        assert gates[cqs.HouseholderGate] <= 2 * width * len(club_sequence(dims))
        reduction = by_controls(shown["triangle"]) - by_controls(phase_gates(shown["triangle"]))
        assert reduction == triangle_control_counts(dims, columns=width)


@METHODS
def test_degenerate_isometries(method):
    for matrix in awkward_unitaries(12).values():
        for columns in (matrix[:, :1], matrix[:, :5]):
            circuit = cqs.synthesize_isometry(columns, (2, 2, 3), method=method)
            verified_count(circuit, columns, (2, 2, 3))


@pytest.mark.parametrize(
    ("dims", "spare"), [((3, 3, 3), (3,)), ((3,) * 4, (3, 3)), ((4,) * 4, (4,)), ((2,) * 4, (3, 3))]
)
def test_spectral_with_ancillas_has_only_two_qudit_gates(dims, spare):
    qudits = line(dims)
    ancillas = [cirq.NamedQid(f"a{i}", d) for i, d in enumerate((*spare, 3))]
    columns = random_columns(math.prod(dims), 2)
    options = {"method": "spectral", "ancillas": ancillas}
    shown = cqs.synthesize_isometry(columns, qudits, lower=False, **options)
    assert max(by_controls(shown)) == 1
    assert shown.all_qubits() == {*qudits, *ancillas[:-1]}
    expected = np.kron(np.eye(math.prod(spare), 1), columns)
    lowered = cqs.synthesize_isometry(columns, qudits, **options)
    verified_count(lowered, expected, ancillas[:-1] + qudits)


def test_spectral_warns_of_too_few_ancillas():
    qudits, ancilla = line((2,) * 4), cirq.NamedQid("a", 3)
    with pytest.warns(UserWarning, match="with 2 controls"):
        circuit = cqs.synthesize_unitary(haar(16), qudits, method="spectral", ancillas=[ancilla])
    verified_count(circuit, np.kron(np.eye(3, 1), haar(16)), [ancilla, *qudits])


@METHODS
def test_transpile_uses_the_method_on_matrices(method):
    qudits = line((3, 2))
    gate = cirq.MatrixGate(haar(6), qid_shape=(2, 3))
    circuit = cqs.transpile(cirq.Circuit(gate.on(*qudits[::-1])), method=method)
    direct = cqs.synthesize_unitary(haar(6), (2, 3), method=method)
    assert verified_count(circuit, haar(6), qudits[::-1]) == verified_count(direct, haar(6), (2, 3))


@METHODS
def test_huge_jobs_are_refused_before_the_matrix_is_read(method):
    with pytest.raises(ValueError, match="max_operations"):
        cqs.synthesize_unitary(np.broadcast_to(0.0, (3**12, 3**12)), (3,) * 12, method=method)
