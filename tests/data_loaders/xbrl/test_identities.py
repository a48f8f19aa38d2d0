"""Invented filings in which only the totals show which reading is right."""

import numpy as np
import pandas as pd
import pytest

import studies
from data_loaders.ingest.importer import ImportOptions, import_many
from data_loaders.point_in_time.market import Market
from data_loaders.point_in_time.provenance import Provenance
from studies.cross_section.facts_table import facts_table
from studies.data.quality import standings_by_bucket
from tests.builders import build_store
from tests.data_loaders.xbrl.filer import NINE_MONTHS, YEAR, YEAR_END, Filer, balances, statement

CONTRACT = "RevenueFromContractWithCustomerExcludingAssessedTax"
PRETAX = "IncomeLossFromContinuingOperationsBeforeIncomeTaxesExtraordinaryItemsNoncontrollingInterest"
GROUP = "StockholdersEquityIncludingPortionAttributableToNoncontrollingInterest"
AVERAGE, EPS = "WeightedAverageNumberOfSharesOutstandingBasic", "EarningsPerShareBasic"
PLANT, OTHER = "PaymentsToAcquirePropertyPlantAndEquipment", "PaymentsToAcquireOtherProductiveAssets"
INVESTING, COVER = "NetCashProvidedByUsedInInvestingActivities", "EntityCommonStockSharesOutstanding"
LENDER = {"InterestAndDividendIncomeOperating": 500, "InterestExpense": 300, "InterestIncomeExpenseNet": 200}
LANDLORD = {CONTRACT: 500, "OperatingLeaseLeaseIncome": 300}
BELOW_OPERATING = {"OperatingIncomeLoss": 150, PRETAX: 100}
NET_INTEREST = "InterestIncomeExpenseNonoperatingNet"
QUARTERS = [
    (f"2020-{a}", f"2020-{b}") for a, b in [("01-01", "03-31"), ("04-01", "06-30"), ("07-01", "09-30")]
]
QUARTERS.append(("2020-10-01", YEAR_END))
TOTAL_SPENDING, PATIENTS = "PaymentsToAcquireProductiveAssets", "HealthCareOrganizationPatientServiceRevenue"
EARNED = {"Revenues": 900, PRETAX: 100, "InterestExpense": 20}
SELLER = {**EARNED, "CostOfRevenue": 600, "SellingGeneralAndAdministrativeExpense": 170}
BROKER = {**EARNED, "InterestAndDividendIncomeOperating": 300}
NEXT_QUARTER = ("2021-01-01", "2021-03-31")

