"""The run's figure and numbers, with the runs that are pinned beside it."""

from collections.abc import Callable
from dataclasses import dataclass

from harvestode.explorer import markup, overlays
from harvestode.explorer.answers import Simulation
from harvestode.explorer.history import History
from harvestode.explorer.sketch import Sketch
from harvestode.explorer.views import FigureView, TextView, View, button
from harvestode.explorer.worker import Failure


@dataclass(frozen=True)
class Pin:
    run: Simulation
    version: int


class RunViews:
    def __init__(self, history: History, figure: FigureView, on_pins: Callable[[], None]) -> None:
        self._history, self._on_pins = history, on_pins
        self.figure, self.outcome = figure, TextView("outcome", "Running")
        self.pin_button = button("Pin this run", self._pin)
        self.unpin_button = button("Clear pins", lambda: self._keep([]), visible=False)
        self.simulation: Simulation | None = None
        self.pins: list[Pin] = []
        self._sketch: Sketch | None = None
        self._sketched = -1
        """The version of that sketch."""
        self._wants_pin = False

    def receive(self, version: int, part: object) -> None:
        if isinstance(part, Failure):
            self.simulation, self._wants_pin = None, False
            self.outcome.show(markup.error(part.message), version)
        elif isinstance(part, Simulation):
            self.simulation = part
            self._write(version)
        self._draw()
        if self._wants_pin:
            self._pin()

    def receive_sketch(self, version: int, sketch: Sketch) -> None:
        self._sketch, self._sketched = sketch, version
        self._draw()

    @property
    def is_sketched(self) -> bool:
        """Whether sketches have been keeping up, so that the run can wait for a slider to rest."""
        return self._fitting_sketch() is not None and self._sketched >= self.outcome.version

    def _fitting_sketch(self) -> Sketch | None:
        panels = self.simulation.drawing.panels if self.simulation else ()
        return self._sketch if any(panel.state is not None for panel in panels) else None

    def _newer_sketch(self) -> Sketch | None:
        return self._fitting_sketch() if self._sketched > self.outcome.version else None

    def ends(self) -> dict[str, float]:
        """The final states in the figure, if that is for the present values."""
        if self.simulation is None or self.figure.version != self._history.latest:
            return {}
        if sketch := self._newer_sketch():
            return {name: float(path[-1]) for name, path in sketch.paths.items()}
        return self.simulation.ends

    def is_overtaken(self, version: int) -> bool:
        return self.simulation is not None and self.figure.version > version

    def stale(self) -> list[View]:
        return [x for x in (self.figure, self.outcome) if not x.is_for(self._history.latest)]

    def sketched(self) -> list[View]:
        return [self.figure] if self._newer_sketch() else []

    def _draw(self) -> None:
        pinned = [pin.run.drawing for pin in self.pins]
        drawing = self.simulation.drawing if self.simulation else None
        self.figure.version = self.outcome.version
        if drawing and (sketch := self._newer_sketch()):
            drawing, self.figure.version = sketch.onto(drawing), self._sketched
        self.figure.show(overlays.with_pins(drawing, pinned) if drawing else None, "The run")

    def _write(self, version: int) -> None:
        if self.simulation:
            html = markup.findings(self.simulation.summary, self.simulation.warnings)
            for number, pin in enumerate(self.pins, 1):
                changes = self._history.differences(pin.version, version)
                html += markup.pinned(number, changes, pin.run.summary, pin.run.warnings)
            self.outcome.show(html, version)

    def _pin(self) -> None:
        """Only the run itself is pinned, so a click during a sketch waits for it."""
        version = self._history.latest
        self._wants_pin = self.outcome.version != version
        if self.simulation and not self._wants_pin:
            self._keep([*self.pins, Pin(self.simulation, version)][-len(overlays.PIN_STYLES) :])

    def _keep(self, pins: list[Pin]) -> None:
        self.pins, self.unpin_button.visible = pins, bool(pins)
        self._write(self.outcome.version)
        self._draw()
        self._on_pins()
