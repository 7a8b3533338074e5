import copy
import xml.etree.ElementTree as ET

import cirq
import numpy as np
import pytest
from cirq.contrib.svg import circuit_to_svg
from gate_samples import GATES, SAMPLES, SYMBOLIC, VECTOR, T
from reference import controlled, dft, entanglers, haar, line, multiply_out, verified_count

import cirq_qudit_synth
import cirq_qudit_synth as cqs

NAMES = [str(gate) for gate, _ in SAMPLES]


def placed(gate):
    return gate.on(*cirq.LineQid.for_gate(gate))


@pytest.mark.parametrize(("gate", "matrix"), SAMPLES, ids=NAMES)
def test_matrix_decomposition_inverse_and_powers(gate, matrix):
    dims = cirq.qid_shape(gate)
    np.testing.assert_allclose(cirq.unitary(gate), matrix, atol=1e-13)
    verified_count(cirq.decompose(placed(gate)), matrix, dims)
    verified_count(cirq.decompose(cirq.inverse(placed(gate))), matrix.conj().T, dims)
    verified_count(cirq.decompose(placed(gate**3)), matrix @ matrix @ matrix, dims)
    verified_count(cirq.decompose([placed(gate**0.5)] * 2), matrix, dims)
    verified_count(cirq.decompose(placed(gate**0)), np.eye(len(matrix)), dims)


@pytest.mark.parametrize(("gate", "matrix"), SAMPLES, ids=NAMES)
@pytest.mark.parametrize(("dims", "values"), [((3,), (0,)), ((2, 3), (1, 2))])
def test_controlled_gates_keep_their_dimension_and_decompose(gate, matrix, dims, values):
    qudits = line(dims + cirq.qid_shape(gate))
    operation = gate.on(*qudits[len(dims) :]).controlled_by(
        *qudits[: len(dims)], control_values=values
    )
    assert isinstance(operation, cirq.ControlledOperation)
    for form in (operation, cirq.read_json(json_text=cirq.to_json(operation))):
        verified_count(cirq.decompose(form), controlled(matrix, dims, values), qudits)


@pytest.mark.parametrize("gate", GATES, ids=str)
def test_cirq_protocols(gate):
    cirq.testing.assert_implements_consistent_protocols(
        gate,
        ignore_decompose_to_default_gateset=True,
        global_vals={"cirq_qudit_synth": cirq_qudit_synth},
    )


@pytest.mark.parametrize("gate", GATES, ids=str)
def test_json_copies_and_pictures(gate):
    circuit = cirq.Circuit(placed(gate))
    assert cirq.read_json(json_text=cirq.to_json(gate)) == gate
    assert cirq.read_json(json_text=cirq.to_json(circuit)) == circuit
    assert hash(copy.deepcopy(gate)) == hash(gate)
    labels = [
        element.text for element in ET.fromstring(circuit_to_svg(circuit)).iter() if element.text
    ]
    assert "?" not in labels
    assert "cirq_qudit_synth" not in str(circuit)


def test_numpy_integers_are_control_values():
    a, b = line((3, 3))
    operation = cqs.IncGate(3).on(b).controlled_by(a, control_values=np.array([2]))
    assert (
        verified_count(
            cirq.decompose(operation), controlled(np.roll(np.eye(3), 1, 0), (3,), (2,)), (3, 3)
        )
        == 1
    )


def test_compiled_circuits_survive_json_unchanged():
    for dims in ((3, 3), (2, 2, 2)):
        circuit = cqs.synthesize_unitary(haar(int(np.prod(dims))), dims)
        assert cirq.read_json(json_text=cirq.to_json(circuit)) == circuit


@pytest.mark.parametrize("gate", SYMBOLIC, ids=str)
@pytest.mark.parametrize("controls", [(), (3,), (2, 3, 2)])
def test_symbolic_gates_decompose_symbolically(gate, controls):
    qudits = line(controls + cirq.qid_shape(gate))
    operation = gate.on(*qudits[len(controls) :]).controlled_by(*qudits[: len(controls)])
    for lowered in (
        cirq.Circuit(cirq.decompose(operation)),
        cqs.transpile(cirq.Circuit(operation)),
    ):
        assert cirq.parameter_names(lowered) == {"t"}
        for value in (0.37, -4.0):
            matrix = cirq.unitary(cirq.resolve_parameters(gate, {T: value}))
            expected = controlled(matrix, controls, (1,) * len(controls)) if controls else matrix
            verified_count(cirq.resolve_parameters(lowered, {T: value}), expected, qudits)


