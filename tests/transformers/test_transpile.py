import cirq
import numpy as np
import pytest
import sympy
from hypothesis import given
from hypothesis import strategies as st
from reference import (
    controlled,
    embedded,
    entanglers,
    haar,
    line,
    multiply_out,
    shift,
    verified_count,
)
from scipy.linalg import block_diag

import cirq_qudit_synth as cqs

DIMS = (3, 2, 3, 2)
QUDITS = a, p, b, q = line(DIMS)
X3, Z3 = cirq.XPowGate(dimension=3), cirq.ZPowGate(dimension=3)
CLOCK = np.diag(np.exp(2j * np.pi / 3 * np.arange(3)))
T = sympy.Symbol("t")


class MatrixOnly(cirq.Gate):
    def _qid_shape_(self):
        return (3, 2)

    def _unitary_(self):
        return haar(6)


class DecompositionOnly(cirq.Gate):
    def _qid_shape_(self):
        return (3, 3)

    def _decompose_(self, qudits):
        return [X3.on(qudits[0]), cqs.CSumGate(3).on(*qudits)]


class LosesItsPhase(cirq.Gate):
    def _qid_shape_(self):
        return (2, 2)

    def _unitary_(self):
        return 1j * cirq.unitary(cirq.CZ)

    def _decompose_(self, qudits):
        return [cirq.CZ.on(*qudits)]


def on(matrix, *qudits):
    return embedded(matrix, DIMS, [QUDITS.index(qudit) for qudit in qudits])


CSUM = block_diag(*(shift(3, k) for k in range(3)))
SUBCIRCUIT = cirq.FrozenCircuit(cqs.CSumGate(3).on(a, b), Z3.on(b))
SUBMATRIX = np.kron(np.eye(3), CLOCK) @ CSUM
CASES = {
    "matrix gate": (cirq.MatrixGate(haar(6), qid_shape=(2, 3)).on(q, a), on(haar(6), q, a)),
    "qutrit X": (X3.on(b), on(shift(3), b)),
    "qutrit Z squared": (Z3.on(a) ** 2, on(CLOCK**2, a)),
    "matrix only": (MatrixOnly().on(b, p), on(haar(6), b, p)),
    "decomposition only": (
        DecompositionOnly().on(b, a),
        on(CSUM @ np.kron(shift(3), np.eye(3)), b, a),
    ),
    "decomposition without phase": (
        LosesItsPhase().on(p, q),
        on(1j * np.diag([1, 1, 1, -1]), p, q),
    ),
    "qubit gate": (cirq.ISWAP(p, q) ** 0.3, on(cirq.unitary(cirq.ISWAP**0.3), p, q)),
    "global phase": (cirq.global_phase_operation(1j), 1j * np.eye(36)),
    "X under a qubit": (
        cirq.ControlledOperation([p], X3.on(a)),
        on(controlled(shift(3), (2,), (1,)), p, a),
    ),
    "controlled gate": (
        cirq.ControlledGate(Z3, control_values=[0], control_qid_shape=(3,)).on(b, a),
        on(controlled(CLOCK, (3,), (0,)), b, a),
    ),
    "several values": (
        cirq.ControlledOperation([a, p], X3.on(b), [(0, 2), (0, 1)]),
        on(block_diag(shift(3), np.eye(3), shift(3)), a, b),
    ),
    "sum of products": (
        cirq.ControlledOperation([a, p], cirq.H(q), cirq.SumOfProducts([(0, 1), (2, 0)])),
        on(
            block_diag(*(cirq.unitary(cirq.H) if x in (1, 4) else np.eye(2) for x in range(6))),
            a,
            p,
            q,
        ),
    ),
    "global shift under control": (
        cirq.ControlledOperation([a], cirq.XPowGate(global_shift=0.25).on(p), [2]),
        on(controlled(np.exp(0.25j * np.pi) * shift(2), (3,), (2,)), a, p),
    ),
    "controlled phase": (
        cirq.ControlledOperation([a, b], cirq.global_phase_operation(1j), [2, 0]),
        on(controlled(np.array([[1j]]), (3, 3), (2, 0)), a, b),
    ),
    "qubit gate under a qutrit": (
        cirq.ControlledOperation([b], cirq.SWAP(p, q), [1]),
        on(controlled(cirq.unitary(cirq.SWAP), (3,), (1,)), b, p, q),
    ),
    "subcircuit": (
        cirq.CircuitOperation(SUBCIRCUIT, repetitions=2),
        on(SUBMATRIX @ SUBMATRIX, a, b),
    ),
    "inverted and mapped subcircuit": (
        cirq.CircuitOperation(SUBCIRCUIT, repetitions=-1, qubit_map={a: b, b: a}),
        on(SUBMATRIX.conj().T, b, a),
    ),
    "controlled subcircuit": (
        cirq.ControlledOperation([q], cirq.CircuitOperation(SUBCIRCUIT)),
        on(controlled(SUBMATRIX, (2,), (1,)), q, a, b),
    ),
    "tagged": (cqs.CSumGate(3).on(a, b).with_tags("note"), on(CSUM, a, b)),
}
ROUTES = {
    **{
        f"level {level}": lambda c, level=level: cqs.transpile(c, optimization_level=level)
        for level in range(3)
    },
    "gateset": lambda c: cirq.optimize_for_target_gateset(
        c, gateset=cqs.CIncTargetGateset(), ignore_failures=False
    ),
    "decompose": lambda c: cirq.Circuit(
        cirq.decompose(c, intercepting_decomposer=cqs.decompose_operation, keep=cqs.is_lowered),
        strategy=cirq.InsertStrategy.NEW,
    ),
}
every_route = pytest.mark.parametrize("lower", ROUTES.values(), ids=ROUTES)


