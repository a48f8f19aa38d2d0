"""When a balance sheet that shows little or no debt can be believed.

Borrowings under a company's own tags are absent from company facts, and a missing debt read as
zero passes three health checks. Interest and financing flows give such borrowings away.
"""

import numpy as np
import pandas as pd

from data_loaders.arrays import Bools, Floats, Ints
from data_loaders.days import YEAR
from data_loaders.fields import ASSUMED_ZERO
from data_loaders.xbrl.figures import Figures, close
from data_loaders.xbrl.filings import INTERIM_FORMS, YEAR_DAYS
from data_loaders.xbrl.formulas import Calculator

RECENT_DAYS = 400
"""Reaches back to the last annual report, whose notes say more than a quarter's."""
HIGHEST_RATE = 0.25
"""Interest above this share of the debt found means that most of the debt was not found..."""
HIGHEST_SOUND_RATE = 0.10
"""...as does this share, if only junior debt was found, or a sound company tags no total..."""
LOWEST_RATE = 0.12
"""...provided that the liabilities left over could bear that interest at this rate."""
SOUND_COVER = 4
"""A company whose operating profit is this many times its interest borrows cheaply."""
MOST_UNEXPLAINED = 0.5
"""An absence of borrowings is not believed where long-term liabilities exceed this share of assets."""
MATERIAL_DEBT = 0.02
"""As a share of assets."""
SLIVER = 0.05
"""Leases under this share of assets do not account for a balance sheet that is mostly liabilities."""
MATERIAL_INTEREST = 0.002
"""Yearly interest below this share of assets says nothing against the debt that was found."""
FACILITY_FEES = 0.001
"""Yearly interest below this share of assets is no sign of debt: at 5%, it is that on `MATERIAL_DEBT`."""
TOLERANCE = 0.1
"""Two amounts this close are taken to be the same liability."""
CARRIED_LEASES = "finance leases at the last year end"


def settle_debt(debt: Figures, balances: Calculator, flows: Calculator) -> Figures:
    """Drop debt that is plainly only a part, and add zeros where nothing suggests any debt."""
    zero = Figures(
        np.zeros_like(debt.value), np.full_like(debt.recipe, balances.recipes.number(((1, ASSUMED_ZERO),)))
    )
    assets = balances["total_assets"].value
    little_room = balances["room_for_debt"].value <= MOST_UNEXPLAINED * assets
    free = ~debt.known & little_room & _without_signs_of_debt(balances, flows)
    partial = _understated(debt, balances, flows) | _read_short_before(debt, balances)
    partial |= _only_incidental(debt, balances, flows)
    return _with_annual_leases(debt.only(~partial), balances).replaced(free, zero)


def _with_annual_leases(debt: Figures, balances: Calculator) -> Figures:
    """Add the last year end's finance leases to a quarter whose tags are shown to leave them out.

    The proof is the quarter's own copy of the year-end balance sheet, which is short by those leases.
    """
    sheet, leases = balances.sheet, balances["leases"].value
    interim = sheet.filings.has_form(INTERIM_FORMS)[sheet.filing]
    year = sheet.earlier(debt.known & sheet.is_main & ~interim, "end")
    copy = interim & ~sheet.is_main & (year >= 0) & (sheet.report_end - sheet.end < YEAR_DAYS)
    short = close(debt.value[year] - debt.value, leases[year], TOLERANCE) & (leases[year] > 0)
    untagged = (sheet.main >= 0) & np.isnan(leases[sheet.main])
    rows = np.flatnonzero(copy & short & untagged & np.isnan(leases))
    carried = np.full(sheet.size, np.nan)
    carried[sheet.main[rows]] = leases[year[rows]]
    recipe = np.full_like(debt.recipe, balances.recipes.number(((1, CARRIED_LEASES),)))
    return debt.replaced(~np.isnan(carried), debt.plus(Figures(carried, recipe), 1, balances.recipes))


