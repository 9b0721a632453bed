"""Fit the two networks of `RPeakDetector`."""

import warnings
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from joblib import Memory
from sklearn.exceptions import ConvergenceWarning
from sklearn.neural_network import MLPClassifier

from skecg._dsp.arrays import Array
from skecg._legacy import qrs
from skecg._legacy.qrs import DOUBT
from skecg.datasets import simulate_ecg
from skecg.networks._layers import perceptron
from skecg.preprocessing import resample
from training import common, splits
from training.common import FS, Rng, load, log_uniform

KINDS = ("ma", "em", "bw", "white", "muscle", "motion", "band", "spikes", "mains")
CHANCES = (0.22, 0.26, 0.06, 0.08, 0.1, 0.08, 0.1, 0.05, 0.05)


class Strip(NamedTuple):
    """Leads at `FS`, their beats, and where the beats are not known."""

    subject: str
    leads: Array
    beats: Array
    unknown: Array


def sources() -> dict[str, list[Strip]]:
    mitdb, tele, ludb = load("mitdb", multilead=True), load("tele"), load("ludb")
    strips: dict[str, list[Strip]] = {"mitdb": [], "tele": [], "ludb": []}
    for name, x, beats, flutter in zip(
        mitdb.groups, mitdb.X, mitdb.beats, mitdb.flutter, strict=True
    ):
        strips["mitdb"].append(Strip(f"mitdb/{name}", x, beats, flutter[0]))
    for name, x, beats, mask in zip(tele.groups, tele.X, tele.beats, tele.y, strict=True):
        if len(beats) and not mask.all():
            x = resample(x[None], tele.fs, FS)
            unknown = mask[(np.arange(x.shape[1]) * tele.fs / FS).astype(int)]
            strips["tele"].append(Strip(f"tele/{name}", x, beats * FS / tele.fs, unknown))
    kept = ~splits.held_out(ludb.groups)
    for name, x, beats in zip(ludb.groups[kept], ludb.X[kept], ludb.beats[kept], strict=True):
        x, beats, at = resample(x, ludb.fs, FS), beats * FS / ludb.fs, np.arange(10 * FS)
        unknown = (at < beats[0] - 0.3 * FS) | (at > beats[-1] + 0.3 * FS)
        strips["ludb"].append(Strip(f"ludb/{name}", x, beats, unknown))
    return strips


def draw_strip(rng: Rng, strips: dict[str, list[Strip]]) -> tuple[str, Array, Array, Array]:
    source = rng.choice(["mitdb", "tele", "ludb", "simulated"], p=(0.5, 0.17, 0.26, 0.07))
    if source == "simulated":
        ecg = simulate_ecg(
            15,
            FS,
            n_leads=3,
            heart_rate=rng.uniform(28, 225),
            rhythm=rng.choice(["sinus", "sinus", "af"]),
            ectopic_rate=rng.choice([0, 0.15]),
            random_state=rng,
        )
        strip = Strip(source, ecg.signals, ecg.beats, np.zeros(15 * FS, dtype=bool))
    else:
        strip = strips[source][rng.randint(len(strips[source]))]
    n = min(strip.leads.shape[1], FS * (rng.randint(2, 6) if rng.rand() < 0.1 else 30))
    start = rng.randint(strip.leads.shape[1] - n + 1)
    leads = strip.leads[:, start : start + n]
    x = leads[0 if source == "mitdb" and rng.rand() < 0.7 else rng.randint(len(leads))]
    if rng.rand() < 0.25:
        x = x + rng.normal(0, 0.6) * leads[rng.randint(len(leads))]
    return strip.subject, x, strip.beats - start, strip.unknown[start : start + n]


