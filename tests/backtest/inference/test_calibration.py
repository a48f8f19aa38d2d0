"""A small run of benchmarks/calibration.py. The bound is the 99.9% point of a true test at this size."""

import pytest
from scipy.stats import binom

from benchmarks import controlled_calibration
from benchmarks.calibration import calibrate

MARKETS = 100


@pytest.mark.slow
def test_size_coverage_and_power():
    table = calibrate(MARKETS, horizons=(1, 12, 60), planted=(0.12,))
    most_wrong = binom.ppf(0.999, MARKETS, 0.05) / MARKETS
    null, planted = table.loc[0], table.loc[0.12]
    assert (null["significant"] <= most_wrong).all()
    assert (planted["covered"] >= 1 - most_wrong).all()
    assert (planted["supported"] > 0.9).all()


def test_both_tests_measure_the_edge_that_was_planted():
    table = controlled_calibration.calibrate(controlled_calibration.simulated(3))
    assert table.loc[1, "edge_measured"].tolist() == pytest.approx([0.04, 0.04], abs=0.001)
