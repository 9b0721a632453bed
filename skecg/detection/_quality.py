"""A whole record: its regions with causes, its usable share by lead, and a verdict."""

from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from skecg._contract.layout import Layout
from skecg._contract.nesting import final_step, rate_of
from skecg._contract.params import RATE, check_param
from skecg._contract.species import Species, time_scale
from skecg._contract.types import Detector, SignalsLike
from skecg._dsp.arrays import Array, find_runs, split_pieces, to_samples
from skecg.base import Instance, LazySignals, Number, check_signals
from skecg.detection._causes import likely_cause
from skecg.detection._learned._estimator import LearnedNoiseDetector
from skecg.detection._regions import regions_to_mask

REGION_COLUMNS = ("lead", "start", "end", "duration", "cause", "score")
VERDICT_LIMIT = 0.12
# Odds of noise this high are an even chance that a lead is unreadable, which the verdict counts.
_UNREADABLE_ODDS = 55.0
# Seconds. With its margins a piece is short enough that the learned detector does not cut it again.
_PIECE, _MARGIN = 1080.0, 60.0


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
    x: SignalsLike,
    fs: float,
    *,
    leads: Sequence[str] | None = None,
    detector: Detector | None = None,
    limit: float = VERDICT_LIMIT,
    species: Species = None,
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
    species : str or float, optional
        For the default detector, as in `skecg.detect_noise`.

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
    record, names = _check_record(x, fs, leads)
    n_times = record.shape[1]
    if detector is None:
        detector = LearnedNoiseDetector.pretrained(fs, species=species)
    elif species is not None:
        raise ValueError(
            "species is for the default detector; give it to your own when you make it."
        )
    paced_fs = fs / time_scale(getattr(final_step(detector), "species", None))
    check_rate(detector, fs)

    found: list[list[_Region]] = [[] for _ in names]
    unreadable = np.zeros(len(names))  # The share of each lead.
    for read, keep, _ in split_pieces(n_times, to_samples(_PIECE, fs), to_samples(_MARGIN, fs)):
        for k, lead in enumerate(record[:, read]):
            flags, scores, chances = _judge_piece(detector, lead, keep)
            for region in _regions_of_piece(lead, paced_fs, keep, flags, scores, read.start):
                _append_or_join(found[k], region)
            unreadable[k] += _count_unreadable(chances) / n_times

    summary = pd.DataFrame(
        [_summarise(regions, n_times, fs) for regions in found],
        index=pd.Index(names, name="lead"),
        columns=["usable", "longest_clean", "longest_clean_start"],
    )
    score = float(np.sqrt(np.mean(unreadable**2)))
    return Quality(_region_table(names, found, fs), summary, score, score < limit, fs, n_times)


def _check_record(
    x: SignalsLike, fs: float, leads: Sequence[Hashable] | None
) -> tuple[Array | LazySignals, list[Hashable]]:
    """The record as `(n_leads, n_times)`, and the names of its leads."""
    record: Array | LazySignals
    if isinstance(x, LazySignals):
        record = x
    else:
        layout = Layout(x, fs)
        leads = layout.leads if leads is None else leads
        signals = check_signals(layout.rows, "x")
        if signals.ragged or signals.arrays[0].ndim != 2:
            raise ValueError("x must be one record, (n_leads, n_times); pass one at a time.")
        record = signals.arrays[0]
    names = list(range(len(record)) if leads is None else leads)
    if not len(names) == len(set(names)) == len(record):
        raise ValueError(f"leads must give {len(record)} different names, one a lead; got {names}.")
    return record, names


def check_rate(detector: Detector, fs: float) -> None:
    """Raise if any part of a detector was made for another rate."""
    if (value := rate_of(detector)) not in (None, fs):
        raise ValueError(
            f"The detector was made for {value:g} Hz, but the signal has {fs:g} Hz. Wrap it in "
            "skecg.preprocessing.AtRate(detector, fs), or make the detector for this rate."
        )


def _judge_piece(detector: Detector, lead: Array, keep: slice) -> tuple[Array, Array, Array]:
    """For `lead[keep]`: the noise mask, the score to report, and the probability of noise.

    Of a detector that gives no probability, the mask stands in for it.
    """
    scores = detector.decision_function(lead[None])[0, keep]
    flags = scores >= 0
    inner = final_step(detector)
    if isinstance(inner, LearnedNoiseDetector):
        chances = inner.probability(scores)  # Spares a second pass over the signal.
    elif hasattr(detector, "predict_proba"):
        chances = detector.predict_proba(lead[None])[0, keep]
    else:
        return flags, scores, flags
    return flags, chances, chances


def _regions_of_piece(
    lead: Array, fs: float, keep: slice, flags: Array, scores: Array, offset: int
) -> Iterator[_Region]:
    """The regions in `lead[keep]`, placed in a record in which `lead` starts at `offset`."""
    for low, high, gap in _runs(flags, np.isnan(lead[keep])):
        size = high - low
        start, stop = keep.start + low, keep.start + high
        cause = "gap" if gap else likely_cause(lead, fs, start, stop)
        total_score = size if gap else float(scores[low:high].sum(dtype=float))
        yield _Region(offset + start, offset + stop, gap, total_score, cause, longest=size)


def _append_or_join(regions: list[_Region], new: _Region) -> None:
    """Add a region, as part of the last one if only the end of a piece divides them."""
    if regions and regions[-1].stop == new.start and regions[-1].gap == new.gap:
        last = regions[-1]
        last.stop = new.stop
        last.total_score += new.total_score
        last.longest, last.cause = max((last.longest, last.cause), (new.longest, new.cause))
    else:
        regions.append(new)


def _count_unreadable(chances: Array) -> float:
    """The expected number of unreadable samples, from each one's probability of noise."""
    unreadable = chances / (chances + _UNREADABLE_ODDS * (1.0 - chances))
    return float(np.sum(unreadable, dtype=float))


def _region_table(names: list[Hashable], found: list[list[_Region]], fs: float) -> pd.DataFrame:
    rows = []
    for name, regions in zip(names, found, strict=True):
        for region in regions:
            size = region.stop - region.start
            times = region.start / fs, region.stop / fs, size / fs
            rows.append((name, *times, region.cause, region.total_score / size))
    table = pd.DataFrame(rows, columns=list(REGION_COLUMNS))
    return table.astype(dict.fromkeys(["start", "end", "duration", "score"], float))


def _summarise(regions: list[_Region], n_times: int, fs: float) -> tuple[float, float, float]:
    """A lead's usable share, and the length and the start of its longest clean stretch."""
    clean_starts = np.array([0, *(region.stop for region in regions)])
    clean_stops = np.array([*(region.start for region in regions), n_times])
    sizes = clean_stops - clean_starts
    start = clean_starts[sizes.argmax()] / fs if sizes.any() else np.nan
    return sizes.sum() / n_times, sizes.max() / fs, start


def _runs(flags: Array, gaps: Array) -> list[tuple[int, int, bool]]:
    """Flagged runs in order of time, with gaps as runs of their own."""
    runs = [
        (int(start), int(stop), gap)
        for gap, where in ((False, flags & ~gaps), (True, gaps))
        for start, stop in zip(*find_runs(where), strict=True)
    ]
    return sorted(runs)
