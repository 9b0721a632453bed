"""Wave borders."""

from skecg.beats._delineator._estimator import WaveDelineator

__all__ = ["WaveDelineator"]
