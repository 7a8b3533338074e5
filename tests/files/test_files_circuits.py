"""DITQASM, OpenQASM, and the circuit objects of MQT Qudits and BQSKit."""

import functools
import os
import pathlib
import re
import sys

import cirq
import numpy as np
import pytest
import sympy
from gate_samples import SAMPLES
from hypothesis import given, settings
from hypothesis import strategies as st
from reference import controlled, dft, embedded, haar, line, multiply_out, shift
from scipy.linalg import block_diag, expm

import cirq_qudit_synth as cqs
from cirq_qudit_synth.files import from_bqskit, from_mqt, load, save, to_bqskit, to_mqt
from cirq_qudit_synth.files.circuits import ditqasm_writing
from cirq_qudit_synth.gates import Barrier

DIMS = (3, 2, 3, 4)
QUDITS = line(DIMS)
HEADER = "DITQASM 2.0;\nqreg q [4][3,2,3,4];\n"
OPENQASM = 'OPENQASM 2.0;\ninclude "qelib1.inc";\n'


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def loaded(text, name="a.qasm", **options):
    pathlib.Path(name).write_text(text, encoding="utf-8")
    return load(name, **options)


def assert_close(actual, expected):
    np.testing.assert_allclose(actual, expected, atol=1e-12, rtol=0)


def two_level(size, a, b, block):
    matrix = np.eye(size, dtype=complex)
    matrix[np.ix_([a, b], [a, b])] = block
    return matrix


X, Y, Z, H = map(cirq.unitary, (cirq.X, cirq.Y, cirq.Z, cirq.H))
FLIPS = np.kron(np.pad(X, (0, 1)), np.eye(4)) + np.kron(np.eye(3), np.pad(X, (0, 2)))


def rxy(size, a, b, theta, phi):
    return two_level(size, a, b, expm(-0.5j * theta * (np.cos(phi) * X + np.sin(phi) * Y)))


STATEMENTS = [
    ("x q[3]", shift(4), [3]),
    ("z q[0]", np.diag(np.exp(2j * np.pi / 3 * np.arange(3))), [0]),
    ("h q[3]", dft(4), [3]),
    ("s q[0]", np.diag([1, np.exp(2j * np.pi / 3), 1]), [0]),
    ("s q[1]", np.diag([1, 1j]), [1]),
    ("rxy (0, 2, pi/(1+2), -0.7) q[3]", rxy(4, 0, 2, np.pi / 3, -0.7), [3]),
    ("rxy (2, 0, 1e-3, 0.7) q[0]", rxy(3, 0, 2, 1e-3, 0.7), [0]),
    ("rz(1,2,0.4)q[2]", two_level(3, 1, 2, expm(-0.2j * Z)), [2]),
    ("rh (1, 3) q[3]", two_level(4, 1, 3, 1j * H), [3]),
    ("virtrz (2, 0.3) q[0]", np.diag([1, 1, np.exp(-0.3j)]), [0]),
    ("pm (1, 2, 0) q[0]", shift(3), [0]),
    ("noisex (0, 2) q[0]", two_level(3, 0, 2, X), [0]),
    ("noisey (0, 2) q[0]", two_level(3, 0, 2, Y), [0]),
    ("csum q[3], q[0]", block_diag(*(shift(3, k) for k in range(4))), [3, 0]),
    ("cx q[0], q[1]", controlled(-1j * X, (3,), (1,)), [0, 1]),
    ("cx (1, 2, 3, 0.5) q[3], q[2]", controlled(rxy(3, 1, 2, np.pi, 0.5), (4,), (3,)), [3, 2]),
    ("ms (0.9) q[2], q[3]", expm(-0.9j * FLIPS @ FLIPS / 4), [2, 3]),
    ("ls (0.9) q[0], q[1]", np.diag(np.exp(-0.9j * np.eye(3, 2).ravel())), [0, 1]),
    ("x q[1] ctl q[0] [1]", controlled(X, (3,), (1,)), [0, 1]),
    ("h q[0] ctl q[2] q[1] [2,0]", controlled(dft(3), (3, 2), (2, 0)), [2, 1, 0]),
]


