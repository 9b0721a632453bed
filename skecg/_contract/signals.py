"""The input forms of the data contract, and the way back to them."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from sklearn.utils import check_array

from skecg._contract.notes import warn
from skecg._contract.origin import Origin, note_origin
from skecg._contract.types import SignalsLike, Target
from skecg._dsp.arrays import Array


def object_array(items: Iterable[object]) -> Array:
    """A 1-D object array, which NumPy would not build from items of equal length."""
    items = list(items)
    out = np.empty(len(items), dtype=object)
    for i, item in enumerate(items):
        out[i] = item
    return out


@dataclass(frozen=True)
class Signals:
    """Checked input: one 2-D or 3-D array, or, if `ragged`, one array for each row.

    `origin` is what the next step of a Pipeline may know of a signal made from this one.
    """

    arrays: list[Array]
    ragged: bool
    origin: Origin = field(default=Origin(), compare=False)

    @property
    def rows(self) -> list[Array]:
        """The entries of axis 0, each `(n_times,)` or `(n_leads, n_times)`."""
        return self.arrays if self.ragged else list(self.arrays[0])

    @property
    def blocks(self) -> list[Array]:
        """The arrays as `(n_signals, n_times)`."""
        return [array.reshape(-1, array.shape[-1]) for array in self.arrays]

    @property
    def leads(self) -> list[Array]:
        """Every single lead, in order."""
        return [lead for block in self.blocks for lead in block]

    @property
    def shapes(self) -> list[tuple[int, ...]]:
        """The shape of each row."""
        if self.ragged:
            return [array.shape for array in self.arrays]
        return [self.arrays[0].shape[1:]] * len(self.arrays[0])

    def flat(self) -> Array:
        """All samples in one dimension."""
        if self.ragged:
            return np.concatenate([array.ravel() for array in self.arrays])
        return self.arrays[0].ravel()

    def wrap(self, arrays: Sequence[Array]) -> Array:
        """Give results, one for each of `self.arrays`, the form of the input."""
        return object_array(arrays) if self.ragged else arrays[0]

    def wrap_rows(self, rows: Sequence[Array]) -> Array:
        """Give results, one for each of `self.rows`, the form of the input."""
        return object_array(rows) if self.ragged else np.stack(rows)

    def noting(self, **facts: Any) -> "Signals":
        """The same signals, with more for the next step to know."""
        return replace(self, origin=self.origin._replace(**facts))

    def hand_on(self, output: Array) -> Array:
        """A step's `output`, noted so that the next step can check its rate."""
        return note_origin(output, self.origin)

    def wrap_leads(self, items: Sequence[object]) -> Array:
        """An object array of one item for each of `self.leads`, shaped like X without time."""
        if not self.ragged:
            return object_array(items).reshape(self.arrays[0].shape[:-1])
        remaining = iter(items)
        return object_array(
            next(remaining) if row.ndim == 1 else object_array([next(remaining) for _ in row])
            for row in self.arrays
        )


def _as_array(values: SignalsLike | ArrayLike, name: str, as_float: bool) -> Array:
    if isinstance(values, np.ma.MaskedArray):
        values = np.ma.filled(values.astype(np.result_type(values.dtype, np.float32)), np.nan)
    if isinstance(values, np.ndarray) and values.dtype.kind in "biuf":
        array = values
    else:
        array = check_array(
            values,
            dtype=[np.float64, np.float32],
            ensure_all_finite=False,
            ensure_2d=False,
            allow_nd=True,
            ensure_min_samples=0,
            ensure_min_features=0,
            input_name=name,
        )
    single = array.dtype.kind == "f" and array.dtype.itemsize == 4
    dtype = (np.float32 if single else np.float64) if as_float else None
    return np.ascontiguousarray(array, dtype=dtype)


def without_pandas(values: object) -> Any:
    """A Series or a DataFrame as an array, and anything else as it is."""
    return values.to_numpy() if hasattr(values, "to_numpy") else values


def _split_rows(X: object) -> list[ArrayLike] | None:
    """The rows of X if they are to be kept apart, None if X is one rectangular array."""
    if hasattr(X, "to_numpy") and getattr(X, "ndim", None) == 1:
        X = X.to_numpy()
    if isinstance(X, np.ndarray):
        return list(X) if X.dtype == object and X.ndim == 1 and X.size and np.ndim(X[0]) else None
    if isinstance(X, list | tuple) and len({np.shape(row) for row in X}) > 1:
        return list(X)
    return None


