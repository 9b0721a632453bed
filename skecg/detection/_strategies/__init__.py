"""Detection strategies."""

from skecg.detection._strategies._estimators import (
    MorphologicalStrategy,
    RegionStrategy,
    SatijaStrategy,
)

__all__ = ["MorphologicalStrategy", "RegionStrategy", "SatijaStrategy"]
