import base64
import json
import logging
import traceback
from types import SimpleNamespace
from urllib.parse import parse_qsl

import pytest

from data_loaders.core.days import to_day
from data_loaders.errors import TreeRingError
from data_loaders.storage.store import Store
from studies.data.fetching import ServiceError, fetch
from tests.data_loaders.services.conftest import Reply, files_of, size_of

PASSWORD = 'p&ss "w0rd"'
BASIC = base64.b64encode(f"api-account:{PASSWORD}".encode()).decode()
TOKEN, DATA = "/gdsapi/rest/authenticate/api/v1/token", "/gdsapi/rest/v3/clientservice.json"


@pytest.fixture(autouse=True)
def feed(server, monkeypatch):
    monkeypatch.setenv("CAPITAL_IQ_USERNAME", "api-account")
    monkeypatch.setenv("CAPITAL_IQ_PASSWORD", PASSWORD)
    feed = SimpleNamespace(token=1, allowance=10_000, asked=[])
    feed.rows = {
        ("IQ_FILING_CURRENCY", "IQ_FQ"): [["USD"]],
        ("IQ_PERIODDATE", "IQ_FQ"): [["3/31/2024"]],
        ("IQ_PERIODDATE", "IQ_FY+1"): [["12/31/2024"]],
        ("IQ_EPS_EST", "IQ_FY+1"): [["2.500"]],
        ("IQ_EPS_NUM_EST", "IQ_FY+1"): [["7"]],
        ("IQ_CAPEX", "IQ_FQ-48"): [["-1.5", "12/31/2023"], ["-2.25", "3/31/2024"]],
        ("IQ_TOTAL_ASSETS", "IQ_FQ-48"): [["NM", "12/31/2023"], ["900", "3/31/2024"]],
    }

    def sign_in(request):
        assert dict(parse_qsl(request.body.decode())) == {"username": "api-account", "password": PASSWORD}
        return Reply({"access_token": f"t0ken-{feed.token}"})

    def answer(point):
        period = point["properties"]["periodType"]
        rows = feed.rows.get((point["mnemonic"], period), [["Data Unavailable"]])
        error = "Not Entitled" if point["mnemonic"] == "IQ_FFO" else None
        return {
            "Mnemonic": point["mnemonic"],
            "Properties": {"periodtype": period},
            "ErrMsg": "InvalidIdentifier" if point["identifier"] == "NONE:" else error,
            "Rows": [{"Row": row} for row in rows],
        }

    def data(request):
        if request.headers["Authorization"] not in (f"Bearer t0ken-{feed.token}", f"Basic {BASIC}"):
            return Reply(status=401)
        points = json.loads(request.body)["inputRequests"]
        feed.allowance -= len(points)
        if feed.allowance < 0:
            return Reply({"GDSSDKResponse": [{"ErrMsg": "Daily Request Limit of 10000 Exceeded"}]})
        feed.asked += points
        return Reply({"GDSSDKResponse": [answer(point) for point in reversed(points)]})

    feed.data = data
    server.routes |= {TOKEN: sign_in, DATA: data}
    return feed


def held(store, table, *columns):
    return Store(store).view().table(table)[list(columns)].to_numpy().tolist()


def test_figures_are_scaled_and_stamped_with_the_day_of_retrieval(store):
    result = fetch("capital-iq", ["AAA:NYSE", "NONE"], store=store)
    today = to_day("2024-05-06")
    assert sorted(held(store, "facts", "field", "value", "available")) == [
        ["capex", 2_250_000, today],
        ["total_assets", 9e8, today],
    ]
    assert ["capex", to_day("2024-01-01")] in held(store, "facts", "field", "period_start")
    assert held(store, "estimates", "ticker", "value", "analysts", "available") == [["AAA", 2.5, 7, today]]
    assert "NONE: Capital IQ answered: InvalidIdentifier" in result.missed
    assert any("Not Entitled (1)" in note for note in result.notes)


