"""The application, the options that commands share, and how they print and fail."""

from __future__ import annotations

import json
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout
from dataclasses import dataclass
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer
from typer.core import TyperCommand, TyperGroup

from harvestode.errors import HarvestodeError, HarvestodeWarning, InputError

if TYPE_CHECKING:
    from harvestode.engine.result import Result
    from harvestode.scenario.scenario import Scenario

_ORDER = (
    "run",
    "analyze",
    "explore",
    "check",
    "optimize",
    "control",
    "sweep",
    "fit",
    "compare",
    "report",
)
"""The verbs lead the help. Other commands follow as they were added."""


class _Commands(TyperGroup):
    """Help that lists the verbs first, and wraps a description where typer would cut it off."""

    def list_commands(self, ctx: object) -> list[str]:
        return [*_ORDER, *(name for name in self.commands if name not in _ORDER)]

    def get_command(self, ctx: object, cmd_name: str) -> TyperCommand | None:
        if not isinstance(command := self.commands.get(cmd_name), TyperCommand):
            return None
        # Only a summary that typer derives is cut to one line.
        command.short_help = command.help
        for each in command.params:
            if each.nargs == -1 and each.metavar:
                # typer adds brackets and dots of its own to the usage.
                each.metavar = each.metavar.strip("[].")
        return command


app = typer.Typer(
    cls=_Commands,
    help="Decide how to harvest a fish stock.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)


class FigureFormat(StrEnum):
    png = "png"
    svg = "svg"
    pdf = "pdf"


File = Annotated[Path, typer.Argument(metavar="FILE", help="A scenario in TOML.")]
Set = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="ADDRESS=VALUE", help="Replace a value, as in model.r=0.4."),
]
Plugin = Annotated[
    list[Path] | None,
    typer.Option("--plugin", metavar="FILE_OR_DIR", help="Load plugins from Python files."),
]
Out = Annotated[
    Path | None,
    typer.Option("--out", metavar="DIR", help="Write tables, figures and the resolved scenario."),
]
Figures = Annotated[FigureFormat, typer.Option("--figure-format", help="For figures in --out.")]
Json = Annotated[bool, typer.Option("--json", help="Print one JSON object.")]
Debug = Annotated[bool, typer.Option("--debug", help="Show the traceback of an error.")]


def _print_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print(f"harvestode {version('harvestode')}")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Print the version.")
    ] = False,
) -> None:
    pass


@dataclass
class Reply:
    """What a command will print once it has finished."""

    as_json: bool
    text: str = ""
    status: int = 0

    def say(self, fields: dict[str, Any], text: str) -> None:
        self.text = json.dumps(fields, allow_nan=False) if self.as_json else text

    def present(self, result: Result, out: Path | None, figure_format: str) -> None:
        if out is not None:
            written = result.save(out, figure_format)
            print(f"Wrote {', '.join(path.name for path in written)} in {out}", file=sys.stderr)
        self.status = 0 if result.succeeded else 1
        self.say(result.to_dict() if self.as_json else {}, str(result))


@contextmanager
def replying(as_json: bool, debug: bool) -> Iterator[Reply]:
    """Keeps standard output for the reply alone, and turns errors into messages and a status."""
    reply = Reply(as_json)
    try:
        with warnings.catch_warnings(), redirect_stdout(sys.stderr):
            warnings.simplefilter("default", HarvestodeWarning)
            warnings.showwarning = lambda text, *_, **__: print(f"Warning: {text}", file=sys.stderr)
            yield reply
    except Exception as error:
        if debug:
            raise
        message = str(error)
        if not isinstance(error, HarvestodeError):
            message = f"unexpected {type(error).__name__}: {error}. --debug shows where."
        print(f"Error: {message}", file=sys.stderr)
        reply.status = 2 if isinstance(error, InputError) else 1
        reply.say({"error": message}, "")
    if reply.text:
        encoding = sys.stdout.encoding or "utf-8"
        print(reply.text.encode(encoding, "backslashreplace").decode(encoding))
    raise typer.Exit(reply.status)


def read_scenario(file: Path, overrides: list[str] | None, plugins: list[Path] | None) -> Scenario:
    from harvestode.scenario.addresses import parse_override
    from harvestode.scenario.loading import load

    return load(file, dict(map(parse_override, overrides or ())), plugins=plugins or ())
