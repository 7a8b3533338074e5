"""The plots, checked through the artists that they put on their axes."""

import io
import itertools
from xml.etree import ElementTree

import cirq
import matplotlib.pyplot as plt
import networkx as nx
import numpy as np
import pytest
import sympy

from cirq_qudit_synth import Barrier, Target
from cirq_qudit_synth.devices import schedule
from cirq_qudit_synth.files import save
from cirq_qudit_synth.gates import CIncGate, CSumGate, FourierGate, GivensGate, IncGate
from cirq_qudit_synth.gates.parameters import angle_text
from cirq_qudit_synth.plots import (
    plot_circuit,
    plot_histogram,
    plot_level_graph,
    plot_matrix,
    plot_schedule,
)

A, B, C = cirq.LineQid.range(3, dimension=3)
THETA = sympy.Symbol("theta")
RESULT = cirq.ResultDict(
    measurements={"m": np.array([[2, 1], [0, 2], [2, 1]]), "n": np.array([[0], [1], [1]])}
)


@pytest.fixture(autouse=True)
def off_screen():
    plt.switch_backend("agg")
    yield
    plt.close("all")


def texts(ax):
    return [text.get_text() for text in ax.texts]


def tick_labels(axis):
    return [label.get_text() for label in axis.get_ticklabels()]


def bars(ax):
    return dict(zip(tick_labels(ax.xaxis), (bar.get_height() for bar in ax.patches)))


def pulses(*pairs):
    return cirq.Circuit(GivensGate(3, j, k, 0.5, 0).on(A) for j, k in pairs)


@pytest.mark.parametrize(
    "plot, value",
    [
        (plot_circuit, pulses((0, 1))),
        (plot_level_graph, [(0, 1), (1, 2)]),
        (plot_matrix, np.eye(3)),
        (plot_histogram, RESULT),
    ],
)
def test_plots_draw_on_the_given_axes_only(plot, value):
    figure, (left, right) = plt.subplots(1, 2)
    assert plot(value, ax=left) is left
    figure.canvas.draw()
    assert left.has_data() and not right.has_data()
    assert len(plt.get_fignums()) == 1


@pytest.mark.parametrize(
    "operation, expected",
    [
        (CIncGate(3).on(B, A), {0: "X+1", 1: "2"}),
        (CIncGate(3, control_value=0).on(A, B), {0: "0", 1: "X+1"}),
        (IncGate(3).on(B).controlled_by(A), {0: "1", 1: "X+1"}),
        (FourierGate(3).on(B).controlled_by(A, control_values=[(0, 2)]), {0: "0,2", 1: "F"}),
        (cirq.MatrixGate(np.eye(9), qid_shape=(3, 3)).on(A, B), {0: "U", 1: "#2"}),
        (IncGate(3).on(A).with_classical_controls("m").with_tags("tag"), {0: "X+1 if m"}),
        (cirq.CZ(*cirq.LineQubit.range(2)) ** 0.5, {1: "Z^0.5"}),
        (cirq.CircuitOperation(pulses((0, 1)).freeze(), repetitions=3), {0: "Circuit ×3"}),
    ],
)
def test_each_wire_shows_its_symbol_or_control_level(operation, expected):
    ax = plot_circuit(cirq.Circuit(operation))
    on_wires = [text for text in ax.texts if text.get_position()[0] > 0]
    assert {round(text.get_position()[1]): text.get_text() for text in on_wires} == expected


@pytest.mark.parametrize("fold, rows", [(None, 2), (10, 3), (30, 1)])
def test_long_circuits_fold_and_lose_nothing(fold, rows):
    shown = texts(plot_circuit(cirq.Circuit([CIncGate(3).on(A, B)] * 30), fold=fold))
    assert (shown.count(str(A)), shown.count("X+1")) == (rows, 30)


def test_gates_do_not_overlap_and_their_text_fits():
    circuit = cirq.Circuit(CSumGate(3).on(A, C), GivensGate(3, 0, 1, 0.123, 4.56).on(B))
    _, ax = plt.subplots(figsize=(3, 1))
    plot_circuit(circuit, ax=ax).figure.canvas.draw()
    boxes = [patch.get_window_extent() for patch in ax.patches]
    assert not any(one.overlaps(other) for one, other in itertools.combinations(boxes, 2))
    label = ax.texts[-1].get_window_extent()
    assert boxes[0].x1 < boxes[-1].x0 < label.x0 < label.x1 < boxes[-1].x1


