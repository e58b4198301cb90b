"""The report's figures."""

import json
import re
import textwrap
from collections.abc import Iterator, Sequence
from typing import NamedTuple, TypedDict

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator, NullFormatter

from ..text import one_line
from .canvas import new_figure, styled
from .pictures import draw_solution
from .results import Results
from .statistics import frontier, gap_over_time
from .summary import Entry, by_dataset
from .table import objective

_COLOURS = (
    "#0072b2",
    "#d55e00",
    "#009e73",
    "#cc79a7",
    "#e69f00",
    "#56b4e9",
    "#222222",
    "#8c564b",
    "#7f7f7f",
    "#6a3d9a",
)
_MARKERS = "osD^v<>"
_PLAIN = FuncFormatter(lambda value, _: f"{value:g}")


class _Look(TypedDict):
    color: str
    marker: str


class Plot(NamedTuple):
    """One `figure` of a `dataset`, with its `caption`."""

    name: str  # fit for a file
    dataset: str
    caption: str
    figure: Figure


def plots_of(results: Results, entries: list[Entry]) -> list[Plot]:
    """Every figure that the `entries` of `results` allow, dataset by dataset."""
    labels = list(dict.fromkeys(entry.label for entry in entries))
    looks = {
        label: _Look(color=_COLOURS[i % len(_COLOURS)], marker=_MARKERS[i % len(_MARKERS)])
        for i, label in enumerate(labels)
    }
    plots: list[Plot] = []
    with styled():
        for (dataset, _), column in by_dataset(entries).items():
            sweeps = list(_sweeps([entry for entry in column if entry.complete]))
            drawn = sweeps or [
                *_over_time(column, looks),
                *_trajectories(column, looks),
                *_pictures(results, column),
            ]
            for kind, caption, figure in drawn:
                name = f"{re.sub(r'[^A-Za-z0-9_]+', '-', dataset).strip('-')[:80] or 'set'}-{kind}"
                repeats = sum(plot.name.startswith(name) for plot in plots)
                plots.append(
                    Plot(f"{name}-{repeats + 1}" if repeats else name, dataset, caption, figure)
                )
    return plots


_Drawn = Iterator[tuple[str, str, Figure]]


def _axes(title: str, x: str, y: str) -> tuple[Figure, Axes]:
    figure = new_figure()
    axes = figure.add_subplot()
    axes.set(xlabel=x, ylabel=y)
    axes.set_title(one_line(title), loc="left")
    return figure, axes


def _legend(figure: Figure, handles: Sequence[Artist], labels: list[str]) -> None:
    # Wrapped, since labels often differ only at the end. One that starts with "_" would be dropped.
    texts = [
        textwrap.fill(one_line(label), 40, max_lines=2, initial_indent=" ", subsequent_indent=" ")
        for label in labels
    ]
    figure.legend(handles, texts, loc="outside right upper", fontsize=8)


def _time_and_gap_scales(axes: Axes, gaps: list[float]) -> None:
    axes.set_xscale("log")
    axes.xaxis.set_major_formatter(_PLAIN)
    axes.xaxis.set_minor_formatter(NullFormatter())
    low, high = axes.get_xlim()
    axes.set_xlim(min(low, 10 ** np.floor(np.log10(high) - 1)), high)
    if max(gaps) > 3:
        # Large gaps are compressed, or the small ones that matter could not be told apart.
        axes.set_yscale("symlog", linthresh=1, linscale=1.5)
        ticks = [-10, -5, -2, -1, -0.5, 0, 0.5, 1, 2, 5, 10, 20, 50, 100, 1000, 10000]
        axes.set_yticks(ticks)
        axes.yaxis.set_major_formatter(_PLAIN)
        axes.set_ylim(min(min(gaps) * 1.2, 0) - 0.1, max(gaps) * 1.3)


def _over_time(column: list[Entry], looks: dict[str, _Look]) -> _Drawn:
    # Other people's times were taken on other hardware.
    entries = [entry for entry in column if entry.gaps == entry.expected and not entry.imported]
    if not entries:
        return
    dataset, labels = entries[0].dataset, [entry.label for entry in entries]
    hardware = "; ".join(dict.fromkeys(entry.hardware for entry in entries))

    figure, axes = _axes(f"Gap against time on {dataset}", "Seconds per instance", "Mean gap (%)")
    curves = [gap_over_time(entry.runs) for entry in entries]
    lines = [
        axes.step(times, gaps, where="post", markevery=[-1], markersize=5, **looks[label])[0]
        for label, (times, gaps) in zip(labels, curves, strict=True)
    ]
    _time_and_gap_scales(axes, [gap for _, gaps in curves for gap in (gaps[0], gaps[-1])])
    _legend(figure, lines, labels)
    yield (
        "gap-time",
        f"Each line starts when all of its runs have reported a solution. Runs on {hardware}.",
        figure,
    )

    figure, axes = _axes(
        f"Quality against time on {dataset}", "Mean seconds per instance", "Mean gap (%)"
    )
    times = [max(entry.seconds / entry.instances, 1e-6) for entry in entries]
    gaps = [entry.gap for entry in entries]
    best = frontier(times, gaps)
    axes.step(
        [times[i] for i in best],
        [gaps[i] for i in best],
        where="post",
        color="#999999",
        linestyle="--",
    )
    points = [
        axes.plot(t, g, linestyle="", **looks[label])[0]
        for t, g, label in zip(times, gaps, labels, strict=True)
    ]
    _time_and_gap_scales(axes, gaps)
    _legend(figure, points, labels)
    yield (
        "frontier",
        f"The dashed line joins the methods that nothing faster matches. Runs on {hardware}.",
        figure,
    )


