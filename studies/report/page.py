"""report.html: one file that needs no network and no script."""

from jinja2 import Environment, PackageLoader, StrictUndefined

from studies import wording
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

_FILTERS = (
    wording.basis_name,
    wording.counted,
    wording.day,
    wording.horizon_name,
    wording.kind_name,
    wording.number,
    wording.p_value,
    wording.percent,
    wording.sentence,
    wording.signed_percent,
    wording.window_name,
)


def write_report(run: Run) -> None:
    environment = Environment(
        loader=PackageLoader("studies.report"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters.update({function.__name__: function for function in _FILTERS})
    sections = [
        {"id": section.__name__.rpartition(".")[2], "title": section.TITLE, "view": view}
        for section in SECTIONS
        if (view := section.view(run)) is not None
    ]
    page = environment.get_template("report.html").render(
        study=run.study, summary=run.summary, manifest=run.manifest, sections=sections
    )
    run.report.write_text(page, encoding="utf-8")
