"""The layouts in which the four functions take a recording, and the way back to them."""

from typing import TYPE_CHECKING, Any

import numpy as np

from skecg._contract.params import RATE, check_param
from skecg._contract.signals import check_signals, object_array
from skecg._contract.types import SignalsLike
from skecg._dsp.arrays import Array

if TYPE_CHECKING:
    import pandas as pd

_MOST_LEADS = 16
_SHORTEST_SIGNAL = 0.25  # Seconds. A last axis that is shorter holds no beat, so it is not time.


def as_rows(values: SignalsLike) -> SignalsLike:
    """Make one bare signal a row: unlike estimators, functions have no axis to split."""
    if isinstance(values, list | tuple | np.ndarray) and len(values) and np.ndim(values[0]) == 0:
        return np.asanyarray(values)[None]
    if hasattr(values, "to_numpy") and hasattr(values, "dtype") and hasattr(values, "ndim"):
        is_numeric_series = values.ndim == 1 and values.dtype != object
        return as_rows(values.to_numpy()) if is_numeric_series else values
    return values


def _has_lead_columns(shape: tuple[int, ...], fs: float) -> bool:
    too_short = len(shape) > 1 and shape[-1] <= max(_MOST_LEADS, _SHORTEST_SIGNAL * fs)
    return bool(too_short and shape[-2] > max(shape[-1], _MOST_LEADS))


def _frame_values(frame: "pd.DataFrame") -> Array:
    """The leads of a DataFrame as `(n_times, n_leads)`."""
    for name, column in frame.items():
        numeric = column.dtype.kind in "biuf"
        if not numeric or (column.is_monotonic_increasing and column.is_unique):
            raise ValueError(
                f"The column {name!r} {'only rises, as time does' if numeric else 'is not numeric'}"
                f", so it is no lead. Drop it, or use set_index({name!r})."
            )
    single = all(dtype == np.float32 for dtype in frame.dtypes)
    return frame.to_numpy(dtype=np.float32 if single else float, na_value=np.nan)


def _swap(values: SignalsLike) -> Array:
    return np.swapaxes(np.asanyarray(values), -1, -2)


class Layout:
    """One signal, the data contract, or leads as columns, as wfdb and pandas give them.

    With `as_records`, the signals of a 2-D input are the leads of one record.

    Attributes
    ----------
    rows : array-like
        The input in a form of the data contract.
    leads : list or None
        The names of a DataFrame's columns.
    """

    def __init__(self, x: SignalsLike, fs: float, as_records: bool = False):
        check_param("fs", fs, RATE)
        self._single = as_rows(x) is not x
        self._frame: pd.DataFrame | None = None
        # Which rows have their leads as columns; a plain flag for one rectangular array.
        self._columns: bool | list[bool] = False
        if self._single:
            pass
        elif hasattr(x, "shape") and len(x.shape) > 1:
            self._columns = _has_lead_columns(x.shape, fs)
            self._frame = x if self._columns and hasattr(x, "columns") else None
        elif isinstance(x, list | tuple | np.ndarray) and np.iterable(x) and len(x):
            shapes = [np.shape(row) for row in x]
            if isinstance(x, np.ndarray) or len(set(shapes)) > 1:
                self._columns = [_has_lead_columns(shape, fs) for shape in shapes]
            else:
                self._columns = _has_lead_columns((len(x), *shapes[0]), fs)
        self.leads = None if self._frame is None else list(self._frame.columns)
        self.rows = self.arrange(x if self._frame is None else _frame_values(self._frame))
        self._one_record = as_records and self._holds_only_leads()
        if self._one_record:
            self.rows = np.array(check_signals(self.rows).rows)[None]

    def _holds_only_leads(self) -> bool:
        shapes = set(check_signals(self.rows).shapes)
        if any(len(shape) > 1 for shape in shapes):
            return False
        if len(shapes) > 1:
            raise ValueError(
                "The signals differ in length, so they are not the leads of one record. Fill the "
                "shorter ones up with NaN, or leave out together=True."
            )
        return True

    def _turn(self, values: Any) -> Any:
        if isinstance(self._columns, list) and any(self._columns):
            pairs = zip(values, self._columns, strict=True)
            return object_array(_swap(row) if turned else row for row, turned in pairs)
        if self._columns is True:
            return _swap(values)
        # A view has no note of an earlier step's rate: here the caller states the rate.
        return values.view() if isinstance(values, np.ndarray) else values

    def arrange(self, values: Any) -> Any:
        """An array that is laid out like the input, such as a mask, as `rows` is."""
        rows = as_rows(values)
        return rows if values is None or rows is not values else self._turn(values)

    def by_sample(self, result: Array) -> Any:
        """A result with a value for each sample of `rows`, laid out like the input."""
        result = result[0] if self._one_record else result
        if self._single:
            return result[0]
        if self._frame is None:
            return self._turn(result)
        return type(self._frame)(result.T, index=self._frame.index, columns=self._frame.columns)

    def by_signal(self, result: Array) -> Any:
        """A result with an entry for each of `rows`; for a DataFrame, a Series by its columns."""
        if self._single:
            return result[0]
        if self._frame is None:
            return result
        import pandas as pd

        return pd.Series(result, index=self._frame.columns, dtype=object)
