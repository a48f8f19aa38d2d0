"""Write today's scores and targets into a study's journal."""

import datetime as dt
from dataclasses import dataclass
from importlib.metadata import version
from pathlib import Path
from typing import Any

import pandas as pd

from backtest.replay import replay
from data_loaders.core.days import to_day
from data_loaders.core.progress import Progress, silent
from data_loaders.errors import TreeRingError
from data_loaders.point_in_time.market import Market
from data_loaders.services import clock
from data_loaders.storage.store import Store
from scoring.core.model import Model
from scoring.core.settings import resolved_settings
from scoring.registry import code_of, get_model
from studies.config.arguments import PathLike, store_path
from studies.config.schedule import NO_ALARM, MaxAges
from studies.config.study import Study, StudyLike
from studies.forward import holdings, timing
from studies.forward.identity import TEST_KEYS, journal_id, recorded
from studies.forward.listing import is_doubtful
from studies.forward.targets import Occasion, decide
from studies.rendering.wording import counted, sentence
from studies.runs import journal as journals
from studies.runs.journal import Entry, Journal, written
from studies.runs.trial_ledger import PRESENTATION_KEYS


@dataclass(frozen=True)
class Recorded:
    path: Path
    entry: Entry
    """The journal's last."""
    added: bool
    """False if there was nothing new to record."""
    trades: pd.DataFrame
    """action, ticker, company_id, held, target and trade, as that entry gave them."""
    notes: list[str]

    @property
    def digest(self) -> str:
        return str(self.entry["hash"])


def record(study: StudyLike, *, store: PathLike | None = None, progress: Progress = silent) -> Recorded:
    """Add today's scores and target holdings to the study's journal, timed by the system's clock.

    Args:
        study: A study file, a dict of its keys, or a `Study`. Its `start` and `end` are not used.
        store: The store's folder. By default `$TREERING_STORE`, else `./store`.
        progress: Called with the name of a stage, the steps done and the steps in all.

    Returns:
        A `Recorded`, with the journal's `path`, its last `entry`, whether that was `added` now, its
        `trades`, the `digest` to lodge with a third party, and `notes`.

    Raises:
        TreeRingError: If the journal fails its check, the clock is behind the last entry, or no company
            can be scored.

    Examples:
        >>> list(studies.record({"rebalance": "annual"}, store="toy").trades)
        ['action', 'ticker', 'company_id', 'held', 'target', 'trade']
    """
    return record_into(Study.of(study), store_path(store), progress)


def record_into(study: Study, store: Path, progress: Progress, each_rebalance: bool = False) -> Recorded:
    """With `each_rebalance`, a journal that has begun gains an entry only once a period has ended."""
    model, name = get_model(study.model, study.rules), journal_id(study)
    with journals.writing(Store(store).require()):
        others = {journal.id: journal for journal in journals.read_journals(store)}
        journal = others.pop(name, None) or Journal(store, name, [], [])
        journal.require_intact()
        journals.leave_receipts(journal)
        began = _time_after([written(e) for each in (journal, *others.values()) for e in each.entries])
        today, last = began.date(), journal.entries[-1] if journal.entries else None

        whole = Market.open(store, progress=progress, inputs=model.inputs)
        market = timing.as_known(whole, study, today)
        close = timing.last_close(market, study, store, today)
        scorable, lacking = timing.scorable_close(market, study, model, close)
        date = scorable if lacking else timing.score_date(market, model, close, today)
        rebalance = timing.rebalance_served(market, study, scorable, today)
        added = last is None or str(date) > last["date"]
        if last is not None and each_rebalance:  # a signal may be dated on the period's last day
            added &= last["rebalance"] < str(rebalance) <= str(today)
        if added:
            batches = Store(store).view(market.records.version).batches
            content = {
                "date": str(date),
                "last_close": str(close),
                "rebalance": str(rebalance),
                "study": _rules(study, model),
                "data": {
                    "version": market.records.version,
                    "fingerprint": market.records.fingerprint,
                    "simulated": market.records.simulated,
                    "imported_at": max(batch.imported_at for batch in batches),
                    "later_prices": bool((whole.listing.prices.trading_days > to_day(today)).any()),
                },
                "software": version("tree-ring"),
                "other_journals": list(others),
                **_decision(journal, study, model, market, Occasion(date, close, rebalance), progress),
            }
            # Timed last, so that a slow score cannot carry an entry past a close that it then trades at.
            journal = journals.append(journal, _time_after([began]), content)
    entry = journal.entries[-1]
    held, targets = (pd.Series(entry[part], dtype=float) for part in ("held", "targets"))
    trades = holdings.trades(held, targets, entry["tickers"])
    notes = [*_staleness(study, entry, (today - scorable).days, lacking), *_notes(entry, list(others))]
    return Recorded(journal.path, entry, added, trades, notes)


