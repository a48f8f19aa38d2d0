import json
import shutil
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest

import studies
from data_loaders.core.days import to_day
from data_loaders.errors import TreeRingError
from data_loaders.point_in_time.market import Market
from data_loaders.reading.options import ImportOptions
from studies.holdings.page import file_stems
from studies.holdings.positions import SCORES, bounded_discount
from studies.holdings.reading import read_lines
from studies.holdings.review import portfolio, side_table
from studies.holdings.risk import blend, history
from tests.builders import build_store
from tests.studies.conftest import AWKWARD_NAME, treering

FRIDAYS = pd.date_range("2020-01-03", periods=61, freq="7D")
AS_OF = FRIDAYS[52]
RETURNS = np.random.default_rng(3).normal(0, 0.03, (60, 4))
CLOSES = pd.DataFrame(100 * np.vstack([np.ones(4), np.cumprod(1 + RETURNS, axis=0)]), FRIDAYS, list("ABEN"))
DOLLARS_A_EURO = pd.Series(1.1 + 0.05 * np.sin(np.arange(61)), FRIDAYS)
SHARES = {"A": 3e6, "B": 1e6}


def read(tmp_path, text, weights=None, encoding="utf-8", tickers=()):
    (tmp_path / "fund.csv").write_text(text, encoding=encoding)
    return read_lines(tmp_path / "fund.csv", ImportOptions(), weights, "USD", lambda name: name in tickers)


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    """A and B are the universe, E trades in euros, and N listed ten weeks before the as-of date."""
    prices = CLOSES.rename_axis("date").reset_index().melt("date", var_name="ticker", value_name="close")
    prices = prices[(prices["ticker"] != "N") | (prices["date"] >= FRIDAYS[42])]
    quarters = pd.date_range("2019-09-30", periods=6, freq="QE")
    return build_store(
        tmp_path_factory.mktemp("holdings"),
        prices=prices.assign(currency=np.where(prices["ticker"] == "E", "EUR", "USD")),
        members="universe,ticker,start\nbig,A,2019-01-01\nbig,B,2019-01-01",
        fx={"currency": "EUR", "date": FRIDAYS, "usd_per_unit": DOLLARS_A_EURO.to_numpy()},
        facts=[
            {"ticker": name, "field": "cover_shares", "period_end": end, "value": n, "available": end}
            for name, n in SHARES.items()
            for end in quarters
        ],
        macro=[
            {"series": name, "date": "2020-12-01", "value": 0.03, "available": "2020-12-01"}
            for name in ("rate_10y", "erp", "savings_rate", "inflation")
        ],
    )


def review(store, **columns):
    return portfolio(pd.DataFrame(columns), as_of=AS_OF, store=store, universe="big")


@pytest.mark.parametrize(
    "text",
    [
        "ticker,weight\nA,0.755\nB,-0.25\n",
        "My fund\n\nSymbol;Weight (%)\nA;75,5\nB;-25\nTotal;50,5\n",
        "TICKER\tWeight\nA\t75.5%\nB\t(25%)\n\t50.5%\n",
        "ticker,side,weight\nA,Long,75.5\nB,SHORT,25\n",
        "ticker,shares,weight\nA,10,75.5\nB,-4,25\n",
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_weights_are_read_however_they_are_written(tmp_path, text, encoding):
    rows = read(tmp_path, text, encoding=encoding).rows
    assert dict(zip(rows["ticker"], rows["amount"], strict=True)) == pytest.approx({"A": 0.755, "B": -0.25})


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("ticker,weight\nA,3\nB,2\n", "--weights decimal or --weights percent"),
        ("ticker,weight\nA,50%\nB,50\n", "row 3: its weight has no % sign"),
        ("ticker,weight\nA,0.5\n,0.2\n", "row 3: it has an amount but no ticker"),
        ("ticker,weight\nA,lots\n", "row 2: weight 'lots' is not a number"),
        ("ticker,weight\n", "lists no holding"),
        ("ticker,price\nA,5\n", "weight, value or shares"),
        ("A,5\n", "such as ticker, and weight, value or shares"),
        ("ticker,side,value\nA,long,-5\n", "the side is long"),
        ("ticker,value,currency\nA,5,USD\nB,5,JPY\n", "row 3: its currency is JPY"),
        ("ticker,value,date\nA,5,2020-01-31\nA,5,2020-02-29\n", "one date"),
        ("ticker,shares\nA,5\nCash JPY,900\n", "give cash in USD"),
        ("ticker,value\nA,5\nCASH,5\n", "may be cash, or the company"),
    ],
)
def test_an_ambiguous_file_gets_a_message(tmp_path, text, message):
    with pytest.raises(TreeRingError, match=message):
        read(tmp_path, text, tickers=["CASH"])


