"""Headless Chromium, with every complaint of the page collected."""

from contextlib import contextmanager

from playwright.sync_api import sync_playwright

from tests.support.processes import need

_QUIET = ["--disable-gpu", "--disable-quic", "--disable-background-networking", "--disable-sync"]


@contextmanager
def chromium():
    program = need("chromium")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program, args=_QUIET)


@contextmanager
def open_page(browser, address, **options):
    """`page.problems` lists console errors, exceptions and requests to any other place."""
    origin = "/".join(address.split("/")[:3])
    with browser.new_context(**{"viewport": {"width": 1100, "height": 900}} | options) as context:
        page = context.new_page()
        page.problems = problems = []
        page.on("pageerror", lambda error: problems.append(str(error)))
        page.on("console", lambda m: m.type in ("error", "warning") and problems.append(m.text))
        page.on(
            "request",
            lambda r: r.url.startswith((origin, "data:", "blob:")) or problems.append(r.url),
        )
        page.goto(address)
        page.wait_for_selector("html[data-drawn]", state="attached")
        yield page
