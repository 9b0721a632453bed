from fractions import Fraction

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import signal

from skecg._dsp.filters import bandpass, resample_by


@pytest.mark.parametrize("shape", [(2,), (50,), (5000,), (2, 3, 700)])
@pytest.mark.parametrize("order", [1, 2, 5])
@pytest.mark.parametrize(
    ("kind", "low", "high"), [("high", 0.5, None), ("low", None, 40), ("band", 2, 10)]
)
def test_bandpass_is_scipys_zero_phase_filter(kind, low, high, order, shape):
    x = 100 + np.random.default_rng(0).normal(size=shape)
    given, edges = x.copy(), (low, high) if kind == "band" else low or high
    sections = signal.butter(order, edges, kind, fs=360, output="sos")
    pad = min(shape[-1] - 1, int(1.5 * order * 360 / (low or high)))
    expected = signal.sosfiltfilt(sections, x, padtype="even", padlen=pad)
    assert_allclose(bandpass(x, 360, low, high, order), expected, atol=1e-8)
    assert np.array_equal(x, given)


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize(("up", "down"), [(18, 25), (45, 16)])
def test_resampling_is_scipys(up, down, dtype):
    x = np.random.default_rng(0).normal(size=(2, 901)).astype(dtype)
    level = x.mean(axis=1, keepdims=True)
    expected = signal.resample_poly(x - level, up, down, 1, ("kaiser", 8.0), "edge") + level
    for _ in range(2):
        found = resample_by(x, Fraction(up, down))
        assert found.dtype == dtype
        assert np.array_equal(found, expected)
