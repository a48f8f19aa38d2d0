from urllib.parse import quote

import pandas as pd
import pytest

import studies
from studies.web import company_history
from tests.builders import build_store
from tests.studies.company.reading import by_id, number, parse, rows, text
from tests.studies.company.test_page import DATE, NAMES, RATES, hand_store
from tests.studies.web.conftest import client_of

MARKUP = '<i>&"?#'


def get(client, address, status=200):
    answer = client.get(address)
    assert answer.status_code == status, answer.text[-600:]
    return parse(answer.text)


def link(page, words):
    return next(each.get("href") for each in page.iter("a") if words in text(each))


@pytest.fixture(scope="module")
def hand(tmp_path_factory):
    return client_of(hand_store(tmp_path_factory.mktemp("hand")))


@pytest.fixture(scope="module")
def later(tmp_path_factory):
    """The same, with later prices, a split, and a restatement of the year that DATE reads."""
    folder = tmp_path_factory.mktemp("later")
    hand_store(folder, "2021-08-31")
    year = {"period_start": "2020-01-01", "period_end": "2020-12-31", "available": "2021-07-15"}
    restated = {"ticker": "A", "field": "net_income", "value": 400, "currency": "USD", **year}
    return client_of(build_store(folder, facts=[restated]))


@pytest.fixture(scope="module")
def renamed(tmp_path_factory):
    """In March, First gives up the ticker X for Y, and Second takes it."""
    spans = [
        (1, "First", "X", "2021-01-01", "2021-02-28"),
        (1, "First", "Y", "2021-03-01", None),
        (2, "Second", "X", "2021-03-01", None),
        (3, "Slash", "BRK/B", "2021-01-01", None),
        (4, "Markup", MARKUP, "2021-01-01", None),
    ]
    days = [str(day.date()) for day in pd.bdate_range("2021-01-01", "2021-04-30")]
    store = build_store(
        tmp_path_factory.mktemp("renamed"),
        companies=[dict(zip(("cik", "name", "ticker", "start", "end"), span, strict=True)) for span in spans],
        prices=[
            {"cik": c, "date": d, "close": 10} for c in (1, 2, 3, 4) for d in days if c != 2 or d > "2021-03"
        ],
        macro=[{"series": s, "date": d, "available": d, "value": v} for s, v in RATES.items() for d in days],
    )
    return client_of(store)


@pytest.mark.slow
def test_a_past_page_is_the_same_on_a_store_cut_off_at_its_date(hand, later):
    address = f"/company/A?as_of={DATE}"
    tabs = [each.get("href") for each in get(hand, address).find(".//*[@class='tab-bar']")]
    assert len(tabs) == 9
    for each in [*tabs, f"{address}&compare=2021-03-31", f"{address}&versus=B"]:
        assert text(by_id(get(later, each), "main")) == text(by_id(get(hand, each), "main")), each


def test_a_later_date_is_marked_and_its_change_has_a_cause(later):
    page = get(later, f"/company/A?as_of={DATE}&compare=2021-07-30")
    assert "30 Jul 2021 was not known on 15 Jun 2021" in text(by_id(page, "later"))
    heading, *changed = rows(page, "differences")
    assert heading[1:] == ["15 Jun 2021", "30 Jul 2021 Later"]
    # Profit of 100 on equity of 1,000 is restated as 400.
    title, before, after = next(row for row in changed if row[0].startswith("Return on equity is high"))
    assert "Cause: filing" in title and "2021-07-15" in title
    assert before.startswith("✕ Fail 10.00%") and after.startswith("✓ Pass 40.00%")
    back = get(later, f"/company/A?as_of=2021-07-30&compare={DATE}")
    assert by_id(back, "later") is None and rows(back, "differences")[1:] == changed


def test_two_companies_stand_side_by_side(hand):
    page = get(hand, f"/company/A?as_of={DATE}&versus=../C")
    assert [text(by_id(page, f"value-{side}")) for side in (1, 2)] == ["25.50 USD", "40.80 EUR"]
    assert NAMES["../C"] in text(page) and page.find(".//main//script") is None


