"""The scales and the legend that the figures share."""

import textwrap
from collections.abc import Sequence
from typing import Literal

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import FuncFormatter, NullFormatter
from matplotlib.transforms import Bbox
from numpy.typing import ArrayLike

from ...terminal import one_line
from .style import new_figure

_PLAIN = FuncFormatter(lambda value, _: f"{value:g}")
# In inches.
_AXES_WIDTH, _LEAST_HEIGHT, _LINE_HEIGHT, _LETTER_WIDTH = 5.2, 3.6, 0.185, 0.062
_LEGEND_LETTERS = 48
_BAND_NOTE = "\nA band reaches from the best seed to the worst"
# Where a label may stand from its point, the best first, and how it is aligned there.
_SIDES = ((1, 0), (-1, 0), (0, 1), (0, -1), (1, 1), (-1, 1), (1, -1), (-1, -1))
_ALIGN, _RISE = {1: "left", 0: "center", -1: "right"}, {1: "bottom", 0: "center", -1: "top"}


def new_axes(title: str, x: str, y: str) -> tuple[Figure, Axes]:
    """A figure with one pair of axes, under this `title` and with the labels `x` and `y`."""
    figure = new_figure()
    axes = figure.add_subplot()
    axes.set(xlabel=x, ylabel=y)
    axes.set_title(one_line(title), loc="left")
    return figure, axes


def add_legend(figure: Figure, handles: Sequence[Artist], labels: Sequence[str]) -> None:
    """Put the legend beside the axes, and make `figure` large enough for every line of it."""
    # Labels are wrapped, as they often differ only at the end. The indent keeps a leading "_".
    texts = [
        textwrap.fill(
            one_line(label), _LEGEND_LETTERS, max_lines=3, initial_indent=" ", subsequent_indent=" "
        )
        for label in labels
    ]
    lines = [line for text in texts for line in text.split("\n")]
    height = max(_LEAST_HEIGHT, _LINE_HEIGHT * len(lines) + 0.4)
    # Many rows need wider axes too.
    width = max(_AXES_WIDTH, 1.3 * height) + _LETTER_WIDTH * max(map(len, lines)) + 0.6
    figure.set_size_inches(width, height)
    figure.legend(handles, texts, loc="outside right upper", fontsize=8, handlelength=3.6)


def label_points(
    figure: Figure, axes: Axes, points: Sequence[Line2D], labels: Sequence[str]
) -> bool:
    """Write each label beside its point, clear of every line, point and other label.

    If some label has no such place, writes none and returns False.
    """
    figure.draw_without_rendering()
    places = [np.ravel(point.get_xydata()) for point in points]
    taken = [Bbox([dot, dot]).padded(5) for dot in map(axes.transData.transform, places)]
    lines = [line for line in axes.lines if line not in points]
    paths = [line.get_transform().transform_path(line.get_path()) for line in lines]
    frame, texts = axes.get_window_extent(), []
    for place, label in zip(places, labels, strict=True):
        text = axes.annotate(one_line(label), tuple(place), (0, 0), textcoords="offset points")
        # The white ground hides the grid behind it.
        text.set(fontsize=8, in_layout=False, bbox={"color": "white", "pad": 0.5}, zorder=1.8)
        texts.append(text)
        for x, y in _SIDES:
            text.set(position=((5 if y else 7) * x, (4 if x else 6) * y), ha=_ALIGN[x], va=_RISE[y])
            box = text.get_window_extent()
            crossed = any(path.intersects_bbox(box.padded(2), filled=False) for path in paths)
            inside = all(frame.contains(*corner) for corner in box.corners())
            if inside and not crossed and not box.count_overlaps(taken):
                taken.append(box.padded(2))
                break
        else:
            for text in texts:
                text.remove()
            return False
    return True


def add_band(axes: Axes, line: Line2D, by_seed: Sequence[ArrayLike]) -> None:
    """Shade from the lowest to the highest of the curves `by_seed`, of which `line` is the mean."""
    if len(by_seed) < 2:
        return
    step: Literal["post"] | None = "post" if line.get_drawstyle() == "steps-post" else None
    low, high = np.min(np.array(by_seed), axis=0), np.max(np.array(by_seed), axis=0)
    axes.fill_between(
        line.get_xdata(), low, high, step=step, color=line.get_color(), alpha=0.15, lw=0
    )
    axes.set_xlabel(axes.get_xlabel().removesuffix(_BAND_NOTE) + _BAND_NOTE)


def time_scale(axes: Axes) -> None:
    """Make the horizontal axis logarithmic, over a tenfold at least."""
    axes.set_xscale("log")
    axes.xaxis.set_major_formatter(_PLAIN)
    axes.xaxis.set_minor_formatter(NullFormatter())
    low, high = axes.get_xlim()
    axes.set_xlim(min(low, 10 ** np.floor(np.log10(high) - 1)), high)


def gap_scale(axes: Axes, finals: Sequence[float], highest: float) -> None:
    """Fit the vertical axis to the gaps at which rows end, `finals`, and to the `highest` drawn.

    Large gaps are compressed, or the small ones that matter could not be told apart. The axis's
    label then says where the linear part ends, and a line marks the place.
    """
    # The linear part holds about the best third of the rows.
    third = abs(float(np.quantile(finals, 1 / 3)))
    threshold = next((bound for bound in (0.01, 0.1) if third <= bound), 1.0)
    lowest = min(*finals, 0)
    if highest <= max(10 * threshold, 10 * third, 0.5):
        return
    axes.set_yscale("symlog", linthresh=threshold, linscale=1.2)
    steps = (1, 2, 5) if highest < 2000 * threshold else (1,)
    above = [step * threshold * 10**power for power in range(8) for step in steps]
    ticks = [threshold / 2, *above]
    axes.set_yticks([*(-tick for tick in reversed(ticks)), 0, *ticks])
    axes.yaxis.set_major_formatter(_PLAIN)
    if min(finals) > threshold:
        # No row comes down to the linear part.
        axes.set_ylim(min(finals) / 1.3, highest * 1.3)
        axes.set_ylabel(f"{axes.get_ylabel()}, logarithmic")
        return
    axes.set_ylim(lowest * 1.2 - threshold / 10, highest * 1.3)
    for bound in (-threshold, threshold):
        axes.axhline(bound, color="#999999", linewidth=0.8, linestyle=":", zorder=1)
    within = f"within ±{threshold:g}" if lowest < -threshold else f"up to {threshold:g}"
    axes.set_ylabel(f"{axes.get_ylabel()}\nlinear {within}, logarithmic beyond")
