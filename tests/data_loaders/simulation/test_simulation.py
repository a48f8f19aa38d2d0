"""The simulator's promises, checked from the tables that it publishes."""

from collections import defaultdict
from functools import cache
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

from data_loaders.errors import TreeRingError
from data_loaders.ingest.importer import import_paths
from data_loaders.point_in_time.records import load_records
from data_loaders.schema.fields import STATEMENT_FIELDS
from data_loaders.simulation import population, simulate, table_files, trading
from data_loaders.simulation.history import run_market
from data_loaders.storage.store import Store


def published(*arguments):
    parts = defaultdict(list)
    quality = run_market(*arguments, lambda kind, rows: parts[kind].append(rows))
    return SimpleNamespace(tables={kind: pa.concat_tables(parts[kind]) for kind in parts}, quality=quality)


@cache
def market(companies=400, years=20, signal=0.0, seed=1):
    history = published(companies, years, signal, seed)
    frames = {kind: table.to_pandas(date_as_object=False) for kind, table in history.tables.items()}
    for frame in frames.values():
        if "id" in frame:
            frame["id"] = frame["id"].cat.rename_categories(lambda name: int(name[3:]) - 1).astype(int)
    frames["prices"] = frames["prices"].sort_values(["id", "date"], ignore_index=True)
    return SimpleNamespace(**frames, quality=history.quality)


def dollar_returns(tables):
    """Every daily total return, those of delistings included."""
    prices = tables.prices
    gain = (prices["close"] + prices["dividend"] + prices["special_dividend"]) * prices["split"]
    daily = prices[["id", "date"]].assign(gross=gain / prices.groupby("id")["close"].shift()).dropna()
    exits = tables.delistings.assign(gross=1 + tables.delistings["return"])[["id", "date", "gross"]]
    daily = pd.concat([daily, exits], ignore_index=True)
    rate = tables.fx.set_index("date")["usd_per_unit"]
    foreign = daily["id"].isin(tables.companies.query("currency == 'EUR'")["id"])
    daily["gross"] *= np.where(foreign, daily["date"].map(rate / rate.shift()), 1)
    return daily


def annual_figures(tables, date):
    """The latest annual report known on a date, with the price, for each company then trading."""
    facts = tables.facts[tables.facts["available"].between(date - pd.Timedelta(days=500), date)]
    yearly = (facts["period_end"] - facts["period_start"]).dt.days > 350
    year_end = facts[yearly].groupby("id")["period_end"].max()
    facts = facts[(facts["period_end"] == year_end.reindex(facts["id"]).to_numpy())]
    facts = facts[yearly[facts.index] | facts["period_start"].isna()].sort_values("available")
    figures = facts.groupby(["id", "field"], observed=True)["value"].last().unstack()
    figures.columns = figures.columns.astype(str)
    filed = facts[facts["field"] == "shares"].set_index("id")["available"]
    prices = tables.prices[tables.prices["date"].between(date - pd.Timedelta(days=500), date)]
    splits = prices[prices["date"] > filed.reindex(prices["id"]).to_numpy()].groupby("id")["split"].prod()
    last = prices.groupby("id").last()
    figures["price"] = last.loc[last["date"] > date - pd.Timedelta(days=4), "close"]
    figures["cap"] = figures["price"] * figures["shares"] * splits.reindex(figures.index).fillna(1)
    figures["paid"] = prices[prices["date"] > date - pd.Timedelta(days=365)].groupby("id")["dividend"].sum()
    return figures.dropna(subset="price")


