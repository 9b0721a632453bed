"""The shipped networks as sources of frames, whose outputs can be calibrated and refitted."""

import numpy as np

from skecg._dsp.arrays import Array
from skecg.detection._features._frames import frame_centres, frame_shares
from skecg.detection._grades._grader import Graded
from skecg.detection._screening._input import STEP
from skecg.detection._screening._network import Screening

OWN_SCORE = 0
"""The column of a table that holds the network's own log odds."""


def _nan_in_gaps(table: Array, x: Array, paced_fs: float) -> Array:
    gaps = np.isnan(x)
    if gaps.any():
        table = table.copy()
        table[frame_shares(gaps, len(table), STEP, paced_fs) > 0.5] = np.nan
    return table


def screening_table(screening: Screening, x: Array, paced_fs: float) -> Array:
    """The screening network's outputs for each frame of `x`, with NaN within gaps."""
    return _nan_in_gaps(screening.logits, x, paced_fs)


def grades_table(graded: Graded, purpose: str, x: Array, paced_fs: float) -> Array:
    """The risk of `purpose`, both risks, and the screening's outputs; with NaN within gaps."""
    logits = graded.explainer.screening.logits
    samples = frame_centres(len(logits), STEP, paced_fs).astype(int).clip(0, len(x) - 1)
    risks = [risk[samples] for risk in (getattr(graded.risks, purpose), *graded.risks)]
    return _nan_in_gaps(np.column_stack([*risks, logits]).astype(np.float32), x, paced_fs)
