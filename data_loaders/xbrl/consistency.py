"""Guards that keep a field meaning one thing from period to period and from filing to filing.

A formula sees one period of one filing. These compare its result with the filing's own main period
and with earlier filings, never with later ones.
"""

import numpy as np
import pandas as pd

from data_loaders.arrays import Bools
from data_loaders.days import YEAR
from data_loaders.fields import REPORTED_EPS
from data_loaders.xbrl.figures import Figures, close
from data_loaders.xbrl.filings import YEAR_DAYS
from data_loaders.xbrl.formulas import Calculator
from data_loaders.xbrl.sheets import Sheet

SAME = 0.005
"""Two figures this close are one figure, rounded differently."""
COMPARABLE = 0.2
"""Two recipes this close are two readings of one line. Further apart, one is only a part of it."""
MEMORY_DAYS = 400
"""How old a year's figures may be, and still say how the company uses its tags."""

PER_SHARE = ("average_shares", "dilutive_shares", REPORTED_EPS)
NEVER_FALLING = ("revenue", "capex", "depreciation", "interest_expense")
"""Flows whose total for the year to date can only grow."""
STEADY = ("depreciation", "interest_expense")
"""Flows that accrue evenly, so that part of a year says what the whole should be."""
SLOWEST_PACE = 0.6


