"""What a parameter may be, and over what it is worth searching."""

import math
from collections.abc import Collection, Container
from dataclasses import dataclass
from numbers import Integral, Real
from typing import TypeAlias

import numpy as np

from skecg._dsp.wavelets import WAVELETS

Constraint: TypeAlias = Container[object] | tuple[Container[object] | None, ...]
"""What a parameter may be: a class of this module, or a tuple of them in which None allows None."""


@dataclass(frozen=True)
class Number:
    """A constraint: a finite number from `low` to `high`, or above `low` if `strict`."""

    low: float = -math.inf
    high: float = math.inf
    integer: bool = False
    strict: bool = False
    unit: str = ""

    def __contains__(self, value: object) -> bool:
        if isinstance(value, bool) or not isinstance(value, Real):
            return False
        if self.integer and not isinstance(value, Integral):
            return False
        number = float(value)
        above = number > self.low if self.strict else number >= self.low
        return math.isfinite(number) and above and number <= self.high

    def __str__(self) -> str:
        limits = []
        if self.low > -math.inf:
            limits.append(f" {'above' if self.strict else 'of at least'} {self.low:g}")
        if self.high < math.inf:
            limits.append(f" at most {self.high:g}")
        kind = "an integer" if self.integer else "a number"
        return f"{kind}{' and'.join(limits)} {self.unit}".strip()


@dataclass(frozen=True)
class OneOf:
    """A constraint: one of some names, which errors list unless `summary` says it shorter."""

    names: Collection[str]
    summary: str = ""

    def __contains__(self, value: object) -> bool:
        return isinstance(value, str) and value in self.names

    def __str__(self) -> str:
        return self.summary or f"one of {', '.join(map(repr, self.names))}"


@dataclass(frozen=True)
class Flag:
    """A constraint: True or False."""

    def __contains__(self, value: object) -> bool:
        return isinstance(value, bool | np.bool_)

    def __str__(self) -> str:
        return "True or False"


@dataclass(frozen=True)
class Instance:
    """A constraint: an object, not a class or a string, that has the given method."""

    method: str
    summary: str

    def __contains__(self, value: object) -> bool:
        return hasattr(value, self.method) and not isinstance(value, type | str)

    def __str__(self) -> str:
        return self.summary


@dataclass(frozen=True)
class Many:
    """A constraint: a sequence whose items each meet another constraint."""

    item: Container[object]

    def __contains__(self, value: object) -> bool:
        if not isinstance(value, list | tuple | range | np.ndarray):
            return False
        return all(entry in self.item for entry in value)

    def __str__(self) -> str:
        return f"a sequence, each item {self.item}"


@dataclass(frozen=True)
class Range:
    """An interval of a search space, ends included.

    It holds whole numbers if the parameter takes no others, so `Range(0, 2)` for seconds holds
    fractions too. Where the estimator does not say, the parameter's present value decides, and
    then the ends. `integer` overrides all three.
    """

    low: float
    high: float
    log: bool = False
    integer: bool | None = None


RATE = Number(50, 32_000, unit="(the sampling rate in Hz)")
POSITIVE = Number(0, strict=True)
NON_NEGATIVE = Number(0)
COUNT = Number(1, integer=True)
SECONDS = Number(0, 3600, unit="(seconds)")
DURATION = Number(0, 3600, strict=True, unit="(seconds)")
HERTZ = Number(0, strict=True, unit="(Hz)")
MAINS = (None, Number(10, 1000, unit="(Hz)"))
WAVELET = OneOf(WAVELETS, "a name in pywt.wavelist(kind='discrete'), such as 'db2' or 'bior1.5'")
SEED = (None, Number(0, 2**32 - 1, integer=True), Instance("randint", "a RandomState"))
VERSION = (None, COUNT)
JOBS = (None, COUNT, Number(high=-1, integer=True))


def check_param(name: str, value: object, allowed: Constraint, owner: str = "") -> None:
    """Raise unless `value` meets the constraint, or one in a tuple of them (None allows None)."""
    options = allowed if isinstance(allowed, tuple) else (allowed,)
    if not any(value is None if option is None else value in option for option in options):
        where = f" of {owner}" if owner else ""
        wanted = " or ".join(map(str, options))
        raise ValueError(f"The {name!r} parameter{where} must be {wanted}; got {value!r}.")