@every_route
@pytest.mark.parametrize("case", CASES)
def test_each_kind_of_operation(case, lower):
    operation, matrix = CASES[case]
    lowered = lower(cirq.Circuit(operation))
    verified_count(lowered, matrix, QUDITS)
    assert not any(op.gate in (X3, Z3) for op in lowered.all_operations())


@given(st.lists(st.sampled_from(sorted(CASES)), min_size=1, max_size=6))
def test_random_circuits_are_exact_and_levels_never_cost_more(names):
    circuit, matrix = cirq.Circuit(), np.eye(36)
    for name in names:
        circuit.append(CASES[name][0])
        matrix = CASES[name][1] @ matrix
    before = circuit.copy()
    lowered = [cqs.transpile(circuit, optimization_level=level) for level in range(3)]
    counts = [verified_count(each, matrix, QUDITS) for each in lowered]
    assert counts == sorted(counts, reverse=True)
    assert all(each.all_qubits() == circuit.all_qubits() for each in lowered)
    for level in range(2):
        assert (
            verified_count(cqs.transpile(lowered[2], optimization_level=level), matrix, QUDITS)
            <= counts[2]
        )
    assert circuit == before


def test_the_routes_agree():
    operation = cqs.UnitaryGate(haar(27), (3, 3, 3)).on(*line((3, 3, 3)))
    circuit = cirq.Circuit(operation)
    at_level_one = cqs.transpile(circuit, optimization_level=1)
    assert cirq.Circuit(cirq.decompose(operation)) == at_level_one
    assert cirq.Circuit(ROUTES["decompose"](circuit).all_operations()) == at_level_one
    assert cirq.Circuit(ROUTES["gateset"](circuit).all_operations()) == cqs.transpile(circuit)


@pytest.mark.parametrize(
    ("gate", "count"),
    [
        (cirq.CNOT, 1),
        (cirq.CZ**0.3, 2),
        (cirq.SWAP, 3),
        (cirq.ISWAP, 2),
        (cirq.CCX, 6),
        (cirq.CSWAP, 8),
        (cirq.QuantumFourierTransformGate(7), 51),
    ],
)
def test_qubit_gates_get_their_known_counts(gate, count):
    qubits = cirq.LineQubit.range(gate.num_qubits())
    lowered = cqs.transpile(cirq.Circuit(gate.on(*qubits)), optimization_level=1)
    assert verified_count(lowered, cirq.unitary(gate), qubits) <= count


