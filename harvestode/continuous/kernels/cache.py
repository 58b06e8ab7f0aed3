"""Compiles generated source, and keeps the machine code on disk.

numba's own cache files are packed into one archive for each kernel. Each process unpacks its own
copy, so a cache that is shared, read-only, stale or damaged costs at most a compilation.
"""

import atexit
import hashlib
import importlib.util
import io
import os
import shutil
import sys
import tempfile
import threading
import zipfile
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import llvmlite.binding
import numba

from harvestode.continuous.kernels import lanemath
from harvestode.output.files import whole_file

_lock = threading.Lock()
_loaded: dict[str, Callable[..., None]] = {}


def cache_folder() -> Path:
    if chosen := os.environ.get("HARVESTODE_CACHE"):
        return Path(chosen)
    base = os.environ.get("XDG_CACHE_HOME") or os.environ.get("LOCALAPPDATA")
    return Path(base or Path.home() / ".cache") / "harvestode"


def compiled_kernel(source: str, arguments: tuple[Any, ...]) -> Callable[..., None]:
    """The function `kernel` of this source, for arguments like these. It runs without the GIL."""
    with _lock:
        if source not in _loaded:
            _loaded[source] = _compile(source, tuple(map(numba.typeof, arguments)))
        return _loaded[source]


def _compile(source: str, signature: tuple[Any, ...]) -> Callable[..., None]:
    name = (
        "kernel_" + hashlib.sha256(f"{_environment()}{signature}{source}".encode()).hexdigest()[:32]
    )
    file = Path(tempfile.mkdtemp(dir=_scratch())) / f"{name}.py"
    file.write_text(source, encoding="utf-8")
    os.utime(file, (1e9, 1e9))  # numba's index records the source's time.
    compiled = file.parent / "__pycache__"
    try:
        with zipfile.ZipFile(cache_folder() / f"{name}.zip") as archive:
            archive.extractall(compiled)
        kernel = _load(file, signature)
    except Exception:
        shutil.rmtree(compiled, ignore_errors=True)
        kernel = _load(file, signature)
    if kernel.stats.cache_misses:
        with suppress(Exception):
            _store(compiled, cache_folder() / f"{name}.zip")
    function: Callable[..., None] = kernel
    return function


def _load(file: Path, signature: tuple[Any, ...]) -> Any:
    spec = importlib.util.spec_from_file_location(file.stem, file)
    assert spec and spec.loader
    module = sys.modules[file.stem] = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    module.kernel.compile(signature)
    return module.kernel


def _store(compiled: Path, target: Path) -> None:
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        for file in compiled.glob("*.nb?"):
            archive.write(file, file.name)
    with whole_file(target) as draft:
        draft.write_bytes(buffer.getvalue())


@cache
def _scratch() -> str:
    folder = tempfile.mkdtemp(prefix="harvestode-")
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    return folder


@cache
def _environment() -> str:
    """Everything besides its source on which a kernel's machine code depends."""
    helpers = Path(lanemath.__file__).read_text(encoding="utf-8")
    return f"{sys.version}{numba.__version__}{llvmlite.binding.get_host_cpu_name()}{helpers}"
