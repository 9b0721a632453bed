import numpy as np
import pytest
from numpy.testing import assert_allclose

from skecg.metrics import snr
from skecg.preprocessing import add_noise, resample, split_windows


@pytest.mark.parametrize("target", [100, 130.5, 500, 2000])
def test_resampling_keeps_time_and_offset(target):
    moved = resample((20 + np.sin(2 * np.pi * 3 * np.arange(3600) / 360))[None], 360, target)[0]
    expected = 20 + np.sin(2 * np.pi * 3 * np.arange(len(moved)) / target)
    assert_allclose(moved[50:-100], expected[50:-100], atol=2e-3)


def test_a_one_sample_gap_survives_resampling():
    x = np.ones((1, 1000), dtype=np.float32)
    x[0, 503] = np.nan
    moved = resample(x, 1000, 100)
    assert (moved.dtype, np.flatnonzero(np.isnan(moved)).tolist()) == (np.float32, [50])


def test_windows_of_unequal_rows():
    windows, source, start = split_windows([np.arange(250), np.arange(99), np.arange(100)], 100, 1)
    assert (source.tolist(), windows[:, 0].tolist()) == ([0, 0, 2], start.tolist())
    with pytest.raises(ValueError, match="shorter"):
        split_windows(np.zeros((1, 50)), 100, 1)


def test_noise_is_centred_and_scaled(cohort):
    clean = cohort.clean - cohort.clean.mean(axis=1, keepdims=True)
    noisy = add_noise(clean, 5 + np.random.default_rng(0).normal(size=20_000), snr=6)
    assert_allclose(snr(clean, noisy, average=False), 6)
    with pytest.raises(ValueError, match="shorter"):
        add_noise(clean, np.arange(10.0), snr=6)
