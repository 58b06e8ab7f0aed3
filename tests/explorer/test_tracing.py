from functools import partial

import numpy as np
import pytest
from scipy.integrate import quad

import harvestode as ho
from harvestode.cli.shipped import examples_folder
from harvestode.explorer import answers, markup, overlays
from harvestode.explorer.draft import runnable
from harvestode.explorer.drawing import pieces
from harvestode.explorer.plots import Plots
from harvestode.explorer.sketch import sketching
from harvestode.explorer.tracing import traced
from harvestode.toolkit import Chart

pytestmark = pytest.mark.filterwarnings("ignore::harvestode.HarvestodeWarning")


def marks_of(draw):
    def panel(ax):
        draw(ax)
        ax.set(xlim=(0, 10), ylim=(0, 4))
        ax.legend(*ax.get_legend_handles_labels())

    return {mark.label: mark for mark in traced(Chart([panel])).panels[0].marks}


def test_marks_keep_their_places_labels_and_colours():
    def draw(ax):
        ax.plot([1, 2], [3, 4], color="C1", label=r"\$5 a kilo")
        ax.step([1, 2], [3, 4], where="post", label="steps")
        ax.axhline(0, label="level")
        ax.axvspan(0, 3, label="season")
        ax.bar([5], [2], width=2, label="bar")
        grid = np.meshgrid(np.linspace(0, 10, 21), np.linspace(0, 4, 21))
        ax.contour(*grid, grid[0] - 2 * grid[1] - 0.1, [0], colors="C0")

    marks = marks_of(draw)
    places = {label: set(zip(mark.x, mark.y, strict=True)) for label, mark in marks.items()}
    assert (marks["$5 a kilo"].colour, places["$5 a kilo"]) == ("#d55e00ff", {(1, 3), (2, 4)})
    assert places["steps"] == {(1, 3), (2, 3), (2, 4)}
    assert np.array([marks["level"].x, marks["level"].y]) == pytest.approx(
        np.array([[-np.inf, np.inf], [0, 0]])
    )
    assert sorted({*marks["season"].x.round(9)}) == [0, 3]
    assert sorted({*marks["season"].y}) == [-np.inf, np.inf]
    assert places["bar"] == {(4, 0), (6, 0), (6, 2), (4, 2)}
    [(x, y)] = pieces(marks[""].x, marks[""].y)
    assert x == pytest.approx(2 * y + 0.1)


@pytest.mark.parametrize(
    "draw",
    [
        lambda ax: ax.figure.colorbar(ax.pcolormesh([[1, 2]])),
        lambda ax: ax.twinx().plot([1, 2]),
        lambda ax: ax.bar(["cod", "hake"], [1, 2]),
        lambda ax: ax.scatter([1, 2], [1, 2], c=[1, 2]),
        lambda ax: ax.annotate("here", (0, 0), (1, 1), arrowprops={}),
    ],
)
def test_what_marks_cannot_express_is_shown_as_a_picture(draw):
    drawing = traced(Chart([draw]))
    assert (drawing.panels, b"<svg" in drawing.svg) == ((), True)


def test_a_pin_widens_the_panel_and_leaves_the_seasons_behind():
    def run(initial):
        strategy = ho.strategy("seasonal", rate=0.5, length=0.5)
        scenario = ho.Scenario(ho.model("logistic", r=0.5, K=1), strategy)
        return traced(ho.run(scenario, initial=initial, end=2).charts()["run"])

    stock = overlays.with_pins(run(0.1), [run(3)]).panels[0]
    [pinned] = [mark for mark in stock.marks if mark.style == overlays.PIN_STYLES[0]]
    assert (pinned.label, pinned.y[0]) == ("pinned 1", 3)
    assert stock.y.limits[1] > 3


def test_a_pin_goes_to_its_own_panel_and_shows_just_the_tops_of_bars():
    def figure(size):
        def bars(ax):
            ax.bar([1], [size], width=1)
            ax.plot([0, 2], [size, size], "--")

        return traced(Chart([lambda ax: ax.plot([0, 1, 2], [7 * size] * 3), bars]))

    panels = overlays.with_pins(figure(1), [None, figure(2)]).panels
    pinned = [
        [(*x, *y) for m in panel.marks if m.style == ":" for x, y in pieces(m.x, m.y)]
        for panel in panels
    ]
    assert pinned == [[(0, 1, 2, 14, 14, 14)], [pytest.approx((0.5, 1.5, 2, 2))]]


