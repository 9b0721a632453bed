"""The limits and the frequency bands of the measurements."""

from typing import NamedTuple

from skecg._contract.params import Number
from skecg._contract.species import Species, time_scale

Bands = tuple[float, float, float]
"""Hertz: where the LF band begins, where HF takes over, and where that ends."""

# Humans: the Task Force of 1996. Dogs, rabbits and mice: as in PhysioZoo (Behar et al. 2018).
_BANDS: dict[str, Bands] = {
    "human": (0.04, 0.15, 0.4),
    "dog": (0.067, 0.235, 0.877),
    "rabbit": (0.088, 0.341, 1.155),
    "rat": (0.2, 0.75, 2.5),
    "mouse": (0.152, 1.24, 5.0),
}

WINDOW = (None, Number(0, strict=True, unit="(seconds)"))
"""What a `window` may be."""
NORMAL_CHANCE = 0.7
"""The probability of being normal that both beats of an NN interval need."""
LENIENT_CHANCE, STRICT_CHANCE = 0.05, 0.97
"""The same for the two readings between which the truth is taken to lie."""
MARKED_SHARE = 0.2
"""With this share of its beats paced, or in an irregular rhythm, a window has no variability."""
FEWEST_INTERVALS, FEWEST_PAIRS = 3, 8
LEAST_COUNTED, LEAST_COUNTED_FOR_SPECTRUM = 0.15, 0.5
"""Shares of a window's time."""
FEWEST_CYCLES = 4.75
"""Of a band's lowest frequency: for a human, about 2 minutes for LF."""
SEGMENT = 300.0
"""Seconds on a human's time scale. The spectrum of a longer window is the mean over such parts."""
Z_95 = 1.96


class Settings(NamedTuple):
    """`scale` is the species' time scale."""

    scale: float
    bands: Bands

    @classmethod
    def of(cls, species: Species, bands: Bands | None = None) -> "Settings":
        scale = time_scale(species)
        if bands is None:
            low, middle, high = (scale * edge for edge in _BANDS["human"])
            return cls(scale, _BANDS[species] if isinstance(species, str) else (low, middle, high))
        try:
            low, middle, high = map(float, bands)
        except (TypeError, ValueError):
            low = middle = high = 0.0
        if not 0 < low < middle < high < float("inf"):
            raise ValueError(
                "bands must be three rising frequencies in Hz: the start of LF, the start of HF "
                f"and the end of HF, such as (0.04, 0.15, 0.4); got {bands!r}."
            )
        return cls(scale, (low, middle, high))
