"""The best defaults for one recording, in memory or read by the piece."""

from skecg.analysis._functions import denoise, detect_noise, estimate_snr, find_r_peaks
from skecg.analysis._recordings import assess_recording, denoise_recording

__all__ = [
    "assess_recording",
    "denoise",
    "denoise_recording",
    "detect_noise",
    "estimate_snr",
    "find_r_peaks",
]
