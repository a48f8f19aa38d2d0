"""Charts of how the result varies over time and from score to score."""

from collections.abc import Mapping

import matplotlib.dates as mdates
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, MaxNLocator

from studies import wording
from studies.report.style import BLUE, INK, MUTED, NAVY, ORANGE, PALE, chart

FEW_RETURNS = 100
"""A score with fewer returns than this is drawn pale."""


@chart(540, 250, left=56, right=14, top=28, bottom=24)
def rolling(axes: Axes, spreads: Mapping[str, pd.Series]) -> None:
    """Yearly spreads by the window's last day, the shortest window first."""
    axes.set_prop_cycle(color=[BLUE, ORANGE, NAVY, MUTED], linestyle=["-", "--", "-", ":"])
    for label, values in spreads.items():
        axes.plot(values.index, values, label=label, marker="o" if len(values) == 1 else "")
    axes.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=len(spreads), borderpad=0, handlelength=1.6)
    _in_percent(axes)
    _by_date(axes)


@chart(540, 250, left=56, right=14, top=28, bottom=24)
def ic_over_time(axes: Axes, ic: pd.Series) -> None:
    axes.plot(ic.index, ic, color=NAVY, marker="o" if len(ic) == 1 else "", label="IC on each date")
    axes.axhline(ic.mean(), color=ORANGE, linestyle="--", label=f"Mean, {wording.number(ic.mean(), 3, True)}")
    axes.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=2, borderpad=0, handlelength=1.6)
    axes.yaxis.set_major_locator(MaxNLocator(6, steps=[1, 2, 5, 10]))
    _by_date(axes)


@chart(540, 250, left=56, right=14, top=10, bottom=42)
def by_score(axes: Axes, rows: pd.DataFrame) -> None:
    """`rows` has score, excess_return and count."""
    gap = rows["score"].diff().min() if len(rows) > 1 else 1
    colours = [PALE if count < FEW_RETURNS else NAVY for count in rows["count"]]
    axes.bar(rows["score"], rows["excess_return"], width=0.8 * gap, color=colours)
    axes.axhline(0, color=INK, linewidth=0.8)
    axes.xaxis.set_major_locator(MaxNLocator(12, integer=gap >= 1, steps=[1, 2, 5, 10]))
    axes.set(xlabel="Score", xmargin=0.02)
    _in_percent(axes)


def _in_percent(axes: Axes) -> None:
    axes.yaxis.set_major_locator(MaxNLocator(6, steps=[1, 2, 5, 10]))
    axes.yaxis.set_major_formatter(
        FuncFormatter(lambda y, _: f"{round(100 * y, 6) + 0:g}%".replace("-", wording.MINUS))
    )


def _by_date(axes: Axes) -> None:
    axes.axhline(0, color=INK, linewidth=0.8)
    locator = mdates.AutoDateLocator(minticks=3, maxticks=8)
    axes.xaxis.set_major_locator(locator)
    axes.xaxis.set_major_formatter(mdates.ConciseDateFormatter(locator, show_offset=False))
