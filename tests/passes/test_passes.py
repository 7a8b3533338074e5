import cirq
import numpy as np
import pytest
import sympy
from hypothesis import given
from hypothesis import strategies as st
from reference import entanglers, haar, line, multiply_out, verified_count

import cirq_qudit_synth as cqs
from cirq_qudit_synth.synthesis.numerical import search

QUDITS = a, b, c, p = line((3, 3, 3, 2))
X3, Z3 = cirq.XPowGate(dimension=3), cirq.ZPowGate(dimension=3)
CINC = cqs.CIncGate(3)
PASSES = [
    cqs.lower_operations,
    cqs.merge_one_qudit_gates,
    cqs.drop_identities,
    cqs.cancel_cincs,
    cqs.merge_diagonals,
    cqs.resynthesize_runs,
]
LOWERED = [
    *(cqs.CIncGate(x.dimension, y.dimension).on(x, y) for x in QUDITS for y in QUDITS if x != y),
    *[CINC.on(a, b)] * 4,
    *(
        gate.on(x)
        for x in (a, b)
        for gate in (cqs.IncGate(3), cqs.ClockGate(3), cqs.LevelSwapGate(3, 1, 2))
    ),
    cqs.FourierGate(3).on(b),
    cirq.H(p),
]
MIXED = [
    *LOWERED[::2],
    X3.on(a),
    Z3.on(b),
    cirq.global_phase_operation(1j),
    cqs.UnitaryGate(-np.eye(9), (3, 3)).on(b, c),
    cqs.CZGate(3).on(b, a),
    cqs.CPhaseGate(3, angle=0.4, control_value=0).on(a, b),
    cqs.DiagonalGate(np.arange(18) ** 2, (3, 2, 3)).on(a, p, b),
    cqs.CIncGate(3, shift=2).on(a, b),
    cirq.ControlledOperation([p], X3.on(a)),
]


def random_gate(seed, *qudits):
    dims = cirq.qid_shape(qudits)
    return cirq.MatrixGate(haar(int(np.prod(dims)), seed), qid_shape=dims).on(*qudits)


def after(transformer, *operations, **options):
    """The result of a pass, once it is shown to keep the matrix and the qudits."""
    circuit = cirq.Circuit(operations)
    result = transformer(circuit, **options)
    np.testing.assert_allclose(
        multiply_out(result, QUDITS), multiply_out(circuit, QUDITS), rtol=0, atol=1e-9
    )
    assert result.all_qubits() == circuit.all_qubits()
    return result


@pytest.mark.parametrize("transformer", PASSES)
@given(operations=st.lists(st.sampled_from(MIXED), max_size=12))
def test_every_pass_keeps_the_matrix_and_its_phase(transformer, operations):
    after(transformer, *operations)


@given(operations=st.lists(st.sampled_from(LOWERED), max_size=40))
def test_a_lowered_circuit_never_gets_dearer(operations):
    counts = [
        entanglers(after(cqs.transpile, *operations, optimization_level=level))
        for level in range(3)
    ]
    assert [entanglers(operations), *counts] == sorted(
        [entanglers(operations), *counts], reverse=True
    )


@pytest.mark.parametrize("transformer", PASSES)
def test_every_pass_honours_tags_barriers_and_deep(transformer):
    body = (
        [cqs.IncGate(3).on(c)] * 3
        + [CINC.on(a, b)] * 3
        + [cqs.CZGate(3).on(b, c)] * 2
        + [cqs.IncGate(3, 0).on(a)]
    )
    tagged = cirq.Circuit(operation.with_tags("frozen") for operation in body)
    assert (
        transformer(tagged, context=cirq.TransformerContext(tags_to_ignore=("frozen",))) == tagged
    )
    nested = cirq.Circuit(cirq.CircuitOperation(cirq.FrozenCircuit(body)))
    (inner,) = transformer(nested, context=cirq.TransformerContext(deep=True)).all_operations()
    assert inner.circuit == transformer(cirq.Circuit(body)).freeze() != cirq.FrozenCircuit(body)
    for barrier in (cirq.measure(b), cqs.ClockGate(3, sympy.Symbol("t")).on(b)):
        blocked = cirq.Circuit(CINC.on(a, b), barrier, CINC.on(a, b))
        assert transformer(blocked) == blocked