def test_notes_tell_what_is_not_drawn():
    circuit = cirq.Circuit([IncGate(3).on(A)] * 5, cirq.global_phase_operation(1j))
    shown = texts(plot_circuit(circuit, max_operations=2))
    assert shown == [str(A), "X+1", "X+1", "global phase π/2, first 2 of 5 operations"]
    assert texts(plot_circuit(cirq.Circuit())) == ["no qudits"]


def test_barriers_waits_and_symbolic_phases():
    phase = cirq.global_phase_operation(sympy.exp(-1.0 * sympy.I * THETA))
    ax = plot_circuit(cirq.Circuit(Barrier((3, 3)).on(A, B), cirq.wait(A, nanos=40), phase))
    assert texts(ax)[2:] == ["Wait(40 ns)", "global phase -theta"]
    assert [line.get_linestyle() for line in ax.lines].count("--") == 2


def test_qudit_order():
    ax = plot_circuit(cirq.Circuit(CIncGate(3).on(A, B)), qudit_order=[B, A])
    assert texts(ax)[:2] == [str(B), str(A)]


@pytest.mark.parametrize("name", [r"$\nonsense$", "--><script>&\x01"])
def test_names_stay_text_in_svg(name):
    qudit = cirq.NamedQid(name, dimension=3)
    circuit = cirq.Circuit(GivensGate(3, 0, 1, 1, 0).on(qudit), cirq.measure(qudit, key=name))
    result = cirq.ResultDict(measurements={name: np.array([[2]])})
    for ax in plot_circuit(circuit), plot_level_graph([(0, 1)], circuit), plot_histogram(result):
        svg = io.StringIO()
        with plt.rc_context({"svg.fonttype": "none"}):
            ax.figure.savefig(svg, format="svg")
        assert name.rstrip("\x01") in "".join(ElementTree.fromstring(svg.getvalue()).itertext())


@pytest.mark.parametrize(
    "name, start", [("a.png", b"\x89PNG"), ("a.SVG", b"<?xml"), ("a.pdf", b"%PDF")]
)
def test_saving_a_picture_leaves_no_figure_open(tmp_path, name, start):
    save(pulses((0, 1)), tmp_path / name)
    assert (tmp_path / name).read_bytes().startswith(start)
    assert plt.get_fignums() == []


def test_level_graph_lists_few_pulses_and_counts_many():
    line = nx.path_graph(3)
    few = plot_level_graph(line, pulses((0, 1), (2, 1), (1, 0)))
    assert texts(few) == ["0, 2", "1", "|0⟩", "|1⟩", "|2⟩"]
    assert few.get_title() == f"3 pulses on {A}"
    assert texts(plot_level_graph(line, pulses(*[(0, 1)] * 7)))[0] == "7×"


def test_level_graph_marks_a_pulse_off_the_graph():
    circuit = pulses((0, 2)) + GivensGate(3, 0, 1, 1, 0).on(B)
    for qudit, styles in [(A, ["-", "-", "--"]), (B, ["-", "-"])]:
        ax = plot_level_graph([(0, 1), (1, 2)], circuit, qudit=qudit)
        assert sorted(line.get_linestyle() for line in ax.lines) == styles


@pytest.mark.parametrize(
    "level_graph, count",
    [("star", 2), (Target(level_graph={3: "line"}), 2), (Target(), 3), ([(0, 1, 2.5)], 1)],
)
def test_level_graph_of_a_preset_a_target_or_weighted_pairs(level_graph, count):
    assert len(plot_level_graph(level_graph, qudit=A).lines) == count


def test_matrix_colours_show_magnitude_and_phase():
    ax = plot_matrix([[0, 1], [0.5, -1]])
    (zero, one), (half, minus_one) = np.asarray(ax.images[0].get_array())
    np.testing.assert_allclose(zero, 1)
    np.testing.assert_allclose(half, (zero + one) / 2)
    assert one.argmax() == minus_one.argmin()


