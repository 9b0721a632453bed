"""The noise detector that learns from labels."""

from skecg.detection._learned._estimator import LearnedNoiseDetector

__all__ = ["LearnedNoiseDetector"]