class FlowGuard:
    """Keeps flows that will be subtracted from one another on the same recipe."""

    def __init__(self, calculator: Calculator) -> None:
        self._calculator = calculator
        self._sheet = sheet = calculator.sheet
        self._annual = sheet.end - sheet.start + 1 >= YEAR_DAYS
        self._year = sheet.earlier(self._annual, "filing", "end")

    def apply(self, figures: Figures, field: str, has_statement: Bools) -> Figures:
        sheet = self._sheet
        # An annual report's quarters come from a note, however many lines that note has.
        in_note = (sheet.main >= 0) & self._annual[sheet.main] & ~self._annual
        in_statement = sheet.is_main | (has_statement & ~in_note)
        if field not in PER_SHARE:
            figures = self._follow_interim_recipe(figures)
            figures = self._drop_known_parts(figures)
        if field in NEVER_FALLING:
            # A quarter that equals its whole year is the year, under a mistyped start.
            misdated = in_note & (self._year >= 0) & (figures.value == figures.value[self._year])
            misdated &= figures.value != 0
            # A disposal can recast a year's revenue to below its nine months as they were filed.
            figures = self._drop_shrunken_years(figures.only(~misdated), 1.0 if field in STEADY else 0.5)
        if field in STEADY:
            figures = self._drop_lagging_interims(figures)
        return self._drop_weaker_mentions(figures, in_statement)

    def _follow_interim_recipe(self, figures: Figures) -> Figures:
        """An annual report's notes offer tags that its quarters lacked: read it as they were read."""
        sheet = self._sheet
        own = sheet.is_main & figures.known
        interim = sheet.earlier(own & ~self._annual, "start")
        years = np.flatnonzero(own & self._annual & (interim >= 0))
        years = years[figures.recipe[years] != figures.recipe[interim[years]]]
        recipe = figures.recipe[interim[years]]
        alike = close(self._calculator.follow(recipe, years), figures.value[years], COMPARABLE)
        adopted = pd.Series(recipe[alike], index=years[alike])

        rows = np.flatnonzero(np.isin(sheet.main, adopted.index))
        recipe = adopted.loc[sheet.main[rows]].to_numpy()
        value = self._calculator.follow(recipe, rows)
        usable = close(value, figures.value[rows], COMPARABLE)
        result = Figures(figures.value.copy(), figures.recipe.copy())
        result.value[rows[usable]], result.recipe[rows[usable]] = value[usable], recipe[usable]
        return result

    def _drop_known_parts(self, figures: Figures) -> Figures:
        """Drop an interim figure whose tags, in the last annual report, held only part of the field."""
        sheet = self._sheet
        year = sheet.earlier(sheet.is_main & self._annual & figures.known)
        interim = figures.known & (sheet.main >= 0) & ~self._annual[sheet.main] & (year >= 0)
        recent = sheet.report_end - sheet.end[year] <= MEMORY_DAYS
        rows = np.flatnonzero(interim & recent & (figures.recipe != figures.recipe[year]))
        then = self._calculator.follow(figures.recipe[rows], year[rows])
        part = np.zeros(sheet.size, bool)
        part_then, whole_then = np.abs(then), np.abs(figures.value[year[rows]])
        # A quarterly report may put a whole line under the tag that the annual one gives to a part.
        pace = np.abs(figures.value * YEAR / (sheet.end - sheet.start + 1))[sheet.main[rows]]
        nearer_whole = (pace**2 > part_then * whole_then) & (pace > whole_then / 2)
        part[rows] = (part_then < (1 - COMPARABLE) * whole_then) & ~nearer_whole

        # The tags have changed their meaning if they now give what other tags gave last year.
        before = sheet.earlier(figures.known & ~part, "start", "end")
        retagged = part & (before >= 0) & (figures.recipe != figures.recipe[before])
        confirms = retagged & close(figures.value, figures.value[before], SAME)
        return figures.only(~part | np.isin(sheet.filing, sheet.filing[confirms]))

    def _drop_shrunken_years(self, figures: Figures, share: float) -> Figures:
        """A year that other tags put at under this share of its own first months is only a part."""
        sheet = self._sheet
        own = sheet.is_main & figures.known
        interim = sheet.earlier(own & ~self._annual, "start")
        retagged = own & self._annual & (interim >= 0) & (figures.recipe != figures.recipe[interim])
        shrunken = retagged & (figures.value < share * figures.value[interim])
        return figures.only(~np.isin(sheet.main, np.flatnonzero(shrunken)))

    def _drop_lagging_interims(self, figures: Figures) -> Figures:
        """Drop a quarterly report's figures if its tags put last year's same months far below that year."""
        sheet = self._sheet
        year = sheet.earlier(sheet.is_main & self._annual & figures.known, "start")
        interim = (sheet.main >= 0) & ~self._annual[sheet.main] & ~self._annual
        usual = figures.recipe == figures.recipe[sheet.main]
        retagged = interim & usual & (year >= 0) & (figures.recipe != figures.recipe[year])
        pace = figures.value * YEAR / (sheet.end - sheet.start + 1)
        lagging = retagged & (pace < SLOWEST_PACE * figures.value[year])
        return figures.only(~(usual & np.isin(sheet.filing, sheet.filing[lagging])))

    def _drop_weaker_mentions(self, figures: Figures, in_statement: Bools) -> Figures:
        """A period that only a note mentions counts if its tags mean what the statement's tags mean."""
        sheet = self._sheet
        main_known = (sheet.main >= 0) & figures.known[sheet.main]
        usual = main_known & (figures.recipe == figures.recipe[sheet.main])
        doubtful = figures.known & ~in_statement & ~usual
        rows = np.flatnonzero(doubtful & main_known)
        on_main = np.full(sheet.size, np.nan)
        on_main[rows] = self._calculator.follow(figures.recipe[rows], sheet.main[rows])
        agrees = close(on_main, figures.value[sheet.main], SAME)

        before = sheet.earlier(figures.known & (~doubtful | agrees), "start", "end")
        unopposed = (
            (before < 0)
            | (figures.recipe == figures.recipe[before])
            | close(figures.value, figures.value[before], SAME)
        )
        return figures.only(~doubtful | agrees | (np.isnan(on_main) & unopposed))


def drop_thinner_comparatives(sheet: Sheet, figures: Figures, total_assets: Figures) -> Figures:
    """A repeated balance sheet has fewer notes than it had at first. Unless it was recast, a
    different figure from different tags is the poorer reading."""
    first = sheet.earlier(figures.known & sheet.is_main, "end")
    reread = ~sheet.is_main & (first >= 0) & (figures.recipe != figures.recipe[first])
    recast = np.abs(total_assets.value - total_assets.value[first]) > 0
    return figures.only(~reread | recast | (figures.value == figures.value[first]))