FLOWS = [
    (
        "revenue",
        {"Revenues": 900, "SalesRevenueGoodsNet": 400, "GrossProfit": 150, "CostOfRevenue": 250},
        400,
    ),
    ("revenue", {**LANDLORD, "CostsAndExpenses": 410}, 500),
    ("revenue", {**LANDLORD, "CostsAndExpenses": 710}, 800),
    ("revenue", {**LENDER, "OperatingLeaseLeaseIncome": 4}, 204),
    ("ebit", {**LENDER, PRETAX: 90}, 90),
    (
        "ebit",
        {
            "Revenues": 900,
            "CostsAndExpenses": 820,
            PRETAX: 80,
            "InterestExpense": 30,
            "OperatingIncomeLoss": 260,
        },
        110,
    ),
    ("net_income", {"NetIncomeLoss": -80, "ProfitLoss": 82, EPS: 0.8, AVERAGE: 100}, 80),
    ("net_income", {"NetIncomeLoss": -80, "ProfitLoss": 82}, None),
    ("net_income", {EPS: -0.8, AVERAGE: 100, "ProfitLoss": 82}, 80),
    ("capex", {PLANT: 50, OTHER: 20, INVESTING: -70}, 70),
    ("capex", {PLANT: 50, OTHER: 20, INVESTING: -50}, 50),
    ("capex", {PLANT: 0, OTHER: 20}, 20),
    ("interest_expense", {"InterestExpenseOther": 1, "InterestPaidNet": 30}, None),
    ("interest_expense", {"InterestCostsIncurred": 27, "InterestCostsCapitalizedAdjustment": 20}, 7),
    ("revenue", {**LENDER, PRETAX: 260}, None),
    ("pretax_income", {"OperatingIncomeLoss": 100, "NonoperatingIncomeExpense": -20}, 80),
    ("pretax_income", {"OperatingIncomeLoss": 100, "NonoperatingIncomeExpense": -5}, None),
    ("revenue", {"Revenues": -40, CONTRACT: 400}, None),
    ("net_income", {"DividendsPreferredStock": 20, EPS: 0.6, AVERAGE: 100}, 60),
    ("interest_expense", {**BELOW_OPERATING, "InterestExpense": 50}, 50),
    ("interest_expense", {**BELOW_OPERATING, "InterestExpenseOther": 28}, None),
    ("interest_expense", {**BELOW_OPERATING, "InterestExpense": 28, "InterestPaidNet": 47}, None),
    ("interest_expense", {**BELOW_OPERATING, "InterestExpense": 28, "InterestPaidNet": 27}, 28),
    (
        "interest_expense",
        {**BELOW_OPERATING, "InterestAndDebtExpense": 0, "FinancingInterestExpense": 48},
        48,
    ),
    ("interest_expense", {"InterestExpenseDebt": 40, NET_INTEREST: -45, "InvestmentIncomeInterest": 5}, 50),
    ("interest_expense", {**BELOW_OPERATING, PRETAX: 130, NET_INTEREST: -50, "FinanceIncome": 30}, 50),
    ("capex", {TOTAL_SPENDING: 50, "PaymentsForSoftware": 20, INVESTING: -70}, 70),
    ("capex", {TOTAL_SPENDING: 50, "PaymentsForSoftware": 20, INVESTING: -50}, 50),
    ("capex", {PLANT: 50, "PaymentsForCapitalImprovements": 9, OTHER: 20, INVESTING: -59}, 59),
    ("capex", {"PaymentsForConstructionInProcess": 200, OTHER: 40}, 240),
    ("ebit", {**SELLER, "OperatingIncomeLoss": 190}, 120),
    ("ebit", {**SELLER, "OperatingIncomeLoss": 190, "SellingGeneralAndAdministrativeExpense": 100}, 190),
    ("ebit", {**SELLER, "OperatingIncomeLoss": 190, PRETAX: 170}, 190),
    ("ebit", {**BROKER, "OperatingExpenses": 800}, 120),
    ("ebit", {**LENDER, "InterestAndDividendIncomeOperating": None, PRETAX: 90}, 90),
    ("revenue", {**LENDER, "InterestAndDividendIncomeOperating": None, "OperatingLeaseLeaseIncome": 4}, 204),
    ("revenue", {"SalesRevenueGoodsNet": 400, "SalesRevenueGoodsGross": 900}, 400),
    ("revenue", {PATIENTS: 440, f"{PATIENTS}LessProvisionForBadDebts": 400}, 400),
    (
        "revenue",
        {**LANDLORD, "OperatingLeaseLeaseIncome": 450, "CostsAndExpenses": 410, "NetIncomeLoss": 390},
        500,
    ),
    ("net_income", {"NetIncomeLoss": None, "ProfitLoss": 80, EPS: 0.6, AVERAGE: 100}, None),
    ("net_income", {"PreferredStockAccretionOfRedemptionDiscount": 20, EPS: 0.6, AVERAGE: 100}, 60),
    (
        "net_income",
        {"ProfitLoss": 80, "NetIncomeLossAttributableToNoncontrollingInterest": 20, EPS: 0.6, AVERAGE: 100},
        60,
    ),
]
CLASSIFIED = {"Liabilities": 600, "LiabilitiesCurrent": 200}
LEASED = {**CLASSIFIED, "LongTermDebtNoncurrent": 300, "FinanceLeaseLiabilityNoncurrent": 90}
BORROWED = {**CLASSIFIED, "LongTermDebtNoncurrent": 300}
DEALER = {"LiabilitiesCurrent": 400, "AccountsPayableCurrent": 50, "InventoryNet": 450}
EQUITY_LINES = {"AdditionalPaidInCapital": 300, "RetainedEarningsAccumulatedDeficit": 50}
MINORITIES = {"NonredeemableNoncontrollingInterest": 5, "MinorityInterestInOperatingPartnerships": 45}
INSURER = {"Liabilities": 600, "LiabilityForClaimsAndClaimsAdjustmentExpense": 300, "UnearnedPremiums": 190}
CURRENT_WITH_LEASES = {
    "LongTermDebtAndCapitalLeaseObligationsCurrent": 12,
    "FinanceLeaseLiabilityCurrent": 10,
}
UNTAGGED_ASSETS = {"Cash": 50, "AssetsCurrent": 290, "InventoryNet": 40}
MORTGAGED = {"Liabilities": 600, "LongTermDebt": 400, "LineOfCredit": 60, "UnsecuredDebt": 90}
SCHEDULE = "LongTermDebtMaturitiesRepaymentsOfPrincipal"
BALANCES = [
    ("debt", {**BORROWED, **DEALER, "Liabilities": 700, "AccruedLiabilitiesCurrent": 30}, None),
    ("debt", {**BORROWED, **DEALER, "Liabilities": 700, "AccruedLiabilitiesCurrent": 330}, 300),
    ("debt", {**LEASED, **CURRENT_WITH_LEASES}, 402),
    ("debt", {**BORROWED, "LongTermDebtCurrent": 8, "LinesOfCreditCurrent": 100}, 408),
    ("debt", {**BORROWED, "DebtLongtermAndShorttermCombinedAmount": 330}, 330),
    (
        "debt",
        {"Liabilities": 600, "UnsecuredLongTermDebt": 450, "LineOfCredit": 50, "LongTermDebt": 500},
        500,
    ),
    ("debt", {**CLASSIFIED, "LongTermDebtNoncurrent": 70, "LongTermDebtCurrent": 70}, 70),
    ("debt", {**INSURER, "NotesPayable": 100, "UnsecuredDebt": 50}, 100),
    ("debt", {"Liabilities": 600, "NotesPayable": 200, "UnsecuredDebt": 90, "ConvertibleDebt": 90}, 290),
    (
        "debt",
        {"Liabilities": 600, f"{SCHEDULE}AfterYearFive": 400, f"{SCHEDULE}RemainderOfFiscalYear": 50},
        450,
    ),
    ("equity", {GROUP: 400, **EQUITY_LINES, **MINORITIES, "Liabilities": 600}, 350),
    ("cash", {**UNTAGGED_ASSETS, "Investments": 200}, 250),
    (
        "cash",
        {**UNTAGGED_ASSETS, "AvailableForSaleSecuritiesDebtMaturitiesWithinOneYearFairValue": 180},
        None,
    ),
    (
        "debt",
        {**CLASSIFIED, "ShortTermBorrowings": 8, "NotesPayableRelatedPartiesClassifiedCurrent": 140},
        148,
    ),
    ("equity", {"StockholdersEquity": 0, GROUP: 400}, 400),
    ("cash", {"Cash": 50, "CertificatesOfDepositAtCarryingValue": 400, "AssetsCurrent": 700}, 450),
    ("cash", {"Cash": 50, "MarketableSecurities": 400, "AssetsCurrent": 700}, 450),
    ("cash", {"Cash": 50, "MarketableSecurities": 200, "AssetsCurrent": 700}, 50),
    ("cash", {"Cash": 50, "MarketableSecurities": 200, "AssetsCurrent": 290, "InventoryNet": 40}, 250),
    ("equity", {"StockholdersEquity": 250, GROUP: 400, "MinorityInterest": 5, "Liabilities": 600}, 250),
    ("total_liabilities", {"Liabilities": 1000, "StockholdersEquity": 400}, 600),
    ("shares", {"CommonStockSharesIssued": 120, "TreasuryStockValue": 200}, None),
    ("debt", {**CLASSIFIED, "LongTermDebtNoncurrent": 300, "CommercialPaper": 250}, 300),
    ("debt", {**CLASSIFIED, "LongTermDebtNoncurrent": 90, "LineOfCredit": 150}, 240),
    ("debt", {**CLASSIFIED, "LongTermDebtNoncurrent": 300, "LineOfCredit": 60}, 300),
    (
        "debt",
        {**CLASSIFIED, "LongTermDebtNoncurrent": 300, "LineOfCredit": 60, "OtherLiabilitiesNoncurrent": 40},
        360,
    ),
    ("debt", {**LEASED, "OtherLiabilitiesNoncurrent": 10}, 390),
    ("debt", {**LEASED, "OtherLiabilitiesNoncurrent": 100}, 300),
    ("debt", {"Liabilities": 600, "SeniorLongTermNotes": 280, "LoansPayable": 120, "SecuredDebt": 100}, 500),
    ("debt", {"Liabilities": 600, "LongTermDebt": 90, "NotesAndLoansPayable": 550, "SecuredDebt": 400}, 550),
    ("debt", {**MORTGAGED, "OtherLiabilities": 50}, 550),
    ("debt", {**MORTGAGED, "OtherLiabilities": 200}, 400),
    ("debt", {**MORTGAGED, "DebtInstrumentCarryingAmount": 553}, 550),
    ("debt", {**CLASSIFIED, "LongTermDebtNoncurrent": 100, "ConvertibleDebtNoncurrent": 250}, 350),
    ("debt", {**BORROWED, "LongTermDebtCurrent": 8, "NotesPayableToBankCurrent": 100}, 408),
    ("debt", {**CLASSIFIED, "LongTermDebt": 90, "LineOfCredit": 150}, 240),
    (
        "debt",
        {
            **CLASSIFIED,
            "LongTermDebtNoncurrent": 90,
            "DebtLongtermAndShorttermCombinedAmount": 90,
            "LineOfCredit": 150,
        },
        240,
    ),
    (
        "debt",
        {
            **BORROWED,
            "FinanceLeaseLiability": 90,
            "OtherLiabilitiesNoncurrent": 20,
            "OperatingLeaseLiabilityNoncurrent": 80,
        },
        300,
    ),
    (
        "cash",
        {**UNTAGGED_ASSETS, "ShortTermInvestments": 120, "EquitySecuritiesFvNi": 80, "TradingSecurities": 30},
        250,
    ),
    ("cash", {**UNTAGGED_ASSETS, "ShortTermInvestments": 120, "EquitySecuritiesFvNi": 60}, 170),
    ("equity", {"StockholdersEquity": 100, GROUP: 400, "MinorityInterest": 5, "Liabilities": 600}, 100),
]


