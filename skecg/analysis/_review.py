"""The table of beats that follows from reviewed times and types.

A beat that keeps its time and type keeps the doubts of the analysis. Any other is taken as right.
"""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from skecg._chain.beats.candidates import nearest
from skecg._chain.beats.input import prepare
from skecg._chain.causes import GAP
from skecg._chain.chain import Chain, LeadAnalysis
from skecg._chain.intervals import avoid_runs, nn_intervals
from skecg._chain.pauses import SHORTEST_PAUSE
from skecg._chain.rhythm.stage import RHYTHMS, UNEVEN_SHARE, UNEVEN_STEP
from skecg._contract.beat_types import BEAT_TYPES, type_numbers
from skecg._dsp.arrays import Array, find_runs, runs_around, runs_to_mask, split_pieces
from skecg._dsp.pieces import PIECE, PieceSize
from skecg.measurement import Recorded, as_spans

_SAME_TIME = 1e-6  # Seconds, to which a table of beats is written.
_SAME_BEAT = 0.1  # Seconds on a human's time scale. No two beats are nearer.
_SURE = 0.9  # The confidence from which a found beat may end a corrected interval.
_REACH = 12  # Beats on each side of a correction, whose rhythm is judged again.
_SHORTEST_RUN = 3  # Beats.
_FEWEST_STEPS = 6


def joined_spans(earlier: Array, exclude: Any, duration: float) -> Array:
    """Rows of a start and an end in seconds, in order and without overlap."""
    if exclude is None or not len(exclude):
        return earlier
    if not isinstance(exclude, pd.DataFrame | dict):
        if np.ndim(exclude) != 2 or np.shape(exclude)[1] != 2:
            raise ValueError("exclude takes pairs of a start and an end, such as [(60, 90)].")
        exclude = pd.DataFrame(list(exclude), columns=["start", "end"])
    new = as_spans(exclude, "exclude")
    if (outside := (new[:, 0] >= duration) | (new[:, 1] <= 0)).any():
        raise ValueError(
            f"exclude has a stretch from {new[outside][0, 0]:g} s, but the recording lasts "
            f"{duration:g} s. Give seconds from its start."
        )
    starts, ends = np.sort(np.r_[earlier, new].clip(0, duration), axis=0).T
    apart = starts[1:] > ends[:-1]
    return np.c_[starts[np.r_[True, apart]], ends[np.r_[apart, True]]]


def _checked(table: Any, fs: float, duration: float) -> tuple[Array, Array, Array]:
    """The times in order, their types, and which the table itself calls reviewed."""
    table = pd.DataFrame(table) if isinstance(table, dict) else table
    if not (isinstance(table, pd.DataFrame) and "type" in table and {"time", "sample"} & {*table}):
        raise ValueError(
            "with_beats takes a DataFrame with the columns time (in seconds) and type, such as a "
            "copy of result.beats, or what skecg.io.read_beats gives."
        )
    given = table["time"] if "time" in table else table["sample"] / fs
    given = given.dt.total_seconds() if given.dtype.kind == "m" else given
    time = pd.to_numeric(given, errors="coerce").to_numpy(float, na_value=np.nan)
    if len(wrong := np.flatnonzero(~((time >= 0) & (time <= duration)))):
        raise ValueError(
            f"A beat has the time {given.iloc[wrong[0]]}, but the recording lasts {duration:g} s. "
            "Give each beat its seconds from the start, and drop those of other stretches."
        )
    order = np.argsort(time, kind="stable")
    types = np.array(BEAT_TYPES)[type_numbers(table["type"], "The table")]
    reviewed = table.get("reviewed", pd.Series(False, table.index)).isin([True]).to_numpy()
    return time[order], types[order], reviewed[order]


def _both(flags: Array) -> Array:
    """For the interval before each beat, whether both its ends have the flag."""
    return flags & np.r_[False, flags[:-1]][: len(flags)]


