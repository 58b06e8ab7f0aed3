"""The sliders, boxes and menus, kept in step with a draft."""

from collections.abc import Callable, Iterator
from functools import partial

from bokeh.models import CheckboxGroup, Column, UIElement

from harvestode.errors import InputError
from harvestode.explorer import markup
from harvestode.explorer.draft import NO_FISHING, Draft
from harvestode.explorer.field import Field
from harvestode.explorer.knobs import Knob


class Controls:
    def __init__(
        self, draft: Draft, on_change: Callable[[], None], stock_of: Callable[[str], float]
    ) -> None:
        """`stock_of` gives about how large a state is, or for "" the stock."""
        self.layout = Column(name="controls", sizing_mode="stretch_width")
        self.draft, self._on_change, self._stock_of = draft, on_change, stock_of
        self._fields: dict[str, Field] = {}
        self._shape: object = None
        self._touched: set[str] = set()
        self._is_refreshing = False
        self._unread: tuple[str, str] | None = None
        """Text that is no value at all, which the draft never sees."""
        self._shows_all = CheckboxGroup(labels=["Show the keys that are not set"], margin=(14, 0))
        self._shows_all.on_change("active", lambda attr, old, new: self.refresh())
        self.refresh()

    @property
    def has_error(self) -> bool:
        return bool(self._unread or self.draft.errors)

    def edit(self, address: str, change: Callable[[], None]) -> None:
        if self._is_refreshing:
            return
        self._touched.add(address)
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
            unread = dict([self._unread] if self._unread else [])
            errors = {self._nearest(at): text for at, text in (self.draft.errors | unread).items()}
            for knob in knobs:
                error = errors.get(knob.address, "")
                self._fields[knob.address].show(knob, error, knob.address in unread)
        finally:
            self._is_refreshing = False

    def _nearest(self, address: str) -> str:
        """The field that is to show the error of a key or of a whole table."""
        while not (found := [a for a in self._fields if f"{a}.".startswith(f"{address}.")]):
            if not (address := address.rpartition(".")[0]):
                return next(iter(self._fields))
        return found[0]

    def _groups(self) -> Iterator[tuple[str, list[Knob]]]:
        draft, by_table = self.draft, dict(self.draft.knobs)
        for address in draft.strategy_addresses():
            name, choices = draft.value(f"{address}.name"), tuple(draft.strategy_choices(address))
            menu = Knob(f"{address}.name", "choice", name or NO_FISHING, choices=choices)
            yield address, [menu, *by_table.pop(address, ())]
        for table, knobs in by_table.items():
            if shown := [knob for knob in knobs if self._is_shown(knob)]:
                yield table, shown

    def _is_shown(self, knob: Knob) -> bool:
        if self._shows_all.active or knob.address in self._touched:
            return True
        if self.draft.is_given(knob.address):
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
                    field = Field(knob, table, partial(self._given, knob.address), self._stock_of)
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
