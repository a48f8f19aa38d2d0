"""The portfolio's charts."""

from collections.abc import Mapping

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, MaxNLocator

from studies import wording
from studies.report.charts import _over_time
from studies.report.style import BLUE, NAVY, ORANGE, PALE, chart


@chart(540, 190, left=48, right=14, top=28, bottom=24)
def drawdown(axes: Axes, falls: pd.DataFrame, deepest: float) -> None:
    """`falls` has the columns gross and net, by date. Charts with the same `deepest` share a scale."""
    axes.fill_between(falls.index, falls["net"], color=PALE, linewidth=0)
    for column, colour in (("gross", BLUE), ("net", NAVY)):
        label = f"{column.capitalize()}, worst {wording.percent(falls[column].min())}"
        axes.plot(falls.index, falls[column], color=colour, linewidth=0.9, label=label)
    axes.set_ylim(1.05 * min(deepest, -0.01), 0)
    axes.yaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
    axes.yaxis.set_major_formatter(FuncFormatter(lambda y, _: wording.percent(y, int(deepest > -0.05))))
    _over_time(axes)


@chart(540, 230, left=48, right=14, top=28, bottom=24)
def against_index(axes: Axes, curves: Mapping[str, pd.Series]) -> None:
    for (label, curve), colour in zip(curves.items(), (NAVY, ORANGE), strict=True):
        ending = wording.number(curve.iloc[-1], 2)
        axes.plot(curve.index, curve, color=colour, linewidth=1.3, label=f"{label}, ends at {ending}")
    _over_time(axes)
