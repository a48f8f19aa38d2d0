"""A run's pages, against the run's own tables and the store's prices."""

import html
import json
import re
import shutil
import zipfile
from pathlib import Path
from unittest.mock import patch

import pandas as pd
import pytest

import studies
import tests.released
from data_loaders.errors import TreeRingError
from data_loaders.point_in_time.market import Market
from tests.studies.conftest import AWKWARD_NAME
from tests.studies.web.conftest import client_of

HOLDOUT = "2022-01-01"


def text_of(client, address, status=200):
    answer = client.get(address)
    assert answer.status_code == status, answer.text
    return answer.text


def links_in(page):
    return [html.unescape(link) for link in re.findall(r'href="(/run[^"]*)"', page)]


def figure(text):
    return float(re.search(r"[+−]?[\d.,]+(?=%)", text)[0].replace("−", "-").replace(",", "")) / 100


def marked(page, name):
    return figure(re.search(f'id="{name}">(.*?)<', page)[1])


def last_column(page, table="companies"):
    """Each row's last figure, by the company or date that heads it."""
    body = re.search(f'<table id="{table}".*?<tbody>(.*?)</tbody>', page, re.DOTALL)[1]
    rows = [
        (re.search(r"/company/([^?\"]+)|row\">([^<]+)", row), row.rpartition("<td")[2])
        for row in body.split("</tr>")[:-1]
    ]
    return {head[1] or head[2]: figure(cell) for head, cell in rows}


def every_kind_of_page(client):
    """Follows the first link of each kind, from the report on."""
    seen, waiting = {}, ["/run"]
    while waiting:
        address = waiting.pop(0)
        if (kind := "/".join(address.partition("?")[0].split("/")[:3])) not in seen:
            seen[kind] = text_of(client, address)
            waiting += links_in(seen[kind])
    return seen


def files_in(*folders):
    return {path: path.stat().st_mtime_ns for folder in folders for path in Path(folder).rglob("*")}


@pytest.fixture(scope="module")
def other_run(small_store, small_run, tmp_path_factory):
    """Another model, with a controlled primary, a hold-out and an end before the data's."""
    end = pd.Timestamp(small_run.summary["last_price"]) - pd.DateOffset(months=2)
    study = {
        "model": "piotroski",
        "rebalance": "quarterly",
        "bases": ["ttm"],
        "horizons": [12],
        "windows": [],
        "primary": {"test": "controlled"},
        "holdout": HOLDOUT,
        "end": str(end.date()),
    }
    with patch("studies.pipeline.runner.rebuild"):  # the documents are slow, and no page reads them
        return studies.run(study, out=tmp_path_factory.mktemp("other"), store=small_store)


@pytest.fixture(scope="module")
def other(other_run):
    return client_of(run=other_run)


def test_every_page_is_labelled_and_nothing_is_written(small_store, small_run):
    before = files_in(small_store, small_run.folder)
    pages = every_kind_of_page(client_of(run=small_run))
    assert len(pages) == 7
    for page in pages.values():
        assert "<b>Simulated data.</b>" in page
        assert f"Reliability: {small_run.summary['reliability']}" in page
        assert AWKWARD_NAME in html.unescape(page)
        assert not re.search("<script>|<style", page)
    assert files_in(small_store, small_run.folder) == before
    assert not links_in(small_run.report.read_text(encoding="utf-8"))


def test_a_bucket_has_the_saved_companies_and_the_returns_of_the_prices(client, small_run, small_store):
    saved = small_run.table("scores").query("basis == 't18m' and bucket == 2")
    date = saved["date"].unique()[5]
    index = Market.open(small_store).total_returns().ffill()
    bought, sold = (index[index.index > day].iloc[0] for day in (date, date + pd.Timedelta(weeks=9)))
    expected = (sold / bought - 1)[saved.loc[saved["date"] == date, "company_id"].astype(str)]
    page = text_of(
        client, f"/run/bucket/2?basis=t18m&horizon=9w&as_of={(date + pd.Timedelta(days=9)).date()}"
    )
    assert last_column(page) == pytest.approx(expected.to_dict(), abs=5e-4)
    assert marked(page, "mean") == pytest.approx(expected.mean(), abs=5e-4)
    assert page.count('class="small-ring"') == len(expected)
    assert f'value="{date.date()}"' in page
    assert "These are the latest before it" in page


