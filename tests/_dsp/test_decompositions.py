import numpy as np
import pytest
from numpy.testing import assert_allclose
from vmdpy import VMD

from skecg._dsp.emd import emd
from skecg.denoising._modes._vmd import vmd
from skecg.denoising._smoothers._non_local_means import non_local_means


@pytest.mark.parametrize("seed", range(25))
def test_emd_equals_emd_signal_on_short_random_signals(seed):
    rng = np.random.default_rng(seed)
    x = np.cumsum(rng.normal(size=rng.integers(8, 150)))
    assert_allclose(emd(x), emd(x, engine="emd-signal"), atol=1e-8)


def test_emd_equals_emd_signal_on_ecg(toy_ecg):
    x = toy_ecg[:1501]
    assert_allclose(emd(x, 4, 30), emd(x, 4, 30, "emd-signal"), atol=1e-8)


def test_vmd_equals_vmdpy(toy_ecg):
    x = toy_ecg[:720] / toy_ecg[:720].std()
    theirs, _, centres = VMD(x, 2000, 0, 4, 0, 1, 1e-9)
    assert_allclose(vmd(x, 4, 2000, 1e-9)[:-1], theirs[np.argsort(-centres[-1])], atol=1e-3)


@pytest.mark.parametrize("n", [30, 2500])
def test_nlm_equals_its_definition(n):
    x = np.random.default_rng(0).normal(size=n)
    padded = np.pad(x, 13, "reflect")
    patches = np.lib.stride_tricks.sliding_window_view(padded, 7)
    expected = []
    for i in range(n):
        weights = np.exp(-np.mean((patches[i : i + 21] - patches[i + 10]) ** 2, axis=1) / 0.5)
        expected.append(np.average(padded[i + 3 : i + 24], weights=weights))
    assert_allclose(non_local_means(x, 3, 10, 0.5), expected, atol=1e-8)
