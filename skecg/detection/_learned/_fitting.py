"""How `LearnedNoiseDetector` learns from labels: frames, then classifiers, then a sigmoid."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import NamedTuple

import numpy as np
from sklearn.metrics import roc_auc_score

from skecg._contract.signals import TooFewLabelsError
from skecg._contract.types import Classifier
from skecg._dsp.arrays import Array, split_pieces, to_samples
from skecg.base import thread_map
from skecg.detection._features._frames import frame_centres, frame_shares
from skecg.detection._learned._classifier import N_FOLDS, fit_classifier, split_frames
from skecg.detection._learned._log_odds import log_odds
from skecg.detection._learned._recalibration import fit_sigmoid
from skecg.detection._learned._sampling import Frames, FrameScorer, Labelled, draw_chances


class FrameSource(NamedTuple):
    """How a detector turns signals into frames, `step` seconds apart at the paced rate `fs`.

    `table` gives a lead's features. From those and a scorer, `scores` gives the final log odds,
    with a column for each bridging that may be chosen. `piece` is its seconds and its margin's.
    """

    table: Callable[[Array], Array]
    scores: Callable[[Array, FrameScorer], Array]
    step: float
    fs: float
    piece: tuple[float, float]
    max_frames: int
    n_jobs: int | None

    def draw(self, data: Labelled, scorers: Mapping[int, FrameScorer] | None = None) -> Frames:
        """At most about `max_frames` frames outside gaps, the same ones on every call.

        With `scorers`, one for each subject, scores take the place of features.
        """
        step, fs = self.step, self.fs
        chances = draw_chances(data, step * fs, self.max_frames)
        size, margin = (to_samples(seconds, fs) for seconds in self.piece)

        def of_lead(k: int) -> list[Frames]:
            lead, mask, subject = data.leads[k], data.masks[k], data.subjects[k]
            rng = np.random.RandomState([data.seed, k])
            parts = []
            for read, keep, _ in split_pieces(len(lead), size, margin):
                if not (known := data.known[k][read])[keep].any():
                    continue
                table = self.table(lead[read])
                is_noise = frame_shares(mask[read], len(table), step, fs) >= 0.5
                chance = chances[is_noise.astype(int)]
                centres = frame_centres(len(table), step, fs)
                drawn = rng.rand(len(table)) < chance
                drawn &= (centres >= keep.start) & (centres < keep.stop)
                drawn &= ~np.isnan(table).any(axis=1)
                drawn &= frame_shares(known, len(table), step, fs) == 1
                if scorers is not None:
                    table = self.scores(table, scorers[subject])
                subjects = np.full(drawn.sum(), subject)
                parts.append(Frames(table[drawn], is_noise[drawn], subjects, 1 / chance[drawn]))
            return parts

        by_lead = thread_map(of_lead, range(len(data.leads)), self.n_jobs)
        parts = [part for lead in by_lead for part in lead]
        counts = [sum(np.sum(part.is_noise == kind) for part in parts) for kind in (False, True)]
        if min(counts) < 2 * N_FOLDS:
            raise TooFewLabelsError(
                "y must mark at least half a second of noise and half a second of clean signal "
                "outside gaps. Fit on more data, or use LearnedNoiseDetector.pretrained(fs)."
            )
        return Frames(*map(np.concatenate, zip(*parts, strict=True)))


def cross_fit(
    given: Classifier | None, source: FrameSource, data: Labelled
) -> tuple[list[Classifier], Frames]:
    """A classifier for each fold, and frames that were each scored by one not fitted on it."""
    frames = source.draw(data)
    classifiers, scores = [], np.empty((len(frames.values), 1))
    stranger_to: dict[int, FrameScorer] = {}
    for train, test in split_frames(frames.is_noise, frames.subjects, data.seed):
        classifier = fit_classifier(given, frames.values[train], frames.is_noise[train], data.seed)
        classifiers.append(classifier)
        scores[test, 0] = log_odds(classifier, frames.values[test])
        for subject in np.setdiff1d(data.subjects, frames.subjects[train]):
            stranger_to[subject] = partial(log_odds, classifier)
    if len(stranger_to) == len(set(data.subjects)):
        # Whole signals can be scored by a stranger, so calibrate what predict will use.
        return classifiers, source.draw(data, stranger_to)
    return classifiers, frames._replace(values=scores)


def calibrate(scored: Frames) -> tuple[int, Array]:
    """The column of scores that ranks best, and the sigmoid that is fitted to it."""
    best = int(np.argmax([roc_auc_score(scored.is_noise, column) for column in scored.values.T]))
    return best, fit_sigmoid(scored.values[:, best], scored.is_noise, scored.weights)
