"""The best defaults for one recording, in memory or read by the piece."""

from importlib import import_module
from typing import TYPE_CHECKING

from skecg.analysis._functions import denoise, detect_noise, estimate_snr, find_r_peaks

__all__ = [
    "assess_recording",
    "denoise",
    "denoise_recording",
    "detect_noise",
    "estimate_snr",
    "find_r_peaks",
]

if TYPE_CHECKING:
    from skecg.analysis._recordings import assess_recording, denoise_recording
else:

    def __getattr__(name: str) -> object:
        # These need the readers and every model, which one call on an array should not wait for.
        if name not in __all__:
            raise AttributeError(f"module 'skecg.analysis' has no attribute {name!r}")
        return getattr(import_module("skecg.analysis._recordings"), name)

    def __dir__() -> list[str]:
        return sorted({*globals(), *__all__})