@pytest.mark.parametrize("statement, matrix, wires", STATEMENTS, ids=[s[0] for s in STATEMENTS])
def test_each_statement_has_its_matrix_and_survives_saving(statement, matrix, wires):
    circuit = loaded(f"// A title\n{HEADER}/* two\nlines; */ {statement}; // done", "a.txt")
    assert_close(circuit.unitary(), embedded(matrix, DIMS, wires))
    save(circuit, "b.qasm")
    assert_close(load("b.qasm").unitary(), embedded(matrix, DIMS, wires))


def mixed_circuit():
    a, b, c, d = QUDITS
    inner = cirq.FrozenCircuit(cqs.CSumGate(3).on(c, a), cqs.ClockGate(4, 0.3).on(d))
    return cirq.Circuit(
        [cqs.FourierGate(qudit.dimension).on(qudit) for qudit in QUDITS],
        cqs.UnitaryGate(haar(12), (4, 3)).on(d, a),
        cirq.MatrixGate(haar(24), qid_shape=(2, 4, 3)).on(b, d, c),
        cqs.CIncGate(3, 4).on(c, d).with_tags("tag"),
        cqs.CIncGate(3, 2, control_value=0).on(a, b),
        cqs.CIncGate(4, 3, shift=2).on(d, a),
        cqs.GivensGate(4, 3, 1, 0.4, -7.0).on(d).controlled_by(a, b, control_values=[(0, 2), 1]),
        cqs.CPhaseGate(3, 3, angle=0.2).on(a, c),
        cirq.ControlledOperation([b], cirq.ZPowGate(dimension=3, exponent=0.5).on(c)),
        cirq.global_phase_operation(1j).controlled_by(a, control_values=[2]),
        cirq.CircuitOperation(inner, repetitions=-2),
        cqs.SwapGate(3).on(a, c).controlled_by(b),
        cqs.FourierGate(3).on(a),
        cirq.H(b) ** 0.3,
        cirq.global_phase_operation(np.exp(0.4j)),
    )


def mixed_matrix():
    operations = []
    for operation in mixed_circuit().all_operations():
        is_nested = isinstance(operation, cirq.CircuitOperation)
        operations += operation.mapped_circuit().all_operations() if is_nested else [operation]
    return multiply_out(operations, DIMS)


def test_every_gate_survives_ditqasm():
    for gate, matrix in SAMPLES:
        save(cirq.Circuit(gate.on(*cirq.LineQid.for_gate(gate))), "a.ditqasm")
        assert_close(load("a.ditqasm").unitary(), matrix)
    save(mixed_circuit(), "a.qasm")
    assert_close(load("a.qasm").unitary(), mixed_matrix())


def test_a_large_gate_is_compiled_instead_of_written_as_a_matrix():
    save(cirq.Circuit(cqs.QftGate((3,) * 6).on(*line((3,) * 6))), "a.qasm")
    assert max(map(os.path.getsize, os.listdir())) < 10_000
    assert_close(multiply_out(load("a.qasm"), (3,) * 6, np.eye(729)[:, 5:7]), dft(729)[:, 5:7])


def test_pulses_and_many_matrices_need_no_other_files(monkeypatch):
    target = cqs.Target(level_graph="line", virtual_z=True)
    save(cqs.synthesize_unitary(haar(6), (2, 3), target=target, optimization_level=1), "a.qasm")
    monkeypatch.setattr(ditqasm_writing, "MOST_MATRIX_FILES", 2)
    save(cqs.synthesize_unitary(haar(8), (2, 4), optimization_level=1), "b.qasm")
    assert sorted(os.listdir()) == ["a.qasm", "b.qasm"]
    assert_close(load("a.qasm").unitary(), haar(6))
    assert_close(load("b.qasm").unitary(), haar(8))
    assert all(map(cqs.is_lowered, load("b.qasm").all_operations()))


