"""How `LearnedNoiseDetector` learns from labels: frames, then classifiers, then a sigmoid."""

from collections.abc import Callable, Iterable, Mapping
from functools import partial
from typing import NamedTuple

import numpy as np
from sklearn.metrics import roc_auc_score

from skecg._contract.signals import TooFewLabelsError
from skecg._contract.types import Classifier
from skecg._dsp.arrays import Array
from skecg._dsp.frames import frame_centres, frame_shares
from skecg.base import thread_map
from skecg.detection._learned._classifier import N_FOLDS, fit_classifier, split_frames
from skecg.detection._learned._log_odds import log_odds
from skecg.detection._learned._recalibration import fit_sigmoid
from skecg.detection._learned._sampling import (
    Frames,
    FrameScorer,
    Labelled,
    LabelledPiece,
    draw_chances,
)
from skecg.detection._learned._scorers import FrameTable, Smoothing, score_frames


class FrameSource(NamedTuple):
    """How labelled leads become frames of `features`, at the scaled rate `fs`.

    `pieces` gives those of a lead by its number. `smoothings` are what the fit chooses from.
    """

    pieces: Callable[[int], Iterable[LabelledPiece]]
    features: FrameTable
    smoothings: list[Smoothing]
    fs: float
    max_frames: int
    n_jobs: int | None

    def draw(self, data: Labelled, scorers: Mapping[int, FrameScorer] | None = None) -> Frames:
        """At most about `max_frames` frames outside gaps, the same ones on every call.

        With `scorers`, one for each subject, scores take the place of features, a column for each
        smoothing.
        """
        step, fs = self.features.step, self.fs
        chances = draw_chances(data, step * fs, self.max_frames)

        def of_lead(k: int) -> list[Frames]:
            subject, rng, parts = data.subjects[k], np.random.RandomState([data.seed, k]), []
            for lead, mask, known, keep in self.pieces(k):
                table = self.features.table(lead)
                is_noise = frame_shares(mask, len(table), step, fs) >= 0.5
                chance = chances[is_noise.astype(int)]
                centres = frame_centres(len(table), step, fs)
                drawn = rng.rand(len(table)) < chance
                drawn &= (centres >= keep.start) & (centres < keep.stop)
                drawn &= ~np.isnan(table).any(axis=1)
                drawn &= frame_shares(known, len(table), step, fs) == 1
                if scorers is not None:
                    scores = score_frames(table, scorers[subject])
                    table = np.column_stack(
                        [own.of_frames(scores, step) for own in self.smoothings]
                    )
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
    held_out_scorer: dict[int, FrameScorer] = {}
    for train, test in split_frames(frames.is_noise, frames.subjects, data.seed):
        classifier = fit_classifier(given, frames.values[train], frames.is_noise[train], data.seed)
        classifiers.append(classifier)
        scores[test, 0] = log_odds(classifier, frames.values[test])
        for subject in np.setdiff1d(data.subjects, frames.subjects[train]):
            held_out_scorer[subject] = partial(log_odds, classifier)
    if len(held_out_scorer) == len(set(data.subjects)):
        # Whole signals can be scored by a stranger, so calibrate what predict will use.
        return classifiers, source.draw(data, held_out_scorer)
    return classifiers, frames._replace(values=scores)


def calibrate(scored: Frames) -> tuple[int, Array]:
    """The column of scores that ranks best, and the sigmoid that is fitted to it."""
    best = int(np.argmax([roc_auc_score(scored.is_noise, column) for column in scored.values.T]))
    return best, fit_sigmoid(scored.values[:, best], scored.is_noise, scored.weights)
