import itertools

import cirq
import numpy as np
import pytest
from clifford_samples import random_run
from reference import entanglers, haar, line, multiply_out, random_columns

import cirq_qudit_synth as cqs


def compiled(operations, **options):
    circuit, qudits = cirq.Circuit(operations), sorted(cirq.Circuit(operations).all_qubits())
    result = cqs.transpile(circuit, optimization_level=1, **options)
    states = random_columns(np.prod(cirq.qid_shape(qudits)), 2)
    actual, wanted = (multiply_out(each, qudits, states) for each in (result, circuit))
    np.testing.assert_allclose(actual, wanted, atol=1e-12)
    return result


@pytest.mark.parametrize(("entangler", "most"), [("cz", 24), ("csum", 24), ("cinc", 48)])
def test_a_long_run_is_synthesised_anew(entangler, most):
    run = random_run(line((3,) * 6), 200, 0)
    assert entanglers(compiled(run, target=cqs.Target(entangler))) <= most


def test_a_run_inside_a_larger_circuit():
    qudits = line((3,) * 6 + (2,))

    def ragged(seed):
        rotations = [
            cqs.UnitaryGate(haar(3, seed + i), (3,)).on(qudit) for i, qudit in enumerate(qudits[:6])
        ]
        steps = [cqs.CIncGate(3).on(*qudits[i : i + 2]) for i in (0, 1, 0, 2)]
        return [*rotations, *steps, cqs.CIncGate(3, 2).on(qudits[3], qudits[6])]

    run = random_run(qudits[:6], 200, 1)
    assert entanglers(compiled([ragged(0), run, ragged(9)])) <= 10 + entanglers(compiled(run))


def test_runs_in_a_large_dimension():
    assert entanglers(compiled(random_run(line((11,) * 3), 40, 0))) <= 7 * 10


def test_runs_of_sums_on_ququarts():
    run = random_run(line((4,) * 4), 200, 0, fourier=False)
    assert entanglers(compiled(run, target=cqs.Target("csum"))) <= 16


@pytest.mark.parametrize("seed", range(5))
def test_runs_between_other_gates_stay_exact(seed):
    d = 2 + seed % 3
    qudits, rng = line((d,) * 4), np.random.default_rng(seed)
    operations = random_run(qudits, 200, seed, fourier=d < 4)
    for place in rng.integers(200, size=12):
        a, b = rng.permutation(qudits)[:2]
        others = [cqs.UnitaryGate(haar(d), (d,)).on(a), cqs.CPhaseGate(d, angle=1).on(a, b)]
        operations.insert(place, others[place % 2])
    operations.insert(50, cirq.global_phase_operation(1j))
    assert entanglers(compiled(operations)) < 0.9 * entanglers(operations) * (d - 1 + (d == 4))


def test_barriers_tags_and_measurements_are_respected():
    *qudits, far = line((3,) * 5)
    run = random_run(qudits, 60, 0)
    undo = cirq.inverse(run)
    assert entanglers(compiled([run, undo])) == 0
    split = compiled([run, cqs.Barrier((3,) * 4).on(*qudits), undo])
    assert cqs.summarize(split).cinc >= 20
    kept = cqs.CSumGate(3).on(*qudits[:2]).with_tags("keep")
    context = cirq.TransformerContext(tags_to_ignore=("keep",))
    assert kept in compiled([run, kept, undo], context=context).all_operations()
    tagged = compiled([operation.with_tags("run") for operation in run])
    assert all(op.tags == ("run",) for op in tagged.all_operations() if len(op.qubits) == 2)

    flip = cqs.IncGate(3).on(far).with_classical_controls("m")
    circuit = cirq.Circuit(
        run, undo, cqs.IncGate(3).on(qudits[0]), cirq.measure(qudits[0], key="m"), flip
    )
    circuit += cirq.Circuit(cirq.measure(far, key="far"), run)
    assert cirq.Simulator().run(cqs.transpile(circuit)).measurements["far"].item() == 1


def test_a_line_is_not_made_dearer():
    qudits = line((3,) * 5)
    pairs = list(itertools.pairwise(qudits))
    bricks = [
        (cqs.CZGate(3).on(a, b), cqs.FourierGate(3).on(b)) for _ in range(4) for a, b in pairs
    ]
    assert entanglers(compiled(bricks, target=cqs.Target("cz", connectivity=pairs))) <= 16


@pytest.mark.parametrize(
    ("d", "pairs"), [(3, "01 12 23 34 45"), (2, "01 12 34 45 03 14 25"), (5, "01 02 03")]
)
def test_a_run_follows_the_couplings(d, pairs):
    qudits = line((d,) * (1 + int(max(pairs))))
    target = cqs.Target(
        "cz", connectivity=[(qudits[int(a)], qudits[int(b)]) for a, b in pairs.split()]
    )
    result = compiled(random_run(qudits, 200, d), target=target)
    target.validate_circuit(result)
    assert entanglers(result) <= 1.2 * len(qudits) ** 2
