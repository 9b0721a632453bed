"""The two tables of Le et al., on MIT-BIH's and TELE's own labels."""

from collections.abc import Iterator

import numpy as np
from sklearn.model_selection import GroupKFold
from sklearn.pipeline import Pipeline

from benchmarks.common import prose, table
from skecg.datasets import load_mitdb, load_tele
from skecg.detection import FixedThreshold, WienerBaseSignal, make_noise_detector
from skecg.metrics import bootstrap_interval, sample_roc_auc_score

# The means of the rows of the paper's tables I and II.
PAPER = {
    "db2": {"fixed": 0.849, "universal": 0.678},
    "bior1.5": {"fixed": 0.862, "universal": 0.794},
    "highpass": {"fixed": 0.847, "universal": 0.663},
    "emd": {"fixed": 0.855, "universal": 0.666},
    "wiener": {"fixed": 0.846, "universal": 0.643},
}
COUNTS = "wiener, in counts"
COUNT = 0.00375  # mV


def detector(fs: float, base: str, threshold: str = "fixed") -> Pipeline:
    if base != COUNTS:
        return make_noise_detector(fs, base, threshold)
    thresholder = FixedThreshold(0.8) if threshold == "fixed" else threshold
    return make_noise_detector(fs, WienerBaseSignal(noise_variance=COUNT**2), thresholder)


def run() -> Iterator[str]:
    yield "## The detector of Le et al."
    yield prose("""Sample-level AUC at the paper's parameters, on 10 s windows as in the paper, in
        six folds by subject; nothing is fitted. The last column comes from the paper's own data
        (NEEDED, 600 Hz, not public), so it shows the pattern to expect and not the level. The paper
        gives its Wiener variance of 1 no unit: it is 1 mV² in the row "wiener", and the square of
        one count of 3.75 µV in the last.""")
    for name, data in (("MIT-BIH", load_mitdb(window=10)), ("TELE", load_tele(window=10))):
        folds = [test for _, test in GroupKFold(6).split(data.X, groups=data.groups)]
        rows: dict[str, list] = {"fixed": [], "universal": []}
        for base, published in (PAPER | {COUNTS: PAPER["wiener"]}).items():
            first = detector(data.fs, base)["base"]
            base_signal = first.set_params(n_jobs=-1).transform(data.X)
            for threshold, lines in rows.items():
                rest = detector(data.fs, base, threshold)[1:]
                score = rest.decision_function(base_signal)
                aucs = [sample_roc_auc_score(data.y[test], score[test]) for test in folds]
                pooled = bootstrap_interval(
                    sample_roc_auc_score, data.y, score, groups=data.groups, n_resamples=200
                )
                lines.append([base, *aucs, np.mean(aucs), pooled, published[threshold]])
        for threshold, lines in rows.items():
            yield f"**{name}, {len(set(data.records))} records, {threshold} threshold**"
            yield table(["base", *map(str, range(6)), "mean", "pooled", "paper"], lines)
