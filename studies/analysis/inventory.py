"""Who has a score, who has none and why, and what kinds of company fill each bucket."""

from studies.analysis import coverage
from studies.analysis.evidence import AnalysisResult, Evidence


def analyse(evidence: Evidence) -> AnalysisResult:
    replayed = evidence.members
    scores = evidence.scored("date", "basis", "bucket", "total", "unknown", "health", "kind", "sector")
    tables = {
        "coverage": coverage.coverage(replayed, evidence.dates, evidence.study.bases),
        "exclusions": coverage.exclusions(replayed),
        "composition": coverage.composition(scores),
        "kinds": coverage.kinds(scores),
    }
    return AnalysisResult(tables)