def test_equality_tells_gates_and_dimensions_apart():
    tester = cirq.testing.EqualsTester()
    tester.add_equality_group(
        cqs.IncGate(3), cqs.IncGate(3, 4), cqs.IncGate(3, -1) ** 2, cqs.IncGate(np.int64(3))
    )
    tester.add_equality_group(cqs.CIncGate(3), cqs.CIncGate(3, 3, control_value=2))
    for gate in (
        cqs.IncGate(4), cqs.FourierGate(3), cqs.FourierGate(4), cqs.SwapGate(3), cqs.CSumGate(3),
        cqs.CIncGate(3, 2), cqs.CIncGate(2, 3), cqs.UnitaryGate(np.eye(6), (2, 3)),
        cqs.UnitaryGate(np.eye(6), (3, 2)), cqs.UnitaryGate(np.eye(6), (6,)),
    ):  # fmt: skip
        tester.add_equality_group(gate)
    assert cirq.approx_eq(
        cqs.UnitaryGate(haar(3), (3,)), cqs.UnitaryGate(haar(3) * np.exp(1e-10j), (3,))
    )
    assert not cirq.approx_eq(cqs.UnitaryGate(haar(3), (3,)), cqs.UnitaryGate(haar(3, 1), (3,)))


def test_text_diagram():
    a, b = line((3, 3))
    circuit = cirq.Circuit(
        cqs.FourierGate(3).on(a), cqs.CIncGate(3).on(a, b), cqs.GivensGate(3, 0, 1, T, 0.5).on(b)
    )
    cirq.testing.assert_has_diagram(
        circuit,
        """
0 (d=3): ───F───@2────────────────────────
                │
1 (d=3): ───────X+1───G(0,1; t, 0.159π)───
""",
    )


@pytest.mark.parametrize(
    "state", [[1, 0, 0], [0, 1, 0], [-1j, 1e-9, 0], [1e-320, 0, 2e-320], [3, 4j, 1e200]]
)
def test_collapsing_householder(state):
    scaled = np.array(
        [complex(x.real / max(map(abs, state)), x.imag / max(map(abs, state))) for x in state]
    )
    image = cirq.unitary(cqs.HouseholderGate.collapsing(state)) @ scaled
    np.testing.assert_allclose(abs(image), [np.linalg.norm(scaled), 0, 0], atol=1e-14)


def test_state_preparation_gate_and_its_inverse():
    gate = cqs.StatePreparationGate(VECTOR, (2, 3))
    assert verified_count(cirq.decompose(placed(gate)), VECTOR, (2, 3)) == 1
    collapsed = multiply_out(cirq.decompose(placed(gate**-1)), (2, 3), VECTOR)
    np.testing.assert_allclose(collapsed, np.eye(6)[0], atol=1e-13)


def test_large_gates_simulate_without_their_matrix_and_on_any_wires():
    qudits = line((3,) * 9)[::-1]
    state = np.arange(3**9) / np.linalg.norm(np.arange(3**9))
    circuit = cirq.Circuit(cqs.QftGate((3,) * 9).on(*qudits))
    result = cirq.Simulator(dtype=np.complex128).simulate(
        circuit, initial_state=state, qubit_order=qudits
    )
    np.testing.assert_allclose(
        result.final_state_vector, np.fft.ifft(state, norm="ortho"), atol=1e-12
    )


@pytest.mark.parametrize(
    ("dims", "count"), [((3,) * 5, 42), ((2,) * 4, 18), ((2, 3, 4), 34), ((5, 2, 5), 21)]
)
def test_qft_counts_as_a_gate_and_as_a_matrix(dims, count):
    matrix = dft(int(np.prod(dims)))
    assert verified_count(cirq.decompose(placed(cqs.QftGate(dims))), matrix, dims) <= count
    for bare in (matrix, 1j * matrix.conj()):
        assert (
            verified_count(cqs.synthesize_unitary(bare, dims, optimization_level=1), bare, dims)
            <= count
        )


def test_approximate_qft_is_cheaper_and_close():
    dims = (3,) * 5
    operations = cirq.decompose(placed(cqs.QftGate(dims, max_distance=3)))
    assert entanglers(operations) == 39
    error = np.linalg.norm(multiply_out(operations, dims) - dft(243), 2)
    assert error == pytest.approx(2 * np.sin(np.pi * 4 / 243))


@pytest.mark.parametrize(
    ("make", "error", "message"),
    [
        (lambda: cqs.IncGate(1), ValueError, "at least 2"),
        (lambda: cqs.IncGate(3, 0.5), TypeError, "shift"),
        (lambda: cqs.CIncGate(3, control_value=3), ValueError, "control_value"),
        (lambda: cqs.GivensGate(3, 1, 1, 0, 0), ValueError, "differ"),
        (lambda: cqs.GivensGate(3, 0, 1, float("nan"), 0), ValueError, "theta"),
        (lambda: cqs.GivensGate(3, 0, 1, "t", 0), TypeError, "theta"),
        (lambda: cqs.HouseholderGate([0, 0]), ValueError, "zero"),
        (lambda: cqs.DiagonalGate([0, 1], (3,)), ValueError, "need 3"),
        (lambda: cqs.DiagonalGate([0, 1j], (2,)), TypeError, "real"),
        (lambda: cqs.UnitaryGate(np.ones((2, 2)), (2,)), ValueError, "unitary"),
        (lambda: cqs.MultiplexorGate([np.eye(2)], (2,), (2,)), ValueError, "need 2"),
        (lambda: cqs.IncGate(3).on(cirq.LineQubit(0)), ValueError, "shape"),
    ],
)
def test_bad_arguments_are_named(make, error, message):
    with pytest.raises(error, match=message):
        make()