def test_cash_is_told_from_a_company_of_that_ticker(tmp_path):
    text = "ticker,name,value\nCASH,Some Bank,5\n$CASH,,2\n,Cash and equivalents,1\nCASH,Cash,1\n"
    assert read(tmp_path, text, tickers=["CASH"]).rows["is_cash"].tolist() == [False, True, True, True]


def test_a_stated_unit_settles_small_weights_and_a_wrong_total_is_noted(tmp_path):
    lines = read(tmp_path, "ticker,weight\nA,3\nB,2\nTotal,9\n", weights="percent")
    assert lines.rows["amount"].tolist() == [0.03, 0.02]
    assert "gives 9.00; all lines sum to 5.00" in lines.notes[0]


def test_a_tiny_or_negative_fair_value_cannot_swamp_the_discount():
    discounts = bounded_discount(np.full(6, 80.0), np.array([100, 64, 0.01, 0, -50, np.nan]))
    np.testing.assert_allclose(discounts, [0.2, -0.25, -1, -1, -1, np.nan])


def test_each_side_is_a_weighted_mean_of_what_is_known():
    table = pd.DataFrame(
        {
            "side": ["long", "long", "long", "short", "short", "cash"],
            "weight": [0.6, 0.2, 0.2, -0.1, -0.3, 0.4],
            **{name: [6, 2, np.nan, 1, 5, np.nan] for name in SCORES},
            "discount": [0.3, np.nan, -1, np.nan, np.nan, np.nan],
        }
    )
    sides = side_table(table)
    assert sides["health"].tolist() == pytest.approx([5, 4])  # (3.6 + 0.4) / 0.8 and (0.1 + 1.5) / 0.4
    assert sides["coverage"].tolist() == pytest.approx([0.8, 1])
    assert sides.loc["long", "discount"] == pytest.approx(-0.025)  # (0.18 - 0.2) / 0.8
    assert sides["discount_coverage"].tolist() == pytest.approx([0.8, 0])
    assert np.isnan(sides.loc["short", "discount"])


def test_risk_matches_numpy_in_one_currency_and_up_to_the_date(store):
    result = review(store, ticker=["A", "E", "B"], weight=[0.7, 0.5, -0.4])
    rates = DOLLARS_A_EURO.to_numpy()[:53].copy()
    rates[-1] = rates[-2]  # the as-of day's rate comes out the day after
    worth = CLOSES[["A", "E", "B"]].to_numpy()[:53] * np.column_stack([np.ones(53), rates, np.ones(53)])
    returns, weights = worth[1:] / worth[:-1] - 1, np.array([0.7, 0.5, -0.4])
    expected = np.sqrt(52 * weights @ np.cov(returns.T) @ weights)
    assert result.risk.loc["portfolio", "volatility"] == pytest.approx(expected)
    np.testing.assert_allclose(result.correlations, np.corrcoef(returns.T))

    caps = worth[:, [0, 2]] @ list(SHARES.values())
    market = caps[1:] / caps[:-1] - 1
    assert result.risk.loc["market", "volatility"] == pytest.approx(market.std(ddof=1) * np.sqrt(52))
    assert result.risk.loc["portfolio", "beta"] == pytest.approx(np.polyfit(market, returns @ weights, 1)[0])


def test_later_data_changes_no_return(store):
    whole, cut = (
        history(Market.open(store, end=end), ["A", "E"], "big", to_day(FRIDAYS[40]) + 3, "USD")
        for end in (None, FRIDAYS[40] + pd.Timedelta(days=3))
    )
    pd.testing.assert_frame_equal(whole.returns, cut.returns)
    pd.testing.assert_series_equal(whole.market, cut.market)


def test_a_holding_without_returns_does_not_calm_the_portfolio(store):
    result = review(store, ticker=["A", "N", "NOSUCH"], weight=[0.5, 0.3, 0.2])
    risk = result.risk.loc["portfolio"]
    assert risk["volatility"] == pytest.approx(RETURNS[:52, 0].std(ddof=1) * np.sqrt(52))
    assert risk["coverage"] == pytest.approx(0.5)
    rows = result.holdings.set_index("ticker")
    assert rows.loc["N", "periods"] == 10
    assert rows.loc["N", "not_scored"] == "not in the universe 'big' on this date"
    assert "no company with the ticker NOSUCH" in rows.loc["NOSUCH", "not_scored"]
    assert rows["weight"].tolist() == [0.5, 0.3, 0.2]

    unhedged = review(store, ticker=["A", "NOSUCH"], weight=[1, -0.5]).risk
    assert np.isnan(unhedged.loc["portfolio", "volatility"])


def test_a_gap_leaves_its_weight_to_the_rest_of_the_side():
    returns = pd.DataFrame({"A": [0.1, 0.1, np.nan], "B": [0.3, np.nan, np.nan]})
    np.testing.assert_allclose(blend(returns, pd.Series({"A": -0.3, "B": -0.1})), [0.15, 0.1, np.nan])


