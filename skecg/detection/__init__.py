"""Detectors that say which samples are noise.

The composable ones are a base signal, a threshold and a strategy in a Pipeline. Beside them stand
rules for single artefacts, and the learned detectors, which draw on `skecg.quality`.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from skecg.detection._base_signals import (
    EMDBaseSignal,
    HighpassBaseSignal,
    WaveletBaseSignal,
    WienerBaseSignal,
)
from skecg.detection._combined import CombinedDetector
from skecg.detection._factory import make_noise_detector
from skecg.detection._features._estimator import NoiseFeatures
from skecg.detection._features._screening import ScreeningFeatures
from skecg.detection._learned._adapted import AdaptedNoiseDetector
from skecg.detection._learned._estimator import LearnedNoiseDetector
from skecg.detection._regions import mask_to_regions, regions_to_mask
from skecg.detection._rules._estimators import (
    BeatLikenessDetector,
    FlatLineDetector,
    JumpDetector,
    MainsDetector,
    RailDetector,
    SpikeDetector,
)
from skecg.detection._strategies._estimators import RegionStrategy, SatijaStrategy
from skecg.detection._thresholds import FixedThreshold, UniversalThreshold
from skecg.quality import FINDINGS, RISKS, Quality

# isort: split
# For skecg's other packages. Only the names in __all__ are public.
from skecg.detection._learned._base import CalibratedDetector

__all__ = [
    "FINDINGS",
    "RISKS",
    "AdaptedNoiseDetector",
    "BeatLikenessDetector",
    "CombinedDetector",
    "EMDBaseSignal",
    "FixedThreshold",
    "FlatLineDetector",
    "HighpassBaseSignal",
    "JumpDetector",
    "LearnedNoiseDetector",
    "MainsDetector",
    "NoiseFeatures",
    "Quality",
    "RailDetector",
    "RegionStrategy",
    "SatijaStrategy",
    "ScreeningFeatures",
    "SpikeDetector",
    "UniversalThreshold",
    "WaveletBaseSignal",
    "WienerBaseSignal",
    "assess_quality",
    "make_noise_detector",
    "mask_to_regions",
    "regions_to_mask",
]

# It works on whole recordings, so it lives a layer up, and loads on first use.
if TYPE_CHECKING:
    from skecg.analysis import assess_quality
else:

    def __getattr__(name: str) -> object:
        if name != "assess_quality":
            raise AttributeError(f"module 'skecg.detection' has no attribute {name!r}")
        return import_module("skecg.analysis").assess_quality

    def __dir__() -> list[str]:
        return sorted({*globals(), *__all__})
