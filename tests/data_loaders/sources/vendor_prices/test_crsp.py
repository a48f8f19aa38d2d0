"""CRSP's monthly files, codes and delistings, and files that are read a piece at a time."""

import gzip
import io

import numpy as np
import pandas as pd
import pytest

from data_loaders.errors import TreeRingError
from data_loaders.ingest.importer import ImportOptions, import_paths
from data_loaders.point_in_time.market import Market
from data_loaders.reading.inputs import Input
from data_loaders.sources.vendor_prices import layouts
from data_loaders.storage.store import Store

# February 2021 has 20 weekdays.
MONTHLY = """PERMNO,date,SHRCD,EXCHCD,PRC,VOL,RET,RETX,SHROUT,DLSTCD,DLRET
    1,20210129,11,3,100,42,C,C,500,,
    1,20210226,11,1,55,40,0.12,0.10,1000,,
    1,20210331,11,1,,,,,1000,574,-0.6
    2,20210129,73,4,10,1,C,C,9,,
    2,20210226,73,4,10,1,0,0,9,100,A"""
CIZ_MONTHLY = """PERMNO,MthCalDt,SecurityType,SecuritySubType,ShareType,PrimaryExch,MthPrc,MthVol,MthRet,\
MthCumFacShr,MthDelFlg,DelActionType,DelReasonType
    1,2021-01-29,EQTY,COM,NS,Q,100,4200,,2,N,GDR,BKPY
    1,2021-02-26,EQTY,COM,NS,N,55,4000,0.12,1,N,GDR,BKPY
    1,2021-03-31,,,,X,22,,-0.6,1,P,N/A,N/A
    2,2021-01-29,FUND,ETF,NS,R,10,100,,1,N,N/A,N/A
    2,2021-02-26,FUND,ETF,NS,R,10,100,0,1,N,N/A,N/A"""
DAILY = "PERMNO,DlyCalDt,DlyDelFlg,DlyPrc,DlyRet,DlyFacPrc\n1,2021-01-05,N,10,,1\n1,2021-01-06,Y,0,,1"


def table(tmp_path, name):
    return Store(tmp_path / "store").view().table(name)


@pytest.mark.slow_after_first
@pytest.mark.parametrize("text", [MONTHLY, CIZ_MONTHLY], ids=["legacy", "CIZ"])
def test_monthly_files(load, tmp_path, text):
    prices, notes = load(msf=text)
    assert "monthly stock file" in notes
    found = prices[prices["id"] == "1"][["close", "dividend", "special_dividend", "split", "volume"]]
    assert found.to_numpy() == pytest.approx(np.array([[100, 0, 0, 1, 200], [55, 1, 0, 2, 200]]))
    assert table(tmp_path, "delistings")[["id", "reason", "return"]].to_numpy().tolist() == [
        ["1", "failure", -0.6]
    ]
    market = Market.open(tmp_path / "store")
    members = {
        universe: [list(market.snapshot(day, universe=universe).companies.company_id) for day in days]
        for universe in ("crsp_common", "crsp_nyse", "crsp_nasdaq")
        for days in [("2021-01-31", "2021-02-28", "2021-04-30")]
    }
    assert members == {
        "crsp_common": [["1"], ["1"], []],
        "crsp_nyse": [[], ["1"], []],
        "crsp_nasdaq": [["1"], [], []],
    }


def test_a_month_that_leaves_the_delisting_return_out(load, tmp_path):
    prices, _ = load(msf=CIZ_MONTHLY.replace(",P,", ",M,"))
    assert prices["close"][prices["id"] == "1"].tolist() == [100, 55, 22]
    assert table(tmp_path, "delistings")["return"].isna().tolist() == [True]


def test_one_month_end_needs_its_layout_named(load):
    text = "PERMNO,date,PRC,VOL,RET,CFACSHR\n1,20210226,5,40,0,1"
    with pytest.raises(TreeRingError, match="--layout crsp-monthly"):
        load(sf=text)
    assert load(sf=text, layout="crsp-monthly")[0]["volume"].tolist() == [200]


def test_a_delisting_of_unknown_cause_is_noted(load):
    assert "1 delistings are of unknown cause, and 1 of those have no return" in load(dsf=DAILY)[1]


@pytest.mark.parametrize(
    ("codes", "reason"),
    [("MER,UNAV", "merger"), ("GDR,LP", "failure"), ("GDR,OTHER", "other"), ("GLI,UNAV", "other")],
)
def test_the_delisting_file_gives_the_cause(load, tmp_path, codes, reason):
    listed = (
        f"PERMNO,DelistingDt,DelActionType,DelReasonType,DelRet\n1,2021-01-05,{codes},\n2,2020-05-05,MER,,0.1"
    )
    assert "unknown cause" not in load(dsf=DAILY, delists=listed)[1]
    assert table(tmp_path, "delistings")[["id", "reason"]].to_numpy().tolist() == [
        ["1", reason],
        ["2", "merger"],
    ]


