import numpy as np
import pytest
from numpy.testing import assert_allclose

from skecg._dsp.wavelets import Transform


@pytest.mark.parametrize("stationary", [False, True])
@pytest.mark.parametrize("wavelet", ["haar", "db4", "sym8", "bior2.2"])
def test_transform_is_invertible_and_knows_where_coefficients_lie(wavelet, stationary):
    x = np.zeros(1001)
    x[480:520] = np.random.default_rng(0).normal(size=40)
    parts = Transform(x, wavelet, 4, stationary)
    assert_allclose(parts.rebuild(), x, atol=1e-9)
    for level, detail in enumerate(parts.details, start=1):
        assert np.average(parts.times(level), weights=detail**2) == pytest.approx(500, abs=10)
