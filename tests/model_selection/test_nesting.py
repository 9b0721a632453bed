"""A model scores the same, and gets its subjects, whatever it is wrapped in."""

import subprocess
import sys
from functools import cache

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn import config_context
from sklearn.base import clone
from sklearn.frozen import FrozenEstimator
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import (
    GridSearchCV,
    GroupKFold,
    KFold,
    RandomizedSearchCV,
    StratifiedGroupKFold,
    cross_val_score,
)
from sklearn.pipeline import Pipeline, make_pipeline
from sklearn.preprocessing import FunctionTransformer

from skecg import io, metrics
from skecg.base import BaseDetector, rate_of, role_of
from skecg.beats import PanTompkins, WaveDelineator
from skecg.datasets import simulate_cohort
from skecg.denoising import BandpassFilter, CombFilter, ConvDenoiser, SWTDenoiser
from skecg.detection import CombinedDetector, LearnedNoiseDetector, make_noise_detector
from skecg.model_selection import OptunaSearch, compare
from skecg.preprocessing import AtRate
from skecg.snr import BaselineSNR

FS = 250
DATA = simulate_cohort(4, 8, FS, kinds=("muscle", "mains"), snr=(0, 5))
WAVES = WaveDelineator(FS, method="wavelet")
ROLES = {
    "detector": (make_noise_detector(FS), DATA.y),
    "denoiser": (make_pipeline(CombFilter(FS, 50), SWTDenoiser(FS)), DATA.clean),
    "SNR estimator": (
        make_pipeline(CombFilter(FS, 50), BaselineSNR(FS, delineator=WAVES)),
        np.full(DATA.X.shape, 12.0),
    ),
    "beat detector": (make_pipeline(BandpassFilter(FS, 0.5, 4), PanTompkins(FS)), DATA.beats),
    "wave delineator": (make_pipeline(BandpassFilter(FS), WAVES), DATA.borders),
}


def unchanged(model):
    """A space whose only choice is what the model has."""
    return {next(key for key in model.get_params() if key.endswith("n_jobs")): [None]}


def optuna_search(model, **options):
    return OptunaSearch(model, unchanged(model), n_trials=1, cv=2, **options)


def grid_search(model, **options):
    return GridSearchCV(model, unchanged(model), **{"cv": 2} | options)


def on_last_step(wrap):
    return lambda model: Pipeline([*model.steps[:-1], ("last", wrap(model[-1]))])


def constant(model, X, y):
    return 7.0


WRAPPERS = {
    "pipeline": make_pipeline,
    "passthrough": lambda model: make_pipeline("passthrough", make_pipeline(model)),
    "frozen": FrozenEstimator,
    "grid": grid_search,
    "grid by group": lambda model: grid_search(model, cv=GroupKFold(2)),
    "randomized": lambda model: RandomizedSearchCV(model, unchanged(model), n_iter=1, cv=2),
    "optuna": optuna_search,
    "optuna with its own scoring": lambda model: optuna_search(model, scoring=constant),
    "ends in optuna": on_last_step(optuna_search),
    "ends in grid": on_last_step(grid_search),
    "ends frozen": on_last_step(FrozenEstimator),
    "search in a pipeline": lambda model: make_pipeline(grid_search(make_pipeline(model))),
    "at its rate": lambda model: AtRate(model, FS),
}


def fold_scores(model, y, **options):
    table = compare({"model": model}, DATA.X, y, DATA.groups, cv=2, **options)
    return table.filter(like="fold_").to_numpy()[0]


@cache
def bare_scores(role):
    model, y = ROLES[role]
    scoring = metrics.snr_improvement_scorer if role == "denoiser" else None
    return cross_val_score(model, DATA.X, y, groups=DATA.groups, cv=GroupKFold(2), scoring=scoring)


@pytest.mark.parametrize("wrapper", WRAPPERS)
@pytest.mark.parametrize("role", ROLES)
def test_every_role_scores_the_same_in_every_wrapper(role, wrapper):
    model, y = ROLES[role]
    wrapped = WRAPPERS[wrapper](clone(model))
    assert (role_of(wrapped), rate_of(wrapped)) == (role, FS)
    assert_allclose(fold_scores(wrapped, y), bare_scores(role), atol=1e-9)


@pytest.mark.parametrize("wrapper", WRAPPERS)
def test_a_scorer_finds_the_rate_in_every_wrapper(wrapper):
    model, y = ROLES["beat detector"]
    scores = fold_scores(WRAPPERS[wrapper](clone(model)), y, scoring="beat_f1")
    assert_allclose(scores, bare_scores("beat detector"))


def test_a_stock_search_picks_by_the_gain_of_the_whole_chain():
    chain, y = ROLES["denoiser"]
    # After added noise the last step has more to gain, which is all that a Pipeline's score sees.
    worse = FunctionTransformer(lambda X: X + np.random.default_rng(0).normal(0, 1, X.shape))
    search = GridSearchCV(chain, {"combfilter": [worse, CombFilter(FS, 50)]}, cv=2)
    with pytest.warns(UserWarning, match="scores its last step alone"):
        assert clone(search).fit(DATA.X, y).best_index_ == 0
    assert_allclose(fold_scores(search, y), bare_scores("denoiser"))


def test_a_search_that_keeps_no_estimator_is_not_scored_untuned():
    with pytest.raises(ValueError, match="refit=True"):
        fold_scores(grid_search(make_noise_detector(FS), refit=False), DATA.y)


