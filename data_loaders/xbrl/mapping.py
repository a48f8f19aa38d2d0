"""Raw SEC facts -> our fields, by the formulas in mapping.toml.

A row that is available on a date depends only on filings made by that date.
"""

import ast
import hashlib
import tomllib
from collections import Counter
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

from data_loaders.fields import FACT_FIELDS
from data_loaders.ordering import packed_key
from data_loaders.xbrl.consistency import FlowGuard, drop_thinner_comparatives
from data_loaders.xbrl.debt import settle_debt
from data_loaders.xbrl.details import (
    FROM_NOTES,
    OCCASIONAL,
    PARTS_OF_DEBT,
    drop_partial_interims,
    settle_occasional,
    within_debt,
)
from data_loaders.xbrl.figures import Figures, Recipes
from data_loaders.xbrl.filings import Filings, read_filings
from data_loaders.xbrl.formulas import Calculator, names_in, parse
from data_loaders.xbrl.sheets import Sheet, balance_sheet, cover_sheet, flow_sheet

_FOLDER = Path(__file__).parent
_TABLE = tomllib.loads((_FOLDER / "mapping.toml").read_text(encoding="utf-8"))

FORMULAS: dict[str, dict[str, ast.expr]] = {
    section: {name: parse(formula) for name, formula in entries.items()}
    for section, entries in _TABLE.items()
}
"""By section of the table. An entry named after a field is that field; the others are working."""


def _concepts(*sections: str) -> frozenset[str]:
    names = (names_in(formula) for section in sections for formula in FORMULAS[section].values())
    return frozenset(name for group in names for name in group if name[0].isupper())


CONCEPTS = _concepts(*FORMULAS)
"""Every concept that the mapping reads."""

_DETAILS = CONCEPTS - _concepts("income", "cash_flow", "balance", "cover")

_SOURCES = [
    *(path for path in sorted(_FOLDER.iterdir()) if path.suffix in (".py", ".toml")),
    *(_FOLDER.with_name(f"{name}.py") for name in ("days", "fields", "filings", "ordering", "tables")),
]
MAPPING_VERSION = hashlib.sha256(b"".join(path.read_bytes() for path in _SOURCES)).hexdigest()[:16]
"""Changes with the table or the code that reads it."""

_FLOW_ANCHORS = {
    "income": "income_statement",
    "cash_flow": "cash_flow_statement",
    "income_details": "income_statement",
    "cash_flow_details": "cash_flow_statement",
}
"""For each section of flows, the entry that shows a period to have that whole statement."""


def map_facts(raw: pd.DataFrame) -> pd.DataFrame:
    """Every filing's copy of every field, from all the raw rows of one or more companies.

    The columns are cik, field, start, end, available, value, currency, concept, form and accession,
    with one row for each (cik, field, start, end, available), in that order. `attrs["withheld"]`
    counts, by field, the figures that a formula gave and a guard then refused.
    """
    filings = read_filings(raw, CONCEPTS, _concepts("cover"), _DETAILS)
    recipes = Recipes()
    withheld: Counter[str] = Counter()
    parts = [_rows(*mapped) for mapped in _fields(filings, withheld, recipes)]
    columns = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
    # Stable, so a figure's copies stay in order of filing, and the last of a day is the one kept.
    figure = packed_key(*(columns[name] for name in ("cik", "field", "start", "end")))
    order = np.argsort(figure, kind="stable")
    order = order[
        (np.diff(figure[order], append=-1) != 0) | (np.diff(columns["available"][order], append=0) != 0)
    ]
    rows = pd.DataFrame({name: column[order] for name, column in columns.items()}, copy=False)

    recipe, used = pd.factorize(rows.pop("recipe").to_numpy())
    filing = rows.pop("filing").to_numpy()
    rows.attrs["withheld"] = dict(+withheld)
    return rows.assign(
        field=pd.Categorical.from_codes(rows["field"], FACT_FIELDS),
        currency=pd.Categorical.from_codes(rows["currency"], dtype=filings.table["currency"].dtype),
        concept=pd.Categorical([recipes.text(number) for number in used]).take(recipe),
        form=pd.Categorical(filings.table["form"]).take(filing),
        accession=pd.Categorical(filings.table["accession"]).take(filing),
    )


def _fields(
    filings: Filings, withheld: Counter[str], recipes: Recipes
) -> Iterator[tuple[str, Sheet, Figures]]:
    flow_formulas = {name: f for section in _FLOW_ANCHORS for name, f in FORMULAS[section].items()}
    flows = Calculator(flow_sheet(filings), flow_formulas, recipes)
    guard = FlowGuard(flows)
    for section, anchor in _FLOW_ANCHORS.items():
        for field in _fields_in(section):
            read = flows[field].only(flows["reporting_period"].known)
            if field in OCCASIONAL:
                kept = settle_occasional(read, field, flows)
            else:
                kept = guard.apply(read, field, flows[anchor].known)
            withheld[field] += int((read.known & ~kept.known).sum())
            yield field, flows.sheet, kept

    balances = Calculator(balance_sheet(filings), FORMULAS["balance"] | FORMULAS["balance_details"], recipes)
    sheet, assets = balances.sheet, balances["total_assets"]
    in_statement = balances["balance_sheet"].known | (sheet.is_main & balances["balance_date"].known)
    debt = settle_debt(balances["debt"].only(in_statement), balances, flows).only(in_statement)
    for field in _fields_in("balance") + _fields_in("balance_details"):
        kept = read = balances[field].only(in_statement)
        if field == "debt":
            kept = debt
        elif field in PARTS_OF_DEBT:
            kept = within_debt(read, debt)
        elif field in FROM_NOTES:
            kept = drop_partial_interims(read, balances)
        kept = drop_thinner_comparatives(sheet, kept, assets)
        withheld[field] += int((read.known & ~kept.known).sum())
        yield field, sheet, kept

    cover = Calculator(cover_sheet(filings, _concepts("cover")), FORMULAS["cover"], recipes)
    for field in _fields_in("cover"):
        yield field, cover.sheet, cover[field]


def _fields_in(section: str) -> list[str]:
    return [name for name in FORMULAS[section] if name in FACT_FIELDS]


def _rows(field: str, sheet: Sheet, figures: Figures) -> dict[str, np.ndarray]:
    rows = np.flatnonzero(figures.known)
    return {
        "cik": sheet.cik[rows].astype(np.int64),
        "field": np.full(len(rows), FACT_FIELDS.index(field), np.int8),
        "start": sheet.start[rows].astype(np.int32),
        "end": sheet.end[rows].astype(np.int32),
        "available": sheet.filed[rows].astype(np.int32),
        "value": figures.value[rows],
        "currency": sheet.currency[rows],
        "recipe": figures.recipe[rows],
        "filing": sheet.filing[rows],
    }
