"""The default R peak detector."""

from skecg.beats._r_peaks._estimator import RPeakDetector

__all__ = ["RPeakDetector"]
