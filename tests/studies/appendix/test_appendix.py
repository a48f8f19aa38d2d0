import io
import json
import re
import shutil

import numpy as np
import pandas as pd
import pytest
from PIL import Image
from pypdf import PdfReader

import studies
from data_loaders.errors import TreeRingError
from studies.appendix.document import write_appendix
from studies.appendix.logo import keep_logo
from studies.config.appendix import Firm
from studies.runs.folder import Run
from tests.documents import documents
from tests.studies.conftest import AWKWARD_NAME

AXES = ["value", "future", "past", "health", "dividend"]
QUICK = {"rebalance": "quarterly", "bases": ["ttm"], "horizons": [3], "windows": [2]}
BEFORE_FEES = "net of trading costs only, before fees"


class Pdf:
    def __init__(self, run):
        write_appendix(run)
        self.run, self.content = run, (run.folder / "appendix.pdf").read_bytes()
        self.reader = PdfReader(io.BytesIO(self.content))
        self.pages = [" ".join(page.extract_text().split()) for page in self.reader.pages]
        self.text = " ".join(self.pages)


def copied(run, folder, **keys):
    """A run that a test may write to, with some of its study's keys replaced."""
    shutil.copytree(run.folder, folder / "run")
    manifest = run.manifest | {"study": run.manifest["study"] | keys}
    (folder / "run" / "manifest.json").write_text(json.dumps(manifest))
    return Run(folder / "run")


def signed(*values):
    return " ".join(re.sub(r"^[+-]0\.0%", "0.0%", f"{value:+,.1%}").replace("-", "−") for value in values)


def primary(run, table):
    return run.table(table).query("basis == 'ttm'")


@pytest.fixture(scope="module")
def simulated(small_run, tmp_path_factory):
    return Pdf(copied(small_run, tmp_path_factory.mktemp("simulated")))


@pytest.fixture(scope="module")
def real(real_run, tmp_path_factory):
    return Pdf(copied(real_run, tmp_path_factory.mktemp("real")))


@pytest.fixture(params=["simulated", pytest.param("real", marks=pytest.mark.slow)])
def pdf(request):
    return request.getfixturevalue(request.param)


@pytest.fixture
def made(small_store, tmp_path):
    @documents()  # Pdf writes the appendix
    def make(**keys):
        return Pdf(studies.run(QUICK | keys, out=tmp_path / "made", store=small_store))

    return make


def test_every_page_is_marked(pdf):
    assert 4 <= len(pdf.pages) <= 7
    for page in pdf.pages:
        assert "hypothetical" in page and "DRAFT" in page and BEFORE_FEES in page
        assert ("simulated" in page.lower()) == pdf.run.summary["simulated"]


def test_periods_match_the_run_with_net_before_gross(pdf):
    saved = primary(pdf.run, "performance").set_index(["window", "returns"])
    first = primary(pdf.run, "returns")["date"].min()
    labels = {1: "1 year", 3: "3 years", 5: "5 years", "all": f"from {first.day} {first:%b %Y}"}
    for window, label in labels.items():
        net, gross = saved.loc[window, "net"], saved.loc[window, "gross"]
        returns = signed(net.annual_return, gross.annual_return, net.total_return, gross.total_return)
        assert f"{label} {returns}" in pdf.text
        risk = rf"{label} {net.volatility:.1%} {gross.volatility:.1%} \S+ \S+ "
        assert re.search(risk + signed(net.max_drawdown, gross.max_drawdown), pdf.text)
    for year in primary(pdf.run, "calendar_years").itertuples():
        assert re.search(rf"{year.year}( \(part\))? {re.escape(signed(year.net, year.gross))}", pdf.text)


def test_gross_never_appears_without_net(pdf):
    assert not re.search(r"(?<!Net )(?<!fees )Gross(?! is before)", pdf.text)
    test = pdf.run.summary["primary"]
    assert "spread" not in pdf.text
    evidence = pdf.text[pdf.text.index("Verdict:") : pdf.text.index("Hypothetical returns to")]
    evidence += pdf.text[pdf.text.index("The test.") : pdf.text.index("Variants tried")]
    assert "%" not in evidence and f"on {test['months']} months" in evidence


