"""Tree Ring from Python: import data, look at one date, or run a study.

Names load on first use, so that the command line starts without pandas.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from studies.as_of import facts, score
    from studies.auditing import audit
    from studies.company.page import company_page
    from studies.comparison.runner import compare
    from studies.data_quality import findings
    from studies.demonstration import demo
    from studies.documents import rebuild
    from studies.explaining.company import explain
    from studies.exporting import factor_data
    from studies.holdings.review import portfolio
    from studies.ledger import trials
    from studies.loading import import_data, simulate
    from studies.management import management_flags
    from studies.research import averages, ratios
    from studies.run_folder import Run
    from studies.runner import run
    from studies.standard_value.review import review
    from studies.study import Study
    from studies.trading import trade

_MODULES = {
    "Run": "run_folder",
    "Study": "study",
    "audit": "auditing",
    "averages": "research",
    "company_page": "company.page",
    "compare": "comparison.runner",
    "demo": "demonstration",
    "explain": "explaining.company",
    "factor_data": "exporting",
    "facts": "as_of",
    "findings": "data_quality",
    "import_data": "loading",
    "management_flags": "management",
    "portfolio": "holdings.review",
    "ratios": "research",
    "rebuild": "documents",
    "review": "standard_value.review",
    "run": "runner",
    "score": "as_of",
    "simulate": "loading",
    "trade": "trading",
    "trials": "ledger",
}

__all__ = [
    "Run",
    "Study",
    "audit",
    "averages",
    "company_page",
    "compare",
    "demo",
    "explain",
    "factor_data",
    "facts",
    "findings",
    "import_data",
    "management_flags",
    "portfolio",
    "ratios",
    "rebuild",
    "review",
    "run",
    "score",
    "simulate",
    "trade",
    "trials",
]


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_MODULES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
