import numpy as np
import pytest
from numpy.lib.stride_tricks import sliding_window_view
from numpy.testing import assert_allclose

from skecg.networks._convolution import convolve


@pytest.mark.parametrize("seed", range(60))
def test_the_kernel_is_a_convolution_at_any_size(seed):
    rng = np.random.default_rng(seed)
    n, n_in = rng.choice([1, 2, 5, 95, 96, 97, 301]), rng.integers(1, 40)
    n_out, width = rng.choice([1, 2, 7, 16, 24, 32, 40, 48, 96]), rng.choice([1, 3, 5])
    x, w, b, skip = (
        rng.normal(size=shape).astype(np.float32)
        for shape in ((n, n_in), (width, n_in, n_out), n_out, (n, n_out))
    )
    rectify, skipped = rng.random(2) < 0.5
    padded = np.pad(x.clip(0) if rectify else x, ((width // 2, width // 2), (0, 0)))
    expected = np.einsum("nik,kio->no", sliding_window_view(padded, width, axis=0), w) + b
    found = convolve(x, w[0] if width == 1 else w, b, rectify, skip if skipped else None)
    assert_allclose(found, expected + skipped * skip, atol=1e-4)


def test_weights_of_another_size_are_refused():
    with pytest.raises(ValueError, match="do not fit 3 channels"):
        convolve(np.zeros((9, 3)), np.zeros((4, 16)), np.zeros(16), False, None)