def _trajectories(column: list[Entry], looks: dict[str, _Look]) -> _Drawn:
    means = {}
    for entry in (entry for entry in column if entry.complete and entry.group):
        texts = entry.runs.curves.dropna()
        curves = [json.loads(text).get("mean_cost", []) for text in texts[texts != "{}"]]
        length = min(map(len, curves), default=0)
        if length > 1 and not entry.timed:
            means[entry.label] = np.array([curve[:length] for curve in curves], float).mean(0)
    if means:
        figure, axes = _axes(f"Sampled solutions on {column[0].dataset}", "Iteration", "Mean cost")
        lines = [
            axes.plot(np.arange(len(m)) + 1, m, color=looks[label]["color"])[0]
            for label, m in means.items()
        ]
        axes.xaxis.set_major_locator(MaxNLocator(integer=True, steps=[1, 2, 5, 10]))
        _legend(figure, lines, list(means))
        yield "trajectory", "The mean cost of the solutions sampled in each iteration.", figure


def _sweeps(column: list[Entry]) -> _Drawn:
    """A figure for each numeric option that takes three or more values, all else being equal."""
    series: dict[str, dict[tuple[str, str], list[Entry]]] = {}
    for entry in column:
        options = entry.facts["options"]
        for key, value in options.items():
            if isinstance(value, int | float) and not isinstance(value, bool):
                rest = json.dumps([options | {key: None}, entry.conditions])
                series.setdefault(key, {}).setdefault((entry.facts["name"], rest), []).append(entry)
    for key, groups in series.items():
        swept = [
            group for group in groups.values() if len({e.facts["options"][key] for e in group}) > 2
        ]
        if not swept:
            continue
        has_gaps = all(entry.gaps == entry.expected for group in swept for entry in group)
        figure, axes = _axes(
            f"Influence of {key} on {column[0].dataset}",
            key,
            "Mean gap (%)" if has_gaps else "Mean objective",
        )
        values = sorted({entry.facts["options"][key] for group in swept for entry in group})
        lines = []
        for number, group in enumerate(swept):
            points = sorted(
                (values.index(e.facts["options"][key]), e.gap if has_gaps else e.objective)
                for e in group
            )
            lines += axes.plot(
                *zip(*points, strict=True), marker="o", color=_COLOURS[number % len(_COLOURS)]
            )
        axes.set_xticks(range(len(values)), [f"{value:g}" for value in values])
        _legend(figure, lines, [_without_option(group[0].label, key) for group in swept])
        yield (
            f"sweep-{key}",
            f"The result for each value of {key}; the values are spaced evenly.",
            figure,
        )


def _without_option(label: str, key: str) -> str:
    setting = rf"{re.escape(key)}=[^,)]*"
    return re.sub(rf" \({setting}\)|(?<=\(){setting}, |, {setting}", "", label)


def _pictures(results: Results, column: list[Entry]) -> _Drawn:
    instances = results.instances
    drawable = instances[(instances.dataset == column[0].dataset) & instances.drawing.notna()]
    for key, instance in drawable[
        (drawable.problem == column[0].problem) & (drawable.drawing != "null")
    ][:1].iterrows():
        runs = [
            (entry, run)
            for entry in column
            for run in entry.solved[entry.solved.instance_id == key][:1].itertuples()
        ]
        if not runs:
            return
        runs.sort(key=lambda pair: pair[1].objective)
        # The best, the best learned one, and the worst.
        chosen = sorted(
            {0, next((i for i, (entry, _) in enumerate(runs) if entry.group), 0), len(runs) - 1}
        )
        figure = new_figure(3.2 * max(2, len(chosen)), 3.2)
        for axes, index in zip(
            figure.subplots(1, len(chosen), squeeze=False)[0], chosen, strict=True
        ):
            entry, run = runs[index]
            draw_solution(
                axes, entry.problem, json.loads(instance.drawing), json.loads(run.solution)
            )
            axes.set_title(f"{one_line(entry.label)[:32]}: {objective(run.objective)}")
        yield (
            "solutions",
            f"The best, the best learned and the worst solution of instance {instance['name']}.",
            figure,
        )
