"""Loads plugins one at a time, and finds what they supply by name."""

import hashlib
import importlib.util
import sys
import warnings
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from functools import cache, partial
from importlib.metadata import Distribution, entry_points
from pathlib import Path
from typing import Any, TypeVar

import pluggy

from harvestode.errors import HarvestodeWarning, InputError, shorten, suggest
from harvestode.extend import hooks
from harvestode.extend.definitions import Definition, EngineDefinition, Strategy
from harvestode.portable import FILE_MODULE_PREFIX

_REGISTERED = "registered"
_HOOKS: dict[str, type] = {
    "harvestode_models": Definition,
    "harvestode_strategies": Strategy,
    "harvestode_engines": EngineDefinition,
}
Supplied = TypeVar("Supplied", bound=type)


@dataclass(frozen=True)
class Entry:
    supplied: Any
    plugin: str
    origin: str
    """The package with its version, or the file."""

    @property
    def identity(self) -> tuple[str, str, str]:
        """Strategies of different engines may share a name; nothing else of one kind may."""
        scope = self.supplied.engine if self.supplied.kind == "strategy" else ""
        return self.supplied.kind, scope, self.supplied.name

    @property
    def full_name(self) -> str:
        return f"{self.plugin}:{self.supplied.name}"


@dataclass
class Registry:
    """The models, strategies and engines on offer, and what went wrong in loading them."""

    entries: list[Entry] = field(default_factory=list)
    problems: list[str] = field(default_factory=list)
    files: list[Path] = field(default_factory=list)

    def with_files(self, paths: Iterable[str | Path]) -> "Registry":
        """A copy that also holds the plugins in these Python files, or folders of them."""
        extended = Registry(list(self.entries), list(self.problems), list(self.files))
        for file in (file for path in paths for file in _python_files(Path(path))):
            if file.resolve() not in extended.files:
                extended.files.append(file.resolve())
                extended.load(partial(_import_file, file), file.stem, str(file))
        return extended

    def load(self, importer: Callable[[], object], plugin: str, origin: str) -> None:
        try:
            supplied = _supplied_by(importer())
        except (Exception, SystemExit) as error:
            self._report(
                f"Plugin '{plugin}' ({origin}) is broken and was skipped: "
                f"{type(error).__name__}: {error}"
            )
            return
        for item in supplied:
            self.add(Entry(item, plugin, origin))

    def add(self, entry: Entry) -> None:
        for other in self.entries:
            if other.supplied is entry.supplied:
                return
            if other.identity == entry.identity:
                self._report(f"Name clash: {_clash([other, entry])}")
        self.entries.append(entry)

    def _report(self, problem: str) -> None:
        self.problems.append(problem)
        warnings.warn(problem, HarvestodeWarning, stacklevel=2)

    def find(self, kind: str, name: str, engine: str | None = None) -> Any:
        """The class of that kind and name. `plugin:name` settles a clash."""
        of_kind = [entry for entry in self.entries if entry.supplied.kind == kind]
        offered = [e for e in of_kind if engine is None or e.supplied.engine == engine]
        matches = [e for e in offered if name in (e.supplied.name, e.full_name)]
        if len(matches) == 1:
            return matches[0].supplied
        if matches:
            raise InputError(_clash(matches))
        names = [entry.supplied.name for entry in offered]
        for entry in of_kind:
            if entry.supplied.name == name:
                raise InputError(
                    f"the {kind} '{name}' is for {entry.supplied.engine} models, and this model "
                    f"is {engine}. Choose from: {', '.join(names)}."
                )
        raise InputError(f"there is no {kind} {shorten(name)}. {suggest(name, names)}")

    def origin(self, supplied: type) -> str:
        return next((e.origin for e in self.entries if e.supplied is supplied), "Python code")


