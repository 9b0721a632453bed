"""Noise detection, SNR estimation, beat detection and denoising of ECG."""

from importlib import import_module
from typing import Any

__version__ = "0.1.0"

_SUBPACKAGES = (
    "base",
    "datasets",
    "detection",
    "metrics",
    "model_selection",
    "plot",
    "preprocessing",
)


def __getattr__(name: str) -> Any:
    # Lazy, so that `import skecg` loads neither NumPy nor scikit-learn.
    if name in _SUBPACKAGES:
        return import_module(f"skecg.{name}")
    raise AttributeError(f"module 'skecg' has no attribute {name!r}")
