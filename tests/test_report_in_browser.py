"""The report in Chromium, on screen and on paper. Without Playwright or Chromium these tests are skipped."""

import io
import shutil

import pytest
from report_pages import HOSTILE

import dft

playwright = pytest.importorskip("playwright.sync_api")
CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")
pytestmark = [pytest.mark.skipif(not CHROMIUM, reason="Chromium is not installed"), pytest.mark.timeout(120)]

LONG = "Unbroken" * 20
MODEL = f"""
event A "{HOSTILE}" (probability = 2e-3, source = "{HOSTILE}")
event B "{LONG}" (probability = 1e-10, source = "{LONG}")
event {LONG} (probability = 0.5)
event C[1..40] (probability = 1e-3 * index)
top T "{HOSTILE}" (below = 0.1) = A or (B and {LONG}) or 38 of (C)
"""
MM = 72 / 25.4
PRINTED_WIDTH = 680  # Pixels: A4 less its margins.


def test_report_on_screen_and_on_paper(tmp_path):
    """One test, since parallel tests would each start a browser."""
    path = tmp_path / "report.html"
    dft.report(dft.loads(MODEL), path, measures="probability", title=HOSTILE, author=LONG)
    with playwright.sync_playwright() as driver:
        browser = driver.chromium.launch(executable_path=CHROMIUM)
        page = browser.new_page(offline=True)
        requests = []
        complaints = []
        page.on("request", lambda request: requests.append(request.url))
        page.on("console", lambda message: complaints.append(message.text))
        page.on("pageerror", complaints.append)
        page.goto(path.as_uri())
        check_text_stays_text(page)
        check_tables_sort(page)
        check_trees_zoom(page)
        check_nothing_overflows(page)
        assert requests == [path.as_uri()] and not complaints
        browser.close()


def check_text_stays_text(page):
    assert page.evaluate("window.ran") is None and page.locator("img").count() == 0
    assert page.title() == page.inner_text("h1") == HOSTILE


def check_tables_sort(page):
    table = page.locator("#data table").first
    heading = table.locator("th", has_text="Probability")
    for sign in (1, -1):
        heading.click()
        values = [float(text) for text in table.locator("td:nth-child(2)").all_inner_texts()]
        assert len(values) == 43 and values == sorted(values, key=lambda value: sign * value)


def check_trees_zoom(page):
    figure = page.locator("figure.tree").first
    fitted = figure.locator("svg").bounding_box()["width"]
    figure.get_by_label("Zoom in").click()
    assert figure.locator("svg").bounding_box()["width"] == pytest.approx(1.5 * fitted, rel=0.01)
    figure.get_by_label("Fit").click()
    assert figure.locator("svg").bounding_box()["width"] == pytest.approx(fitted)
    figure.get_by_label("Zoom in").click()  # It must not print so.


def check_nothing_overflows(page):
    page.emulate_media(media="print")
    page.set_viewport_size({"width": PRINTED_WIDTH, "height": 1000})
    right = "Math.max(...[...document.querySelectorAll('table, pre, svg, p, dd')].map(e => e.getBoundingClientRect().right))"
    assert page.evaluate(right) <= PRINTED_WIDTH + 1
    assert page.evaluate("document.documentElement.scrollWidth") <= PRINTED_WIDTH
    pypdf = pytest.importorskip("pypdf")
    sheets = pypdf.PdfReader(io.BytesIO(page.pdf(prefer_css_page_size=True))).pages
    assert "MET" in sheets[0].extract_text()
    for sheet in sheets:
        assert (sheet.mediabox.width, sheet.mediabox.height) == pytest.approx((210 * MM, 297 * MM), abs=2)
        starts = []

        def note_start(text, matrix, placed, *_, starts=starts):
            if text.strip():
                starts.append(placed[4] * matrix[0] + placed[5] * matrix[2] + matrix[4])

        sheet.extract_text(visitor_text=note_start)
        assert starts and max(starts) < 195 * MM
