"""The page as a user sees it, with a watch on the console and the network."""

import json
import re
from urllib.parse import urlencode

from playwright.sync_api import Page, expect

from benchmarks.server import Server

TYPED = {"type": "put", "spot": "100", "strike": "100", "expiry": "1", "volatility": "25", "rate": "5"}
SENT = {"type": "put", "spot": 100, "strike": 100, "expiry": 1, "volatility": 0.25, "rate": 0.05}
HOSTILE = """<img src=x onerror=console.error(1)><a href="//x.invalid">'$(echo run)`echo run`"""
DROP = """(body, [name, text]) => {
    const dataTransfer = new DataTransfer();
    dataTransfer.items.add(new File([text], name));
    body.dispatchEvent(new DragEvent("drop", {dataTransfer, bubbles: true, cancelable: true}));
}"""


class Workbench:
    def __init__(self, page: Page, server: Server):
        self.page, self.server = page, server
        self.complaints = []
        # Chromium logs every refusal as a console error, so a test names the statuses that it provokes.
        self.expected_statuses = set()
        page.on("console", self._on_console)
        page.on("pageerror", lambda error: self.complaints.append(str(error)))
        page.route(re.compile(f"^(?!{re.escape(server.url)}/|blob:|data:)"), self._on_other_host)

    def _on_console(self, message):
        status = re.match(r"Failed to load resource: .* status of (\d+)", message.text)
        if message.type == "error" and not (status and int(status[1]) in self.expected_statuses):
            self.complaints.append(message.text)

    def _on_other_host(self, route):
        self.complaints.append(f"a request to {route.request.url}")
        route.abort()

    def open(self, **changes):
        """Opens a link to TYPED with these changes."""
        self.visit(f"{self.server.url}/#{_link(changes)}")

    def follow(self, **changes):
        """Pastes such a link over the open page."""
        paste = """link => new Promise(done => {
            addEventListener("hashchange", () => done(), {once: true});
            history.replaceState(null, "", location.pathname);
            location.hash = link;
        })"""
        self.page.evaluate(paste, _link(changes))
        self.settle()

    def visit(self, url):
        self.page.goto("about:blank")
        self.page.goto(url)
        self.settle()

    def settle(self):
        """Waits until the page has started and no answer is on its way."""
        self.page.wait_for_function(
            "() => document.querySelector('#chain-answer[data-state]') && !document.querySelector('[data-state=stale]')"
        )

    def drop(self, name, text):
        self.page.locator("body").evaluate(DROP, [name, text])
        self.settle()

    def enter(self, **fields):
        for name, text in fields.items():
            control = self.page.locator(f"form.card:visible [name='{name}']").last
            is_choice = control.evaluate("node => node.tagName") == "SELECT"
            (control.select_option if is_choice else control.fill)(text)
        self.settle()

    def api(self, path, **changes):
        """The service's own answer for SENT with these changes."""
        fields = {name: value for name, value in (SENT | changes).items() if value is not None}
        status, body = self.server.send(path, json.dumps(fields).encode())
        assert status == 200, body
        return json.loads(body)

    def text(self, selector):
        return self.page.locator(selector).inner_text()

    def figure(self, name):
        return self.text(f"[data-figure={name}]")

    def assert_shows(self, answer, *names):
        for name in names or ["price"]:
            assert_rounds_to(answer[name], self.figure(name))

    def chart(self, panel):
        """Its traces by name, and its layout."""
        data, layout = self.page.locator(f"#{panel} .chart").evaluate("node => [node.data, node.layout]")
        return {trace.get("name"): trace for trace in data}, layout

    def rows(self, panel):
        cells = "rows => rows.map(row => [...row.cells].map(cell => cell.textContent))"
        return self.page.locator(f"#{panel} tbody tr").evaluate_all(cells)

    def copied(self, button):
        self.page.locator("#copied").evaluate("node => node.replaceChildren()")
        self.page.get_by_role("button", name=button).click()
        expect(self.page.locator("#copied")).to_have_text("Copied")
        return self.page.evaluate("navigator.clipboard.readText()")


def _link(changes):
    return urlencode(TYPED | changes, doseq=True)


def assert_rounds_to(value, shown):
    if "e" in shown:
        assert float(shown) == float(f"{value:.2e}")
        return
    decimals = len(shown.partition(".")[2])
    assert decimals >= 3
    assert float(shown) == round(value, decimals)
