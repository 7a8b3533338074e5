"""Matrices and states written as text."""

import io

import cirq
import numpy as np
import pandas as pd
import pytest
import sympy
from hypothesis import example, given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays

from cirq_qudit_synth.files import load, load_with_dimensions

MATRIX = np.array([[0.5 + 0.5j, 0.5 - 0.5j], [-0.5 + 0.5j, -0.5 - 0.5j]])
ROTATION = [[0.6, -0.8], [0.8, 0.6]]
PAULI_Y = [[0, -1j], [1j, 0]]
HADAMARD = np.array([[1, 1], [1, -1]]) / np.sqrt(2)
OMEGA = np.exp(2j * np.pi / 3)


@pytest.fixture(scope="module")
def write(tmp_path_factory):
    path = tmp_path_factory.mktemp("text") / "MATRIX.TXT"

    def write(text, encoding="utf-8"):
        path.write_bytes(text.encode(encoding))
        return path

    return write


def assert_loaded(array, expected, atol=1e-14):
    assert array.shape == np.shape(expected)
    np.testing.assert_allclose(array, expected, atol=atol, rtol=0)


@pytest.mark.parametrize(
    "text, expected",
    [
        (" (0.5+0.5j)  (0.5+-0.5j)\n (-0.5+0.5j)  (-0.5-0.5j)\n", MATRIX),
        ("0.5+0.5i,0.5-0.5i\n-0.5+0.5i,-0.5-0.5i", MATRIX),
        ("0.5 +0.5i 0.5 -0.5i\n-0.5 +0.5i -0.5 -0.5i", MATRIX),
        ("U =\n\n  0.5 + 0.5i   0.5 - 0.5i\n  -0.5 + 0.5i  -0.5 - 0.5i\n", MATRIX),
        ("{{0.5 + 0.5*I, 0.5 - 0.5 I},\n {-1/2 + I/2, -5.*^-1 - \n 0.5`15.95*I}}", MATRIX),
        ('"0.5 + 0.5*I","0.5 - 0.5*I"\n"-0.5 + 0.5*I","-0.5 - 0.5*I"', MATRIX),
        ("0.5 + 0.5 I\t0.5 - 0.5 I\n-0.5 + 0.5 I\t-0.5 - 0.5 I", MATRIX),
        ("2×2 Matrix{ComplexF64}:\n 0.5+0.5im 0.5-0.5im\n -0.5+0.5im -0.5-0.5im", MATRIX),
        ("0,5+0,5i;0,5-0,5i\n-0,5+0,5i;-0,5-0,5i", MATRIX),
        ("U = [0 -1i; 1i 0]; % Pauli Y", PAULI_Y),
        ("% Pauli Y\nU = [0, ...\n -i\n i, 0];", PAULI_Y),
        ("[0 -1j\n 1j 0]", PAULI_Y),
        ("U = [1 1; 1 -1]/sqrt(2);", HADAMARD),
        ("1/sqrt(2) * [1 1; 1 -1]", HADAMARD),
        ("np.array([[1, 1], [1, -1]]) / np.sqrt(2)", HADAMARD),
        ("Out[3]= {{1/Sqrt[2], 2^(-1/2)}, {Cos[Pi/4], -(1/Sqrt[2])}} (* H *)", HADAMARD),
        (str(sympy.Matrix([[1, 1], [1, -1]]) / sympy.sqrt(2)), HADAMARD),
        ("{1, E^((2*I*Pi)/3), (-1)^(2/3), exp(2i*pi/3), 2 I}", [1, OMEGA, OMEGA, OMEGA, 2j]),
        ("{0.123\\\n456, 1.5*^-3, 1.5D-3}", [0.123456, 1.5e-3, 1.5e-3]),
        ("[0.6, -0.8]\n[0.8, 0.6]", ROTATION),
        ("[[0.6, -0.8,],\n [0.8, 0.6,],\n]", ROTATION),
        ("   1.0e-01 *\n\n 6 -8\n 8 6", ROTATION),
        ("U =\n Column 1\n 0.6\n 0.8\n Column 2\n -0.8\n 0.6", ROTATION),
        ("sep=;\nRotation 2 x 2;;\n;;\n0,6;-0,8;\n\n0,8;0,6;\n;;", ROTATION),
        ('"0,6","-0,8"\n"0,8","0,6"', ROTATION),
        ("0,6\t-0,8\n0,8\t0,6", ROTATION),
        ("0,6 -0,8\n0,8 0,6", ROTATION),
        ("0.6\t−0.8\n0.8\xa0 0.6", ROTATION),
        ("0.6,\t-0.8\n0.8,\t0.6", ROTATION),
        (",,0.6,-0.8\n,,0.8,0.6", ROTATION),
        ("Table 1\n-------\n0.6 -0.8 # first row\n0.8 0.6", ROTATION),
        (",|0>,|1>\n|0>,0.6,-0.8\n|1>,0.8,0.6", ROTATION),
        ("```matlab\n[0.6 -0.8; 0.8 0.6]\n```", ROTATION),
        ("0,1\n1,0", [[0, 1], [1, 0]]),
        ("angle 0.927\n0.6\n0.8", [0.6, 0.8]),
        ("0,6\n0,8", [0.6, 0.8]),
        ("0,6\n0\n-0,8", [0.6, 0, -0.8]),
        ("0.6,0,0.8", [0.6, 0, 0.8]),
        ("[0.6; 0.8i]", [0.6, 0.8j]),
        ("[0.5 0.5\n 0.5 0.5]", [0.5] * 4),
        ("real,imag\n0.6,0\n0,0.8", [0.6, 0.8j]),
    ],
)
def test_dialects(write, text, expected):
    assert_loaded(load(write(text)), expected)