@pytest.mark.parametrize(("field", "concepts", "expected"), FLOWS)
def test_flow(field, concepts, expected):
    filer = Filer().file({YEAR: {"NetIncomeLoss": 80} | concepts})
    assert filer.values(field, YEAR) == ([] if expected is None else [expected])


@pytest.mark.parametrize(("field", "concepts", "expected"), BALANCES)
def test_balance(field, concepts, expected):
    filer = Filer().file({YEAR_END: balances(**concepts)})
    assert filer.values(field, YEAR_END) == ([] if expected is None else [expected])


@pytest.mark.parametrize(("liabilities", "expected"), [(500, []), (150, [100])])
def test_high_interest_beside_untagged_liabilities_shows_more_debt(liabilities, expected):
    position = balances(Liabilities=liabilities, LongTermDebt=100)
    filer = Filer().file({YEAR: statement(InterestExpense=15), YEAR_END: position})
    assert filer.values("debt", YEAR_END) == expected


@pytest.mark.parametrize(("to_common", "expected"), [(45, []), (60, [80])])
def test_a_year_without_its_quarters_preferred_dividends_is_unknown(to_common, expected):
    months = statement(NetIncomeLoss=60, NetIncomeLossAvailableToCommonStockholdersBasic=to_common)
    filer = Filer().file({NINE_MONTHS: months}, "10-Q", "2020-11-01").file({YEAR: statement()})
    assert filer.values("net_income", YEAR) == expected


