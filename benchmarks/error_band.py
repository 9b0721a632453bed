"""Whether the denoiser's 95% band holds the truth, and is wide where beats go wrong."""

import warnings
from collections.abc import Iterator

import numpy as np

import skecg
from benchmarks.common import prose, table
from benchmarks.protocol import KINDS, UNLIKE_NSTDB, Cohort, cohorts, noisy_copy
from skecg._dsp.arrays import window_matrix
from skecg.metrics import match_beats

LEVELS = (-6, 0, 6, 12, 18, 24)
BAND = 1.96


def coverage(cohort: Cohort, kind: str, level: float) -> float:
    noisy = noisy_copy(cohort.clean, kind, level, cohort.fs)
    clean, std = skecg.denoise(noisy, cohort.fs, return_std=True)
    return float(np.mean(np.abs(clean - cohort.clean) <= BAND * std))


def at_wrong_beats(cohort: Cohort, kind: str) -> list[str]:
    """The error at beats that are lost or invented, over that at the right ones of the same row."""
    noisy = noisy_copy(cohort.clean, kind, -9, cohort.fs)
    clean, std = skecg.denoise(noisy, cohort.fs, return_std=True)
    lost, invented = [], []
    for true, found, own in zip(
        cohort.beats, skecg.find_r_peaks(clean, cohort.fs), std, strict=True
    ):
        left, right = match_beats(true, found, cohort.fs)
        peaks = [window_matrix(own, at, 18, 18).max(axis=1) for at in (true, found)]
        usual = np.median(peaks[0][left])
        lost += list(np.delete(peaks[0], left) / usual)
        invented += list(np.delete(peaks[1], right) / usual)
    return [f"{np.median(own):.1f} ({len(own)})" if own else "none" for own in (lost, invented)]


def run() -> Iterator[str]:
    warnings.simplefilter("ignore")
    sets = cohorts()
    yield "## The error band"
    yield prose(f"""The percentage of samples whose truth lies within {BAND} `std` of the output,
        for {" / ".join(cohort.name for cohort in sets)}. The subjects and the noise are those of
        the gains above.""")
    rows = [
        [kind, *(" / ".join(f"{100 * coverage(c, kind, v):.0f}" for c in sets) for v in LEVELS)]
        for kind in (*KINDS, *UNLIKE_NSTDB)
    ]
    yield table(["", *(f"{level} dB" for level in LEVELS)], rows)
    yield prose("""At -9 dB on MIT-BIH: how many times as wide the band is at a beat that is missing
        from the output, or is new in it, as at the other beats of that minute. The cell is the
        median, and the count of such beats.""")
    kinds = ("muscle", "electrode", "tele", "challenge2017")
    yield table(
        ["", "lost", "invented"], [[kind, *at_wrong_beats(sets[0], kind)] for kind in kinds]
    )
