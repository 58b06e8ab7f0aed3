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


def all_words(heading: object) -> str:
    """`Index (Q1)` as `index q 1`."""
    return words(re.sub(r"[][()]", " ", str(heading)))


def matching(wanted: str, headings: Sequence[str]) -> list[int]:
    """The positions of the headings that a user means: the closest spelling that any has."""
    for form in (str.strip, lambda text: text.strip().casefold(), all_words):
        if form(wanted) and (
            found := [k for k, h in enumerate(headings) if form(h) == form(wanted)]
        ):
            return found
    # Units may be left off either, but `Index (Q3)` is not `Index (Q1)`.
    return [
        k
        for k, h in enumerate(headings)
        if words(wanted) and (words(h) == all_words(wanted) or all_words(h) == words(wanted))
    ]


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
