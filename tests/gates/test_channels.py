"""The channels, against their definitions and in both simulators."""

import pickle
from pathlib import Path

import cirq
import numpy as np
import pytest
from reference import haar, line, random_columns

import cirq_qudit_synth as cqs
from cirq_qudit_synth.gates.channels import (
    DecayChannel,
    DephasingChannel,
    DepolarizingChannel,
    KrausChannel,
    LeakageChannel,
)

CHANNELS = [
    DepolarizingChannel(0.4, (2, 3)),
    DecayChannel(0.3, 4),
    DecayChannel({(2, 0): 0.2, (2, 1): 0.3, (0, 1): 0.1}, 3),
    DephasingChannel(0.3, 5),
    DephasingChannel([[0, 0.1, 0.3], [0.1, 0, 0.2], [0.3, 0.2, 0]], 3),
    LeakageChannel(0.3, 3),
    LeakageChannel(0.3, 4, levels=(0, 3), seepage=0.1),
    KrausChannel([0.6 * np.eye(6), 0.8j * np.roll(np.eye(6), 1, axis=0)], (3, 2)),
]


def acted(channel, rho):
    return sum(k @ rho @ k.conj().T for k in cirq.kraus(channel))


def density(size):
    columns = haar(size)[:, :2] / np.sqrt(2)
    return columns @ columns.conj().T


def test_the_channels_do_what_they_say():
    rho, populations = density(3), density(3).diagonal()
    np.testing.assert_allclose(
        acted(DepolarizingChannel(8 / 9, (3,)), rho), np.eye(3) / 3, atol=1e-14
    )
    np.testing.assert_allclose(
        acted(DephasingChannel(0.3, 3), rho), 0.7 * rho + 0.3 * np.diag(populations)
    )
    assert acted(CHANNELS[4], rho)[2, 0] == pytest.approx(0.7 * rho[2, 0])
    moved = [[0.9, 0, 0.2], [0.1, 1, 0.3], [0, 0, 0.5]] @ populations
    np.testing.assert_allclose(acted(CHANNELS[2], rho).diagonal(), moved)
    leaked = [[1, 0, 0], [0, 0.7, 0.1], [0, 0.3, 0.9]] @ populations
    np.testing.assert_allclose(acted(LeakageChannel(0.3, 3, seepage=0.1), rho).diagonal(), leaked)


@pytest.mark.parametrize(
    ("ours", "cirqs"),
    [
        (DecayChannel(0.3, 2), cirq.amplitude_damp(0.3)),
        (DephasingChannel(0.4, 2), cirq.phase_flip(0.2)),
        (DepolarizingChannel(0.3, (2,)), cirq.depolarize(0.3)),
    ],
)
def test_on_a_qubit_they_are_cirqs(ours, cirqs):
    np.testing.assert_allclose(acted(ours, density(2)), acted(cirqs, density(2)), atol=1e-14)
    state = np.outer([0.6, 0.8j], [0.6, -0.8j])
    np.testing.assert_allclose(acted(ours, state), acted(cirqs, state), atol=1e-14)


@pytest.mark.parametrize("channel", CHANNELS, ids=lambda channel: type(channel).__name__)
def test_both_simulators_apply_the_kraus_operators(channel):
    qudits = line(cirq.qid_shape(channel))
    circuit = cirq.Circuit(channel.on(*qudits))
    assert cqs.transpile(circuit) == circuit
    state = random_columns(np.prod(cirq.qid_shape(channel)))[:, 0]
    expected = acted(channel, np.outer(state, state.conj()))
    assert expected.trace() == pytest.approx(1)
    exact = cirq.DensityMatrixSimulator(dtype=np.complex128).simulate(circuit, initial_state=state)
    np.testing.assert_allclose(exact.final_density_matrix, expected, atol=1e-12)
    simulator = cirq.Simulator(seed=0)
    runs = np.array(
        [simulator.simulate(circuit, initial_state=state).final_state_vector for _ in range(200)]
    )
    np.testing.assert_allclose(runs.T @ runs.conj() / len(runs), expected, atol=0.05)


@pytest.mark.parametrize("channel", CHANNELS, ids=lambda channel: type(channel).__name__)
def test_a_channel_is_a_value(channel):
    cirq.testing.assert_equivalent_repr(channel, global_vals={"cirq_qudit_synth": cqs})
    assert cirq.read_json(json_text=cirq.to_json(channel)) == channel
    assert hash(pickle.loads(pickle.dumps(channel))) == hash(channel)
    assert CHANNELS.count(channel) == 1
    assert not cirq.circuit_diagram_info(channel).wire_symbols[0].startswith("D(")


def test_stored_channels_open_whole():
    assert cirq.read_json(Path(__file__).parents[1] / "data/stored_channels_v1.json") == CHANNELS


def test_a_released_pickle_opens():
    released = (
        b"ccirq_qudit_synth.transformers.hardware.noise\nDepolarizingChannel\n)\x81"
        b"(V_p\nF0.4\nV_shape\n(I2\nI3\ntdb."
    )
    assert pickle.loads(released) == CHANNELS[0]


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: DecayChannel(1.2, 3), "from 0 to 1"),
        (lambda: DecayChannel({(2, 0): 0.6, (2, 1): 0.6}, 3), "level 2.*1.2"),
        (lambda: DecayChannel({(3, 0): 0.1}, 3), "from 0 to 2"),
        (lambda: DecayChannel([0.1, 0.2], 3), "3 × 3"),
        (lambda: DephasingChannel([[0, 0, 1], [0, 0, 0], [1, 0, 0]], 3), "semidefinite"),
        (lambda: LeakageChannel(0.1, 3, levels=(1, 1)), "two different"),
        (lambda: KrausChannel([np.eye(3), np.eye(3)], (3,)), "trace"),
        (lambda: KrausChannel([np.eye(2)], (3,)), "shape"),
        (lambda: KrausChannel([], (3,)), "at least one"),
    ],
)
def test_bad_channels_are_refused(make, message):
    with pytest.raises(ValueError, match=message):
        make()
