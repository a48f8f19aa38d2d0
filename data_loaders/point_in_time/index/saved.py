"""Keep an index in the store's cache, as files that are mapped from disk and are never changed.

A small *head* says which version of the store it is of, and names a file for each long part. An import that
leaves a part as it was keeps its file. There is a head for the latest version and one for an earlier.
"""

import uuid
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass, replace
from functools import partial
from tempfile import TemporaryFile

import pandas as pd

from data_loaders.core.progress import Progress, silent
from data_loaders.errors import TreeRingError
from data_loaders.point_in_time.index.building import STAGE, STEPS, build_index
from data_loaders.point_in_time.index.ledger import Index
from data_loaders.point_in_time.records import SmallRecords, rows_to_read
from data_loaders.runtime.code_digest import code_digest
from data_loaders.runtime.memory import return_freed_memory, reuse_freed_memory, without_garbage_collection
from data_loaders.runtime.threads import in_parallel
from data_loaders.storage.cache import FOLDER, Cache, Codec
from data_loaders.storage.files import DamagedFile
from data_loaders.storage.restricted_pickle import read_objects, write_objects
from data_loaders.storage.store import Store, StoreView

PARTS = ("closes", "facts", "accounts", "estimates")
LATEST, EARLIER = "latest", "earlier"
MOST_HELD_ROWS = 10_000_000
"""A larger index that cannot go in the cache is mapped from a temporary file."""

_CODE = code_digest("data_loaders")
"""Taken as the code loads: an upgrade under a running program must not lend it the new code's digest."""

Stamps = dict[str, tuple[int, int]]


@dataclass(frozen=True)
class Head:
    index: Index
    """Without its `PARTS`."""
    parts: dict[str, str]
    fields: frozenset[str]
    stamps: Stamps
    """The size and time of each of the store's files, when it last matched its digest."""


def open_index(view: StoreView, fields: frozenset[str], progress: Progress) -> Index:
    """With at least these fields of the statements."""
    progress(STAGE, 0, STEPS)
    _prepare_for(view)
    saved = _Saved(view, fields)
    if (index := saved.current()) is None:
        with (
            _one_at_a_time(view),
            without_garbage_collection(),
        ):  # whoever waits maps what the first has built
            index = saved.current() or saved.refreshed(progress)
    progress(STAGE, STEPS, STEPS)
    return index


def index_afresh(view: StoreView, fields: frozenset[str], progress: Progress) -> Index:
    """Without the saved one."""
    progress(STAGE, 0, STEPS)
    _prepare_for(view)
    index = _spilled(build_index(view, fields, progress))
    progress(STAGE, STEPS, STEPS)
    return index


def keep_current(view: StoreView, progress: Progress) -> None:
    """Bring the saved index up to this version, if the store has one."""
    if _Saved(view, frozenset()).cache.has((_CODE, LATEST)):
        open_index(view, frozenset(), progress)


def with_corrections(view: StoreView, proposed: pd.DataFrame) -> SmallRecords:
    """As the store would be, were these its latest import. Nothing is saved."""
    saved = _Saved(replace(view, read_only=True), frozenset())
    return saved.built(saved.earlier(saved.head(LATEST)), silent, proposed).records


