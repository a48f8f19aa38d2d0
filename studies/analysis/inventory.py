"""The scores themselves, who has none and why, and the state of the data behind them."""

from studies import coverage
from studies.analysis.evidence import Evidence, Part
from studies.data_quality import quality_tables


def analyse(evidence: Evidence) -> Part:
    replayed, scores = evidence.replayed, evidence.scores
    tables = {
        "scores": scores,
        "coverage": coverage.coverage(replayed, evidence.dates, evidence.study.bases),
        "exclusions": coverage.exclusions(replayed),
        "composition": coverage.composition(scores),
        "kinds": coverage.kinds(scores),
    }
    return Part(tables | quality_tables(evidence.market, replayed))
