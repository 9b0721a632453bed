"""Detectors that say which samples are noise."""

from skecg.detection._base_signals import (
    EMDBaseSignal,
    HighpassBaseSignal,
    WaveletBaseSignal,
    WienerBaseSignal,
)
from skecg.detection._combined import CombinedDetector
from skecg.detection._factory import make_noise_detector
from skecg.detection._features._estimator import NoiseFeatures
from skecg.detection._grades._risks import RISKS
from skecg.detection._learned._adapted import AdaptedNoiseDetector
from skecg.detection._learned._estimator import LearnedNoiseDetector
from skecg.detection._quality import Quality, assess_quality
from skecg.detection._regions import mask_to_regions, regions_to_mask
from skecg.detection._rules._estimators import (
    BeatLikenessDetector,
    FlatLineDetector,
    JumpDetector,
    MainsDetector,
    RailDetector,
    SpikeDetector,
)
from skecg.detection._screening._features import ScreeningFeatures
from skecg.detection._screening._findings import FINDINGS
from skecg.detection._strategies._estimators import RegionStrategy, SatijaStrategy
from skecg.detection._thresholds import FixedThreshold, UniversalThreshold

# isort: split
# For skecg's other packages. Only the names in __all__ are public.
from skecg.detection._advice import advise, clock
from skecg.detection._causes import Explainer, Stretch, append_or_join
from skecg.detection._grades._grader import GRADED_PIECE, Graded, Grader, grades_for
from skecg.detection._grades._risks import INTERVAL_TOLERANCE, SURE, was_redrawn
from skecg.detection._quality import check_record
from skecg.detection._screening._findings import NOT_AN_ECG, QUIET_LINE, RAPID_WAVE
from skecg.detection._screening._is_ecg import looks_like_ecg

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
