"""The analysis's figures, closed forms and numbers, with the run marked on them."""

from collections.abc import Callable

from bokeh.models import Select

from harvestode.explorer import markup, overlays
from harvestode.explorer.answers import DIAGRAM, Analysis, AnalysisFigure, other_charts
from harvestode.explorer.drawing import Drawing
from harvestode.explorer.history import History
from harvestode.explorer.run_views import RunViews
from harvestode.explorer.views import FigureView, TextView, View
from harvestode.explorer.worker import Failure

_THE_CONTROL = "the control"
_ALONG_A_KEY = (DIAGRAM, "yield")
_HEADING = markup.tag("h2", "The analysis")
_AWAITED = Drawing((), "Drawing\N{HORIZONTAL ELLIPSIS}")
_FAILED = Drawing((), "This could not be drawn. The analysis, below, says why.")


class AnalysisViews:
    def __init__(
        self,
        history: History,
        runs: RunViews,
        figure: Callable[..., FigureView],
        on_menu: Callable[[], None],
    ) -> None:
        """`figure` makes a view from its name and its menus."""
        self._history, self._runs, self._on_menu = history, runs, on_menu
        self._over_menu = Select(options=[_THE_CONTROL], value=_THE_CONTROL, margin=2)
        self._figure_menu = Select(margin=2)
        for menu in (self._over_menu, self._figure_menu):
            menu.on_change("value", self._chosen)
        self.state = figure("state")
        self.diagram = figure("diagram", self._over_menu)
        self.further = figure("further", self._figure_menu)
        self.forms = TextView("forms", has_math=True)
        self.findings = TextView("analysis", "Analysing")
        self._analysis: Analysis | None = None
        self._figures: dict[str, tuple[Drawing, int]] = {}
        """By name, each with the version that it is for."""
        self._placeholder = _AWAITED
        self._marked = -1
        """The version whose value and run are marked in the diagram."""

    @property
    def over(self) -> str | None:
        return None if self._over_menu.value == _THE_CONTROL else str(self._over_menu.value)

    @property
    def further_chart(self) -> str:
        return str(self._figure_menu.value)

    def offer(self, parameters: list[str]) -> None:
        self._over_menu.options = [_THE_CONTROL, *parameters]
        if self.over not in parameters:
            self._over_menu.value = _THE_CONTROL

    def _chosen(self, attr: str, old: str, new: str) -> None:
        if old and new:
            self._placeholder = _AWAITED
            if new == self._over_menu.value:
                self._figures = {n: x for n, x in self._figures.items() if n not in _ALONG_A_KEY}
            self._on_menu()
            self.draw()

    def receive(self, version: int, part: object) -> None:
        self._placeholder = _FAILED if isinstance(part, Failure) else _AWAITED
        if isinstance(part, AnalysisFigure):
            self._figures[part.name] = part.drawing, version
        elif isinstance(part, Analysis):
            self._write(part, version)
        elif isinstance(part, Failure):
            self._figures = {name: x for name, x in self._figures.items() if x[1] == version}
            # If only a figure failed, the numbers before it are as good as ever.
            if self.forms.version != version:
                self._analysis = None
                self.forms.show("", version)
            self.findings.show(_HEADING + markup.error(part.message) + self._numbers(), version)
        self.draw()

    def _write(self, analysis: Analysis, version: int) -> None:
        is_same_axis = self._analysis is not None and self._analysis.over == analysis.over
        kept = [name for name in analysis.charts if is_same_axis or name not in _ALONG_A_KEY]
        self._figures = {name: each for name, each in self._figures.items() if name in kept}
        self._analysis = analysis
        forms = markup.closed_forms(analysis.formulas)
        self.forms.show(forms and markup.tag("h2", "Closed forms") + forms, version)
        self.findings.show(_HEADING + self._numbers(), version)
        self._figure_menu.options = others = other_charts(analysis.charts)
        if self.further_chart not in others:
            self._figure_menu.value = ""  # By way of nothing, which asks for no new analysis.
            self._figure_menu.value = next(iter(others), "")

    def _numbers(self) -> str:
        found = self._analysis
        return markup.findings(found.summary, found.warnings) if found else ""

    def draw(self) -> None:
        self._draw_state()
        self.draw_diagram()
        drawing = self._drawing(self.further_chart, self.further)
        if drawing is None and self._analysis and self.further_chart:
            drawing = self._placeholder
        self.further.show(drawing, "More of the analysis")

    def _drawing(self, name: str, view: FigureView) -> Drawing | None:
        drawing, view.version = self._figures.get(name, (None, self._history.latest))
        return drawing

    def _draw_state(self) -> None:
        runs, view = self._runs, self.state
        if (plane := runs.simulation.plane if runs.simulation else None) is None:
            hint = "Click to start the run from that stock."
            view.show(self._drawing("balance", view), "Growth against harvest", hint)
            return
        # The analysis adds equilibria and basins. Until it has caught up, the run's own will do.
        portrait = self._drawing("phase_plane", view)
        if portrait and self._history.have_same_equations(view.version, runs.outcome.version):
            plane = overlays.with_run(portrait, plane)
        view.version = runs.outcome.version
        plane = overlays.with_pins(plane, [pin.run.plane for pin in runs.pins])
        view.show(plane, "The phase plane", "Click to start the run there.")

    def draw_diagram(self) -> None:
        found, runs, latest = self._analysis, self._runs, self._history.latest
        drawing, hint, self._marked = self._drawing(DIAGRAM, self.diagram), "", latest
        value = self._history.values(latest).get(found.over or "") if found else None
        if drawing and drawing.panels and isinstance(value, int | float):
            drawing = overlays.with_position(drawing, value, runs.ends())
            hint = "Click to move there."
        elif drawing is None and found and DIAGRAM in found.charts:
            drawing = self._placeholder
        elif drawing is None and (self.over or (found and found.has_parameter)):
            drawing = Drawing((), "There is no diagram over this. The menu has other keys.")
        self.diagram.show(drawing, "Bifurcations over", hint)

    def stale(self) -> list[View]:
        """A figure stays bright through a change of what it does not depend on."""
        history, latest = self._history, self._history.latest
        over = self._analysis.over if self._analysis else None
        views = self.state, self.diagram, self.further, self.forms, self.findings
        is_current = {view: view.is_for(latest) for view in views}
        if "balance" in self._figures:
            is_current[self.state] = history.have_same_equations(self.state.version, latest)
        has_branches = history.have_same_equations(self.diagram.version, latest, [over])
        is_current[self.diagram] = has_branches and self._marked == latest
        return [view for view in views if not is_current[view]]
