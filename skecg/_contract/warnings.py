"""Warnings about input that is valid but probably not what was meant."""

from collections.abc import Iterator

import numpy as np

from skecg._contract.notes import warn
from skecg._contract.signals import Signals
from skecg._dsp.arrays import Array

# The range in mV of a stretch of ECG, outside which the unit is probably another.
_SMALLEST_SPAN, _LARGEST_SPAN = 0.02, 30


class UnitsWarning(UserWarning):
    """The input does not look like millivolts, and the result depends on its amplitude."""


class NoBeatsWarning(UserWarning):
    """A signal holds no beat."""


class SpeciesWarning(UserWarning):
    """A signal fits the time scale of another species better than a human's."""


class TwoHeartsWarning(UserWarning):
    """A lead holds the beats of two hearts, of which the larger is followed."""


class RateWarning(UserWarning):
    """The waves fit a sampling rate of about twice or half the stated one."""


def sample_stretches(signals: Signals, length: int = 2048) -> Iterator[Array]:
    """A few gap-free, non-flat stretches spread over the input, so that checks cost nothing."""
    for block in signals.blocks[:: max(1, len(signals.blocks) // 5)]:
        rows = np.linspace(0, len(block) - 1, 5).astype(int)
        starts = np.linspace(0, max(0, block.shape[1] - length), 5).astype(int)
        for row, start in set(zip(rows, starts, strict=True)):
            stretch = block[row, start : start + length]
            stretch = stretch[np.isfinite(stretch)]
            if len(stretch) > 1 and np.ptp(stretch) > 0:
                yield stretch


def warn_about_units(owner: str, too_small: bool) -> None:
    """Say that the amplitudes are too small or too large for millivolts."""
    guess, remedy = (
        ("volts", "Multiply the ECG by 1000")
        if too_small
        else ("microvolts or ADC counts", "Divide the ECG by 1000, or by the device's gain")
    )
    warn(
        f"{owner} depends on amplitude and expects millivolts, but the input looks like "
        f"{guess}. {remedy}.",
        UnitsWarning,
        stacklevel=4,
    )


def warn_if_not_millivolts(signals: Signals, owner: str) -> None:
    """Warn when an ECG spans far less or far more than one in millivolts does."""
    spans = [float(np.ptp(stretch)) for stretch in sample_stretches(signals)]
    if spans and (max(spans) < _SMALLEST_SPAN or np.median(spans) > _LARGEST_SPAN):
        warn_about_units(owner, too_small=max(spans) < _SMALLEST_SPAN)
