import pytest

import studies
from studies import Study, TreeRingError
from studies.sweeping.grid import variants_of
from tests.documents import documents

KEYS = {
    "name": "s",
    "rebalance": "annual",
    "bases": ["ttm"],
    "horizons": [12],
    "portfolio": {"long": 0.9},
    "schedule": {"max_age_days": {"prices": 99999}},
}
TEXT = """rebalance = "annual"
bases = ["ttm"]
horizons = [12]
portfolio.long = 0.9
schedule.max_age_days.prices = 99999
"""


@pytest.mark.slow
@documents()
def test_a_path_a_dict_and_a_study_are_the_same(tmp_path, small_store):
    (tmp_path / "s.toml").write_text(TEXT)
    forms = [tmp_path / "s.toml", KEYS, Study.of(KEYS)]
    grid = {"portfolio.short": [0.0, 0.5], "score_ranges": [[10.0], [10.0, 20.0]]}
    variants = [[(one.key, one.label) for one in variants_of(form, grid)] for form in forms]
    assert variants[0] == variants[1] == variants[2]
    ages = [studies.status(form, store=small_store)["freshness"] for form in forms]
    assert ages[0] == ages[1] == ages[2] != studies.status(store=small_store)["freshness"]
    store = tmp_path / "store"
    studies.simulate(store=store, companies=30, years=6, seed=1)
    ran = [studies.update(form, out=tmp_path / "out", store=store)["ran"] for form in reversed(forms)]
    assert ran == [True, False, False]


def test_anything_else_gets_a_message(tmp_path):
    with pytest.raises(TreeRingError, match="a path, a dict of its keys or a Study, not list"):
        studies.run([KEYS], out=tmp_path)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("buckets = 5\nmodel = “eva”\n".encode(), "line 2 has curly quotes"),
        ('model = "eva”'.encode(), "line 1 has curly quotes"),
        ("model = ‘eva’".encode("cp1252"), "curly quotes"),
        (rb'firm.logo = "D:\Fund\logo.png"', "line 1 has a backslash.*Windows path"),
        (rb'firm.logo = "D:\fund\new.png"', "logo has a backslash.*Windows path"),
        (rb'firm.logo = "D:\fund\"', "Windows path"),
        ('name = "a “b” \\\\d" x'.encode(), r"Expected newline.*line 1"),
    ],
)
def test_a_slip_in_the_file_is_named(tmp_path, content, cause):
    (tmp_path / "s.toml").write_bytes(content)
    with pytest.raises(TreeRingError, match=cause):
        Study.read(tmp_path / "s.toml")
