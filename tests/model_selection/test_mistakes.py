"""What would give a wrong number is made right, or refused with its remedy."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone
from sklearn.exceptions import FitFailedWarning
from sklearn.frozen import FrozenEstimator
from sklearn.model_selection import StratifiedGroupKFold, cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer

from skecg import metrics
from skecg.base import SeenSubjectsWarning, rate_of
from skecg.denoising import BeatTemplateDenoiser, CombFilter, SWTDenoiser
from skecg.detection import (
    FixedThreshold,
    LearnedNoiseDetector,
    RegionStrategy,
    UniversalThreshold,
    make_noise_detector,
)
from skecg.model_selection import BalancedGroupKFold, OptunaSearch, compare, seen_subjects
from skecg.preprocessing import resample
from skecg.snr import BaselineSNR

DETECTOR = make_noise_detector(360)


@pytest.mark.parametrize("second", [SWTDenoiser(360), DETECTOR, FrozenEstimator(SWTDenoiser(360))])
def test_steps_at_different_rates_are_refused(cohort, second):
    model = make_pipeline(CombFilter(500), second)
    for use in (
        lambda: model.predict(cohort.X),
        lambda: compare({"model": model}, cohort.X, cohort.clean, cohort.groups, cv=2),
    ):
        with pytest.raises(ValueError, match=r"CombFilter.*fs=500.*fs=360.*AtRate"):
            use()


def test_a_step_of_the_users_own_may_change_the_rate(cohort):
    halve = FunctionTransformer(resample, kw_args={"fs": 360, "target_fs": 180})
    model = make_pipeline(CombFilter(360), halve, SWTDenoiser(180))
    assert rate_of(model) == 360
    assert model.predict(cohort.X).shape == (8, 3600)


@pytest.mark.parametrize("model", [SWTDenoiser(360), BaselineSNR(360)], ids=["denoiser", "snr"])
@pytest.mark.parametrize("dtype", [bool, int, float])
def test_a_mask_is_no_target_for_a_denoiser_or_an_snr_estimator(cohort, model, dtype):
    X, y, groups = cohort.X[:2], cohort.y[:2].astype(dtype), cohort.groups[:2]
    for use in (
        lambda: model.score(X, y),
        lambda: metrics.neg_mse_scorer(model, X, y),
        lambda: compare({"model": make_pipeline(model)}, X, y, groups, cv=2),
        lambda: OptunaSearch(model, cv=2).fit(X, y, groups),
    ):
        with pytest.raises(ValueError, match="looks like a mask"):
            use()


def test_auc_and_decibels_do_not_share_a_column(cohort):
    with pytest.raises(ValueError, match="'a' is a detector and 'b' is a denoiser"):
        compare({"a": DETECTOR, "b": SWTDenoiser(360)}, cohort.X, cohort.y, cohort.groups)


@pytest.mark.parametrize("thresholder", [FixedThreshold, UniversalThreshold])
@pytest.mark.parametrize("strategy", ["regions", "satija"])
@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_a_hard_threshold_flags_what_the_ratio_does(cohort, thresholder, strategy, dtype):
    hard, ratio = (
        make_noise_detector(360, "db2", thresholder(output=output), strategy)
        for output in ("hard", "ratio")
    )
    X = cohort.X.astype(dtype)
    assert ratio.predict(X).mean() > 0.03
    assert_array_equal(hard.predict(X), ratio.predict(X))
    assert_array_equal(hard.fit(X).predict(X), ratio.predict(X))


def test_a_strategy_says_when_its_input_is_no_ratio(cohort):
    hard = make_noise_detector(360, threshold=FixedThreshold(output="hard"))[:2].transform(cohort.X)
    with pytest.warns(UserWarning, match="output='ratio'"):
        RegionStrategy(360).predict(hard.copy())


def test_several_scorers_give_a_table_each(cohort):
    models = {"paper": DETECTOR, "db2": make_noise_detector(360, "db2")}
    arguments = (models, cohort.X, cohort.y, cohort.groups)
    both = compare(*arguments, cv=2, scoring=["sample_roc_auc", "sample_f1"]).drop(
        columns="seconds"
    )
    for name in ("sample_roc_auc", "sample_f1"):
        alone = compare(*arguments, cv=2, scoring=name).drop(columns="seconds")
        pd.testing.assert_frame_equal(both.loc[name], alone)
    named = compare(*arguments, cv=2, scoring={"F": metrics.sample_f1_scorer})
    assert_allclose(named.loc["F", "mean"], both.loc["sample_f1", "mean"])


def test_a_model_that_fails_does_not_end_a_comparison(cohort):
    models = {"good": DETECTOR, "bad": clone(DETECTOR).set_params(base__level=99)}
    with pytest.raises(ValueError, match="error_score"):
        compare(models, cohort.X, cohort.y, cohort.groups, cv=2)
    with pytest.warns(FitFailedWarning, match="'bad' failed.*level"):
        table = compare(models, cohort.X, cohort.y, cohort.groups, cv=2, error_score=np.nan)
    assert table["mean"].isna().tolist() == [False, True]


@pytest.mark.parametrize("seed", range(20))
def test_balanced_folds_keep_subjects_whole_and_each_hold_noise(seed):
    rng = np.random.default_rng(seed)
    groups = rng.permutation(np.repeat(np.arange(20), rng.integers(1, 5, 20)))
    y = np.arange(100) < (rng.integers(1, 60, 20) * (np.arange(20) < 7))[groups, None]
    folds = list(BalancedGroupKFold(4, shuffle=seed > 9, random_state=seed).split(y, y, groups))
    assert sorted(np.concatenate([test for _, test in folds])) == list(range(len(y)))
    assert not any(set(groups[train]) & set(groups[test]) for train, test in folds)
    noise = [y[test].sum() for _, test in folds]
    assert min(noise) > 0
    assert np.ptp(noise) <= np.bincount(groups, y.sum(axis=1)).max()


def test_stratified_folds_by_subject_take_a_mask(cohort):
    # Plain folds by subject would leave one without noise here.
    y = cohort.y & np.isin(cohort.groups, (1, 3))[:, None]
    plain = cross_val_score(DETECTOR, cohort.X, y, groups=cohort.groups, cv=BalancedGroupKFold(2))
    table = compare({"a": DETECTOR}, cohort.X, y, cohort.groups, cv=StratifiedGroupKFold(2))
    search = OptunaSearch(DETECTOR, n_trials=1, cv=StratifiedGroupKFold(2))
    assert np.isfinite(plain).all()
    assert_allclose(table.filter(like="fold_").loc["a"], plain)
    assert search.fit(cohort.X, y, cohort.groups).baseline_score_ == pytest.approx(plain.mean())
    with pytest.raises(ValueError, match="GroupKFold"):
        next(BalancedGroupKFold(2).split(cohort.X, cohort.clean, cohort.groups))


def test_subjects_that_shipped_weights_have_seen_are_named(real):
    data = real("mitdb", window=30, records=("104", "105", "108", "203"), lead=0)
    X, y, groups = data.X[::3], data.y[::3], pickle.loads(pickle.dumps(data.groups))[::3]
    pretrained = LearnedNoiseDetector.pretrained(360)
    assert seen_subjects(DETECTOR, groups) == []
    seen = seen_subjects(make_pipeline(BeatTemplateDenoiser(360), DETECTOR), groups)
    assert seen == ["104", "108", "203"]
    assert set(groups[~np.isin(groups, seen)]) == {"105"}
    models = {"paper": DETECTOR, "shipped": FrozenEstimator(make_pipeline(pretrained))}
    with pytest.warns(SeenSubjectsWarning, match="'shipped' .* 3 of these 4 mitdb subjects"):
        table = compare(models, X, y, groups, cv=BalancedGroupKFold(2))
    assert table["seen_subjects"].tolist() == [0, 3]
    assert type(groups == "104") is np.ndarray
