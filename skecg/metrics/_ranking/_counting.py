"""Kernels behind the pooled ROC: they count noise and clean samples by score."""

import numpy as np

from skecg._dsp.arrays import Array
from skecg._dsp.jit import kernel


def compress_runs(label: Array, score: Array) -> tuple[Array, Array, Array] | None:
    """Label, score and length of each constant run, or None when runs are too short to pay.

    Scores that come out of a closing or an opening are constant for long stretches.
    """
    begins = np.ones(len(score), dtype=bool)
    np.not_equal(score[1:], score[:-1], out=begins[1:])
    begins[1:] |= label[1:] != label[:-1]
    if np.count_nonzero(begins) * 8 > len(score):
        return None
    starts = np.flatnonzero(begins)
    return label[starts], score[starts], np.diff(starts, append=len(score)).astype(np.float64)


@kernel
def _split(label: Array, score: Array, n_true: int) -> tuple[Array, Array]:
    ones = np.empty(n_true + 1, score.dtype)
    zeros = np.empty(len(score) - n_true + 1, score.dtype)
    seen = 0
    for i in range(len(score)):
        ones[seen] = score[i]
        zeros[i - seen] = score[i]
        seen += label[i]
    return ones[:-1], zeros[:-1]


@kernel
def _count_wins(ones: Array, zeros: Array) -> float:
    below = not_above = 0
    twice = 0.0
    for value in ones:
        while below < len(zeros) and zeros[below] < value:
            below += 1
        not_above = max(not_above, below)
        while not_above < len(zeros) and zeros[not_above] == value:
            not_above += 1
        twice += below + not_above
    return twice / 2


def rank_auc(label: Array, score: Array) -> float:
    """Unweighted AUC by sorting each class, which is far cheaper than an argsort of both."""
    ones, zeros = _split(label, score, int(np.count_nonzero(label)))
    ones.sort()
    zeros.sort()
    return _count_wins(ones, zeros) / (len(ones) * len(zeros))


@kernel
def tally_sorted(label: Array, score: Array, weight: Array) -> tuple[Array, Array, Array]:
    """From samples in falling order: each distinct score and the class weights at or above it."""
    values = np.empty(len(score))
    ones = np.empty(len(score))
    zeros = np.empty(len(score))
    count, total_ones, total_zeros = 0, 0.0, 0.0
    for i in range(len(score)):
        if weight[i] == 0:
            continue
        total_ones += weight[i] * label[i]
        total_zeros += weight[i] * (1 - label[i])
        if count == 0 or score[i] != values[count - 1]:
            count += 1
        values[count - 1], ones[count - 1], zeros[count - 1] = score[i], total_ones, total_zeros
    return values[:count], ones[:count], zeros[:count]
