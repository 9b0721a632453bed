"""What was saved keeps its weights when newer ones ship.

Commit 083973d wrote the files in released/: the models, and their `output` for `noisy_ecg`.
Commit 2eeaadf wrote those in released-0.2/.
Never regenerate them: they stand for what users have stored.
"""

import copyreg
import io
import pickle
from pathlib import Path

import numpy as np
import optuna
import pytest
from numpy.testing import assert_allclose
from sklearn.base import clone
from sklearn.pipeline import make_pipeline

import skecg
from skecg import beats, denoising, detection, snr
from skecg.base import SignalEstimator, shipped_weights
from skecg.model_selection import OptunaSearch
from skecg.networks import ShippedWeights, _registry, default_versions, get_weights
from skecg.persistence import load_model, save_model

RELEASED = Path(__file__).parent / "released"
FS = 250
# How each file's model was made, and the weights that it runs.
MODELS = {
    "r_peaks": (lambda: beats.RPeakDetector(FS), "r_peaks"),
    "waves": (lambda: beats.WaveDelineator(FS), "r_peaks waves"),
    "waves_wavelet": (lambda: beats.WaveDelineator(FS, method="wavelet"), "r_peaks"),
    "conv": (lambda: denoising.ConvDenoiser.pretrained(FS), "denoiser r_peaks"),
    "learned": (lambda: detection.LearnedNoiseDetector.pretrained(FS), "noise_detector r_peaks"),
    "residual_snr": (lambda: snr.ResidualSNR(FS), "denoiser r_peaks"),
    "baseline_snr": (lambda: snr.BaselineSNR(FS), "r_peaks waves"),
    "time_frequency_snr": (lambda: snr.TimeFrequencySNR(FS), "bandwidth r_peaks waves"),
    "templates": (lambda: denoising.BeatTemplateDenoiser(FS), "r_peaks"),
    "window_analysis": (lambda: denoising.WindowAnalysisDenoiser(FS), "r_peaks"),
    "qrs_emd": (lambda: denoising.QRSPreservingEMDDenoiser(FS), "r_peaks"),
    "time_frequency": (lambda: denoising.TimeFrequencyDenoiser(FS), "r_peaks waves"),
    "combined": (lambda: detection.CombinedDetector(FS), "r_peaks"),
    "pipeline": (
        lambda: make_pipeline(
            denoising.BeatTemplateDenoiser(FS),
            denoising.ConvDenoiser.pretrained(FS),
            snr.BaselineSNR(FS),
        ),
        "denoiser r_peaks waves",
    ),
}
PRETRAINED = {
    "r_peaks": beats.RPeakDetector,
    "waves": beats.WaveDelineator,
    "conv": denoising.ConvDenoiser,
    "learned": detection.LearnedNoiseDetector,
}
FUNCTIONS = ("denoise", "detect_noise", "estimate_snr", "find_r_peaks")


def noisy_ecg():
    """20 s of beats with wander and faint noise, and a burst from 11 to 14 s."""
    time = np.arange(20 * FS) / FS
    r_peaks = 0.5 + 0.83 * np.arange(24) + 0.04 * np.sin(np.arange(24))
    # P, Q, R, S and T: seconds from the R peak, width in seconds, and millivolts.
    waves = [(-0.17, 0.03, 0.15), (-0.03, 0.01, -0.1), (0, 0.014, 1.2), (0.03, 0.012, -0.3)]
    waves += [(0.26, 0.06, 0.3)]
    x = 0.15 * np.sin(2 * np.pi * 0.23 * time)
    for delay, width, height in waves:
        x += height * np.exp(-(((time - r_peaks[:, None] - delay) / width) ** 2)).sum(axis=0)
    hiss = np.sin(900 * time**1.7) + np.sin(37 * time**2.3)
    burst = 0.25 * hiss + 0.5 * np.sin(3 * time**2)
    return x + 0.015 * hiss + burst * ((time > 11) & (time < 14))


def thinned(result):
    """All beats and borders, but of a value for each sample only every tenth."""
    if hasattr(result, "columns"):
        return result.to_numpy(float, na_value=np.nan)
    return np.asarray(result[::10] if len(result) == 20 * FS else result, dtype=float)


def output(model):
    names = ("decision_function", "transform", "predict")
    method = next(getattr(model, name) for name in names if hasattr(model, name))
    return thinned(method(noisy_ecg()[None])[0])


def assert_as_released(result, name):
    with np.load(RELEASED / "outputs.npz") as outputs:
        # Leaves room for the rounding of float32 networks on another processor.
        assert_allclose(result, outputs[name], rtol=1e-4, atol=2e-3)


def labels(model):
    return [str(weights) for weights in shipped_weights(model)]


class NewerWeightsRan(Exception):
    pass


class MadeUpWeights(ShippedWeights):
    @property
    def arrays(self):
        raise NewerWeightsRan(str(self))


@pytest.fixture
def upgrade(monkeypatch):
    """A function that adds a version to the named models, or to all. Running one raises."""

    def add(*names):
        shipped = _registry._catalogue()
        versions = {n: max(shipped[n]) + 1 for n in names or shipped}
        for name, version in versions.items():
            old = get_weights(name)
            needs = {key: versions.get(key, value) for key, value in old.needs.items()}
            newer = MadeUpWeights(name, version, old.recipe, old.subjects, needs)
            monkeypatch.setitem(_registry._catalogue()[name], version, newer)

    return add


@pytest.fixture(params=["today", "after an upgrade"])
def any_release(request, upgrade):
    if request.param != "today":
        upgrade()