def test_a_delisting_is_told_only_as_the_outcome_of_a_period_that_holds_it(client, small_run):
    scores = small_run.table("scores").query("basis == 'ttm'")
    events = client.app.state.scenes.market().delistings
    rows = scores.merge(events[["company_id", "date", "reason"]], on="company_id", suffixes=("", "_ended"))
    row = rows[(rows["date_ended"] - rows["date"]).dt.days.between(100, 300)].iloc[0]
    for horizon, is_told in ((12, True), ("9w", False)):
        page = text_of(client, f"/run/bucket/{row['bucket']}?as_of={row['date'].date()}&horizon={horizon}")
        own = page.partition(f"/company/{row['company_id']}?")[2].partition("</tr>")[0]
        known, _, outcome = own.partition('class="outcome"')
        assert "delisted" not in known
        assert (f"delisted ({row['reason']})" in outcome, "%" in outcome) == (is_told, True)


@pytest.mark.parametrize("window", ["all", 3])
def test_a_buckets_dates_average_to_the_reports_bar(client, small_run, window):
    bar = small_run.table("buckets").set_index(["basis", "window", "horizon", "bucket"]).loc["ttm"]
    bar = bar.to_dict("index")[window, 12, 5]
    page = text_of(client, f"/run/bucket/5?window={window}")
    means = pd.Series([figure(mean) for mean in re.findall(r"</a> ([^<]*%)</li>", page)])
    assert (len(means), means.mean()) == pytest.approx((bar["dates"], bar["mean_return"]), abs=5e-4)


@pytest.mark.slow_after_first
@pytest.mark.parametrize(("served", "run"), [("client", "small_run"), ("other", "other_run")])
def test_the_months_give_the_verdicts_spread_and_their_parts_add_up(request, served, run):
    client, test = request.getfixturevalue(served), request.getfixturevalue(run).summary["primary"]
    main = text_of(client, "/run/months").partition("the hold-out, tested apart")[0]
    months = [figure(spread) for spread in re.findall(r"</small> ([^<]*%)</a>", main)]
    assert (len(months), 12 * sum(months) / len(months)) == pytest.approx(
        (test["months"], test["spread"]), abs=2e-3
    )
    page = text_of(client, links_in(main)[-5])
    assert marked(page, "spread") == pytest.approx(months[-5], abs=6e-4)
    assert len(last_column(page, "cohorts")) == 4
    assert sum(last_column(page, "cohorts").values()) == pytest.approx(marked(page, "spread"), abs=3e-4)
    assert sum(last_column(page).values()) == pytest.approx(marked(page, "spread"), abs=2e-4)


def test_holdings_and_contributions_are_the_saved_ones(client, small_run):
    weights = small_run.table("weights").query("basis == 'ttm'")
    date = weights["date"].unique()[3]
    page = text_of(client, f"/run/holdings?as_of={date.date()}")
    expected = weights[weights["date"] == date].set_index("company_id")["weight"]
    assert last_column(page) == pytest.approx(expected.to_dict(), abs=6e-5)
    scored = small_run.table("scores")["date"].unique()[3]
    assert set(re.findall(r"/company/[^?]+\?as_of=([\d-]+)", page)) == {str(scored.date())}
    best = small_run.table("contributions").iloc[0]
    assert f"/run/company/{best['company_id']}" in links_in(text_of(client, "/run"))
    record = text_of(client, f"/run/company/{best['company_id']}")
    assert marked(record, "part") == pytest.approx(best["contribution"], abs=6e-5)


def test_a_main_period_page_shows_no_return_from_the_holdout(other):
    assert len(every_kind_of_page(other)) == 7
    last = text_of(other, "/run/bucket/5?as_of=2021-12-31")
    assert "whose prices are kept off this page" in last
    assert "Outcome: return" not in last
    assert "Hold-out, tested apart" not in last + text_of(other, "/run/bucket/5") + text_of(
        other, "/run/month"
    )
    apart = text_of(other, "/run/bucket/5?as_of=2022-03-31")
    assert "Hold-out, tested apart" in apart
    assert "Outcome: return" in apart
    assert "no holdings for 2022-03-31" in text_of(other, "/run/holdings?as_of=2022-03-31", 404)


