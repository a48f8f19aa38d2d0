"""The examples in docs/extending.md, taken from the page and used as a package."""

import os
import re
import subprocess
import sys
import tomllib
from pathlib import Path

import numpy as np
import pytest

import studies
from studies.appendix.results import sides
from studies.rendering.ring import AXES, Tally, colour_of, out_of, outline
from tests.documents import documents

PAGE = (Path(__file__).parents[3] / "docs" / "extending.md").read_text(encoding="utf-8")
STUDY, PROJECT = map(tomllib.loads, re.findall(r"```toml\n(.*?)```", PAGE, re.DOTALL))
MODEL = re.search(r"--model (\S+)", PAGE)[1]
QUICK = {"rebalance": "annual", "bases": ["ttm"], "horizons": [12], "windows": []}


def forget():
    for name in [name for name in sys.modules if name.partition(".")[0] == "myfund"]:
        del sys.modules[name]


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    site = tmp_path_factory.mktemp("site")
    for folder in ("myfund", "myfund-1.dist-info"):
        (site / folder).mkdir()
    for path, code in re.findall(r"```python\n# (\S+)\n(.*?)```", PAGE, re.DOTALL):
        (site / path).write_text(code, encoding="utf-8")
    [(group, points)] = PROJECT["project"]["entry-points"].items()
    lines = [f"[{group}]", *(f"{name} = {target}" for name, target in points.items())]
    (site / "myfund-1.dist-info" / "entry_points.txt").write_text("\n".join(lines))
    (site / "myfund-1.dist-info" / "METADATA").write_text("Name: myfund\nVersion: 1\n")
    with pytest.MonkeyPatch.context() as patch:
        patch.syspath_prepend(site)
        yield site
    forget()


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    store = tmp_path_factory.mktemp("extending") / "store"
    studies.simulate(store=store, companies=40, years=8, seed=1)
    return store


@pytest.fixture(scope="module")
@documents("report", "appendix")
def run(site, store):
    return studies.run(STUDY | QUICK, out=site / "run", store=store)


@pytest.fixture(scope="module")
def last(run):
    scores = run.table("scores").dropna(subset="total")
    return scores[scores["date"] == scores["date"].max()].sort_values("past").iloc[-1]


@pytest.mark.slow
def test_the_model(site, store, last):
    on = {"as_of": last["date"].date(), "store": store}
    scores = studies.score(model=MODEL, **on)
    facts = studies.facts(**on).set_index("company_id").loc[scores["company_id"]]
    np.testing.assert_allclose(scores["total"], facts["gross_profit"] / facts["total_assets"])
    assert studies.explain(scores["ticker"][0], model=MODEL, **on).total == scores["total"][0]
    assert studies.audit({"model": MODEL, **QUICK}, dates=1, store=store).passed

    command = ["score", "--as-of", str(on["as_of"]), "--model", "gross_profitability", "--store", store]
    elsewhere = subprocess.run(
        [sys.executable, "-m", "studies", *command],
        env=os.environ | {"PYTHONPATH": str(site)},
        capture_output=True,
        text=True,
    )
    assert scores["ticker"][0] in elsewhere.stdout, elsewhere.stderr


def test_the_check_adds_a_point_to_the_ring(run, store, last):
    on = {"as_of": last["date"].date(), "store": store}
    wider = studies.score(run=run, **on).set_index("company_id")
    ring = studies.score(rules=STUDY["rules"], **on).set_index("company_id").loc[wider.index]
    assert {"pass", "fail"} <= set(wider["past_7"])
    np.testing.assert_array_equal(wider["total"], ring["total"] + (wider["past_7"] == "pass"))
    assert studies.audit(run=run, dates=1).passed


@pytest.mark.slow
def test_the_documents_count_31_checks(run, site, last):
    assert "Margins have widened" in (run.folder / "report.html").read_text(encoding="utf-8")
    assert out_of(sides(run, run.table("weights"))[0].average, "past") == 7
    path = studies.company_page(last["ticker"], as_of=last["date"].date(), run=run, out=site)
    page = path.read_text(encoding="utf-8")
    assert "of 31 checks passed" in page
    assert "gross margin &gt; its level a year ago" in page
    assert f">{last['past']:g} of 7</text>" in page


def test_a_full_score_reaches_the_rim_whatever_the_number_of_checks():
    six = dict.fromkeys(AXES, 6)
    seven = Tally(six | {"past": 7}, [*(f"{axis}_{n}" for axis in AXES for n in range(6)), "past_7"])
    np.testing.assert_allclose(np.hypot(*outline(seven).T), 1)
    assert colour_of(seven) == colour_of(six)


@pytest.mark.slow
def test_opening_and_rebuilding_a_run_import_no_plug_in(run):
    forget()
    assert studies.rebuild(studies.Run(run.folder)).study.model == STUDY["model"]
    assert "myfund" not in sys.modules
