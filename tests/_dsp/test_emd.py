import numpy as np
import pytest
from numpy.testing import assert_allclose

from skecg._dsp.emd import emd


@pytest.mark.parametrize("seed", range(25))
def test_emd_equals_emd_signal_on_short_random_signals(seed):
    rng = np.random.default_rng(seed)
    x = np.cumsum(rng.normal(size=rng.integers(8, 150)))
    assert_allclose(emd(x), emd(x, engine="emd-signal"), atol=1e-8)


def test_emd_equals_emd_signal_on_ecg(toy_ecg):
    x = toy_ecg[:1501]
    assert_allclose(emd(x, 4, 30), emd(x, 4, 30, "emd-signal"), atol=1e-8)