class _Saved:
    def __init__(self, view: StoreView, fields: frozenset[str]) -> None:
        self._view, self._fields = view, fields
        self.cache = Cache(view.path, "index", _CODEC, read_only=view.read_only)
        self._heads: dict[str, tuple[object, Head | None]] = {}

    def head(self, slot: str) -> Head | None:
        """Read again only if another command has replaced it."""
        if self._heads.get(slot, (None,))[0] != (identity := self.cache.identity((_CODE, slot))):
            self._heads[slot] = identity, self.cache.get((_CODE, slot))
        return self._heads.get(slot, (None, None))[1]

    def _keep(self, slot: str, head: Head) -> None:
        self.cache.put((_CODE, slot), head)
        self._heads[slot] = self.cache.identity((_CODE, slot)), head

    def current(self) -> Index | None:
        for slot in (LATEST, EARLIER):
            head = self.head(slot)
            if head is not None and _is_of(head.index, self._view) and self._fields <= head.fields:
                stamps = _checked(self._view, head.stamps)
                if (index := self._whole(head)) is not None and stamps != head.stamps:
                    self._keep(slot, replace(head, stamps=stamps))
                return index
        return None

    def refreshed(self, progress: Progress) -> Index:
        view, head = self._view, self.head(LATEST)
        stamps, earlier = _checked(view, head.stamps if head else {}), self.earlier(head)
        index = self.built(earlier, progress)
        if view.read_only:
            return _spilled(index)

        parts = {name: uuid.uuid4().hex for name in PARTS}
        for name in PARTS:
            if head and earlier and getattr(index.histories, name) is getattr(earlier[0].histories, name):
                parts[name] = head.parts[name]
        changed = [name for name in PARTS if not self.cache.has(parts[name])]
        list(in_parallel(lambda name: self.cache.put(parts[name], getattr(index.histories, name)), changed))
        # What was just written need not be checked again.
        mapped = {name: Cache(view.path, "index", _UNCHECKED).get(parts[name]) for name in changed}
        if all(part is not None for part in mapped.values()):
            slot = EARLIER if earlier and earlier[1].version > view.version else LATEST
            fields = index.histories.accounts.statements.fields
            self._keep(slot, Head(_with(index, dict.fromkeys(PARTS)), parts, fields, stamps))
            index = _with(index, mapped)
        else:
            index = _spilled(index)
        self._tidy()
        if _is_large(index):
            return_freed_memory()
        return index

    def built(
        self,
        earlier: tuple[Index, StoreView] | None,
        progress: Progress,
        proposed: pd.DataFrame | None = None,
    ) -> Index:
        try:
            return build_index(self._view, self._fields, progress, earlier, proposed)
        except DamagedFile:  # one that was undone for that cannot be compared, and is not needed afresh
            return build_index(self._view, self._fields, progress, None, proposed)

    def earlier(self, head: Head | None) -> tuple[Index, StoreView] | None:
        if head is not None:
            with suppress(TreeRingError):  # that version may have been deleted
                before = Store(self._view.path).view(head.index.records.version)
                if _is_of(head.index, before) and (index := self._whole(head)) is not None:
                    return index, before
        return None

    def _whole(self, head: Head) -> Index | None:
        parts = dict(zip(head.parts, in_parallel(self.cache.get, list(head.parts.values())), strict=True))
        return None if any(part is None for part in parts.values()) else _with(head.index, parts)

    def _tidy(self) -> None:
        parts = [key for head in map(self.head, (LATEST, EARLIER)) if head for key in head.parts.values()]
        self.cache.keep_only([(_CODE, LATEST), (_CODE, EARLIER), *parts])


def _with(index: Index, parts: dict) -> Index:
    return replace(index, histories=replace(index.histories, **parts))


def _is_of(index: Index, view: StoreView) -> bool:
    return (index.records.version, index.records.fingerprint) == (view.version, view.fingerprint)


def _checked(view: StoreView, earlier: Stamps) -> Stamps:
    """Refuse a store that has been damaged, though the index would not need the file."""
    stamps, files = {}, [file for file in view.stored if view.is_read(file)]
    for file in files:
        with suppress(OSError):
            status = (view.path / file.path).stat()
            stamps[file.path] = status.st_size, status.st_mtime_ns
    view.trust(path for path, stamp in stamps.items() if earlier.get(path) == stamp)
    list(
        in_parallel(
            view.check, [f for f in files if f.path not in stamps or stamps[f.path] != earlier.get(f.path)]
        )
    )
    return stamps


def _prepare_for(view: StoreView) -> None:
    if rows_to_read(view) > MOST_HELD_ROWS:
        reuse_freed_memory()


def _is_large(index: Index) -> bool:
    return bool(len(index.histories.closes.close) + index.histories.facts.offsets[-1] > MOST_HELD_ROWS)


def _spilled(index: Index) -> Index:
    if _is_large(index):
        with suppress(OSError, TypeError), TemporaryFile() as file:
            _CODEC.write(index.histories, file)
            file.seek(0)
            index = replace(index, histories=_UNCHECKED.read(file))
        return_freed_memory()
    return index


@contextmanager
def _one_at_a_time(view: StoreView) -> Iterator[None]:
    from filelock import FileLock

    with ExitStack() as held:
        if not view.read_only:
            with suppress(OSError, NotImplementedError):
                held.enter_context(FileLock(view.path / FOLDER / ".index.lock"))
        yield


def _holds_an_index(module: str) -> bool:
    return module.startswith("data_loaders.point_in_time.") and module.rpartition(".")[2] in _MODULES


_MODULES = (
    *("saved", "ledger", "names", "records", "histories"),
    *("accounts", "asof", "closes", "facts", "statements", "versions"),
)
_CODEC, _UNCHECKED = (
    Codec(
        ".arrays",
        partial(write_objects, allowed=_holds_an_index),
        partial(read_objects, allowed=_holds_an_index, checked=checked),
    )
    for checked in (True, False)
)
