"""Calibrations from Python and from files, and what a target does with them."""

import json
import math
import pickle
from pathlib import Path

import cirq
import numpy as np
import pytest
from reference import haar, line, multiply_out

import cirq_qudit_synth as cqs
from cirq_qudit_synth.devices import Calibration

a, b, c = line((3, 3, 3))
TOML = """
time_unit = "us"
pulses = [
    { error = 1e-4, duration = "20 ns", pi_time = 0.07 },
    { levels = [2, 1], error = 3e-4 },
    { qudit = 1, error = 2e-3 },
    { qudit = 1, levels = [0, 1], error = 1e-3 },
]
entanglers = [{ error = 0.01, duration = 0.3 }, { qudits = [2, 1], error = 0.05 }]
lifetimes = [
    { decay = 50, dephasing = 40 },
    { level = 2, decay = 25, decay_to = 0 },
    { qudit = 2, dephasing = inf },
]

[[readout]]
error = 0.02
duration = 1

[[readout]]
qudit = 1
error = [[0.9, 0.1, 0], [0.2, 0.8, 0], [0, 0.3, 0.7]]
"""
CALIBRATION = Calibration(
    pulses=[
        {"qudit": b, "levels": (0, 1), "error": 1e-3},
        {"qudit": b, "error": 2e-3},
        {"levels": (1, 2), "error": 3e-4},
        {"error": 1e-4, "duration": cirq.Duration(nanos=20), "pi_time": "70ns"},
    ],
    entanglers=[{"error": 0.01, "duration": "0.3 µs"}, {"qudits": (c, b), "error": 0.05}],
    lifetimes=[
        {"decay": "50 us", "dephasing": "0.04 ms"},
        {"level": 2, "decay": "25 us", "decay_to": 0},
        {"qudit": c, "dephasing": math.inf},
    ],
    readout=[
        {"error": 0.02, "duration": "1e-6 s"},
        {"qudit": b, "error": np.array([[0.9, 0.1, 0], [0.2, 0.8, 0], [0, 0.3, 0.7]])},
    ],
)
DEVICE = cqs.Target("cz", "line", True, [(a, b), (b, c)], calibration=CALIBRATION)


def test_the_narrowest_entry_counts():
    errors = [[CALIBRATION.pulse_error(q, pair) for pair in [(1, 0), (1, 2)]] for q in (a, b)]
    assert errors == [[1e-4, 3e-4], [1e-3, 2e-3]]
    assert CALIBRATION.pulse_duration(b, (0, 1), -np.pi / 2) == 55
    assert (DEVICE.coupling_error(a, b), DEVICE.coupling_error(b, c)) == (0.01, 0.05)
    assert DEVICE.pulse_error(a) == pytest.approx(2e-4)
    assert CALIBRATION.entangler_duration(b, c) == 300
    np.testing.assert_allclose(CALIBRATION.decay_rates(a)[:, 0], [0, 2e-5, 4e-5])
    np.testing.assert_allclose(CALIBRATION.dephasing_rates(a), [0, 2.5e-5, 2.5e-5])
    assert not CALIBRATION.dephasing_rates(c).any()
    np.testing.assert_allclose(CALIBRATION.confusion_matrix(a)[1], [0.01, 0.98, 0.01])
    np.testing.assert_allclose(CALIBRATION.confusion_matrix(b)[2], [0, 0.3, 0.7])


@pytest.mark.parametrize(
    ("label", "qudit"),
    [([1, 2], cirq.GridQid(1, 2, dimension=4)), ("ion", cirq.NamedQid("ion", dimension=4))],
)
def test_grids_and_names(label, qudit):
    calibration = Calibration(readout={"qudit": label, "error": [0, 0.3, 0, 0]})
    np.testing.assert_allclose(calibration.confusion_matrix(qudit)[1], [0.1, 0.7, 0.1, 0.1])


def test_files_give_the_same_calibration(tmp_path):
    (tmp_path / "a.toml").write_text(TOML)
    cirq.to_json(CALIBRATION, tmp_path / "cirq.json")
    plain = json.loads(cirq.to_json(CALIBRATION))
    del plain["cirq_type"]
    (tmp_path / "plain.json").write_text(json.dumps(plain))
    for source in (plain, *tmp_path.iterdir()):
        assert cqs.Target(calibration=source).calibration == CALIBRATION


