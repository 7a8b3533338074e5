import pickle
from pathlib import Path

import cirq
import numpy as np
import pytest
from reference import entanglers, haar, line, multiply_out, verified_count

import cirq_qudit_synth as cqs
from cirq_qudit_synth.synthesis import lowering
from cirq_qudit_synth.synthesis.numerical import search

a, b, c = line((3, 3, 3))


class Recorder(cirq.TransformerLogger):
    def __init__(self):
        super().__init__()
        self.finished = []

    def register_final(self, circuit, transformer_name):
        self.finished.append((transformer_name, circuit))
        super().register_final(circuit, transformer_name)


@pytest.mark.parametrize("target", [None, cqs.Target("cz", "line", True, [(a, b), (b, c)])])
def test_the_logger_sees_each_stage_and_an_equal_circuit_after_it(target):
    circuit = cirq.Circuit(
        cqs.CSumGate(3).on(a, c),
        cqs.CZGate(3).on(a, b),
        cqs.CPhaseGate(3, angle=0.2).on(b, a),
        cqs.UnitaryGate(haar(9), (3, 3)).on(b, c),
    )
    logger = Recorder()
    logged = cqs.transpile(circuit, target=target, context=cirq.TransformerContext(logger=logger))
    names = [name for name, _ in logger.finished]
    wanted = ["read", "merge_diagonals", "lower", "fit_small_runs", "make_pulses", "transpile"]
    assert [name for name in names if name in wanted] == [
        name for name in wanted if target or name != "make_pulses"
    ]
    assert logged == cqs.transpile(circuit, target=target)
    for _, shown in logger.finished:
        np.testing.assert_allclose(multiply_out(shown, [a, b, c]), circuit.unitary(), atol=1e-9)


def under(gate, *controls):
    return cirq.ControlledGate(gate, None, [d - 1 for d in controls], controls)


FAMILIES = {
    "phase": lambda t: cqs.CPhaseGate(3, 4, angle=t, control_value=0),
    "table": lambda t: cqs.DiagonalGate(t * np.arange(9) ** 2, (3, 3)),
    "power": lambda t: cqs.CZGate(3) ** t,
    "controlled pulse": lambda t: under(cqs.GivensGate(3, 0, 2, t, 2 * t), 3),
    "controlled qutrit x": lambda t: under(cirq.XPowGate(exponent=t, dimension=3), 2),
    "two controls": lambda t: under(cirq.rz(t), 2, 3),
    "ccz": lambda t: cirq.CCZ**t,
    "xx": lambda t: cirq.XXPowGate(exponent=t, global_shift=0.3),
    "fsim": lambda t: cirq.FSimGate(t, 2 * t),
    "iswap": lambda t: cirq.ISWAP**t,
}
ANGLES = [0.3, 1.7, -2.9, 5.1, 0.41, 0.0, 1.0, 0.5, np.pi, 2 * np.pi / 3, 1e-7, 1e-13]


@pytest.mark.parametrize("family", FAMILIES)
def test_gates_that_share_a_plan_cost_what_each_costs_alone(family):
    gates = [FAMILIES[family](angle) for angle in ANGLES]
    qudits = cirq.LineQid.for_gate(gates[0])
    barrier = cqs.Barrier(cirq.qid_shape(qudits)).on(*qudits)
    together = cirq.Circuit([gate.on(*qudits), barrier] for gate in gates)
    parts = [[]]
    for operation in cqs.transpile(together, optimization_level=1).all_operations():
        parts.append([]) if operation == barrier else parts[-1].append(operation)
    for gate, part in zip(gates, parts):
        alone = cqs.transpile(cirq.Circuit(gate.on(*qudits)), optimization_level=1)
        assert entanglers(part) <= entanglers(alone)
    flat = [operation for part in parts for operation in part]
    verified_count(flat, multiply_out([gate.on(*qudits) for gate in gates], qudits), qudits)


def test_distinct_angles_are_planned_once(monkeypatch):
    plans, plan = [], lowering.plan_diagonal
    monkeypatch.setattr(lowering, "plan_diagonal", lambda *args: plans.append(1) or plan(*args))
    qudits = line((3,) * 200)
    circuit = cirq.Circuit(
        cqs.CPhaseGate(3, angle=0.01 * (index + 1)).on(*qudits[index : index + 2])
        for index in range(0, 200, 2)
    )
    assert entanglers(cqs.transpile(circuit)) == 200
    assert len(plans) <= 2


def test_fits_that_fail_on_a_shape_are_not_repeated(monkeypatch):
    tried, fit = set(), search.fit

    def counted(ansatz, targets, *rest, **more):
        tried.update(target.tobytes() for target in targets)
        return fit(ansatz, targets, *rest, **more)

    monkeypatch.setattr(search, "fit", counted)
    qudits = line((3,) * 40)
    circuit = cirq.Circuit(
        cqs.DiagonalGate(haar(9, index)[0].real, (3, 3)).on(*qudits[index : index + 2])
        for index in range(0, 40, 2)
    )
    assert entanglers(cqs.transpile(circuit, target=cqs.Target("cz"))) == 60
    assert len(tried) <= 3


def test_released_import_paths_and_pickles_still_work():
    from cirq_qudit_synth.transformers import Target, equivalent, pulse_table, summarize

    assert (Target, equivalent, pulse_table, summarize) == (
        cqs.Target,
        cqs.equivalent,
        cqs.pulse_table,
        cqs.summarize,
    )
    stored = Path(__file__).parents[1] / "data" / "released_objects.pickle"
    preparation, channel, target = pickle.loads(stored.read_bytes())
    bell = np.eye(3).ravel() / np.sqrt(3)
    verified_count(cqs.transpile(cirq.Circuit(preparation.on(a, b))), bell, [a, b])
    assert cirq.mixture(channel)[0][0] == pytest.approx(0.9)
    assert target == cqs.Target("cz", "line", True)
    assert entanglers(cqs.transpile(cirq.Circuit(cqs.CSumGate(3).on(a, b)), target=target)) == 1
