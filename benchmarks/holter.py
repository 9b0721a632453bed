"""Time and peak memory of the commands on a long recording."""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from benchmarks.common import prose, table
from skecg import io
from skecg.base import LazySignals
from training.common import load

COMMANDS = ("detect", "denoise --format edf", "report", "report --jobs 2")


def measure(words: list[str]) -> tuple[float, float]:
    """The seconds and the peak megabytes of one command, in a process of its own."""
    # A small process in between, since a child inherits its parent's peak as its own.
    script = (
        "import resource, subprocess, sys;"
        "subprocess.run(sys.argv[1:], check=True, capture_output=True);"
        "print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)"
    )
    command = [sys.executable, "-c", script, sys.executable, "-m", "skecg", *words]
    plain = {key: value for key, value in os.environ.items() if not key.startswith("MALLOC_")}
    started = time.perf_counter()
    peak = subprocess.check_output(command, env=plain | {"OPENBLAS_NUM_THREADS": "1"})
    return time.perf_counter() - started, int(peak) / (1e6 if sys.platform == "darwin" else 1e3)


def run() -> Iterator[str]:
    source = load("mitdb").X
    leads = np.array([source[k::3].ravel() for k in range(3)])
    yield "## Holter length"
    yield prose("""Each command on one core unless it says otherwise, start-up included, on a WFDB
        record of 3 leads at 360 Hz that is joined from MIT-BIH. `report` runs `analyze`.""")
    rows: dict[str, list[str]] = {command: [] for command in COMMANDS}
    with tempfile.TemporaryDirectory() as folder:
        for hours in (0.01, 2.4, 24):
            shape, path = (3, round(hours * 3600 * 360)), Path(folder, "holter.hea")
            signals = LazySignals(shape, lambda a, b: leads.take(range(a, b), 1, mode="wrap"))
            io.write(path, io.Recording(signals, 360, ["I", "II", "III"]))
            for command, cells in rows.items():
                words = [*command.split(), str(path), "-o", f"{folder}/out", "--force"]
                seconds, peak = measure(words)
                cells.append(f"{seconds:.0f} s, {peak:.0f} MB")
    # The first round only fills the cache of compiled code.
    lines = [[f"`skecg {command}`", *cells[1:]] for command, cells in rows.items()]
    yield table(["", "2.4 hours", "24 hours"], lines)
