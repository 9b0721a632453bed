"""The shipped chain of stages: screening, beats, denoising and grading."""

from collections.abc import Callable
from typing import Any, Generic, NamedTuple, TypeVar

import numpy as np
from scipy.special import logit

from skecg._dsp.arrays import Array, bridge_gaps
from skecg.beats import BeatStage, TypeStage
from skecg.denoising import DenoisingStage, least_chance
from skecg.networks import ShippedWeights, get_weights, list_weights
from skecg.quality._causes import CauseFinder
from skecg.quality._findings import overdue_from
from skecg.quality._grading._input import Denoised, LeadBeats
from skecg.quality._grading._risks import RISKS, GradingStage, Risks
from skecg.quality._screening._network import Screening, ScreeningStage

T = TypeVar("T")


def grades_for(screening: ShippedWeights) -> ShippedWeights:
    """The "grades" weights that go with a version of the "noise_detector" weights."""
    for weights in list_weights():
        if weights.name == "grades" and weights.needs["noise_detector"] == screening.version:
            return weights
    raise ValueError(
        f"Version {screening.version} of the noise detector knows no purposes or grades. Use "
        "version=2, or leave out the purpose."
    )


def released_with(name: str, screening: ShippedWeights) -> ShippedWeights:
    """The "beat_types" or "intervals" weights that were the newest with a version of the chain."""
    released = [
        w
        for w in list_weights()
        if w.name == name and int(w.recipe["first_chain"]) <= screening.version
    ]
    return max(released, key=lambda weights: int(weights.recipe["first_chain"]))


def weights_of_grades(screening: ShippedWeights) -> list[ShippedWeights]:
    """All that the whole chain runs."""
    grades = grades_for(screening)
    return [grades, *grades.needed()]


class Chain(NamedTuple):
    """The stages for one recording, at the rate `fs`, which is `scaled_fs` on a human's time scale.

    `weights` are the screening's, and name all others, unless `needs` names other versions.
    """

    fs: float
    scaled_fs: float
    weights: ShippedWeights
    needs: dict[str, int] | None = None

    def _needed(self, name: str) -> ShippedWeights:
        return get_weights(name, (self.needs or grades_for(self.weights).needs)[name])

    @property
    def screening(self) -> ScreeningStage:
        return ScreeningStage(self.fs, self.scaled_fs, self.weights)

    @property
    def beats(self) -> BeatStage:
        return BeatStage(self.scaled_fs, self._needed("r_peaks"))

    @property
    def denoising(self) -> DenoisingStage:
        shipped = self._needed("denoiser")
        return DenoisingStage(self.fs, self.scaled_fs, shipped.arrays, shipped.version)

    @property
    def grading(self) -> GradingStage:
        return GradingStage(self.scaled_fs, grades_for(self.weights).arrays)

    @property
    def types(self) -> TypeStage:
        """It follows the leads' vote on the beats, and so is no part of a `LeadAnalysis`."""
        return TypeStage(self.scaled_fs, released_with("beat_types", self.weights).arrays)


class _Once(Generic[T]):
    """As `functools.cached_property`, which in Python 3.11 makes all threads share one lock."""

    def __init__(self, compute: Callable[[Any], T]):
        self.compute, self.__doc__ = compute, compute.__doc__

    def __get__(self, instance: Any, owner: type | None = None) -> T:
        value = vars(instance)[self.compute.__name__] = self.compute(instance)
        return value


class LeadAnalysis:
    """One piece of one lead, `x`, which may hold gaps, on its way through the chain.

    A stage runs when its result is first asked for, after those that it needs, and only once.
    `is_lead` is as in `ScreeningStage.run`. If the signal `goes_on`, its end is only the present,
    and a long wait for the next beat is a pause that cannot be judged yet.
    """

    def __init__(
        self,
        chain: Chain,
        x: Array,
        is_lead: Callable[[], bool] | None = None,
        goes_on: bool = False,
    ):
        self.chain, self.x, self.gaps = chain, x, np.isnan(x)
        self.is_lead, self.goes_on = is_lead, goes_on

    @_Once
    def screening(self) -> Screening:
        return self.chain.screening.run(self.x, self.is_lead)

    @_Once
    def causes(self) -> CauseFinder:
        return CauseFinder(self.x, self.chain.scaled_fs, self.screening)

    @_Once
    def without_mains(self) -> Array:
        """What the later stages take: the lead with its gaps bridged, less offset and mains."""
        return self.chain.denoising.plain(bridge_gaps(self.x.astype(float)))

    @_Once
    def beats(self) -> LeadBeats:
        candidates = self.chain.beats.candidates(self.without_mains)
        found = candidates.beats()
        return LeadBeats(candidates, found.where(~self.gaps[found.samples]))

    @_Once
    def denoised(self) -> Denoised:
        stage, x = self.chain.denoising, self.without_mains
        possible = self.beats.candidates.beats(float(logit(least_chance(stage.version))))
        network_pass = stage.run_network(x, possible)
        clean, std = stage.finish(network_pass) if np.ptp(x) > 0 else np.zeros((2, len(x)))
        return Denoised(network_pass, clean, std)

    @_Once
    def risks(self) -> Risks:
        unusable = self.causes.has_finding
        if self.goes_on:
            unusable[
                overdue_from(self.beats.found.samples, len(self.x), self.chain.scaled_fs) :
            ] = True
        return self.chain.grading.run(
            self.screening, self.beats, self.denoised, unusable, self.gaps
        )

    @_Once
    def graded_causes(self) -> CauseFinder:
        """`causes`, with those that only the beats and their risks show."""
        if not self.chain.screening.judges_channels:
            return self.causes
        unusable = self.risks.beats >= logit(RISKS["beats"])
        candidates, found = self.beats
        beats = np.r_[found.samples, len(self.x)] if self.goes_on else found.samples
        return self.causes.given_beats(beats, unusable, candidates.two_hearts)
