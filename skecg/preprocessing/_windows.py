"""Cutting rows into windows of equal length."""

import numpy as np

from skecg._contract.params import DURATION, RATE, check_param
from skecg._contract.types import SignalsLike
from skecg._dsp.arrays import Array, to_samples
from skecg.base import check_signals


def split_windows(X: SignalsLike, fs: float, window: float) -> tuple[Array, Array, Array]:
    """Cut each row into consecutive windows, leaving out a shorter rest.

    Parameters
    ----------
    X : array-like
        Signals or labels in any form of the data contract.
    fs : float
        Sampling rate in Hz.
    window : float
        In seconds.

    Returns
    -------
    windows : ndarray of shape (n_windows, n_times) or (n_windows, n_leads, n_times)
    source : ndarray of shape (n_windows,)
        The row that each came from, so that `groups[source]` are their subjects.
    start : ndarray of shape (n_windows,)
        The sample of that row at which each begins.

    Examples
    --------
    >>> windows, source, start = split_windows(np.zeros((2, 250)), fs=100, window=1)
    >>> windows.shape, source.tolist(), start.tolist()
    ((4, 100), [0, 0, 1, 1], [0, 100, 0, 100])
    """
    check_param("fs", fs, RATE)
    check_param("window", window, DURATION)
    size = to_samples(window, fs)
    rows = check_signals(X, as_float=False).rows
    places = [
        (i, at) for i, row in enumerate(rows) for at in range(0, row.shape[-1] - size + 1, size)
    ]
    if not places:
        raise ValueError(f"No row lasts a whole window of {window:g} s; choose a shorter one.")
    if len({row.shape[:-1] for row in rows}) > 1:
        raise ValueError("The rows differ in their number of leads; pass each lead as a row.")
    source, start = np.transpose(places)
    return np.stack([rows[i][..., at : at + size] for i, at in places]), source, start
