"""Search spaces: where they come from, and how a trial is drawn from one."""

from collections.abc import Mapping
from numbers import Integral
from typing import Any

import optuna
from optuna.distributions import (
    BaseDistribution,
    CategoricalDistribution,
    FloatDistribution,
    IntDistribution,
)
from sklearn.base import clone

from skecg.base import Range


def _is_plain(value: Any) -> bool:
    return value is None or type(value) in (bool, int, float, str)


class Space:
    """Draws parameters. Optuna stores plain values only, so others go by a label."""

    def __init__(self, estimator: Any, space: Mapping[str, Any]):
        if not space:
            raise ValueError(
                f"There is nothing to tune: {type(estimator).__name__} has no default search "
                "space. Pass param_distributions."
            )
        self.estimator = estimator
        self.distributions: dict[str, BaseDistribution] = {}
        self.labelled: dict[str, dict[str, Any]] = {}
        # Whole steps come first, as they decide which nested parameters exist.
        for name in sorted(space, key=lambda key: key.count("__")):
            self.distributions[name] = self._distribution(name, space[name])
        known = set(estimator.get_params())
        for name, choices in self.labelled.items():
            for choice in choices.values():
                nested = choice.get_params() if hasattr(choice, "get_params") else ()
                known.update(f"{name}__{key}" for key in nested)
        if unknown := sorted(set(space) - known):
            raise ValueError(
                f"{unknown} are not parameters of the estimator; it has {sorted(known)}."
            )

    def _distribution(self, name: str, values: Any) -> BaseDistribution:
        if isinstance(values, BaseDistribution):
            return values
        if isinstance(values, Range):
            if isinstance(values.low, Integral) and isinstance(values.high, Integral):
                return IntDistribution(int(values.low), int(values.high), log=values.log)
            return FloatDistribution(values.low, values.high, log=values.log)
        if isinstance(values, str) or not hasattr(values, "__len__") or not len(values):
            raise ValueError(
                f"The space of {name!r} must be a list of choices, a skecg.base.Range or an Optuna "
                f"distribution; got {values!r}."
            )
        choices = values.tolist() if hasattr(values, "tolist") else list(values)
        if all(map(_is_plain, choices)):
            return CategoricalDistribution(choices)
        self.labelled[name] = {f"{i}: {type(c).__name__}": c for i, c in enumerate(choices)}
        return CategoricalDistribution(list(self.labelled[name]))

    def decode(self, stored: Mapping[str, Any]) -> dict[str, Any]:
        """Parameters for `set_params` from those that a trial stores."""
        return {
            name: clone(self.labelled[name][value], safe=False) if name in self.labelled else value
            for name, value in stored.items()
        }

    def build(self, stored: Mapping[str, Any]) -> Any:
        """A fresh estimator with a trial's parameters."""
        return clone(self.estimator).set_params(**self.decode(stored))

    def draw(self, trial: optuna.Trial) -> Any:
        """A fresh estimator; a nested parameter is drawn only if the drawn step has it."""
        known = self.estimator.get_params()
        for name, d in self.distributions.items():
            if name not in known:
                continue
            if isinstance(d, CategoricalDistribution):
                trial.suggest_categorical(name, d.choices)
            elif isinstance(d, IntDistribution):
                trial.suggest_int(name, d.low, d.high, step=d.step, log=d.log)
            elif isinstance(d, FloatDistribution):
                trial.suggest_float(name, d.low, d.high, step=d.step, log=d.log)
            if name in self.labelled:
                known = self.build(trial.params).get_params()
        return self.build(trial.params)

    def starting_point(self) -> dict[str, Any]:
        """The estimator's own values, where the space holds them."""
        own, point = self.estimator.get_params(), {}
        for name, d in self.distributions.items():
            value = own.get(name)
            if isinstance(d, CategoricalDistribution):
                if name in own and _is_plain(value) and value in d.choices:
                    point[name] = value
            elif isinstance(d, IntDistribution | FloatDistribution):
                number = type(value) in (int, float) and d.step in (None, 1)
                if number and d.low <= value <= d.high:
                    point[name] = value
        return point
