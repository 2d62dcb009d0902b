"""Headless Chromium, for the tests of pages. It is the system's own; nothing is downloaded."""

import os
import shutil
from contextlib import ExitStack, contextmanager
from importlib.util import find_spec

import pytest

_NAMES = ("chromium", "chromium-browser", "google-chrome")


def find_chromium():
    return os.environ.get("GRIDAGORA_CHROMIUM") or next(filter(None, map(shutil.which, _NAMES)), None)


@contextmanager
def chromium():
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        launched = playwright.chromium.launch(executable_path=find_chromium())
        try:
            yield launched
        finally:
            launched.close()


@contextmanager
def watched_page(browser, path, **options):
    """A page that must log no error, open no dialog, and ask for nothing but its own file."""
    context, address, faults = browser.new_context(offline=True, **options), path.resolve().as_uri(), []

    def note_request(request):
        if request.url != address and not request.url.startswith(("data:", "blob:")):
            faults.append(f"request: {request.url}")

    def note_message(message):
        if message.type == "error":
            faults.append(f"console: {message.text}")

    def note_dialog(dialog):
        faults.append(f"dialog: {dialog.message}")
        dialog.dismiss()

    context.on("request", note_request)
    page = context.new_page()
    page.set_default_timeout(30_000)
    page.on("console", note_message)
    page.on("dialog", note_dialog)
    page.on("pageerror", lambda error: faults.append(f"page: {error.stack or error}"))
    try:
        page.goto(address)
        yield page
    finally:
        context.close()
        assert not faults, faults


@pytest.fixture(scope="module")
def browser():
    """Without a browser the test is skipped, or fails where one is required."""
    if not (find_chromium() and find_spec("playwright")):
        stop = pytest.fail if os.environ.get("GRIDAGORA_REQUIRE_BROWSER") else pytest.skip
        stop("needs Chromium and playwright")
    with chromium() as launched:
        yield launched


@pytest.fixture
def open_page(browser):
    """Opens a file as a `watched_page`. Options are those of a playwright context, such as `timezone_id`."""
    with ExitStack() as pages:
        yield lambda path, **options: pages.enter_context(watched_page(browser, path, **options))
