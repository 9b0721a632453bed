import matplotlib.pyplot as plt
import numpy as np
import pytest

from skecg import plot
from skecg.detection import make_noise_detector
from skecg.snr import TimeFrequencySNR


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


def test_regions_are_shaded_in_seconds():
    mask = np.zeros(1000, dtype=bool)
    mask[200:450] = True
    display = plot.RegionDisplay(np.zeros(1000), mask, 100).plot()
    (box,) = display.regions_.get_paths()
    assert (box.vertices[:, 0].min(), box.vertices[:, 0].max()) == (2, 4.5)
    with pytest.raises(ValueError, match="one lead"):
        plot.RegionDisplay(np.zeros((2, 1000)), mask, 100)


def test_stages(cohort):
    display = plot.StagesDisplay.from_estimator(make_noise_detector(360), cohort.X[0], 360)
    assert [ax.get_ylabel() for ax in display.ax_] == ["ECG (mV)", "base", "threshold", "strategy"]


def test_mean_roc_encloses_its_auc(cohort):
    display = plot.MeanRocDisplay.from_cv(
        make_noise_detector(360), cohort.X, cohort.y, cohort.groups
    )
    area = np.trapezoid(display.line_.get_ydata(), display.line_.get_xdata())
    assert area == pytest.approx(display.auc.mean(), abs=0.01)


def test_beats_and_waves(cohort):
    display = plot.BeatDisplay(cohort.X[0], cohort.borders[0], 360).plot()
    np.testing.assert_allclose(display.peaks_.get_xdata() * 360, cohort.beats[0])
    assert len(display.ax_.collections) == 3


def test_the_residual_is_what_was_removed(cohort):
    display = plot.DenoisingDisplay(cohort.X[0], cohort.clean[0], 360).plot()
    np.testing.assert_allclose(display.ax_[2].lines[0].get_ydata(), cohort.X[0] - cohort.clean[0])


def test_snr_grades_cover_the_time_axis(cohort):
    snr = np.linspace(-5, 25, cohort.X.shape[1])
    ax = plot.SNRDisplay(cohort.X[0], snr, 360).plot().ax_[1]
    widths = [np.ptp(shaded.get_paths()[0].vertices[:, 0]) for shaded in ax.collections]
    np.testing.assert_allclose(widths, np.array([10, 13, 7]) / 30 * 20, atol=0.01)


def test_the_plane_has_six_scales_and_the_curve(cohort):
    display = plot.TimeFrequencyDisplay.from_estimator(TimeFrequencySNR(360), cohort.X[0], 360)
    assert len(display.ax_[1].collections) == 6
    assert display.ax_[1].lines[0].get_ydata().max() > 125
