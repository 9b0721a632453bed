"""How long a command takes from its start, beside a process that runs NeuroKit2."""

import compileall
import os
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import skecg
from benchmarks.common import best_time, prose, table
from skecg import io
from training.common import load

_PEER = """
import sys, neurokit2, pandas
neurokit2.ecg_process(pandas.read_csv(sys.argv[1]).iloc[:, 1], sampling_rate=360)
"""
_LIBRARIES = "import numba, pandas, scipy.signal, sklearn.pipeline"


def _install(folder: Path) -> None:
    """A copy of skecg as pip leaves it, and as the peer is: with bytecode, and without kernels."""
    ignore = shutil.ignore_patterns("__pycache__")
    shutil.copytree(Path(skecg.__file__).parent, folder / "skecg", ignore=ignore)
    compileall.compile_dir(folder / "skecg", quiet=1)


def _python(*words: str, folder: Path) -> None:
    settings = {"NUMBA_CACHE_DIR": str(folder / "cache"), "OPENBLAS_NUM_THREADS": "1"}
    command = [sys.executable, *words]
    subprocess.run(command, capture_output=True, check=True, cwd=folder, env=os.environ | settings)


def run() -> Iterator[str]:
    yield "## Start-up"
    yield prose("""Whole processes on 30 s of one lead in a CSV file. The peer imports NeuroKit2 and
        runs `ecg_process`. Both have their Python bytecode, as after an install. The first report
        starts with no compiled kernel; the other rows are the best of five runs.""")
    with tempfile.TemporaryDirectory() as folder:
        strip = Path(folder, "strip.csv")
        io.write(strip, io.Recording(load("mitdb").X[:1, :10_800], 360, ["II"]))
        _install(Path(folder))
        python = partial(_python, folder=Path(folder))
        report = partial(python, "-m", "skecg", "report", str(strip), "-o", folder, "--force")
        peer = best_time(partial(python, "-c", _PEER, str(strip)), 5)
        times = {
            "the first `skecg report`": best_time(report, 1, warm_up=False),
            "a later one": best_time(report, 5, warm_up=False),
            "importing its libraries alone": best_time(partial(python, "-c", _LIBRARIES), 5),
            "NeuroKit2": peer,
        }
    yield table(["", "s", "over NeuroKit2"], [[k, t, t / peer] for k, t in times.items()], 2)
