"""The data contract, and the estimator bases that keep it for their subclasses."""

from skecg.base._estimator import SignalEstimator
from skecg.base._lazy import LazySignals
from skecg.base._nesting import rate_of, role_of
from skecg.base._params import Flag, Instance, Many, Number, OneOf, Range
from skecg.base._roles import GAP_SCORE, BaseDenoiser, BaseDetector, SignalTransformer
from skecg.base._signals import Signals, check_signals
from skecg.base._subjects import SeenSubjectsWarning
from skecg.base._warnings import NoBeatsWarning, UnitsWarning, warn_if_not_millivolts

__all__ = [
    "GAP_SCORE",
    "BaseDenoiser",
    "BaseDetector",
    "Flag",
    "Instance",
    "LazySignals",
    "Many",
    "NoBeatsWarning",
    "Number",
    "OneOf",
    "Range",
    "SeenSubjectsWarning",
    "SignalEstimator",
    "SignalTransformer",
    "Signals",
    "UnitsWarning",
    "check_signals",
    "rate_of",
    "role_of",
    "warn_if_not_millivolts",
]
