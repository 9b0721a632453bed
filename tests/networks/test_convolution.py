import numpy as np
import pytest
from numpy.lib.stride_tricks import sliding_window_view
from numpy.testing import assert_allclose

from skecg.networks import _convolution, _winograd, get_weights, new_unet, run_unet
from skecg.networks._convolution import convolve


@pytest.mark.parametrize("seed", range(150))
def test_the_kernel_is_a_convolution_at_any_size(seed):
    rng = np.random.default_rng(seed)
    n = rng.choice([1, 2, 5, 23, 24, 95, 96, 97, 144, 145, 301, 433])
    # Whole groups of eight channels go by Winograd's points, and others by the direct sum.
    n_in = rng.integers(1, 40) if seed % 2 else 8 * rng.integers(1, 6)
    n_out, width = rng.choice([1, 2, 7, 16, 24, 32, 40, 48, 96]), rng.choice([1, 3, 5, 7])
    x, w, b, skip = (
        rng.normal(size=shape).astype(np.float32)
        for shape in ((n, n_in), (width, n_in, n_out), n_out, (n, n_out))
    )
    rectify, skipped = rng.random(2) < 0.5
    padded = np.pad(x.clip(0) if rectify else x, ((width // 2, width // 2), (0, 0)))
    expected = np.einsum("nik,kio->no", sliding_window_view(padded, width, axis=0), w) + b
    found = convolve(x, w[0] if width == 1 else w, b, rectify, skip if skipped else None)
    assert_allclose(found, expected + skipped * skip, atol=2e-4)


def test_weights_of_another_size_are_refused():
    with pytest.raises(ValueError, match="do not fit 3 channels"):
        convolve(np.zeros((9, 3)), np.zeros((4, 16)), np.zeros(16), False, None)


@pytest.mark.parametrize("width", [3, 5])
def test_winograds_matrices_correlate(width):
    rng = np.random.default_rng(0)
    x, taps = rng.normal(size=_winograd.N_POINTS), rng.normal(size=width)
    products = (_winograd.samples_to_points() @ x) * (_winograd.taps_to_points(width) @ taps)
    assert_allclose(_winograd.points_to_outputs(width) @ products, np.correlate(x, taps))


def test_weights_that_are_changed_in_place_are_not_remembered():
    x, w, b = np.ones((9, 8), np.float32), np.ones((3, 8, 16), np.float32), np.zeros(16, np.float32)
    assert convolve(x, w, b, False, None)[4, 0] == pytest.approx(24, abs=1e-4)
    w *= 2
    assert convolve(x, w, b, False, None)[4, 0] == pytest.approx(48, abs=1e-4)


def test_read_only_weights_are_forgotten_with_their_arrays():
    w, b = np.ones((3, 8, 16), np.float32), np.zeros(16, np.float32)
    w.flags.writeable = b.flags.writeable = False
    convolve(np.ones((9, 8)), w, b, False, None)
    key = id(w), id(b)
    assert key in _convolution._PACKED
    del w
    assert key not in _convolution._PACKED


def test_shipped_weights_cannot_be_changed():
    with pytest.raises(ValueError, match="read-only"):
        get_weights("denoiser").arrays["up0.b"][:] = 0


@pytest.mark.parametrize("n_levels", [2, 6, 8])
def test_the_pieces_of_a_long_input_leave_no_seam(n_levels):
    weights = new_unet(8, 2, [16] * n_levels, width=5, seed=0)
    x = np.random.default_rng(0).normal(size=(20_000, 8)).astype(np.float32)
    assert_allclose(run_unet(weights, x, 4096), run_unet(weights, x, len(x)), atol=2e-5)
