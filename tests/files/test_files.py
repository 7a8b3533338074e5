"""Binary files, Cirq JSON and saving."""

import csv
import gzip
import io
import json
import os
import pickle
import stat
import struct
import zipfile

import cirq
import numpy as np
import pytest
import scipy.io
import scipy.sparse
import sympy
from gate_samples import SAMPLES

from cirq_qudit_synth import GivensGate, Target
from cirq_qudit_synth.files import load, load_with_dimensions, save

UNITARY = cirq.testing.random_unitary(6, random_state=1)
QUDITS = cirq.LineQid.for_qid_shape((2, 3))
CIRCUIT = cirq.Circuit(cirq.MatrixGate(UNITARY, qid_shape=(2, 3)).on(*QUDITS))


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def written(name, data):
    with open(name, "wb") as stream:
        stream.write(data)
    return name


def load_json(document):
    return load(written("circuit.json", json.dumps(document).encode()))


def node(cirq_type, **fields):
    return {"cirq_type": cirq_type, **fields}


@pytest.mark.parametrize("array", [UNITARY, UNITARY[:, 0], UNITARY[:, :2], np.eye(6, dtype=int)])
@pytest.mark.parametrize("name", ["a.npy", "a.NPZ", "a.mat", "a.json", "a.txt", "a.CSV"])
def test_arrays_survive_saving_exactly(name, array):
    dimensions = None if name == "a.npy" else (2, 3)
    save(array, name, dimensions=dimensions)
    contents = load_with_dimensions(name)
    np.testing.assert_array_equal(contents.value, array.astype(complex), strict=True)
    assert contents.dimensions == dimensions
    assert os.listdir() == [name]


def test_the_format_is_recognised_without_an_extension_and_under_gzip():
    for name, value in [("a.npy", UNITARY), ("a.mat", UNITARY), ("a.json", UNITARY)]:
        save(value, name)
        with open(name, "rb") as stream:
            np.testing.assert_array_equal(load(written("b", gzip.compress(stream.read()))), value)


@pytest.mark.parametrize("options", [{"format": "4"}, {"do_compression": True}])
@pytest.mark.parametrize("kind", [np.array, scipy.sparse.csc_matrix])
def test_matlab_versions_and_sparse_matrices(options, kind):
    variables = {"note": "text", "d": 3.0, "U": kind(UNITARY), "dims": [2.0, 3.0]}
    scipy.io.savemat("a.mat", variables, **options)
    contents = load_with_dimensions("a.mat")
    np.testing.assert_array_equal(contents.value, UNITARY)
    assert contents.dimensions == (2, 3)


def test_a_damaged_type_tag_in_a_mat_file_does_not_reach_scipy():
    save(UNITARY, "a.mat")
    with open("a.mat", "rb") as stream:
        data = stream.read()
    doubles = struct.pack("II", 9, UNITARY.real.nbytes)
    with pytest.raises(ValueError, match="MATLAB file is damaged"):
        load(written("a.mat", data.replace(doubles, struct.pack("II", 200, UNITARY.real.nbytes))))


def test_a_mat_file_may_be_text():
    np.testing.assert_array_equal(load(written("a.mat", b" 0 1\n 1 0\n")), [[0, 1], [1, 0]])


@pytest.mark.parametrize("name", ["a.npz", "a.mat"])
def test_one_of_several_arrays_must_be_chosen(name):
    np.savez("a.npz", U=UNITARY, V=UNITARY.T)
    scipy.io.savemat("a.mat", {"U": UNITARY, "V": UNITARY.T})
    np.testing.assert_array_equal(load(name, variable="V"), UNITARY.T)
    with pytest.raises(ValueError, match=r"several arrays \('U', 'V'\)"):
        load(name)
    with pytest.raises(ValueError, match="no array named 'W'"):
        load(name, variable="W")


@pytest.mark.parametrize(
    "array, message",
    [
        (np.array([{}, {}], dtype=object), "pickled Python objects"),
        (np.array(["1", "0"]), "not numbers"),
        (np.zeros((2, 2, 2)), "neither a matrix nor a vector"),
        (np.zeros((0, 2)), "empty"),
        (np.array([[1, 0], [np.nan, 1]]), r"entry \[1, 0\] is nan"),
    ],
)
def test_unusable_arrays(array, message):
    np.save("a.npy", array)
    with pytest.raises(ValueError, match=message):
        load("a.npy")


