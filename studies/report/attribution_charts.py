"""Estimates side by side, each with its interval."""

from collections.abc import Mapping, Sequence
from typing import Any

from markupsafe import Markup
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, MaxNLocator

from studies import wording
from studies.report.style import BLUE, INK, MUTED, NAVY, chart

ROW_HEIGHT = 24


def intervals(description: str, rows: Sequence[Mapping[str, Any]], estimate: str = "spread") -> Markup:
    """A line for each row's `label`. Spreads are shown in percent, and other estimates as they are."""
    draw = chart(540, ROW_HEIGHT * len(rows) + 30, left=120, right=24, top=4, bottom=26)(_intervals)
    return draw(description, rows, estimate)


def _intervals(axes: Axes, rows: Sequence[Mapping[str, Any]], estimate: str) -> None:
    axes.grid(False, axis="y")
    axes.grid(True, axis="x")
    axes.axvline(0, color=INK, linewidth=0.8, linestyle=(0, (3, 3)))
    reach = 0.0
    for place, row in enumerate(rows):
        if row[estimate] is None:
            axes.text(0, place, "  not available", color=MUTED, size=10, va="center")
            continue
        axes.plot(
            [row["ci_low"], row["ci_high"]], [place] * 2, color=BLUE, linewidth=5, solid_capstyle="butt"
        )
        axes.plot([row[estimate]], [place], "o", color=NAVY, markersize=9, markeredgecolor="white")
        reach = max(reach, abs(row["ci_low"]), abs(row["ci_high"]))
    reach = 1.08 * reach or 0.01
    axes.set(xlim=(-reach, reach), ylim=(len(rows) - 0.5, -0.5))
    axes.set_yticks(range(len(rows)), [row["label"] for row in rows], color=INK)
    axes.xaxis.set_major_locator(MaxNLocator(7, steps=[1, 2, 5, 10], symmetric=True))
    if estimate == "spread":
        axes.xaxis.set_major_formatter(
            FuncFormatter(lambda x, _: wording.signed_percent(x, int(reach < 0.04)))
        )
