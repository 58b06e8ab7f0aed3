"""The reference page: commands, functions and keys, read from the code."""

import inspect
from collections.abc import Iterator
from typing import Any

import typer.main

import harvestode as ho
from harvestode import testing, toolkit
from harvestode.cli.app import app
from harvestode.extend.listing import describe
from harvestode.extend.registry import installed


def _cell(text: object) -> str:
    return " ".join(str(text).split()).replace("|", "&#124;")


def table(header: list[str], rows: list[list[object]]) -> Iterator[str]:
    yield f"| {' | '.join(header)} |\n{'|---' * len(header)}|"
    yield from (f"| {' | '.join(map(_cell, row))} |" for row in rows)
    yield ""


def commands() -> dict[str, Any]:
    group: Any = typer.main.get_command(app)
    return dict(group.commands)


def _commands() -> Iterator[str]:
    yield "## Commands\n"
    for name, command in commands().items():
        yield f"### `{name}`\n\n{command.help}\n"
        rows: list[list[object]] = [
            [
                ", ".join(f"`{x}`" for x in (p.opts[0], *p.secondary_opts) if x.startswith("-")),
                p.metavar or "",
                p.help or "",
            ]
            for p in command.params
        ]
        yield from table(["option", "takes", "meaning"], rows)


def call_text(name: str, value: Any) -> str:
    """A function or class with its arguments, without annotations."""
    if not (
        inspect.isfunction(value) or value is ho.Scenario or hasattr(value, "__dataclass_fields__")
    ):
        return name
    signature = inspect.signature(value)
    bare = [
        p.replace(annotation=p.empty) for p in signature.parameters.values() if p.name != "self"
    ]
    return name + str(signature.replace(parameters=bare, return_annotation=signature.empty))


def _first_line(value: Any) -> str:
    own = str(getattr(value, "__module__", "")).startswith("harvestode")
    return (inspect.getdoc(value) or "").partition("\n")[0] if own else ""


def _python() -> Iterator[str]:
    yield "## Python\n"
    yield (
        "These names are public, as are the [fields of results](results.md) and their classes. "
        "`help(ho.run)` gives a function's parameters, its result and an example.\n"
    )
    for module in (ho, toolkit, testing):
        yield f"### `{module.__name__}`\n"
        values = {name: getattr(module, name) for name in module.__all__}
        yield from table(
            ["name", "purpose"],
            [[f"`{call_text(n, v)}`", _first_line(v)] for n, v in values.items()],
        )
    for owner in (ho.Scenario, ho.Result):
        yield f"### Methods of `{owner.__name__}`\n"
        methods = {n: v for n, v in vars(owner).items() if inspect.isfunction(v) and n[0] != "_"}
        yield from table(
            ["method", "purpose"],
            [[f"`{call_text(n, v)}`", _first_line(v)] for n, v in methods.items()],
        )


def _keys(keys: list[dict[str, Any]]) -> Iterator[str]:
    rows: list[list[object]] = [
        [
            f"`{k['name']}`",
            "required" if k["required"] else "" if k["default"] is None else k["default"],
            k["allowed"],
            k["description"],
        ]
        for k in keys
    ]
    yield from table(["key", "default", "allowed", "meaning"], rows) if rows else ()


def _scenario_keys() -> Iterator[str]:
    listing = describe(installed())
    for engine in (e for e in listing["engines"] if e["origin"].startswith("harvestode ")):
        yield f"## Keys: {engine['name']}\n\n{engine['description']}\n"
        last: list[dict[str, Any]] = []
        for entry in (*listing["models"], *listing["strategies"]):
            if entry["engine"] == engine["name"] and entry["origin"] == engine["origin"]:
                same = " Its keys are those above." * (entry["keys"] == last)
                yield f"### {entry['kind'].capitalize()} `{entry['name']}`\n"
                yield f"{entry['description']}{same}\n"
                yield from () if same else _keys(entry["keys"])
                last = entry["keys"]
        for name, keys in engine["tables"].items():
            yield f"### `[{name}]`\n"
            yield from _keys(keys)


def reference_page() -> str:
    heading = "# Reference\n\n`make docs` generates this page from the code.\n"
    return "\n".join([heading, *_commands(), *_python(), *_scenario_keys()])