def test_a_pin_says_how_it_differs():
    changes = {"strategy.name": "(no fishing)", "strategy.rate": None, "run.initial": None}
    heading = "Pinned 1, with strategy.name = (no fishing), run.initial not set<"
    assert heading in markup.pinned(1, changes | {"run.initial.0": None}, "", [])


def test_the_phase_plane_has_its_nullclines_wherever_the_run_goes():
    def plane(top, *labels):
        def draw(ax):
            for label in labels:
                ax.plot([1, 1, 1], [0, 0.9 * top, top], label=label)
            ax.set(xlim=(0, 2), ylim=(0, top))
            ax.legend()

        return traced(Chart([draw]))

    (panel,) = overlays.with_run(plane(1, "nullcline"), plane(3, "nullcline", "this run")).panels
    drawn = [(m.label, y.tolist()) for m in panel.marks for _, y in pieces(m.x, m.y)]
    assert drawn == [("nullcline", [0, 0.9, 1]), ("", [2.7, 3]), ("this run", [0, 2.7, 3])]


def test_no_panel_of_a_diagram_keeps_the_line_at_an_earlier_value():
    def draw(has_legend, ax):
        ax.axvline(0.2, linestyle=":", label="this scenario")
        if has_legend:
            ax.legend()

    diagram = traced(Chart([partial(draw, True), partial(draw, False)]))
    for panel in overlays.with_position(diagram, 0.5, {}).panels:
        assert {x for mark in panel.marks for x in mark.x} == {0.5}


@pytest.mark.parametrize("growth", ["r*N*(1 - N/K)", "r*(1 + sin(2*pi*t))*N*(1 - N/K)"])
def test_a_sketch_is_the_exact_path_in_the_figure_of_an_earlier_run(growth):
    model = ho.model("custom", growth=growth, r=0.5, K=100)
    scenario = ho.Scenario(model, ho.strategy("proportional", rate=0.1), run={"end": 2})
    [earlier] = answers.simulation(scenario)
    # With K this small the stock starts at 1, and 1/N obeys a linear equation.
    [sketch] = sketching(scenario.with_values({"model.K": 1, "run.end": 5}))
    panel = sketch.onto(earlier.drawing).panels[0]
    time, stock = panel.marks[0].x, panel.marks[0].y
    swing = "sin" in growth

    def gain(t):
        return np.exp(0.4 * t + swing * 0.5 * (1 - np.cos(2 * np.pi * t)) / (2 * np.pi))

    for at in (0, 100, -1):
        exact = gain(time[at]) / (gain(time[at]) + 0.1 * quad(gain, 0, time[at])[0])
        assert stock[at] == pytest.approx(exact, rel=1e-6)
    assert panel.x.limits == (0, 5)
    assert panel.y.limits[0] <= stock.min()


def test_a_sketch_keeps_to_the_method_of_the_run():
    euler = {"initial": 1, "end": 3, "method": "euler", "step": 1}
    [sketch] = sketching(ho.Scenario(ho.model("custom", growth="N"), run=euler))
    assert sketch.paths[""].tolist() == [1, 2, 4, 8]


@pytest.mark.long
@pytest.mark.parametrize(
    "name",
    [
        *("idels-wang/summer", "idels-wang/constant", "policies/economics", "policies/pulse"),
        *("policies/three-areas", "salmon/as-printed", "systems/bycatch", "systems/lotka-volterra"),
        *("age-structured/crash", "predator-prey/joint-yield"),
    ],
)
def test_the_linked_figures_can_be_traced_shown_and_saved(name):
    scenario = runnable(ho.load(examples_folder() / f"{name}.toml"))
    [run] = answers.simulation(scenario)
    drawings = [run.drawing, *filter(None, [run.plane])]
    for part in answers.analysis(scenario, None, None):
        if isinstance(part, answers.AnalysisFigure) and not answers.other_charts([part.name]):
            drawings.append(part.drawing)
    assert run.summary == ho.run(scenario).summary()
    for drawing in drawings:
        assert drawing.panels, drawing.caption
        Plots("figure", print).show(drawing)
        again = traced(drawing.chart())
        for panel, redrawn in zip(drawing.panels, again.panels, strict=True):
            assert panel.y == redrawn.y
            assert {mark.label for mark in panel.legend()} == {m.label for m in redrawn.legend()}
