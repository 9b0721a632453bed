"""What the name and the unit of a channel say."""

import re
import unicodedata
from collections.abc import Sequence

_MILLIVOLTS = {"v": 1000.0, "mv": 1.0, "uv": 1e-3, "nv": 1e-6}
_OTHER_UNIT = re.compile(
    r"mmhg|cmh2o|k?pa|%|bpm|1/min|m?g|m/s.*|°.*|deg.*|k?ohms?|us|m?l(/.*)?|nu|hz|db|boolean"
)
_LEAD = re.compile(
    r"(?:(?:lead|ableitung|d[ée]rivation|derivaci[oó]n)[ _-]*)?"
    r"(?:(?:ml|d)?i{1,3}|-?av[rlf]|v(?:[1-9]r?|[xyz])?|(?:mcl|mv|cm|cc|cs|d)\d{1,2})"
    r"|(?:lead|ableitung)[ _-]*\w{0,3}"
)
_HEART = re.compile(r"e[ckx]g|electrocardio|elektrokardio")
_NOT_ECG = re.compile(
    r"ee+g|emg|eog|eda|gsr|resp\w*|\w*flow|thor\w*|abd\w*|chest|chin|leg|snore|[acinp]?bp|art|pap"
    r"|cvp|icp|press\w*|pleth\w*|ppg|s[ap]o2?|co2|temp\w*|acc\w*|gyr\w*|mag|position|mark\w*|events?"
    r"|status|trig\w*|labels?|annot\w*|class|hr|heart ?rate|pulse|rr|bpm|quality|batt\w*|other"
    r"|analog|digital|index|time\w*|date|mask|peaks?|rate|phase|[lr]oc|not used"
)
_SCALP = re.compile(r"(?:fp|af|fc|cp|po|ft|tp|[fcpot])(?:z|\d{1,2})(?:[-:]\w+)?")


def millivolts_per(unit: str | None) -> float | None:
    """The size of a unit of voltage, however it is spelled; None for anything else."""
    text = (unit or "").strip("'\"[]()").casefold().replace(" ", "")
    # The micro sign, also as other code pages leave it.
    text = re.sub("^(?:[âî]?[μ¼æ]|mi[ck]ro|mc)", "u", text)
    text = text.replace("milli", "m").replace("nano", "n")
    return _MILLIVOLTS.get(re.sub("volts?$", "v", text))


def is_other_unit(unit: str | None) -> bool:
    """Whether a unit is known to measure something that is not a voltage."""
    return bool(_OTHER_UNIT.fullmatch((unit or "").strip().casefold()))


def names_ecg(name: str) -> bool | None:
    """True if a name says that a channel is ECG, False if it says that it is not, else None."""
    text = name.strip().casefold()
    if _LEAD.fullmatch(text):
        return True
    words = [text, *re.findall(r"[a-z]+", text), *re.findall(r"[a-z]+2", text)]
    heart = bool(_HEART.search(text))
    # "ECG chest" is ECG, but "ECG_Quality" and "ECG_Rate" are not.
    if heart and not {"rate", "quality", "peaks", "phase", "status", "mask", "hr"} & set(words):
        return True
    if _SCALP.fullmatch(text) or any(map(_NOT_ECG.fullmatch, words)):
        return False
    return None


def is_plain_name(name: str) -> bool:
    """Whether a name is no more than that of a known kind of channel."""
    pattern = rf"{_LEAD.pattern}|(?:{_HEART.pattern}|{_NOT_ECG.pattern})[ _-]?\w?\d?"
    return bool(re.fullmatch(pattern, name.casefold()))


def distinct_names(names: Sequence[str]) -> list[str]:
    """Printable names of limited length, with empty ones filled in and repeated ones numbered."""
    found: list[str] = []
    for k, name in enumerate(names):
        printable = "".join(c if unicodedata.category(c)[0] not in "CZ" else " " for c in name)
        name = stem = printable.strip()[:80] or f"lead {k + 1}"
        count = 1
        while name in found:
            name = f"{stem} ({(count := count + 1)})"
        found.append(name)
    return found
