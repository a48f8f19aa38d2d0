"""The identities that tie a figure to its filing's other periods and to earlier filings, never to later ones.

Each says where a chosen reading is contradicted. They keep a field meaning one thing, so that its periods can
be subtracted from one another.
"""

import numpy as np

from data_loaders.core.arrays import Bools, Floats, Ints
from data_loaders.core.days import YEAR
from data_loaders.schema.fields import REPORTED_EPS
from data_loaders.xbrl.choosing import Ruling
from data_loaders.xbrl.figures import SAME, Figures, close
from data_loaders.xbrl.filings import PERIOD_DAYS, START_SLACK_DAYS, YEAR_DAYS
from data_loaders.xbrl.formulas import Calculator
from data_loaders.xbrl.sheets import BalanceSheet

COMPARABLE = 0.2
"""Two recipes this close are two readings of one line. Further apart, one is only a part of it."""
OTHER_MEANING = 0.05
MEMORY_DAYS = 400
"""How old a year's figures may be, and still say how the company uses its tags."""
OTHER_ENTITY = 2.0
"""No restatement moves total assets by this factor."""
WRONG_UNIT = 900.0
"""At this factor, an amendment is rather mending a filing in thousands."""
COARSE = 0.01
"""Of the size of a year's quarters, which a note rounds more coarsely than the statements."""
MATERIAL = 0.02
"""As a share of assets."""
SLOWEST_PACE = 0.6
DEAREST_DEBT = 0.12
"""The highest likely rate of interest, as in mapping.toml."""

PER_SHARE = ("average_shares", "dilutive_shares", REPORTED_EPS)
LEAST_OF_FIRST_MONTHS = {"revenue": 0.5, "capex": 0.5, "depreciation": 1.0, "interest_expense": 1.0}
"""Flows that only grow through the year, unless a disposal recasts them."""
STEADY = ("depreciation", "interest_expense")
"""Flows that accrue evenly, so that part of a year says what the whole should be."""
FROM_NOTES = ("operating_leases", "net_deferred_tax", "pension_funded_status", "net_deferred_compensation")
"""Balances of which a quarterly report often shows one side only."""

A_PART = "its tags held only a part of the figure in the last annual report"
BELOW_FIRST_MONTHS = "it is below its own first months, which had other tags"
REDEFINED = "its tags gave another figure for its first months"
REREAD = "it differs from the figure first filed, and nothing was restated"
LOST_DEBT = "its tags miss much of what was first filed for the comparative date"
STILL_HIDDEN = "earlier years' interest showed a loan with no tag, and nothing shows it repaid"
OTHER_ACCOUNTS = "the amendment's total assets are not this company's"


def other_entities(balances: Calculator) -> Bools:
    """For each filing, whether it is an amendment with someone else's accounts, such as an investee's."""
    sheet, assets = balances.sheet, balances["total_assets"].value
    original = sheet.is_main & ~sheet.in_amendment & (assets > 0)
    same_day, latest = sheet.earlier(original, "end"), sheet.earlier(original)
    recent = (latest >= 0) & (np.abs(sheet.end - sheet.end[latest]) < YEAR_DAYS)
    # Between two dates, assets can also move for good reasons.
    factor = np.where(same_day >= 0, OTHER_ENTITY, np.where(recent, OTHER_ENTITY**3, np.nan))
    before = assets[np.where(same_day >= 0, same_day, latest)]
    apart = (assets * factor < before) | ((assets > before * factor) & (same_day >= 0))
    apart &= (assets < before * WRONG_UNIT) & (assets * WRONG_UNIT > before)
    return sheet.filings_with(apart & sheet.in_amendment & sheet.is_main)


