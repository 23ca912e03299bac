"""Drives a sandbox's console in headless Chromium. CHROMIUM names the browser, if it is not on PATH."""

import os
import re
import shutil
import sys
import tomllib
import unittest
from pathlib import Path

from playwright.sync_api import expect, sync_playwright

sys.path.append(str(Path(__file__).resolve().parents[1] / "interop"))
from venue import Venue

# The browser must reach for no host but the venue.
FLAGS = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
]
PATIENCE_MS = 60_000
expect.set_options(timeout=PATIENCE_MS)


def launch(playwright):
    program = os.environ.get("CHROMIUM") or shutil.which("chromium")
    assert program, "install chromium, or set CHROMIUM"
    return playwright.chromium.launch(executable_path=program, args=FLAGS)


def fill(form, values):
    for name, value in values.items():
        field = form.locator(f"[name={name}]")
        if value is True:
            field.check()
        elif field.evaluate("field => field.tagName") == "SELECT":
            field.select_option(value)
        else:
            field.fill(value)


class Visitor:
    """One person's browser."""

    def __init__(self, page, url):
        self.page, self.url = page, url

    def open(self, fragment):
        self.page.goto(f"{self.url}#{fragment}")
        return self

    def sign_in(self, folder, member):
        members = tomllib.loads((folder / "venue.toml").read_text())["members"]
        secret = next(each["secret"] for each in members if each["id"] == member)
        fill(self.open("sign-in").page, {"id": member, "secret": secret})
        self.page.keyboard.press("Enter")
        expect(self.page.locator(".account .code")).to_have_text(member)

    def panel(self, title):
        return self.page.get_by_role("region", name=title, exact=True)

    def rows(self, title, text=""):
        return self.panel(title).locator("tbody tr", has_text=text)

    def order(self, ticket="main", **values):
        """Sends a ticket, and returns where its outcome is shown."""
        self.open("market").open(f"trade?ticket={ticket}")
        form = self.page.locator(".ticket form")
        fill(form, values)
        form.locator(".primary").click()
        expect(form.locator("output")).to_have_text(re.compile(r"\S"))
        return form.locator("output")

    def act(self, within, button, **values):
        """Presses a button, and confirms its dialog."""
        within.get_by_role("button", name=button, exact=True).click()
        dialog = self.page.get_by_role("dialog")
        fill(dialog, values)
        dialog.locator(".primary").click()
        expect(self.page.locator("dialog, dialog .bad")).not_to_have_count(1)
        assert dialog.count() == 0, dialog.inner_text()


class BrowserTest(unittest.TestCase):
    """Any script error, or breach of the content security policy, fails the test."""

    @classmethod
    def setUpClass(cls):
        cls.browser = launch(cls.enterClassContext(sync_playwright()))
        cls.addClassCleanup(cls.browser.close)

    def start(self, *init_flags, settings=None, more=""):
        """Each of `settings` goes under its heading in venue.toml, and `more` at the end."""
        self.venue = Venue(*init_flags)
        file = self.venue.dir / "venue.toml"
        text = file.read_text()
        for heading, line in (settings or {}).items():
            text = text.replace(f"\n{heading}\n", f"\n{heading}\n{line}\n")
        file.write_text(text + more)
        self.enterContext(self.venue)
        self.errors = []
        self.addCleanup(lambda: self.assertEqual(self.errors, []))

    def visitor(self, member=None, locale="es-CL", **options):
        page = self.enterContext(self.browser.new_context(locale=locale, **options)).new_page()
        page.set_default_timeout(PATIENCE_MS)
        page.on("pageerror", lambda error: self.errors.append(error.stack))
        page.on("console", lambda line: "Content Security Policy" in line.text and self.errors.append(line.text))
        visitor = Visitor(page, self.venue.endpoints["console"])
        if member:
            visitor.sign_in(self.venue.dir, member)
        return visitor

    def trade(self):
        """B2 buys 100 COPEC from B1."""
        self.venue.run("order", "sell", "COPEC", "100", "6000", "--as", "B1")
        self.venue.run("order", "buy", "COPEC", "100", "6000", "--as", "B2")

    def move_clock(self, to):
        self.venue.run("admin", "clock", to)