def test_measurements_barriers_and_idle_qudits_survive_ditqasm():
    a, b, c, d = QUDITS
    circuit = cirq.Circuit(
        cqs.IncGate(3).on(a),
        Barrier((3, 2)).on(a, b),
        cirq.measure(c, a, key="first"),
        cirq.measure(b),
        cqs.CSumGate(3).on(a, c),
        cirq.measure(a, key='q; "é"'),
        cirq.measure(c, key="q"),
        cirq.IdentityGate(qid_shape=(4,)).on(d),
    )
    save(circuit, "a.qasm")
    assert load("a.qasm") == circuit
    partial = loaded(HEADER + "creg m[4];\nmeasure q[2] -> m[1];")
    assert cirq.measure(c, key="m_1") in partial.all_operations()


@pytest.mark.parametrize(
    "operation, message",
    [
        (cirq.reset(QUDITS[0]), "no form"),
        (cirq.depolarize(0.1).on(QUDITS[1]), "no form"),
        (cirq.wait(QUDITS[1], nanos=5), "no form"),
        (cirq.X(QUDITS[1]).with_classical_controls("m"), "no form"),
        (cirq.measure(QUDITS[1], invert_mask=(True,)), "no form"),
        (cqs.ClockGate(3, sympy.Symbol("t")).on(QUDITS[0]), "unresolved symbols t"),
    ],
)
def test_what_ditqasm_cannot_hold_writes_nothing(operation, message):
    with pytest.raises(ValueError, match=message):
        save(mixed_circuit() + cirq.Circuit(operation), "a.qasm")
    assert os.listdir() == []


def test_a_failed_write_takes_its_matrix_files_back(monkeypatch):
    replace = os.replace

    def fails_on_the_circuit(source, target):
        if target.suffix == ".qasm":
            raise OSError(28, "No space left on device")
        replace(source, target)

    monkeypatch.setattr(os, "replace", fails_on_the_circuit)
    with pytest.raises(OSError, match="No space"):
        save(mixed_circuit(), "a.qasm")
    assert os.listdir() == []


@pytest.mark.parametrize(
    "statement, message",
    [
        ("foo q[0];", "'foo' is unknown"),
        ("reset q[0];", "'reset' is unknown"),
        ("rdu q[0];", "random gate"),
        ("x q[0]", "does not end in ';'"),
        ("x q[0] x q[1];", "expected an operand"),
        ("/* x q[0];", "never closed"),
        ("x q[4];", "beyond a register of size 4"),
        ("x r[0];", "no qreg named 'r'"),
        ("x q;", "single qudits"),
        ("x q[0], q[1];", "acts on 1 qudit, not 2"),
        ("csum q[0], q[0];", "listed twice"),
        ("x (1) q[0];", "takes 0 parameters"),
        ("rxy (0, 3, 1, 1) q[0];", "level from 0 to 2"),
        ("rxy (0, 1.5, 1, 1) q[0];", "whole number"),
        ("virtrz (0, 1j) q[0];", "must be real"),
        ("virtrz (0, __import__('os')) q[0];", "is not a number"),
        ("pm (0, 0, 1) q[0];", "each of the 3 levels"),
        ("s q[3];", "prime"),
        ("x q[0] ctl q[1] [2];", "level from 0 to 1"),
        ("x q[0] ctl q[1] q[2] [1];", "2 controls, but 1 levels"),
        ("x q[0] ctl q[0] [1];", "from_mqt"),
        ("cuone (custom_data) q[0];", "save_to_file"),
        ("cuone (missing.npy) q[0];", "no file 'missing.npy'"),
        ("qreg q [1][2];", "declared twice"),
        ("qreg r [2][3];", "expected 2 dimensions"),
        ("qreg r [999999999];", "from 1 to 4096"),
        ("qreg r [2][4096,4096]; cutwo (u.npy) r[0], r[1];", "limit of"),
    ],
)
def test_errors_name_the_line(statement, message):
    with pytest.raises(ValueError, match=f"a.qasm: line 4: .*{message}"):
        loaded(f"{HEADER}\n{statement}")


