"""The stored files of SEC facts, in groups that each hold whole companies."""

from dataclasses import dataclass
from functools import partial

from data_loaders.runtime.threads import in_parallel
from data_loaders.schema.tables import SEC_FACTS
from data_loaders.storage.cache import Cache
from data_loaders.storage.view import StoredFile, StoreView


@dataclass(frozen=True)
class FilerGroup:
    """The companies that first appear in one stored file, and every file that has rows of theirs."""

    ciks: tuple[int, ...]
    files: tuple[StoredFile, ...]


def filer_groups(view: StoreView) -> list[FilerGroup]:
    files = sorted(view.entries(SEC_FACTS), key=lambda file: file.first)
    filers = list(in_parallel(partial(_filers, view), files))
    groups, seen = [], set[int]()
    for ciks in filers:
        if new := ciks - seen:
            holding = (file for file, held in zip(files, filers, strict=True) if not new.isdisjoint(held))
            groups.append(FilerGroup(tuple(sorted(new)), tuple(holding)))
            seen |= new
    return groups


def _filers(view: StoreView, file: StoredFile) -> set[int]:
    cache, key = Cache(view.path, "filers", read_only=view.read_only), view.key_of([file])
    if (filers := cache.get(key)) is None:
        cache.put(key, filers := view.read(file, columns=["cik"]).drop_duplicates(ignore_index=True))
    return set(filers["cik"].tolist())
