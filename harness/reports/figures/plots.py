"""The report's figures."""

import json
import re
import textwrap
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from ....datasets.common.errors import as_input_error
from ....datasets.problems.registry import problems
from ...terminal import one_line
from ..data.comparisons import paired_objectives
from ..data.entries import Entry, by_column
from ..data.statistics import frontier, gap_over_time, mean_gaps, performance_profile
from ..tables.rows import limits_of
from ..tables.table import objective
from .axes import add_band, add_legend, gap_scale, label_points, new_axes, time_scale
from .markers import Look, looks_of
from .style import new_figure, styled

# The most points that get labels in place of a legend, and the most letters in such a label.
_MOST_LABELLED, _LONGEST_LABEL = 8, 32
_STEPS: dict[str, Any] = {"drawstyle": "steps-post", "linewidth": 1.2}
# By problem and label.
_Looks: TypeAlias = dict[tuple[str, str], Look]
# Each figure's kind, its caption, and the function that draws it.
_Drawn: TypeAlias = Iterator[tuple[str, str, Callable[[], Figure]]]


class _Solved(NamedTuple):
    entry: Entry
    objective: float
    # As JSON.
    solution: str


class Plot(NamedTuple):
    """One `figure` of a `dataset`, with its `caption`."""

    name: str  # fit for a file
    dataset: str
    caption: str
    figure: Figure


def plots_of(
    entries: list[Entry], wanted: Callable[[str], bool] = bool, prefix: str = ""
) -> list[Plot]:
    """Every figure of `entries` whose name, which starts with `prefix`, is `wanted`."""
    looks = looks_of(entries)
    names: list[str] = []
    plots: list[Plot] = []
    with styled():
        for column in by_column(entries):
            own = [entry for entry in column if not entry.published]
            drawn = [
                *_over_time(column, looks),
                *_profiles(column, looks),
                *_trajectories(column, looks),
                *_sweeps([entry for entry in own if entry.complete]),
                *_pictures([entry for entry in own if entry.dataset == entry.whole_set]),
            ]
            for kind, caption, draw in drawn:
                stem = re.sub(r"[^A-Za-z0-9_]+", "-", column[0].whole_set).strip("-")[:80]
                name = f"{prefix}{stem or 'set'}-{kind}"
                repeats = sum(other.startswith(name) for other in names)
                names.append(f"{name}-{repeats + 1}" if repeats else name)
                if wanted(names[-1]):
                    plots.append(Plot(names[-1], column[0].dataset, caption, draw()))
    return plots


def _over_time(column: list[Entry], looks: _Looks) -> _Drawn:
    # Other people's times were taken on other hardware, and nothing is known of their progress.
    entries = [entry for entry in column if entry.gaps == entry.expected and not entry.imported]
    if not entries:
        return
    # The legend then reads from top to bottom as the figure does.
    entries.sort(key=lambda entry: -round(entry.gap, 9))
    machines = (f"{e.hardware} (published rows)" if e.published else e.hardware for e in entries)
    hardware = "; ".join(dict.fromkeys(machines))
    if any(entry.traced for entry in entries):
        traced = all(entry.traced for entry in entries)
        lone = "" if traced else " A row whose incumbents were not kept is a point."
        yield (
            "gap-time",
            "Each line starts when all of its runs have reported a solution."
            f"{lone} Runs on {hardware}.",
            partial(_gap_against_time, entries, looks),
        )
    yield (
        "frontier",
        f"The grey steps join the methods that beat every faster one. Runs on {hardware}.",
        partial(_frontier, entries, looks),
    )


def _title(subject: str, entry: Entry) -> str:
    return f"{subject}: {entry.heading}"


def _time_label(label: str, entries: list[Entry]) -> str:
    label += ", logarithmic"
    if published := [entry for entry in entries if entry.published]:
        scaled = all(entry.runs.time_scale.notna().all() for entry in published)
        label += "\nPublished rows were timed on another machine"
        label += ", and scaled" if scaled else ""
    return label


