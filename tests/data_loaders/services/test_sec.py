import io
import json
import zipfile
from itertools import pairwise

import pytest

from data_loaders.errors import TreeRingError
from data_loaders.storage.store import Store
from studies.data.fetching import ServiceError, fetch, last_fetched
from tests.builders import build_store
from tests.data_loaders.services.conftest import Reply, files_of, size_of

AGENT = "Example Fund data@example.com"
LISTED = {1: "AAA", 2: "BB-B", 3: "CCC"}


def facts(cik, years=(2022,)):
    filed = [
        {
            "end": f"{y}-12-31",
            "val": y,
            "accn": f"{cik:010}-{y % 100}-000001",
            "form": "10-K",
            "filed": f"{y + 1}-02-01",
        }
        for y in years
    ]
    return {"cik": cik, "entityName": "Co", "facts": {"us-gaap": {"Assets": {"units": {"USD": filed}}}}}


def filer(cik):
    return {"cik": str(cik), "name": "Co", "tickers": [LISTED[cik]], "sic": "3571"}


def facts_path(cik):
    return f"/api/xbrl/companyfacts/CIK{cik:010}.json"


def asked(server):
    return [int(request.path[-15:-5]) for request in server.seen if "companyfacts/" in request.path]


@pytest.fixture(autouse=True)
def edgar(server, monkeypatch):
    monkeypatch.setenv("TREERING_SEC_USER_AGENT", AGENT)
    rows = [[cik, "Co", ticker, "NYSE"] for cik, ticker in LISTED.items()]
    listing = {"fields": ["cik", "name", "ticker", "exchange"], "data": rows}
    server.routes["/files/company_tickers_exchange.json"] = Reply(listing)
    for cik in LISTED:
        server.routes[facts_path(cik)] = Reply(facts(cik), headers={"ETag": '"1"'})
        server.routes[f"/submissions/CIK{cik:010}.json"] = Reply(filer(cik))


def test_tickers_and_ciks_are_fetched_politely(server, store):
    result = fetch("sec", ["brk.x", "bb.b", "1"], store=store)
    assert result.rows["sec_facts"] == 2
    assert any("BRK.X" in note and "CIK" in note for note in result.notes)
    assert set(Store(store).view().table("companies")["ticker"]) == {"AAA", "BB.B"}
    assert {request.headers["User-Agent"] for request in server.seen} == {AGENT}
    assert min((b.at - a.at).total_seconds() for a, b in pairwise(server.seen)) >= 0.1
    assert not any(b"example.com" in content for content in files_of(store).values())


@pytest.mark.slow
def test_only_a_new_filing_grows_the_store(server, store, time):
    first, size = fetch("sec", ["AAA"], store=store), size_of(store)
    time.skip(days=1)
    server.routes["/submissions/CIK0000000001.json"] = Reply(filer(1) | {"phone": "changed"})
    assert (fetch("sec", store=store).version, size_of(store)) == (first.version, size)
    assert server.seen[-2].headers["If-None-Match"] == '"1"'
    assert last_fetched(store)["sec"].startswith("2024-05-07T12:00")
    server.routes[facts_path(1)] = Reply(facts(1, (2022, 2023)), headers={"ETag": '"2"'})
    assert fetch("sec", store=store).rows == {"sec_facts": 1}
    assert Store(store).view().table("sec_facts")["value"].tolist() == [2022, 2023]


def test_an_interrupted_fetch_keeps_its_work_and_resumes(server, store):
    good, server.routes[facts_path(2)] = server.routes[facts_path(2)], Reply(facts(2), cut_at=50)
    with pytest.raises(ServiceError):
        fetch("sec", ["1", "2", "3"], store=store)
    assert Store(store).view().table("sec_facts")["cik"].tolist() == [1]
    assert last_fetched(store) == {}
    server.routes[facts_path(2)] = good
    server.seen.clear()
    assert fetch("sec", ["1", "2", "3"], store=store).rows["sec_facts"] == 2
    assert asked(server) == [2, 3]


def test_one_bad_file_does_not_hold_back_the_rest(server, store):
    server.routes[facts_path(2)] = Reply(facts(2) | {"facts": {"us-gaap": "garbled"}})
    result = fetch("sec", ["1", "2", "3"], store=store)
    assert result.rows["sec_facts"] == 2
    assert "CIK0000000002" in result.missed


def test_being_shut_out_is_waited_out_for_ten_minutes(server, store, time):
    shut = Reply(b"<title>SEC.gov | Request Rate Threshold Exceeded</title>", 403)
    server.routes[facts_path(1)] = [shut, Reply(facts(1))]
    assert fetch("sec", ["1"], store=store).rows["sec_facts"] == 1
    assert max(time.waits) == 600


def test_a_universe_includes_former_members_but_not_the_new_holder_of_a_ticker(server, tmp_path):
    store = build_store(
        tmp_path,
        members="universe,ticker,cik,start,end\nu,OLD,1,2010-01-01,2015-01-01\nu,BB.B,,2010-01-01,\n"
        "u,CCC,,2010-01-01,2012-01-01\n",
        delistings="ticker,date,reason\nCCC,2012-01-01,failure\n",
    )
    fetch("sec", store=store, universe="u")
    assert sorted(asked(server)) == [1, 2]


def test_a_cut_archive_goes_on_from_where_it_stopped(server, store):
    def zipped(document):
        with zipfile.ZipFile(buffer := io.BytesIO(), "w") as archive:
            for cik in LISTED:
                archive.writestr(f"CIK{cik:010}.json", json.dumps(document(cik)))
        return buffer.getvalue()

    whole, tag = zipped(facts), {"ETag": '"night"'}

    def rest(request):
        assert (request.headers["Range"], request.headers["If-Range"]) == ("bytes=299-", '"night"')
        return Reply(whole[299:], 206, tag | {"Content-Range": f"bytes 299-{len(whole) - 1}/{len(whole)}"})

    path = "/Archives/edgar/daily-index/xbrl/companyfacts.zip"
    server.routes["/Archives/edgar/daily-index/bulkdata/submissions.zip"] = Reply(zipped(filer), headers=tag)
    server.routes[path] = [Reply(whole, headers=tag, cut_at=300), Reply(status=503)]
    with pytest.raises(ServiceError):
        fetch("sec", store=store, bulk=True)
    server.routes[path] = [rest, Reply(whole, headers=tag)]
    result = fetch("sec", store=store, bulk=True)
    assert result.rows["sec_facts"] == 3
    assert not list(store.rglob("*.zip"))
    assert fetch("sec", store=store, bulk=True).version == result.version


@pytest.mark.parametrize("agent", ["", "no contact"])
def test_nothing_is_asked_without_a_contact(server, store, monkeypatch, agent):
    monkeypatch.setenv("TREERING_SEC_USER_AGENT", agent)
    with pytest.raises(TreeRingError, match="TREERING_SEC_USER_AGENT"):
        fetch("sec", ["AAA"], store=store)
    assert not server.seen
