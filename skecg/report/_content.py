"""What a page shows of a recording, in amounts that do not grow with its length."""

import base64
from typing import NamedTuple, TypedDict

import numpy as np
import pandas as pd

from skecg._contract.species import Species
from skecg._dsp.arrays import Array, to_samples
from skecg.analysis import AnalysisStream
from skecg.detection import Quality
from skecg.io import Recording

N_BINS = 1200
_WHOLE_UP_TO, _N_EXCERPTS, _EXCERPT_SECONDS = 400_000, 24, 20.0


class Packed(TypedDict):
    """One lead: `data` times `step` is millivolts about its median."""

    step: float
    data: str


class Excerpt(TypedDict):
    """From `start` to `end` seconds of every lead."""

    start: float
    end: float
    before: list[Packed]
    after: list[Packed]


class Content(NamedTuple):
    """`snr` is `(n_leads, n_bins)`, the mean in dB over equal parts. The tables are `analyze`'s."""

    snr: Array
    excerpts: list[Excerpt]
    beats: pd.DataFrame
    regions: pd.DataFrame


def _excerpt_spans(recording: Recording, quality: Quality) -> list[tuple[int, int]]:
    """All of a short recording; of a long one, where its worst regions begin, and a spread."""
    n_leads, n = recording.signals.shape
    size = to_samples(_EXCERPT_SECONDS, recording.fs)
    count = int(np.clip(_WHOLE_UP_TO // (n_leads * size), 6, _N_EXCERPTS))
    if n <= max(_WHOLE_UP_TO // n_leads, count * size):
        return [(0, n)]
    tables = (quality.findings, quality.regions.query("cause != 'gap'"))
    worst = np.concatenate([table.nlargest(count, "duration")["start"] for table in tables])
    starts: list[int] = []
    for start in [
        *(worst[: count * 2 // 3] * recording.fs - size / 4),
        *np.linspace(0, n - size, count // 3),
    ]:
        start = int(np.clip(start, 0, n - size))
        if all(abs(start - other) >= size for other in starts):
            starts.append(start)
    return [(start, start + size) for start in sorted(starts)]


def _pack(x: Array) -> Packed:
    """16-bit counts in base64, with -32768 for a gap."""
    known = x[~np.isnan(x)]
    middle = float(np.median(known)) if len(known) else 0.0
    step = float(np.abs(known - middle).max(initial=0)) / 32_767 or 1.0
    counts = np.nan_to_num(np.rint((x - middle) / step), nan=-32_768).astype("<i2")
    return {"step": step, "data": base64.b64encode(counts.tobytes()).decode()}


def gather_content(recording: Recording, quality: Quality, species: Species) -> Content:
    """Analyse a recording, and keep what its page shows."""
    signals, fs = recording.signals, recording.fs
    stream = AnalysisStream(signals, fs, recording.leads, species=species)
    (n_leads, n), spans = signals.shape, _excerpt_spans(recording, quality)
    count, cleaned = min(N_BINS, n), [np.empty((n_leads, stop - start)) for start, stop in spans]
    sums, sizes = np.zeros((2, n_leads, count))
    for part in stream:
        first, last = part.place.start, part.place.stop
        bins = np.arange(first, last) * count // n
        for k, snr in enumerate(part.snr):
            sums[k] += np.bincount(bins, np.nan_to_num(snr), count)
            sizes[k] += np.bincount(bins, ~np.isnan(snr), count)
        for (start, stop), clean in zip(spans, cleaned, strict=True):
            if (low := max(start, first)) < (high := min(stop, last)):
                clean[:, low - start : high - start] = part.clean[:, low - first : high - first]
    excerpts: list[Excerpt] = [
        {
            "start": start / fs,
            "end": stop / fs,
            "before": list(map(_pack, signals[:, start:stop])),
            "after": list(map(_pack, clean)),
        }
        for (start, stop), clean in zip(spans, cleaned, strict=True)
    ]
    snr = np.divide(sums, sizes, out=np.full_like(sums, np.nan), where=sizes > 0)
    return Content(snr, excerpts, stream.beats(), stream.regions())
