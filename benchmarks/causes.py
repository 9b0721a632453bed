"""What is called noise, and what is named as its cause: disease, other signals, known noise."""

import warnings
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np

from benchmarks import left_out
from benchmarks.common import prose, table
from benchmarks.learned_detector import DETECTORS
from benchmarks.left_out import DEFAULT, NETWORKS, UNSEEN, running, scored_rows
from benchmarks.protocol import cohorts, noise_source
from skecg._chain.findings import NOT_AN_ECG, QUIET_LINE, RAPID_WAVE
from skecg._dsp.arrays import Array, find_runs, runs_to_mask
from skecg.detection import Quality, assess_quality
from skecg.detection._regions import regions_to_mask
from training.common import Rng, load
from training.scenes import foreign

_KINDS = {"muscle": "muscle", "electrode": "motion", "wander": "wander", "mains": "mains"}
_KINDS |= {"white": "muscle"} | {kind: kind for kind in ("spike", "jump", "flat", "rail")}


def _quality(x: Array, fs: float) -> Quality:
    return assess_quality(x, fs, species="human")


def _named(quality: Quality, cause: str) -> Array:
    own = quality.findings[quality.findings["cause"] == cause]
    return regions_to_mask(own, quality.n_times, quality.fs)


def _shares(
    name: str,
    rows: Array,
    parts: dict[str, list[Array]],
    causes: Sequence[str],
    networks: Sequence[str] = NETWORKS,
    **options: Any,
) -> list[list[Any]]:
    """For each part of a set: its minutes, and by network the % flagged and named each cause."""
    data, found = load(name, **options), []
    for network in networks:
        with running(network, name):
            qualities = [_quality(data.X[row], data.fs) for row in rows]
        found.append([q.mask[0] for q in qualities])
        found += [[_named(q, cause) for q in qualities] for cause in causes]
    lines = []
    for label, masks in parts.items():
        where = np.concatenate(masks) & ~np.isnan(np.concatenate(list(data.X[rows])))
        subjects = len(
            {data.groups[row] for row, mask in zip(rows, masks, strict=True) if mask.any()}
        )
        shares = [100 * float(np.concatenate(own)[where].mean()) for own in found]
        lines.append([label, subjects, float(where.sum() / data.fs / 60), *shares])
    return lines


def _titles(cause: str) -> list[str]:
    pairs = (f"{network}: {what}" for network in NETWORKS for what in ("noise", cause))
    return ["", "subjects", "lead-minutes", *pairs]


def ventricular() -> Iterator[str]:
    yield prose(f"""**Disease is not noise.** The share of time, in %, that `detect_noise` flags,
        and that is named "{RAPID_WAVE}" or "{NOT_AN_ECG}". Episodes hold real artefacts too. Few
        subjects have these rhythms, so "set left out" is scored on all of them, and the shipped
        networks on the test subjects.""")
    yield left_out.METHOD
    for network in NETWORKS:
        lines = []
        for name, rhythms in (("vfdb", ("VF", "VFL", "VT", "N", "NOISE")), ("cudb", ("VF", ""))):
            data = load(name)
            rows = np.arange(len(data.X)) if network == UNSEEN else scored_rows(data)
            parts = {
                f"{left_out.NAMES[name]}, {rhythm or 'no episode'}": [
                    data.rhythm[row] == rhythm for row in rows
                ]
                for rhythm in rhythms
            }
            lines += _shares(name, rows, parts, (RAPID_WAVE, NOT_AN_ECG), [network])
        yield table(
            [network, "subjects", "lead-minutes", "noise", "rapid wave", NOT_AN_ECG], lines, 1
        )


def slow_tachycardia() -> Iterator[str]:
    data, lines = load("vfdb"), []
    yield prose("""The same for a slow ventricular tachycardia: each lead of VFDB 430 from 1,660 s
        on, declared at 175 Hz. The shipped networks were trained on this record.""")
    leads = [x[1660 * 250 :] for x in data.X[np.asarray(data.groups) == "430"]]
    for network in NETWORKS:
        with running(network, "vfdb"):
            qualities = [_quality(x, 175) for x in leads]
        shares = [[q.mask[0] for q in qualities]]
        shares += [[_named(q, cause) for q in qualities] for cause in (RAPID_WAVE, NOT_AN_ECG)]
        lines.append([network, *(100 * float(np.mean(own)) for own in shares)])
    yield table(["", "noise", "rapid wave", NOT_AN_ECG], lines, 1)


