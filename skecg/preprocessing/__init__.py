"""Resampling, windows and noise mixing."""

from skecg.preprocessing._at_rate import AtRate
from skecg.preprocessing._datasets import resample_dataset, split_dataset
from skecg.preprocessing._mixing import add_noise
from skecg.preprocessing._resample import resample, resample_mask
from skecg.preprocessing._windows import split_windows

__all__ = [
    "AtRate",
    "add_noise",
    "resample",
    "resample_dataset",
    "resample_mask",
    "split_dataset",
    "split_windows",
]
