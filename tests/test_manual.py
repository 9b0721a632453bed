"""The manual's examples run, its links lead somewhere, and its reference is current."""

import os
import re
import runpy
import subprocess
import sys
from pathlib import Path

import matplotlib.pyplot as plt
import pytest

from skecg import io
from skecg.datasets import simulate_cohort

ROOT = Path(__file__).parents[1]
PAGES = [*ROOT.glob("*.md"), *sorted(ROOT.glob("docs/*.md"))]


def examples(page):
    return re.findall(r"```python\n(.*?)```", page.read_text("utf-8"), re.DOTALL)


@pytest.mark.filterwarnings("ignore::DeprecationWarning", "ignore::FutureWarning")
@pytest.mark.parametrize("page", [p for p in PAGES if examples(p)], ids=lambda page: page.name)
def test_examples_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    data = simulate_cohort(1, 40, n_leads=2)
    io.write("holter.edf", io.Recording(data.X[0], data.fs, ["II", "V5"]))
    names = {}
    for example in examples(page):
        for peer in {"mne", "neurokit2", "distributed"} & set(re.findall(r"\w+", example)):
            pytest.importorskip(peer)
        exec(compile(example, str(page), "exec"), names)
    plt.close("all")


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for name, anchor in re.findall(r"\]\(([^:)#]*)#?([^:)]*)\)", page.read_text("utf-8")):
        target = page.parent / name if name else page
        assert target.exists(), name
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text("utf-8").lower(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h).replace(" ", "-") for h in headings], anchor


def test_the_reference_is_current():
    pages = runpy.run_path(str(ROOT / "docs" / "build_api.py"))["pages"]()
    stored = {path.name: path.read_text("utf-8") for path in ROOT.glob("docs/api/*.md")}
    assert stored == pages, "run `python docs/build_api.py`"


@pytest.mark.parametrize("path", sorted(ROOT.glob("notebooks/*.ipynb")), ids=lambda p: p.stem)
def test_notebooks_run_and_say_what_data_they_use(path, tmp_path):
    nbformat = pytest.importorskip("nbformat")
    assert not any(cell.get("outputs") for cell in nbformat.read(path, 4).cells)
    command = [sys.executable, "-m", "jupyter", "execute", path, "--output", tmp_path / "out"]
    done = subprocess.run(command, capture_output=True, env=os.environ | {"MPLBACKEND": ""})
    assert done.returncode == 0, done.stderr.decode()[-3000:]
    printed = nbformat.read(tmp_path / "out.ipynb", 4).cells[1].outputs[-1].text
    assert printed.startswith(("Real ECG", "SIMULATED ECG"))
