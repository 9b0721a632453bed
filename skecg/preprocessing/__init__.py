"""Resampling, windows and noise mixing."""

from skecg.preprocessing._mixing import add_noise
from skecg.preprocessing._resample import resample
from skecg.preprocessing._windows import split_windows

__all__ = ["add_noise", "resample", "split_windows"]
