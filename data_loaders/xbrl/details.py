"""Guards for the lesser fields: lines that come and go, and notes that are whole only once a year.

Like the other guards, these look at a figure's own filing and at earlier ones, never at later ones.
"""

import numpy as np

from data_loaders.arrays import Bools
from data_loaders.fields import ASSUMED_ZERO
from data_loaders.ordering import number_groups
from data_loaders.xbrl.consistency import COMPARABLE, MEMORY_DAYS
from data_loaders.xbrl.figures import Figures, close
from data_loaders.xbrl.filings import INTERIM_FORMS, YEAR_DAYS
from data_loaders.xbrl.formulas import Calculator
from data_loaders.xbrl.sheets import Sheet

OCCASIONAL = (
    *("one_off_items", "discontinued_income", "acquisitions", "disposals"),
    *("share_issuance", "buybacks", "dividends_paid"),
)
"""Flows that have a line only in the periods when they happen."""
FROM_NOTES = ("operating_leases", "net_deferred_tax", "pension_funded_status", "net_deferred_compensation")
"""Balances of which a quarterly report often shows one side only."""
PARTS_OF_DEBT = ("short_term_debt", "debt_fair_value")

INTERIM_REPORTS = 3
START_SLACK_DAYS = 7
"""Filers date the start of one period a few days apart."""
_DAYS_PER_COMPANY = 2**20


def settle_occasional(read: Figures, field: str, flows: Calculator) -> Figures:
    """The figures for years and years to date, with a zero where whole statements show no such line."""
    sheet = flows.sheet
    annual = sheet.end - sheet.start + 1 >= YEAR_DAYS
    in_note = (sheet.main >= 0) & annual[sheet.main] & ~annual
    whole = flows["whole_statements"].known & ~in_note
    # A quarter beside its year to date adds nothing, and notes often give only a part of it.
    period_end = sheet.filing.astype(np.int64) * _DAYS_PER_COMPANY + sheet.end
    spare = ~whole & (in_note | np.isin(period_end, period_end[whole & read.known]))
    kept = read.only(~spare)

    # A later filing that has merged or dropped a tag, or turned its sign, has not recast the period.
    first = sheet.earlier(kept.known & sheet.is_main, "start", "end")
    turned = close(-kept.value, kept.value[first], COMPARABLE)
    reread = ~sheet.is_main & (first >= 0) & ((kept.recipe != kept.recipe[first]) | turned)
    kept = kept.only(~reread | (kept.value == kept.value[first]))
    kept = kept.only(~_lost_a_tag(kept, flows))

    shown = np.abs(read.value) > 0
    if f"signs_of_{field}" in flows:
        shown |= flows[f"signs_of_{field}"].value > 0
    absent = whole & ~read.known
    nil = absent & ~_holds_any(sheet, absent, shown)
    recipe = np.full_like(read.recipe, flows.recipes.number(((1, ASSUMED_ZERO),)))
    return kept.replaced(nil, Figures(np.zeros(sheet.size), recipe))


def _lost_a_tag(figures: Figures, flows: Calculator) -> Bools:
    """Periods that fall short of their own first months, and lack a tag that those months had."""
    sheet = flows.sheet
    previous = sheet.earlier(figures.known & sheet.is_main, "start")
    lost, part = np.zeros(sheet.size, bool), previous
    for _ in range(INTERIM_REPORTS):
        before = np.where((part >= 0) & (sheet.end[part] < sheet.end), figures.value[part], np.nan)
        rows = np.flatnonzero((before > 0) & (figures.value < (1 - COMPARABLE) * before))
        lost[rows] |= np.isnan(flows.follow(figures.recipe[part[rows]], rows))
        part = np.where(part >= 0, previous[part], -1)
    return lost


def _holds_any(sheet: Sheet, asked: Bools, shown: Bools) -> Bools:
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


def drop_partial_interims(figures: Figures, balances: Calculator) -> Figures:
    """Drop a quarterly report's balance if its tags, in the last annual report, were not the whole."""
    sheet = balances.sheet
    interim = sheet.filings.has_form(INTERIM_FORMS)[sheet.filing]
    year = sheet.earlier(figures.known & sheet.is_main & ~interim)
    recent = (year >= 0) & (sheet.report_end - sheet.end[year] <= MEMORY_DAYS)
    rows = np.flatnonzero(interim & figures.known & recent & (figures.recipe != figures.recipe[year]))
    then = balances.follow(figures.recipe[rows], year[rows])
    partial = np.zeros(sheet.size, bool)
    partial[rows] = ~np.isnan(then) & ~close(then, figures.value[year[rows]], COMPARABLE)
    return figures.only(~partial)


def within_debt(figures: Figures, debt: Figures) -> Figures:
    """A part or a value of debt is unknown where debt is, and nil where debt is."""
    return figures.only(debt.known).replaced(debt.value == 0, debt)
