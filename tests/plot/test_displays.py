import matplotlib.pyplot as plt
import numpy as np
import pytest

from skecg import plot
from skecg.detection import make_noise_detector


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
