"""Displays in the manner of scikit-learn's."""

from skecg.plot._detection import MeanRocDisplay, RegionDisplay, StagesDisplay

__all__ = ["MeanRocDisplay", "RegionDisplay", "StagesDisplay"]
