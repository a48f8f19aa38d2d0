"""How much of the portfolio's result could be luck: random portfolios, and ties broken by lot."""

from typing import Any

import numpy as np
import pandas as pd

from backtest.portfolio.limits import MARKET_BETA
from backtest.portfolio.quick_ledger import Charges, Positions, QuickLedger
from backtest.portfolio.simulation import PortfolioResult
from backtest.portfolio.stand_ins import StandIns
from data_loaders.core.arrays import Floats
from data_loaders.core.days import YEAR
from studies.analysis.costs import cost_curves
from studies.analysis.evidence import Evidence
from studies.analysis.trading import Backtest

RANDOM_PORTFOLIOS = 500
PILOT_DRAWS = 25
TIE_DRAWS = 20
ACTUAL, RANDOM, TIES = "actual", "random", "ties by lot"
ALIKE = 1e-9
UNUSED = np.empty((0, 0))


def luck(
    evidence: Evidence, backtest: Backtest, result: PortfolioResult, tie_draws: int = TIE_DRAWS
) -> tuple[pd.DataFrame, dict[str, Any]]:
    """A row for each portfolio, and their summary. The real one goes through the same quick arithmetic."""
    study, prices, terms = evidence.study, evidence.prices, evidence.study.portfolio
    shape = backtest.unlimited()[0].loc[result.daily.index[0] :]
    rows = prices.days.get_indexer(shape.index)
    listed = prices.surviving(rows, rows) & (prices.first_close <= rows[:, None])

    def on_listings(targets: pd.DataFrame) -> Floats:
        return prices.by_listing(targets.loc[shape.index[0] :], 0.0) * listed

    curves = cost_curves(study, evidence.market, shape.index.to_numpy()[:, None], prices.company_id)
    margin = terms.margin_bps * (terms.cash == "bill")
    charges = Charges(
        curves, terms.capital or 1, terms.borrow_bps, margin, terms.fees, result.daily["risk_free"]
    )
    ledger, real = QuickLedger(prices, rows, charges), on_listings(backtest.targets()[0])
    stand_ins = _stand_ins(evidence, backtest, rows, on_listings(shape), real)
    runs = [(ACTUAL, 0, *ledger.run(Positions.of(real)))]
    # Stand-ins can trade more, or in thinner stocks than the rule for ties picks. Either extra cost would
    # flatter the real one, so they pay for no more turnover than it did, and no more in all.
    own = np.array(ledger.trading(Positions.of(real)))
    usual = np.median([ledger.trading(stand_ins.draw(seed)) for seed in range(PILOT_DRAWS)], axis=0)
    scale = float(np.divide(own, usual, out=np.ones(2), where=usual > 0).min())
    runs += [(RANDOM, seed, *ledger.run(stand_ins.draw(seed), scale)) for seed in range(RANDOM_PORTFOLIOS)]
    for seed in range(tie_draws * terms.selects):
        runs.append((TIES, seed, *ledger.run(Positions.of(on_listings(backtest.targets(seed)[0])))))

    table = pd.DataFrame(runs, columns=["portfolio", "draw", "net", "gross", "turnover"])
    years = ((prices.days[-1] - shape.index[0]).days + 1) / YEAR
    span = max(years, 1)  # nothing is annualised for under a year
    table[["net", "gross"]] = table[["net", "gross"]] ** (1 / span) - 1
    table["turnover"] /= span
    return table, _summary(table) | {"yearly": years >= 1}


def _stand_ins(
    evidence: Evidence, backtest: Backtest, rows: np.ndarray, shape: Floats, real: Floats
) -> StandIns:
    prices, terms, construction = evidence.prices, evidence.study.portfolio, backtest.construction
    known, latest = construction.known, np.searchsorted(backtest.rows, rows, side="right") - 1

    def as_known(table: Any, fill: float) -> np.ndarray:
        frame = pd.DataFrame(np.asarray(table)[latest], columns=known.scores.columns)
        return np.ascontiguousarray(prices.by_listing(frame, fill))

    listed, allowed = prices.surviving(rows, rows), as_known(construction.eligible, False)
    caps = betas = UNUSED
    if known.caps is not None:  # a tranche can outlive a company's last score
        caps = as_known(known.caps.where(known.caps > 0).ffill().fillna(1.0), 1.0)
    if known.betas is not None:
        betas = as_known(known.betas.reindex_like(known.scores).fillna(MARKET_BETA), MARKET_BETA)
    drifts = terms.holding is not None and known.caps is None
    return StandIns(
        Positions.of(shape),
        np.column_stack([np.maximum(real, 0).sum(axis=1), np.maximum(-real, 0).sum(axis=1)]),
        Positions.of(allowed & prices.tradable(rows)),
        np.ascontiguousarray(listed if terms.holding else listed & allowed),
        caps,
        np.ascontiguousarray(prices.value[rows]) if drifts else UNUSED,
        1 - 1 / backtest.tranches,
        betas,
        terms.max_weight or np.finfo(float).max,
    )


def _summary(table: pd.DataFrame) -> dict[str, Any]:
    actual, random, ties = (table[table["portfolio"] == kind] for kind in (ACTUAL, RANDOM, TIES))
    own = actual.iloc[0]
    low, median, high = random["net"].quantile([0.05, 0.5, 0.95])
    lots = ties["net"].agg(["min", "median", "max"])

    def beaten(kind: str, earned: float) -> int:
        return int((random[kind] < earned - ALIKE).sum())

    return {
        "draws": len(random),
        "beaten": beaten("net", own["net"]),
        "beaten_gross": beaten("gross", own["gross"]),
        "equalled": int(((random["net"] - own["net"]).abs() <= ALIKE).sum()),
        "net": own["net"],
        "turnover": own["turnover"],
        "random": {"low": low, "median": median, "high": high, "turnover": random["turnover"].median()},
        "ties": {"draws": len(ties), "beaten_gross": beaten("gross", ties["gross"].median()), **lots}
        if len(ties)
        else None,
    }
