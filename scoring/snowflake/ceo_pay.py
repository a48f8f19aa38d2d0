"""The snowflake's flag on the CEO's pay. It is shown, and never scored."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from data_loaders.arrays import Floats
from data_loaders.snapshot import Inputs, Snapshot
from scoring.blocks import Blocks
from scoring.figure import Figure
from scoring.outcome import Outcome, above
from scoring.snowflake.rules import SnowflakeRules

PAY_LIFE_MONTHS = 18
"""From the end of the year that it was paid for, as with statements."""
INPUTS = Inputs(statements={"net_income": 1}, estimates=(), registers={"ceo_pay": PAY_LIFE_MONTHS})


@dataclass(frozen=True)
class PayFlag:
    raised: Outcome
    """It passes where pay is over the limit."""
    records: pd.DataFrame
    """The record of pay that was used, by the Snapshot's row."""


def pay_flag(snapshot: Snapshot, rules: SnowflakeRules) -> PayFlag:
    blocks, records = Blocks(snapshot, rules), _latest(snapshot)
    income, cap = blocks.net_income, blocks.market_cap
    limit = rules.pay_share_of_income * income.values + rules.pay_share_of_cap * cap.values
    pay = Figure(_in_reporting_currency(records, snapshot), "CEO pay", "amount")
    return PayFlag(above(pay, Figure(limit, "the limit", "amount", income.trace + cap.trace)), records)


def _latest(snapshot: Snapshot) -> pd.DataFrame:
    """Of the latest year, in its latest version. Of two CEOs in that year, the better paid."""
    rows = snapshot.registers["ceo_pay"].drop_duplicates(["row", "period_end", "name"], keep="last")
    rows = rows[rows["period_end"] >= pd.Timestamp(snapshot.date) - pd.DateOffset(months=PAY_LIFE_MONTHS)]
    return rows.sort_values(["period_end", "total_pay"]).drop_duplicates("row", keep="last").set_index("row")


def _in_reporting_currency(records: pd.DataFrame, snapshot: Snapshot) -> Floats:
    """A Snapshot has no rate for a currency other than the company's own and USD, so such pay is unknown."""
    rows, paid_in = records.index.to_numpy(np.int64), records["currency"].to_numpy(object)
    own = pd.isna(paid_in) | (paid_in == np.asarray(snapshot.companies.currency, dtype=object)[rows])
    rate = np.select([own, paid_in == "USD"], [1.0, 1 / snapshot.usd_per_unit[rows]], np.nan)
    pay = np.full(len(snapshot), np.nan)
    pay[rows] = records["total_pay"].to_numpy(np.float64) * rate
    return pay
