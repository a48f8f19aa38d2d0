import numpy as np
import pandas as pd
import pytest
from pypdf import PdfReader

import studies
from backtest.replay import replay
from data_loaders.errors import TreeRingError
from data_loaders.point_in_time.market import Market
from scoring.registry import get_model
from studies.analysis import portfolios
from studies.analysis.evidence import Evidence
from studies.analysis.luck import luck as luck_of
from studies.analysis.targets import SCREENED_WITH_HINDSIGHT, next_targets
from studies.analysis.trading import Backtest
from studies.appendix import criteria
from studies.config.study import Study
from studies.report import claims
from studies.runs.trial_ledger import digest
from tests.builders import build_records, build_store

TERMS = {"names": 6, "sell_below": 0.6, "max_sector_weight": 0.5, "beta_neutral": True}


@pytest.fixture(scope="module")
def named(small_store, tmp_path_factory):
    keys = {"rebalance": "quarterly", "bases": "ttm", "horizons": 12, "portfolio": TERMS}
    return studies.run(keys, out=tmp_path_factory.mktemp("named"), store=small_store)


@pytest.mark.parametrize(
    ("terms", "message"),
    [
        ({"sell_below": 60}, "0.6 for 60%"),
        ({"max_sector_weight": 25}, "0.25 for 25%"),
        ({"names": 0}, "names should be greater"),
        ({"sell_below": 0.6, "holding": 12}, "give one of them"),
        ({"sell_below": 0.8}, "would keep nothing"),
        ({"names": 10, "max_weight": 0.05}, "hold only 0.5 of a side of 1"),
        ({"names": 2, "max_sector_weight": 0.25}, "one position is 0.5"),
        ({"beta_neutral": True, "style": "long_only"}, "needs a long side and a short"),
        ({"beta_neutral": True, "style": "sector_neutral"}, "each size the short side"),
        ({"beta_neutral": True, "style": "130/30"}, "cannot keep long = 1.3"),
        ({"beta_neutral": True, "long": 3, "short": 3}, "would borrow"),
    ],
)
def test_keys_that_contradict(terms, message):
    with pytest.raises(TreeRingError, match=message):
        Study.of({"portfolio": terms})


def test_each_key_makes_another_trial():
    every = [{}, *({key: value} for key, value in TERMS.items())]
    assert len({digest(Study.of({"portfolio": terms})) for terms in every}) == len(every)


@pytest.mark.slow
def test_one_dates_step_gives_the_backtests_targets(named, small_store):
    market, dates = Market.open(small_store), pd.DatetimeIndex(named.table("scores")["date"].unique())[-12:]
    evidence = Evidence(named.study, market, dates, replay(market, get_model("ring"), dates))
    backtest, held, compared = Backtest(evidence, "ttm"), None, 0
    for at, (_, targets) in enumerate(backtest.targets()[0].iterrows()):
        rows = evidence.replayed[evidence.replayed["date"] == dates[at]].iloc[::-1]
        found, _ = next_targets(named.study, market, rows, held, backtest.construction.known.betas.iloc[at])
        held = targets[targets != 0]
        if backtest.construction.buyable[at].sum() == rows["total"].count():  # none stopped trading overnight
            assert found.to_dict() == pytest.approx(held.to_dict())
            compared += 1
    assert compared > 6


def test_contributions_add_up_on_each_basis(small_run):
    totals = small_run.table("performance").query("returns == 'net' and window == 'all'").set_index("basis")
    parts = small_run.table("contributions").groupby("basis")["contribution"].sum()
    assert parts.to_dict() == pytest.approx(totals["total_return"].to_dict(), abs=1e-9)
    assert "random_portfolios" not in small_run.tables


@pytest.mark.slow
def test_the_rank_is_of_the_traded_result_and_the_words_are_of_names(named):
    luck, page = named.summary["portfolio_luck"], named.report.read_text()
    net = named.table("performance").query("returns == 'net' and window == 'all'").iloc[0]
    assert luck["net"] == pytest.approx(net["annual_return"], abs=1e-3)
    drawn = named.table("random_portfolios").query("portfolio == 'random'")["net"]
    assert f"beat {(drawn < luck['net']).sum()} of 500 random portfolios" in page
    assert luck["ties"]["min"] < luck["ties"]["max"]
    gross = named.table("random_portfolios").groupby("portfolio")["gross"]
    by_lot = (gross.get_group("random") < gross.median()["ties by lot"]).sum()
    assert f"their median beat {by_lot} of the random portfolios" in page
    assert f"or typically {by_lot} with ties broken by lot" in claims.mismatch(named)
    assert "not about the portfolio, which picks 6 names a side" in page
    assert "Long the top bucket" not in page
    assert "group" not in dict(criteria.assumptions(named))["Portfolio"]


