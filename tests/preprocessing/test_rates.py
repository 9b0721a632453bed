"""Masks, beats and models follow a signal to another rate and into windows."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.model_selection import GroupKFold, cross_val_score
from sklearn.pipeline import make_pipeline

from skecg import metrics
from skecg.base import GAP_SCORE
from skecg.beats import RPeakDetector, WaveDelineator
from skecg.datasets import simulate_cohort
from skecg.denoising import BandpassFilter, CombFilter
from skecg.detection import WaveletBaseSignal, make_noise_detector
from skecg.preprocessing import AtRate, resample, resample_dataset, resample_mask, split_dataset

DATA = simulate_cohort(4, 10, 500, kinds=("muscle",))


@pytest.mark.parametrize("seed", range(10))
def test_a_resampled_mask_fits_the_signal_and_loses_no_region(seed):
    rng = np.random.default_rng(seed)
    fs, target = rng.integers(100, 2000, 2)
    mask = rng.random((1, rng.integers(1, 3000))) < 0.01
    moved = resample_mask(mask, fs, target)
    assert moved.shape == resample(mask * 1.0, fs, target).shape
    before, after = np.flatnonzero(mask) / fs, np.flatnonzero(moved) / target
    apart = np.abs(before[:, None] - after) * min(fs, target)
    assert (apart.min(axis=1, initial=9) <= 2).all()
    assert (apart.min(axis=0, initial=9) <= 2).all()


def test_a_resampled_set_is_the_one_simulated_at_that_rate():
    moved, right = resample_dataset(DATA, 250), simulate_cohort(1, 10, 250, kinds=("muscle",))
    assert moved.fs == 250
    assert moved.X.shape == moved.y.shape == moved.kind.shape == moved.clean.shape == (4, 2500)
    assert_allclose(moved.clean[0], right.clean[0], atol=0.03)
    assert_allclose(moved.beats[0], right.beats[0], atol=1)
    assert_allclose(moved.borders[0].astype(float), right.borders[0].astype(float), atol=1)
    assert_allclose(moved.y.mean(axis=1), DATA.y.mean(axis=1), atol=1e-3)
    assert_array_equal(moved.kind, DATA.kind[:, ::2])
    assert_array_equal(moved.groups, DATA.groups)


def test_windows_keep_their_masks_beats_and_borders():
    cut = split_dataset(split_dataset(DATA, 5), 2.5)
    assert_array_equal(cut.y.reshape(4, -1), DATA.y)
    assert_array_equal(cut.groups, np.repeat(DATA.groups, 4))
    assert_array_equal(np.concatenate(cut.beats[:4] + cut.start[:4]), DATA.beats[0])
    assert_array_equal(np.concatenate(cut.ectopic[:4]), DATA.ectopic[0])
    for table, beats in zip(cut.borders, cut.beats, strict=True):
        assert_array_equal(table.r, beats)
        assert table.min().min() >= 0
        assert table.max().max() < 1250
    with pytest.raises(ValueError, match="beats needs an entry for each"):
        split_dataset({"X": DATA.X, "fs": 500, "beats": DATA.beats[0]}, 5)


def test_a_detector_for_another_rate_cross_validates_in_a_pipeline():
    detector, native = make_noise_detector(360), resample_dataset(DATA, 360)
    options = {"groups": DATA.groups, "cv": GroupKFold(2), "scoring": metrics.sample_f1_scorer}
    model = make_pipeline(CombFilter(500), AtRate(detector, 500))
    assert_allclose(
        cross_val_score(model, DATA.X, DATA.y, **options),
        cross_val_score(detector, native.X, native.y, **options),
        atol=0.02,
    )


def test_answers_come_back_at_the_signals_rate_and_gaps_do_not_grow():
    X = [DATA.clean[0, :4001].astype(np.float32), DATA.clean[1].astype(np.float32)]
    X[0][2001] = np.nan
    smooth = AtRate(BandpassFilter(250), 500).transform(X)
    assert smooth[0].dtype == np.float32
    assert_array_equal(np.isnan(smooth[0]), np.isnan(X[0]))
    assert metrics.snr(BandpassFilter(500).transform(X), smooth) > 25
    scores = AtRate(make_noise_detector(250), 500).decision_function(X)[0]
    assert np.flatnonzero(scores > 1e3).tolist() == [2001]
    assert scores[2001] == GAP_SCORE
    beats = AtRate(RPeakDetector(250), 500).fit(DATA.clean, DATA.beats).predict(DATA.clean)
    assert metrics.beat_f1_score(DATA.beats, beats, 500, tolerance=0.01) > 0.95
    assert AtRate(WaveDelineator(250), 500).score(DATA.clean, DATA.borders) > -0.02
    with pytest.raises(ValueError, match="has no fs"):
        AtRate(WaveletBaseSignal(), 500).transform(DATA.X)
