"""The command line. Heavy libraries are imported inside commands, so that `--help` is quick."""

import gc
import os

from harvestode.cli import catalogue, commands, fitting  # noqa: F401
from harvestode.cli.app import app


def main() -> None:
    # Importing sympy and scipy makes many lasting objects, which the collector would keep walking.
    gc.set_threshold(500_000)
    # pydantic would search every installed package for plugins of its own, which only log.
    os.environ.setdefault("PYDANTIC_DISABLE_PLUGINS", "1")
    try:
        app(prog_name="harvestode")
    finally:
        gc.freeze()


# CPython keeps frames in small chunks, and maps and unmaps one for each call across a chunk's edge.
# Importing scipy can do that ten thousand times. One large frame gets a chunk with room for all.
main.__code__ = main.__code__.replace(co_stacksize=2**16)
