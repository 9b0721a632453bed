"""What tuning the paper's detector gains on subjects that the search never saw."""

from collections.abc import Iterator

import numpy as np

from benchmarks.common import prose, table
from skecg.datasets import load_mitdb
from skecg.detection import make_noise_detector
from skecg.model_selection import OptunaSearch, compare


def run() -> Iterator[str]:
    data = load_mitdb(window=10)
    detector = make_noise_detector(data.fs)
    models = {"paper's values": detector, "tuned": OptunaSearch(detector, n_trials=50)}
    result = compare(models, data.X.astype(np.float32), data.y, data.groups)
    yield "## Tuning, under nested cross-validation"
    yield prose(f"""{len(set(data.records))} MIT-BIH records in 10 s windows, five outer folds by
        subject. Inside each, `OptunaSearch` runs 50 trials of the default space on five folds of
        the training subjects. The interval is from resampling the test subjects.""")
    columns = [*result.filter(like="fold_"), "mean", "diff", "diff_low", "diff_high"]
    yield table(["AUC", *columns], result[columns].itertuples())
