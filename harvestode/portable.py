"""Pickles that another process can load, though it cannot import a plugin file or its helpers."""

import copyreg
import functools
import io
import pickle
import sys
import sysconfig
import threading
from pathlib import Path
from types import ModuleType
from typing import Any

import cloudpickle

FILE_MODULE_PREFIX = "harvestode_plugin_file_"
_OWN_PACKAGES = ("harvestode", "harvestode_plugins", "__main__", "__mp_main__")
_CACHED_FUNCTION = type(functools.cache(len))
_registering = threading.RLock()
"""cloudpickle keeps one list of modules for the whole process."""


class Portable:
    """The standard pickle takes it whole, closures and classes made at run time included."""

    def __reduce__(self) -> tuple[Any, ...]:
        return pickle.loads, (dumps(self),)

    def _portable_state(self) -> dict[str, Any]:
        return vars(self)


def dumps(value: object) -> bytes:
    buffer = io.BytesIO()
    with _registering:
        already = cloudpickle.list_registry_pickle_by_value()
        added = [module for module in plugin_modules() if module.__name__ not in already]
        for module in added:
            cloudpickle.register_pickle_by_value(module)
        try:
            _Pickler(buffer).dump(value)
        finally:
            for module in added:
                cloudpickle.unregister_pickle_by_value(module)
    return buffer.getvalue()


@functools.lru_cache(maxsize=2)
def loaded(packed: bytes) -> Any:
    """A worker gets the same work with each of its tasks."""
    return pickle.loads(packed)


def call(packed: bytes, task: object) -> Any:
    return loaded(packed)(task)


def plugin_modules() -> list[ModuleType]:
    """Loaded plugin files, and the loaded modules beside or below them that are not installed."""
    if not any(name.startswith(FILE_MODULE_PREFIX) for name in list(sys.modules)):
        return []
    loaded = {name: m for name, m in sys.modules.copy().items() if isinstance(m, ModuleType)}
    files = {name: str(vars(module).get("__file__")) for name, module in loaded.items()}
    folders = {
        Path(file).resolve().parent
        for name, file in files.items()
        if name.startswith(FILE_MODULE_PREFIX)
    }
    libraries = {
        Path(sysconfig.get_path(name)).resolve() for name in ("stdlib", "purelib", "platlib")
    }

    def is_local(name: str, file: str) -> bool:
        if not file.endswith(".py") or name.partition(".")[0] in _OWN_PACKAGES:
            return False
        parents = _parents(file)
        return bool(parents & folders and not parents & libraries and "site-packages" not in file)

    return [
        m
        for name, m in sorted(loaded.items())
        if m.__name__ == name and is_local(name, files[name])
    ]


@functools.lru_cache(maxsize=8192)
def _parents(file: str) -> set[Path]:
    return set(Path(file).resolve().parents)


class _Pickler(cloudpickle.Pickler):  # type: ignore[misc]
    def reducer_override(self, value: Any) -> Any:
        if isinstance(value, Portable):
            # In one pickle with its parts, some of which refer back to it.
            return copyreg.__newobj__, (type(value),), value._portable_state()  # type: ignore[attr-defined]
        if isinstance(value, _CACHED_FUNCTION) and not _is_importable(value):
            return functools.cache, (value.__wrapped__,)
        return super().reducer_override(value)


def _is_importable(function: Any) -> bool:
    """A cached function is pickled by its name, which a closure or a bound method lacks."""
    home = sys.modules.get(function.__module__)
    by_value = function.__module__ in cloudpickle.list_registry_pickle_by_value()
    return not by_value and getattr(home, function.__qualname__, None) is function
