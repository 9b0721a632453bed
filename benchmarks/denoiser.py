"""What `skecg.denoise` gains on unseen subjects and noise."""

import warnings
from collections.abc import Callable, Iterator
from functools import partial

import neurokit2 as nk
import numpy as np

import skecg
from benchmarks import harm
from benchmarks.common import prose, table
from benchmarks.protocol import KINDS, Cohort, cohorts, noisy_copy
from skecg._dsp.arrays import Array
from skecg.denoising import BandpassFilter, BeatTemplateDenoiser, SWTDenoiser
from skecg.metrics import bootstrap_interval, snr, snr_improvement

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


def run() -> Iterator[str]:
    warnings.simplefilter("ignore")
    mitdb, ludb = both = cohorts()
    yield "## Denoising recorded noise"
    yield prose(f"""SNR gain in dB at 5 dB input, with one setting for all noise. The references are
        {len(mitdb.clean)} unflagged minutes of {len(set(mitdb.subjects))} MIT-BIH records, and
        leads II and V5 of {len(set(ludb.subjects))} LUDB records of 10 s, high-passed at 0.5 Hz.
        Neither the denoiser nor its beat detector has seen these subjects or this half of NSTDB,
        and the denoiser has seen no LUDB. Its design, but no setting, was chosen with these tables
        in view.""")
    for cohort in both:
        ours = [gains(cohort, skecg.denoise, kind, 5) for kind in KINDS]
        rows = [
            ["`denoise`", *(bootstrap_interval(mean, g, groups=cohort.subjects) for g in ours)],
            ["`denoise`, worst subject", *(cohort.by_subject(g).min() for g in ours)],
        ]
        rows += [
            [k, *(mean(gains(cohort, m, kind, 5)) for kind in KINDS)] for k, m in OTHERS.items()
        ]
        yield table([cohort.name, *KINDS], rows, 1)

    yield "### Do no harm"
    yield prose("""The gain at each input SNR, as mean / worst subject; below 0 is harm. For a
        clean input, the SNR of the output.""")
    for cohort in both:
        rows = [
            [kind, *(cohort.summary(gains(cohort, skecg.denoise, kind, v), min) for v in LEVELS)]
            for kind in KINDS
        ]
        yield table([cohort.name, *(f"{level} dB" for level in LEVELS)], rows)
        kept = snr(cohort.clean, skecg.denoise(cohort.clean, cohort.fs), average=False)
        yield f"Clean {cohort.name} input: {cohort.summary(kept, min)} dB."
    yield from harm.run(mitdb, ludb)
