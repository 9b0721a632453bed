import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone
from sklearn.ensemble import HistGradientBoostingClassifier
from sklearn.exceptions import NotFittedError
from sklearn.linear_model import RidgeClassifier
from sklearn.metrics import roc_auc_score
from sklearn.model_selection import GroupKFold, cross_val_score

import skecg
from skecg.datasets import simulate_cohort
from skecg.detection import RISKS, AdaptedNoiseDetector, LearnedNoiseDetector, assess_quality
from skecg.metrics import sample_f1_score
from skecg.model_selection import OptunaSearch
from skecg.preprocessing import resample


@pytest.fixture(scope="module")
def people():
    return simulate_cohort(12, 40, 250, kinds=("muscle", "motion", "mains"))


@pytest.mark.parametrize(
    "classifier",
    [None, RidgeClassifier(300), HistGradientBoostingClassifier(max_iter=15)],
)
def test_fit_ranks_and_is_calibrated_on_new_subjects(people, classifier):
    detector = LearnedNoiseDetector(250, classifier)
    detector.fit(people.X[:8], people.y[:8], people.groups[:8])
    X, y = people.X[8:], people.y[8:]
    chance = detector.predict_proba(X)
    assert detector.score(X, y) > 0.97
    assert chance.shape == X.shape
    assert abs(chance.mean() - y.mean()) < 0.04
    assert_array_equal(detector.predict(X), chance >= 0.5)


def test_drawing_few_frames_keeps_the_base_rate(people):
    detector = LearnedNoiseDetector(250, max_frames=1500).fit(people.X[:8], people.y[:8])
    assert abs(detector.predict_proba(people.X[8:]).mean() - people.y[8:].mean()) < 0.05


def test_cross_validation_and_search(people):
    X, y, groups = people.X[:6], people.y[:6], people.groups[:6]
    detector = LearnedNoiseDetector(250, RidgeClassifier(300))
    assert cross_val_score(detector, X, y, groups=groups, cv=GroupKFold(2)).min() > 0.95
    search = OptunaSearch(detector, {"classifier__alpha": [100, 1000]}, n_trials=2, cv=2)
    assert search.fit(X, y, groups=groups).best_score_ > 0.95


def test_errors_name_the_remedy(people):
    with pytest.raises(NotFittedError, match="pretrained"):
        LearnedNoiseDetector(250).predict(people.X)
    with pytest.raises(ValueError, match="half a second of noise"):
        LearnedNoiseDetector(250).fit(people.X[:1], np.zeros_like(people.y[:1]))


def test_pretrained_survives_clone_and_fit_only_recalibrates(people):
    detector = LearnedNoiseDetector.pretrained(250)
    before = detector.decision_function(people.X[:2]).ravel()
    assert_array_equal(clone(detector).decision_function(people.X[:2]).ravel(), before)
    after = clone(detector).fit(people.X[2:], people.y[2:]).decision_function(people.X[:2]).ravel()
    assert np.corrcoef(before, after)[0, 1] > 0.999999
    assert not np.allclose(before, after)


@pytest.mark.parametrize("purpose", [None, "beats", "waves"])
def test_a_threshold_is_the_probability_that_it_says(toy_ecg, purpose):
    X = toy_ecg[None, :21_600] + np.random.RandomState(0).normal(size=21_600) * np.linspace(
        0, 1, 21_600
    )
    default = LearnedNoiseDetector.pretrained(360, purpose=purpose)
    chance = default.predict_proba(X)
    assert np.mean(default.predict(X) != (chance >= RISKS.get(purpose, 0.5))) < 1e-3
    for threshold in (0.49, 0.5, 0.51):
        mask = skecg.detect_noise(X, 360, purpose=purpose, threshold=threshold)
        assert np.mean(mask != (chance >= threshold)) < 1e-3


@pytest.mark.parametrize("purpose", [None, "beats", "waves"])
@pytest.mark.parametrize("name", ["tele", "svdb"])
def test_fitting_does_not_lower_the_score_on_its_own_data(real, name, purpose):
    data = real("tele") if name == "tele" else real("svdb", window=60, records=(800, 804), lead=0)
    rows = slice(0, 48, 3) if name == "tele" else data.y.any(axis=1)
    X, y, groups = data.X[rows], data.y[rows], data.groups[rows]
    shipped = LearnedNoiseDetector.pretrained(data.fs, purpose=purpose)
    fitted = clone(shipped).fit(X, y, groups)
    masks, before = fitted.predict(X), shipped.predict(X)
    assert sample_f1_score(y, masks) >= sample_f1_score(y, before)
    flagged, marked = (np.concatenate(list(own)).mean() for own in (masks, y))
    if (name, purpose) == ("tele", "beats"):
        assert flagged == pytest.approx(marked, abs=0.05)


# Version 3 starts so much nearer TELE's labels that few samples are left to change in its mask.
@pytest.mark.parametrize(
    ("version", "method"), [(2, "predict"), (2, "decision_function"), (3, "decision_function")]
)
def test_an_adapted_detector_moves_by_as_much_as_the_labels_say(real, version, method):
    data, shipped = real("tele"), LearnedNoiseDetector.pretrained(500, version=version)
    X, changed = data.X[-8:], []
    before = np.concatenate(getattr(shipped, method)(X), dtype=float)
    for n in (1, 24):
        adapted = AdaptedNoiseDetector(500, version=version)
        adapted.fit(data.X[:n], data.y[:n], data.groups[:n])
        changed.append(np.mean(np.abs(np.concatenate(getattr(adapted, method)(X)) - before)))
    assert changed[0] < 0.5 * changed[1]
    assert sample_f1_score(data.y[-8:], adapted.predict(X)) > sample_f1_score(
        data.y[-8:], shipped.predict(X)
    )


def test_gain_offset_and_polarity_do_not_matter(toy_ecg):
    detector = LearnedNoiseDetector.pretrained(360)
    chance = detector.predict_proba([toy_ecg, 5000 - 1e3 * toy_ecg, 1e-3 * toy_ecg])
    assert_allclose(chance[1:], chance[[0, 0]], atol=0.02)


@pytest.mark.parametrize("fs", [125, 250, 1000])
def test_rate_hardly_matters(toy_ecg, fs):
    mask = skecg.detect_noise(toy_ecg, 360)
    other = skecg.detect_noise(resample(toy_ecg[None], 360, fs)[0], fs)
    assert np.mean(other[(np.arange(len(mask)) * fs / 360).astype(int)] != mask) < 0.05


@pytest.mark.parametrize("kind", ["flat", "white", "walk"])
def test_a_lead_without_a_heart_is_all_noise(kind):
    white = np.random.RandomState(0).normal(size=5000)
    x = {"flat": 0 * white, "white": white, "walk": white.cumsum()}[kind]
    assert skecg.detect_noise(x, 250).mean() > 0.95


def test_floors_on_real_records(real):
    """The shipped network has seen these; the benchmark has the cross-validated figures."""
    for data, floor in ((real("mitdb", records=(105, 108, 203, 208)), 0.93), (real("tele"), 0.97)):
        assert LearnedNoiseDetector.pretrained(data.fs).score(data.X[:40], data.y[:40]) > floor


def test_ventricular_flutter_is_kept(real):
    data = real("mitdb", records=(207,))
    assert skecg.detect_noise(data.X, 360)[data.flutter & ~data.y].mean() < 0.1


def test_verdict_on_a_set_never_trained_on(real):
    data = real("challenge2011")
    X, y = data.X[1::6], data.y[1::6]
    assert roc_auc_score(y, [assess_quality(x, data.fs).score for x in X]) > 0.9
