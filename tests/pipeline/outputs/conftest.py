import shutil
from contextlib import contextmanager

import pytest
from playwright.sync_api import sync_playwright

import lokasi
import pipeline.outputs.report.page


@pytest.fixture(scope="session")
def visit(need):
    """Opens a report in Chromium. Leaving it fails on any request, dialog, console message or error."""
    program = shutil.which("chromium") or shutil.which("chromium-browser") or shutil.which("google-chrome")
    need(program, "Chromium is not on the PATH")

    @contextmanager
    def opened(report, width=1280):
        # Playwright's event loop must not be running while Dagster runs a study, so it lasts one visit.
        with sync_playwright() as playwright, playwright.chromium.launch(executable_path=program) as browser:
            page, faults = browser.new_page(viewport={"width": width, "height": 900}, offline=True), []
            page.on(
                "request",
                lambda request: (
                    request.url.partition("#")[0] == report.as_uri() or faults.append(request.url)
                ),
            )
            for event in ("console", "pageerror", "dialog"):
                page.on(event, faults.append)
            page.goto(report.as_uri())
            yield page
        assert faults == []

    return opened


@pytest.fixture(scope="session")
def run_study():
    """Runs a study, and gives what its report was written from and the report's path."""

    def run(study, **options):
        write, seen = pipeline.outputs.report.page.write_report, []
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(
                pipeline.outputs.report.page,
                "write_report",
                lambda *given: [seen.append(given[0]), write(*given)],
            )
            lokasi.run(study, **options)
        return seen[0], study.parent / "out" / "report.html"

    return run
