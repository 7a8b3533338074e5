"""What users have written against, and what they have stored, must keep working."""

import inspect
import json
import re
import runpy
from pathlib import Path

import cirq
import numpy as np

import cirq_qudit_synth as cqs
from cirq_qudit_synth.gates import serialization

DATA = Path(__file__).with_name("data")
API = runpy.run_path(str(Path(__file__).parents[1] / "docs" / "generate_api.py"))


def current_signatures():
    for module, name, value in API["public_names"]():
        yield f"{module.__name__}.{API['call'](name, value)}"
        for member in API["members"](value) if inspect.isclass(value) else ():
            yield f"{module.__name__}.{name}.{API['call'](*member)}"


def test_public_names_and_signatures_are_pinned():
    # A line may gain keyword-only parameters with defaults, and lines may be added. No more.
    assert (
        list(current_signatures())
        == (DATA / "public_signatures.txt").read_text(encoding="utf-8").splitlines()
    )


def test_every_serialisable_class_has_a_stored_sample():
    stored = "".join(path.read_text(encoding="utf-8") for path in DATA.glob("stored_*.json"))
    assert set(re.findall(r'"cirq_type": ?"(cirq_qudit_synth\.\w+)"', stored)) == set(
        serialization._CLASSES
    )


def test_stored_gates_open_whole():
    path = DATA / "stored_gates_v1.json"
    samples = cirq.read_json(path)
    for sample in samples:
        gate = cirq.resolve_parameters(sample["gate"], {"t": 0.3})
        columns = np.array(sample["real"]) + 1j * np.array(sample["imag"])
        np.testing.assert_allclose(cirq.unitary(gate)[:, : columns.shape[1]], columns, atol=1e-11)
    assert cirq.read_json(json_text=cirq.to_json(samples)) == samples


def test_a_stored_circuit_opens_whole():
    path = DATA / "stored_circuit_v1.json"
    circuit = cqs.load(path)
    assert circuit == cirq.read_json(path)
    assert cqs.summarize(circuit).gates[
        "CIncGate"
    ] == 4 and circuit.all_measurement_key_names() == {"m"}
    unitary = cirq.resolve_parameters(circuit[:-1], {"t": np.pi}).unitary()
    np.testing.assert_allclose(unitary, np.diag([1, 1, 1, 1, 1, 1, 1, 1j, -1]), atol=1e-12)


def test_stored_settings_open_whole():
    path = DATA / "stored_settings_v1.json"
    stored = json.loads(path.read_text(encoding="utf-8"))
    for written, rewritten in zip(
        stored, json.loads(cirq.to_json(cirq.read_json(path))), strict=True
    ):
        assert written == {name: rewritten[name] for name in written}
