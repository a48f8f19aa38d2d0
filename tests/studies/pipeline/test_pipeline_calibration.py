import pytest

from benchmarks.pipeline_calibration import STRONG, outcome
from tests.documents import documents


@pytest.mark.slow
@documents()
def test_a_strong_signal_is_supported_and_its_absence_is_not():
    assert outcome(STRONG, seed=0)["verdict"] == "supported"
    assert outcome(0.0, seed=0)["verdict"] == "inconclusive"
