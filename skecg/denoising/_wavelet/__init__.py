"""Wavelet shrinkage."""

from skecg.denoising._wavelet._estimators import DWTDenoiser, SWTDenoiser, WaveletShrinkage

__all__ = ["DWTDenoiser", "SWTDenoiser", "WaveletShrinkage"]