def arrhythmia() -> Iterator[str]:
    yield prose("""The shares within 0.3 s of each kind of beat, in MIT-BIH time that is labelled
        clean. The test subjects have no flutter and no pacing, so this table takes all subjects:
        only "set left out" has seen none of them, and most have shaped its design.""")
    data = load("mitdb")
    kinds: dict[str, Callable[[Array, Array], Array]] = {
        "normal beats in sinus rhythm": lambda beat, rhythm: (beat == "N") & (rhythm == "N"),
        "ventricular beats": lambda beat, _: np.isin(beat, list("VEF")),
        "paced beats": lambda beat, _: np.isin(beat, list("/f")),
        "bundle-branch block": lambda beat, _: np.isin(beat, list("LR")),
        "atrial fibrillation": lambda _, rhythm: rhythm == "AFIB",
        "atrial flutter": lambda _, rhythm: rhythm == "AFL",
    }
    reach, n = round(0.3 * data.fs), data.X.shape[1]
    around = {
        name: [
            runs_to_mask(at[chosen(*marks)] - reach, at[chosen(*marks)] + reach, n)
            for at, *marks in zip(data.beats, data.symbols, data.rhythms, strict=True)
        ]
        for name, chosen in kinds.items()
    }
    around["ventricular flutter"] = data.flutter
    parts = {name: list(np.array(masks) & ~data.y) for name, masks in around.items()}
    yield table(
        _titles("rapid wave"), _shares("mitdb", np.arange(len(data.X)), parts, [RAPID_WAVE]), 1
    )


def alarms() -> Iterator[str]:
    yield prose("""**Pauses and rapid waves before monitors' alarms.** Of the test records of
        Challenge 2015, with their leads together, those in which the finding is named. A false
        asystole is mostly a loose lead, which cannot be told from a true one.""")
    data, lines = load("challenge2015", multilead=True), []
    rows = scored_rows(data)
    named = []
    for network in NETWORKS:
        with running(network, "challenge2015"):
            named.append([set(_quality(data.X[row], data.fs).findings["cause"]) for row in rows])
    ordinary = data.y[rows] & (data.alarms[rows] == "Tachycardia")
    for kind, cause in (("Asystole", QUIET_LINE), ("Ventricular_Flutter_Fib", RAPID_WAVE)):
        own = data.alarms[rows] == kind
        groups = {"true": own & data.y[rows], "false": own & ~data.y[rows]}
        groups = {f"{kind.replace('_', ' ').lower()}, {k}": v for k, v in groups.items()}
        for label, chosen in (groups | {"tachycardia, true": ordinary}).items():
            counts = [sum(cause in causes[k] for k in np.flatnonzero(chosen)) for causes in named]
            lines.append([cause, label, int(chosen.sum()), *counts])
    yield table(["finding", "alarm", "records", *NETWORKS], lines)


def other_signals() -> Iterator[str]:
    yield prose(f"""**What is no ECG.** The share of time, in %, that is flagged, and that is named
        "{NOT_AN_ECG}", in the channels of Challenge 2015's test records. A channel that stands
        still is named "flat".""")
    lines = []
    for signal in ("pulse", "pressure", "breathing", "ecg"):
        data = load("challenge2015", signal=signal)
        rows = scored_rows(data)
        whole = [np.ones(data.X.shape[1], dtype=bool) for _ in rows]
        label = "ECG, artefacts included" if signal == "ecg" else signal
        lines += _shares("challenge2015", rows, {label: whole}, [NOT_AN_ECG], signal=signal)
    yield table(_titles("not an ECG"), lines, 1)
    shares = []
    for make in (foreign.brain_waves, foreign.generator_wave):
        made = (make(Rng([k, 99]), 7500, 250) for k in range(100))
        shares.append(np.mean([_named(_quality(x, 250), NOT_AN_ECG).mean() for x in made]))
    yield prose(
        """Of new draws from the simulators that the default
        network was trained on, {:.0%} of EEG and {:.0%} of test waveforms are named so.""".format(
            *shares
        )
    )


