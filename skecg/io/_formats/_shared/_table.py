"""A table of numbers as a source: which columns keep time, and which are channels."""

import re
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from skecg._dsp.arrays import Array, runs_to_mask
from skecg.base import LazySignals
from skecg.io._channels import is_other_unit, millivolts_per, names_ecg
from skecg.io._formats._shared import _timing
from skecg.io._formats._shared._time_units import is_time_name, seconds_per
from skecg.io._lazy import gather, iter_blocks
from skecg.io._recording import Channel, ReadError, Source, check_extent

_COUNTER = re.compile(
    r"|n|no\.?|nr\.?|#|i|idx|n?seq\w*|counter|index|unnamed.*|samples?\b.*|sample_.*"
)
_HEAD = 2000  # Rows by which a column's kind is told.
_SPARSE = 0.6  # With values in a smaller share of the rows, a column has one for each packet.
_TIMER_SPANS = (2.0**16, 2.0**24, 2.0**32)


class Column(NamedTuple):
    """`clock` marks times of day, which have been turned into seconds."""

    name: str
    unit: str | None = None
    clock: bool = False

    @classmethod
    def parse(cls, title: str) -> "Column":
        """Split a title such as "ecg [uV]", "II (mV)" or "time_s" into name and unit."""
        if match := re.fullmatch(r"(.*?)\s*[\[(]\s*(?:in )?(.*?)\s*[\])]", title):
            name, unit = match.groups()
            if is_unit(unit) or re.fullmatch(r"(?i)\W+v|counts?|ad[uc]|lsb|a\.?u\.?", unit):
                return cls(name, unit)
        elif match := re.fullmatch(r"(?i)(?:(.*?)(?:\s+in\s+|\s*[_/ ]\s*))?([^\s_/]+)", title):
            name, unit = match[1] or "", match[2]
            if seconds_per(unit) and (not name or is_time_name(name)):
                return cls(name or "time", unit)
            # A bare V is a chest lead, and so is "lead V".
            if millivolts_per(unit) and (
                unit.lower() != "v" or not names_ecg(title) or "_" in title
            ):
                return cls(name, unit) if name.lower() != "lead" else cls(title)
        return cls(title)


def is_unit(text: str) -> bool:
    return bool(millivolts_per(text) or seconds_per(text) or is_other_unit(text))


def _steps(table: LazySignals, k: int) -> Array:
    """From each row to the next. Single precision suits steps, and halves a day's memory."""
    stamped = np.isfinite(table[k, :_HEAD])
    if stamped.mean() < _SPARSE and stamped.sum() > 2:
        return _steps_of_packets(table, k, stamp_is_first=bool(stamped[0]))
    parts, last = [], np.empty(0)
    for start, block in iter_blocks(table):
        values, known = block[k], np.isfinite(block[k])
        rows = np.arange(start, start + len(values))
        if known.any() and not known.all():
            # Rounded as the other times are, or a single one would hide how coarse those are.
            tick, origin = (
                _timing.tick_of(np.diff(values)[known[1:] & known[:-1]]),
                values[known][0],
            )
            values = np.interp(rows, rows[known], values[known], np.nan, np.nan)
            values = origin + np.rint((values - origin) / tick) * tick if tick else values
        parts.append(_unwrapped(np.diff(np.r_[last, values])).astype(np.float32))
        last = values[-1:]
    return np.concatenate(parts)


def _steps_of_packets(table: LazySignals, k: int, stamp_is_first: bool) -> Array:
    """The same where only the first, or the last, row of each packet has a time."""
    rows, times = [], []
    for start, block in iter_blocks(table):
        rows.append(start + np.flatnonzero(known := np.isfinite(block[k])))
        times.append(block[k, known])
    at, steps = np.concatenate(rows), np.zeros(table.shape[1] - 1, np.float32)
    steps[at[1:] - 1 if stamp_is_first else at[:-1]] = _unwrapped(np.diff(np.concatenate(times)))
    return steps


def _unwrapped(steps: Array) -> Array:
    """A device's timer runs over at a power of two, and nothing is lost there."""
    for span in _TIMER_SPANS:
        steps[(steps > -span) & (steps < -0.99 * span)] += span
    return steps


def only_climbs(values: Array) -> bool:
    """Whether they keep rising, at each sample or at each packet, as no signal does."""
    steps = np.diff(values[np.isfinite(values)])
    return bool(len(steps) > 200 and np.all(steps >= 0) and np.count_nonzero(steps) > 7)