def test_a_fall_has_the_gross_return_of_the_same_days(pdf):
    daily = primary(pdf.run, "returns").set_index("date")
    for fall in primary(pdf.run, "drawdowns").query("returns == 'net'").itertuples():
        days = daily.loc[fall.peak : fall.trough]
        days = next(d for d in (days[1:], days) if np.isclose((1 + d["net"]).prod() - 1, fall.depth))
        assert signed(fall.depth, (1 + days["gross"]).prod() - 1) in pdf.text


def test_ten_years_are_given_only_where_there_are_ten(simulated, real):
    assert "10 years The history is shorter" in simulated.text
    growth = (1 + primary(real.run, "returns").query("date > '2015-03-31'")[["net", "gross"]]).prod()
    assert f"10 years {signed(*(growth**0.1 - 1), *(growth - 1))}" in real.text


def test_rings_are_the_weighted_means_of_the_scores_before_the_trade(pdf):
    weights, scores = primary(pdf.run, "weights"), primary(pdf.run, "scores")
    trade = weights["date"].max()
    formed = scores[scores["date"] == scores.loc[scores["date"] < trade, "date"].max()].set_index(
        "company_id"
    )
    for side, sign in (("Long", 1), ("Short", -1)):
        held = weights[(weights["date"] == trade) & (sign * weights["weight"] > 0)]
        means = np.average(formed.loc[list(held["company_id"]), [*AXES, "total"]], 0, held["weight"])
        printed = re.search(rf"{side}, {trade.day} {trade:%b %Y}((?: [\d.]+){{6}})", pdf.text)[1]
        assert list(map(float, printed.split())) == pytest.approx(means, abs=0.0501)
        assert f"{side}: {len(held)} holdings" in pdf.text


def test_it_states_this_runs_verdict_limits_and_record(pdf):
    summary = pdf.run.summary
    assert f"Verdict: {summary['verdict']}. Reliability: {summary['reliability']}." in pdf.pages[0]
    for limit in summary["limits"] + summary["cautions"]:
        assert limit["detail"] in pdf.text
    assert f"Variants tried: {summary['trials']['count']}." in pdf.text
    assert pdf.run.manifest["data"]["fingerprint"] in pdf.text
    assert not re.search("complian|complies|206", re.sub("[0-9a-f]{12,}|206[.%]", "", pdf.text).lower())


def test_the_real_study_admits_survivorship_and_no_finding(real):
    assert "Verdict: inconclusive. Reliability: limited." in real.pages[0]
    assert "survivorship" in real.pages[0] and "none ever stopped trading" in real.text


def test_a_contradicted_verdict_is_on_the_first_page(small_run, tmp_path):
    run = copied(small_run, tmp_path)
    run.summary["verdict"] = "contradicted"
    assert "Verdict: contradicted. Reliability: limited. High scores earned less" in Pdf(run).pages[0]


def test_holdings_and_thresholds_appear_only_on_request(simulated, tmp_path):
    weights = primary(simulated.run, "weights")
    last = weights[weights["date"] == weights["date"].max()]
    assert not set(weights["ticker"]) & set(simulated.text.split())
    assert "high roe" not in simulated.text and "fair value" not in simulated.text
    shown = Pdf(copied(simulated.run, tmp_path, appendix={"show_holdings": True, "show_thresholds": True}))
    assert "high roe 0.05" in shown.text and "price ≤ 0.8 × fair value" in shown.text
    for holding in last.itertuples():
        assert f"{holding.ticker} {holding.weight:+.2%}".replace("-", "−") in shown.text


def test_fonts_are_embedded_and_charts_are_vectors(simulated):
    for page in simulated.reader.pages:
        assert not page.images
        assert all("/FontFile2" in font["/FontDescriptor"] for font in page["/Resources"]["/Font"].values())


def test_users_text_stays_text(simulated, tmp_path):
    assert AWKWARD_NAME in simulated.pages[0] and "cannot print" not in simulated.text
    firm = {
        "name": "Société Générale & Cie $x$ Łódź Ωμέγα Жук",
        "audience": "=1+1",
        "contact": "<b>&amp;</b>",
        "disclosures": ["<img src='x'/> First.\n\nSecond.", "Long. " * 3000],
    }
    text = Pdf(copied(simulated.run, tmp_path, firm=firm)).text
    for words in (firm["name"], "=1+1", "<b>&amp;</b>", "<img src='x'/> First. Second."):
        assert words in text
    assert text.count("Long.") == 3000