def _near(flags: Array) -> Array:
    at = np.flatnonzero(flags)
    return runs_to_mask(at - _REACH, at + _REACH + 1, len(flags))


def _avoids(time: Array, spans: Array) -> Array:
    """For the interval before each beat, whether it avoids the spans, which do not overlap."""
    return np.r_[True, avoid_runs(time, *spans.T)][: len(time)]


def _some_lead_avoids(time: Array, recorded: Recorded, chosen: pd.Series) -> Array:
    regions = recorded.regions[chosen]
    spans = (regions.loc[regions["lead"] == lead, ["start", "end"]] for lead in recorded.leads)
    return np.any([_avoids(time, own.to_numpy(float)) for own in spans], axis=0)


def _judge_rhythm(
    recorded: Recorded, chain: Chain, time: Array, wanted: Array
) -> tuple[Array, Array]:
    """The rhythm of the `wanted` beats and whether they skip one, as the analysis would say."""
    rhythm, skips = np.full(len(time), "unknown", object), np.zeros(len(time), dtype=bool)
    at, size = time * recorded.fs, PieceSize.of(PIECE, recorded.fs / recorded.scale)
    at = at.clip(max=recorded.record.shape[1] - 1)
    for read, _, place in split_pieces(recorded.record.shape[1], *size):
        seen, own = (np.arange(*np.searchsorted(at, [s.start, s.stop])) for s in (read, place))
        if wanted[own].any():
            leads = [LeadAnalysis(chain, x) for x in recorded.record[:, read]]
            prepared = [prepare(lead.without_mains, chain.scaled_fs) for lead in leads]
            shown = np.array([~lead.gaps[(at[seen] - read.start).astype(int)] for lead in leads])
            judged = chain.rhythm.run(prepared, shown, at[seen] - read.start).where(own - seen[0])
            rhythm[own], skips[own] = np.array(RHYTHMS)[judged.rhythm], judged.skips
    return rhythm, skips


def _rhythm_by_types(rhythm: Array, time: Array, types: Array, retyped: Array) -> None:
    """What new types say of the `rhythm`. Beats in fibrillation are normal too, so that stays."""
    normal = types == "normal"
    rhythm[retyped & normal & np.isin(rhythm, ("other", "unknown"))] = "sinus"
    for start, stop in zip(*find_runs(~normal & (types != "unknown")), strict=True):
        if stop - start >= _SHORTEST_RUN and retyped[start:stop].any():
            rhythm[start:stop][rhythm[start:stop] == "sinus"] = "other"
    # Where the normal beats are even, it was the premature ones that looked like fibrillation.
    steps = np.abs(np.diff(np.log(np.where(_both(normal), np.diff(time, prepend=np.nan), np.nan))))
    premature = np.flatnonzero(retyped & (types == "supraventricular") & (rhythm == "irregular"))
    for start, stop in runs_around(premature, premature + 1, _REACH, len(time)):
        known = steps[start:stop][~np.isnan(steps[start:stop])]
        if len(known) >= _FEWEST_STEPS and np.mean(known > UNEVEN_STEP) < UNEVEN_SHARE:
            rhythm[start:stop][rhythm[start:stop] == "irregular"] = "sinus"


class _Match(NamedTuple):
    """For each new beat the nearest `row` of the old ones; if it is that beat, and at its time.

    `follows` says that the beat before has the row before.
    """

    row: Array
    same_beat: Array
    same_time: Array
    follows: Array

    @classmethod
    def of(cls, old: Array, time: Array, reach: float) -> "_Match":
        if not len(old):
            return cls(np.zeros(len(time), dtype=int), *np.zeros((3, len(time)), dtype=bool))
        row, distance = nearest(old, time)
        return cls(row, distance < reach, distance <= _SAME_TIME, np.diff(row, prepend=-1) == 1)


