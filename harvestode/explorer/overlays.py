"""What the page adds to a figure: pinned runs, the present run, and "you are here"."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np

from harvestode.explorer.drawing import Axis, Drawing, Mark, Panel, pieces

PIN_STYLES = ("--", ":", "-.")
_FADED = "99"
"""The opacity of a pinned line, as the last digits of its colour."""
_OF_THE_RUN = ("this run", "start", "end")
_OF_THE_MOMENT = "this scenario"
_HERE, _DARK = "#c2185b", "#222222"
_RECTANGLE = 5
"""Its corners, and the first of them again."""
_ROOM = 1.03
"""A mark at the very edge of a panel would be cut in half."""


def with_pins(drawing: Drawing, pinned: Sequence[Drawing | None]) -> Drawing:
    """The lines of earlier runs, in the panels that show the same quantity."""
    panels = list(drawing.panels)
    for number, (old, style) in enumerate(zip(pinned, PIN_STYLES, strict=False), 1):
        label = f"pinned {number}"
        earlier = dict(_identified(old.panels)) if old else {}
        for index, (identity, panel) in enumerate(_identified(panels)):
            if (source := earlier.get(identity)) is None:
                continue
            faded = []
            for line in _curves(source):
                faded.append(replace(line, style=style, label=label))
                label = ""
            panels[index] = _joined(panel, source, (*panel.marks, *faded))
    if drawing.share_x and panels:
        ends = np.ravel([panel.x.limits for panel in panels])
        panels = [replace(panel, x=panel.x.holding(ends)) for panel in panels]
    return replace(drawing, panels=tuple(panels))


def _identified(panels: Sequence[Panel]) -> list[tuple[tuple[str, int, int], Panel]]:
    """By label. Those that share one, or have none, are told apart by their order."""
    labels = [panel.y.label for panel in panels]
    return [
        ((label, labels[:index].count(label), labels.count(label)), panels[index])
        for index, label in enumerate(labels)
    ]


def _curves(panel: Panel) -> Iterator[Mark]:
    """What it shows of the run, without guides such as seasons, means and nullclines."""
    path = [mark for mark in panel.marks if mark.label == _OF_THE_RUN[0]]
    for mark in path or panel.marks:
        is_guide = mark.style != "-" and len(mark.x) <= 2
        if is_guide or np.isinf([mark.x, mark.y]).any():
            continue
        if mark.kind == "area":
            yield _outline(mark)
        elif mark.kind == "line":
            yield replace(mark, colour=mark.colour[:7] + _FADED, size=1.4)


def _outline(area: Mark) -> Mark:
    """Dark, since it lies over bars of its own colour. Of a bar it is just the top."""
    parts = []
    for x, y in pieces(area.x, area.y):
        is_bar = len(x) == _RECTANGLE
        parts.append([[x.min(), x.max()], [y[abs(y).argmax()]] * 2] if is_bar else [x, y])
    x, y = np.hstack([np.empty((2, 0)), *(np.insert(x, 0, np.nan, axis=1) for x in parts)])
    return Mark("line", x, y, _DARK)


def with_run(portrait: Drawing, plane: Drawing) -> Drawing:
    """An analysis's phase plane, with the run's path, and its field where that reaches further."""
    if not (portrait.panels and plane.panels):
        return plane
    (behind, *_), (ahead, *_) = portrait.panels, plane.panels
    # A note on the run's field says that it is that of other equations.
    field = () if any(mark.kind == "text" for mark in ahead.marks) else ahead.marks
    marks = (
        *(mark for mark in behind.marks if mark.label not in _OF_THE_RUN),
        *(_beyond(behind, mark) for mark in field if mark.label not in _OF_THE_RUN),
        *(mark for mark in ahead.marks if mark.label in _OF_THE_RUN),
    )
    return replace(portrait, panels=(_joined(behind, ahead, marks),))


def _beyond(panel: Panel, mark: Mark) -> Mark:
    (left, right), (bottom, top) = panel.x.limits, panel.y.limits
    is_inside = (left <= mark.x) & (mark.x <= right) & (bottom <= mark.y) & (mark.y <= top)
    return replace(mark, x=np.where(is_inside, np.nan, mark.x), label="")


def _joined(panel: Panel, other: Panel, marks: tuple[Mark, ...]) -> Panel:
    x, y = panel.x.holding(other.x.limits), panel.y.holding(other.y.limits)
    return replace(panel, x=x, y=y, marks=marks)


def with_position(diagram: Drawing, value: float, ends: Mapping[str, float]) -> Drawing:
    """A line at the parameter's value, and on it a dot where the run ends.

    `ends` has the final states by name, and the stock under "".
    """
    panels = []
    # Only the first panel has labels.
    drawn_at = [(m.style, *m.x) for m in diagram.panels[0].marks if m.label == _OF_THE_MOMENT]
    for index, panel in enumerate(diagram.panels):
        marks = [m for m in panel.marks if len(m.x) != 2 or (m.style, *m.x) not in drawn_at]
        edges, names = np.array([-np.inf, np.inf]), ("you are here", "the run ends")
        line, dot = ("", "") if index else names
        marks.append(Mark("line", np.full(2, value), edges, _HERE, line, size=1.2, is_live=True))
        # The dot keeps its place in the legend while its height is not known.
        height = ends.get("" if len(diagram.panels) == 1 else panel.y.label, np.nan)
        at = np.array([value]), np.array([height])
        marks.append(Mark("points", *at, _HERE, dot, size=8, style="o", fill=_HERE, is_live=True))
        panel = replace(panel, y=_reaching(panel.y, height))
        panels.append(replace(panel, x=_reaching(panel.x, value), marks=tuple(marks)))
    return replace(diagram, panels=tuple(panels))


def _reaching(axis: Axis, value: float) -> Axis:
    is_shown = axis.limits[0] <= value <= axis.limits[1]
    return axis if is_shown else axis.holding((value, _ROOM * value))
