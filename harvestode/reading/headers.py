"""Recognises a column by its heading, in any letter case and with or without units."""

import re
import unicodedata
from collections.abc import Mapping, Sequence

_UNITS = re.compile(
    r"( (in|per|t|kt|mt|kg|g|lbs?|tons?|tonnes?|metric|thousands?|1?000s?|y|yrs?|years?|"
    r"h|hr|hours?|days?|tow|hooks?|numbers?|at|age|eur|usd|1|100))*"
)


def words(heading: object) -> str:
    """`Catch (t)` as `catch`."""
    text = unicodedata.normalize("NFKD", str(heading)).casefold()
    text = re.sub(r"\(.*?\)|\[.*?\]|[\u0300-\u036f]", lambda m: " " * (len(m[0]) > 1), text[:200])
    return " ".join(re.findall(r"[^\W\d_]+|\d+", text))


def recognise(heading: object, synonyms: Mapping[str, Sequence[str]]) -> str | None:
    """The column that a heading names. The longest synonym that fits wins."""
    text = words(heading)
    fits = [
        (len(spelling), name)
        for name, others in synonyms.items()
        for spelling in (words(name), *others)
        if text.startswith(spelling) and _UNITS.fullmatch(text[len(spelling) :])
    ]
    return max(fits)[1] if fits else None
