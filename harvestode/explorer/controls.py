"""The sliders, boxes and menus, kept in step with a draft."""

import math
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
import tomli_w
from bokeh.models import Checkbox, Column, Row, Select, Slider, TextInput, UIElement

from harvestode.errors import InputError
from harvestode.explorer import markup
from harvestode.explorer.draft import NO_FISHING, Draft
from harvestode.explorer.guesses import usual_size
from harvestode.explorer.knobs import Knob
from harvestode.extend.keys import is_number

_REACH = 2.5
"""A slider goes to about this many times its key's value."""
_LEAST_STEPS = 100
_SIZES = (1e-290, 1e290)
"""Beyond these, a slider's sums would overflow or vanish."""
_MANY_ZEROS = 1e7
_LABEL_PIXELS, _BOX_PIXELS = 112, 84
_LABEL_LETTERS = 15
"""A longer name goes above its box, as a formula's does."""
_MONOSPACE = ".bk-input { font-family: ui-monospace, monospace; padding: 0 6px; min-height: 26px; }"


class Controls:
    def __init__(
        self, draft: Draft, on_change: Callable[[], None], stock_of: Callable[[str], float]
    ) -> None:
        """`stock_of` gives about how large a state is, or for "" the stock."""
        self.layout = Column(name="controls", sizing_mode="stretch_width")
        self.draft, self._on_change, self._stock_of = draft, on_change, stock_of
        self._fields: dict[str, _Field] = {}
        self._shape: object = None
        self._is_refreshing = False
        self._unread: tuple[str, str] | None = None
        """Text that is no value at all, which the draft never sees."""
        self._shows_all = Checkbox(label="Show the keys that are not set", margin=(14, 0))
        self._shows_all.on_change("active", lambda attr, old, new: self.refresh())
        self.refresh()

    @property
    def has_error(self) -> bool:
        return bool(self._unread or self.draft.error)

    def edit(self, address: str, change: Callable[[], None]) -> None:
        if self._is_refreshing:
            return
        try:
            change()
            self._unread = None
        except InputError as error:
            self._unread = address, str(error)
        self.refresh()
        self._on_change()

    def reach(self, address: str, value: float) -> None:
        """Lengthen a slider to a value that matters, such as a bifurcation."""
        if address in self._fields:
            self._fields[address].reach(value)

    def refresh(self) -> None:
        self._is_refreshing = True
        try:
            groups = dict(self._groups())
            knobs = [knob for group in groups.values() for knob in group]
            shape = [(k.address, k.kind, k.allowed, k.choices, k.description) for k in knobs]
            if shape != self._shape:
                self._shape = shape
                self._build(groups)
            at, message = self._unread or self.draft.error or ("", "")
            at = self._nearest(at) if message else ""
            for knob in knobs:
                is_unread = self._unread is not None and knob.address == at
                self._fields[knob.address].show(knob, message * (knob.address == at), is_unread)
        finally:
            self._is_refreshing = False

    def _nearest(self, address: str) -> str:
        """The field that is to show the error of a key or of a whole table."""
        while not (found := [a for a in self._fields if f"{a}.".startswith(f"{address}.")]):
            if not (address := address.rpartition(".")[0]):
                return next(iter(self._fields))
        return found[0]

    def _groups(self) -> Iterator[tuple[str, list[Knob]]]:
        draft, by_table = self.draft, self.draft.knobs()
        for address in draft.strategy_addresses():
            name, choices = draft.value(f"{address}.name"), tuple(draft.strategy_choices(address))
            menu = Knob(f"{address}.name", "choice", name or NO_FISHING, choices=choices)
            yield address, [menu, *by_table.pop(address, ())]
        for table, knobs in by_table.items():
            if shown := [knob for knob in knobs if self._is_shown(knob)]:
                yield table, shown

    def _is_shown(self, knob: Knob) -> bool:
        if self._shows_all.active or self.draft.is_given(knob.address):
            return True
        if knob.address == "run.initial":
            return not self.draft.is_given("run.initial_fraction")
        is_set = knob.value not in (None, [])
        return is_set and (knob.address.startswith("model.") or self._is_in_a_given_list(knob))

    def _is_in_a_given_list(self, knob: Knob) -> bool:
        holder, _, last = knob.address.rpartition(".")
        return last.isdecimal() and self.draft.is_given(holder)

    def _build(self, groups: dict[str, list[Knob]]) -> None:
        earlier, self._fields = self._fields, {}
        children: list[UIElement] = []
        for table, knobs in groups.items():
            name = f" {self.draft.value('model.name')}" if table == "model" else ""
            children.append(markup.text_block(markup.tag("h3", f"[{table}]{name}")))
            for knob in knobs:
                # A box that is kept keeps the cursor.
                field = earlier.get(knob.address)
                if field is None or not field.suits(knob):
                    field = _Field(knob, table, partial(self._given, knob.address), self._stock_of)
                self._fields[knob.address] = field
                children.append(field.layout)
        self.layout.children = [*children, self._shows_all]

    def _given(self, address: str, value: object) -> None:
        draft, knob = self.draft, self._fields[address].knob
        table, _, key = address.rpartition(".")
        if key == "name" and table in draft.strategy_addresses():
            stock = self._stock_of(table.partition(".")[2])
            self.edit(address, partial(draft.choose_strategy, table, str(value), stock))
        elif isinstance(value, str) and knob.kind != "choice":
            self.edit(address, partial(draft.enter, knob, value))
        else:
            self.edit(address, partial(draft.change, {address: value}))


class _Field:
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
            if not self._is_scaled:
                self._scale(knob.value or usual_size(knob, self._stock_of("")))
            self.reach(knob.value)
            # An echo would pull the handle back during a drag.
            if knob.allowed.holds(knob.value) and self._on_a_step(self._slider.value) != knob.value:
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
        low, high = round(math.ceil(low / step)), round(math.floor(high / step * (1 + 1e-12)))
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
