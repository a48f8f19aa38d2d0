"""Tree Ring from a notebook: tables in memory go in, and results show themselves."""

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
import typer.main

import backtest
import studies
from data_loaders.point_in_time.records import load_records
from data_loaders.storage.store import Store
from studies.cli.commands import TASKS, app
from tests.studies.conftest import AWKWARD_NAME

DAYS = pd.to_datetime(["2024-03-27", "2024-03-28"])
WIDE = pd.DataFrame({"AAA": [10, 10.5], "BBB": [np.nan, 20]}, DAYS)
LONG = WIDE.rename_axis(index="date", columns="ticker").stack().dropna().rename("close").reset_index()


class Streaming:
    """Offers itself only as Arrow, with the string views that Polars gives."""

    def __arrow_c_stream__(self, requested_schema=None):
        table, views = (
            pa.Table.from_pandas(LONG, preserve_index=False),
            pa.array(["AAA", "BBB"], pa.string_view()),
        )
        return table.set_column(
            1, "ticker", pa.DictionaryArray.from_arrays([0, 0, 1], views)
        ).__arrow_c_stream__()


@pytest.mark.slow_after_first
@pytest.mark.parametrize(
    "frame",
    [
        WIDE,
        WIDE.tz_localize("Asia/Tokyo"),
        WIDE.to_period("D"),
        LONG,
        LONG[::-1],
        LONG.set_index(["date", "ticker"])["close"],
        LONG.assign(close=[10, "10.5", 20]).astype({"ticker": "category"}),
        pa.Table.from_pandas(LONG),
        Streaming(),
        [LONG[:1], LONG[1:]],
    ],
    ids=range(10),
)
def test_a_table_is_imported_like_a_file(tmp_path, frame):
    studies.import_data("prices", frame, store=tmp_path, check=False)
    prices = load_records(Store(tmp_path).view()).prices
    assert list(zip(prices["ticker"], prices["day"] - 19809, prices["close"], strict=True)) == [
        ("AAA", 0, 10),
        ("AAA", 1, 10.5),
        ("BBB", 1, 20),
    ]


@pytest.mark.parametrize(
    ("kind", "frame", "options", "message"),
    [
        ("prices", LONG.assign(close=[1, -2, 3]), {}, "the table given, row 2: close is -2"),
        ("prices", pd.concat({"Close": WIDE}, axis=1), {}, "several levels"),
        ("signals", WIDE, {}, "does not name its signal"),
        ("sec-facts", LONG, {}, "its own files"),
        ("prices", {"close": [1]}, {}, "not a dict"),
        ("prices", LONG, {"replac": True}, "Did you mean replace"),
        ("prices", WIDE["AAA"].rename(None), {}, "the Series has no name"),
        ("prices", WIDE.stack().rename("close"), {}, "name each level of its index"),
        ("prices", pd.DataFrame(), {}, "has no columns"),
    ],
    ids=range(9),
)
def test_a_table_is_refused_like_a_file(tmp_path, kind, frame, options, message):
    with pytest.raises(studies.TreeRingError, match=message):
        studies.import_data(kind, frame, store=tmp_path, **options)


def test_a_run_never_shows_its_verdict_without_its_reliability(small_run):
    for shown in (small_run._repr_html_(), " ".join(small_run.plot().get_suptitle().split())):
        assert "Reliability: limited. The data is simulated." in shown
    assert "<script>" in AWKWARD_NAME and "<script>" not in small_run._repr_html_()
    assert small_run.plot()._repr_png_().startswith(b"\x89PNG")


def test_a_run_lists_its_tables_and_suggests_the_nearest(small_run):
    assert {"tests", "scores", "stress"} <= set(small_run.tables)
    with pytest.raises(studies.TreeRingError, match="Did you mean 'tests'"):
        small_run.table("test")


def test_an_evaluation_draws_its_own_bucket_returns():
    days = pd.date_range("2020-01-31", periods=30, freq="ME")
    prices = pd.DataFrame(np.cumprod(np.tile([1.01, 1.04], (30, 1)), axis=0), days, ["<a>", "B"])
    result = backtest.evaluate(prices * 0 + [1, 2], prices, horizons=1, buckets=2)
    bars = result.plot().axes[0]
    assert [text.get_text() for text in bars.texts] == ["1.0%", "4.0%"]
    assert [bar.get_height() for bar in bars.patches] == pytest.approx([25, 100])
    assert "the same in every month" in result._repr_html_()


def test_an_explanation_shows_its_checks(small_run, last_date):
    ticker = small_run.table("scores")["ticker"].iloc[-1]
    why = studies.explain(ticker, as_of=last_date, run=small_run)
    assert why._repr_html_().count("<tr") == 31 and "simulated" in repr(why)


def test_help_lists_every_command_under_one_task():
    assert sorted(sum(TASKS.values(), ())) == sorted(typer.main.get_command(app).commands)


def test_a_run_shows_its_hold_out_and_its_trials(small_run):
    run = studies.Run(small_run.folder)
    run.summary["holdout"] = run.summary | {"verdict": "contradicted"}
    run.summary["trials"] |= {"count": 40, "saw_holdout": 2}
    for shown in (run._repr_html_(), " ".join(run.plot().get_suptitle().split())):
        assert "Hold-out: contradicted. Reliability: limited. An earlier run had seen its dates." in shown
    assert "one of 40 trials" in run._repr_html_()
