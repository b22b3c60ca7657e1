"""A report in headless Chromium, used as a reader uses it: with the mouse and the keyboard."""

import csv
import io
import shutil
import time
from contextlib import contextmanager

import pytest
from playwright.sync_api import sync_playwright

LAPTOP = {"viewport": {"width": 1280, "height": 800}}
PHONE = {"viewport": {"width": 375, "height": 667}, "has_touch": True, "is_mobile": True}
_QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-sync", "--disable-quic"]
_VIEW = "Bokeh.index.roots.find((view) => document.querySelector(selector).contains(view.el))"


@contextmanager
def chromium():
    path = (
        shutil.which("chromium")
        or shutil.which("chromium-browser")
        or pytest.skip("Chromium is not installed")
    )
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path, args=_QUIET)


@contextmanager
def opened(browser, path, device=LAPTOP, **settings):
    """Open a report. At the end, fail if it asked for anything outside itself, or if it logged an error."""
    faults = []
    with browser.new_context(offline=True, **device, **settings) as context:
        page = context.new_page()
        page.set_default_timeout(30_000)
        page.on("pageerror", lambda error: faults.append(error.stack))
        page.on(
            "console", lambda message: message.type in ("error", "warning") and faults.append(message.text)
        )
        page.on("dialog", lambda dialog: (faults.append(dialog.message), dialog.dismiss()))
        own = (path.as_uri(), "data:", "blob:")
        page.on("request", lambda request: request.url.startswith(own) or faults.append(request.url))
        deadline = time.monotonic() + 120
        page.goto(path.as_uri())
        if settings.get("java_script_enabled", True) and page.locator("#explore").count():
            while not (faults or page.locator("html.is-ready").count()):
                assert time.monotonic() < deadline
                page.wait_for_timeout(50)
        assert not faults
        yield Reader(page, device.get("has_touch", False))
    assert not faults


class Reader:
    def __init__(self, page, has_touch):
        self.page = page
        self._has_touch = has_touch

    def ask(self, chart, expression, **values):
        """Evaluate an expression about the `view` of the chart "map" or "curves", once it has been drawn."""
        names = ", ".join(["selector", *values])
        script = f"""async ({{{names}}}) => {{
            const view = {_VIEW};
            const part = (name) => view.model.document.get_model_by_name(name);
            for (let frame = 0; frame < 4; frame++) await new Promise(requestAnimationFrame);
            return {expression};
        }}"""
        return self.page.evaluate(script, {"selector": f"#{chart}-chart", **values})

    def place(self, chart, x, y):
        """Return where a point of a chart lies on the screen. On the map, that is in metres from its centre."""
        self.page.locator(f"#{chart}-chart").scroll_into_view_if_needed()
        box = "view.canvas_view.el.getBoundingClientRect()"
        both = f"[{box}.left + view.frame.x_scale.compute(x), {box}.top + view.frame.y_scale.compute(y)]"
        return self.ask(chart, both, x=x, y=y)

    def click_map(self, x, y):
        before = self.curves()
        (self.page.touchscreen.tap if self._has_touch else self.page.mouse.click)(*self.place("map", x, y))
        self.page.wait_for_function(
            "count => document.querySelectorAll('#chosen .name').length !== count", arg=len(before)
        )

    def drag_range(self, start, end):
        height = self.ask("curves", "Math.sqrt(view.model.y_range.start * view.model.y_range.end)")
        self.page.mouse.move(*self.place("curves", start, height))
        self.page.mouse.down()
        self.page.mouse.move(*self.place("curves", end, height), steps=8)
        self.page.mouse.up()

    def map_values(self):
        return self.ask(
            "map",
            "Object.fromEntries(part('shapes').data.name.map((name, row) => [name, part('shapes').data.value[row]]))",
        )

    def curves(self):
        return self.page.locator("#chosen .name").all_text_contents()

    def rows(self):
        cells = "lines => lines.map(line => [...line.cells].map(cell => cell.textContent))"
        return self.page.eval_on_selector_all("#estimates tbody tr", cells)

    def download(self, selector):
        with self.page.expect_download() as started:
            self.page.locator(selector).first.click()
        return started.value.path().read_text(encoding="utf-8-sig")

    def download_table(self, selector):
        return list(csv.DictReader(io.StringIO(self.download(selector))))

    def is_wider_than_the_screen(self):
        return self.page.evaluate("document.documentElement.scrollWidth") > self.page.viewport_size["width"]
