"""Names of subjects that are probably one person's, which would leak that person across folds."""

import re
import unicodedata
from collections.abc import Callable, Iterable


def same_spelling(name: str) -> str:
    """Equal for names that differ only in letter case, spacing or the encoding of accents."""
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split())


def alike_spelling(name: str) -> str:
    """Also equal for names that differ in punctuation or leading zeros, as P-01 and p1 do."""
    parts = re.findall(r"\d+|[^\W\d_]+", same_spelling(name))
    return " ".join(part.lstrip("0") or "0" for part in parts) or name


def spellings(names: Iterable[str], key: Callable[[str], str]) -> list[list[str]]:
    """The sets of two or more different names that share a key, each in the order of first use."""
    by_key: dict[str, list[str]] = {}
    for name in dict.fromkeys(names):
        by_key.setdefault(key(name), []).append(name)
    return [own for own in by_key.values() if len(own) > 1]


def listed_spellings(sets: list[list[str]]) -> str:
    return "; ".join(" and ".join(map(repr, own)) for own in sets[:5])
