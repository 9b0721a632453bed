"""What the detectors that give a probability share."""

from skecg._contract.signals import Signals, check_labels, check_same_shape
from skecg._contract.types import Groups, Purpose, SignalsLike, Target
from skecg._contract.warnings import warn_if_not_millivolts
from skecg._dsp.arrays import Array
from skecg.base import BaseDetector, check_signals
from skecg.beats import HeartEstimator
from skecg.detection._learned._sampling import Labelled, subjects_of_leads


class CalibratedDetector(HeartEstimator, BaseDetector):
    """A detector on raw ECG whose scores stand for probabilities. Implement `probability`."""

    _weights_name = "noise_detector"
    sees_gaps = True
    piece = (1200.0, 60.0)

    purpose: Purpose

    def probability(self, scores: Array) -> Array:
        """The probabilities that an array from `decision_function` stands for."""
        raise NotImplementedError

    def predict_proba(self, X: SignalsLike) -> Array:
        """The probability of noise at each sample, in the form of `X`; 1 in a gap."""
        scores = check_signals(self.decision_function(X))
        return scores.wrap([self.probability(array) for array in scores.arrays])

    def _check(self, X: SignalsLike) -> Signals:
        signals = super()._check(X)
        if self.purpose == "waves":
            warn_if_not_millivolts(signals, "The grade for waves")
        return signals


def labelled_leads(
    signals: Signals, y: Target | None, groups: Groups | None, seed: int
) -> Labelled:
    """Check the labels of checked signals, and split both into single leads."""
    labels = check_labels(y)
    check_same_shape(signals, labels.noise, ("X", "y"))
    subjects = subjects_of_leads(signals, groups)
    return Labelled(signals.leads, labels.noise.leads, labels.known_leads(), subjects, seed)
