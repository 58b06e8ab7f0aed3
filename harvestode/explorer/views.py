"""The parts of the page that show answers, and the way that a file leaves it."""

import base64
from collections.abc import Callable, Iterable

from bokeh.models import Button, Column, CustomJS, Row, UIElement

from harvestode.explorer import markup
from harvestode.explorer.drawing import Drawing
from harvestode.explorer.plots import Click, Plots

_DOWNLOAD = """
const [name, content] = cb_obj.tags
const bytes = Uint8Array.from(atob(content), (letter) => letter.charCodeAt(0))
const link = document.createElement("a")
link.href = URL.createObjectURL(new Blob([bytes]))
link.download = name
link.click()
setTimeout(() => URL.revokeObjectURL(link.href), 60000)
"""
_FADE = """
const [stale, sketched] = cb_obj.tags
for (const view of document.querySelectorAll(".view")) {
    view.classList.toggle("stale", stale.includes(view.id))
    view.toggleAttribute("data-sketched", sketched.includes(view.id))
}
"""


def button(label: str, on_click: Callable[[], None], visible: bool = True) -> Button:
    made = Button(label=label, margin=2, visible=visible)
    made.on_click(on_click)
    return made


def _messenger(holder: UIElement, code: str) -> CustomJS:
    """A model without a view, whose tags the browser hands to the code whenever they change."""
    made = CustomJS(code="")
    made.js_on_change("tags", CustomJS(code=code))
    holder.tags = [*holder.tags, made]  # Only what the page refers to reaches the browser.
    return made


class Downloads:
    """The browser saves the file, so the explorer itself writes none."""

    def __init__(self, holder: UIElement) -> None:
        self._messenger, self._count = _messenger(holder, _DOWNLOAD), 0

    def offer(self, name: str, content: bytes) -> None:
        self._count += 1  # The same file a second time must still be a change.
        self._messenger.tags = [name, base64.b64encode(content).decode(), self._count]


class Fader:
    """It marks the views from outside, since Bokeh lays out anew any whose own class changes."""

    def __init__(self, holder: UIElement) -> None:
        self._messenger = _messenger(holder, _FADE)

    def fade(self, stale: Iterable["View"], sketched: Iterable["View"]) -> None:
        """The first wholly, and of the second the panels that a sketch does not redraw."""
        self._messenger.tags = [[view.layout.name for view in each] for each in (stale, sketched)]


class View:
    """Hidden while it has nothing to show, and faded while that is for earlier values."""

    layout: UIElement
    version = -1
    """Of the scenario for which it was drawn, or -1 before any."""

    def is_for(self, version: int) -> bool:
        return self.version in (version, -1)


class TextView(View):
    def __init__(self, name: str, doing: str = "", has_math: bool = False) -> None:
        self.layout = self._block = markup.text_block(name=name, disable_math=not has_math)
        self.layout.update(margin=(0, 0, 10, 0))
        self._block.text = markup.tag("p", doing and f"{doing}\N{HORIZONTAL ELLIPSIS}", "hint")

    def show(self, html: str, version: int) -> None:
        self._block.text, self.version = html, version


class FigureView(View):
    def __init__(
        self, name: str, on_click: Click, on_save: Callable[["FigureView"], None], *menus: UIElement
    ) -> None:
        self.drawing: Drawing | None = None
        self.name = name
        self._heading, self._caption = markup.text_block(), markup.text_block()
        self._plots = Plots(name, on_click)
        save = button("Save figure", lambda: on_save(self))
        save.styles = {"pointer-events": "var(--saving, auto)"}
        top = Row(children=[self._heading, *menus, save], sizing_mode="stretch_width")
        self.layout = Column(children=[top, self._plots.layout, self._caption], name=name)
        self.layout.update(sizing_mode="stretch_width", margin=(0, 0, 8, 0), visible=False)

    def as_zoomed(self) -> Drawing | None:
        return self._plots.zoomed(self.drawing) if self.drawing else None

    def show(self, drawing: Drawing | None, heading: str = "", hint: str = "") -> None:
        self.drawing = drawing
        self.layout.visible = drawing is not None
        if drawing is not None:
            self._heading.text = markup.tag("h2", heading)
            self._caption.text = markup.tag("p", f"{drawing.caption} {hint}".strip(), "hint")
            self._plots.show(drawing)
