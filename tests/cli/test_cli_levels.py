"""Input levels and qubit circuits on the command line."""

import json
import pathlib

import cirq
import numpy as np
import pytest
from reference import haar, multiply_out
from test_cli import run  # noqa: F401

import cirq_qudit_synth as cqs

ADDER = """OPENQASM 2.0;
include "qelib1.inc";
qreg q[4];
creg c[2];
h q[0];
ccx q[0],q[1],q[3];
cx q[0],q[1];
ccx q[1],q[2],q[3];
measure q[3] -> c[0];
"""


def test_input_levels_are_compiled_for_and_verified(run):  # noqa: F811
    cqs.save(haar(9), "v.npy")
    summary = json.loads(run("compile v.npy --input-levels 0 -o out.json --json").out)
    assert (summary["entangling"], summary["verified"]) == (2, True)
    np.testing.assert_allclose(multiply_out(cqs.load("out.json"), (3, 3))[:, 0], haar(9)[:, 0])
    run("verify out.json v.npy --input-levels 0")
    run("verify out.json v.npy --input-levels 0/0")
    run("verify out.json v.npy --input-levels 0/any", 1)
    run("verify out.json v.npy", 1)


@pytest.mark.parametrize(
    ("options", "entanglers", "dimensions"),
    [
        ("--embed 3 --entangler cflip", 7, (3,) * 4),
        ("--embed 3 --entangler cz,cflip --connectivity ring --directed", 7, (3,) * 4),
        ("--embed 3 --entangler cflip --input-levels 0", 1, (3,) * 4),
        ("--embed 4 --qubits-per-qudit 2 --entangler cflip --connectivity line", 6, (4, 4)),
    ],
)
def test_an_openqasm_file_is_embedded(run, options, entanglers, dimensions):  # noqa: F811
    pathlib.Path("adder.qasm").write_text(ADDER)
    summary = json.loads(run(f"compile adder.qasm {options} -O1 -o out.json --json").out)
    assert summary["verified"] and summary["entangling"] <= entanglers
    assert cirq.qid_shape(cqs.load("out.json")) == dimensions
    assert len(summary["placement"]) == 4


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("u.npz --input-levels 0/0/0", "3 lists, for 2 qudits"),
        ("u.npz --input-levels 2", "level 2"),
        ("u.npz --input-levels low", "expected levels"),
        ("state.npy --input-levels 0", "unitary or a circuit"),
        ("u.npz --embed 3", "circuit of qubits"),
        ("circuit.json --embed 3", "circuit of qubits"),
        ("circuit.json --qubits-per-qudit 2", "needs --embed"),
        ("circuit.json --directed", "needs --connectivity"),
    ],
)
def test_bad_options(run, options, message):  # noqa: F811
    cqs.save(haar(3)[:, 0], "state.npy")
    assert message in run(f"compile {options}", 2).err
