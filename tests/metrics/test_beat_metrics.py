import numpy as np
import pandas as pd
import pytest
from wfdb.processing import compare_annotations

from skecg import metrics


@pytest.mark.parametrize("seed", range(20))
def test_counts_equal_wfdbs(seed):
    rng = np.random.default_rng(seed)
    true = np.cumsum(rng.integers(200, 400, 300))
    kept = (true + rng.integers(-70, 70, 300))[rng.random(300) < 0.9]
    found = np.unique(np.r_[kept, rng.integers(0, true[-1], 20)])
    # wfdb's window excludes its end.
    theirs = compare_annotations(true, found, 55)
    assert metrics.beat_counts(true, found, 360) == (theirs.tp, theirs.fp, theirs.fn)


def test_matching_is_one_to_one_and_maximal():
    assert metrics.beat_counts([100], [95, 105], 100) == (1, 1, 0)
    assert metrics.beat_counts([100, 120], [112, 133], 100) == (2, 0, 0)


def test_scores_pool_over_signals():
    counts = metrics.beat_counts([[100, 200, 300], [50]], [[100, 200], [50, 400, 500]], 100)
    assert (counts.sensitivity, counts.ppv, counts.f1, counts.accuracy) == (0.75, 0.6, 2 / 3, 0.5)


@pytest.mark.parametrize("wrong", [[0.5, 1.3, 2.1], [0, 0, 1, 0], [False, True]])
def test_seconds_and_masks_are_refused(wrong):
    with pytest.raises(ValueError, match="sample indices"):
        metrics.beat_counts([100], wrong, 100)


def test_border_errors_by_hand():
    true = pd.DataFrame({"qrs_on": [100, 600, 1100], "r": [120, 620, 1120]})
    found = pd.DataFrame({"qrs_on": [102, 606, None], "r": [120, 620, 1120]})
    row = metrics.border_errors(true, found, 500).loc["qrs_on"]
    assert row.tolist() == pytest.approx([3, 2 / 3, 1, 0.008, 0.004 * np.sqrt(2)])
    assert metrics.border_mae(true, found, 500) == pytest.approx((0.004 + 0.012 + 0.15) / 3)
