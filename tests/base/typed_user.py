"""A user's script, which test_types.py has mypy check and nothing runs.

Each wrong call names the error that it must give: mypy reports an ignore that is not needed.
"""

from typing import assert_type

import numpy as np

from skecg.base import BaseDetector, Number, Range, SearchSpace
from skecg.beats import PanTompkins
from skecg.denoising import BeatTemplateDenoiser, ConvDenoiser
from skecg.detection import LearnedNoiseDetector, Quality, assess_quality
from skecg.metrics import beat_f1_score, rmse, sample_f1_scorer, snr_improvement
from skecg.model_selection import OptunaSearch, compare

X = np.zeros((2, 3600))
detector = LearnedNoiseDetector(360, random_state=np.random.RandomState(0))


class Loud(BaseDetector):
    constraints = {"limit": (None, Number(0))}

    def search_space(self) -> SearchSpace:
        return {"limit": Range(0.1, 5.0), "side": ["up", "down"]}


def right_calls() -> None:
    assert_type(detector.fit(X, X > 0, groups=["a", "b"]), LearnedNoiseDetector)
    assert_type(detector.score([X[0], X[1, :99]], [[0, 1], [1, 0]], sample_weight=[1, 2]), float)
    assert_type(assess_quality(X, 360, detector=Loud()), Quality)
    assert_type(rmse(X, X), float)
    assert_type(snr_improvement(X, X, X), float)
    rmse(X, X, average=False).argmax()
    beat_f1_score([[10, 370]], PanTompkins(360).predict(X), 360, tolerance=0.05)
    BeatTemplateDenoiser(360, beat_detector=PanTompkins(360))
    OptunaSearch(detector, {"smoothing": Range(0.1, 2)}, cv=3, scoring=sample_f1_scorer)
    compare({"learned": detector}, X, X > 0, np.arange(2), scoring=["sample_f1"])


def wrong_calls() -> None:
    detector.predict("holter.edf")  # type: ignore[arg-type]
    detector.predict({"II": X[0]})  # type: ignore[arg-type]
    detector.fit(X, 1)  # type: ignore[arg-type]
    detector.fit(X, X > 0, groups=5)  # type: ignore[arg-type]
    ConvDenoiser(360, random_state=np.random.default_rng(0))  # type: ignore[arg-type]
    BeatTemplateDenoiser(360, beat_detector="pan-tompkins")  # type: ignore[arg-type]
    OptunaSearch(detector, {"smoothing": 0.5})  # type: ignore[dict-item]
    OptunaSearch(detector, cv=0.2)  # type: ignore[arg-type]
    OptunaSearch(detector, scoring=beat_f1_score)  # type: ignore[arg-type]
    beat_f1_score([10], [12], 360, tolerence=0.05)  # type: ignore[call-arg]
    rmse(X, X).argmax()  # type: ignore[attr-defined]
