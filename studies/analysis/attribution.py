"""Where the score's power comes from: its axes and checks, and sectors, sizes and years."""

from collections.abc import Iterator, Sequence
from dataclasses import asdict
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from backtest.inference.calendar_time import ROUNDING_NOISE, SpreadTest, t_test
from backtest.inference.contrasts import Contrasts, Sides, tested, top_and_bottom
from backtest.inference.multiple_testing import holm
from backtest.sorts.composition import SIZES, overlaps, sector_tilts, size_groups
from data_loaders.core.arrays import Ints
from scoring.core.outcome import STATUS_NAMES
from scoring.registry import get_model
from studies.analysis.evidence import AnalysisResult, Evidence, is_check
from studies.config.ranking import DECIMALS

NO_SECTOR = "no sector"
TOO_FEW = "too few companies: no date whose returns have finished has two in different buckets"
TEST_FIELDS = ("spread", "ci_low", "ci_high", "p_value", "months", "reason")

Row = dict[str, Any]


class _Panel:
    """The primary basis as dates x companies."""

    def __init__(self, evidence: Evidence) -> None:
        self.study, self.rows, basis = evidence.study, evidence.replayed, evidence.study.primary_basis
        ranked = evidence.ranked[basis]
        self.ranked = np.ascontiguousarray(ranked.to_numpy(np.float64))
        self.contrasts = Contrasts(evidence.forward, evidence.primary_horizon, ranked.columns)
        self.finished = evidence.forward.finished(evidence.primary_horizon)
        self.matrix, self.numbers = partial(evidence.panel, basis), partial(evidence.numbers, basis)


def analyse(evidence: Evidence) -> AnalysisResult:
    panel = _Panel(evidence)
    rows, basis = panel.rows, panel.study.primary_basis
    sectors = pd.Categorical(rows["sector"])
    names = [*sectors.categories, NO_SECTOR]
    sector = panel.matrix(np.where(sectors.codes < 0, len(names) - 1, sectors.codes), -1)
    size = size_groups(np.where(np.isnan(panel.ranked), np.nan, panel.numbers("market_cap_usd")))
    segments = [
        *_within(panel, "sector", sector, names),
        *_within(panel, "size", size, SIZES),
        *_years(panel),
    ]
    tables = {
        "segments": _corrected(segments),
        "sector_tilts": sector_tilts(evidence.assessments[basis].assigned.to_numpy(), sector, names),
    }
    checks = [name for name in rows if is_check(rows[name])]
    if not checks:
        return AnalysisResult(
            tables, {"attribution": {"reason": f"the model {panel.study.model} has no checks"}}
        )

    outcomes, shares = {}, {}
    for name in checks:
        statuses = rows[name].cat.categories
        codes = panel.matrix(rows[name].cat.codes, -1)
        marked = {status: codes == code for code, status in enumerate(statuses)}
        outcomes[name] = marked["pass"], marked["fail"]
        counts = pd.Series({status: np.count_nonzero(cells) for status, cells in marked.items()})
        shares[name] = counts / counts.sum()
    # Fixed ranges are set for the whole score, and would put all of an axis in one bucket.
    full = panel.contrasts.spreads(top_and_bottom(panel.ranked, panel.study.buckets))
    tables |= {
        "attribution": _corrected(list(_parts(panel, outcomes, full[0]))),
        "check_rates": _rates(panel, shares),
        "check_overlaps": overlaps(outcomes),
    }
    return AnalysisResult(
        tables, {"attribution": {"reason": None, "full": _fields(tested(*full, panel.contrasts.spans))}}
    )