def test_matrix_labels_are_in_the_qudits_base():
    ax = plot_matrix(np.eye(6)[:, :2], (2, 3))
    assert tick_labels(ax.yaxis) == ["|00⟩", "|01⟩", "|02⟩", "|10⟩", "|11⟩", "|12⟩"]
    assert tick_labels(ax.xaxis) == ["|00⟩", "|01⟩"]
    assert tick_labels(plot_matrix(np.ones(81), (3,) * 4).xaxis)[:2] == ["|0000⟩", "|0010⟩"]


def test_a_circuit_is_plotted_in_the_given_order():
    image = plot_matrix(cirq.Circuit(CIncGate(3).on(B, A)), [B, A]).images[0].get_array()
    np.testing.assert_array_equal(image.min(axis=2) < 1, cirq.unitary(CIncGate(3)) != 0)


def test_histogram_has_a_digit_for_each_qudit():
    assert bars(plot_histogram(RESULT)) == {"021": 1, "210": 1, "211": 1}
    assert bars(plot_histogram(RESULT, key="m")) == {"02": 1, "21": 2}
    assert bars(plot_histogram(RESULT, [A], key="n")) == {"0": 1, "1": 2, "2": 0}
    assert bars(plot_histogram([[1, 11], [11, 1]])) == {"1,11": 1, "11,1": 1}


def test_histogram_says_when_it_leaves_outcomes_out():
    ax = plot_histogram(RESULT, key="m", max_bars=1)
    assert bars(ax) == {"21": 2}
    assert "1 most frequent of 2" in ax.get_xlabel()


@pytest.mark.parametrize(
    "call, message",
    [
        (lambda: plot_circuit(np.eye(3)), "Expected a cirq.Circuit"),
        (lambda: plot_circuit(cirq.Circuit(), fold=0), "fold must be at least 1"),
        (lambda: plot_level_graph([(0, 1)], cirq.Circuit(CIncGate(3)(A, B))), "choose one"),
        (lambda: plot_level_graph([(0, 1)], pulses((0, 1)), qudit=B), "does not act on"),
        (lambda: plot_level_graph("line"), "give a circuit or qudit="),
        (lambda: plot_matrix(np.eye(6), (3, 3)), "do not fit"),
        (lambda: plot_matrix([[np.nan]]), "NaN"),
        (lambda: plot_matrix(cirq.Circuit(cirq.reset(A))), "no unitary"),
        (lambda: plot_histogram(RESULT, key="x"), "no key 'x'"),
        (lambda: plot_histogram(RESULT, (2, 2), key="m"), r"levels up to \(2, 2\)"),
        (lambda: plot_histogram([0.5, 0.5]), "measured levels"),
    ],
)
def test_bad_input_is_refused_before_a_figure_opens(call, message):
    with pytest.raises((TypeError, ValueError), match=message):
        call()
    assert plt.get_fignums() == []


def test_a_timeline_has_a_box_for_each_operation():
    times = {"pulses": {"pi_time": "2 us"}, "entanglers": {"duration": "3 us"}}
    target = Target("csum", "line", calibration=times)
    circuit = cirq.Circuit(GivensGate(3, 1, 2, np.pi / 2, 0).on(B), CSumGate(3).on(B, A))
    ax = plot_schedule(schedule(circuit, target))
    spans = {
        boxes.get_label(): [tuple(path.get_extents().intervalx) for path in boxes.get_paths()]
        for boxes in ax.collections[:2]
    }
    assert spans == {"pulse 1↔2": [(0, 2)], "entangler": [(2, 5), (2, 5)]}
    assert (texts(ax), ax.get_xlabel()) == (["π", "csum", "csum"], "time (µs)")
    assert tick_labels(ax.yaxis) == ["q(0)", "q(1)"]


@pytest.mark.parametrize(
    "angle, text",
    [
        (1.14e-17, "0"),
        (-2 * np.pi / 3 + 1e-15, "-2π/3"),
        (1.0, "0.318π"),
        (-1.0 * THETA, "-theta"),
        (0.5 * THETA - np.pi + 1e-17 * THETA**2, "0.5*theta - π"),
        (2 * np.pi / 3 * THETA, "2π/3*theta"),
    ],
)
def test_angles_are_multiples_of_pi(angle, text):
    assert angle_text(angle, 3) == text