def spreads(tables):
    """For each trait known at the turn of a year, that year's return of its top third less its bottom's."""
    daily = dollar_returns(tables)
    yearly = daily.groupby([daily["date"].dt.year, "id"])["gross"].prod()
    rows = []
    for year in yearly.index.levels[0][1:]:
        known = annual_figures(tables, pd.Timestamp(year - 1, 12, 31))
        traits = {
            "margin": known["net_income"] / known["revenue"],
            "book to price": known["equity"] / known["cap"],
            "earnings yield": known["net_income"] / known["cap"],
            "size": known["cap"],
            "leverage": known["debt"] / known["total_assets"],
            "last year's return": yearly[year - 1].reindex(known.index),
            "hidden quality": pd.Series(tables.quality[4 * (year - 2025)])[known.index],
        }
        thirds = pd.DataFrame(traits).rank(pct=True)
        earned = yearly[year].reindex(known.index)
        rows.append({t: earned[thirds[t] > 2 / 3].mean() - earned[thirds[t] <= 1 / 3].mean() for t in thirds})
    return pd.DataFrame(rows)


def t_statistics(samples):
    return samples.mean() / samples.sem()


def test_a_seed_gives_the_same_tables():
    first, again, other = (published(20, 2, 0.5, seed).tables for seed in (3, 3, 4))
    assert all(first[kind].equals(again[kind]) for kind in first)
    assert not first["prices"].equals(other["prices"])


@pytest.mark.slow
def test_nothing_predicts_returns_without_a_signal():
    assert t_statistics(spreads(market())).abs().max() < 3


def test_a_signal_rewards_quality_and_what_shows_it():
    found = spreads(market(300, 15, 1.0))
    assert t_statistics(found)["hidden quality"] > 6
    assert t_statistics(found)["margin"] > 3
    # The outer thirds of a normal distribution are 2.18 standard deviations apart.
    assert found["hidden quality"].mean() == pytest.approx(2.18 * 0.08, abs=0.06)


def test_every_kind_of_company_expects_the_market_return(monkeypatch):
    """With the shocks off and exits common, an unpaid risk of failure or currency drift would stand out."""
    calm = [industry._replace(beta=0, volatility=1e-4) for industry in population.INDUSTRIES]
    monkeypatch.setattr(population, "INDUSTRIES", calm)
    monkeypatch.setattr(trading, "INDUSTRY_VOLATILITY", 0)
    for module in (population, trading):
        monkeypatch.setattr(module, "EXIT_RATE", 0.5)
    tables = market.__wrapped__(3000, 2)
    daily = dollar_returns(tables)
    poor = tables.quality[-8, daily["id"]] < -1
    foreign = daily["id"].isin(tables.companies.query("currency == 'EUR'")["id"])
    assert (tables.delistings["reason"] == "failure").sum() > 200
    for group in (poor, ~poor, foreign):
        yearly = 261 * (daily.loc[group, "gross"] - 1)
        assert yearly.sem() < 0.025
        assert yearly.mean() == pytest.approx(0.09, abs=3 * yearly.sem())


@pytest.mark.parametrize("date", ["2005-12-30", "2024-12-31"])
def test_valuations_stay_plausible(date):
    known = annual_figures(market(), pd.Timestamp(date))
    pe = (known["cap"] / known["net_income"])[known["net_income"] > 0]
    pb = (known["cap"] / known["equity"])[known["equity"] > 0]
    yields = (known["paid"] / known["price"])[known["paid"] > 0]
    assert 10 < pe.median() < 30 and pe.between(4, 150).mean() > 0.85
    assert 1 < pb.median() < 4 and pb.between(0.3, 20).mean() > 0.95
    assert 0.01 < yields.median() < 0.04 and (yields < 0.12).mean() > 0.95
    assert 0.05 < (known["net_income"] < 0).mean() < 0.35
    assert 0.5 < len(yields) / len(known) < 0.85


def test_returns_are_volatile_and_fat_tailed():
    daily = dollar_returns(market()).groupby("id")["gross"]
    assert 0.25 < daily.std().median() * np.sqrt(261) < 0.45
    assert daily.apply(pd.Series.kurt).median() > 2


