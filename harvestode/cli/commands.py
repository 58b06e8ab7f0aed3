"""The commands that answer a question about a scenario."""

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
