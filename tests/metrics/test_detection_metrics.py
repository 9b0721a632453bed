import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn import metrics as reference
from sklearn.exceptions import UndefinedMetricWarning

from skecg import metrics


@pytest.mark.parametrize("seed", range(24))
def test_equal_to_scikit_learn_on_flattened_arrays(seed):
    rng = np.random.default_rng(seed)
    run = [1, 20][seed % 2]
    y = np.repeat(rng.random((3, 2, 50)) < 0.3, run, axis=-1)
    score = np.repeat(rng.normal(size=(3, 2, 50)), run, axis=-1) + y
    score = [score, score.round(), score.astype(np.float32)][seed % 3]
    weight = [None, None, rng.random(y.shape), rng.integers(0, 3, y.shape)][seed // 6]
    flat = {"sample_weight": None if weight is None else weight.ravel()}
    for ours, theirs, given in [
        (metrics.sample_roc_auc_score, reference.roc_auc_score, score),
        (metrics.sample_average_precision_score, reference.average_precision_score, score),
        (metrics.sample_f1_score, reference.f1_score, score > 0.5),
        (metrics.sample_sensitivity_score, reference.recall_score, score > 0.5),
        (metrics.sample_precision_score, reference.precision_score, score > 0.5),
    ]:
        # In float64, since scikit-learn 1.10 sums in the precision of the scores.
        expected = theirs(y.ravel(), given.ravel().astype(float), **flat)
        assert ours(y, given, sample_weight=weight) == pytest.approx(expected, abs=1e-12)
    expected = reference.roc_curve(
        y.ravel(), score.ravel().astype(float), drop_intermediate=False, **flat
    )
    assert_allclose(metrics.sample_roc_curve(y, score, sample_weight=weight), expected)


def test_unequal_rows_and_row_weights():
    y, score = [[0, 1, 1], [1, 0]], [[0.5, 0.4, 0.9], [0.3, 0.1]]
    expected = reference.roc_auc_score(
        [0, 1, 1, 1, 0], [0.5, 0.4, 0.9, 0.3, 0.1], sample_weight=[1, 1, 1, 3, 3]
    )
    assert metrics.sample_roc_auc_score(y, score, sample_weight=[1, 3]) == pytest.approx(expected)


def test_one_class_is_loud():
    with pytest.warns(UndefinedMetricWarning, match="GridSearchCV"):
        assert np.isnan(metrics.sample_roc_auc_score([[0, 0]], [[0.1, 0.2]]))


@pytest.mark.parametrize(
    ("y", "score", "message"),
    [
        ([[0, 2]], [[0.1, 0.2]], "only 0"),
        ([[0, 1]], [[0.1, np.nan]], "NaN"),
        ([[0, 1, 1], [0, 1]], [[1, 2], [1, 2, 3]], "Row 0"),
    ],
)
def test_bad_input(y, score, message):
    with pytest.raises(ValueError, match=message):
        metrics.sample_roc_auc_score(y, score)


def test_mask_scores_by_hand():
    y = [1, 1, 1, 1, 0, 0, 1, 0, 0, 0]
    flagged = [0, 0, 0, 1, 1, 0, 0, 0, 1, 0]
    assert metrics.sample_specificity_score(y, flagged) == 0.6
    assert metrics.event_sensitivity_score(y, flagged) == 0.5
    assert metrics.event_sensitivity_score(y, flagged, min_overlap=0.5) == 0
    assert metrics.event_precision_score(y, flagged, min_overlap=0.5) == 0.5
    assert metrics.event_f1_score(y, flagged) == 0.5


def test_operating_points_by_hand():
    y, score = [1, 1, 0, 1, 0, 0, 0, 1], [8, 7, 6, 5, 4, 3, 2, 1]
    assert metrics.operating_point(y, score) == 5
    assert metrics.operating_point(y, score, criterion="youden") == 7
    assert metrics.operating_point(y, score, criterion="f1") == 5


def test_intervals_resample_subjects_not_rows():
    rng = np.random.default_rng(0)
    y = rng.random((10, 200)) < 0.4
    score = rng.normal(size=y.shape) + y * rng.uniform(0, 3, (10, 1))
    auc, groups = metrics.sample_roc_auc_score, np.arange(10)
    fast = metrics.bootstrap_interval(auc, y, score, groups=groups, n_resamples=100)
    slow = metrics.bootstrap_interval(lambda *a: auc(*a), y, score, groups=groups, n_resamples=100)
    cut = metrics.bootstrap_interval(
        auc, y.reshape(100, 20), score.reshape(100, 20), groups=groups.repeat(10), n_resamples=100
    )
    assert fast.low < fast.estimate < fast.high
    assert_allclose(slow, fast)
    assert_allclose(cut, fast)


def test_interval_of_a_share_of_booleans():
    right = np.arange(400) % 2 == 0
    interval = metrics.bootstrap_interval(np.mean, right, groups=np.arange(400))
    assert tuple(interval) == pytest.approx((0.5, 0.451, 0.549), abs=0.01)
