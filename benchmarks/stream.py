"""A live signal beside the same signal analysed afterwards. Its timings need an idle machine."""

import pickle
import time
import warnings
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd
from sklearn.utils import Bunch
from threadpoolctl import threadpool_limits

import skecg
from benchmarks.charts import Chart, lines
from benchmarks.common import prose, table
from benchmarks.protocol import RECORDED, held_out_noise
from skecg._dsp.arrays import Array
from skecg.analysis import StreamPart
from skecg.metrics import beat_counts, match_beats
from training.common import Rng, load
from training.splits import held_out

DELAYS = (1, 2, 3, 5, 10)
_SECONDS, _CHUNK, _MATCH = 120, 0.25, 0.075


def joined(parts: Sequence[StreamPart]) -> Bunch:
    """A stream's parts as one result."""
    result = Bunch()
    for name in ("grade", "snr", "clean", "std"):
        result[name] = np.concatenate(
            [getattr(p, name) for p in parts if p.stop or p is parts[-1]], axis=-1
        )
    for name in ("beats", "regions"):
        result[name] = pd.concat([getattr(part, name) for part in parts], ignore_index=True)
    return result


def noisy_leads(test: bool = True) -> list[tuple[Array, float, Array]]:
    """Each subject's two noisiest minutes, and its first two with added noise; with their beats."""
    found, rng = [], Rng(0)
    for name in ("mitdb", "svdb"):
        data = load(name, window=_SECONDS)
        subjects = list(dict.fromkeys(data.groups[held_out(data.groups) == test].tolist()))
        for k, subject in enumerate(subjects[:10]):
            rows = np.flatnonzero(np.asarray(data.groups) == subject)
            noisiest, x = rows[np.argmax(data.y[rows].mean(axis=1))], data.X[rows[0]]
            added = held_out_noise(rng, x, data.fs, [*RECORDED][k % 2], rng.uniform(-3, 12))
            found.append((data.X[noisiest], data.fs, data.beats[noisiest]))
            found.append((x + added, data.fs, data.beats[rows[0]]))
    return found


def _counts(result: Any, fs: float, beats: Array) -> list[int]:
    """Right, added and missed beats; trusted intervals that are right, and those that are wrong."""
    found, trusted = result.beats["sample"].to_numpy(), result.beats["rr"].notna().to_numpy()[1:]
    theirs, ours = match_beats(beats, found, fs, _MATCH)
    partner = np.full(len(found), -9)
    partner[ours] = theirs
    right = (np.diff(partner) == 1)[trusted]
    return [*beat_counts(beats, found, fs), right.sum(), np.sum(~right)]


def _row(label: str, results: Sequence[Any], offline: Sequence[Any], leads: Sequence) -> list[Any]:
    tp, fp, fn, right, wrong = np.sum(
        [_counts(result, *lead[1:]) for result, lead in zip(results, leads, strict=True)], axis=0
    )
    pairs = list(zip(results, offline, strict=True))
    same = np.mean([np.mean(ours.grade == theirs.grade) for ours, theirs in pairs])
    nn = sum(result.beats["nn"].count() for result in results)
    f1 = f"{2 * tp / (2 * tp + fp + fn):.4f}"
    return [label, f1, 100 * float(same), 100 * float(right / (tp + fn)), int(wrong), int(nn)]


def agreement(delays: Sequence[float] = DELAYS, test: bool = True) -> Iterator[str | Chart]:
    leads = noisy_leads(test)
    offline = [skecg.analyze(x, fs, species="human") for x, fs, _ in leads]
    rows = [_row("`analyze`", offline, offline, leads)]
    for delay in delays:
        streams = [skecg.Stream(fs, species="human", delay=delay) for _, fs, _ in leads]
        live = [joined([s.push(x), s.close()]) for s, (x, *_) in zip(streams, leads, strict=True)]
        rows.append(_row(f"{delay} s", live, offline, leads))
    yield prose(f"""One lead of {len(leads) // 2} test subjects of MIT-BIH and SVDB: the two minutes
        that their annotators found noisiest, and the first two with muscle or electrode noise at -3
        to 12 dB. A trusted interval is right if its ends lie within {1000 * _MATCH:.0f} ms of two
        true beats that follow each other.""")
    titles = ["beat F1", "same grade, %", "true intervals trusted, %", "trusted and wrong", "NN"]
    yield table(["delay", *titles], rows, 1)
    curves = {"samples with the same grade": 2, "true intervals trusted": 3}
    series = {name: [row[k] for row in rows[1:]] for name, k in curves.items()}
    yield lines("Agreement against the delay", delays, series, xlabel="delay, s", ylabel="%")


def _push_times(stream: skecg.Stream, x: Array) -> Array:
    times = []
    for chunk in np.split(x, round(len(x) / stream.fs / _CHUNK)):
        started = time.perf_counter()
        stream.push(chunk)
        times.append(time.perf_counter() - started)
    return np.array(times)


def pace() -> Iterator[str]:
    data, rows = load("mitdb", lead=0), []
    half_hours = data.X[:, : 1800 * 360]
    x, stream = half_hours[list(data.records).index("105")][: 300 * 360], skecg.Stream(360)
    stream.push(x[: 60 * 360])
    for label, earlier in (("one minute", []), ("two hours", half_hours[:4])):
        for half_hour in earlier:
            stream.push(half_hour)
        times = _push_times(stream, x)
        size = len(pickle.dumps(stream)) / 1000
        rows.append([label, f"{300 / times.sum():.0f}", 1000 * float(times.max()), size])
    yield prose(f"""Five minutes of one lead at 360 Hz, in chunks of {_CHUNK} s, on one core and at
        the default delay. The stream's state is the size of its pickle.""")
    yield table(["after", "times real time", "slowest push, ms", "state, kB"], rows, 0)


def run() -> Iterator[str | Chart]:
    warnings.simplefilter("ignore")
    yield "## A live signal beside `analyze`"
    yield from agreement()
    with threadpool_limits(1):
        yield from pace()
