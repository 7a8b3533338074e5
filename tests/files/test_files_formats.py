"""Arrays as other programs write and print them."""

import json
import pathlib
import sys

import numpy as np
import pandas as pd
import pytest
import scipy.io
import scipy.sparse
from reference import dft, haar, random_columns, shift

from cirq_qudit_synth.files import load, load_with_dimensions

UNITARY = haar(6)
STATE = random_columns(6)[:, 0]
PAULI_Y = np.array([[0, -1j], [1j, 0]])
LABELS = ["00", "01", "02", "10", "11", "12"]


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def written(text, name="a.txt"):
    pathlib.Path(name).write_text(text, encoding="utf-8")
    return name


def assert_loaded(path, expected, dims=None, atol=1e-14, **options):
    contents = load_with_dimensions(path, **options)
    assert contents.value.shape == np.shape(expected)
    np.testing.assert_allclose(contents.value, expected, atol=atol, rtol=0)
    assert contents.dimensions == dims


@pytest.mark.parametrize(
    "text, name",
    [
        ("np.conj([[0, -1j], [1j, 0]])", "np.conj"),
        ("U = sqrtm([0 1; 1 0]);", "sqrtm"),
        ("np.kron([1, 0], [0, 1])", "np.kron"),
        ("np.diag([0.6, 0.8])", "np.diag"),
        ("Operator(np.transpose(np.array([[0, -1j],\n [1j, 0]])))", "np.transpose"),
        ("np.conj(\n    [[0, -1j], [1j, 0]]\n)", "np.conj"),
        ("U = inv(\n  np.array(\n [[0, -1j], [1j, 0]]))", "inv"),
        ("Transpose[{{0, -I}, {I, 0}}]", "Transpose"),
        ("Diagonal(ComplexF64[0.6, 0.8])", "Diagonal"),
        ("np.sqrt([0.36, 0.64])", "np.sqrt"),
        ("np.exp(1j*np.array([0, 1]))", "np.exp"),
        ("np.array([1, 0], [0, 1])", "np.array"),
        ("np.conj(x=[[0, -1j], [1j, 0]])", "np.conj"),
        ("np.kron(np.eye(2),\n [[0, 1], [1, 0]])", "line 2"),
        ("np.array([[0, -1j], [1j, 0]]).T", r"\.T"),
        ("[[0, 1], [1, 0]]*2 + 1", r"\+ 1"),
        ("1 + 2*[0 1; 1 0]", r"1 \+ 2"),
        ("[0 1; 1 0]^2", r"\^2"),
        ("U *= [0 1; 1 0]", "U"),
        ("U = V *\n[0 1; 1 0]", "V"),
    ],
)
def test_code_that_changes_the_array_is_refused_by_name(text, name):
    with pytest.raises(ValueError, match=name):
        load(written(text))


@pytest.mark.parametrize(
    "text",
    [
        "Operator(np.array([[0, -1j], [1j, 0]], dtype=np.complex128))",
        "U = np.asarray(\n    [\n        [0, -1j],\n        [1j, 0],\n    ],\n)\n",
        "np.array([[0, -1j], [1j, 0]], dtype = complex)",
        "U = 1j *\n[[0, -1], [1, 0]]",
        "-[0 1i; -1i 0]",
        "(1/Sqrt[4])*{{0, -2 I}, {2 I, 0}}",
        "ComplexF64[0.0 + 0.0im 0.0 - 1.0im; 0.0 + 1.0im 0.0 + 0.0im]",
        "Complex{Int64}[0 + 0im 0 - 1im; 0 + 1im 0 + 0im]",
        "2×2 adjoint(::Matrix{ComplexF64}) with eltype ComplexF64:\n 0.0 -1.0im\n 1.0im 0.0",
        " (0,0) (0,-1)\n (0,1) (0,0)",
        "Phases [rad] of U(theta)\n0,-1j\n1j,0",
    ],
)
def test_wrappers_and_factors(text):
    assert_loaded(written(text), PAULI_Y)


def test_printouts_of_qutip():
    qutip = pytest.importorskip("qutip")
    for array, dims in (UNITARY, [[2, 3], [2, 3]]), (STATE, [[2, 3], [1, 1]]):
        assert_loaded(written(str(qutip.Qobj(array, dims=dims))), array, (2, 3), atol=1e-8)
    assert_loaded(written(str(qutip.qeye([5, 6]))), np.eye(30), (5, 6))


def test_printouts_of_qiskit_list_the_last_qudit_first():
    info = pytest.importorskip("qiskit.quantum_info")
    operator = info.Operator(shift(2)).tensor(info.Operator(dft(3)))
    assert_loaded(written(str(operator)), np.kron(shift(2), dft(3)), (2, 3), atol=1e-8)
    assert_loaded(written(str(info.Statevector(STATE, dims=(3, 2)))), STATE, (2, 3), atol=1e-8)
    assert_loaded(written(str(info.Statevector(np.ones(16) / 4))), np.ones(16) / 4, (2,) * 4)


