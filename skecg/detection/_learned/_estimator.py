"""A noise detector that learns from labels."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Self

import numpy as np
from scipy.special import expit, logit
from sklearn.exceptions import NotFittedError
from sklearn.metrics import roc_auc_score
from sklearn.utils import Tags

from skecg._contract.params import COUNT, SECONDS
from skecg._contract.signals import Signals, TooFewLabelsError, check_labels, check_same_shape
from skecg._contract.species import Species
from skecg._contract.types import (
    Classifier,
    FrameTransformer,
    Groups,
    Purpose,
    SearchSpace,
    Seed,
    SignalsLike,
    Split,
    Target,
)
from skecg._contract.warnings import warn_if_not_millivolts
from skecg._dsp.arrays import Array, bridge_gaps, split_pieces, to_samples
from skecg._dsp.filters import moving_mean
from skecg.base import BaseDetector, Flag, Instance, Number, OneOf, Range, check_signals, draw_seed
from skecg.beats import HeartEstimator
from skecg.detection._features._estimator import NoiseFeatures, beat_weights
from skecg.detection._features._frames import frame_centres, frame_shares
from skecg.detection._grades._grader import GRADED_PIECE, Graded, Grader, grades_for
from skecg.detection._grades._risks import RISKS
from skecg.detection._learned._calibration import (
    BRIDGING,
    bridge_calm,
    fit_sigmoid,
    with_surroundings,
)
from skecg.detection._learned._classifier import N_FOLDS, fit_classifier, split_frames
from skecg.detection._learned._log_odds import log_odds
from skecg.detection._learned._sampling import Frames, Labelled, draw_chances, subjects_of_leads
from skecg.detection._learned._shipped import OWN_SCORE, grades_table, screening_table
from skecg.detection._screening._input import STEP
from skecg.detection._screening._network import Screening, screen
from skecg.networks import ShippedWeights, perceptron

_FrameScorer = Callable[[Array], Array]  # From rows of features to their log odds.
_EVEN, _SMOOTHING = 0.5, 0.24


class LearnedNoiseDetector(HeartEstimator, BaseDetector):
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
    threshold : float
        The probability from which a sample is flagged. With a `purpose`, the default of 0.5 stands
        for the limit of its grade, which is `skecg.detection.RISKS[purpose]`.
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

    _weights_name = "noise_detector"
    constraints = {
        "classifier": (None, Instance("fit", "a scikit-learn classifier")),
        "features": (None, Instance("step", "a transformer with a `step`, like NoiseFeatures")),
        "from_pretrained": Flag(),
        "purpose": (None, OneOf(tuple(RISKS))),
        "threshold": Number(1e-6, 1 - 1e-6),
        "smoothing": SECONDS,
        "bridging": (OneOf(("auto",)), SECONDS),
        "max_frames": COUNT,
    }
    sees_gaps = True
    piece = (1200.0, 60.0)

    def __init__(
        self,
        fs: float,
        classifier: Classifier | None = None,
        *,
        features: FrameTransformer | None = None,
        from_pretrained: bool = False,
        purpose: Purpose = None,
        threshold: float = _EVEN,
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
        threshold: float = _EVEN,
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

    def _check(self, X: SignalsLike) -> Signals:
        signals = super()._check(X)
        if self.purpose == "waves":
            warn_if_not_millivolts(signals, "The grade for waves")
        return signals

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
        by_grade = self.purpose is not None and self.threshold == _EVEN
        return float(logit(RISKS[str(self.purpose)] if by_grade else self.threshold))

    def fit(self, X: SignalsLike, y: Target | None = None, groups: Groups | None = None) -> Self:
        """Learn from the noise mask `y`, in which NaN marks what is not labelled.

        `groups`, the subject of each row, keeps the calibration honest; without it, neighbouring
        rows are taken to belong together. A pretrained model given no `y` stays as it is.
        """
        signals = self._check(X)
        if y is None and self.from_pretrained:
            return self
        labels = check_labels(y)
        check_same_shape(signals, labels.noise, ("X", "y"))
        subjects = subjects_of_leads(signals, groups)
        data = Labelled(
            signals.leads,
            labels.noise.leads,
            labels.known_leads(),
            subjects,
            draw_seed(self.random_state),
        )
        if self.from_pretrained:
            scored = self._draw_frames(data, dict.fromkeys(subjects, self._frame_scores))
        else:
            frames = self._draw_frames(data)
            folds = split_frames(frames.is_noise, frames.subjects, data.seed)
            self._fit_classifiers(frames, folds, data.seed)
            scored = self._score_unseen(data, frames, folds)
        self._calibrate(scored)
        return self

    def _fit_classifiers(self, frames: Frames, folds: list[Split], seed: int) -> None:
        self.classifiers_ = [
            fit_classifier(self.classifier, frames.values[train], frames.is_noise[train], seed)
            for train, _ in folds
        ]

    def _score_unseen(self, data: Labelled, frames: Frames, folds: list[Split]) -> Frames:
        """The drawn frames, each scored by a classifier that was not fitted on it."""
        scores = np.empty((len(frames.values), 1))
        stranger_to: dict[int, _FrameScorer] = {}
        for classifier, (train, test) in zip(self.classifiers_, folds, strict=True):
            scores[test, 0] = log_odds(classifier, frames.values[test])
            for subject in np.setdiff1d(data.subjects, frames.subjects[train]):
                stranger_to[subject] = partial(log_odds, classifier)
        if len(stranger_to) == len(set(data.subjects)):
            # Whole signals can be scored by a stranger, so calibrate what predict will use.
            return self._draw_frames(data, stranger_to)
        return frames._replace(values=scores)

    def _calibrate(self, scored: Frames) -> None:
        """Pick the bridging whose column of scores ranks best, and fit the sigmoid to it."""
        aucs = [roc_auc_score(scored.is_noise, column) for column in scored.values.T]
        best = int(np.argmax(aucs))
        self.bridging_ = self._bridgings()[best]
        self.calibration_ = fit_sigmoid(scored.values[:, best], scored.is_noise, scored.weights)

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
        return Grader(self.fs, self._fitting_fs(x[None]), grades_for(self._chosen_weights())).grade(
            x
        )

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

    def _draw_frames(
        self, data: Labelled, scorers: Mapping[int, _FrameScorer] | None = None
    ) -> Frames:
        """At most about `max_frames` frames outside gaps, the same ones on every call.

        With `scorers`, one for each subject, scores take the place of features, with a column for
        each of `_bridgings`.
        """
        step = self._step
        chances = draw_chances(data, step * self._paced_fs, self.max_frames)
        size, margin = (to_samples(seconds, self._paced_fs) for seconds in self._piece)

        def of_lead(k: int) -> list[Frames]:
            lead, mask, subject = data.leads[k], data.masks[k], data.subjects[k]
            rng = np.random.RandomState([data.seed, k])
            parts = []
            for read, keep, _ in split_pieces(len(lead), size, margin):
                if not (known := data.known[k][read])[keep].any():
                    continue
                table = self._table(lead[read])
                is_noise = frame_shares(mask[read], len(table), step, self._paced_fs) >= 0.5
                chance = chances[is_noise.astype(int)]
                centres = frame_centres(len(table), step, self._paced_fs)
                drawn = rng.rand(len(table)) < chance
                drawn &= (centres >= keep.start) & (centres < keep.stop)
                drawn &= ~np.isnan(table).any(axis=1)
                drawn &= frame_shares(known, len(table), step, self._paced_fs) == 1
                if scorers is not None:
                    table = self._scores_by_bridging(table, step, scorers[subject])
                subjects = np.full(drawn.sum(), subject)
                parts.append(Frames(table[drawn], is_noise[drawn], subjects, 1 / chance[drawn]))
            return parts

        parts = [part for lead in self._threads(of_lead, range(len(data.leads))) for part in lead]
        counts = [sum(np.sum(part.is_noise == kind) for part in parts) for kind in (False, True)]
        if min(counts) < 2 * N_FOLDS:
            raise TooFewLabelsError(
                "y must mark at least half a second of noise and half a second of clean signal "
                "outside gaps. Fit on more data, or use LearnedNoiseDetector.pretrained(fs)."
            )
        return Frames(*map(np.concatenate, zip(*parts, strict=True)))

    def _scores_by_bridging(self, table: Array, step: float, scorer: _FrameScorer) -> Array:
        scores = self._smooth_scores(table, step, scorer)
        return np.column_stack([self._bridged(scores, span / step) for span in self._bridgings()])

    def _bridged(self, scores: Array, n_frames: float) -> Array:
        return (with_surroundings if self._screens else bridge_calm)(scores, n_frames)

    def _frame_scores(self, table: Array) -> Array:
        if self.from_pretrained and self._chosen_weights().version > 1:
            return table[:, OWN_SCORE]
        if self.from_pretrained:
            return perceptron(self._chosen_weights().arrays, "noise", table)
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

    def predict_proba(self, X: SignalsLike) -> Array:
        """The probability of noise at each sample, in the form of `X`; 1 in a gap."""
        scores = check_signals(self.decision_function(X))
        return scores.wrap([self.probability(array) for array in scores.arrays])

    def probability(self, scores: Array) -> Array:
        """The probabilities that an array from `decision_function` stands for."""
        return expit(scores + self._limit)

    def _smooth_scores(self, table: Array, step: float, scorer: _FrameScorer) -> Array:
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