@pytest.mark.parametrize("value", [CALIBRATION, Calibration(), DEVICE])
def test_a_calibration_is_a_value(value):
    cirq.testing.assert_equivalent_repr(value, global_vals={"cirq_qudit_synth": cqs})
    assert cirq.read_json(json_text=cirq.to_json(value)) == value
    assert hash(pickle.loads(pickle.dumps(value))) == hash(value)
    assert value != cqs.Target("cz", "line", True, [(a, b), (b, c)])


def test_a_stored_calibration_opens_whole():
    path = Path(__file__).parents[1] / "data" / "stored_calibration_v1.json"
    assert cirq.read_json(path) == DEVICE


@pytest.mark.parametrize(
    ("arguments", "error", "message"),
    [
        ({"pulse": {}}, ValueError, "Unknown section 'pulse'"),
        ({"pulses": [{"error": 0}, {"eror": 0}]}, ValueError, "Entry 2 of pulses.*'eror'"),
        ({"pulses": [{"error": 0}, {"error": 0.1}]}, ValueError, "earlier entry"),
        ({"pulses": {"error": 1.5}}, ValueError, "from 0 to 1"),
        ({"pulses": {"duration": 40}}, ValueError, "no unit"),
        ({"pulses": {"duration": "4 min"}}, ValueError, "unit 'min'"),
        ({"pulses": {"duration": "-4 ns"}}, ValueError, "negative"),
        ({"pulses": {"levels": [1, 1], "error": 0}}, ValueError, "two different"),
        ({"pulses": {"qudit": 0.5, "error": 0}}, TypeError, "A qudit is"),
        ({"pulses": {"qudit": 0}}, ValueError, "at least one"),
        ({"pulses": 0.1}, TypeError, "mapping"),
        ({"pulses": {"levels": [0, 1], "error": 0.1}}, ValueError, r"no error.*\(1, 2\)"),
        ({"entanglers": {"qudits": [0, 1], "error": 0.1}}, ValueError, r"no error for q\(1\)"),
        ({"readout": {"qudit": "q0", "error": 0.1}}, ValueError, "none of the device's"),
        ({"readout": {"error": [[1, 0.2], [0, 0.8]]}}, ValueError, "Row 0"),
        ({"lifetimes": {"decay": 0}}, ValueError, "positive"),
        ({"lifetimes": {"level": 1, "decay_to": 1}}, ValueError, "itself"),
    ],
)
def test_bad_calibrations_are_refused(arguments, error, message):
    with pytest.raises(error, match=message):
        cqs.Target("cz", "line", True, [(a, b), (b, c)], calibration=arguments)


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("a.toml", "[pulses]\nerror = ", "line 2|end of document"),
        ("a.toml", "[pulses]\nerror = 'low'", "Entry 1 of pulses"),
        ("a.json", '{"pulses": [], "pulses": []}', "twice"),
        ("a.json", "[]", "Expected an object"),
        ("a.yaml", "", "toml or .json"),
    ],
)
def test_bad_files_are_named(tmp_path, name, text, message):
    (tmp_path / name).write_text(text)
    with pytest.raises(ValueError, match=f"{name}.*({message})"):
        Calibration.from_file(tmp_path / name)


def test_the_estimate_uses_the_calibration():
    rates = {"pulses": {"error": 0.1}, "entanglers": {"error": 0.2}}
    target = cqs.Target("cz", "line", True, calibration=rates)
    circuit = cirq.Circuit(cqs.GivensGate(3, 0, 1, 1, 0)(a), cqs.CZGate(3)(a, b))
    assert target.estimated_fidelity(circuit) == pytest.approx(0.9 * 0.8)
    assert target.estimated_fidelity(circuit, two_qudit_error=0.5) == pytest.approx(0.9 * 0.4)


@pytest.mark.parametrize("bad", [(0, 1), (0, 2), (1, 2)])
def test_pulses_avoid_a_bad_transition(bad):
    pulses = [{"error": 1e-4}, {"levels": bad, "error": 1e-2}]
    target = cqs.Target(virtual_z=True, calibration={"pulses": pulses})
    circuit = cqs.synthesize_unitary(haar(3), [a], target=target)
    np.testing.assert_allclose(multiply_out(circuit, [a]), haar(3), atol=1e-9)
    assert target.estimated_fidelity(circuit) == pytest.approx((1 - 1e-4) ** 3)