@every_route
def test_non_unitary_operations_pass_through_in_order(lower):
    kept = [
        cirq.depolarize(0.1).on(p),
        cirq.measure(a, key="m"),
        cirq.WaitGate(cirq.Duration(nanos=5), qid_shape=(3,)).on(a),
        cirq.reset(b),
        cirq.depolarize(0.1, n_qubits=2).on(p, q),
        cirq.measure(a, b, key="n"),
    ]
    circuit = cirq.Circuit()
    for index, operation in enumerate(kept):
        gate = (
            cqs.UnitaryGate(haar(18, index), (3, 2, 3)).on(a, p, b)
            if index < 2
            else cqs.CSumGate(3).on(b, a)
        )
        circuit.append([gate, operation], strategy=cirq.InsertStrategy.NEW)
    lowered = lower(circuit)
    assert [op for op in lowered.all_operations() if op in kept] == kept
    simulators = [cirq.DensityMatrixSimulator(dtype=np.complex128, seed=1) for _ in range(2)]
    states = [s.simulate(c).final_density_matrix for s, c in zip(simulators, (circuit, lowered))]
    np.testing.assert_allclose(*states, atol=1e-9)


@every_route
@pytest.mark.parametrize("fired", [0, 1])
def test_classical_controls(lower, fired):
    circuit = cirq.Circuit(
        cirq.X(p) ** fired,
        cirq.measure(p, key="m"),
        cqs.UnitaryGate(haar(9), (3, 3)).on(a, b).with_classical_controls("m"),
        cirq.CircuitOperation(SUBCIRCUIT).with_classical_controls("m"),
    )
    lowered = lower(circuit)
    assert all(map(cqs.is_lowered, lowered.all_operations()))
    result = cirq.Simulator(dtype=np.complex128).simulate(lowered, qubit_order=[p, a, b])
    expected = SUBMATRIX @ haar(9)[:, 0] if fired else np.eye(9)[0]
    np.testing.assert_allclose(result.final_state_vector.reshape(2, 9)[fired], expected, atol=1e-9)


@pytest.mark.parametrize(
    "lower",
    [
        cqs.transpile,
        lambda c, context: cirq.optimize_for_target_gateset(
            c, context=context, gateset=cqs.CIncTargetGateset()
        ),
    ],
)
def test_ignored_tags_and_deep(lower):
    frozen = cqs.SwapGate(3).on(a, b).with_tags("frozen")
    inner = cirq.CircuitOperation(
        cirq.FrozenCircuit(SUBCIRCUIT, frozen), repetitions=-2, qubit_map={a: b, b: a}
    )
    circuit = cirq.Circuit(
        frozen,
        cirq.CircuitOperation(cirq.FrozenCircuit(SUBCIRCUIT, frozen)).with_tags("outer"),
        inner,
    )
    expected = multiply_out(cirq.unroll_circuit_op(circuit, tags_to_check=None), [a, b])
    for deep in (False, True):
        lowered = lower(
            circuit, context=cirq.TransformerContext(tags_to_ignore=("frozen",), deep=deep)
        )
        nested = [
            op for op in lowered.all_operations() if isinstance(op.untagged, cirq.CircuitOperation)
        ]
        assert [op.tags for op in nested] == [("outer",), ()] * deep
        flat = cirq.unroll_circuit_op(lowered, tags_to_check=None)
        assert frozen in flat.all_operations()
        assert all(cqs.is_lowered(op) or op.gate == frozen.gate for op in flat.all_operations())
        np.testing.assert_allclose(multiply_out(flat, [a, b]), expected, atol=1e-9)


def test_tags_go_to_the_gates_that_an_operation_becomes():
    circuit = cirq.Circuit(
        cqs.CSumGate(3).on(a, b).with_tags("sum"),
        cirq.H(p).with_tags("h"),
        cqs.CSumGate(3).on(b, a),
    )
    lowered = list(cqs.transpile(circuit, optimization_level=0).all_operations())
    assert [op.tags for op in lowered if len(op.qubits) == 2] == [("sum",), ("sum",), (), ()]
    assert cirq.H(p).with_tags("h") in lowered