def test_quality_shows_in_margins_growth_debt_and_dividends():
    tables = market()
    now = annual_figures(tables, pd.Timestamp(2014, 12, 31))
    quality = pd.Series(tables.quality[-44])
    assert quality.corr(now["net_income"] / now["revenue"], method="spearman") > 0.2
    assert quality.corr(now["debt"] / now["total_assets"], method="spearman") < -0.2
    assert quality.corr((now["paid"] > 0).astype(float)) > 0.1
    sales = tables.facts[tables.facts["field"] == "revenue"]
    sales = sales[(sales["period_end"] - sales["period_start"]).dt.days > 350]
    sales = sales.groupby(["id", sales["period_end"].dt.year])["value"].first().unstack()
    growth = np.log(sales).diff(axis=1).stack().dropna()
    company, year = (growth.index.get_level_values(level) for level in (0, 1))
    assert np.corrcoef(tables.quality[4 * (year - 2025), company], growth)[0, 1] > 0.1


def test_statements_add_up_in_every_version():
    facts = market().facts
    assert set(facts["field"]) == set(STATEMENT_FIELDS)
    assert (facts["available"] > facts["period_end"]).all()
    key = ["id", "period_end", "period_start"]
    for keep in ("first", "last"):
        version = facts.sort_values("available").drop_duplicates([*key, "field"], keep=keep)
        wide = version.set_index([*key, "field"])["value"].unstack()
        sheet = wide.dropna(subset="total_assets")
        claims = sheet["total_liabilities"] + sheet["minority_interest"] + sheet["equity"]
        assert (sheet["total_assets"] - claims).abs().max() <= 2
        assert not (sheet["current_assets"] + sheet["goodwill"] + sheet["intangibles"] > claims).any()
        assert not (sheet["current_liabilities"] > sheet["total_liabilities"]).any()
        profit = wide["pretax_income"] - wide["income_tax"] + wide["extraordinary_items"]
        assert (wide["net_income"] - profit).abs().max() <= 2
        pretax = wide["ebit"] - wide["interest_expense"] + wide["interest_income"]
        assert (wide["pretax_income"] - pretax).abs().max() <= 2


def test_filings_have_the_habits_of_real_ones():
    facts = market().facts
    months = ((facts["period_end"] - facts["period_start"]).dt.days / 30.4).round()
    cash_flow, revenue = facts["field"] == "operating_cash_flow", facts["field"] == "revenue"
    assert set(months[cash_flow]) == {3, 6, 9, 12}
    habits = (
        months[revenue].groupby(facts.loc[revenue, "id"]).agg(lambda lengths: tuple(sorted(set(lengths))))
    )
    assert set(habits) == {(3, 12), (6, 12), (12,)}
    years = facts[revenue & (months == 12)]
    assert years["period_end"].dt.month.nunique() == 12
    assert 370 in set((years["period_end"] - years["period_start"]).dt.days)  # 53 weeks
    assert 0.01 < years.duplicated(["id", "period_end"]).mean() < 0.08


def test_share_counts_follow_splits_by_the_filing_day():
    tables = market()
    splits = tables.prices[tables.prices["split"] != 1]
    assert splits["split"].min() < 1 < splits["split"].max()
    splits = splits.assign(factor=splits.groupby("id")["split"].cumprod()).sort_values("date")
    shares = tables.facts[tables.facts["field"] == "shares"].sort_values(["available", "period_end"])
    shares = pd.merge_asof(
        shares, splits[["id", "date", "factor"]], left_on="available", right_on="date", by="id"
    )
    unsplit = np.log(shares["value"] / shares["factor"].fillna(1))
    assert unsplit.groupby(shares["id"]).diff().abs().max() < np.log(1.5)


def test_companies_come_and_go():
    tables = market()
    assert set(tables.delistings["reason"]) == {"merger", "failure", "other"}
    assert tables.companies.groupby("ticker", observed=True)["id"].nunique().max() > 1
    assert tables.companies.groupby("id")["ticker"].nunique().max() == 2
    assert not tables.prices.duplicated(["ticker", "date"]).any()
    gone = tables.delistings.set_index("id")["date"]
    for table, day in ((tables.prices, "date"), (tables.facts, "available"), (tables.estimates, "available")):
        assert not (table[day] >= gone.reindex(table["id"]).to_numpy()).any()
    assert not (tables.members["end"] > gone.reindex(tables.members["id"]).to_numpy()).any()


