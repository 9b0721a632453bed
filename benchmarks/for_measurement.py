"""Which denoisers and detectors help a measurement, which harm it, and what tuning gains."""

import warnings
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from benchmarks.common import prose, table
from benchmarks.protocol import RECORDED, noise_source
from skecg import denoising
from skecg._dsp.arrays import Array
from skecg.base import Range, SignalTransformer, default_search_space
from skecg.detection import LearnedNoiseDetector, make_noise_detector
from skecg.measurement import neg_qt_error_scorer, neg_rmssd_error_scorer, neg_st_error_scorer
from skecg.metrics import bootstrap_interval
from skecg.model_selection import OptunaSearch
from skecg.preprocessing import add_noise
from training.common import Rng, load
from training.noise import burst_envelope
from training.splits import held_out

FS, SECONDS, SNR, TRIALS = 250, 40, 0, 30
SCORERS = {"QT, ms": neg_qt_error_scorer, "ST, µV": neg_st_error_scorer}
SCORERS |= {"RMSSD, ms": neg_rmssd_error_scorer}
_DENOISERS = (
    *("BandpassFilter", "CombFilter", "DWTDenoiser", "SWTDenoiser", "NLMDenoiser", "EMDDenoiser"),
    *("VMDDenoiser", "QRSPreservingEMDDenoiser", "WindowAnalysisDenoiser", "TimeFrequencyDenoiser"),
    *("WaveletWienerDenoiser", "WaveletWanderRemover", "MedianBaselineRemover"),
    *("MorphologicalBaselineRemover", "BeatTemplateDenoiser"),
)
_LE = "Le et al.'s detector"
_TUNED = ("BandpassFilter", "SWTDenoiser", _LE)


class Untouched(SignalTransformer):
    def __init__(self, fs: float):
        self.fs = fs

    def transform_signal(self, x: Array) -> Array:
        return x


class Strips(NamedTuple):
    noisy: Array
    clean: Array
    subjects: Array


def strips(test: bool) -> Strips:
    """One strip of each training subject. Of each test subject, two in each lead."""
    data, rng, clean, subjects = load("qtdb"), Rng(test), [], []
    for row in np.flatnonzero(held_out(data.groups) == test):
        for lead, later in np.ndindex(2, 2) if test else [(row % 2, 0)]:
            start = data.beats[row][0] + later * SECONDS * FS
            clean.append(data.X[row][lead, start : start + SECONDS * FS])
            subjects.append(data.groups[row])
    clean, noisy = np.array(clean), np.array(clean)
    for kind in RECORDED:
        noise = (
            add_noise(
                clean, noise_source(kind, FS, "test" if test else "train"), SNR, random_state=rng
            )
            - clean
        )
        noisy += noise * [burst_envelope(rng, SECONDS * FS, FS) for _ in clean]
    return Strips(noisy, clean, np.array(subjects))


def methods() -> dict[str, Any]:
    return {name: getattr(denoising, name)(FS) for name in _DENOISERS} | {
        "`denoise`": denoising.ConvDenoiser.pretrained(FS),
        _LE: make_noise_detector(FS),
        "`detect_noise`": LearnedNoiseDetector.pretrained(FS),
    }


def errors(model: Any, data: Strips) -> Array:
    """`(3, n_strips)` in the units of `SCORERS`; NaN where the clean strip has no value."""
    X = data.noisy
    if hasattr(model, "transform"):
        model, X = Untouched(FS), model.transform(X)
    rows = list(zip(X[:, None], data.clean[:, None], strict=True))
    return np.array([[-1000 * scorer(model, x, y) for x, y in rows] for scorer in SCORERS.values()])


def cell(own: Array, untouched: Array, subjects: Array) -> str:
    known = np.isfinite(own)
    change = bootstrap_interval(np.mean, (own - untouched)[known], groups=subjects[known])
    verdict = " **helps**" if change.high < 0 else " **harms**" if change.low > 0 else ""
    return f"{np.nanmean(own):.1f} [{change.low:+.1f}, {change.high:+.1f}]{verdict}"


def _tuned(model: Any, scoring: Any, data: Strips) -> OptunaSearch:
    space = default_search_space(model)
    if not hasattr(model, "transform"):
        space["threshold__threshold"] = Range(0.005, 1.0, log=True)
    search = OptunaSearch(model, space, scoring=scoring, n_trials=TRIALS, cv=2, progress=False)
    return search.fit(data.noisy, data.clean, groups=data.subjects)


def tuning(train: Strips, test: Strips, untouched: Array) -> Iterator[str]:
    rows, chosen = [], []
    for name in _TUNED:
        model = methods()[name]
        if name != _LE:
            found = errors(_tuned(model, "snr_improvement", train).best_estimator_, test)
            rows.append(
                [f"{name}, for decibels", *map(cell, found, untouched, 3 * [test.subjects])]
            )
        cells = []
        for k, (measurement, scorer) in enumerate(SCORERS.items()):
            search = _tuned(model, scorer, train)
            cells.append(cell(errors(search.best_estimator_, test)[k], untouched[k], test.subjects))
            settings = (
                f"{key.rpartition('__')[2]}={value:.2g}"
                if isinstance(value, float)
                else f"{key.rpartition('__')[2]}={value}"
                for key, value in search.best_params_.items()
            )
            chosen.append([name, measurement.partition(",")[0], ", ".join(settings)])
        rows.append([f"{name}, for each measurement", *cells])
    yield table(["tuned", *SCORERS], rows)
    yield table(["method", "for", "chosen settings"], chosen)


def run() -> Iterator[str]:
    warnings.simplefilter("ignore")
    train, test = strips(False), strips(True)
    untouched = errors(Untouched(FS), test)
    yield "## The error that each method leaves in a measurement"
    yield prose(f"""{len(test.clean)} single-lead strips of {SECONDS} s from the
        {len(set(test.subjects))} test subjects of the QT Database. Muscle noise, electrode noise
        and wander of NSTDB's second half each come and go, at up to {SNR} dB. A method runs with
        its defaults, and then `skecg.measure`. Each cell is the mean absolute error against
        `measure` on the strip without added noise, and the 95% interval over subjects of its change
        from using no method. A value that is lost counts as 50 ms, 100 µV and 20 ms wrong.""")
    rows = [["no method", *(f"{value:.1f}" for value in np.nanmean(untouched, axis=1))]]
    for name, model in methods().items():
        rows.append([name, *map(cell, errors(model, test), untouched, 3 * [test.subjects])])
    yield table(["", *SCORERS], rows)
    yield "## What tuning gains"
    yield prose(f"""`OptunaSearch` made {TRIALS} trials on {len(train.clean)} strips of the other
        subjects, with noise of NSTDB's first half. The cells are for the test strips, as above.""")
    yield from tuning(train, test, untouched)
