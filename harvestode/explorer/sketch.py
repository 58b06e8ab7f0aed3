"""A first look at a run: its states alone, which are far quicker to compute and to draw."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from harvestode.continuous.system.definitions import ENGINE
from harvestode.engine.contract import engine_of
from harvestode.engine.result import Result
from harvestode.errors import HarvestodeError, InputError
from harvestode.explorer.drawing import CLEAR, NOWHERE, Drawing, Mark, Panel
from harvestode.formulas.numeric import Array
from harvestode.scenario.scenario import Scenario
from harvestode.verbs import run

_POINTS = 400
"""About as many as a panel has pixels."""
_AT_ONCE = 1e-9
"""Of the run. No run can end at 0 itself."""
_STOCK = "Stock"


@dataclass(frozen=True)
class Sketch:
    times: Array
    paths: dict[str, Array]
    """The states by name, and the stock under ""."""

    def onto(self, drawing: Drawing) -> Drawing:
        """An earlier run's figure, with these paths in place of its own."""
        return replace(drawing, panels=tuple(map(self._onto, drawing.panels)))

    def _onto(self, panel: Panel) -> Panel:
        panel = replace(panel, x=replace(panel.x, limits=(0.0, float(self.times[-1]))))
        if panel.state is None or panel.state not in self.paths:
            return panel
        path = self.paths[panel.state]
        line = next((mark for mark in panel.marks if mark.kind == "line"), None)
        marks = [
            replace(mark, x=self.times, y=path) if mark is line else _left_out(mark)
            for mark in panel.marks
        ]
        return replace(panel, y=panel.y.holding((path.min(), path.max())), marks=tuple(marks))


def _left_out(mark: Mark) -> Mark:
    """It stays in the legend, lest the plot move, but a note's words are the earlier run's."""
    is_note = (mark.kind, mark.colour) == ("line", CLEAR)
    label = "\N{HORIZONTAL ELLIPSIS}" if is_note else mark.label
    return replace(mark, x=NOWHERE, y=NOWHERE, label=label)


def with_states(drawing: Drawing, scenario: Scenario) -> Drawing:
    """Tells each panel which path it shows."""
    states = {_STOCK: ""} | {name: name for name in scenario.model.state_names()}
    panels = (replace(panel, state=states.get(panel.y.label)) for panel in drawing.panels)
    return replace(drawing, panels=tuple(panels))


def has_sketches(scenario: Scenario) -> bool:
    """Another engine's figure may show its stock in any line, and in any units."""
    return scenario.engine.name == ENGINE


def sketching(scenario: Scenario) -> Iterator[Sketch]:
    """A job. If it fails, the run itself is to say why."""
    with suppress(HarvestodeError):
        yield _compiled(scenario) or sketch_from(run(scenario))


def sketch_from(result: Result) -> Sketch:
    series = getattr(result, "series", None)
    states = getattr(series, "states", {})
    paths = {"": getattr(series, "stock", ()), **{name: states[name] for name in states}}
    kept = {name: np.asarray(path, float) for name, path in paths.items() if len(path)}
    return Sketch(np.asarray(getattr(series, "time", ()), float), kept)


def _compiled(scenario: Scenario) -> Sketch | None:
    """Each point is a cell of a sweep over the end. None unless the batch vouches for all."""
    try:
        batch = engine_of(scenario).batch(scenario, ["run.end"])
    except InputError:
        return None
    if "run.end" not in batch.addresses:
        return None
    times = scenario.value("run.end") * np.linspace(_AT_ONCE, 1, _POINTS)
    found = batch({"run.end": times})
    if not found.solved.any() and scenario.value("run.initial") is None:
        # A batch does not seek an unfished cycle to start on.
        start = run(scenario, end=times[0], points=2).series.stock[0]
        return _compiled(scenario.with_values({"run.initial": start, "run.initial_fraction": None}))
    columns = {"": "final_stock"} | {x: f"final_{x}" for x in scenario.model.state_names()}
    if not (found.solved.all() and {*columns.values()} <= found.values.keys()):
        return None
    return Sketch(times, {name: found.values[column] for name, column in columns.items()})
