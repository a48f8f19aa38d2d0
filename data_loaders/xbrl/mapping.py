"""Raw SEC facts -> our fields, by the formulas in mapping.toml.

A row that is available on a date depends only on filings made by that date.
"""

import hashlib
import tomllib
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

from data_loaders.core.arrays import Bools, Floats
from data_loaders.core.days import YEAR
from data_loaders.core.sorting import packed_key
from data_loaders.schema.fields import FACT_FIELDS
from data_loaders.xbrl.absences import OCCASIONAL, settle_debt, settle_occasional, within_debt
from data_loaders.xbrl.choosing import EVIDENCE, Ruling
from data_loaders.xbrl.figures import Recipes
from data_loaders.xbrl.filings import Filings, read_filings
from data_loaders.xbrl.formulas import Calculator, MappingEntry
from data_loaders.xbrl.history import OTHER_ACCOUNTS, check_balance, check_flow, other_entities
from data_loaders.xbrl.sheets import BalanceSheet, cover_sheet, flow_sheet

_FOLDER = Path(__file__).parent
_TABLE = tomllib.loads((_FOLDER / "mapping.toml").read_text(encoding="utf-8"))

FORMULAS: dict[str, dict[str, MappingEntry]] = {
    section: {name: MappingEntry.parse(entry) for name, entry in entries.items()}
    for section, entries in _TABLE.items()
}
"""By section of the table. An entry named after a field is that field; the others are working."""


def _entries(*sections: str) -> dict[str, MappingEntry]:
    return {name: entry for section in sections for name, entry in FORMULAS[section].items()}


def _concepts(*sections: str) -> frozenset[str]:
    return frozenset(
        name for part in sections for entry in FORMULAS[part].values() for name in entry.concepts
    )


CONCEPTS = _concepts(*FORMULAS)
"""Every concept that the mapping reads."""

_COVER = _concepts("cover")
_DETAILS = CONCEPTS - _concepts("income", "cash_flow", "balance", "cover")

