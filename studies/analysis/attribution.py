"""Where the score's power comes from."""

from studies.analysis.evidence import Evidence, Part


def analyse(evidence: Evidence) -> Part:
    return Part()
