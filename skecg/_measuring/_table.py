"""From a table of beats, and the signal, to a table of windows."""

from collections.abc import Hashable, Iterator, Mapping, Sequence

import numpy as np
import pandas as pd

from skecg._contract.beat_types import BEAT_TYPES
from skecg._contract.params import check_param
from skecg._measuring._amplitudes import amplitude_columns, amplitudes
from skecg._measuring._estimate import Estimate
from skecg._measuring._intervals import corrected_qt, wave_intervals
from skecg._measuring._nn import nn_intervals, sure_nn_intervals
from skecg._measuring._orientation import has_axis, orientation
from skecg._measuring._settings import (
    LENIENT_CHANCE,
    MARKED_SHARE,
    STRICT_CHANCE,
    WINDOW,
    Z_95,
    Settings,
)
from skecg._measuring._variability import (
    Window,
    frequency_domain,
    heart_rate,
    time_domain,
    why_no_variability,
)
from skecg._measuring._window_beat import Recorded, WindowBeat, window_beat

VALUES = (
    "heart_rate_bpm",
    "mean_nn_ms",
    "sdnn_ms",
    "rmssd_ms",
    "pnn50_percent",
    "lf_ms2",
    "hf_ms2",
    "lf_hf",
)
_SHARES = tuple(f"{name}_percent" for name in BEAT_TYPES)
_INTERVALS = ("p_ms", "pr_ms", "qrs_ms", "qt_ms", "qtc_ms")


def _with_errors(names: Sequence[str]) -> list[str]:
    return [name + end for name in names for end in ("", "_error")]


COLUMNS = (
    *("start", "end", "rhythm", "n_beats"),
    *_with_errors((*VALUES, *_INTERVALS, *_SHARES[:-1])),
    *(_SHARES[-1], "irregular_percent", "trusted_percent", "counted_percent"),
    *("averaged_type", "n_averaged", "reason"),
)
"""The columns that every table has."""
_NO_SINUS = {
    "paced": "the heart is paced, so its intervals are no sinus variability",
    "irregular": "the rhythm is irregular, as in atrial fibrillation, and so not sinus",
}


def windows(duration: float, window: float | None) -> Iterator[tuple[float, float]]:
    """The start and the end of each, in seconds."""
    check_param("window", window, WINDOW)
    size = duration if window is None else window
    for k in range(max(1, int(np.ceil(duration / size - 1e-9)))):
        yield k * size, min((k + 1) * size, duration)


def _rhythm(beats: pd.DataFrame) -> str:
    if np.sum(beats["type"] == "paced") >= MARKED_SHARE * len(beats) > 0:
        return "paced"
    if beats["irregular"].sum() >= MARKED_SHARE * len(beats) > 0:
        return "irregular"
    return "sinus" if np.sum(beats["type"] == "normal") > MARKED_SHARE * len(beats) else "unknown"


def _shares(beats: pd.DataFrame) -> dict[str, Estimate]:
    """Each type's share of the beats. Any doubtful beat may belong to it, or not belong."""
    types, chance = beats["type"].to_numpy(), beats["type_confidence"].to_numpy()
    doubtful = chance < STRICT_CHANCE
    shares = {}
    for name, column in zip(BEAT_TYPES, _SHARES, strict=True):
        own = types == name
        could_lose, could_gain = np.sum(own & doubtful), np.sum((1 - chance)[~own & doubtful])
        error = max(could_lose, could_gain + Z_95 * np.sqrt(could_gain))
        shares[column] = Estimate(100 * own.mean(), 100 * min(error / len(beats), 1.0))
    return shares


def lead_columns(leads: Sequence[Hashable]) -> list[str]:
    """The columns that follow `COLUMNS`, for these leads."""
    of_limbs = [*_with_errors(["qrs_axis_deg"]), "arms_swapped"] * has_axis(leads)
    return [*of_limbs, *_with_errors(amplitude_columns(leads)), *_flags(leads)]


