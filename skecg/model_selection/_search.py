"""Hyperparameter search with Optuna, in the manner of GridSearchCV."""

import math
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, Self

import joblib
import numpy as np
import optuna
from optuna.trial import TrialState
from scipy.stats import rankdata
from sklearn.base import BaseEstimator, MetaEstimatorMixin
from sklearn.utils.metaestimators import available_if
from sklearn.utils.validation import check_is_fitted
from tqdm.auto import tqdm

from skecg.base import Flag, Instance, check_signals
from skecg.base._estimator import draw_seed
from skecg.base._params import COUNT, JOBS, NON_NEGATIVE, SEED, check_param
from skecg.base._space import default_search_space
from skecg.model_selection._folds import Folds, default_score, evaluate_fold, resolve_scoring
from skecg.model_selection._space import Space

_FINISHED = (TrialState.COMPLETE, TrialState.PRUNED)
_CONSTRAINTS = {
    "estimator": Instance("fit", "an estimator"),
    "param_distributions": (None, Instance("items", "a dict")),
    "n_trials": COUNT,
    "prune": Flag(),
    "refit": Flag(),
    "cache_size": NON_NEGATIVE,
    "progress": (None, Flag()),
    "n_jobs": JOBS,
    "random_state": SEED,
}


@contextmanager
def _quiet_optuna() -> Iterator[None]:
    level = optuna.logging.get_verbosity()
    optuna.logging.set_verbosity(max(level, optuna.logging.WARNING))
    try:
        yield
    finally:
        optuna.logging.set_verbosity(level)


def _below_median(study: optuna.Study, step: int, mean: float) -> bool:
    # Optuna's MedianPruner takes a trial's best step, which suits epochs but not folds.
    complete = study.get_trials(deepcopy=False, states=(TrialState.COMPLETE,))
    others = [t.intermediate_values[step] for t in complete if step in t.intermediate_values]
    return len(others) >= 5 and bool(mean < np.median(others))


def _delegate(name: str) -> Any:
    def method(self: "OptunaSearch", X: Any) -> Any:
        check_is_fitted(self, "best_estimator_")
        return getattr(self.best_estimator_, name)(X)

    method.__name__, method.__doc__ = name, f"Call `{name}` of the best estimator."
    return available_if(lambda search: hasattr(search.estimator, name))(method)


