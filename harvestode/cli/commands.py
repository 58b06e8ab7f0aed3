"""The commands that answer a question about a scenario."""

import sys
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
from harvestode.cli.option_values import (
    parse_bounds,
    parse_floors,
    parse_grid,
)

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
        list[str] | None,
        typer.Option(
            metavar="ADDRESS[=LOW:HIGH]",
            help="The parameter for bifurcations; default: the control. Give two for a map.",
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
        ranges = parse_bounds(over or [], "--over")
        reply.present(ho.analyze(scenario, ranges, time_limit=time_limit), out, figures)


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
    floor: Annotated[
        list[str] | None,
        typer.Option(metavar="STATE=LEVEL", help="Keep a state, or the stock, at or above this."),
    ] = None,
    max_risk: Annotated[
        float | None,
        typer.Option(metavar="P", help="Seek the most catch with at most this chance of collapse."),
    ] = None,
    overrides: Set = None,
    plugin: Plugin = None,
    out: Out = None,
    figures: Figures = FigureFormat.png,
    as_json: Json = False,
    debug: Debug = False,
) -> None:
    """Find the settings with the best long-run result, or the most catch at a given risk."""
    with replying(as_json, debug) as reply:
        scenario = read_scenario(file, overrides, plugin)
        ranges, floors = parse_bounds(vary), parse_floors(floor or [])
        best = ho.optimize(scenario, ranges, objective, floor=floors, max_risk=max_risk)
        reply.present(best, out, figures)


@app.command()
def control(
    file: File,
    maximum: Annotated[
        float, typer.Option("--max", metavar="H", help="The most that the control may be.")
    ] = 5.0,
    vary: Annotated[
        list[str] | None,
        typer.Option(metavar="ADDRESS=LOW:HIGH", help="Plan this key; default: the control."),
    ] = None,
    final_stock: Annotated[
        float | None, typer.Option(metavar="X", help="Leave at least this stock at the end.")
    ] = None,
    periodic: Annotated[
        bool, typer.Option("--periodic", help="Find the best plan that repeats with the seasons.")
    ] = False,
    overrides: Set = None,
    plugin: Plugin = None,
    out: Out = None,
    figures: Figures = FigureFormat.png,
    as_json: Json = False,
    debug: Debug = False,
) -> None:
    """Find the best harvest over time."""
    with replying(as_json, debug) as reply:
        scenario, ranges = read_scenario(file, overrides, plugin), parse_bounds(vary or [])
        plan = ho.control(
            scenario, maximum, vary=ranges, final_stock=final_stock, periodic=periodic
        )
        reply.present(plan, out, figures)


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
        from harvestode.studies.sweep.design import make_design
        from harvestode.studies.sweep.result import refuse_large_json

        scenario, grid = read_scenario(file, overrides, plugin), parse_grid(vary or [])
        if as_json:
            refuse_large_json(make_design(scenario, grid, sets).count)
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


@app.command()
def compare(
    file: File,
    workers: WorkerCount = None,
    scheduler: Scheduler = None,
    overrides: Set = None,
    plugin: Plugin = None,
    out: Out = None,
    figures: Figures = FigureFormat.png,
    as_json: Json = False,
    debug: Debug = False,
) -> None:
    """Simulate several strategies on the same random futures."""
    with replying(as_json, debug) as reply:
        scenario = read_scenario(file, overrides, plugin)
        reply.present(ho.compare(scenario, workers=workers, scheduler=scheduler), out, figures)


@app.command()
def report(
    file: File,
    out: Annotated[Path, typer.Option("--out", metavar="DIR", help="Where to write report.html.")],
    overrides: Set = None,
    plugin: Plugin = None,
    as_json: Json = False,
    debug: Debug = False,
) -> None:
    """Write one self-contained HTML page on a scenario."""
    with replying(as_json, debug) as reply:
        reply.present(ho.report(read_scenario(file, overrides, plugin)), out, FigureFormat.png)


@app.command()
def explore(
    file: File,
    port: Annotated[int, typer.Option(metavar="N", help="To listen on; default: a free one.")] = 0,
    browser: Annotated[bool, typer.Option(help="Open the page in a browser.")] = True,
    overrides: Set = None,
    plugin: Plugin = None,
    debug: Debug = False,
) -> None:
    """Move sliders in a browser, and watch the stock follow."""
    output = sys.stdout
    with replying(False, debug):
        from harvestode.explorer.worker import shorten_collections

        explorer = ho.explore(read_scenario(file, overrides, plugin), port=port, browser=browser)
        shorten_collections()
        print(explorer.url, file=output, flush=True)
        print("Ctrl-C stops the explorer.", file=sys.stderr)
        explorer.wait()
