"""Heart rate and its variability in one window, each value with the half-width of a 95% interval.

An error has up to three parts, which add in squares: missing time, doubtful beat types, and the
jitter of the marks. It is the error of the window's own value, and not the spread between windows.
"""

from collections.abc import Callable
from functools import partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy import stats

from skecg._dsp.arrays import Array
from skecg.measurement._estimate import MISSING, Estimate, Measured
from skecg.measurement._settings import (
    FEWEST_CYCLES,
    FEWEST_IN_STRIP,
    FEWEST_INTERVALS,
    FEWEST_PAIRS,
    LEAST_COUNTED,
    LEAST_COUNTED_FOR_SPECTRUM,
    LEAST_COUNTED_IN_STRIP,
    LEAST_SPANNED,
    Z_95,
    Settings,
)
from skecg.measurement._spectrum import band_powers

_MS = 1000.0
MARK_TOLERANCE = 0.02  # Seconds, within which a trusted interval is right.
_N_BLOCKS = 10  # Neighbouring intervals are alike, so blocks of them are what varies by chance.
_OVERLAPPING = 3  # Segments of the spectrum that share each moment.
_BURSTS = 1.4  # A real heart varies in bursts, so a hole hides more than a steady model expects.
_LEAST_RELATIVE = 0.03  # For ectopic beats that look like sinus beats. Found on training subjects.
# Where many beats are premature, some are barely so and go either way. Successive differences gain
# this share for the root of their number, up to a limit. Found with the set left out of training.
_PER_PREMATURE, _MOST_PREMATURE = 0.1, 25
_BOTH_ENDS = 2.2  # Usual intervals, which may lie before a strip's first beat and after its last.
NOTHING_EXCLUDED = np.empty((0, 2))


class Window(NamedTuple):
    """The beats from `start` to `end`, all in seconds. An interval is NaN where it does not count.

    `nn` is flanked by a `strict` and a `lenient` reading. `jitter` is a standard deviation.
    `premature` marks the supraventricular beats that nobody has reviewed. The `excluded` stretches,
    rows of a start and an end, are not wanted, and so are not missing either.
    """

    start: float
    end: float
    excluded: Array
    time: Array
    rr: Array
    nn: Array
    strict: Array
    lenient: Array
    jitter: Array
    premature: Array

    def share_of(self, intervals: Array) -> float:
        """Of the window's time. The first interval counts as far as it lies inside."""
        inside = np.minimum(intervals, self.time - self.start)
        return float(np.nansum(inside) / (self.end - self.start))

    def part(self, start: float, end: float) -> "Window":
        own = slice(*np.searchsorted(self.time, [start, end]))
        return Window(start, end, self.excluded, *(values[own] for values in self[3:]))

    @property
    def kept(self) -> float:
        """The seconds that were not excluded."""
        return (
            self.end - self.start - float(np.diff(self.excluded.clip(self.start, self.end)).sum())
        )

    @property
    def unseen(self) -> float:
        """The share of the kept time without a trusted interval, less the open one at the end."""
        usual, is_whole = float(np.nanmedian(self.rr)), not np.isnan(self.rr[1:]).any()
        # A recording's first beat has no interval to lose, so a whole strip lacks nothing.
        if self.start <= 0 and is_whole and self.kept - np.ptp(self.time) <= _BOTH_ENDS * usual:
            return 0.0
        seen = self.share_of(self.rr) * (self.end - self.start) + min(
            self.end - self.time[-1], usual
        )
        return max(1 - seen / self.kept, 0.0)

    @property
    def fewest_pairs(self) -> int:
        return FEWEST_IN_STRIP if self.share_of(self.nn) >= LEAST_COUNTED_IN_STRIP else FEWEST_PAIRS


def _known(values: Array) -> Array:
    return values[~np.isnan(values)]


def _error_of_mean(terms: Array, missing: float) -> float:
    """How far the mean of the `terms` may be from the true one, if a share of them is `missing`."""
    blocks = np.array_split(terms, min(_N_BLOCKS, len(terms)))
    spread = np.std([block.mean() for block in blocks], ddof=1)
    return float(stats.t.ppf(0.975, len(blocks) - 1) * spread * np.sqrt(missing / len(blocks)))


def heart_rate(window: Window) -> Estimate:
    """In beats a minute, from all trusted intervals, whatever the types of their beats."""
    rr = _known(window.rr)
    if len(rr) < FEWEST_INTERVALS or window.share_of(window.rr) < LEAST_COUNTED:
        return MISSING
    mean, unseen = rr.mean(), window.unseen
    # Intervals beside ectopic beats are trusted less often, so those that are not may differ.
    untrusted = (
        abs(window.part(*window.time[[0, -1]]).kept / (len(window.time) - 1) - mean)
        if unseen
        else 0.0
    )
    # Each run of intervals is as long as its two ends say.
    n_runs = np.sum(np.diff(np.isnan(window.rr).astype(int), prepend=1) == -1)
    of_a_mark = np.hypot(Z_95 * np.sqrt(np.mean(window.jitter**2)), MARK_TOLERANCE)
    of_timing = np.sqrt(2 * n_runs) * of_a_mark / len(rr)
    of_edges = Z_95 * rr.std() / len(rr)  # The interval across an edge may count or not.
    of_missing = [_error_of_mean(rr, unseen), min(untrusted, unseen * mean)]
    error = np.linalg.norm([*of_missing, of_timing, of_edges])
    return Estimate(60 / mean, float(60 * error / mean**2))