def test_characters_that_cannot_be_printed_are_owned_up_to(simulated, tmp_path):
    first = Pdf(copied(simulated.run, tmp_path, firm={"name": "東 א Capital"})).pages[0]
    assert "[U+6771] [U+05D0] Capital" in first and "cannot print 2 characters" in first


def test_the_logo_outlives_its_original(simulated, tmp_path):
    run = copied(simulated.run, tmp_path, firm={"logo": "mark.jpg"})
    Image.new("CMYK", (300, 100)).save(tmp_path / "mark.jpg")
    keep_logo(run.study.firm, tmp_path, run.folder)
    (tmp_path / "mark.jpg").unlink()
    assert [picture.image.size for picture in Pdf(run).reader.pages[0].images] == [(300, 100)]


@pytest.mark.parametrize(
    ("name", "cause"), [("absent.png", "cannot read"), ("mark.svg", "not a PNG or JPEG")]
)
def test_a_bad_logo_is_refused(tmp_path, name, cause):
    (tmp_path / "mark.svg").write_text("<svg/>")
    with pytest.raises(TreeRingError, match=cause) as refusal:
        keep_logo(Firm(logo=name), tmp_path, tmp_path)
    assert name in str(refusal.value)


@pytest.mark.slow
def test_fees_an_index_and_a_holdout_on_a_long_only_portfolio(made, last_date):
    terms = {"short": 0, "management_fee": 0.0125, "performance_fee": 0.2, "benchmark": "universe"}
    pdf = made(portfolio=terms, holdout=last_date.replace(year=last_date.year - 2, day=1))
    assert "draft" not in pdf.text.lower() and BEFORE_FEES not in pdf.text
    assert "management fee of 1.25% a year, then a performance fee of 20%" in pdf.text
    assert "Long:" in pdf.text and "Short" not in pdf.text.replace("Short history", "")
    assert re.search(r"3 years [+−]", pdf.text), "the study's own windows must not choose the periods"
    for table, more in (
        ("performance", pdf.run.table("benchmark")["annual_return"][-1:]),
        ("holdout_performance", []),
    ):
        saved = pdf.run.table(table).query("window == 'all'").set_index("returns")["annual_return"]
        assert signed(saved["net"], saved["gross"], *more) in pdf.pages[0]
    assert f"Hold-out: {pdf.run.summary['holdout']['verdict']}." in pdf.text


@pytest.mark.slow
def test_a_short_history_is_not_annualised_and_a_zero_fee_is_a_setting(made, last_date):
    pdf = made(
        start=(pd.Timestamp(last_date) - pd.DateOffset(months=7)).date(), portfolio={"management_fee": 0}
    )
    saved = pdf.run.table("performance").query("window == 'all'").set_index("returns")["total_return"]
    assert f"– – {signed(saved['net'], saved['gross'])}" in pdf.text
    assert "1 year The history is shorter" in pdf.text and "DRAFT" not in pdf.text


@pytest.mark.slow
def test_nothing_traded(made):
    pdf = made(portfolio={"min_price": 1e12}, appendix={"show_holdings": True})
    assert "Nothing was traded." in pdf.pages[0] and "no ring, as nothing was held" in pdf.text


@pytest.mark.slow
def test_a_wipe_out_is_on_the_first_page(made):
    pdf = made(portfolio={"long": 200.0, "short": 200.0})
    assert "The portfolio was wiped out on" in pdf.pages[0] and "– – −100.0%" in pdf.pages[0]


@pytest.mark.slow
@documents()
def test_a_signal_has_no_ring(small_run, small_store, tmp_path):
    store = shutil.copytree(small_store, tmp_path / "store")
    scores = primary(small_run, "scores")[["date", "ticker", "total"]]
    scores.rename(columns={"total": "value", "date": "available"}).assign(name="mine").to_csv(
        tmp_path / "s.csv", index=False
    )
    studies.import_data("signals", tmp_path / "s.csv", store=store, simulated=True)
    pdf = Pdf(studies.run(QUICK | {"model": "signal:mine"}, out=tmp_path / "run", store=store))
    assert "score has no axes" in pdf.text and "A signal computed elsewhere" in pdf.text


def test_the_cost_of_cheating_changes_nothing(simulated, tmp_path):
    run = copied(simulated.run, tmp_path, cost_of_cheating=True)
    (run.folder / "cheating.csv").write_text("spread\n0.777\n")
    run.manifest["tables"]["cheating"] = "cheating.csv"
    assert Pdf(run).content == simulated.content
