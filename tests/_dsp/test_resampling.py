from fractions import Fraction

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import signal

from skecg._dsp.resampling import resample_by


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize("shape", [(1,), (2,), (37,), (2, 3, 2500), (30_000,)])
@pytest.mark.parametrize(
    ("up", "down"), [(18, 25), (45, 16), (1, 2), (7, 1), (9, 800), (360, 257), (997, 1000)]
)
def test_resampling_is_scipys(up, down, shape, dtype):
    x = np.random.default_rng(0).normal(size=shape).astype(dtype)
    level = x.mean(axis=-1, keepdims=True)
    expected = signal.resample_poly(x - level, up, down, -1, ("kaiser", 8.0), "edge") + level
    found = resample_by(x, Fraction(up, down))
    assert (found.dtype, found.shape) == (dtype, expected.shape)
    assert_allclose(found, expected, atol=50 * np.finfo(dtype).eps)
