"""A study's numbers as features, and as scores to tune for."""

from skecg._measuring import COLUMNS, MedianBeat
from skecg.measurement._detector_step import DetectorStep
from skecg.measurement._scorers import (
    neg_qt_error_scorer,
    neg_rmssd_error_scorer,
    neg_st_error_scorer,
)
from skecg.measurement._transformer import Measurements

__all__ = [
    "COLUMNS",
    "DetectorStep",
    "Measurements",
    "MedianBeat",
    "neg_qt_error_scorer",
    "neg_rmssd_error_scorer",
    "neg_st_error_scorer",
]