def test_a_ticker_is_unknown_before_it_starts(tmp_path):
    store = build_store(tmp_path, companies=[{"ticker": "X", "cik": 7, "start": "2021-06-01"}])
    (tmp_path / "facts.json").write_bytes(Filer().file({YEAR: statement()}).document())
    import_many(store, {"sec-facts": tmp_path / "facts.json"}, ImportOptions())
    before, after = (facts_table(Market.open(store).snapshot(day)) for day in ("2021-05-31", "2021-06-01"))
    assert before["ticker"].isna().item()
    assert after["ticker"].item() == "X"


def test_a_quarter_takes_in_the_line_that_its_year_end_needed():
    lines = {**CLASSIFIED, "LongTermDebtNoncurrent": 300, "LineOfCredit": 60}
    filer = Filer().file({YEAR_END: balances(**lines, OtherLiabilitiesNoncurrent=40)})
    both = {YEAR_END: balances(**lines), "2021-03-31": balances(**lines | {"LineOfCredit": 75})}
    assert filer.file(both, "10-Q", "2021-05-01").values("debt", "2021-03-31") == [375]


@pytest.mark.parametrize(("assets", "expected"), [(950, [1000, 60]), (70, [1000])])
def test_an_amendment_with_another_entitys_accounts_changes_nothing(assets, expected):
    filer = Filer().file({YEAR: statement(), YEAR_END: balances()})
    filer.file({YEAR: statement(60), YEAR_END: balances(assets)}, "10-K/A", "2021-03-20")
    assert filer.values("revenue", YEAR) == expected