@pytest.mark.parametrize("index", [True, False])
@pytest.mark.parametrize("header", [True, False])
@pytest.mark.parametrize("separator", [",", ";", "\t"])
def test_frames_with_and_without_labels(index, header, separator):
    integers = [shift(size).astype(int) for size in (2, 3, 4)]
    for matrix in [dft(3), shift(3), UNITARY, UNITARY[:, :2], *integers]:
        text = pd.DataFrame(matrix).to_csv(index=index, header=header, sep=separator)
        assert_loaded(written(text), matrix)


@pytest.mark.parametrize("index", [True, False])
@pytest.mark.parametrize("header", [True, False])
def test_frames_labelled_by_basis_states(index, header):
    for labels in LABELS, [f"|{label}>" for label in LABELS]:
        text = pd.DataFrame(UNITARY, labels, labels).to_csv(index=index, header=header)
        assert_loaded(written(text), UNITARY, (2, 3) if index else None)
    series = pd.Series(STATE, pd.Index(LABELS, name="state"), name="amplitude")
    text = series.to_csv(index=index, header=header)
    assert_loaded(written(text), STATE, (2, 3) if index else None)


def test_labels_that_are_not_whole_numbers():
    for labels in [0.0, 1.0, 2.0], ["up", "zero", "down"]:
        assert_loaded(written(pd.DataFrame(dft(3), labels, labels).to_csv()), dft(3))
    assert_loaded(written(pd.DataFrame(PAULI_Y, [0.5, -0.5], ["a", "b"]).to_csv()), PAULI_Y)


def test_a_printed_frame():
    assert_loaded(written(str(pd.DataFrame(dft(3)))), dft(3), atol=1e-5)


@pytest.mark.parametrize("state", [[0.6, 0, 0.8], [0, 1, 0], [0.6j, 0, 0.8]])
def test_the_name_of_a_series_is_settled_by_the_dimensions(state):
    path = written(pd.Series(state).to_csv(index=False))
    with pytest.raises(ValueError, match=r"line 1: .* a vector of 4 or a vector of 3; .*--dims"):
        load(path)
    assert_loaded(path, state, (3,), dimensions=[3])
    assert_loaded(path, [0, *state], (2, 2), dimensions=[2, 2])
    assert_loaded(written("# dims: 3\n" + pd.Series(state).to_csv(index=False)), state, (3,))
    assert_loaded(written(pd.Series(state).to_csv(header=False)), state)


@pytest.mark.parametrize(
    "text, message",
    [
        ("1,0,\n0,1,\n0,0,", "column is empty"),
        ("1\t0\t\n0\t1\t\n0\t0\t\n", "column is empty"),
        ("0,6;0;\n0,8;0;\n0;1;", "column is empty"),
        ("1,0,,\n0,1,,\n0,0,,\n0,0,,", "column is empty"),
        (",0,0\n,1,0\n,0,1", "column is empty"),
        ("0.6,\n0.8,", "column is empty"),
        ("0.6;\n0.8;\n0;0", "line 3"),
        ("0,0.6,0.0,\n1,0.8,0.0,\n2,0.0,1.0,", "column is empty"),
        (",0,1,2\n0,0.6,0.0,\n1,0.8,0.0,\n2,0.0,1.0,", "line 2"),
        ("0,1,2\n0.6,0.0,\n0.8,0.0,\n0.0,1.0,", "line 2"),
        (",0\n00,0.6\n11,0.8", "every basis state"),
        (",amplitude\n2,0.6\n0,0.8\n1,0.0", "every basis state"),
        ("row,column,real,imag\n0,1,1,0\n1,0,1,0", "each column must be headed"),
        ("0,1,2\n1,2,3\n4,5,6\n7,8,9", "numbers or labels"),
        (",1,2\n0.6,0,-0.8\n0.8,0,0.6\n0,1,0", "every basis state"),
        (",|1>,|0>\n|0>,0.6,-0.8\n|1>,0.8,0.6", "different orders"),
        ('amplitude\n0.6\n""\n0.8', "line 3: an entry is empty"),
        ("x0.6,-0.8\n0.8,0.6", "line 1: 'x0.6' is not a number"),
        ("imag\n0.6\n0.8", "each column must be headed"),
        ("0,1.0\n1,0.0", "numbers or labels"),
    ],
)
def test_tables_with_something_missing_or_in_doubt(text, message):
    with pytest.raises(ValueError, match=message):
        load(written(text))


