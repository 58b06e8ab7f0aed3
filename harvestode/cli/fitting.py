"""The command that fits a model to data."""

from pathlib import Path
from typing import Annotated

import typer

import harvestode as ho
from harvestode.cli.app import (
    Debug,
    FigureFormat,
    Figures,
    Json,
    Out,
    Plugin,
    app,
    replying,
)
from harvestode.cli.option_values import (
    parse_cvs,
    parse_priors,
    parse_timing,
    parse_where,
)


@app.command()
def fit(
    data: Annotated[
        list[Path],
        typer.Argument(
            metavar="DATA...", help="Tables of year, catch and indices, joined on the year."
        ),
    ],
    model: Annotated[str, typer.Option(metavar="NAME", help="The growth model.")] = "logistic",
    method: Annotated[
        str,
        typer.Option(metavar="NAME", help="observation-error, or state-space if growth may vary."),
    ] = "observation-error",
    prior: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME=MEDIAN:LOG_SD", help="A lognormal prior; NAME=VALUE holds it."),
    ] = None,
    cv: Annotated[
        list[str] | None,
        typer.Option(metavar="[INDEX=]HEADING", help="An index's coefficients of variation."),
    ] = None,
    catch: Annotated[
        list[str] | None,
        typer.Option(metavar="HEADING", help="The column of catches; several are summed."),
    ] = None,
    index: Annotated[
        list[str] | None, typer.Option(metavar="HEADING", help="Fit just these indices.")
    ] = None,
    year: Annotated[
        list[str] | None, typer.Option(metavar="HEADING", help="The column of years.")
    ] = None,
    effort: Annotated[
        list[str] | None, typer.Option(metavar="HEADING", help="Fit the catch over this effort.")
    ] = None,
    sheet: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help="The sheet; several are joined.")
    ] = None,
    where: Annotated[
        list[str] | None,
        typer.Option(metavar="COLUMN=VALUE", help="Keep just these rows, such as one stock's."),
    ] = None,
    time: Annotated[
        str, typer.Option(metavar="continuous|discrete", help="How the stock grows.")
    ] = "continuous",
    initial: Annotated[
        str,
        typer.Option(
            metavar="unfished|free|SHARE", help="The first stock; 0.5 is half the unfished one."
        ),
    ] = "unfished",
    timing: Annotated[
        list[str] | None,
        typer.Option(metavar="[INDEX=]start|middle", help="When in the year an index is taken."),
    ] = None,
    draws: Annotated[
        int | None,
        typer.Option(metavar="N", help="Draws to keep; default: 500 refits with --out, or 2000."),
    ] = None,
    seed: Annotated[int, typer.Option(metavar="N", help="For the draws.")] = 0,
    effective_draws: Annotated[
        int | None, typer.Option(metavar="N", help="The posterior's precision; default: 3000.")
    ] = None,
    retrospective: Annotated[bool, typer.Option(help="Refit without the last years.")] = True,
    unit: Annotated[
        str | None, typer.Option(metavar="TEXT", help="That of the catches, such as tonnes.")
    ] = None,
    overrides: Annotated[
        list[str] | None,
        typer.Option("--set", metavar="model.KEY=VALUE", help="Hold a key of the model fixed."),
    ] = None,
    plugin: Plugin = None,
    out: Out = None,
    figures: Figures = FigureFormat.png,
    as_json: Json = False,
    debug: Debug = False,
) -> None:
    """Estimate a growth model from catches and abundance indices."""
    with replying(as_json, debug) as reply:
        from harvestode.scenario.addresses import parse_override

        table = {"name": model}
        for address, value in map(parse_override, overrides or ()):
            if not address.startswith("model."):
                raise ho.InputError(
                    f"--set {address}: `fit` holds only keys of the model, such as model.p."
                )
            table[address.removeprefix("model.")] = value
        count = (500 if out and method != "state-space" else 0) if draws is None else draws
        found = ho.fit(
            data,
            table,
            catch=catch,
            indices=index or (),
            year=_once("--year", year),
            effort=_once("--effort", effort),
            sheet=sheet,
            where=parse_where(where or []),
            time=time,
            initial=initial,
            timing=parse_timing(timing or []),
            draws=count,
            seed=seed,
            plugins=plugin or (),
            method=method,
            prior=parse_priors(prior or []),
            cv=parse_cvs(cv or []),
            effective_draws=effective_draws,
            retrospective=retrospective,
            unit=unit,
        )
        reply.present(found, out, figures)


def _once(option: str, values: list[str] | None) -> str | None:
    """A repeated option would otherwise replace its first value without a word."""
    if values and len(values) > 1:
        raise ho.InputError(f"{option} names one column, and is given {len(values)} times.")
    return values[0] if values else None
