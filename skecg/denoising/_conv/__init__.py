"""The convolutional denoiser."""

from skecg.denoising._conv._estimator import ConvDenoiser

__all__ = ["ConvDenoiser"]
