"""The names of everything that the store can hold about a company or an economy."""

from typing import Literal, get_args

Basis = Literal["ttm", "t18m"]
BASES: tuple[Basis, ...] = get_args(Basis)

KINDS = ("company", "bank", "insurer", "reit", "financial", "fund", "adr")
DELISTING_REASONS = ("merger", "failure", "other")

FLOW_FIELDS = (
    "revenue",
    "gross_profit",
    "ebit",
    "interest_expense",
    "interest_income",
    "pretax_income",
    "income_tax",
    "net_income",
    "extraordinary_items",  # after tax, a gain positive; included in net_income
    "operating_cash_flow",
    "capex",
    "depreciation",
    "property_gains",
    "charge_offs",
    "affo",
    "ffo",
    "average_shares",  # averaged over periods, never summed
)

BALANCE_FIELDS = (
    "total_assets",
    "current_assets",
    "total_liabilities",
    "current_liabilities",
    "equity",
    "minority_interest",  # with redeemable and other temporary equity
    "goodwill",
    "intangibles",
    "debt",
    "cash",
    "shares",
    "deposits",
    "loans",
    "loan_allowance",
)

# These find and cross-check the share count. They never reach a model directly.
COVER_FIELDS = ("cover_shares", "public_float")  # each as of its own date, not the statements'
REPORTED_EPS = "reported_eps"  # basic, for a period

STATEMENT_FIELDS = FLOW_FIELDS + BALANCE_FIELDS
FACT_FIELDS = (*STATEMENT_FIELDS, *COVER_FIELDS, REPORTED_EPS)

ESTIMATE_FIELDS = (
    "revenue",
    "net_income",
    "eps",
    "dps",
    "fcf",
    "roe",
    "book_value",
    "affo",
    "ffo",
    "nav",
    "operating_cash_flow",
    "capex",
    "ebitda",
    "gross_profit",
)
PER_SHARE_ESTIMATES = ("eps", "dps")  # the rest are company totals, or for roe a decimal

MACRO_SERIES = (
    "rate_10y",
    "rate_1y",
    "rate_3m",
    "savings_rate",
    "inflation",
    "erp",
    "credit_spread",
    "tax_rate",
)

HOME_COUNTRY = "US"
HOME_CURRENCY = "USD"
NORTH_AMERICA = ("US", "CA")

ASSUMED_ZERO = "assumed zero"
"""The `concept` of a figure that no filing gives, and that the filings show to be nil."""
