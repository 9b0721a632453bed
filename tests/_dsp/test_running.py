import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import ndimage

from skecg._dsp.running import running_mean, running_quantile


@pytest.mark.parametrize("seed", range(40))
def test_running_statistics_are_scipy_s(seed):
    rng = np.random.RandomState(seed)
    n, width = rng.choice([1, 2, 3, 8, 25, 300]), rng.choice([1, 5, 9, 25, 101])
    x, share = rng.normal(size=(2, n)).round(rng.choice([0, 6])), rng.choice([0.25, 0.5, 0.6, 0.7])
    fitting = min(width, n - 1 | 1)
    expected = [ndimage.percentile_filter(row, 100 * share, fitting, mode="mirror") for row in x]
    assert_array_equal(running_quantile(x, width, share), expected)
    means = ndimage.uniform_filter1d(x, fitting, mode="mirror")
    assert_allclose(running_mean(x, width), means, atol=1e-12)