def examples(seed: int, count: int) -> Iterator[tuple[str, qrs.Candidates, Array]]:
    """Augmented strips: the subject, the candidates, and their labels (-1 where unknown)."""
    rng, strips = Rng(seed), sources()
    for _ in range(count):
        subject, x, beats, unknown = draw_strip(rng, strips)
        n, size = len(x), np.std(common.bandpass(x, FS, 1, None))
        if rng.rand() < 0.06:
            # A pause, or no heart at all, with the noise going on.
            low, high = (0, n) if rng.rand() < 0.6 else np.sort(rng.randint(0, n, 2))
            x = np.r_[x[:low], np.linspace(x[low], x[high - 1], high - low), x[high:]]
            x = x + size * log_uniform(rng, 0.01, 0.2) * common.draw_noise(
                rng, rng.choice(KINDS[:7]), n
            )
            beats, unknown = beats[(beats < low) | (beats >= high)], unknown.copy()
            unknown[low:high] = False
        for _ in range(rng.choice(3, p=(0.4, 0.4, 0.2))):
            noise = common.draw_noise(rng, rng.choice(KINDS, p=CHANCES), n)
            gain = common.burst_envelope(rng, n) if rng.rand() < 0.4 else 1
            x = x + gain * noise * size * 10 ** (-rng.uniform(-5, 18) / 20)
        if rng.rand() < 0.2:
            x = (x - np.median(x)) * (1 - rng.uniform(0.3, 0.9) * common.burst_envelope(rng, n))
        # Declaring another rate makes the heart and all its waves faster or slower.
        fs = FS * (log_uniform(rng, 0.75, 1.5) if rng.rand() < 0.6 and "/" in subject else 1)
        candidates = qrs.find_candidates(common.device_filter(rng, x), fs)
        at = (candidates.at - qrs.PAD) * fs / qrs.GRID
        labels = np.zeros(len(at), dtype=int)
        beats = beats[(beats > -0.1 * FS) & (beats < n + 0.1 * FS)]
        if len(at) and len(beats):
            distance = np.abs(at[:, None] - beats) / FS
            labels[distance.min(axis=1) < 0.13] = -1
            labels[
                distance.argmin(axis=0)[(distance.min(axis=0) < 0.1) & (beats >= 0) & (beats < n)]
            ] = 1
        labels[unknown[np.minimum(at.astype(int), n - 1)]] = -1
        yield subject, candidates, labels


def _fit(name: str, X: Array, y: Array, layers: Sequence[int], epochs: int) -> dict[str, Array]:
    network = MLPClassifier(layers, alpha=1e-3, batch_size=512, max_iter=1, random_state=0)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)
        for rate in np.linspace(3e-3, 1e-4, epochs):
            # A new `fit` is the public way to change the rate.
            network.set_params(learning_rate_init=rate).fit(X, y)
            network.set_params(warm_start=True)
    return common.layers_of(name, network)


def fit(excluded: Sequence[Sequence[str]]) -> list[dict[str, Array]]:
    """One model for each list of subjects, such as "mitdb/100", that it must not see."""
    parts = [
        (np.full(np.sum(y >= 0), subject), qrs.shape_features(c)[y >= 0], y[y >= 0])
        for subject, c, y in examples(0, 24_000)
    ]
    subjects, X, y = (np.concatenate(column) for column in zip(*parts, strict=True))
    del parts
    fresh, models = list(examples(1, 12_000)), []
    for names in excluded:
        seen = ~np.isin(subjects, names)
        weights = _fit("shape", X[seen], y[seen], (64, 32), 8)
        rows, labels = [], []
        for subject, candidates, truth in fresh:
            if subject not in names:
                logit = perceptron(weights, "shape", qrs.shape_features(candidates))
                cases = np.flatnonzero((logit > -DOUBT) & (truth >= 0))
                rows.append(qrs.context_features(candidates, logit, cases))
                labels.append(truth[cases])
        models.append(weights | _fit("context", np.vstack(rows), np.hstack(labels), (48, 24), 8))
    return models


def subject_folds() -> list[list[str]]:
    """MIT-BIH's and TELE's subjects in three folds, for all that is cross-validated with refits."""
    sets = {"mitdb": load("mitdb", multilead=True), "tele": load("tele")}
    subjects = [f"{name}/{s}" for name, data in sets.items() for s in np.unique(data.groups)]
    return [subjects[k::3] for k in range(3)]


def refits() -> list[tuple[list[str], dict[str, Array]]]:
    """Networks that never saw some subjects: each fold, then all of MIT-BIH, then all of TELE."""
    folds = subject_folds()
    whole = [[s for fold in folds for s in fold if s.startswith(n)] for n in ("mitdb", "tele")]
    models = Memory(common.BUILD, verbose=0).cache(fit)(folds + whole)
    return list(zip(folds + whole, models, strict=True))


if __name__ == "__main__":
    common.save_weights("r_peaks", fit([[f"mitdb/{name}" for name in splits.HELD_OUT_MITDB]])[0])
