"""What `skecg.denoise` gains on unseen subjects and noise."""

import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from sklearn.frozen import FrozenEstimator

from benchmarks import harm
from benchmarks.common import frame, intervals, one_fold, prose, table
from benchmarks.peers import neurokit_clean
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
from skecg.denoising import (
    BandpassFilter,
    BeatTemplateDenoiser,
    ConvDenoiser,
    FunctionDenoiser,
    SWTDenoiser,
)
from skecg.metrics import snr_improvement
from skecg.model_selection import Evaluation, evaluate
from training.common import Rng, load
from training.noise import saturate
from training.splits import held_out

LEVELS = (-6, 0, 6, 12, 18, 24)


OURS = "`denoise`"
MODELS: dict[str, Callable[[float], Any]] = {
    OURS: lambda fs: FrozenEstimator(ConvDenoiser.pretrained(fs)),
    "BeatTemplateDenoiser": BeatTemplateDenoiser,
    "SWTDenoiser": SWTDenoiser,
    "BandpassFilter": BandpassFilter,
    "NeuroKit2, neurokit": partial(FunctionDenoiser, neurokit_clean, method="neurokit"),
    "NeuroKit2, biosppy": partial(FunctionDenoiser, neurokit_clean, method="biosppy"),
}


def scored(
    names: Iterable[str], cohort: Cohort, inputs: Mapping[Any, Array], scoring: str | None = None
) -> Evaluation:
    """Some models on noisy copies of a cohort."""
    shared = {"y": cohort.clean, "groups": cohort.subjects, "fs": cohort.fs}
    sets = {name: {"X": X, **shared} for name, X in inputs.items()}
    models, cv = {name: MODELS[name] for name in names}, one_fold(len(cohort.clean))
    return evaluate(models, sets, cv=cv, scoring=scoring, error_score="raise")


def gains(names: Iterable[str], cohort: Cohort, kinds: Sequence[str]) -> Evaluation:
    return scored(names, cohort, {k: noisy_copy(cohort.clean, k, 5, cohort.fs) for k in kinds})


def means(*results: Evaluation) -> pd.DataFrame:
    """A row a model and a column a noise, as the mean of the results."""
    long = pd.concat([own.table for own in results])
    return long.pivot_table("score", "model", "test", sort=False)


def mean_and_worst(results: Evaluation) -> list[str]:
    """Over the subjects, for each noise."""
    by_noise = results.by_subject.groupby("test", sort=False)["score"]
    return [f"{own.mean():.1f} / {own.min():.1f}" for _, own in by_noise]


def at_5_db(sets: Sequence[Cohort]) -> Iterator[str]:
    found = [gains(MODELS, cohort, KINDS) for cohort in sets]
    for cohort, results in zip(sets, found, strict=True):
        ours, subjects = (own[own["model"] == OURS] for own in (results.table, results.by_subject))
        rows = [
            [OURS, *intervals(ours)],
            [f"{OURS}, worst subject", *subjects.groupby("test", sort=False)["score"].min()],
            *means(results).drop(OURS).itertuples(),
        ]
        yield table([cohort.name, *KINDS], rows, 1)
    yield frame(means(*found).rename_axis("mean of the sets"), 1)


def saturated(cohort: Cohort, name: str) -> float:
    """The gain outside the clipped samples, which nothing can restore."""
    rng = Rng(0)
    noisy, lost = np.stack([saturate(rng, x, cohort.fs, np.ptp(x)) for x in cohort.clean], axis=1)
    denoised = MODELS[name](cohort.fs).transform(noisy)
    return snr_improvement(
        cohort.clean, noisy, denoised, sample_weight=1 - lost, average=False
    ).mean()


def other_noise(sets: Sequence[Cohort]) -> Iterator[str]:
    yield "### Noise of other devices"
    yield prose("""The same, as the mean of the sets. The first four are artefacts mined from the
        test subjects of each set; which stretches hold no beat is model-labelled. Running is
        simulated, as is one push into the amplifier's rail with its recovery, scored outside the
        clipped samples.""")
    names = OURS, "BeatTemplateDenoiser", "BandpassFilter"
    cells = means(*(gains(names, cohort, UNLIKE_NSTDB) for cohort in sets))
    cells["saturation"] = [np.mean([saturated(cohort, name) for cohort in sets]) for name in names]
    yield frame(cells.rename_axis(""), 1)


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
    strips = Cohort("QTDB", clean, np.empty(0), np.arange(len(clean)), data.fs)
    found = scored(MODELS, strips, {f"{level} dB": X for level, X in copies.items()}, "snr")
    yield "### Heavy noise"
    yield prose(f"""The SNR of the output in dB, on {len(clean)} strips of 10 s from both leads of
        the {held_out(data.groups).sum()} test records of the QT Database, high-passed. NSTDB's
        wander, muscle and electrode noise are added together, in their recorded proportions.""")
    yield frame(means(found).rename_axis("input"), 1)


def no_harm(cohort: Cohort) -> Iterator[str]:
    rows = []
    for kind in KINDS:
        copies = {level: noisy_copy(cohort.clean, kind, level, cohort.fs) for level in LEVELS}
        rows.append([kind, *mean_and_worst(scored([OURS], cohort, copies))])
    yield table([cohort.name, *(f"{level} dB" for level in LEVELS)], rows)
    kept = scored([OURS], cohort, {"clean": cohort.clean}, "snr")
    yield f"Clean {cohort.name} input: {mean_and_worst(kept)[0]} dB."


def harmed_strips(sets: Sequence[Cohort]) -> Iterator[str]:
    rows = []
    for cohort in sets:
        strips = cohort.clean.reshape(-1, round(10 * cohort.fs))
        copies = (noisy_copy(strips, kind, 24, cohort.fs) for kind in RECORDED)
        denoise = MODELS[OURS](cohort.fs).transform
        gains = [snr_improvement(strips, X, denoise(X), average=False) for X in copies]
        rows.append([cohort.name, len(strips), *(f"{np.mean(own < -1):.0%}" for own in gains)])
    yield prose("""The share of the strips of 10 s that come out over 1 dB worse at 24 dB. Where the
        reference holds noise of its own, removing that counts as harm too.""")
    yield table(["set", "strips", *RECORDED], rows)


def run() -> Iterator[str]:
    warnings.simplefilter("ignore")
    mitdb, ludb, ptbxl = sets = cohorts()
    yield "## Denoising recorded noise"
    yield prose(f"""SNR gain in dB at 5 dB input, with one setting for all noise. The references are
        {len(mitdb.clean)} unflagged minutes of {len(set(mitdb.subjects))} MIT-BIH records, and
        leads II and V5 of {len(set(ludb.subjects))} LUDB and {len(set(ptbxl.subjects))} PTB-XL
        subjects for 10 s, high-passed at 0.5 Hz. Neither the denoiser nor its beat detector has
        seen these subjects or this half of NSTDB.""")
    yield from at_5_db(sets)
    yield from other_noise(sets)
    yield from heavy_noise()

    yield "### Do no harm"
    yield prose("""The gain at each input SNR, as mean / worst subject; below 0 is harm. For a
        clean input, the SNR of the output.""")
    yield from no_harm(mitdb)
    yield from no_harm(ludb)
    yield from harmed_strips(sets)
    yield from harm.run(mitdb, ludb)
