"""A noise detector that learns from labels."""

import warnings
from functools import partial
from typing import Any, Self

import numpy as np
from scipy import ndimage
from scipy.special import expit, logit
from sklearn.base import clone
from sklearn.exceptions import ConvergenceWarning, NotFittedError
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import roc_auc_score
from sklearn.model_selection import StratifiedGroupKFold
from sklearn.neural_network import MLPClassifier
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils import Tags

from skecg._contract.params import COUNT, SECONDS
from skecg._contract.signals import check_mask, check_same_shape
from skecg._dsp.arrays import Array, bridge_gaps, split_pieces, to_samples
from skecg._dsp.filters import moving_mean
from skecg.base import BaseDetector, Flag, Instance, Number, OneOf, Range, check_signals, draw_seed
from skecg.detection._features._estimator import NoiseFeatures, frame_centres, frame_shares
from skecg.networks import ShippedWeights, perceptron

_N_FOLDS, _BRIDGING = 3, 8.0


def _log_odds(classifier: Any, table: Array) -> Array:
    if hasattr(classifier, "decision_function"):
        return classifier.decision_function(table)
    return logit(classifier.predict_proba(table)[:, 1].astype(float).clip(1e-7, 1 - 1e-7))


def _bridged(scores: Array, n_frames: float) -> Array:
    closed = ndimage.grey_closing(scores, min(round(n_frames), len(scores)) | 1)
    return scores + np.minimum(0.7 * (closed - scores), 3)


def _sigmoid_fit(scores: Array, labels: Array, weights: Array) -> Array:
    """Platt's slope and intercept. The slope stays positive, so ranks do not change."""
    model = LogisticRegression().fit(
        scores[:, None], labels, sample_weight=weights / weights.mean()
    )
    if model.coef_[0, 0] > 0.05:
        return np.r_[model.coef_[0], model.intercept_].astype(float)
    prior = logit(np.average(labels, weights=weights))
    return np.array([0.05, prior - 0.05 * np.average(scores, weights=weights)])


