"""Run each tutorial and save its figure: `python docs/build_tutorial_figures.py`."""

import re
from contextlib import chdir
from pathlib import Path
from tempfile import TemporaryDirectory

import matplotlib.pyplot as plt

from skecg import io
from skecg.datasets import simulate_cohort

pages = sorted(Path(__file__).resolve().with_name("tutorials").glob("*.md"))
with TemporaryDirectory() as folder, chdir(folder):
    data = simulate_cohort(1, 40, n_leads=2)
    io.write("holter.edf", io.Recording(data.X[0], data.fs, ["II", "V5"]))
    for page in pages:
        examples = re.findall(r"```python\n(.*?)```", page.read_text("utf-8"), re.DOTALL)
        exec(compile("\n".join(examples), str(page), "exec"), {})
        plt.savefig(page.with_suffix(".png"), dpi=80)
        plt.close("all")
