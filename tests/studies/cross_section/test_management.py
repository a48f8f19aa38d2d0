"""From hand-written files to the flags. Every expected value is worked by hand or read from a filing."""

import numpy as np
import pytest

import studies
from data_loaders.core.days import to_date
from data_loaders.errors import TreeRingError
from data_loaders.ingest.importer import ImportOptions
from data_loaders.sources.sec.form4 import parse_form4
from data_loaders.sources.sec.proxy import parse_proxy
from data_loaders.storage.store import Store
from studies.cross_section.management import management_flags
from tests.studies.conftest import treering

FLAGS = ["high_pay", "pay_up_eps_down", "new_managers", "new_board", "insider_selling"]
DAYS = ("2023-03-01", "2023-09-01", "2024-03-01", "2024-03-28", "2025-03-03", "2025-07-01")


@pytest.fixture
def market(tmp_path):
    """Seven companies of $500m, with EPS of 1 and then 0.7. G's is 0.8. A splits in two on 2024-03-28."""

    class Market:
        store = tmp_path / "store"

        def add(self, kind, *texts, **options):
            ending = {"form4": "xml", "proxy": "htm"}.get(kind, "csv")
            for text in texts:
                path = tmp_path / f"{len(list(tmp_path.iterdir()))}.{ending}"
                path.write_text(text)
                studies.import_data(kind, path, store=self.store, check=False, **options)

        def on(self, date="2024-03-28"):
            return management_flags(as_of=date, store=self.store).set_index("ticker")

    made, prices, facts = Market(), "ticker,date,close,split\n", ""
    made.add("companies", "ticker,cik\n" + "".join(f"{t},{n + 1}\n" for n, t in enumerate("ABCDEFG")))
    for t in "ABCDEFG":
        for day in DAYS:
            halved = t == "A" and day >= "2024-03-28"
            prices += f"{t},{day},{25 if halved else 50},{2 if halved and day == '2024-03-28' else 1}\n"
        for year, income in ((2022, 1e7), (2023, 8e6 if t == "G" else 7e6)):
            end, filed = f"{year}-12-31", f"{year + 1}-02-15"
            for field, value in (("revenue", 1e8), ("net_income", income), ("average_shares", 1e7)):
                facts += f"{t},{field},{year}-01-01,{end},{value:.0f},{filed}\n"
            facts += f"{t},shares,,{end},10000000,{filed}\n{t},total_assets,,{end},900000000,{filed}\n"
    made.add("prices", prices)
    made.add("facts", "ticker,field,period_start,period_end,value,available\n" + facts)
    return made


def line(code, shares, price, date="2024-02-28", title="Common Stock", held=None):
    def value(tag, text):
        return f"<{tag}><value>{text}</value></{tag}>"

    return (
        f"<nonDerivativeTransaction>{value('securityTitle', title)}{value('transactionDate', date)}"
        f"<transactionCoding><transactionCode>{code}</transactionCode></transactionCoding><transactionAmounts>"
        f"{value('transactionShares', shares)}{value('transactionPricePerShare', price)}</transactionAmounts>"
        f"<postTransactionAmounts>{value('sharesOwnedFollowingTransaction', held or 0)}"
        "</postTransactionAmounts>"
        f"<ownershipNature>{value('directOrIndirectOwnership', 'I' if held else 'D')}</ownershipNature>"
        "</nonDerivativeTransaction>"
    )


def form4(*lines, cik=2, form="4", owners=("Insider 1",), signed="2024-02-29"):
    owned = "".join(
        f"<reportingOwner><reportingOwnerId><rptOwnerName>{name}</rptOwnerName></reportingOwnerId></reportingOwner>"
        for name in owners
    )
    return (
        f"<ownershipDocument><documentType>{form}</documentType><issuer><issuerCik>{cik}</issuerCik></issuer>"
        f"{owned}<nonDerivativeTable>{''.join(lines)}</nonDerivativeTable>"
        f"<ownerSignature><signatureDate>{signed}</signatureDate></ownerSignature></ownershipDocument>"
    )


def submission(document, filed, wrapper="XML"):
    return (
        f"<SEC-HEADER>\nACCESSION NUMBER: 0000000001-24-000001\nFILED AS OF DATE: {filed}\n</SEC-HEADER>\n"
        f"<DOCUMENT>\n<TEXT>\n<{wrapper}>\n{document}\n</{wrapper}>\n</TEXT>\n</DOCUMENT>"
    )


def proxy(*facts):
    """Each fact is a year, a member or None, the text, and any attributes."""
    body = '<xbrli:unit id="u"><xbrli:measure>iso4217:USD</xbrli:measure></xbrli:unit>'
    for n, (year, member, text, attributes) in enumerate(facts):
        who = f'<xbrldi:explicitMember dimension="ecd:IndividualAxis">x:{member}</xbrldi:explicitMember>'
        body += (
            f'<xbrli:context id="c{n}"><xbrli:identifier>0000000002</xbrli:identifier>{who if member else ""}'
            f"<xbrli:endDate>{year}-12-31</xbrli:endDate></xbrli:context>"
            f'<ix:nonFraction name="ecd:PeoTotalCompAmt" contextRef="c{n}" unitRef="u" {attributes}>{text}'
            "</ix:nonFraction>"
        )
    return f"<html><body>{body}</body></html>"


