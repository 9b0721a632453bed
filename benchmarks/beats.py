"""R peaks beside SleepECG, NeuroKit2 and XQRS, on every set that has beats."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from benchmarks.beat_sets import DETECTORS, OURS, Lead, find, leads_of, pooled, worst
from benchmarks.charts import Chart, lines
from benchmarks.common import best_time, prose, table
from benchmarks.protocol import noise_source
from skecg._contract.species import time_scale
from skecg._dsp.arrays import Array
from skecg._dsp.filters import bandpass
from skecg.beats import RPeakDetector
from skecg.metrics import beat_counts, bootstrap_interval
from skecg.preprocessing import add_noise
from training.common import load
from training.noise import MINED, mined_noise

SETS = {
    "MIT-BIH, first lead": ("mitdb", {"lead": 0}),
    "MIT-BIH, second lead": ("mitdb", {"lead": 1}),
    "TELE": ("tele", {}),
    "Challenge 2014": ("challenge2014", {}),
    "CUDB": ("cudb", {}),
    "LUDB, lead II": ("ludb", {"lead": "II"}),
}
LEVELS = (-12, -6, 0, 6)
FASTEST = 250  # Beats a minute.


def real_sets() -> Iterator[str]:
    yield prose("""Beats of all types are matched within 150 ms, on subjects that the detector
        was not trained on. Ventricular flutter and fibrillation, and TELE's masked stretches, are
        not scored, and no detector is told of them.""")
    for title, (name, options) in SETS.items():
        leads, rows = leads_of(name, **options), []
        for label, detector in DETECTORS.items():
            counts = [lead.counts(find(detector, lead)) for lead in leads]
            subjects = [lead.subject for lead in leads]
            f1 = bootstrap_interval(lambda c: pooled(c).f1, np.array(counts), groups=subjects)
            rows.append(
                [label, f1, pooled(counts).sensitivity, pooled(counts).ppv, worst(leads, counts, 2)]
            )
        yield table(
            [f"{title}, {len(leads)} records", "F1", "sensitivity", "PPV", "worst records"], rows, 4
        )
    both = leads_of("mitdb", multilead=True)
    f1 = pooled([lead.counts(find(DETECTORS[OURS], lead)) for lead in both]).f1
    yield f"With both leads of MIT-BIH together, the F1 is {f1:.4f}."


def noisy_strips(kind: str, snr: float, test: bool = True) -> list[Lead]:
    """Strips of 10 s from the first five minutes of both leads of MIT-BIH, with noise."""
    half = "test" if test else "train"
    source = (
        [mined_noise(name, half) for name in MINED]
        if kind == "mined"
        else noise_source(kind, half=half)
    )
    strips = []
    for k, lead in enumerate(leads_of("mitdb", test=test)):
        clean = bandpass(lead.x[:108_000], 360, 0.5, None).reshape(-1, 3600)
        for j, x in enumerate(add_noise(clean, source, snr, random_state=k)):
            span = slice(3600 * j, 3600 * (j + 1))
            beats = lead.beats[(lead.beats >= span.start) & (lead.beats < span.stop)] - span.start
            strips.append(lead._replace(x=x, beats=beats, scored=lead.scored[span]))
    return strips[::2]


def in_noise() -> Iterator[str | Chart]:
    yield "### In noise"
    yield prose("""F1 within 75 ms on 300 strips of 10 s from both leads of the MIT-BIH test
        subjects. The noise is from NSTDB's second half, or mined from the test subjects of TELE and
        the Challenges of 2014, 2015 and 2017.""")
    for kind in ("muscle", "electrode", "mined"):
        sets = [noisy_strips(kind, snr) for snr in LEVELS]
        scores = {
            label: [
                pooled([s.counts(find(detector, s), 0.075) for s in strips]).f1 for strips in sets
            ]
            for label, detector in DETECTORS.items()
            if label != "wfdb XQRS"
        }
        yield table([kind, *(f"{snr} dB" for snr in LEVELS)], [[k, *v] for k, v in scores.items()])
    yield lines("F1 in mined noise", LEVELS, scores, xlabel="SNR in mined noise (dB)", ylabel="F1")


def with_t_waves(lead: Lead, sigma: float) -> Lead:
    """A Gaussian of 1.5 times the QRS height after each beat, at a QT that follows the rate."""
    x = bandpass(lead.x, lead.fs, 0.5, None)
    height = np.median([np.ptp(x[max(0, at - 22) : at + 22]) for at in lead.beats])
    delay = round(0.28 * np.sqrt(np.median(np.diff(lead.beats)) / lead.fs) * lead.fs)
    marks = np.bincount(lead.beats + delay, minlength=len(x))[: len(x)]
    t = np.arange(-90, 91) / lead.fs
    return lead._replace(
        x=x + np.convolve(marks, 1.5 * height * np.exp(-0.5 * (t / sigma) ** 2), "same")
    )


def at_rate(lead: Lead, beats_a_minute: float) -> Lead:
    return lead._replace(fs=round(beats_a_minute / 60 * np.median(np.diff(lead.beats))))


def fast_and_tall() -> Iterator[str]:
    yield "### Fast hearts and tall T waves"
    yield prose("""The first five minutes of the first lead of the MIT-BIH test subjects, as mean
        F1 / that of the worst record. A heart is made faster by declaring a higher sampling rate,
        and the tolerance stays 54 samples. The added T waves are 1.5 times as tall as the QRS.""")
    leads = [lead.first(300) for lead in leads_of("mitdb", lead=0)]
    cases = {
        f"{rate} a minute": partial(at_rate, beats_a_minute=rate) for rate in (150, 200, FASTEST)
    }
    cases |= {f"T waves, SD {ms} ms": partial(with_t_waves, sigma=ms / 1e3) for ms in (50, 30)}
    cases["T waves, SD 40 ms, 150 a minute"] = lambda lead: at_rate(with_t_waves(lead, 0.04), 150)
    rows = []
    for label, detector in DETECTORS.items():
        rows.append([label])
        for change in cases.values():
            f1 = [own.counts(find(detector, own), 54 / own.fs).f1 for own in map(change, leads)]
            rows[-1].append(f"{np.mean(f1):.3f} / {np.min(f1):.3f}")
    yield table(["", *cases], rows)


def animals() -> Iterator[str]:
    yield "### Animals"
    yield prose("""F1 within 30 ms on the four PhysioZoo records. Nothing was trained on them, but
        they have shaped the time scales and the warning. The peers have no option for
        a species, and get the same help by a lower declared rate.""")
    data, rows = load("physiozoo"), {label: [label] for label in ("no `species`", *DETECTORS)}
    for x, beats, species in zip(data.X, data.beats, data.species, strict=True):
        lead = Lead("", "", x, data.fs, beats, np.ones(len(x), dtype=bool))
        scaled = lead._replace(fs=data.fs / time_scale(species))
        found: dict[str, Array] = {"no `species`": find(DETECTORS[OURS], lead)}
        found |= {label: find(detector, scaled) for label, detector in DETECTORS.items()}
        found[OURS] = RPeakDetector(data.fs, species=species).predict(x[None])[0]
        for label, own in found.items():
            rows[label].append(beat_counts(beats, own, data.fs, tolerance=0.03).f1)
    yield table(["", *data.records], rows.values())


def speed() -> Iterator[str]:
    leads = [*leads_of("mitdb", lead=0), *leads_of("mitdb", test=False, lead=0)]
    times = {
        label: np.array([best_time(partial(DETECTORS[label], lead.x, 360), 5) for lead in leads])
        for label in (OURS, "SleepECG")
    }
    yield "### Speed"
    yield prose(f"""Milliseconds for 30 minutes on one core, over the first leads of {len(leads)}
        MIT-BIH records. `RPeakDetector` takes longer the more of a record is in doubt.""")
    rows = [
        [label, *(1e3 * f(own) for f in (np.mean, np.median, np.max))]
        for label, own in times.items()
    ]
    yield table(["", "mean", "median", "slowest"], rows, 1)


def run() -> Iterator[str | Chart]:
    yield "## R peaks"
    for part in (real_sets, in_noise, fast_and_tall, animals, speed):
        yield from part()
