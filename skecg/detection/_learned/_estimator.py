"""A noise detector that learns from labels."""

from functools import partial
from typing import Any, Self

import numpy as np
from scipy.special import expit, logit
from sklearn.base import clone
from sklearn.exceptions import NotFittedError
from sklearn.utils import Tags

from skecg._contract.params import COUNT, SECONDS
from skecg._contract.species import Species
from skecg._contract.types import (
    Classifier,
    FrameTransformer,
    Groups,
    Purpose,
    SearchSpace,
    Seed,
    SignalsLike,
    Target,
)
from skecg._dsp.arrays import Array, bridge_gaps, to_samples
from skecg._dsp.filters import moving_mean
from skecg.base import Flag, Instance, Number, OneOf, Range, draw_seed
from skecg.detection._features._estimator import NoiseFeatures, beat_weights
from skecg.detection._features._frames import frame_centres
from skecg.detection._grades._grader import GRADED_PIECE, Graded, Grader, grades_for
from skecg.detection._grades._risks import RISKS
from skecg.detection._learned._base import CalibratedDetector, labelled_leads
from skecg.detection._learned._bridging import BRIDGING, bridge_calm, with_surroundings
from skecg.detection._learned._recalibration import count_labelled, recalibrate, weigh_evidence
from skecg.detection._learned._sampling import FrameScorer, Labelled
from skecg.detection._learned._shipped import OWN_SCORE, grades_table, screening_table
from skecg.detection._screening._input import STEP
from skecg.detection._screening._network import Screening, screen
from skecg.networks import ShippedWeights, perceptron

_EVEN, _SMOOTHING = 0.5, 0.24
_PLAIN_THRESHOLD = "_skecg_plain_threshold"  # In a pickle: its threshold means what it says.