def test_with_no_data_every_flag_is_unknown(market):
    table = market.on()
    assert len(table) == 7
    assert (table[FLAGS] == "unknown").all(axis=None)


def test_pay_is_compared_with_the_median_and_with_eps(market):
    pay = {"A": 131, "B": 130, "C": 100, "D": 100, "E": 70, "F": 69, "G": 100}
    before = {"A": 100, "C": 100, "G": 50}
    rows = [f"{t},2023-12-31,{n}0000,2024-03-15" for t, n in pay.items()]
    rows += [f"{t},2022-12-31,{n}0000,2023-03-15" for t, n in before.items()]
    market.add("ceo_pay", "\n".join(["ticker,period_end,total_pay,available", *rows]))
    table = market.on()
    assert list(table["peer_pay_usd"]) == [1e6] * 7
    assert list(table["pay_level"]) == ["above", *["around"] * 4, "below", "around"]
    assert list(table["high_pay"]) == ["raised", *["clear"] * 6]
    assert list(table.loc[list("ABCG"), "pay_up_eps_down"]) == ["raised", "unknown", "clear", "clear"]
    assert table.loc["A", ["pay_growth", "eps_growth"]].tolist() == pytest.approx([0.31, -0.3])
    earlier = market.on("2024-03-01")
    assert earlier.loc["A", ["ceo_pay_usd", "high_pay"]].tolist() == [1e6, "unknown"]  # three peers
    assert market.on("2025-07-01")["ceo_pay_usd"].isna().all()


def test_tenure_counts_the_top_ten_and_a_departure_once_it_is_known(market):
    rows = [f"A,Manager {n},Officer,2023-03-28,,{n}" for n in range(1, 11)]
    rows += ["A,Manager 11,manager,1990-01-01,,11", "A,Director 1,director,2022-03-28,,"]
    rows += ["A,Director 2,director,2014-03-01,2024-02-27,"]
    market.add("people", "\n".join(["ticker,name,role,start,end,rank", *rows]), lag_days=10)
    now, before = market.on().loc["A"], market.on("2024-03-01").loc["A"]
    assert now[["managers", "manager_tenure", "director_tenure"]].tolist() == pytest.approx(
        [10, 1, 2], abs=0.01
    )
    assert now[["new_managers", "new_board"]].tolist() == ["raised", "raised"]
    assert before[["directors", "new_board"]].tolist() == [2, "clear"]


def test_trades_count_from_their_filing_and_on_todays_share_basis(market):
    rows = ["A,2024-02-01,sell,100,50,2024-03-05"] * 2 + ["A,2024-03-28,P,300,25,2024-03-28"]
    rows += ["B,2024-02-01,A,100,,2024-02-02", "C,2023-03-01,S,100,50,2023-03-03"]
    market.add("insider_trades", "\n".join(["ticker,date,code,shares,price,available", *rows]))
    table = market.on()
    assert table.loc["A", ["shares_sold", "price_sold", "shares_bought"]].tolist() == [400, 25, 300]
    assert list(table["insider_selling"][:4]) == ["raised", "clear", "unknown", "unknown"]
    assert market.on("2024-03-01").loc["A", "insider_selling"] == "unknown"


@pytest.mark.slow
def test_each_trade_on_a_form_counts_once(market):
    original = form4(line("S", 100, 50), line("S", 200, 51), owners=("Fund 1", "Insider 1"))
    later = {"form": "4/A", "owners": ("Insider 1", "Fund 1")}
    market.add(
        "form4",
        original,
        submission(original, "20240229"),
        form4(line("S", 250, 51), signed="2024-03-11", **later),
        form4(line("S", 100, 50), line("S", 260, 51), signed="2024-03-12", **later),
        *(form4(line("S", 70, 50, held=900), cik=3, owners=(name,)) for name in ("Fund 1", "Insider 2")),
        *(form4(line("P", 10, 50), cik=4, owners=(name,)) for name in ("Insider 3", "Insider 4")),
        form4(line("P", 5, 50), line("S", 999, 25, title="Series A Preferred Stock"), cik=5),
    )
    assert market.on("2024-03-01").loc["B", "shares_sold"] == 300
    table = market.on()
    assert list(table.loc[list("BCDE"), "shares_sold"]) == [360, 70, 0, 0]
    assert table.loc["D", "shares_bought"] == 20
    assert np.isnan(market.on("2025-03-03").loc["B", "shares_sold"])  # an amendment does not renew a trade


@pytest.mark.parametrize(
    ("text", "options", "known"),
    [
        (form4(line("S", 1, 1), signed="2024-02-28"), {}, "2024-03-01"),
        (form4(line("S", 1, 1), signed="2024-05-03"), {}, "2024-05-06"),
        (form4(line("S", 1, 1)), {"filed": "2024-03-07"}, "2024-03-07"),
        (form4(line("S", 1, 1)), {"lag_days": 5}, "2024-03-05"),
        (submission(form4(line("S", 1, 1)), "20240412"), {"filed": "2024-03-07"}, "2024-04-12"),
    ],
)
def test_when_a_form_is_known(text, options, known):
    (part,) = parse_form4(text.encode(), "f", ImportOptions(**options))
    assert str(to_date(part.frame["available"][0])) == known


