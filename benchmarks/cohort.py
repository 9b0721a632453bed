"""`skecg measure` over a folder of strips on a local Dask cluster, one of whose workers dies."""

import fnmatch
import json
import os
import signal
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import pandas as pd
from distributed import Client, LocalCluster

from benchmarks.common import prose, table
from skecg import io
from training.common import load

_WORKERS = 2
_LEADS = ["I", "II", "III", "aVR", "aVL", "aVF", *(f"V{k}" for k in range(1, 7))]


def _write_strips(folder: Path, count: int) -> int:
    """PTB-XL's records over and over, a thousand to a folder. Gives how many are different."""
    data = load("ptbxl")
    for k in range(count):
        path = folder / f"{k // 1000}" / f"{k:05}.edf"
        if k < len(data.X):
            io.write(path, io.Recording(data.X[k], data.fs, _LEADS))
        else:
            path.parent.mkdir(exist_ok=True)
            path.write_bytes((folder / "0" / f"{k % len(data.X):05}.edf").read_bytes())
    return min(count, len(data.X))


def _count_receipts(out: Path) -> int:
    # Unlike `rglob`, `os.walk` bears the staging folders that vanish as it goes.
    return sum(len(fnmatch.filter(names, "[0-9]*.json")) for _, _, names in os.walk(out))


def _kill_a_worker_halfway(client: Client, command: subprocess.Popen, out: Path, count: int) -> int:
    """Gives the number of records that were done by then."""
    while (done := _count_receipts(out)) < count // 2:
        if command.poll() is not None:
            raise RuntimeError(f"The command ended after {done} records.")
        time.sleep(count / 2000)
    os.kill(next(iter(client.run(os.getpid).values())), signal.SIGKILL)
    return done


def run(count: int = 10_000) -> Iterator[str]:
    options = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1}
    with (
        tempfile.TemporaryDirectory() as name,
        LocalCluster(n_workers=_WORKERS, **options) as cluster,
        Client(cluster) as client,
    ):
        strips, out, answer = Path(name, "strips"), Path(name, "out"), Path(name, "answer.json")
        n_different = _write_strips(strips, count)
        words = ["measure", str(strips), "-o", str(out), "--scheduler", cluster.scheduler_address]
        started = time.perf_counter()
        with answer.open("w") as output:
            command = subprocess.Popen(
                [sys.executable, "-m", "skecg", *words, "--json"], stdout=output
            )
            killed_at = _kill_a_worker_halfway(client, command, out, count)
            command.wait()
        seconds, outcome = time.perf_counter() - started, json.loads(answer.read_text())
        rows = pd.read_csv(out / "measurements.csv").drop(columns=["file", "subject"])
    yield "## A cohort on a cluster"
    yield prose(f"""`skecg measure` on {count:,} EDF files of 12 leads, 10 s and 500 Hz, which
        repeat {n_different} records of PTB-XL. A local Dask cluster has {_WORKERS} workers of one
        thread, and shares their cores with its scheduler. One worker is killed after {killed_at:,}
        files, and Dask starts another. The time includes reading and writing. Copies of a record
        should give the same row.""")
    titles = ["done", "failed", "rows", "different rows", "minutes", "core-hours a million"]
    core_hours = _WORKERS * seconds / 3600 * 1e6 / count
    counts = [outcome["done"], outcome["failed"], len(rows), len(rows.drop_duplicates())]
    yield table(titles, [[*counts, seconds / 60, core_hours]], 0)
