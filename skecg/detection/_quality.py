"""A whole record: its regions with causes, its usable share by lead, and a verdict."""

from collections.abc import Hashable, Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass, field
from functools import cached_property
from itertools import islice
from typing import NamedTuple, TypeGuard

import numpy as np
import pandas as pd
from scipy.special import expit

from skecg._contract.layout import Layout
from skecg._contract.nesting import final_step, rate_of
from skecg._contract.params import JOBS, RATE, check_param
from skecg._contract.signals import has_gaps
from skecg._contract.species import Species, time_scale
from skecg._contract.types import Detector, SignalsLike
from skecg._dsp.arrays import Array, split_pieces, to_samples
from skecg.base import GAP_SCORE, Instance, LazySignals, Number, check_signals, thread_stream
from skecg.detection._causes import GAP, Explainer, Stretch, append_or_join
from skecg.detection._learned._base import CalibratedDetector
from skecg.detection._learned._estimator import LearnedNoiseDetector
from skecg.detection._learned._shipped import screening_table
from skecg.detection._regions import regions_to_mask
from skecg.detection._screening._findings import FINDINGS, by_sample
from skecg.detection._screening._network import NOISE, screen
from skecg.networks import get_weights

REGION_COLUMNS = ("lead", "start", "end", "duration", "cause", "score")
VERDICT_LIMIT = 0.12
# Odds of noise this high are an even chance that a lead is unreadable, which the verdict counts.
_UNREADABLE_ODDS = 55.0
# Seconds. With its margins a piece is short enough that the learned detector does not cut it again.
_PIECE, _MARGIN = 1080.0, 60.0
_FINE, _FLAGGED, _FOUND = range(3)  # The last is a finding that the detector let pass.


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
    findings : DataFrame
        Like `regions`, the stretches whose cause is one of `FINDINGS`, whether flagged or not: a
        rapid wave is not noise. Someone should look at them. They are no diagnosis.
    """

    regions: pd.DataFrame
    leads: pd.DataFrame
    score: float
    acceptable: bool
    fs: float
    n_times: int
    findings: pd.DataFrame = field(default_factory=lambda: _region_table([], [], 1.0))

    @cached_property
    def mask(self) -> Array:
        """`(n_leads, n_times)`, true for noise."""
        by_lead = (self.regions[self.regions["lead"] == name] for name in self.leads.index)
        return np.array([regions_to_mask(own, self.n_times, self.fs) for own in by_lead])


def assess_quality(
    x: SignalsLike,
    fs: float,
    *,
    leads: Sequence[str] | None = None,
    detector: Detector | None = None,
    limit: float = VERDICT_LIMIT,
    species: Species = None,
    n_jobs: int | None = None,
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
    n_jobs : int, optional
        Threads over the leads and pieces. They share the one detector.

    Notes
    -----
    A cause is one of "gap", "flat", "rail", "mains", "spike", "muscle" (any other fast noise),
    "jump", "motion" and "wander"; one of `FINDINGS`; or "unclear", where the shipped network sees
    no noise. It is a hint.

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
    check_param("n_jobs", n_jobs, JOBS)
    record, names = check_record(x, fs, leads)
    n_times = record.shape[1]
    if detector is None:
        detector = LearnedNoiseDetector.pretrained(fs, species=species)
    elif species is not None:
        raise ValueError(
            "species is for the default detector; give it to your own when you make it."
        )
    paced_fs = fs / time_scale(getattr(final_step(detector), "species", None))
    check_rate(detector, fs)

    found: list[list[Stretch]] = [[] for _ in names]
    unreadable = np.zeros(len(names))  # The share of each lead.
    cuts = list(split_pieces(n_times, to_samples(_PIECE, paced_fs), to_samples(_MARGIN, paced_fs)))

    def leads_of_pieces() -> Iterator[tuple[Array, slice]]:
        for read, keep, _ in cuts:
            piece = record[:, read]
            has_gaps(piece)
            if read.start == 0:
                _check_input(detector, piece)
            yield from ((lead, keep) for lead in piece)

    stream = thread_stream(
        lambda job: _judge(detector, *job, fs, paced_fs), leads_of_pieces(), n_jobs
    )
    with closing(stream):
        for read, keep, _ in cuts:
            judged = list(islice(stream, len(names)))
            _add_stretches(found, judged, read, keep)
            unreadable += [_count_unreadable(lead.chances) / n_times for lead in judged]
            judged.clear()  # Or two pieces would be held at once.

    flagged = [[own for own in lead if own.level == _FLAGGED] for lead in found]
    findings = [[own for own in lead if own.cause in FINDINGS] for lead in found]
    summary = pd.DataFrame(
        [_summarise(regions, n_times, fs) for regions in flagged],
        index=pd.Index(names, name="lead"),
        columns=["usable", "longest_clean", "longest_clean_start"],
    )
    score = float(np.sqrt(np.mean(unreadable**2)))
    regions, to_look_at = (_region_table(names, own, fs) for own in (flagged, findings))
    return Quality(regions, summary, score, score < limit, fs, n_times, to_look_at)


def check_record(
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


class _Judged(NamedTuple):
    """Of the kept part of a lead: each sample's level, score to report, and chance of noise."""

    explainer: Explainer
    levels: Array
    scores: Array
    chances: Array


