"""The `qudit-synth` command, run in process."""

import json
import os
import shlex
import subprocess
import sys

import cirq
import numpy as np
import pandas as pd
import pytest
import sympy

import cirq_qudit_synth as cqs
from cirq_qudit_synth.cli import compile_command, main
from cirq_qudit_synth.devices.schedules import schedule
from cirq_qudit_synth.files import save

UNITARY = cirq.testing.random_unitary(6, random_state=1)
QUDITS = cirq.LineQid.for_qid_shape((2, 3))
CIRCUIT = cirq.Circuit(cirq.MatrixGate(UNITARY, qid_shape=(2, 3)).on(*QUDITS))


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    """Runs a command in a folder with u.npy, u.npz and circuit.json, which are all UNITARY."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("COLUMNS", "80")
    save(UNITARY, "u.npy")
    save(UNITARY, "u.npz", dimensions=(2, 3))
    save(CIRCUIT, "circuit.json")

    def run(command, status=0):
        actual = main(shlex.split(command))
        printed = capsys.readouterr()
        assert actual == status, printed.err
        return printed

    return run


def test_the_module_runs_as_a_program_on_a_terminal_without_unicode():
    command = [sys.executable, "-m", "cirq_qudit_synth", "compile", "--random", "--dims", "3,3"]
    environment = os.environ | {"PYTHONIOENCODING": "ascii"}
    printed = subprocess.run(command, capture_output=True, text=True, check=True, env=environment)
    assert printed.stdout.count("--@2--") == 7
    assert float(printed.stdout.split("Error")[1].split()[0]) < 1e-9
    assert printed.stderr == ""


def test_the_diagram_is_folded_or_left_out(run):
    printed = run("compile --random --dims 3,3 -O1").out
    assert printed.count("@2") == 16
    assert max(map(len, printed.splitlines())) <= 80
    assert "too many to print" in run("compile --random --dims 3,3,3 -O0").out


def test_the_seed_picks_the_random_unitary(run):
    for name, seed in [("a", 1), ("b", 1), ("c", 2)]:
        run(f"compile --random --dims 2,2 -O1 --seed {seed} -o {name}.json")
    assert cirq.read_json("a.json") == cirq.read_json("b.json") != cirq.read_json("c.json")


@pytest.mark.parametrize(
    "task, value",
    [("unitary", UNITARY), ("state", UNITARY[:, 0]), ("isometry", UNITARY[:, :2])],
)
def test_arrays_compile_to_a_file_that_verifies(run, task, value):
    np.savetxt("in.txt", value)
    result = json.loads(run("compile in.txt --dims 2x3 -O1 --json -o out.json -o out.svg").out)
    circuit = cirq.read_json("out.json")
    columns = value.reshape(6, -1)
    np.testing.assert_allclose(circuit.unitary()[:, : columns.shape[1]], columns, atol=1e-9)
    assert result["cinc"] == sum(len(op.qubits) == 2 for op in circuit.all_operations())
    assert (result["input"], result["verified"]) == (task, True)
    assert result["outputs"] == ["out.json", "out.svg"] and os.path.getsize("out.svg")
    assert "matches in.txt" in run("verify out.json in.txt").out


def test_a_circuit_is_transpiled(run):
    run("compile circuit.json -O1 -o out.json")
    circuit = cirq.read_json("out.json")
    assert all(map(cqs.is_lowered, circuit.all_operations()))
    np.testing.assert_allclose(circuit.unitary(), UNITARY, atol=1e-9)
    assert json.loads(run("verify out.json circuit.json --json").out)["verified"]


@pytest.mark.parametrize("extra", [cirq.reset, cqs.ClockGate(3, sympy.Symbol("t"))])
def test_a_circuit_without_a_unitary_is_reported_as_unverified(run, extra):
    save(CIRCUIT + extra(QUDITS[1]), "in.json")
    printed = run("compile in.json -O1 --json")
    assert json.loads(printed.out)["verified"] is False
    assert printed.err.startswith("qudit-synth: warning: the result is not verified")


def test_dimensions_come_from_the_option_the_file_or_the_size(run):
    np.save("five.npy", np.eye(5))
    np.save("nine.npy", np.eye(9))
    for source, dims in [
        ("u.npz", [2, 3]),
        ("u.npz --dims 3,2", [3, 2]),
        ("five.npy", [5]),
        ("nine.npy", [3, 3]),
    ]:
        assert json.loads(run(f"compile {source} -O1 --json").out)["dims"] == dims


def test_rounded_digits_are_repaired_with_one_warning(run):
    np.savetxt("in.csv", UNITARY, fmt="%.4f", delimiter=",", header="dims: 2, 3")
    for command in "compile in.csv -O1 -o out.json", "verify out.json in.csv":
        (warning,) = run(command).err.splitlines()
        assert "warning" in warning and "away from unitary" in warning


def test_file_options_reach_the_loader(run):
    np.savez("two.npz", U=UNITARY, V=UNITARY.T)
    run("verify circuit.json two.npz --variable U")
    run("verify circuit.json two.npz --variable V", status=1)
    with open("state.csv", "w") as stream:
        stream.write("0,6\n0,8\n")
    run("compile state.csv --decimal comma")
    run("compile state.csv --decimal point", status=2)


def test_verify_counts_the_global_phase_unless_told_otherwise(run):
    np.save("phased.npy", 1j * UNITARY)
    printed = run("verify circuit.json phased.npy --json", status=1)
    assert json.loads(printed.out)["verified"] is False
    assert "differ only in global phase" in printed.err
    run("verify circuit.json phased.npy --max-infidelity 1e-12")
    np.save("other.npy", UNITARY.T)
    assert "infidelity" in run("verify circuit.json other.npy --max-infidelity 0.01", status=1).err


LINE = cirq.LineQid.range(3, dimension=2)


@pytest.mark.parametrize(
    "dims, options, target",
    [
        ("3,3", "--entangler cz --level-graph line --virtual-z", cqs.Target("cz", "line", True)),
        ("3", "--level-graph 0-2,1-2:2.5", cqs.Target(level_graph=[(0, 2), (1, 2)])),
        ("3", "--level-graph star --xy-only", cqs.Target(level_graph="star", xy_only=True)),
        ("2,2,2", "--connectivity line", cqs.Target(connectivity=[LINE[:2], LINE[1:]])),
        ("2,2,2", "--connectivity 0-1,0-2", cqs.Target(connectivity=[LINE[:2], LINE[::2]])),
        ("3,3", "--target device.json", cqs.Target("csum", "star")),
    ],
)
def test_the_output_suits_the_target(run, dims, options, target):
    save(target, "device.json")
    run(f"compile --random --dims {dims} -O1 {options} -o out.json")
    target.validate_circuit(cirq.read_json("out.json"))
    run(f"compile --random --dims {dims} -O1 -o plain.json")
    run(f"verify out.json plain.json {options}")
    assert "does not suit" in run(f"verify plain.json out.json {options}", status=1).err


def test_the_pulse_table_rebuilds_the_unitary(run):
    unitary = cirq.testing.random_special_unitary(8, random_state=1)
    np.save("in.npy", unitary)
    assert run("compile in.npy --dims 8 --level-graph rubidium-87 -o out.csv").err == ""
    product = np.eye(8)
    for pulse in pd.read_csv("out.csv").itertuples():
        j, k = map(int, pulse.levels.strip("()").split(","))
        product = cirq.unitary(cqs.GivensGate(8, j, k, pulse.angle, pulse.phase)) @ product
    assert cirq.allclose_up_to_global_phase(product, unitary)


def test_a_pulse_table_that_is_not_the_whole_circuit_says_so(run):
    assert "only the pulses" in run("compile u.npz -O1 --level-graph line -o out.csv").err


def test_a_wrong_result_is_not_written(run, monkeypatch):
    monkeypatch.setitem(compile_command._SYNTHESIZERS, "unitary", lambda *_, **__: CIRCUIT * 2)
    assert "fails its check" in run("compile u.npz -o out.json", status=1).err
    assert not os.path.exists("out.json")


@pytest.mark.parametrize("error, status", [(KeyboardInterrupt(), 130), (KeyError("a\nb"), 3)])
def test_other_failures_give_one_line_too(run, monkeypatch, error, status):
    def fail(*_, **__):
        raise error

    monkeypatch.setitem(compile_command._SYNTHESIZERS, "unitary", fail)
    assert len(run("compile u.npz", status).err.splitlines()) == 1


def test_the_dimensions_settle_a_series(run):
    pd.Series([0.6, 0, 0.8]).to_csv("in.csv", index=False)
    assert "--dims" in run("compile in.csv", status=2).err
    run("compile in.csv --dims 3 -o out.json")
    np.testing.assert_allclose(cirq.read_json("out.json").unitary()[:, 0], [0.6, 0, 0.8], atol=1e-9)
    run("verify out.json in.csv")


def test_a_gate_in_single_precision_passes_the_check(run):
    gate = cirq.MatrixGate(UNITARY.astype(np.complex64), qid_shape=(2, 3), unitary_check_atol=1e-6)
    save(cirq.Circuit(gate.on(*QUDITS)), "in.json")
    assert json.loads(run("compile in.json -O1 --json -o out.json").out)["verified"]
    run("verify out.json in.json")


def test_ditqasm_goes_out_and_comes_in(run):
    run("compile u.npz -O1 -o out.qasm")
    run("verify out.qasm u.npy")
    run("compile out.qasm -O1 --entangler csum -o again.ditqasm")
    np.testing.assert_allclose(cqs.load("again.ditqasm").unitary(), UNITARY, atol=1e-9)


def test_openqasm_comes_in(run):
    pytest.importorskip("ply")
    with open("in.qasm", "w") as stream:
        stream.write('OPENQASM 2.0; include "qelib1.inc"; qreg q[3]; ccx q[0], q[1], q[2];')
    result = json.loads(run("compile in.qasm -O1 --json").out)
    assert (result["cinc"], result["verified"]) == (6, True)


def test_nothing_is_written_if_one_format_cannot_hold_the_circuit(run):
    save(CIRCUIT + cirq.reset(QUDITS[1]), "circuit.json")
    assert "no form" in run("compile circuit.json -O1 -o a.json -o a.qasm", status=2).err
    assert not os.path.exists("a.json")


def test_max_fit_size_limits_the_fits(run):
    counts = [
        json.loads(run(f"compile u.npz --json {options}").out)["cinc"]
        for options in ("-O1", "--max-fit-size 0", "--max-fit-size 6")
    ]
    assert counts[0] >= counts[1] > counts[2]


def test_a_schedule_is_written(run):
    run("compile u.npz -O1 --level-graph line --schedule plan.csv -o out.json")
    target = cqs.Target(level_graph="line")
    assert list(pd.read_csv("plan.csv").kind) == list(schedule(cqs.load("out.json"), target).kind)


def test_a_calibration_times_the_schedule(run):
    with open("device.toml", "w") as stream:
        stream.write('pulses = [{ duration = "30 ns" }]\n')
    run("compile --random --dims 3 --level-graph line --calibration device.toml --schedule a.csv")
    assert set(pd.read_csv("a.csv").query("kind == 'pulse'").duration) == {30}


def test_methods(run):
    names = list(cqs.available_methods())
    assert [method["name"] for method in json.loads(run("methods --json").out)] == names
    assert [line.split()[0] for line in run("methods").out.splitlines()[::2]] == names


@pytest.mark.parametrize("command", ["", "compile", "verify", "methods"])
def test_help(run, command):
    assert run(f"{command} --help").out.startswith(f"usage: qudit-synth {command}")


@pytest.mark.parametrize(
    "command, cause",
    [
        ("", "required: COMMAND"),
        ("compile", "FILE --random is required"),
        ("compile u.npy --random", "not allowed with"),
        ("compile --random", "needs --dims"),
        ("compile --random --dims 3,one", "such as 3,3"),
        ("compile --random --dims 100000", "raise max_bytes (--max-bytes)"),
        ("compile --random --dims 3,3 --max-operations 9", "Pass a larger --max-operations"),
        ("compile missing.npy", "missing.npy: No such file"),
        ("compile u.npy", "give --dims as 2,3 or 3,2 or 6"),
        ("compile u.npy --dims 3,3", "shape (6, 6)"),
        ("compile u.npz -O 4", "invalid choice"),
        ("compile u.npz --method guess", "Unknown method 'guess'"),
        ("compile u.npz --max-bytes 10", "limit of 10 bytes"),
        ("compile u.npz -o out.txt", "extension must be one of"),
        ("compile u.npz -o out.json -o missing/out.png", "missing: No such directory"),
        ("compile circuit.json --dims 3,2", "dimensions 2,3, not 3,2"),
        ("compile circuit.json -o ./circuit.json", "is an input file"),
        ("compile u.npz -o out.csv", "need a --level-graph"),
        ("compile u.npz --entangler magic", "Unknown entangler"),
        ("compile u.npz --level-graph 0-1,2", "pairs such as 0-1,1-2"),
        ("compile u.npz --connectivity 0-2", "positions from 0 to 1"),
        ("compile u.npz --target u.npy", "does not hold a Target"),
        ("compile u.npz --target u.npy --virtual-z", "leave out --virtual-z"),
        ("verify u.npy circuit.json", "the circuit comes first"),
        ("verify circuit.json u.npy --atol nan", "from 0 to below 1"),
    ],
)
def test_bad_input_gives_one_line_and_writes_nothing(run, command, cause):
    printed = run(command, status=2)
    (line,) = printed.err.splitlines()
    assert line.startswith("qudit-synth: error: ") and cause in line
    assert printed.out == ""
    assert sorted(os.listdir()) == ["circuit.json", "u.npy", "u.npz"]