def reviewed_beats(
    old: pd.DataFrame, table: Any, excluded: Array, recorded: Recorded, chain: Chain
) -> pd.DataFrame:
    """As `Analysis.beats`, from the `old` ones and the times and types of `table`."""
    fs, n_times, reach = recorded.fs, recorded.record.shape[1], _SAME_BEAT / recorded.scale
    time, types, confirmed = _checked(table, fs, n_times / fs)
    kept = np.searchsorted(excluded.ravel(), time, "right") % 2 == 0
    time, types, confirmed = time[kept], types[kept], confirmed[kept]
    match = _Match.of(old["time"].to_numpy(), time, reach)

    def was(name: str, otherwise: Any = False) -> Array:
        values = old[name].to_numpy()[match.row] if name in old and len(old) else otherwise
        return np.where(match.same_beat, values, otherwise)

    time = np.where(match.same_time, was("time", np.nan), time)
    interval, unchanged = np.diff(time, prepend=np.nan), _both(match.same_time) & match.follows
    if len(twins := np.flatnonzero((interval < reach) & ~unchanged)):
        raise ValueError(
            f"The beats at {time[twins[0] - 1]:.3f} s and {time[twins[0]]:.3f} s are too near to "
            "be two. Keep one."
        )
    retyped = types != was("type", "")
    given = confirmed | retyped | ~match.same_time
    reviewed = given | was("reviewed")

    rhythm, skips = was("rhythm", "unknown").astype(object), was("skips_beat")
    whole = _avoids(time, excluded)
    recounted = ~match.same_beat | (~(_both(match.same_beat) & match.follows) & whole)
    recounted[:1] = ~match.same_beat[:1]
    if (again := _near(recounted)).any():
        judged, skipping = _judge_rhythm(recorded, chain, time, again)
        rhythm[again], skips[again] = judged[again], skipping[again]
    _rhythm_by_types(rhythm, time, types, retyped & match.same_beat)

    # Whoever changes an interval has looked at it, but could not see into a gap. Nor does a lack
    # of beats in noise show a pause.
    regions, long = recorded.regions, interval * recorded.scale >= SHORTEST_PAUSE
    was_trusted = np.isfinite(was("rr", np.nan))
    sure = reviewed | (was("confidence", 1.0) >= _SURE) | was_trusted | np.roll(was_trusted, -1)
    vouched = np.where(unchanged, _both(confirmed & (types != "unknown")), _both(sure))
    still = was("after_pause") & _both(match.same_beat) & match.follows
    shown = _some_lead_avoids(time, recorded, regions["grade"] == 0)
    vouched &= _some_lead_avoids(time, recorded, regions["cause"] == GAP)
    vouched &= shown | still | ~(long | skips)
    rr = np.where(vouched, interval, np.where(unchanged, was("rr", np.nan), np.nan))

    sample = np.rint(time * fs).astype(np.int64).clip(max=n_times - 1)
    columns = {
        "sample": np.where(match.same_time, was("sample", 0), sample),
        "time": time,
        "confidence": np.where(given, 1.0, was("confidence", 1.0)),
        "rr": np.where(whole, rr, np.nan),
        "type": types,
        "nn": np.nan,
        "type_confidence": np.where(given, types != "unknown", was("type_confidence", 0.0)),
        "normal_chance": np.where(given, types == "normal", was("normal_chance", 0.0)),
        "irregular": rhythm == "irregular",
        "time_error": np.where(match.same_time, was("time_error", 0.0), 0.5 / fs),
        "rhythm": rhythm.astype(str),
        "skips_beat": skips,
        "after_pause": whole & np.where(unchanged, still, long & (still | vouched)),
        "reviewed": reviewed,
    }
    beats = pd.DataFrame(columns)
    return beats.assign(nn=nn_intervals(beats))


def outside(regions: pd.DataFrame, excluded: Array) -> pd.DataFrame:
    """The parts of the regions that were not left out."""
    for start, end in excluded:
        before = regions.assign(end=regions["end"].clip(upper=start))
        regions = pd.concat([before, regions.assign(start=regions["start"].clip(lower=end))])
        regions = regions[regions["start"] < regions["end"]]
    return regions