@pytest.mark.parametrize(("fourth", "expected"), [(26, [26]), (-26, [])])
def test_a_notes_quarters_must_add_up_to_their_year(fourth, expected):
    note = {period: {"NetIncomeLoss": x} for period, x in zip(QUARTERS, (14, 18, 22, fourth), strict=True)}
    assert Filer().file({YEAR: statement(), **note}).values("net_income", QUARTERS[3]) == expected


@pytest.mark.parametrize(("fourth", "expected"), [(26, [26]), (80, []), (40, [])])
def test_a_notes_lone_quarter_must_be_the_year_less_its_nine_months(fourth, expected):
    filer = Filer().file({NINE_MONTHS: statement(NetIncomeLoss=54)}, "10-Q", "2020-11-01")
    filer.file({YEAR: statement(), QUARTERS[3]: {"NetIncomeLoss": fourth}})
    assert filer.values("net_income", QUARTERS[3]) == expected


def test_a_first_quarters_report_has_no_nine_months():
    filer = Filer().file({NEXT_QUARTER: statement(), NINE_MONTHS: {"NetIncomeLoss": 9}}, "10-Q", "2021-05-01")
    assert filer.ends("net_income") == [NEXT_QUARTER[1]]


def seen(market, date="2021-06-01"):
    return facts_table(market.snapshot(date)).iloc[0]


@pytest.mark.parametrize(("assets", "expected"), [(1000, 1000 - 240 + 260), (300, np.nan)])
def test_a_trailing_sum_never_joins_two_entities(tmp_path, assets, expected):
    filer = Filer().file({QUARTERS[0]: statement(240)}, "10-Q", "2020-05-01")
    filer.file({YEAR: statement(), YEAR_END: balances(StockholdersEquity=500)})
    sheet = balances(assets, StockholdersEquity=assets / 2)
    filer.file({NEXT_QUARTER: statement(260), YEAR_END: sheet, "2021-03-31": sheet}, "10-Q", "2021-05-01")
    np.testing.assert_equal(seen(filer.market(tmp_path))["revenue"], expected)