def _spoiled(rng: Rng, x: Array, fs: float, kind: str) -> tuple[Array, slice]:
    """`x` with one artefact in its middle, and the samples that it spans."""
    x, height, size = x.copy(), np.ptp(x), round(fs * rng.uniform(2, 5))
    at = slice((len(x) - size) // 2, (len(x) + size) // 2)
    step = rng.choice([-1, 1]) * height * rng.uniform(1.5, 4)
    if kind == "spike":
        x[at.start : at.start + round(0.006 * fs)] += step
        return x, slice(at.start, at.start + round(0.006 * fs))
    if kind == "jump":
        x[at.start :] += step * np.exp(-np.arange(len(x) - at.start) / fs / rng.uniform(1, 10))
        return x, slice(at.start, at.start + round(0.1 * fs))
    if kind in ("flat", "rail"):
        x[at] = x[at.start] + step * (kind == "rail")
        return x, at
    source = noise_source(kind, fs)[rng.randint(2)]
    noise = source[(first := rng.randint(len(source) - size)) : first + size]
    taper = np.minimum(np.hanning(size) * (1 if kind == "wander" else 20), 1)
    snr = rng.uniform(-6, 3) - 10 * (kind == "wander")
    x[at] += (noise - noise.mean()) * taper * x.std() / noise.std() * 10 ** (-snr / 20)
    return x, at


def confusion() -> Iterator[str]:
    yield prose("""**Causes.** One artefact in each clean lead of the test subjects of MIT-BIH, LUDB
        and PTB-XL: 2 to 5 s of NSTDB's second half, white noise or mains at -6 to 3 dB, wander
        10 dB stronger, or a made spike, jump, flat line or rail. Each row gives, in % of those
        flagged, the cause of the region that covers most of it.""")
    rng, lines, right = Rng(0), [], []
    causes = list(dict.fromkeys(_KINDS.values()))
    for kind, cause in _KINDS.items():
        named: Counter[str] = Counter()
        leads = [(x, cohort.fs) for cohort in cohorts() for x in cohort.clean]
        for clean, fs in leads:
            x, at = _spoiled(rng, clean, fs, kind)
            regions = _quality(x, fs).regions
            overlap = np.minimum(regions["end"], at.stop / fs) - np.maximum(
                regions["start"], at.start / fs
            )
            if (overlap > 0).any():
                named[regions["cause"][overlap.idxmax()]] += 1
        shares = [100 * named[own] / named.total() for own in causes]
        right.append(named[cause] / named.total())
        lines.append([kind, 100 * named.total() / len(leads), *shares, max(100 - sum(shares), 0.0)])
    yield table(["added", "flagged, %", *causes, "other"], lines, 0)
    yield f"Over the kinds, {np.mean(right):.1%} get the right cause, of {len(leads)} leads each."


def _edge_errors(flags: Array, starts: Array, size: int) -> list[int]:
    on, off = find_runs(flags)
    hits = ((start, (on < start + size) & (off > start)) for start in starts)
    return [e for at, hit in hits if hit.any() for e in (on[hit][0] - at, off[hit][-1] - at - size)]


def edges() -> Iterator[str]:
    yield prose("""**Edges of bursts.** Noise from NSTDB's second half, at 0 dB inside each burst,
        every 8 s in clean minutes of MIT-BIH's test subjects. Each cell gives the share of bursts
        of which some part is flagged, the median error of their edges, and the share of those
        edges that lie within 50 ms.""")
    clean, starts, lengths = cohorts()[0].clean, np.arange(4, 57, 8) * 360, (0.1, 0.2, 0.5, 1, 2)
    limits, rng, lines = {DEFAULT: 0.5, "Le et al.": 0.0}, Rng(0), []
    for kind in ("muscle", "electrode"):
        source, own = noise_source(kind)[0], {name: [f"{kind}, {name}"] for name in limits}
        for size in (round(360 * seconds) for seconds in lengths):
            noisy = clean.copy()
            for x, start in ((x, start) for x in noisy for start in starts):
                burst = source[(at := rng.randint(len(source) - size)) : at + size]
                x[start : start + size] += (
                    (burst - burst.mean()) * x[: starts[0]].std() / burst.std()
                )
            for name, limit in limits.items():
                flags = (DETECTORS[name](x, 360) >= limit for x in noisy)
                errors = (
                    np.abs([e for row in flags for e in _edge_errors(row, starts, size)]) / 0.36
                )
                found = len(errors) / 2 / len(starts) / len(clean)
                edge = f", {np.median(errors):.0f} ms, {np.mean(errors <= 50):.0%}" if found else ""
                own[name].append(f"{found:.0%}{edge}")
        lines += own.values()
    yield table(["burst", *(f"{seconds} s" for seconds in lengths)], lines)


def run() -> Iterator[str]:
    warnings.simplefilter("ignore")
    yield "## What is flagged, and its cause"
    for part in (
        ventricular,
        slow_tachycardia,
        arrhythmia,
        alarms,
        other_signals,
        confusion,
        edges,
    ):
        yield from part()