def find_timekeepers(head: Array, columns: list[Column]) -> tuple[list[int], list[int]]:
    """The time columns, best first, and the columns that count rows."""
    times, counters = {}, []
    for k, (column, values) in enumerate(zip(columns, head, strict=True)):
        steps = np.diff(values[np.isfinite(values)])
        rising = np.sum(steps > 0) / max(len(values) - 1, 1)
        named = column.clock or is_time_name(column.name)
        unclaimed = len(columns) > 1 and len(steps) > 0 and not names_ecg(column.name)
        counts = len(steps) > 0 and np.mean(steps == 1) > 0.8
        # No signal keeps rising, so a column that does is time, though it is not called so.
        climbs = rising > 0.4 and np.mean(steps >= 0) > 0.99 and (k == 0 or len(steps) > 200)
        # But one that keeps starting over is a ramp.
        climbs = climbs and np.sum(steps < -0.5 * np.ptp(np.cumsum(steps))) < 2
        counts_packets = np.mean(steps[steps > 0] == 1) > 0.5 if rising else False
        climbs = climbs or (only_climbs(values) and not column.name and not counts_packets)
        if named:
            times[k] = (round(rising, 1), bool(seconds_per(column.unit)), not column.clock)
        elif counts and (unclaimed or column.name == "i"):
            if rising > _SPARSE and (_COUNTER.fullmatch(column.name.lower()) or len(steps) > 15):
                counters.append(k)
        elif unclaimed and climbs and not millivolts_per(column.unit):
            times[k] = (-1.0, False, False)
    return sorted(times, key=times.__getitem__, reverse=True), counters


def open_table(
    table: LazySignals,
    columns: list[Column],
    stated_fs: float | None,
    given_fs: float | None,
    where: Callable[[int], str],
) -> Source:
    """`table` has one row a column; `where` names a sample's place in the file, for errors."""
    times, counters = find_timekeepers(table[:, :_HEAD], columns)
    kept = [k for k in range(len(columns)) if k not in times + counters]
    if not kept:
        raise ReadError("It holds times, but no signal. Check that it is an ECG.")
    n_rows = table.shape[1]
    notes: list[str] = []
    timing = _timing.Timing(stated_fs, np.empty(0, int), np.empty(0, int))
    if n_rows > 1 and times + counters:
        clock = None
        if times:
            unit = 1.0 if columns[times[0]].clock else seconds_per(columns[times[0]].unit)
            clock = (_steps(table, times[0]), unit)
        counter = (lambda: _steps(table, counters[0])) if counters else None
        rates = _timing.Rates(stated_fs, given_fs)
        timing = _timing.find_timing(clock, counter, rates, where, notes)
    firsts = np.r_[0, timing.rows]
    starts, sizes = firsts + np.cumsum(np.r_[0, timing.missing]), np.diff(firsts, append=n_rows)
    n_times = int(starts[-1] + sizes[-1])
    if len(timing.rows):
        if fs := timing.fs or given_fs:
            if n_times > 100 * n_rows and n_times > 86_400 * fs:
                raise ReadError(
                    f"At {where(timing.rows[timing.missing.argmax()])} the time jumps by "
                    f"{timing.missing.max() / fs:.0f} s. Correct it, or split the file there."
                )
            check_extent(fs, n_times)
        notes.append(
            f"{len(timing.rows)} jump(s) in time, the first at {where(timing.rows[0])}, became "
            f"gaps of {n_times - n_rows} samples in all."
        )
    if len(timing.unplaced):
        notes.append(
            f"{np.sum(np.diff(timing.unplaced))} samples may belong before or after such a gap, "
            "and became part of it."
        )

    def load(indices: Sequence[int], start: int, stop: int) -> Array:
        rows = [kept[index] for index in indices]

        def of_stretch(k: int, low: int, high: int) -> Array:
            values = np.array(table[rows, firsts[k] + low : firsts[k] + high], dtype=float)
            unplaced = timing.unplaced - (firsts[k] + low)
            values[:, runs_to_mask(unplaced[:, 0], unplaced[:, 1], high - low)] = np.nan
            return values

        return gather(starts, sizes, of_stretch, len(rows), start, stop)

    channels = [Channel(columns[k].name, columns[k].unit, timing.fs, n_times) for k in kept]
    return Source(channels, load, notes)
