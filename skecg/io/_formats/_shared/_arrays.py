"""Finding the ECG among named arrays, with the rate, scale, names and times beside it."""

import re
from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from skecg._dsp.arrays import Array
from skecg.base import LazySignals
from skecg.io._channels import is_plain_name, names_ecg
from skecg.io._formats._shared._table import Column, only_climbs, open_table
from skecg.io._formats._shared._time_units import is_time_name, seconds_per
from skecg.io._formats._shared._variables import Variables
from skecg.io._recording import Hints, ReadError, Source, check_channel_count

RATE_NAME = re.compile(r"f_?s|s?freq(uency)?|s_?rate|sf|sr|hz|sampl[\w ]*(rate|freq\w*)(_hz)?")
_UNITS = re.compile(r"units?")
_NAMES = re.compile(r"leads?|labels?|channels?|(lead|ch|chan|channel|sig|signal)s?_?(name|label)s?")
# These may also be free text, with a patient's name in it.
_DESCRIPTIONS = re.compile(r"desc(riptions?)?|titles?|names?|columns|signals?")
_GAIN, _ZERO = re.compile(r"(adc_?)?gains?"), re.compile(r"baselines?|adc_?zeros?")
_SIGNAL = re.compile(r"val(ues)?|x|data|sig|signals?|samples")
_FEWEST_SAMPLES, _MOST_SETTINGS, _HEAD, _MOST_LISTED = 17, 512, 2000, 20


def _own(key: str) -> str:
    """A field's name without those of its structures."""
    return key.rpartition(".")[2]


def _telling_name(key: str) -> str:
    """Its own, or that of its structure, as for "ecg.data"."""
    structure, _, own = key.rpartition(".")
    telling = _SIGNAL.fullmatch(own.lower()) and names_ecg(_own(structure)) is not None
    return _own(structure) if telling else own