def check_signals(X: SignalsLike, name: str = "X", *, as_float: bool = True) -> Signals:
    """Check the form of an input, copying it only where its type or layout requires.

    Parameters
    ----------
    X : array-like
        `(n_signals, n_times)`, `(n_records, n_leads, n_times)`, or a list or 1-D object array of
        such rows. Masked samples become NaN.
    name : str
        What errors call it.
    as_float : bool
        Convert to float64 all but float32. False keeps labels as they are.
    """
    rows = _split_rows(X)
    if rows is not None:
        arrays = [_as_array(row, name, as_float) for row in rows]
        for i, (row, array) in enumerate(zip(rows, arrays, strict=True)):
            if np.ndim(row) not in (1, 2) or array.size == 0:
                raise ValueError(
                    f"Row {i} of {name} has shape {np.shape(row)}; each row must be "
                    "(n_times,) or (n_leads, n_times), and not empty."
                )
        return Signals(arrays, ragged=True)
    if isinstance(X, list | tuple) and X and all(isinstance(row, np.ndarray) for row in X):
        X = np.ma.stack(X) if any(map(np.ma.isMaskedArray, X)) else np.stack(X)
    array = _as_array(X, name, as_float)
    if array.ndim < 2:
        raise ValueError(
            f"{name} is 1-D with shape {array.shape}, but axis 0 must count signals and the last "
            "axis time. Reshape your data: for one signal x, use x[None]."
        )
    if array.ndim > 3:
        raise ValueError(
            f"{name} has shape {array.shape}; pass (n_signals, n_times) or "
            "(n_records, n_leads, n_times)."
        )
    if array.size == 0:
        raise ValueError(
            f"{name} is empty: 0 feature(s) (shape={array.shape}) while a minimum of 1 is "
            "required. Pass at least one signal with at least one sample."
        )
    if array.shape[-1] <= 16 and array.shape[-2] >= 500:
        warn(
            f"{name} has shape {array.shape}, so its signals are {array.shape[-1]} samples long. "
            "Time must be the last axis: transpose it if the columns are leads.",
            stacklevel=3,
        )
    return Signals([array], ragged=False)


def check_same_shape(first: Signals, second: Signals, names: tuple[str, str]) -> None:
    """Raise unless two inputs match sample for sample."""
    ours, theirs = first.shapes, second.shapes
    if len(ours) != len(theirs):
        raise ValueError(
            f"{names[0]} has {len(ours)} rows and {names[1]} has {len(theirs)}; "
            "they must have the same shape."
        )
    if ours != theirs:
        row = next(i for i in range(len(ours)) if ours[i] != theirs[i])
        raise ValueError(
            f"Row {row} has shape {ours[row]} in {names[0]} and {theirs[row]} in {names[1]}; "
            "they must have the same shape, with one value for each sample."
        )


def check_target(y: Target | None, name: str = "y", *, as_float: bool = True) -> Signals:
    """Check a target, which has one value for each sample."""
    if y is None:
        raise ValueError(f"This requires {name} to be passed, but the target {name} is None.")
    if _split_rows(y) is None and np.asarray(y).ndim == 1:
        raise ValueError(
            f"{name} is 1-D, but it must have the shape of X, with one value for each sample. "
            f"For one signal, use {name}[None]."
        )
    return check_signals(y, name, as_float=as_float)


def _flags(array: Array, name: str, allowed: str, known: Array | bool = True) -> Array:
    mask = array if array.dtype == bool else array == 1
    if mask is not array and (wrong := ~mask & (array != 0) & known).any():
        raise ValueError(
            f"{name} must hold only {allowed}, but it holds {array[wrong][0]}. Merge noise classes "
            f"first, as in {name} > 0."
        )
    return mask


def check_mask(y: Target | None, name: str = "y") -> Signals:
    """Check a mask, 1 for noise and 0 for clean at every sample, and make it boolean."""
    given = check_target(y, name, as_float=False)
    return Signals([_flags(a, name, "0 (clean) and 1 (noise)") for a in given.arrays], given.ragged)