def _gap_against_time(entries: list[Entry], looks: _Looks) -> Figure:
    x = _time_label("Seconds per instance", entries)
    figure, axes = new_axes(_title("Gap against time", entries[0]), x, "Mean gap (%)")
    lines, firsts, finals = [], [], []
    for entry in entries:
        point = np.array([entry.seconds / entry.instances]), np.array([entry.gap])
        times, gaps = gap_over_time(entry.runs) if entry.traced else point
        lines += axes.plot(
            times, gaps, markevery=[-1], **_STEPS, **looks[entry.problem, entry.label]
        )
        firsts.append(gaps[0])
        finals.append(gaps[-1])
        if entry.traced and entry.seeds > 1:
            by_seed = [mean_gaps(own, times) for _, own in entry.runs.groupby("seed")]
            add_band(axes, lines[-1], by_seed)
    time_scale(axes)
    # A search from a random tour starts hundreds of percent off, which would flatten the rest.
    highest = min(max(firsts), max(50, 2 * max(finals)))
    gap_scale(axes, finals, highest)
    if axes.get_ylim()[1] > 1.3 * highest >= 65:
        axes.set_ylim(min(*finals, 0) - 2, 1.3 * highest)
    add_legend(figure, lines, [entry.label for entry in entries])
    return figure


def _frontier(entries: list[Entry], looks: _Looks) -> Figure:
    x = _time_label("Mean seconds per instance", entries)
    figure, axes = new_axes(_title("Quality against time", entries[0]), x, "Mean gap (%)")
    times = np.array([max(entry.seconds / entry.instances, 1e-6) for entry in entries])
    gaps = np.array([entry.gap for entry in entries])
    best = frontier(times.tolist(), gaps.tolist())
    axes.step(times[best], gaps[best], where="post", color="#c4c4c4", linewidth=1)
    points = [
        axes.plot(time, gap, **looks[entry.problem, entry.label])[0]
        for time, gap, entry in zip(times, gaps, entries, strict=True)
    ]
    for point in points:
        point.set_linestyle("")
    # Space for a label above the highest point.
    axes.margins(0.09)
    time_scale(axes)
    gap_scale(axes, gaps.tolist(), gaps.max())
    labels = [entry.label for entry in entries]
    are_few = len(entries) <= _MOST_LABELLED and max(map(len, labels)) <= _LONGEST_LABEL
    if not (are_few and label_points(figure, axes, points, labels)):
        add_legend(figure, points, labels)
    return figure


def _profiles(column: list[Entry], looks: _Looks) -> _Drawn:
    entries = [entry for entry in column if len(entry.solved)]
    if len(entries) > 1 and entries[0].instances > 1:
        caption = (
            "The share of the instances on which each row is within a given distance of the best "
            "row there. A failed or missing run is never within it."
        )
        yield "profile", caption, partial(_profile, entries, looks)


def _profile(entries: list[Entry], looks: _Looks) -> Figure:
    figure, axes = new_axes(
        _title("Performance profile", entries[0]),
        "Objective above the best row's (%)",
        "Share of the instances (%)",
    )
    objectives = [paired_objectives(entry).reindex(entry.planned.index) for entry in entries]
    excesses, shares = performance_profile(pd.concat(objectives, axis=1).to_numpy())
    if excesses[-1] > 10:
        axes.set_xscale("symlog", linthresh=1)
        ticks = np.outer(10.0 ** np.arange(6), (1, 2, 5) if excesses[-1] < 2000 else 1).ravel()
        axes.set_xticks([0, 0.5, *ticks[ticks <= excesses[-1]]])
        axes.xaxis.set_major_formatter("{x:g}")
        axes.set_xlabel(f"{axes.get_xlabel()}, linear up to 1, logarithmic beyond")
    # The legend then reads from top to bottom as the figure does.
    order = np.argsort(-shares.mean(axis=0), kind="stable")
    lines = []
    for entry, own in ((entries[at], 100 * shares[:, at]) for at in order):
        # The marker stands where the row has reached half of its last share.
        half, look = int(own.searchsorted(own[-1] / 2)), looks[entry.problem, entry.label]
        lines += axes.plot(excesses, own, markevery=[half], **_STEPS, **look)
    axes.set_ylim(-3, 103)
    # This figure has no axis of time that would show unequal budgets.
    unequal = len(set(map(limits_of, entries))) > 1
    labels = [f"{e.label}, {limits_of(e)}" if unequal else e.label for e in entries]
    add_legend(figure, lines, [labels[at] for at in order])
    return figure


def _trajectories(column: list[Entry], looks: _Looks) -> _Drawn:
    # By row, a curve for each run, indexed by its seed.
    costs = {}
    for entry in (entry for entry in column if entry.complete and entry.group):
        runs = entry.runs[entry.runs.curves.fillna("{}") != "{}"]
        curves = [json.loads(text).get("mean_cost", []) for text in runs.curves]
        length = min(map(len, curves), default=0)
        if length > 1 and not entry.time_limit:
            costs[entry] = pd.DataFrame(
                [curve[:length] for curve in curves], runs.seed, dtype=float
            )

    def draw() -> Figure:
        figure, axes = new_axes(_title("Sampled solutions", column[0]), "Iteration", "Mean cost")
        lines = []
        for number, (entry, own) in enumerate(costs.items()):
            # Markers are staggered, so that lines that coincide both show.
            every, look = (0.2 * number / len(costs), 0.2), looks[entry.problem, entry.label]
            lines += axes.plot(own.columns + 1, own.mean(skipna=False), markevery=every, **look)
            add_band(axes, lines[-1], list(own.groupby("seed").mean().to_numpy()))
        axes.xaxis.set_major_locator(MaxNLocator(integer=True, steps=[1, 2, 5, 10]))
        add_legend(figure, lines, [entry.label for entry in costs])
        return figure

    if costs:
        yield "trajectory", "The mean cost of the solutions sampled in each iteration.", draw