def check_flow(verdict: Ruling, field: str, has_statement: Bools, flows: Calculator) -> Ruling:
    sheet = flows.sheet
    if field not in PER_SHARE:
        verdict = _as_its_first_months(verdict, flows)
        verdict = verdict.contradicting(_known_part(verdict.figures, flows) & ~verdict.confirmed, A_PART)
    if field in LEAST_OF_FIRST_MONTHS:
        value, (retagged, interim) = verdict.figures.value, _retagged_years(verdict.figures, sheet)
        shrunken = sheet.in_filing_with(retagged & (value < LEAST_OF_FIRST_MONTHS[field] * value[interim]))
        verdict = verdict.contradicting(shrunken & ~verdict.confirmed, BELOW_FIRST_MONTHS)
    if field == "net_income":  # only the quarterly reports may tag what goes to preferred shares
        verdict = verdict.contradicting(_redefined(verdict.figures, flows) & ~verdict.confirmed, REDEFINED)
    if field in STEADY:
        verdict = verdict.contradicting(_lagging(verdict.figures, flows), A_PART)
    stray = _other_meaning(verdict.figures, has_statement, flows)
    verdict = verdict.contradicting(stray, "its tags do not give the statement's figure")
    if field in PER_SHARE:
        return verdict

    figures = verdict.figures
    first = sheet.first_filed(figures.known)
    turned = (first >= 0) & (figures.value != 0) & close(-figures.value, figures.value[first], SAME)
    turned &= ~sheet.is_main & (verdict.confirmed[first] | ~verdict.confirmed)
    return _against_quarters(
        verdict.contradicting(turned, "its sign is turned from the first filing's"), flows
    )


def check_occasional(verdict: Ruling, flows: Calculator) -> Ruling:
    """A later filing that has merged or dropped a tag, or turned its sign, has not recast the period."""
    sheet, figures = flows.sheet, verdict.figures
    first = sheet.first_filed(figures.known)
    turned = close(-figures.value, figures.value[first], COMPARABLE)
    reread = ~sheet.is_main & (first >= 0) & ((figures.recipe != figures.recipe[first]) | turned)
    verdict = verdict.contradicting(reread & (figures.value != figures.value[first]), REREAD)

    figures = verdict.figures
    previous = sheet.earlier(figures.known & sheet.is_main, "start")
    lost, part = np.zeros(sheet.size, bool), previous
    for _ in PERIOD_DAYS[:-1]:
        before = np.where((part >= 0) & (sheet.end[part] < sheet.end), figures.value[part], np.nan)
        rows = np.flatnonzero((before > 0) & (figures.value < (1 - COMPARABLE) * before))
        lost[rows] |= np.isnan(flows.follow(figures.recipe[part[rows]], rows))
        part = np.where(part >= 0, previous[part], -1)
    return verdict.contradicting(lost, BELOW_FIRST_MONTHS)


def check_balance(verdict: Ruling, field: str, balances: Calculator) -> Ruling:
    """A repeated balance sheet has fewer notes than it had at first, so is the poorer reading."""
    sheet, figures, assets = balances.sheet, verdict.figures, balances["total_assets"].value
    if field in FROM_NOTES:
        then, whole = _in_last_annual_report(figures, balances)
        verdict = verdict.contradicting(~np.isnan(then) & ~close(then, whole, COMPARABLE), A_PART)
    first = sheet.first_filed(verdict.figures.known)
    repeated = ~sheet.is_main & (first >= 0) & ~(np.abs(assets - assets[first]) > 0)
    retagged = repeated & (figures.recipe != figures.recipe[first])
    return verdict.contradicting(retagged & (figures.value != figures.value[first]), REREAD)


def check_borrowings(verdict: Ruling, balances: Calculator) -> Ruling:
    """What a filing misses on an earlier balance sheet, it misses on its own unless that has made it up."""
    sheet, assets = balances.sheet, balances["total_assets"].value
    amounts = verdict.reading.value - np.nan_to_num(balances["other_leases"].value)
    first = sheet.first_filed(verdict.figures.known)
    copy = sheet.is_comparative & (first >= 0) & close(assets, assets[first], SAME)
    lost = amounts[first] - np.nan_to_num(amounts)
    short = copy & (lost > COMPARABLE * amounts[first]) & (lost > MATERIAL * assets)
    same_tags = verdict.reading.known & (verdict.reading.recipe == verdict.reading.recipe[sheet.main])
    short &= same_tags | (amounts[sheet.main] < amounts[first] - lost / 2)
    short &= ~((balances["room_for_debt"].value - amounts)[sheet.main] <= lost / 2)
    missed = sheet.in_filing_with(short) & ~verdict.confirmed
    verdict = verdict.contradicting(_still_hidden(verdict, balances), STILL_HIDDEN)
    return verdict.contradicting(missed, LOST_DEBT)