class OptunaSearch(MetaEstimatorMixin, BaseEstimator):
    """Tune an estimator or Pipeline by cross-validation over subjects.

    Parameters
    ----------
    estimator : estimator
        Its own values are the first trial.
    param_distributions : dict, optional
        For each `set_params` name a list of choices (whole steps too), a `skecg.base.Range` or an
        Optuna distribution. A nested name counts only in trials whose step has it. By default,
        `default_search_space(estimator)`.
    n_trials : int
        The total for the study, so a resumed search runs only what is left.
    cv : int, splitter or list of (train, test)
        An integer means `GroupKFold`.
    scoring : scorer or str, optional
        From `skecg.metrics`, or its name without `_scorer`. By default the estimator's `score`.
    prune : bool
        Stop a trial whose mean over the folds so far is below the median of the complete trials.
    refit : bool
        Fit the best parameters on all the data, as `best_estimator_`.
    storage : str or Optuna storage, optional
        Such as "sqlite:///study.db". The search resumes from it, and processes can share it.
    study_name : str, optional
        By default a digest of the data, folds, estimator, space and scoring.
    cache_size : float
        Megabytes kept of the outputs of a Pipeline's stateless first steps, such as base signals.
    progress : bool, optional
        Show a bar; by default only on a terminal or in a notebook.
    n_jobs : int, optional
        Folds evaluated at once. The result does not depend on it.
    random_state : int, RandomState or None
        Seeds the sampler.

    Attributes
    ----------
    best_params_ : dict
    best_score_ : float
        The best mean over folds. It is optimistic: for an estimate on new subjects, put the search
        inside `cross_validate` with `params={"groups": groups}`, or inside `compare`.
    best_estimator_ : estimator
    best_index_ : int
    cv_results_ : dict
        As in GridSearchCV, plus `pruned`; a pruned trial has NaN for its mean.
    study_ : optuna.Study

    Examples
    --------
    >>> from skecg.datasets import simulate_cohort
    >>> from skecg.detection import make_noise_detector
    >>> data = simulate_cohort(n_subjects=6, duration=20)
    >>> search = OptunaSearch(make_noise_detector(data.fs), n_trials=5, cv=3)
    >>> search.fit(data.X, data.y, groups=data.groups).predict(data.X).shape
    (6, 7200)
    """

    def __init__(
        self,
        estimator: Any,
        param_distributions: dict[str, Any] | None = None,
        *,
        n_trials: int = 50,
        cv: Any = 5,
        scoring: Any = None,
        prune: bool = True,
        refit: bool = True,
        storage: Any = None,
        study_name: str | None = None,
        cache_size: float = 4000,
        progress: bool | None = None,
        n_jobs: int | None = None,
        random_state: Any = 0,
    ):
        self.estimator = estimator
        self.param_distributions = param_distributions
        self.n_trials = n_trials
        self.cv = cv
        self.scoring = scoring
        self.prune = prune
        self.refit = refit
        self.storage = storage
        self.study_name = study_name
        self.cache_size = cache_size
        self.progress = progress
        self.n_jobs = n_jobs
        self.random_state = random_state

    def fit(self, X: Any, y: Any = None, groups: Any = None) -> Self:
        """Run the search. `groups` is the subject of each row."""
        for name, allowed in _CONSTRAINTS.items():
            check_param(name, getattr(self, name), allowed, "OptunaSearch")
        scoring = resolve_scoring(self.scoring)
        given = self.param_distributions
        space = Space(
            self.estimator, default_search_space(self.estimator) if given is None else given
        )
        folds = Folds(X, y, groups, self.cv, self.cache_size)
        with _quiet_optuna():
            self.study_ = self._open_study(folds, space, scoring)
            self._run(folds, space, scoring)
        self._collect(space, len(folds))
        if self.refit:
            self.best_estimator_ = space.build(self.study_.best_params).fit(folds.X, folds.y)
        return self

    def _open_study(self, folds: Folds, space: Space, scoring: Any) -> optuna.Study:
        digest = ""
        if self.storage is not None:
            rows = [joblib.hash(block) for block in check_signals(folds.X).blocks]
            setting = repr((space.distributions, getattr(scoring, "__name__", scoring)))
            described = (space.build({}), space.labelled, setting)
            digest = joblib.hash((rows, folds.y, folds.splits, described))
        study = optuna.create_study(
            storage=self.storage,
            study_name=self.study_name or f"skecg-{digest[:12]}",
            direction="maximize",
            load_if_exists=True,
        )
        if study.user_attrs.get("digest", digest) != digest:
            raise ValueError(
                f"The study {study.study_name!r} was run on other data, folds or settings, so its "
                "scores cannot be mixed with these. Choose another study_name, or none."
            )
        study.set_user_attr("digest", digest)
        if not study.get_trials(deepcopy=False, states=(*_FINISHED, TrialState.WAITING)):
            study.enqueue_trial(space.starting_point())
        return study

    def _run(self, folds: Folds, space: Space, scoring: Any) -> None:
        study, seed = self.study_, draw_seed(self.random_state)

        def finished() -> int:
            return len(study.get_trials(deepcopy=False, states=_FINISHED))

        hidden = None if self.progress is None else not self.progress
        bar = tqdm(total=self.n_trials, initial=finished(), unit="trial", disable=hidden)
        with bar, folds.parallel(self.n_jobs) as pool:
            while finished() < self.n_trials:
                trial = study.ask()
                # A seed for each trial lets a resumed or shared study go on, not repeat itself.
                mixed = np.random.SeedSequence([seed, trial.number]).generate_state(1)[0]
                study.sampler = optuna.samplers.TPESampler(seed=int(mixed))
                try:
                    self._try(trial, space.draw(trial), folds, scoring, pool)
                except BaseException:
                    study.tell(trial, state=TrialState.FAIL, skip_if_finished=True)
                    raise
                bar.set_postfix(best=f"{study.best_value:.4f}", refresh=False)
                bar.update(finished() - bar.n)

    def _try(self, trial: optuna.Trial, model: Any, folds: Folds, scoring: Any, pool: Any) -> None:
        scores: list[float] = []
        seconds, pruned = 0.0, False
        wave = joblib.effective_n_jobs(pool.n_jobs) if self.prune else len(folds)
        while len(scores) < len(folds) and not pruned:
            batch = range(len(scores), min(len(scores) + wave, len(folds)))
            tasks = (joblib.delayed(evaluate_fold)(folds, model, scoring, k) for k in batch)
            # Results are judged in order, so pruning is the same however many run at once.
            for score, took in pool(tasks):
                scores.append(score)
                seconds += took
                if len(scores) < len(folds) and not np.isnan(scores).all():
                    step, mean = len(scores) - 1, float(np.nanmean(scores))
                    trial.report(mean, step)
                    if pruned := self.prune and _below_median(self.study_, step, mean):
                        break
        if np.isnan(scores).all():
            raise ValueError(
                "The score is NaN on every fold, so nothing can be tuned. Each fold's test "
                "subjects need both noise and clean samples: use fewer folds or more subjects."
            )
        trial.set_user_attr("scores", [None if math.isnan(score) else score for score in scores])
        trial.set_user_attr("seconds", seconds)
        if pruned:
            self.study_.tell(trial, state=TrialState.PRUNED)
        else:
            self.study_.tell(trial, float(np.nanmean(scores)))

    def _collect(self, space: Space, n_folds: int) -> None:
        trials = self.study_.get_trials(deepcopy=False, states=_FINISHED)
        splits = np.full((len(trials), n_folds), np.nan)
        for row, trial in zip(splits, trials, strict=True):
            row[: len(trial.user_attrs["scores"])] = np.array(trial.user_attrs["scores"], float)
        pruned = np.array([trial.state == TrialState.PRUNED for trial in trials])
        means = np.where(pruned, np.nan, np.nanmean(splits, axis=1))
        params = [space.decode(trial.params) for trial in trials]
        self.cv_results_ = {
            "params": params,
            **{f"param_{name}": [p.get(name) for p in params] for name in space.distributions},
            **{f"split{k}_test_score": splits[:, k] for k in range(n_folds)},
            "mean_test_score": means,
            "std_test_score": np.where(pruned, np.nan, np.nanstd(splits, axis=1)),
            "rank_test_score": rankdata(np.where(pruned, np.inf, -means), "min").astype(int),
            "pruned": pruned,
            "seconds": np.array([trial.user_attrs["seconds"] for trial in trials]),
        }
        self.best_index_ = [trial.number for trial in trials].index(self.study_.best_trial.number)
        self.best_params_ = params[self.best_index_]
        self.best_score_ = float(means[self.best_index_])
        if empty := np.flatnonzero(np.isnan(splits[self.best_index_])).tolist():
            warnings.warn(
                f"Folds {empty} have no score, as their subjects hold one class, and were left out "
                "of every mean. Use fewer folds.",
                stacklevel=3,
            )

    predict = _delegate("predict")
    predict_proba = _delegate("predict_proba")
    decision_function = _delegate("decision_function")
    transform = _delegate("transform")

    def score(self, X: Any, y: Any, sample_weight: Any = None) -> float:
        """The best estimator's score, by `scoring`."""
        check_is_fitted(self, "best_estimator_")
        weights = {} if sample_weight is None else {"sample_weight": sample_weight}
        return (resolve_scoring(self.scoring) or default_score)(
            self.best_estimator_, X, y, **weights
        )