def test_shares_are_priced_converted_and_added_up(store):
    result = review(store, ticker=["A", "E", "a", "B", "Cash", "NOSUCH"], shares=[6, 5, 4, -3, 200, 7])
    close = CLOSES.loc[AS_OF]
    values = {"A": 10 * close["A"], "E": 5 * close["E"] * DOLLARS_A_EURO.iloc[51], "B": -3 * close["B"]}
    values = pd.Series({**values, "Cash": 200})
    rows = result.holdings.set_index("ticker")
    assert rows["weight"].dropna().to_dict() == pytest.approx((values / values.sum()).to_dict())
    assert rows.loc["NOSUCH", "not_weighted"] == "no price for its shares"
    assert result.sides.loc["long", "unweighted"] == 1


def test_a_balanced_book_without_cash_is_sized_by_its_longs(store):
    result = review(store, ticker=["A", "B"], value=[500, -500])
    assert result.holdings["weight"].tolist() == [1, -1]
    assert "no cash line" in result.notes[0]


def test_file_names_are_safe_and_distinct():
    stems = file_stems(["../a", "BRK.B", "brk/b", "CON"])
    assert stems == ["holding-_A", "holding-BRK_B", "holding-BRK_B-2", "holding-CON"]


@pytest.fixture(scope="module")
def written(small_store, tmp_path_factory):
    folder = tmp_path_factory.mktemp("written")
    date = Market.open(small_store).trading_days[-1].date()
    scores = studies.score(as_of=date, store=small_store).iloc[[0, 5, -1]]
    file = pd.DataFrame({"Symbol": [*scores["ticker"], AWKWARD_NAME, "=1+1"], "Weight": [60, 20, -30, 15, 5]})
    file.to_csv(folder / "fund.csv", index=False)
    options = ["--as-of", date, "--store", small_store, "--out", folder, "--title", AWKWARD_NAME]
    result = treering("portfolio", folder / "fund.csv", *options, "--each-ring", "--format", "json")
    assert result.status == 0, result.err
    return folder, scores["total"].tolist(), json.loads(result.out)


@pytest.mark.slow
def test_the_command_prints_every_holding_and_exports_rings(written):
    folder, totals, rows = written
    assert [row["total"] for row in rows] == [*totals[:2], None, None, totals[2]]
    assert len(list(folder.glob("rings/*.png"))) == len(list(folder.glob("rings/*.svg"))) == 3
    assert (folder / "ring-short.png").read_bytes().startswith(b"\x89PNG")
    text = " ".join(" ".join(ElementTree.parse(folder / "ring-long.svg").getroot().itertext()).split())
    assert AWKWARD_NAME in text
    assert "Simulated data" in text
    assert "covers 80.0% of the longs" in text


@pytest.mark.slow
def test_the_page_in_a_browser(written):
    playwright = pytest.importorskip("playwright.sync_api")
    if not (chromium := shutil.which("chromium")):
        pytest.skip("Chromium is absent")
    folder, totals, _ = written
    address, events = (folder / "portfolio.html").as_uri(), []
    with playwright.sync_playwright() as driver:
        page = driver.chromium.launch(executable_path=chromium).new_page(
            viewport={"width": 375, "height": 800}
        )
        for event in ("console", "pageerror", "dialog"):
            page.on(event, lambda happened: events.append(happened))
        page.on("request", lambda request: events.append(request.url))
        page.goto(address)
        assert events == [address]
        assert page.inner_text("h1") == AWKWARD_NAME
        assert page.locator("#gaps b").all_inner_texts() == [AWKWARD_NAME, "=1+1"]
        assert f"{0.75 * totals[0] + 0.25 * totals[1]:.1f} of 30" in page.inner_text("#long")
        assert "Covers 80.0% of the longs" in page.inner_text("#long")
        assert page.is_visible(".simulated")
        assert page.evaluate("document.documentElement.scrollWidth") == 375


def test_a_holding_with_month_ends_only_is_measured_by_the_month(tmp_path):
    days = pd.bdate_range("2017-01-02", "2020-12-31")
    closes = pd.Series(np.exp(np.random.default_rng(0).normal(0, 0.01, len(days)).cumsum()), days)
    months, quarters = (closes[pd.date_range("2017", "2020-12-31", freq=each)] for each in ("BME", "BQE"))
    rows = pd.concat({"D": closes, "M": months, "Q": quarters}, names=["ticker", "date"])
    market = Market.open(build_store(tmp_path, prices=rows.reset_index(name="close")))
    past = history(market, ["D", "M", "Q"], "all", to_day(days[-9]), "USD")
    expected = months["2017-12":"2020-11"].pct_change().std() * np.sqrt(12)
    found = [past.volatility(past.returns[name]) for name in "DMQ"]
    assert found == pytest.approx([expected, expected, np.nan], nan_ok=True)