def test_estimates_are_asked_for_under_the_name_that_the_account_answers_to(feed, store, time):
    feed.rows = {key: rows for key, rows in feed.rows.items() if "_EST" not in key[0]}
    feed.rows |= {("IQ_CAPEX_EST_CIQ", "IQ_FY+1"): [["12"]], ("IQ_CAPEX_NUM_EST_CIQ", "IQ_FY+1"): [["3"]]}
    fetch("capital-iq", ["AAA:NYSE"], store=store)
    assert held(store, "estimates", "field", "value", "analysts") == [["capex", 12e6, 3]]
    time.skip(days=1)
    feed.asked.clear()
    fetch("capital-iq", store=store)
    assert not any(point["mnemonic"].endswith("_EST") for point in feed.asked)


@pytest.mark.slow
def test_only_changes_are_stored_and_estimates_do_not_lapse(feed, store, time):
    first, size = fetch("capital-iq", ["AAA:NYSE"], store=store), size_of(store)
    for days, statements_asked in ((1, False), (9, True)):
        time.skip(days=days)
        feed.asked.clear()
        assert (fetch("capital-iq", store=store).version, size_of(store)) == (first.version, size)
        assert any(point["function"] == "GDSHE" for point in feed.asked) == statements_asked
    assert {point["identifier"] for point in feed.asked} == {"AAA:NYSE"}
    for assets in ("950", "900"):
        time.skip(days=8)
        feed.rows["IQ_TOTAL_ASSETS", "IQ_FQ-48"][1][0] = assets
        assert fetch("capital-iq", store=store).rows == {"facts": 1}
    assert held(store, "facts", "value", "available")[2:] == [
        [9.5e8, to_day("2024-05-24")],
        [9e8, to_day("2024-06-01")],
    ]
    time.skip(days=4)
    assert fetch("capital-iq", store=store).rows == {"estimates": 1}


def test_the_daily_limit_stops_the_fetch_and_tomorrow_starts_with_the_rest(feed, store, time):
    feed.allowance = 100
    for expected in ({"AAA"}, {"AAA", "BBB"}):
        with pytest.raises(ServiceError, match="Daily Request Limit"):
            fetch("capital-iq", ["AAA", "BBB"], store=store)
        assert {ticker for [ticker] in held(store, "facts", "ticker")} == expected
        time.skip(days=1)
        feed.allowance = 100
    assert max(time.waits) <= 1


def test_an_expired_token_is_renewed_and_a_partial_reply_asked_for_again(server, feed, store):
    def expire(request):
        feed.token += 1
        return feed.data(request)

    def partial(request):
        return Reply({"GDSSDKResponse": feed.data(request).body["GDSSDKResponse"][:5]})

    server.routes[DATA] = [feed.data, expire, partial, feed.data]
    assert fetch("capital-iq", ["AAA"], store=store).rows == {"facts": 2, "estimates": 1}
    assert sum(request.path == TOKEN for request in server.seen) == 2


@pytest.mark.parametrize("method", ["token", "basic"])
def test_secrets_are_never_shown_or_stored(server, store, monkeypatch, caplog, method):
    monkeypatch.setenv("CAPITAL_IQ_AUTH", method)
    caplog.set_level(logging.DEBUG)
    shown = str(fetch("capital-iq", ["AAA"], store=store).notes)
    assert any(request.path == TOKEN for request in server.seen) == (method == "token")
    for status in (200, 401, 500):
        server.routes[DATA] = lambda request, status=status: Reply(
            {"GDSSDKResponse": [{"ErrMsg": f"{request.headers['Authorization']} {PASSWORD}"}]}, status
        )
        with pytest.raises(TreeRingError, match=r"\*\*\*") as caught:
            fetch("capital-iq", ["AAA"], store=store)
        shown += "".join(traceback.format_exception(caught.value))
    shown += caplog.text + str(files_of(store))
    assert not [secret for secret in ("w0rd", "t0ken", BASIC) if secret in shown]