class TooFewLabelsError(ValueError):
    """The labels lack noise, or clean signal, so nothing can be learned from them."""


class Labels(NamedTuple):
    """Boolean masks: the samples labelled `noise`, and those that are `known`, unless all are."""

    noise: Signals
    known: Signals | None

    def known_part(self, flat: Array) -> Array:
        """Of a value for each sample, in the order of `Signals.flat`, those that are labelled."""
        return flat if self.known is None else flat[self.known.flat()]

    def known_leads(self) -> list[Array]:
        if self.known is None:
            return [np.broadcast_to(True, lead.shape) for lead in self.noise.leads]
        return self.known.leads


def check_labels(y: Target | None, name: str = "y") -> Labels:
    """Check per-sample labels: 1 for noise, 0 for clean, and NaN where there is none."""
    given, allowed = (
        check_target(y, name, as_float=False),
        "0 (clean), 1 (noise) and NaN (no label)",
    )
    if not any(array.dtype.kind == "f" and np.isnan(array).any() for array in given.arrays):
        return Labels(Signals([_flags(a, name, allowed) for a in given.arrays], given.ragged), None)
    known = [~np.isnan(array) for array in given.arrays]
    noise = [_flags(a, name, allowed, own) for a, own in zip(given.arrays, known, strict=True)]
    return Labels(Signals(noise, given.ragged), Signals(known, given.ragged))


def is_mask(y: Target | None) -> bool:
    """Whether a target is rows of nothing but 0 and 1, and NaN where they are not labelled."""
    if y is None:
        return False
    try:
        rows = [np.asarray(row) for row in without_pandas(y)]
    except (TypeError, ValueError):
        return False

    def binary(row: Array) -> bool:
        numeric = row.dtype.kind in "biuf" and row.ndim > 0 and row.size > 0
        return numeric and (
            row.dtype == bool or bool(((row == 0) | (row == 1) | np.isnan(row)).all())
        )

    return bool(rows) and all(map(binary, rows))


def labels_rows(y: Target | None) -> bool:
    """Whether a target has one label for each row, as in ordinary classification."""
    return y is not None and len(y) > 0 and all(np.ndim(label) == 0 for label in without_pandas(y))


def take_rows(X: Any, rows: Array) -> Any:
    """Some rows of an array, or of a DataFrame, which keeps its columns."""
    return X.iloc[rows] if hasattr(X, "iloc") else X[rows]


def refuse_mask(y: Target | None, role: str) -> None:
    """Raise if the target of a denoiser or of an SNR estimator is a noise mask."""
    wanted = {"denoiser": "the clean signal", "SNR estimator": "the true SNR in dB"}.get(role)
    if wanted is None or y is None or not is_mask(y):
        return
    # Floats that are all zero are a fair target: no heart, or 0 dB throughout.
    if any(
        row.dtype.kind != "f" or (row == 1).any() for row in check_signals(y, as_float=False).arrays
    ):
        raise ValueError(
            f"y must be {wanted}, but it looks like a mask of 0 and 1. A noise mask is the target "
            f"of a detector; to score this {role} by one, put it before a detector in a Pipeline."
        )


def check_clean_target(y: Target | None, noisy: Signals) -> Signals:
    """Check the clean signals on which a denoiser is to be trained."""
    clean = check_target(y)
    check_same_shape(noisy, clean, ("X", "y"))
    if is_mask(y):
        raise ValueError(
            "y must be the clean signal, but it looks like a mask of 0 and 1. To put a denoiser "
            "that must be trained before a detector, fit it first and wrap it in FrozenEstimator."
        )
    return clean


def is_clean_target(y: Target | None, noisy: Signals) -> bool:
    """Whether a denoiser could learn from `y`, which may be meant for a later step."""
    try:
        check_clean_target(y, noisy)
    except (TypeError, ValueError):
        return False
    return True


def has_gaps(x: Array, name: str = "X") -> bool:
    """Whether a float array holds NaN. Infinity is refused."""
    if np.isfinite(x).all():
        return False
    if np.isinf(x).any():
        raise ValueError(f"{name} contains infinity. Replace it with NaN to mark a gap.")
    return True