def _sweeps(column: list[Entry]) -> _Drawn:
    """A figure for each numeric option that takes three or more values, all else being equal."""
    series: dict[str, dict[tuple[str, str], list[Entry]]] = {}
    for entry in column:
        options = entry.facts["options"]
        for key, value in options.items():
            if isinstance(value, int | float) and not isinstance(value, bool):
                rest = json.dumps(
                    [options | {key: None}, entry.conditions, entry.facts.get("code")]
                )
                series.setdefault(key, {}).setdefault((entry.facts["name"], rest), []).append(entry)
    for key, groups in series.items():
        swept = [
            group for group in groups.values() if len({e.facts["options"][key] for e in group}) > 2
        ]
        if swept:
            caption = f"The result for each value of {key}; the values are spaced evenly."
            yield f"sweep-{key}", caption, partial(_sweep, key, swept)


def _sweep(key: str, swept: list[list[Entry]]) -> Figure:
    has_gaps = all(entry.gaps == entry.expected for group in swept for entry in group)
    figure, axes = new_axes(
        _title(f"Influence of {key}", swept[0][0]),
        f"{key}, with its values spaced evenly",
        "Mean gap (%)" if has_gaps else "Mean objective",
    )
    values = sorted({entry.facts["options"][key] for group in swept for entry in group})
    measure, looks = "gap_percent" if has_gaps else "objective", looks_of([g[0] for g in swept])
    lines = []
    for group in swept:
        rising = sorted(group, key=lambda entry: entry.facts["options"][key])
        lines += axes.plot(
            [values.index(entry.facts["options"][key]) for entry in rising],
            [entry.gap if has_gaps else entry.objective for entry in rising],
            **looks[group[0].problem, group[0].label],
        )
        by_seed = pd.concat([entry.seed_means(measure) for entry in rising], axis=1).dropna()
        add_band(axes, lines[-1], list(by_seed.to_numpy()))
    axes.set_xticks(range(len(values)), [f"{value:g}" for value in values])
    add_legend(figure, lines, [_without_option(group[0].label, key) for group in swept])
    return figure


def _without_option(label: str, key: str) -> str:
    setting = rf"{re.escape(key)}=[^,)]*"
    return re.sub(rf" \({setting}\)|(?<=\(){setting}, |, {setting}", "", label)


def _pictures(column: list[Entry]) -> _Drawn:
    if not column:
        return
    instances, keys = column[0].planned, {key for e in column for key in e.runs.instance_id}
    drawable = instances[instances.index.isin(keys) & (instances.drawing.fillna("null") != "null")]
    for key, instance in drawable[:1].iterrows():
        runs = [
            _Solved(entry, run.objective, run.solution)
            for entry in column
            for run in entry.solved[entry.solved.instance_id == key][:1].itertuples()
        ]
        # A user's own problem can be drawn only if its file was given.
        if not runs or instance.problem not in problems():
            return
        runs.sort(key=lambda run: run.objective)
        learned = next((i for i, run in enumerate(runs) if run.entry.group), 0)
        chosen = [runs[i] for i in sorted({0, learned, len(runs) - 1})]
        yield (
            "solutions",
            f"The best, the best learned and the worst solution of instance {instance['name']}.",
            partial(_solutions, instance.drawing, chosen),
        )


def _solutions(drawing: str, runs: list[_Solved]) -> Figure:
    figure = new_figure(3.2 * max(2, len(runs)), 3.2)
    for axes, run in zip(figure.subplots(1, len(runs), squeeze=False)[0], runs, strict=True):
        with as_input_error(f"cannot draw a solution on {run.entry.dataset}"):
            instance = problems()[run.entry.problem].from_drawing(json.loads(drawing))
            instance.draw(axes, json.loads(run.solution))
        label = textwrap.fill(one_line(run.entry.label), 36, max_lines=2)
        axes.set_title(f"{label}: {objective(run.objective)}")
    return figure
