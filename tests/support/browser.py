"""Real Chromium for page tests. It can reach the server under test and nothing else."""

import shutil
from contextlib import contextmanager

from axe_playwright_python.sync_playwright import Axe
from playwright.sync_api import expect, sync_playwright

PHONE = {"width": 375, "height": 740}
DESKTOP = {"width": 1280, "height": 900}
PATIENCE_MS = 90_000
CHROMIUM_NAMES = ("chromium", "chromium-browser", "google-chrome")
# Chromium's own background calls do not pass through a page's routes, so no name resolves.
NO_OUTSIDE = "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"


def chromium_path():
    return next(filter(None, map(shutil.which, CHROMIUM_NAMES)), None)


@contextmanager
def chromium():
    expect.set_options(timeout=PATIENCE_MS)
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium_path(), args=[NO_OUTSIDE])
        try:
            yield browser
        finally:
            browser.close()


class Visitor:
    """One person's browser, which notes every console error and every outside request."""

    def __init__(self, browser, url, viewport=DESKTOP, **options):
        self.url = url
        self.problems = []
        self.context = browser.new_context(base_url=url, viewport=viewport, **options)
        self.context.set_default_timeout(PATIENCE_MS)
        self.context.route(lambda address: not address.startswith(f"{url}/"), self._refuse)
        self.page = self.context.new_page()
        self.page.on("console", self._note_console)
        self.page.on("pageerror", lambda error: self.problems.append(f"script: {error}"))
        self.page.on("dialog", self._note_dialog)

    def open(self, path):
        self.page.goto(path)
        self.settle()
        return self.page

    def settle(self):
        """Wait until maps and plots are drawn."""
        self.page.wait_for_load_state()
        drawing = ":is(#map, #upload, #plot-area:not([hidden]) #plot):not([data-ready])"
        expect(self.page.locator(drawing)).to_have_count(0)

    def sign_in(self, key):
        page = self.open("/observatory")
        page.get_by_label("Your site’s key").fill(key)
        page.get_by_role("button", name="Open my observatory").click()
        page.get_by_role("button", name="Sign out").wait_for()

    def log_in_to_admin(self, username, password):
        page = self.open("/admin/")
        page.get_by_label("Username").fill(username)
        page.get_by_label("Password").fill(password)
        page.get_by_role("button", name="Log in").click()
        page.get_by_role("button", name="Log out").wait_for()

    def sideways_scroll_px(self):
        return self.page.evaluate("document.documentElement.scrollWidth - innerWidth")

    def serious_findings(self):
        violations = Axe().run(self.page).response["violations"]
        return [
            f"{found['id']}: {[node['html'][:160] for node in found['nodes'][:3]]}"
            for found in violations
            if found["impact"] in ("serious", "critical")
        ]

    def flaws(self):
        """All that is wrong with the present page."""
        scroll_px = self.sideways_scroll_px()
        scrolls = [f"scrolls sideways by {scroll_px} px"] if scroll_px > 0 else []
        found, self.problems = self.problems + scrolls + self.serious_findings(), []
        return [f"{self.page.url}: {flaw}" for flaw in found]

    def _refuse(self, route):
        self.problems.append(f"outside request: {route.request.url}")
        route.abort()

    def _note_console(self, message):
        if message.type == "error":
            self.problems.append(f"console: {message.text} ({message.location['url']})")

    def _note_dialog(self, dialog):
        self.problems.append(f"dialog: {dialog.message}")
        dialog.accept()
