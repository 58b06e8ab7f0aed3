"""The commands that answer a question about a scenario."""

import math
from pathlib import Path
from typing import Annotated

import typer

import harvestode as ho
from harvestode.cli.app import (
    Debug,
    FigureFormat,
    Figures,
    File,
    Json,
    Out,
    Plugin,
    Set,
    app,
    read_scenario,
    replying,
)
from harvestode.cli.ranges import parse_bounds, parse_grid

WorkerCount = Annotated[
    int | None,
    typer.Option("--workers", metavar="N", help="Threads or processes; default: all cores."),
]
Scheduler = Annotated[
    str | None, typer.Option("--scheduler", metavar="ADDRESS", help="Run on this Dask cluster.")
]
TimeLimit = Annotated[
    float, typer.Option(metavar="SECONDS", min=0, help="What sympy may spend on one formula.")
]


@app.command()
def run(
    file: File,
    overrides: Set = None,
    plugin: Plugin = None,
    out: Out = None,
    figures: Figures = FigureFormat.png,
    as_json: Json = False,
    debug: Debug = False,
) -> None:
    """Simulate the stock and the catch over time."""
    with replying(as_json, debug) as reply:
        reply.present(ho.run(read_scenario(file, overrides, plugin)), out, figures)


@app.command()
def analyze(
    file: File,
    over: Annotated[
        str | None,
        typer.Option(
            metavar="ADDRESS", help="The parameter for bifurcations; default: the control."
        ),
    ] = None,
    time_limit: TimeLimit = 2.0,
    overrides: Set = None,
    plugin: Plugin = None,
    out: Out = None,
    figures: Figures = FigureFormat.png,
    as_json: Json = False,
    debug: Debug = False,
) -> None:
    """Find equilibria, cycles, bifurcations and reference points."""
    with replying(as_json, debug) as reply:
        scenario = read_scenario(file, overrides, plugin)
        reply.present(ho.analyze(scenario, over, time_limit=time_limit), out, figures)


@app.command()
def check(
    file: File,
    claims: Annotated[
        list[str] | None, typer.Argument(metavar="[CLAIM]...", help='Such as "msy.catch == r*K/4".')
    ] = None,
    solution: Annotated[
        str | None, typer.Option(metavar="FORMULA", help="A candidate for N(t).")
    ] = None,
    time_limit: TimeLimit = 10.0,
    overrides: Set = None,
    plugin: Plugin = None,
    out: Out = None,
    figures: Figures = FigureFormat.png,
    as_json: Json = False,
    debug: Debug = False,
) -> None:
    """Prove or refute claims about the symbols."""
    with replying(as_json, debug) as reply:
        scenario = read_scenario(file, overrides, plugin)
        verdicts = ho.check(scenario, *claims or (), solution=solution, time_limit=time_limit)
        reply.present(verdicts, out, figures)


@app.command()
def optimize(
    file: File,
    vary: Annotated[list[str], typer.Option(metavar="ADDRESS[=LOW:HIGH]", help="What may change.")],
    objective: Annotated[
        str, typer.Option("--for", metavar="catch|revenue|profit", help="What to maximise.")
    ] = "catch",
    overrides: Set = None,
    plugin: Plugin = None,
    out: Out = None,
    figures: Figures = FigureFormat.png,
    as_json: Json = False,
    debug: Debug = False,
) -> None:
    """Find the settings with the best long-run result."""
    with replying(as_json, debug) as reply:
        scenario = read_scenario(file, overrides, plugin)
        reply.present(ho.optimize(scenario, parse_bounds(vary), objective), out, figures)


@app.command()
def control(
    file: File,
    maximum: Annotated[
        float, typer.Option("--max", metavar="H", help="The greatest intensity allowed.")
    ] = 5.0,
    overrides: Set = None,
    plugin: Plugin = None,
    out: Out = None,
    figures: Figures = FigureFormat.png,
    as_json: Json = False,
    debug: Debug = False,
) -> None:
    """Find the best harvest intensity year by year."""
    with replying(as_json, debug) as reply:
        reply.present(ho.control(read_scenario(file, overrides, plugin), maximum), out, figures)


@app.command()
def sweep(
    file: File,
    vary: Annotated[
        list[str] | None,
        typer.Option(
            metavar="ADDRESS=LOW:HIGH:COUNT",
            help="Or =LOW:HIGH:COUNT:log, or a list =A,B,C. The last changes fastest.",
        ),
    ] = None,
    sets: Annotated[
        Path | None,
        typer.Option(metavar="TABLE", help="Parameter sets, under headings that are addresses."),
    ] = None,
    table_format: Annotated[
        str, typer.Option(metavar="csv|parquet", help="For the table in --out.")
    ] = "csv",
    workers: WorkerCount = None,
    scheduler: Scheduler = None,
    overrides: Set = None,
    plugin: Plugin = None,
    out: Out = None,
    figures: Figures = FigureFormat.png,
    as_json: Json = False,
    debug: Debug = False,
) -> None:
    """Run a grid or a table of parameter values. With --out, an interrupted sweep resumes."""
    with replying(as_json, debug) as reply:
        from harvestode.studies.sweep.result import refuse_large_json

        scenario, grid = read_scenario(file, overrides, plugin), parse_grid(vary or [])
        refuse_large_json(math.prod(map(len, grid.values())) * as_json)
        result = ho.sweep(
            scenario,
            grid,
            sets=sets,
            out=out,
            table_format=table_format,
            workers=workers,
            scheduler=scheduler,
        )
        reply.present(result, out, figures)
