import pickle
import subprocess
import sys
from pathlib import Path

import cirq
import numpy as np
import pytest
import sympy
from reference import controlled, dft, entanglers, haar, line, multiply_out, shift, verified_count

import cirq_qudit_synth as cqs

a, b, c = line((3, 3, 3))
T = sympy.Symbol("t")


class ForeignBarrier(cirq.IdentityGate):
    pass


BARRIERS = [cqs.Barrier((3, 3)), ForeignBarrier(qid_shape=(3, 3))]


def kinds(circuit):
    return [type(op.gate) for op in circuit.all_operations() if len(op.qubits) == 2]


@pytest.mark.parametrize("barrier", BARRIERS)
@pytest.mark.parametrize(
    "lower",
    [
        *(lambda x, level=level: cqs.transpile(x, optimization_level=level) for level in range(4)),
        lambda x: cqs.drop_identities(cqs.transpile(x, target=cqs.Target("cinc", "line"))),
        lambda x: cirq.optimize_for_target_gateset(x, gateset=cqs.CIncTargetGateset()),
        lambda x: cirq.Circuit(
            cirq.decompose(x, intercepting_decomposer=cqs.decompose_operation, keep=cqs.is_lowered)
        ),
    ],
)
def test_an_echo_survives_around_a_barrier(barrier, lower):
    echo = cirq.Circuit(cqs.CZGate(3).on(a, b), barrier.on(a, b), cqs.CZGate(3).on(a, b) ** -1)
    lowered = lower(echo)
    assert kinds(lowered) == [cqs.CIncGate] * 2 + [type(barrier)] + [cqs.CIncGate] * 2
    np.testing.assert_allclose(multiply_out(lowered, [a, b]), np.eye(9), atol=1e-9)


def test_a_barrier_is_kept_under_a_control_and_on_uncoupled_qudits():
    barrier = cqs.Barrier((3, 3)).on(a, c)
    inner = cirq.CircuitOperation(cirq.FrozenCircuit(barrier))
    assert barrier in cqs.transpile(cirq.Circuit(inner.controlled_by(b))).all_operations()
    target = cqs.Target("cz", "line", True, [(a, b), (b, c)])
    lowered = cqs.transpile(cirq.Circuit(barrier), target=target)
    target.validate_circuit(lowered)
    assert list(lowered.all_operations()) == [barrier]


def test_a_barrier_is_a_value_and_its_stored_sample_opens():
    barrier = cqs.Barrier((3, 2))
    assert barrier == cqs.Barrier([3, 2]) != cirq.IdentityGate(qid_shape=(3, 2))
    cirq.testing.assert_equivalent_repr(barrier, global_vals={"cirq_qudit_synth": cqs})
    assert cirq.read_json(Path(__file__).parents[1] / "data/stored_barrier_v1.json") == barrier
    assert cirq.decompose(barrier.on(*line((3, 2)))) == [barrier.on(*line((3, 2)))]


@pytest.mark.parametrize("target", [None, cqs.Target("cz", "line", True)])
def test_a_state_preparation_channel_is_resets_and_a_state(target):
    qubits, bell = cirq.LineQubit.range(2), np.array([1, 0, 0, 1j]) / np.sqrt(2)
    channel = cirq.StatePreparationChannel(bell).on(*qubits)
    lowered = cqs.transpile(cirq.Circuit(cirq.H.on_each(qubits), channel), target=target)
    assert entanglers(lowered) == 1 and not cqs.is_lowered(channel)
    state = cirq.DensityMatrixSimulator(dtype=np.complex128).simulate(lowered)
    np.testing.assert_allclose(state.final_density_matrix, np.outer(bell, bell.conj()), atol=1e-9)
    with pytest.raises(ValueError, match="not allowed"):
        (target or cqs.Target()).validate_operation(channel)


@pytest.mark.parametrize(
    ("coefficient", "value"),
    [
        (1j**T, 1j**0.3),
        ((-1) ** T, 1j**0.6),
        ((-1j) ** (2 * T), (-1j) ** 0.6),
        ((0.6 + 0.8j) ** T, (0.6 + 0.8j) ** 0.3),
        (1j * sympy.exp(1j * T), 1j * np.exp(0.3j)),
    ],
)
def test_a_symbolic_global_phase_under_a_control(coefficient, value):
    operation = cirq.ControlledOperation([a], cirq.global_phase_operation(coefficient), [2])
    lowered = cirq.resolve_parameters(cqs.transpile(cirq.Circuit(operation)), {T: 0.3})
    assert verified_count(lowered, np.diag([1, 1, value]), [a]) == 0


def test_one_dimension_means_as_many_qudits_as_it_takes():
    assert cqs.synthesize_unitary(haar(9), 3) == cqs.synthesize_unitary(haar(9), (3, 3))
    with pytest.raises(ValueError, match="6 is not a power of the dimension 3"):
        cqs.synthesize_unitary(haar(6), 3)