@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
def test_encodings_and_line_ends(write, encoding, newline):
    text = newline.join(["Drehung für Qubits", "0,6;-0,8", "", "0,8;0,6", ""])
    assert_loaded(load(write(text, encoding)), ROTATION)


@pytest.mark.parametrize(
    "text, message",
    [
        ("title\n\n1,2\n3,4", "line 3: the comma in '1,2' could separate .*decimal="),
        ("# c\n1 -2i\n3 -4i", "line 2: a space in .* a 2 × 2 matrix or a vector of 2"),
        ("[1 2\n 3 4]", "line 2: this line could start a new row or continue"),
        ("1 0 0\n0 1\n0 0 1", "line 2: this row has 2 entries, but the one on line 1 has 3"),
        ("1,,0\n0,1,0", "line 1: entry 2 is empty"),
        ("1\t\t\n\t1\t\n\t\t1", "line 2: entry 1 is empty"),
        ("O,1,0\n1,0,0\n0,0,1", "line 1: 'O' is not a number"),
        ("1 0\n0 1\nTotal 2", "line 3: 'Total' is not a number"),
        ("nan 0\n0 1", "line 1: 'nan' is not a number"),
        ("1,0,0\n#N/A,1,0\n0,0,1", "line 2: '#N/A' is not a number"),
        ("0.5\n50 %", "line 2: '%' is not a number"),
        ("n/a\n0.6\n0.8", "line 1: 'n/a' is not a number"),
        ("1,0,fine\n0,1,fine", "line 1: 'fine' is not a number"),
        ("a,b,c\n1,0,\n0,1,", "line 2: the entry under 'c' is empty"),
        ("0.6,(0.8)\n0.8,0.6", r"line 1: '\(0.8\)' could be negative"),
        ("about 0.6\n0.8\n0", "line 1: 'about 0.6' could be a title or the first entry"),
        ("1e999 0", "line 1: '1e999' is not a finite number"),
        ("0 9^9^9^9", "not a finite number"),
        ("0 1/0", "not a finite number"),
        ("0.5 1.5E", "'1.5E' is not a number"),
        ("0,5;1.234\n0;1", "line 1: '1.234' has a point, but the decimal mark is a comma"),
        ("{{1, 0},\n {0,\n x}}", "line 3: 'x' is not a number"),
        ("[[1, 0],\n [0, 1]", "line 1: this bracket is never closed"),
        ("[[1, 0],\n [0, 1}]", "line 2: '}' does not match"),
        ("[1 0; 0 1]'", 'line 1: unexpected "\'" after the closing bracket'),
        ("[[1, 0], 2]", "'2' stands outside the rows"),
        (str(np.eye(40)), "left out when printing"),
        ("1 0\n1 __import__('os').getcwd()", "is not a number"),
        ("only words", "line 1: found no numbers"),
        ("\n\n# comment\n", "no numbers"),
        ("[]", "no numbers"),
        ("[" * 100_000, "nested deeper"),
        ("(" * 400 + "1" + ")" * 400, "nested deeper than the limit of 32"),
        ("1" * 100_000, "longer than the limit of 1000"),
        ("# dims: 1, 4\n1 0 0 0", "whole numbers from 2 up"),
    ],
    ids=lambda value: repr(value[:20]),
)
def test_errors_name_the_file_the_line_and_the_cause(write, text, message):
    with pytest.raises(ValueError, match=f"MATRIX.TXT: .*{message}"):
        load(write(text))


def test_decimal_settles_an_ambiguous_comma(write):
    path = write("1,2\n3,4")
    assert_loaded(load(path, decimal="."), [[1, 2], [3, 4]])
    assert_loaded(load(path, decimal=","), [1.2, 3.4])
    with pytest.raises(ValueError, match="decimal must be"):
        load(path, decimal="comma")


