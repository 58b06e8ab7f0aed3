"""The commands that list what is on offer, and copy out a starting point."""

from pathlib import Path
from typing import Annotated, Any

import typer

from harvestode.cli.app import Debug, Json, Plugin, app, replying
from harvestode.cli.scaffold import write_plugin
from harvestode.cli.shipped import copy_examples, list_examples


@app.command()
def plugins(plugin: Plugin = None, as_json: Json = False, debug: Debug = False) -> None:
    """List models, strategies and engines, with their keys and origin."""
    with replying(as_json, debug) as reply:
        from harvestode.extend.listing import describe
        from harvestode.extend.registry import installed

        listing = describe(installed().with_files(plugin or ()))
        groups = [group for group in ("models", "strategies", "parts", "engines") if listing[group]]
        text = "\n\n".join(
            "\n".join([group.capitalize(), *map(_entry_text, listing[group])]) for group in groups
        )
        reply.say(listing, text)


def _entry_text(entry: dict[str, Any]) -> str:
    if "tables" in entry:
        return (
            f"  {entry['name']} ({entry['origin']}): {entry['description']}\n"
            f"      tables: {', '.join(entry['tables'])}"
        )
    keys = [
        key["name"] + ("" if key["default"] is None else f" = {key['default']}")
        for key in entry["keys"]
    ]
    return (
        f"  {entry['name']} ({entry['engine']}; {entry['origin']}): {entry['description']}\n"
        f"      keys: {', '.join(keys) or 'none'}"
    )


@app.command()
def examples(
    names: Annotated[
        list[str] | None, typer.Argument(metavar="[NAME]...", help="Examples or folders to copy.")
    ] = None,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Where to copy them; all, if none is named.")
    ] = None,
    as_json: Json = False,
    debug: Debug = False,
) -> None:
    """List the shipped examples, or copy them out."""
    with replying(as_json, debug) as reply:
        if names or out:
            written = [str(path) for path in copy_examples(names or [], out or Path())]
            reply.say({"written": written}, "\n".join(written))
        else:
            listed = list_examples()
            lines = [f"{example['name']}\n    {example['question']}" for example in listed]
            reply.say({"examples": listed}, "\n".join(lines))


@app.command("new-plugin")
def new_plugin(
    name: Annotated[
        str, typer.Argument(metavar="NAME", help="The strategy's name, such as my-rule.")
    ],
    out: Annotated[Path, typer.Option(metavar="DIR", help="Where to make its folder.")] = Path(),
    as_json: Json = False,
    debug: Debug = False,
) -> None:
    """Start an installable plugin package with a strategy, a scenario and a test."""
    with replying(as_json, debug) as reply:
        folder = write_plugin(name, out)
        steps = (
            f"Wrote {folder}. Next:\n  cd {folder}\n  pip install -e . pytest\n  pytest\n"
            "  harvestode run scenario.toml"
        )
        reply.say({"folder": str(folder)}, steps)
