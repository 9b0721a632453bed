"""Adaptive noise cancelling."""

from skecg.denoising._canceller._estimator import AdaptiveCanceller

__all__ = ["AdaptiveCanceller"]
