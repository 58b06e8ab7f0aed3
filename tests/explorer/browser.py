"""Uses the explorer as a person would, with the mouse and the keyboard."""

import numpy as np
from playwright.sync_api import expect

PATIENCE = 60_000
expect.set_options(timeout=PATIENCE)
_VIEW = "Bokeh.index.query_one((view) => view.model.name == name)"


class Visitor:
    def __init__(self, browser, url, explorer):
        self.explorer, self.faults = explorer, []
        self.page = page = browser.new_page(viewport={"width": 1500, "height": 1600})
        page.set_default_timeout(PATIENCE)
        for event in ("pageerror", "dialog"):
            page.on(event, lambda fault: self.faults.append(fault))
        own = (url, "data:", "blob:")
        page.on("request", lambda r: r.url.startswith(own) or self.faults.append(r.url))
        page.goto(url)

    def field(self, address):
        return self.page.locator(f'[data-key="{address}"]')

    def box(self, address):
        return self.field(address).locator("input")

    def type(self, address, text):
        self.box(address).fill(text)
        self.box(address).press("Enter")

    def choose(self, address, choice):
        self.field(address).locator("select").select_option(choice)

    def drag(self, address, *shares, on_the_way=lambda: None):
        """Takes the slider's handle through these shares of its length."""
        self.field(address).locator(".noUi-handle").hover()
        track, mouse = self.field(address).locator(".noUi-base").bounding_box(), self.page.mouse
        mouse.down()
        for share in shares:
            mouse.move(track["x"] + share * track["width"], track["y"], steps=5)
            on_the_way()
        mouse.up()

    def press(self, label, within="body"):
        self.page.locator(within).get_by_role("button", name=label).click()

    def download(self, label, within="body"):
        with self.page.expect_download() as pending:
            self.press(label, within)
        return pending.value.suggested_filename, pending.value.path().read_bytes()

    def sees(self, view, text):
        """Waits until the view holds the text, and is not marked as out of date."""
        expect(self.page.locator(f"#{view}:not(.stale)")).to_contain_text(text)

    def sees_run(self, result):
        self.sees("outcome", result.summary())

    def marks(self, panel, kind):
        """The x and y of each mark that the browser draws there."""
        rows = self.page.evaluate(
            """(name) => {
                const {x, y} = Bokeh.documents[0].get_model_by_name(name).data
                const listed = (row) => (typeof row == "number" ? [row] : Array.from(row))
                return Array.from(x, (row, i) => [listed(row), listed(y[i])])
            }""",
            f"{panel} {kind}",
        )
        return [row for row in (np.array(row, float) for row in rows) if np.isfinite(row).any()]

    def of_plot(self, panel, expression):
        """JavaScript, in which `view` is Bokeh's view of the panel."""
        return self.page.evaluate(f"(name) => ((view) => {expression})({_VIEW})", panel)

    def _place(self, panel, x, y):
        box = self.of_plot(panel, "view.el.getBoundingClientRect()")
        across = self.of_plot(panel, f"view.frame.x_scale.compute({x})")
        down = self.of_plot(panel, f"view.frame.y_scale.compute({y})")
        return box["left"] + across, box["top"] + down

    def painted_keys(self, panel):
        """For each entry of the legend, whether there is anything beside its words."""
        return self.page.evaluate(
            f"""(name) => {{
                const views = [...{_VIEW}.renderer_views.values()]
                return views.find((view) => view.model.type == "Legend").entries.map(({{glyph}}) => {{
                    const {{width, height}} = glyph.canvas
                    return glyph.ctx.getImageData(0, 0, width, height).data.some(Boolean)
                }})
            }}""",
            panel,
        )

    def click_at(self, panel, x, y):
        self.page.mouse.click(*self._place(panel, x, y))

    def zoom(self, panel, corner, opposite):
        mouse = self.page.mouse
        mouse.move(*self._place(panel, *corner))
        mouse.down()
        mouse.move(*self._place(panel, *opposite), steps=5)
        mouse.up()