def _flags(leads: Sequence[Hashable]) -> list[str]:
    return [f"inverted_{lead}" for lead in leads]


class _Row:
    """One window's cells, as they are measured. What is never set is NaN."""

    def __init__(self, **cells: object):
        self.cells, self.reasons = cells, list[str]()

    def add(self, values: Mapping[str, Estimate], reasons: Sequence[str] = ()) -> None:
        for name, estimate in values.items():
            self.cells[name], self.cells[f"{name}_error"] = estimate
        self.reasons += reasons


def _measure_rhythm(row: _Row, window: Window, beats: pd.DataFrame, settings: Settings) -> Estimate:
    """Returns the heart rate."""
    rhythm, rate = _rhythm(beats), heart_rate(window)
    row.cells |= {
        "rhythm": rhythm,
        "n_beats": len(beats),
        "irregular_percent": 100 * beats["irregular"].mean() if len(beats) else np.nan,
        "trusted_percent": 100 * window.share_of(window.rr),
        "counted_percent": 100 * window.share_of(window.nn),
    }
    row.add({"heart_rate_bpm": rate} | (_shares(beats) if len(beats) else {}))
    if np.isnan(rate.value):
        row.add({}, ["too few intervals can be trusted"])
    elif obstacle := _NO_SINUS.get(rhythm) or why_no_variability(window):
        row.add({}, [obstacle])
    else:
        spectral, lacking = frequency_domain(window, settings)
        row.add(time_domain(window) | spectral, [lacking] if lacking else [])
    return rate


def _measure_waves(
    row: _Row, beat: WindowBeat | None, rate: Estimate, recorded: Recorded, settings: Settings
) -> None:
    if beat is None:
        return row.add({}, ["too few clear normal beats for a median beat"])
    row.cells |= {"averaged_type": beat.type, "n_averaged": beat.n_beats}
    intervals = wave_intervals(beat, recorded.weights, settings)
    row.add(*intervals)
    if "qt_ms" in intervals.values:
        row.add({"qtc_ms": corrected_qt(intervals.values["qt_ms"], rate, beat, settings)})
    if "qrs_ms" in intervals.values:
        row.add(*amplitudes(beat, recorded.leads, recorded.calibrated, "qt_ms" in intervals.values))
        axis, inverted, row.cells["arms_swapped"] = orientation(beat, recorded.leads)
        row.add(*axis)
        row.cells |= zip(_flags(recorded.leads), inverted.tolist(), strict=True)


def measure_windows(
    beats: pd.DataFrame,
    duration: float,
    window: float | None,
    settings: Settings,
    recorded: Recorded | None = None,
) -> pd.DataFrame:
    """A row for each `window` seconds of a recording. Without `recorded`, no wave is measured."""
    strict, lenient = sure_nn_intervals(beats), nn_intervals(beats, LENIENT_CHANCE)
    time, rr, nn = (beats[name].to_numpy(float) for name in ("time", "rr", "nn"))
    whole = Window(
        0, duration, time, rr, nn, strict, lenient, beats["time_error"].to_numpy() / Z_95
    )
    leads, rows = [] if recorded is None else recorded.leads, []
    unflagged = dict.fromkeys(["arms_swapped", *_flags(leads)], False)
    for start, end in windows(duration, window):
        row = _Row(start=float(start), end=float(end), averaged_type="", n_averaged=0, **unflagged)
        own = beats.iloc[slice(*np.searchsorted(time, [start, end]))]
        rate = _measure_rhythm(row, whole.part(start, end), own, settings)
        if recorded is not None:
            _measure_waves(row, window_beat(recorded, beats, start, end), rate, recorded, settings)
        rows.append(row.cells | {"reason": "; ".join(row.reasons)})
    return pd.DataFrame(rows, columns=[*COLUMNS, *lead_columns(leads)])
