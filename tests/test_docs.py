import os
import re
import runpy
import shlex
from pathlib import Path

import matplotlib.pyplot as plt
import nbclient
import nbformat
import pytest

from cirq_qudit_synth.cli import main

ROOT = Path(__file__).parents[1]
PAGES = sorted([*ROOT.glob("*.md"), *ROOT.glob("docs/*.md")])
NOTEBOOKS = sorted(ROOT.glob("notebooks/*.ipynb"))


def text_of(page):
    return page.read_text(encoding="utf-8")


def code_of(page):
    return re.findall(r"^```python\n(.*?)^```", text_of(page), re.MULTILINE | re.DOTALL)


@pytest.mark.parametrize(
    "page", [page for page in PAGES if code_of(page)], ids=lambda page: page.name
)
def test_code_in_the_manual_runs(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    script = tmp_path / "page.py"
    script.write_text("\n".join(code_of(page)), encoding="utf-8")
    try:
        runpy.run_path(str(script), run_name="__main__")
    finally:
        plt.close("all")


def test_the_readme_command_runs_the_main_job(capsys):
    command = re.search(
        r"^pip install \. && qudit-synth (.*)$", text_of(ROOT / "README.md"), re.MULTILINE
    )
    assert main(shlex.split(command[1])) == 0
    assert re.search(r"^CINC +7$", capsys.readouterr().out, re.MULTILINE)


def test_links_lead_somewhere_and_the_readme_lists_every_page():
    for page in PAGES:
        for link in re.findall(
            r"\]\((?!https?:)([\w./-]+\.(?:md|py|ipynb|toml)|[\w./-]+/)[)#]", text_of(page)
        ):
            assert (page.parent / link).exists(), (page.name, link)
    for page in ROOT.glob("docs/*.md"):
        assert f"docs/{page.name}" in text_of(ROOT / "README.md")


def test_the_api_reference_is_current():
    generated = runpy.run_path(str(ROOT / "docs" / "generate_api.py"))["page"]()
    assert text_of(ROOT / "docs" / "api.md") == generated, "run python docs/generate_api.py"


def test_notebooks_are_stored_with_small_outputs():
    assert len(NOTEBOOKS) == 7
    for path in NOTEBOOKS:
        assert path.stat().st_size < 250_000
        assert any(cell.get("outputs") for cell in nbformat.read(path, as_version=4).cells)


@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)
def test_notebooks_run(path, tmp_path):
    environment = {name: value for name, value in os.environ.items() if name != "MPLBACKEND"}
    notebook = nbformat.read(path, as_version=4)
    nbclient.NotebookClient(
        notebook, timeout=120, resources={"metadata": {"path": tmp_path}}
    ).execute(env=environment)
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    assert any("image/png" in output.get("data", {}) for output in outputs)
