import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

from skecg._dsp.pieces import map_pieces
from skecg.base import BaseDenoiser, BaseDetector, SignalTransformer, check_signals


class Smooth(BaseDenoiser):
    def __init__(self, width=5):
        self.width = width

    def transform_signal(self, x):
        return np.convolve(x, np.ones(self.width) / self.width, mode="same")


def test_a_short_subclass_inherits_the_contract(cohort):
    X = cohort.X.astype(np.float32)
    X[0, 100:110] = np.nan
    out = Smooth().fit(X).predict([X[0], X[1, :999]])
    assert [row.dtype for row in out] == [np.float32] * 2
    assert np.flatnonzero(np.isnan(out[0])).tolist() == list(range(100, 110))
    noisy = cohort.clean + np.random.default_rng(0).normal(0, 0.3, X.shape)
    assert Smooth().score(noisy, cohort.clean) > 6


def test_a_subclass_may_overwrite_its_signal():
    class Zero(BaseDetector):
        def score_signal(self, x):
            x -= 1
            return x

    X = np.array([[0.0, 1.0, 2.0]])
    assert Zero().predict(X).tolist() == [[False, True, True]]
    assert X.tolist() == [[0, 1, 2]]


def test_a_wrong_length_from_a_subclass_is_named():
    class Short(SignalTransformer):
        def transform_signal(self, x):
            return x[:1]

    with pytest.raises(ValueError, match="Short returned shape"):
        Short().transform(np.zeros((1, 9)))


def test_masked_samples_are_gaps():
    row = np.ma.array([1, 2, 3], mask=[0, 1, 0])
    for X in (row[None], [row, row], [row, row[:2]]):
        assert np.isnan(check_signals(X).rows[0]).tolist() == [False, True, False]


def test_pandas_forms():
    assert check_signals(pd.DataFrame(np.ones((2, 5)))).shapes == [(5,), (5,)]
    assert check_signals(pd.Series([np.ones(3), np.ones(4)], index=[7, 3])).shapes == [(3,), (4,)]


def test_leads_in_columns_warn():
    with pytest.warns(UserWarning, match="transpose"):
        check_signals(np.zeros((5000, 12)))


@pytest.mark.parametrize(
    ("X", "message"),
    [(np.zeros((1, 1, 1, 5)), "n_leads"), ([np.ones(3), np.ones(0)], "Row 1"), ([], "1-D")],
)
def test_bad_forms(X, message):
    with pytest.raises(ValueError, match=message):
        check_signals(X)


@pytest.mark.parametrize("n", [1, 99, 120, 121, 220, 221, 1003])
def test_pieces_cover_every_sample_once(n):
    x = np.arange(float(n))
    np.testing.assert_allclose(map_pieces(np.negative, x, np.full(n, np.nan), 100, 20), -x)


def test_importing_the_package_and_its_parser_is_light():
    code = "import sys, skecg, skecg.cli; print({'numpy', 'sklearn', 'numba'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"
