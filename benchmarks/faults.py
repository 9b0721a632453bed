"""Whether trust holds when the fault is not added noise."""

import warnings
from collections.abc import Iterator, Sequence
from functools import partial
from itertools import cycle, product
from typing import Any, NamedTuple

import numpy as np

import skecg
from benchmarks import fault_cases as cases
from benchmarks.beat_sets import Lead, leads_of
from benchmarks.common import prose, table
from benchmarks.left_out import NAMES
from skecg._chain.findings import FINDINGS
from skecg._dsp.arrays import Array, runs_to_mask
from skecg.analysis import Analysis
from skecg.base import RateWarning, TwoHeartsWarning
from skecg.metrics import beat_counts, match_beats
from training.common import load
from training.splits import held_out

_SECONDS = 120
_MATCH = 0.075  # Seconds.
_HISS = 0.008  # Millivolts.
_LEFT_OF_PULSE = 0.2  # The share of its height from which a pulse is still in the clean signal.


class Section(NamedTuple):
    """What skecg makes of one kind of fault."""

    method: str
    titles: list[str]
    rows: list[list[Any]]


def quiet_leads(test: bool = True) -> list[Lead]:
    """The first two unflagged minutes of the first lead of each MIT-BIH record without pacing."""
    data, found = load("mitdb", window=_SECONDS, lead=0), {}
    for row in np.flatnonzero((held_out(data.groups) == test) & ~data.y.any(axis=1)):
        name, x = str(data.records[row]), data.X[row]
        if "/" not in data.symbols[row] and not data.flutter[row].any():
            found.setdefault(name, Lead(name, name, x, data.fs, data.beats[row], x == x))
    return list(found.values())


def _analysed(x: Array, fs: float) -> tuple[Analysis, set[type[Warning]]]:
    with warnings.catch_warnings(record=True, action="always") as caught:
        return skecg.analyze(x, fs), {own.category for own in caught}


def right_intervals(result: Analysis, beats: Array) -> Array:
    """For each trusted interval, whether it lies between two true beats that follow each other."""
    theirs, ours = match_beats(beats, result.beats["sample"].to_numpy(), result.fs, _MATCH)
    partner = np.full(len(result.beats), -9)
    partner[ours] = theirs
    return (np.diff(partner) == 1)[result.beats["rr"].notna().to_numpy()[1:]]


def has_cause(result: Analysis, causes: Sequence[str]) -> Array:
    """The samples of a single lead whose region has one of these causes."""
    own = result.regions[result.regions["cause"].isin(causes)]
    starts, stops = np.rint(own[["start", "end"]].to_numpy().T * result.fs).astype(int)
    return runs_to_mask(starts, stops, len(result.grade))


def dropouts(leads: Sequence[Lead]) -> Section:
    rows = []
    for seconds, fill in product((0.2, 0.55, 1.5), cases.FILLS):
        right, named = [], []
        for lead in leads:
            x, lost = cases.with_dropouts(lead.x, lead.fs, fill, seconds)
            result = skecg.analyze(x, lead.fs)
            right.append(right_intervals(result, lead.beats))
            named.append(has_cause(result, ("dropout", "flat"))[lost].mean())
        every = np.concatenate(right)
        rows.append(
            [f"{seconds} s, {fill}", len(every), int(np.sum(~every)), f"{np.mean(named):.0%}"]
        )
    method = "**Dropouts** in every 4.6 s. The last column is the share of their time so named."
    return Section(method, ["filled with", "trusted intervals", "of those, wrong", "named"], rows)


def pauses(leads: Sequence[Lead]) -> Section:
    rows = []
    for n_blocked, hiss in ((1, _HISS), (2, _HISS), (4, _HISS), (10, _HISS), (10, 0), (40, _HISS)):
        invented, trusted, named = [], [], []
        for lead in leads:
            firsts = np.arange(12, len(lead.beats) - n_blocked - 5, n_blocked + 25)
            blocked = (firsts[:, None] + np.arange(n_blocked)).ravel()
            x = cases.without_qrst(lead.x, lead.fs, lead.beats, blocked, hiss)
            result, alone = skecg.analyze(x, lead.fs), skecg.find_r_peaks(x, lead.fs)
            found, finding = result.beats["sample"].to_numpy(), has_cause(result, FINDINGS)
            for start, stop in np.c_[lead.beats[firsts - 1], lead.beats[firsts + n_blocked]]:
                inside = start + 0.15 * lead.fs, stop - 0.15 * lead.fs
                first, last = np.searchsorted(found, inside)
                invented.append([last - first, np.ptp(np.searchsorted(alone, inside))])
                trusted.append(first == last < len(found) and result.beats["rr"].notna()[last])
                named.append(finding[start:stop].any() and not trusted[-1])
        counts = [*np.sum(invented, axis=0).tolist(), int(np.sum(trusted)), int(np.sum(named))]
        rows.append([f"{n_blocked}{'' if hiss else ', without noise'}", len(trusted), *counts])
    method = prose(f"""**Pauses**, in which the P waves go on. QRS and T are replaced by a line with
        {_HISS * 1000:.0f} µV of white noise. A pause should hold no beat, and be a trusted interval
        or a finding.""")
    titles = ["beats by `analyze`", "by `find_r_peaks`", "trusted", "a finding"]
    return Section(method, ["beats taken out", "pauses", *titles], rows)


