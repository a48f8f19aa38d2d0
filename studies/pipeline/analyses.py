"""Every analysis of a study's evidence, in two threads if it is large."""

from concurrent.futures import ThreadPoolExecutor
from types import ModuleType

import pandas as pd

from data_loaders.runtime.memory import return_freed_memory
from data_loaders.runtime.threads import usable_cores
from studies.analysis import (
    attribution,
    factors,
    inventory,
    outcomes,
    portfolios,
    resemblance,
    specifications,
    statistics,
    variants,
)
from studies.analysis.evidence import AnalysisResult, Evidence
from studies.reliability.judgement import judge

ANALYSES = (
    statistics,
    variants,
    specifications,
    outcomes,
    attribution,
    factors,
    resemblance,
    portfolios,
    inventory,
)
"""In the order of their results."""
ASIDE = (statistics, specifications, attribution, inventory)
"""About half of the work. Once the evidence is gathered none reads the Market, which is for one thread."""
FEWEST_ROWS = 100_000
"""Of the replay. With fewer, threads would only pass the interpreter lock around."""


def analyse(evidence: Evidence, findings: pd.DataFrame) -> tuple[AnalysisResult, AnalysisResult]:
    """What the analyses find, and the verdict with its reliability. `findings` are the data checks'."""
    large = len(evidence.replayed) >= FEWEST_ROWS

    def one(analysis: ModuleType) -> AnalysisResult:
        part = analysis.analyse(evidence)
        if large:
            return_freed_memory()
        return part

    evidence.gather()
    parts: dict[ModuleType, AnalysisResult] = {}
    pool = ThreadPoolExecutor(1)
    try:
        pending = {analysis: pool.submit(one, analysis) for analysis in ASIDE if large and usable_cores() > 1}
        # Loading vectorbt holds the lock, which the first statistics need least.
        parts[portfolios] = one(portfolios)
        judged = judge(evidence, evidence.headline(evidence.study.primary.test), findings)
        for analysis in sorted((each for each in ANALYSES if each not in parts), key=ASIDE.__contains__):
            evidence.progress("Analysing", len(parts), len(ANALYSES))
            parts[analysis] = pending[analysis].result() if analysis in pending else one(analysis)
    finally:
        pool.shutdown(cancel_futures=True)  # after an error or Ctrl-C, start nothing more

    whole = AnalysisResult()
    for analysis in ANALYSES:
        whole.tables.update(parts[analysis].tables)
        whole.summary.update(parts[analysis].summary)
    whole.summary["claims"] = outcomes.claims(evidence, whole)
    return whole, judged
