"""Kernels behind the pooled ROC: they count noise and clean samples by score."""

import numpy as np

from skecg._dsp.arrays import Array
from skecg._dsp.jit import kernel


@kernel
def _count_changes(label: Array, score: Array) -> int:
    changes = 0
    next_label, next_score = label[1:], score[1:]
    for i in range(len(next_score)):
        changes += (next_score[i] != score[i]) | (next_label[i] != label[i])
    return changes


@kernel
def _compress(label: Array, score: Array, n_runs: int) -> tuple[Array, Array, Array]:
    starts = np.zeros(n_runs + 1, np.int64)
    next_label, next_score = label[1:], score[1:]
    run = 1
    for i in range(len(next_score)):
        starts[run] = i + 1
        run += (next_score[i] != score[i]) | (next_label[i] != label[i])
    starts[n_runs] = len(score)
    return label[starts[:-1]], score[starts[:-1]], np.diff(starts).astype(np.float64)


def compress_runs(label: Array, score: Array) -> tuple[Array, Array, Array] | None:
    """Label, score and length of each constant run, or None when runs are too short to pay.

    Scores that come out of a closing or an opening are constant for long stretches.
    """
    n_runs = _count_changes(label, score) + 1
    return _compress(label, score, n_runs) if n_runs * 8 <= len(score) else None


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
