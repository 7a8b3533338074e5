import os
import shutil
import subprocess
import sys
from pathlib import Path

import cirq
import pytest
from reference import haar, line, verified_count

import cirq_qudit_synth as cqs
from cirq_qudit_synth.cli import main

MATRIX, QUDITS = haar(9), line((3, 3))
BROKEN_ENTRY_POINTS = """\
[cirq_qudit_synth.methods]
missing = example_qudit_plugin_missing:METHOD
not_a_method = example_qudit_plugin:through_eigenbasis
shannon = example_qudit_plugin:EIGENBASIS
"""


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    folder = tmp_path_factory.mktemp("plugin")
    source = shutil.copytree(Path(__file__).parents[1] / "example_plugin", folder / "source")
    options = ["--quiet", "--no-index", "--no-deps", "--no-build-isolation"]
    options += ["--target", folder / "site"]
    subprocess.run([sys.executable, "-m", "pip", "install", *options, source], check=True)
    return folder / "site"


@pytest.fixture
def installed(site, monkeypatch):
    monkeypatch.syspath_prepend(site)


def test_a_plugin_is_available_by_name_everywhere(installed, capsys):
    circuit = cirq.Circuit(cirq.MatrixGate(MATRIX, qid_shape=(3, 3)).on(*QUDITS))
    for result in (
        cqs.synthesize_unitary(MATRIX, QUDITS, method="eigenbasis"),
        cqs.transpile(circuit, method="eigenbasis"),
        cirq.optimize_for_target_gateset(
            circuit, gateset=cqs.CIncTargetGateset(method="eigenbasis")
        ),
    ):
        assert verified_count(result, MATRIX, QUDITS) == 16 + 3 + 16
    assert len(cqs.synthesize_unitary(MATRIX, QUDITS, method="eigenbasis", lower=False)) == 3
    assert main(["compile", "--random", "--dims", "3,3", "--method", "eigenbasis"]) == 0
    assert main(["methods"]) == 0
    assert "A diagonal between" in capsys.readouterr().out


def test_what_a_plugin_declares_is_enforced(installed):
    with pytest.raises(ValueError, match=r"needs qutrits, but the dimensions are \(2, 2\)"):
        cqs.synthesize_unitary(haar(4), (2, 2), method="eigenbasis")
    with pytest.raises(ValueError, match="not state synthesis"):
        cqs.synthesize_state(MATRIX[0], QUDITS, method="eigenbasis")


@pytest.mark.filterwarnings("error")
def test_the_template_is_listed_without_a_warning(installed):
    assert "eigenbasis" in cqs.available_methods()


def test_broken_plugins_are_reported_and_break_nothing(installed, site, tmp_path, monkeypatch):
    package = tmp_path / "broken_plugin-1.0.dist-info"
    package.mkdir()
    (package / "METADATA").write_text("Name: broken-plugin\nVersion: 1.0\n", encoding="utf-8")
    (package / "entry_points.txt").write_text(BROKEN_ENTRY_POINTS, encoding="utf-8")
    monkeypatch.syspath_prepend(tmp_path)
    with pytest.warns(UserWarning) as caught:
        methods = cqs.available_methods()
    assert len(caught) == 3 and {"eigenbasis", "missing"} & set(methods) == {"eigenbasis"}
    assert methods["shannon"].name == "shannon"
    with pytest.raises(ValueError, match=r"'missing'.*ModuleNotFoundError"):
        cqs.synthesize_unitary(MATRIX, QUDITS, method="missing")
    environment = {**os.environ, "PYTHONPATH": os.pathsep.join([str(site), str(tmp_path)])}
    subprocess.run([sys.executable, "-c", "import cirq_qudit_synth"], env=environment, check=True)


@pytest.mark.parametrize(
    ("returned", "error", "message"),
    [
        ([cqs.UnitaryGate(MATRIX.T, (3, 3)).on(*QUDITS)], ValueError, "wrong by"),
        ([cqs.UnitaryGate(1j * MATRIX, (3, 3)).on(*QUDITS)], ValueError, "global phase"),
        ([cirq.X(cirq.LineQubit(7))], ValueError, "not given"),
        ([cirq.measure(QUDITS[0])], ValueError, "not a fixed unitary"),
        (None, TypeError, "did not return Cirq operations"),
    ],
)
def test_wrong_output_is_refused(returned, error, message):
    method = cqs.SynthesisMethod("wrong", lambda request: returned)
    for lower in (True, False):
        with pytest.raises(error, match=message):
            cqs.synthesize_unitary(MATRIX, QUDITS, method=method, lower=lower)


def test_a_dirty_ancilla_is_refused():
    def careless(request):
        return [cqs.UnitaryGate(MATRIX, (3, 3)).on(*QUDITS), cqs.IncGate(3).on(*request.ancillas)]

    with pytest.raises(ValueError, match="wrong by"):
        cqs.synthesize_unitary(
            MATRIX,
            QUDITS,
            method=cqs.SynthesisMethod("careless", careless),
            ancillas=[cirq.LineQid(5, 3)],
        )
