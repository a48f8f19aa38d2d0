"""A small study spends half its time on its documents, which most tests never open."""

from contextlib import contextmanager

import pytest


@contextmanager
def documents(*kept):
    """Write only these of "report", "appendix" and "workbook". A block, or a test's or fixture's decorator.

    Leave it off a study of an odd shape, which also shows that every document can be written for it.
    """
    with pytest.MonkeyPatch.context() as patch:
        for name in {"report", "appendix", "workbook"}.difference(kept):
            patch.setattr(f"studies.pipeline.documents.write_{name}", lambda *_, **__: None)
        yield
