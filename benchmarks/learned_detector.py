"""The pretrained detector beside NeuroKit2 and the detector of Le et al."""

import warnings
from collections.abc import Callable, Iterator
from typing import Any

import neurokit2 as nk
import numpy as np
from sklearn.metrics import roc_auc_score, roc_curve

from benchmarks.common import prose, table
from benchmarks.protocol import clean_minutes, noise_source
from skecg import metrics
from skecg._contract.signals import object_array
from skecg._dsp.arrays import Array, find_runs, runs_to_mask
from skecg.detection import LearnedNoiseDetector, assess_quality, make_noise_detector
from skecg.detection._features._estimator import NoiseFeatures
from skecg.detection._quality import VERDICT_LIMIT
from skecg.networks._layers import Weights, perceptron
from training import noise_detector
from training.common import load

Scorer = Callable[[Array, float], Array]


def refitted(beats: Weights, noise: Weights) -> Scorer:
    class Refitted(LearnedNoiseDetector):
        def _features(self) -> NoiseFeatures:
            return noise_detector.RefittedFeatures(self.fs, beats)

        def _frame_scores(self, frames: Array) -> Array:
            return perceptron(noise, "noise", frames)

    return lambda x, fs: Refitted.pretrained(fs).decision_function(x[None])[0]


def neurokit(x: Array, fs: float) -> Array:
    """One less the quality; where the method fails, as on a flat line, the worst score."""
    try:
        cleaned = nk.ecg_clean(x, int(fs))
        quality = nk.ecg_quality(cleaned, sampling_rate=int(fs), method="templatematch")
    except (ValueError, IndexError, KeyError, ZeroDivisionError):
        return np.full(len(x), 2.0)
    return np.nan_to_num(1 - np.asarray(quality, dtype=float), nan=2.0)


def paper(x: Array, fs: float) -> Array:
    return make_noise_detector(fs).decision_function(x[None])[0]


def ranking(data: Any, scores: Array) -> list[Any]:
    # Every ninth sample: scores change far more slowly, and the resampling stays short.
    y, scores = (object_array(row[::9] for row in rows) for rows in (data.y, scores))
    return [
        metrics.bootstrap_interval(metric, y, scores, groups=data.groups, n_resamples=200)
        for metric in (metrics.sample_roc_auc_score, metrics.sample_average_precision_score)
    ]


def pooled_f1(counts: Any) -> float:
    hits, true, flagged = np.sum(list(counts), axis=0)
    return 2 * hits / (true + flagged)


def tele_f1(tele: Any, masks: Any) -> Any:
    counts = [
        np.array([np.sum(y & mask), y.sum(), mask.sum()])
        for y, mask in zip(tele.y, masks, strict=True)
    ]
    return metrics.bootstrap_interval(pooled_f1, counts, groups=tele.groups)


def fitted_to_tele(tele: Any, refits: list[Any]) -> Array:
    masks = np.empty(len(tele.X), dtype=object)
    for subjects, beats, _ in refits:
        test = np.isin([f"tele/{name}" for name in tele.groups], subjects)
        detector = LearnedNoiseDetector(500, features=noise_detector.RefittedFeatures(500, beats))
        detector.fit(tele.X[~test], tele.y[~test], tele.groups[~test])
        masks[test] = detector.predict(tele.X[test])
    return masks


def disease(mitdb: Any, scores: Array) -> Iterator[str]:
    yield prose("""**Disease is not noise.** The share of MIT-BIH time labelled clean that the
        cross-validated detector flags, within 0.3 s of each kind of beat.""")
    kinds: dict[str, Callable[[Array, Array], Array]] = {
        "normal beats in sinus rhythm": lambda beat, rhythm: (beat == "N") & (rhythm == "N"),
        "ventricular beats": lambda beat, _: np.isin(beat, list("VEF")),
        "paced beats": lambda beat, _: np.isin(beat, list("/f")),
        "bundle-branch block": lambda beat, _: np.isin(beat, list("LR")),
        "atrial fibrillation": lambda _, rhythm: rhythm == "AFIB",
        "atrial flutter": lambda _, rhythm: rhythm == "AFL",
    }
    n, rows = mitdb.X.shape[1], []
    around = {
        name: [
            runs_to_mask(at[chosen(*marks)] - 108, at[chosen(*marks)] + 108, n)
            for at, *marks in zip(mitdb.beats, mitdb.symbols, mitdb.rhythms, strict=True)
        ]
        for name, chosen in kinds.items()
    }
    for name, where in (around | {"ventricular flutter (207)": mitdb.flutter}).items():
        clean = np.array(where) & ~mitdb.y
        flagged = sum(np.sum(row[own] >= 0) for row, own in zip(scores, clean, strict=True))
        subjects = len(set(mitdb.groups[clean.any(axis=1)]))
        rows.append([name, subjects, round(clean.sum() / 21_600), 100 * flagged / clean.sum()])
    yield table(["around", "subjects", "lead-minutes", "flagged, %"], rows, 1)
    own = mitdb.flutter.any(axis=1)
    shipped = LearnedNoiseDetector.pretrained(360).predict(mitdb.X[own])
    yield prose(f"""Without record 207 the detector knows only simulated flutter. The shipped
        weights, which have seen 207, flag {shipped[(mitdb.flutter & ~mitdb.y)[own]].mean():.1%} of
        its flutter.""")


