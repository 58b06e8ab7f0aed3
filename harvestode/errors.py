"""The errors and the warning that harvestode raises."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from difflib import get_close_matches


class HarvestodeError(Exception):
    """Base of every error that harvestode raises on purpose."""


class InputError(HarvestodeError, ValueError):
    """The scenario, a file or an argument is wrong. The command line exits with 2."""


class Unsuited(InputError):
    """The scenario is sound, but the command does not serve one of its kind."""


class ComputationError(HarvestodeError, RuntimeError):
    """The input was acceptable but no trustworthy answer came. The command line exits with 1."""


class HarvestodeWarning(UserWarning):
    """Something that the reader of a result should know."""


def suggest(name: str, known: Iterable[str]) -> str:
    """A sentence that offers the nearest known name, or else all of them."""
    names = list(known)
    by_lower_case = {candidate.lower(): candidate for candidate in names}
    nearest = get_close_matches(name.lower(), by_lower_case, n=1)
    if nearest:
        return f"Did you mean '{by_lower_case[nearest[0]]}'?"
    return f"Choose from: {', '.join(names)}." if names else "There are none to choose from."


def shorten(value: object, width: int = 70) -> str:
    """A value as it is quoted in a message."""
    text = str(value).lower() if isinstance(value, bool) else repr(value)
    return text if len(text) <= width else f"{text[: width - 3]}..."


@contextmanager
def naming(place: object) -> Iterator[None]:
    """Put the file or key in front of any input error raised inside."""
    try:
        yield
    except InputError as error:
        if place is None or str(error).startswith(str(place)):
            raise
        kind = Unsuited if isinstance(error, Unsuited) else InputError
        raise kind(f"{place}: {error}") from error.__cause__