def test_a_proxy_with_scales_and_two_ceos(market):
    text = proxy(
        (2023, "First", "1.5", 'scale="6"'),
        (2023, "Second", "2.000,5", 'scale="3" format="ixt:num-comma-decimal"'),
        (2022, "First", "1,000,000", ""),
        (2022, None, "1,000,000", ""),
        (2022, "Second", "&#8212;", 'format="ixt:fixed-zero"'),
    )
    market.add("proxy", submission(text, "20240320", "XBRL"))
    assert sorted(Store(market.store).view().table("ceo_pay")["total_pay"]) == [1e6, 1.5e6, 2_000_500]
    row = market.on().loc["B"]
    assert row[["ceo_pay_usd", "ceos", "pay_up_eps_down"]].tolist() == [2_000_500, 2, "unknown"]
    assert np.isnan(market.on("2024-03-01").loc["B", "ceo_pay_usd"])


@pytest.mark.parametrize(
    ("parse", "text", "message"),
    [
        (parse_form4, '<!DOCTYPE a [<!ENTITY b "c">]><a>&b;</a>', "DOCTYPE"),
        (parse_form4, form4(line("S", 1, 1))[:-9], "not a Form 4"),
        (parse_form4, form4(form="3"), "Form 3"),
        (parse_form4, form4(line("S", "many", 1)), "line 1: transactionShares"),
        (parse_form4, form4(line("S", 1, 1), signed=""), "--filed"),
        (parse_form4, form4(line("S", 1, 1, date="2042-02-28")), "after the filing"),
        (parse_proxy, "<html></html>", "no ecd:PeoTotalCompAmt"),
        (parse_proxy, proxy((2023, None, "5", 'sign="-"')), "cannot be negative"),
        (parse_proxy, proxy((2023, None, "5", ""), (2023, None, "6", "")), "two totals"),
        (parse_proxy, proxy((2023, None, "5", ""))[:-9], "cut short"),
    ],
)
def test_a_bad_filing_is_refused(parse, text, message):
    with pytest.raises(TreeRingError, match=message):
        parse(text.encode(), "f", ImportOptions())


@pytest.mark.parametrize(
    ("kind", "text", "message"),
    [
        ("ceo_pay", "ticker,period_end,total_pay\nA,2023-12-31,5", "--lag-days"),
        ("people", "ticker,name,role,start\nA,CEO 1,ceo,2020-01-01", "--lag-days"),
        ("insider_trades", "ticker,date,code,shares\nA,2023-12-01,S,5", "--lag-days"),
        ("ceo_pay", "ticker,period_end,total_pay,available\nA,2023-12-31,5,2023-12-01", "row 2.*before"),
        ("people", "ticker,name,role,start,available\nA,CEO 1,chef,2020-01-01,2020-01-01", "unknown"),
        ("insider_trades", "ticker,date,code,shares,available\nA,2023-12-01,S,-5,2023-12-04", "positive"),
    ],
)
def test_a_bad_table_is_refused(tmp_path, kind, text, message):
    (tmp_path / "t.csv").write_text(text)
    with pytest.raises(TreeRingError, match=message):
        studies.import_data(kind, tmp_path / "t.csv", store=tmp_path / "store")


def test_real_filings(real_data, tmp_path):
    samples = real_data / "samples"
    assert "dated by" in treering("import", "form4", samples / "form4", "--store", tmp_path).err
    treering(
        "import", "proxy", samples / "cabot_def14a.html.gz", "--filed", "2024-01-26", "--store", tmp_path
    )
    trades, pay = (Store(tmp_path).view().table(name) for name in ("insider_trades", "ceo_pay"))
    sold = trades[trades["code"] == "S"].groupby("cik")["shares"].sum()
    assert sold.to_dict() == {1750: 1500, 927066: 1_220_376, 1640147: 200_000}
    assert len(trades) == 11
    assert list(pay["total_pay"]) == [8_242_487, 7_948_029, 7_791_510]
    assert {str(to_date(day)) for day in pay["available"]} == {"2024-01-26"}


def test_the_company_page_shows_the_flags(market, tmp_path):
    rates = [f"{series},2024-03-01,0.04,2024-03-02" for series in ("rate_10y", "erp", "rate_3m", "inflation")]
    market.add("macro", "\n".join(["series,date,value,available", *rates]))
    market.add("form4", form4(line("S", 1234, 50), owners=("&lt;b&gt;Fund 1",)))
    page = studies.company_page("B", as_of="2024-03-28", out=tmp_path, store=market.store).read_text()
    assert 'class="check fail" id="flag-insider_selling"' in page
    assert 'class="check unknown" id="flag-new_board"' in page
    assert "Sold 1,234 shares" in page
    assert "&lt;b&gt;Fund 1" in page
    assert "dated by the weekday after the signature" in page
