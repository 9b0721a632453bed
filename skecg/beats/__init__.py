"""R peaks and wave borders."""

from skecg.beats._base import BaseBeatDetector
from skecg.beats._delineator import WaveDelineator
from skecg.beats._pan_tompkins import PanTompkins
from skecg.beats._r_peaks import RPeakDetector

__all__ = ["BaseBeatDetector", "PanTompkins", "RPeakDetector", "WaveDelineator"]
