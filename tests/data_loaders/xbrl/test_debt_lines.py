"""Invented filings whose tags overlap or leave a line out. Each answer is the sum of the lines meant."""

import pytest

from tests.data_loaders.xbrl.filer import LAST_YEAR, NINE_MONTHS, YEAR, YEAR_END, Filer, balances, statement

PRETAX = "IncomeLossFromContinuingOperationsBeforeIncomeTaxesExtraordinaryItemsNoncontrollingInterest"
WITH_LEASES = "LongTermDebtAndCapitalLeaseObligations"
TOTAL, COMBINED = f"{WITH_LEASES}IncludingCurrentMaturities", "DebtLongtermAndShorttermCombinedAmount"
LEASE_NOTE = "CapitalLeasesFutureMinimumPaymentsPresentValueOfNetMinimumPayments"
ROOM = {"Liabilities": 700, "LiabilitiesCurrent": 200}
LINES = {**ROOM, "LongTermDebtNoncurrent": 400, "LongTermDebtCurrent": 20}
SWOLLEN = {**ROOM, WITH_LEASES: 420, "LongTermDebtCurrent": 20, "OtherLiabilitiesNoncurrent": 100}
NOTES = {**ROOM, "SeniorLongTermNotes": 250, "UnsecuredLongTermDebt": 200}
REVOLVER = {WITH_LEASES: 30, f"{WITH_LEASES}Current": 5, "LinesOfCreditCurrent": 60, COMBINED: 35}
DEBTS = {
    "leases with no line are in the total": ({**LINES, TOTAL: 480, "OtherLiabilitiesNoncurrent": 30}, 480),
    "a total with no room is face value": ({**LINES, TOTAL: 480, "OtherLiabilitiesNoncurrent": 100}, 420),
    "the current part has no tag": ({**ROOM, WITH_LEASES: 400, "CommercialPaper": 5, TOTAL: 440}, 440),
    "leases are only in their note": ({**ROOM, "LongTermDebtNoncurrent": 200, LEASE_NOTE: 150}, 350),
    "small leases may be in the line": ({**LINES, LEASE_NOTE: 15}, 420),
    "the long-term tag holds both lines": ({**LINES, WITH_LEASES: 420}, 420),
    "two totals are swapped": ({**SWOLLEN, "DebtAndCapitalLeaseObligations": 400}, 420),
    "two kinds of notes fill the liabilities": ({**NOTES, "OtherLiabilitiesNoncurrent": 50}, 450),
    "one kind of notes holds the other": ({**NOTES, "OtherLiabilitiesNoncurrent": 250}, 250),
    "a credit line is outside the total": ({**ROOM, **REVOLVER}, 95),
    "a credit line has two tags": (
        {"NotesPayable": 240, "LineOfCredit": 120, "LinesOfCreditCurrent": 120},
        360,
    ),
    "unsecured debt outgrows the total": ({"LongTermDebt": 200, "UnsecuredDebt": 450}, 650),
    "other secured debt": ({"SeniorNotes": 300, "SecuredDebtOther": 70}, 370),
}


@pytest.mark.parametrize(("lines", "debt"), DEBTS.values(), ids=DEBTS)
def test_each_borrowing_counts_once(lines, debt):
    assert Filer().file({YEAR_END: balances(**lines)}).values("debt", YEAR_END) == [debt]


@pytest.mark.parametrize(("deferred_tax", "debt"), [(100, 420), (80, 440)])
def test_ifrs_borrowings_hold_their_current_part_if_they_do_not_fit_without_it(deferred_tax, debt):
    lines = {"Assets": 1000, "EquityAndLiabilities": 1000, "Liabilities": 700, "CurrentLiabilities": 200}
    lines |= {"NoncurrentLiabilities": 500, "DeferredTaxLiabilities": deferred_tax, "Borrowings": 422}
    lines |= {"LongtermBorrowings": 420, "CurrentPortionOfLongtermBorrowings": 20}
    assert Filer("ifrs-full").file({YEAR_END: lines}, "20-F").values("debt", YEAR_END) == [debt]


def test_leases_are_carried_though_the_copy_has_also_netted_its_issue_costs():
    filer = Filer().file({YEAR_END: balances(LongTermDebtNoncurrent=400, CapitalLeaseObligations=30)})
    copy, now = balances(990, LongTermDebtNoncurrent=390), balances(LongTermDebtNoncurrent=380)
    filer.file({"2021-03-31": now, YEAR_END: copy}, "10-Q", "2021-05-01")
    assert filer.values("debt", "2021-03-31") == [410]


@pytest.mark.parametrize(("payables", "debt"), [(200, [100]), (100, [])])
def test_a_loan_with_no_tag_needs_a_liability_with_no_tag(payables, debt):
    filer = Filer()
    for year, tagged in ((2018, 10), (2019, 10), (2020, 100)):
        lines = {"Liabilities": 400 + tagged, "LiabilitiesCurrent": 200, "OtherLiabilitiesNoncurrent": 200}
        lines |= {"LongTermDebtNoncurrent": tagged, "AccountsPayableCurrent": payables, "InventoryNet": 150}
        end = f"{year}-12-31"
        periods = {(f"{year}-01-01", end): statement(InterestExpense=5), end: balances(**lines)}
        filer.file(periods, filed=f"{year + 1}-02-15")
    assert filer.values("debt", YEAR_END) == debt


@pytest.mark.parametrize(("stated", "interest"), [(110, 120), (115, 115)])
def test_the_interest_note_shows_net_interest_under_the_gross_tag(stated, interest):
    note = {"InterestCostsIncurred": 135, "InterestCostsCapitalized": 15, "InvestmentIncomeInterest": 10}
    filer = Filer().file({NINE_MONTHS: statement(InterestExpense=80)}, "10-Q", "2020-11-01")
    filer.file({YEAR: statement(InterestExpense=stated, **note)})
    assert filer.values("interest_expense", YEAR) == [interest]


@pytest.mark.parametrize(("once_tagged", "ebit"), [(-50, -100), (None, -90)])
def test_a_year_with_no_operating_income_keeps_the_subtotal_of_earlier_filings(once_tagged, ebit):
    before = {"Revenues": 100, "OperatingExpenses": 150, "NetIncomeLoss": -50}
    now = {"Revenues": 100, "OperatingExpenses": 200, "NetIncomeLoss": -95, "InterestExpense": 5}
    filer = Filer().file({LAST_YEAR: {**before, "OperatingIncomeLoss": once_tagged}}, filed="2020-02-15")
    filer.file({YEAR: {**now, "NonoperatingIncomeExpense": 5, PRETAX: -95}, LAST_YEAR: before})
    assert filer.values("ebit", YEAR) == [ebit]
