"""The Optuna study behind a search: which question it answers, and how it goes on."""

import os
import platform
from pathlib import Path
from typing import Any, TypeAlias

import joblib
import numpy as np
import optuna
from optuna.trial import FrozenTrial, TrialState
from sqlalchemy.exc import SQLAlchemyError

from skecg._contract.notes import muted, warn
from skecg._contract.types import PathLike, Scorer
from skecg.base import check_signals
from skecg.metrics import default_scorer
from skecg.model_selection._fingerprint import fingerprint, fingerprint_unpinned
from skecg.model_selection._folds import Folds
from skecg.model_selection._space import Space

Storage: TypeAlias = PathLike | optuna.storages.BaseStorage
"""An SQLite file, a database URL, or a storage of Optuna's."""

_TRIALS_BEFORE_PRUNING = 5


def _open(storage: Storage | None, name: str, earlier_name: str | None = None) -> optuna.Study:
    """The study `name`; but the one of the `earlier_name` if only that is stored."""
    url: str | optuna.storages.BaseStorage | None
    if isinstance(storage, os.PathLike) or (isinstance(storage, str) and "://" not in storage):
        url = f"sqlite:///{Path(storage).expanduser().absolute()}"
    else:
        url = storage
    try:
        if url and earlier_name:
            stored = optuna.get_all_study_names(url)
            name = earlier_name if earlier_name in stored and name not in stored else name
        return optuna.create_study(
            storage=url, study_name=name, direction="maximize", load_if_exists=True
        )
    except SQLAlchemyError as error:
        raise ValueError(
            f"The storage cannot be opened ({str(error).splitlines()[0]}). Name a new or an "
            "earlier study file in a folder that exists, or a URL such as sqlite:///study.db."
        ) from error


def _first_release_digest(folds: Folds, space: Space, scoring: Scorer) -> str:
    """How skecg 0.1 told studies apart. It covers neither the seed nor a scorer's code."""
    rows = [joblib.hash(block) for block in check_signals(folds.X).blocks]
    given = None if scoring is default_scorer else scoring
    setting = repr((space.distributions, getattr(given, "__name__", given)))
    return joblib.hash((rows, folds.y, folds.splits, (space.build({}), space.labelled, setting)))


def _values(X: Any) -> object:
    """A table of features as an array, so that the two ask the same question."""
    if not hasattr(X, "columns"):
        return X
    try:
        with muted(UserWarning):
            return check_signals(X).arrays[0]
    except (TypeError, ValueError):  # It has columns of text.
        return X.to_numpy().tolist()


def open_study(
    storage: Storage | None,
    name: str | None,
    folds: Folds,
    space: Space,
    scoring: Scorer,
    settings: object,
) -> optuna.Study:
    """A new study, or the stored one that asks the same question. `settings` are part of that."""
    if storage is None:
        return _open(None, name or "skecg")
    data = (_values(folds.X), folds.y, folds.groups, folds.splits)
    asked = data, space.description(), scoring, settings
    question, earlier = fingerprint(asked), fingerprint_unpinned(asked)
    names = [name] if name else [f"skecg-{digest[:12]}" for digest in (question, earlier)]
    study = _open(storage, *names)
    stored = study.user_attrs
    if "question" in stored:
        same = stored["question"] in (question, earlier)
    elif "digest" in stored:
        same = stored["digest"] == _first_release_digest(folds, space, scoring)
        if same:
            warn(
                f"The study {name!r} is from skecg 0.1, which recorded neither random_state nor "
                "the code of a scorer. It goes on; if either has changed, use another study_name.",
                stacklevel=3,
            )
    else:
        same = True
    if not same:
        raise ValueError(
            f"The study {study.study_name!r} was run on other data, folds or settings (the "
            "estimator, space, scoring, pruning or random_state), so its scores cannot be mixed "
            "with these. Choose another study_name, or none. If an upgrade has moved the shipped "
            "weights, give the estimator the `version` that the study began with."
        )
    study.set_user_attr("question", stored.get("question", question))
    _close_abandoned(study)
    return study


def _is_dead(host: str, pid: int) -> bool:
    # Elsewhere than on POSIX, signal 0 would end the process.
    if host != platform.node() or os.name != "posix":
        return False
    try:
        os.kill(pid, 0)
    except OSError as error:
        return isinstance(error, ProcessLookupError)
    return False


def _close_abandoned(study: optuna.Study) -> None:
    """A killed process leaves its trial running, and the sampler would go on avoiding it."""
    for trial in study.get_trials(deepcopy=False, states=(TrialState.RUNNING,)):
        if "process" in trial.user_attrs and _is_dead(*trial.user_attrs["process"]):
            study.tell(trial.number, state=TrialState.FAIL, skip_if_finished=True)


def scored_trials(study: optuna.Study) -> list[FrozenTrial]:
    """The trials that came to an end, the baseline first; those that were cut off do not count."""
    ended = [t for t in study.get_trials(deepcopy=False) if t.state.is_finished()]
    return sorted((t for t in ended if "scores" in t.user_attrs), key=lambda t: not is_baseline(t))


def is_baseline(trial: FrozenTrial | optuna.Trial) -> bool:
    """Whether a trial scores the estimator as it was given."""
    return "baseline" in trial.user_attrs


def start_trial(study: optuna.Study, seed: int) -> optuna.Trial:
    """The next trial, which draws what it would have drawn in an unbroken search."""
    trial = study.ask()
    trial.set_user_attr("process", [platform.node(), os.getpid()])
    failed = study.get_trials(deepcopy=False, states=(TrialState.FAIL,))
    cut_off = sum(t.number < trial.number and "scores" not in t.user_attrs for t in failed)
    # A trial that was cut off gives up its place, unless another process has since gone past it.
    taken = {t.user_attrs.get("place") for t in study.get_trials(deepcopy=False) if _holds_place(t)}
    place = trial.number - cut_off
    while place in taken:
        place += 1
    trial.set_user_attr("place", place)
    mixed = np.random.SeedSequence([seed, place]).generate_state(1)[0]
    study.sampler = optuna.samplers.TPESampler(seed=int(mixed))
    return trial


def _holds_place(trial: FrozenTrial) -> bool:
    return trial.state == TrialState.RUNNING or "scores" in trial.user_attrs


def below_median(study: optuna.Study, step: int, mean: float) -> bool:
    """Whether a mean over the first folds trails that of most complete trials."""
    # Optuna's MedianPruner takes a trial's best step, which suits epochs but not folds.
    complete = study.get_trials(deepcopy=False, states=(TrialState.COMPLETE,))
    others = [t.intermediate_values[step] for t in complete if step in t.intermediate_values]
    return len(others) >= _TRIALS_BEFORE_PRUNING and bool(mean < np.median(others))