@cache
def installed() -> Registry:
    """The plugins of installed packages, and whatever `register` has added."""
    registry = Registry()
    for point in sorted(entry_points(group=hooks.PROJECT), key=lambda point: point.name):
        origin = _package(point.dist) if point.dist else point.value
        registry.load(point.load, point.name, origin)
    return registry


@cache
def _package(distribution: Distribution) -> str:
    """Its name and version. Each reading of them parses its whole description."""
    metadata = distribution.metadata
    return f"{metadata['Name']} {metadata['Version']}"


def register(supplied: Supplied) -> Supplied:
    """Offer a model, strategy or engine class in this process. It works as a decorator.

    Registering a name again replaces it, so a notebook cell can be run twice.

    Parameters
    ----------
    supplied : type
        The class. Scenarios choose it by its `name`.

    Returns
    -------
    type
        The same class.

    Examples
    --------
    >>> import harvestode as ho
    >>> @ho.register
    ... class Share(ho.ContinuousStrategy):
    ...     name = "share"
    ...     rate: ho.NonNegative
    ...
    ...     def catch_rate(self, t, N):
    ...         return self.rate * N
    >>> scenario = ho.Scenario(ho.model("logistic", r=0.5, K=100), ho.strategy("share", rate=0.1))
    >>> round(ho.run(scenario, end=50).final.stock)
    80
    """
    _check(supplied, Definition, EngineDefinition)
    entry = Entry(supplied, _REGISTERED, "Python code")
    registry = installed()
    registry.entries = [
        other
        for other in registry.entries
        if (other.plugin, other.identity) != (_REGISTERED, entry.identity)
    ]
    registry.add(entry)
    return supplied


def _supplied_by(plugin: object) -> list[Any]:
    # A manager for each plugin keeps one plugin's failure away from the others.
    manager = pluggy.PluginManager(hooks.PROJECT)
    manager.add_hookspecs(hooks)
    manager.register(plugin)
    manager.check_pending()
    supplied = [
        _check(item, base)
        for hook, base in _HOOKS.items()
        for answer in getattr(manager.hook, hook)()
        for item in answer
    ]
    if not supplied:
        raise InputError(
            f"it supplies nothing. Return a list from one of {', '.join(_HOOKS)}, "
            "marked with @harvestode.hookimpl."
        )
    return supplied


def _check(item: Any, *bases: type) -> Any:
    if not (isinstance(item, type) and issubclass(item, bases)):
        expected = " or ".join(
            "Engine" if base is EngineDefinition else base.__name__ for base in bases
        )
        raise InputError(f"{shorten(item)} is not a subclass of {expected}.")
    for attribute in ("name", "kind", *(["engine"] if issubclass(item, Definition) else [])):
        if not isinstance(getattr(item, attribute, None), str):
            raise InputError(f"{item.__name__} needs a class attribute '{attribute}'.")
    return item


def _clash(entries: list[Entry]) -> str:
    first = entries[0].supplied
    origins = " and ".join(entry.origin for entry in entries)
    choices = " or ".join(f"'{entry.full_name}'" for entry in entries)
    return f"the {first.kind} '{first.name}' comes from {origins}. Write {choices}."


def _python_files(path: Path) -> list[Path]:
    if path.is_dir():
        found = [p for p in sorted(path.glob("*.py")) if not p.name.startswith(("_", "test_"))]
        if not found:
            raise InputError(f"The plugin folder {path} holds no .py file.")
        return found
    if not path.is_file():
        raise InputError(f"The plugin file {path} does not exist.")
    return [path]


def _import_file(path: Path) -> object:
    name = FILE_MODULE_PREFIX + hashlib.sha256(bytes(path.resolve())).hexdigest()[:16]
    spec = importlib.util.spec_from_file_location(name, path)
    if spec is None:
        raise InputError("a plugin file's name ends in .py.")
    module = sys.modules[name] = importlib.util.module_from_spec(spec)
    # From the source, because cached bytecode misses an edit made within the same second.
    exec(compile(path.read_bytes(), str(path), "exec"), vars(module))
    return module
