"""Denoisers that work on empirical or variational modes."""

from skecg.denoising._modes._estimators import EMDDenoiser, QRSPreservingEMDDenoiser, VMDDenoiser

__all__ = ["EMDDenoiser", "QRSPreservingEMDDenoiser", "VMDDenoiser"]