def test_a_matrix_is_read_only_from_the_circuits_own_folder():
    os.mkdir("folder")
    np.save("outside.npy", shift(3))
    np.save("folder/u.npy", haar(6))
    np.save("folder/pickled.npy", np.array([{}, {}]))
    os.symlink("../outside.npy", "folder/link.npy")
    circuit = loaded(HEADER + "cutwo (u.npy) q[1], q[0];", "folder/a.qasm")
    assert_close(circuit.unitary(), embedded(haar(6), DIMS, [0, 1]))
    for name in "outside.npy", "../outside.npy", os.path.abspath("outside.npy"), "link.npy":
        with pytest.raises(ValueError, match=r"line 3: .*circuit's (own )?folder"):
            loaded(HEADER + f"cuone ({name}) q[0];", "folder/a.qasm")
    for name, message in ("pickled.npy", "pickled"), ("u.npy", "shape"):
        with pytest.raises(ValueError, match=f"line 3: .*{message}"):
            loaded(HEADER + f"cuone ({name}) q[0];", "folder/a.qasm")


@settings(max_examples=30)
@given(st.lists(st.sampled_from(STATEMENTS), max_size=6), st.sampled_from(["", "\r\n", " // ;\n"]))
def test_any_program_is_the_product_of_its_statements(chosen, gap):
    circuit = loaded(HEADER + "".join(f"{statement};{gap}" for statement, _, _ in chosen))
    expected = np.eye(72)
    for _, matrix, wires in chosen:
        expected = embedded(matrix, DIMS, wires) @ expected
    save(circuit, "b.qasm")
    assert_close(multiply_out(load("b.qasm"), DIMS), expected)


TOKEN = re.compile(r"\w+|\W")
PROGRAMS = [s[0] for s in STATEMENTS] + ["qreg r [2][2,3]", "barrier q", "measure q[0] -> m[0]"]
PIECES = [*"()[],; \n-.'é", "", "ctl", "q", "0", "7", "9" * 30, "1e999", "->", "//", "/*", "cuone"]


@settings(max_examples=500)
@given(
    st.sampled_from(PROGRAMS),
    st.dictionaries(st.integers(0, 30), st.sampled_from(PIECES), max_size=3),
)
def test_any_damaged_program_gives_a_circuit_or_names_a_line(program, changes):
    tokens = TOKEN.findall(f"creg m[1]; {program};")
    for place, piece in changes.items():
        tokens[-1 - place % len(tokens)] = piece
    try:
        circuit = loaded(HEADER + "".join(tokens))
    except ValueError as error:
        assert re.fullmatch(r"a\.qasm: line [3-7]: [^\n]+", str(error))
    else:
        assert set(QUDITS) <= circuit.all_qubits()


def mqt_matrix(circuit):
    factors = [gate.to_matrix(identities=2) for gate in circuit.instructions]
    return functools.reduce(np.matmul, factors[::-1])


def mqt_circuit():
    circuit = pytest.importorskip("mqt.qudits.quantum_circuit").QuantumCircuit(4, list(DIMS), 0)
    for append in circuit.x, circuit.z, circuit.h, circuit.s:
        append(2)
    circuit.r(3, [3, 1, 0.3, 0.9])
    circuit.rz(0, [2, 0, 0.4])
    circuit.rh(3, [2, 1])
    circuit.virtrz(1, [1, -0.6])
    circuit.pm(3, [2, 0, 1, 3])
    circuit.noisey(0, [1, 2])
    circuit.csum([3, 2])
    circuit.cx([0, 1])
    circuit.cx([3, 2], [0, 2, 3, 0.7])
    circuit.ms([1, 2], [0.8])
    circuit.ls([2, 3], [1.1])
    circuit.cu_one(0, haar(3))
    circuit.cu_two([2, 1], haar(6))
    circuit.cu_multi([0, 1, 2], haar(18))
    return circuit


