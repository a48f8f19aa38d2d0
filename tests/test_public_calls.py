"""Each public call documents its parameters, result and errors, with an example that runs."""

import ast
import doctest
import inspect
import re
from contextlib import nullcontext
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import backtest
import scoring
import studies
from data_loaders.point_in_time.market import Market
from tests.data_loaders.services.conftest import Reply, server  # noqa: F401 (only that server may be reached)
from tests.documents import documents

PACKAGES = (studies, backtest, scoring)
CALLS = {
    f"{package.__name__}.{name}": call
    for package in PACKAGES
    for name in package.__all__
    if inspect.isfunction(call := getattr(package, name))
} | {
    method.__qualname__: method
    for method in (
        *(studies.Run.of, studies.Run.table, studies.Run.plot),
        *(studies.Study.of, studies.Study.read, studies.Study.from_settings),
        *(backtest.Evaluation.factor_data, backtest.Evaluation.plot),
        *(scoring.Ring.with_checks, scoring.Scores.of),
    )
}

SLOW = {f"studies.{name}" for name in ("audit", "company_page", "compare", "reproduce", "sweep", "update")}


@pytest.fixture(scope="module")
@documents()
def desk(tmp_path_factory):
    """A folder with the store `toy` and the run `runs/toy`, and the names that examples take as given."""
    folder = tmp_path_factory.mktemp("examples")
    studies.simulate(store=folder / "toy", companies=60, years=8, signal=1.0, seed=1)
    keys = {"rebalance": "quarterly", "bases": ["ttm"], "horizons": [12]}
    studies.run(keys, out=folder / "runs" / "toy", store=folder / "toy")
    market = Market.open(folder / "toy")
    prices = market.total_returns()
    names = {
        "prices": prices,
        "scores": prices.resample("ME").last(),
        "snapshot": market.snapshot("2024-06-28"),
    }
    return folder, names | {"np": np, "pd": pd} | {package.__name__: package for package in PACKAGES}


@pytest.mark.parametrize(
    "name", [pytest.param(name, marks=[pytest.mark.slow] * (name in SLOW)) for name in CALLS]
)
def test_the_docstring_is_whole_and_its_example_runs(name, desk, monkeypatch, request):
    text = inspect.getdoc(CALLS[name])
    described = re.findall(r"^    \**(\w+): ", text.partition("Returns:")[0], re.MULTILINE)
    assert described == [each for each in inspect.signature(CALLS[name]).parameters if each != "self"]
    assert "Returns:" in text and ("Raises:" in text or name.startswith("scoring."))

    folder, names = desk
    monkeypatch.chdir(folder)
    if name == "studies.fetch":
        routes = request.getfixturevalue("server").routes
        routes["/graph/fredgraph.csv"] = Reply(b"observation_date,DGS10\n2024-01-02,3.95\n")
    if name == "studies.demo":  # .ci/run runs it at its full size
        smaller = partial(studies.simulate, companies=30, years=3)
        monkeypatch.setattr("studies.pipeline.demo.simulate", smaller)
    example = doctest.DocTestParser().get_doctest(text, dict(names), name, None, 0)
    said = []
    with nullcontext() if name == "studies.rebuild" else documents():
        failed, tried = doctest.DocTestRunner().run(example, out=said.append)
    assert (failed, tried > 0) == (0, True), "".join(said)


@pytest.mark.parametrize("package", PACKAGES, ids=lambda package: package.__name__)
def test_type_checkers_see_what_loads_lazily(package):
    tree = ast.parse(Path(package.__file__).read_text("utf-8"))
    seen = {
        name.name: node.module
        for node in ast.walk(tree)
        if isinstance(node, ast.ImportFrom)
        for name in node.names
    }
    assert {name: seen[name] for name in package.__all__} == {
        name: getattr(package, name).__module__ for name in package.__all__
    }
