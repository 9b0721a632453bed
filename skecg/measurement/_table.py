"""From a table of beats to a table of windows."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from skecg._contract.beat_types import BEAT_TYPES
from skecg._contract.params import check_param
from skecg.measurement._intervals import nn_intervals
from skecg.measurement._settings import (
    LENIENT_CHANCE,
    MARKED_SHARE,
    STRICT_CHANCE,
    WINDOW,
    Z_95,
    Settings,
)
from skecg.measurement._variability import (
    MISSING,
    Estimate,
    Window,
    frequency_domain,
    heart_rate,
    time_domain,
    why_no_variability,
)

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
COLUMNS = (
    *("start", "end", "rhythm", "n_beats"),
    *(name + end for name in (*VALUES, *_SHARES[:-1]) for end in ("", "_error")),
    *(_SHARES[-1], "irregular_percent", "trusted_percent", "counted_percent", "reason"),
)
_NO_SINUS = {
    "paced": "the heart is paced, so its intervals are no sinus variability",
    "irregular": "the rhythm is irregular, as in atrial fibrillation, and so not sinus",
}


def _windows(duration: float, window: float | None) -> Iterator[tuple[float, float]]:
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


def _row(window: Window, beats: pd.DataFrame, settings: Settings) -> dict[str, object]:
    rhythm, found, reasons = _rhythm(beats), _shares(beats) if len(beats) else {}, []
    found["heart_rate_bpm"] = heart_rate(window)
    if np.isnan(found["heart_rate_bpm"].value):
        reasons.append("too few intervals can be trusted")
    elif obstacle := _NO_SINUS.get(rhythm) or why_no_variability(window):
        reasons.append(obstacle)
    else:
        spectral, lacking = frequency_domain(window, settings)
        found |= time_domain(window) | spectral
        reasons += [lacking] if lacking else []
    row: dict[str, object] = {
        "start": window.start,
        "end": window.end,
        "rhythm": rhythm,
        "n_beats": len(beats),
    }
    for name in (*VALUES, *_SHARES):
        row[name], row[f"{name}_error"] = found.get(name, MISSING)
    return row | {
        "irregular_percent": 100 * beats["irregular"].mean() if len(beats) else np.nan,
        "trusted_percent": 100 * window.share_of(window.rr),
        "counted_percent": 100 * window.share_of(window.nn),
        "reason": "; ".join(reasons),
    }


def measure_beats(
    beats: pd.DataFrame, duration: float, window: float | None, settings: Settings
) -> pd.DataFrame:
    """A row for each `window` seconds of a recording, from the `beats` of its analysis."""
    check_param("window", window, WINDOW)
    strict, lenient = (nn_intervals(beats, chance) for chance in (STRICT_CHANCE, LENIENT_CHANCE))
    time, rr, nn = (beats[name].to_numpy(float) for name in ("time", "rr", "nn"))
    whole = Window(
        0, duration, time, rr, nn, strict, lenient, beats["time_error"].to_numpy() / Z_95
    )
    rows = []
    for start, end in _windows(duration, window):
        own = beats.iloc[slice(*np.searchsorted(time, [start, end]))]
        rows.append(_row(whole.part(start, end), own, settings))
    return pd.DataFrame(rows, columns=list(COLUMNS)).astype({"start": float, "end": float})