def _only_incidental(debt: Figures, balances: Calculator, flows: Calculator) -> Bools:
    """Leases and small facilities have notes of their own, so are found even where bonds are not."""
    assets = balances["total_assets"].value
    alone = close(balances["incidental_debt"].value, debt.value, TOLERANCE)
    roomy = balances["room_for_debt"].value > MOST_UNEXPLAINED * assets
    borrowing = _latest(flows, "long_term_borrowing", balances.sheet.filing) > MATERIAL_DEBT * assets
    untotalled = ~balances["debt_total"].known & (debt.value < MATERIAL_DEBT * assets)
    return np.asarray((alone & roomy & (debt.value < SLIVER * assets)) | (untotalled & borrowing))


def _read_short_before(debt: Figures, balances: Calculator) -> Bools:
    """Filings whose tags find far less debt on an earlier balance sheet than its own filing showed."""
    sheet, borrowings, assets = balances.sheet, balances["borrowings"].value, balances["total_assets"].value
    first = sheet.earlier(debt.known & sheet.is_main, "end")
    reread = ~sheet.is_main & (first >= 0) & (debt.recipe != debt.recipe[first]) & (assets == assets[first])
    lost = borrowings[first] - borrowings
    short = reread & (lost > borrowings[first] / 2) & (lost > MATERIAL_DEBT * assets)
    same_tags = (sheet.main >= 0) & (debt.recipe == debt.recipe[sheet.main])
    return np.isin(sheet.filing, sheet.filing[short & same_tags])


def _without_signs_of_debt(balances: Calculator, flows: Calculator) -> Bools:
    table = balances.sheet.filings.table
    shown = np.full(len(table), -np.inf)
    assets = np.zeros(len(table))
    main = balances.sheet.is_main
    assets[balances.sheet.filing[main]] = np.nan_to_num(balances["total_assets"].value[main])
    pays_interest = _yearly(flows, "signs_of_interest") > FACILITY_FEES * assets[flows.sheet.filing]
    for sheet, signs in (
        (balances.sheet, balances["signs_of_debt"].value > 0),
        (flows.sheet, (flows["signs_of_debt"].value > 0) | pays_interest),
    ):
        np.maximum.at(shown, sheet.filing[signs], sheet.end[signs])
    last_shown = pd.Series(shown).groupby(table["cik"].to_numpy()).cummax().to_numpy()
    # Without a cash flow statement, the absence of financing flows says nothing.
    has_cash_flows = np.isin(balances.sheet.filing, flows.sheet.filing[flows["cash_flow_statement"].known])
    return has_cash_flows & (balances.sheet.end - last_shown[balances.sheet.filing] > RECENT_DAYS)


def _understated(debt: Figures, balances: Calculator, flows: Calculator) -> Bools:
    sheet = balances.sheet
    interest, profit = (_latest(flows, name, sheet.filing) for name in ("interest_borne", "ebit"))
    sound = ~balances["debt_total"].known & (profit > SOUND_COVER * interest)
    junior = close(balances["junior_debt"].value, debt.value, TOLERANCE)
    room = balances["room_for_debt"].value - debt.value
    return np.asarray(
        (interest > np.where(sound | junior, HIGHEST_SOUND_RATE, HIGHEST_RATE) * debt.value)
        & (interest > MATERIAL_INTEREST * balances["total_assets"].value)
        & (interest < LOWEST_RATE * room)
    )


def _yearly(flows: Calculator, name: str) -> Floats:
    return np.asarray(flows[name].value * YEAR / (flows.sheet.end - flows.sheet.start + 1))


def _latest(flows: Calculator, name: str, filings: Ints) -> Floats:
    """A flow's yearly pace in each filing's shortest period to its report date."""
    periods, yearly = flows.sheet, _yearly(flows, name)
    current = (periods.end == periods.report_end) & ~np.isnan(yearly)
    return np.asarray(pd.Series(yearly[current]).groupby(periods.filing[current]).last().reindex(filings))
