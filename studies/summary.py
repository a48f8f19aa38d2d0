"""summary.json: the verdict, never without its reliability, and the tests behind it."""

from dataclasses import asdict
from typing import Any

from backtest.assessment import verdict
from studies import reliability
from studies.analysis.evidence import Evidence, Part


def summarise(evidence: Evidence, found: Part) -> dict[str, Any]:
    study, records, prices = evidence.study, evidence.market.records, evidence.prices
    rows = evidence.replayed[evidence.replayed["basis"] == study.primary_basis]
    tables, primary = found.tables, found.summary["primary"]
    coverage = tables["coverage"][tables["coverage"]["basis"] == study.primary_basis]
    limits = [
        reliability.simulated(records.simulated),
        reliability.survivorship(rows, reliability.stopped_trading(prices)),
        reliability.low_coverage(coverage),
        reliability.few_companies(coverage, study.buckets),
        reliability.short_history(primary["months"]),
        reliability.assumed_dates(records.assumed_lags),
    ]
    cautions = [
        reliability.projected_forecasts(rows),
        reliability.us_rates(rows),
        reliability.undated_classifications(records.companies),
        reliability.unexplained_stops(int(prices.stopped.sum())),
    ]
    return {
        "name": study.name,
        "verdict": verdict(primary),
        "reliability": "limited" if any(limits) else "sound",
        "limits": [asdict(limit) for limit in limits if limit],
        "cautions": [asdict(caution) for caution in cautions if caution],
        "simulated": records.simulated,
        "first_score": coverage["date"].min(),
        "last_price": prices.days[-1],
        **found.summary,
        "counts": {
            basis: assessment.counts | found.summary["portfolio_counts"][basis]
            for basis, assessment in evidence.assessments.items()
        },
    }
