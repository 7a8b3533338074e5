"""A sample of each file format, as it was first written, must keep opening."""

from pathlib import Path

import cirq
import numpy as np
from reference import dft, line, multiply_out, shift
from scipy.linalg import block_diag

import cirq_qudit_synth as cqs

DATA = Path(__file__).parents[1] / "data"
a, b = line((3, 3))


def test_ditqasm_with_its_matrix_file():
    circuit = cqs.load(DATA / "stored_circuit_v1.ditqasm")
    csum = block_diag(*(shift(3, k) for k in range(3)))
    expected = dft(9) @ csum @ np.kron(dft(3), np.eye(3))
    actual = multiply_out(circuit, sorted(circuit.all_qubits()))
    np.testing.assert_allclose(actual, expected, atol=1e-12)


def test_a_calibration_in_toml():
    assert cqs.Calibration.from_file(DATA / "stored_calibration_v1.toml") == cqs.Calibration(
        pulses=[{"error": 2e-4, "duration": "30 ns"}, {"levels": (1, 2), "error": 6e-4}],
        entanglers=[{"error": 0.01, "duration": "300 ns"}, {"qudits": (a, b), "error": 0.03}],
        lifetimes={"decay": "80 us", "dephasing": "60 us"},
        readout={"error": 0.02, "duration": "1 us"},
    )


def test_a_gateset_with_input_levels_and_weighted_couplings():
    target = cqs.Target("cz", connectivity=[(a, b, 2.5)])
    gateset = cqs.CIncTargetGateset(target=target, input_levels={a: [0, 1]}, max_fit_size=9)
    assert cirq.read_json(DATA / "stored_gateset_v1.json") == gateset
