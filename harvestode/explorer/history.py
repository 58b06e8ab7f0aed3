"""The versions of a page's scenario, by which a view knows whether it is out of date."""

from collections.abc import Collection

_START_AND_END = ("run.initial", "run.end")
"""How the addresses begin on which no equilibrium depends."""
Values = dict[str, object]


class History:
    def __init__(self) -> None:
        self._versions: list[Values] = []

    def add(self, values: Values) -> None:
        self._versions.append(values)

    @property
    def latest(self) -> int:
        return len(self._versions) - 1

    def values(self, version: int) -> Values:
        return self._versions[version]

    def differences(self, version: int, other: int) -> Values:
        """What the first has, where they differ."""
        own, theirs = self._versions[version], self._versions[other]
        return {a: own.get(a) for a in own | theirs if own.get(a) != theirs.get(a)}

    def have_same_equations(self, version: int, other: int, but: Collection[object] = ()) -> bool:
        apart = self.differences(version, other)
        return all(address.startswith(_START_AND_END) or address in but for address in apart)