_SOURCES = [
    *(path for path in sorted(_FOLDER.iterdir()) if path.suffix in (".py", ".toml")),
    *(
        _FOLDER.parent / f"{name}.py"
        for name in ("core/days", "core/sorting", "schema/fields", "schema/tables")
    ),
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
_PACES = {
    "yearly_interest": "interest_borne",
    "yearly_ebit": "ebit",
    "yearly_borrowing": "long_term_borrowing",
}
"""The flows that a balance's formulas may read, at their latest yearly pace."""
_PARTS_OF_DEBT = ("short_term_debt", "debt_fair_value")


def map_facts(raw: pd.DataFrame, with_contradicted: bool = False) -> pd.DataFrame:
    """Every filing's copy of every field, from all the raw rows of one or more companies.

    The columns are cik, field, start, end, available, value, currency, contradicted, concept, evidence, form
    and accession, with one row for each (cik, field, start, end, available), in that order. A figure with
    `evidence` is confirmed by it, unless it is contradicted.
    """
    filings = read_filings(raw, CONCEPTS, _COVER, _DETAILS)
    recipes = Recipes()
    parts = [_rows(*mapped, with_contradicted) for mapped in _fields(filings, recipes)]
    columns = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
    # Stable, so a figure's copies stay in order of filing, and the last of a day that stands is the one kept.
    company = np.unique(filings.table["cik"], return_inverse=True)[1][columns["filing"]]
    figure = packed_key(company, columns["field"], columns["start"], columns["end"])
    order = np.argsort(figure, kind="stable")
    day = packed_key(figure[order], columns["available"][order])
    order = order[np.argsort(packed_key(day, ~columns["contradicted"][order]), kind="stable")]
    order = order[np.diff(day, append=-1) != 0]
    rows = pd.DataFrame({name: column[order] for name, column in columns.items()}, copy=False)

    recipe, used = pd.factorize(rows.pop("recipe").to_numpy())
    filing = rows.pop("filing").to_numpy()
    evidence = rows.pop("sentence").to_numpy() - 1
    return rows.assign(
        field=pd.Categorical.from_codes(rows["field"], FACT_FIELDS),
        currency=pd.Categorical.from_codes(rows["currency"], dtype=filings.table["currency"].dtype),
        concept=pd.Categorical([recipes.text(number) for number in used]).take(recipe),
        evidence=pd.Categorical.from_codes(evidence, pd.Index(EVIDENCE[1:], dtype="str")),
        form=pd.Categorical(filings.table["form"]).take(filing),
        accession=pd.Categorical(filings.table["accession"]).take(filing),
    )


def _fields(filings: Filings, recipes: Recipes) -> Iterator[tuple[str, BalanceSheet, Ruling]]:
    periods = flow_sheet(filings)
    whole_year = {"whole_year": np.where(periods.is_year, 1.0, np.nan)}
    flows = Calculator(periods, _entries(*_FLOW_ANCHORS, "flow_evidence"), recipes, whole_year)
    cover = Calculator(cover_sheet(filings), FORMULAS["cover"], recipes)
    sheet = BalanceSheet(filings, filings.balances)
    given = {name: _pace(flows, flow)[sheet.filing] for name, flow in _PACES.items()}
    counts = np.full(len(filings.table), np.nan)
    np.fmax.at(counts, cover.sheet.filing, cover["cover_shares"].value)
    given["cover_shares"] = np.where(sheet.is_main, counts[sheet.filing], np.nan)
    balances = Calculator(sheet, _entries("balance", "balance_evidence", "balance_details"), recipes, given)
    foreign = other_entities(balances)

    def read(calculator: Calculator, field: str, real: Bools) -> Ruling:
        verdict = calculator.verdict(field).only(real)
        return verdict.contradicting(foreign[calculator.sheet.filing], OTHER_ACCOUNTS)

    for section, anchor in _FLOW_ANCHORS.items():
        for field in _fields_in(section):
            verdict = read(flows, field, flows["reporting_period"].known)
            if field in OCCASIONAL:
                verdict = settle_occasional(verdict, field, flows).only(~foreign[flows.sheet.filing])
            else:
                verdict = check_flow(verdict, field, flows[anchor].known, flows)
            yield field, flows.sheet, verdict

    real = balances["balance_sheet"].known | (sheet.is_main & balances["balance_date"].known)
    debt = settle_debt(read(balances, "debt", real), balances, flows).only(real)
    debt = debt.contradicting(foreign[sheet.filing], OTHER_ACCOUNTS)
    for field in _fields_in("balance") + _fields_in("balance_details"):
        verdict = debt if field == "debt" else read(balances, field, real)
        if field in _PARTS_OF_DEBT:
            verdict = within_debt(verdict, debt.figures)
        yield field, sheet, check_balance(verdict, field, balances)

    for field in _fields_in("cover"):
        yield field, cover.sheet, cover.verdict(field)


def _pace(flows: Calculator, name: str) -> Floats:
    """For each filing, a flow's yearly pace in the shortest period to its report date."""
    sheet, pace = flows.sheet, np.full(len(flows.sheet.filings.table), np.nan)
    rows = np.flatnonzero((sheet.end == sheet.report_end) & flows[name].known)
    rows = rows[np.diff(sheet.filing[rows], append=-1) != 0]
    pace[sheet.filing[rows]] = flows[name].value[rows] * YEAR / sheet.days[rows]
    return pace


def _fields_in(section: str) -> list[str]:
    return [name for name in FORMULAS[section] if name in FACT_FIELDS]


def _rows(field: str, sheet: BalanceSheet, verdict: Ruling, with_contradicted: bool) -> dict[str, np.ndarray]:
    figures = verdict.reading if with_contradicted else verdict.figures
    rows = np.flatnonzero(figures.known)
    return {
        "cik": sheet.cik[rows].astype(np.int64),
        "field": np.full(len(rows), FACT_FIELDS.index(field), np.int8),
        "start": sheet.start[rows].astype(np.int32),
        "end": sheet.end[rows].astype(np.int32),
        "available": sheet.filed[rows].astype(np.int32),
        "value": figures.value[rows],
        "currency": sheet.currency[rows],
        "contradicted": verdict.contradicted[rows],
        "sentence": verdict.evidence[rows],
        "recipe": figures.recipe[rows],
        "filing": sheet.filing[rows],
    }