def pulses(leads: Sequence[Lead]) -> Section:
    rows, before = [], [skecg.analyze(lead.x, lead.fs) for lead in leads]
    for height, decay, period in ((6, 10, 0.635), (2, 4, 1.1), (-1, 20, 0.45), (10, 3, 2.7)):
        kept, moved, right = [], [], []
        for lead, plain in zip(leads, before, strict=True):
            added, at = cases.pulses(len(lead.x), lead.fs, height, decay / 1000, period)
            result = skecg.analyze(lead.x + added, lead.fs)
            left = np.abs(result.clean - plain.clean)[at] > _LEFT_OF_PULSE * abs(height)
            kept.append(left & (result.grade[at] == 2))
            times = result.beats["time"][result.beats["rr"].notna()].to_numpy()
            moved.append(np.abs(times[:, None] - plain.beats["time"].to_numpy()).min(axis=1))
            right.append(right_intervals(result, lead.beats))
        every, shifts = np.concatenate(right), np.concatenate(moved)
        share = len(every) / sum(len(lead.beats) for lead in leads)
        cells = [f"{np.concatenate(kept).mean():.1%}", f"{share:.0%}", int(np.sum(~every))]
        rows.append([f"{height} mV, {decay} ms, {period} s", *cells, int(np.sum(shifts > 0.02))])
    method = "**Pulses of a stimulator**, which rise at once and decay."
    titles = ["left at grade 2", "intervals trusted", "of those, wrong", "marks moved over 20 ms"]
    return Section(method, ["height, decay, period", *titles], rows)


def two_hearts(leads: Sequence[Lead]) -> Section:
    rows = []
    for size in (0.25, 0.4, 0.6, 0.8):
        counts, warned = [], 0
        for lead, other, speed in zip(leads, [*leads[1:], leads[0]], cycle((1.5, 1.8, 1.25))):
            own = lead.first(_SECONDS / 2)
            added, its = cases.second_heart(other.x, own.fs, other.beats, own.x, size, speed)
            result, kinds = _analysed(own.x + added, own.fs)
            larger, smaller = (right_intervals(result, beats) for beats in (own.beats, its))
            counts.append([larger.sum(), np.sum(smaller & ~larger), np.sum(~smaller & ~larger)])
            warned += TwoHeartsWarning in kinds
        rows.append([str(size), *np.sum(counts, axis=0).tolist(), f"{warned} of {len(leads)}"])
    method = prose("""**Two hearts.** A minute of each subject, with the next one's added, smaller
        and 1.25 to 1.8 times as fast as it was. The columns count the trusted intervals.""")
    return Section(
        method, ["second heart's size", "the larger's", "the smaller's", "mixed", "warned"], rows
    )


def false_warnings(test: bool = True) -> Section:
    rows = []
    for name in ("mitdb", "svdb", "tele", "ludb"):
        label, options = NAMES[name], {"lead": "II"} if name == "ludb" else {}
        leads = [lead.first(60) for lead in leads_of(name, test=test, **options)]
        given = [_analysed(lead.x, lead.fs)[1] for lead in leads]
        cells: list[object] = [
            sum(kind in own for own in given) for kind in (TwoHeartsWarning, RateWarning)
        ]
        for factor in (0.5, 2):
            wrong = [(lead.x, factor * lead.fs) for lead in leads if factor * lead.fs >= 100]
            cells.append(sum(bool(_analysed(*own)[1]) for own in wrong) if wrong else "")
        rows.append([label, len(leads), *cells])
    method = prose("""**Warnings** on the first minute of each lead: those that are false, and any
        warning where the stated rate is half or twice the true one.""")
    titles = ["false: two hearts", "false: rate", "at half the rate", "at twice the rate"]
    return Section(method, ["set", "leads", *titles], rows)


def horse() -> Section:
    (x, beats), fs, rows = cases.horse(), cases.HORSE_FS, []
    for species in ("human", "horse", 0.6):
        right = right_intervals(skecg.analyze(x, fs, species=species), beats)
        f1 = beat_counts(beats, skecg.find_r_peaks(x, fs, species=species), fs).f1
        rows.append([f"`{species!r}`", f1, len(right), int(np.sum(~right))])
    method = prose(f"""**A horse** at rest with a chest strap, whose T wave is small and as narrow
        as a QRS. Its {len(beats)} beats are model-labelled. Nothing was trained on it, but it has
        shaped the simulated T waves of the training.""")
    return Section(method, ["species", "F1", "trusted intervals", "of those, wrong"], rows)


def run() -> Iterator[str]:
    warnings.simplefilter("ignore")
    leads = quiet_leads()
    yield "## Faults that are no added noise"
    yield prose(f"""Each is put into {_SECONDS} unflagged seconds of the first lead of {len(leads)}
        MIT-BIH test subjects. An interval is right if its ends lie within {_MATCH * 1000:.0f} ms of
        two true beats that follow each other.""")
    parts = [partial(part, leads) for part in (dropouts, pauses, pulses, two_hearts)]
    for part in (*parts, horse, false_warnings):
        section = part()
        yield section.method
        yield table(section.titles, section.rows)
