"""A study's numbers from an analysis, each with its error."""

# For skecg's other packages. Only the names in __all__ are public.
from skecg.measurement._intervals import nn_intervals
from skecg.measurement._methods import methods_paragraph
from skecg.measurement._settings import WINDOW, Bands, Settings
from skecg.measurement._table import COLUMNS, measure_beats

__all__ = ["COLUMNS"]
