import io
from contextlib import redirect_stderr, redirect_stdout
from dataclasses import dataclass

import pytest

import studies
from studies.cli import main

AWKWARD_NAME = "<script>alert(1)</script> Société & Cie $x$"


@dataclass
class Result:
    status: int
    out: str
    err: str


def treering(*arguments):
    """Run the command in this process. Anything that would be a traceback fails the test."""
    out, err = io.StringIO(), io.StringIO()
    with redirect_stdout(out), redirect_stderr(err), pytest.raises(SystemExit) as ended:
        main([str(argument) for argument in arguments])
    return Result(ended.value.code, out.getvalue(), err.getvalue())


@pytest.fixture(scope="session")
def small_run(small_store, tmp_path_factory):
    study = {
        "name": AWKWARD_NAME,
        "rebalance": "quarterly",
        "horizons": ["9w", 12, 240],
        "rules": {"high_roe": 0.05},
    }
    return studies.run(study, out=tmp_path_factory.mktemp("run"), store=small_store)


@pytest.fixture(scope="session")
def last_date(small_run):
    return small_run.table("scores")["date"].max().date()
