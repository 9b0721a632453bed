"""The best defaults for one recording, in memory or read by the piece."""

from importlib import import_module
from typing import TYPE_CHECKING

from skecg.analysis._functions import denoise, detect_noise, estimate_snr, find_r_peaks

__all__ = [
    "Analysis",
    "Stream",
    "StreamPart",
    "analyze",
    "assess_recording",
    "denoise",
    "denoise_recording",
    "detect_noise",
    "estimate_snr",
    "find_r_peaks",
    "measure",
]

if TYPE_CHECKING:
    from skecg.analysis._analyze import analysis_of_pass, analyze, analyze_for_tables, measure
    from skecg.analysis._assess import assess_quality

    # For skecg's other packages. Only the names in __all__ are public.
    from skecg.analysis._collector import Part
    from skecg.analysis._pass import AnalysisPass, analysis_weights
    from skecg.analysis._recordings import assess_recording, denoise_recording
    from skecg.analysis._result import Analysis
    from skecg.analysis._stream import Stream
    from skecg.analysis._stream_part import StreamPart
else:
    # These need the readers or every model, which one call on an array should not wait for.
    _MODULES = dict.fromkeys(
        ["analysis_of_pass", "analyze", "analyze_for_tables", "measure"], "_analyze"
    )
    _MODULES |= dict.fromkeys(["assess_recording", "denoise_recording"], "_recordings")
    _MODULES |= {
        "assess_quality": "_assess",
        "AnalysisPass": "_pass",
        "analysis_weights": "_pass",
        "Analysis": "_result",
        "Part": "_collector",
        "Stream": "_stream",
        "StreamPart": "_stream_part",
    }

    def __getattr__(name: str) -> object:
        if name not in _MODULES:
            raise AttributeError(f"module 'skecg.analysis' has no attribute {name!r}")
        return getattr(import_module(f"skecg.analysis.{_MODULES[name]}"), name)

    def __dir__() -> list[str]:
        return sorted({*globals(), *__all__})