@pytest.mark.parametrize("index", [True, False])
@pytest.mark.parametrize("real, imaginary", [("real", "imag"), ("Re(psi)", "Im(psi)")])
def test_columns_of_real_and_imaginary_parts(index, real, imaginary):
    frame = pd.DataFrame({imaginary: STATE.imag, real: STATE.real})
    for ordered in frame, frame[[real, imaginary]].rename_axis("level"):
        assert_loaded(written(ordered.to_csv(index=index)), STATE)
    np.savetxt("a.txt", frame, header="imag real")
    assert_loaded("a.txt", STATE)


def as_pairs(array):
    return np.stack([array.real, array.imag], axis=-1).tolist()


def as_parts(array):
    return {"imag": array.imag.tolist(), "real": array.real.tolist()}


def as_objects(array):
    return (
        [as_objects(part) for part in array] if array.ndim else {"re": array.real, "im": array.imag}
    )


@pytest.mark.parametrize("form", [as_pairs, as_parts, as_objects])
@pytest.mark.parametrize("name", ["a.json", "a.txt"])
def test_complex_numbers_in_json(form, name):
    for array in UNITARY, STATE, PAULI_Y, np.array([0.6, 0.8j]), np.array([1, 0j]), UNITARY[:, :2]:
        assert_loaded(written(json.dumps(form(array)), name), array)
    assert_loaded(written(json.dumps({"psi": form(STATE), "dims": [2, 3]}), name), STATE, (2, 3))


def test_real_json_of_two_columns():
    for array in shift(2), shift(3)[:, :2], np.array([[1, 2], [3, 4]]):
        assert_loaded(written(json.dumps(array.tolist()), "a.json"), array)
    with pytest.raises(ValueError, match="could be a row or a complex number"):
        load(written("[[1, 2], [3, 4], [5, 6]]", "a.json"))
    with pytest.raises(ValueError, match="real part has shape"):
        load(written('{"real": [[0, 1], [1, 0]], "imag": [0, 0]}', "a.json"))


@pytest.mark.parametrize("kind", [np.array, scipy.sparse.coo_array])
def test_matrix_market(kind):
    skew = np.array([[0.0, 1], [-1, 0]])
    for array in UNITARY, STATE[:, None], dft(3), PAULI_Y, skew, shift(3).astype(int):
        scipy.io.mmwrite("a.mtx", kind(array), precision=17)
        assert_loaded("a.mtx", array.squeeze())


@pytest.mark.parametrize(
    "body, message",
    [
        ("2 2 2\n1 2 0,5\n2 1 1", "line 3: '1 2 0,5' is not a real"),
        ("2 2 2\n1 2 0 1\n2 1 0 1", "line 3: .* is not a real"),
        ("2 2 2\n1 2 1", "announces 2 entries, but there are 1"),
        ("2 2 1\n1 3 1", "out of bounds|exceeds"),
        ("1000000 1000000 1\n1 1 1", "limit of 268,435,456 bytes"),
    ],
)
def test_damaged_matrix_market(body, message):
    with pytest.raises(ValueError, match=message):
        load(written(f"%%MatrixMarket matrix coordinate real general\n{body}"))


@pytest.mark.parametrize("form", ["csr", "csc", "coo", "dia", "bsr"])
def test_sparse_archives(form):
    scipy.sparse.save_npz("a.npz", scipy.sparse.coo_array(UNITARY).asformat(form))
    assert_loaded("a.npz", UNITARY)


def test_sparse_archives_are_checked_before_they_are_made_dense():
    scipy.sparse.save_npz("a.npz", scipy.sparse.coo_array((10**6, 10**6)))
    with pytest.raises(ValueError, match="limit of 268,435,456 bytes"):
        load("a.npz")
    np.savez("a.npz", format="csr", shape=[2, 2], data=[1, 1], indices=[0, 9], indptr=[0, 1, 2])
    with pytest.raises(ValueError, match="must be < 2"):
        load("a.npz")


@pytest.mark.parametrize(
    "block, expected",
    [
        ("complex matrix\n# rows: 2\n# columns: 2\n (0,0) (-0,-1)\n (0,1) (0,0)", PAULI_Y),
        ("matrix\n# rows: 3\n# columns: 3\n 0 0 1\n 1 0 0\n 0 1 0", shift(3)),
        ("matrix\n# rows: 3\n# columns: 1\n 0\n 0.6\n 0.8", [0, 0.6, 0.8]),
        ("diagonal matrix\n# rows: 3\n# columns: 3\n1\n-1\n1", np.diag([1, -1, 1])),
        ("complex diagonal matrix\n# rows: 2\n# columns: 2\n(1,0)\n(0,1)", np.diag([1, 1j])),
        ("permutation matrix\n# size: 3\n# orient: c\n2\n3\n1", shift(3)),
        ("permutation matrix\n# size: 3\n# orient: r\n2\n3\n1", shift(3).T),
        ("bool matrix\n# ndims: 2\n 3 3\n 0\n 1\n 0\n 0\n 0\n 1\n 1\n 0\n 0", shift(3)),
        (
            "sparse complex matrix\n# nnz: 2\n# rows: 2\n# columns: 2\n2 1 (0,1)\n1 2 (0,-1)",
            PAULI_Y,
        ),
    ],
)
def test_octave(block, expected):
    text = f"# Created by Octave 8.4.0\n# name: U\n# type: {block}\n\n\n"
    note = "# name: note\n# type: string\n# elements: 1\n# length: 2\nhi\n\n\n"
    dims = f"# name: dims\n# type: scalar\n{len(expected)}\n"
    assert_loaded(written(text + note + dims, "a.mat"), expected, (len(expected),))
    with pytest.raises(ValueError, match="line 2: 'U' cannot be read"):
        load(written(text.rstrip().rpartition("\n")[0]))


