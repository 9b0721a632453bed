"""Detectors for single kinds of artefact."""

from skecg.detection._rules._estimators import (
    BeatLikenessDetector,
    FlatLineDetector,
    JumpDetector,
    MainsDetector,
    RailDetector,
    SpikeDetector,
)

__all__ = [
    "BeatLikenessDetector",
    "FlatLineDetector",
    "JumpDetector",
    "MainsDetector",
    "RailDetector",
    "SpikeDetector",
]