def test_from_mqt():
    circuit = mqt_circuit()
    circuit.h(0).control([2, 1], [1, 0])
    circuit.r(0, [0, 1, 0.3, 0.2]).dag()
    circuit.r(0, [0, 1, 0.3, 0.2]).theta = 0.5
    assert_close(from_mqt(circuit).unitary(), mqt_matrix(circuit))
    with pytest.raises(TypeError, match="QuantumCircuit"):
        from_mqt(cirq.Circuit())


def test_the_files_of_mqt_are_read_after_their_folder_has_moved():
    os.mkdir("old")
    circuit = mqt_circuit()
    circuit.save_to_file("a", os.path.abspath("old"))
    os.rename("old", "new")
    result = load("new/a.qasm")
    assert_close(result.unitary(), mqt_matrix(circuit))
    assert cirq.measure(*QUDITS, key="meas") in result.all_operations()


def test_to_mqt():
    original = mqt_circuit()
    assert_close(mqt_matrix(to_mqt(mixed_circuit())), mixed_matrix())
    assert_close(to_mqt(mixed_circuit()).simulate().ravel(), mixed_matrix()[:, 0])
    assert_close(mqt_matrix(to_mqt(from_mqt(original))), mqt_matrix(original))


def test_the_reader_of_mqt_takes_a_compiled_circuit():
    circuit = pytest.importorskip("mqt.qudits.quantum_circuit").QuantumCircuit()
    save(cqs.synthesize_unitary(haar(6), (2, 3), optimization_level=1), "a.qasm")
    circuit.load_from_file("a.qasm")
    assert_close(mqt_matrix(circuit), haar(6))


@pytest.mark.parametrize("convert, package", [(to_mqt, "mqt.qudits"), (to_bqskit, "bqskit")])
def test_measurements_are_never_dropped_silently(convert, package):
    pytest.importorskip(package)
    gate, measurement = cqs.IncGate(3).on(QUDITS[0]), cirq.measure(QUDITS[0])
    with pytest.warns(UserWarning, match="final measurements are left out"):
        convert(cirq.Circuit(gate, measurement))
    with pytest.raises(ValueError, match="measurement before the end"):
        convert(cirq.Circuit(measurement, gate))


def test_to_bqskit_and_back():
    pytest.importorskip("bqskit")
    assert_close(to_bqskit(mixed_circuit()).get_unitary().numpy, mixed_matrix())
    compiled = cqs.synthesize_unitary(haar(6), (2, 3), optimization_level=1)
    compiled.append(Barrier((2, 3)).on(*line((2, 3))))
    assert cirq.approx_eq(from_bqskit(to_bqskit(compiled)), compiled)


def test_from_bqskit():
    ir = pytest.importorskip("bqskit.ir")
    inner = ir.Circuit(1, [2])
    inner.append_gate(ir.gates.U3Gate(), 0, [0.1, 0.2, 0.3])
    circuit = ir.Circuit(4, DIMS)
    circuit.append_gate(ir.gates.HGate(3), 2)
    circuit.append_gate(ir.gates.CSUMGate(3), (2, 0))
    circuit.append_gate(ir.gates.CircuitGate(inner), 1, [0.5, 0.6, 0.7])
    circuit.append_gate(ir.gates.ControlledGate(ir.gates.RYGate(), 1, 3, 2), (0, 1), [0.3])
    circuit.append_gate(ir.gates.ConstantUnitaryGate(haar(6), (3, 2)), (2, 1))
    assert_close(from_bqskit(circuit).unitary(), circuit.get_unitary().numpy)
    circuit.append_gate(ir.gates.MeasurementPlaceholder([("c", 1)], {1: ("c", 0)}), 1)
    assert cirq.measure(QUDITS[1], key="c_0") in from_bqskit(circuit).all_operations()


def test_openqasm_keeps_every_qubit_in_the_order_of_declaration():
    pytest.importorskip("ply")
    circuit = loaded(
        f"{OPENQASM}qreg q[2]; qreg anc[1];\n"
        "gate turn(t) a, b { rx(t/2) b; barrier a, b; cx a, b; }\n"
        "turn(pi/-2*3) anc[0], q[0];"
    )
    rotation = embedded(expm(0.375j * np.pi * X), (2, 2, 2), [0])
    assert_close(
        circuit.unitary(), embedded(controlled(X, (2,), (1,)), (2, 2, 2), [2, 0]) @ rotation
    )
    assert sum(isinstance(operation.gate, Barrier) for operation in circuit.all_operations()) == 1