def why_no_variability(window: Window) -> str | None:
    if (n_pairs := len(_known(np.diff(window.nn)))) < (fewest := window.fewest_pairs):
        return f"only {n_pairs} pairs of successive NN intervals, of {fewest} that it takes"
    if (share := window.share_of(window.nn)) < LEAST_COUNTED:
        return (
            f"NN intervals cover only {share:.0%} of the time, of {LEAST_COUNTED:.0%} that it takes"
        )
    return None


def _squared_deviations(nn: Array) -> Array:
    known = _known(nn)
    return (
        (known - known.mean()) ** 2 * len(known) / (len(known) - 1) if len(known) > 1 else known[:0]
    )


def _squared_steps(nn: Array) -> Array:
    return _known(np.diff(nn)) ** 2


def _across_identity(nn: Array) -> Array:
    return _squared_deviations(np.diff(nn) / np.sqrt(2))


def _along_identity(nn: Array) -> Array:
    return _squared_deviations((nn[1:] + nn[:-1]) / np.sqrt(2))


def _large_steps(limit: float, nn: Array) -> Array:
    return (np.abs(_known(np.diff(nn))) > limit).astype(float)


def _mean_of_terms(
    window: Window, terms_of: Callable[[Array], Array]
) -> tuple[float, float, list[float]]:
    """The mean of the NN intervals' terms, its error from missing time, and other readings."""
    terms, others = terms_of(window.nn), map(terms_of, (window.strict, window.lenient))
    # The hole that an ectopic beat leaves holds no NN interval, so only untrusted time is missing.
    n_possible = len(terms_of(np.where(np.isnan(window.rr), 1.0, window.nn)))
    missing = max(window.unseen, 1 - len(terms) / n_possible) if window.unseen else 0.0
    readings = [
        float(own.mean()) for own in others if len(own) >= min(FEWEST_PAIRS, len(terms) / 2)
    ]
    return float(terms.mean()), _error_of_mean(terms, missing), readings


def _root_mean(window: Window, terms_of: Callable[[Array], Array], jitter_gain: int) -> Estimate:
    """`jitter_gain` is how many times a mark's variance a term gains from it."""
    square, of_missing, readings = _mean_of_terms(window, terms_of)
    value = np.sqrt(square)
    of_types = max((abs(np.sqrt(other) - value) for other in readings), default=value)
    added = jitter_gain * np.mean((Z_95 * window.jitter[~np.isnan(window.nn)]) ** 2)
    of_jitter = value - np.sqrt(max(square - added, 0))
    # Jitter adds on average, but in a few terms it may add or take away.
    of_few = np.sqrt(2 * added / len(terms_of(window.nn)))
    parts = [
        value - np.sqrt(max(square - of_missing, 0)),
        of_types,
        of_jitter,
        of_few,
        _LEAST_RELATIVE * value,
    ]
    return Estimate(float(_MS * value), float(_MS * np.linalg.norm(parts)))


def _of_steps(window: Window, terms_of: Callable[[Array], Array], jitter_gain: int) -> Estimate:
    value, error = _root_mean(window, terms_of, jitter_gain)
    share = _PER_PREMATURE * np.sqrt(min(window.premature.sum(), _MOST_PREMATURE))
    return Estimate(value, float(np.hypot(error, share * value)))


def _pnn(window: Window, limit: float) -> Estimate:
    share, of_missing, readings = _mean_of_terms(window, partial(_large_steps, limit))
    steps = np.abs(_known(np.diff(window.nn)))
    of_types = max((abs(other - share) for other in readings), default=1.0)
    # The steps that the jitter could carry across the limit, as a count that varies by chance.
    reach = np.sqrt(6 * np.mean(window.jitter[~np.isnan(window.nn)] ** 2))
    n_near = np.sum(np.abs(steps - limit) < reach)
    of_jitter = min(Z_95 * np.sqrt(n_near), n_near) / len(steps)
    # With none seen, a few may still lie in the missing time: the rule of three.
    parts = [max(of_missing, 3 * window.unseen / len(steps)), of_types, of_jitter]
    return Estimate(100 * share, 100 * min(float(np.linalg.norm(parts)), 1.0))


def mean_nn(window: Window) -> Estimate:
    mean, of_missing, readings = _mean_of_terms(window, _known)
    of_types = max((abs(other - mean) for other in readings), default=0.0)
    of_jitter = Z_95 * np.sqrt(2 * np.mean(window.jitter**2) / len(_known(window.nn)))
    return Estimate(_MS * mean, _MS * float(np.linalg.norm([of_missing, of_types, of_jitter])))


