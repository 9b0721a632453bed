from itertools import groupby

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy import ndimage

from skecg.detection import RegionStrategy, SatijaStrategy, mask_to_regions, regions_to_mask
from skecg.metrics import sample_f1_score

FS = 100


def regions_of(mask):
    at, found = 0, []
    for flagged, run in groupby(mask):
        length = len(list(run))
        if flagged:
            found.append((at, at + length))
        at += length
    return found


def merge(regions, distance):
    merged = []
    for start, stop in regions:
        if merged and start - merged[-1][1] <= distance:
            start = merged.pop()[0]
        merged.append((start, stop))
    return merged


def drop(regions, length):
    return [(start, stop) for start, stop in regions if stop - start >= length]


def paint(regions, n):
    return np.array([any(start <= i < stop for start, stop in regions) for i in range(n)])


@pytest.mark.parametrize("seed", range(60))
def test_scores_equal_the_literal_strategies_at_every_threshold(seed):
    rng = np.random.default_rng(seed)
    n = rng.integers(1, 120)
    x = rng.integers(1, 12, n) * (rng.random(n) < rng.uniform(0.1, 0.9))
    a, b, c = rng.integers(0, 14, 3)
    ours = RegionStrategy(FS, a / FS, b / FS, c / FS).decision_function(x[None])[0]
    satija = SatijaStrategy(FS, eps=a / FS, extend=c / FS, d_th=2 * b / FS)
    theirs = satija.decision_function(x[None])[0]
    for threshold in range(1, 13):
        merged = merge(regions_of(x >= threshold), a)
        assert_array_equal(ours + 1 >= threshold, paint(merge(drop(merged, b), c), n))
        grown = merge([(start - c, stop + c) for start, stop in merged], 0)
        assert_array_equal(theirs + 1 >= threshold, paint(drop(grown, 2 * b), n))


def test_long_signals_equal_scipy_across_block_borders():
    x = np.random.default_rng(0).exponential(size=30_001)
    wide = ndimage.grey_closing(np.pad(x, 2000), 28)
    expected = ndimage.grey_closing(ndimage.grey_opening(wide, 126), 46)[2000:-2000] - 1
    assert_array_equal(RegionStrategy(360).decision_function(x[None])[0], expected)


def test_operating_points_differ_as_they_should():
    rng = np.random.default_rng(0)
    y = rng.random((1, 50_000)) < 0.05
    x = np.abs(rng.normal(10, 1, y.shape) + 2 * y)
    fits = {c: RegionStrategy(FS, 0, 0, 0, criterion=c).fit(x, y) for c in ("corner", "f1")}
    assert fits["corner"].threshold_ == pytest.approx(11, abs=0.1)
    assert sample_f1_score(y, fits["f1"].predict(x)) > sample_f1_score(y, fits["corner"].predict(x))


def test_one_class_keeps_the_threshold_and_says_so():
    with pytest.warns(UserWarning, match="one class"):
        assert RegionStrategy(FS).fit(np.ones((1, 99)), np.zeros((1, 99))).threshold_ == 1


def test_regions_round_trip(cohort):
    table = mask_to_regions(cohort.y.reshape(4, 2, -1), cohort.fs)
    own = table.query("row == 1 and lead == 1")
    assert_array_equal(regions_to_mask(own, cohort.y.shape[1], cohort.fs), cohort.y[3])
    assert mask_to_regions(np.zeros(5), FS).empty
