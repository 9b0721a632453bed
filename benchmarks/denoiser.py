"""What `skecg.denoise` gains on unseen subjects and noise."""

import warnings
from collections.abc import Callable, Iterator, Sequence
from functools import partial

import neurokit2 as nk
import numpy as np

import skecg
from benchmarks import harm
from benchmarks.common import prose, table
from benchmarks.protocol import (
    KINDS,
    RECORDED,
    UNLIKE_NSTDB,
    Cohort,
    cohorts,
    noise_source,
    noisy_copy,
)
from skecg._dsp.arrays import Array
from skecg._dsp.filters import bandpass
from skecg.denoising import BandpassFilter, BeatTemplateDenoiser, SWTDenoiser
from skecg.metrics import bootstrap_interval, snr, snr_improvement
from training.common import Rng, load
from training.noise import saturate
from training.splits import held_out

LEVELS = (-6, 0, 6, 12, 18, 24)


def neurokit(method: str, X: Array, fs: float) -> Array:
    return np.array([nk.ecg_clean(x, int(fs), method=method) for x in X])


OTHERS: dict[str, Callable[[Array, float], Array]] = {
    "BeatTemplateDenoiser": lambda X, fs: BeatTemplateDenoiser(fs).transform(X),
    "SWTDenoiser": lambda X, fs: SWTDenoiser(fs).transform(X),
    "BandpassFilter": lambda X, fs: BandpassFilter(fs).transform(X),
    "NeuroKit2, neurokit": partial(neurokit, "neurokit"),
    "NeuroKit2, biosppy": partial(neurokit, "biosppy"),
}


def gains(cohort: Cohort, method: Callable, kind: str, level: float) -> Array:
    noisy = noisy_copy(cohort.clean, kind, level, cohort.fs)
    return snr_improvement(cohort.clean, noisy, method(noisy, cohort.fs), average=False)


def mean(values: Array) -> float:
    return float(np.mean(values))


def at_5_db(sets: Sequence[Cohort]) -> Iterator[str]:
    means: dict[str, list[list[float]]] = {name: [] for name in ("`denoise`", *OTHERS)}
    for cohort in sets:
        ours = [gains(cohort, skecg.denoise, kind, 5) for kind in KINDS]
        means["`denoise`"].append(list(map(mean, ours)))
        for name, method in OTHERS.items():
            means[name].append([mean(gains(cohort, method, kind, 5)) for kind in KINDS])
        rows = [
            ["`denoise`", *(bootstrap_interval(mean, g, groups=cohort.subjects) for g in ours)],
            ["`denoise`, worst subject", *(cohort.by_subject(g).min() for g in ours)],
            *([name, *means[name][-1]] for name in OTHERS),
        ]
        yield table([cohort.name, *KINDS], rows, 1)
    rows = [[name, *np.mean(own, axis=0)] for name, own in means.items()]
    yield table(["mean of the sets", *KINDS], rows, 1)


def saturated(cohort: Cohort, method: Callable) -> float:
    """The gain outside the clipped samples, which nothing can restore."""
    rng = Rng(0)
    noisy, lost = np.stack([saturate(rng, x, cohort.fs, np.ptp(x)) for x in cohort.clean], axis=1)
    before, after = (
        ((X - cohort.clean) * (1 - lost)) ** 2 for X in (noisy, method(noisy, cohort.fs))
    )
    return mean(10 * np.log10(before.sum(axis=1) / after.sum(axis=1)))


def other_noise(sets: Sequence[Cohort]) -> Iterator[str]:
    yield "### Noise of other devices"
    yield prose("""The same, as the mean of the sets. The first four are artefacts mined from the
        test subjects of each set; which stretches hold no beat is model-labelled. Running is
        simulated, as is one push into the amplifier's rail with its recovery, scored outside the
        clipped samples.""")
    methods = {"`denoise`": skecg.denoise} | {
        name: OTHERS[name] for name in ("BeatTemplateDenoiser", "BandpassFilter")
    }
    rows = [
        [
            name,
            *(
                mean(np.array([mean(gains(c, method, kind, 5)) for c in sets]))
                for kind in UNLIKE_NSTDB
            ),
            mean(np.array([saturated(cohort, method) for cohort in sets])),
        ]
        for name, method in methods.items()
    ]
    yield table(["", *UNLIKE_NSTDB, "saturation"], rows, 1)


def heavily_noisy() -> tuple[Array, dict[int, Array]]:
    """Strips of the QT Database, and their noisy copies by SNR."""
    data, rng, levels = load("qtdb"), Rng(0), (-6, 0, 6)
    n_times, rows = round(10 * data.fs), np.flatnonzero(held_out(data.groups))
    starts = np.array([120, 360, 600]) * round(data.fs)
    leads = [x for row in rows for x in bandpass(data.X[row], data.fs, 0.5, None)]
    clean = np.array([x[start : start + n_times] for x in leads for start in starts])
    sources = [noise_source(kind, data.fs) for kind in RECORDED]
    firsts = rng.randint(sources[0].shape[1] - n_times, size=len(clean))
    mixed = [sum(own[k % 2, at : at + n_times] for own in sources) for k, at in enumerate(firsts)]
    noise = np.array(mixed) - np.mean(mixed, axis=1, keepdims=True)
    noise *= clean.std(axis=1, keepdims=True) / noise.std(axis=1, keepdims=True)
    return clean, {level: clean + noise * 10 ** (-level / 20) for level in levels}


def heavy_noise() -> Iterator[str]:
    data, (clean, copies) = load("qtdb"), heavily_noisy()
    lines = [
        [name, *(mean(snr(clean, method(X, data.fs), average=False)) for X in copies.values())]
        for name, method in ({"`denoise`": skecg.denoise} | OTHERS).items()
    ]
    yield "### Heavy noise"
    yield prose(f"""The SNR of the output in dB, on {len(clean)} strips of 10 s from both leads of
        the {held_out(data.groups).sum()} test records of the QT Database, high-passed. NSTDB's
        wander, muscle and electrode noise are added together, in their recorded proportions.""")
    yield table(["input", *(f"{level} dB" for level in copies)], lines, 1)


def run() -> Iterator[str]:
    warnings.simplefilter("ignore")
    mitdb, ludb, ptbxl = sets = cohorts()
    yield "## Denoising recorded noise"
    yield prose(f"""SNR gain in dB at 5 dB input, with one setting for all noise. The references are
        {len(mitdb.clean)} unflagged minutes of {len(set(mitdb.subjects))} MIT-BIH records, and
        leads II and V5 of {len(set(ludb.subjects))} LUDB and {len(set(ptbxl.subjects))} PTB-XL
        subjects for 10 s, high-passed at 0.5 Hz. Neither the denoiser nor its beat detector has
        seen these subjects or this half of NSTDB. Its design was first chosen with the first two
        sets in view.""")
    yield from at_5_db(sets)
    yield from other_noise(sets)
    yield from heavy_noise()

    yield "### Do no harm"
    yield prose("""The gain at each input SNR, as mean / worst subject; below 0 is harm. For a
        clean input, the SNR of the output.""")
    for cohort in (mitdb, ludb):
        rows = [
            [kind, *(cohort.summary(gains(cohort, skecg.denoise, kind, v), min) for v in LEVELS)]
            for kind in KINDS
        ]
        yield table([cohort.name, *(f"{level} dB" for level in LEVELS)], rows)
        kept = snr(cohort.clean, skecg.denoise(cohort.clean, cohort.fs), average=False)
        yield f"Clean {cohort.name} input: {cohort.summary(kept, min)} dB."
    yield from harm.run(mitdb, ludb)