class LearnedNoiseDetector(CalibratedDetector):
    """A shipped network, or a classifier of your own, with calibrated probabilities, on raw ECG.

    `LearnedNoiseDetector.pretrained(fs)` is ready for use, and is behind `skecg.detect_noise`.

    Parameters
    ----------
    fs : float
        Sampling rate in Hz.
    classifier : scikit-learn classifier, optional
        By default a small multilayer perceptron on scaled features.
    features : transformer, optional
        `NoiseFeatures(fs)` by default. Another must need no fitting, give `(n_frames, n_features)`
        for each signal, and have the seconds between frames as its attribute `step`.
    from_pretrained : bool
        Use the shipped network. `fit` then only recalibrates it to your labels.
    purpose : {"beats", "waves"}, optional
        Flag what cannot be trusted for this, and not what looks noisy: what `skecg.analyze` grades
        under 1, or under 2. The probability is then that of a wrong outcome, and a classifier
        learns from the shipped networks' outputs. It denoises, and so takes far longer.
    threshold : float, optional
        The probability from which a sample is flagged. By default 0.5, or with a `purpose` the
        limit of its grade, `skecg.detection.RISKS[purpose]`; and after `fit`, `threshold_`.
    smoothing : float
        The seconds over which a classifier's log odds are averaged. The shipped network, from
        version 2, is smooth already, and is averaged over what exceeds the default.
    bridging : float or "auto"
        A calm stretch shorter than these seconds, between noisy ones, gets 70% of the way to their
        log odds, by at most 3, as people who label noise join such regions. "auto" is 8 for the
        shipped network, and 0 with a `purpose`; for another, `fit` picks 0 or 8 by the AUC on
        unseen subjects.
    max_frames : int
        The most frames to train on; beyond it they are drawn, keeping the rarer class first.
    random_state : int, RandomState or None
        Seeds that draw, the folds and the default classifier.
    species : str or float, optional
        As in `skecg.beats.RPeakDetector`.
    version : int, optional
        Of the shipped "noise_detector" weights, which also decide the grades. The newest by
        default.
    n_jobs : int, optional
        Threads over signals.

    Attributes
    ----------
    classifiers_ : list
        Three, each fitted without a third of the subjects. Their log odds are averaged.
    bridging_ : float
    calibration_ : ndarray of shape (2,)
        The slope and intercept of a sigmoid, fitted to what each gave for the subjects it lacked.
    threshold_ : float
        For a classifier 0.5. For the shipped network, a probability between its own cut and the one
        with the best F1, nearer to that the more labels there are. It never lowers their F1.

    Notes
    -----
    See the model card in docs/models.md for the shipped network's data and limits.

    Examples
    --------
    >>> from skecg.datasets import simulate_cohort
    >>> data = simulate_cohort(n_subjects=4, duration=30, kinds=("muscle", "motion"))
    >>> LearnedNoiseDetector.pretrained(data.fs).score(data.X, data.y) > 0.95
    True
    """

    constraints = {
        "classifier": (None, Instance("fit", "a scikit-learn classifier")),
        "features": (None, Instance("step", "a transformer with a `step`, like NoiseFeatures")),
        "from_pretrained": Flag(),
        "purpose": (None, OneOf(tuple(RISKS))),
        "threshold": (None, Number(1e-6, 1 - 1e-6)),
        "smoothing": SECONDS,
        "bridging": (OneOf(("auto",)), SECONDS),
        "max_frames": COUNT,
    }

    def __init__(
        self,
        fs: float,
        classifier: Classifier | None = None,
        *,
        features: FrameTransformer | None = None,
        from_pretrained: bool = False,
        purpose: Purpose = None,
        threshold: float | None = None,
        smoothing: float = _SMOOTHING,
        bridging: float | str = "auto",
        max_frames: int = 120_000,
        random_state: Seed = 0,
        species: Species = None,
        version: int | None = None,
        n_jobs: int | None = None,
    ):
        self.fs = fs
        self.classifier = classifier
        self.features = features
        self.from_pretrained = from_pretrained
        self.purpose = purpose
        self.threshold = threshold
        self.smoothing = smoothing
        self.bridging = bridging
        self.max_frames = max_frames
        self.random_state = random_state
        self.species = species
        self.version = version
        self.n_jobs = n_jobs

    @classmethod
    def pretrained(
        cls,
        fs: float,
        *,
        purpose: Purpose = None,
        threshold: float | None = None,
        species: Species = None,
        version: int | None = None,
        n_jobs: int | None = None,
    ) -> Self:
        """The shipped model, the newest or a `version`. It needs no `fit`, and survives `clone`."""
        return cls(
            fs,
            from_pretrained=True,
            purpose=purpose,
            threshold=threshold,
            species=species,
            version=version,
            n_jobs=n_jobs,
        )

    def search_space(self) -> SearchSpace:
        return {"smoothing": Range(0.08, 8.0, log=True)}

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.requires_fit = not self.from_pretrained
        return tags

    def _check_params(self) -> None:
        super()._check_params()
        if self.features is not None and self._paced_fs != self.fs:
            raise ValueError(
                "species sets the time scale of the default features only. With your own, leave "
                "it out."
            )
        if self.from_pretrained and not (self.classifier is None and self.features is None):
            raise ValueError(
                "The shipped network has its own classifier and features. To use yours, set "
                "from_pretrained=False and call fit."
            )
        if self.purpose is not None:
            grades_for(self._chosen_weights())

    def __setstate__(self, state: dict[str, Any]) -> None:
        state = dict(state)
        if not state.pop(_PLAIN_THRESHOLD, False) and state.get("threshold") == _EVEN:
            state["threshold"] = None  # Up to skecg 0.2, 0.5 stood for the default.
        super().__setstate__(state)

    def __getstate__(self) -> dict[str, Any]:
        return super().__getstate__() | {_PLAIN_THRESHOLD: True}

    @property
    def _grades(self) -> bool:
        return self.purpose is not None and self.features is None

    @property
    def _screens(self) -> bool:
        """Whether its scores are those of the screening network, which came with version 2."""
        return self.from_pretrained and not self._grades and self._chosen_weights().version > 1

    @property
    def _piece(self) -> tuple[float, float]:
        return GRADED_PIECE if self._grades else self.piece

    @property
    def _limit(self) -> float:
        """The log odds from which a sample is flagged."""
        default = getattr(self, "threshold_", RISKS[self.purpose] if self.purpose else _EVEN)
        return float(logit(default if self.threshold is None else self.threshold))

    def fit(self, X: SignalsLike, y: Target | None = None, groups: Groups | None = None) -> Self:
        """Learn from the noise mask `y`, in which NaN marks what is not labelled.

        `groups`, the subject of each row, keeps the calibration honest; without it, neighbouring
        rows are taken to belong together. A pretrained model given no `y` stays as it is.
        """
        signals = self._check(X)
        if y is None and self.from_pretrained:
            return self
        data = labelled_leads(signals, y, groups, draw_seed(self.random_state))
        return self._recalibrate(data) if self.from_pretrained else self._train(data)

    def _recalibrate(self, data: Labelled) -> Self:
        evidence = weigh_evidence(data, self._paced_fs)
        unfitted = clone(self).set_params(threshold=None)
        size, margin = (to_samples(seconds, self._paced_fs) for seconds in self._piece)
        count = partial(count_labelled, unfitted.score_signal, data, size, margin)
        counts = np.sum(self._threads(count, range(len(data.leads))), axis=0)
        (slope, intercept), cut = recalibrate(counts, evidence)
        self.calibration_ = np.array([slope, intercept - slope * unfitted._limit])
        self.threshold_ = float(expit(slope * cut + intercept))
        self.bridging_ = self._bridgings()[0]
        return self

    def _train(self, data: Labelled) -> Self:
        # Here, so that using the shipped network loads none of scikit-learn's classifiers.
        from skecg.detection._learned._fitting import FrameSource, calibrate, cross_fit

        source = FrameSource(
            self._table,
            self._scores_by_bridging,
            self._step,
            self._paced_fs,
            self._piece,
            self.max_frames,
            self.n_jobs,
        )
        self.classifiers_, scored = cross_fit(self.classifier, source, data)
        best, self.calibration_ = calibrate(scored)
        self.bridging_, self.threshold_ = self._bridgings()[best], _EVEN
        return self

    def _own_weights(self) -> list[ShippedWeights]:
        if self._grades:
            grades = grades_for(self._chosen_weights())
            return [grades, *grades.needed()]
        if self.from_pretrained:
            return super()._own_weights()
        return [beat_weights()] if self.features is None else []

    def _bridgings(self) -> list[float]:
        """Those that `fit` chooses from."""
        if self.bridging != "auto":
            return [float(self.bridging)]
        if self.from_pretrained:
            return [0.0 if self._grades else BRIDGING]
        return [0.0, BRIDGING]

    def _screen(self, x: Array) -> Screening:
        return screen(x, self.fs, self._paced_fs, self._chosen_weights())

    def _grade(self, x: Array) -> Graded:
        weights = grades_for(self._chosen_weights())
        return Grader(self.fs, self._fitting_fs(x[None]), weights).grade(x)

    @property
    def _step(self) -> float:
        """The seconds from one frame to the next."""
        return (
            STEP
            if self._grades or self._screens
            else (NoiseFeatures if self.features is None else self.features).step
        )

    def _table(self, x: Array) -> Array:
        """The features of one lead, a row a frame."""
        if self._grades:
            grader = Grader(self.fs, self._paced_fs, grades_for(self._chosen_weights()))
            return grades_table(grader.grade(x), str(self.purpose), x, self._paced_fs)
        if self._screens:
            return screening_table(self._screen(x), x, self._paced_fs)
        features = NoiseFeatures(self._paced_fs) if self.features is None else self.features
        return features.transform(x[None])[0]

    def _scores_by_bridging(self, table: Array, scorer: FrameScorer) -> Array:
        step = self._step
        scores = self._smooth_scores(table, step, scorer)
        return np.column_stack([self._bridged(scores, span / step) for span in self._bridgings()])

    def _bridged(self, scores: Array, n_frames: float) -> Array:
        return (with_surroundings if self._screens else bridge_calm)(scores, n_frames)

    def _frame_scores(self, table: Array) -> Array:
        if self.from_pretrained and self._chosen_weights().version > 1:
            return table[:, OWN_SCORE]
        if self.from_pretrained:
            return perceptron(self._chosen_weights().arrays, "noise", table)
        from skecg.detection._learned._log_odds import log_odds

        return np.mean([log_odds(classifier, table) for classifier in self.classifiers_], axis=0)

    def decision_function(self, X: SignalsLike) -> Array:
        """The log odds of noise less those of its limit, in the form of `X`; a gap is highest."""
        self._check_params()
        if not (self.from_pretrained or hasattr(self, "classifiers_")):
            raise NotFittedError(
                "This LearnedNoiseDetector is not fitted yet. Call fit(X, y), or use "
                "LearnedNoiseDetector.pretrained(fs)."
            )
        return super().decision_function(X)

    def probability(self, scores: Array) -> Array:
        """The probabilities that an array from `decision_function` stands for."""
        return expit(scores + self._limit)

    def _smooth_scores(self, table: Array, step: float, scorer: FrameScorer) -> Array:
        """The log odds of consecutive frames, before bridging and calibration."""
        known = ~np.isnan(table[:, 0])
        scores = np.full(len(table), np.nan)
        if known.any():
            scores[known] = scorer(table if known.all() else table[known])
        smooth_already = self.from_pretrained and self._chosen_weights().version > 1
        seconds = max(self.smoothing - _SMOOTHING * smooth_already, 0)
        return moving_mean(bridge_gaps(scores), round(seconds / step) | 1)

    def _calibrated(self, log_odds: Array) -> Array:
        slope, intercept = getattr(self, "calibration_", (1.0, 0.0))
        return slope * log_odds + intercept - self._limit

    def score_signal(self, x: Array) -> Array:
        as_graded = self.smoothing <= _SMOOTHING and self._bridgings() == [0.0]
        if self._grades and self.from_pretrained and as_graded:
            # Not by frames, which would move the borders of the grades.
            return self._calibrated(getattr(self._grade(x).risks, str(self.purpose)))
        return self._scores_of_table(self._table(x), len(x))

    def _scores_of_table(self, table: Array, n_times: int) -> Array:
        step = self._step
        span = getattr(self, "bridging_", self._bridgings()[0]) / step
        scores = self._bridged(self._smooth_scores(table, step, self._frame_scores), span)
        centres = frame_centres(len(table), step, self._paced_fs)
        return np.interp(np.arange(n_times), centres, self._calibrated(scores))