@pytest.mark.slow
def test_no_figure_is_published_twice_in_a_day():
    tables = published(3000, 3, 0, 0).tables
    for kind, period in (("estimates", ["period_end"]), ("facts", ["period_start", "period_end"])):
        rows = tables[kind].select(["id", "field", "available", *period]).to_pandas(date_as_object=False)
        assert not rows.duplicated().any()


def test_analysts_are_near_the_mark():
    tables = market()
    sales = tables.facts[tables.facts["field"] == "revenue"]
    sales = sales[(sales["period_end"] - sales["period_start"]).dt.days > 350]
    pairs = tables.estimates.query("field == 'revenue'").merge(sales, on=["id", "period_end"])
    pairs = pairs[(pairs["period_end"] - pairs["available_x"]).dt.days < 365]
    assert 0.005 < np.log(pairs["value_x"] / pairs["value_y"]).abs().median() < 0.08


@pytest.mark.slow_after_first
@pytest.mark.parametrize("companies", [1, 5, 40])
def test_small_markets_import(tmp_path, companies):
    simulate(tmp_path / "store", companies, years=1)
    records = load_records(Store(tmp_path / "store").view())
    assert records.simulated
    assert len(records.directory) == records.prices["company"].nunique() == companies


def test_a_store_holds_one_market(tmp_path):
    first = simulate(tmp_path, 5, 1)
    assert simulate(tmp_path, 5, 1).rows_added == 0
    with pytest.raises(TreeRingError, match="another simulated market"):
        simulate(tmp_path, 5, 1, seed=1)
    assert Store(tmp_path).view().version == first.version


@pytest.mark.slow
def test_pieces_make_the_same_store(tmp_path, monkeypatch):
    simulate(tmp_path / "whole", 12, 2, signal=1.0, seed=2)
    monkeypatch.setattr(table_files, "COMPANY_YEARS", 40)
    simulate(tmp_path / "cut", 12, 2, signal=1.0, seed=2)
    whole, cut = (Store(tmp_path / name).view() for name in ("whole", "cut"))
    assert (cut.version, [b.spans for b in cut.batches]) == (1, [b.spans for b in whole.batches])
    for name in whole.ranks:
        one, other = (np.sort(pd.util.hash_pandas_object(v.table(name), index=False)) for v in (whole, cut))
        np.testing.assert_array_equal(one, other)
    for name in table_files.LARGE_TABLES:
        assert len(cut.entries(name)) == 3
        assert cut.table(name)["id"].astype("str").is_monotonic_increasing
    for name in ("whole", "cut"):
        assert simulate(tmp_path / name, 12, 2, signal=1.0, seed=2).version == 1
    with pytest.raises(TreeRingError, match="another simulated market"):
        simulate(tmp_path / "cut", 12, 2, signal=0.9, seed=2)


def test_real_data_is_left_alone(tmp_path):
    (tmp_path / "prices.csv").write_text("ticker,date,close\nA,2020-01-02,1\n")
    import_paths(tmp_path / "store", "prices", tmp_path / "prices.csv")
    with pytest.raises(TreeRingError, match="already holds real data"):
        simulate(tmp_path / "store", 5, 1)


@pytest.mark.parametrize(
    ("name", "value"),
    [("companies", 0), ("companies", 2.5), ("years", 500), ("signal", np.nan), ("signal", 9), ("seed", -1)],
)
def test_bad_arguments(tmp_path, name, value):
    with pytest.raises(TreeRingError, match=f"^{name} must be"):
        simulate(tmp_path / "store", **{name: value})
    assert not (tmp_path / "store").exists()
