"""Schedules: their times, and that a saved one holds the whole program."""

import csv
import json
from pathlib import Path

import cirq
import numpy as np
import pytest
import scipy.linalg
import sympy
from reference import embedded, haar, line

import cirq_qudit_synth as cqs
from cirq_qudit_synth.devices import schedule
from cirq_qudit_synth.devices.schedule_files import schedule_csv, schedule_json

a, b, c = line((3, 3, 3))
TIMES = {
    "time_unit": "ns",
    "pulses": [{"duration": 4, "pi_time": 20}, {"levels": (1, 2), "pi_time": 40}],
    "entanglers": {"duration": 100},
    "readout": {"duration": 500},
}
DEVICE = cqs.Target("cz", "line", True, calibration=TIMES)
FLIP, HALF = cqs.GivensGate(3, 0, 1, np.pi / 2, 0.3), cqs.GivensGate(3, 1, 2, np.pi / 4, 0)


def read_json(path):
    program = json.loads(path.read_text())
    return [row | program["gates"].get(row.get("gate"), {}) for row in program["operations"]]


def read_csv(path):
    texts, matrices, rows = ("unit", "kind", "gate"), {}, []
    for cells in csv.DictReader(path.read_text().splitlines()):
        row = {k: cell if k in texts else json.loads(cell) for k, cell in cells.items() if cell}
        if "gate" in row:
            row["matrix"] = matrices.setdefault(row["gate"], row.get("matrix"))
        rows.append(row)
    return rows


def rebuilt(rows):
    """The unitary by the documented conventions, with nothing from the package."""
    sizes = {str(q): d for row in rows for q, d in zip(row["qudits"], row["dimensions"])}
    names = sorted(sizes)
    dims = [sizes[name] for name in names]
    unitary, busy = np.eye(np.prod(dims), dtype=complex), dict.fromkeys(names, 0)
    for row in sorted(rows, key=lambda row: row["start"]):
        if row["kind"] == "global_phase":
            unitary *= np.exp(1j * row["phase"])
            continue
        matrix = np.zeros((np.prod(row["dimensions"]),) * 2, dtype=complex)
        if row["kind"] == "pulse":
            matrix[tuple(row["levels"])] = np.exp(1j * row["phase"])
            matrix = scipy.linalg.expm(-0.5j * row["angle"] * (matrix + matrix.conj().T))
        elif row["kind"] in ("entangler", "gate"):
            for j, k, real, imaginary in row["matrix"]:
                matrix[j, k] = real + 1j * imaginary
        else:
            np.fill_diagonal(matrix, np.exp(1j * np.array(row.get("phases", 0))))
        for qudit in map(str, row["qudits"]):
            assert row["start"] >= busy[qudit]
            busy[qudit] = row["start"] + row["duration"]
        unitary = embedded(matrix, dims, [names.index(str(q)) for q in row["qudits"]]) @ unitary
    return unitary


@pytest.mark.parametrize(
    ("target", "qudits"),
    [
        (DEVICE, [a, b]),
        (cqs.Target("cphase", "star", calibration=TIMES), line((2, 3))),
        (cqs.Target("csum", xy_only=True), cirq.GridQid.rect(1, 2, dimension=3)),
        (cqs.Target(cirq.SQRT_ISWAP, "line", True), cirq.NamedQubit.range(2, prefix="ion")),
        (cqs.Target(), line((2, 2, 3))),
    ],
)
def test_the_saved_file_alone_gives_the_unitary(tmp_path, target, qudits):
    matrix = haar(np.prod(cirq.qid_shape(qudits)))
    circuit = cqs.synthesize_unitary(matrix, qudits, target=target, optimization_level=1)
    table = schedule(circuit, target)
    for name, write, read in [
        ("a.json", schedule_json, read_json),
        ("a.csv", schedule_csv, read_csv),
    ]:
        (tmp_path / name).write_text(write(table))
        np.testing.assert_allclose(rebuilt(read(tmp_path / name)), matrix, atol=1e-9)


def test_stored_schedules_follow_the_same_conventions():
    data = Path(__file__).parents[1] / "data"
    csum = scipy.linalg.block_diag(*(np.roll(np.eye(3), k, axis=0) for k in range(3)))
    for read, name in [
        (read_json, "stored_schedule_v1.json"),
        (read_csv, "stored_schedule_v1.csv"),
    ]:
        np.testing.assert_allclose(rebuilt(read(data / name)), csum, atol=1e-9)


def test_operations_start_as_soon_as_they_can():
    circuit = cirq.Circuit(
        cirq.measure(c, key="early"),
        cirq.CircuitOperation(cirq.FrozenCircuit(FLIP(a)), repetitions=2),
        HALF(b),
        cqs.DiagonalGate([0, 1, 2], (3,))(b),
        cqs.CZGate(3)(a, b),
        cirq.measure(a, key="m"),
        FLIP(b).with_classical_controls("m"),
        cirq.wait(a, nanos=7),
        cirq.measure(b, key="last", invert_mask=(True,)),
    )
    table = schedule(circuit, DEVICE)
    assert list(zip(table.kind, table.start, table.duration)) == [
        ("pulse", 0, 24),
        ("pulse", 0, 24),
        ("pulse", 24, 24),
        ("frame", 24, 0),
        ("entangler", 48, 100),
        ("measurement", 148, 500),
        ("pulse", 648, 24),
        ("wait", 648, 7),
        ("measurement", 672, 500),
        ("measurement", 672, 500),
    ]
    assert list(table.angle[:2]) == [np.pi, np.pi / 2]
    assert (table.condition[6], table.key[9], table.invert[9]) == ("m", "last", [1])
    assert set(table.unit) == {"ns"}


def test_a_barrier_makes_its_qudits_wait_and_an_identity_does_not():
    for gate, start in [(cqs.Barrier((3, 3, 3)), 24), (cirq.IdentityGate(qid_shape=(3, 3, 3)), 0)]:
        table = schedule(cirq.Circuit(FLIP(a), gate(a, b, c), FLIP(c)), DEVICE)
        assert list(table.start[table.kind == "pulse"]) == [0, start]
        assert ("barrier" in set(table.kind)) == (start > 0)


def test_without_durations_each_operation_takes_a_step():
    circuit = cirq.Circuit(FLIP(a), HALF(a), cqs.CPhaseGate(3, angle=0.4)(a, b), FLIP(c))
    table = schedule(circuit, cqs.Target("cphase", "line"))
    assert (list(table.start), set(table.unit)) == ([0, 0, 1, 2], {"step"})
    assert (table.gate[3], table.angle[3]) == ("cphase", 0.4)
    assert schedule(cirq.Circuit(), DEVICE).empty


def test_a_key_is_not_a_formula():
    assert ",'=1+1," in schedule_csv(schedule(cirq.Circuit(cirq.measure(a, key="=1+1")), DEVICE))


@pytest.mark.parametrize(
    ("operation", "message"),
    [
        (cqs.FourierGate(3)(a), "must be GivensGate"),
        (cqs.GivensGate(3, 0, 1, sympy.Symbol("t"), 0)(a), "Resolve t"),
        (cirq.depolarize(0.1)(cirq.LineQubit(5)), "noise"),
        (
            cirq.CircuitOperation(
                cirq.FrozenCircuit(cirq.measure(a, key="m")),
                repeat_until=cirq.KeyCondition(cirq.MeasurementKey("m")),
            ),
            "loop",
        ),
    ],
)
def test_what_a_device_cannot_run_is_refused(operation, message):
    with pytest.raises(ValueError, match=message):
        schedule(cirq.Circuit(operation), DEVICE)