def test_returns_that_do_not_fit_the_closes_are_refused(load):
    rows = "".join(f"\n1,202101{10 + n},{100 - n},{-100 / (101 - n) / 10:.6f},1" for n in range(9))
    with pytest.raises(TreeRingError, match=r"row 3: .* -1.00%, but the file's return column gives -10.00%"):
        load(dsf="PERMNO,date,PRC,RET,CFACSHR" + rows)


def test_replacing_one_security_keeps_the_others_in_the_universe(load, tmp_path):
    head = "PERMNO,date,SHRCD,PRC,RET\n"
    load(one=head + "1,20210105,11,5,\n2,20210105,11,5,")
    (tmp_path / "two.csv").write_text(head + "1,20210106,11,6,")
    import_paths(tmp_path / "store", "prices", tmp_path / "two.csv", ImportOptions(replace=True))
    assert sorted(table(tmp_path, "members")["id"]) == ["1", "2"]


def long_file(spelling):
    days = pd.bdate_range("2020-01-06", periods=30)
    rows = [
        {
            "PERMNO": permno,
            "date": f"{day:{spelling}}",
            "TICKER": "AB"[permno % 2],
            "SHRCLS": "ABCD"[permno - 8],
        }
        | {"SHRCD": 11, "PRC": (40 + n) / (1 + (n >= 15)), "CFACSHR": 2 - (n >= 15)}
        | {"RET": f"{(40 + n + (n == 7)) / (39 + n) - 1:.6f}" if n else "C", "DLRET": -0.5 if n == 29 else ""}
        for permno in range(8, 12)
        for n, day in enumerate(days)
    ]
    return pd.DataFrame(rows)


@pytest.fixture
def small_pieces(monkeypatch):
    def use():
        blocks = Input.blocks
        monkeypatch.setattr(layouts, "STREAMED_FROM_BYTES", 0)
        monkeypatch.setattr(Input, "blocks", lambda self, size=900: blocks(self, size))

    return use


@pytest.mark.parametrize(
    ("spelling", "order", "flaw"),
    [("%Y%m%d", "PERMNO", ""), ("%Y-%m-%d", "date", ""), ("%d%b%Y", "PERMNO", "\n")],
)
def test_pieces_give_what_the_whole_file_does(tmp_path, small_pieces, spelling, order, flaw):
    text = (
        long_file(spelling)
        .sort_values(order, kind="stable")
        .to_csv(index=False)
        .replace("\n10,", f"{flaw}\n10,", 1)
    )
    (path := tmp_path / "dsf.csv.gz").write_bytes(gzip.compress(text.encode()))
    import_paths(tmp_path / "whole", "prices", path)
    small_pieces()
    import_paths(tmp_path / "pieces", "prices", path)
    for name, rows in {"prices": 120, "members": 4, "delistings": 4}.items():
        whole, pieces = (
            sorted(Store(tmp_path / store).view().table(name).to_csv(index=False).splitlines()[1:])
            for store in ("whole", "pieces")
        )
        assert (len(whole), whole) == (rows, pieces)
    assert set(Store(tmp_path / "pieces").view().table("prices")["ticker"]) == {"A.A", "B.B", "A.C", "B.D"}


@pytest.mark.parametrize(("column", "cell"), [("PRC", "lots"), ("date", "20200231")])
def test_a_fault_in_a_later_piece_has_its_row(load, small_pieces, column, cell):
    frame = long_file("%Y%m%d").astype(str)
    frame.loc[100, column] = cell
    small_pieces()
    with pytest.raises(TreeRingError, match=f"row 102: .*{cell}"):
        load(dsf=frame.to_csv(index=False))


def test_every_real_file_gives_its_own_returns(tmp_path, real_data):
    for file in sorted((real_data / "vendors/crsp").iterdir()):
        import_paths(tmp_path / file.name, "prices", file)
        ours = Store(tmp_path / file.name).view().table("prices").sort_values(["id", "date"])
        worth = (ours["close"] + ours["dividend"] + ours["special_dividend"]) * ours["split"]
        returns = worth / ours["close"].groupby(ours["id"]).shift() - 1
        raw = pd.read_csv(io.BytesIO(file.read_bytes()), compression="gzip" if file.suffix == ".gz" else None)
        raw = raw.rename(columns=str.lower).dropna(subset="prc").drop_duplicates(["permno", "date"])
        gap = np.abs(
            returns.to_numpy() - pd.to_numeric(raw.sort_values("permno", kind="stable")["ret"], "coerce")
        )
        assert gap.count() > 200
        assert gap.max() < 2e-4, file.name