def _only_screens(detector: Detector) -> TypeGuard[LearnedNoiseDetector]:
    return type(detector) is LearnedNoiseDetector and detector._screens


def _check_input(detector: Detector, piece: Array) -> None:
    """Errors and warnings of a detector whose `decision_function` is not going to be called."""
    if _only_screens(detector):
        detector._check(piece)


def _judge(detector: Detector, lead: Array, keep: slice, fs: float, paced_fs: float) -> _Judged:
    """Of a detector that gives no probability, the mask stands in for it."""
    inner, gaps = final_step(detector), np.isnan(lead)
    if _only_screens(detector):
        # Spares a second pass of the network, which also names the causes.
        screening = detector._screen(lead)
        scores = detector._scores_of_table(screening_table(screening, lead, paced_fs), len(lead))
        scores[gaps] = GAP_SCORE
    else:
        screening = screen(lead, fs, paced_fs, get_weights("noise_detector"))
        scores = detector.decision_function(lead[None])[0]
    explainer, scores = Explainer(lead, paced_fs, screening), scores[keep]
    levels = np.where(scores >= 0, _FLAGGED, _FOUND * explainer.has_finding[keep]).astype(np.int8)
    if isinstance(inner, CalibratedDetector):
        scores = chances = inner.probability(scores)
        if inner.purpose is not None:
            # The verdict is about noise, whatever the mask is for.
            noise = by_sample(expit(screening.logits[:, NOISE]), len(lead), paced_fs)
            chances = np.where(gaps, 1.0, noise)[keep]
    elif hasattr(detector, "predict_proba"):
        scores = chances = detector.predict_proba(lead[None])[0, keep]
    else:
        chances = scores >= 0
    return _Judged(explainer, levels, scores, chances)


def _add_stretches(
    found: list[list[Stretch]], judged: list[_Judged], read: slice, keep: slice
) -> None:
    """Extend each lead's stretches by those of one piece."""
    beating = np.any([lead.levels == _FINE for lead in judged], axis=0)
    for stretches, lead in zip(found, judged, strict=True):
        for own in lead.explainer.stretches(lead.levels, _FINE, beating, keep.start):
            scores = lead.scores[own.start - keep.start : own.stop - keep.start]
            total = len(scores) if own.cause == GAP else float(scores.sum(dtype=float))
            placed = {"start": own.start + read.start, "stop": own.stop + read.start}
            append_or_join(stretches, own._replace(total=total, **placed))


def _count_unreadable(chances: Array) -> float:
    """The expected number of unreadable samples, from each one's probability of noise."""
    unreadable = chances / (chances + _UNREADABLE_ODDS * (1.0 - chances))
    return float(np.sum(unreadable, dtype=float))


def _region_table(names: list[Hashable], found: list[list[Stretch]], fs: float) -> pd.DataFrame:
    rows = []
    for name, regions in zip(names, found, strict=True):
        for region in regions:
            size = region.stop - region.start
            times = region.start / fs, region.stop / fs, size / fs
            rows.append((name, *times, region.cause, region.total / size))
    table = pd.DataFrame(rows, columns=list(REGION_COLUMNS))
    return table.astype(dict.fromkeys(["start", "end", "duration", "score"], float))


def _summarise(regions: list[Stretch], n_times: int, fs: float) -> tuple[float, float, float]:
    """A lead's usable share, and the length and the start of its longest clean stretch."""
    clean_starts = np.array([0, *(region.stop for region in regions)])
    clean_stops = np.array([*(region.start for region in regions), n_times])
    sizes = clean_stops - clean_starts
    start = clean_starts[sizes.argmax()] / fs if sizes.any() else np.nan
    return sizes.sum() / n_times, sizes.max() / fs, start
