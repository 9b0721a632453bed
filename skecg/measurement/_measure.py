"""From a recording to the table of its measurements."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import pandas as pd

from skecg._chain.record import check_record
from skecg._chain.record_pass import RecordPass
from skecg._contract.params import RATE, Flag, check_param
from skecg._contract.species import Species, time_scale
from skecg._contract.types import ForeignRecording, SignalsLike, is_foreign_recording
from skecg.measurement._episodes import find_episodes
from skecg.measurement._settings import QTC, Bands, Settings
from skecg.measurement._spans import Windows, check_windows
from skecg.measurement._table import measure_windows
from skecg.measurement._window_beat import Recorded

if TYPE_CHECKING:
    from skecg._formats._recording import Recording


def measure(
    x: SignalsLike | Recording | ForeignRecording,
    fs: float | None = None,
    *,
    window: Windows = None,
    step: float | None = None,
    bands: Bands | None = None,
    qtc: str = "fridericia",
    waves: bool = True,
    leads: Sequence[str] | None = None,
    species: Species = None,
    version: int | None = None,
    n_jobs: int | None = None,
) -> pd.DataFrame:
    """Heart rate, its variability and the waves, with errors: `analyze(x, fs).measure(window)`.

    It keeps nothing by sample, so a day's recording needs little memory.

    Parameters
    ----------
    x, fs, leads, species, version, n_jobs
        As in `analyze`.
    window : float or DataFrame, optional
        The seconds of each row, 1 or more; by default one row for the record. Or a table of spans,
        such as a study's conditions, with `start` and `end` in seconds. Each of its rows gives one,
        with its index and its other columns; a name that is ours too gets `span_` before it. A
        window or a span is cut to the record, and with under 80% left it has no variability.
    step : float, optional
        The seconds from the start of one window to the next, 1 or more. By default `window`.
    bands : (float, float, float), optional
        The start of LF, the start of HF and the end of HF in Hz. By default those of the species.
    qtc : {"fridericia", "bazett"}
        How QT is corrected for the heart rate.
    waves : bool
        If false, only the heart rate and its variability are measured, and no median beat is made.

    Returns
    -------
    DataFrame
        `start` and `end` in seconds; the `rhythm`, which is "sinus", "irregular", "paced", "other"
        or "unknown"; `heart_rate_bpm`, `mean_nn_ms`, `sdnn_ms`, `rmssd_ms`, `pnn50_percent`,
        `sd1_ms`, `sd2_ms`, `lf_ms2`, `hf_ms2` and `lf_hf`; the share of each beat type, such as
        `ventricular_percent`; and `counted_percent`, the share of the time in NN intervals. An
        animal's pNN has its own limit and name, such as a mouse's `pnn5_percent`.

        Each kind of `Analysis.episodes` has a count and a burden, such as `pause_episodes` and
        `irregular_burden_percent`. Beside them stand `longest_pause_s`, `min_heart_rate_bpm` and
        `max_heart_rate_bpm`.

        From the window's median beat come `p_ms`, `pr_ms`, `qrs_ms`, `qt_ms` and `qtc_ms` over all
        leads; for a lead such as II, `st_II_mv`, `q_II_mv`, `r_II_mv`, `s_II_mv`, `t_II_mv` and the
        flag `inverted_II`; and where two limb leads are named, `p_axis_deg`, `qrs_axis_deg`,
        `t_axis_deg` and the flag `arms_swapped`. A standard lead has its usual spelling here, so
        "ii" and "ECG II" are II too.

        A column such as `rmssd_ms_error` is the half-width of a 95% interval. Where a value is NaN,
        as it is if its error makes it useless, `reason` says why. It is empty where nothing went
        wrong, as in a good strip that is only too short for LF or HF.

    Examples
    --------
    >>> from skecg.datasets import simulate_ecg
    >>> table = measure(simulate_ecg(40, fs=250, heart_rate=60).signals[0], 250, window=20)
    >>> table["rhythm"].tolist(), round(table["heart_rate_bpm"].mean(), -1).item()
    (['sinus', 'sinus'], 60.0)
    """
    check_windows(window, step)
    check_param("qtc", qtc, QTC)
    check_param("waves", waves, Flag())
    signals, fs, leads, calibrated = unpack_recording(x, fs, leads)
    record, names = check_record(signals, fs, leads)
    done = RecordPass(
        record,
        fs,
        names,
        with_snr=False,
        with_clean=waves,
        species=species,
        version=version,
        n_jobs=n_jobs,
    ).finish()
    scale, weights = time_scale(done.species), done.chain.weights.intervals
    recorded = Recorded(record, fs, names, done.tables.regions(), scale, calibrated, weights)
    settings, beats = Settings.of(done.species, bands, qtc), done.tables.beats()
    episodes = find_episodes(beats, recorded.regions, scale)
    duration = record.shape[1] / fs
    return measure_windows(
        beats, episodes, duration, window, settings, recorded if waves else None, step
    )


def unpack_recording(
    x: Any, fs: float | None, leads: Sequence[str] | None
) -> tuple[Any, float, Sequence[str] | None, bool]:
    """The signals, their rate, their names, and whether they are said to be in millivolts."""
    if is_foreign_recording(x):
        from skecg._formats._assembly import open_recording  # An array needs no reader.

        x = open_recording(x)
    if not isinstance(x, pd.DataFrame) and hasattr(x, "signals") and hasattr(x, "fs"):
        if fs not in (None, x.fs):
            raise ValueError(f"The recording has {x.fs:g} Hz, but fs is {fs!r}. Leave fs out.")
        leads = getattr(x, "leads", None) if leads is None else leads
        return x.signals, x.fs, leads, getattr(x, "calibrated", True)
    if fs is None:
        raise TypeError("An array needs its sampling rate: use analyze(x, fs) or measure(x, fs).")
    check_param("fs", fs, RATE)
    return x, fs, leads, True