@pytest.mark.parametrize(("comparative", "named"), [(240, []), (230, ["revenue."])])
def test_explain_names_the_sums_that_span_a_recast(tmp_path, comparative, named):
    filer = Filer().file({QUARTERS[0]: statement(240)}, "10-Q", "2020-05-01")
    filer.file({YEAR: statement(), YEAR_END: balances(StockholdersEquity=500)})
    quarter = {NEXT_QUARTER: statement(260), QUARTERS[0]: statement(comparative), "2021-03-31": balances()}
    filer.file(quarter, "10-Q", "2021-05-01").market(tmp_path)
    rates = {"series": ["rate_10y", "erp", "savings_rate", "inflation"], "value": 0.03}
    rates |= {"date": "2021-04-01", "available": "2021-04-02"}
    caveats = studies.explain("X", as_of="2021-06-01", store=build_store(tmp_path, macro=rates)).caveats
    assert [text.rpartition(": ")[2] for text in caveats if "recast" in text] == named


def counted(cover=None, balance=None, average=4e7, eps=2, public_float=None, form="10-K"):
    periods = {
        YEAR: {"NetIncomeLoss": 8e7, AVERAGE: average, EPS: eps},
        YEAR_END: balances(5e8, CommonStockSharesOutstanding=balance),
        "2021-02-01": {COVER: cover},
        "2020-06-30": {"EntityPublicFloat": public_float},
    }
    return Filer().file(periods, form)


@pytest.mark.slow_after_first
@pytest.mark.parametrize(
    ("counts", "expected"),
    [
        ({"cover": 100}, 4e7),  # a token
        ({"balance": 2.8e7}, 4e7),  # one class
        ({"cover": 2.8e7}, 4e7),
        ({"cover": 3.9e7}, 3.9e7),
        ({"cover": 4.1e7, "balance": 4.1e7, "average": 4e4, "eps": 200}, 4.1e7),  # thousands, and cents
        ({"cover": 4e7, "public_float": 3e7}, np.nan),  # perhaps ten to a depositary share
        ({"cover": 4e7, "form": "20-F"}, np.nan),
        ({"cover": 4e7, "form": "20-F", "public_float": 3.5e8}, 4e7),
    ],
)
def test_the_share_count_is_right_or_unknown(tmp_path, counts, expected):
    np.testing.assert_equal(seen(counted(**counts).market(tmp_path))["shares"], expected)


def test_a_depositary_receipts_cap_needs_a_float(tmp_path):
    assert np.isnan(seen(counted(cover=4e7).market(tmp_path, kind="adr"))["market_cap"])


def test_each_figure_has_its_standing_from_the_day_it_is_filed(tmp_path):
    position = balances(Liabilities=700, LongTermDebt=40)
    market = Filer().file({YEAR: statement(InterestExpense=30), YEAR_END: position}).market(tmp_path)
    company = market.find("X", "2021-03-01")
    sources = Provenance(market, company, "2021-03-01")
    (assets,), (revenue,) = sources.statement("total_assets"), sources.statement("revenue")
    assert (assets.standing, assets.evidence) == ("confirmed", "assets equal liabilities plus equity")
    assert (revenue.standing, revenue.evidence) == ("unconfirmed", None)
    debt = sources.contradicted("debt")
    assert sources.statement("debt") == []
    assert (debt.standing, debt.value, debt.evidence) == (
        "contradicted",
        40,
        "it is too small for the interest paid",
    )
    assert Provenance(market, company, "2021-02-12").contradicted("debt") is None

    scores = pd.DataFrame(
        {"date": pd.to_datetime(["2021-02-12", "2021-03-01"]), "company_id": company, "bucket": [1, 2]}
    )
    # Assets are confirmed; revenue, ebit and net income are not; debt is contradicted.
    assert standings_by_bucket(market, scores).to_numpy().tolist() == [[2, 5, 0.2, 0.6, 0.2]]


@pytest.mark.parametrize(("homes_sold", "expected"), [(None, 200), (900, 50)])
def test_a_homebuilders_land_is_not_capex(homes_sold, expected):
    lines = {PLANT: 50, "PaymentsToAcquireAndDevelopRealEstate": 150, "HomeBuildingCosts": homes_sold}
    assert Filer().file({YEAR: statement(**lines)}).values("capex", YEAR) == [expected]