ROUNDED = {
    "fourier": (dft(27), (3, 3, 3)),
    "product": (np.kron(haar(3), np.kron(haar(2), haar(3, 1))), (3, 2, 3)),
    "controlled": (controlled(haar(3), (3, 3), (2, 1)), (3, 3, 3)),
    "hidden cinc": (
        np.kron(haar(3), haar(3, 1)) @ controlled(shift(3), (3,), (2,)),
        (3, 3),
    ),
    "diagonal": (np.diag(np.exp(0.7j * np.outer([0, 0, 1, 0], range(4)).ravel() ** 2)), (4, 4)),
}


@pytest.mark.filterwarnings("ignore:The matrix is")
@pytest.mark.parametrize("decimals", [4, 8])
@pytest.mark.parametrize("name", ROUNDED)
def test_an_atol_of_a_few_times_the_rounding_finds_structure(name, decimals):
    (matrix, dims), atol = ROUNDED[name], 3 * 10.0**-decimals
    exact = entanglers(cqs.synthesize_unitary(matrix, dims, optimization_level=1))
    typed = matrix.round(decimals)
    left, _, right = np.linalg.svd(typed)
    circuit = cqs.synthesize_unitary(typed, dims, atol=atol, optimization_level=1)
    assert verified_count(circuit, left @ right, dims, atol) <= exact


def test_the_warning_about_a_repair_suggests_an_atol_that_works():
    with pytest.warns(UserWarning, match="pass atol=6e-04"):
        circuit = cqs.synthesize_unitary(dft(27).round(4), 3, atol=6e-04)
    assert verified_count(circuit, dft(27), (3, 3, 3), 6e-4) == 15


@pytest.mark.parametrize(("extra", "matrix"), [(0, np.eye(27)), (1, dft(27))])
def test_a_huge_power_of_a_small_gate_is_exact(extra, matrix):
    power = cqs.QftGate((3, 3, 3)) ** (10**9 + extra)
    assert verified_count(cqs.transpile(cirq.Circuit(power.on(a, b, c))), matrix, [a, b, c]) <= 15


HUGE_JOBS = """
import resource
resource.setrlimit(resource.RLIMIT_AS, (4 << 30, 4 << 30))
import cirq, cirq_qudit_synth as cqs

def on_line(gate):
    return gate.on(*cirq.LineQid.for_gate(gate))

swap = nested = on_line(cqs.SwapGate(3))
for _ in range(1000):
    nested = cirq.CircuitOperation(cirq.FrozenCircuit.from_moments(cirq.Moment.from_ops(nested)))
for operation, target in [
    (on_line(cqs.QftGate((3,) * 9) ** 0.5), None),
    (on_line(cqs.QftGate((3,) * 9) ** (10**9 + 1)), None),
    (on_line(cqs.CZGate(100)), cqs.Target("cz")),
    (cirq.CircuitOperation(cirq.FrozenCircuit(swap), repetitions=3_000_000), None),
    (nested, None),
]:
    try:
        cqs.transpile(cirq.Circuit.from_moments(cirq.Moment.from_ops(operation)), target=target)
        print("compiled")
    except ValueError as error:
        print(error)
"""


@pytest.mark.skipif(sys.platform != "linux", reason="needs a limit on the address space")
def test_huge_jobs_are_refused_before_they_take_memory():
    result = subprocess.run([sys.executable, "-c", HUGE_JOBS], capture_output=True, text=True)
    assert result.returncode == 0, result.stderr[-2000:]
    root, power, wide, repeated, nested = result.stdout.splitlines()
    assert all("max_operations" in message for message in (root, power, repeated))
    assert wide == "compiled" or "max_operations" in wide
    assert "nested" in nested


def test_a_gateset_can_be_pickled_and_stored():
    gateset = cqs.CIncTargetGateset(
        target=cqs.Target("cz", "line"), input_levels={a: [0, 1]}, max_fit_size=9
    )
    circuit = cirq.Circuit(cqs.CSumGate(3).on(a, b))
    compiled = cirq.optimize_for_target_gateset(circuit, gateset=gateset)
    for copy in (
        pickle.loads(pickle.dumps(gateset)),
        cirq.read_json(json_text=cirq.to_json(gateset)),
    ):
        assert copy == gateset and hash(copy) == hash(gateset)
        assert cirq.optimize_for_target_gateset(circuit, gateset=copy) == compiled


def test_saving_what_only_cirq_json_holds_says_so(tmp_path):
    with pytest.raises(TypeError, match=r"does not write a Hamiltonian; use cirq\.to_json"):
        cqs.save(cqs.Hamiltonian([(np.eye(3), [a])]), tmp_path / "terms.json")
    assert not list(tmp_path.iterdir())
