"""What a heading of a catch series says that its column holds."""

import re
from enum import StrEnum

from harvestode.reading.headers import all_words, recognise, words


class Kind(StrEnum):
    YEAR = "year"
    CATCH = "catch"
    EFFORT = "effort"
    INDEX = "index"
    INDEX_YEAR = "index year"
    """The years of an index, which in spict's inputs need not be those of the catch."""
    SPARE_YEAR = "spare year"
    SPARE_CATCH = "spare catch"
    SPARE_INDEX = "spare index"
    """The spare kinds are abbreviations, which serve only where no plainer heading does."""
    REMOVALS = "removals"
    """Fish that are taken, but perhaps not the whole catch."""
    ABOUT = "about"
    """Something about the data, such as an error, a bound or a month."""


_SYNONYMS = {
    "year": ("years", "yr", "time", "fishing year", "ano", "annee", "jahr"),
    "catch": (
        *("catches", "total catch", "landings", "landing", "yield", "harvest", "removals"),
        *("captura", "obsc"),
    ),
    "effort": ("fishing effort",),
    # From spict, CMSY, JABBA and the RAM Legacy database.
    "spare year": ("timec", "tsyear", "season", "fishing season", "catch year", "yyyy"),
    "spare catch": ("ct", "tc", "tcbest", "total catches", "total landings", "ices catch"),
    "spare index": ("bt",),
}
_INDEX = re.compile(
    r"\b(index|indices|indice|idx|cpue|lpue|survey|abundance|obsi"
    r"|catch per|catch effort|catch rate)\b"
)
_INDEX_YEAR = re.compile(
    r"(timei|(index|survey|cpue) (time|year|yr)|(time|year|yr) (index|survey|cpue))( \d+)?"
)
_SPREAD = (
    r"cv|se|sem|sd|stdev|stddev|err|error|var|variance|sigma|lower|upper|lwr|upr|lo|hi"
    r"|[lu]?c[il]|95|log|ln|fitted|pred|predicted|resid|residuals?"
)
_ABOUT = re.compile(
    rf"\b({_SPREAD}|(?<!^)std|min|max|n|weighting|source|name|month|year|effort|stations|tows|"
    r"hauls|samples|price|cost|nao|climate|temperature|sst|recruits?|recruitment|timing|date|"
    r"stdevfac[ice]|sd[ic]|unnamed|remarks?|notes?|comments?)\b"
    r"|\b(time|low|high|flag)$|^(low|high) (?!seas?\b|arctic)|^f index"
)
_ABOUT_IF_ALONE = re.compile(
    r"f|x|row|no|id|code|age|iter|area|units?|day|quarter|season|depth|lat|latitude|lon|longitude"
)
"""`Survey depth` is no index, but `Survey depth stratum 1` and `CPUE kg day` are."""
_BOUND = rf"{_SPREAD}|low|high"
_ABOUT_IN_BRACKETS = re.compile(
    rf"({_BOUND}|std (dev|err)|standard (deviation|error)|time|timing|month|stations)"
    rf"( ({_BOUND}|bound|limit|scale))*|(2|97) 5|(80|90) c[il]"
)
_REMOVALS = re.compile(
    r"\b(catch|catches|landings?|discards?|discarded|bycatch|removals|recreational|unreported|"
    r"unallocated|misreported|iuu|ibc|bms|obsc|tl)\b"
)
_WHOLE_CATCH = re.compile(r"(total )?(catch|catches|removals)\b|tc(best)?\b")


def kind_of(heading: str) -> Kind | None:
    text = words(heading)
    if _INDEX_YEAR.fullmatch(text) or _INDEX_YEAR.fullmatch(all_words(heading)):
        return Kind.INDEX_YEAR
    brackets = re.findall(r"[(\[](.*?)[)\]]", heading)
    if any(_ABOUT_IN_BRACKETS.fullmatch(words(inside)) for inside in brackets):
        return Kind.ABOUT
    if not _INDEX.search(text) and (found := recognise(heading, _SYNONYMS)):
        return Kind(found)
    parted = _parted(heading)
    if _ABOUT_IF_ALONE.fullmatch(re.sub(r"^survey ", "", text)):
        return Kind.ABOUT
    if any(_ABOUT.search(t.replace("per unit effort", "")) for t in (text, parted)):
        return Kind.ABOUT
    if _INDEX.search(text):
        return Kind.INDEX
    return Kind.REMOVALS if _REMOVALS.search(parted) else None


def _parted(heading: str) -> str:
    """`IndexCV` as `index cv`."""
    return words(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", heading))


def is_landings(heading: str) -> bool:
    return "landing" in words(heading) or words(heading) == "tl"


def is_whole_catch(heading: str) -> bool:
    """Rather than the landings alone."""
    return bool(_WHOLE_CATCH.match(words(heading)))


def is_of_errors(file_stem: str) -> bool:
    """JABBA keeps standard errors in a file of their own, under the headings of the indices."""
    return bool({"se", "cv", "sd"} & set(_parted(file_stem).split()))
