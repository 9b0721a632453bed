"""One analysis, whose answers agree."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from skecg._contract.layout import Layout
from skecg._contract.params import RATE, Flag, check_param
from skecg._contract.species import Species
from skecg._contract.types import ForeignRecording, SignalsLike
from skecg._dsp.arrays import Array
from skecg.analysis._assess import check_record
from skecg.analysis._collector import Part
from skecg.analysis._pass import AnalysisPass, analysis_weights
from skecg.base import LazySignals
from skecg.measurement import WINDOW, Bands, Settings, measure_beats, methods_paragraph
from skecg.networks import get_weights
from skecg.quality import FINDINGS

if TYPE_CHECKING:
    from skecg.io import Recording

_BY_SAMPLE = Part._fields[1:]


@dataclass(frozen=True, eq=False)
class Analysis:
    """What `analyze` found. The first four are laid out like its input.

    Attributes
    ----------
    grade : ndarray of int8
        2: waves can be measured on `clean`. 1: only beats can be trusted. 0: neither.
    snr : ndarray
        In dB over 5 s, as from `estimate_snr`. NaN in gaps, like the next two.
    clean, std : ndarray
        The denoised signal and its expected error, as from `denoise`.
    beats : DataFrame
        A row for each beat of the record: its `sample`; its `time` in seconds, finer than a sample;
        its `confidence`; and `rr`, the seconds since the beat before, or NaN if not trusted.
        Its `type` is one of `skecg.beats.BEAT_TYPES`, with the probability `type_confidence`. `nn`
        is `rr` where both beats have a `normal_chance` of 0.7 or more and the rhythm is not
        `irregular`. `time_error` is the half-width of a 95% interval for a normal beat's `time`.
    regions : DataFrame
        All that is graded under 2: `lead`, `start` and `end` (exclusive) in seconds, `grade`, and
        the likely `cause`, as in `skecg.detection.assess_quality`.
    fs : float
        Sampling rate in Hz.
    leads : list
        The names that `regions` uses.
    duration : float
        In seconds.
    species : str or float or None
        The one that was given, or else a smaller one that was followed.
    version : int or None
        Of the "noise_detector" weights.
    """

    grade: Any = field(repr=False)
    snr: Any = field(repr=False)
    clean: Any = field(repr=False)
    std: Any = field(repr=False)
    beats: pd.DataFrame = field(repr=False)
    regions: pd.DataFrame = field(repr=False)
    fs: float
    leads: list[Hashable]
    duration: float = field(default=np.nan, repr=False)
    species: Species = field(default=None, repr=False)
    version: int | None = field(default=None, repr=False)

    @property
    def findings(self) -> pd.DataFrame:
        """The regions that someone should look at: they may be disease, or no ECG at all.

        This is no diagnosis and no alarm. It misses episodes, and artefacts can look like them.
        """
        return self.regions[self.regions["cause"].isin(FINDINGS)]

    def measure(self, window: float | None = None, *, bands: Bands | None = None) -> pd.DataFrame:
        """Heart rate and its variability, as from `skecg.measure`, which describes the table."""
        return measure_beats(self.beats, self.duration, window, Settings.of(self.species, bands))

    def methods(self, window: float | None = None, *, bands: Bands | None = None) -> str:
        """A paragraph for a paper on how `measure` works, with the versions and these settings."""
        return methods_paragraph(
            analysis_weights(self.version), window, Settings.of(self.species, bands)
        )


def analyze(
    x: SignalsLike | Recording | ForeignRecording,
    fs: float | None = None,
    *,
    leads: Sequence[str] | None = None,
    together: bool = False,
    species: Species = None,
    version: int | None = None,
    n_jobs: int | None = None,
) -> Analysis:
    """Grade one record by what it can be trusted for, find its beats, and denoise it.

    Each lead is graded alone, so its grades are those of `detect_noise` with a `purpose`. The leads
    then vote on the beats by those grades, so a clean lead rescues the beats of a noisy one.

    Parameters
    ----------
    x : array-like of shape (n_times,) or (n_leads, n_times), Recording, mne.io.Raw or wfdb.Record
        In millivolts, with NaN in gaps. Leads may also be columns, as in a DataFrame. It is taken
        in pieces. For a recording that was read with `preload=False`, the results by sample are
        `LazySignals` in a scratch file, so memory does not grow with its length.
    fs : float, optional
        Sampling rate in Hz. A `Recording` has its own.
    leads : sequence of str, optional
        Names for `regions`; by default those of a `Recording` or a DataFrame, or else numbers.
    together : bool
        Let the leads inform each other's `clean` and `std`, as in `denoise`.
    species : {"human", "dog", "rabbit", "rat", "mouse"} or float, optional
        Or how many times as fast as an adult human's the waves are. By default a human. Where a
        smaller heart plainly fits better it is followed, with a warning.
    version : int, optional
        Of the "noise_detector" weights, which decide all others. The newest by default.
    n_jobs : int, optional
        Threads over the pieces of a long record, or the leads of a short one.

    Notes
    -----
    Grade 1 means that no beat is missed or added and that intervals are right within 20 ms. Grade 2
    also means that, after denoising, the onsets of P and QRS and the ends of QRS and T are within
    20 ms, and the ST level within 50 µV, of those without noise. A stretch misses a grade when the
    chance of a wrong outcome reaches `skecg.detection.RISKS`.

    No trusted interval spans grade 0 in every lead, and no redrawn beat has grade 2.

    Examples
    --------
    >>> from skecg.datasets import simulate_ecg
    >>> x = simulate_ecg(20, fs=250, heart_rate=60).signals[0]
    >>> x[2000:3000] = np.nan
    >>> result = analyze(x, 250)
    >>> result.grade[[500, 2500]].tolist(), round(float(result.beats["rr"].max()))
    ([2, 0], 1)
    """
    check_param("together", together, Flag())
    signals, fs, leads = _unpack(x, fs, leads)
    record, names = check_record(signals, fs, leads)
    parts = AnalysisPass(
        record, fs, names, together=together, species=species, version=version, n_jobs=n_jobs
    )
    if isinstance(record, LazySignals):
        grade, snr, clean, std = _in_scratch_file(parts)
    else:
        grade, snr, clean, std = map(Layout(signals, fs).by_sample, _in_memory(parts, record))
    tables, version = (
        (parts.tables.beats(), parts.tables.regions()),
        get_weights("noise_detector", version).version,
    )
    return Analysis(
        grade, snr, clean, std, *tables, fs, names, record.shape[1] / fs, parts.species, version
    )


def measure(
    x: SignalsLike | Recording | ForeignRecording,
    fs: float | None = None,
    *,
    window: float | None = None,
    bands: Bands | None = None,
    leads: Sequence[str] | None = None,
    together: bool = False,
    species: Species = None,
    version: int | None = None,
    n_jobs: int | None = None,
) -> pd.DataFrame:
    """Heart rate and its variability, each with its error: `analyze(x, fs).measure(window)`.

    It keeps nothing by sample, so a day's recording needs little memory.

    Parameters
    ----------
    x, fs, leads, together, species, version, n_jobs
        As in `analyze`.
    window : float, optional
        The seconds of each row; the last may be shorter. By default one row for the record.
    bands : (float, float, float), optional
        The start of LF, the start of HF and the end of HF in Hz. By default those of the species.

    Returns
    -------
    DataFrame
        `start` and `end` in seconds; the `rhythm`, which is "sinus", "irregular", "paced" or
        "unknown"; `heart_rate_bpm`, `mean_nn_ms`, `sdnn_ms`, `rmssd_ms`, `pnn50_percent`, `lf_ms2`,
        `hf_ms2` and `lf_hf`; the share of each beat type, such as `ventricular_percent`; and
        `counted_percent`, the share of the time in NN intervals. A column such as `rmssd_ms_error`
        is the half-width of a 95% interval. Where a value is NaN, `reason` says why.

    Examples
    --------
    >>> from skecg.datasets import simulate_ecg
    >>> table = measure(simulate_ecg(40, fs=250, heart_rate=60).signals[0], 250, window=20)
    >>> table["rhythm"].tolist(), round(table["heart_rate_bpm"].mean(), -1).item()
    (['sinus', 'sinus'], 60.0)
    """
    check_param("together", together, Flag())
    check_param("window", window, WINDOW)
    signals, fs, leads = _unpack(x, fs, leads)
    record, names = check_record(signals, fs, leads)
    parts = AnalysisPass(
        record, fs, names, with_snr=False, species=species, version=version, n_jobs=n_jobs
    )
    settings = Settings.of(parts.species, bands)
    return measure_beats(parts.finish().beats(), record.shape[1] / fs, window, settings)


def _unpack(
    x: Any, fs: float | None, leads: Sequence[str] | None
) -> tuple[Any, float, Sequence[str] | None]:
    if not isinstance(x, pd.DataFrame) and (hasattr(x, "ch_names") or hasattr(x, "sig_name")):
        from skecg.io import read

        x = read(x)
    if not isinstance(x, pd.DataFrame) and hasattr(x, "signals") and hasattr(x, "fs"):
        if fs not in (None, x.fs):
            raise ValueError(f"The recording has {x.fs:g} Hz, but fs is {fs!r}. Leave fs out.")
        return x.signals, x.fs, getattr(x, "leads", None) if leads is None else leads
    if fs is None:
        raise TypeError("An array needs its sampling rate: use analyze(x, fs) or measure(x, fs).")
    check_param("fs", fs, RATE)
    return x, fs, leads


def _in_memory(parts: AnalysisPass, record: Array) -> list[Array]:
    kinds = [np.int8 if name == "grade" else record.dtype for name in _BY_SAMPLE]
    arrays = [np.empty(record.shape, kind) for kind in kinds]
    for place, *values in parts:
        for array, part in zip(arrays, values, strict=True):
            array[:, place] = part
    return arrays


def _in_scratch_file(parts: AnalysisPass) -> list[LazySignals]:
    from skecg.io import spool

    stacked, n_leads = (
        spool((np.vstack(part[1:]) for part in parts), np.float32),
        len(parts.leads),
    )

    def loader(k: int, name: str) -> Callable[[int, int], Array]:
        rows, kind = slice(k * n_leads, (k + 1) * n_leads), np.int8 if name == "grade" else float
        return lambda start, stop: stacked[rows, start:stop].astype(kind)

    return [LazySignals(parts.record.shape, loader(*own)) for own in enumerate(_BY_SAMPLE)]
