import numpy as np
import pytest
from numpy.testing import assert_array_equal
from sklearn.model_selection import GroupKFold, cross_val_score
from sklearn.pipeline import make_pipeline

import skecg
from skecg.base import NoBeatsWarning
from skecg.beats import PanTompkins, RPeakDetector
from skecg.datasets import simulate_ecg, simulate_noise
from skecg.detection import HighpassBaseSignal
from skecg.metrics import beat_counts, beat_f1_score, beat_f1_scorer
from skecg.model_selection import OptunaSearch
from skecg.preprocessing import add_noise, resample
from training.splits import HELD_OUT_MITDB

both = pytest.mark.parametrize("cls", [RPeakDetector, PanTompkins])


def beats_of(cls, x, fs=360, **options):
    return cls(fs).predict(x[None], **options)[0]


@both
@pytest.mark.parametrize(
    ("gain", "offset"), [(-1, 0), (1000, 0), (1e-3, 0), (1, 300), (-200, 1024)]
)
def test_gain_offset_and_polarity_give_the_same_beats(cls, toy_ecg, gain, offset):
    assert_array_equal(beats_of(cls, gain * toy_ecg + offset), beats_of(cls, toy_ecg))


@both
@pytest.mark.parametrize("fs", [100, 125, 1000, 2000])
def test_every_rate_does_as_well(cls, toy_ecg, fs):
    found = beats_of(cls, resample(toy_ecg[None], 360, fs)[0], fs)
    assert beat_f1_score(beats_of(cls, toy_ecg), np.rint(found * 360 / fs), 360) > 0.99


@both
@pytest.mark.parametrize("start", [0, 7200])
@pytest.mark.parametrize("fault", ["artefact", "gap"])
def test_a_fault_does_not_cost_the_beats_after_it(cls, fault, start):
    ecg = simulate_ecg(90)
    x, stop = ecg.signals[0] + 0.01 * simulate_noise("white", 32_400, 360), start + 200
    if fault == "gap":
        stop = start + 10_000
    x[start:stop] = np.nan if fault == "gap" else 100 * simulate_noise("white", 200, 360)
    found = beats_of(cls, x)
    assert beat_f1_score(ecg.beats[ecg.beats > stop + 540], found[found > stop + 540], 360) == 1


@both
@pytest.mark.parametrize("level", [0.0, 1.3, np.nan])
def test_a_flat_line_warns(cls, level):
    with pytest.warns(NoBeatsWarning):
        assert len(beats_of(cls, np.full(3600, level))) == 0


@both
@pytest.mark.parametrize("seed", range(6))
def test_two_seconds_and_fast_hearts(cls, seed):
    for ecg in (
        simulate_ecg(2, random_state=seed),
        simulate_ecg(heart_rate=200, random_state=seed),
    ):
        n, found = ecg.signals.shape[1], beats_of(cls, ecg.signals[0])
        inner = [beats[(beats > 36) & (beats < n - 40)] for beats in (ecg.beats, found)]
        assert beat_f1_score(*inner, 360, tolerance=0.01) == 1


@both
def test_masked_samples_hold_no_beat(cls, toy_ecg):
    mask = np.zeros(len(toy_ecg), dtype=bool)
    mask[3600:7200] = True
    found, plain = beats_of(cls, toy_ecg, mask=mask[None]), beats_of(cls, toy_ecg)
    assert not mask[found].any()
    assert beat_f1_score(plain[~mask[plain]], found, 360) > 0.995


def test_pan_tompkins_searches_back_for_a_small_beat():
    ecg = simulate_ecg(20, heart_rate=60)
    x, small = ecg.signals[0], ecg.beats[12]
    x[small - 100 : small + 170] *= 0.42
    assert np.abs(beats_of(PanTompkins, x) - small).min() <= 1
    # With no later beat or overdue interval there is no search-back.
    assert np.abs(beats_of(PanTompkins, x[: small + 100]) - small).min() > 100


def test_pan_tompkins_tells_a_tall_t_wave_by_its_slope():
    t = np.arange(7200) / 360 % 1
    x = np.exp(-(((t - 0.3) / 0.012) ** 2) / 2) + 0.9 * np.exp(-(((t - 0.58) / 0.04) ** 2) / 2)
    assert len(beats_of(PanTompkins, x)) == 20
    assert len(PanTompkins(360, t_window=0.2).predict(x[None])[0]) > 20


def test_leads_cover_for_each_other():
    ecg = simulate_ecg(60, n_leads=3, random_state=2)
    X = ecg.signals.copy()
    X[0, :9000] = simulate_noise("motion", 9000, 360)
    X[1, 10_000:] = np.nan
    X[2] = 0
    assert beat_f1_score(ecg.beats, skecg.find_r_peaks(X[None], 360)[0], 360) > 0.99


def test_long_signals_have_no_seams():
    ecg = simulate_ecg(4300, fs=125)
    counts = beat_counts(ecg.beats, skecg.find_r_peaks(ecg.signals[0], 125), 125)
    assert counts.fp + counts.fn <= 1


def test_a_pipeline_is_cross_validated_and_tuned(cohort):
    model = make_pipeline(HighpassBaseSignal(360, 1.0), RPeakDetector(360))
    split = {"groups": cohort.groups, "cv": GroupKFold(2)}
    scores = cross_val_score(model, cohort.X, cohort.beats, scoring=beat_f1_scorer, **split)
    assert scores.min() > 0.97
    space = {"highpassbasesignal__cutoff": [1.0, 3.0], "rpeakdetector__threshold": [0.3, 0.5]}
    search = OptunaSearch(model, space, n_trials=3, cv=2).fit(cohort.X, cohort.beats, cohort.groups)
    assert search.best_score_ >= scores.mean()


def test_accuracy_floors_on_subjects_outside_training(real):
    data = real("mitdb", records=HELD_OUT_MITDB, lead=0)
    assert RPeakDetector(360).score(data.X, data.beats) > 0.997
    assert PanTompkins(360).score(data.X, data.beats) > 0.99
    noisy = add_noise(data.X[:, :100_000], real("nstdb", records="ma", half="test").X, snr=6)
    assert RPeakDetector(360).score(noisy, [b[b < 100_000] for b in data.beats]) > 0.98


def test_a_wide_inverted_beat_is_marked_at_its_trough():
    x = simulate_ecg(60, 360, heart_rate=68, ectopic_rate=0.08, random_state=5).signals[0]
    assert np.abs(x[skecg.find_r_peaks(x, 360)]).min() > 0.8
