"""What the views show between a change of the values and its answers."""

import numpy as np
import pytest

import harvestode as ho
from harvestode.explorer import answers
from harvestode.explorer.analysis_views import AnalysisViews
from harvestode.explorer.history import History
from harvestode.explorer.run_views import RunViews
from harvestode.explorer.sketch import Sketch
from harvestode.explorer.views import FigureView
from harvestode.explorer.worker import Failure

pytestmark = pytest.mark.filterwarnings("ignore::harvestode.HarvestodeWarning")


@pytest.mark.parametrize(
    ("strategy", "label", "kept"),
    [
        (ho.strategy("constant", catch=7), "catch: 7 a year throughout", "\N{HORIZONTAL ELLIPSIS}"),
        (ho.strategy("seasonal", rate=0.1, length=0.5), "season open", "season open"),
    ],
)
def test_a_sketch_keeps_no_catch_or_season_of_the_earlier_run(strategy, label, kept):
    scenario = ho.Scenario(ho.model("logistic", r=0.5, K=100), strategy, run={"end": 2})
    [earlier] = answers.simulation(scenario)
    assert [mark.label for mark in earlier.drawing.panels[0].legend()] == [label]
    sketch = Sketch(np.array([0.0, 2]), {"": np.array([50.0, 60])})
    panel = sketch.onto(earlier.drawing).panels[0]
    assert [m.y.tolist() for m in panel.marks if not np.isnan(m.x).all()] == [[50, 60]]
    assert [mark.label for mark in panel.legend()] == [kept]


def test_a_figure_that_failed_is_not_said_to_be_on_its_way():
    def figure(name, *menus):
        return FigureView(name, print, print, *menus)

    history = History()
    history.add({"model.r": 1})
    views = AnalysisViews(history, RunViews(history, figure("run"), print), figure, print)
    analysis = answers.Analysis("", [], {}, [answers.DIAGRAM, "yield"], True, "model.r", [])
    for part, words in [(analysis, "Drawing"), (Failure("no"), "could not"), (analysis, "Drawing")]:
        views.receive(0, part)
        assert words in views.diagram.drawing.caption
        assert words in views.further.drawing.caption
