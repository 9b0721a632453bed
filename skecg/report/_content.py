"""What a page shows of a recording, in amounts that do not grow with its length."""

import base64
from typing import TypedDict

import numpy as np

from skecg._contract.species import Species
from skecg._dsp.arrays import Array, split_pieces, to_samples
from skecg.analysis import denoise, estimate_snr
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


def snr_by_bin(recording: Recording, species: Species) -> Array:
    """`(n_leads, n_bins)`: the mean SNR in dB over equal parts of the recording."""
    n_leads, n = recording.signals.shape
    count = min(N_BINS, n)
    sums, sizes = np.zeros((2, n_leads, count))
    size, margin = to_samples(900.0, recording.fs), to_samples(60.0, recording.fs)
    for read, keep, place in split_pieces(n, size, margin):
        bins = np.arange(place.start, place.stop) * count // n
        for k, lead in enumerate(recording.signals[:, read]):
            snr = estimate_snr(lead, recording.fs, species=species)[keep]
            sums[k] += np.bincount(bins, np.nan_to_num(snr), count)
            sizes[k] += np.bincount(bins, ~np.isnan(snr), count)
    return np.divide(sums, sizes, out=np.full_like(sums, np.nan), where=sizes > 0)


def _excerpt_spans(recording: Recording, quality: Quality) -> list[tuple[int, int]]:
    """All of a short recording; of a long one, where its worst regions begin, and a spread."""
    n_leads, n = recording.signals.shape
    size = to_samples(_EXCERPT_SECONDS, recording.fs)
    count = int(np.clip(_WHOLE_UP_TO // (n_leads * size), 6, _N_EXCERPTS))
    if n <= max(_WHOLE_UP_TO // n_leads, count * size):
        return [(0, n)]
    noisy = quality.regions.query("cause != 'gap'").nlargest(count * 2 // 3, "duration")
    starts: list[int] = []
    for start in [
        *(noisy["start"] * recording.fs - size / 4),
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


def excerpts(recording: Recording, quality: Quality, species: Species) -> list[Excerpt]:
    """Strips of every lead before and after denoising."""
    found: list[Excerpt] = []
    margin = to_samples(24.0, recording.fs)
    for start, stop in _excerpt_spans(recording, quality):
        first = max(0, start - margin)
        x, keep = recording.signals[:, first : stop + margin], slice(start - first, stop - first)
        after = denoise(x, recording.fs, together=True, species=species)
        found.append(
            {
                "start": start / recording.fs,
                "end": stop / recording.fs,
                "before": [_pack(lead[keep]) for lead in x],
                "after": [_pack(lead[keep]) for lead in after],
            }
        )
    return found