def test_a_company_leads_back_to_its_bucket_and_says_if_the_run_saved_another_score(
    client, small_run, monkeypatch
):
    row = small_run.table("scores").iloc[0]
    address = f"/company/{row['company_id']}?as_of={row['date'].date()}&run=1"
    page = text_of(client, address)
    assert f"/run/bucket/{row['bucket']}?as_of={row['date'].date()}" in links_in(page)
    assert "Reliability:" in page
    assert "The run saved" not in page
    screener = f"/?as_of={row['date'].date()}&run=1"
    assert "The run saved" not in text_of(client, screener)
    saved = client.app.state.run_tables
    changed = saved.scores.copy()
    changed.loc[changed.index[0], "total"] = -7.0
    monkeypatch.setattr(saved, "scores", changed)
    assert "The run saved a score of -7" in text_of(client, address)
    assert "or none, for 1 company on this date" in text_of(client, screener)


@pytest.mark.slow
def test_a_later_import_changes_no_page(small_run, small_store, client, tmp_path):
    store = shutil.copytree(small_store, tmp_path / "store")
    held = small_run.table("weights").iloc[0]
    close = pd.DataFrame({"ticker": [held["ticker"]], "date": [held["date"]], "close": [1.0]})
    studies.import_data("prices", close, store=store, check=False, simulated=True, replace=True)
    later = client_of(store, small_run)
    new, old = (later.app.state.scenes.market(run).total_returns() for run in (False, True))
    assert not new.equals(old)
    for address in (f"/run/month?as_of={held['date'].date()}", f"/run/bucket/1?as_of={held['date'].date()}"):
        assert text_of(later, address) == text_of(client, address)


def test_a_run_of_the_first_release_opens(tmp_path):
    with zipfile.ZipFile(Path(tests.released.__file__).with_name("saved_work.zip")) as archive:
        archive.extractall(tmp_path)
    client = client_of(run=tmp_path / "run")
    pages = every_kind_of_page(client)
    assert 'id="mean"' in pages["/run/bucket"]
    assert 'id="spread"' in pages["/run/month"]
    assert "saved no contributions" in text_of(client, "/run/contributions", 404)


@pytest.mark.parametrize(
    ("address", "status", "message"),
    [
        ("bucket/6", 404, "It has 1, 2, 3, 4, 5"),
        ("bucket/top", 404, "no bucket 'top'"),
        ("bucket/1?as_of=1990-01-01", 404, "Its dates are from"),
        ("bucket/1?as_of=9999-01-01", 400, "9999"),
        ("bucket/1?as_of=soon", 400, "soon"),
        ("bucket/1?horizon=7", 404, "It has 9w, 12, 240"),
        ("bucket/1?horizon=240", 200, "could be measured by the run's end"),
        ("bucket/1?basis=x", 400, "nknown basis"),
        ("bucket/1?page=9", 404, "no page 9"),
        ("month?as_of=1990-01-01", 404, "no month of returns"),
        ("company/<b>", 404, "id '<b>'"),
    ],
)
def test_a_bad_address_says_why(client, address, status, message):
    assert message in html.unescape(text_of(client, f"/run/{address}", status))


def test_a_run_that_is_changed_or_damaged_shows_no_other_figures(small_run, small_store, tmp_path):
    folder = shutil.copytree(small_run.folder, tmp_path / "run")
    buckets = pd.read_csv(folder / "buckets.csv")
    buckets.assign(mean_return=buckets["mean_return"] + 1e-4).to_csv(folder / "buckets.csv", index=False)
    summary = small_run.summary | {"primary": small_run.summary["primary"] | {"spread": 0.5}}
    (folder / "summary.json").write_text(json.dumps(summary))
    (folder / "weights.parquet").unlink()
    client = client_of(run=folder)
    page = text_of(client, "/run/bucket/5")
    assert "other returns than the run saved" in page
    assert "Outcome: return" not in page
    assert "other returns than the run saved" in text_of(client, "/run/months", 409)
    assert "weights.parquet is missing" in text_of(client, "/run/holdings", 400)

    shutil.copytree(small_run.folder, folder, dirs_exist_ok=True)
    (folder / "manifest.json").write_text(json.dumps(small_run.manifest | {"created": "2030-01-01"}))
    assert 'id="mean"' in text_of(client, "/run/bucket/5")

    data = small_run.manifest["data"]
    for change, message in [
        ({"kind": "comparison"}, "is a comparison"),
        ({"data": data | {"store": "moved"}}, "moved"),
        ({"data": data | {"version": 99}}, "99"),
    ]:
        (folder / "manifest.json").write_text(json.dumps(small_run.manifest | change))
        assert client.get("/run").status_code == (200 if message == "moved" else 400)
        with pytest.raises(TreeRingError, match=message):
            client_of(run=folder)
    assert "No run is being served" in text_of(client_of(small_store), "/run", 404)
