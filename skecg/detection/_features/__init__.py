"""The features from which noise is learned."""

from skecg.detection._features._estimator import NoiseFeatures

__all__ = ["NoiseFeatures"]
