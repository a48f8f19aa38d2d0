import shutil
from dataclasses import replace
from xml.etree import ElementTree

import pandas as pd
import pytest
from PIL import Image

import studies
from data_loaders.point_in_time.market import Market
from data_loaders.reading.options import ImportOptions
from studies.company.evidence import input_figures
from studies.company.page import company_page
from studies.rendering.ring import AXES, save_ring
from tests.builders import build_store
from tests.studies.company.reading import by_id, number, read, rows, text
from tests.studies.conftest import treering

UNLISTED, SPLIT, DATE = "2020-12-15", "2021-05-10", "2021-06-15"
NAMES = {"A": "<script>alert(1)</script>", "B": "=1+1", "../C": "Société Générale & Cie $x$"}
RATES = {"rate_10y": 0.02, "erp": 0.02, "savings_rate": 0.01, "inflation": 0.02}


def hand_store(folder, until=DATE):
    """Each has 100 shares, book equity of 1,000 and a price of 20. With the default beta, r = 4% and g = 2%.

    A splits two for one, and again after DATE. B is a bank that makes a loss. C trades in euros.
    """
    facts = []
    for ticker in NAMES:
        flows = {"net_income": -100 if ticker == "B" else 100, "revenue": 1000, "average_shares": 100}
        flows |= {"operating_cash_flow": 150, "capex": 50}
        balances = {"equity": 1000, "total_assets": 2000, "debt": 0, "cover_shares": 100}
        for year in (2019, 2020):
            period = {"ticker": ticker, "period_end": f"{year}-12-31", "available": f"{year + 1}-02-01"}
            for field, value in (flows | balances).items():
                start = f"{year}-01-01" if field in flows else None
                facts.append(
                    period | {"field": field, "value": value, "period_start": start, "currency": "USD"}
                )
    days = [str(day.date()) for day in pd.bdate_range("2021-01-01", until)]
    splits = (SPLIT, "2021-07-01")
    prices = [
        {
            "ticker": ticker,
            "date": day,
            "close": 20 / 2 ** sum(ticker == "A" and day >= split for split in splits),
            "split": 2 if ticker == "A" and day in splits else 1,
            "currency": "EUR" if ticker == "../C" else "USD",
        }
        for ticker in NAMES
        for day in days
    ]
    return build_store(
        folder,
        companies=[
            {"ticker": t, "name": name, "industry": "<b>Tools", "kind": "bank" if t == "B" else "company"}
            for t, name in NAMES.items()
        ],
        facts=facts,
        prices=prices,
        fx=[{"currency": "EUR", "date": day, "usd_per_unit": 1.25} for day in days],
        macro=[
            {"series": s, "date": d, "available": d, "value": v}
            for s, v in RATES.items()
            for d in [UNLISTED, *days]
        ],
    )


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    return hand_store(tmp_path_factory.mktemp("hand"))


@pytest.fixture(scope="module")
def hand_pages(store, tmp_path_factory):
    out = tmp_path_factory.mktemp("pages")
    return {ticker: company_page(ticker, as_of=DATE, store=store, out=out) for ticker in NAMES}


@pytest.fixture(scope="module")
def simulated(small_store, tmp_path_factory):
    """The best company with a fair value, on a day in mid-month: its explanation, and the files written."""
    last = Market.open(small_store).trading_days[-1]
    date = (last - pd.DateOffset(months=3)).replace(day=15).date()
    ticker = studies.score(as_of=date, store=small_store).query("fair_value > 0")["ticker"].iloc[0]
    out = tmp_path_factory.mktemp("simulated")
    rings = ("--ring", out / "ring.svg", "--ring", out / "ring.png")
    result = treering("company", ticker, "--as-of", date, "--store", small_store, "--out", out, *rings)
    assert result.status == 0, result.err
    path = out / f"{ticker}-{date}.html"
    assert result.out.splitlines()[0] == str(path)
    return studies.explain(ticker, as_of=date, store=small_store), path


def test_the_page_gives_the_explanations_figures(simulated):
    why, path = simulated
    page = read(path)
    assert number(text(by_id(page, "total"))) == why.total
    for axis in AXES:
        assert (
            number(text(by_id(page, f"axis-{axis}").find(".//*[@class='subtotal']"))) == why.subtotals[axis]
        )
    assert len(why.checks) == 30
    for check in why.checks.itertuples():
        shown = by_id(page, check.check)
        assert shown.get("class") == f"check {check.status}"
        if pd.notna(check.left):
            left = number(text(shown.find(".//*[@class='shown']")))
            assert left == pytest.approx(
                check.left, rel=0.005, abs=5e-5 if check.left_unit == "fraction" else 0.005
            )
    assert number(text(by_id(page, "value"))) == pytest.approx(why.score["fair_value"], abs=0.005)
    assert rows(page, "sensitivity")[3][3] == rows(page, "working")[-1][1]
    assert "Simulated data" in text(page.find(".//title"))