def _time_after(times: list[dt.datetime]) -> dt.datetime:
    now = clock.now().astimezone(dt.UTC)
    if times and now < max(times):
        raise TreeRingError(
            f"the clock says {now:%Y-%m-%d %H:%M:%S} UTC, which is behind the store's last entry, of "
            f"{max(times):%Y-%m-%d %H:%M:%S} UTC. An entry cannot be back-dated: set the clock right."
        )
    return now


def _rules(study: Study, model: Model) -> dict[str, Any]:
    keys = study.model_dump(mode="json", exclude={*PRESENTATION_KEYS, *TEST_KEYS})
    own = {"basis": study.primary_basis, "rules": resolved_settings(model), "code": code_of(study.model)}
    return {"name": study.name} | keys | own


def _decision(
    journal: Journal, study: Study, model: Model, market: Market, now: Occasion, progress: Progress
) -> dict[str, Any]:
    date = now.date
    rows = replay(market, model, [date], [study.primary_basis], study.universe, progress)
    if rows["total"].isna().all():
        reasons = rows["excluded"].value_counts()
        raise TreeRingError(
            f"no company can be scored on {date}, so nothing was recorded: "
            + (f"the commonest reason is '{reasons.idxmax()}'" if reasons.any() else "the universe is empty")
        )
    held, tickers = pd.Series(dtype=float), dict[str, str]()
    if journal.entries:
        last = journal.entries[-1]
        targets, on = recorded(last, "targets", market), written(last).date()
        held = holdings.drifted(
            targets, on, holdings.price_panel(market, study, targets.index, on), now.last_close
        )
        tickers |= last["tickers"]
    earlier = [
        (Occasion.of(entry), recorded(entry, "tranche", market))
        for entry in journal.entries
        if "tranche" in entry
    ]
    decision = decide(study, market, rows, now, held, earlier)
    parts = {"scores": decision.scores, "held": held, "targets": decision.targets}
    if study.portfolio.holding is not None:
        parts["tranche"] = decision.tranche
    named = sorted({company_id for part in parts.values() for company_id in part.index})
    tickers |= _tickers(market, named, date)
    former = {company_id: old for old, company_id in market.records.former_ids.items()}
    return {
        "counts": {name: count for name, count in decision.counts.items() if count},
        **{name: part.astype(float).to_dict() for name, part in parts.items()},
        "tickers": {company_id: tickers.get(company_id, "") for company_id in named},
        "former_ids": {company_id: former[company_id] for company_id in named if company_id in former},
    }


def _tickers(market: Market, ids: list[str], date: dt.date) -> dict[str, str]:
    labels = market.listing.labels
    places = labels.ids.get_indexer(ids)
    text = labels.text(places[places >= 0], labels.codes(places[places >= 0], to_day(date)))
    return pd.Series(text["ticker"], text["company_id"]).dropna().to_dict()


def _staleness(study: Study, entry: Entry, age: int, lacking: list[str]) -> list[str]:
    limit = study.schedule.max_age_days.prices
    if not lacking and age <= (MaxAges().prices if limit == NO_ALARM else limit):
        return []
    why = f", as the store has no current {' or '.join(lacking)} for later ones" if lacking else ""
    return [
        f"STALE DATA: the last close that can be scored is {counted(age, 'day')} old{why}. Trades still "
        f"count only from the first close after {written(entry).date()}."
    ]


def _notes(entry: Entry, others: list[str]) -> list[str]:
    notes = ["The data is SIMULATED."] * entry["data"]["simulated"]
    if is_doubtful(entry):
        notes.append(
            "The store held prices or imports dated after the entry. Reports say so: check the clock."
        )
    if not entry["targets"]:
        notes.append("The rules left nothing to hold, so the target is cash.")
    notes += [f"{sentence(name)}: {count:,}." for name, count in entry["counts"].items()]
    if others:
        notes.append(
            f"Other journals in this store, for other rules: {len(others):,}. Reports count them, and "
            "`treering journals` lists them."
        )
    return notes
