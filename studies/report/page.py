"""report.html: one file that needs no network and no script."""

from studies.report.environment import render
from studies.report.sections import (
    attribution,
    buckets,
    cheating,
    composition,
    consistency,
    coverage,
    factors,
    method,
    portfolio,
    quality,
    spreads,
    trials,
    verdict,
)
from studies.run_folder import Run

SECTIONS = (
    verdict,
    buckets,
    spreads,
    consistency,
    portfolio,
    attribution,
    factors,
    trials,
    composition,
    coverage,
    quality,
    cheating,
    method,
)
"""In reading order. Each has a TITLE, a view(run), and a template named after it. A view of None omits it."""


def write_report(run: Run) -> None:
    sections = [
        {"id": section.__name__.rpartition(".")[2], "title": section.TITLE, "view": view}
        for section in SECTIONS
        if (view := section.view(run)) is not None
    ]
    page = render(
        "studies.report",
        "report.html",
        study=run.study,
        summary=run.summary,
        manifest=run.manifest,
        sections=sections,
    )
    run.report.write_text(page, encoding="utf-8")