def test_merge_one_qudit_gates():
    merged = after(
        cqs.merge_one_qudit_gates, X3.on(a), Z3.on(a), cirq.H(p), CINC.on(a, b), X3.on(b), X3.on(b)
    )
    assert len(list(merged.all_operations())) == 4 and cirq.H(p) in merged.all_operations()


def test_drop_identities_keeps_qudit_paulis_and_the_phase():
    kept = [X3.on(a) ** 2, Z3.on(b) ** 2]
    result = after(
        cqs.drop_identities, kept, cqs.UnitaryGate(1j * np.eye(9), (3, 3)).on(a, b), Z3.on(a) ** 3
    )
    assert [op for op in result.all_operations() if op.qubits] == kept


@pytest.mark.parametrize(
    ("operations", "left"),
    [
        ([CINC.on(a, b)] * 3, 0),
        ([CINC.on(a, b)] * 2, 1),
        ([CINC.on(a, b), CINC.on(a, c), CINC.on(c, b), Z3.on(a), X3.on(b), CINC.on(a, b) ** -1], 2),
        ([CINC.on(a, b), CINC.on(b, c), CINC.on(a, b) ** -1], 3),
        ([CINC.on(a, b), X3.on(a), CINC.on(a, b) ** -1], 2),
    ],
)
def test_cancel_cincs(operations, left):
    assert entanglers(after(cqs.cancel_cincs, operations)) == left


def test_a_circuit_cancels_against_its_inverse():
    circuit = cqs.synthesize_unitary(haar(27), (a, b, c), optimization_level=1)
    assert entanglers(after(cqs.cancel_cincs, circuit, cirq.inverse(circuit))) == 0


def test_merge_diagonals_through_commuting_gates_only():
    first, second = (cqs.DiagonalGate(np.arange(9) ** k / 7, (3, 3)) for k in (3, 4))
    assert (
        entanglers(after(cqs.merge_diagonals, first.on(a, b), CINC.on(a, c), second.on(b, a))) == 2
    )
    assert (
        entanglers(after(cqs.merge_diagonals, first.on(a, b), CINC.on(c, a), second.on(b, a))) == 3
    )
    assert (
        entanglers(
            after(
                cqs.transpile, first.on(a, b), CINC.on(a, c), second.on(b, a), optimization_level=1
            )
        )
        == 4
    )


@pytest.mark.parametrize("transformer", [cqs.resynthesize_runs, cqs.transpile])
def test_five_random_gates_on_a_pair_become_seven_cinc(transformer):
    operations = [random_gate(seed, *((a, b) if seed % 2 else (b, a))) for seed in range(5)]
    assert (
        verified_count(
            transformer(cirq.Circuit(operations)), multiply_out(operations, (a, b)), (a, b)
        )
        == 7
    )


def test_a_run_that_is_already_cheap_is_kept():
    circuit = cirq.Circuit(
        [CINC.on(a, b), random_gate(seed, a), random_gate(seed + 9, b)] for seed in range(5)
    )
    assert cqs.resynthesize_runs(circuit) == circuit


def test_three_qudit_runs_at_level_three():
    operations = [random_gate(seed, *((a, b) if seed % 2 else (b, c))) for seed in range(12)]
    assert entanglers(after(cqs.resynthesize_runs, operations)) == 84
    assert entanglers(after(cqs.resynthesize_runs, operations, optimization_level=3)) == 71


def test_a_repeated_block_is_fitted_once(monkeypatch):
    fitted, fit = [], search.fit
    monkeypatch.setattr(search, "fit", lambda *args: fitted.append(len(args[1])) or fit(*args))
    operations = [
        [random_gate(0, a, b), random_gate(seed, b), random_gate(0, b, c)] for seed in range(1, 20)
    ]
    assert entanglers(after(cqs.transpile, operations)) == 38 * 7
    assert fitted == [1]


@pytest.mark.parametrize("level", range(4))
def test_the_pass_list_of_a_level_does_what_transpile_does(level):
    circuit = result = cirq.Circuit(MIXED[-6:], random_gate(0, a, b), [CINC.on(b, c)] * 3)
    for transformer in cqs.level_passes(level):
        result = transformer(result)
    expected = entanglers(cqs.transpile(circuit, optimization_level=level))
    assert verified_count(result, multiply_out(circuit, QUDITS), QUDITS) == expected