def verdict() -> Iterator[str]:
    data = load("challenge2011")
    scores = np.array([assess_quality(x, data.fs).score for x in data.X])
    others = {
        name: np.array([np.max([peer(lead, 500).mean() for lead in x]) for x in data.X[1::2]])
        for name, peer in (("NeuroKit2, worst lead", neurokit), ("Le et al., worst lead", paper))
    }
    alarms, hits, limits = roc_curve(data.y[::2], scores[::2])
    y, held = data.y[1::2], {"groups": data.groups[1::2], "n_resamples": 500}
    yield prose(f"""**The verdict** on Challenge 2011, which the detector was not trained on. The
        rule that joins the leads and its limit of {VERDICT_LIMIT} were chosen on every other record
        (Youden's best there is {limits[np.argmax(hits - alarms)]:.2f}); the table holds the other
        {len(y)}, which were not wholly unseen in design.""")

    def auc(true: Any, score: Any) -> float:
        return roc_auc_score(list(true), list(score))

    right = (scores[1::2] >= VERDICT_LIMIT) == y
    accuracy = metrics.bootstrap_interval(lambda r: float(np.mean(r)), right, **held)
    rows = [["assess_quality", metrics.bootstrap_interval(auc, y, scores[1::2], **held), accuracy]]
    rows += [[k, metrics.bootstrap_interval(auc, y, v, **held), ""] for k, v in others.items()]
    yield table(["verdict", "AUC", "accuracy"], rows)


def edges(unseen: dict[str, Scorer]) -> Iterator[str]:
    yield prose("""**Edges of bursts.** Noise from NSTDB's second half, at 0 dB inside each burst,
        every 8 s in unflagged MIT-BIH minutes; the detector is cross-validated. Each cell gives the
        share of bursts of which some part is flagged, and the median error of their edges.""")
    minutes = load("mitdb", window=60, lead=0)
    clean, picked = clean_minutes(1, np.unique(minutes.records[~minutes.y.any(axis=1)]))
    owners, starts, lengths = (
        minutes.groups[picked],
        np.arange(4, 57, 8) * 360,
        (0.1, 0.2, 0.5, 1, 2),
    )
    rng, rows = np.random.RandomState(0), []
    for kind in ("muscle", "electrode"):
        source, cells = noise_source(kind)[0], {"skecg": [], "Le et al.": []}
        for size in (round(360 * seconds) for seconds in lengths):
            errors: dict[str, list[Any]] = {name: [] for name in cells}
            for x, owner in zip(clean, owners, strict=True):
                noisy = x.copy()
                for start in starts:
                    burst = source[(at := rng.randint(len(source) - size)) : at + size]
                    noisy[start : start + size] += (burst - burst.mean()) * x.std() / burst.std()
                for name, scorer in (("skecg", unseen[f"mitdb/{owner}"]), ("Le et al.", paper)):
                    on, off = find_runs(scorer(noisy, 360) >= 0)
                    for start in starts:
                        if (hit := (on < start + size) & (off > start)).any():
                            errors[name] += [on[hit][0] - start, off[hit][-1] - start - size]
            for name, found in errors.items():
                share = len(found) / 2 / len(starts) / len(clean)
                error = np.median(np.abs(found)) / 0.36 if found else np.nan
                cells[name].append(f"{share:.0%}, {error:.0f} ms")
        rows += [[f"{kind}, {name}", *line] for name, line in cells.items()]
    yield table(["burst", *(f"{seconds} s" for seconds in lengths)], rows)


def run() -> Iterator[str]:
    warnings.simplefilter("ignore")
    sets, refits = {name: load(name) for name in ("mitdb", "tele")}, noise_detector.refits()
    unseen = {s: refitted(*weights) for subjects, *weights in refits[:3] for s in subjects}
    yield "## The pretrained detector"
    yield prose(f"""Sample-level AUC and average precision against each set's own labels, on both
        leads of {len(set(sets["mitdb"].records))} whole MIT-BIH records and on
        {len(sets["tele"].X)} TELE records. "Cross-validated" is one model for both sets, refitted
        by the shipped recipe, beat networks included, without each third of the subjects. The
        design and its added noise were chosen with these subjects in view, so all our rows are
        somewhat optimistic. "Set
        left out" was fitted to no record of the set, and stands in for a new device.""")
    found: dict[str, dict[str, Array]] = {}
    for (name, data), (_, *without) in zip(sets.items(), refits[3:], strict=True):
        rows = list(zip(data.groups, data.X, strict=True))
        ours = object_array(unseen[f"{name}/{subject}"](x, data.fs) for subject, x in rows)
        others = {"set left out": refitted(*without), "NeuroKit2": neurokit, "Le et al.": paper}
        found[name] = {"cross-validated": ours} | {
            key: object_array(scorer(x, data.fs) for x in data.X) for key, scorer in others.items()
        }
    yield table(
        ["detector", "MIT-BIH AUC", "MIT-BIH AP", "TELE AUC", "TELE AP"],
        [
            [key, *(cell for name in sets for cell in ranking(sets[name], found[name][key]))]
            for key in found["tele"]
        ],
    )
    tele = sets["tele"]
    masks = {
        "the authors' algorithm": tele.authors_mask,
        "pretrained recipe, cross-validated": [
            row >= 0 for row in found["tele"]["cross-validated"]
        ],
        "LearnedNoiseDetector.fit on TELE, cross-validated": fitted_to_tele(tele, refits[:3]),
    }
    yield table(["TELE mask", "F1"], [[name, tele_f1(tele, mask)] for name, mask in masks.items()])
    mitdb = sets["mitdb"]
    yield from disease(mitdb, found["mitdb"]["cross-validated"])
    yield from verdict()
    yield from edges(unseen)
