"""What a missing line means: zero where whole statements show no sign of it, and otherwise unknown."""

import numpy as np
import pandas as pd

from data_loaders.core.arrays import Bools
from data_loaders.core.days import YEAR
from data_loaders.core.sorting import number_groups
from data_loaders.schema.fields import ASSUMED_ZERO
from data_loaders.xbrl.choosing import Ruling
from data_loaders.xbrl.figures import Figures, close
from data_loaders.xbrl.filings import START_SLACK_DAYS, YEAR_DAYS
from data_loaders.xbrl.formulas import Calculator
from data_loaders.xbrl.history import MEMORY_DAYS, check_borrowings, check_occasional
from data_loaders.xbrl.sheets import BalanceSheet

OCCASIONAL = (
    *("one_off_items", "discontinued_income", "acquisitions", "disposals"),
    *("share_issuance", "buybacks", "dividends_paid"),
)
"""Flows that have a line only in the periods when they happen."""

FACILITY_FEES = 0.001
"""Yearly interest below this share of assets is no sign of debt."""
SAME_LEASES = 0.1
CARRIED_LEASES = "finance leases at the last year end"
_DAYS_PER_COMPANY = 2**20


def settle_occasional(verdict: Ruling, field: str, flows: Calculator) -> Ruling:
    """The figures for years and years to date, with a zero where whole statements show no such line."""
    sheet, read = flows.sheet, verdict.reading
    whole = flows["whole_statements"].known & ~sheet.in_note
    # A quarter beside its year to date adds nothing, and notes often give only a part of it.
    period_end = sheet.filing.astype(np.int64) * _DAYS_PER_COMPANY + sheet.end
    spare = ~whole & (sheet.in_note | np.isin(period_end, period_end[whole & read.known]))

    shown = np.abs(read.value) > 0
    if f"signs_of_{field}" in flows:
        shown |= flows[f"signs_of_{field}"].value > 0
    absent = whole & ~read.known
    nil = absent & ~_holds_any(sheet, absent, shown)
    return check_occasional(verdict.only(~spare), flows).replaced(nil, flows.named(ASSUMED_ZERO, np.zeros(1)))


def settle_debt(verdict: Ruling, balances: Calculator, flows: Calculator) -> Ruling:
    """Borrowings under a company's own tags are absent, and a missing debt read as zero would flatter it."""
    free = (
        ~verdict.reading.known & balances["little_room_for_debt"].known & _no_signs_of_debt(balances, flows)
    )
    verdict = check_borrowings(verdict, balances)
    return _with_annual_leases(verdict, balances).replaced(free, balances.named(ASSUMED_ZERO, np.zeros(1)))


def within_debt(verdict: Ruling, debt: Figures) -> Ruling:
    """A part or a value of debt is unknown where debt is, and nil where debt is."""
    return verdict.only(debt.known).replaced(debt.value == 0, debt)


def _with_annual_leases(verdict: Ruling, balances: Calculator) -> Ruling:
    """Add the last year end's finance leases to a quarter whose tags are shown to leave them out.

    The proof is the quarter's own copy of the year end, which is short by at least those leases.
    """
    sheet, debt, leases = balances.sheet, verdict.figures, balances["leases"].value
    year = sheet.earlier(debt.known & sheet.is_main & ~sheet.in_interim, "end")
    copy = sheet.in_interim & ~sheet.is_main & (year >= 0) & (sheet.report_end - sheet.end < YEAR_DAYS)
    gap, apart = debt.value[year] - debt.value, balances["other_leases"].value[year]
    short = close(gap, leases[year], SAME_LEASES) | ((gap > apart) & ~balances["leases_within_debt"].known)
    untagged = (sheet.main >= 0) & np.isnan(leases[sheet.main])
    rows = np.flatnonzero(copy & short & (leases[year] > 0) & untagged & np.isnan(leases))
    carried = balances.named(CARRIED_LEASES, np.full(sheet.size, np.nan))
    carried.value[sheet.main[rows]] = leases[year[rows]]
    return verdict.replaced(carried.known & debt.known, debt.plus(carried, 1, balances.recipes))


def _no_signs_of_debt(balances: Calculator, flows: Calculator) -> Bools:
    table = balances.sheet.filings.table
    shown, assets = np.full(len(table), -np.inf), np.zeros(len(table))
    main = balances.sheet.is_main
    assets[balances.sheet.filing[main]] = np.nan_to_num(balances["total_assets"].value[main])
    interest = flows["signs_of_interest"].value * YEAR / flows.sheet.days
    for sheet, signs in (
        (balances.sheet, balances["signs_of_debt"].value > 0),
        (
            flows.sheet,
            (flows["signs_of_debt"].value > 0) | (interest > FACILITY_FEES * assets[flows.sheet.filing]),
        ),
    ):
        np.maximum.at(shown, sheet.filing[signs], sheet.end[signs])
    last_shown = pd.Series(shown).groupby(table["cik"].to_numpy()).cummax().to_numpy()
    # Without a cash flow statement, the absence of financing flows says nothing.
    has_cash_flows = flows.sheet.filings_with(flows["cash_flow_statement"].known)
    return has_cash_flows[balances.sheet.filing] & (
        balances.sheet.end - last_shown[balances.sheet.filing] > MEMORY_DAYS
    )


def _holds_any(sheet: BalanceSheet, asked: Bools, shown: Bools) -> Bools:
    """Whether a `shown` period, of this filing or an earlier one, lies within each `asked` row's period."""
    company = sheet.cik.astype(np.int64) * _DAYS_PER_COMPANY
    start, end = company + sheet.start, company + sheet.end
    parts = np.flatnonzero(shown)
    parts = parts[number_groups(end[parts], start[parts])[1]]  # each period as first shown, in order of end
    rows = np.flatnonzero(asked)
    place, stop = (np.searchsorted(end[parts], day[rows], "right") for day in (start, end))
    held = np.zeros(sheet.size, bool)
    while (left := place < stop).any():
        rows, place, stop = rows[left], place[left], stop[left]
        within = start[parts[place]] >= start[rows] - START_SLACK_DAYS
        held[rows] |= within & (sheet.filing[parts[place]] <= sheet.filing[rows])
        place += 1
    return held
