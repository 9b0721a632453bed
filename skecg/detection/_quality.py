"""A whole record: its regions with causes, its usable share by lead, and a verdict."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from skecg._dsp.arrays import Array, find_runs, split_pieces, to_samples
from skecg.base import Instance, Number, check_signals
from skecg.base._params import RATE, check_param
from skecg.detection._causes import likely_cause
from skecg.detection._learned import LearnedNoiseDetector
from skecg.metrics._inputs import as_rows

REGION_COLUMNS = ("lead", "start", "end", "duration", "cause", "score")
VERDICT_LIMIT = 0.5


@dataclass(frozen=True)
class Quality:
    """What `assess_quality` found.

    Attributes
    ----------
    mask : ndarray of shape (n_leads, n_times)
        True for noise.
    regions : DataFrame
        `lead`; `start`, `end` (exclusive) and `duration` in seconds; the likely `cause`; and
        `score`, the mean probability of noise, or the mean score of a detector that gives none.
    leads : DataFrame
        By lead: the `usable` share of its time, and the seconds that the `longest_clean` stretch
        lasts and at which it starts, `longest_clean_start`.
    score : float
        How bad the record is as a whole, from 0 to 1.
    acceptable : bool
        The verdict: whether `score` is under the limit.
    """

    mask: Array
    regions: pd.DataFrame
    leads: pd.DataFrame
    score: float
    acceptable: bool


def assess_quality(
    x: Any,
    fs: float,
    *,
    leads: Sequence[str] | None = None,
    detector: Any = None,
    limit: float = VERDICT_LIMIT,
) -> Quality:
    """Find the noisy regions of one record, name their causes, and judge the record.

    Parameters
    ----------
    x : array-like of shape (n_leads, n_times) or (n_times,)
        The record.
    fs : float
        Sampling rate in Hz.
    leads : sequence of str, optional
        Names for the tables; by default the leads are numbered from 0.
    detector : estimator, optional
        `LearnedNoiseDetector.pretrained(fs)` by default.
    limit : float
        The record's score from which it is unacceptable.

    Notes
    -----
    A cause is one of "gap", "flat", "rail", "mains", "spike", "muscle" (any other fast noise),
    "jump", "motion" and "wander". It comes from simple rules and is a hint, not a finding.

    Examples
    --------
    >>> from skecg.datasets import simulate_ecg
    >>> x = simulate_ecg(30, 250, n_leads=2).signals
    >>> x[1, 2500:3000] = np.nan
    >>> assess_quality(x, 250, leads=["I", "II"]).regions.query("cause == 'gap'")
      lead  start   end  duration cause  score
    0   II   10.0  12.0       2.0   gap    1.0
    """
    check_param("fs", fs, RATE)
    check_param("detector", detector, (None, Instance("decision_function", "a detector")))
    check_param("limit", limit, Number(0, 1))
    signals = check_signals(as_rows(x), "x")
    if signals.ragged or signals.arrays[0].ndim != 2:
        raise ValueError("x must be one record, (n_leads, n_times); pass records one at a time.")
    x = signals.arrays[0]
    names = list(range(len(x)) if leads is None else leads)
    if len(names) != len(x):
        raise ValueError(f"leads has {len(names)} names, but x has {len(x)} leads.")
    detector = LearnedNoiseDetector.pretrained(fs) if detector is None else detector
    check_rate(detector, fs)

    mask, regions, summary, badness = np.empty(x.shape, dtype=bool), [], [], []
    for name, lead, flags in zip(names, x, mask, strict=True):
        score = _score_lead(detector, lead, fs, flags)
        for start, stop, gap in _runs(flags, np.isnan(lead)):
            cause = "gap" if gap else likely_cause(lead, fs, start, stop)
            level = 1.0 if gap else float(score[start:stop].mean(dtype=float))
            regions.append((name, start / fs, stop / fs, (stop - start) / fs, cause, level))
        starts, stops = find_runs(~flags)
        k = np.argmax(stops - starts) if len(starts) else None
        longest = (0.0, np.nan) if k is None else ((stops[k] - starts[k]) / fs, starts[k] / fs)
        summary.append((1 - flags.mean(), *longest))
        badness.append((score if _gives_chances(detector) else flags).mean(dtype=float))
    columns = ["usable", "longest_clean", "longest_clean_start"]
    table = pd.DataFrame(summary, index=pd.Index(names, name="lead"), columns=columns)
    overall = record_score(np.array(badness))
    found = pd.DataFrame(regions, columns=list(REGION_COLUMNS))
    found = found.astype(dict.fromkeys(["start", "end", "duration", "score"], float))
    return Quality(mask, found, table, overall, overall < limit)


def record_score(badness: Array) -> float:
    """From each lead's mean probability of noise: halfway between the worst lead and the mean."""
    return float(badness.max() + badness.mean()) / 2


def check_rate(detector: Any, fs: float) -> None:
    """Raise if any part of a detector was made for another rate."""
    for key, value in detector.get_params().items():
        if key.rpartition("__")[2] == "fs" and value != fs:
            raise ValueError(
                f"The detector was made for {value:g} Hz, but the signal has {fs:g} Hz. Resample "
                "the signal with skecg.preprocessing.resample, or make the detector for its rate."
            )


def _gives_chances(detector: Any) -> bool:
    return hasattr(detector, "predict_proba")


def _score_lead(detector: Any, lead: Array, fs: float, flags: Array) -> Array:
    """Fill `flags`, and return the score that regions report. Memory does not grow with length."""
    score = np.empty(len(lead), dtype=np.float32)
    # With its margins a piece is short enough that the learned detector does not cut it again.
    size, margin = (to_samples(seconds, fs) for seconds in (1080.0, 60.0))
    inner = getattr(detector, "best_estimator_", detector)
    for read, keep, place in split_pieces(len(lead), size, margin):
        part = lead[None, read]
        decision = detector.decision_function(part)[0, keep]
        flags[place] = decision >= 0
        if isinstance(inner, LearnedNoiseDetector):
            decision = inner.probability(decision)
        elif _gives_chances(detector):
            decision = detector.predict_proba(part)[0, keep]
        score[place] = decision
    return score


def _runs(flags: Array, gaps: Array) -> list[tuple[int, int, bool]]:
    """Flagged runs in order of time, with gaps as runs of their own."""
    runs = [
        (int(start), int(stop), gap)
        for gap, where in ((False, flags & ~gaps), (True, gaps))
        for start, stop in zip(*find_runs(where), strict=True)
    ]
    return sorted(runs)
