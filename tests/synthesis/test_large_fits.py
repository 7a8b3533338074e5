import math
import re
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from reference import haar, verified_count

import cirq_qudit_synth as cqs
from cirq_qudit_synth.ir.gate_list import CINC
from cirq_qudit_synth.synthesis.numerical import large_fit, memory, search
from cirq_qudit_synth.synthesis.numerical.ansatz import ansatz_for, cinc_links
from cirq_qudit_synth.synthesis.numerical.batches import fitted_lists, is_fittable
from cirq_qudit_synth.synthesis.settings import Settings


def count(dims, seed=0, **options):
    matrix = haar(math.prod(dims), seed)
    return verified_count(cqs.synthesize_unitary(matrix, dims, **options), matrix, dims)


def test_max_fit_size_replaces_the_limit_of_levels_2_and_3():
    closed = count((5, 5), optimization_level=1)
    assert count((5, 5), max_fit_size=25) == 21 < closed
    assert count((5, 5), max_fit_size=24, optimization_level=3) == closed
    assert count((5, 5), max_fit_size=25, optimization_level=1) == closed
    assert count((3, 3), max_fit_size=0) == 16
    assert count((3, 3, 3), max_fit_size=9, optimization_level=3) == 111


def test_the_limit_for_states_moves_with_max_fit_size():
    fittable = [is_fittable((3,) * 5, 1, Settings(level=2, max_fit_size=n)) for n in (None, 35)]
    assert fittable == [False, True]


def test_a_large_fit_shows_its_steps_and_is_the_same_on_an_executor(capsys):
    matrix, dims = haar(35), (7, 5)
    circuit = cqs.synthesize_unitary(matrix, dims, max_fit_size=35, progress=True)
    assert verified_count(circuit, matrix, dims) == cqs.lower_bound(dims)
    assert re.search(r"Fitting 24 entanglers on \(7, 5\).*error \de", capsys.readouterr().err)
    with ThreadPoolExecutor(1) as pool:
        assert cqs.synthesize_unitary(matrix, dims, max_fit_size=35, executor=pool) == circuit
    assert not capsys.readouterr().err


@pytest.mark.parametrize(
    ("dims", "columns", "entanglers"),
    [((4, 4), 16, 13), ((2, 2, 2, 2), 16, 61), ((3, 4), 5, 6), ((3, 3), 9, 20)],
)
def test_the_large_fit_solves_square_tall_and_wide_systems(dims, columns, entanglers):
    ansatz = ansatz_for(dims, cinc_links(dims), entanglers, columns)
    for seed in range(3):
        target = haar(ansatz.size, seed)[None, :, :columns]
        point, _ = large_fit.large_fit(ansatz, target, ansatz.start(0, 0), 12, float, 1e-11)
        (gates,) = ansatz.gate_list(point, cinc_links(dims)).unstack(1)
        np.testing.assert_allclose(gates.unitary()[:, :columns], target[0], atol=1e-11)


@pytest.mark.parametrize(("dims", "columns"), [((3, 4), 12), ((3, 2, 3), 18), ((3, 2, 3), 4)])
def test_the_slope_is_the_jacobian_times_the_residual(dims, columns):
    ansatz = ansatz_for(dims, cinc_links(dims), 5, columns)
    target, prefixes = haar(ansatz.size)[None, :, :columns], ansatz.evaluate(ansatz.start(0, 0))
    jacobian = ansatz.empty_jacobian(1, np.float64)
    ansatz.write_jacobian(prefixes, jacobian)
    expected = jacobian[0] @ ansatz.residual(prefixes, target)[0]
    np.testing.assert_allclose(ansatz.downhill(prefixes, target)[0], expected, atol=1e-5)


@pytest.mark.parametrize(
    ("dims", "pairs"),
    [
        *(((d, d), [(0, 1)]) for d in (2, 3, 4, 5)),
        ((2, 2, 2), [(0, 1), (1, 2)]),
        ((3, 3, 3), [(1, 0), (1, 2)]),
        ((3, 3, 3), [(0, 2), (1, 2)]),
        ((2,) * 4, [(0, 1), (2, 3), (1, 2)]),
        ((2,) * 4, [(0, 3), (1, 3), (2, 3)]),
        ((2,) * 4, [(0, 1), (1, 0), (2, 3)]),
    ],
)
def test_the_formula_for_the_generic_count_agrees_with_the_rank(dims, pairs):
    links, size = tuple((pair, CINC) for pair in pairs), math.prod(dims)
    assert search.generic_count(dims, links, size) == search._count_by_rank(dims, links, size, None)


def test_a_size_beyond_the_memory_is_refused_at_once():
    with pytest.raises(ValueError, match=r"max_fit_size=2187.*GiB of memory"):
        cqs.synthesize_unitary(haar(9), (3, 3), max_fit_size=2187)


def test_a_state_whose_fit_is_beyond_the_memory_is_refused(monkeypatch):
    monkeypatch.setattr(memory, "_memory", lambda: 2**31)
    dims, state = (2,) * 9, np.full((1, 512, 1), 512**-0.5)
    with pytest.raises(ValueError, match=r"dimensions \(2, 2, .*needs \d GiB"):
        fitted_lists(state, dims, cinc_links(dims), [search.Goal(999)], Settings(level=2))