class Spy(BaseDetector):
    """Each row holds its subject's number, so it can tell what it was given."""

    fits = []

    def __init__(self, n_jobs=None):
        self.n_jobs = n_jobs

    def fit(self, X, y=None, groups=None):
        Spy.fits.append((np.asarray(X)[:, 0].round().astype(int), groups))
        return self

    def score_signal(self, x):
        return x


SPIED = {
    "pipeline": lambda: make_pipeline(BandpassFilter(FS, None, None), Spy()),
    "combined": lambda: CombinedDetector(FS, [("spy", make_pipeline(Spy()))]),
    "grid": lambda: grid_search(Spy()),
    "grid over steps": lambda: GridSearchCV(
        make_pipeline(Spy()), {"spy": [Spy(), make_pipeline(Spy())]}, cv=2
    ),
    "optuna": lambda: optuna_search(make_pipeline(Spy())),
    "optuna in grid": lambda: GridSearchCV(optuna_search(Spy()), {"n_trials": [1]}, cv=2),
    "stratified grid": lambda: grid_search(Spy(), cv=StratifiedGroupKFold(2)),
    "at another rate": lambda: AtRate(make_pipeline(BandpassFilter(125, None, None), Spy()), FS),
}


@pytest.mark.parametrize("routing", [False, True])
@pytest.mark.parametrize("name", SPIED)
def test_every_fit_gets_whole_subjects_and_their_names(name, routing):
    groups = np.tile(np.arange(8), 3)
    X, y = np.repeat(groups[:, None], 100, axis=1) * 1.0, np.tile(np.arange(100) < 30, (24, 1))
    Spy.fits = []
    with config_context(enable_metadata_routing=routing):
        compare({name: SPIED[name]()}, X, y, groups, cv=2)
    assert Spy.fits
    for subjects, given in Spy.fits:
        assert_array_equal(given, subjects)
        assert set(np.unique(subjects, return_counts=True)[1]) == {3}


@pytest.mark.filterwarnings("ignore:The groups parameter is ignored")
def test_a_stock_search_that_divides_subjects_is_named():
    X, y, groups = (np.concatenate([values] * 2) for values in (DATA.X, DATA.y, DATA.groups))
    search = grid_search(make_noise_detector(FS), cv=KFold(2))
    with pytest.warns(UserWarning, match="both sides"):
        compare({"grid": search}, X, y, groups, cv=2)


def test_the_refitted_model_is_the_kind_that_was_scored():
    data = simulate_cohort(12, 10, FS)
    groups = data.groups % 6
    detector = LearnedNoiseDetector(FS, LogisticRegression(max_iter=2000), max_frames=600)
    search = optuna_search(make_pipeline(detector)).fit(data.X, data.y, groups)
    by_hand = clone(detector).fit(data.X, data.y, groups)
    assert_allclose(search.best_estimator_[-1].calibration_, by_hand.calibration_)
    assert not np.allclose(by_hand.calibration_, clone(detector).fit(data.X, data.y).calibration_)


def test_a_nest_is_saved_as_what_it_predicts(tmp_path):
    tuned = optuna_search(make_noise_detector(125)).fit(DATA.X, DATA.y, DATA.groups)
    model = make_pipeline(CombFilter(FS, 50), AtRate(FrozenEstimator(tuned), FS))
    io.save_model(tmp_path / "nest.skecg", model)
    loaded = io.load_model(tmp_path / "nest.skecg")
    assert_array_equal(loaded.decision_function(DATA.X), model.decision_function(DATA.X))


WITHOUT_TORCH = """
import sys
class NoTorch:
    def find_spec(self, name, path=None, target=None):
        if name == "torch":
            raise ImportError(name)
sys.meta_path.insert(0, NoTorch())
from sklearn.model_selection import GroupKFold, cross_val_score
from sklearn.pipeline import make_pipeline
from skecg.datasets import simulate_cohort
from skecg.denoising import ConvDenoiser
from skecg.detection import make_noise_detector
d = simulate_cohort(4, 8, 250, kinds=("muscle", "mains"), snr=(0, 5))
model = make_pipeline(ConvDenoiser.pretrained(250), make_noise_detector(250))
print(*cross_val_score(model, d.X, d.y, groups=d.groups, cv=GroupKFold(2), error_score="raise"))
"""


def test_the_pretrained_denoiser_cross_validates_before_a_detector_without_torch():
    printed = subprocess.check_output([sys.executable, "-c", WITHOUT_TORCH], text=True)
    denoiser, detector = ConvDenoiser.pretrained(FS), make_noise_detector(FS)
    by_hand = cross_val_score(
        detector, denoiser.transform(DATA.X), DATA.y, groups=DATA.groups, cv=GroupKFold(2)
    )
    assert_allclose(np.array(printed.split(), float), by_hand, atol=1e-6)
    assert_allclose(fold_scores(make_pipeline(denoiser, detector), DATA.y), by_hand, atol=1e-6)


def test_a_denoiser_leaves_the_target_of_a_later_step_alone():
    model = make_pipeline(ConvDenoiser.pretrained(FS), PanTompkins(FS)).fit(DATA.X, DATA.beats)
    assert not hasattr(model[0], "weights_")
    assert model.score(DATA.X, DATA.beats) > 0.95
    with pytest.raises(ValueError, match="FrozenEstimator"):
        make_pipeline(ConvDenoiser(FS), make_noise_detector(FS)).fit(DATA.X, DATA.y)