def time_domain(window: Window, settings: Settings) -> Measured:
    """For a window that `why_no_variability` lets pass."""
    values = {
        "rmssd_ms": _of_steps(window, _squared_steps, jitter_gain=6),
        settings.pnn_column: _pnn(window, settings.pnn_ms / _MS),
        "sd1_ms": _of_steps(window, _across_identity, jitter_gain=3),
    }
    # SDNN and SD2 grow with the time over which they are taken.
    spanned = np.ptp(window.time[~np.isnan(window.nn)]) / (window.end - window.start)
    if spanned < LEAST_SPANNED:
        return Measured(
            values, [f"all NN intervals lie in {spanned:.0%} of the window, so no SDNN or SD2"]
        )
    values["sdnn_ms"] = _root_mean(window, _squared_deviations, jitter_gain=2)
    return Measured(values | {"sd2_ms": _root_mean(window, _along_identity, jitter_gain=1)}, [])


def _segment_powers(part: Window, settings: Settings) -> Array:
    """`(3, 2)` in s², for LF and HF: the powers, the variance from holes, and the other errors."""
    bands = list(pairwise(settings.bands))

    def of(nn: Array) -> tuple[Array, Array]:
        known = ~np.isnan(nn)
        return band_powers(part.time[known], nn[known], part.start, part.end, bands)

    powers, of_holes = of(part.nn)
    differing = (
        own
        for own in (part.strict, part.lenient)
        if not np.array_equal(own, part.nn, equal_nan=True)
    )
    others = [of(own)[0] for own in differing if len(_known(own)) > FEWEST_PAIRS]
    of_types = np.abs(np.array([powers, *others]) - powers).max(axis=0)
    # Jitter is white in the marks, and so rises with frequency in their differences.
    turns = np.minimum(2 * np.pi * np.array(settings.bands) * np.nanmean(part.nn), np.pi)
    variance = np.mean((Z_95 * part.jitter[~np.isnan(part.nn)]) ** 2)
    of_jitter = 2 * variance * np.diff(turns - np.sin(turns)) / np.pi
    return np.array([powers, of_holes, np.linalg.norm([of_types, of_jitter], axis=0)])


def _segments(window: Window, seconds: float) -> list[Window]:
    """They overlap so far that, under their tapers, all but the window's ends counts alike."""
    spare = max(window.end - window.start - seconds, 0.0)
    n_steps = int(np.ceil(_OVERLAPPING * spare / seconds - 0.1))
    starts = window.start + np.linspace(0, spare, 1 + n_steps)
    return [window.part(start, min(start + seconds, window.end)) for start in starts]


def _has_spectrum(window: Window) -> bool:
    covered = window.share_of(window.nn) >= LEAST_COUNTED_FOR_SPECTRUM
    return covered and len(_known(window.nn)) > FEWEST_PAIRS


def frequency_domain(window: Window, settings: Settings) -> Measured:
    """LF, HF and their ratio by Welch's method, and why any is missing that the window allows."""
    duration = window.end - window.start
    shortest_lf, shortest_hf = (FEWEST_CYCLES / edge for edge in settings.bands[:2])
    if duration < shortest_hf:
        return Measured({}, [])
    n_parts = len(parts := _segments(window, settings.segment))
    usable = list(filter(_has_spectrum, parts))
    if not _has_spectrum(window) or len(usable) < LEAST_COUNTED_FOR_SPECTRUM * n_parts:
        needs = f"a spectrum takes NN intervals for {LEAST_COUNTED_FOR_SPECTRUM:.0%} of the time"
        return Measured({}, [needs])
    powers, of_holes, of_others = np.stack([_segment_powers(p, settings) for p in usable], axis=1)
    left_out, mean = 1 - len(usable) / n_parts, powers.mean(axis=0)
    of_missing = [
        _error_of_mean(own, left_out) if len(own) > 1 else left_out * own[0] for own in powers.T
    ]
    errors = [
        _BURSTS
        * Z_95
        * np.sqrt(min(_OVERLAPPING, len(usable)) * of_holes.sum(axis=0))
        / len(usable),
        of_others.mean(axis=0),
        of_missing,
    ]
    error = np.linalg.norm([*errors, 2 * _LEAST_RELATIVE * mean], axis=0)
    lf, hf = (Estimate(*map(float, own)) for own in _MS**2 * np.c_[mean, error])
    if duration < shortest_lf:
        return Measured({"hf_ms2": hf}, [])
    if not hf.value > 0:
        return Measured({"lf_ms2": lf}, ["the heart is too slow to show the HF band"])
    ratio = lf.value / hf.value
    lf_hf = Estimate(ratio, float(np.hypot(lf.error, ratio * hf.error) / hf.value))
    return Measured({"lf_ms2": lf, "hf_ms2": hf, "lf_hf": lf_hf}, [])
