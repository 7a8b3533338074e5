import gc
import math
import sys

import cirq
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from reference import awkward_unitaries, entanglers, haar, line, verified_count

import cirq_qudit_synth as cqs
from cirq_qudit_synth.synthesis.settings import Settings

CLOSED_FORM = {
    (3, 3): 16, (4, 4): 30, (5, 5): 48, (8, 8): 126, (2, 3): 6, (3, 2): 6, (3, 3, 3): 192,
    (4, 4, 4): 585, (2, 3, 4): 82, (4, 2, 3): 82, (3, 4, 2): 82, (3,) * 4: 1856, (2, 2): 3,
    (2,) * 4: 95, (5,): 0,
}  # fmt: skip
dimensions = st.lists(st.integers(2, 5), min_size=1, max_size=4).filter(
    lambda d: math.prod(d) <= 40
)


@pytest.mark.parametrize("level", [0, 1])
@pytest.mark.parametrize("dims", CLOSED_FORM)
def test_closed_form_counts(dims, level):
    matrix = haar(math.prod(dims))
    circuit = cqs.synthesize_unitary(matrix, dims, optimization_level=level)
    count = verified_count(circuit, matrix, dims)
    assert count == CLOSED_FORM[dims]
    assert len(list(circuit.all_operations())) - count <= 2 * count + len(dims)


@pytest.mark.parametrize(("dims", "count"), [((3,) * 5, 17056), ((2,) * 7, 7319)])
def test_large_closed_form_counts(dims, count):
    matrix = haar(math.prod(dims))
    assert (
        verified_count(cqs.synthesize_unitary(matrix, dims, optimization_level=1), matrix, dims)
        == count
    )


@pytest.mark.parametrize(
    "dims", [(3,), (2, 2), (3, 3), (4, 2), (2, 2, 2), (2, 3, 2), (3, 3, 3), (2,) * 4]
)
def test_awkward_unitaries_are_exact_and_levels_never_cost_more(dims):
    for name, matrix in awkward_unitaries(math.prod(dims)).items():
        levels = (0, 1, 2) if math.prod(dims) < 16 else (0, 1)
        circuits = [
            cqs.synthesize_unitary(matrix, dims, optimization_level=level) for level in levels
        ]
        counts = [verified_count(circuit, matrix, dims) for circuit in circuits]
        assert counts == sorted(counts, reverse=True), name
        shannon = cqs.synthesize_unitary(matrix, dims, method="shannon")
        verified_count(shannon, matrix, dims)


@given(dims=dimensions, data=st.data())
def test_any_dimensions_wire_order_and_spectrum(dims, data):
    size = math.prod(dims)
    qudits = data.draw(st.permutations(line(dims)))
    distinct = data.draw(
        st.lists(
            st.sampled_from([0, np.pi, -np.pi / 2, 1.0, 1 + 1e-8, 1e-13]), min_size=1, max_size=4
        )
    )
    basis = data.draw(st.sampled_from([haar(size, 3), np.eye(size), np.eye(size)[::-1]]))
    matrix = basis * np.exp(1j * np.resize(distinct, size)) @ basis.conj().T
    circuit = cqs.synthesize_unitary(
        matrix, qudits, optimization_level=data.draw(st.integers(0, 1))
    )
    verified_count(circuit, matrix, qudits)
    assert circuit.all_qubits() == set(qudits)


def test_shannon_is_the_closed_form_at_every_level():
    matrix = haar(9)
    for level in range(4):
        circuit = cqs.synthesize_unitary(matrix, (3, 3), method="shannon", optimization_level=level)
        assert verified_count(circuit, matrix, (3, 3)) == 16


def test_idle_qudits_keep_the_size_of_the_matrix():
    for matrix in (np.eye(12), -np.eye(12), np.kron(np.eye(4), haar(3))):
        circuit = cqs.synthesize_unitary(matrix, (2, 2, 3))
        np.testing.assert_allclose(circuit.unitary(), matrix, atol=1e-12)
        assert entanglers(circuit) == 0


def test_same_call_same_circuit_and_nothing_else_changes():
    matrix = haar(9)
    before, state = matrix.copy(), np.random.get_state()[1].copy()
    circuit = cqs.synthesize_unitary(matrix, (3, 3))
    assert circuit == cqs.synthesize_unitary(matrix, (3, 3))
    assert circuit != cqs.synthesize_unitary(matrix, (3, 3), seed=1)
    np.testing.assert_array_equal(matrix, before)
    np.testing.assert_array_equal(np.random.get_state()[1], state)
    assert matrix.flags.writeable


def test_the_circuit_does_not_share_memory_with_the_input():
    matrix = haar(3)
    circuit = cqs.synthesize_unitary(matrix, (3,))
    matrix[:] = 0
    np.testing.assert_allclose(circuit.unitary(), haar(3), atol=1e-14)


def test_output_runs_in_both_simulators():
    matrix = haar(6)
    circuit = cqs.synthesize_unitary(matrix, (3, 2))
    state = cirq.Simulator().simulate(circuit).final_state_vector
    density = cirq.DensityMatrixSimulator().simulate(circuit).final_density_matrix
    np.testing.assert_allclose(state, matrix[:, 0], atol=1e-5)
    np.testing.assert_allclose(density, np.outer(matrix[:, 0], matrix[:, 0].conj()), atol=1e-5)


def test_a_terminal_or_a_notebook_gets_a_bar_after_a_delay(monkeypatch):
    def bar():
        with Settings(progress=None).progress_bar("work", 1, "op") as shown:
            return not shown.disable and shown.delay

    monkeypatch.delitem(sys.modules, "ipykernel", raising=False)
    assert not bar()
    with monkeypatch.context() as terminal:
        terminal.setattr(sys.stderr, "isatty", lambda: True)
        assert bar() == 1
    monkeypatch.setitem(sys.modules, "ipykernel", None)
    assert bar() == 1


def test_the_cycle_collector_runs_for_other_code_and_afterwards():
    def method(request):
        assert gc.isenabled()
        return cqs.UnitaryGate(request.columns, request.dims).on(*request.qudits)

    cqs.synthesize_unitary(haar(9), (3, 3), method=cqs.SynthesisMethod("other", method))
    with pytest.raises(ValueError, match="max_operations"):
        cqs.transpile(cirq.Circuit(cqs.SwapGate(3).on(*line((3, 3)))), max_operations=1)
    assert gc.isenabled()


def test_progress_shows_only_when_wanted(capsys):
    cqs.synthesize_unitary(haar(9), (3, 3))
    assert capsys.readouterr() == ("", "")
    cqs.synthesize_unitary(haar(9), (3, 3), progress=True)
    shown = capsys.readouterr().err
    assert "Fitting" in shown and "Building" in shown
