"""Detectors that say which samples are noise."""

from skecg.detection._base_signals import (
    EMDBaseSignal,
    HighpassBaseSignal,
    WaveletBaseSignal,
    WienerBaseSignal,
)
from skecg.detection._factory import make_noise_detector
from skecg.detection._regions import mask_to_regions, regions_to_mask
from skecg.detection._strategies import RegionStrategy, SatijaStrategy
from skecg.detection._thresholds import FixedThreshold, UniversalThreshold

__all__ = [
    "EMDBaseSignal",
    "FixedThreshold",
    "HighpassBaseSignal",
    "RegionStrategy",
    "SatijaStrategy",
    "UniversalThreshold",
    "WaveletBaseSignal",
    "WienerBaseSignal",
    "make_noise_detector",
    "mask_to_regions",
    "regions_to_mask",
]