@pytest.mark.parametrize("name", MODELS)
@pytest.mark.usefixtures("any_release")
def test_a_released_file_runs_version_1(name):
    loaded = load_model(RELEASED / f"{name}.skecg")
    for model in (loaded, clone(loaded)):
        assert labels(model) == [f"{weights}-v1" for weights in MODELS[name][1].split()]
        assert_as_released(output(model), name)


@pytest.mark.parametrize("name", PRETRAINED)
@pytest.mark.usefixtures("any_release")
def test_pretrained_version_1_is_as_released(name):
    assert_as_released(output(PRETRAINED[name].pretrained(FS, version=1)), name)


@pytest.mark.parametrize("name", FUNCTIONS)
@pytest.mark.usefixtures("any_release")
def test_version_1_of_a_function_is_as_released(name):
    assert_as_released(thinned(getattr(skecg, name)(noisy_ecg(), FS, version=1)), name)


@pytest.mark.parametrize("name", MODELS)
def test_files_and_pickles_from_before_an_upgrade_stay_put(tmp_path, upgrade, name):
    model = MODELS[name][0]()
    before, expected, pickled = labels(model), output(model), pickle.dumps(model)
    save_model(tmp_path / "m.skecg", model)
    upgrade()
    for loaded in (load_model(tmp_path / "m.skecg"), pickle.loads(pickled)):
        assert labels(loaded) == labels(clone(loaded)) == before
        assert_allclose(output(loaded), expected)


@pytest.mark.parametrize("moved", default_versions())
def test_upgrading_one_model_and_saving_again_moves_nothing(tmp_path, upgrade, moved):
    upgrade(moved)
    for name in MODELS:
        save_model(tmp_path / name, load_model(RELEASED / f"{name}.skecg"))
    upgrade()
    for name, (_, used) in MODELS.items():
        assert labels(load_model(tmp_path / name)) == [f"{weights}-v1" for weights in used.split()]


SECOND_RELEASE = RELEASED.with_name("released-0.2")


@pytest.mark.parametrize("path", sorted(SECOND_RELEASE.glob("*.skecg")), ids=lambda p: p.stem)
@pytest.mark.usefixtures("any_release")
def test_a_file_of_format_2_keeps_its_results_and_its_limit(tmp_path, path):
    save_model(tmp_path / "again.skecg", load_model(path))
    with np.load(SECOND_RELEASE / "outputs.npz") as outputs:
        for model in map(load_model, (path, tmp_path / "again.skecg")):
            assert_allclose(output(model), outputs[path.stem], rtol=1e-3, atol=5e-3)


def test_a_threshold_of_a_half_is_saved_as_that(tmp_path):
    model = detection.LearnedNoiseDetector.pretrained(FS, purpose="beats", threshold=0.5)
    save_model(tmp_path / "m.skecg", model)
    assert load_model(tmp_path / "m.skecg").threshold == 0.5
    assert pickle.loads(pickle.dumps(model)).threshold == 0.5
    state = model.__getstate__()
    del state["_skecg_plain_threshold"]
    model.__setstate__(state)  # As skecg 0.2 pickled its default.
    assert model.threshold is None


@pytest.mark.parametrize("named", [False, True])
def test_a_study_of_the_second_release_goes_on_with_its_weights(tmp_path, named):
    X = np.tile(np.round(noisy_ecg() * 200) / 200, (2, 1))
    y = np.tile((np.arange(5000) > 2750) & (np.arange(5000) < 3500), (2, 1))
    # What commit 2eeaadf stored of this search, whose estimator then had no `version`.
    name, storage = "skecg-1799e18d72ac", f"sqlite:///{tmp_path}/study.db"
    question = "1799e18d72ac129a792e51c24363a2829e66a9de3ba380348591bf12f2f3f4d3"
    study = optuna.create_study(storage=storage, study_name=name, direction="maximize")
    study.set_user_attr("question", question)

    def search(version):
        model = detection.LearnedNoiseDetector.pretrained(FS, version=version)
        options = {"storage": storage, "study_name": name if named else None, "refit": False}
        return OptunaSearch(model, n_trials=1, cv=2, **options).fit(X, y, [0, 1])

    assert search(2).study_.study_name == name
    if named:
        with pytest.raises(ValueError, match="`version` that the study began with"):
            search(None)
    else:
        assert search(None).study_.study_name != name


class FirstReleasePickler(pickle.Pickler):
    """Pickles as the first release did: with no record of versions and no `version` parameter."""

    def reducer_override(self, value):
        if not isinstance(value, SignalEstimator):
            return NotImplemented
        state = {key: item for key, item in vars(value).items() if key != "version"}
        return copyreg.__newobj__, (type(value),), state


@pytest.mark.parametrize("name", MODELS)
def test_a_pickle_without_versions_runs_version_1(upgrade, name):
    make, used = MODELS[name]
    FirstReleasePickler(file := io.BytesIO()).dump(make())
    upgrade()
    assert labels(clone(pickle.loads(file.getvalue()))) == [f"{w}-v1" for w in used.split()]


@pytest.mark.parametrize("name", PRETRAINED)
def test_pretrained_moves_to_the_newest(upgrade, name):
    upgrade()
    with pytest.raises(NewerWeightsRan):
        output(PRETRAINED[name].pretrained(FS))


@pytest.mark.parametrize("name", FUNCTIONS)
def test_a_function_moves_to_the_newest(upgrade, name):
    upgrade()
    with pytest.raises(NewerWeightsRan):
        getattr(skecg, name)(noisy_ecg(), FS)