class LearnedNoiseDetector(BaseDetector):
    """A classifier on `NoiseFeatures`, with calibrated probabilities. It takes raw ECG.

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
    threshold : float
        The probability from which a sample is noise.
    smoothing : float
        The seconds over which the log odds are averaged.
    bridging : float or "auto"
        A calm stretch shorter than these seconds, between noisy ones, gets 70% of the way to their
        log odds, by at most 3, as people who label noise join such regions. "auto" is 8 for the
        shipped network; for another, `fit` picks 0 or 8 by the AUC on unseen subjects.
    max_frames : int
        The most frames to train on; beyond it they are drawn, keeping the rarer class first.
    random_state : int, RandomState or None
        Seeds that draw, the folds and the default classifier.
    version : int, optional
        Of the shipped "noise_detector" weights and of the default features.
        The newest by default.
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
        classifier: Any = None,
        *,
        features: Any = None,
        from_pretrained: bool = False,
        threshold: float = 0.5,
        smoothing: float = 0.24,
        bridging: float | str = "auto",
        max_frames: int = 120_000,
        random_state: Any = 0,
        version: int | None = None,
        n_jobs: int | None = None,
    ):
        self.fs = fs
        self.classifier = classifier
        self.features = features
        self.from_pretrained = from_pretrained
        self.threshold = threshold
        self.smoothing = smoothing
        self.bridging = bridging
        self.max_frames = max_frames
        self.random_state = random_state
        self.version = version
        self.n_jobs = n_jobs

    @classmethod
    def pretrained(
        cls,
        fs: float,
        *,
        threshold: float = 0.5,
        version: int | None = None,
        n_jobs: int | None = None,
    ) -> Self:
        """The shipped model, the newest or a `version`. It needs no `fit`, and survives `clone`."""
        return cls(fs, from_pretrained=True, threshold=threshold, version=version, n_jobs=n_jobs)

    def search_space(self) -> dict[str, Any]:
        return {"smoothing": Range(0.08, 8.0, log=True)}

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.requires_fit = not self.from_pretrained
        return tags

    def _check_params(self) -> None:
        super()._check_params()
        if self.from_pretrained and not (self.classifier is None and self.features is None):
            raise ValueError(
                "The shipped network has its own classifier and features. To use yours, set "
                "from_pretrained=False and call fit."
            )

    def fit(self, X: Any, y: Any = None, groups: Any = None) -> Self:
        """Learn from the noise mask `y`.

        `groups`, the subject of each row, keeps the calibration honest; without it, neighbouring
        rows are taken to belong together. A pretrained model given no `y` stays as it is.
        """
        signals = self._check(X)
        if y is None and self.from_pretrained:
            return self
        labels, seed = check_mask(y), draw_seed(self.random_state)
        check_same_shape(signals, labels, ("X", "y"))
        subjects = np.arange(len(signals.shapes)) * 12 // len(signals.shapes)
        if groups is not None:
            if len(groups) != len(subjects):
                raise ValueError(f"groups has {len(groups)} entries, X {len(subjects)} rows.")
            subjects = np.unique(groups, return_inverse=True)[1]
        owners = np.repeat(subjects, [len(np.atleast_2d(row)) for row in signals.rows])
        draw = partial(self._frames, signals.leads, labels.leads, owners, seed)
        if self.from_pretrained:
            scores, target, weights, _ = draw(lambda _: self._frame_scores)
        else:
            table, target, weights, subject = draw(None)
            folds, scores = _folds(target, subject, seed), np.empty((len(target), 1))
            self.classifiers_ = [self._fit_classifier(table[k], target[k], seed) for k, _ in folds]
            unseen: dict[int, Any] = {}
            for classifier, (train, test) in zip(self.classifiers_, folds, strict=True):
                scores[test, 0] = _log_odds(classifier, table[test])
                strangers = np.setdiff1d(owners, subject[train])
                unseen |= dict.fromkeys(strangers, partial(_log_odds, classifier))
            if len(unseen) == len(set(owners)):
                # Whole signals can be scored by a stranger, so calibrate what predict will use.
                scores, target, weights, _ = draw(unseen.__getitem__)
        best = int(np.argmax([roc_auc_score(target, column) for column in scores.T]))
        self.bridging_ = self._bridgings()[best]
        self.calibration_ = _sigmoid_fit(scores[:, best], target, weights)
        return self

    def _own_weights(self) -> list[ShippedWeights]:
        if self.from_pretrained:
            return super()._own_weights()
        return self._chosen_weights().needed() if self.features is None else []

    def _bridgings(self) -> list[float]:
        """Those that `fit` chooses from."""
        if self.bridging != "auto":
            return [float(self.bridging)]
        return [_BRIDGING] if self.from_pretrained else [0.0, _BRIDGING]

    def _features(self) -> Any:
        return NoiseFeatures(self.fs) if self.features is None else self.features

    def _frames(
        self, leads: list[Array], masks: list[Array], owners: Array, seed: int, scorer_of: Any
    ) -> tuple[Array, Array, Array, Array]:
        """Drawn frames: their features, their labels, how many each stands for, and its subject.

        With `scorer_of`, which gives each subject's scorer, scores take the place of features,
        with one column for each of `_bridgings`.
        """
        features = self._features()
        total = np.array([sum(np.count_nonzero(m == k) for m in masks) for k in (0, 1)])
        frames = np.maximum(total / (features.step * self.fs), 1)
        chances = np.minimum(
            np.maximum(self.max_frames - frames[::-1], self.max_frames / 2) / frames, 1
        )
        size, margin = (to_samples(seconds, self.fs) for seconds in self.piece)

        def of_lead(k: int) -> list[tuple[Array, Array, Array]]:
            rng, parts = np.random.RandomState([seed, k]), []
            for read, keep, _ in split_pieces(len(leads[k]), size, margin):
                table = features.transform(leads[k][None, read])[0]
                target = frame_shares(masks[k][read], len(table), features.step, self.fs) >= 0.5
                at = frame_centres(len(table), features.step, self.fs)
                drawn = rng.rand(len(table)) < chances[target.astype(int)]
                drawn &= (at >= keep.start) & (at < keep.stop) & ~np.isnan(table).any(axis=1)
                if scorer_of is not None:
                    scores = self._smooth_scores(table, features.step, scorer_of(owners[k]))
                    options = [_bridged(scores, span / features.step) for span in self._bridgings()]
                    table = np.column_stack(options)
                parts.append((table[drawn], target[drawn], np.full(drawn.sum(), owners[k])))
            return parts

        parts = [part for lead in self._threads(of_lead, range(len(leads))) for part in lead]
        table, target, owners = map(np.concatenate, zip(*parts, strict=True))
        if min(target.sum(), (~target).sum()) < 2 * _N_FOLDS:
            raise ValueError(
                "y must mark at least half a second of noise and half a second of clean signal "
                "outside gaps. Fit on more data, or use LearnedNoiseDetector.pretrained(fs)."
            )
        return table, target, 1 / chances[target.astype(int)], owners

    def _fit_classifier(self, table: Array, target: Array, seed: int) -> Any:
        if self.classifier is not None:
            return clone(self.classifier).fit(table, target)
        batch = min(256, max(1, len(table) // 8))
        # About 1,500 steps whatever the amount of data; stopping early is the regulariser.
        epochs = int(np.clip(1500 * batch / len(table), 2, 60))
        network = MLPClassifier(
            (48,), alpha=0.3, batch_size=batch, max_iter=epochs, random_state=seed
        )
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", ConvergenceWarning)
            return make_pipeline(StandardScaler(), network).fit(table, target)

    def _frame_scores(self, table: Array) -> Array:
        if self.from_pretrained:
            return perceptron(self._chosen_weights().arrays, "noise", table)
        return np.mean([_log_odds(classifier, table) for classifier in self.classifiers_], axis=0)

    def decision_function(self, X: Any) -> Array:
        """The log odds of noise less those of `threshold`, in the form of `X`; a gap is highest."""
        self._check_params()
        if not (self.from_pretrained or hasattr(self, "classifiers_")):
            raise NotFittedError(
                "This LearnedNoiseDetector is not fitted yet. Call fit(X, y), or use "
                "LearnedNoiseDetector.pretrained(fs)."
            )
        return super().decision_function(X)

    def predict_proba(self, X: Any) -> Array:
        """The probability of noise at each sample, in the form of `X`; 1 in a gap."""
        scores = check_signals(self.decision_function(X))
        return scores.wrap([self.probability(array) for array in scores.arrays])

    def probability(self, scores: Array) -> Array:
        """The probabilities that an array from `decision_function` stands for."""
        return expit(scores + float(logit(self.threshold)))

    def _smooth_scores(self, table: Array, step: float, scorer: Any) -> Array:
        """The log odds of consecutive frames, before bridging and calibration."""
        known = ~np.isnan(table[:, 0])
        scores = np.full(len(table), np.nan)
        if known.any():
            scores[known] = scorer(table if known.all() else table[known])
        return moving_mean(bridge_gaps(scores), round(self.smoothing / step) | 1)

    def score_signal(self, x: Array) -> Array:
        features = self._features()
        table = features.transform(x[None])[0]
        slope, intercept = getattr(self, "calibration_", (1.0, 0.0))
        span = getattr(self, "bridging_", self._bridgings()[0]) / features.step
        scores = _bridged(self._smooth_scores(table, features.step, self._frame_scores), span)
        scores = slope * scores + intercept - logit(self.threshold)
        return np.interp(
            np.arange(len(x)), frame_centres(len(table), features.step, self.fs), scores
        )


def _folds(target: Array, owners: Array, seed: int) -> list[tuple[Array, Array]]:
    """Folds by subject, or, if too few subjects hold each class, by stretches of each class."""
    if min(len(np.unique(owners[target == k])) for k in (False, True)) >= _N_FOLDS:
        splitter = StratifiedGroupKFold(_N_FOLDS, shuffle=True, random_state=seed)
        folds = list(splitter.split(target, target, owners))
        if all(len(np.unique(target[train])) == 2 and len(test) for train, test in folds):
            return folds
    fold = np.empty(len(target), dtype=int)
    for rows in (np.flatnonzero(target), np.flatnonzero(~target)):
        fold[rows] = np.arange(len(rows)) * _N_FOLDS // len(rows)
    return [(np.flatnonzero(fold != k), np.flatnonzero(fold == k)) for k in range(_N_FOLDS)]
