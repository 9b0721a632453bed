"""The signal-to-noise ratio of each sample, with no clean reference."""

from skecg.snr._base import BaseSNR, grade_snr
from skecg.snr._baseline import BaselineSNR
from skecg.snr._residual import ResidualSNR
from skecg.snr._time_frequency import TimeFrequencySNR

__all__ = ["BaseSNR", "BaselineSNR", "ResidualSNR", "TimeFrequencySNR", "grade_snr"]
