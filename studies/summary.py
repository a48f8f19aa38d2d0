"""summary.json: the verdict, never without its reliability, and the tests behind it."""

from collections.abc import Mapping
from dataclasses import asdict
from typing import Any

import pandas as pd

from backtest.assessment import verdict
from data_loaders.days import to_day
from scoring.registry import get_model
from studies import reliability
from studies.analysis.evidence import Evidence, Part
from studies.coverage import coverage


def judge(evidence: Evidence, test: Mapping[str, Any]) -> dict[str, Any]:
    """The verdict of a period's primary test, its reliability, and the limits behind that."""
    study, records = evidence.study, evidence.market.records
    rows = evidence.replayed[evidence.replayed["basis"] == study.primary_basis]
    counts = coverage(rows, evidence.dates, [study.primary_basis])
    limits = [
        reliability.simulated(records.simulated),
        reliability.survivorship(rows, reliability.stopped_trading(evidence.prices)),
        reliability.low_coverage(counts),
        reliability.few_companies(counts, study.buckets),
        reliability.short_history(test["months"]),
        reliability.assumed_dates(records.assumed_lags),
        reliability.implied_availability(rows, study.availability),
    ]
    return {
        "verdict": verdict(test),
        "reliability": "limited" if any(limits) else "sound",
        "limits": [asdict(limit) for limit in limits if limit],
    }


def _registers_read(evidence: Evidence) -> dict[str, pd.DataFrame]:
    study, registers = evidence.study, evidence.market.records.registers
    last = to_day(evidence.dates[-1].date())
    names = get_model(study.model, study.rules).inputs.registers
    return {name: registers[name][registers[name]["available"] <= last] for name in names}


def summarise(evidence: Evidence, found: Part) -> dict[str, Any]:
    study, records, prices = evidence.study, evidence.market.records, evidence.prices
    rows = evidence.replayed[evidence.replayed["basis"] == study.primary_basis]
    cautions = [
        reliability.projected_forecasts(rows),
        reliability.ebv_sources(rows, study.availability),
        reliability.us_rates(rows),
        reliability.dates_by_rule(_registers_read(evidence)),
        reliability.overrides(rows),
        reliability.undated_classifications(records.companies),
        reliability.unexplained_stops(int(prices.stopped.sum())),
    ]
    return {
        "name": study.name,
        **judge(evidence, found.summary["primary"]),
        "cautions": [asdict(caution) for caution in cautions if caution],
        "simulated": records.simulated,
        "availability": study.availability,
        "first_score": evidence.dates[0],
        "last_price": prices.days[-1],
        **found.summary,
        "counts": {
            basis: assessment.counts | found.summary["portfolio_counts"][basis]
            for basis, assessment in evidence.assessments.items()
        },
    }
