"""The ring as a picture: a five-axis shape that grows with the score."""

from collections.abc import Mapping

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap, to_hex
from matplotlib.patches import Circle

from data_loaders.arrays import Floats
from studies.report.style import GRID, INK, MUTED, chart

AXES = ("value", "future", "past", "health", "dividend")
"""Clockwise from the top."""
CHECKS_AN_AXIS = 6
CORE = 0.12
"""The radius of a score of zero, so that the worst ring can still be seen."""
POINTS_AN_AXIS = 36

SILVER = "#a9b0b8"
"""A portfolio's ring, whatever its score."""
# The shape's size and the printed scores say the same as the colour, for readers who cannot tell these apart.
_RED_TO_GREEN = LinearSegmentedColormap.from_list(
    "ring", ["#c0332b", "#e0782a", "#dcb62f", "#7fae3f", "#1f8a4c"]
)

AxisScores = Mapping[str, float]


def colour_of(scores: AxisScores) -> str:
    """A company's colour: red at a total of 0, green at 30."""
    return to_hex(_RED_TO_GREEN(sum(scores[axis] for axis in AXES) / (CHECKS_AN_AXIS * len(AXES))))


def radius(score: float | Floats) -> Floats:
    return CORE + (1 - CORE) * np.asarray(score) / CHECKS_AN_AXIS


def direction(position: Floats) -> Floats:
    """Unit vectors, with y upwards. Position 0 is the first axis, 1 the second, and so on."""
    angle = 2 * np.pi * position / len(AXES)
    return np.column_stack([np.sin(angle), np.cos(angle)])


def outline(scores: AxisScores) -> Floats:
    """Points on a smooth curve in the unit circle. It meets each axis at its score, and never overshoots."""
    radii = radius(np.array([scores[axis] for axis in AXES], dtype=float))
    position = np.arange(len(AXES) * POINTS_AN_AXIS) / POINTS_AN_AXIS
    axis = position.astype(int)
    eased = (1 - np.cos(np.pi * (position - axis))) / 2
    return direction(position) * (radii[axis] + (np.roll(radii, -1) - radii)[axis] * eased)[:, None]


def draw_ring(axes: Axes, scores: AxisScores, colour: str, labelled: bool = True) -> None:
    reach = 1.5 if labelled else 1.04
    axes.set(xlim=(-reach, reach), ylim=(-1.25, 1.4) if labelled else (-reach, reach), aspect="equal")
    axes.set_axis_off()
    for score in range(CHECKS_AN_AXIS, 0, -1 if labelled else -CHECKS_AN_AXIS):
        shade = "#f4f6f8" if score % 2 == 0 else "white"
        axes.add_patch(Circle((0, 0), float(radius(score)), facecolor=shade, edgecolor=GRID))
    axes.fill(*outline(scores).T, facecolor=colour, edgecolor=colour, alpha=0.85, zorder=2)
    if not labelled:
        return
    for name, (x, y) in zip(AXES, direction(np.arange(len(AXES), dtype=float)), strict=True):
        axes.plot([0, x], [0, y], color=MUTED, linewidth=0.4, alpha=0.5, zorder=3)
        score = f"{scores[name]:.1f}".removesuffix(".0")
        label = f"{name.capitalize()}\n{score} of {CHECKS_AN_AXIS}"
        axes.text(1.29 * x, 1.2 * y, label, ha="center", va="center", color=INK, fontsize=11)


large_ring = chart(320, 284)(draw_ring)
"""Inline SVG, from a description, the scores and a colour."""
