import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import signal

from skecg._dsp.filters import bandpass


@pytest.mark.parametrize("shape", [(2,), (50,), (5000,), (2, 3, 700)])
@pytest.mark.parametrize("order", [1, 2, 3, 8])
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


@pytest.mark.parametrize(("low", "high"), [(20, 10), (0, 10), (180, None)])
def test_edges_that_make_no_filter_are_refused(low, high):
    with pytest.raises(ValueError, match="edges must rise"):
        bandpass(np.zeros(99), 360, low, high)
