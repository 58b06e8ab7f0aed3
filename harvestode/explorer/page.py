"""One open page: a change of its draft asks the lanes, and their answers fill its views."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from importlib.resources import files

from bokeh.document import Document
from bokeh.models import CustomJS, Row, Select

from harvestode.explorer import answers, clicks, markup, overlays
from harvestode.explorer.answers import DIAGRAM, Analysis, AnalysisFigure, Simulation, Sketch
from harvestode.explorer.controls import Controls
from harvestode.explorer.draft import Draft, without_source
from harvestode.explorer.drawing import Drawing, Panel
from harvestode.explorer.lane import Lane
from harvestode.explorer.views import Downloads, FigureView, TextView, View, button
from harvestode.explorer.worker import Failure, Job
from harvestode.output.charts import FORMATS
from harvestode.scenario.scenario import Scenario

_TEMPLATE = (files("harvestode.explorer") / "templates" / "page.html.jinja").read_text()
_PAST_A_BIFURCATION = 1.1
_THE_CONTROL = "the control"
_START_AND_END = ("run.initial", "run.initial_fraction", "run.end")
_ANALYSIS = markup.tag("h2", "The analysis")


@dataclass(frozen=True)
class Lanes:
    runs: Lane
    analyses: Lane


@dataclass(frozen=True)
class Pin:
    run: Simulation
    values: dict[str, object]


class Page:
    def __init__(
        self,
        document: Document,
        scenario: Scenario,
        lanes: Lanes,
        on_scenario: Callable[[Scenario], None],
    ) -> None:
        self._document, self._original = document, scenario
        self._lanes, self._on_scenario = lanes, on_scenario
        self._asked: Scenario | None = None
        self._history: list[dict[str, object]] = []
        """The values by address in each version of the scenario."""
        self._sketch: Sketch | None = None
        self._simulation: Simulation | None = None
        self._analysis: Analysis | None = None
        self._figures: dict[str, tuple[Drawing, int]] = {}
        self._pins: list[Pin] = []
        self._wants_pin = False
        self._controls = Controls(Draft(scenario), self._changed, self._stock_of)
        self._lay_out()
        self._changed()

    def _lay_out(self) -> None:
        document, scenario = self._document, self._original
        self._format = Select(name="format", options=list(FORMATS), value=FORMATS[0], margin=2)
        self._over = Select(name="over", options=[_THE_CONTROL], value=_THE_CONTROL, margin=2)
        self._which = Select(name="which", margin=2)
        for menu in (self._over, self._which):
            menu.on_change("value", self._chose)
        self._unpin = button("Clear pins", "unpin", self._clear_pins)
        self._unpin.visible = False
        actions = [
            button("Pin this run", "pin", self._pin),
            self._unpin,
            button("Reset", "reset", self._reset),
            button("Save scenario", "save", self._save_scenario),
            markup.text_block(markup.tag("span", "Figures as"), sizing_mode=None, margin=7),
            self._format,
        ]
        bar = Row(name="actions", children=actions)
        self._downloads = Downloads(bar)
        self._run = FigureView("run", self._move_to, self._save_figure)
        self._state = FigureView("state", self._start_at, self._save_figure)
        self._diagram = FigureView("diagram", self._move_to, self._save_figure, self._over)
        self._further = FigureView("further", self._move_to, self._save_figure, self._which)
        self._outcome, self._findings = TextView("outcome"), TextView("analysis")
        self._forms = TextView("forms", has_math=True)
        self._outcome.show(markup.tag("p", "Running\N{HORIZONTAL ELLIPSIS}", "hint"), 0)
        self._findings.show(markup.tag("p", "Analysing\N{HORIZONTAL ELLIPSIS}", "hint"), 0)
        self._views: list[View] = [self._run, self._state, self._diagram, self._further]
        self._views += [self._outcome, self._forms, self._findings]
        for root in (bar, self._controls.layout, *(view.layout for view in self._views)):
            document.add_root(root)
        heading = scenario.title or (scenario.source.name if scenario.source else "A scenario")
        document.title, document.template = f"{heading} - harvestode", _TEMPLATE
        document.template_variables["heading"] = heading
        lost = CustomJS(code='document.getElementById("lost").hidden = false')
        document.js_on_event("connection_lost", lost)
        document.on_session_destroyed(lambda context: self._close())

    def _close(self) -> None:
        self._lanes.runs.withdraw(self)
        self._lanes.analyses.withdraw(self)

    @property
    def _draft(self) -> Draft:
        return self._controls.draft

    @property
    def _version(self) -> int:
        return len(self._history) - 1

    def _stock_of(self, state: str) -> float:
        return (self._simulation.peaks.get(state) if self._simulation else None) or 1.0

    def _changed(self) -> None:
        scenario = self._draft.scenario
        if scenario is not self._asked:
            self._asked = scenario
            self._history.append(self._draft.values())
            self._on_scenario(scenario)
            self._ask(self._lanes.runs, partial(answers.simulation, scenario), self._ran)
            self._offer_parameters()
            self._ask_for_analysis()
            self._draw_diagram()
        self._fade()

    def _offer_parameters(self) -> None:
        self._over.options = options = [_THE_CONTROL, *self._draft.parameters()]
        if self._over.value not in options:
            self._over.value = _THE_CONTROL

    def _chose(self, attr: str, old: str, new: str) -> None:
        if old and new:
            self._ask_for_analysis()

    def _ask_for_analysis(self) -> None:
        over = None if self._over.value == _THE_CONTROL else self._over.value
        job = partial(answers.analysis, self._draft.scenario, over, self._which.value)
        self._ask(self._lanes.analyses, job, self._analysed)

    def _ask(self, lane: Lane, job: Job, receive: Callable[[int, object], None]) -> None:
        version, document = self._version, self._document

        def show(part: object) -> None:
            receive(version, part)
            self._fade()

        def deliver(part: object) -> None:
            if document.session_context and not document.session_context.destroyed:
                document.add_next_tick_callback(partial(show, part))

        lane.ask(self, job, deliver)

    def _ran(self, version: int, part: object) -> None:
        if isinstance(part, Failure):
            self._sketch = self._simulation = None
            self._wants_pin = False
            self._outcome.show(markup.error(without_source(part.message, self._original)), version)
        elif isinstance(part, Sketch):
            self._sketch, self._run.version = part, version
        if isinstance(part, Simulation):
            self._simulation, self._outcome.version = part, version
            if self._wants_pin and version == self._version:
                self._pin()
        self._draw_run(in_full=type(part) is not Sketch)
        self._draw_diagram()

    def _draw_run(self, in_full: bool = True) -> None:
        pinned = [pin.run.drawing for pin in self._pins]
        drawing = overlays.with_pins(self._sketch.drawing, pinned) if self._sketch else None
        self._run.show(drawing, "The run")
        if not in_full:
            return
        self._draw_state()
        if run := self._simulation:
            html = markup.findings(run.summary, run.warnings)
            for number, pin in enumerate(self._pins, 1):
                apart = _differences(pin.values, self._history[self._outcome.version])
                html += markup.pinned(
                    number, {a: pin.values.get(a) for a in apart}, pin.run.summary
                )
            self._outcome.show(html, self._outcome.version)

    def _analysed(self, version: int, part: object) -> None:
        if isinstance(part, AnalysisFigure):
            self._figures[part.name] = part.drawing, version
        elif isinstance(part, Analysis):
            self._show_analysis(part, version)
        elif isinstance(part, Failure):
            # A figure that fails leaves the numbers, and the figures before it, as good as ever.
            is_late = self._analysis is not None and self._forms.version == version
            self._figures = {n: x for n, x in self._figures.items() if x[1] == version}
            message = markup.error(without_source(part.message, self._original))
            self._findings.show(_ANALYSIS + message + self._analysis_text() * is_late, version)
            if not is_late:
                self._analysis = None
                self._forms.show("", version)
        self._draw_state()
        self._draw_diagram()
        drawing, self._further.version = self._figures.get(self._which.value, (None, version))
        self._further.show(drawing, "More of the analysis")

    def _analysis_text(self) -> str:
        return (
            markup.findings(self._analysis.summary, self._analysis.warnings)
            if self._analysis
            else ""
        )

    def _show_analysis(self, analysis: Analysis, version: int) -> None:
        is_same_axis = self._analysis is not None and self._analysis.over == analysis.over
        kept = analysis.charts if is_same_axis else ()
        self._figures = {name: each for name, each in self._figures.items() if name in kept}
        self._analysis = analysis
        forms = markup.closed_forms(analysis.formulas)
        self._forms.show(forms and markup.tag("h2", "Closed forms") + forms, version)
        self._findings.show(_ANALYSIS + self._analysis_text(), version)
        self._which.options = others = answers.other_charts(analysis.charts)
        if self._which.value not in others:
            self._which.value = ""
            self._which.value = next(iter(others), "")
        for value in analysis.bifurcations if analysis.over else ():
            self._controls.reach(analysis.over or "", _PAST_A_BIFURCATION * value)

    def _draw_state(self) -> None:
        plane, view = self._simulation.plane if self._simulation else None, self._state
        if plane is None:
            balance, view.version = self._figures.get("balance", (None, self._version))
            view.show(balance, "Growth against harvest", "Click to start the run from that stock.")
            return
        # The analysis adds equilibria and basins. Until it has caught up, the run's own will do.
        view.version = self._outcome.version
        portrait, version = self._figures.get("phase_plane", (None, view.version))
        apart = _differences(self._history[version], self._history[view.version])
        is_valid = all(address in _START_AND_END for address in map(_key_of, apart))
        drawing = overlays.with_run(portrait, plane) if portrait and is_valid else plane
        drawing = overlays.with_pins(drawing, [pin.run.plane for pin in self._pins])
        view.show(drawing, "The phase plane", "Click to start the run there.")

    def _draw_diagram(self) -> None:
        drawing, self._diagram.version = self._figures.get(DIAGRAM, (None, self._version))
        value = self._history[-1].get(self._analysis.over or "") if self._analysis else None
        if drawing and isinstance(value, int | float):
            is_current = self._sketch is not None and self._run.version == self._version
            ends = self._sketch.ends if self._sketch and is_current else {}
            drawing = overlays.with_position(drawing, value, ends)
        elif self._over.value != _THE_CONTROL or (self._analysis and self._analysis.has_parameter):
            # Its menu stays within reach.
            drawing = Drawing((), "" if drawing else "There is none yet over this key.")
        hint = "Click to move there." if drawing and drawing.panels else ""
        self._diagram.show(drawing, "Bifurcations over", hint)

    def _fade(self) -> None:
        """A view stays bright through a change of something that it does not depend on."""
        over = self._analysis.over if self._analysis else None
        for view in self._views:
            apart = _differences(self._history[view.version], self._history[-1])
            if view is self._diagram or (view is self._state and "balance" in self._figures):
                apart = [address for address in apart if _key_of(address) not in _START_AND_END]
            if view is self._diagram and over in apart:
                apart.remove(over)
            view.fade(bool(apart) or self._controls.has_error)

    def _start_at(self, panel: Panel, x: float, y: float) -> None:
        is_plane = self._simulation is not None and self._simulation.plane is not None
        self._set(clicks.start_at(self._draft, panel, x, y, is_plane))

    def _move_to(self, panel: Panel, x: float, y: float) -> None:
        self._set(clicks.move_to(self._draft, panel, x, y))

    def _set(self, values: dict[str, object]) -> None:
        if values:
            self._controls.edit(next(iter(values)), partial(self._draft.change, values))

    def _pin(self) -> None:
        """Only the run itself is pinned, so a click during a sketch waits for it."""
        self._wants_pin = self._outcome.version != self._version or self._run.version < 0
        if self._simulation and not self._wants_pin:
            pins = [*self._pins, Pin(self._simulation, self._history[-1])]
            self._pins, self._unpin.visible = pins[-len(overlays.PIN_STYLES) :], True
            self._draw_run()

    def _clear_pins(self) -> None:
        self._pins, self._unpin.visible = [], False
        self._draw_run()

    def _reset(self) -> None:
        self._controls.edit("", partial(self._draft.start_from, self._original))

    def _save_scenario(self) -> None:
        self._downloads.offer("scenario.toml", self._draft.scenario.to_toml().encode())

    def _save_figure(self, view: FigureView) -> None:
        drawing, form = view.drawing, self._format.value
        if drawing and drawing.svg:
            self._downloads.offer(f"{view.name}.svg", drawing.svg)
        elif drawing and drawing.panels and form in FORMATS:
            content = drawing.chart().render(form, self._original.title)
            self._downloads.offer(f"{view.name}.{form}", content)


def _key_of(address: str) -> str:
    return ".".join(address.split(".")[:2])


def _differences(values: dict[str, object], others: dict[str, object]) -> list[str]:
    return [address for address in values | others if values.get(address) != others.get(address)]