@pytest.mark.parametrize("line", ["# dims: 2, 3", "% Dims = [2 3];", '"dimensions: 2,3",,'])
def test_stated_dimensions(write, line):
    contents = load_with_dimensions(write(f"{line}\n1,0,0,0,0,0"))
    assert contents.dimensions == (2, 3)
    assert_loaded(contents.value, np.eye(6)[0])


def test_limits(write):
    with pytest.raises(ValueError, match="parsing this text takes more than the limit of 99 bytes"):
        load(write("0.6000000000 0.8000000000"), max_bytes=99)
    with pytest.raises(ValueError, match=r"shape \(3, 3\) takes more than the limit"):
        load(write("1 0 0\n0 1 0\n0 0 1"), max_bytes=99)


def savetxt(array, **options):
    buffer = io.StringIO()
    np.savetxt(buffer, array, **options)
    return buffer.getvalue()


WRITERS = {
    "print": str,
    "repr": repr,
    "single precision": lambda array: repr(array.astype(np.complex64)),
    "list": lambda array: str(array.tolist()),
    "list of scalars": lambda array: str([list(row) for row in np.atleast_2d(array)]),
    "savetxt": lambda array: savetxt(array, header="made by NumPy"),
    "savetxt csv": lambda array: savetxt(array, delimiter=","),
    "pandas": lambda array: pd.DataFrame(array).add_prefix("column ").to_csv(),
    "pandas numbered": lambda array: pd.DataFrame(array).to_csv(),
}


@pytest.mark.parametrize("writer", WRITERS)
def test_what_python_writes(write, writer):
    fourier = np.fft.fft(np.eye(6), norm="ortho")
    states = [cirq.testing.random_superposition(size, random_state=1) for size in (2, 9, 16)]
    unitary = cirq.testing.random_unitary(9, random_state=1)
    rotation = cirq.testing.random_orthogonal(8, random_state=1)
    for array in [*states, np.full(36, 1 / 6), unitary, unitary[:, :2], rotation, fourier]:
        assert_loaded(load(write(WRITERS[writer](array))), array, atol=1e-7)


SPELLINGS = [
    "({0!r}{1}{2!r}j)".format,
    "{0:.17e}{1}{2:.17E}i".format,
    "{0!r} {1} {2!r}i".format,
    lambda *parts: "{!r} {} {!r}*I".format(*parts).replace("e", "*^"),
]
matrices = arrays(
    complex,
    array_shapes(min_dims=2, max_dims=2, min_side=2, max_side=4),
    elements=st.complex_numbers(allow_nan=False, allow_infinity=False),
)


def spelled(matrix, spelling, separator):
    return [
        separator.join(spelling(z.real, "-" if z.imag < 0 else "+", abs(z.imag)) for z in row)
        for row in matrix.tolist()
    ]


@settings(max_examples=150)
@given(
    matrix=matrices,
    spelling=st.sampled_from(SPELLINGS),
    marks=st.sampled_from([",.", ";.", "\t.", " .", ";,", "\t,", " ,"]),
    title=st.sampled_from(["", "Results of run 7\n", "# comment, 1; 2\n", "\n\n"]),
    newline=st.sampled_from(["\n", "\r\n", "\n\n"]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16"]),
)
def test_any_table_is_read_exactly(write, matrix, spelling, marks, title, newline, encoding):
    separator, decimal = marks
    text = title + newline.join(spelled(matrix, spelling, separator)).replace(".", decimal)
    np.testing.assert_array_equal(load(write(text, encoding), decimal=decimal), matrix)


@settings(max_examples=150)
@given(
    matrix=matrices,
    spelling=st.sampled_from(SPELLINGS),
    separator=st.sampled_from([",", ", ", " "]),
    brackets=st.sampled_from([("[[", "],\n [", "]]"), ("{{", "}, {", "}}"), ("U = [", ";", "];")]),
)
def test_any_bracketed_matrix_is_read_exactly(write, matrix, spelling, separator, brackets):
    opening, between, closing = brackets
    text = opening + between.join(spelled(matrix, spelling, separator)) + closing
    np.testing.assert_array_equal(load(write(text)), matrix)


PIECES = [*'01.,;\t \n[]{}()+-*/^ijIeE"#%=\\`', "Sqrt", "...", "0.5", "Column 1", "title"]


@settings(max_examples=600)
@given(st.lists(st.sampled_from(PIECES), max_size=20).map("".join))
@example("1 *\n")
def test_any_text_gives_a_finite_array_or_a_parsing_error(write, text):
    try:
        array = load(write(text))
    except ValueError as error:
        assert "damaged" not in str(error) and "\n" not in str(error)
    else:
        assert array.ndim in (1, 2) and np.isfinite(array).all()