def _still_hidden(verdict: Ruling, balances: Calculator) -> Bools:
    """A loan with no tag, shown by two years' interest, stays while it has room and is not shown repaid."""
    sheet, debt, interest = balances.sheet, verdict.reading.value, balances["yearly_interest"].value
    hidden, others = interest / DEAREST_DEBT - debt, balances["total_liabilities"].value - debt
    annual, short = sheet.is_main & ~sheet.in_interim, verdict.contradicted & (hidden > debt / 2)
    before = sheet.earlier(annual)
    then = sheet.earlier(annual & short & (before >= 0) & short[before] & (sheet.end > sheet.end[before]))
    repaid = (interest < (1 - COMPARABLE) * interest[then]) | (others < (1 - COMPARABLE) * others[then])
    repaid |= balances["room_for_loan"].value - debt < hidden[then]
    matters = hidden[then] > np.fmin(COMPARABLE * debt, MATERIAL * balances["total_assets"].value)
    return (then >= 0) & matters & (sheet.earlier(sheet.is_main & repaid) <= then) & ~repaid


def _retagged_years(figures: Figures, sheet: BalanceSheet) -> tuple[Bools, Ints]:
    """The years that were read from other tags than their first months were, and the rows of those months."""
    own = sheet.is_main & figures.known
    interim = sheet.earlier(own & ~sheet.is_year, "start")
    return own & sheet.is_year & (interim >= 0) & (figures.recipe != figures.recipe[interim]), interim


def _redefined(figures: Figures, flows: Calculator) -> Bools:
    """The years whose tags gave another figure for their first months than the one that was used."""
    retagged, interim = _retagged_years(figures, flows.sheet)
    months = interim[retagged]
    then, used = flows.follow(figures.recipe[retagged], months), figures.value[months]
    retagged[retagged] = np.abs(then - used) > OTHER_MEANING * np.abs(used)
    return retagged


def _as_its_first_months(verdict: Ruling, flows: Calculator) -> Ruling:
    """An annual report's notes offer tags that its quarters lacked: read it as they were read."""
    sheet, figures = flows.sheet, verdict.figures
    retagged, interim = _retagged_years(figures, sheet)
    rows = np.flatnonzero((retagged & ~verdict.confirmed)[sheet.main] & (sheet.main >= 0))
    recipe, value = figures.recipe[interim[sheet.main]], np.full(sheet.size, np.nan)
    value[rows] = flows.follow(recipe[rows], rows)
    fuller = verdict.confirmed[interim[sheet.main]] & (value > figures.value) & (figures.value > 0)
    alike = close(value, figures.value, COMPARABLE) | fuller
    return verdict.replaced(alike & alike[sheet.main], Figures(value, recipe.take))


def _in_last_annual_report(figures: Figures, calculator: Calculator) -> tuple[Floats, Floats]:
    """What a quarterly report's tags gave there, if they were not the ones used; and what was used."""
    sheet = calculator.sheet
    year = sheet.earlier(sheet.is_main & ~sheet.in_interim & figures.known)
    recent = (year >= 0) & (sheet.report_end - sheet.end[year] <= MEMORY_DAYS)
    rows = np.flatnonzero(
        figures.known & sheet.in_interim & recent & (figures.recipe != figures.recipe[year])
    )
    then = np.full(sheet.size, np.nan)
    then[rows] = calculator.follow(figures.recipe[rows], year[rows])
    return then, figures.value[year]


def _known_part(figures: Figures, flows: Calculator) -> Bools:
    sheet = flows.sheet
    then, whole = map(np.abs, _in_last_annual_report(figures, flows))
    # A quarterly report may put a whole line under the tag that the annual one gives to a part.
    pace = np.abs(figures.value * YEAR / sheet.days)[sheet.main]
    part = (then < (1 - COMPARABLE) * whole) & ~((pace**2 > then * whole) & (pace > whole / 2))
    # The tags have changed their meaning if they now give what other tags gave last year.
    before = sheet.earlier(figures.known & ~part, "start", "end")
    retagged = part & (before >= 0) & (figures.recipe != figures.recipe[before])
    return part & ~sheet.in_filing_with(retagged & close(figures.value, figures.value[before], SAME))


