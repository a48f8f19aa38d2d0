"""When a balance sheet that shows little or no debt can be believed.

Borrowings under a company's own tags are absent from company facts, and a missing debt read as
zero passes three health checks. Interest and financing flows give such borrowings away.
"""

import numpy as np
import pandas as pd

from data_loaders.arrays import Bools
from data_loaders.days import YEAR
from data_loaders.fields import ASSUMED_ZERO
from data_loaders.xbrl.consistency import earlier_row
from data_loaders.xbrl.figures import Figures
from data_loaders.xbrl.formulas import Calculator

RECENT_DAYS = 400
"""Reaches back to the last annual report, whose notes say more than a quarter's."""
HIGHEST_RATE = 0.25
"""Interest above this share of the debt found means that most of the debt was not found..."""
LOWEST_RATE = 0.12
"""...provided that the liabilities left over could bear that interest at this rate."""
MOST_UNEXPLAINED = 0.5
"""No zero is assumed where long-term liabilities exceed this share of assets."""
MATERIAL_DEBT = 0.02
"""As a share of assets."""
MATERIAL_INTEREST = 0.002
"""Yearly interest below this share of assets may be fees on an undrawn facility."""


def settle_debt(debt: Figures, balances: Calculator, flows: Calculator) -> Figures:
    """Drop debt that is plainly only a part, and add zeros where nothing suggests any debt."""
    zero = Figures(
        np.zeros_like(debt.value), np.full_like(debt.recipe, balances.recipes.number(((1, ASSUMED_ZERO),)))
    )
    assets = balances["total_assets"].value
    little_room = balances["room_for_debt"].value <= MOST_UNEXPLAINED * assets
    free = ~debt.known & little_room & _without_signs_of_debt(balances, flows)
    partial = _understated(debt, balances, flows) | _read_short_before(debt, balances)
    return debt.only(~partial).replaced(free, zero)


def _read_short_before(debt: Figures, balances: Calculator) -> Bools:
    """Filings whose tags find far less debt on an earlier balance sheet than its own filing showed."""
    sheet, borrowings, assets = balances.sheet, balances["borrowings"].value, balances["total_assets"].value
    first = earlier_row(sheet, debt.known & sheet.is_main, sheet.end)
    reread = ~sheet.is_main & (first >= 0) & (debt.recipe != debt.recipe[first]) & (assets == assets[first])
    lost = borrowings[first] - borrowings
    short = reread & (lost > borrowings[first] / 2) & (lost > MATERIAL_DEBT * assets)
    same_tags = (sheet.main >= 0) & (debt.recipe == debt.recipe[sheet.main])
    return np.isin(sheet.filing, sheet.filing[short & same_tags])


def _without_signs_of_debt(balances: Calculator, flows: Calculator) -> Bools:
    table = balances.sheet.filings.table
    shown = np.full(len(table), -np.inf)
    for calculator in (balances, flows):
        sheet, signs = calculator.sheet, calculator["signs_of_debt"].value > 0
        np.maximum.at(shown, sheet.filing[signs], sheet.end[signs])
    last_shown = pd.Series(shown).groupby(table["cik"].to_numpy()).cummax().to_numpy()
    # Without a cash flow statement, the absence of financing flows says nothing.
    has_cash_flows = np.isin(balances.sheet.filing, flows.sheet.filing[flows["cash_flow_statement"].known])
    return has_cash_flows & (balances.sheet.end - last_shown[balances.sheet.filing] > RECENT_DAYS)


def _understated(debt: Figures, balances: Calculator, flows: Calculator) -> Bools:
    sheet, periods = balances.sheet, flows.sheet
    yearly = flows["interest_borne"].value * YEAR / (periods.end - periods.start + 1)
    # The shortest period to the report date, since debt repaid early in the year bore interest too.
    current = (periods.end == periods.report_end) & ~np.isnan(yearly)
    interest = pd.Series(yearly[current]).groupby(periods.filing[current]).last()
    interest = interest.reindex(sheet.filing).to_numpy()
    room = balances["room_for_debt"].value - debt.value
    return np.asarray(
        (interest > HIGHEST_RATE * debt.value)
        & (interest > MATERIAL_INTEREST * balances["total_assets"].value)
        & (interest < LOWEST_RATE * room)
    )
