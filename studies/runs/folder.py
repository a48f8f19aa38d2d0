"""A saved run: how it is written without ever being half there, and how it is read back."""

import errno
import io
import json
import os
import shutil
import tempfile
from collections.abc import Collection, Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from data_loaders.core.csv_text import csv_text, respell_text, unguarded
from data_loaders.core.suggestions import did_you_mean
from data_loaders.errors import TreeRingError
from data_loaders.runtime.threads import in_parallel
from studies.config.arguments import PathLike
from studies.config.study import Study
from studies.rendering.files import json_text

if TYPE_CHECKING:
    from matplotlib.figure import Figure

FORMAT = "tree-ring run"
FORMAT_VERSION = 1
MANIFEST = "manifest.json"
SUMMARY = "summary.json"
COMPARISON = "comparison"
"""The `kind` in a comparison's manifest. A study's has none."""
REPORT, APPENDIX, WORKBOOK = DOCUMENTS = ("report.html", "appendix.pdf", "tables.xlsx")
PARQUET_TABLES = ("scores", "weights", "returns")
"""The long tables. The rest are CSV, to open in a spreadsheet."""

_GUARDED = "formulas_guarded"
"""In the manifest, if an apostrophe stands before any CSV text that would pass for a formula."""
_DRAFT = ".draft-"
_READY = ".ready"
_LOCK = ".writing"
_NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)


class Run:
    """A finished study, read from its folder. It has a `summary`, a `manifest`, `tables` and a `report`."""

    def __init__(self, folder: PathLike) -> None:
        self.folder = Path(folder).expanduser()
        _publish(self.folder)
        manifest = _read_manifest(self.folder)
        if manifest is None:
            raise TreeRingError(f"{folder} is not a run: give the folder that `treering run --out` wrote")
        _refuse_newer(self.folder, manifest)
        self.manifest = manifest
        self._parsed: dict[bytes, pd.DataFrame] = {}

    def __repr__(self) -> str:
        return f"{type(self).__name__}({str(self.folder)!r})"

    def _repr_html_(self) -> str:
        from studies.runs.display import run_html

        return run_html(Run.of(self).summary, self.table)

    def plot(self) -> "Figure":
        """Draw the primary basis's buckets, its spread at each horizon, and the portfolio's growth.

        Returns:
            A matplotlib figure, titled with the verdict and its reliability.

        Raises:
            TreeRingError: If the folder holds a comparison, or is damaged.

        Examples:
            >>> studies.Run("runs/toy").plot().savefig("toy.png")
        """
        from studies.runs.display import run_figure

        return run_figure(Run.of(self).summary, self.table)

    @property
    def tables(self) -> list[str]:
        """The names that `table` takes."""
        return list(self.manifest["tables"])

    @staticmethod
    def of(run: "Run | PathLike") -> "Run":
        """Open a study's run.

        Args:
            run: A saved run, or its folder.

        Returns:
            The `Run`.

        Raises:
            TreeRingError: If the folder holds no run, or holds a comparison.

        Examples:
            >>> "tests" in studies.Run.of("runs/toy").tables
            True
        """
        saved = run if isinstance(run, Run) else Run(run)
        if saved.is_comparison:
            raise TreeRingError(f"{saved.folder} is a comparison: give a folder that `treering run` wrote")
        return saved

    @property
    def is_comparison(self) -> bool:
        return self.manifest.get("kind") == COMPARISON

    @cached_property
    def study(self) -> Study:
        """With every default filled in."""
        return Study.from_settings(self.manifest["study"], source=str(self.folder / MANIFEST))

    @cached_property
    def summary(self) -> dict[str, Any]:
        with _reading(self.folder / SUMMARY) as path:
            return json.loads(path.read_bytes())

    @property
    def store(self) -> Path:
        return self.folder / self.manifest["data"]["store"]

    @property
    def report(self) -> Path:
        return self.folder / REPORT

    def table(self, name: str) -> pd.DataFrame:
        """Read one of the run's tables.

        Args:
            name: One of `tables`, such as scores, tests, buckets or returns.

        Returns:
            The table.

        Raises:
            TreeRingError: If there is no such table, or its file is damaged.

        Examples:
            >>> "spread" in studies.Run("runs/toy").table("tests")
            True
        """
        if name not in self.manifest["tables"]:
            hint = did_you_mean(str(name), self.tables, quoted=True)
            raise TreeRingError(
                f"the run has no table '{name}': it has {', '.join(self.tables)}. {hint}".strip()
            )
        with _reading(self.folder / self.manifest["tables"][name]) as path:
            if path.suffix == ".parquet":
                return pd.read_parquet(path)
            content = path.read_bytes()
            if content not in self._parsed:  # the documents read most tables several times
                self._parsed[content] = self._parse(content)
            return self._parsed[content].copy()

    def _parse(self, content: bytes) -> pd.DataFrame:
        labels = dict.fromkeys(("window", "horizon"), lambda text: int(text) if text.isdigit() else text)
        names = dict.fromkeys(("ticker", "company_id"), "str")  # "0700" is not the number 700
        table = pd.read_csv(
            io.BytesIO(content), converters=labels, dtype=names, keep_default_na=False, na_values=[""]
        )
        table = self.as_given(table)
        return table.assign(date=pd.to_datetime(table["date"])) if "date" in table else table

    def as_given(self, cells: pd.DataFrame) -> pd.DataFrame:
        """One of its CSV files, as read, with the text as it was before saving."""
        return respell_text(cells, unguarded) if self.manifest.get(_GUARDED) else cells


