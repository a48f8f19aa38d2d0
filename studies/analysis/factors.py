"""How much of the spread known factors explain."""

from studies.analysis.evidence import Evidence, Part


def analyse(evidence: Evidence) -> Part:
    return Part()