@pytest.mark.parametrize(("made_up", "link"), [(True, None), (False, "https://www.sec.gov/a")])
def test_a_simulated_figure_gets_no_link(simulated, made_up, link):
    why, _ = simulated
    why = replace(why, simulated=made_up, inputs=why.inputs.assign(url="https://www.sec.gov/a"))
    assert {term["url"] for entry in input_figures(why) for term in entry["terms"]} == {link}


def test_history_and_peers_match_score(simulated, small_store):
    why, path = simulated
    page = read(path)
    history = rows(page, "history-figures")[1:]
    assert pd.Timestamp(history[0][0]).date() == why.date
    assert 12 < len(history) <= 61
    date, _, _, *points = history[7]
    then = studies.score(why.company_id, as_of=pd.Timestamp(date), store=small_store).iloc[0]
    assert [float(point) for point in points] == list(then[["total", *AXES]])

    totals = studies.score(as_of=why.date, store=small_store).set_index("ticker")["total"]
    cards = [card for card in by_id(page, "peers").iter("li") if card.find("svg") is not None]
    assert len(cards) > 1
    for card in cards:
        assert number(text(card.find("*[@class='total']"))) == totals[text(card.find("*[@class='ticker']"))]


def test_exported_rings_are_clear_and_say_that_they_are_simulated(simulated):
    why, path = simulated
    words = text(ElementTree.parse(path.parent / "ring.svg").getroot())
    assert why.name in words and "Simulated data" in words and f"{why.total:g} of 30" in words
    with Image.open(path.parent / "ring.png") as picture:
        assert picture.width > 1500 and picture.getpixel((0, 0))[3] == 0


def test_the_grid_is_a_growing_perpetuity_and_marks_where_there_is_none(hand_pages):
    # Revenue has no five-year trend, so a flow of 100 grows at g from the start, over 200 shares.
    heading, *grid = rows(read(hand_pages["A"]), "sensitivity")
    unbounded = 0
    for rate, *cells in grid:
        for growth, cell in zip(heading[1:], cells, strict=True):
            r, g = number(rate), number(growth)
            if r <= g:
                unbounded += 1
                assert cell == "r ≤ g"
            else:
                assert number(cell) == pytest.approx(100 * (1 + g) / (r - g) / 200, abs=0.006)
    assert unbounded == 4


def test_history_is_on_the_pages_share_basis(hand_pages):
    history = rows(read(hand_pages["A"]), "history-figures")[1:]
    assert [row[1:3] for row in history] == [["10.00", "25.50"]] * 6


@pytest.mark.slow
def test_later_data_changes_nothing(hand_pages, tmp_path):
    later = company_page("A", as_of=DATE, store=hand_store(tmp_path, "2021-08-31"), out=tmp_path / "a.html")
    for name in ("overview", "checks", "fair_value", "history", "peers"):
        assert text(by_id(read(later), name)) == text(by_id(read(hand_pages["A"]), name))


def test_a_negative_fair_value_gives_no_discount(hand_pages):
    page = read(hand_pages["B"])
    assert text(by_id(page, "value")) == "Not positive" and by_id(page, "gap") is None
    assert number(rows(page, "working")[-1][1]) == (1000 + (-0.1 - 0.04) * 1000 / 0.02) / 100
    assert "zero or negative on 6 dates" in text(by_id(page, "history"))


def test_a_listing_in_another_currency_names_both(hand_pages):
    page = read(hand_pages["../C"])
    assert [text(by_id(page, name)) for name in ("price", "value")] == ["20.00 EUR", "40.80 EUR"]
    assert "51.00 USD, against a price of 25.00 USD" in text(by_id(page, "fair_value"))


def test_names_stay_text_and_form_no_path(hand_pages):
    assert len({path.parent for path in hand_pages.values()}) == 1
    for ticker, path in hand_pages.items():
        page = read(path)
        assert text(page.find(".//h1")) == NAMES[ticker]
        assert {text(name) for name in page.findall(".//*[@class='name']")} == set(NAMES.values())
        assert page.find(".//script") is None


@pytest.mark.parametrize("name", NAMES.values())
def test_names_stay_text_in_an_exported_ring(name, tmp_path):
    path = save_ring(tmp_path / "ring.svg", dict.fromkeys(AXES, 3), "red", name, "\x1b")
    assert name in text(ElementTree.parse(path).getroot())


