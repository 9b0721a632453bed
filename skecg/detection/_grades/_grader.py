"""The steps of grading in order, for one piece of a lead."""

from typing import NamedTuple

from skecg._dsp.arrays import Array
from skecg.denoising import ConvDenoiser, Steps
from skecg.detection._causes import Explainer
from skecg.detection._grades._evidence import Evidence, gather_evidence
from skecg.detection._grades._risks import Risks, weigh_risks
from skecg.detection._screening._network import screen
from skecg.networks import ShippedWeights, get_weights, list_weights

GRADED_PIECE = ConvDenoiser.piece
"""The seconds of a piece and of its margins. They are the denoiser's, so that the two agree."""


class Graded(NamedTuple):
    """All that one pass over a lead finds."""

    evidence: Evidence
    explainer: Explainer
    risks: Risks


def grades_for(screening: ShippedWeights) -> ShippedWeights:
    """The "grades" weights that go with a version of the "noise_detector" weights."""
    for weights in list_weights():
        if weights.name == "grades" and weights.needs["noise_detector"] == screening.version:
            return weights
    raise ValueError(
        f"Version {screening.version} of the noise detector knows no purposes or grades. Use "
        "version=2, or leave out the purpose."
    )


class Grader(NamedTuple):
    """Grades leads at the rate `fs`, which is `paced_fs` on a human heart's clock."""

    fs: float
    paced_fs: float
    weights: ShippedWeights

    def _needed(self, name: str) -> ShippedWeights:
        return get_weights(name, self.weights.needs[name])

    @property
    def denoiser(self) -> Steps:
        shipped = ConvDenoiser.pretrained(self.fs, version=self.weights.needs["denoiser"])
        return shipped._steps()._replace(paced_fs=self.paced_fs)

    def grade(self, x: Array) -> Graded:
        """One lead, which may hold gaps."""
        screening = screen(x, self.fs, self.paced_fs, self._needed("noise_detector"))
        explainer = Explainer(x, self.paced_fs, screening)
        evidence = gather_evidence(x, self.denoiser, self._needed("r_peaks").arrays)
        risks = weigh_risks(
            evidence, screening, explainer.has_finding, self.paced_fs, self.weights.arrays
        )
        return Graded(evidence, explainer, risks)
