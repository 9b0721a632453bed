"""The four functions read leads as columns, and answer in the same layout."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

import skecg
from skecg.datasets import simulate_cohort
from skecg.detection import assess_quality

FS = 250
LEADS = simulate_cohort(1, 10, FS, n_leads=2).X[0]
FRAME = pd.DataFrame(LEADS.T, index=np.arange(LEADS.shape[1]) / FS, columns=["II", "V5"])


@pytest.mark.parametrize("name", ["detect_noise", "estimate_snr", "denoise"])
def test_a_value_for_each_sample(name):
    function = getattr(skecg, name)
    right = function(LEADS, FS)
    assert_array_equal(function(LEADS.T, FS), right.T, strict=True)
    assert_array_equal(function(LEADS.T.tolist(), FS), right.T, strict=True)
    assert_array_equal(function(LEADS.T[:, :1], FS), right.T[:, :1], strict=True)
    assert_array_equal(function(LEADS.T[None], FS), right.T[None], strict=True)
    assert_array_equal(function([LEADS.T, LEADS[:, :999]], FS)[0], right.T, strict=True)
    expected = pd.DataFrame(right.T, index=FRAME.index, columns=FRAME.columns)
    pd.testing.assert_frame_equal(function(FRAME, FS), expected)


def test_beats_for_each_lead():
    mask = np.zeros(LEADS.shape, dtype=bool)
    mask[1, :1250] = True
    right = skecg.find_r_peaks(LEADS, FS, mask=mask)
    by_name = skecg.find_r_peaks(FRAME, FS, mask=pd.DataFrame(mask.T))
    for k, name in enumerate(FRAME):
        assert_array_equal(skecg.find_r_peaks(LEADS.T, FS, mask=mask.T)[k], right[k])
        assert_array_equal(by_name[name], right[k])


def test_a_frame_names_the_leads_of_a_verdict():
    found, right = assess_quality(FRAME, FS), assess_quality(LEADS, FS, leads=["II", "V5"])
    pd.testing.assert_frame_equal(found.regions, right.regions)


def test_many_short_rows_are_still_rows():
    strips = np.tile(LEADS[0, :FS], (600, 1))
    assert_array_equal(skecg.detect_noise(strips, FS)[0], skecg.detect_noise(strips[0], FS))


@pytest.mark.parametrize("column", [FRAME.index, "supine"])
def test_a_column_that_is_no_lead_is_refused(column):
    with pytest.raises(ValueError, match=r"set_index\('extra'\)"):
        skecg.denoise(FRAME.assign(extra=column), FS)


def test_the_caller_of_a_function_may_declare_any_rate():
    assert len(skecg.find_r_peaks(skecg.denoise(LEADS, FS), 0.9 * FS)) == 2
