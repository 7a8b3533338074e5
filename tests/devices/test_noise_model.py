"""A calibrated target's noise, against the Lindblad equation and in both simulators."""

import cirq
import numpy as np
import pytest
import scipy.linalg
import sympy
from reference import embedded, line, random_columns

import cirq_qudit_synth as cqs

a, b = qudits = line((3, 3))
CZ, FLIP = cqs.CZGate(3)(a, b), cqs.GivensGate(3, 0, 1, np.pi / 2, 0)
CONFUSION = np.array([[0.9, 0.1, 0], [0.2, 0.7, 0.1], [0.1, 0.3, 0.6]])


def device(**calibration):
    return cqs.Target("cz", "line", True, calibration={"time_unit": "ns", **calibration})


def final_state(target, circuit, state):
    simulator = cirq.DensityMatrixSimulator(noise=target.noise_model(), dtype=np.complex128)
    return simulator.simulate(circuit, initial_state=state).final_density_matrix


def lindblad(hamiltonian, jumps, time, rho):
    one = np.eye(len(rho))
    generator = -1j * (np.kron(hamiltonian, one) - np.kron(one, hamiltonian.T))
    for jump in jumps:
        loss = jump.conj().T @ jump
        generator += np.kron(jump, jump.conj()) - (np.kron(loss, one) + np.kron(one, loss.T)) / 2
    return (scipy.linalg.expm(time * generator) @ rho.ravel()).reshape(rho.shape)


def jump_operators(size, decays, dephasings):
    basis = np.eye(size)
    return [np.outer(basis[k], basis[j]) / np.sqrt(time) for (j, k), time in decays.items()] + [
        np.diag(basis[k]) * np.sqrt(2 / time) for k, time in dephasings.items()
    ]


@pytest.mark.parametrize("time", [30, 900, 1e6])
def test_waiting_solves_the_lindblad_equation(time):
    decays = {(1, 0): 500, (2, 1): 300, (3, 0): 200, (0, 1): 4000}
    dephasings = {1: 700, 3: 150}
    lifetimes = [{"level": j, "decay": t, "decay_to": k} for (j, k), t in decays.items()]
    lifetimes += [{"level": k, "dephasing": t} for k, t in dephasings.items()]
    state = random_columns(4)[:, 0]
    circuit = cirq.Circuit(cirq.wait(*line([4]), nanos=time))
    jumps = jump_operators(4, decays, dephasings)
    expected = lindblad(np.zeros((4, 4)), jumps, time, np.outer(state, state.conj()))
    actual = final_state(device(lifetimes=lifetimes), circuit, state)
    np.testing.assert_allclose(actual, expected, atol=1e-10)


@pytest.mark.parametrize("nested", [False, True])
def test_a_driven_circuit_follows_the_lindblad_equation(nested):
    target = device(
        pulses={"pi_time": 20},
        entanglers={"duration": 30},
        lifetimes=[{"decay": 20e3, "dephasing": 30e3}, {"qudit": b, "level": 2, "decay": 8e3}],
    )
    pulses = [cqs.GivensGate(3, j, j + 1, np.pi / 4, 0.3)(a) for j in (0, 1)]
    circuit = cirq.Circuit(pulses, CZ, cirq.wait(a, nanos=2000), CZ, pulses)
    if nested:
        circuit = cirq.Circuit(cirq.CircuitOperation(circuit.freeze()))
    jumps = [
        embedded(jump, (3, 3), [wire])
        for wire, top in enumerate([20e3, 8e3])
        for jump in jump_operators(3, {(1, 0): 20e3, (2, 1): top}, {1: 30e3, 2: 30e3})
    ]
    driven = [(embedded(cirq.unitary(pulse), (3, 3), [0]), 10) for pulse in pulses]
    entangling = cirq.unitary(CZ), 30
    state = random_columns(9)[:, 0]
    rho = ideal = np.outer(state, state.conj())
    for unitary, time in [*driven, entangling, (np.eye(9), 2000), entangling, *driven]:
        rho = lindblad(1j * scipy.linalg.logm(unitary) / time, jumps, time, rho)
        ideal = unitary @ ideal @ unitary.conj().T
    # Only the decay during the gates is approximate: it acts after each.
    assert np.abs(final_state(target, circuit, state) - rho).max() < 5e-4
    assert np.abs(ideal - rho).max() > 0.03


@pytest.mark.parametrize("error", [0.0, 0.2])
def test_a_gate_has_its_measured_error_or_that_of_its_decay(error):
    target = device(entanglers={"error": error, "duration": 100}, lifetimes={"decay": 2000})
    noisy = cirq.Circuit(CZ).with_noise(target.noise_model())
    process = np.eye(81)
    for operation in noisy[1:].all_operations():
        wires = [qudits.index(qudit) for qudit in operation.qubits]
        kraus = [embedded(k, (3, 3), wires) for k in cirq.kraus(operation)]
        process = cirq.kraus_to_superoperator(kraus) @ process
    fidelity = process.trace().real / 81
    assert fidelity == pytest.approx(1 - error if error else ((1 + 2 * np.exp(-0.025)) / 3) ** 4)
    assert target.estimated_fidelity(cirq.Circuit(CZ)) == pytest.approx(fidelity)


@pytest.mark.parametrize("simulator", [cirq.Simulator, cirq.DensityMatrixSimulator])
@pytest.mark.parametrize("inserted", [False, True])
def test_samples_show_idle_decay_and_readout_error(simulator, inserted):
    target = device(lifetimes={"decay": 1000}, readout={"error": CONFUSION, "duration": 500})
    circuit = cirq.Circuit(FLIP(a), cirq.measure(a, key="a"))
    circuit += [cirq.wait(b, nanos=700), cirq.measure(b, key="b")]
    if inserted:
        result = simulator(seed=1).run(circuit.with_noise(target.noise_model()), repetitions=500)
    else:
        result = simulator(noise=target.noise_model(), seed=1).run(circuit, repetitions=500)
    for key, levels in [("a", [1 - np.exp(-0.7), np.exp(-0.7), 0]), ("b", [1, 0, 0])]:
        shares = np.bincount(result.measurements[key][:, 0], minlength=3) / 500
        np.testing.assert_allclose(shares, levels @ CONFUSION, atol=0.06)


@pytest.mark.parametrize("simulator", [cirq.Simulator, cirq.DensityMatrixSimulator])
def test_a_misread_qudit_keeps_its_level(simulator):
    always_up = np.roll(np.eye(3), 1, axis=1)
    target = device(readout=[{"error": 0}, {"qudit": a, "error": always_up}])
    circuit = cirq.Circuit(
        cirq.measure(a, key="first"),
        FLIP(b).with_classical_controls("first"),
        cirq.measure(b, a, key="second", confusion_map={(1,): always_up}),
    )
    result = simulator(noise=target.noise_model()).run(circuit)
    assert result.measurements["first"].tolist() == [[1]]
    assert result.measurements["second"].tolist() == [[1, 2]]


def test_the_estimate_counts_readout_and_needs_known_durations():
    circuit = cirq.Circuit(cqs.GivensGate(3, 0, 1, sympy.Symbol("t"), 0)(a), cirq.measure(a, b))
    target = device(pulses={"error": 0.1}, readout={"error": CONFUSION})
    assert target.estimated_fidelity(circuit) == pytest.approx(0.9 * (2.2 / 3) ** 2)
    with pytest.raises(ValueError, match="depends on a symbol"):
        device(pulses={"pi_time": 9}, lifetimes={"decay": 99}).estimated_fidelity(circuit)