@pytest.mark.parametrize(
    ("lines", "cover", "expected"),
    [
        ({"TreasuryStockShares": 20}, 79.5, [80]),
        ({"TreasuryStockShares": 20}, 99.5, [100]),
        ({"CommonStockSharesIssued": 100, "TreasuryStockValue": 5}, 79.5, []),
        ({"CommonStockSharesIssued": 100}, 79.5, [100]),  # the cover may count one class
    ],
)
def test_the_cover_shows_treasury_shares_among_those_tagged_as_outstanding(lines, cover, expected):
    position = balances(CommonStockSharesOutstanding=100, **lines)
    assert (
        Filer().file({YEAR_END: position, "2021-02-01": {COVER: cover}}).values("shares", YEAR_END)
        == expected
    )


@pytest.mark.parametrize(("comparative", "standing"), [(250, "confirmed"), (249, "unconfirmed")])
def test_a_sum_across_a_recast_is_unconfirmed_however_small_that_is(tmp_path, comparative, standing):
    def sales(amount):
        return statement(amount, CostOfRevenue=100, GrossProfit=amount - 100)

    before, now = ("2020-01-01", "2020-03-31"), ("2021-01-01", "2021-03-31")
    filer = Filer().file({before: sales(250)}, "10-Q", "2020-05-01").file({YEAR: sales(1000)})
    market = filer.file({now: sales(300), before: sales(comparative)}, "10-Q", "2021-05-01").market(tmp_path)
    terms = Provenance(market, market.find("X", "2021-06-01"), "2021-06-01").statement("revenue")
    assert {term.standing for term in terms} == {standing}


@pytest.mark.parametrize(("first_filed", "debt"), [(60, 460), (5, 400)])
def test_other_long_term_debt_counts_once_it_has_held_the_debt_first_filed(first_filed, debt):
    moved = balances(OtherLongTermDebtNoncurrent=60)
    now = balances(ConvertibleDebtNoncurrent=400, OtherLongTermDebtNoncurrent=60)
    filer = Filer().file({YEAR_END: balances(LongTermDebtNoncurrent=first_filed)})
    filer.file({"2021-06-30": now, YEAR_END: moved}, "10-Q", "2021-08-01")
    filer.file({"2022-06-30": now}, "10-Q", "2022-08-01")
    assert filer.values("debt", "2021-06-30") == filer.values("debt", "2022-06-30") == [debt]


@pytest.mark.parametrize(("liabilities", "debt"), [(700, []), (450, [400])])
def test_a_loan_with_no_tag_stays_until_the_other_liabilities_fall(liabilities, debt):
    filer = Filer()
    for year, owed, tagged in ((2018, 350, 50), (2019, 350, 50), (2020, liabilities, 400)):
        end, position = f"{year}-12-31", balances(Liabilities=owed, LongTermDebt=tagged)
        flows = statement(InterestExpense=15 if tagged == 50 else 30)
        filer.file({(f"{year}-01-01", end): flows, end: position}, filed=f"{year + 1}-02-15")
    assert filer.values("debt", YEAR_END) == debt


@pytest.mark.parametrize(("eps", "income"), [(0.80, 80), (0.78, 78)])
def test_eps_shows_whether_participating_shares_are_still_to_be_paid(eps, income):
    lines = statement(EarningsPerShareBasic=eps, WeightedAverageNumberOfSharesOutstandingBasic=100)
    lines["UndistributedEarningsLossAllocatedToParticipatingSecuritiesBasic"] = 2
    assert Filer().file({YEAR: lines}).values("net_income", YEAR) == [income]


@pytest.mark.parametrize(("investing", "capex"), [(-95, 70), (-40, 40)])
def test_improvements_are_beside_the_plant_line_unless_the_section_has_no_room(investing, capex):
    lines = {"PaymentsToAcquirePropertyPlantAndEquipment": 40, "PaymentsForCapitalImprovements": 30}
    filer = Filer().file({YEAR: statement(NetCashProvidedByUsedInInvestingActivities=investing, **lines)})
    assert filer.values("capex", YEAR) == [capex]
