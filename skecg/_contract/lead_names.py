"""The names that only leads of an ECG have."""

import re

WORD_FOR_LEAD = r"(?:lead|ableitung|d[ée]rivation|derivaci[oó]n)[ _-]*"
STANDARD_LEAD = r"(?:ml|d)?i{1,3}|-?av[rlf]|v(?:[1-9]r?|[xyz])?|(?:mcl|mv)\d"
CERTAIN_LEAD = rf"(?:{WORD_FOR_LEAD})?(?:{STANDARD_LEAD})|.*(?:e[ck]g|[ck]ardio).*"
"""Patterns for a name in lower case. "lead 1" is not certain: a channel without a name gets it."""


def is_certainly_a_lead(name: str) -> bool:
    return bool(re.fullmatch(CERTAIN_LEAD, name.strip().casefold()))
