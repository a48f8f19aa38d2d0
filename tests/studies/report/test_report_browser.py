"""The report as a reader meets it, in Chromium."""

import shutil
import subprocess

import pytest

from tests.studies.conftest import AWKWARD_NAME

pytestmark = pytest.mark.slow

PHONE = {"width": 390, "height": 844}
LAPTOP = {"width": 1366, "height": 768}


@pytest.fixture(scope="module")
def browser():
    playwright = pytest.importorskip("playwright.sync_api")
    if not (chromium := shutil.which("chromium")):
        pytest.skip("Chromium is not installed")
    with playwright.sync_playwright() as driver:
        yield driver.chromium.launch(executable_path=chromium)


@pytest.fixture
def visit(browser, small_run):
    """Opens the report. A console message, an error, a dialog or a request fails the test."""
    address, unwanted, pages = small_run.report.as_uri(), [], []

    def open_page(viewport=LAPTOP, **options):
        page = browser.new_page(viewport=viewport, offline=True, **options)
        for event in ("console", "pageerror"):
            page.on(event, lambda happened: unwanted.append(happened))
        page.on("dialog", lambda dialog: (unwanted.append(dialog), dialog.dismiss()))
        page.on("request", lambda request: request.url == address or unwanted.append(request))
        page.goto(address)
        pages.append(page)
        return page

    yield open_page
    for page in pages:
        page.close()
    assert not unwanted


def bottom(page, selector):
    return page.evaluate("s => document.querySelector(s).getBoundingClientRect().bottom", selector)


def test_the_answer_is_on_the_first_screen_and_nothing_overflows(visit):
    page = visit()
    assert page.inner_text("h1") == AWKWARD_NAME
    assert bottom(page, ".answer") < LAPTOP["height"]
    page.set_viewport_size(PHONE)
    assert bottom(page, ".answer .intervals") < PHONE["height"]
    page.evaluate("document.querySelectorAll('details').forEach(part => part.open = true)")
    for width in (320, PHONE["width"], 700, LAPTOP["width"]):
        page.set_viewport_size({"width": width, "height": 800})
        assert page.evaluate("document.documentElement.scrollWidth") == width
        assert page.evaluate("document.querySelector('nav').scrollWidth") <= width
    assert page.evaluate("[...document.links].every(link => document.querySelector(link.hash))")


def test_the_keyboard_sorts_by_value_with_missing_last(visit, small_run):
    page = visit()
    page.click("text=Every test, by basis")

    def spreads():
        cells = page.locator("#tests tbody td:nth-child(4)").all_inner_texts()
        return [float(cell[:-1].replace("−", "-")) if cell.endswith("%") else None for cell in cells]

    original = spreads()
    figures = sorted(figure for figure in original if figure is not None)
    missing = [None] * original.count(None)
    assert len(original) == len(small_run.table("tests"))
    assert figures != sorted(figures, key=str)
    page.focus("#tests button:has-text('Spread a year')")
    for expected in (figures[::-1] + missing, figures + missing, original):
        page.keyboard.press("Enter")
        assert spreads() == expected
    page.dblclick("#tests button:has-text('Held for')")
    horizons = dict.fromkeys(page.locator("#tests tbody th").all_inner_texts())
    assert list(horizons) == ["9 weeks", "12 months", "240 months"]


def test_it_works_without_the_script(visit):
    page = visit(java_script_enabled=False)
    page.click("label:has-text('9 weeks')")
    assert page.locator("h4:has-text('next 9 weeks')").first.is_visible()
    page.click("text=Every test, by basis")
    assert page.is_visible("#tests")


def test_print_shows_everything_and_marks_every_page(visit, tmp_path):
    if not shutil.which("pdftotext"):
        pytest.skip("pdftotext is not installed")
    visit().pdf(path=tmp_path / "report.pdf", format="A4")
    text = subprocess.check_output(["pdftotext", "-raw", tmp_path / "report.pdf", "-"], encoding="utf-8")
    sheets = ["".join(sheet.split()) for sheet in text.split("\f")[:-1]]
    assert len(sheets) > 5
    assert all("Simulateddata" in sheet for sheet in sheets)
    for hidden_on_screen in ("next9weeks,bybucket", "Theprimarytestisshaded"):
        assert hidden_on_screen in "".join(sheets)