def save_version_7_3(**variables):
    h5py = pytest.importorskip("h5py")

    def stored(array):
        return np.rec.fromarrays([array.real, array.imag], names="real,imag")

    with h5py.File("a.mat", "w", userblock_size=512) as file:
        for name, value in variables.items():
            if scipy.sparse.issparse(value):
                group = file.create_group(name)
                group.update(data=stored(value.data), ir=value.indices, jc=value.indptr)
                group.attrs["MATLAB_sparse"] = value.shape[0]
            else:
                array = np.atleast_2d(value).T
                data = stored(array) if np.iscomplexobj(array) else array
                file.create_dataset(name, data=data, compression="gzip")
            file[name].attrs["MATLAB_class"] = np.bytes_("char" if name == "note" else "double")
    with open("a.mat", "r+b") as stream:
        stream.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")
    return "a.mat"


@pytest.mark.parametrize("kind", [np.array, scipy.sparse.csc_array])
def test_matlab_7_3(kind):
    path = save_version_7_3(U=kind(UNITARY[:, :4]), note=[104, 105], d=3.0, dims=[2.0, 3.0])
    assert_loaded(path, UNITARY[:, :4], (2, 3))


def test_matlab_7_3_keeps_to_the_limits_and_to_its_own_file():
    h5py = pytest.importorskip("h5py")
    np.eye(2).tofile("other.bin")
    with h5py.File(save_version_7_3(U=shift(2)), "r+") as file:
        file.create_dataset("huge", (10**6, 10**6), float, chunks=(10, 10))
        file.create_dataset("outside", (2, 2), float, external=[("other.bin", 0, 32)])
        file["link"] = h5py.ExternalLink("other.h5", "/U")
    for name, message in ("huge", "limit"), ("outside", "another file"), ("link", "no array named"):
        with pytest.raises(ValueError, match=message):
            load("a.mat", variable=name)


@pytest.mark.parametrize("index", [True, False])
@pytest.mark.parametrize("header", [True, False])
def test_workbooks(index, header):
    pytest.importorskip("openpyxl")
    for matrix in shift(3), UNITARY, UNITARY[:, :2]:
        pd.DataFrame(matrix).to_excel("a.xlsx", index=index, header=header, startrow=2, startcol=2)
        assert_loaded("a.xlsx", matrix)


def test_sheets_and_cells_of_a_workbook():
    book = pytest.importorskip("openpyxl").Workbook()
    sheets = {
        "state": [["My state"], [], ["imag", "real"], [0, 0.6], [0.8, 0]],
        "emptied": [[1, 0, 0], [0, 1, 0], [0, 0, 1]],
        "isometry": [["a", "b"], [1, 0], [0, 1], [0, 0]],
        "formula": [[0, 1], ["=1+0", 0]],
        "comma": [["0,6+0i"], [0.8]],
    }
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book["emptied"].delete_cols(3)
    book.active.append(["Notes on run 7"])
    book.save("a.xlsx")
    assert_loaded("a.xlsx", [0.6, 0.8j], variable="state")
    assert_loaded("a.xlsx", np.eye(3, 2), variable="isometry")
    assert_loaded("a.xlsx", [0.6, 0.8], variable="comma", decimal=",")
    for name, message in (
        (None, r"arrays \(.state"),
        ("emptied", "column is empty"),
        ("formula", "line 2"),
    ):
        with pytest.raises(ValueError, match=message):
            load("a.xlsx", variable=name)


@pytest.mark.parametrize("module", ["openpyxl", "h5py"])
def test_a_missing_extra_is_named(module, monkeypatch):
    pytest.importorskip(module)
    if module == "h5py":
        path = save_version_7_3(U=UNITARY)
    else:
        pd.DataFrame(shift(3)).to_excel(path := "a.xlsx")
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(ValueError, match=rf"{module}; .* 'cirq-qudit-synth\[files\]'"):
        load(path)
