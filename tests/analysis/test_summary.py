import json

import cirq
import numpy as np
import pytest
import sympy
from reference import dft, haar, line, multiply_out

import cirq_qudit_synth as cqs

a, b, c = line((3, 2, 3))
CIRCUIT = cirq.Circuit(
    cqs.FourierGate(3).on(c),
    cqs.CIncGate(3, 2).on(c, b),
    cqs.CSumGate(3).on(c, a),
    cqs.CIncGate(2, 3).on(b, c),
)
MATRIX = multiply_out(CIRCUIT, (a, b, c))


def test_small_circuits_are_compared_entry_by_entry():
    for reference in (MATRIX, MATRIX[:, :4], MATRIX[:, 0], MATRIX.tolist(), cqs.transpile(CIRCUIT)):
        assert cqs.equivalent(CIRCUIT, reference)
    nudged = MATRIX.copy()
    nudged[5] *= np.exp(3e-7j)
    assert cqs.max_error(CIRCUIT, nudged) == pytest.approx(3e-7 / np.sqrt(3))
    assert not cqs.equivalent(CIRCUIT, nudged) and cqs.equivalent(CIRCUIT, nudged, atol=1e-6)
    assert not cqs.equivalent(CIRCUIT, -MATRIX)
    assert cqs.equivalent(CIRCUIT, multiply_out(CIRCUIT, (c, a, b)), (c, a, b))


def test_large_circuits_are_compared_on_random_vectors():
    qudits = line((3,) * 7)
    circuit, matrix = cqs.transpile(cirq.Circuit(cqs.QftGate((3,) * 7).on(*qudits))), dft(3**7)
    summary = cqs.summarize(circuit, matrix)
    assert not summary.exhaustive and summary.error < 1e-12 and "random" in str(summary)
    matrix[:, 200] *= np.exp(5e-6j)
    assert not cqs.equivalent(circuit, matrix)


def test_other_qudits_are_ancillas_that_must_end_clean():
    count = cqs.CIncGate(3).on(a, c)
    assert cqs.equivalent(cirq.Circuit(count, count**-1), np.eye(3), [a])
    assert not cqs.equivalent(cirq.Circuit(count), np.eye(3), [a])


def test_what_cannot_be_compared_is_named():
    measured = CIRCUIT + cirq.measure(a)
    assert cqs.equivalent(cqs.transpile(measured), measured)
    for circuit, reference, message in (
        (measured, CIRCUIT, "different measurements"),
        (measured + cqs.IncGate(3).on(a), MATRIX, "not unitary"),
        (CIRCUIT + cqs.ClockGate(3, sympy.Symbol("t")).on(a), MATRIX, "symbol t"),
        (CIRCUIT, haar(9), "18 rows"),
    ):
        with pytest.raises(ValueError, match=message):
            cqs.max_error(circuit, reference)


def test_counts_and_depth():
    repeated = cirq.CircuitOperation(cirq.FrozenCircuit(cqs.IncGate(3).on(a)), repetitions=3)
    summary = cqs.summarize(
        CIRCUIT + cirq.Circuit(repeated, cirq.measure(a), cirq.global_phase_operation(1j))
    )
    assert (summary.cinc, summary.entangling, summary.one_qudit, summary.other) == (2, 3, 4, 1)
    assert (summary.depth, summary.entangling_depth, summary.gates["IncGate"]) == (7, 3, 3)
    assert summary.error is None and cqs.summarize(cirq.Circuit()).depth == 0


def test_text_table_and_json():
    summary = cqs.summarize(cqs.synthesize_unitary(haar(9), (3, 3)), haar(9))
    assert ["CINC", "7"] in [row.split() for row in str(summary).splitlines()]
    assert summary._repr_html_().count("<tr>") == len(str(summary).splitlines())
    assert json.loads(json.dumps(summary.to_dict()))["lower_bound"] == 7
