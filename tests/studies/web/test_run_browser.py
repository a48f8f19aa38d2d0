"""From a run's verdict to a bucket, a company, a check and its source, in Chromium."""

import re
import socket
import threading
from contextlib import contextmanager

import pytest
import uvicorn

from studies.web.app import create_app
from tests.studies.report.test_report_browser import LAPTOP, PHONE, browser  # noqa: F401

pytestmark = pytest.mark.slow

TOP_BAR = "#verdict .bars > div:last-child a"
COMPANY = "#companies tbody tr:first-child .who"
CHECK = "#health_1 > summary"
SOURCE = "#health_1 .inputs li > div > span:last-child"
MOST_TABS = 120
REPORT_VIOLATIONS = "addEventListener('securitypolicyviolation', e => console.error(e.violatedDirective))"


@contextmanager
def serving(app):
    server = uvicorn.Server(uvicorn.Config(app, loop="asyncio", ws="none", lifespan="off", log_config=None))
    with socket.create_server(("127.0.0.1", 0)) as listener:
        thread = threading.Thread(target=server.run, args=([listener],))
        thread.start()
        try:
            yield f"http://127.0.0.1:{listener.getsockname()[1]}"
        finally:
            server.should_exit = server.force_exit = True
            thread.join()


@pytest.fixture(scope="module")
def site(client):
    with serving(client.app) as address:
        yield address


@pytest.fixture
def unwanted():
    """Whatever is left in it fails the test."""
    found = []
    yield found
    assert not found


@pytest.fixture
def visit(browser, unwanted):  # noqa: F811
    pages = []

    def open_report(site, viewport=LAPTOP, **options):
        page = browser.new_page(viewport=viewport, **options)
        pages.append(page)
        page.set_default_timeout(120_000)
        page.add_init_script(REPORT_VIOLATIONS)
        page.on("console", lambda message: unwanted.append(message.text))
        page.on("pageerror", lambda error: unwanted.append(str(error)))
        page.on("dialog", lambda dialog: (unwanted.append(dialog.message), dialog.dismiss()))
        page.on("response", lambda response: response.ok or unwanted.append(response.url))
        elsewhere = re.compile(f"^(?!{re.escape(site)}/)")
        page.route(elsewhere, lambda route: (unwanted.append(route.request.url), route.abort()))
        page.goto(f"{site}/run")
        return page

    yield open_report
    for page in pages:
        page.close()


def click(page, selector):
    page.click(selector)


def tap(page, selector):
    page.tap(selector)


def press(page, selector):
    """Tab to it, see that the focus shows, and press Enter."""
    for _ in range(MOST_TABS):
        page.keyboard.press("Tab")
        if page.evaluate("s => document.activeElement.matches(s)", selector):
            assert page.evaluate("getComputedStyle(document.activeElement).outlineStyle") != "none"
            return page.keyboard.press("Enter")
    return pytest.fail(f"{MOST_TABS} presses of Tab do not reach {selector}")


def fits(page):
    return page.evaluate("document.documentElement.scrollWidth") <= page.viewport_size["width"]


def follow(page, use, selector):
    with page.expect_navigation():
        use(page, selector)
    assert fits(page)


def walk(page, use, run):
    """Three steps. The company that opens is the run's best on that date, with the score that it saved."""
    assert fits(page)
    follow(page, use, TOP_BAR)
    date, scores = page.input_value("#as-of"), run.table("scores")
    scores = scores[(scores["date"] == date) & (scores["basis"] == run.study.primary_basis)]
    ticker = page.inner_text(f"{COMPANY} b")
    saved = scores[scores["ticker"] == ticker].iloc[0]
    assert (saved["bucket"], saved["total"]) == (run.study.buckets, scores["total"].max())

    follow(page, use, COMPANY)
    assert page.input_value("#as-of") == date
    assert float(page.inner_text("#total")) == saved["total"]
    assert not page.locator(SOURCE).first.is_visible()

    use(page, CHECK)
    page.locator(SOURCE).first.wait_for(state="visible")
    assert saved["health_1"] in page.get_attribute("#health_1", "class").split()
    assert fits(page)
    return saved


@pytest.mark.parametrize(
    ("use", "options"),
    [(click, {}), (press, {}), (tap, {"viewport": PHONE, "has_touch": True})],
    ids=["mouse", "keyboard", "phone"],
)
def test_three_steps_lead_from_the_verdict_to_a_checks_source(visit, site, small_run, use, options):
    page = visit(site, **options)
    walk(page, use, small_run)
    assert re.search(r"\(simulated\)|with no filing", page.locator(SOURCE).first.inner_text())
    assert page.is_visible(".simulated")


def test_on_real_filings_the_source_is_the_companys_own_at_the_sec(visit, real_run):
    with serving(create_app(run=real_run)) as site:
        page = visit(site)
        saved = walk(page, click, real_run)
        link = page.locator(f"{SOURCE} a").first
        accession, cik = link.inner_text().split()[-1], int(saved["company_id"].removeprefix("CIK"))
        folder = f"https://www.sec.gov/Archives/edgar/data/{cik}/{accession.replace('-', '')}"
        assert link.get_attribute("href") == f"{folder}/{accession}-index.htm"


def test_the_date_picker_months_and_holdings_work_on_a_phone(visit, site, unwanted):
    page = visit(site, PHONE)
    assert page.locator("#tests thead button").count()  # the report's script ran under the policy
    follow(page, click, TOP_BAR)
    page.fill("#as-of", "2020-04-15")
    follow(page, click, ".as-of button")
    assert page.inner_text("h1").endswith("31 Mar 2020")
    follow(page, click, ".steps [rel=next]")
    assert page.inner_text("h1").endswith("30 Jun 2020")
    for steps in (
        ("text=each month", ".months a"),
        ("text=the holdings", "text=each company's part", COMPANY),
    ):
        for selector in (".site nav >> text=Study", *steps):
            follow(page, click, selector)
    assert page.is_visible("#record")

    # The policy is in force, and these tests would notice a breach of it.
    assert not unwanted
    with page.expect_console_message(lambda message: message.text == "script-src-elem"):
        page.evaluate(
            "document.body.append(Object.assign(document.createElement('script'), {text: 'ran = 1'}))"
        )
    assert page.evaluate("window.ran") is None
    assert "script-src-elem" in unwanted
    unwanted.clear()
