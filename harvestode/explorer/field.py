"""The widgets of one key."""

import math
from collections.abc import Callable

import numpy as np
import tomli_w
from bokeh.models import Column, Row, Select, Slider, TextInput

from harvestode.explorer import markup
from harvestode.explorer.guesses import usual_size
from harvestode.explorer.knobs import Knob
from harvestode.extend.keys import is_number

_REACH = 2.5
"""A slider goes to about this many times its key's value."""
_LEAST_STEPS = 100
_FEW_STEPS = 5
"""A typed value this near to 0 gets a shorter slider."""
_SLACK = 1e-12
"""Relative. Rounding must not cost a slider its last step."""
_SIZES = (1e-290, 1e290)
"""Beyond these, a slider's sums would overflow or vanish."""
_MANY_ZEROS = 1e7
_LABEL_PIXELS, _BOX_PIXELS = 112, 84
_LABEL_LETTERS = 15
"""A longer name goes above its box, as a formula's does."""
_MONOSPACE = ".bk-input { font-family: ui-monospace, monospace; padding: 0 6px; min-height: 26px; }"


class Field:
    """One key: a menu, or a box with a slider while it holds a number."""

    def __init__(
        self,
        knob: Knob,
        table: str,
        give: Callable[[object], None],
        stock_of: Callable[[str], float],
    ) -> None:
        self.knob, self._stock_of = knob, stock_of
        key = knob.address.removeprefix(f"{table}.")
        label = markup.tag("label", key, "key", knob.description)
        wide = {"sizing_mode": "stretch_width", "margin": 2, "stylesheets": [_MONOSPACE]}
        self._box: Select | TextInput = TextInput(name=knob.address, placeholder="not set", **wide)
        self._slider = Slider(name=f"{knob.address} slider", start=0, end=1, value=0)
        self._slider.update(show_value=False, tooltips=False, margin=(8, 10, 0, 8), min_width=60)
        self._slider.update(sizing_mode="stretch_width", visible=False)
        self._slider.on_change("value", lambda attr, old, new: give(self._on_a_step(new)))
        self._is_scaled = False
        if knob.kind == "choice":
            choices = {_written(choice): choice for choice in knob.choices}
            self._box = Select(name=knob.address, options=list(choices), **wide)
            self._box.on_change("value", lambda attr, old, new: give(choices.get(new, new)))
        else:
            self._box.on_change("value", lambda attr, old, new: give(new))
        self._error = markup.text_block(name=f"{knob.address} error", visible=False)
        heading = markup.text_block(label, sizing_mode=None, width=_LABEL_PIXELS)
        row = Row(children=[heading, self._slider, self._box], sizing_mode="stretch_width")
        self.layout = Column(children=[row, self._error], sizing_mode="stretch_width")
        self.layout.html_attributes = {"data-key": knob.address}
        if knob.kind == "formula" or len(key) > _LABEL_LETTERS:
            heading.update(width=None, sizing_mode="stretch_width")
            row.children, self.layout.children = row.children[1:], [heading, row, self._error]

    def suits(self, knob: Knob) -> bool:
        own = self.knob
        looks = own.kind, own.allowed, own.choices, own.description
        return looks == (knob.kind, knob.allowed, knob.choices, knob.description)

    def show(self, knob: Knob, error: str, keeps_text: bool) -> None:
        is_new, self.knob = knob.value != self.knob.value or not self._is_scaled, knob
        self._error.update(text=error and markup.error(error), visible=bool(error))
        if not keeps_text:
            self._box.value = _written(knob.value)
        has_slider = knob.kind != "choice" and is_number(knob.value)
        if has_slider != self._slider.visible:
            self._slider.visible = has_slider
            self._box.update(width=_BOX_PIXELS, sizing_mode=None if has_slider else "stretch_width")
        if is_new and isinstance(knob.value, int | float) and has_slider:
            # An echo would pull the handle back during a drag.
            is_typed = self._on_a_step(self._slider.value) != knob.value
            is_cramped = is_typed and 0 < abs(knob.value) < _FEW_STEPS * self._slider.step
            if is_cramped or not self._is_scaled:
                self._scale(knob.value or usual_size(knob, self._stock_of("")))
            self.reach(knob.value)
            if is_typed and knob.allowed.holds(knob.value):
                self._slider.value = knob.value

    def reach(self, value: float) -> None:
        is_beyond = not self._slider.start <= value <= self._slider.end
        if self._is_scaled and is_beyond and self.knob.allowed.holds(value):
            self._scale(value)

    def _scale(self, size: float) -> None:
        allowed, reach = self.knob.allowed, _REACH * abs(size)
        if not _SIZES[0] < reach < _SIZES[1]:
            return
        high = min(float(f"{reach:.1g}"), allowed.high)
        low = max(-high if size < 0 else 0.0, allowed.low)
        if high <= low:
            low, high = max(-reach, allowed.low), min(reach, allowed.high)
        step = 10.0 ** math.floor(math.log10((high - low) / _LEAST_STEPS)) if high > low else 1.0
        step = max(step, 1) if allowed.integer else step
        low, high = round(math.ceil(low / step)), round(math.floor(high / step * (1 + _SLACK)))
        low, high = low + (not allowed.holds(low * step)), high - (not allowed.holds(high * step))
        self._is_scaled = low < high
        if self._is_scaled:
            self._slider.update(start=low * step, end=high * step, step=step)

    def _on_a_step(self, value: float) -> float:
        """Without the rounding errors of the slider's sums."""
        number = float(f"{value:.12g}")
        return round(number) if self.knob.allowed.integer else number


def _written(value: object) -> str:
    """As after --set."""
    if value is None or isinstance(value, str):
        return value or ""
    if isinstance(value, list):
        return f"[{', '.join(map(_written, value))}]"
    if isinstance(value, dict):
        return f"{{{', '.join(f'{key} = {_written(item)}' for key, item in value.items())}}}"
    if isinstance(value, float) and abs(value) >= _MANY_ZEROS:
        return np.format_float_scientific(value, trim="-").replace("+", "")
    return tomli_w.dumps({"x": value}).removeprefix("x = ").strip().removesuffix(".0")
