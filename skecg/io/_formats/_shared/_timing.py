"""The sampling rate and the gaps that a column of times, or a counter, implies."""

import re
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from skecg._dsp.arrays import Array
from skecg.io._recording import MAX_RATE, MIN_RATE, ReadError, check_extent

_TIME = re.compile(
    r"t(m|_\w+)?|(.*[^a-z])?(time(stamps?)?|elapsed|zeit\w*|temps|tiempo|tempo)([^a-z].*)?"
)
_SECONDS = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9, "min": 60.0}
_WINDOW = 256

Where = Callable[[int], str]


class Timing(NamedTuple):
    """Before each of `rows`, `missing` samples are absent."""

    fs: float | None
    rows: Array
    missing: Array


def is_time_name(name: str) -> bool:
    return bool(_TIME.fullmatch(name.casefold()))


def seconds_per(unit: str | None) -> float | None:
    text = re.sub("^(μ|mi[ck]ro)", "u", (unit or "").casefold().replace("milli", "m"))
    return _SECONDS.get(re.sub("se[ck](s|onds?|unden?)?$", "s", text.replace("nano", "n")))


def find_timing(
    clock: tuple[Array, float | None] | None,
    counter: Callable[[], Array] | None,
    stated_fs: float | None,
    given_fs: float | None,
    where: Where,
    notes: list[str],
) -> Timing:
    """`clock` is the steps between times, with their unit in seconds if it is known."""
    known_fs = stated_fs or given_fs
    if clock is not None and np.isnan(clock[0]).all():
        clock = None
    if clock is None:
        return Timing(stated_fs, *_skips(counter() if counter else np.ones(1), where)[:2])
    steps, unit = clock
    step, limit, tick = _usual_step(steps[np.isfinite(steps)][:200_000])
    if not step > 0:
        raise ReadError(f"Its times do not rise from {where(0)} on. Sort or remove the column.")
    steps[np.isnan(steps)] = step
    if unit is None:
        if step == 1 and known_fs != 1000:
            # A count of samples, or milliseconds at 1,000 Hz: only a rate can tell.
            return Timing(stated_fs, *_skips(steps, where)[:2])
        fitting = (
            k for k in ("s", "ms", "us", "ns") if MIN_RATE <= 1 / step / _SECONDS[k] <= MAX_RATE
        )
        name = next(fitting, "s")
        unit = _SECONDS[name]
        if name != "s" and known_fs is None:
            notes.append(f"The times have no unit. Only {name} gives an ECG's rate, and is used.")

    bunched = limit > 1.6 * tick and np.mean(steps < 0.4 * step) > 0.05
    if bunched or np.mean(steps > limit) > 0.05 or (counter and known_fs and tick > 2 * step):
        return _from_uneven_times(steps * unit, counter, stated_fs, given_fs, where, notes)
    rows, regular = _jumps(steps, step, limit, tick, where)
    _check_steady(steps[regular], step, tick, np.flatnonzero(~regular), where)
    total = steps.sum(where=regular, dtype=float)
    fs = regular.sum() / total / unit
    check_extent(fs, 1)
    spread = steps.max(where=regular, initial=0) - steps.min(where=regular, initial=np.inf)
    doubt = fs * (spread * (len(rows) + 1) ** 0.5 / total + 1e-6)
    if stated_fs and abs(fs - stated_fs) > 0.03 * fs + doubt:
        raise ReadError(
            f"Its header gives {stated_fs:g} Hz, but its times give {fs:.5g} Hz. Correct one."
        )
    if stated_fs or (given_fs and abs(fs - given_fs) <= doubt):
        rate = float(known_fs or fs)
    elif doubt > 0.005 * fs:
        raise ReadError(
            f"Its times are too coarse to give the rate, about {fs:.0f} Hz. Pass fs= (--fs)."
        )
    else:
        # The roundest rate that the times allow.
        choices = (round(fs, digits) for digits in range(-1, 7))
        rate = float(next(choice for choice in choices if abs(choice - fs) <= doubt))
    missing = np.rint(steps[rows].astype(float) * unit * (fs if stated_fs else rate)) - 1
    return Timing(rate, rows + 1, np.clip(missing, 1, 1e15).astype(int))


def tick_of(steps: Array) -> float:
    """The power of ten to which times with these steps are rounded, or 0."""
    for tick in (10.0**-k for k in range(7)):
        ticks = steps / tick
        if (np.abs(ticks - np.rint(ticks)) < 0.02).all() and (np.abs(ticks) > 0.5).any():
            return tick
    return 0.0