@every_route
def test_loops_are_lowered_inside(lower):
    body = cirq.FrozenCircuit(
        cqs.CSumGate(3).on(a, b), cqs.IncGate(3).on(a), cirq.measure(b, key="m")
    )
    loop = cirq.CircuitOperation(
        body, use_repetition_ids=False, repeat_until=cirq.KeyCondition(cirq.MeasurementKey("m"))
    )
    lowered = lower(cirq.Circuit(loop))
    (operation,) = lowered.all_operations()
    assert cqs.is_lowered(operation) and not cqs.is_lowered(loop)
    assert cirq.Simulator().run(lowered).records["m"].ravel().tolist() == [0, 1]


@every_route
@pytest.mark.parametrize(
    "operation",
    [
        X3.on(a) ** T,
        cirq.rx(T).on(p),
        cirq.CZ(p, q) ** T,
        cirq.ISWAP(p, q) ** (2 * T),
        cirq.FSimGate(T, 0.2).on(p, q),
        cirq.ControlledOperation([b], cirq.ry(T).on(p), [2]),
        cirq.ControlledOperation([b, p], Z3.on(a) ** T, [2, 0]),
        cirq.ControlledOperation([b], cirq.global_phase_operation(sympy.exp(sympy.I * T)), [2]),
    ],
    ids=str,
)
def test_symbols_in_cirq_gates(operation, lower):
    lowered = cirq.resolve_parameters(lower(cirq.Circuit(operation)), {T: 0.3})
    verified_count(
        lowered, multiply_out([cirq.resolve_parameters(operation, {T: 0.3})], QUDITS), QUDITS
    )


def test_what_cannot_be_lowered_is_named():
    class Opaque(cirq.Gate):
        def _qid_shape_(self):
            return (3, 3)

    class Symbolic(Opaque):
        def _is_parameterized_(self):
            return True

        def _parameter_names_(self):
            return {"gamma"}

    with pytest.raises(ValueError, match="symbol gamma"):
        cqs.transpile(cirq.Circuit(Symbolic().on(a, b)))
    with pytest.raises(TypeError, match="no unitary"):
        cqs.transpile(cirq.Circuit(Opaque().on(a, b)))
    with pytest.raises(ValueError, match="two dimensions"):
        cqs.transpile(cirq.Circuit(X3.on(a), cirq.X(cirq.LineQubit(0))))
    with pytest.raises(TypeError, match="Circuit"):
        cqs.transpile([X3.on(a)])


def test_empty_and_cancelled_circuits():
    assert cqs.transpile(cirq.Circuit()) == cirq.Circuit()
    lowered = cqs.transpile(cirq.FrozenCircuit([cqs.CSumGate(3).on(a, b)] * 3))
    assert entanglers(lowered) == 0
    np.testing.assert_allclose(lowered.unitary(), np.eye(9), atol=1e-12)


def test_gates_equal_up_to_phase_are_not_confused():
    first, second = (
        cirq.PhasedXZGate(x_exponent=x, z_exponent=0, axis_phase_exponent=0.1) for x in (0.5, 2.5)
    )
    operations = [
        cirq.ControlledOperation([a], gate.on(p))
        for gate in (first, second, cirq.rx(np.pi), cirq.X)
    ]
    verified_count(
        cqs.transpile(cirq.Circuit(operations)), multiply_out(operations, QUDITS), QUDITS
    )


def test_gateset_membership_value_and_json():
    gateset = cqs.CIncTargetGateset(optimization_level=1)
    assert cqs.CIncGate(3) in gateset and cirq.H in gateset and cirq.measure(a) in gateset
    assert cqs.CIncGate(3, shift=2) not in gateset and X3 not in gateset
    assert gateset != cqs.CIncTargetGateset()
    assert cirq.read_json(json_text=cirq.to_json(gateset)) == gateset
    cirq.testing.assert_equivalent_repr(gateset, global_vals={"cirq_qudit_synth": cqs})