def test_an_unscored_company_has_a_page_and_no_ring(store, tmp_path):
    page = read(company_page("A", as_of=UNLISTED, store=store, out=tmp_path))
    why = studies.explain("A", as_of=UNLISTED, store=store)
    assert f"Not scored: {why.excluded}" in text(by_id(page, "overview"))
    assert by_id(page, "total") is None and by_id(page, "history") is None


@pytest.mark.parametrize(
    ("option", "name", "message"),
    [("--ring", "a.gif", ".svg or .png"), ("--ring", "a.svg", "no ring"), ("--out", "a.pdf", "neither")],
)
def test_bad_requests_get_a_message(store, tmp_path, monkeypatch, option, name, message):
    monkeypatch.chdir(tmp_path)
    result = treering("company", "A", "--as-of", UNLISTED, "--store", store, option, tmp_path / name)
    assert result.status != 0 and message in result.err
    assert not list(tmp_path.iterdir())


def test_apple_links_its_filings_and_allows_for_its_split(real_store, tmp_path):
    page = read(company_page("AAPL", as_of="2020-09-30", store=real_store, out=tmp_path))
    prices = {row[0]: row[1] for row in rows(page, "history-figures")}
    assert number(prices["31 Jul 2020"]) == pytest.approx(425.04 / 4, abs=0.01)
    links = [link.get("href") for link in by_id(page, "sources").iter("a")]
    assert "0000320193-20-000062" in links[0] and links[0].startswith("https://www.sec.gov/")
    working = by_id(page, "health_1-working")
    assert "10-Q 0000320193-20-000062" in text(working) and "filed 31 Jul 2020" in text(working)
    assert links[0] in [link.get("href") for link in working.iter("a")]


@pytest.mark.slow
def test_a_browser_finds_no_error_request_or_overflow(simulated, hand_pages):
    playwright = pytest.importorskip("playwright.sync_api")
    if not (chromium := shutil.which("chromium")):
        pytest.skip("Chromium is not installed")
    addresses, seen = [simulated[1].as_uri(), hand_pages["A"].as_uri()], []
    with playwright.sync_playwright() as driver:
        page = driver.chromium.launch(executable_path=chromium).new_page(
            viewport={"width": 360, "height": 800}
        )
        for event in ("console", "pageerror", "dialog"):
            page.on(event, lambda what: seen.append(what))
        page.on("request", lambda request: seen.append(request.url))
        for address in addresses:
            page.goto(address)
            page.evaluate("document.querySelectorAll('details').forEach(part => part.open = true)")
            assert page.evaluate("document.documentElement.scrollWidth") == 360
        assert seen == addresses

        page.set_viewport_size({"width": 1280, "height": 800})
        page.goto(addresses[0])
        first_screen = page.locator(".check > summary, #value, #overview svg").all()
        assert len(first_screen) == 32
        assert all(box["y"] + box["height"] <= 800 for box in (part.bounding_box() for part in first_screen))
        page.locator("#past_4 > summary").press("Enter")
        assert page.locator("#past_4-working").is_visible() and not page.locator("#peers").is_visible()
        page.get_by_role("link", name="Peers").click()
        assert page.locator("#peers").is_visible() and not page.locator("#checks").is_visible()
        page.emulate_media(media="print")
        assert all(part.is_visible() for part in page.locator("section, #inputs").all())


@pytest.mark.slow
def test_a_snowflake_runs_settings_reach_its_section_and_leave_the_ring_alone(
    small_store, simulated, tmp_path
):
    why, usual = simulated
    store = shutil.copytree(small_store, tmp_path / "store")
    pay = {"ticker": why.ticker, "period_end": why.date, "total_pay": 1e6, "available": why.date}
    build_store(tmp_path, ImportOptions(simulated=True), ceo_pay=[pay])
    rules = {"pay_share_of_income": 0, "pay_share_of_cap": 0.5, "market_return": 0.2}
    study = {"model": "snowflake", "rebalance": "annual", "bases": ["ttm"], "horizons": [12], "rules": rules}
    run = studies.run(study, out=tmp_path / "run", store=store)
    page = read(company_page(why.ticker, as_of=why.date, run=run, out=tmp_path))

    flag = text(by_id(page, "snowflake-pay"))
    assert "The limit is 0% of net income plus 50% of market cap" in flag
    cap = studies.facts(why.ticker, as_of=why.date, store=store)["market_cap"][0]
    assert number(flag.split("a limit of ")[1].split(". ")[0]) == pytest.approx(cap / 2, rel=0.01)
    (_, snowflake, ring), (_, default, same) = (rows(each, "snowflake-axes") for each in (page, read(usual)))
    assert ring == same and snowflake != default
    assert number(snowflake[-2]) == studies.score(why.ticker, as_of=why.date, run=run)["total"][0]
    assert by_id(page, "snowflake-settings") is not None and by_id(read(usual), "snowflake-settings") is None