def _usual_step(steps: Array) -> tuple[float, float, float]:
    """The mean step, the largest that is no jump, and the tick to which times are rounded."""
    top = float(np.quantile(steps, 0.5, method="lower"))
    tick = tick_of(steps[np.abs(steps) <= max(10 * top, 1.0)])
    # Rounded times step by two neighbouring amounts. Lost samples look the same only at 1 tick.
    if top < tick / 2 or (tick and np.mean(np.abs(steps - top - tick) < tick / 4) > 0.02):
        top += tick
    usual = steps[(steps >= 0) & (steps <= max(top + tick / 2, 1.5 * top * (tick < top / 4)))]
    step = float(usual.mean(dtype=float)) if len(usual) else 0.0
    return step, max(1.5 * step, top + tick / 2), tick


def _jumps(
    steps: Array, step: float, limit: float, tick: float, where: Where
) -> tuple[Array, Array]:
    """The steps that skip samples, and a mask of the others."""

    def surplus(k: np.intp) -> float:
        near = steps[max(0, k - 3) : k + 4]
        return float(near.sum(dtype=float) - step * len(near))

    # One early or late time among right ones is jitter: its neighbours make up for it.
    for k in np.flatnonzero(steps < (0 if tick > 1.02 * step else max(0.6 * step - tick, 1e-9))):
        if surplus(k) < -0.6 * step or steps[k] < -step:
            what = "goes back" if steps[k] < 0 else "comes too soon" if steps[k] else "repeats"
            raise ReadError(
                f"The time {what} at {where(int(k) + 1)}. Correct it, or split the file."
            )
    long = np.flatnonzero(steps > limit)
    early = [(steps[max(0, k - 3) : k + 4] < min(0.6 * step, step - tick)).any() for k in long]
    rows = long[[not e or surplus(k) > 0.6 * step for k, e in zip(long, early, strict=True)]]
    regular = np.ones(len(steps), dtype=bool)
    regular[rows] = False
    return rows, regular


def _check_steady(steps: Array, step: float, tick: float, jumps: Array, where: Where) -> None:
    size = min(_WINDOW, max(1, len(steps) // 4))
    means = steps[: len(steps) // size * size].reshape(-1, size).mean(axis=1)
    means = np.r_[means, steps[-size:].mean()]
    off = np.abs(means - means[0]) > 0.04 * step + 2 * max(tick, step / 2) / size
    if off.any():
        row = min(int(off.argmax()) * size, len(steps) - 1)
        raise ReadError(
            f"The sampling rate changes near {where(row + int(np.sum(jumps < row)))}. Split the "
            "file there."
        )


def _skips(steps: Array, where: Where) -> tuple[Array, Array, int]:
    """Where a counter skips, by how much, and the power of two at which it wraps, or 0."""
    steps = np.rint(np.nan_to_num(steps, nan=1))
    lowest = 1 - int(steps.min())
    wrap = lowest if lowest >= 16 and lowest & (lowest - 1) == 0 else 0
    rows = np.flatnonzero((steps != 1) & (steps != 1 - wrap if wrap else True))
    wrong = rows[steps[rows] == 0] if wrap else rows[steps[rows] < 1]
    if len(wrong):
        raise ReadError(
            f"The count of samples repeats or goes back at {where(wrong[0] + 1)}. Correct it, or "
            "split the file there."
        )
    missing = np.minimum(steps[rows], 1e15).astype(int) - 1
    return rows + 1, missing % wrap if wrap else missing, wrap


def _from_uneven_times(
    steps: Array,
    counter: Callable[[], Array] | None,
    stated_fs: float | None,
    given_fs: float | None,
    where: Where,
    notes: list[str],
) -> Timing:
    """Times of arrival, as of packets by radio: only a counter, or a long pause, marks a gap."""
    fs = stated_fs or given_fs
    odd = where(int(np.argmax(np.abs(steps - np.median(steps)) > 0.4 * np.mean(steps))) + 1)
    if fs is None:
        raise ReadError(
            f"Its times are uneven, as at {odd}. If the samples are evenly spaced and only stamped "
            "late, pass their rate as fs= (--fs)."
        )
    rows, counted, wrap = _skips(counter() if counter else np.ones(1), where)
    missing = dict(zip(rows.tolist(), counted.tolist(), strict=True))
    for k in np.flatnonzero(steps > 1.0).tolist() if wrap or not counter else []:
        unseen = round(steps[k] * fs) - 1 - missing.get(k + 1, 0)
        missing[k + 1] = missing.get(k + 1, 0) + (wrap * round(unseen / wrap) if wrap else unseen)
    span, elapsed = (len(steps) + sum(missing.values())) / fs, steps.sum(dtype=float)
    if abs(span - elapsed) > 0.03 * span + min(1.0, 1.5 * np.quantile(steps, 0.999)):
        raise ReadError(
            f"Its times are uneven, as at {odd}, and span {elapsed:.4g} s where its samples at "
            f"{fs:g} Hz span {span:.4g} s. Correct the rate, or remove the times."
        )
    notes.append(f"The times are uneven; the samples are taken as evenly spaced at {fs:g} Hz.")
    pairs = np.array([pair for pair in sorted(missing.items()) if pair[1] > 0], dtype=int)
    return Timing(fs, *pairs.reshape(-1, 2).T)