@contextmanager
def _reading(path: Path) -> Iterator[Path]:
    try:
        yield path
    except FileNotFoundError:
        raise TreeRingError(f"{path} is missing: restore it, or run the study again") from None
    except ValueError as error:
        raise TreeRingError(f"{path} is damaged: restore it, or run the study again") from error


def save(
    folder: Path, manifest: Mapping[str, Any], summary: Mapping[str, Any], tables: Mapping[str, pd.DataFrame]
) -> Run:
    files = {name: f"{name}.{'parquet' if name in PARQUET_TABLES else 'csv'}" for name in tables}

    def write(name: str) -> None:
        table = tables[name]
        if name in PARQUET_TABLES:
            # Rows are in order of date, so no other column's statistics could help a reader to skip any.
            table.to_parquet(folder / files[name], index=False, compression="zstd", write_statistics=["date"])
        else:
            (folder / files[name]).write_bytes(csv_text(table).encode())

    list(in_parallel(write, tables, ahead=len(tables)))
    layout = {"format": FORMAT, "format_version": FORMAT_VERSION, _GUARDED: True}
    write_records(folder, {**layout, **manifest, "tables": files}, summary)
    return Run(folder)


def write_records(folder: Path, manifest: Mapping[str, Any], summary: Mapping[str, Any]) -> None:
    (folder / SUMMARY).write_text(json_text(summary), encoding="utf-8")
    (folder / MANIFEST).write_text(json_text(manifest), encoding="utf-8")


@contextmanager
def drafting(out: Path, beside: Collection[str] = ()) -> Iterator[Path]:
    """A hidden folder to write a run in. It replaces the run in `out` only if the block finishes.

    Renaming the draft is the commit: whoever next opens the run finishes moving its files if we could
    not. `out` itself is never renamed or emptied, as it may be a mount point or hold the user's notes.
    A folder that is not yet a run must be empty but for the names in `beside`.
    """
    _refuse_foreign(out, beside)
    with _turn(out):
        _publish(out)
        for leftover in out.glob(f"{_DRAFT}*"):  # of a run that was killed
            shutil.rmtree(leftover, ignore_errors=True)
        draft = Path(tempfile.mkdtemp(prefix=_DRAFT, dir=out))
        try:
            yield draft
            for path in draft.iterdir():
                with path.open("r+b") as file:
                    os.fsync(file.fileno())
            draft.rename(out / _READY)
        finally:
            shutil.rmtree(draft, ignore_errors=True)
        _publish(out)


@contextmanager
def _turn(out: Path) -> Iterator[None]:
    """Wait for any other run into the folder. A folder that was made for nothing is removed."""
    from filelock import FileLock

    created = [folder for folder in (out, *out.parents) if not folder.exists()]
    lock, locked = out / _LOCK, False
    try:
        while not locked:
            out.mkdir(parents=True, exist_ok=True)
            with ExitStack() as turn:
                turn.enter_context(FileLock(lock))
                if locked := lock.exists():  # else the run before us has just removed it
                    turn.callback(_remove_lock, lock)
                    yield
    except OSError as error:
        if locked and error.errno not in _NO_ROOM:
            raise
        raise TreeRingError(f"cannot write to {out}: {error.strerror}") from None
    finally:
        for folder in created:
            with suppress(OSError):
                folder.rmdir()


def _remove_lock(lock: Path) -> None:
    with suppress(OSError):  # Windows keeps a file that is open
        lock.unlink()


def _refuse_newer(folder: Path, manifest: Mapping[str, Any]) -> None:
    if manifest["format_version"] > FORMAT_VERSION:
        raise TreeRingError(
            f"the run in {folder} has format {manifest['format_version']}, and this version of "
            f"Tree Ring reads up to {FORMAT_VERSION}: upgrade it"
        )


def _refuse_foreign(out: Path, beside: Collection[str]) -> None:
    if not out.exists():
        return
    if not out.is_dir():
        raise TreeRingError(f"{out} is a file: give a folder for the run")
    _publish(out)
    others = [path for path in out.iterdir() if path.name not in beside and not path.name.startswith(".")]
    if (manifest := _read_manifest(out)) is not None:
        _refuse_newer(out, manifest)
    elif others:
        raise TreeRingError(f"{out} holds other files and is not a run: give a new or empty folder")


def _publish(folder: Path) -> None:
    ready = folder / _READY
    if not ready.is_dir():
        return
    with suppress(FileNotFoundError):  # another process is doing the same
        earlier, coming = _read_manifest(folder), _read_manifest(ready)
        if earlier and coming:  # a table of the earlier run must not pass for one of this run
            for name in set(earlier["tables"].values()) - set(coming["tables"].values()):
                (folder / Path(name).name).unlink(missing_ok=True)
        for path in sorted(ready.iterdir(), key=lambda path: path.name == MANIFEST):
            path.replace(folder / path.name)
        ready.rmdir()


def _read_manifest(folder: Path) -> dict[str, Any] | None:
    try:
        manifest = json.loads((folder / MANIFEST).read_bytes())
    except (FileNotFoundError, NotADirectoryError, ValueError):
        return None
    return manifest if isinstance(manifest, dict) and manifest.get("format") == FORMAT else None
