"""A whole record: its regions with causes, its usable share by lead, and a verdict."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from skecg._contract.layout import Layout
from skecg._contract.nesting import final_step, rate_of
from skecg._contract.params import RATE, check_param
from skecg._dsp.arrays import Array, find_runs, split_pieces, to_samples
from skecg.base import Instance, LazySignals, Number, check_signals
from skecg.detection._causes import likely_cause
from skecg.detection._learned._estimator import LearnedNoiseDetector
from skecg.detection._regions import regions_to_mask

REGION_COLUMNS = ("lead", "start", "end", "duration", "cause", "score")
VERDICT_LIMIT = 0.12
# Odds of noise this high are an even chance that a lead is unreadable, which the verdict counts.
_UNREADABLE_ODDS = 55.0


@dataclass(frozen=True)
class Quality:
    """What `assess_quality` found.

    Attributes
    ----------
    regions : DataFrame
        `lead`; `start`, `end` (exclusive) and `duration` in seconds; the likely `cause`; and
        `score`, the mean probability of noise, or the mean score of a detector that gives none.
    leads : DataFrame
        By lead: the `usable` share of its time, and the seconds that the `longest_clean` stretch
        lasts and at which it starts, `longest_clean_start`.
    score : float
        From 0 to 1: the share of each lead that is unreadable, as root mean square over the leads.
    acceptable : bool
        The verdict: whether `score` is under the limit.
    fs : float
        Sampling rate in Hz.
    n_times : int
        The length of the record.
    """

    regions: pd.DataFrame
    leads: pd.DataFrame
    score: float
    acceptable: bool
    fs: float
    n_times: int

    @cached_property
    def mask(self) -> Array:
        """`(n_leads, n_times)`, true for noise."""
        by_lead = (self.regions[self.regions["lead"] == name] for name in self.leads.index)
        return np.array([regions_to_mask(own, self.n_times, self.fs) for own in by_lead])


@dataclass
class _Region:
    """`cause` is that of its `longest` part, as one region may reach over several pieces."""

    start: int
    stop: int
    gap: bool
    total_score: float
    cause: str
    longest: int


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
    x : array-like of shape (n_leads, n_times) or (n_times,), or LazySignals
        The record; its leads may also be columns, as in a DataFrame. It is taken in pieces, so
        memory does not grow with its length.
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
    if not isinstance(x, LazySignals):
        layout = Layout(x, fs)
        leads = layout.leads if leads is None else leads
        signals = check_signals(layout.rows, "x")
        if signals.ragged or signals.arrays[0].ndim != 2:
            raise ValueError("x must be one record, (n_leads, n_times); pass one at a time.")
        x = signals.arrays[0]
    names, n = list(range(len(x)) if leads is None else leads), x.shape[1]
    if not len(names) == len(set(names)) == len(x):
        raise ValueError(f"leads must give {len(x)} different names, one a lead; got {names}.")
    detector = LearnedNoiseDetector.pretrained(fs) if detector is None else detector
    check_rate(detector, fs)

    found: list[list[_Region]] = [[] for _ in names]
    badness = np.zeros(len(names))
    # With its margins a piece is short enough that the learned detector does not cut it again.
    for read, keep, _ in split_pieces(n, to_samples(1080.0, fs), to_samples(60.0, fs)):
        for k, lead in enumerate(x[:, read]):
            badness[k] += _add_piece(found[k], detector, lead, fs, keep, read.start) / n

    rows = [
        (name, r.start / fs, r.stop / fs, size / fs, r.cause, r.total_score / size)
        for name, regions in zip(names, found, strict=True)
        for r in regions
        for size in [r.stop - r.start]
    ]
    table = pd.DataFrame(rows, columns=list(REGION_COLUMNS))
    table = table.astype(dict.fromkeys(["start", "end", "duration", "score"], float))
    summary = pd.DataFrame(
        [_summarise(regions, n, fs) for regions in found],
        index=pd.Index(names, name="lead"),
        columns=["usable", "longest_clean", "longest_clean_start"],
    )
    overall = float(np.sqrt(np.mean(badness**2)))
    return Quality(table, summary, overall, overall < limit, fs, n)


def check_rate(detector: Any, fs: float) -> None:
    """Raise if any part of a detector was made for another rate."""
    if (value := rate_of(detector)) not in (None, fs):
        raise ValueError(
            f"The detector was made for {value:g} Hz, but the signal has {fs:g} Hz. Wrap it in "
            "skecg.preprocessing.AtRate(detector, fs), or make the detector for this rate."
        )


def _add_piece(
    regions: list[_Region], detector: Any, lead: Array, fs: float, keep: slice, offset: int
) -> float:
    """Extend `regions` by those in `lead[keep]`, and return how many samples are unreadable."""
    score = detector.decision_function(lead[None])[0, keep]
    flags = chances = score >= 0
    inner = final_step(detector)
    if isinstance(inner, LearnedNoiseDetector):
        score = chances = inner.probability(score)
    elif hasattr(detector, "predict_proba"):
        score = chances = detector.predict_proba(lead[None])[0, keep]
    for low, high, gap in _runs(flags, np.isnan(lead[keep])):
        size, total = high - low, float(score[low:high].sum(dtype=float))
        low, high = low + keep.start, high + keep.start
        cause = "gap" if gap else likely_cause(lead, fs, low, high)
        new = _Region(offset + low, offset + high, gap, size if gap else total, cause, size)
        if regions and (regions[-1].stop, regions[-1].gap) == (new.start, gap):
            old = regions.pop()
            new.start, new.total_score = old.start, old.total_score + new.total_score
            new.longest, new.cause = max((old.longest, old.cause), (size, cause))
        regions.append(new)
    return float(np.sum(chances / (chances + _UNREADABLE_ODDS * (1.0 - chances)), dtype=float))


def _summarise(regions: list[_Region], n: int, fs: float) -> tuple[float, float, float]:
    starts = np.array([0, *(region.stop for region in regions)])
    sizes = np.array([*(region.start for region in regions), n]) - starts
    first = starts[sizes.argmax()] / fs if sizes.any() else np.nan
    return sizes.sum() / n, sizes.max() / fs, first


def _runs(flags: Array, gaps: Array) -> list[tuple[int, int, bool]]:
    """Flagged runs in order of time, with gaps as runs of their own."""
    runs = [
        (int(start), int(stop), gap)
        for gap, where in ((False, flags & ~gaps), (True, gaps))
        for start, stop in zip(*find_runs(where), strict=True)
    ]
    return sorted(runs)