def _parts(panel: _Panel, outcomes: dict[str, Sides], full: pd.Series) -> Iterator[Row]:
    """Each axis and check: alone, left out, and the change that leaving it out makes."""
    study, contrasts = panel.study, panel.contrasts
    axes = [axis for axis in dict.fromkeys(map(_axis, outcomes)) if axis in panel.rows]
    weights = study.axis_weights or {study.rank_on: 1.0}
    passes = sum((passed for passed, _ in outcomes.values()), np.zeros(panel.ranked.shape, np.int16))
    counts_passes = np.array_equal(passes, np.nan_to_num(panel.numbers("total")))

    def part(kind: str, name: str, axis: str, sides: Sides, points: np.ndarray) -> Iterator[Row]:
        weight = weights.get(axis, 0.0) + weights.get("total", 0.0)
        if not counts_passes:
            without = change = SpreadTest(reason="the score is not a count of passes")
        elif not weight:
            without = change = SpreadTest(reason="it is not part of this study's ranking")
        else:
            rest = np.multiply(points, -weight, dtype=np.float64)
            rest += panel.ranked
            rest.round(DECIMALS, out=rest)
            series, obstacle = contrasts.spreads(top_and_bottom(rest, study.buckets))
            without = tested(series, obstacle, contrasts.spans)
            change = without if without.reason else _paired(series, full, contrasts.spans)
        for test, result in (("alone", contrasts.test(sides)), ("left out", without), ("change", change)):
            yield {"kind": kind, "test": test, "name": name, **_fields(result)}

    for axis in axes:
        points = panel.numbers(axis)
        yield from part("axis", axis, axis, top_and_bottom(points, study.buckets), points)
    for name, sides in outcomes.items():
        yield from part("check", name, _axis(name), sides, sides[0])


def _paired(series: pd.Series, full: pd.Series, spans: pd.Series) -> SpreadTest:
    change = series - full
    if change.abs().max() < ROUNDING_NOISE:
        return SpreadTest(
            months=int(np.ceil(spans[change.notna()]).sum()),
            reason="leaving it out changes neither end bucket",
        )
    return t_test(change, spans)


def _within(panel: _Panel, kind: str, group: Ints, names: Sequence[str]) -> Iterator[Row]:
    """The test with companies ranked only against their own group."""
    ranked = ~np.isnan(panel.ranked)
    for place, name in enumerate(names):
        if (members := ranked & (group == place)).any():
            sides = top_and_bottom(np.where(members, panel.ranked, np.nan), panel.study.bucketing)
            companies = members.sum() / members.any(axis=1).sum()
            too_few = members[panel.finished].any() and not sides[0][panel.finished].any()
            test = SpreadTest(reason=TOO_FEW) if too_few else panel.contrasts.test(sides)
            yield {"kind": kind, "name": name, "companies": companies, **_fields(test)}


def _years(panel: _Panel) -> Iterator[Row]:
    series, obstacle = panel.contrasts.spreads(top_and_bottom(panel.ranked, panel.study.bucketing))
    for year, months in series.dropna().groupby(panel.contrasts.years):
        test = tested(months, obstacle, panel.contrasts.spans)
        yield {"kind": "year", "name": str(year), "companies": np.nan, **_fields(test)}


def _rates(panel: _Panel, shares: dict[str, pd.Series]) -> pd.DataFrame:
    model = get_model(panel.study.model, panel.study.rules)
    titles = {check.name: check.title for check in getattr(model, "checks", ())}
    return pd.DataFrame(
        {"check": name, "title": titles.get(name, name)}
        | share.reindex(STATUS_NAMES, fill_value=0.0).to_dict()
        for name, share in shares.items()
    )[["check", "title", "pass", "fail", "unknown", "not_applicable"]]


def _corrected(rows: list[Row]) -> pd.DataFrame:
    """A family is one kind of part or segment under one sort of test."""
    table = pd.DataFrame(rows) if rows else pd.DataFrame(columns=["kind", "name", "companies", *TEST_FIELDS])
    family = [name for name in ("kind", "test") if name in table]
    adjusted = table.groupby(family)["p_value"].transform(holm)
    table.insert(table.columns.get_loc("p_value") + 1, "p_adjusted", adjusted)
    return table


def _fields(test: SpreadTest) -> Row:
    return {name: value for name, value in asdict(test).items() if name in TEST_FIELDS}


def _axis(check: str) -> str:
    return check.rpartition("_")[0]
