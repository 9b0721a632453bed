"""Denoisers that average samples."""

from skecg.denoising._smoothers._estimators import NLMDenoiser, WindowAnalysisDenoiser

__all__ = ["NLMDenoiser", "WindowAnalysisDenoiser"]
