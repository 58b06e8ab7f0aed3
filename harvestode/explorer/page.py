"""One open page: a change of its draft asks the lanes, and their answers fill its views."""

from collections.abc import Callable
from functools import partial
from importlib.resources import files
from typing import NamedTuple

from bokeh.document import Document
from bokeh.models import CustomJS, Row, Select

from harvestode.explorer import answers, clicks, markup
from harvestode.explorer.analysis_views import AnalysisViews
from harvestode.explorer.answers import Analysis
from harvestode.explorer.controls import Controls
from harvestode.explorer.draft import Draft, Shared, without_source
from harvestode.explorer.drawing import Panel
from harvestode.explorer.history import History
from harvestode.explorer.lane import Lane
from harvestode.explorer.run_views import RunViews
from harvestode.explorer.sketch import Sketch, has_sketches, sketching
from harvestode.explorer.views import Downloads, Fader, FigureView, button
from harvestode.explorer.worker import Failure, Job
from harvestode.output.charts import FORMATS
from harvestode.scenario.scenario import Scenario

_TEMPLATE = (files("harvestode.explorer") / "templates" / "page.html.jinja").read_text()
_RUN_REST, _ANALYSIS_REST = 0.2, 0.5
"""Seconds for which the values must have stood still, so that a drag has the cores to itself."""
_PAST_A_BIFURCATION = 1.1
"""A slider is to reach this many times as far."""


class Lanes(NamedTuple):
    """So that slow work never holds up quicker work."""

    sketches: Lane
    runs: Lane
    analyses: Lane


class Page:
    def __init__(self, document: Document, shared: Shared, lanes: Lanes) -> None:
        self._document, self._shared, self._lanes = document, shared, lanes
        self._draft, self._history = Draft(shared.latest), History()
        self._asked: Scenario | None = None
        self._shown: dict[Lane, int] = {}
        self._runs = RunViews(self._history, self._figure("run"), lambda: self._analyses.draw())
        self._analyses: AnalysisViews = AnalysisViews(
            self._history, self._runs, self._figure, self._ask_for_analysis
        )
        self._controls = Controls(self._draft, self._changed, self._stock_of)
        self._format = Select(options=list(FORMATS), value=FORMATS[0], margin=2)
        self._lay_out()
        self._changed()

    def _figure(self, name: str, *menus: Select) -> FigureView:
        on_click = self._start_at if name == "state" else self._move_to
        return FigureView(name, on_click, self._save_figure, *menus)

    def _lay_out(self) -> None:
        document, scenario = self._document, self._shared.original
        runs, analyses = self._runs, self._analyses
        actions = [runs.pin_button, runs.unpin_button, button("Reset", self._reset)]
        actions += [button("Save scenario", self._save_scenario)]
        actions += [markup.text_block("Figures as", sizing_mode=None, margin=7), self._format]
        bar = Row(name="actions", children=actions, styles={"flex-wrap": "wrap"})
        self._downloads, self._fader = Downloads(bar), Fader(bar)
        self._views = [runs.figure, runs.outcome, analyses.forms, analyses.findings]
        self._views += [analyses.state, analyses.diagram, analyses.further]
        for root in (bar, self._controls.layout, *(view.layout for view in self._views)):
            document.add_root(root)
        heading = scenario.title or (scenario.source.name if scenario.source else "A scenario")
        document.title, document.template = f"{heading} - harvestode", _TEMPLATE
        document.template_variables["heading"] = heading
        lost = CustomJS(code='document.getElementById("lost").hidden = false')
        document.js_on_event("connection_lost", lost)
        document.on_session_destroyed(lambda context: self._close())

    def _close(self) -> None:
        for lane in self._lanes:
            lane.withdraw(self)

    def _stock_of(self, state: str) -> float:
        run = self._runs.simulation
        return (run.peaks.get(state) if run else None) or 1.0

    def _changed(self) -> None:
        if (scenario := self._draft.scenario) is not self._asked:
            self._asked = scenario
            self._history.add(self._draft.values())
            self._shared.latest = scenario
            if has_sketches(scenario):
                self._ask(self._lanes.sketches, partial(sketching, scenario), self._sketched)
            job, rest = partial(answers.simulation, scenario), _RUN_REST * self._runs.is_sketched
            self._ask(self._lanes.runs, job, self._ran, rest)
            self._analyses.offer(self._draft.parameters())
            self._ask_for_analysis()
        self._fade()

    def _ask_for_analysis(self) -> None:
        chosen = self._analyses.over, self._analyses.further_chart
        job = partial(answers.analysis, self._draft.scenario, *chosen)
        receive = partial(self._analysed, self._analyses.over)
        self._ask(self._lanes.analyses, job, receive, _ANALYSIS_REST)

    def _ask(
        self, lane: Lane, job: Job, receive: Callable[[int, object], None], rest: float = 0
    ) -> None:
        version, document = self._history.latest, self._document

        def show(part: object) -> None:
            # Bokeh does not promise to call back in the order that it was asked.
            if version < self._shown.get(lane, 0):
                return
            self._shown[lane] = version
            if isinstance(part, Failure):
                part = Failure(without_source(part.message, self._shared.original))
            receive(version, part)
            self._fade()

        def deliver(part: object) -> None:
            if document.session_context and not document.session_context.destroyed:
                document.add_next_tick_callback(partial(show, part))

        lane.ask(self, job, deliver, rest)

    def _sketched(self, version: int, part: object) -> None:
        if isinstance(part, Sketch):
            self._runs.receive_sketch(version, part)
            self._analyses.draw_diagram()

    def _ran(self, version: int, part: object) -> None:
        if not self._runs.is_overtaken(version):
            self._runs.receive(version, part)
            self._analyses.draw()

    def _analysed(self, over: str | None, version: int, part: object) -> None:
        # Drawing what is outdated already would only hold up the slider.
        if (over, version) != (self._analyses.over, self._history.latest):
            return
        self._analyses.receive(version, part)
        if isinstance(part, Analysis) and part.over:
            for value in part.bifurcations:
                self._controls.reach(part.over, _PAST_A_BIFURCATION * value)

    def _fade(self) -> None:
        stale = [*self._runs.stale(), *self._analyses.stale()]
        self._fader.fade(self._views if self._controls.has_error else stale, self._runs.sketched())

    def _start_at(self, panel: Panel, x: float, y: float) -> None:
        is_plane = self._runs.simulation is not None and self._runs.simulation.plane is not None
        self._set(clicks.start_at(self._draft, panel, x, y, is_plane))

    def _move_to(self, panel: Panel, x: float, y: float) -> None:
        self._set(clicks.move_to(self._draft, panel, x, y))

    def _set(self, values: dict[str, object]) -> None:
        if values:
            self._controls.edit(next(iter(values)), partial(self._draft.change, values))

    def _reset(self) -> None:
        self._controls.edit("", partial(self._draft.start_from, self._shared.original))

    def _save_scenario(self) -> None:
        self._downloads.offer("scenario.toml", self._draft.scenario.to_toml().encode())

    def _save_figure(self, view: FigureView) -> None:
        drawing, form = view.as_zoomed(), self._format.value
        if drawing and drawing.svg:
            self._downloads.offer(f"{view.name}.svg", drawing.svg)
        elif drawing and drawing.panels and form in FORMATS:
            content = drawing.chart().render(form, self._shared.original.title)
            self._downloads.offer(f"{view.name}.{form}", content)
