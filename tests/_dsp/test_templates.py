import numpy as np
import pytest
from numpy.testing import assert_allclose

from skecg._dsp import templates


@pytest.mark.parametrize("n_beats", [2, 48, 49, 300])
def test_the_blocks_hold_every_beat_within_reach(n_beats):
    rng = np.random.default_rng(n_beats)
    at = np.cumsum(rng.exponential(1, n_beats) + 60 * (rng.random(n_beats) < 0.02))
    apart = np.abs(at[:, None] - at) / 40
    expected, near = (1 - apart**2).clip(0) * (apart > 0), templates._nearness(at, 40)
    rows = rng.normal(size=(n_beats, 7)).astype(np.float32)
    assert_allclose(near.dense(), expected, atol=1e-6)
    assert_allclose(near @ rows, expected @ rows, atol=1e-4)


def test_paste_puts_back_what_was_cut_even_beyond_the_ends():
    x, starts = np.sin(np.arange(300) / 20), np.array([-500, -20.3, 130.6, 270.2, 900])
    back = templates.paste(templates.cut(x, starts, 60), starts, len(x))
    for inside in (slice(3, 37), slice(133, 188), slice(273, 297)):
        assert_allclose(back[inside], x[inside], atol=1e-4)
    assert not back[45:128].any()