class _Settings:
    """What is said of the `chosen` arrays, and not of the `others`."""

    def __init__(self, variables: Variables, chosen: list[str], others: list[str]):
        self.variables, self.chosen = variables, chosen
        homes = {home for key in others for home in (key, key.rpartition(".")[0]) if home}
        self._foreign = tuple(
            f"{home}."
            for home in homes
            if not any(f"{own}.".startswith(f"{home}.") for own in chosen)
        )

    def _named(self, keys: Iterable[str], pattern: re.Pattern[str]) -> list[str]:
        """Also "ecg_fs" and "fs_ecg" for the array "ecg". An array's own attributes prevail."""
        array = re.escape(_telling_name(self.chosen[0]).lower())
        named = {key: re.sub(f"^{array}_|_{array}$", "", _own(key).lower()) for key in keys}
        found = [
            k for k in named if pattern.fullmatch(named[k]) and not k.startswith(self._foreign)
        ]
        attributes = tuple(f"{key}." for key in self.chosen)
        own = [k for k in found if k.startswith(attributes) or named[k] != _own(k).lower()]
        return own or found

    def numbers(self, pattern: re.Pattern[str]) -> list[Array]:
        found = (
            self.variables.numbers[key] for key in self._named(self.variables.numbers, pattern)
        )
        return [own.values().ravel() for own in found if 0 < own.size <= _MOST_SETTINGS]

    def texts(self, pattern: re.Pattern[str]) -> dict[str, list[str]]:
        filled = [key for key, items in self.variables.texts.items() if items]
        keys = self._named(filled, pattern)
        return {key: [item.strip(" \0") for item in self.variables.texts[key]] for key in keys}

    def rate(self) -> float | None:
        rates = {rate for own in self.numbers(RATE_NAME) for rate in own.tolist()}
        # AcqKnowledge gives the interval between samples.
        interval, unit = self.numbers(re.compile("isi")), self.variables.texts.get("isi_units")
        if not rates and interval and unit and (seconds := seconds_per(unit[0])):
            rates = {float(1 / (interval[0][0] * seconds))}
        if len(rates) > 1:
            raise ReadError(f"It gives several rates, {sorted(rates)}. Keep that of the ECG only.")
        return rates.pop() if rates else None

    def by_lead(self, pattern: re.Pattern[str], count: int) -> list[str]:
        """A text for each lead, or empty ones. A unit may stand for all."""
        found = self.texts(pattern)
        if len(found) == count == len(self.chosen) and {*map(len, found.values())} == {1}:
            of_array = {key.rpartition(".")[0]: items[0] for key, items in found.items()}
            if of_array.keys() == {*self.chosen}:
                return [of_array[key] for key in self.chosen]
        for items in found.values():
            if len(items) == count or (len(items) == 1 and pattern is _UNITS):
                return items * (count // len(items))
        if found and pattern is not _DESCRIPTIONS:
            key, items = next(iter(found.items()))
            raise ReadError(f"{key!r} has {len(items)} entries for {count} leads. Correct it.")
        return [""] * count

    def names(self, count: int) -> list[str]:
        if any(names := self.by_lead(_NAMES, count)):
            return names
        names = self.by_lead(_DESCRIPTIONS, count)
        if any(map(is_plain_name, names)) or (count > 1 and any(map(names_ecg, names))):
            return names
        return list(map(_telling_name, self.chosen)) if count == len(self.chosen) else [""] * count

    def scale(self, head: Array) -> tuple[Array, Array] | None:
        """The steps in a unit and the step of zero, as WFDB has them, if the values are counts."""
        gains, zeros = (
            [own for own in self.numbers(name) if len(own) in (1, len(head))]
            for name in (_GAIN, _ZERO)
        )
        counts = np.nan_to_num(head)
        if not (gains and np.all(gains[0] > 1) and np.all(counts == np.rint(counts))):
            return None
        return gains[0][:, None], (zeros[0] if zeros else np.zeros(1))[:, None]


def _holds_times(variables: Variables, key: str) -> bool:
    own = variables.numbers[key]
    if is_time_name(_own(key)):
        return True
    return own.size == max(own.shape) and only_climbs(own.leads_first()[0, :_HEAD])


def _named_by_user(arrays: list[str], hints: Hints) -> list[str]:
    """The arrays that `leads` names; none if it names something else, such as their channels."""
    chosen = []
    for lead in hints.leads or ():
        wanted = str(lead).casefold().strip("/").replace("/", ".")
        fitting = [key for key in arrays if key.casefold() == wanted] or [
            key for key in arrays if wanted in (_own(key).casefold(), _telling_name(key).casefold())
        ]
        if len(fitting) != 1 or fitting[0] in chosen:
            return []
        chosen += fitting
    return chosen


def _likely_arrays(arrays: list[str], variables: Variables) -> list[str]:
    possible = [key for key in arrays if names_ecg(_telling_name(key)) is not False] or arrays
    chosen = (
        [key for key in possible if names_ecg(_telling_name(key))]
        or [key for key in possible if _SIGNAL.fullmatch(_own(key).lower())]
        or possible
    )
    # What is far shorter lists beats or settings.
    longest = max(max(variables.numbers[key].shape) for key in chosen)
    return [key for key in chosen if 20 * max(variables.numbers[key].shape) > longest]


def open_variables(variables: Variables, hints: Hints) -> Source:
    """Open the arrays that the user named, or else those that hold the ECG."""
    long = [key for key, own in variables.numbers.items() if own.size >= _FEWEST_SAMPLES]
    times = [key for key in long if _holds_times(variables, key)]
    arrays, objects = [key for key in long if key not in times], ", ".join(variables.objects[:10])
    if not arrays:
        held = f", only objects such as tables: {objects}" if objects else ""
        raise ReadError(
            f"It holds no array of real samples{held}. Save the ECG as a plain array 'ecg'."
        )
    named = _named_by_user(arrays, hints)
    chosen = named or _likely_arrays(arrays, variables)
    parts = [variables.numbers[key].leads_first() for key in chosen]
    count, n = sum(map(len, parts)), parts[0].shape[1]
    if len(parts) > 1 and {part.shape for part in parts} != {(1, n)}:
        raise ReadError(
            f"It is unclear which array is the ECG; the candidates are {chosen[:_MOST_LISTED]}. "
            "Name one with leads= (--leads)."
        )
    check_channel_count(count)
    others = [key for key in arrays if key not in chosen]
    sampled = [key for key in others if max(variables.numbers[key].shape) > _MOST_SETTINGS]
    settings = _Settings(variables, chosen, sampled)
    one_each = bool(named) and count == len(chosen)
    names = list(map(_telling_name, chosen)) if one_each else settings.names(count)
    units = settings.by_lead(_UNITS, count)
    columns = [Column(name, unit or None) for name, unit in zip(names, units, strict=True)]
    scale = settings.scale(np.vstack([part[:, :_HEAD] for part in parts]))
    clocks = [
        key
        for key in times
        if variables.numbers[key].size == n == max(variables.numbers[key].shape)
    ]
    clocks = [key for key in clocks if is_time_name(_own(key))] or clocks[: not settings.rate()]
    columns += [Column.parse(_own(key) if is_time_name(_own(key)) else "time") for key in clocks]
    parts += [variables.numbers[key].leads_first() for key in clocks]

    def load(start: int, stop: int) -> Array:
        values = np.vstack([part[:, start:stop] for part in parts])
        if scale is not None:
            values[:count] = (values[:count] - scale[1]) / scale[0]
        return values

    table = LazySignals((len(columns), n), load)
    source = open_table(table, columns, settings.rate(), hints.fs, lambda row: f"sample {row}")
    if one_each:
        source.channels = [replace(channel, is_ecg=True) for channel in source.channels]
    if scale is not None:
        source.notes.append(
            "Its values are whole numbers, and are divided by the gain beside them."
        )
    if others and not named:
        source.notes.append(f"Left out as not ECG: {', '.join(others[:_MOST_LISTED])}.")
    if objects:
        source.notes.append(
            f"Left out as MATLAB objects or pickles, which skecg does not read: {objects}."
        )
    return replace(source, chosen=bool(named))