def test_openqasm_conditions_and_barriers_cover_whole_registers():
    pytest.importorskip("ply")
    circuit = loaded(
        f"{OPENQASM}qreg a[1]; qreg q[2]; creg c[1]; creg d[2];\n"
        "x a; measure a -> c; barrier a, q; if (c==1) x q; measure q -> d;"
    )
    assert [int(bits[0, 0]) for bits in cirq.sample(circuit).measurements.values()] == [1, 1, 1]
    wide = loaded(f"{OPENQASM}qreg q[70]; x q[69]; barrier q; x q[0]; x q[69];")
    first, *others = [i for i, op in wide.findall_operations(lambda op: len(op.qubits) == 1)]
    assert len(others) == 2 and min(others) > first


def test_every_standard_gate_of_openqasm_agrees_with_qiskit():
    pytest.importorskip("ply")
    qiskit = pytest.importorskip("qiskit")
    from qiskit import qasm2
    from qiskit.quantum_info import Operator

    wrong = []
    for name, gate in qiskit.circuit.library.get_standard_gate_name_mapping().items():
        if isinstance(gate, qiskit.circuit.Gate) and gate.num_qubits:
            for angles in [0.3, 1.1, 0.7, 0.2], [-0.4, 7.5, -2.0, 0.9]:
                circuit = qiskit.QuantumCircuit(gate.num_qubits)
                instance = gate.base_class(*angles[: len(gate.params)])
                circuit.append(instance, range(gate.num_qubits))
                expected = Operator(circuit.reverse_bits()).data
                actual = loaded(qasm2.dumps(circuit)).unitary()
                wrong += [name] * (
                    not cirq.allclose_up_to_global_phase(actual, expected, atol=1e-12)
                )
    assert wrong == []


@pytest.mark.parametrize(
    "body, message",
    [
        ("qreg q[1];\nfoo q[0];", 'Unknown gate "foo" at line 4'),
        ("qreg q[1];\nx q[0]", "line 4: .*cut short"),
        ("qreg q[1];\nrx(9^9^9^9) q[0];", "cannot read"),
        ("qreg q[999999999];\nh q;", "line 3: .*limit"),
        ("qreg q[1]; creg c[1];\nif (c==2) x q[0];", "line 4: .*too small"),
        (
            "qreg q[1]; gate g0 a { x a; }"
            + "".join(f"gate g{k + 1} a {{ g{k} a; g{k} a; }}" for k in range(40)),
            "limit",
        ),
    ],
)
def test_bad_openqasm(body, message):
    pytest.importorskip("ply")
    with pytest.raises(ValueError, match=message):
        loaded(OPENQASM + body)


def test_a_missing_package_is_named(monkeypatch):
    for name in "cirq.contrib.qasm_import", "bqskit.ir":
        monkeypatch.setitem(sys.modules, name, None)
    with pytest.raises(ValueError, match=r"cirq-qudit-synth\[qasm\]"):
        loaded(OPENQASM)
    with pytest.raises(ValueError, match="pip install 'bqskit'"):
        to_bqskit(mixed_circuit())


def test_another_packages_gate_loads_once_its_resolver_is_registered(monkeypatch):
    text = '{"cirq_type": "other.Flip"}'
    with pytest.raises(ValueError, match=r"'other\.Flip' is unknown.*cirq\.DEFAULT_RESOLVERS"):
        loaded(text, "a.json")
    resolvers = [*cirq.DEFAULT_RESOLVERS, {"other.Flip": lambda: cqs.IncGate(2)}.get]
    monkeypatch.setattr(cirq, "DEFAULT_RESOLVERS", resolvers)
    assert_close(load("a.json").unitary(), X)
