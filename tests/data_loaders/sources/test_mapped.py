import pytest

from data_loaders.errors import TreeRingError
from tests.data_loaders.sources.vendor_files import facts, imported, records

MAPPING = """
table = "facts"
scale = 1e6
period_months = 3
lag_days = 45
missing = ["NM"]
[columns]
ticker = "Symbol"
period_end = "Quarter End"
[constants]
currency = "EUR"
[fields]
revenue = "Net Sales"
capex = { from = "CapEx", sign = -1 }
shares = { from = "Shares", scale = 1000 }
"""
WIDE = "Symbol,Quarter End,Net Sales,CapEx,Shares\nNA,2023-06-30,12.5,-2,300\nNA,2023-09-30,NM,,\n"
LONG = "Symbol,Quarter End,Item,Amount\n" + "".join(
    f"NA,2023-06-30,{cells}\n" for cells in ("net sales,12.5", "CapEx,-2", "Shares,300", "Staff,4")
)
LONG_MAPPING = MAPPING.replace("[columns]", '[columns]\nfield = "Item"\nvalue = "Amount"')


def mapped(folder, mapping, text, **options):
    (folder / "map.toml").write_text(mapping)
    return imported(folder, "mapped", text, mapping=str(folder / "map.toml"), **options)


@pytest.mark.parametrize(("mapping", "text"), [(MAPPING, WIDE), (LONG_MAPPING, LONG)], ids=["wide", "long"])
def test_statements(tmp_path, mapping, text):
    mapped(tmp_path, mapping, text)
    assert facts(tmp_path) == {
        ("revenue", "2023-04-01", "2023-06-30", "2023-08-14"): 12.5e6,
        ("capex", "2023-04-01", "2023-06-30", "2023-08-14"): 2e6,
        ("shares", None, "2023-06-30", "2023-08-14"): 300e3,
    }
    stored = records(tmp_path)
    assert set(stored.facts["currency"]) == {"EUR"}
    assert "45 days" in stored.assumed_lags[0]


def test_another_table_with_a_filter_a_scale_and_translated_values(tmp_path):
    mapping = """
    table = "delistings"
    columns = { id = "Key", date = "Day", reason = "Code", return = { from = "Pct", scale = 0.01 } }
    where = { Kind = "common" }
    values.reason = { 200 = "merger", 500 = "failure" }
    """
    mapped(tmp_path, mapping, "Key,Day,Code,Pct,Kind\n7,20200131,500,-30,Common\n8,20200131,200,0,Fund\n")
    assert records(tmp_path).delistings[["reason", "value"]].to_numpy().tolist() == [["failure", -0.3]]


def test_a_changed_mapping_counts_as_other_options(tmp_path):
    mapped(tmp_path, MAPPING, WIDE)
    assert mapped(tmp_path, MAPPING + "# a comment", WIDE).files_unchanged == 1
    with pytest.raises(TreeRingError, match="other options"):
        mapped(tmp_path, MAPPING.replace("1e6", "1e3"), WIDE)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"facts"', '"fact"', "Did you mean facts"),
        ('"facts"', "facts", "not valid TOML"),
        ("revenue =", "revenu =", "Did you mean revenue"),
        ('ticker = "Symbol"', 'Symbol = "ticker"', "our name goes on the left"),
        ('ticker = "Symbol"', "", "needs ticker"),
        ("Net Sales", "Sales", "lacks the column 'Sales'"),
        ("period_months = 3", "", "revenue covers a period"),
        ("sign = -1", "sign = 2", "must be 1 or -1"),
        ("sign = -1", "sign = 1", "row 2: capex is negative"),
        (", scale = 1000", "", "shares is not an amount"),
        ("1e6", '"millions"', "number above zero"),
        ("lag_days = 45", "", "no column available"),
        ("[constants]", "[constants]\nlag_days = 3", "top of the file"),
        ('missing = ["NM"]', "", "row 3: \"Net Sales\" 'NM' is not a number"),
        ('"EUR"', '"euro"', "three-letter code"),
    ],
)
def test_mistakes(tmp_path, old, new, message):
    with pytest.raises(TreeRingError, match=message):
        mapped(tmp_path, MAPPING.replace(old, new), WIDE)


def test_a_mapping_is_needed(tmp_path):
    with pytest.raises(TreeRingError, match="--mapping"):
        imported(tmp_path, "mapped", WIDE)
