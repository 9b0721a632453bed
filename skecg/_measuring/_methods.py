"""A paragraph for a paper's methods."""

from collections.abc import Iterable

import skecg
from skecg._measuring._settings import (
    FEWEST_PAIRS,
    LEAST_COUNTED,
    LEAST_COUNTED_FOR_SPECTRUM,
    MARKED_SHARE,
    NORMAL_CHANCE,
    SAME_RATE,
    SEGMENT,
    ST_DELAY,
    Settings,
)


def methods_paragraph(
    weights: Iterable[object], window: float | None, settings: Settings, waves: bool = True
) -> str:
    """What was done, with the versions of skecg and of the `weights` that ran."""
    low, middle, high = settings.bands
    span = (
        "over each whole recording" if window is None else f"in consecutive windows of {window:g} s"
    )
    scale = f" at a time scale {settings.scale:g} times a human's" * (settings.scale != 1)
    return (
        f"ECG was analysed with skecg {skecg.__version__} (weights {', '.join(map(str, weights))})"
        f"{scale}. Beats were detected and classified automatically, without manual review. Heart "
        "rate was computed from RR intervals with an estimated risk of error under 5%. Of these, "
        f"intervals between two beats that were each normal with a probability of at least "
        f"{NORMAL_CHANCE:g} counted as NN intervals; no other was replaced or interpolated. "
        f"Variability was measured {span}, and successive differences were taken only between "
        f"adjacent NN intervals. It was not computed where {MARKED_SHARE:.0%} or more of the beats "
        f"were paced or lay in an irregular rhythm, where NN intervals covered under "
        f"{LEAST_COUNTED:.0%} of the time, or with under {FEWEST_PAIRS} successive differences. LF "
        f"({low:g} to {middle:g} Hz) and HF ({middle:g} to {high:g} Hz) power came from the "
        f"periodogram of the linearly detrended tachogram, averaged over segments of about "
        f"{SEGMENT / settings.scale:.0f} s in which NN intervals covered at least "
        f"{LEAST_COUNTED_FOR_SPECTRUM:.0%} of the time; missing intervals were marginalised under "
        "a Gaussian model with a smooth spectrum. Each value has the half-width of a 95% interval "
        "that covers beat timing, missing time and doubtful beat types."
    ) + (_on_waves(settings) if waves and not settings.animal else "")


def _on_waves(settings: Settings) -> str:
    return (
        " Waves were measured on a median beat of the recorded signal: normal beats, or paced ones "
        f"where those were the more, at their median rate (within {SAME_RATE:.0%} where enough "
        "were), aligned and weighted by the inverse of their noise, with the baseline removed by a "
        "cubic spline. Neural networks placed one set of borders over all leads. QTc followed "
        f"{settings.qtc.capitalize()}'s formula at the mean heart rate. The ST level was read "
        f"{1000 * ST_DELAY / settings.scale:.0f} ms after the QRS, and all amplitudes were taken "
        "from the level just before it. The error of an interval is the networks' own doubt, "
        "calibrated against cardiologists' marks of subjects that they had not seen."
    )