def test_a_checks_address_opens_it_alone_and_survives_a_step(hand):
    page = get(hand, link(get(hand, f"/company/A?as_of={DATE}"), "Link to past_4"))
    for each in (page, get(hand, link(page, "Previous month"))):
        assert [part.get("id") for part in each.iter("details") if "open" in part.attrib] == ["past_4"]
    working = by_id(page, "past_4-working")
    assert "Net income: 100 " in text(working) and "with no filing" in text(working)
    assert len(list(working.iter("a"))) == 1
    assert "Operating cash flow: 150" in text(get(hand, f"/company/A?as_of={DATE}&check=fair_value"))


def test_only_the_tab_asked_for_is_worked_out_and_history_spares_the_shared_scenes(hand, monkeypatch):
    scenes, address = hand.app.state.scenes, f"/company/B?as_of={DATE}&basis=t18m"
    assert [part.get("id") for part in get(hand, address).iter("section")] == ["overview", "checks"]
    scored = scenes.scored(scenes.view(DATE, basis="t18m"))
    monkeypatch.setattr(scenes, "_score", None)
    monkeypatch.setattr(company_history, "TURN_SECONDS", -1)
    monkeypatch.setattr(company_history, "MOST_TURNS", 1)
    waiting = get(hand, f"{address}&tab=history", 202)
    assert "5 months to go" in text(waiting)
    assert len(rows(get(hand, link(waiting, "Continue")), "history-figures")) == 1 + 6
    assert scenes.scored(scenes.view(DATE, basis="t18m")) is scored


def test_a_ticker_means_its_holder_on_the_date_and_a_step_follows_the_company(renamed):
    february, march = (get(renamed, f"/company/X?as_of={date}") for date in ("2021-02-26", "2021-03-31"))
    assert [text(page.find(".//h1")) for page in (february, march)] == ["First", "Second"]
    assert "Not scored: no current statements" in text(february)
    stepped = get(renamed, link(february, "Next month"))
    assert text(stepped.find(".//header")).startswith("First Y") and "31 Mar 2021" in text(stepped)
    picked = february.find(".//form[@class='as-of']").get("action")
    assert text(get(renamed, f"{picked}?as_of=2021-04-15").find(".//h1")) == "First"
    before = get(renamed, link(march, "Previous month"))
    assert "not in the universe" in text(before) and "Second" not in text(before)
    assert text(get(renamed, link(before, "Next month")).find(".//h1")) == "Second"
    get(renamed, "/company/Y?as_of=2021-02-26", 404)


@pytest.mark.parametrize(("ticker", "name"), [("BRK/B", "Slash"), (MARKUP, "Markup")])
def test_odd_tickers_have_pages_and_stay_text(renamed, ticker, name):
    page = get(renamed, f"/company/{quote(ticker)}?as_of=2021-03-31")
    assert text(get(renamed, link(page, "Sources")).find(".//h1")) == name
    assert page.find(".//i") is None


@pytest.mark.parametrize(
    ("query", "status", "words"),
    [
        ("AA?", 404, "Did you mean A"),
        ("A?versus=ZZZ", 404, "ticker 'ZZZ'"),
        ("A?tab=peer", 400, "Did you mean 'peers'"),
        ("A?check=past_9", 400, "no check 'past_9'"),
        ("A?compare=soon", 400, "soon"),
        ("A?compare=2021-03-31&versus=B", 400, "not with both"),
    ],
)
def test_a_bad_address_says_why(hand, query, status, words):
    assert words in text(get(hand, f"/company/{query}&as_of={DATE}", status))


@pytest.mark.parametrize("model", ["piotroski", "snowflake", "ratio:roe"])
def test_another_model_gets_a_plain_page(client, small_store, model):
    date = client.app.state.scenes.view().as_of
    best = studies.score(as_of=date, model=model, store=small_store).iloc[0]
    page = get(client, f"/company/{best['ticker']}?as_of={date}&model={model}")
    assert number(text(by_id(page, "total"))) == pytest.approx(best["total"], abs=0.005)


def test_a_runs_page_steps_by_its_rebalances(client, small_run):
    scores = small_run.table("scores").dropna(subset="total")
    before, date = sorted(scores["date"].unique())[-2:]
    row = scores[(scores["date"] == date) & (scores["basis"] == small_run.study.primary_basis)].iloc[0]
    page = get(client, f"/company/{row['company_id']}?as_of={date.date()}&run=1")
    assert number(text(by_id(page, "total"))) == row["total"]
    previous = page.findall(".//a[@rel='prev']")[-1].get("href")
    assert f"as_of={before.date()}" in previous and "run=1" in previous