def _lagging(figures: Figures, flows: Calculator) -> Bools:
    """A quarterly report's figures, if its tags put last year's same months far below that year's pace."""
    sheet = flows.sheet
    year = sheet.earlier(sheet.is_main & sheet.is_year & figures.known, "start")
    usual = figures.recipe == figures.recipe[sheet.main]
    retagged = sheet.in_interim & usual & (year >= 0) & (figures.recipe != figures.recipe[year])
    slow = figures.value * YEAR / sheet.days < SLOWEST_PACE * figures.value[year]
    return usual & sheet.in_filing_with(retagged & slow)


def _other_meaning(figures: Figures, has_statement: Bools, flows: Calculator) -> Bools:
    """A period that only a note mentions counts if its tags mean what the statement's tags mean."""
    sheet = flows.sheet
    in_statement = sheet.is_main | (has_statement & ~sheet.in_note)
    main_known = (sheet.main >= 0) & figures.known[sheet.main]
    doubtful = figures.known & ~in_statement & ~(main_known & (figures.recipe == figures.recipe[sheet.main]))
    rows = np.flatnonzero(doubtful & main_known)
    on_main = np.full(sheet.size, np.nan)
    on_main[rows] = flows.follow(figures.recipe[rows], sheet.main[rows])
    doubtful &= ~close(on_main, figures.value[sheet.main], SAME)

    before = sheet.earlier(figures.known & ~doubtful, "start", "end")
    opposed = (before >= 0) & (figures.recipe != figures.recipe[before])
    return doubtful & (~np.isnan(on_main) | (opposed & ~close(figures.value, figures.value[before], SAME)))


def _against_quarters(verdict: Ruling, flows: Calculator) -> Ruling:
    """Quarters add up to their year to date. Where a note's do not, the statements outrank the note."""
    sheet, figures = flows.sheet, verdict.figures
    value, known = figures.value, figures.known
    quarters = np.flatnonzero(sheet.in_note & known & (sheet.days <= PERIOD_DAYS[0][1]) & (sheet.year >= 0))
    count, total, size = (
        np.bincount(sheet.year[quarters], weights, sheet.size)
        for weights in (None, value[quarters], np.abs(value[quarters]))
    )
    adds_up = (count == len(PERIOD_DAYS)) & (np.abs(total - value) <= COARSE * size)
    tabled = sheet.in_note & (sheet.year >= 0) & ((count == len(PERIOD_DAYS)) & known)[sheet.year]
    verdict = verdict.contradicting(tabled & ~adds_up[sheet.year], "the note's quarters miss their year")

    # A last quarter is its year to date less the months before, as those were last filed.
    whole = np.where(sheet.in_note, sheet.year, sheet.main)
    months = sheet.earlier(known & sheet.is_main & ~sheet.is_year, "start")[whole]
    last = (whole >= 0) & (sheet.end == sheet.end[whole]) & (sheet.start > sheet.start[whole])
    tested = last & (months >= 0) & (np.abs(sheet.start - sheet.end[months]) <= START_SLACK_DAYS)
    gap = np.abs(value[whole] - value[months] - value)
    fits = tested & (gap <= COARSE * np.maximum(np.abs(value), np.abs(value[months])))

    first = sheet.first_filed(known)
    moved = known & (first >= 0) & ~close(value, value[first], COARSE)
    recast = sheet.in_filing_with(moved & sheet.is_comparative) | sheet.in_amendment
    loose = ~tabled & ~sheet.is_comparative & (sheet.in_note | (sheet.end != sheet.report_end))
    misdated = last & (value == value[whole]) & (value != 0) & ~fits & loose
    unfounded = loose & ~recast & (moved | (tested & ~fits & known[whole]))
    verdict = verdict.contradicting(misdated | unfounded, "the statements give another figure for its period")

    summed = adds_up | (tabled & adds_up[sheet.year]) | fits
    summed[whole[fits]] = True
    return verdict.confirming(summed, "the quarters add up to the year to date")
