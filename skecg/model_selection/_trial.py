"""One trial of a search, fold by fold, until it is complete, pruned or failed."""

import math
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass, field

import joblib
import numpy as np
import optuna
from joblib.parallel import get_active_backend
from optuna.trial import TrialState

from skecg._contract.types import (
    Estimator,
    Scorer,
)
from skecg.model_selection._folds import Folds, Outcome, evaluate_fold
from skecg.model_selection._study import (
    below_median,
)

# Seconds. In a shorter fold, threads wait for the GIL and for joblib longer than they work.
_WORTH_A_THREAD, _RECENT_FOLDS = 0.05, 20
_NO_SCORE = (
    "The score is NaN on every fold, so nothing can be tuned. Each fold's test subjects need both "
    "noise and clean samples: use fewer folds or more subjects."
)


@dataclass
class TrialRunner:
    """Scores one trial's model fold by fold, and tells the study."""

    study: optuna.Study
    folds: Folds
    scorer: Scorer
    pool: joblib.Parallel
    prune: bool
    recent: deque[float] = field(default_factory=lambda: deque(maxlen=_RECENT_FOLDS))

    def __call__(self, trial: optuna.Trial, model: Estimator, error_score: float | str) -> None:
        scores: list[float] = []
        seconds, error, pruned = 0.0, None, False
        for outcome in self._outcomes(model, error_score):
            scores += outcome.scores
            seconds += outcome.seconds
            self.recent.append(outcome.seconds)
            error = error or outcome.error
            if outcome.error and math.isnan(scores[-1]):
                scores = [math.nan]
                break
            if len(scores) < len(self.folds) and not np.isnan(scores).all():
                step, mean = len(scores) - 1, float(np.nanmean(scores))
                trial.report(mean, step)
                if pruned := self.prune and below_median(self.study, step, mean):
                    break
        failed = bool(np.isnan(scores).all())
        if failed and error_score == "raise":
            raise ValueError(_NO_SCORE)
        trial.set_user_attr("seconds", seconds)
        trial.set_user_attr("error", error or (_NO_SCORE if failed else None))
        trial.set_user_attr("scores", [None if math.isnan(score) else score for score in scores])
        if failed or pruned:
            self.study.tell(trial, state=TrialState.FAIL if failed else TrialState.PRUNED)
        else:
            self.study.tell(trial, float(np.nanmean(scores)))

    def _outcomes(self, model: Estimator, error_score: float | str) -> Iterator[Outcome]:
        """In the order of the folds, so that pruning is the same however many run at once."""
        n_folds, backend = len(self.folds), get_active_backend(prefer="threads")[0]
        on_threads = getattr(backend, "uses_threads", False)
        if on_threads and self.recent and np.mean(self.recent) < _WORTH_A_THREAD:
            for fold in range(n_folds):
                yield evaluate_fold(self.folds, model, [self.scorer], fold, error_score)
            return
        wave = joblib.effective_n_jobs(self.pool.n_jobs) if self.prune else n_folds
        for first in range(0, n_folds, wave):
            yield from self.pool(
                joblib.delayed(evaluate_fold)(self.folds, model, [self.scorer], fold, error_score)
                for fold in range(first, min(first + wave, n_folds))
            )
