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
from benchmarks.common import best_times, prose, table
from skecg import io
from training.common import load

_PEER = """
import sys, neurokit2, pandas
neurokit2.ecg_process(pandas.read_csv(sys.argv[1]).iloc[:, 1], sampling_rate=360)
"""
_LIBRARIES = "import numba, pandas, sklearn.pipeline"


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
        starts with no compiled kernel. Each row is the best of five runs, taken in turns.""")
    with tempfile.TemporaryDirectory() as folder:
        strip = Path(folder, "strip.csv")
        io.write(strip, io.Recording(load("mitdb").X[:1, :10_800], 360, ["II"]))
        _install(Path(folder))
        python = partial(_python, folder=Path(folder))
        report = partial(python, "-m", "skecg", "report", str(strip), "-o", folder, "--force")
        peer, libraries = (partial(python, "-c", code, str(strip)) for code in (_PEER, _LIBRARIES))

        def first_report() -> None:
            shutil.rmtree(Path(folder, "cache"), ignore_errors=True)
            report()

        runs = {
            "the first `skecg report`": first_report,
            "a later one": report,
            "importing its libraries alone": libraries,
            "NeuroKit2": peer,
        }
        times = best_times(list(runs.values()), 5)
    rows = [[name, own, own / times[-1]] for name, own in zip(runs, times, strict=True)]
    yield table(["", "s", "over NeuroKit2"], rows, 2)
