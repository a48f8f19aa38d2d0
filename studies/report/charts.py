"""The report's charts. Each is called with a description for screen readers in place of its axes."""

from collections.abc import Mapping

import matplotlib.dates as mdates
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullLocator

from studies import wording
from studies.report.style import BLUE, INK, MUTED, NAVY, ORANGE, PALE, chart

MOST_LABELLED_BARS = 10
"""Beyond this, labels would overlap, so only the two ends get one."""
LOG_SCALE_RATIO = 10
"""A curve that spans more than this multiple hides its early years on a linear scale."""


def _bucket_bars(axes: Axes, returns: pd.Series, span: tuple[float, float]) -> None:
    """`returns` has a row for every bucket, NaN where it is empty. Bars always start from zero."""
    held = returns.dropna()
    ends = (held.index[0], held.index[-1])
    colours = [NAVY if bucket == ends[1] else ORANGE if bucket == ends[0] else PALE for bucket in held.index]
    low, high = min(span[0], 0), max(span[1], 0)
    room = 0.16 * (high - low or 1)
    axes.set_axis_off()
    axes.set(xlim=(0.45, len(returns) + 0.55), ylim=(low - room * (low < 0), high + room))
    axes.bar(held.index, held, width=0.72, color=colours)
    axes.axhline(0, color=MUTED, linewidth=0.8, clip_on=False)
    size = 12 if len(returns) <= MOST_LABELLED_BARS / 2 else 8
    for bucket, value in returns.items():
        if len(returns) > MOST_LABELLED_BARS and bucket not in ends:
            continue
        label = "none" if np.isnan(value) else wording.percent(value, 1 if abs(value) < 1 else 0)
        y = np.nan_to_num(value)
        y, side = (y - room / 6, "top") if y < 0 else (y + room / 6, "bottom")
        axes.text(bucket, y, label, ha="center", va=side, size=size)
        below = axes.get_xaxis_transform()
        axes.text(bucket, -0.04, str(bucket), ha="center", va="top", color=MUTED, size=size, transform=below)


large_buckets = chart(480, 205, bottom=24)(_bucket_bars)
small_buckets = chart(270, 150, bottom=22)(_bucket_bars)


@chart(480, 84, left=22, right=22, bottom=24)
def interval(axes: Axes, estimate: float, low: float, high: float) -> None:
    reach = 1.15 * max(abs(low), abs(high)) or 0.01
    axes.set(xlim=(-reach, reach), ylim=(-1, 1.6), yticks=[])
    axes.axvline(0, color=INK, linewidth=0.8, linestyle=(0, (3, 3)))
    axes.plot([low, high], [0, 0], color=BLUE, linewidth=9, solid_capstyle="butt")
    axes.plot([estimate], [0], "o", color=NAVY, markersize=14, markeredgecolor="white")
    axes.text(-reach, 1, "← low scores won", color=MUTED, size=11)
    axes.text(reach, 1, "high scores won →", color=MUTED, size=11, ha="right")
    axes.xaxis.set_major_locator(MaxNLocator(7, steps=[1, 2, 5, 10], symmetric=True))
    axes.xaxis.set_major_formatter(FuncFormatter(lambda x, _: wording.signed_percent(x, int(reach < 0.03))))


@chart(540, 280, left=48, right=14, top=28, bottom=24)
def growth(axes: Axes, values: pd.DataFrame, span: tuple[float, float]) -> None:
    """`values` has the columns gross and net, by date. Charts with the same `span` share a scale."""
    axes.axhline(1, color=MUTED, linewidth=0.8)
    for column, colour in (("gross", BLUE), ("net", NAVY)):
        label = f"{column.capitalize()}, ends at {wording.number(values[column].iloc[-1], 2)}"
        axes.plot(values.index, values[column], color=colour, linewidth=1.3, label=label)
    lowest, highest = span
    axes.update_datalim([(0, lowest), (0, highest)], updatex=False)
    if lowest > 0 and highest / lowest > LOG_SCALE_RATIO:
        axes.set_yscale("log")
        axes.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
        axes.yaxis.set_major_formatter(FuncFormatter(lambda y, _: f"{y:g}"))
        axes.yaxis.set_minor_locator(NullLocator())
        axes.text(1, 1.04, "log scale", color=MUTED, ha="right", transform=axes.transAxes)
    _over_time(axes)


@chart(540, 250, left=48, right=14, top=28, bottom=24)
def counts(axes: Axes, series: Mapping[str, pd.Series]) -> None:
    """Up to three counts by date, each a part of the one before."""
    for (label, values), colour in zip(series.items(), (PALE, BLUE, NAVY), strict=False):
        axes.fill_between(values.index, values, color=colour, linewidth=0, label=label)
    axes.set_ylim(bottom=0)
    axes.yaxis.set_major_locator(MaxNLocator(6, integer=True, steps=[1, 2, 5, 10]))
    axes.yaxis.set_major_formatter(FuncFormatter(lambda y, _: wording.number(y)))
    _over_time(axes)


def _over_time(axes: Axes) -> None:
    locator = mdates.AutoDateLocator(minticks=3, maxticks=8)
    axes.xaxis.set_major_locator(locator)
    axes.xaxis.set_major_formatter(mdates.ConciseDateFormatter(locator, show_offset=False))
    axes.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=3, borderpad=0, handlelength=1.2)