@pytest.mark.slow
def test_later_splits_in_adjusted_closes_break_no_tie(tmp_path):
    days, names = pd.bdate_range("2020-01-01", "2020-01-31"), list("ABCDEF")
    terms = {"names": 2, "style": "long_only", "min_price": 1}
    study = Study.of({"model": "signal:mine", "portfolio": terms})

    def picked(folder, levels, adjusted_for):
        closes = pd.DataFrame([levels] * len(days), days, names).stack().rename_axis(["date", "ticker"])
        prices = closes.rename("close").reset_index().assign(volume=100, adjusted_for=adjusted_for)
        signals = {"name": "mine", "ticker": names, "available": days[-1], "value": 1}
        market = Market(build_records(tmp_path / folder, prices=prices, signals=signals))
        rows = replay(market, get_model(study.model), days[-1:], ["ttm"])
        targets, counts = next_targets(study, market, rows)
        assert counts.get(SCREENED_WITH_HINDSIGHT, 0) == (6 if adjusted_for else 0)
        return list(targets.index)

    rising = np.arange(10.0, 16)
    assert picked("traded", rising, None) == ["E", "F"]
    assert picked("one", rising, "splits") == picked("other", rising[::-1], "splits")


@pytest.mark.slow
def test_a_portfolio_ruined_between_two_trades_is_not_ranked(tmp_path):
    days, names = pd.bdate_range("2020-01-01", "2020-05-29"), list("ABCDEF")
    closes = pd.DataFrame(10.0, days, names)
    closes.loc["2020-03-10":"2020-03-12", "A"] = 25  # the short is squeezed, and then proves right
    closes.loc["2020-03-13":, "A"] = 8
    signals = [
        {"name": "mine", "ticker": name, "available": day, "value": score}
        for day in pd.date_range(days[0], days[-1], freq="BME")
        for score, name in enumerate(names)
    ]
    prices = closes.stack().rename_axis(["date", "ticker"]).rename("close").reset_index()
    store = build_store(tmp_path, prices=prices, signals=signals)
    keys = {"model": "signal:mine", "buckets": 2, "horizons": 1, "portfolio": {"names": 1}}
    run = studies.run(keys, out=tmp_path / "run", store=store)
    assert run.summary["portfolio"]["ttm"]["wiped_out"].startswith("2020-03-10")
    appendix = " ".join(page.extract_text() for page in PdfReader(run.folder / "appendix.pdf").pages)
    for document in (run.report.read_text("utf-8"), " ".join(appendix.split())):
        assert "not ranked among random portfolios" in document and "of 500" not in document


def test_holding_the_liquid_stocks_earns_no_rank(tmp_path):
    """Every stock has the same closes, so only costs can differ. Half have no volume."""
    days, names = pd.bdate_range("2019-10-01", "2020-06-30"), [f"N{n}" for n in range(20)]
    closes = 40 * np.cumprod(np.resize([1.02, 0.98], len(days)))
    prices = pd.concat(
        pd.DataFrame({"ticker": name, "date": days, "close": closes, "volume": 1e6 if n % 2 else np.nan})
        for n, name in enumerate(names)
    )
    dates = pd.date_range("2020-01-01", "2020-05-31", freq="BME")
    signals = [
        {"name": "mine", "ticker": name, "available": day, "value": 1} for name in names for day in dates
    ]
    market = Market(build_records(tmp_path, prices=prices, signals=signals))
    terms = {"names": 6, "style": "long_only", "cost_model": "liquidity", "capital": 1e7}
    study = Study.of({"model": "signal:mine", "bases": "ttm", "end": "2020-06-30", "portfolio": terms})
    evidence = Evidence(study, market, dates, replay(market, get_model(study.model), dates, ["ttm"]))
    backtest = Backtest(evidence, "ttm")
    result = portfolios.trade(evidence, "ttm", backtest)
    assert not result.trades["unknown"].any()
    assert 100 < luck_of(evidence, backtest, result, 0)[1]["beaten"] < 400