@pytest.mark.parametrize(
    "name, data, message",
    [
        ("a.npy", b"", "empty"),
        ("a.npy", pickle.dumps([1, 0]), "pickle"),
        ("a.mat", b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM" + b"\0\1" * 9, "'-v7'"),
        ("a.png", b"\x89PNG\r\n\x1a\n\0\0\0\r", "the format is not"),
        ("a.json", b'{"a":\n[1, }', "line 2, column 5"),
        ("a.json", b"[[1, 0], [0]]", "rows of equal length"),
        ("a.json", b'["1", "0"]', "only numbers"),
        ("a.json", b"3", "not a circuit or an array"),
    ],
)
def test_unusable_files(name, data, message):
    with pytest.raises(ValueError, match=f"{name}: .*{message}"):
        load(written(name, data))


def test_a_spreadsheet_is_told_apart_from_npz():
    with zipfile.ZipFile("a.xlsx", "w") as archive:
        archive.writestr("xl/workbook.xml", "")
    with pytest.raises(ValueError, match="save a spreadsheet as CSV"):
        load("a.xlsx")


def test_a_missing_file():
    with pytest.raises(FileNotFoundError):
        load("missing.npy")


@pytest.mark.parametrize("name", ["a.npy", "a.npz", "a.mat", "a.json"])
def test_a_file_cut_short_is_refused(name):
    save(UNITARY, name)
    for size in range(os.path.getsize(name) - 9, 20, -37):
        os.truncate(name, size)
        with pytest.raises(ValueError, match=name):
            load(name)


def test_sizes_are_checked_before_the_data_is_read():
    header = io.BytesIO()
    fields = {"descr": "<c16", "fortran_order": False, "shape": (10**6, 10**6)}
    np.lib.format.write_array_header_1_0(header, fields)
    with zipfile.ZipFile("a.npz", "w") as archive:
        archive.writestr("U.npy", header.getvalue())
    scipy.io.savemat("a.mat", {"U": scipy.sparse.csc_matrix((10**8, 100))})
    for name in (written("a.npy", header.getvalue()), "a.npz", "a.mat"):
        with pytest.raises(ValueError, match=r"an array of shape .* limit of 268,435,456 bytes"):
            load(name)
    with pytest.raises(ValueError, match="the file takes more than the limit of 100 bytes"):
        load("a.npy", max_bytes=100)


def test_decompression_stops_at_the_limit():
    zeros = np.zeros((300, 300))
    np.savez_compressed("a.npz", zeros)
    scipy.io.savemat("a.mat", {"U": zeros}, do_compression=True)
    for name in ("a.npz", "a.mat", written("a.gz", gzip.compress(zeros.tobytes()))):
        with pytest.raises(ValueError, match="decompressed data takes more than the limit"):
            load(name, max_bytes=10_000)


def test_circuits_survive_saving():
    a, b = sympy.symbols("a b")
    qubit, qutrit = cirq.NamedQubit('[{"'), cirq.GridQid(1, 2, dimension=3)
    body = cirq.FrozenCircuit(cirq.X(qubit) ** (sympy.pi * a**2 / 3 + sympy.sqrt(2) + 0.5))
    circuit = CIRCUIT + cirq.Circuit(
        cirq.CircuitOperation(body, repetitions=2, param_resolver={a: b}),
        cirq.CircuitOperation(body),
        cirq.measure(qutrit, key="m").with_tags("tag", cirq.VirtualTag()),
        cirq.Z(qubit).with_classical_controls("m", sympy.Symbol("m") > 1),
        cirq.asymmetric_depolarize(0.1).on(qubit),
        cirq.wait(qubit, nanos=5),
        cirq.reset(qutrit),
        cirq.global_phase_operation(1j),
    )
    save(circuit, "a.json")
    assert load("a.json") == circuit == cirq.read_json("a.json")


def test_every_gate_of_this_package_survives_saving():
    for gate, _ in SAMPLES:
        circuit = cirq.Circuit(gate.on(*cirq.LineQid.for_gate(gate)))
        save(circuit, "a.json")
        assert load("a.json") == circuit


@pytest.mark.parametrize(
    "value", [CIRCUIT.freeze(), CIRCUIT[0], list(CIRCUIT[0]), CIRCUIT[0].operations[0].gate]
)
def test_gates_and_operations_become_circuits(value):
    contents = load_with_dimensions(written("a.txt", cirq.to_json(value).encode("utf-16")))
    assert type(contents.value) is cirq.Circuit
    assert (contents.value, contents.dimensions) == (CIRCUIT, (2, 3))


def test_targets_survive_saving():
    graphs = {2: "line", QUDITS[1]: [(0, 2, 1.5), (1, 2)]}
    for target in Target("cz", graphs, True, [QUDITS]), Target(CIRCUIT[0].operations[0].gate):
        save(target, "a.json")
        assert load("a.json") == target


def test_names_in_a_pulse_table_stay_text():
    qudit = cirq.NamedQid("=1+1;=2", dimension=3)
    gates = [GivensGate(3, 0, 1, -0.1, 1 / 3), GivensGate(3, 1, 2, -sympy.Symbol("t"), 0)]
    save(cirq.Circuit(gate.on(qudit) for gate in gates), "a.csv")
    with open("a.csv", newline="") as stream:
        assert list(csv.reader(stream, quoting=csv.QUOTE_NONNUMERIC)) == [
            ["order", "qudit", "levels", "angle", "phase"],
            [0, "'=1+1;=2 (d=3)", "(0, 1)", -0.1, 1 / 3],
            [1, "'=1+1;=2 (d=3)", "(1, 2)", "'-t", 0],
        ]


CODE = "open('evaluated', 'w')"


@pytest.mark.parametrize(
    "document",
    [
        node("sympy.Not", args=[CODE]),
        node("sympy.Not", args=[{"name": CODE}]),
        node("sympy.Xor", args={CODE: 1}),
        node("sympy.Not", args=[node("VAL", key=0, val=CODE)]),
        node("sympy.Not", args=[node("NamedQubit", name=CODE)]),
        node("DiagonalGate", diag_angles_radians=[CODE, 0]),
        node("ParamResolver", param_dict=[["a", [CODE]]]),
        node("BooleanHamiltonianGate", parameter_names=["a"], boolean_strs=[CODE], theta=1),
    ],
)
def test_text_in_json_is_never_evaluated(document):
    with pytest.raises(ValueError, match=r"where a number|not a number|not loaded"):
        load_json(document)
    assert not os.path.exists("evaluated")


def test_text_in_a_resolver_stays_a_name():
    body = cirq.FrozenCircuit(cirq.X(cirq.q(0)) ** sympy.Symbol("a"))
    cirq.to_json(cirq.CircuitOperation(body, param_resolver={"a": CODE}), "a.json")
    (operation,) = load("a.json").all_operations()
    assert operation.param_resolver.value_of(sympy.cos(sympy.Symbol("a"))) == sympy.cos(
        sympy.Symbol(CODE)
    )
    assert not os.path.exists("evaluated")


def doubling_references(count):
    values = [node("VAL", key=0, val=node("LineQubit", x=0))]
    values += [node("VAL", key=key + 1, val=[node("REF", key=key)] * 2) for key in range(count)]
    return values


def power(base, exponent):
    return node("sympy.Pow", args=[base, node("sympy.Integer", i=exponent)])


@pytest.mark.parametrize(
    "document, message",
    [
        (node("IdentityGate", num_qubits=10**12), "up to the limit of 4096"),
        (node("DepolarizingChannel", p=0.1, n_qubits=40), "up to the limit of 8"),
        (node("LineQid", x=0, dimension=2.5), "must be an integer"),
        (node("XPowGate", exponent=float("nan")), "nan as its 'exponent'"),
        (node("CircuitOperation", repetitions=10**12), "limit of 50,000,000 objects"),
        (doubling_references(40), "limit of 50,000,000 objects"),
        (power(9, 10**12), "exponent above the limit"),
        (power(power(9, 60), 60), "more than 1024 bits"),
        (node("TiltedSquareLattice", width=10**6, height=10**6), "not part of a circuit"),
        (node("other.Gate"), "'other.Gate' is unknown"),
    ],
)
def test_unreasonable_json_is_refused_before_it_is_built(document, message):
    with pytest.raises(ValueError, match=message):
        load_json(document)


def test_deep_json_is_refused():
    with pytest.raises(ValueError, match="deeper than the limit of 100"):
        load(written("a.json", b'{"a":[' * 100_000))


@pytest.mark.parametrize(
    "value, name, options, error, message",
    [
        (CIRCUIT, "a.npy", {}, ValueError, "extension must be one of .json"),
        (CIRCUIT, "a.json", {"dimensions": (2, 3)}, ValueError, "leave dimensions out"),
        (cirq.Circuit(cirq.X(cirq.q(0))), "a.csv", {}, ValueError, "not a pulse"),
        (UNITARY, "a.npy", {"dimensions": (2, 3)}, ValueError, "use .npz"),
        (UNITARY, "a.npz", {"dimensions": (3, 3)}, ValueError, "do not fit"),
        (UNITARY, "missing/a.npy", {}, FileNotFoundError, "No such directory"),
        ("a.npy", UNITARY, {}, TypeError, "value first"),
    ],
)
def test_bad_requests_write_nothing(value, name, options, error, message):
    with pytest.raises(error, match=message):
        save(value, name, **options)
    assert os.listdir() == []


def test_a_failed_write_leaves_the_old_file(monkeypatch):
    def disk_full(descriptor):
        raise OSError(28, "No space left on device")

    save(CIRCUIT, "a.json")
    monkeypatch.setattr(os, "fsync", disk_full)
    with pytest.raises(OSError, match=r"No space left on device: 'a\.json'"):
        save(UNITARY, "a.json")
    assert os.listdir() == ["a.json"]
    assert load("a.json") == CIRCUIT


@pytest.mark.skipif(os.name != "posix", reason="needs links and permission bits")
def test_saving_keeps_links_and_permissions():
    os.chmod(written("real.json", b"old"), 0o640)
    os.symlink("real.json", "link.json")
    save(CIRCUIT, "link.json")
    assert os.path.islink("link.json")
    assert stat.S_IMODE(os.stat("real.json").st_mode) == 0o640
    assert load("real.json") == CIRCUIT
