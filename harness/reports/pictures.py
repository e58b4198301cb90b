"""Pictures of solutions: tours, routes and Gantt charts."""

from collections.abc import Sequence
from typing import cast

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes

from ...datasets.instance import CheckedSolution
from ..drawing import Drawing


def draw_solution(axes: Axes, problem: str, drawing: Drawing, solution: CheckedSolution) -> None:
    """Draw on `axes` the `solution` of the instance of `problem` that `drawing` describes."""
    rows = cast(list[list[int]], solution)  # Routes or start times; a tour does not use it.
    if problem == "jssp":
        _gantt(axes, drawing["jobs"], rows)
        return
    points = np.array(drawing["points"])
    size = min(12, 1200 / len(points))
    if problem == "tsp":
        axes.plot(*points[[*solution, solution[0]]].T, color="#0072b2", linewidth=1.1)
        axes.scatter(points[:, 0], points[:, 1], s=size, color="#222222", zorder=3, linewidths=0)
    else:
        for number, route in enumerate(rows):
            colour = _colour(number)
            axes.plot(
                *points[route].T, color=colour, linewidth=1.3, marker="o", markersize=size**0.5
            )
            # Legs to the depot are faint, or they would hide the rest.
            axes.plot(*points[[route[0], 0, route[-1]]].T, color=colour, linewidth=0.6, alpha=0.45)
        axes.scatter(points[0, 0], points[0, 1], s=45, marker="s", color="#222222", zorder=3)
    axes.set_aspect("equal", adjustable="datalim")
    axes.set_axis_off()


def _gantt(axes: Axes, jobs: Sequence[Sequence[tuple[int, int]]], starts: list[list[int]]) -> None:
    for number, (job, times) in enumerate(zip(jobs, starts, strict=True)):
        machines, durations = zip(*job, strict=True)
        axes.barh(
            machines, durations, left=times, color=_colour(number), edgecolor="white", linewidth=0.4
        )
    axes.set(xlabel="Time", ylabel="Machine")
    axes.yaxis.get_major_locator().set_params(integer=True)  # type: ignore[call-arg]
    axes.invert_yaxis()
    axes.grid(False)


def _colour(number: int) -> tuple[float, float, float, float]:
    """Ten strong colours, then their pale twins."""
    return colormaps["tab20"](2 * number % 20 + number // 10 % 2)
