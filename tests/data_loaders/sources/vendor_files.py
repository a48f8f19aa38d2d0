"""Import hand-written files, and read back what the store makes of them."""

from data_loaders.days import DAWN, to_date
from data_loaders.importing import ImportOptions, import_paths
from data_loaders.records import load_records
from data_loaders.store import Store


def imported(folder, kind, text, name="vendor.csv", **options):
    if text is not None:
        (folder / name).write_text(text, encoding="utf-8")
    return import_paths(folder / "store", kind, folder / name, ImportOptions(**options))


def records(folder):
    return load_records(Store(folder / "store").view())


def facts(folder):
    """(field, start, end, available): value"""
    return {
        (
            row.field,
            *(None if day == DAWN else str(to_date(day)) for day in (row.start, row.end, row.available)),
        ): row.value
        for row in records(folder).facts.itertuples()
    }
